"""Finds what a user has changed in a folder, from names, sizes and times.

A folder may have a million names. Those that are plainly as recorded are compared in columns, and
only the others one by one.
"""

from collections import Counter
from collections.abc import Iterator, Set
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from eccfile.arrays import Flags, Integers
from eccfile.errors import FormatError
from eccfile.format.entry import Entry, EntryTable, Kind
from eccfile.format.geometry import Geometry
from eccfile.protection.decisions import Accepted, Decisions
from eccfile.protection.pools import Hand
from eccfile.protection.records import Records
from eccfile.protection.scope import Scope
from eccfile.protection.suspicions import NeedsCheck, damaged_copies, require_own_names
from eccfile.sets.entries import entry_of, kinds_of
from eccfile.sets.native.parity_set import NativeSet
from eccfile.sets.native.spans import NativeSpan
from eccfile.verification.clock import shift_of
from eccfile.verification.files import ProtectedFiles

#: In place of a row: the entry's bytes are gone, or they stay recorded (see `held`).
DROPPED, HELD = -1, -2
# When more files than this, and than a tenth of all, have a new ctime, they have been copied.
_FEW_FILES = 8


class OldSpan(NamedTuple):
    number: int
    #: Its entries, with the rows that their bytes have in the tree today.
    hand: Hand
    geometry: Geometry
    code: str
    added_later: bool


@dataclass(frozen=True)
class Changes:
    spans: list[OldSpan] = field(default_factory=list)
    #: What is recorded of each row whose bytes are unchanged.
    kept: Records = field(default_factory=lambda: Records(0))
    #: The new and the edited entries, which no span has yet, and the records that they end.
    fresh: list[Entry] = field(default_factory=list)
    dropped: list[Entry] = field(default_factory=list)
    #: The span that each edited file has lain in, if it lay whole in one.
    homes: dict[bytes, int] = field(default_factory=dict)
    #: These go by their new names. What is `touched` has only a new mode or time.
    moved: list[bytes] = field(default_factory=list)
    touched: list[bytes] = field(default_factory=list)
    undecided: set[bytes] = field(default_factory=set)
    #: The dropped names that are excluded now, and the records that stay for a later update.
    excluded: set[bytes] = field(default_factory=set)
    postponed: set[bytes] = field(default_factory=set)
    #: The new mtime of each held entry whose mtime has shifted with all the others.
    held_mtimes: dict[bytes, int] = field(default_factory=dict)
    #: The recorded names that now hold what looks like a damaged copy of another file.
    doubtful: set[bytes] = field(default_factory=set)
    #: The unchanged files, counted by the shift of their mtimes.
    shifts: Counter[int | None] = field(default_factory=Counter)

    def any(self) -> bool:
        return bool(self.fresh or self.dropped or self.moved or self.touched)


def find_changes(
    sidecar: NativeSet,
    files: ProtectedFiles,
    decided: Decisions | None,
    accepted: Accepted,
    undecided_before: Set[bytes],
    scope: Scope,
) -> Changes:
    """Compare a folder with its sidecar, and follow what a check of everything has `decided`.

    A file is read to see whether a new mtime came with new bytes, and if there is a reason to doubt
    an old mtime. Without a check, this raises NeedsCheck at any sign of rot.
    """
    return _Comparison(sidecar, files, decided, accepted, undecided_before, scope).run()


class _Comparison:
    def __init__(
        self,
        sidecar: NativeSet,
        files: ProtectedFiles,
        decided: Decisions | None,
        accepted: Accepted,
        undecided_before: Set[bytes],
        scope: Scope,
    ) -> None:
        self._scope = scope
        self._sidecar, self._files, self._tree = sidecar, files, files.tree
        self._checked, self._decided = decided is not None, decided or Decisions()
        self._accepted, self._undecided_before = accepted, undecided_before
        self._changes = Changes(
            kept=Records(len(files.tree.stats)), undecided=set(self._decided.undecided)
        )
        # A dry run has not repaired the moved files, so their bytes do not show where they are.
        new, tree = set(files.renames.new), files.tree
        repaired = self._decided.to_repair.items()
        self._moves = {old: name for old, name in repaired if old not in tree.stats and name in new}
        self._moves |= {
            old: name
            for old, name in files.renames.certain.items()
            if (scope.takes(old) or scope.takes(name))
            and not (scope.drops(name) or scope.left_out.has(name))
        }
        special = {*self._decided.edited, *self._decided.held, *self._decided.undecided}
        self._kinds = kinds_of(tree)
        rows = tree.stats.rows_of(
            {*special, *accepted.files, *undecided_before, *scope.excluded, *scope.left_out.reasons}
        )
        self._kinds[rows[rows >= 0]] = -1  # So these are never plainly as recorded.

    def run(self) -> Changes:
        changes, tree = self._changes, self._tree
        arrived = set(self._moves.values()) | self._decided.undecided
        names = (name for name in self._files.renames.new if name not in arrived)
        new = (entry_of(tree, name) for name in names if self._scope.takes(name))
        changes.fresh.extend(filter(None, new))
        # A file in pieces is judged at its last, which has its digest. The others wait for that.
        waiting: dict[bytes, list[tuple[Integers, int]]] = {}
        for span in self._spans():
            entries, rows = span.entries, tree.stats.rows_of(span.entries.names)
            plain = self._are_plain(entries, rows)
            changes.kept.add(entries, rows, plain)
            changes.shifts[0] += int((plain & (entries.sizes > 0) & (entries.rests == 0)).sum())
            for number in np.flatnonzero(~plain).tolist():
                waiting.setdefault((old := entries[number]).name, []).append((rows, number))
                if not old.rest:
                    row = self._row_today(old.whole())
                    for its_rows, place in waiting.pop(old.name):
                        its_rows[place] = row
                    if row == DROPPED and not old.offset:
                        changes.homes[old.name] = span.number
            offsets = (
                entries.offsets.copy()
                if entries.offsets.any()
                else np.broadcast_to(np.int64(0), len(rows))
            )
            hand, manifest = Hand(rows, offsets, entries.sizes), span.manifest
            changes.spans.append(
                OldSpan(
                    span.number, hand, span.header.geometry, manifest.code, manifest.added_later
                )
            )
        if waiting:
            raise FormatError(
                "a file's last piece is in none of its spans, so eccfile did not write it"
            )
        self._find_damaged_copies()
        if not self._checked:
            self._read_what_may_be_written()
        return changes

    def _spans(self) -> Iterator[NativeSpan]:
        for span in self._sidecar.spans():
            assert isinstance(span, NativeSpan)
            yield span

    def _are_plain(self, entries: EntryTable, rows: Integers) -> Flags:
        """Which entries are files or folders that have their name, size, mtime and mode."""
        if not len(self._tree.stats):
            return np.zeros(len(rows), bool)
        now = self._tree.stats.columns[rows]
        plain = (
            (rows >= 0)
            & (self._kinds[rows] == entries.kinds)
            & (now["mode"] & 0o7777 == entries.modes)
        )
        same_file = (now["size"] == entries.whole_sizes) & (now["mtime_ns"] == entries.mtimes_ns)
        same: Flags = plain & np.where(
            entries.kinds == Kind.FILE, same_file, entries.kinds == Kind.FOLDER
        )
        return same

    def _row_today(self, old: Entry) -> int:
        """The row that has the same bytes today, or DROPPED or HELD. This notes the change."""
        changes, name = self._changes, self._moves.get(old.name, old.name)
        if self._scope.drops(name):
            changes.dropped.append(old)
            changes.excluded.add(old.name)
            return DROPPED
        now = entry_of(self._tree, name)
        if name == old.name and self._scope.postpones(name, self._tree):
            doubted = name in self._undecided_before or name in self._decided.held
            unchanged = now and replace(now, digest=old.digest) == old
            if doubted or not unchanged or self._scope.left_out.has(name):
                changes.postponed.add(name)
                return HELD
        if old.name in self._decided.held:
            # Its mtime follows that of the others, so that the next run asks the same question.
            if now and now.name == old.name and shift_of(old.mtime_ns, now.mtime_ns):
                changes.held_mtimes[old.name] = now.mtime_ns
            return HELD
        if now is None or now.name in changes.undecided:
            changes.dropped.append(old)
            return DROPPED
        if not self._has_recorded_bytes(old, now):
            changes.dropped.append(old)
            changes.fresh.append(now)
            return DROPPED
        if now.size:
            changes.shifts[shift_of(old.mtime_ns, now.mtime_ns)] += 1
        row = int(self._tree.stats.rows_of([now.name])[0])
        changes.kept.add_one(row, old)
        if replace(now, digest=old.digest) != old:
            (changes.touched if now.name == old.name else changes.moved).append(
                self._tree.stats.names[row]
            )
        return row

    def _has_recorded_bytes(self, old: Entry, now: Entry) -> bool:
        same = (now.kind, now.target, now.size) == (old.kind, old.target, old.size)
        if self._decided.to_repair.get(old.name) == now.name:
            return True
        if not (now.kind is old.kind is Kind.FILE and now.name == old.name):
            return same
        named = old.name in self._decided.edited or old.name in self._accepted.files
        if named or shift_of(old.mtime_ns, now.mtime_ns) != 0:
            return same and self._digest(old.name) == old.digest
        doubted = old.name in self._undecided_before and not self._checked
        if not same or (doubted and self._digest(old.name) != old.digest):
            raise NeedsCheck
        return True

    def _digest(self, name: bytes) -> bytes | None:
        return self._tree.source(name, strict=True).digest()

    def _read_what_may_be_written(self) -> None:
        """Check the files with their old size and mtime, where the ctime gives a reason to."""
        changes, stats, kept = self._changes, self._tree.stats, self._changes.kept
        columns, stat = stats.columns, self._sidecar.stat
        unread = kept.known & (columns["mtime_ns"] == kept.mtimes_ns) & (columns["size"] > 0)
        # A file whose ctime is its mtime has not been touched since it was last written.
        unread &= columns["ctime_ns"] != columns["mtime_ns"]
        if self._scope.part:
            unread &= np.fromiter(map(self._scope.part.has, stats.names), bool, len(stats))
        if not (stat and unread.any()):
            return
        written = unread & (columns["ctime_ns"] >= stat.ctime_ns)
        # Another file of the same size and mtime may have been given this one's name.
        alike = unread & _look_alike(columns["size"], columns["mtime_ns"], changes.dropped)
        require_own_names(
            self._sidecar,
            self._tree,
            alike & ~written,
            {span.number: span.hand.rows for span in changes.spans},
        )
        # Before we say that nothing has changed, we look for an edit that has kept its mtime.
        few = np.count_nonzero(written & ~alike) <= max(_FEW_FILES, len(stats) // 10)
        for row in np.flatnonzero(written if few and not changes.any() else written & alike):
            if self._digest(stats.names[row]) != kept.digests[row].tobytes():
                raise NeedsCheck

    def _find_damaged_copies(self) -> None:
        changes, repaired = self._changes, set(self._decided.to_repair.values())
        fresh = [
            entry
            for entry in changes.fresh
            if not (entry.name in repaired or self._accepted.covers(entry.name))
        ]
        others = [entry_of(self._tree, name) for name in self._decided.held]
        kept = [*changes.kept.with_mtimes_of(fresh, self._tree), *filter(None, others)]
        copies = damaged_copies(kept, fresh, self._tree, self._undecided_before)
        changes.doubtful.update(entry.name for entry in changes.dropped if entry.name in copies)
        changes.undecided.update(copies - changes.doubtful)
        changes.fresh[:] = [entry for entry in changes.fresh if entry.name not in changes.undecided]


def _look_alike(sizes: Integers, mtimes_ns: Integers, dropped: list[Entry]) -> Flags:
    """Which rows share their size and mtime with another, or with a dropped entry."""
    gone = EntryTable.of(dropped)
    keys = np.append(sizes, gone.sizes) * 0x1E3779B97F4A7C15 ^ np.append(mtimes_ns, gone.mtimes_ns)
    ordered = np.sort(keys)
    repeated = np.unique(ordered[1:][ordered[1:] == ordered[:-1]])
    found = np.searchsorted(repeated, keys[: len(sizes)])
    alike: Flags = np.append(repeated, 0)[found] == keys[: len(sizes)]
    return alike
