"""Finds the headers in a source by their magic. Each byte is scanned at most once."""

from typing import NamedTuple

from eccfile import ranges
from eccfile.arrays import Integers
from eccfile.blocks.positions import offset_of, phase_of, position_of, realign
from eccfile.errors import FormatError
from eccfile.parity.native.format.chain import end_position
from eccfile.parity.native.format.geometry import HEADER_SIZE
from eccfile.parity.native.format.header import MAGIC, Header, unpack_header
from eccfile.parity.native.signature_scan import find_records
from eccfile.storage.sources import Source


class Sighting(NamedTuple):
    """One copy of a header, and the position at which it was found."""

    header: Header
    copy: int
    position: int

    @property
    def offset(self) -> int:
        """Where this copy belongs in its span."""
        return self.header.geometry.islands[self.copy].header_at

    @property
    def span_start(self) -> int:
        """The position of the span, if nothing moved between its start and this copy."""
        return self.position - position_of(self.offset)


def set_of(header: Header) -> tuple[bytes, bool]:
    """Make the key of a header's set. The id is not enough: a container and a sidecar share it."""
    return header.set_id, header.geometry.holds_data


class HeaderIndex:
    """Remembers the headers that were found in a source, by set and by span number."""

    def __init__(self, source: Source) -> None:
        self.source = source
        self.by_set: dict[tuple[bytes, bool], dict[int, list[Sighting]]] = {}
        #: Why a sound header could not be used, if one was seen.
        self.refusal: FormatError | None = None
        self._scanned: Integers = ranges.NONE

    def probe(self, position: int) -> Sighting | None:
        """Read the header at exactly this position, even if its magic is damaged."""
        offset = offset_of(position)
        phase = phase_of(position)
        stop = offset + HEADER_SIZE
        if phase:
            stop += 1  # A shifted header reaches into one more byte.
        self.source.reach(stop)
        stored = self.source.read(offset, HEADER_SIZE + 1)
        found = unpack_header(realign(stored, phase))
        if found is None:
            return None
        header, copy = found
        return Sighting(header, copy, position)

    def scan(self, start: int, stop: int | None) -> None:
        """Note the headers that start in this range; None is the end of the source."""
        needed = stop + HEADER_SIZE if stop else stop
        size = self.source.reach(needed)
        start = max(start, 0)
        stop = size if stop is None else min(stop, size)
        within = ranges.gaps(self._scanned, start, stop)
        self._scanned = ranges.merged(self._scanned, within)
        for positions, records in find_records(self.source, within, MAGIC, HEADER_SIZE):
            for position, record in zip(positions.tolist(), records, strict=True):
                try:
                    if found := unpack_header(record):
                        header, copy = found
                        self.add(Sighting(header, copy, position))
                except FormatError as error:  # it may be only the payload of another container
                    self.refusal = error

    def add(self, sighting: Sighting) -> None:
        spans = self.by_set.setdefault(set_of(sighting.header), {})
        spans.setdefault(sighting.header.number, []).append(sighting)

    def outermost(self) -> Header | None:
        """Find a header of the longest set that was seen. A container is longer than any in it."""
        headers = []
        for spans in self.by_set.values():
            headers += [sightings[0].header for sightings in spans.values()]
        return max(headers, key=end_position, default=None)

    def of_span(self, key: tuple[bytes, bool], number: int) -> list[Sighting]:
        spans = self.by_set.get(key, {})
        sightings = spans.get(number, [])
        return sorted(sightings, key=lambda seen: (seen.copy, seen.position))
