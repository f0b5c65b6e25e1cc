"""Searches for slices that are not in their place: by their CRC-32 at every offset, then by MD5."""

import re
import zlib
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from eccfile import ranges
from eccfile.arrays import Bytes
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
# Data can be made to match a CRC-32 over and over. Each match costs an MD5, so few are tried.
_MOST_FALSE_HITS = 8


class Locator:
    """Moves the slices of a table to where it finds them."""

    def __init__(self, table: SliceTable, work: Work) -> None:
        self._table = table
        self._size = table.size
        self._work = work
        self._all = set(table.crcs[table.has_checksum].tolist())
        # The slices that are still bad, by their CRC-32, and a quick test of its low bits.
        self._wanted: dict[int, list[int]] = {}
        self._sieve = np.zeros(_SIEVE_SIZE, bool)

    def unexplained(self, indexes: Iterable[int]) -> list[Region]:
        """The parts of these sources that no good slice takes up."""
        locations = self._table.locations
        widening = np.array([-self._size, self._size])
        covered = locations.coverage(self._table.intact())
        return [
            Region(index, *each)
            for index in indexes
            if (size := locations.sources[index].size)
            for gaps in [ranges.gaps(covered.get(index, ranges.NONE), 0, size)]
            for each in ranges.merged((gaps + widening).clip(0, size)).tolist()
        ]

    def search(self, regions: Sequence[Region]) -> None:
        table = self._table
        self._wanted = {}
        for row in np.flatnonzero(table.wanted()).tolist():
            self._wanted.setdefault(int(table.crcs[row]), []).append(row)
        self._sieve[:] = False
        self._sieve[table.crcs[table.wanted() & (table.lengths == self._size)] % _SIEVE_SIZE] = True
        self._work.begin("searching", sum(region.stop - region.start for region in regions))
        for region in regions:
            self._scan(region)
            self._try_the_end(region.source)
        follow_neighbours(table, table.anchors(), table.check)
        try_file_ends(table)
        table.take_duplicates()

    def _scan(self, region: Region) -> None:
        """After a hit the next slice is tried first, so runs of slices need no rolling."""
        index, at, stop = region
        source = self._table.locations.sources[index]
        false_hits = Counter[int]()
        while self._wanted and at + self._size <= stop:
            checksum = self._checksum(source, at, self._size)
            if not self._take(checksum, index, at) and checksum not in self._all:
                hits = self._hits(source, at, stop, checksum, false_hits)
                found = (offset for offset, each in hits if self._take(each, index, offset))
                at = next(found, stop)
            at += self._size
            self._work.advance(self._size)

    def _hits(
        self, source: Source, start: int, stop: int, checksum: int, false_hits: Counter[int]
    ) -> Iterator[tuple[int, int]]:
        """Yield each offset and CRC-32 at which a wanted slice has its MD5 too."""
        for first, checksums in crc.rolling(source, start, stop, self._size, checksum):
            places = np.flatnonzero(self._sieve.take(checksums & np.uint32(_SIEVE_SIZE - 1)))
            # In a run of one byte, all offsets have the same checksum.
            places = places[np.unique(checksums[places], return_index=True)[1]]
            for place in sorted(places.tolist()):
                each = int(checksums[place])
                if each in self._wanted and false_hits[each] < _MOST_FALSE_HITS:
                    rows = self._wanted[each][:_MOST_FALSE_HITS]
                    if any(self._table.has_md5(row, source, first + place) for row in rows):
                        yield first + place, each
                    false_hits[each] += 1
            self._work.advance(len(checksums))

    def _try_the_end(self, index: int) -> None:
        """A short slice cannot be searched for. It is tried where a file of its size has it."""
        source = self._table.locations.sources[index]
        if self._wanted and (length := source.size % self._size):
            self._take(
                self._checksum(source, source.size - length, length), index, source.size - length
            )

    def _checksum(self, source: Source, offset: int, length: int) -> int:
        checksum = 0
        for start, stop in ranges.cut([offset, offset + length], CHUNK_SIZE):
            checksum = zlib.crc32(source.read(start, stop - start).data, checksum)
        return crc.padded(checksum, self._size - length)

    def _take(self, checksum: int, index: int, offset: int) -> bool:
        """Accept the wanted slices with this CRC-32 at a place, and say whether there were any."""
        table = self._table
        source = self._table.locations.sources[index]
        rows = [
            row
            for row in self._wanted.get(checksum, ())
            if offset + table.lengths[row] <= source.size
        ]
        if table.strict or len(set(table.expected[rows].tolist())) > 1:
            rows = [row for row in rows if table.has_md5(row, source, offset)]
        if rows:
            table.locations.move(np.array(rows), index, np.full(len(rows), position_of(offset)))
            table.accept(np.array(rows))
            if left := sorted(set(self._wanted.pop(checksum)) - set(rows)):
                self._wanted[checksum] = left
        return bool(rows)


class Joined(Source):
    """The pieces of a split file, `NAME.001` and so on, read as the file `NAME`."""

    def __init__(self, name: str, pieces: Sequence[Source]) -> None:
        self.pieces = pieces
        self.leaf = system.path.basename(name)
        self._starts = np.cumsum([0, *(piece.size for piece in pieces)])
        super().__init__(f"{name}.*", int(self._starts[-1]))

    def _read_into(self, out: Bytes, offset: int) -> int:
        number = int(np.searchsorted(self._starts, offset, "right")) - 1
        piece = self.pieces[number]
        start = offset - int(self._starts[number])
        count = min(len(out), piece.size - start)
        out[:count] = piece.read(start, count)
        return count


def joined_files(files: Iterable[Source]) -> list[Joined]:
    pieces: dict[str, dict[int, Source]] = {}
    for file in files:
        if match := _NUMBERED.fullmatch(file.name):
            pieces.setdefault(match[1], {})[int(match[2])] = file
    return [
        Joined(name, [own[n] for n in sorted(own)]) for name, own in pieces.items() if len(own) > 1
    ]
