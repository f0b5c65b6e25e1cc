"""What recovery found out about a span."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from eccfile import ranges
from eccfile.arrays import Bytes, Checksums, Flags, Integers
from eccfile.blocks.digests import Hasher
from eccfile.blocks.recovery.inputs import SpanBlocks
from eccfile.blocks.table import BlockTable
from eccfile.work import Work


class CopyUse(NamedTuple):
    """What another copy was worth. It is `related` if it holds any block of ours."""

    related: bool = False
    blocks: int = 0


@dataclass(frozen=True, eq=False, repr=False)
class SpanResult:
    """Tells which files of a span have their right bytes again, and reads those bytes."""

    inputs: SpanBlocks
    table: BlockTable
    #: File i has the blocks from `first_blocks[i]` up to `first_blocks[i + 1]`.
    first_blocks: Sequence[int]
    #: For each file, whether its digest holds.
    verified: Sequence[bool]
    #: The files of which an earlier piece is lost, so that no digest can hold.
    unverifiable: Collection[int]
    #: The hasher of each verified file that goes on in a later span.
    hashers: Mapping[int, Hasher]
    #: The checksums that the wrong blocks had when they were first read.
    first_reading: Checksums
    #: The blocks that were asked for. The others may not have been read.
    needed: Flags
    #: From 0 to 1: how much of its parity the worst decoded column needed.
    margin_used: float
    copies: Sequence[CopyUse]
    #: Every block of data has been read, also in the files that were not asked for.
    is_read_whole: bool = True
    #: For a PAR2 set that is beyond repair: how many more recovery slices would restore it.
    slices_lacking: int = 0

    @property
    def asked(self) -> Sequence[int]:
        """The files that were asked for."""
        if self.inputs.asked is None:
            return range(len(self.verified))
        return self.inputs.asked

    def blocks_of(self, file: int) -> slice:
        return slice(self.first_blocks[file], self.first_blocks[file + 1])

    def data(
        self, file: int, work: Work, *, only: Integers | None = None
    ) -> Iterator[tuple[int, Bytes]]:
        """Yield a file's best bytes in this span, as (offset in the file, bytes).

        `only` has the ranges of blocks that are wanted, counted from the file's first in this span.
        """
        own = self.blocks_of(file)
        inputs = self.inputs
        if only is None:
            count = own.stop - own.start
            only = np.array([[0, count]])
        for first, data in self.table.stream(only + own.start, work):
            at = (first - own.start) * inputs.layout.block_size
            left = inputs.sizes[file] - at
            offset = inputs.offsets[file] + at
            yield offset, data.reshape(-1)[:left]

    def lost_ranges(self, file: int) -> Integers:
        """Return the ranges of a file's bytes that this span could not restore."""
        bad = ~self.table.good(self.blocks_of(file))
        lost = ranges.where(bad) * self.inputs.layout.block_size
        within: Integers = lost.clip(max=self.inputs.sizes[file])
        return within + self.inputs.offsets[file]
