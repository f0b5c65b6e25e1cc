"""Where macOS and the BSDs differ from Linux. Each difference is played from their manuals."""

import ctypes
import errno
import os
import stat
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest

import eccfile
from eccfile.platform import system
from tests.support import archive, encoded, noise, rot, snapshot

FREEBSD = """
import errno, os, sys, numpy
del errno.ENODATA
sys.platform = "freebsd14"
import eccfile
from eccfile import kernels

def read(descriptor, buffers, offset, real=os.preadv):
    if offset <= 100_000 < offset + len(buffers[0]):
        raise OSError(97, "Integrity check failed")
    return real(descriptor, buffers, offset)

os.preadv, kernels.gather = read, lambda *arguments: 0
print(eccfile.decode("file.ecc").unreadable_bytes)
"""


def test_freebsd_has_no_enodata_and_calls_a_dead_sector_eintegrity():
    Path("file.ecc").write_bytes(encoded(noise(300_000)))
    assert subprocess.check_output([sys.executable, "-c", FREEBSD]) == b"512\n"
    assert Path("file").read_bytes() == noise(300_000)


def test_freebsd_refuses_a_link_with_emlink(monkeypatch):
    def swap(stage, done, total):
        if not files[0].is_symlink():
            files[0].rename("aside")
            files[0].symlink_to("../aside")

    def open_as_freebsd(*arguments, real=os.open, **options):
        try:
            return real(*arguments, **options)
        except OSError as error:
            number = errno.EMLINK if error.errno == errno.ELOOP else error.errno
            raise OSError(number, os.strerror(number)) from None

    files = archive()
    monkeypatch.setattr(os, "open", open_as_freebsd)
    with pytest.raises(eccfile.InputChangedError) as raised:
        eccfile.verify("a", progress=swap, jobs=1)
    assert raised.value.__cause__.errno == errno.EMLINK


def test_macos_gives_a_disk_the_size_0(monkeypatch):
    def as_a_disk(descriptor, real=os.fstat):
        status = real(descriptor)
        if status.st_ino != disk:
            return status
        return os.stat_result((stat.S_IFBLK | 0o640, *status[1:6], 0, *status[7:]))

    Path("disk2").write_bytes(noise(300_000))
    disk = os.stat("disk2").st_ino
    monkeypatch.setattr(os, "fstat", as_a_disk)
    monkeypatch.setattr(os, "lseek", lambda *arguments: 0)
    assert eccfile.encode("disk2").size == 300_000
    eccfile.decode("disk2.ecc", "copy")
    assert Path("copy").read_bytes() == noise(300_000)


def test_macos_keeps_the_extended_attributes_of_a_replaced_file(monkeypatch):
    def fcopyfile(old, new, state, flags):
        if flags & 1 << 2:  # COPYFILE_XATTR
            os.setxattr(new, "user.tag", os.getxattr(old, "user.tag"))

    files = archive()
    try:
        os.setxattr(files[0], "user.tag", b"red")
    except OSError:
        pytest.skip("this file system has no extended attributes")
    rot(files[0], lambda data: b"shift" + data)
    inode = files[0].stat().st_ino
    monkeypatch.setattr(system, "sys", SimpleNamespace(platform="darwin"))
    monkeypatch.setattr(ctypes, "CDLL", lambda name: SimpleNamespace(fcopyfile=fcopyfile))
    monkeypatch.delattr(os, "listxattr")
    eccfile.repair("a")
    assert (files[0].stat().st_ino != inode, os.getxattr(files[0], "user.tag")) == (True, b"red")


def test_old_macos_has_no_preadv(monkeypatch):
    files = archive()
    before = snapshot("a")
    rot(files[0], lambda data: b"shift" + data)
    monkeypatch.delattr(os, "preadv")
    assert (eccfile.repair("a").status, snapshot("a")) == ("repaired", before)
