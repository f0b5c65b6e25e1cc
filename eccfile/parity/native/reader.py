"""Finds the spans of a container or sidecar, wherever in the input they have ended up."""

import logging
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from eccfile.blocks.positions import offset_of, position_of
from eccfile.blocks.recovery.inputs import Landmarks, Region
from eccfile.errors import FormatError
from eccfile.parity.base import LostSpan
from eccfile.parity.copies import Copy
from eccfile.parity.foreign import is_par1
from eccfile.parity.native.blocks import PARITY_FILE
from eccfile.parity.native.format.chain import end_position
from eccfile.parity.native.format.geometry import HEADER_SIZE
from eccfile.parity.native.format.header import (
    APPENDED_VERSION,
    FORMAT_VERSION,
    MAGIC,
    Header,
    newer_format,
)
from eccfile.parity.native.headers import HeaderIndex, Sighting, set_of
from eccfile.parity.native.text_mode import undo_text_mode
from eccfile.platform import system
from eccfile.storage.sources import Source
from eccfile.text import printable

_SLACK = 1 << 20
# Inputs this many times smaller than what a header describes cannot hold even its catalog.
_MOST_GROWTH = 1024

_log = logging.getLogger(__name__)


class FoundSpan(NamedTuple):
    """Says where in the input a span was found."""

    header: Header
    #: The likeliest position of its first byte.
    start: int
    #: Its first and last header are as far apart as they were written.
    regular: bool

    @property
    def shift(self) -> int:
        """What to add to the positions at which the span's parts were written."""
        return self.start - position_of(self.header.position)


class NotAnEccfileError(FormatError):
    """No header was found anywhere in the input."""


def is_plausible(header: Header, present: int) -> bool:
    """Tell whether so many bytes of input are enough to be worth the span's memory and output."""
    if header.geometry.catalog_size > 2 * present + _SLACK:
        return False
    most_output = _MOST_GROWTH * present
    data_end = header.offset + header.size
    if header.geometry.holds_data and data_end > most_output:
        return False
    return header.position <= most_output


def forms_of(header: Header) -> list[Header]:
    """List what the copies of a header may say. An interrupted update may have changed some."""
    if header.last and header.folder:
        return [header, header.as_amended()]
    return [header]


class SpanReader:
    """Follows the chain of headers through the input, and through `copies` where it is broken.

    Unless it `rereads`, it goes through the spans once, and lets a pipe drop those that are past.
    `data_size` is the size of the file that a sidecar protects, which makes a large span plausible.
    """

    def __init__(
        self, source: Source, copies: Sequence[Copy], *, rereads: bool, data_size: int = 0
    ) -> None:
        self.source, self.text_mode = undo_text_mode(source)
        self._copies = copies
        self.stat = source.stat
        self.rereads = rereads
        self._data_size = data_size
        self._index = HeaderIndex(self.source)
        self._copy_indexes: dict[Source, HeaderIndex] = {}
        #: The copy that told which set this is, if the input itself has no header left.
        self.identified_by: str | None = None
        # Something was not near its place, so any part of the input may be needed at any time.
        self._scattered = False
        self._hopeless = False
        #: A header of the set: the first, or any if that is lost.
        self.header = self._identify()
        self.rereads |= self.header.folder  # Its later spans may amend the earlier ones.

    def spans(self) -> Iterator[FoundSpan | LostSpan]:
        """Yield the spans in order. One `LostSpan` stands for each gap in the chain."""
        previous: Header | None = None
        number = 0
        cursor = 0
        while True:
            span = self._find(number, previous, cursor)
            if span is None:
                _log.info("no header of span %d is left", number)
                later = self._next_after(number)
                resumes_at = later.offset if later else 0
                yield LostSpan(resumes_at, may_continue_file=True)
                if later is None:
                    return
                number = later.number
                previous = None
                continue
            if span.shift or not span.regular:
                _log.info("bytes have moved in or before span %d", number)
            yield span
            if span.header.last:
                return
            if not self.rereads:
                past = self.finished_before(span)
                if past is not None:
                    self.source.forget(past - _SLACK)
            previous = span.header
            number += 1
            cursor = span.start + position_of(span.header.geometry.length)

    def finished_before(self, span: FoundSpan) -> int | None:
        """Find the offset before which no later span has any bytes. None means it is not known."""
        if span.header.last or self._scattered:
            return None
        length = span.header.geometry.length
        end = offset_of(span.start) + length
        return end if span.regular else end - length // 4

    def has_unfinished_update(self, end: int) -> bool:
        """Tell whether an interrupted update has left what follows the last span of a folder.

        The header of its first span is written late, and zeros are in its place until then.
        """
        if not self.header.folder or self.source.size <= end:
            return False
        if seen := self._probe(position_of(end)):
            header = seen.header
            return header.version == APPENDED_VERSION and header.position == end
        return not self.source.read(end, HEADER_SIZE).any()

    def stop_wide_searches(self) -> None:
        """If a search of the whole input has failed, make no more: time must stay linear."""
        self._hopeless |= self._scattered

    def regions(self, span: FoundSpan) -> Iterator[Region]:
        """Yield where to look for the span's parts: near it, and then, if need be, everywhere."""
        start, stop = self._surroundings(span)
        size = self.source.reach(stop + 1)
        yield Region(PARITY_FILE, start, min(stop, size))
        has_more = start > 0 or size > stop
        if has_more and not self._hopeless:
            self._scattered = True
            yield Region(PARITY_FILE, 0, self.source.reach(None))

    def landmarks(self, span: FoundSpan) -> Landmarks | None:
        """Tell where the headers of a span were written and where they are, if any has moved."""
        if span.regular:
            return None
        sightings = self.headers_of(span)
        written_at = [span.header.position + seen.offset for seen in sightings]
        found_at = [seen.position for seen in sightings]
        return Landmarks(
            PARITY_FILE,
            np.array(written_at, np.int64),
            np.array(found_at, np.int64),
        )

    def headers_of(self, span: FoundSpan) -> list[Sighting]:
        """For each copy of the span's header, find the sighting that is nearest to its place."""
        start, stop = self._surroundings(span)
        self._index.scan(start, stop)
        seen = self._sightings(self._index, span.header.number, previous=None)

        def distance(sighting: Sighting) -> int:
            return abs(sighting.span_start - span.start)

        # The nearest come last, and so replace the others.
        seen.sort(key=distance, reverse=True)
        nearest = {}
        for sighting in seen:
            if sighting.header == span.header:
                nearest[sighting.copy] = sighting
        return [nearest[copy] for copy in sorted(nearest)]

    def copies(self) -> Iterator[Source]:
        """Yield the files of the copies. In a folder, those that are named as ours come first."""
        leaf = system.path.basename(self.source.name)
        ending = system.path.splitext(self.source.name)[1]

        def rank(file: Source) -> tuple[bool, bool]:
            has_our_name = system.path.basename(file.name) == leaf
            return not has_our_name, not file.name.endswith(ending)

        for copy in self._copies:
            if file := copy.counterpart(None):
                yield file
        for copy in self._copies:
            yield from sorted(copy.files(), key=rank)

    def _indexes_of_copies(self) -> Iterator[HeaderIndex]:
        for copy in self.copies():
            index = self._copy_indexes.setdefault(copy, HeaderIndex(copy))
            index.scan(0, None)
            yield index

    def _borrow_header(self) -> Header | None:
        """Take the header from the copies, if they leave no doubt about which set is meant."""
        our_leaf = system.path.basename(self.source.name)
        sets: dict[tuple[bytes, bool], tuple[Header, str]] = {}
        for index in self._indexes_of_copies():
            header = index.outermost()
            if header is None:
                continue
            name = index.source.name
            if system.path.basename(name) == our_leaf:
                self.identified_by = name
                return header
            sets.setdefault(set_of(header), (header, name))
        if not sets:
            return None
        candidates = list(sets.values())
        if len(candidates) > 1:
            first_name, second_name = [printable(name) for _, name in candidates[:2]]
            names = f"{first_name} and {second_name}"
            raise FormatError(
                f"it has no header left, and {names} are copies of different files; "
                "give only those of this one to --from"
            )
        header, self.identified_by = candidates[0]
        return header

    def _identify(self) -> Header:
        """Find a header of the set that the input is, or raise a FormatError that says why not."""
        first = self._index.probe(0)
        if first and first.copy == 0 and first.header.number == 0:
            return first.header
        self._scattered = True
        self._index.scan(0, None)
        last_at = self.source.size - HEADER_SIZE
        last = self._probe(position_of(last_at))
        for sighting in filter(None, (first, last)):
            self._index.add(sighting)
        if self._index.refusal:  # whatever else is here may be only its payload
            raise self._index.refusal
        if header := self._index.outermost() or self._borrow_header():
            return header
        raise self._why_unidentified()

    def _why_unidentified(self) -> FormatError:
        """Make the error for an input in which no header was found."""
        magic_size = len(MAGIC)
        start = self.source.read(0, magic_size + 2).tobytes()
        version = int.from_bytes(start[magic_size:], "little")
        if start.startswith(MAGIC) and version > FORMAT_VERSION:
            return newer_format(version)
        if not self.source.size:
            return NotAnEccfileError("it is empty, so it is not an eccfile")
        if is_par1(self.source):
            return FormatError("it is a PAR 1.0 file, which eccfile cannot read; par2cmdline can")
        if self.text_mode:
            return FormatError(
                f"a text-mode transfer ({self.text_mode}) destroyed every copy of its header; "
                "transfer it again in binary mode"
            )
        return NotAnEccfileError("it is not an eccfile (or every copy of its header is destroyed)")

    def _probe(self, position: int) -> Sighting | None:
        try:
            return self._index.probe(position)
        except FormatError:
            return None

    def _find(self, number: int, previous: Header | None, cursor: int) -> FoundSpan | None:
        """Look for a span: at the `cursor`, near it, in the whole input, and in the copies."""
        first = self._probe(cursor)
        if first and first.copy == 0 and self._follows(first.header, number, previous):
            return self._span(first.header, cursor)
        offset = offset_of(cursor)
        reach = 2 * (previous or self.header).geometry.length
        start_near = offset - reach // 8
        self._index.scan(start_near, offset + reach)
        if not self._sightings(self._index, number, previous):
            self._scattered = True
            self._index.scan(0, None)
        if seen := self._sightings(self._index, number, previous):
            starts = [sighting.span_start for sighting in seen]
            start = cursor if cursor in starts else starts[0]
            return self._span(seen[0].header, start)
        for index in self._indexes_of_copies():
            if seen := self._sightings(index, number, previous):
                return self._span(seen[0].header, cursor)
        return None

    def _span(self, header: Header, start: int) -> FoundSpan | None:
        """Describe the span that starts at this position, or return None if it is not plausible."""
        geometry = header.geometry
        end = offset_of(start) + geometry.length
        self.source.reach(end + 1)
        if not self._plausible(header):
            return None
        last = len(geometry.islands) - 1
        last_island = geometry.islands[last]
        last_at = start + position_of(last_island.header_at)
        starts_right = self._has_copy(header, 0, start)
        regular = starts_right and self._has_copy(header, last, last_at)
        return FoundSpan(header, start, regular)

    def _has_copy(self, header: Header, copy: int, position: int) -> bool:
        """Tell whether this copy of a header lies at exactly this position."""
        seen = self._probe(position)
        if seen is None:
            return False
        return seen.copy == copy and seen.header in forms_of(header)

    def _plausible(self, header: Header) -> bool:
        present = self.source.size + self._data_size
        if is_plausible(header, present):
            return True
        in_copies = sum(copy.reach(None) for copy in self.copies())
        return is_plausible(header, present + in_copies)

    def _next_after(self, number: int) -> Header | None:
        """Find the header of the first later span that was seen, in the input or in a copy."""
        later = []
        for index in (self._index, *self._copy_indexes.values()):
            spans = index.by_set.get(set_of(self.header), {})
            for other, sightings in spans.items():
                header = sightings[0].header
                if other > number and self._plausible(header):
                    later.append(header)
        return min(later, key=lambda header: header.number, default=None)

    def _sightings(
        self, index: HeaderIndex, number: int, previous: Header | None
    ) -> list[Sighting]:
        seen = index.of_span(set_of(self.header), number)
        return [sighting for sighting in seen if self._follows(sighting.header, number, previous)]

    def _follows(self, header: Header, number: int, previous: Header | None) -> bool:
        """Tell whether a header is of our span `number`, and goes on from the `previous` one."""
        if set_of(header) != set_of(self.header):
            return False
        if header.number != number:
            return False
        if header.folder != self.header.folder:
            return False
        if previous is None:
            return True
        continues_file = header.offset == previous.offset + previous.size
        starts_file = header.folder and header.offset == 0
        version = APPENDED_VERSION if previous.is_amended else previous.version
        return (
            header.previous == previous.span_id
            and header.version == version
            and header.position == end_position(previous)
            and (continues_file or starts_file)
        )

    @staticmethod
    def _surroundings(span: FoundSpan) -> tuple[int, int]:
        """Give the range of offsets in which the parts of a span are looked for first."""
        start = offset_of(span.start)
        length = span.header.geometry.length
        # The pieces of a lone span may be in any order, and no other span's bytes are in the way.
        lone = span.header.last and not span.header.number
        most_moved = length if lone else length // 8
        slack = most_moved + _SLACK
        low = max(start - slack, 0)
        high = max(start + length + slack, 0)
        return low, high
