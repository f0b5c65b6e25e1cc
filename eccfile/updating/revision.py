"""Describes how the records of a sidecar are to change."""

from collections.abc import Mapping, Sequence, Set
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

from eccfile.parity.entry import Entry
from eccfile.parity.retired import is_retired
from eccfile.remembering.accounts import RecordChange
from eccfile.storage.sources import Source


class Kept(NamedTuple):
    """A record whose bytes are in a file on the disk."""

    holder: bytes
    #: The record as it is to be written: with the same bytes, and perhaps another name or time.
    entry: Entry


class Revived(NamedTuple):
    """An earlier record that comes back, although no file on the disk has its bytes."""

    entry: Entry
    content: Source


@dataclass(frozen=True)
class Revision:
    """What is to become of each record of a sidecar.

    Each name in `records` is kept, held or outdated. Every other record stays as it is. A retired
    record that is held under a usual name is current again.
    """

    #: The records as they are now.
    records: Mapping[bytes, Entry]
    kept: Mapping[bytes, Kept] = field(default_factory=dict)
    #: The records that stay although no file is known to have their bytes, as they are to be.
    held: Mapping[bytes, Entry] = field(default_factory=dict)
    outdated: Set[bytes] = frozenset()
    #: The names on the disk that get a new record. A digest of zeros is not known yet.
    fresh: Mapping[bytes, Entry] = field(default_factory=dict)
    revived: Sequence[Revived] = ()
    #: From the recorded name to the name on the disk, for the files whose rot is repaired first.
    repairs: Mapping[bytes, bytes] = field(default_factory=dict)
    #: The names on the disk that may hold rot or an edit, and are left as they are.
    undecided: Set[bytes] = frozenset()
    #: The held names that this run does not change, such as those of busy files or outside the
    #: part. Their bytes may be beyond repair.
    postponed: Set[bytes] = frozenset()
    #: The names on the disk that have rotted beyond repair. They stop an update.
    lost: Sequence[bytes] = ()
    #: For each file on the disk that the run goes on to overwrite, what it will hold.
    overwritten: Mapping[bytes, Source] = field(default_factory=dict)
    #: The held records of those files. The log of the run saves what the files hold now.
    of_overwritten: Set[bytes] = frozenset()

    @cached_property
    def amended(self) -> dict[bytes, Entry]:
        """The records that keep their bytes, but get another name, mode or mtime."""
        staying = {name: kept.entry for name, kept in self.kept.items()}
        staying.update(self.held)
        amended = {}
        for name, entry in staying.items():
            if entry != self.records[name]:
                amended[name] = entry
        return amended

    @property
    def gaining_a_record(self) -> set[bytes]:
        """The names that get a record in this run, or another record than they had."""
        names = set()
        for name, entry in self.amended.items():
            if entry.name != name:
                names.add(entry.name)
        names.update(self.fresh)
        names.update(revived.entry.name for revived in self.revived)
        return names

    @property
    def gives_each_name_one_record(self) -> bool:
        names = [kept.entry.name for kept in self.kept.values()]
        names += [entry.name for entry in self.held.values()]
        names += [revived.entry.name for revived in self.revived]
        names += self.fresh
        return len(names) == len(set(names))

    @property
    def changes_records(self) -> bool:
        return bool(self.outdated or self.fresh or self.revived or self.amended)

    def record_changes(self, digests: Mapping[bytes, bytes]) -> list[RecordChange]:
        """List the changes for the history, given the digests of the fresh files."""
        new = {}
        for name, entry in self.fresh.items():
            new[name] = replace(entry, digest=digests[name])
        for revived in self.revived:
            new[revived.entry.name] = revived.entry
        changes = []
        for name, entry in self.amended.items():
            if is_retired(name):
                new[entry.name] = entry
            else:
                changes.append(RecordChange(self.records[name], entry))
        for name in sorted(self.outdated):
            successor = new.pop(name, None)
            changes.append(RecordChange(self.records[name], successor))
        changes += [RecordChange(None, entry) for entry in new.values()]
        return changes
