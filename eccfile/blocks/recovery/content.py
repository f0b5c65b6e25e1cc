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
        super().__init__(name, self._start + result.inputs.sizes[number])

    def _read_into(self, out: Bytes, offset: int) -> int:
        self._gather_quickly(out, np.array([0]), np.array([offset]), np.array([len(out)]))
        return len(out)

    def _gather_quickly(
        self, out: Bytes, targets: Integers, offsets: Integers, lengths: Integers
    ) -> int:
        size = self._locations.block_size
        offsets = offsets - self._start
        runs = np.stack([offsets // size, (offsets + lengths + size - 1) // size], axis=1)
        data = self._locations.read_each(self._first + ranges.members(runs)).reshape(-1)
        counts = runs[:, 1] - runs[:, 0]
        starts = (np.cumsum(counts) - counts) * size + offsets % size
        for target, start, length in np.stack([targets, starts, lengths], axis=1).tolist():
            out[target : target + length] = data[start : start + length]
        return len(targets)
