"""Finds what a user has changed in a folder, from names, sizes and times."""

from collections import Counter
from collections.abc import Container, Iterator
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from eccfile.format.manifest import Entry, Kind
from eccfile.protection.decisions import Accepted, Decisions
from eccfile.protection.suspicions import NeedsCheck, damaged_copies, require_own_names
from eccfile.sets.entries import entry_of
from eccfile.sets.native.parity_set import NativeSet
from eccfile.sets.native.spans import NativeSpan
from eccfile.verification.clock import shift_of
from eccfile.verification.files import ProtectedFiles

# When more files than this, and than a tenth of all, have a new ctime, they have been copied.
_FEW_FILES = 8


class SpanChanges(NamedTuple):
    number: int
    size: int
    #: The entries whose bytes stay as recorded, under their names and times of today.
    entries: list[Entry]
    #: Those are all of the span's data.
    whole: bool


@dataclass(frozen=True)
class Changes:
    spans: list[SpanChanges] = field(default_factory=list)
    #: The unchanged files that have several spans, each with its whole size and digest.
    long_files: dict[bytes, Entry] = field(default_factory=dict)
    #: The new and the edited entries, which no span has yet, and the records that they end.
    fresh: list[Entry] = field(default_factory=list)
    dropped: list[Entry] = field(default_factory=list)
    #: These go by their new names. What is `touched` has only a new mode or time.
    moved: list[bytes] = field(default_factory=list)
    touched: list[bytes] = field(default_factory=list)
    undecided: set[bytes] = field(default_factory=set)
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
    undecided_before: Container[bytes],
) -> Changes:
    """Compare a folder with its sidecar, and follow what a check of everything has `decided`.

    A file is read to see whether a new mtime came with new bytes, and if there is a reason to doubt
    an old mtime. Without a check, this raises NeedsCheck at any sign of rot.
    """
    return _Comparison(sidecar, files, decided, accepted, undecided_before).run()


class _Comparison:
    def __init__(
        self,
        sidecar: NativeSet,
        files: ProtectedFiles,
        decided: Decisions | None,
        accepted: Accepted,
        undecided_before: Container[bytes],
    ) -> None:
        self._sidecar, self._files, self._tree = sidecar, files, files.tree
        self._checked, self._decided = decided is not None, decided or Decisions()
        self._accepted, self._undecided_before = accepted, undecided_before
        self._changes = Changes(undecided=set(self._decided.undecided))
        # A dry run has not repaired the moved files, so their bytes do not show where they are.
        new, tree = set(files.renames.new), files.tree
        repaired = self._decided.to_repair.items()
        self._moves = {old: name for old, name in repaired if old not in tree.stats and name in new}
        self._moves |= files.renames.certain
        #: How many entries have each size and mtime.
        self._looks = Counter[tuple[int, int]]()
        #: The files with their old mtime whose ctime is later than the sidecar's.
        self._written: list[Entry] = []

    def run(self) -> Changes:
        changes, tree, left_out = self._changes, self._tree, self._decided.undecided
        arrived = set(self._moves.values()) | left_out
        new = (entry_of(tree, name) for name in self._files.renames.new if name not in arrived)
        changes.fresh.extend(filter(None, new))
        long_files = dict[bytes, Entry]()
        for span in self._spans():
            self._looks.update((entry.size, entry.mtime_ns) for entry in span.entries)
            for entry in span.entries if span.offset else ():
                long_files[entry.name] = replace(entry, size=span.offset + entry.size)
        long_today = {name: self._today(entry) for name, entry in long_files.items()}
        changes.long_files.update((entry.name, entry) for entry in long_today.values() if entry)
        for span in self._spans():
            entries = [
                self._today(old)
                if old.name not in long_today
                else (now := long_today[old.name])
                and replace(now, size=old.size, digest=old.digest)
                for old in span.entries
            ]
            kept = [entry for entry in entries if entry]
            whole = sum(entry.size for entry in kept) == span.size
            changes.spans.append(SpanChanges(span.number, span.size, kept, whole))
            if not self._checked:
                require_own_names(span, tree, self._looks)
        self._find_damaged_copies()
        # Before we say that nothing has changed, we look for an edit that has kept its mtime.
        if not changes.any() and len(self._written) <= max(_FEW_FILES, len(tree.stats) // 10):
            for entry in self._written:
                self._require_recorded_bytes(entry)
        return changes

    def _spans(self) -> Iterator[NativeSpan]:
        for span in self._sidecar.spans():
            assert isinstance(span, NativeSpan)
            yield span

    def _today(self, old: Entry) -> Entry | None:
        """The entry for the same bytes today, or None. What became of them is noted."""
        changes, now = self._changes, entry_of(self._tree, self._moves.get(old.name, old.name))
        if old.name in self._decided.held:
            # Its mtime follows that of the others, so that the next run asks the same question.
            shifted = now and shift_of(old.mtime_ns, now.mtime_ns) and now.name == old.name
            return replace(old, mtime_ns=now.mtime_ns) if now and shifted else old
        if now is None or now.name in changes.undecided:
            changes.dropped.append(old)
        elif not self._has_recorded_bytes(old, now):
            changes.dropped.append(old)
            changes.fresh.append(now)
        else:
            if now.kind is Kind.FILE:
                changes.shifts[shift_of(old.mtime_ns, now.mtime_ns)] += 1
            if (now := replace(now, digest=old.digest)) != old:
                (changes.touched if now.name == old.name else changes.moved).append(now.name)
            return now
        return None

    def _has_recorded_bytes(self, old: Entry, now: Entry) -> bool:
        same = (now.kind, now.target, now.size) == (old.kind, old.target, old.size)
        if self._decided.to_repair.get(old.name) == now.name:
            return True
        if not (now.kind is old.kind is Kind.FILE and now.name == old.name):
            return same
        named = old.name in self._decided.edited or old.name in self._accepted.files
        if named or shift_of(old.mtime_ns, now.mtime_ns) != 0:
            return same and self._tree.source(old.name, strict=True).digest() == old.digest
        if not same:
            raise NeedsCheck
        stat = self._sidecar.stat
        written = stat and self._tree.stats[old.name].ctime_ns >= stat.ctime_ns
        # Another file of the same size and mtime may have been given this one's name.
        if old.name in self._undecided_before or (
            written and self._looks[old.size, old.mtime_ns] > 1
        ):
            self._require_recorded_bytes(old)
        elif written:
            self._written.append(old)
        return True

    def _require_recorded_bytes(self, old: Entry) -> None:
        if not self._checked and self._tree.source(old.name, strict=True).digest() != old.digest:
            raise NeedsCheck

    def _find_damaged_copies(self) -> None:
        changes, repaired = self._changes, set(self._decided.to_repair.values())
        fresh = [
            entry
            for entry in changes.fresh
            if not (entry.name in repaired or self._accepted.covers(entry.name))
        ]
        kept = (
            changes.long_files.get(entry.name, entry)
            for span in changes.spans
            for entry in span.entries
        )
        copies = damaged_copies(kept, fresh, self._tree, self._undecided_before)
        changes.doubtful.update(entry.name for entry in changes.dropped if entry.name in copies)
        changes.undecided.update(copies - changes.doubtful)
        changes.fresh[:] = [entry for entry in changes.fresh if entry.name not in changes.undecided]
