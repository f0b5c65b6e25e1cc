"""Searches for slices that are not in their place: by their CRC-32 at every offset, then by MD5."""

import re
import zlib
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from eccfile import ranges
from eccfile.arrays import Bytes, Integers, Symbols
from eccfile.blocks.positions import position_of
from eccfile.blocks.recovery.inputs import Region
from eccfile.blocks.recovery.neighbours import follow_neighbours, try_file_ends
from eccfile.parity.par2 import crc
from eccfile.parity.par2.slices import SliceTable
from eccfile.platform import system
from eccfile.storage.sources import Source
from eccfile.work import CHUNK_SIZE, Work

_NUMBERED = re.compile(r"(.+)\.(\d{2,})", re.DOTALL)
_SIEVE_SIZE = 1 << 20
_SIEVE_MASK = np.uint32(_SIEVE_SIZE - 1)
# Data can be made to match a CRC-32 over and over. Each match costs an MD5, so few are tried.
_MOST_FALSE_HITS = 8


class Locator:
    """Moves the slices of a table to where it finds them."""

    def __init__(self, table: SliceTable, work: Work) -> None:
        self._table = table
        self._size = table.size
        self._work = work
        known_crcs = table.crcs[table.has_checksum]
        self._all_crcs = set(known_crcs.tolist())
        # The slices that are still bad, by their CRC-32.
        self._wanted: dict[int, list[int]] = {}
        # This flags the low bits of those checksums, as a quick first test.
        self._sieve = np.zeros(_SIEVE_SIZE, bool)

    def unexplained(self, indexes: Iterable[int]) -> list[Region]:
        """List the parts of these sources that no good slice takes up."""
        locations = self._table.locations
        covered = locations.coverage(self._table.intact())
        regions = []
        for index in indexes:
            size = locations.sources[index].size
            if not size:
                continue
            taken = covered.get(index, ranges.NONE)
            gaps = locations.widened_gaps(taken, 0, size)
            for start, stop in gaps.tolist():
                regions.append(Region(index, start, stop))
        return regions

    def search(self, regions: Sequence[Region]) -> None:
        """Search the regions for the bad slices, and place the rest by their neighbours."""
        table = self._table
        self._wanted = {}
        wanted = table.wanted()
        for row in np.flatnonzero(wanted).tolist():
            checksum = int(table.crcs[row])
            self._wanted.setdefault(checksum, []).append(row)
        is_full = table.lengths == self._size
        self._sieve[:] = False
        searchable_crcs = table.crcs[wanted & is_full]
        self._sieve[searchable_crcs % _SIEVE_SIZE] = True
        total = sum(region.stop - region.start for region in regions)
        self._work.begin("searching", total)
        for region in regions:
            self._scan(region)
            self._try_the_end(region.source)
        follow_neighbours(table, table.anchors(), table.check)
        try_file_ends(table)
        table.take_duplicates()

    def _scan(self, region: Region) -> None:
        """Search one region for the wanted slices.

        After a hit the next slice is tried first, so runs of slices need no rolling.
        """
        index, at, stop = region
        source = self._table.locations.sources[index]
        false_hits = Counter[int]()
        while self._wanted and at + self._size <= stop:
            checksum = self._checksum(source, at, self._size)
            is_taken = self._take(checksum, index, at)
            if not is_taken and checksum not in self._all_crcs:
                hits = self._hits(source, at, stop, checksum, false_hits)
                at = self._take_first(hits, index, default=stop)
            at += self._size
            self._work.advance(self._size)

    def _take_first(self, hits: Iterator[tuple[int, int]], index: int, default: int) -> int:
        """Accept the slices at the first hit that has any, and return its offset."""
        for offset, checksum in hits:
            if self._take(checksum, index, offset):
                return offset
        return default

    def _hits(
        self, source: Source, start: int, stop: int, checksum: int, false_hits: Counter[int]
    ) -> Iterator[tuple[int, int]]:
        """Yield each offset and CRC-32 at which a wanted slice has its MD5 too."""
        has_md5 = self._table.has_md5
        for first, checksums in crc.rolling(source, start, stop, self._size, checksum):
            places = self._sifted(checksums)
            # In a run of one byte, all offsets have the same checksum.
            _, distinct = np.unique(checksums[places], return_index=True)
            places = places[distinct]
            for place in sorted(places.tolist()):
                each = int(checksums[place])
                if each in self._wanted and false_hits[each] < _MOST_FALSE_HITS:
                    rows = self._wanted[each][:_MOST_FALSE_HITS]
                    offset = first + place
                    if any(has_md5(row, source, offset) for row in rows):
                        yield offset, each
                    false_hits[each] += 1
            self._work.advance(len(checksums))

    def _sifted(self, checksums: Symbols) -> Integers:
        """Find the places of those checksums whose low bits are those of a wanted slice."""
        may_be_wanted = self._sieve.take(checksums & _SIEVE_MASK)
        return np.flatnonzero(may_be_wanted)

    def _try_the_end(self, index: int) -> None:
        """Try the end of a source as a short slice, since those cannot be searched for."""
        source = self._table.locations.sources[index]
        length = source.size % self._size
        if self._wanted and length:
            offset = source.size - length
            checksum = self._checksum(source, offset, length)
            self._take(checksum, index, offset)

    def _checksum(self, source: Source, offset: int, length: int) -> int:
        """Compute the CRC-32 of some bytes, with as many zeros after them as make a whole slice."""
        checksum = 0
        for start, stop in ranges.cut([offset, offset + length], CHUNK_SIZE):
            checksum = zlib.crc32(source.read(start, stop - start).data, checksum)
        return crc.padded(checksum, self._size - length)

    def _take(self, checksum: int, index: int, offset: int) -> bool:
        """Accept the wanted slices with this CRC-32 at a place, and say whether there were any."""
        table = self._table
        source = table.locations.sources[index]
        candidates = self._wanted.get(checksum, ())
        bytes_left = source.size - offset
        rows = [row for row in candidates if table.lengths[row] <= bytes_left]
        md5_starts = set(table.expected[rows].tolist())
        if table.strict or len(md5_starts) > 1:
            rows = [row for row in rows if table.has_md5(row, source, offset)]
        if not rows:
            return False
        found = np.array(rows)
        positions = np.full(len(rows), position_of(offset))
        table.locations.move(found, index, positions)
        table.accept(found)
        wanted_before = self._wanted.pop(checksum)
        left = set(wanted_before) - set(rows)
        if left:
            self._wanted[checksum] = sorted(left)
        return True


class Joined(Source):
    """Reads the pieces of a split file, `NAME.001` and so on, as the file `NAME`."""

    def __init__(self, name: str, pieces: Sequence[Source]) -> None:
        self.pieces = pieces
        self.leaf = system.path.basename(name)
        sizes = [piece.size for piece in pieces]
        self._starts = np.cumsum([0, *sizes])
        total_size = int(self._starts[-1])
        super().__init__(f"{name}.*", total_size)

    def _read_into(self, out: Bytes, offset: int) -> int:
        next_number = np.searchsorted(self._starts, offset, "right")
        number = int(next_number) - 1
        piece = self.pieces[number]
        start = offset - int(self._starts[number])
        count = min(len(out), piece.size - start)
        out[:count] = piece.read(start, count)
        return count


def joined_files(files: Iterable[Source]) -> list[Joined]:
    """Join each group of files whose names differ only in a number at the end."""
    pieces: dict[str, dict[int, Source]] = {}
    for file in files:
        if match := _NUMBERED.fullmatch(file.name):
            name, number = match.groups()
            pieces.setdefault(name, {})[int(number)] = file
    joined = []
    for name, by_number in pieces.items():
        if len(by_number) > 1:
            in_order = [by_number[number] for number in sorted(by_number)]
            joined.append(Joined(name, in_order))
    return joined
