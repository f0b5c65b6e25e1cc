"""The one loop that checks a parity set span by span."""

import logging
from collections.abc import Callable, Generator
from dataclasses import dataclass
from typing import NamedTuple

from eccfile import ranges
from eccfile.arrays import Integers
from eccfile.blocks.digests import Hasher
from eccfile.format.manifest import Entry, Kind
from eccfile.recovery.cache import RecoveryCache
from eccfile.recovery.result import SpanResult
from eccfile.recovery.span import Deliver, recover_span
from eccfile.sets.base import LostSpan, ParityFileState, ParitySet, Span
from eccfile.verification.files import ProtectedFiles
from eccfile.verification.states import Status
from eccfile.verification.totals import DamageTotals, add_up, count_damage
from eccfile.work import Work

_log = logging.getLogger(__name__)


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
        self.parity_set, self.work, self.parity = parity_set, work, parity
        self.files, self._deliver = files, deliver
        self._cache = RecoveryCache() if cache else None
        self._latest: tuple[int, SpanResult] | None = None
        self._hashers: dict[int, Hasher | None] = {}

    def recover(self, span: Span) -> SpanResult:
        if self._latest and self._latest[0] == span.number:
            return self._latest[1]
        self._put_latest_away()
        inputs = span.recovery_inputs(data := self.files.sources_for(span))
        if not (result := self._cache and self._cache.recall(span.number, inputs)):
            _log.info("checking span %d of %s", span.number, self.parity_set.source.name)
            self.parity_set.begin_checking(span, self.work)
            if span.number not in self._hashers:
                for source in data.files.values():
                    source.drop_cache()
            earlier = self._hashers.get(span.number - 1) if span.offset else None
            result = recover_span(
                inputs, self.work, parity=self.parity, earlier=earlier, deliver=self._deliver
            )
        self._latest, self._hashers[span.number] = (span.number, result), result.hasher
        return result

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


@dataclass(frozen=True)
class SpanSummary:
    """What all the spans of a set show together."""

    totals: DamageTotals
    parity_file: ParityFileState
    spans_lost: bool
    #: Every span has given its exact bytes.
    whole: bool
    size: int
    #: Of a lone file: its digest, its entry if that has a name, and the ranges that are lost.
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
    parity_set, audit = recoverer.parity_set, recoverer.parity_set.audit()
    totals, lost_ranges, spans_lost, whole = [], ranges.NONE, False, True
    size, digest, entry = 0, None, None
    for span in parity_set.spans():
        if isinstance(span, LostSpan):
            spans_lost, whole, digest = True, False, None
            if not parity_set.is_folder:
                lost_ranges = ranges.merged(lost_ranges, [size, span.resumes_at])
                size = max(size, span.resumes_at)
            audit.add(span, None)
            yield span
            continue
        result = recoverer.recover(span)
        whole &= all(result.verified)
        size, digest = (
            span.size + (size if parity_set.is_folder else span.offset),
            span.final_digest,
        )
        if not parity_set.is_folder:
            lost_ranges = ranges.merged(lost_ranges, result.lost_ranges(0))
            entry = span.entries[0] if span.entries[0].kind is Kind.FILE else entry
        totals.append(count_damage(result, parity_set.source, parity=recoverer.parity))
        audit.add(span, result)
        yield CheckedSpan(span, result, whole)
        del result
    state = audit.result()
    return SpanSummary(add_up(totals), state, spans_lost, whole, size, digest, entry, lost_ranges)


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
