"""Decides whether two paths lead to the same file, also on a disk that has no inode numbers."""

from collections.abc import Hashable

from eccfile.platform import system
from eccfile.storage.sources import FileStat, Source
from eccfile.storage.spelling import folded


def identity(path: str, status: FileStat) -> Hashable:
    """Make a value that is equal for all names of one file, and for no other file."""
    if status.inode:
        return status.inode
    real_path = system.path.realpath(path)
    return folded(real_path), status.size, status.mtime_ns


def identity_of(source: Source) -> Hashable:
    """Make the `identity` of a source. One that is no file, such as a pipe, equals only itself."""
    return identity(source.name, source.stat) if source.stat else source


def is_same_file(one: str, other: str) -> bool:
    """Tell whether both names are there, and are of one file. A symbolic link is not followed."""
    try:
        one_status = FileStat.of(system.lstat(one))
        other_status = FileStat.of(system.lstat(other))
    except OSError:
        return False
    return identity(one, one_status) == identity(other, other_status)
