"""Folders whose files share one mtime, as those from an archive do."""

import os
from pathlib import Path

import pytest

import eccfile
from tests import harm
from tests.support import edit, make_link, noise, rot, run, snapshot

ROOT = Path("tree")


@pytest.fixture(autouse=True)
def tree(in_tmp_path):
    (ROOT / "sub/hollow").mkdir(parents=True)
    make_link(ROOT / "sub/link", "0")
    for number in range(8):
        (ROOT / f"sub/{number}").write_bytes(noise(50_000, number))
        os.utime(ROOT / f"sub/{number}", (1, 1))
    eccfile.protect(ROOT, redundancy=40)
    return snapshot(ROOT)


def test_a_rename_onto_another_file_is_an_edit():
    (ROOT / "sub/2").rename(ROOT / "sub/1")
    assert eccfile.update(ROOT).edited == ("tree/sub/1",)
    assert (ROOT / "sub/1").read_bytes() == noise(50_000, 2)


def test_update_takes_in_two_names_that_are_swapped():
    (ROOT / "sub/2").rename("aside")
    (ROOT / "sub/1").rename(ROOT / "sub/2")
    Path("aside").rename(ROOT / "sub/1")
    assert eccfile.update(ROOT).edited == ("tree/sub/1", "tree/sub/2")
    assert eccfile.verify(ROOT).status == "intact"


def test_a_zeroed_file_is_rot_though_another_file_is_all_zeros():
    rot(ROOT / "sub/2", lambda data: bytes(len(data)))
    eccfile.protect(ROOT, redundancy=40, force=True)
    rot(ROOT / "sub/1", lambda data: bytes(len(data)))
    assert eccfile.repair(ROOT).files[0].state == "rotted"
    assert (ROOT / "sub/1").read_bytes() == noise(50_000, 1)


@pytest.mark.parametrize("shared", [b"other bytes", noise(50_000, 1)], ids=["name", "file"])
def test_update_refuses_the_sidecar_of_a_folder_with_one_thing_in_common(shared):
    os.makedirs("other/sub")
    Path("other/sub/1").write_bytes(shared)
    before = snapshot(".")
    with pytest.raises(eccfile.WrongSidecarError):
        eccfile.update("other", parity="tree.parity")
    assert snapshot(".") == before


def test_rot_that_looks_like_another_file_is_kept():
    rot(ROOT / "sub/1", lambda _: b"quite another text")
    rot(ROOT / "sub/2", lambda data: data[:100])
    assert eccfile.update(ROOT).undecided == ("tree/sub/1", "tree/sub/2")
    eccfile.repair(ROOT)
    assert [path.read_bytes() for path in ROOT.glob("*/*repair")] == [b"quite another text"]


def test_a_moved_file_is_told_from_a_deleted_one_by_its_blocks():
    (ROOT / "sub/2").unlink()
    (ROOT / "sub/4").rename(ROOT / "four")
    rot(ROOT / "four", lambda data: harm.flips(data, 5))
    assert eccfile.update(ROOT).repaired == ("tree/four",)
    assert (ROOT / "four").read_bytes() == noise(50_000, 4)


def test_an_archive_that_holds_a_deleted_file_is_not_that_file():
    (ROOT / "sub/2").rename(ROOT / "archive")
    rot(ROOT / "archive", lambda data: data + noise(90_000))
    eccfile.repair(ROOT)
    assert (ROOT / "archive").read_bytes() == noise(50_000, 2) + noise(90_000)


def test_a_renamed_folder_is_no_damage(tree):
    (ROOT / "sub").rename(ROOT / "renamed")
    report = eccfile.verify(ROOT)
    assert (report.status, {file.state for file in report.files}) == ("intact", {"moved"})
    eccfile.repair(ROOT, revert_edits=True)
    assert snapshot(ROOT) == tree
    (ROOT / "sub").rename(ROOT / "renamed")
    assert (len(eccfile.update(ROOT).moved), eccfile.verify(ROOT).files) == (11, ())


def test_a_new_hard_link_to_another_file_is_not_written_through(tree):
    (ROOT / "sub/1").unlink()
    os.link(ROOT / "sub/0", ROOT / "sub/1")
    eccfile.repair(ROOT, revert_edits=True, backup=False)
    assert snapshot(ROOT) == tree


def test_a_revert_that_cannot_succeed_changes_nothing():
    (ROOT / "sub").rename("outside")
    (ROOT / "sub").symlink_to("../outside")
    (ROOT / "new").write_bytes(noise(9))
    before = snapshot(".")
    with pytest.raises(eccfile.UnrecoverableError):
        eccfile.repair(ROOT, revert_edits=True)
    assert snapshot(".") == before


def test_partial_does_not_make_an_edit_look_like_rot():
    for number in range(4):
        edit(ROOT / f"sub/{number}", noise(50_000, 9 + number))
    eccfile.repair(ROOT, revert_edits=True, partial=True)
    assert {file.state for file in eccfile.verify(ROOT).files} <= {"edited", "new"}


def test_update_says_why_it_stops():
    for number in range(4):
        (ROOT / f"sub/{number}").unlink()
    rot(ROOT / "sub/7", lambda data: bytes(len(data)))
    assert "tree/sub/7 has rotted beyond repair" in run("update", ROOT, status=3).messages


def test_a_sidecar_never_replaces_a_file_that_it_protects(tree):
    with pytest.raises(eccfile.UsageError, match="also an input"):
        eccfile.protect(ROOT, ROOT / "sub/1", force=True)
    assert snapshot(ROOT) == tree
