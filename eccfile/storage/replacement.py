"""Gives a file a whole new content, so that no interruption leaves it worse than it was."""

import os
import stat

from eccfile.platform import system
from eccfile.storage.in_place import InPlace
from eccfile.storage.outputs import SparseFile
from eccfile.storage.paths import STAGED, SafePath
from eccfile.storage.sources import FileStat, changed

BACKUP_SUFFIX = b".before-repair"


class StagedFile(SparseFile):
    """The new content of a file, under a hidden name beside it until `install` uses it.

    If a run is interrupted, the next run takes blocks from the staged file as from a copy.
    """

    def __init__(self, path: SafePath, before: FileStat, mtime_ns: int) -> None:
        super().__init__(path.scratch(STAGED), stat.S_IMODE(before.mode), mtime_ns, replace=True)
        self.name = path.path
        system.copy_ownership(path.path, self.descriptor)


def install(path: SafePath, before: FileStat, mtime_ns: int, *, backup: bool) -> str | None:
    """Put the file's staged content in its place. Returns the path of the backup, if one is made.

    The file is refused if it has changed since `before`.
    """
    staged = path.scratch(STAGED)
    kept = path.unused(BACKUP_SUFFIX, or_link=True) if backup else None
    linked = bool(kept and os.path.lexists(kept.path))  # An interrupted run made the backup.
    with path.folder("repair") as folder:
        if not FileStat.of(folder.status(path.leaf)).same_content(before):
            staged.remove()
            raise changed(path.path)
        if before.links - linked > 1:
            _copy_back(path, before, mtime_ns, kept := kept and path.unused(BACKUP_SUFFIX))
        else:
            if kept and not linked:
                _keep_as(folder, path.leaf, kept.leaf)
            folder.rename(staged.leaf, path.leaf)
        folder.sync()
    return kept.path if kept else None


def _copy_back(path: SafePath, before: FileStat, mtime_ns: int, kept: SafePath | None) -> None:
    """Copy the staged content into the file. A rename would leave its other hard links behind."""
    with path.opened() as old, path.scratch(STAGED).opened() as new:
        if kept:
            with SparseFile(kept, stat.S_IMODE(before.mode), before.mtime_ns) as backup:
                backup.copy(old)
        with InPlace(path, before, mtime_ns, old) as target:
            target.copy(new)
    path.scratch(STAGED).remove()


def _keep_as(folder: system.Folder, leaf: bytes, kept: bytes) -> None:
    try:
        folder.link(leaf, kept)
    except FileExistsError:
        raise
    except OSError:  # There are no hard links here, so for a moment the name is missing.
        folder.rename(leaf, kept)
