"""Turns names on the disk into the entries that record them, and back."""

import os
import stat
from dataclasses import replace

import numpy as np

from eccfile.arrays import Flags, Integers
from eccfile.errors import StorageError
from eccfile.format.entry import Entry, EntryTable, Kind
from eccfile.format.manifest import MAX_NAME
from eccfile.platform import system
from eccfile.storage.outputs import NewFile, Output
from eccfile.storage.sources import failure
from eccfile.storage.tree import Tree
from eccfile.text import printable


def entry_of(tree: Tree, name: bytes) -> Entry | None:
    """What a name is now, without its digest. None if it is gone or is not to be protected."""
    status = tree.stats.get(name)
    if status is None or (kind := Kind.of(status.mode)) is None:
        return None
    if len(name) > MAX_NAME:
        raise StorageError(f"the path {printable(name)} is too long; leave it out with --exclude")
    if kind is Kind.FILE:
        return Entry(kind, name, stat.S_IMODE(status.mode), status.mtime_ns, status.size)
    try:
        target = system.readlink(tree.path(name)) if kind is Kind.LINK else b""
    except OSError as error:
        raise failure("read", tree.path(name), error) from error
    return Entry(kind, name, stat.S_IMODE(status.mode), target=target)


def entries_of(tree: Tree, rows: Integers) -> EntryTable:
    """What these rows are now, without their digests."""
    entries = [entry_of(tree, tree.stats.names[row]) for row in rows.tolist()]
    table = EntryTable.of(list(filter(None, entries)))
    return replace(table, digests=table.digests.copy())


def are_protected(tree: Tree) -> Flags:
    """Which rows of a tree get an entry. Sockets, devices and pipes do not."""
    return tree.stats.are(stat.S_IFREG, stat.S_IFDIR, stat.S_IFLNK)


def kinds_of(tree: Tree) -> Integers:
    """The `Kind` of each row, or -1."""
    kinds = [stat.S_IFREG, stat.S_IFDIR, stat.S_IFLNK]
    return np.select(
        [tree.stats.are(kind) for kind in kinds], [Kind.FILE, Kind.FOLDER, Kind.LINK], -1
    ).astype(np.int8)


def sizes_of(tree: Tree) -> Integers:
    """The bytes to protect in each row."""
    sizes: Integers = tree.stats.columns["size"] * tree.stats.are(stat.S_IFREG)
    return sizes


def folder_name(path: str) -> bytes:
    return system.path.basename(system.path.realpath(os.fsencode(path)))


def restore_attributes(output: Output, entry: Entry | None) -> None:
    """Give a new file the mode and mtime of its entry, but never a set-user-ID bit."""
    if isinstance(output, NewFile) and entry and entry.kind is Kind.FILE:
        output.set_attributes(entry.mode & 0o777, entry.mtime_ns)
