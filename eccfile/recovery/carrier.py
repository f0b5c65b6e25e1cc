"""A container or sidecar as a chain of spans, wherever in the input they have ended up."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from eccfile import ranges
from eccfile.arrays import Integers
from eccfile.errors import FormatError
from eccfile.format.chain import end_position
from eccfile.format.geometry import HEADER_SIZE
from eccfile.format.header import FORMAT_VERSION, MAGIC, Header, newer_format
from eccfile.recovery.extents import Extent, reach_of
from eccfile.recovery.guessing import Landmarks
from eccfile.recovery.headers import HeaderIndex, Sighting, set_of
from eccfile.recovery.search import Region
from eccfile.recovery.text_mode import undo_text_mode
from eccfile.storage.phases import PHASES
from eccfile.storage.sources import Source

#: The carrier is always the first source of a placement.
CARRIER = 0
_SLACK = 1 << 20
# Stray bytes of a transfer come in smaller stretches than this, and a container in larger ones.
_SMALLEST_OTHER_DATA = 3072
# Inputs this many times smaller than what a header describes cannot hold even its catalog.
_MOST_GROWTH = 1024


@dataclass(frozen=True)
class Span:
    header: Header
    #: The likeliest position of its first byte.
    start: int
    #: Its first and last header are as far apart as they were written.
    regular: bool


@dataclass(frozen=True)
class Gap:
    """Spans of which nothing usable is left. `stop` is where the data goes on, if it does."""

    number: int
    stop: int | None


class NotAnEccfileError(FormatError):
    """No header was found anywhere in the input."""


class Carrier:
    """Go through `spans`, call `account` after each, and `finish` at the end."""

    def __init__(self, source: Source, copies: Sequence[Source] = ()) -> None:
        self.source, self.text_mode = undo_text_mode(source)
        self.copies, self.seen = copies, source.seen
        self._index = HeaderIndex(self.source)
        self._copy_indexes = [HeaderIndex(copy) for copy in copies]
        self._explained: Integers = ranges.NONE
        self._settled = 0
        self._copies_used: dict[int, Sequence[int]] = {}
        self._keep_all = False
        # One search of the whole input has failed. One for each span would take quadratic time.
        self._hopeless = False
        #: Bytes of the input that belong to no span.
        self.foreign_bytes = 0
        #: Some of those may be a user's own data, and not stray bytes of a transfer.
        self.holds_other_data = False
        #: The bytes of the files that a sidecar protects, which make a large span plausible.
        self.protected_size = 0
        #: The length that the spans seen so far had when they were written.
        self.length = 0
        #: A header of the set; any, if the first is lost.
        self.header = self._identify()

    def spans(self) -> Iterator[Span | Gap]:
        previous: Header | None = None
        number = cursor = 0
        while True:
            span = self._find(number, previous, cursor)
            if span is None:
                later = self._next_after(number)
                yield Gap(number, later.offset if later else None)
                if later is None:
                    return
                number, previous = later.number, None
                continue
            yield span
            if span.header.last:
                return
            previous, number = span.header, number + 1
            cursor = span.start + span.header.geometry.length * PHASES

    def regions(self, span: Span) -> Iterator[Region]:
        """Where to look for the span's parts: near it, and then, if need be, everywhere."""
        start, stop = self._surroundings(span)
        size = self.source.reach(stop + 1)
        yield Region(CARRIER, start, min(stop, size))
        if (start > 0 or size > stop) and not self._hopeless:
            self._keep_all = True
            yield Region(CARRIER, 0, self.source.reach(None))

    def landmarks(self, span: Span) -> Landmarks | None:
        if span.regular:
            return None
        pairs = [(span.header.position + s.offset, s.position) for s in self._headers_of(span)]
        return Landmarks(CARRIER, *np.array(pairs, np.int64).reshape(-1, 2).T)

    def account(self, span: Span, extent: Extent | None, *, recovered: bool) -> None:
        """Note the bytes that the span takes up, damaged or not, and let a pipe drop what is past.

        Unless all spans so far were `recovered`, what else the input holds cannot be told.
        """
        geometry, start = span.header.geometry, span.start // PHASES
        self.length = end_position(span.header)
        self._hopeless |= not recovered and self._keep_all
        own = np.array([[start, start + geometry.length + bool(span.start % PHASES)]])
        self._copies_used[span.header.number] = range(len(geometry.islands))
        if not span.regular:
            headers = self._headers_of(span)
            self._copies_used[span.header.number] = [seen.copy for seen in headers]
            islands = [(*geometry.islands[seen.copy][:2], seen.span_start) for seen in headers]
            own = reach_of(geometry.length, islands, extent.stretches if extent else [])
        self._explained = ranges.merged(self._explained, own, extent.covered if extent else [])
        if not span.header.last and not self._keep_all:
            past = start + geometry.length - (0 if span.regular else geometry.length // 4)
            if recovered:
                self._settle(past)
            self.source.forget(past - _SLACK)

    def finish(self) -> None:
        """Make sure that the rest of the input is not another container."""
        self._settle(self.source.reach(None))

    def _headers_of(self, span: Span) -> list[Sighting]:
        """One sighting of each copy of the span's header: the one nearest to its place."""
        self._index.scan(*self._surroundings(span))
        seen = self._sightings(self._index, span.header.number, None)
        seen.sort(key=lambda sighting: -abs(sighting.span_start - span.start))
        nearest = {sighting.copy: sighting for sighting in seen if sighting.header == span.header}
        return [nearest[copy] for copy in sorted(nearest)]

    def _settle(self, stop: int) -> None:
        leftover = ranges.gaps(self._explained, self._settled, stop)
        self._settled = max(self._settled, stop)
        self._explained = self._explained[self._explained[:, 1] > stop]
        self.foreign_bytes += ranges.total(leftover)
        for low, high in leftover.tolist():
            if high - low >= _SMALLEST_OTHER_DATA or low == 0 or high == self.source.size:
                self.holds_other_data = True
                self._refuse_second(low, high)

    def _refuse_second(self, low: int, high: int) -> None:
        rest = HeaderIndex(self.source)
        rest.scan(low, high)
        for key, spans in rest.by_set.items():
            for seen in (seen for sightings in spans.values() for seen in sightings):
                # Our own headers come twice with a packet, but not with this many bytes.
                again = seen.copy in self._copies_used.get(seen.header.number, ())
                if key != set_of(self.header) or (again and 2 * (high - low) > self.length):
                    start = seen.span_start // PHASES - seen.header.position
                    raise _second_container(max(start, low) or high)
        if rest.refusal:
            raise _second_container(low or high)

    def _identify(self) -> Header:
        first = self._index.probe(0)
        if first and first.copy == first.header.number == 0:
            return first.header
        self._keep_all = True
        self._index.scan(0, None)
        last = self._probe((self.source.size - HEADER_SIZE) * PHASES)
        for sighting in filter(None, (first, last)):
            self._index.add(sighting)
        headers = [
            sightings[0].header
            for spans in self._index.by_set.values()
            for sightings in spans.values()
        ]
        if self._index.refusal:  # whatever else is here may be only its payload
            raise self._index.refusal
        if headers:  # a container is longer than any that it holds
            return max(headers, key=end_position)
        start = self.source.read(0, len(MAGIC) + 2).tobytes()
        version = int.from_bytes(start[len(MAGIC) :], "little")
        if start.startswith(MAGIC) and version > FORMAT_VERSION:
            raise newer_format(version)
        if not self.source.size:
            raise NotAnEccfileError("it is empty, so it is not an eccfile")
        if self.text_mode:
            raise FormatError(
                f"a text-mode transfer ({self.text_mode}) destroyed every copy of its header; "
                "transfer it again in binary mode"
            )
        raise NotAnEccfileError("it is not an eccfile (or every copy of its header is destroyed)")

    def _probe(self, position: int) -> Sighting | None:
        try:
            return self._index.probe(position)
        except FormatError:
            return None

    def _find(self, number: int, previous: Header | None, cursor: int) -> Span | None:
        first = self._probe(cursor)
        if first and first.copy == 0 and self._follows(first.header, number, previous):
            return self._span(first.header, cursor)
        offset, reach = cursor // PHASES, 2 * (previous or self.header).geometry.length
        self._index.scan(offset - reach // 8, offset + reach)
        if not self._sightings(self._index, number, previous):
            self._keep_all = True
            self._index.scan(0, None)
        if seen := self._sightings(self._index, number, previous):
            starts = [sighting.span_start for sighting in seen]
            return self._span(seen[0].header, cursor if cursor in starts else starts[0])
        for index in self._copy_indexes:
            index.scan(0, None)
            if seen := self._sightings(index, number, previous):
                return self._span(seen[0].header, cursor)
        return None

    def _span(self, header: Header, start: int) -> Span | None:
        geometry = header.geometry
        self.source.reach(start // PHASES + geometry.length + 1)
        if not self._plausible(header):
            return None
        last = len(geometry.islands) - 1
        ends = [(0, start), (last, start + geometry.islands[last].header_at * PHASES)]
        regular = all(self._probe(at) == (header, copy, at) for copy, at in ends)
        return Span(header, start, regular)

    def _plausible(self, header: Header) -> bool:
        """Whether the inputs are large enough to be worth the memory and the output."""
        copies = sum(copy.reach(None) for copy in self.copies)
        present = self.source.size + copies + self.protected_size
        written = header.offset + header.size if header.geometry.holds_data else 0
        return (
            header.geometry.catalog_size <= 2 * present + _SLACK
            and max(written, header.position) <= _MOST_GROWTH * present
        )

    def _next_after(self, number: int) -> Header | None:
        later = [
            sighting.header
            for index in (self._index, *self._copy_indexes)
            for other, sightings in index.by_set.get(set_of(self.header), {}).items()
            for sighting in sightings[:1]
            if other > number and self._plausible(sighting.header)
        ]
        return min(later, key=lambda header: header.number, default=None)

    def _sightings(
        self, index: HeaderIndex, number: int, previous: Header | None
    ) -> list[Sighting]:
        seen = index.of_span(set_of(self.header), number)
        return [sighting for sighting in seen if self._follows(sighting.header, number, previous)]

    def _follows(self, header: Header, number: int, previous: Header | None) -> bool:
        if (set_of(header), header.number, header.folder) != (
            set_of(self.header),
            number,
            self.header.folder,
        ):
            return False
        if previous is None:
            return True
        offsets = (previous.offset + previous.size, *([0] if header.folder else []))
        return (
            header.previous == previous.span_id
            and header.position == end_position(previous)
            and header.offset in offsets
        )

    @staticmethod
    def _surroundings(span: Span) -> tuple[int, int]:
        start, length = span.start // PHASES, span.header.geometry.length
        # The pieces of a lone span may be in any order, and no other span's bytes are in the way.
        lone = span.header.last and not span.header.number
        slack = (length if lone else length // 8) + _SLACK
        return max(start - slack, 0), max(start + length + slack, 0)


def _second_container(offset: int) -> FormatError:
    return FormatError(
        f"it holds a second container, and the two meet near byte {offset}; split them with "
        f"`head -c {offset}` and `tail -c +{offset + 1}`, and use each on its own"
    )
