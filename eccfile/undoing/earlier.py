"""Works out what files were before a run, from its log and the files as they are. It only reads.

A file must be as the run left it, or as an interrupted run or undo left it. So after a kill, the
same run can be taken back again.
"""

import posixpath
import stat
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from eccfile.arrays import Integers
from eccfile.errors import StorageError
from eccfile.platform import system
from eccfile.ranges import ceiling
from eccfile.remembering.differences import has_saved_bytes, rebuilt
from eccfile.remembering.places import path_of
from eccfile.remembering.records import NO_DIGEST, Change, RecordKind
from eccfile.remembering.runs import Deed
from eccfile.storage.outputs import PAGE_SIZE
from eccfile.storage.paths import JOURNAL, SafePath
from eccfile.storage.sources import Absent, Source, same_mtime
from eccfile.storage.tree import TreeFile, file_at
from eccfile.text import printable
from eccfile.undoing.due import Due
from eccfile.undoing.patched import Unpatched

_NO_PAGES = np.zeros(0, np.int64)


class Snapshot(NamedTuple):
    """The content and the mtime of a file at some time, and how to get there from the disk."""

    path: SafePath
    #: The file as it is on the disk now, if there is one.
    now: TreeFile | None
    content: Source
    mtime_ns: int
    #: The pages that may differ from those on the disk, or None if the file has to be replaced.
    pages: Integers | None = _NO_PAGES
    #: The file that has exactly this content, and that a repair has kept.
    backup: SafePath | None = None
    #: The journal that tells a patch of this file from an edit.
    journal: bytes = b""
    #: An undo has taken the file on the disk from this backup, so a redo keeps it there again.
    keep_as: SafePath | None = None

    @property
    def is_as_on_disk(self) -> bool:
        return self.content is self.now


@dataclass(frozen=True)
class FilesPlan:
    """What an undo does to a user's files."""

    #: By the names that the files have now.
    states: dict[bytes, Snapshot] = field(default_factory=dict)
    #: From the name that a file had to the name that it has now.
    moves: dict[bytes, bytes] = field(default_factory=dict)
    #: The names that are as before afterwards, and those of which nothing was saved.
    restored: set[bytes] = field(default_factory=set)
    unsaved: set[bytes] = field(default_factory=set)
    #: For each name that cannot be put back, the reason.
    refusals: dict[bytes, str] = field(default_factory=dict)


def plan_files_back(dues: Sequence[Due], data: str) -> FilesPlan:
    """Go backwards through the deeds of some runs, which are given newest first."""
    plan = FilesPlan()
    for due in dues:
        for deed in reversed(due.deeds):
            if deed.kind is RecordKind.WRITTEN:
                plan.unsaved.add(deed.name)
            elif deed.name not in plan.refusals:
                try:
                    _step_back(plan, deed, data, was_interrupted=not due.run.is_finished)
                    plan.restored.add(deed.old_name)
                except StorageError as error:
                    plan.refusals[deed.name] = str(error)
    return plan


def content_before(deed: Deed, data: str) -> Source:
    """Return what one deed has overwritten. This raises unless the file is as the deed left it."""
    plan = FilesPlan()
    _step_back(plan, deed, data, was_interrupted=False)
    return plan.states[deed.name].content


def _step_back(plan: FilesPlan, deed: Deed, data: str, *, was_interrupted: bool) -> None:
    """Add to the plan what takes one deed back. This raises if that cannot be done."""
    name = plan.moves.get(deed.name, deed.name)
    path = path_of(data, name)
    if deed.kind is RecordKind.MOVED:
        if _must_move(path, path_of(data, deed.old_name)):
            plan.moves[deed.old_name] = name
        return
    state = plan.states.get(name) or _on_disk(path)
    if deed.kind is RecordKind.KEPT:
        path_then = path_of(data, deed.name)
        plan.states[name] = _before_keeping(deed, state, path_then)
    elif state.now is None:
        raise StorageError(f"{printable(path.path)} is no longer there")
    elif deed.kind is RecordKind.PATCHED:
        plan.states[name] = _before_patch(deed, state, was_interrupted=was_interrupted)
    else:
        plan.states[name] = _before_replacement(deed, state)


def _must_move(path: SafePath, origin: SafePath) -> bool:
    """Tell whether a file still has to be moved back. This raises if it cannot be."""
    if not system.path.lexists(path.path):
        if system.path.lexists(origin.path):
            return False
        raise StorageError(f"{printable(path.path)} is no longer there")
    if path.is_spelled_as(origin):
        return True
    taken = origin
    while taken.name and not system.path.lexists(taken.path):
        taken = taken.parent
    if taken == origin or (taken.name and not _is_folder(taken)):
        raise StorageError(
            f"{printable(path.path)} cannot be moved back, because {printable(taken.path)} is in "
            "the way"
        )
    return True


def _is_folder(path: SafePath) -> bool:
    return stat.S_ISDIR(system.lstat(path.path).st_mode)


def _on_disk(path: SafePath) -> Snapshot:
    """Return a snapshot of a file as it is now. This raises if the file cannot be read."""
    file = file_at(path)
    if not (file and file.stat):
        if system.path.lexists(path.path):
            raise _changed_since(path)
        return Snapshot(path, now=None, content=Absent(path.path), mtime_ns=0)
    file.read(0, 1)  # Only a read shows whether the file can be opened.
    if file.refusal:
        raise StorageError(f"cannot read {printable(path.path)}: {file.refusal.strerror}")
    return Snapshot(path, now=file, content=file, mtime_ns=file.stat.mtime_ns)


def _before_patch(deed: Deed, state: Snapshot, *, was_interrupted: bool) -> Snapshot:
    """Return the file as it was before a patch, which may be whole, half done or taken back."""
    change = deed.change()
    earlier = Unpatched(state.content, change.old_size, deed.parts)
    any_old, any_new = _find_old_and_new_pages(earlier, state.path)
    size = state.content.size
    has_journal = state.is_as_on_disk and _has_journal(state.path)
    if not has_journal and not any_new and size == change.old_size:
        return state
    if has_journal or any_old or size != change.new_size:
        # The patch is half done. A kill may have kept the mtime from being set back.
        known_mtimes = (change.old_mtime_ns, change.new_mtime_ns)
        has_known_mtime = any(same_mtime(state.mtime_ns, each) for each in known_mtimes)
        is_explained = has_journal or was_interrupted or has_known_mtime
        is_ours = is_explained and _is_size_on_the_way(size, change)
    else:
        is_ours = _is_as_left(state, change)
    if not is_ours:
        raise _changed_since(state.path)
    pages = None
    if state.pages is not None:
        pages = np.union1d(state.pages, earlier.pages)
    return state._replace(
        content=earlier,
        mtime_ns=change.old_mtime_ns,
        pages=pages,
        backup=None,
        journal=change.detail,
    )


def _has_journal(path: SafePath) -> bool:
    journal = path.scratch(JOURNAL)
    return system.path.lexists(journal.path)


def _find_old_and_new_pages(earlier: Unpatched, path: SafePath) -> tuple[bool, bool]:
    """Return whether any saved page is as before the patch, and whether any is as after it.

    This raises if a page is neither.
    """
    any_old = False
    any_new = False
    for pages, now in earlier.batches():
        are_old = (pages.as_before(now) == now).all(axis=1)
        are_new = pages.are_new(now)
        if not (are_old | are_new).all():
            raise _changed_since(path)
        any_old |= bool(are_old.any())
        any_new |= bool(are_new.any())
    return any_old, any_new


def _is_size_on_the_way(size: int, change: Change) -> bool:
    """Tell whether a patch that is half done can leave a file of this size."""
    smallest, largest = sorted([change.old_size, change.new_size])
    return smallest <= size <= ceiling(largest, PAGE_SIZE) * PAGE_SIZE


def _before_replacement(deed: Deed, state: Snapshot) -> Snapshot:
    """Return the file as it was before it was replaced. It may be like that again already."""
    change = deed.change()
    looks_as_before = _looks_as_before(state.content.size, state.mtime_ns, change)
    if _is_as_left(state, change):
        earlier = rebuilt(state.content, change.old_size, deed.parts)
        keep_as = state.keep_as
        if change.detail and state.is_as_on_disk:
            keep_as = state.path.sibling(posixpath.basename(change.detail))
        return state._replace(
            content=earlier,
            mtime_ns=change.old_mtime_ns,
            pages=None,
            backup=None,
            keep_as=keep_as,
        )
    if looks_as_before and has_saved_bytes(state.content, deed.parts):
        return state
    raise _changed_since(state.path)


def _before_keeping(deed: Deed, state: Snapshot, path_then: SafePath) -> Snapshot:
    """Return the file as it was before a repair that has kept it as a backup.

    The backup lies beside the path that the file had then. The file may have moved on.
    """
    change = deed.change()
    if state.now and not _is_as_left(state, change):
        if _looks_as_before(state.content.size, state.mtime_ns, change):
            return state
        raise _changed_since(state.path)
    backup = path_then.sibling(posixpath.basename(change.detail))
    kept = file_at(backup)
    status = kept.stat if kept else None
    if not (kept and status and _looks_as_before(kept.size, status.mtime_ns, change)):
        raise StorageError(f"the kept version {printable(backup.path)} is gone or has changed")
    return state._replace(content=kept, mtime_ns=change.old_mtime_ns, pages=None, backup=backup)


def _is_as_left(state: Snapshot, change: Change) -> bool:
    """Tell whether a file has the bytes that a change has given it."""
    file = state.content
    if file.size != change.new_size:
        return False
    if change.new_digest == NO_DIGEST:
        return same_mtime(state.mtime_ns, change.new_mtime_ns)
    if change.new_digest.endswith(bytes(16)):  # The file is of a PAR2 set.
        import hashlib

        digest = file.digest(lambda: hashlib.md5(usedforsecurity=False))
        matches = digest == change.new_digest[:16]
    else:
        matches = file.digest() == change.new_digest
    if not matches:
        return False
    return not (state.now and len(state.now.unreadable))


def _looks_as_before(size: int, mtime_ns: int, change: Change) -> bool:
    return size == change.old_size and same_mtime(mtime_ns, change.old_mtime_ns)


def _changed_since(path: SafePath) -> StorageError:
    return StorageError(f"{printable(path.path)} has changed since")
