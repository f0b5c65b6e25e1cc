"""Puts a new sidecar in the place of an old one, and keeps that if it may still be needed."""

import os
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import count

import numpy as np

from eccfile.arrays import Integers
from eccfile.format.entry import Entry, EntryTable, Kind
from eccfile.platform import system
from eccfile.protection.records import Records
from eccfile.protection.suspicions import possibly_rotted
from eccfile.sets.native.volume_output import NewVolumes, files_written, stored_files
from eccfile.sets.volume_names import has_volumes
from eccfile.storage.audience import Audience
from eccfile.storage.outputs import NewFile, Output
from eccfile.storage.paths import OLD_SIDECAR_SUFFIX, SafePath
from eccfile.storage.sources import FileSource
from eccfile.storage.tree import Tree
from eccfile.undoing.log import UndoLog
from eccfile.undoing.records import NO_DIGEST, Change, RecordKind
from eccfile.verification.clock import Clock, shift_of


def emptied(dropped: Sequence[Entry], fresh: Sequence[Entry]) -> list[bytes]:
    """Name the files that had bytes and now have none, as a crash or a sync may leave them."""
    had_bytes = {entry.name for entry in dropped if entry.size}
    return [e.name for e in fresh if e.kind is Kind.FILE and not e.size and e.name in had_bytes]


def is_large_loss(dropped: Sequence[Entry], fresh: Sequence[Entry], protected: int) -> bool:
    """Whether over a tenth of the `protected` bytes go with deleted files, or cut off others."""
    sizes = {entry.name: entry.size for entry in fresh}
    lost = sum(max(0, entry.size - sizes.get(entry.name, 0)) for entry in dropped)
    return 10 * lost > protected or bool(emptied(dropped, fresh))


def replace_sidecar(out: Output, size: int, audience: Audience, undo: UndoLog | None) -> str | None:
    """Commit `out`, with the owner of the sidecar that it replaces. Either may be in volumes.

    Given an `undo` log, this keeps the old sidecar, and returns the path that it gets.
    """
    name, new = out.name, files_written(out, size)
    old = out.replaced if isinstance(out, NewVolumes) else stored_files(name)
    for path, (file, _) in new.items():
        system.copy_ownership(SafePath.of(path if path in old else old[0]).path, file.descriptor)
        mode = system.fstat(file.descriptor).st_mode
        file.limit_to(Audience(audience.mode & mode, audience.group))
    kept = name_for_old(name)
    if undo:
        for path in dict.fromkeys([*old, *new]):
            leaf = os.fsencode(system.path.basename(kept) + path.removeprefix(name))
            _keep(path, name, leaf if path in old else b"", new.get(path), undo)
    out.commit(size)
    for path in old if isinstance(out, NewFile) else ():
        if path != name:
            SafePath.at(path).remove()
    return kept if undo else None


def name_for_old(sidecar: str) -> str:
    """Choose the name for a sidecar that is kept. An interrupted run may have linked it there."""
    path = SafePath.at(sidecar)
    for number in count(1):
        kept = path.beside(OLD_SIDECAR_SUFFIX + b".%d" % number * (number > 1)).path
        linked = (
            system.path.lexists(kept)
            and system.path.exists(sidecar)
            and os.path.samestat(system.stat_of(kept), system.stat_of(sidecar))
        )
        if linked or not (system.path.lexists(kept) or has_volumes(kept)):
            break
    return kept


def _keep(
    path: str, sidecar: str, kept_leaf: bytes, new: tuple[NewFile, int] | None, undo: UndoLog
) -> None:
    """Keep one file of the old sidecar under another name, and log what takes its place."""
    place, (file, size) = SafePath.of(path), new or (None, 0)
    old = system.lstat(place.path) if kept_leaf else None
    digest = FileSource(path, file.descriptor, size, strict=True).digest() if file else None
    before = (old.st_size, old.st_mtime_ns) if old else (0, 0)
    change = Change(*before, size, 0, digest or NO_DIGEST, kept_leaf)
    name = b"" if path == sidecar else os.fsencode(system.path.basename(path))
    undo.save(name, [(RecordKind.SIDECAR_KEPT, change.pack())])
    if old and not system.path.lexists(place.sibling(kept_leaf).path):
        if file:
            file.keep_replaced_as(kept_leaf)
        else:
            with place.folder("keep") as folder:
                folder.keep_as(place.leaf, kept_leaf)


class OldRecords:
    """Compares the entries of a new sidecar with those of the one that it replaces."""

    def __init__(self, tree: Tree, spans: Iterable[EntryTable]) -> None:
        self._tree, self._records = tree, Records(len(tree.stats))
        self._sizes = np.zeros(len(tree.stats), np.int64)
        self._gone, self._fresh, self._protected = list[Entry](), list[Entry](), 0
        self._shifts = Counter[int | None]()
        for entries in spans:
            rows, last = tree.stats.rows_of(entries.names), entries.rests == 0
            self._records.add(entries, rows, rows >= 0)
            self._sizes[rows[rows >= 0]] = entries.whole_sizes[rows >= 0]
            self._gone += (entries[n].whole() for n in np.flatnonzero(last & (rows < 0)).tolist())
            self._protected += int(entries.sizes.sum())

    def add(self, entries: EntryTable, rows: Integers) -> None:
        if not self._protected:
            return
        records, ends = self._records, (entries.kinds == Kind.FILE) & (entries.rests == 0)
        same = ends & records.known[rows] & ~records.contradict(entries, rows)
        times = records.mtimes_ns[rows[same]].tolist(), entries.mtimes_ns[same].tolist()
        self._shifts.update(map(shift_of, *times))
        records.known[rows[same]] = False
        self._fresh += (entries[n].whole() for n in np.flatnonzero(ends & ~same).tolist())

    def names_among(self, chosen: Callable[[bytes], bool]) -> Iterator[bytes]:
        """Yield the chosen ones of the recorded files. It is for use before `add`."""
        present = self._tree.names_where(self._records.known)
        return filter(chosen, [*present, *(entry.name for entry in self._gone)])

    def losses(self) -> tuple[list[bytes], bool]:
        """Name the new entries that may be rot, and say whether much else is gone."""
        records, names = self._records, self._tree.stats.names
        left = self._gone + [
            Entry(
                Kind.FILE,
                names[row],
                0,
                int(records.mtimes_ns[row]),
                int(self._sizes[row]),
                records.digests[row].tobytes(),
            )
            for row in np.flatnonzero(records.known).tolist()
        ]
        old, new = ({entry.digest: entry for entry in each} for each in (left, self._fresh))
        moved = (shift_of(old[key].mtime_ns, new[key].mtime_ns) for key in old.keys() & new.keys())
        clock = Clock.of(self._shifts + Counter(moved))
        dropped = [entry for entry in left if entry.digest not in new]
        fresh = [entry for entry in self._fresh if entry.digest not in old]
        rotted = possibly_rotted(dropped, fresh, clock, by_size=clock.lost)
        return rotted, is_large_loss(dropped, fresh, self._protected)
