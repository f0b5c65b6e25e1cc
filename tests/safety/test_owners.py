"""Owners, groups and attributes. Changing those takes root."""

import os
import stat
import struct
from pathlib import Path

import pytest

import eccfile
from tests import harm
from tests.faults.process import run_with
from tests.support import archive, edit, noise, rot

pytestmark = pytest.mark.skipif(os.geteuid() != 0, reason="only root can give files away")
USER, GROUP = 65534, 4242


def owner(path):
    return os.lstat(path).st_uid, os.lstat(path).st_gid


def give_away(*paths):
    for path in paths:
        os.chown(path, USER, GROUP)


@pytest.mark.parametrize("command", ["update a", "protect a -f", "update file"])
def test_a_sidecar_that_root_writes_again_keeps_its_owner(command):
    files, sidecar = archive(), f"{command.split()[1]}.parity"
    Path("file").write_bytes(noise(999))
    eccfile.protect("file")
    give_away(sidecar)
    edit(files[0], noise(60_001))
    edit(Path("file"), noise(1000))
    assert run_with(command).status == 0
    assert owner(sidecar) == (USER, GROUP)


def test_what_root_restores_belongs_to_the_owner_of_its_folder():
    files = archive()
    os.mkdir("a/sub")
    os.symlink("x", "a/sub/link")
    files[0].rename("a/sub/file")
    eccfile.update("a", backup=False)
    give_away("a", "a.parity")
    os.rename("a/sub", "gone")
    rot(files[1], lambda data: harm.flips(data, 1))
    log = eccfile.repair("a").undo
    made = ["a/sub", "a/sub/link", "a/sub/file", "a.parity.undo", log]
    assert set(map(owner, made)) == {(USER, GROUP)}


@pytest.mark.parametrize("volumes", [None, 2])
def test_the_history_that_root_writes_belongs_to_the_owner_of_the_sidecar(volumes):
    files = archive(volumes=volumes)
    give_away(*Path().glob("a.parity*"))
    files[0].unlink()
    eccfile.update("a")
    made = [*Path().glob("a.parity*"), *Path("a.parity.undo").iterdir()]
    assert set(map(owner, made)) == {(USER, GROUP)}
    assert Path("a.parity.undo").stat().st_mode & 0o077 == 0


@pytest.mark.parametrize("may_choose", [True, False])
@pytest.mark.parametrize(
    "command", ["encode a/0.jpg -o out", "protect a -o out", "decode c -o out"]
)
def test_no_other_group_can_read_an_output(command, may_choose):
    files = archive()
    for path in [*files, "a"]:
        os.chown(path, 0, GROUP)
        os.chmod(path, 0o750)
    eccfile.encode(files[0], "c")
    assert run_with(command, unprivileged=not may_choose).status == 0
    access = os.stat("out").st_gid, os.stat("out").st_mode & 0o047
    assert access == ((GROUP, 0o040) if may_choose else (os.getegid(), 0))


def test_a_folder_with_two_groups_gives_a_private_sidecar():
    for number, file in enumerate(archive()):
        os.chown(file, 0, GROUP + number % 2)
        file.chmod(0o640)
    eccfile.protect("a", force=True)
    assert stat.S_IMODE(os.stat("a.parity").st_mode) == 0o600


def set_attribute(path, name, value):
    try:
        os.setxattr(path, name, value)
    except OSError:
        pytest.skip("this file system has no such attributes")


def test_the_mask_of_an_access_list_is_not_taken_for_the_groups_rights():
    [file] = archive(1)
    rows = [(1, 6, -1), (2, 4, USER), (4, 0, -1), (16, 4, -1), (32, 0, -1)]
    rights = struct.pack("<I", 2) + b"".join(struct.pack("<HHi", *row) for row in rows)
    set_attribute(file, "system.posix_acl_access", rights)
    eccfile.encode(file, "out")
    assert [stat.S_IMODE(os.stat(path).st_mode) for path in (file, "out")] == [0o640, 0o600]


def test_one_attribute_that_cannot_be_set_does_not_drop_the_others():
    [file] = archive(1)
    for name in ("security.first", "user.caption", "security.last"):
        set_attribute(file, name, b"grandmother")
    rot(file, lambda data: data[1:])
    assert run_with("repair a", unprivileged=True).status == 0
    assert os.listxattr(file) == ["user.caption"]


def test_rot_is_still_rot_after_a_repair_by_someone_who_may_not_set_the_mtime():
    files = archive()
    good = files[0].read_bytes()
    give_away(files[0])
    files[0].chmod(0o666)
    rot(files[0], lambda data: harm.flips(data, 1))
    status, lines = run_with("repair a", unprivileged=True)
    assert (status, "only its owner may set its mtime" in "".join(lines)) == (0, True)
    assert eccfile.verify("a").status == "intact"
    rot(files[0], lambda data: harm.flips(data, 1))
    assert eccfile.update("a").repaired == ("a/0.jpg",)
    assert (files[0].read_bytes(), len(os.listdir("a"))) == (good, len(files))
