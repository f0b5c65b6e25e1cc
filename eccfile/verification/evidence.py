"""Collects the facts about each recorded name. `verdicts` turns them into states."""

import posixpath
import stat
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from eccfile import ranges
from eccfile.arrays import Checksums, Flags, Integers
from eccfile.blocks.recovery.content import RecoveredFile
from eccfile.blocks.recovery.result import SpanResult
from eccfile.blocks.table import Origin
from eccfile.parity.base import LostSpan, ParitySet, Span
from eccfile.parity.entry import Entry, EntryTable, Kind
from eccfile.parity.retired import is_retired
from eccfile.platform import system
from eccfile.storage.journal import journal_explains, note_explains
from eccfile.storage.paths import JOURNAL, MTIME_NOTE
from eccfile.storage.sources import FileStat, Source
from eccfile.storage.stats import KIND_BITS
from eccfile.verification.clock import Clock, shift_of
from eccfile.verification.files import ProtectedFiles
from eccfile.verification.likeness import Likeness, shares_ends
from eccfile.verification.spans import CheckedSpan

# All names share these, since there may be a million of them.
_NO_CHECKSUMS: Checksums = np.zeros(0, np.uint64)
_NOWHERE: Mapping[str, int] = {}


class Candidate(NamedTuple):
    """A file, folder or link that has another name, and may be the recorded one."""

    name: bytes
    status: FileStat
    likeness: Likeness
    #: How many of the recorded bytes it holds, in whole blocks.
    recognised: int = 0


class FileEvidence(NamedTuple):
    """What the spans and the disk show of one recorded name.

    The collector makes it whole. Only the last three fields depend on the clock, which is not
    known before all names have their evidence, so `look_closer` may change those.
    """

    name: bytes
    #: Its size is that of the whole file, as far as the spans go.
    entry: Entry
    #: What has the name now.
    status: FileStat | None
    #: The numbers of the spans that hold its pieces.
    spans: tuple[int, ...] = ()
    #: Why it could not be read.
    error: str | None = None
    #: The name, or a folder above it, is now something of another kind, or another link.
    blocked: bool = False
    #: Some of its blocks are not right in their place. These are their checksums as they lie.
    blocks_differ: bool = False
    wrong_checksums: Checksums = _NO_CHECKSUMS
    unreadable: Integers = ranges.NONE
    #: All of the recorded bytes can be had again.
    recoverable: bool = True
    #: Some bytes that are wrong now can be had again.
    improvable: bool = False
    lost_ranges: Integers = ranges.NONE
    #: It may go on in a span that is lost, so its size is not known.
    open_ended: bool = False
    #: How many of its bytes are recognisably there, and how many could be. Zeros do not count.
    recognised: int = 0
    recognisable: int = 0
    #: The paths of the files in which its blocks lie, and how many blocks each has given.
    found_in: Mapping[str, int] = _NOWHERE
    #: No block was recognised, but it starts and ends as the recorded bytes do.
    shares_ends: bool = False
    #: Its journal shows that a repair was interrupted, and that nobody has edited it since.
    interrupted: bool = False
    #: A note shows that its mtime is that of a repair which was not allowed to set it back.
    mtime_from_repair: bool = False
    #: It differs only as rot would make it. This is looked into only where it matters.
    looks_rotted: bool = False
    #: It has the bytes and the mtime of another recorded file.
    is_another_file: bool = False
    #: What has another name, and may be the recorded one.
    candidates: tuple[Candidate, ...] = ()

    @property
    def differs(self) -> bool:
        """Whether a file has the name, and not the recorded bytes."""
        if not (self.status and self.status.is_file):
            return False
        if self.error or not self.entry.has_content:
            return False
        return self.blocks_differ or self.has_other_size

    @property
    def has_mtime_from_repair(self) -> bool:
        """Whether it was a repair that gave the file its mtime, and not the user."""
        return self.interrupted or self.mtime_from_repair

    @property
    def is_not_worth_saving(self) -> bool:
        """Whether it is large, and next to nothing is left of it. Its size may be a trap."""
        lost = ranges.total(self.lost_ranges)
        left = self.entry.size - lost
        return lost > max(64 << 20, 1024 * left)

    @property
    def is_partly_recoverable(self) -> bool:
        return self.improvable and not (self.recoverable or self.is_not_worth_saving)

    @property
    def has_other_size(self) -> bool:
        if not self.status:
            return False
        if self.open_ended:  # The rest may have been recorded in the span that is lost.
            return self.status.size < self.entry.size
        return self.status.size != self.entry.size


class Evidence(NamedTuple):
    """The facts about all recorded names."""

    #: Those names that may not be intact.
    files: dict[bytes, FileEvidence]
    #: The retired records that were asked for. Nothing has to be judged of them.
    retired: dict[bytes, FileEvidence]
    #: How many other files are plainly intact, and whether any of those has a byte.
    intact_files: int
    intact_bytes: bool
    #: The paths of the files from which blocks are taken that a patch could write over.
    lenders: frozenset[str]
    #: The intact files that have bytes, counted by the shift of their mtimes, and what that shows.
    shifts: Counter[int | None]
    clock: Clock
    #: The names that were not asked for, but were read and have bad blocks.
    other_damage: frozenset[bytes]


class _Tally:
    """Adds up what the spans show of one recorded name. `FileEvidence` explains the fields."""

    def __init__(self, name: bytes, entry: Entry, status: FileStat | None) -> None:
        self.name = name
        self.entry = entry
        self.status = status
        self.spans: tuple[int, ...] = ()
        self.error: str | None = None
        self.blocks_differ = False
        self.wrong_checksums = _NO_CHECKSUMS
        self.unreadable = ranges.NONE
        self.recoverable = True
        self.improvable = False
        self.lost_ranges = ranges.NONE
        self.open_ended = False
        self.recognised = 0
        self.recognisable = 0
        self.found_in = _NOWHERE
        self.shares_ends = False

    def add_gap(self, start: int, stop: int) -> None:
        """Add that a range of the file lay in a span that is lost."""
        self.recoverable = False
        self.lost_ranges = ranges.merged(self.lost_ranges, [start, stop])

    def add_blocks(self, result: SpanResult, number: int) -> None:
        """Add what one span shows of the file's blocks."""
        own = result.blocks_of(number)
        verified = result.verified[number]
        wrong = ~result.table.comes_from(Origin.IN_PLACE, blocks=own)
        if verified and not wrong.any():
            return
        # Even with no wrong block, it differs if its digest could be checked and has failed.
        if wrong.any() or number not in result.unverifiable:
            self.blocks_differ = True
        as_they_lie = result.first_reading[own][wrong]
        self.wrong_checksums = np.append(self.wrong_checksums, as_they_lie)
        self.recoverable = self.recoverable and verified
        if not self.improvable:
            to_write = result.table.needs_writing(own)
            self.improvable = bool(to_write.any())
        lost = result.lost_ranges(number)
        self.lost_ranges = ranges.merged(self.lost_ranges, lost)

    def add_likeness(self, result: SpanResult, number: int, source: Source) -> None:
        """Add how much of the file is recognisable in the source in which it was expected."""
        by_path, recognisable = recognised_bytes(result, number)
        self.recognisable += recognisable
        if self.status:
            self.recognised += by_path[source.name]
            is_only_piece = self.entry.size == result.inputs.sizes[number]
            is_whole = is_only_piece and result.verified[number]
            if is_whole and not self.recognised:
                self.shares_ends = shares_ends(RecoveredFile("", result, number), source)
            if len(source.unreadable):
                self.unreadable = ranges.merged(self.unreadable, source.unreadable)
        else:  # Its name is gone, so its bytes count wherever they lie.
            self.recognised += by_path.total()
        self.found_in = _with_sources(self.found_in, result, number)

    def evidence(
        self,
        *,
        blocked: bool = False,
        interrupted: bool = False,
        mtime_from_repair: bool = False,
        candidates: tuple[Candidate, ...] = (),
    ) -> FileEvidence:
        """Make the evidence from this, and from what the disk shows around the file."""
        return FileEvidence(
            name=self.name,
            entry=self.entry,
            status=self.status,
            spans=self.spans,
            error=self.error,
            blocked=blocked,
            blocks_differ=self.blocks_differ,
            wrong_checksums=self.wrong_checksums,
            unreadable=self.unreadable,
            recoverable=self.recoverable,
            improvable=self.improvable,
            lost_ranges=self.lost_ranges,
            open_ended=self.open_ended,
            recognised=self.recognised,
            recognisable=self.recognisable,
            found_in=self.found_in,
            shares_ends=self.shares_ends,
            interrupted=interrupted,
            mtime_from_repair=mtime_from_repair,
            candidates=candidates,
        )


class EvidenceCollector:
    """Takes in checked spans. It notes plainly intact files only if it is to note `everything`."""

    def __init__(self, sidecar: ParitySet, files: ProtectedFiles, everything: bool) -> None:
        self._sidecar = sidecar
        self._files = files
        self._tree = files.tree
        self._everything = everything
        self._folders_with_scratch = set(map(posixpath.dirname, files.tree.scratch))
        # How far the spans so far go in each file that has more to come.
        self._reached: dict[bytes, int] = {}
        self._tallies: dict[bytes, _Tally] = {}
        self._lenders: set[str] = set()
        self._intact_files = 0
        self._intact_bytes = 0
        self._spans_lost = False
        # The file that had the span before to itself, as each long file of format 1 has.
        self._alone: bytes | None = None
        self._shifts = Counter[int | None]()
        if files.selection:
            self._shifts.update(files.selection.shifts)
        self._other_damage: set[bytes] = set()

    def add(self, checked: CheckedSpan | LostSpan) -> None:
        """Take in the next span."""
        if isinstance(checked, LostSpan):
            self._add_lost(checked)
            return
        span, result, _ = checked
        entries = span.entries
        locations = result.table.locations
        self._add_lenders(result)
        suspects = _entries_with_wrong_blocks(result)
        homes = _homes_of_entries(span, result)
        has_one_file = len(entries) == 1 and entries[0].has_content
        alone = has_one_file and not span.retired
        if result.inputs.asked is not None and result.is_read_whole:
            unasked = set(range(len(entries)))
            unasked = unasked - set(result.asked) - span.retired
            self._add_unasked(span, unasked, suspects)
        to_note = self._are_asked(entries, result)
        if not (alone or self._everything):
            is_right = to_note & _are_right(entries, result, suspects, homes)
            intact = self._count_intact(entries, np.flatnonzero(is_right))
            to_note[intact] = False
        for number in np.flatnonzero(to_note).tolist():
            entry = entries[number]
            source = None
            refusal = None
            if entry.size:
                source = locations.sources[homes[number]]
                refusal = source.refusal
            tally = self._add_piece(entry, span, refusal)
            if entry.has_content:
                tally.add_blocks(result, number)
            if source:
                tally.add_likeness(result, number, source)
        self._alone = None
        if alone:
            self._alone = self._files.name_of(entries[0])

    def result(self) -> Evidence:
        """Make the evidence, once all spans are taken in."""
        for name, reached in self._reached.items():  # The last pieces of these never came.
            tally = self._tallies[name]
            tally.add_gap(reached, tally.entry.size)
        retired = {}
        found = {}
        for name, tally in self._tallies.items():
            if is_retired(name):
                retired[name] = tally.evidence()
            else:
                found[name] = self._evidence_of(tally)
        for file in found.values():
            self._count_shift(file)
        return Evidence(
            files=found,
            retired=retired,
            intact_files=self._intact_files,
            intact_bytes=self._intact_bytes > 0,
            lenders=frozenset(self._lenders),
            shifts=self._shifts,
            clock=Clock.of(self._shifts),
            other_damage=frozenset(self._other_damage),
        )

    def _add_lenders(self, result: SpanResult) -> None:
        """Note the files that hold blocks of a span away from their own place."""
        locations = result.table.locations
        displaced = result.table.displaced()
        lenders = ranges.sorted_distinct(locations.source[displaced])
        for index in lenders.tolist():
            self._lenders.add(locations.sources[index].name)

    def _count_shift(self, file: FileEvidence) -> None:
        """Count the shift of a file's mtime, if it has the recorded bytes under any name."""
        if file.error or file.entry.kind is not Kind.FILE:
            return
        now = None if file.differs else file.status
        for candidate in file.candidates:
            if candidate.likeness is Likeness.SAME:
                now = candidate.status
                break
        if not (now and now.is_file and now.size):
            return
        if file.mtime_from_repair:
            self._shifts[0] += 1
        else:
            shift = shift_of(file.entry.mtime_ns, now.mtime_ns)
            self._shifts[shift] += 1

    def _are_asked(self, entries: EntryTable, result: SpanResult) -> Flags:
        """Flag the entries that are to be judged. A link that this system cannot hold is not."""
        asked = np.zeros(len(entries), bool)
        asked[list(result.asked)] = True
        if unheld := self._tree.unheld_links:
            is_held = [name not in unheld for name in entries.names]
            asked &= np.array(is_held, bool)
        return asked

    def _count_intact(self, entries: EntryTable, numbers: Integers) -> Integers:
        """Count the entries that are plainly intact, and return their numbers.

        Only the entries with these `numbers`, whose blocks are right, are looked at.
        """
        stats = self._tree.stats
        names = (entries.names[number] for number in numbers.tolist())
        rows = stats.rows_of(names)
        is_on_disk = rows >= 0
        numbers = numbers[is_on_disk]
        rows = rows[is_on_disk]
        sizes = entries.sizes[numbers]
        now = stats.columns[rows]
        is_intact = entries.kinds[numbers] == Kind.FILE
        is_intact &= entries.whole_sizes[numbers] == sizes
        is_intact &= now["mode"] & KIND_BITS == stat.S_IFREG
        is_intact &= now["size"] == sizes
        # A file with a hidden one beside it may be in the middle of a repair.
        if scratch := self._folders_with_scratch:
            names = (entries.names[number] for number in numbers.tolist())
            folders = map(posixpath.dirname, names)
            is_settled = [folder not in scratch for folder in folders]
            is_intact &= np.array(is_settled, bool)
        self._intact_files += int(is_intact.sum())
        self._intact_bytes += int(sizes[is_intact].sum())
        has_bytes = is_intact & (sizes > 0)
        self._count_intact_shifts(entries, numbers[has_bytes], rows[has_bytes])
        intact: Integers = numbers[is_intact]
        return intact

    def _count_intact_shifts(self, entries: EntryTable, numbers: Integers, rows: Integers) -> None:
        """Count how the mtimes of these entries have shifted. `rows` has their rows in the tree."""
        recorded = _in_ns(entries.seconds[numbers], entries.nanoseconds[numbers])
        seconds, nanoseconds = self._tree.stats.mtimes_of(rows)
        now = _in_ns(seconds, nanoseconds)
        self._shifts.update(map(shift_of, recorded, now))

    def _add_unasked(self, span: Span, numbers: set[int], damaged: set[int]) -> None:
        """Note what has been seen of the files that were read only for the sake of others."""
        names = self._files.names_in(span)
        for number in numbers & damaged:
            self._other_damage.add(names[number])
        if self._files.selection:  # It has counted their mtimes already.
            return
        for number in numbers - damaged:
            entry = span.entries[number]
            status = self._tree.stats.get(entry.name)
            if status and entry.size:
                shift = shift_of(entry.mtime_ns, status.mtime_ns)
                self._shifts[shift] += 1

    def _add_lost(self, span: LostSpan) -> None:
        """Take in a lost span. The file before it may go on there, so that must not be cut."""
        self._spans_lost = True
        if span.may_continue_file and self._alone:
            tally = self._tallies[self._alone]
            self._alone = None
            has_its_size = tally.status and tally.status.size == tally.entry.size
            if not has_its_size:
                tally.recoverable = False
                tally.open_ended = True

    def _add_piece(self, entry: Entry, span: Span, refusal: OSError | None) -> _Tally:
        """Start the tally for an entry, or carry on with that from its earlier spans."""
        name = self._files.name_of(entry)
        status = self._tree.stats.get(name)
        if name not in self._tallies:
            still_empty = replace(entry, size=0)
            self._tallies[name] = _Tally(name, still_empty, status)
        tally = self._tallies[name]
        reached = self._reached.pop(name, tally.entry.size)
        if reached < entry.offset:
            tally.add_gap(reached, entry.offset)
        if entry.rest:
            self._reached[name] = entry.offset + entry.size
        if not (refusal or status):
            refusal = self._tree.refusal(name)
        if refusal:
            tally.error = refusal.strerror
        tally.entry = entry.whole()
        tally.spans += (span.number,)
        tally.open_ended = False
        return tally

    def _evidence_of(self, tally: _Tally) -> FileEvidence:
        """Make the evidence for a current name, with what the disk shows around it."""
        tree = self._tree
        status = tally.status
        interrupted = False
        mtime_from_repair = False
        if status and tree.scratch:
            path = self._files.safe_path(tally.name)
            if path.scratch(JOURNAL).name in tree.scratch:
                interrupted = journal_explains(path, status.size, tally.wrong_checksums)
            if path.scratch(MTIME_NOTE).name in tree.scratch:
                mtime_from_repair = note_explains(path, status.mtime_ns)
        candidates: tuple[Candidate, ...] = ()
        if new_name := self._files.matching.certain.get(tally.name):
            likeness = Likeness.ROTTED if tally.blocks_differ else Likeness.SAME
            candidates = (Candidate(new_name, tree.stats[new_name], likeness),)
        # Whatever a lone file's size is, a span that is lost was one of its own.
        if self._spans_lost and not self._sidecar.is_folder:
            tally.recoverable = False
        return tally.evidence(
            blocked=not tally.error and self._is_blocked(tally),
            interrupted=interrupted,
            mtime_from_repair=mtime_from_repair,
            candidates=candidates,
        )

    def _is_blocked(self, tally: _Tally) -> bool:
        """Tell whether something else stands where the name, or a folder above it, has to be."""
        tree = self._tree
        name = tally.name
        entry = tally.entry
        if tally.status:
            recorded_kind = Kind.FILE if entry.has_content else entry.kind
            if Kind.of(tally.status.mode) is not recorded_kind:
                return True
            if entry.kind is Kind.LINK:
                return system.readlink(tree.path(name)) != entry.target
            return False
        # The name is gone. The nearest name above it that is there must be a folder.
        while name and name not in tree.stats:
            name = posixpath.dirname(name)
        if not name:
            return False
        return not stat.S_ISDIR(tree.stats[name].mode)


def _homes_of_entries(span: Span, result: SpanResult) -> Integers:
    """Give for each entry the number of the source in which it was expected."""
    firsts = np.array(result.first_blocks[:-1])
    if not span.size:
        return firsts
    return result.table.locations.home_of(firsts)[0]


def _entries_with_wrong_blocks(result: SpanResult) -> set[int]:
    """Find the numbers of the entries that have a block which is not right in its place."""
    data_blocks = result.first_blocks[-1]
    in_place = result.table.comes_from(Origin.IN_PLACE)
    wrong = np.flatnonzero(~in_place[:data_blocks])
    owners = np.searchsorted(result.first_blocks, wrong, "right") - 1
    return set(ranges.sorted_distinct(owners).tolist())


def _are_right(
    entries: EntryTable, result: SpanResult, suspects: set[int], homes: Integers
) -> Flags:
    """Flag the entries that were read from their own file, and have their recorded bytes there."""
    is_right = np.array(result.verified, bool)
    is_right[list(suspects)] = False
    sources = result.table.locations.sources
    refused = [index for index, source in enumerate(sources) if source.refusal]
    has_bytes = entries.sizes > 0
    is_unread = has_bytes & np.isin(homes, refused)
    is_right[is_unread] = False
    return is_right


def _in_ns(seconds: Integers, nanoseconds: Integers) -> Iterator[int]:
    """Join the two parts of each time. The sum may be too large for int64."""
    pairs = zip(seconds.tolist(), nanoseconds.tolist(), strict=True)
    return (second * 10**9 + nanosecond for second, nanosecond in pairs)


def _with_sources(so_far: Mapping[str, int], result: SpanResult, number: int) -> dict[str, int]:
    """Count by path the blocks that each file has given for one more piece, on top of `so_far`."""
    table = result.table
    own = result.blocks_of(number)
    indexes = table.locations.source[own]
    rebuilt = table.comes_from(Origin.REBUILT, blocks=own)
    given = table.good(own) & ~rebuilt
    counts = dict(so_far)
    for index in table.locations.sources_of(own):
        path = table.locations.sources[index].name
        from_this_file = given & (indexes == index)
        blocks = int(np.count_nonzero(from_this_file))
        counts[path] = counts.get(path, 0) + blocks
    return counts


def recognised_bytes(result: SpanResult, number: int) -> tuple[Counter[str], int]:
    """Count how many bytes of a file's piece are recognised, and how many could be.

    The first count is by the path of the file in which a block is whole or nearly so. Blocks of
    zeros count in neither.
    """
    table = result.table
    own = result.blocks_of(number)
    locations = table.locations
    is_zeros = table.expected[own] == table.zeros_checksum
    lengths = np.where(is_zeros, 0, locations.length[own])
    patched = table.comes_from(Origin.PATCHED, blocks=own) & table.good(own)
    alike = table.intact(own) | patched
    alike &= 4 * locations.patches.wrong_bytes(own) <= lengths
    sources = locations.source[own]
    by_path = Counter[str]()
    alike_blocks = own.start + np.flatnonzero(alike)
    for index in locations.sources_of(alike_blocks):
        path = locations.sources[index].name
        found = lengths[alike & (sources == index)]
        by_path[path] += int(found.sum(dtype=np.int64))
    return by_path, int(lengths.sum(dtype=np.int64))
