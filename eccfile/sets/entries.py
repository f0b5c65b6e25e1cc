"""Turns names on the disk into the entries that record them, and back."""

import os
import stat

from eccfile.errors import StorageError
from eccfile.format.manifest import MAX_NAME, Entry, Kind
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
        target = os.readlink(tree.path(name)) if kind is Kind.LINK else b""
    except OSError as error:
        raise failure("read", tree.path(name), error) from error
    return Entry(kind, name, stat.S_IMODE(status.mode), target=target)


def folder_name(path: str) -> bytes:
    return os.path.basename(os.path.realpath(os.fsencode(path)))


def restore_attributes(output: Output, entry: Entry | None) -> None:
    """Give a new file the mode and mtime of its entry, but never a set-user-ID bit."""
    if isinstance(output, NewFile) and entry and entry.kind is Kind.FILE:
        output.set_attributes(entry.mode & 0o777, entry.mtime_ns)
