"""Puts back what one run has overwritten, the last thing first.

A file is written only if it is as the run left it, or as an interrupted run or undo left it. So
after a kill the same log can be gone through again, and it is removed only when all is done.
"""

import os
import posixpath
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from eccfile import ranges
from eccfile.arrays import Bytes
from eccfile.errors import StorageError
from eccfile.platform import system
from eccfile.storage.in_place import InPlace
from eccfile.storage.journal import write_journal, write_mtime_note
from eccfile.storage.outputs import PAGE_SIZE
from eccfile.storage.paths import JOURNAL, SafePath, stays_inside
from eccfile.storage.replacement import StagedFile, install
from eccfile.storage.sources import FileStat, Source
from eccfile.storage.tree import TreeFile, file_at
from eccfile.text import as_text, printable
from eccfile.undoing.log import FoundLog, Record, read_records
from eccfile.undoing.records import NO_DIGEST, Change, Pages, RecordKind, unpack_bytes
from eccfile.work import CHUNK_SIZE


@dataclass(frozen=True)
class _Item:
    """One thing that happened to one name, with the records that hold its old bytes."""

    log: Source
    record: Record
    parts: list[Record] = field(default_factory=list)

    def content(self, record: Record) -> bytes:
        return self.log.read(record.offset, record.size).tobytes()

    def change(self) -> Change:
        return Change.unpack(self.content(self.record))

    def each(self, kind: RecordKind) -> Iterator[bytes]:
        return (self.content(part) for part in self.parts if part.kind is kind)


def put_back(log: FoundLog, data: str, sidecar: str) -> dict[str, str | None]:
    """Undo the run of a log. Returns each path that it names, with the reason if it is refused."""
    outcomes: dict[str, str | None] = {}
    with log.path.opened() as file:
        for item in reversed(_items(file, log.finished)):
            kind = item.record.kind
            path = _path(data, name := item.record.name)
            if kind is RecordKind.SIDECAR_KEPT:
                volume = system.path.join(
                    system.path.dirname(sidecar), as_text(posixpath.basename(name))
                )
                path = SafePath.of(volume if name else sidecar)
            try:
                if kind is RecordKind.MOVED:
                    _move_back(path, path := _path(data, item.content(item.record)))
                elif not outcomes.get(path.path):
                    _UNDO[kind](item, path)
                outcomes.setdefault(path.path, None)
            except StorageError as error:
                outcomes[path.path] = str(error)
    if not any(outcomes.values()):
        with log.path.folder("remove") as folder:
            folder.remove(log.path.leaf)
            folder.sync()
        log.path.parent.remove_if_empty()
    return outcomes


def _items(log: Source, finished: bool) -> list[_Item]:
    items, latest = [], {}
    for record in read_records(log, finished=finished):
        if record.kind < RecordKind.PAGES:
            items.append(item := _Item(log, record))
            latest[record.name] = item
        else:
            latest[record.name].parts.append(record)
    return items


def _path(root: str, name: bytes) -> SafePath:
    """A log gives the empty name to a lone file, and to a sidecar that is not a volume."""
    if name and not stays_inside(name):
        raise StorageError(f"the undo log lists '{printable(name)}', which is not in the folder")
    return SafePath(os.fsencode(root), name) if name else SafePath.of(root)


def _undo_patch(item: _Item, path: SafePath) -> None:
    change, (file, status) = item.change(), _present(path)
    any_old = any_new = False
    for pages, now in _pages(item, file):
        old, new = (pages.as_before(now) == now).all(axis=1), pages.are_new(now)
        if not (old | new).all():
            raise _changed_since(path)
        any_old, any_new = any_old or bool(old.any()), any_new or bool(new.any())
    interrupted = system.path.lexists(path.scratch(JOURNAL).path)
    if not interrupted and not any_new and status.size == change.old_size:
        return
    smallest, largest = sorted([change.old_size, change.new_size])
    if interrupted or any_old or status.size != change.new_size:
        same_time = interrupted or any(
            map(status.has_mtime, (change.old_mtime_ns, change.new_mtime_ns))
        )
        ours = same_time and smallest <= status.size <= largest + -largest % PAGE_SIZE
    else:
        ours = _is_as_left(file, status, change)
    if not ours:
        raise _changed_since(path)
    write_journal(path, change.detail)
    with InPlace(path, status, change.old_mtime_ns) as target:
        for pages, now in _pages(item, file):
            for number, page in zip(pages.numbers.tolist(), pages.as_before(now), strict=True):
                target.write(number * PAGE_SIZE, page[: change.old_size - number * PAGE_SIZE])
        target.commit(change.old_size)
    if target.mtime_refused:
        write_mtime_note(path)
    path.scratch(JOURNAL).remove()


def _pages(item: _Item, file: Source) -> Iterator[tuple[Pages, Bytes]]:
    """Yield each batch of saved pages, with those pages as they are now."""
    for pages in map(Pages.unpack, item.each(RecordKind.PAGES)):
        count = len(pages.numbers)
        now, lengths = np.empty(count * PAGE_SIZE, np.uint8), np.full(count, PAGE_SIZE)
        file.gather(now, np.arange(count) * PAGE_SIZE, pages.numbers * PAGE_SIZE, lengths)
        yield pages, now.reshape(count, PAGE_SIZE)


def _undo_replacement(item: _Item, path: SafePath) -> None:
    change, (file, status) = item.change(), _present(path)
    saved = map(unpack_bytes, item.each(RecordKind.BYTES))
    if not _is_as_left(file, status, change):
        if _looks_as_before(status, change) and all(
            np.array_equal(file.read(offset, len(data)), data) for offset, data in saved
        ):
            return
        raise _changed_since(path)
    with StagedFile(path, status, change.old_mtime_ns) as staged:
        for copies in item.each(RecordKind.COPIES):
            for old, new, length in np.frombuffer(copies, "<i8").reshape(-1, 3).tolist():
                for start, stop in ranges.cut([0, length], CHUNK_SIZE):
                    staged.write(old + start, file.read(new + start, stop - start))
        for offset, data in saved:
            staged.write(offset, data)
        staged.commit(change.old_size)
    install(path, status)


def _undo_keeping(item: _Item, path: SafePath) -> None:
    change = item.change()
    kept_at = path.sibling(posixpath.basename(change.detail))
    if system.path.lexists(path.path):
        file, status = _present(path)
        if not _is_as_left(file, status, change):
            if _looks_as_before(status, change):
                return
            raise _changed_since(path)
    if not change.detail:  # The old sidecar had no file of this name.
        path.remove()
        return
    kept = file_at(kept_at)
    if not (kept and kept.stat and _looks_as_before(kept.stat, change)):
        raise StorageError(f"the kept version {printable(kept_at.path)} is gone or has changed")
    with path.folder("write") as folder:
        folder.rename(kept_at.leaf, path.leaf)
        folder.sync()


def _move_back(path: SafePath, origin: SafePath) -> None:
    if system.path.lexists(path.path) or not system.path.lexists(origin.path):
        origin.make_folders()
        path.move_to(origin)


def _present(path: SafePath) -> tuple[TreeFile, FileStat]:
    if not ((file := file_at(path)) and file.stat):
        raise StorageError(f"{printable(path.path)} is no longer there")
    file.read(0, 1)
    if file.refusal:
        raise StorageError(f"cannot read {printable(path.path)}: {file.refusal.strerror}")
    return file, file.stat


def _is_as_left(file: TreeFile, status: FileStat, change: Change) -> bool:
    if status.size != change.new_size:
        return False
    if change.new_digest == NO_DIGEST:
        return status.has_mtime(change.new_mtime_ns)
    if change.new_digest.endswith(bytes(16)):  # The file is of a PAR2 set.
        import hashlib

        md5 = file.digest(lambda: hashlib.md5(usedforsecurity=False))
        return md5 == change.new_digest[:16] and not len(file.unreadable)
    return file.digest() == change.new_digest and not len(file.unreadable)


def _looks_as_before(status: FileStat, change: Change) -> bool:
    return status.size == change.old_size and status.has_mtime(change.old_mtime_ns)


def _changed_since(path: SafePath) -> StorageError:
    return StorageError(f"{printable(path.path)} has changed since, so it is left as it is")


_UNDO = {
    RecordKind.PATCHED: _undo_patch,
    RecordKind.REPLACED: _undo_replacement,
    RecordKind.KEPT: _undo_keeping,
    RecordKind.SIDECAR_KEPT: _undo_keeping,
}
