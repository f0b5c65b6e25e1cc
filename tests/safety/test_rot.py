"""Rot that can be repaired never becomes the recorded content."""

import io
import os
import shutil
from pathlib import Path

import pytest

import eccfile
from tests import harm
from tests.support import archive, edit, noise, rot, run

QUARTER_HOUR = 900 * 10**9


def flip(data):
    return harm.flips(data, 1)


def shift(files, by):
    for file in files:
        os.utime(file, ns=(0, file.stat().st_mtime_ns + by))


def before_the_first_run(path):
    eccfile.repair(path, out := io.BytesIO(), before=1)
    return out.getvalue()


def require_sound(*contents):
    """The folder has these contents, and so has its sidecar."""
    assert set(contents) <= {path.read_bytes() for path in Path("a").rglob("*") if path.is_file()}
    assert eccfile.verify("a").status == "intact"


@pytest.mark.parametrize("damage", [flip, lambda data: bytes(4096) + data[4096:]])
@pytest.mark.parametrize("mtime", [None, 1], ids=["own mtimes", "one mtime"])
@pytest.mark.parametrize("how", ["renamed", "renamed over", "swapped", "old name used again"])
def test_rot_under_another_name(how, mtime, damage):
    files = archive(size=7000, mtime=mtime, redundancy=60)
    good = files[0].read_bytes()
    rot(files[0], damage)
    files[0].rename("aside")
    if how == "swapped":
        files[1].rename(files[0])
    elif how == "old name used again":
        files[0].write_bytes(b"a new file")
    holder = Path("aside").rename(files[1] if how in ("renamed over", "swapped") else "a/other")
    assert eccfile.update("a").repaired == (holder.as_posix(),)
    require_sound(good)


def test_a_rotted_file_whose_copy_took_its_record_costs_no_version():
    files = archive()
    good = files[0].read_bytes()
    shutil.copy2(files[0], "a/copy")
    rot(files[0].rename("a/original"), flip)
    report = eccfile.update("a")
    assert (report.moved, report.added) == (("a/copy",), ("a/original",))
    Path("a/copy").unlink()
    eccfile.update("a")
    eccfile.repair("a/0.jpg", before=1)
    assert files[0].read_bytes() == good


@pytest.mark.parametrize("quarters", [4, -1, 23, -104])
def test_a_shift_that_the_intact_files_share_is_no_edit(quarters):
    files = archive()
    good = [file.read_bytes() for file in files]
    rot(files[0], flip)
    rot(files[1], lambda data: noise(99) + data[99:])
    shift(files, quarters * QUARTER_HOUR)
    assert [file.state for file in eccfile.verify("a").files] == ["rotted"] * 2
    for _ in range(2):
        assert eccfile.update("a").undecided == ("a/1.jpg",)
    eccfile.repair("a")
    require_sound(*good)


def test_a_shift_that_one_file_has_alone_is_an_edit():
    files = archive()
    rot(files[0], lambda data: noise(99) + data[99:])
    shift(files[:1], 4 * QUARTER_HOUR)
    report = eccfile.update("a")
    assert (report.edited, report.old_sidecar) == (("a/0.jpg",), None)


def test_after_a_copy_that_lost_the_mtimes_what_looks_like_rot_is_rot():
    files = archive()
    good = files[0].read_bytes()
    for file in files:
        os.utime(file)
    assert "lost their mtimes" in run("verify", "a").messages
    rot(files[0], flip)
    old = files[1].read_bytes()
    edit(files[1], noise(99) + old[99:])
    report = eccfile.update("a")
    assert (report.repaired, report.edited) == (("a/0.jpg",), ("a/1.jpg",))
    assert before_the_first_run(files[1]) == old
    require_sound(good)
    assert not eccfile.verify("a").mtimes_lost


def test_a_lone_file_that_lost_its_mtime_and_rotted_is_named_and_comes_back():
    (file := Path("file")).write_bytes(good := noise(99_000))
    eccfile.protect(file)
    edit(file, flip(good))
    assert eccfile.update(file).maybe_rotted == ("file",)
    eccfile.repair(file, before=1)
    assert file.read_bytes() == good


@pytest.mark.parametrize("path", ["a", "a/0.jpg"])
def test_protecting_anew_tells_of_rot_and_keeps_the_old_version(path):
    files = archive()
    good = files[0].read_bytes()
    assert not eccfile.protect(path, force=True).old_sidecar
    rot(files[0], flip)
    assert (
        "may have rotted, and is recorded as it is: a/0.jpg" in run("protect", "-f", path).messages
    )
    run("repair", path, "--before", eccfile.history(path)[0].run)
    assert files[0].read_bytes() == good
    # The rot is what is recorded now, and the restored file must not be "repaired" back to it.
    assert eccfile.update(path).edited == ("a/0.jpg",)
    assert files[0].read_bytes() == good


def test_a_swap_of_look_alikes_is_seen_whatever_has_happened_to_the_sidecar():
    files = archive(40, 5000, mtime=1)
    for old, new in ((files[0], "aside"), (files[1], files[0]), (Path("aside"), files[1])):
        old.rename(new)
    Path(shutil.copy("a.parity", "copy")).rename("a.parity")
    assert eccfile.update("a").edited == ("a/0.jpg", "a/1.jpg")


def test_a_backup_does_not_hide_the_file_that_has_its_mtime():
    file = archive(size=500, redundancy=100)[0]
    shutil.copy2(file, "a/x.before-repair")
    rot(Path("a/x.before-repair"), lambda _: noise(500, 1))
    rot(moved := file.rename("a/other.jpg"), lambda _: noise(503, 2))
    assert eccfile.update("a").undecided == (moved.as_posix(),)


def test_the_old_version_is_kept_if_the_only_file_has_a_shifted_mtime_and_new_bytes():
    [file] = archive(1, redundancy=30)
    good = file.read_bytes()
    rot(file, lambda data: noise(4096, 9) + data[4096:])
    shift([file], QUARTER_HOUR)
    assert eccfile.update("a").saved == (file.as_posix(),)
    assert before_the_first_run(file) == good
