"""Saves the versions that end when a whole other sidecar takes the place of today's.

That sidecar is a new one from `protect -f`, or an earlier one that an undo puts back.
"""

import contextlib
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from blake3 import blake3

from eccfile.errors import FormatError, PluginError
from eccfile.parity.base import ParitySet, Span
from eccfile.parity.entry import Entry, EntryTable
from eccfile.parity.retired import usual_name
from eccfile.remembering.accounts import RecordChange, pack_entry
from eccfile.updating.keeping import Keeper
from eccfile.verification.files import ProtectedFiles
from eccfile.verification.part import Selection
from eccfile.verification.sidecars import verify_files
from eccfile.verification.spans import SpanRecoverer
from eccfile.verification.states import FileState
from eccfile.work import Work


class RecordComparison:
    """Compares the records of an old sidecar with those of a new one, which come span by span.

    Records are compared by a hash of 8 bytes, so only those that differ are in memory.
    """

    def __init__(self, old: ParitySet, lone_name: bytes | None) -> None:
        self._old = old
        self._lone_name = lone_name
        hashes = map(_hash, self._old_records())
        self._old_hashes = np.sort(np.fromiter(hashes, np.uint64))
        self._is_unchanged = np.zeros(len(self._old_hashes), bool)
        self._added: dict[bytes, Entry] = {}
        #: The retired records of the old sidecar, and the new records that have their usual names.
        self.retired = list(self._old_retired())
        self.later_versions: dict[bytes, Entry] = {}
        self._usual_names = {usual_name(entry.name) for entry in self.retired}

    def add(self, entries: EntryTable) -> None:
        """Take in the entries of one span of the new sidecar."""
        for entry in self._records_in(entries):
            if entry.name in self._usual_names:
                self.later_versions[entry.name] = entry
            place = self._place_of(entry)
            if place is None:
                self._added[entry.name] = entry
            else:
                self._is_unchanged[place] = True

    def changes(self) -> list[RecordChange]:
        """List how the new records differ from the old ones.

        An old record is paired with the new one of its name, or else with one that has its bytes.
        """
        ended = self._ended()
        added = dict(self._added)
        successors = [added.pop(entry.name, None) for entry in ended]
        by_digest: dict[bytes, list[bytes]] = {}
        for entry in added.values():
            if entry.size:
                by_digest.setdefault(entry.digest, []).append(entry.name)
        changes = []
        for entry, successor in zip(ended, successors, strict=True):
            if successor is None and by_digest.get(entry.digest):
                name = by_digest[entry.digest].pop()
                successor = added.pop(name)
            changes.append(RecordChange(entry, successor))
        for entry in added.values():
            changes.append(RecordChange(None, entry))
        return changes

    def _ended(self) -> list[Entry]:
        """Return the old records that the new sidecar does not have in just the same form."""
        if self._is_unchanged.all():
            return []
        ended = []
        for entry in self._old_records():
            if not self._is_unchanged[self._place_of(entry)]:
                ended.append(entry)
        return ended

    def _place_of(self, entry: Entry) -> int | None:
        """Return the place of a record among the old hashes, or None if the record is new."""
        hashes = self._old_hashes
        sought = np.uint64(_hash(entry))
        place = int(hashes.searchsorted(sought))
        if place < len(hashes) and hashes[place] == sought:
            return place
        return None

    def _old_records(self) -> Iterator[Entry]:
        for span in self._old.spans():
            if isinstance(span, Span):
                yield from self._records_in(span.current_entries)

    def _old_retired(self) -> Iterator[Entry]:
        for span in self._old.spans():
            if isinstance(span, Span) and span.retired:
                retired = np.array(sorted(span.retired))
                yield from self._records_in(span.entries.where(retired))

    def _records_in(self, entries: EntryTable) -> Iterator[Entry]:
        """Yield the record of each file whose last piece is among these entries."""
        for entry in entries:
            if entry.rest:
                continue
            record = entry.whole()
            if self._lone_name:
                record = replace(record, name=self._lone_name)
            yield record


def _hash(entry: Entry) -> int:
    digest = blake3(pack_entry(entry)).digest(8)
    return int.from_bytes(digest, "little")


class Ended(NamedTuple):
    """What has become of the versions that a new sidecar does not record, by their names."""

    saved: Sequence[bytes] = ()
    beyond_repair: Sequence[bytes] = ()
    #: The names on the disk whose change looks like rot.
    maybe_rotted: Sequence[bytes] = ()


def save_ended(
    old: ParitySet,
    files: ProtectedFiles,
    changes: Sequence[RecordChange],
    comparison: RecordComparison,
    keeper: Keeper,
    work: Work,
) -> Ended:
    """Check the spans of the records that end, and save what can be had of their bytes.

    The new sidecar is made from the `files`.
    """
    new_entries = (change.new for change in changes)
    new = {entry.name: entry for entry in new_entries if entry}
    recorded_again = {entry.digest for entry in new.values()}
    names = set()
    old_records = [change.old for change in changes]
    old_records += comparison.retired
    for before in old_records:
        if before and before.size and before.digest not in recorded_again:
            names.add(before.name)
    if not names:
        return Ended()
    selection = Selection(names=names, spans=set(), shifts=Counter({0: 1}))
    selected = replace(files, selection=selection)
    recoverer = SpanRecoverer(old, selected, work, cache=True)
    with contextlib.suppress(FormatError, PluginError):
        checked = verify_files(recoverer, at_all_rot=True)
        found = checked.found.values()
        versions = [file for file in found if file.recoverable]
        keeper.save_versions(versions, recoverer, bases=new | comparison.later_versions)
        rotted = []
        for verdict in checked.verdicts.values():
            kept_its_mtime = verdict.state in (FileState.ROTTED, FileState.MOVED)
            if (verdict.damaged and kept_its_mtime) or verdict.evidence.looks_rotted:
                rotted.append(verdict.moved_to or verdict.evidence.name)
        return Ended(
            saved=[file.name for file in versions],
            beyond_repair=[file.name for file in found if not file.recoverable],
            maybe_rotted=rotted,
        )
    return Ended(beyond_repair=sorted(names))  # The old parity cannot be used here.
