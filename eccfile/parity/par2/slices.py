"""Keeps track of a set's slices. One may be larger than the memory, so it is read in windows."""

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
from eccfile.parity.par2.description import SLICE_CHECKSUMS, Description, Member
from eccfile.parity.par2.packets import md5
from eccfile.ranges import ceiling
from eccfile.storage.sources import Source
from eccfile.work import CHUNK_SIZE, Work

# A read of this size is worth a jump of a disk's head.
_WIDEST_READ = 2 << 20
# With more zeros after it than this, a slice's MD5 is left to that of its file.
_MOST_PADDING = 16 << 20


class SliceTable(BlockTable):
    """Knows where each slice lies, and whether it is good.

    Each block of the table is a slice. `expected` has the start of its MD5, and `crcs` its CRC-32.
    """

    def __init__(
        self, description: Description, sources: list[Source], homes: Sequence[int], work: Work
    ) -> None:
        """Lay out the slices of a set. `homes` has the index of each member's source."""
        members = description.members
        size = description.slice_size
        records = np.zeros(description.slices, SLICE_CHECKSUMS)
        known = np.zeros(description.slices, bool)
        for member in members:
            if member.checksums:
                records[member.slices] = np.frombuffer(member.checksums, SLICE_CHECKSUMS)
                known[member.slices] = True
        expected = [
            ExpectedRange(member.slices.start, member.size, home, 0)
            for member, home in zip(members, homes, strict=True)
            if member.slices
        ]
        locations = BlockLocations(description.slices, size, sources, expected)
        md5_starts = records["md5"][:, 0].copy()
        # `check` is the only method here that reads, and it has no use for the table's checksum.
        super().__init__(locations, CRC64, md5_starts, known)
        self.crcs = records["crc"].astype(np.int64)
        self.size = size
        self._work = work
        self.lengths: Integers = locations.length.astype(np.int64)
        #: Whether a slice needs its MD5 too. As a rule the MD5 of its file is check enough.
        self.strict = False

    @cached_property
    def zeros_checksum(self) -> int:
        """The start of the MD5 of a slice of zeros, or 0 if none is known or can be trusted."""
        if self.strict:
            return 0
        is_zeros = self.crcs == crc.padded(0, self.size)
        zeros = self.expected[self.has_checksum & is_zeros]
        return int(zeros[0]) if len(zeros) else 0

    def count_bad(self) -> int:
        return int(np.count_nonzero(~self.good()))

    def has_all_of(self, member: Member) -> bool:
        """Tell whether all slices of a member are good. It must have some."""
        rows = np.array(member.slices)
        return bool(self.good(rows).all())

    def check(self, blocks: Integers) -> Flags:
        """Accept those of these slices that hold where they lie, and flag the good ones."""
        locations = self.locations
        sizes = locations.source_sizes()[locations.source[blocks]]
        positions = locations.position[blocks]
        ends = offset_of(positions) + self.lengths[blocks]
        inside = (ends <= sizes) & (positions >= 0)
        checkable = blocks[inside & self.has_checksum[blocks]]
        groups = row_groups(checkable, self.size, CHUNK_SIZE)
        for group, holds in zip(groups, self._work.map(self._hold, groups), strict=True):
            self.accept(group[holds])
            group_size = int(self.lengths[group].sum())
            self._work.advance(group_size)
        return self.good(blocks)

    def _hold(self, rows: Integers) -> Flags:
        """Flag those of these slices that have their checksums where they lie."""
        locations = self.locations
        holds: Flags = self.crcs[rows] == self._crcs_as_they_lie(rows)
        if self.strict:
            for at in np.flatnonzero(holds).tolist():
                row = rows[at]
                source = locations.sources[locations.source[row]]
                offset = offset_of(int(locations.position[row]))
                holds[at] = self.has_md5(row, source, offset)
        return holds

    def _crcs_as_they_lie(self, rows: Integers) -> list[int]:
        """Read these slices where they lie, and compute the CRC-32 of each with its padding."""
        checksums = [0] * len(rows)
        lengths = self.lengths[rows].tolist()
        for start, data in windows(self.locations, rows, 0, self.size):
            for at, length in enumerate(lengths):
                left = max(0, length - start)
                checksums[at] = zlib.crc32(data[at, :left].data, checksums[at])
        return [
            crc.padded(checksum, self.size - length)
            for checksum, length in zip(checksums, lengths, strict=True)
        ]

    def has_md5(self, row: int, source: Source, offset: int) -> bool:
        """Tell whether the bytes at this place have the MD5 of a slice."""
        hasher = md5()
        length = int(self.lengths[row])
        padding = self.size - length
        if padding > _MOST_PADDING:
            return True
        for start, stop in ranges.cut([offset, offset + length], CHUNK_SIZE):
            hasher.update(source.read(start, stop - start).data)
        hasher.update(bytes(padding))
        digest = hasher.digest()
        md5_start = int.from_bytes(digest[:8], "little")
        return bool(md5_start == self.expected[row])

    def is_nowhere(self) -> Flags:
        """Flag the slices of which no byte can be read."""
        locations = self.locations
        sizes = locations.source_sizes()
        nowhere: Flags = offset_of(locations.position) >= sizes[locations.source]
        nowhere[locations.source == NOWHERE] = True
        return nowhere


def row_groups(rows: Integers, width: int, memory: int) -> list[Integers]:
    """Cut rows into groups of which one window fits in `memory`."""
    window_width = min(width, _WIDEST_READ)
    fitting = min(memory // window_width, 1024)
    count = max(1, fitting)
    starts = range(0, len(rows), count)
    return [rows[start : start + count] for start in starts]


def padded_width(start: int, stop: int) -> int:
    """Round the width of a range of columns up to whole units."""
    return ceiling(stop - start, UNIT) * UNIT


def window(locations: BlockLocations, rows: Integers, start: int, stop: int) -> BlockLocations:
    """Locate some columns of some slices as blocks of their own. Their size is a multiple of 64."""
    width = padded_width(start, stop)
    part = BlockLocations(len(rows), width, locations.sources, homes=())
    positions = locations.position[rows] + position_of(start)
    numbers = np.arange(len(rows))
    part.move(numbers, locations.source[rows], positions)
    lengths = locations.length[rows].astype(np.int64)
    part.length[:] = lengths.clip(start, stop) - start
    return part


def windows(
    locations: BlockLocations, rows: Integers, start: int, stop: int
) -> Iterator[tuple[int, Bytes]]:
    """Yield these columns of the slices, as (first column, a row for each), up to the longest."""
    longest = int(locations.length[rows].max())
    numbers = np.arange(len(rows))
    stop = min(stop, longest)
    for low, high in ranges.cut([start, stop], _WIDEST_READ):
        yield low, window(locations, rows, low, high).read_each(numbers)
