"""Reads blocks together with their checksums."""

from collections.abc import Callable, Generator, Iterator, Sequence
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from eccfile import ranges
from eccfile.arrays import Bytes, Checksums, Flags, Integers
from eccfile.blocks.locations import BlockLocations
from eccfile.storage.sources import changed
from eccfile.threads import Turn
from eccfile.work import CHUNK_SIZE, Work, band_size

Result = TypeVar("Result")
#: Takes blocks as they were found, their lengths and their right checksums. Returns the mended
#: blocks, and flags those for which it worked.
Mend = Callable[[Bytes, Integers, Checksums], tuple[Bytes, Flags]]

# Small blocks come from small files as a rule. To open so many is work enough for one chunk.
_MOST_BLOCKS = 2048


class Checksum(NamedTuple):
    """A kind of block checksum. Its functions work as those in `eccfile.kernels` do."""

    of_blocks: Callable[[Bytes, int], Checksums]
    search: Callable[[Bytes, int, Checksums, Bytes, Flags], Integers]
    #: Only a long checksum can tell where a fault lies.
    mend: Mend | None = None


class Chunk(NamedTuple):
    """Some blocks that have been read together."""

    blocks: Integers
    #: A row for each block.
    data: Bytes
    checksums: Checksums
    turn: Turn

    @property
    def first(self) -> int:
        return int(self.blocks[0])

    def split(self) -> list["Chunk"]:
        """Cut it into chunks that each have one range of blocks."""
        is_jump = np.diff(self.blocks) != 1
        jumps = np.flatnonzero(is_jump) + 1
        edges = [0, *jumps.tolist(), len(self.blocks)]
        return [self._part(start, stop) for start, stop in pairwise(edges)]

    def _part(self, start: int, stop: int) -> "Chunk":
        return Chunk(
            blocks=self.blocks[start:stop],
            data=self.data[start:stop],
            checksums=self.checksums[start:stop],
            turn=self.turn,
        )


class BlockReader:
    """Reads blocks from where they lie. `expected` has the checksum that each should have."""

    def __init__(self, locations: BlockLocations, checksum: Checksum, expected: Checksums) -> None:
        self.locations = locations
        self.checksum = checksum
        self.expected = expected
        blocks_that_fit = CHUNK_SIZE // locations.block_size
        #: How many blocks are read at a time, and the size of a buffer for that many.
        self.chunk_blocks = max(1, min(blocks_that_fit, _MOST_BLOCKS))
        blocks = min(self.chunk_blocks, locations.count)
        self.buffer_size = band_size(1, blocks, locations.block_size)

    def good(self, blocks: Integers | slice = slice(None)) -> Flags:
        """Flag the blocks that should read as the right bytes. For a plain reader, all should."""
        return np.ones(self.expected[blocks].shape, bool)

    def checksums_of(self, data: Bytes) -> Checksums:
        """Compute the checksums of blocks that are given a row each."""
        checksums = self.checksum.of_blocks(data, self.locations.block_size)
        return checksums[:, 0]

    @cached_property
    def zeros_checksum(self) -> int:
        """The checksum of a block that is all zeros."""
        zeros = np.zeros((1, self.locations.block_size), np.uint8)
        return int(self.checksums_of(zeros)[0])

    def read(self, blocks: Integers, buffer: Bytes | None = None) -> tuple[Bytes, Checksums]:
        """Read the blocks as they lie now, and return them a row each with their checksums."""
        data = self.locations.read_each(blocks, buffer)
        return data, self.checksums_of(data)

    def require_expected(self, blocks: Integers, checksums: Checksums) -> None:
        """Raise InputChangedError if a good block was read with another checksum."""
        is_wrong = checksums != self.expected[blocks]
        is_wrong &= self.good(blocks)
        is_wrong &= blocks >= 0
        wrong = blocks[is_wrong]
        if len(wrong):
            index = self.locations.source[wrong[0]]
            raise changed(self.locations.sources[index].name)

    def read_in_order(
        self,
        parts: Sequence[Integers],
        work: Work,
        process: Callable[[Chunk], Result],
        buffer_for: Callable[[Integers], Bytes | None] = lambda _: None,
    ) -> Generator[Result, None, None]:
        """Read each part's ranges of blocks, and yield what `process` makes of the blocks.

        `process` runs on any thread. A part is read into what `buffer_for` gives, if anything.
        """

        def read(part: Integers, spare: Bytes) -> tuple[Integers, Bytes]:
            blocks = ranges.members(part)
            buffer = buffer_for(part)
            if buffer is None:
                buffer = spare
            return blocks, self.locations.read_each(blocks, buffer)

        def check(loaded: tuple[Integers, Bytes], turn: Turn) -> Result:
            blocks, data = loaded
            checksums = self.checksums_of(data)
            return process(Chunk(blocks, data, checksums, turn))

        return work.chunks(read, check, parts, self.buffer_size)

    def parts(self, wanted: ArrayLike) -> list[Integers]:
        """Cut ranges of blocks into parts for `read_in_order`, with one range in each."""
        parts = ranges.cut(wanted, self.chunk_blocks)
        return [np.array([part]) for part in parts]

    def checked(self, chunk: Chunk) -> Bytes:
        """Return the bytes of a chunk, once its good blocks have shown their checksums."""
        self.require_expected(chunk.blocks, chunk.checksums)
        return chunk.data

    def stream(self, wanted: Integers, work: Work) -> Iterator[tuple[int, Bytes]]:
        """Yield ranges of blocks in order, as (first block, a row for each block).

        The bytes are valid until the next range is asked for. Good blocks are checked once more,
        so an input that changes meanwhile is an error.
        """
        chunks = ranges.packed(wanted, self.chunk_blocks)
        # The generator gets no name: a traceback would keep it, and its threads, from ending.
        for data, parts in zip(self.read_in_order(chunks, work, self.checked), chunks, strict=True):
            work.advance(data.size)
            for start, stop in parts.tolist():
                count = stop - start
                yield start, data[:count]
                data = data[count:]
