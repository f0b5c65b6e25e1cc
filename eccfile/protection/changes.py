"""Finds what a user has changed in a folder, from names, sizes and times."""

from collections import Counter
from collections.abc import Container
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from eccfile.format.manifest import Entry, Kind
from eccfile.sets.base import ParitySet, Span
from eccfile.sets.entries import entry_of
from eccfile.storage.tree import same_mtime
from eccfile.verification.files import ProtectedFiles


class NeedsRepair(Exception):
    """Something differs that no user changed, so an update must check everything first."""


class SpanChanges(NamedTuple):
    number: int
    size: int
    #: The entries whose bytes are as recorded, under their names and times of today.
    entries: list[Entry]
    #: Those are all of the span's data.
    whole: bool


@dataclass(frozen=True)
class Changes:
    spans: list[SpanChanges] = field(default_factory=list)
    #: The unchanged files that have several spans, each with its whole size and digest.
    long_files: dict[bytes, Entry] = field(default_factory=dict)
    #: The new and the edited entries, which no span has yet.
    fresh: list[Entry] = field(default_factory=list)
    added: list[bytes] = field(default_factory=list)
    edited: list[bytes] = field(default_factory=list)
    removed: list[bytes] = field(default_factory=list)
    #: These go by their new names. What is `touched` has only a new mode or time.
    moved: list[bytes] = field(default_factory=list)
    touched: list[bytes] = field(default_factory=list)

    def any(self) -> bool:
        return bool(self.fresh or self.removed or self.moved or self.touched)


def find_changes(sidecar: ParitySet, files: ProtectedFiles, edited: Container[bytes]) -> Changes:
    """Compare a folder with its sidecar. The names in `edited` are so whatever their times say.

    A file is read only to see whether a new time came with new bytes. This raises NeedsRepair at
    any sign of rot.
    """
    tree, moved, changes = files.tree, files.renames.certain, Changes()
    arrived = set(moved.values())
    new = (entry_of(tree, name) for name in files.renames.new if name not in arrived)
    changes.fresh.extend(filter(None, new))
    changes.added.extend(entry.name for entry in changes.fresh)
    long_files, sizes_and_times = dict[bytes, Entry](), Counter[tuple[int, int]]()
    for span in sidecar.spans():
        assert isinstance(span, Span)
        sizes_and_times.update((entry.size, entry.mtime_ns) for entry in span.entries)
        for entry in span.entries if span.offset else ():
            long_files[entry.name] = replace(entry, size=span.offset + entry.size)

    def has_recorded_bytes(old: Entry, now: Entry) -> bool:
        same = (now.kind, now.target, now.size) == (old.kind, old.target, old.size)
        if not (now.kind is old.kind is Kind.FILE and now.name == old.name):
            return same
        if old.name in edited or not same_mtime(old.mtime_ns, now.mtime_ns):
            return same and tree.source(old.name, strict=True).digest() == old.digest
        # Another file of the same size and mtime may have been given this one's name.
        written = sidecar.stat and tree.stats[old.name].ctime_ns >= sidecar.stat.ctime_ns
        doubt = written and sizes_and_times[old.size, old.mtime_ns] > 1
        if not same or (doubt and tree.source(old.name, strict=True).digest() != old.digest):
            raise NeedsRepair
        return True

    def today(old: Entry) -> Entry | None:
        """The entry for the same bytes today, or None. What became of them is noted."""
        if (now := entry_of(tree, moved.get(old.name, old.name))) is None:
            changes.removed.append(old.name)
        elif not has_recorded_bytes(old, now):
            changes.edited.append(now.name)
            changes.fresh.append(now)
        else:
            if (now := replace(now, digest=old.digest)) != old:
                (changes.touched if now.name == old.name else changes.moved).append(now.name)
            return now
        return None

    long_today = {name: today(entry) for name, entry in long_files.items()}
    changes.long_files.update((entry.name, entry) for entry in long_today.values() if entry)
    for span in sidecar.spans():
        assert isinstance(span, Span)
        entries = [
            today(old)
            if old.name not in long_today
            else (now := long_today[old.name]) and replace(now, size=old.size, digest=old.digest)
            for old in span.entries
        ]
        kept = [entry for entry in entries if entry]
        whole = sum(entry.size for entry in kept) == span.size
        changes.spans.append(SpanChanges(span.number, span.size, kept, whole))
    return changes
