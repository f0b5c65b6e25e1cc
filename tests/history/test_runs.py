"""Runs that meet one another, that fail in the middle, or that put something off."""

import errno
import os
from itertools import count
from pathlib import Path

import pytest

import eccfile
from eccfile.platform import system
from tests import harm
from tests.history.scenes import contents, tag, version
from tests.support import KiB, archive, edit, noise, recorded, rot, run, snapshot

WRITERS = ["update", "repair", "protect -f", "undo", "forget"]


@pytest.mark.parametrize("volumes", [None, 2])
@pytest.mark.parametrize("command", WRITERS)
def test_every_command_that_writes_takes_the_lock(command, volumes):
    archive(volumes=volumes)[0].unlink()
    eccfile.update("a")
    before = snapshot(".")
    with system.lock("a.parity.002" if volumes else "a.parity"):
        assert "another eccfile" in run(*command.split(), "a", status=4).messages
    assert snapshot(".") == before


def test_the_new_sidecar_is_locked_until_the_run_is_over(monkeypatch):
    def prune(*arguments):
        with pytest.raises(eccfile.StorageError, match="another eccfile"):
            eccfile.undo("a")
        tried.append(real(*arguments))
        return tried[0]

    from eccfile.remembering import pruning

    archive()[0].unlink()
    tried = []
    real = pruning.prune
    monkeypatch.setattr(pruning, "prune", prune)
    eccfile.update("a")
    assert (len(tried), eccfile.undo("a").run) == (1, 1)


def test_a_reader_does_not_take_an_update_for_damage(as_if_large):
    def update_meanwhile(*_):
        if not updates:
            updates.append(eccfile.update("a", accept=["a/9.jpg"]))

    tag(archive(40)[9])
    updates = []
    with pytest.raises(eccfile.StorageError, match="another eccfile has been working"):
        eccfile.verify("a", progress=update_meanwhile, jobs=1)
    assert updates[0].appended
    with system.lock("a.parity"):
        assert eccfile.verify("a").status == "intact"
        tag("a/0.jpg")
        run("verify", "a", status=4)


@pytest.mark.parametrize("quiet", [[], ["-q"]])
def test_a_repair_that_cannot_write_its_sidecar_still_names_what_it_has_rewritten(quiet):
    tag(archive(volumes=3)[0])
    os.unlink("a.parity.003")
    os.symlink("unplugged/a.parity.003", "a.parity.003")
    last = run("repair", "a", *quiet, status=4).messages.splitlines()[-1]
    assert "cannot create" in last
    assert "it has repaired a/0.jpg" in last
    eccfile.undo("a")
    assert Path("a/0.jpg").read_bytes().endswith(b"my caption")


def test_an_error_in_writing_is_told_and_hides_nothing_that_was_done(monkeypatch, tmp_path):
    def fsync(descriptor):
        if next(calls) == at:
            raise OSError(errno.EIO, "Input/output error")
        real(descriptor)

    real = os.fsync
    failures = 0
    for at in count():
        os.mkdir(tmp_path / str(at))
        monkeypatch.chdir(tmp_path / str(at))
        files = archive(4, 9000, redundancy=60)
        good = contents()
        files[0].unlink()
        rot(files[1], lambda data: harm.flips(data, 1))
        calls = count()
        with monkeypatch.context() as patch:
            patch.setattr(os, "fsync", fsync)
            try:
                report = eccfile.update("a")
                assert (report.removed, report.repaired) == (("a/0.jpg",), ("a/1.jpg",))
            except eccfile.EccfileError as error:
                failures += 1
                assert "Input/output error" in str(error)
                assert ("replaced a.parity" in str(error)) == ("0.jpg" not in recorded())
                assert "a/1.jpg" in str(error) or files[1].read_bytes() != good["a/1.jpg"]
        if "0.jpg" not in recorded():
            assert version(files[0], 1) == good["a/0.jpg"]
        if next(calls) <= at:
            break
    assert failures > 3


@pytest.mark.parametrize("other_change", [False, True])
def test_a_save_just_after_a_repair_by_update_is_an_edit(other_change):
    def user(*_):
        if not saved and files[0].read_bytes() == good:
            saved.append(edit(files[0], good + b"my edit"))

    files = archive()
    good = files[0].read_bytes()
    saved = []
    for file in (files[0], files[5]):
        rot(file, lambda data: harm.flips(data, 1))
    if other_change:
        files[3].unlink()
    try:
        eccfile.update("a", progress=user)
    except eccfile.IncompleteProtectionError as error:
        assert error.report.left_out == ("a/0.jpg",)
    eccfile.repair("a")
    assert files[0].read_bytes() == good + b"my edit"
    assert eccfile.update("a").edited == ("a/0.jpg",)


def test_a_dry_run_foretells_a_refusal():
    files = archive(redundancy=10)
    files[0].unlink()
    edit(files[1], b"mine")
    before = snapshot(".")
    foretold = run("update", files[1], "--dry-run", status=4).messages
    assert foretold == run("update", files[1], status=4).messages
    assert snapshot(".") == before


def test_an_update_that_meets_rot_lists_the_folder_once(monkeypatch):
    def listing(folder):
        listed.append(folder)
        return real(folder)

    files = archive()
    rot(files[0], lambda data: harm.flips(data, 1))
    files[1].unlink()
    listed = []
    real = system.listdir
    monkeypatch.setattr(system, "listdir", listing)
    assert eccfile.update("a").repaired == ("a/0.jpg",)
    assert listed.count(b"a/") == 1


@pytest.mark.parametrize("span", [None, 512 * KiB])
@pytest.mark.parametrize("reason", ["outside the part", "undecided", "undone"])
def test_a_file_that_was_held_has_its_full_protection_afterwards(reason, span):
    files = archive(40, 50_000, redundancy=10, span=span)
    good = files[2].read_bytes()
    edit(files[9], b"mine")
    if reason == "outside the part":
        edit(files[2], good + b"more")
        eccfile.update(files[9])
    elif reason == "undecided":
        tag(files[2])
        eccfile.update("a")
    else:
        edit(files[2], good + b"more")
        eccfile.update("a")
        eccfile.undo(files[2])
    eccfile.repair(files[2], revert_edits=True, backup=False)
    eccfile.update("a")
    assert not eccfile.update("a").written
    files[2].unlink()
    eccfile.repair("a")
    assert files[2].read_bytes() == good


def test_a_sidecar_that_updates_of_parts_have_left_weak_is_strengthened():
    files = archive(40, 50_000, redundancy=10)
    Path("a/sub").mkdir()
    away = files[0].rename("away")
    for number in range(12):
        Path(f"a/sub/{number}").write_bytes(noise(500_000, number))
        eccfile.update("a/sub")
    away.rename(files[0])
    weak = eccfile.info("a")
    assert weak.restorable_bytes < 0.04 * weak.size
    assert "had become too weak" in run("update", "a").messages
    assert eccfile.info("a").restorable_bytes >= 0.08 * weak.size
    assert not eccfile.update("a").written


def swap(one, other):
    Path(one).rename("aside")
    Path(other).rename(one)
    Path("aside").rename(other)


@pytest.mark.parametrize("inner_is_recorded", [False, True])
@pytest.mark.parametrize("rotted", [False, True])
def test_a_swap_across_the_edge_of_a_part_leaves_the_outer_name_repairable(
    rotted, inner_is_recorded
):
    files = archive(redundancy=10)
    good = files[0].read_bytes()
    os.mkdir("a/part")
    Path("a/part/inner").write_bytes(b"small")
    if inner_is_recorded:
        eccfile.update("a")
    Path("a/3.jpg").rename("a/moved")
    if rotted:
        rot(files[0], lambda data: data[:-900])
    swap(files[0], "a/part/inner")
    eccfile.update("a/part", accept=["a/part/inner"])
    eccfile.repair(files[0], "old")
    assert Path("old").read_bytes() == good


@pytest.mark.parametrize("damage", [lambda c: harm.flips(c, 1), lambda c: harm.burst(c, 99, 600)])
def test_rot_in_a_file_that_swapped_names_with_an_undecided_one_is_not_final(damage):
    files = archive()
    good = contents()
    tag(files[0])
    assert eccfile.update("a").undecided == ("a/0.jpg",)
    swap(files[0], files[1])
    rot(files[0], damage)
    run = eccfile.update("a", accept=[files[0], files[1]]).run
    assert [version(file, run) for file in files[:2]] == [good["a/0.jpg"], good["a/1.jpg"]]


def test_a_revert_that_borrows_from_a_hard_link_does_not_patch_under_its_own_feet():
    """The tiny file is looked for in the link, and is decoded as a patch of those bytes."""
    os.mkdir("a")
    good = {"a/anchor": noise(12_000, 1), "a/middle": noise(4096, 2), "a/rotted": noise(2000, 3)}
    good["a/few"] = noise(5, 4)
    for name, data in good.items():
        Path(name).write_bytes(data)
        os.utime(name, ns=(0, 1_700_000_000_123_456_789))
    eccfile.protect("a", redundancy=300, span=8192)
    os.link("a/rotted", "a/link")
    os.replace("a/few", "a/anchor")
    rot(Path("a/rotted"), lambda data: bytes(len(data)))
    eccfile.repair("a", revert_edits=True)
    assert good.items() <= contents().items()


def test_restoring_one_file_leaves_an_edited_one_as_repairable_as_it_was():
    files = archive(redundancy=20)
    good = files[0].read_bytes()
    Path("a/new").write_bytes(b"a start" + good)
    edit(files[0], b"mine")
    files[1].unlink()
    eccfile.repair("a")
    files[1].rename("a/moved")
    eccfile.update("a/moved")
    eccfile.repair(files[0], "old")
    assert Path("old").read_bytes() == good
