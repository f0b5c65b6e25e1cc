"""Disks that have other rules for identity and names, and files that refuse a read or a write."""

import contextlib
import errno
import os
import unicodedata
from pathlib import Path

import pytest

import eccfile
from eccfile.platform import system
from tests import harm
from tests.par2.forge import create
from tests.safety.mounts import Mounts
from tests.support import archive, noise, recorded, rot, run, snapshot


def with_inodes(monkeypatch, number_for):
    """Make every status have another inode number."""

    def changing(real):
        def call(*arguments, **options):
            status = real(*arguments, **options)
            times = {f"st_{x}time_ns": getattr(status, f"st_{x}time_ns") for x in "amc"}
            return os.stat_result((status[0], number_for(status.st_ino), *status[2:]), times)

        return call

    for name in ("lstat", "fstat", "stat_of"):
        monkeypatch.setattr(system, name, changing(getattr(system, name)))


@pytest.fixture
def no_inodes(monkeypatch):
    with_inodes(monkeypatch, lambda _: 0)


def test_without_inode_numbers_each_old_sidecar_is_kept(no_inodes):
    files = archive(redundancy=10)
    sidecars = []
    for file in files[:2]:
        file.unlink()
        sidecars.append(Path("a.parity").read_bytes())
        kept = eccfile.update("a").old_sidecar
        assert Path(kept).read_bytes() == sidecars[-1]
    assert eccfile.undo("a").recorded_again == ("a/1.jpg",)


def test_without_inode_numbers_other_files_are_still_others(no_inodes):
    files = archive(redundancy=10)
    os.mkdir("copy")
    files[0].rename("copy/any name")
    eccfile.repair("a", copies=["copy"])
    assert files[0].read_bytes() == noise(60_000, 0)
    Path("out.ecc").touch()
    eccfile.encode(files[0], "out.ecc", force=True)
    with pytest.raises(eccfile.UsageError, match="also an input"):
        eccfile.encode(files[0], "a/../a/0.jpg", force=True)
    create("-s4000", "-c1", "a/set.par2", *files)
    files[1].rename("a/misnamed")
    eccfile.repair("a/set.par2")
    assert files[1].read_bytes() == noise(60_000, 1)


def test_without_inode_numbers_linked_files_are_not_taken_for_one(no_inodes):
    files = archive()
    os.mkdir("links")
    for file in files[:2]:
        os.link(file, f"links/{file.name}")
        rot(file, lambda data: harm.flips(data, 1))
    eccfile.repair("a")
    assert [file.read_bytes() for file in files[:2]] == [noise(60_000, n) for n in (0, 1)]


def test_with_inode_numbers_of_128_bits_an_update_sees_a_swap(monkeypatch):
    with_inodes(monkeypatch, lambda number: number << 64 | 7)
    files = archive(mtime=10**9)
    files[0].rename("between")
    files[1].rename(files[0])
    os.rename("between", files[1])
    assert eccfile.update("a").edited == ("a/0.jpg", "a/1.jpg")
    assert eccfile.verify("a").status == "intact"


@pytest.fixture
def on_exfat(in_tmp_path):
    """The folder `m/d`, with a subfolder `Trip`, on a disk that ignores case."""
    with contextlib.ExitStack() as cleanup:
        Mounts(cleanup).make("exfat")
        os.makedirs("m/d/Trip")
        for number, name in enumerate(["One", "Trip/two", "Trip/three"]):
            Path("m/d", name).write_bytes(noise(50_000, number))
        yield


def names_in(folder):
    return sorted(path.relative_to(folder).as_posix() for path in Path(folder).rglob("*"))


def rename_in_two_steps(old, new):
    os.rename(old, "m/between")
    os.rename("m/between", new)


def test_a_part_may_be_typed_in_another_case(on_exfat):
    eccfile.protect("m/d", redundancy=50)
    assert eccfile.verify("m/d/TRIP").intact_files == 2
    os.unlink("m/d/Trip/two")
    eccfile.repair("m/d/trip/two")
    assert Path("m/d/Trip/two").read_bytes() == noise(50_000, 1)
    assert len(eccfile.history("m/d/TRIP")) == 1


@pytest.mark.parametrize("name", ["One", "Trip"])
def test_a_rename_of_the_case_alone_is_reverted_and_undone(on_exfat, name):
    eccfile.protect("m/d")
    before = names_in("m/d")
    rename_in_two_steps(f"m/d/{name}", f"m/d/{name.lower()}")
    renamed = names_in("m/d")
    run("repair", "m/d", "--revert-edits")
    assert (names_in("m/d"), eccfile.verify("m/d").files) == (before, ())
    run("undo", "m/d")
    assert names_in("m/d") == renamed


def test_a_sidecar_inside_its_folder_is_known_in_another_case(on_exfat):
    eccfile.protect("m/d", "m/D/trip/s.parity")
    assert eccfile.update("m/d", parity="m/D/TRIP/S.parity").added == ()


@pytest.mark.parametrize("is_one_name", [True, False])
def test_names_that_the_disk_lists_decomposed(monkeypatch, is_one_name):
    """HFS+ is played by a listing that decomposes. On Linux, the other form is a rename."""

    def decomposed(name):
        return os.fsencode(unicodedata.normalize("NFD", os.fsdecode(name)))

    def composing(real):
        def call(path, *arguments, **options):
            text = unicodedata.normalize("NFC", os.fsdecode(path))
            return real(os.fsencode(text), *arguments, **options)

        return call

    archive()
    os.mkdir("a/Zürich")
    for number, name in enumerate(["é", "plain"]):
        Path("a/Zürich", name).write_bytes(noise(9000, number))
    eccfile.update("a")
    before = recorded()
    if not is_one_name:
        os.rename("a/Zürich", decomposed("a/Zürich"))
        assert {file.state for file in eccfile.verify("a").files} == {"moved"}
        return
    listing = composing(system.listdir)
    monkeypatch.setattr(system, "listdir", lambda folder: list(map(decomposed, listing(folder))))
    monkeypatch.setattr(system, "lstat", composing(system.lstat))
    assert eccfile.verify("a").files == ()
    os.unlink("a/Zürich/plain")
    eccfile.repair("a")
    assert Path("a/Zürich/plain").read_bytes() == noise(9000, 1)
    Path("a/Zürich/new").write_bytes(noise(900))
    eccfile.update("a")
    assert recorded() == before | {"Zürich/new"}


def refusing(monkeypatch, call, file, number):
    """Make a call of the system fail on one file."""

    def guarded(descriptor, *arguments):
        if os.path.samestat(os.fstat(descriptor), status):
            raise OSError(number, os.strerror(number))
        return real(descriptor, *arguments)

    status = os.stat(file)
    real = getattr(system, call)
    monkeypatch.setattr(system, call, guarded)


def test_a_locked_range_stops_no_other_file(monkeypatch):
    monkeypatch.setenv("ECCFILE_KERNEL", "numpy")
    files = archive()
    rot(files[1], lambda data: harm.flips(data, 1))
    refusing(monkeypatch, "read_at", files[0], errno.EBUSY)
    states = {file.path: file.state for file in eccfile.verify("a").files}
    assert states == {"a/0.jpg": "unreadable", "a/1.jpg": "rotted"}
    with pytest.raises(eccfile.IncompleteRepairError, match="1 file could not be read"):
        eccfile.repair("a")
    assert [file.read_bytes() for file in files[:2]] == [noise(60_000, n) for n in (0, 1)]


def test_a_mount_that_refuses_a_write_and_the_close_stops_no_other_file(monkeypatch):
    def close(descriptor, real=os.close):
        was_written = system.is_writable(descriptor)
        is_that_file = os.path.samestat(os.fstat(descriptor), status)
        real(descriptor)
        if is_that_file and was_written:
            raise OSError(errno.EPERM, os.strerror(errno.EPERM))

    files = archive()
    rot(files[0], lambda data: harm.flips(data, 1))
    files[1].unlink()
    status = files[0].stat()
    refusing(monkeypatch, "write_at", files[0], errno.ESPIPE)
    monkeypatch.setattr(os, "close", close)
    with pytest.raises(eccfile.IncompleteRepairError, match=r"cannot write a/0\.jpg"):
        eccfile.repair("a")
    assert files[1].read_bytes() == noise(60_000, 1)


def test_a_name_that_the_disk_refuses_is_not_blamed_on_the_disk(monkeypatch):
    def refuse(folder, name, new_name, *_):
        raise OSError(errno.EILSEQ, os.strerror(errno.EILSEQ))

    Path("file").write_bytes(noise(900))
    monkeypatch.setattr(system.Folder, "link", refuse)
    monkeypatch.setattr(system.Folder, "rename", refuse)
    with pytest.raises(eccfile.StorageError, match="this disk takes no such name"):
        eccfile.encode("file")


@pytest.mark.parametrize("path", ["a", "a/0.jpg"])
def test_finished_output_stays_if_a_scanner_holds_it(monkeypatch, path):
    def busy(real):
        def call(folder, name, new_name, *arguments):
            if new_name == b"out":
                raise OSError(errno.EBUSY, os.strerror(errno.EBUSY))
            return real(folder, name, new_name, *arguments)

        return call

    archive()
    for name in ("link", "rename"):
        monkeypatch.setattr(system.Folder, name, busy(getattr(system.Folder, name)))
    with pytest.raises(eccfile.StorageError, match="the finished output is kept as") as raised:
        eccfile.repair(path, "out")
    [kept] = Path().glob(".eccfile-*")
    assert kept.name in str(raised.value)
    if path == "a":
        assert snapshot(kept) == snapshot("a")
    else:
        assert kept.read_bytes() == Path(path).read_bytes()
