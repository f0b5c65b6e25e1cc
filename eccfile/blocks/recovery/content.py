"""Offers the recovered bytes of a file as a source, with no copy of them."""

import numpy as np

from eccfile import ranges
from eccfile.arrays import Bytes, Integers
from eccfile.blocks.recovery.result import SpanResult
from eccfile.storage.sources import Source


class RecoveredFile(Source):
    """Reads the part of a file that one span holds. Offsets count from the start of the file."""

    def __init__(self, name: str, result: SpanResult, number: int) -> None:
        self._start = result.inputs.offsets[number]
        self._first = result.first_blocks[number]
        self._locations = result.table.locations
        size = self._start + result.inputs.sizes[number]
        super().__init__(name, size)

    def _read_into(self, out: Bytes, offset: int) -> int:
        self._gather_quickly(
            out,
            targets=np.array([0]),
            offsets=np.array([offset]),
            lengths=np.array([len(out)]),
        )
        return len(out)

    def _gather_quickly(
        self, out: Bytes, targets: Integers, offsets: Integers, lengths: Integers
    ) -> int:
        size = self._locations.block_size
        offsets = offsets - self._start
        # Each read takes a run of whole blocks, and the runs are read end to end.
        first_blocks = offsets // size
        stop_blocks = (offsets + lengths + size - 1) // size  # This rounds up.
        runs = np.stack([first_blocks, stop_blocks], axis=1)
        blocks = self._first + ranges.members(runs)
        data = self._locations.read_each(blocks)
        data = data.reshape(-1)
        counts = stop_blocks - first_blocks
        run_starts = (np.cumsum(counts) - counts) * size
        starts = run_starts + offsets % size
        reads = np.stack([targets, starts, lengths], axis=1)
        for target, start, length in reads.tolist():
            out[target : target + length] = data[start : start + length]
        return len(targets)
