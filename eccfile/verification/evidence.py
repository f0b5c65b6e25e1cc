"""Collects the facts about each recorded name. `verdicts` turns them into states."""

import posixpath
import stat
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from eccfile import ranges
from eccfile.arrays import Checksums, Integers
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


class Candidate(NamedTuple):
    """A file, folder or link that has another name, and may be the recorded one."""

    name: bytes
    status: FileStat
    likeness: Likeness
    #: How many of the recorded bytes it holds, in whole blocks.
    recognised: int = 0


class FileEvidence(NamedTuple):
    """What the spans and the disk show of one recorded name."""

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
    wrong_checksums: Checksums = np.zeros(0, np.uint64)
    unreadable: Integers = ranges.NONE
    #: All of the recorded bytes can be had again, or at least some that are wrong now.
    recoverable: bool = True
    improvable: bool = False
    lost_ranges: Integers = ranges.NONE
    #: It may go on in a span that is lost, so its size is not known.
    open_ended: bool = False
    #: How many of its bytes are recognisably there, and how many could be. Zeros do not count.
    recognised: int = 0
    recognisable: int = 0
    #: The paths of the files in which its blocks lie, and how many blocks each has given.
    found_in: Mapping[str, int] = {}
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
    candidates: tuple[Candidate, ...] = ()

    @property
    def differs(self) -> bool:
        """Whether a file has the name, and not the recorded bytes."""
        if not (self.status and self.status.is_file and self.entry.has_content) or self.error:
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
        return lost > max(64 << 20, 1024 * (self.entry.size - lost))

    @property
    def is_partly_recoverable(self) -> bool:
        return self.improvable and not (self.recoverable or self.is_not_worth_saving)

    @property
    def has_other_size(self) -> bool:
        size = self.status.size if self.status else self.entry.size
        return size < self.entry.size or (size > self.entry.size and not self.open_ended)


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


class EvidenceCollector:
    """Takes in checked spans. It notes plainly intact files only if it is to note `everything`."""

    def __init__(self, sidecar: ParitySet, files: ProtectedFiles, everything: bool) -> None:
        self._sidecar = sidecar
        self._files = files
        self._tree = files.tree
        self._everything = everything
        self._folders_with_scratch = {posixpath.dirname(name) for name in files.tree.scratch}
        # How far the spans so far go in each file that has more to come.
        self._reached: dict[bytes, int] = {}
        self._found: dict[bytes, FileEvidence] = {}
        self._lenders: set[str] = set()
        self._intact_files = self._intact_bytes = 0
        self._spans_lost = False
        # The file that had the span before to itself, as each long file of format 1 has.
        self._alone: bytes | None = None
        self._shifts = Counter(files.selection.shifts if files.selection else {})
        self._other_damage: set[bytes] = set()

    def add(self, checked: CheckedSpan | LostSpan) -> None:
        if isinstance(checked, LostSpan):
            self._add_lost(checked)
            return
        span, result, _ = checked
        table = result.table
        entries = span.entries
        sources = table.locations.sources
        lenders = ranges.sorted_distinct(table.locations.source[table.displaced()])
        self._lenders.update(sources[index].name for index in lenders.tolist())
        wrong = np.flatnonzero(~table.comes_from(Origin.IN_PLACE)[: result.first_blocks[-1]])
        owners = np.searchsorted(result.first_blocks, wrong, "right") - 1
        suspects = set(ranges.sorted_distinct(owners).tolist())
        firsts = np.array(result.first_blocks[:-1])
        homes = table.locations.home_of(firsts)[0] if span.size else firsts
        alone = len(entries) == 1 and entries[0].has_content and not span.retired
        if result.inputs.asked is not None and result.is_read_whole:
            unasked = set(range(len(entries))) - set(result.asked) - span.retired
            self._add_unasked(span, unasked, suspects)
        asked = np.zeros(len(entries), bool)
        asked[list(result.asked)] = True
        if self._tree.unheld_links:
            asked &= np.array([name not in self._tree.unheld_links for name in entries.names], bool)
        is_right = np.array(result.verified, bool) & asked
        is_right[list(suspects)] = False
        refused = [index for index, source in enumerate(sources) if source.refusal]
        is_right &= ~(np.isin(homes, refused) & (entries.sizes > 0))
        if not (alone or self._everything):
            asked[self._count_intact(entries, np.flatnonzero(is_right))] = False
        for number in np.flatnonzero(asked).tolist():
            entry = entries[number]
            source = sources[homes[number]] if entry.size else None
            file = self._continued(entry, span, source.refusal if source else None)
            if entry.has_content:
                file = _with_blocks(file, result, number)
            if source:
                file = _with_likeness(file, result, number, source)
            self._found[file.name] = file
        self._alone = self._files.name_of(entries[0]) if alone else None

    def result(self) -> Evidence:
        for name, reached in self._reached.items():
            self._found[name] = _with_gap(self._found[name], reached, self._found[name].entry.size)
        retired = {name: self._found.pop(name) for name in list(filter(is_retired, self._found))}
        found = {name: self._with_surroundings(file) for name, file in self._found.items()}
        for file in found.values():
            moved = [each.status for each in file.candidates if each.likeness is Likeness.SAME]
            now = None if file.differs else file.status
            if moved:
                now = moved[0]
            if now and now.is_file and now.size and file.entry.kind is Kind.FILE and not file.error:
                shift = shift_of(file.entry.mtime_ns, now.mtime_ns)
                self._shifts[0 if file.mtime_from_repair else shift] += 1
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

    def _count_intact(self, entries: EntryTable, numbers: Integers) -> Integers:
        """Of the entries whose blocks are right, count and return those that need no evidence."""
        stats = self._tree.stats
        rows = stats.rows_of(entries.names[number] for number in numbers.tolist())
        numbers = numbers[rows >= 0]
        rows = rows[rows >= 0]
        sizes = entries.sizes[numbers]
        now = stats.columns[rows]
        is_intact = (entries.kinds[numbers] == Kind.FILE) & (entries.whole_sizes[numbers] == sizes)
        is_intact &= (now["mode"] & KIND_BITS == stat.S_IFREG) & (now["size"] == sizes)
        if scratch := self._folders_with_scratch:
            folders = (posixpath.dirname(entries.names[number]) for number in numbers.tolist())
            is_intact &= np.array([folder not in scratch for folder in folders], bool)
        self._intact_files += int(is_intact.sum())
        self._intact_bytes += int(sizes[is_intact].sum())
        dated = is_intact & (sizes > 0)
        recorded = _joined(entries.seconds[numbers[dated]], entries.nanoseconds[numbers[dated]])
        self._shifts.update(map(shift_of, recorded, _joined(*stats.mtimes_of(rows[dated]))))
        intact: Integers = numbers[is_intact]
        return intact

    def _add_unasked(self, span: Span, numbers: set[int], damaged: set[int]) -> None:
        """Note what has been seen of the files that were read only for the sake of others."""
        names = self._files.names_in(span)
        self._other_damage.update(names[number] for number in numbers & damaged)
        if self._files.selection:  # It has counted their mtimes already.
            return
        for number in numbers - damaged:
            entry = span.entries[number]
            status = self._tree.stats.get(entry.name)
            if status and entry.size:
                self._shifts[shift_of(entry.mtime_ns, status.mtime_ns)] += 1

    def _add_lost(self, span: LostSpan) -> None:
        """The file before may go on in the lost span, so it must not be cut to what is left."""
        self._spans_lost = True
        if span.may_continue_file and self._alone:
            file = self._found[self._alone]
            self._alone = None
            if not (file.status and file.status.size == file.entry.size):
                self._found[file.name] = file._replace(recoverable=False, open_ended=True)

    def _continued(self, entry: Entry, span: Span, refusal: OSError | None) -> FileEvidence:
        """Start the evidence for an entry, or carry on with that from its earlier spans."""
        name = self._files.name_of(entry)
        status = self._tree.stats.get(name)
        file = self._found.get(name) or FileEvidence(name, replace(entry, size=0), status)
        if (reached := self._reached.pop(name, file.entry.size)) < entry.offset:
            file = _with_gap(file, reached, entry.offset)
        if entry.rest:
            self._reached[name] = entry.offset + entry.size
        refusal = refusal or (None if status else self._tree.refusal(name))
        return file._replace(
            entry=entry.whole(),
            spans=(*file.spans, span.number),
            error=refusal.strerror if refusal else file.error,
            open_ended=False,
        )

    def _with_surroundings(self, file: FileEvidence) -> FileEvidence:
        tree = self._tree
        path = self._files.safe_path(file.name)
        status = file.status
        if status and tree.scratch and path.scratch(JOURNAL).name in tree.scratch:
            file = file._replace(
                interrupted=journal_explains(path, status.size, file.wrong_checksums)
            )
        if status and tree.scratch and path.scratch(MTIME_NOTE).name in tree.scratch:
            file = file._replace(mtime_from_repair=note_explains(path, status.mtime_ns))
        if name := self._files.matching.certain.get(file.name):
            likeness = Likeness.ROTTED if file.blocks_differ else Likeness.SAME
            file = file._replace(candidates=(Candidate(name, tree.stats[name], likeness),))
        return file._replace(
            blocked=not file.error and self._is_blocked(file),
            # Whatever a lone file's size is, a span that is lost was one of its own.
            recoverable=file.recoverable and (self._sidecar.is_folder or not self._spans_lost),
        )

    def _is_blocked(self, file: FileEvidence) -> bool:
        tree = self._tree
        name = file.name
        entry = file.entry
        if file.status:
            if Kind.of(file.status.mode) is not (Kind.FILE if entry.has_content else entry.kind):
                return True
            return entry.kind is Kind.LINK and system.readlink(tree.path(name)) != entry.target
        while name and name not in tree.stats:
            name = posixpath.dirname(name)
        return bool(name) and not stat.S_ISDIR(tree.stats[name].mode)


def _joined(seconds: Integers, nanoseconds: Integers) -> Iterator[int]:
    pairs = zip(seconds.tolist(), nanoseconds.tolist(), strict=True)
    return (whole * 10**9 + part for whole, part in pairs)


def _with_gap(file: FileEvidence, start: int, stop: int) -> FileEvidence:
    """Add that a range of the file lay in a span that is lost."""
    lost_ranges = ranges.merged(file.lost_ranges, [start, stop])
    return file._replace(recoverable=False, lost_ranges=lost_ranges)


def _with_blocks(file: FileEvidence, result: SpanResult, number: int) -> FileEvidence:
    """Add what one span shows of the file's blocks."""
    own = result.blocks_of(number)
    verified = result.verified[number]
    wrong = ~result.table.comes_from(Origin.IN_PLACE, blocks=own)
    if verified and not wrong.any():
        return file
    return file._replace(
        blocks_differ=file.blocks_differ or bool(wrong.any()) or number not in result.unverifiable,
        wrong_checksums=np.append(file.wrong_checksums, result.first_reading[own][wrong]),
        recoverable=file.recoverable and verified,
        improvable=file.improvable or bool(result.table.needs_writing(own).any()),
        lost_ranges=ranges.merged(file.lost_ranges, result.lost_ranges(number)),
    )


def _with_likeness(
    file: FileEvidence, result: SpanResult, number: int, source: Source
) -> FileEvidence:
    """Add how much of the file is recognisable in the source in which it was expected."""
    by_path, recognisable = recognised_bytes(result, number)
    recognised = file.recognised + (by_path[source.name] if file.status else by_path.total())
    is_whole = result.verified[number] and file.entry.size == result.inputs.sizes[number]
    if file.status and is_whole and not recognised:
        file = file._replace(shares_ends=shares_ends(RecoveredFile("", result, number), source))
    if file.status and len(source.unreadable):
        file = file._replace(unreadable=ranges.merged(file.unreadable, source.unreadable))
    return file._replace(
        recognised=recognised,
        found_in=_with_sources(file.found_in, result, number),
        recognisable=file.recognisable + recognisable,
    )


def _with_sources(so_far: Mapping[str, int], result: SpanResult, number: int) -> dict[str, int]:
    """Add the files in which the blocks of one more piece lie."""
    table = result.table
    own = result.blocks_of(number)
    indexes = table.locations.source[own]
    given = table.good(own) & ~table.comes_from(Origin.REBUILT, blocks=own)
    counts = dict(so_far)
    for index in table.locations.sources_of(own):
        path = table.locations.sources[index].name
        counts[path] = counts.get(path, 0) + int(np.count_nonzero(given & (indexes == index)))
    return counts


def recognised_bytes(result: SpanResult, number: int) -> tuple[Counter[str], int]:
    """Count a file's bytes by the path in which their blocks are whole or nearly so, and in all."""
    table = result.table
    own = result.blocks_of(number)
    locations = result.table.locations
    lengths = locations.length[own] * (table.expected[own] != table.zeros_checksum)
    patched = table.comes_from(Origin.PATCHED, blocks=own) & table.good(own)
    alike = (table.intact(own) | patched) & (4 * locations.patches.wrong_bytes(own) <= lengths)
    sources = locations.source[own]
    by_path = Counter[str]()
    for index in locations.sources_of(own.start + np.flatnonzero(alike)):
        found = lengths[alike & (sources == index)]
        by_path[locations.sources[index].name] += int(found.sum(dtype=np.int64))
    return by_path, int(lengths.sum(dtype=np.int64))
