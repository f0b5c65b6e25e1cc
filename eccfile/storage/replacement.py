"""Gives a file a whole new content, so that no interruption leaves it worse than it was."""

import stat
from collections.abc import Container

from eccfile.platform import system
from eccfile.storage.audience import Audience
from eccfile.storage.in_place import BeforeWriting, InPlace
from eccfile.storage.outputs import SparseFile
from eccfile.storage.paths import STAGED, SafePath
from eccfile.storage.sources import FileStat, changed

BACKUP_SUFFIX = b".before-repair"


class StagedFile(SparseFile):
    """Holds the new content of a file under a hidden name beside it until `install` uses it.

    If a run is interrupted, the next run takes blocks from the staged file as from a copy.
    """

    def __init__(
        self, path: SafePath, before: FileStat, mtime_ns: int, ending: bytes = STAGED
    ) -> None:
        mode = stat.S_IMODE(before.mode)
        hidden = path.scratch(ending)
        super().__init__(hidden, mode, mtime_ns, replace=True)
        self.name = path.path
        system.copy_ownership(path.path, self.descriptor)
        if system.fstat(self.descriptor).st_gid != before.group:
            old_audience = Audience(before.mode & 0o777, before.group)
            self.limit_to(old_audience)


def is_backup(name: bytes) -> bool:
    return name.rstrip(b".0123456789").endswith(BACKUP_SUFFIX)


def backup_name(path: SafePath, before: FileStat, reserved: Container[bytes] = ()) -> SafePath:
    """Choose the name under which a file is kept. An interrupted run may have linked it there."""
    return path.unused(BACKUP_SUFFIX, reserved, or_link=before.links == 2)


def has_other_names(before: FileStat, backup: SafePath | None) -> bool:
    """Tell whether the file has hard links, which a rename would leave with the old content."""
    if backup and system.path.lexists(backup.path):
        return before.links > 2  # One of the links is the backup.
    return before.links > 1


def require_unchanged(path: SafePath, before: FileStat) -> None:
    """Refuse a file that has changed since `before`, and drop what was staged for it."""
    with path.folder("repair") as folder:
        now = FileStat.of(folder.status(path.leaf))
        if not now.same_content(before):
            path.scratch(STAGED).remove()
            raise changed(path.path)


def install(path: SafePath, before: FileStat, backup: SafePath | None = None) -> None:
    """Rename the file's staged content into its place, and keep the old file as `backup`."""
    require_unchanged(path, before)
    with path.folder("repair") as folder:
        if backup and not system.path.lexists(backup.path):
            folder.keep_as(path.leaf, backup.leaf)
        folder.rename(path.scratch(STAGED).leaf, path.leaf)
        folder.sync()


def copy_back(
    path: SafePath,
    before: FileStat,
    mtime_ns: int,
    backup: SafePath | None = None,
    before_writing: BeforeWriting = lambda *_: None,
) -> bool:
    """Do as `install` does, but copy the staged content into the file, so that its links follow.

    Returns whether the file was refused its mtime.
    """
    require_unchanged(path, before)
    if backup:
        mode = stat.S_IMODE(before.mode)
        with path.opened() as old, SparseFile(backup, mode, before.mtime_ns) as copy:
            system.copy_ownership(path.path, copy.descriptor)
            copy.copy(old)
    with (
        path.scratch(STAGED).opened() as new,
        InPlace(path, before, mtime_ns, before_writing=before_writing) as target,
    ):
        target.copy(new)
    path.scratch(STAGED).remove()
    return target.mtime_refused
