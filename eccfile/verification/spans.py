"""The one loop that checks a parity set span by span."""

import logging
from collections.abc import Callable, Generator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from eccfile import ranges
from eccfile.arrays import Flags, Integers
from eccfile.blocks.digests import Deliver, Hasher
from eccfile.blocks.recovery.cache import RecoveryCache
from eccfile.blocks.recovery.inputs import SpanBlocks
from eccfile.blocks.recovery.result import SpanResult
from eccfile.parity.base import DataSources, LostSpan, ParityFileState, ParitySet, Span
from eccfile.parity.entry import Entry, Kind
from eccfile.storage.tree import drop_caches
from eccfile.verification.alarm import Alarm
from eccfile.verification.counting import CheckingCount
from eccfile.verification.files import ProtectedFiles
from eccfile.verification.states import Status
from eccfile.verification.totals import DamageTotals, add_up, count_damage
from eccfile.verification.whole_files import WholeFiles, prove_whole_files
from eccfile.work import Work

_log = logging.getLogger(__name__)


class _FirstTime(NamedTuple):
    """What is remembered of a span, in case it has to be recovered again."""

    verified: Flags
    #: The hashers that it started from. They take 2 KiB each, so few are kept where checksums do.
    earlier: dict[int, Hasher]


class SpanRecoverer:
    """Recovers the spans of a set on request, with only the latest result in memory.

    With a `cache`, a span that is asked for again is seldom searched and decoded again. `parity`
    and `deliver` are as for `recover_span`. The first reading of a data file does not come from the
    system's cache, which may hold good bytes that the disk has lost.
    """

    def __init__(
        self,
        parity_set: ParitySet,
        files: ProtectedFiles,
        work: Work,
        *,
        cache: bool = False,
        parity: bool = True,
        deliver: Deliver | None = None,
    ) -> None:
        self.parity_set = parity_set
        self.work = work
        self.parity = parity and not files.is_narrowed
        self.files = files
        self._deliver = deliver
        self._cache = RecoveryCache() if cache else None
        self._latest: tuple[int, SpanResult] | None = None
        # For each file that goes on: how far it is verified, and a hasher of those bytes.
        self._hashers: dict[bytes, tuple[int, Hasher]] = {}
        self._first_times: dict[int, _FirstTime] = {}
        self._whole_files: WholeFiles | None = None
        self.alarm = Alarm(parity_set, files)
        self._count = CheckingCount(parity_set, files, work)

    def prove_whole_files(self) -> None:
        """Before any span, check those files in one go that the spans would read in many jumps."""
        self._whole_files = prove_whole_files(
            self.parity_set, self.files, self.work, self._count, self.alarm
        )

    def recover(self, span: Span) -> SpanResult:
        """Recover a span as far as it goes, or give the result that is still at hand."""
        if self._latest and self._latest[0] == span.number:
            return self._latest[1]
        self._put_latest_away()
        data = self.files.sources_for(span)
        inputs = span.recovery_inputs(data)
        result = None
        if self._cache:
            result = self._cache.recall(span.number, inputs)
        if result is None:
            _log.info("checking span %d of %s", span.number, self.parity_set.source.name)
            if first_time := self._first_times.get(span.number):
                self.work.begin("checking", span.size_to_check)
                result = self._again(span, data, inputs, first_time)
            else:
                inputs = self._with_whole_files(span, data, inputs)
                self._count.begin(span, data, inputs)
                result = self._first(span, data, inputs)
        self._latest = span.number, result
        return result

    def _with_whole_files(self, span: Span, data: DataSources, inputs: SpanBlocks) -> SpanBlocks:
        """Add to the inputs of a span what the reading of whole files has shown."""
        if self._whole_files is None:
            return inputs
        proven, unreadable = self._whole_files
        names = span.entries.names
        for number, source in data.files.items():
            if names[number] in unreadable:
                start = inputs.offsets[number]
                stop = start + inputs.sizes[number]
                in_piece = unreadable[names[number]].clip(start, stop)
                source.note_unreadable(in_piece)
        rows = self.files.tree.stats.rows_of(names)
        is_proven = (rows >= 0) & proven[rows]
        return replace(inputs, proven=np.flatnonzero(is_proven).tolist())

    def _first(self, span: Span, data: DataSources, inputs: SpanBlocks) -> SpanResult:
        """Recover a span for the first time, and carry the digests of cut files on through it."""
        to_read = data.files.keys() - inputs.proven
        if data.asked is not None and not data.read_whole:
            to_read.intersection_update(data.asked)
        sources = [data.files[number] for number in sorted(to_read)]
        drop_caches(sources, self.work)
        names = span.entries.names if self.parity_set.is_folder else [b""]
        earlier = {}
        for number in np.flatnonzero(inputs.offsets).tolist():
            end, hasher = self._hashers.pop(names[number], (0, None))
            if hasher and end == inputs.offsets[number]:
                earlier[number] = hasher
        result = self._recover(span, data, inputs, earlier)
        for number, hasher in result.hashers.items():
            end = inputs.offsets[number] + inputs.sizes[number]
            self._hashers[names[number]] = end, hasher
        keeps_hashers = len(earlier) == 1 or not inputs.has_checksum.all()
        kept_hashers = earlier if keeps_hashers else {}
        verified = np.array(result.verified)
        self._first_times[span.number] = _FirstTime(verified, kept_hashers)
        return result

    def _again(
        self, span: Span, data: DataSources, inputs: SpanBlocks, first_time: _FirstTime
    ) -> SpanResult:
        """Recover a span once more, perhaps without the hashers of the spans before it.

        A piece whose digest has held once is right if all of its checksums hold again.
        """
        result = self._recover(span, data, inputs, first_time.earlier)
        verified = list(result.verified)
        for number in result.unverifiable:
            blocks = result.blocks_of(number)
            if first_time.verified[number] and result.table.good(blocks).all():
                verified[number] = True
        return replace(result, verified=verified)

    def _recover(
        self, span: Span, data: DataSources, inputs: SpanBlocks, earlier: dict[int, Hasher]
    ) -> SpanResult:
        return span.recover(
            inputs, data, self.work, parity=self.parity, earlier=earlier, deliver=self._deliver
        )

    def follow_rename(self, name: bytes, new_name: bytes) -> None:
        """From now on, read what was listed under `name` from where it has been set aside."""
        self.files.tree.set_aside[name] = new_name
        self._put_latest_away()

    def _put_latest_away(self) -> None:
        if self._latest and self._cache:
            self._cache.keep(*self._latest)
        self._latest = None


class CheckedSpan(NamedTuple):
    span: Span
    result: SpanResult
    #: This span and all before it have given their exact bytes.
    whole_so_far: bool


@dataclass(frozen=True, eq=False, repr=False)
class SpanSummary:
    """What all the spans of a set show together."""

    totals: DamageTotals
    parity_file: ParityFileState
    spans_lost: bool
    #: Every span has given its exact bytes.
    whole: bool
    size: int
    #: Of a lone file: its digest, its entry if that has a name, and the ranges that are lost.
    #: The entry is also that of a folder's part.
    digest: bytes | None
    entry: Entry | None
    lost_ranges: Integers

    def container_status(self, if_damaged: Status) -> Status:
        if not self.whole:
            return Status.UNRECOVERABLE
        return if_damaged if self.parity_file.damaged else Status.INTACT


def each_checked_span(
    recoverer: SpanRecoverer,
) -> Generator[CheckedSpan | LostSpan, None, SpanSummary]:
    """Yield each span once it is recovered as far as it goes, and at the end return the summary.

    A caller that still holds a span when it asks for the next has both in memory.
    """
    parity_set = recoverer.parity_set
    audit = parity_set.audit()
    totals = []
    lost_ranges = ranges.NONE
    spans_lost = False
    whole = True
    size = 0
    digest = None
    entry = None
    files = recoverer.files
    part = files.part
    visited = files.selection.visited if files.selection else None
    for span in parity_set.spans(visited):
        if isinstance(span, LostSpan):
            spans_lost = True
            whole = False
            digest = None
            if not parity_set.is_folder:
                lost_ranges = ranges.merged(lost_ranges, [size, span.resumes_at])
                size = max(size, span.resumes_at)
            audit.add(span, None)
            yield span
            continue
        if files.is_narrowed:
            is_needed = bool(files.asked_of(span)) or files.is_read_whole(span)
            if not is_needed:
                continue
        result = recoverer.recover(span)
        entries = span.entries
        whole &= all(result.verified[number] for number in result.asked)
        if part.name in entries.names and parity_set.is_folder:
            part_number = entries.names.index(part.name)
            entry = entries[part_number].whole()
        if not parity_set.is_folder:
            size = int(entries.offsets[0])
        own = result.asked if part else span.current
        size += int(entries.sizes[own].sum())
        digest = span.final_digest
        if not parity_set.is_folder and result.asked:
            lost_ranges = ranges.merged(lost_ranges, result.lost_ranges(0))
            if entries[0].kind is Kind.FILE:
                entry = entries[0]
        names = files.names_in(span)
        counted = count_damage(
            result, names, files.tree, parity_set.source, parity=recoverer.parity
        )
        totals.append(counted)
        recoverer.alarm.of_stains(span, counted.stains)
        if not files.is_narrowed:
            audit.add(span, result)
        yield CheckedSpan(span, result, whole)
        del result
    state = ParityFileState() if files.is_narrowed else audit.result()
    if part and entry and entry.kind is not Kind.FOLDER:  # Its own entries show what it has lost.
        spans_lost = False
    return SpanSummary(
        totals=add_up(totals),
        parity_file=state,
        spans_lost=spans_lost,
        whole=whole,
        size=size,
        digest=digest,
        entry=entry,
        lost_ranges=lost_ranges,
    )


def check_spans(
    recoverer: SpanRecoverer, visit: Callable[[CheckedSpan | LostSpan], None] = lambda _: None
) -> SpanSummary:
    """Check every span, and call `visit` with each."""
    spans = each_checked_span(recoverer)
    try:
        while True:
            visit(next(spans))
    except StopIteration as end:
        summary: SpanSummary = end.value
        return summary
