"""Gives files their earlier content and names, and saves what that overwrites for a redo."""

from functools import partial

import numpy as np

from eccfile import ranges
from eccfile.arrays import Integers
from eccfile.blocks.locations import NOWHERE
from eccfile.blocks.recovery.sharing import find_shared_blocks
from eccfile.parity.native.blocks import CRC64
from eccfile.platform import system
from eccfile.remembering.log import RunLog
from eccfile.remembering.overwriting import Overwriting
from eccfile.remembering.places import path_of
from eccfile.remembering.records import Change, RecordKind
from eccfile.storage.in_place import InPlace
from eccfile.storage.journal import write_journal, write_mtime_note
from eccfile.storage.outputs import PAGE_SIZE
from eccfile.storage.paths import JOURNAL, SafePath
from eccfile.storage.replacement import StagedFile, backup_name, install, require_unchanged
from eccfile.storage.sources import FileStat, Source, changed
from eccfile.text import printable
from eccfile.undoing.earlier import FilesPlan, Snapshot
from eccfile.work import CHUNK_SIZE, Work

# The blocks of so many bytes are looked for at a time.
_WINDOW = 1 << 30


def find_unwritable(plan: FilesPlan, data: str) -> dict[bytes, str]:
    """Return a refusal for each name that this user may not write."""
    refusals = {}
    for name, state in plan.states.items():
        if state.is_as_on_disk:
            continue
        if state.pages is None:
            allowed = system.can_write(_nearest_folder(state.path))
        else:
            allowed = system.can_write(state.path.path)
        if not allowed:
            refusals[name] = _may_not_write(state.path)
    for old_name, name in plan.moves.items():
        for path in (path_of(data, name), path_of(data, old_name)):
            if not system.can_write(_nearest_folder(path)):
                refusals[name] = _may_not_write(path)
    return refusals


def _nearest_folder(path: SafePath) -> str:
    folder = path.parent
    while folder.name and not system.path.lexists(folder.path):
        folder = folder.parent
    return folder.path or "."


def _may_not_write(path: SafePath) -> str:
    return f"{printable(path.path)} may not be written; check who may use it and its folder"


def put_files_back(plan: FilesPlan, data: str, log: RunLog, work: Work) -> None:
    """Carry out a plan: first write the files, and then move them to their earlier names."""
    for name, state in plan.states.items():
        if not state.is_as_on_disk:
            _write(name, state, log, work)
    for old_name, name in plan.moves.items():
        log.save(old_name, [(RecordKind.MOVED, name)])
        path = path_of(data, name)
        origin = path_of(data, old_name)
        log.begin_writing(path.path)
        origin.make_folders()
        path.move_to(origin)


def _write(name: bytes, state: Snapshot, log: RunLog, work: Work) -> None:
    """Give one file its earlier content, after saving what that overwrites."""
    path = state.path
    if not (state.now and state.now.stat):  # A kill has left only the backup.
        assert state.backup is not None
        if name:
            record = (RecordKind.MOVED, state.backup.name)
            log.save(name, [record])
        else:  # The log of a lone file has no name for any other file.
            log.mention([name])
        log.begin_writing(path.path)
        state.backup.move_to(path)
        return
    status = state.now.stat
    digest = state.content.digest()
    if digest is None:
        raise changed(path.path)
    change = Change(
        old_size=status.size,
        old_mtime_ns=status.mtime_ns,
        new_size=state.content.size,
        new_mtime_ns=state.mtime_ns,
        new_digest=digest,
        detail=state.backup.leaf if state.backup else b"",
    )
    overwriting = Overwriting(log, name, path, change)
    if state.pages is not None:
        log.begin_writing(path.path)
        _patch(state, status, state.pages, overwriting)
        return
    keep_as = None if state.backup else state.keep_as
    if keep_as and system.path.lexists(keep_as.path):
        keep_as = backup_name(path, status)
    if keep_as:
        overwriting.note_backup(keep_as)
    else:
        overwriting.save_difference(_shared_stretches(state.now, state.content, work))
    log.begin_writing(path.path)
    _replace(state, status, keep_as)


def _replace(state: Snapshot, status: FileStat, keep_as: SafePath | None) -> None:
    """Put a whole file in the place of the one on the disk: its backup, or a new one."""
    path = state.path
    if state.backup:
        require_unchanged(path, status)
        with state.backup.folder("move") as origin, path.folder("write") as folder:
            origin.rename(state.backup.leaf, path.leaf, folder)
            folder.sync()
    else:
        with StagedFile(path, status, state.mtime_ns) as staged:
            staged.copy(state.content)
        install(path, status, keep_as)
    path.scratch(JOURNAL).remove()


def _patch(state: Snapshot, status: FileStat, pages: Integers, overwriting: Overwriting) -> None:
    """Write the earlier content of these pages into the file, under a journal."""
    path = state.path
    size = state.content.size
    starts = pages * PAGE_SIZE
    page_ranges = np.stack([starts, starts + PAGE_SIZE], axis=1)
    stretches = ranges.merged(page_ranges).clip(max=size)
    save = partial(overwriting.save_pages, journal=state.journal)
    write_journal(path, state.journal)
    with InPlace(path, status, state.mtime_ns, before_writing=save) as target:
        for start, stop in ranges.cut(stretches, CHUNK_SIZE):
            target.write(start, state.content.read(start, stop - start))
        target.commit(size)
    if target.mtime_refused:
        write_mtime_note(path)
    path.scratch(JOURNAL).remove()


def _shared_stretches(old: Source, new: Source, work: Work) -> Integers:
    """Find what two files share, as rows of an offset in `old`, one in `new`, and a length."""
    found = [np.zeros((0, 3), np.int64)]
    for start, stop in ranges.cut([0, old.size], _WINDOW):
        window = range(start, stop)
        places = find_shared_blocks(old, window, new, PAGE_SIZE, CRC64, work)
        offsets = np.arange(start, stop, PAGE_SIZE)
        lengths = np.minimum(PAGE_SIZE, stop - offsets)
        shared = places != NOWHERE
        stretches = ranges.joined(offsets[shared], places[shared], lengths[shared])
        found.append(stretches)
    return np.concatenate(found)
