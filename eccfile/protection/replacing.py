"""Puts a new sidecar in the place of an old one, and keeps that if it may still be needed."""

import os
from collections import Counter
from collections.abc import Iterable, Sequence

import numpy as np

from eccfile.arrays import Integers
from eccfile.format.entry import Entry, EntryTable, Kind
from eccfile.platform import system
from eccfile.protection.records import Records
from eccfile.protection.suspicions import possibly_rotted
from eccfile.storage.audience import Audience
from eccfile.storage.outputs import NewFile
from eccfile.storage.paths import OLD_SIDECAR_SUFFIX, SafePath
from eccfile.storage.sources import FileSource
from eccfile.storage.tree import Tree
from eccfile.undoing.log import UndoLog
from eccfile.undoing.records import Change, RecordKind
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


def replace_sidecar(
    out: NewFile, size: int, audience: Audience, undo: UndoLog | None
) -> str | None:
    """Commit `out`, with the owner of the sidecar that it replaces.

    Given an `undo` log, this keeps the old sidecar, and returns the path that it gets.
    """
    path = SafePath(*os.path.split(os.fsencode(out.name)))
    old, mode = os.lstat(path.path), os.fstat(out.descriptor).st_mode
    system.copy_ownership(path.path, out.descriptor)
    out.limit_to(Audience(audience.mode & mode, audience.group))
    kept = path.unused(OLD_SIDECAR_SUFFIX, or_link=True) if undo else None
    if undo and kept:
        digest = FileSource(out.name, out.descriptor, size, strict=True).digest() or b""
        change = Change(old.st_size, old.st_mtime_ns, size, 0, digest, kept.leaf)
        undo.save(b"", [(RecordKind.SIDECAR_KEPT, change.pack())])
        if not os.path.lexists(kept.path):  # An interrupted run may have linked it already.
            out.keep_replaced_as(kept.leaf)
    out.commit(size)
    return kept.path if kept else None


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
