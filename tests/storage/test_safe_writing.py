"""The order of write, sync and rename, which decides what a power cut leaves."""

import os
import stat
from itertools import groupby
from pathlib import Path

import numpy as np
import pytest

import eccfile
from eccfile.platform import system
from eccfile.storage.in_place import InPlace
from eccfile.storage.outputs import NewFile, new_folder
from eccfile.storage.paths import SafePath
from eccfile.storage.replacement import StagedFile, copy_back, install
from eccfile.storage.sources import FileStat
from tests import harm
from tests.support import MiB, noise, rot

PATH, FILE = SafePath(b"", b"file"), Path("file")
NEW = np.frombuffer(b"new", np.uint8)


@pytest.fixture
def calls(monkeypatch):
    """Returns a function that lists the calls since it was last asked, without repeats."""
    made = []

    def record(name, word):
        def call(*arguments, **options):
            result = real(*arguments, **options)
            status = os.fstat(arguments[0]) if name in ("fsync", "pwrite") else None
            if not (status and status.st_dev != os.stat(".").st_dev):  # Scratch is not of interest.
                made.append(word + " folder" * bool(status and stat.S_ISDIR(status.st_mode)))
            return result

        real = getattr(os, name)
        monkeypatch.setattr(os, name, call)

    for name, word in {
        "pwrite": "write",
        "fsync": "sync",
        "link": "name",
        "rename": "name",
    }.items():
        record(name, word)
    record("unlink", "remove")

    def taken():
        words, made[:] = [word for word, _ in groupby(made)], []
        return words

    return taken


def old_file(mode=0o644):
    FILE.write_bytes(b"old content")
    FILE.chmod(mode)
    os.utime(FILE, ns=(100, 100))
    return FileStat.of(system.lstat("file"))


def filled(output):
    with output:
        output.write(0, NEW)
        output.commit(3)


NEW_FILE = ["write", "sync", "name", "sync folder"]


@pytest.mark.parametrize("replace", [False, True])
def test_a_new_file_is_synced_before_it_is_named_and_its_folder_after(calls, replace):
    filled(NewFile(PATH, replace=replace))
    assert (calls(), FILE.read_bytes(), os.listdir()) == (NEW_FILE, b"new", ["file"])


@pytest.mark.parametrize("nameless", [False, True])
def test_a_file_that_is_not_committed_leaves_nothing(monkeypatch, nameless):
    if not nameless:
        monkeypatch.delattr(os, "O_TMPFILE", raising=False)
    old_file()
    with NewFile(PATH, replace=True) as output:
        output.write(0, NEW)
    assert (FILE.read_bytes(), os.listdir()) == (b"old content", ["file"])


def test_a_file_that_appears_meanwhile_is_not_replaced():
    output = NewFile(PATH, replace=False)
    old_file()
    with pytest.raises(eccfile.OutputExistsError):
        filled(output)
    assert FILE.read_bytes() == b"old content"


def test_a_patch_is_synced_and_keeps_the_mode_and_inode(calls):
    before = old_file(0o444)
    filled(InPlace(PATH, before, 5))
    now = FileStat.of(system.lstat("file"))
    assert (calls(), FILE.read_bytes()) == (["write", "sync"], b"new")
    assert (now.mode, now.inode, now.mtime_ns) == (before.mode, before.inode, 5)


def test_a_patch_that_is_not_finished_keeps_the_old_mtime():
    with InPlace(PATH, old_file(), 5) as output:
        for offset in range(0, 12 * MiB, MiB):
            output.write(offset, np.ones(MiB, np.uint8))
    assert (FILE.stat().st_mtime_ns, FILE.read_bytes()[0]) == (100, 1)


def test_a_file_that_has_changed_is_neither_patched_nor_replaced():
    before = old_file()
    filled(StagedFile(PATH, before, 5))
    FILE.write_bytes(b"the user's!")
    with pytest.raises(eccfile.InputChangedError):
        InPlace(PATH, before)
    with pytest.raises(eccfile.InputChangedError):
        install(PATH, before)
    assert (FILE.read_bytes(), os.listdir()) == (b"the user's!", ["file"])


@pytest.mark.parametrize("links", [1, 2])
def test_a_replacement_is_durable_before_the_old_content_goes(calls, links):
    old_file()
    if links > 1:
        os.link(FILE, "link")
    before = FileStat.of(system.lstat("file"))
    calls()
    filled(StagedFile(PATH, before, 5))
    assert (calls(), FILE.read_bytes()) == (NEW_FILE, b"old content")
    kept = PATH.sibling(b"kept")
    if links > 1:
        copy_back(PATH, before, 5, kept)
    else:
        install(PATH, before, kept)
    copied_back = [*NEW_FILE, "write", "sync", "remove"]
    assert calls() == (["name", "sync folder"] if links == 1 else copied_back)
    assert (FILE.read_bytes(), Path(kept.path).read_bytes()) == (b"new", b"old content")
    assert (FILE.stat().st_nlink, FILE.stat().st_mtime_ns) == (links, 5)


def test_a_new_folder_gets_its_name_last(calls):
    with new_folder("out") as root:
        filled(NewFile(SafePath(root, b"file"), replace=False))
        assert not os.path.exists("out")
    assert (calls(), os.listdir()) == ([*NEW_FILE, "name", "sync folder"], ["out"])


def test_no_name_is_reached_through_a_link():
    os.mkdir("outside")
    os.symlink("outside", "inner")
    with pytest.raises(eccfile.StorageError):
        NewFile(SafePath(b"", b"inner/file"), replace=False)


def test_a_repair_makes_its_journal_durable_before_it_patches(calls):
    FILE.write_bytes(noise(100_000))
    eccfile.protect(FILE)
    assert calls() == NEW_FILE
    rot(FILE, lambda data: harm.flips(data, 1))
    eccfile.repair(FILE, backup=False)
    assert calls() == [*NEW_FILE, "write", "sync", "remove"]
