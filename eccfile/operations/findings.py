"""What became of one recorded name, and how rot is told from an edit."""

import os
from dataclasses import dataclass, field

import numpy as np

from eccfile import ranges
from eccfile.arrays import Checksums, Integers
from eccfile.format.manifest import Entry, Kind
from eccfile.operations.reports import FileReport, FileState
from eccfile.operations.tally import as_pairs, doubtful_ranges
from eccfile.recovery.guessing import zeros_checksum
from eccfile.recovery.ladder import SpanRecovery
from eccfile.storage.journal import journal_explains
from eccfile.storage.places import JOURNAL, Place
from eccfile.storage.sources import Seen
from eccfile.storage.tree import Tree, same_mtime


@dataclass(slots=True)
class Finding:
    #: With the size of the whole file, as far as the spans so far go.
    entry: Entry
    place: Place
    #: What has the name now.
    seen: Seen | None
    #: The new name that may hold this file.
    moved_to: bytes | None = None
    state: FileState = FileState.INTACT
    damaged: bool = False
    recoverable: bool = True
    #: Some block that is wrong or absent can be had again.
    improvable: bool = False
    #: The name, or a folder above it, is now something of another kind.
    blocked: bool = False
    error: str | None = None
    #: The numbers of the spans that hold its parts.
    spans: tuple[int, ...] = ()
    #: Its bytes that are recognisably there, and those that could be.
    recognised: int = 0
    telling: int = 0
    damage: tuple[Checksums, ...] = ()
    doubtful: Integers = field(default_factory=lambda: ranges.NONE)
    repaired: bool = False
    backup: str | None = None
    #: It may go on in a span that is lost, so its size is not known.
    open_ended: bool = False
    _same_end: bool = False

    def damage_checksums(self) -> Checksums:
        return np.concatenate([np.zeros(0, np.uint64), *self.damage])

    def note(self, recovery: SpanRecovery, number: int, unclaimed: dict[str, bytes]) -> None:
        """Take in what a span shows of this file. `unclaimed` has the new files' names by path."""
        ledger, own = recovery.ledger, recovery.blocks_of(number)
        placement, astray = ledger.placement, ~recovery.at_home[own]
        self.recoverable &= recovery.verified[number]
        self.damaged |= bool(astray.any()) or (
            recovery.verifiable and not recovery.verified[number]
        )
        self.improvable |= bool((astray & ledger.good[own]).any())
        if astray.any():
            self.damage += (recovery.as_found[own][astray],)
        if not recovery.verified[number]:
            self.doubtful = ranges.merged(self.doubtful, doubtful_ranges(recovery, number))
        if own.start == own.stop:
            return
        # Zeros are in every file, so they do not show which one this is.
        telling = ledger.checksums[own] != zeros_checksum(placement.block_size)
        lengths, wrong = placement.length[own] * telling, placement.patches.wrong_bytes(own)
        alike = ledger.good[own] & (ledger.rebuilt[own] == (wrong > 0)) & (4 * wrong <= lengths)
        index = recovery.source_of[number]
        by_source = np.bincount(placement.source[own][alike], lengths[alike], index + 1)
        likeliest = placement.sources[by_source.argmax()].name
        if self.seen is None and by_source.max() > by_source[index] and likeliest in unclaimed:
            index, self.moved_to = int(by_source.argmax()), unclaimed[likeliest]
        self.telling += int(lengths.sum(dtype=np.int64))
        self.recognised += int(by_source[index])
        if self.seen and not self.recognised and recovery.verified[number]:
            self._same_end |= _share_an_end(recovery, number)

    def looks_replaced(self) -> bool:
        """Another size, and nothing of the recorded bytes: more like a new file than like rot."""
        other_size = self.seen is not None and self.seen.size and self._misfits(self.seen)
        return bool(other_size) and not (self.recognised or self._same_end)

    def _misfits(self, seen: Seen) -> bool:
        return seen.size < self.entry.size or (seen.size > self.entry.size and not self.open_ended)

    def set_missing(self) -> None:
        self.state, self.damaged, self.moved_to = FileState.MISSING, True, None

    def judge(self, tree: Tree) -> None:
        """Set `state`, once every span has been through."""
        if self.error:
            self.state = FileState.UNREADABLE
        elif self.blocked:
            self.state, self.damaged = FileState.EDITED, True
        elif self.seen is None:
            self._judge_absence(tree)
        elif self.entry.kind is not Kind.FOLDER:
            self._judge_content(tree, self.seen)

    def _judge_absence(self, tree: Tree) -> None:
        if self.moved_to is not None:
            now = tree.seen[self.moved_to]
            self.damaged |= now.is_file and now.size != self.entry.size
            alike = 2 * self.recognised >= min(self.telling, now.size) > 0
            alike &= 2 * now.size <= 3 * self.entry.size  # not an archive that holds the file
            if not self.damaged or (alike and same_mtime(self.entry.mtime_ns, now.mtime_ns)):
                self.state = FileState.MOVED
                return
        self.set_missing()

    def _judge_content(self, tree: Tree, seen: Seen) -> None:
        if self.entry.kind is Kind.LINK:
            self.blocked = self.damaged = (
                os.readlink(tree.path(self.place.name)) != self.entry.target
            )
            self.state = FileState.EDITED if self.damaged else FileState.INTACT
            return
        self.damaged |= self._misfits(seen)
        interrupted = (
            bool(tree.scratch)
            and self.place.scratch(JOURNAL).name in tree.scratch
            and journal_explains(self.place, seen.size, self.damage_checksums())
        )
        if interrupted or (self.damaged and same_mtime(self.entry.mtime_ns, seen.mtime_ns)):
            self.state, self.damaged = FileState.ROTTED, True
        elif self.damaged:
            self.state = FileState.EDITED
        elif not self.recoverable:
            self.state = FileState.UNCHECKED

    def report(self) -> FileReport:
        return FileReport(
            path=self.place.path,
            state=self.state,
            damaged=self.damaged,
            recoverable=self.recoverable,
            repaired=self.repaired,
            moved_to=Place(self.place.root, self.moved_to).path if self.moved_to else None,
            backup=self.backup,
            error=self.error,
            doubtful=as_pairs(self.doubtful),
        )


def _share_an_end(recovery: SpanRecovery, number: int) -> bool:
    """Whether a file too short for checksums to recognise starts or ends as it was recorded."""
    placement, own = recovery.ledger.placement, recovery.blocks_of(number)
    now = placement.sources[recovery.source_of[number]]
    first, last = placement.read_each(np.array([own.start, own.stop - 1]))
    length = int(placement.length[own.stop - 1])
    count = min(16, now.size, length)
    return np.array_equal(now.read(0, count), first[:count]) or np.array_equal(
        now.read(now.size - count, count), last[length - count : length]
    )
