"""Turns names on the disk into the entries that record them, and back."""

import os
import stat

import numpy as np

from eccfile.arrays import Flags, Integers
from eccfile.errors import StorageError
from eccfile.parity.entry import KINDS_BY_MODE, Entry, EntryTable, Kind
from eccfile.parity.native.format.manifest import MAX_NAME
from eccfile.platform import system
from eccfile.storage.outputs import NewFile, Output
from eccfile.storage.sources import failure
from eccfile.storage.stats import KIND_BITS
from eccfile.storage.tree import Tree
from eccfile.text import printable

_MODE_BITS = 0o7777


def entry_of(tree: Tree, name: bytes) -> Entry | None:
    """Make the entry for a name, without its digest. None if it is gone or is not protected."""
    status = tree.stats.get(name)
    if status is None:
        return None
    kind = Kind.of(status.mode)
    if kind is None:
        return None
    _require_short(name)
    mode = stat.S_IMODE(status.mode)
    if kind is Kind.FILE:
        return Entry(kind, name, mode, status.mtime_ns, status.size)
    if kind is Kind.LINK:
        return Entry(kind, name, mode, target=_target_of(tree, name))
    return Entry(kind, name, mode)


def entries_of(tree: Tree, rows: Integers) -> EntryTable:
    """Make the entries for these rows, without their digests. All must be protected ones."""
    names = [tree.stats.names[row] for row in rows.tolist()]
    _require_short(max(names, key=len, default=b""))
    columns = tree.stats.columns[rows]
    kinds = _kinds_in(columns["mode"]).astype(np.int64)
    is_file = kinds == Kind.FILE
    seconds, nanoseconds = np.where(is_file, tree.stats.mtimes_of(rows), 0)
    links = np.flatnonzero(kinds == Kind.LINK).tolist()
    return EntryTable(
        names=names,
        kinds=kinds,
        modes=columns["mode"].astype(np.int64) & _MODE_BITS,
        seconds=seconds,
        nanoseconds=nanoseconds,
        sizes=np.where(is_file, columns["size"], 0),
        offsets=np.zeros(len(rows), np.int64),
        rests=np.zeros(len(rows), np.int64),
        digests=np.zeros((len(rows), 32), np.uint8),
        targets={number: _target_of(tree, names[number]) for number in links},
    )


def _require_short(name: bytes) -> None:
    if len(name) > MAX_NAME:
        raise StorageError(f"the path {printable(name)} is too long; leave it out with --exclude")


def _target_of(tree: Tree, link: bytes) -> bytes:
    try:
        return system.readlink(tree.path(link))
    except OSError as error:
        raise failure("read", tree.path(link), error) from error


def are_protected(tree: Tree) -> Flags:
    """Flag the rows of a tree that get an entry. Sockets, devices and pipes do not."""
    return tree.stats.are(stat.S_IFREG, stat.S_IFDIR, stat.S_IFLNK)


def kinds_of(tree: Tree) -> Integers:
    """Give the `Kind` of each row of a tree, or -1 if it gets no entry."""
    return _kinds_in(tree.stats.columns["mode"])


def _kinds_in(modes: Integers) -> Integers:
    conditions = [modes & KIND_BITS == bits for bits in KINDS_BY_MODE]
    choices = list(KINDS_BY_MODE.values())
    return np.select(conditions, choices, default=-1).astype(np.int8)


def sizes_of(tree: Tree) -> Integers:
    """Count the bytes to protect in each row of a tree. Only files have any."""
    is_file = tree.stats.are(stat.S_IFREG)
    return np.where(is_file, tree.stats.columns["size"], 0)


def folder_name(path: str) -> bytes:
    real_path = system.path.realpath(os.fsencode(path))
    return system.path.basename(real_path)


def restore_attributes(output: Output, entry: Entry | None) -> None:
    """Give a new file the mode and mtime of its entry, but never a set-user-ID bit."""
    if not isinstance(output, NewFile):
        return
    if entry and entry.kind is Kind.FILE:
        output.set_attributes(entry.mode & 0o777, entry.mtime_ns)
