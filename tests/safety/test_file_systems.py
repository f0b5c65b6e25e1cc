"""What real file systems do differently."""

import contextlib
import errno
import fcntl
import io
import os
import re
import time
from pathlib import Path

import pytest

import eccfile
from eccfile import kernels
from tests import harm
from tests.safety.mounts import Mounts, flip_in_the_image
from tests.support import archive, bytes_read, edit, noise, rot, run, snapshot


@pytest.fixture
def mounts(in_tmp_path):
    with contextlib.ExitStack() as cleanup:
        yield Mounts(cleanup)


@pytest.mark.parametrize(
    ("victim", "offset"),
    [("file", 999_900), ("file", 500_000), ("file.parity", 600), ("file.ecc", 700_000)],
)
def test_a_page_that_btrfs_refuses_to_read_is_written_whole(mounts, victim, offset):
    mounts.make("btrfs")
    Path("m/file").write_bytes(noise(1_000_000))
    if victim == "file.ecc":
        eccfile.encode("m/file", "m/file.ecc")
        Path("m/file").write_bytes(b"")
    else:
        eccfile.protect("m/file")
    good = Path("m", victim).read_bytes()
    mounts.rot_on_the_disk(good[offset : offset + 32])
    with pytest.raises(OSError, match="Input/output"):
        Path("m", victim).read_bytes()
    report = eccfile.repair(f"m/{victim}")
    assert (report.status, Path("m", victim).read_bytes()) == ("repaired", good)


@pytest.mark.parametrize("path", ["m/d", "m/d/file", "m/d/file.ecc"])
def test_a_bad_page_costs_no_more_where_the_cache_holds_large_pieces(mounts, path):
    mounts.make("btrfs")
    os.mkdir("m/d")
    victim = Path("m/d/file")
    if path.endswith(".ecc"):
        victim = Path(path)
        eccfile.encode(io.BytesIO(noise(12_000_000)), victim, redundancy=1)
    else:
        victim.write_bytes(noise(12_000_000))
        eccfile.protect(path, redundancy=1)
    good = victim.read_bytes()
    for offset in (3_000_000, 3_300_000, 7_000_000, 11_000_000):
        mounts.rot_on_the_disk(good[offset : offset + 32])
    report = eccfile.repair(path)
    assert (report.status, report.unreadable_bytes) == ("repaired", 4 * 4096)
    assert victim.read_bytes() == good


def test_an_unreadable_page_of_zeros_is_damage(mounts):
    mounts.make("btrfs")
    Path("m/disk").write_bytes(good := noise(409_600) + bytes(16_384) + noise(409_600, 1))
    eccfile.protect("m/disk")
    mounts.rot_on_the_disk(good[409_000:409_032], 6000)
    assert eccfile.verify("m/disk").status == "repairable"
    assert eccfile.update("m/disk").repaired == ("m/disk",)
    assert Path("m/disk").read_bytes() == good


def test_two_files_with_one_inode_number_are_both_repaired(mounts):
    mounts.make("btrfs")
    mounts.shell("mkdir m/d && btrfs subvolume create m/d/x && btrfs subvolume create m/d/y")
    mounts.mount("bindfs m", "view")
    files = [Path("view/d/x/a"), Path("view/d/y/b")]
    for number, file in enumerate(files):
        file.write_bytes(noise(200_000, number))
    assert files[0].stat().st_ino == files[1].stat().st_ino
    eccfile.protect("view/d")
    for file in files:
        rot(file, lambda data: harm.flips(data, 1))
    eccfile.repair("view/d")
    assert [file.read_bytes() for file in files] == [noise(200_000, 0), noise(200_000, 1)]


@pytest.mark.parametrize("victim", ["m/file", "m/file.parity"])
def test_verify_reads_the_disk_and_not_the_cache(mounts, victim):
    mounts.make("ext4")
    Path("m/file").write_bytes(noise(400_000))
    eccfile.protect("m/file")
    mounts.shell("sync -f m")
    flip_in_the_image(Path(victim).read_bytes()[20_000:20_032])
    assert eccfile.verify("m/file").status == "repairable"


def test_inode_numbers_may_change_during_a_run(mounts):
    def evict(*_):  # A remount drops the cached names, as a lack of memory does in a long run.
        if not once:
            once.append(mounts.shell("mount -i -o remount m"))
            time.sleep(0.3)

    mounts.make("exfat")
    os.mkdir("m/d")
    for number in range(3):
        Path(f"m/d/{number}").write_bytes(noise(100_000, number))
    once = []
    eccfile.protect("m/d", progress=evict)
    rot(Path("m/d/1"), lambda data: harm.flips(data, 1))
    once.clear()
    assert eccfile.repair("m/d", progress=evict).status == "repaired"
    assert eccfile.undo("m/d").restored == ("m/d/1",)


def test_a_copy_goes_on_past_the_names_that_exfat_refuses(mounts):
    files = archive()
    Path("a/12:30.txt").write_text("x")
    Path("a/link").symlink_to("0.jpg")
    eccfile.update("a")
    mounts.make("exfat")
    messages = run("repair", "a", "-o", "m/out", status=4).messages
    assert ("write m/out/12:30.txt" in messages, "create m/out/link" in messages) == (True, True)
    assert [Path("m/out", f.name).read_bytes() for f in files] == [f.read_bytes() for f in files]


def test_on_a_full_disk_the_undo_log_goes_elsewhere_and_is_found_there(mounts):
    mounts.make("ext4")
    Path("m/file").write_bytes(good := noise(400_000))
    eccfile.protect("m/file")
    rot(Path("m/file"), lambda data: harm.burst(data, 9000, 20_000))
    bad = Path("m/file").read_bytes()
    for name, size in (("large", 1 << 20), ("small", 1024)):
        with contextlib.suppress(OSError), open(f"m/{name}", "wb", buffering=0) as filler:
            while filler.write(bytes(size)):
                os.fsync(filler.fileno())
    messages = run("repair", "m/file").messages
    assert f"saved in {os.environ['XDG_STATE_HOME']}/eccfile/" in messages
    assert Path("m/file").read_bytes() == good
    run("undo", "m/file")
    assert Path("m/file").read_bytes() == bad


def test_a_lock_on_nfs_needs_a_descriptor_that_is_open_for_writing(monkeypatch):
    def flock(descriptor, how):
        reading = fcntl.fcntl(descriptor, fcntl.F_GETFL) & os.O_ACCMODE == os.O_RDONLY
        if how & fcntl.LOCK_EX and reading:
            raise OSError(errno.EBADF, "Bad file descriptor")
        real(descriptor, how)

    archive()
    real = fcntl.flock
    monkeypatch.setattr(fcntl, "flock", flock)
    with open("a.parity", "r+b") as held:
        real(held, fcntl.LOCK_EX)
        with pytest.raises(eccfile.StorageError, match="another eccfile"):
            eccfile.repair("a")


@pytest.mark.parametrize("operation", [eccfile.repair, eccfile.update])
def test_a_lock_on_smb_refuses_every_other_descriptor(monkeypatch, operation):
    def guard(owner, name):
        def call(descriptor, *arguments):
            if name == "flock":
                holder[:] = descriptor, os.fstat(descriptor)
            elif holder and descriptor != holder[0]:
                assert not os.path.samestat(os.fstat(descriptor), holder[1])
            return real(descriptor, *arguments)

        real = getattr(owner, name)
        monkeypatch.setattr(owner, name, call)

    files, holder = archive(), []
    rot(files[0], lambda data: harm.flips(data, 1))
    edit(files[1], noise(60_001))
    rot(Path("a.parity"), lambda data: harm.flips(data, 3))
    for owner, name in ((fcntl, "flock"), (os, "preadv"), (os, "pwrite"), (kernels, "gather")):
        guard(owner, name)
    assert operation("a").status == "repaired"


def test_protect_says_that_the_sidecar_of_a_mount_point_is_on_another_disk(mounts):
    mounts.mount("mount -t tmpfs none", "m")
    os.mkdir("m/inner")
    assert "another disk" in run("protect", "m").messages
    assert not eccfile.protect("m/inner").other_disk


@pytest.mark.parametrize("command", ["protect", "update"])
def test_a_lack_of_room_is_told_before_the_data_is_read(mounts, command):
    mounts.mount("mount -t tmpfs -o size=1m none", "m")
    os.mkdir("a")
    eccfile.protect("a", "m/a.parity")
    before = snapshot("m")
    Path("a/film").write_bytes(noise(20_000_000))
    start = bytes_read()
    with pytest.raises(eccfile.StorageError, match=r"it needs 2\.\d MiB.* its disk has 1,?0"):
        if command == "protect":
            eccfile.protect("a", "m/other.parity")
        else:
            eccfile.update("a", parity="m/a.parity")
    assert bytes_read() - start < 10_000_000
    assert snapshot("m") == before


def test_a_sidecar_that_does_not_fit_beside_the_old_versions_says_so(mounts, monkeypatch):
    mounts.mount("mount -t tmpfs -o size=12M none", "m")
    monkeypatch.chdir("m")
    archive(40, 200_000, redundancy=10)[0].unlink()
    with open("filler", "wb") as filler:
        room = os.statvfs(".")
        filler.write(bytes(room.f_bavail * room.f_frsize - os.path.getsize("a.parity") - 50_000))
    before = snapshot(".")
    messages = run("update", "a", status=4).messages
    assert re.search("was needed to keep the old version of a/0.jpg.*--no-backup", messages)
    assert snapshot(".") == before
    run("update", "a", "--no-backup")


def test_the_repair_of_earlier_damage_on_a_read_only_disk_works(mounts):
    file = archive()[-1]
    good = file.read_bytes()
    rot(file, lambda data: harm.flips(data, 1))
    os.renames("a", "disk/a")
    os.rename("a.parity", "disk/a.parity")
    mounts.mount("mount --bind -o ro disk", "m")
    run("scrub", "m/a", "--share", 100, status=1)
    messages = run("scrub", "m/a", "--share", 1).messages
    assert "still damaged, as found earlier" in messages
    run(*re.search(": eccfile (repair .*)", messages)[1].split())
    assert Path("repaired-copy", file.name).read_bytes() == good


@pytest.mark.parametrize("command", ["verify", "scrub --share 100", "status"])
def test_the_repair_that_is_advised_for_a_read_only_disk_works(mounts, command):
    file = archive()[0]
    good = file.read_bytes()
    rot(file, lambda data: harm.flips(data, 1))
    os.renames("a", "disk/a")
    os.rename("a.parity", "disk/a.parity")
    mounts.mount("mount --bind -o ro disk", "m")
    run("scrub", "m/a", "--share", 100, status=1)
    result = run(*command.split(), "m/a", status=int(command != "status"))
    run(*re.search(": eccfile (repair .*)", result.messages + result.stdout.decode())[1].split())
    assert Path("repaired-copy/0.jpg").read_bytes() == good
