"""What is known so far about each block of a span."""

from collections.abc import Iterator

import numpy as np

from eccfile import kernels, ranges
from eccfile.arrays import Bytes, Checksums, Flags, Integers
from eccfile.storage.placement import Placement
from eccfile.storage.sources import changed
from eccfile.work import CHUNK_SIZE, Work, band_size


class Ledger:
    """Where a checksum is not `known`, `checksums` holds that of the best bytes so far."""

    def __init__(self, placement: Placement, checksums: Checksums, known: Flags) -> None:
        self.placement, self.checksums, self.known = placement, checksums, known
        #: Reading the block from the placement gives the right bytes.
        self.good: Flags = np.zeros(placement.count, bool)
        #: Good, but not thanks to the block's own stored bytes.
        self.rebuilt: Flags = np.zeros(placement.count, bool)
        #: The block's neighbours disagree on where it lies.
        self.adrift: Flags = np.zeros(placement.count, bool)
        self.chunk_blocks = CHUNK_SIZE // placement.block_size

    def missing(self) -> Flags:
        """The blocks that are not good yet and can be searched for."""
        return self.known & ~self.good

    def buffer_size(self) -> int:
        return band_size(1, min(self.chunk_blocks, self.placement.count), self.placement.block_size)

    def read(self, blocks: Integers, buffer: Bytes | None = None) -> tuple[Bytes, Checksums]:
        """The blocks as they lie now, a row each, and their checksums."""
        data = self.placement.read_each(blocks, buffer)
        return data, kernels.checksums(data, self.placement.block_size)[:, 0]

    def check(self, blocks: Integers) -> Flags:
        """Mark as good those blocks whose known checksum holds where they lie now."""
        buffer = np.empty(self.buffer_size(), np.uint8)
        known = blocks[self.known[blocks]]
        for start in range(0, len(known), self.chunk_blocks):
            part = known[start : start + self.chunk_blocks]
            self.good[part] = self.read(part, buffer)[1] == self.checksums[part]
        return self.good[blocks]

    def stream(self, wanted: Integers, work: Work) -> Iterator[tuple[int, Bytes]]:
        """Ranges of blocks in order, as (first block, a row for each), valid until the next.

        Good blocks are checked once more, so an input that changes meanwhile is an error.
        """

        def read(parts: Integers, buffer: Bytes) -> Bytes:
            blocks = ranges.members(parts)
            data, checksums = self.read(blocks, buffer)
            if len(wrong := blocks[(checksums != self.checksums[blocks]) & self.good[blocks]]):
                raise changed(self.placement.sources[self.placement.source[wrong[0]]].name)
            return data

        chunks = ranges.packed(wanted, self.chunk_blocks)
        for data, parts in zip(work.chunks(read, chunks, self.buffer_size()), chunks, strict=True):
            work.advance(data.size)
            for start, stop in parts.tolist():
                yield start, data[: stop - start]
                data = data[stop - start :]

    def distinct(self) -> Flags:
        """Which blocks have a checksum that no other has. Only these show where data lies."""
        ordered = np.sort(self.checksums)
        repeated = ordered[1:][ordered[1:] == ordered[:-1]]
        distinct = self.known.copy()
        for blocks in self.placement.batches() if len(repeated) else ():
            distinct[blocks] &= index_in(repeated, self.checksums[blocks]) < 0
        return distinct


def index_in(ordered: Checksums, values: Checksums) -> Integers:
    """Where each value first stands in a sorted array that is not empty, or -1."""
    indexes = np.searchsorted(ordered, values).clip(max=len(ordered) - 1)
    return np.where(ordered[indexes] == values, indexes, -1)


def sorted_distinct(values: Checksums) -> Checksums:
    """Sorts `values` in place, to need less memory than numpy's `unique`."""
    values.sort()
    distinct: Checksums = values[np.append(True, values[1:] != values[:-1])[: len(values)]]
    return distinct
