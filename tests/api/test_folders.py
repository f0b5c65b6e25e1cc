import os
import posixpath
import shutil
from pathlib import Path

import pytest

import eccfile
from eccfile.protection import pools
from tests import harm
from tests.support import WINDOWS, KiB, MiB, bytes_read, edit, make_link, noise, rot, snapshot

ROOT = Path("tree")
BIG = ROOT / "big"


@pytest.fixture(params=[None, 700 * KiB], ids=["one span", "several spans"])
def tree(request):
    """Returns how the tree was when it was protected."""
    (ROOT / "deep/er").mkdir(parents=True)
    (ROOT / "hollow").mkdir(0o750)
    (ROOT / "empty").touch()
    make_link(ROOT / "link", "/nowhere")
    (ROOT / "deep/er/small").write_bytes(b"small")
    for number in range(60):
        (ROOT / f"f{number:02}").write_bytes(noise(9000 + 501 * number))
    BIG.write_bytes(noise(2 * MiB + 1))
    for number, path in enumerate(sorted(ROOT.rglob("*"))):
        os.utime(path, ns=(0, 10**18 + number * 10**10 + 1), follow_symlinks=WINDOWS)
    eccfile.protect(ROOT, span=request.param, redundancy=20 if request.param else 10)
    return snapshot(ROOT)


def states(report):
    return {posixpath.relpath(file.path, ROOT): file.state for file in report.files}


def test_every_state_is_told_apart(tree):
    assert eccfile.verify(ROOT).status == "intact"
    rot(ROOT / "f01", lambda data: harm.flips(data, 1))
    edit(ROOT / "f02", b"my edit")
    edit(ROOT / "f06", (ROOT / "f06").read_bytes())
    (ROOT / "f03").unlink()
    (ROOT / "f04").rename(ROOT / "deep/moved")
    (ROOT / "added").write_bytes(b"new")
    expected = {"f01": "rotted", "f02": "edited", "f03": "missing", "f04": "moved", "added": "new"}
    report = eccfile.verify(ROOT)
    assert (report.status, states(report)) == ("repairable", expected)
    before = snapshot(ROOT)
    eccfile.repair(ROOT)
    assert snapshot(ROOT) == before | {name: tree[name] for name in ("f01", "f03")}
    eccfile.repair(ROOT, revert_edits=True)
    extra = {"added": before["added"], "f02.before-repair": before["f02"], "f06": before["f06"]}
    assert snapshot(ROOT) == tree | extra


def test_what_was_deleted_comes_back(tree):
    shutil.rmtree(ROOT / "deep")
    (ROOT / "hollow").rmdir()
    for name in ("empty", "link", "f59"):
        (ROOT / name).unlink()
    assert eccfile.repair(f"{ROOT}/").status == "repaired"
    assert snapshot(ROOT) == tree


@pytest.mark.parametrize(
    "damage", [lambda c: harm.bit_errors(c, 2e-4), lambda c: harm.indels(c, 5)]
)
def test_a_moved_file_is_found_though_damaged(tree, damage):
    BIG.rename(moved := ROOT / "deep/other name")
    rot(moved, damage)
    [file] = eccfile.repair(ROOT).files
    assert (file.state, file.moved_to, file.repaired) == ("moved", moved.as_posix(), True)
    assert snapshot(ROOT)["deep/other name"] == tree["big"]


def test_a_file_that_moved_and_changed_its_time_is_only_read(tree):
    BIG.rename(moved := ROOT / "other")
    edit(moved, changed := b"front" + moved.read_bytes())
    eccfile.repair(ROOT)
    assert (snapshot(ROOT)["big"], moved.read_bytes()) == (tree["big"], changed)


def test_swapped_files_are_put_back(tree):
    for old, new in (("f58", "x"), ("f59", "f58"), ("x", "f59")):
        (ROOT / old).rename(ROOT / new)
    eccfile.repair(ROOT, revert_edits=True, backup=False)
    assert snapshot(ROOT) == tree


def test_with_too_much_damage_the_rest_is_still_repaired(tree):
    rot(BIG, lambda data: harm.burst(data, 0, MiB))
    rot(ROOT / "f10", lambda data: data + b"tail")
    (ROOT / "empty").unlink()
    ruined = snapshot(ROOT)["big"]
    with pytest.raises(eccfile.UnrecoverableError, match="1 file cannot be restored"):
        eccfile.repair(ROOT)
    assert snapshot(ROOT) == tree | {"big": ruined}


def test_a_copy_of_the_folder_helps(tree):
    shutil.copytree(ROOT, "backup", symlinks=True)
    shutil.rmtree(ROOT)
    rot(Path("backup/big"), lambda data: harm.flips(data, 5))
    eccfile.repair(ROOT, copies=["backup"])
    assert snapshot(ROOT) == tree


def test_repair_to_a_new_folder(tree):
    (ROOT / "f03").unlink()
    rot(BIG, lambda data: harm.flips(data, 9))
    before = snapshot(ROOT)
    eccfile.repair(ROOT, "copy")
    assert (snapshot("copy"), snapshot(ROOT)) == (tree, before)


@pytest.mark.parametrize("revert", [False, True])
def test_a_planted_link_leads_no_write_outside(tree, revert):
    Path("outside/er").mkdir(parents=True)
    Path("outside/victim").write_bytes(b"victim")
    outside = snapshot("outside")
    shutil.rmtree(ROOT / "deep")
    (ROOT / "deep").symlink_to("../outside")
    (ROOT / "f00").unlink()
    (ROOT / "f00").symlink_to("../outside/victim")
    eccfile.repair(ROOT, revert_edits=revert)
    assert snapshot("outside") == outside
    assert (tree.items() <= snapshot(ROOT).items()) == revert


def test_hard_linked_names_are_repaired_once(tree):
    os.link(ROOT / "f20", ROOT / "twin")
    eccfile.update(ROOT)
    rot(ROOT / "f20", lambda data: harm.flips(data, 3))
    assert [file.repaired for file in eccfile.repair(ROOT).files] == [True, True]
    assert os.path.samefile(ROOT / "f20", ROOT / "twin")
    assert snapshot(ROOT)["twin"] == tree["f20"]


def test_the_sidecar_of_another_folder_is_refused(tree):
    Path("other").mkdir()
    Path("other/file").write_bytes(b"other")
    with pytest.raises(eccfile.WrongSidecarError):
        eccfile.repair("other", parity="tree.parity")
    assert os.listdir("other") == ["file"]


def test_excluded_and_special_files_are_left_out(tree):
    os.mkfifo(ROOT / "pipe")
    report = eccfile.protect(ROOT, ROOT / "inside.parity", exclude=["f?[05]", "deep/er/"])
    assert (report.skipped, report.files) == (("tree/pipe",), 50)
    (ROOT / "f05").unlink()
    report = eccfile.verify(ROOT, parity=ROOT / "inside.parity")
    assert (report.status, report.files) == ("intact", ())


def test_very_many_files_make_several_spans(tree, monkeypatch):
    monkeypatch.setattr(pools, "_MOST_ENTRIES", 20)
    assert eccfile.protect(ROOT, force=True).spans == 4
    for name in ("f00", "f30", "f59"):
        (ROOT / name).unlink()
    eccfile.repair(ROOT)
    assert snapshot(ROOT) == tree


def test_ten_thousand_small_files_cost_at_most_15_percent():
    data, total = noise(20 * KiB), 0
    for number in range(10_000):
        path = Path(f"many/folder {number // 100}/a fairly long name of a file {number}.dat")
        path.parent.mkdir(parents=True, exist_ok=True)
        total += path.write_bytes(data[: 2 * KiB + number * 7919 % (18 * KiB)])
    assert 0.10 * total < eccfile.protect("many").output_size <= 0.15 * total


def test_adding_a_photo_does_not_read_the_archive(tree, as_if_large):
    (ROOT / "photo").write_bytes(noise(100 * KiB))
    rot(BIG, lambda data: harm.flips(data, 1))
    report = eccfile.update(ROOT)
    assert (report.added, report.spans_recomputed) == (("tree/photo",), 1)
    (ROOT / "second").write_bytes(noise(10 * KiB))
    before = bytes_read()
    eccfile.update(ROOT)
    assert bytes_read() - before < 1.5 * Path("tree.parity").stat().st_size
    (ROOT / "photo").unlink()
    assert states(eccfile.repair(ROOT)) == {"big": "rotted", "photo": "missing"}
    assert (ROOT / "photo").read_bytes() == noise(100 * KiB)


def test_update_takes_in_changes_and_repairs_rot_first(tree):
    rot(ROOT / "f01", lambda data: harm.flips(data, 1))
    edit(ROOT / "f02", b"my edit")
    (ROOT / "f03").unlink()
    (ROOT / "f04").rename(ROOT / "moved")
    rot(ROOT / "moved", lambda data: harm.flips(data, 1))
    report = eccfile.update(ROOT)
    assert (report.edited, len(report.repaired)) == (("tree/f02",), 2)
    after = snapshot(ROOT)
    assert (after["f01"], after["moved"], "f03" in after) == (tree["f01"], tree["f04"], False)
    assert eccfile.verify(ROOT).files == ()
    assert not eccfile.update(ROOT).written


def test_renames_and_new_times_recompute_nothing(tree):
    BIG.rename(ROOT / "deep/big")
    edit(ROOT / "f06", (ROOT / "f06").read_bytes())
    assert eccfile.update(ROOT).spans_recomputed == 0
    rot(ROOT / "f06", lambda data: harm.flips(data, 1))
    assert states(eccfile.verify(ROOT)) == {"f06": "rotted"}


def test_update_heals_a_sidecar_instead_of_copying_its_damage(tree):
    rot(Path("tree.parity"), lambda data: harm.flips(data, 40))
    (ROOT / "added").write_bytes(b"new")
    eccfile.update(ROOT)
    assert eccfile.verify(ROOT).status == "intact"


def test_update_stops_at_rot_beyond_repair_and_at_an_emptied_folder(tree):
    parity = Path("tree.parity").read_bytes()
    rot(BIG, lambda data: data[:MiB])
    with pytest.raises(eccfile.UnrecoverableError, match="big has rotted beyond repair"):
        eccfile.update(ROOT)
    shutil.rmtree(ROOT)
    ROOT.mkdir()
    with pytest.raises(eccfile.StorageError, match="none of the data"):
        eccfile.update(ROOT)
    assert Path("tree.parity").read_bytes() == parity


def test_an_empty_folder():
    ROOT.mkdir()
    eccfile.protect(ROOT)
    assert eccfile.verify(ROOT).status == "intact"
    (ROOT / "first").write_bytes(b"1")
    eccfile.update(ROOT)
    (ROOT / "first").unlink()
    eccfile.repair(ROOT)
    assert (ROOT / "first").read_bytes() == b"1"
