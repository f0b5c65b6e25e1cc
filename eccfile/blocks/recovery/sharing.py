"""Finds the blocks of one file in another file, which may be an edited version of it."""

import numpy as np

from eccfile import ranges
from eccfile.arrays import Integers
from eccfile.blocks.locations import NOWHERE, BlockLocations, ExpectedRange
from eccfile.blocks.positions import offset_of
from eccfile.blocks.reader import BlockReader, Checksum
from eccfile.blocks.recovery.inputs import Region
from eccfile.blocks.recovery.search import search
from eccfile.blocks.table import BlockTable
from eccfile.storage.sources import Source
from eccfile.work import Work

# A block is looked for this far beyond the range in which it belongs.
_REACH = 64 << 20


def find_shared_blocks(
    wanted: Source,
    stretch: range,
    other: Source,
    block_size: int,
    checksum: Checksum,
    work: Work,
) -> Integers:
    """Find each block of a `stretch` of `wanted` in `other`. Returns its offset, or NOWHERE.

    A short last block is found only in its own place, as in recovery.
    """
    count = ranges.ceiling(len(stretch), block_size)
    home = ExpectedRange(first=0, size=len(stretch), source=0, offset=stretch.start)
    checksums = np.zeros(count, np.uint64)
    in_wanted = BlockLocations(count, block_size, [wanted], [home])
    reader = BlockReader(in_wanted, checksum, checksums)
    for start, stop in ranges.cut([0, count], reader.chunk_blocks):
        blocks = np.arange(start, stop)
        _, checksums[start:stop] = reader.read(blocks)
    in_other = BlockLocations(count, block_size, [other], [home])
    table = BlockTable(in_other, checksum, checksums, known=np.ones(count, bool))
    table.check(np.arange(count))
    near = Region(
        source=0,
        start=max(0, stretch.start - _REACH),
        stop=min(other.size, stretch.stop + _REACH),
    )
    search(table, [near], work, by_bit=False, thorough=True)
    offsets = offset_of(in_other.position)
    return np.where(table.good(), offsets, NOWHERE)
