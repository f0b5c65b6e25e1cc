"""The table of a set's slices. A slice may be larger than the memory, so it is read in windows."""

import zlib
from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

from eccfile import ranges
from eccfile.arrays import Bytes, Flags, Integers
from eccfile.blocks.locations import NOWHERE, BlockLocations, ExpectedRange
from eccfile.blocks.positions import offset_of, position_of
from eccfile.blocks.recovery.suspects import UNIT
from eccfile.blocks.table import BlockTable
from eccfile.parity.native.blocks import CRC64
from eccfile.parity.par2 import crc
from eccfile.parity.par2.description import SLICE_CHECKSUMS, Description
from eccfile.parity.par2.packets import md5
from eccfile.ranges import ceiling
from eccfile.storage.sources import Source
from eccfile.work import CHUNK_SIZE, Work

# A read of this size is worth a jump of a disk's head.
_WIDEST_READ = 2 << 20
# With more zeros after it than this, a slice's MD5 is left to that of its file.
_MOST_PADDING = 16 << 20


class SliceTable(BlockTable):
    """Each block is a slice. `expected` has the start of its MD5, and `crcs` its CRC-32."""

    def __init__(
        self, description: Description, sources: list[Source], homes: Sequence[int], work: Work
    ) -> None:
        """`homes` has the index of each member's source."""
        members = description.members
        size = description.slice_size
        records = np.zeros(description.slices, SLICE_CHECKSUMS)
        known = np.zeros(description.slices, bool)
        for member in (member for member in members if member.checksums):
            records[member.slices] = np.frombuffer(member.checksums, SLICE_CHECKSUMS)
            known[member.slices] = True
        expected = [
            ExpectedRange(member.slices.start, member.size, home, 0)
            for member, home in zip(members, homes, strict=True)
            if member.slices
        ]
        locations = BlockLocations(description.slices, size, sources, expected)
        # `check` is the only method here that reads, and it has no use for the table's checksum.
        super().__init__(locations, CRC64, records["md5"][:, 0].copy(), known)
        self.crcs = records["crc"].astype(np.int64)
        self.size = size
        self._work = work
        self.lengths: Integers = locations.length.astype(np.int64)
        #: Whether a slice needs its MD5 too. As a rule the MD5 of its file is check enough.
        self.strict = False

    @cached_property
    def zeros_checksum(self) -> int:
        zeros = self.expected[self.has_checksum & (self.crcs == crc.padded(0, self.size))]
        return int(zeros[0]) if len(zeros) and not self.strict else 0

    def check(self, blocks: Integers) -> Flags:
        locations = self.locations
        sizes = np.array([*(source.size for source in locations.sources), 0])
        ends = offset_of(locations.position[blocks]) + self.lengths[blocks]
        inside = (ends <= sizes[locations.source[blocks]]) & (locations.position[blocks] >= 0)
        groups = row_groups(blocks[inside & self.has_checksum[blocks]], self.size, CHUNK_SIZE)
        for group, holds in zip(groups, self._work.map(self._hold, groups), strict=True):
            self.accept(group[holds])
            self._work.advance(int(self.lengths[group].sum()))
        return self.good(blocks)

    def _hold(self, rows: Integers) -> Flags:
        checksums = [0] * len(rows)
        lengths = self.lengths[rows].tolist()
        for start, data in windows(self.locations, rows, 0, self.size):
            for at, length in enumerate(lengths):
                checksums[at] = zlib.crc32(data[at, : max(0, length - start)].data, checksums[at])
        found = [crc.padded(c, self.size - n) for c, n in zip(checksums, lengths, strict=True)]
        holds: Flags = self.crcs[rows] == found
        for at in np.flatnonzero(holds).tolist() if self.strict else ():
            row = rows[at]
            locations = self.locations
            source = locations.sources[locations.source[row]]
            holds[at] = self.has_md5(row, source, offset_of(int(locations.position[row])))
        return holds

    def has_md5(self, row: int, source: Source, offset: int) -> bool:
        hasher = md5()
        length = int(self.lengths[row])
        if self.size - length > _MOST_PADDING:
            return True
        for start, stop in ranges.cut([offset, offset + length], CHUNK_SIZE):
            hasher.update(source.read(start, stop - start).data)
        hasher.update(bytes(self.size - length))
        return bool(int.from_bytes(hasher.digest()[:8], "little") == self.expected[row])

    def is_nowhere(self) -> Flags:
        """Which slices have not a byte that can be read."""
        locations = self.locations
        sizes = np.array([*(source.size for source in locations.sources), 0])
        nowhere: Flags = offset_of(locations.position) >= sizes[locations.source]
        nowhere[locations.source == NOWHERE] = True
        return nowhere


def row_groups(rows: Integers, width: int, memory: int) -> list[Integers]:
    """Cut rows into groups of which one window fits in `memory`."""
    count = max(1, min(memory // min(width, _WIDEST_READ), 1024))
    return [rows[start : start + count] for start in range(0, len(rows), count)]


def window(locations: BlockLocations, rows: Integers, start: int, stop: int) -> BlockLocations:
    """Some columns of some slices, as blocks of their own. Their size is a multiple of 64."""
    part = BlockLocations(len(rows), ceiling(stop - start, UNIT) * UNIT, locations.sources, ())
    part.move(
        np.arange(len(rows)), locations.source[rows], locations.position[rows] + position_of(start)
    )
    part.length[:] = (locations.length[rows].astype(np.int64) - start).clip(0, stop - start)
    return part


def windows(
    locations: BlockLocations, rows: Integers, start: int, stop: int
) -> Iterator[tuple[int, Bytes]]:
    """Yield these columns of the slices, as (first column, a row for each), up to the longest."""
    for low, high in ranges.cut(
        [start, min(stop, int(locations.length[rows].max()))], _WIDEST_READ
    ):
        yield low, window(locations, rows, low, high).read_each(np.arange(len(rows)))
