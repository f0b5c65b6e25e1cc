"""Random places in a file, drawn in order so that memory does not grow with their number."""

import copy
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from eccfile import ranges
from eccfile.arrays import Integers
from eccfile.ranges import ceiling

#: A report lists the places of a kind of damage if it has no more than this many.
MOST_LISTED = 100_000
#: A file is damaged in chunks of this many bits. The places that a seed gives depend on it.
CHUNK_BITS = 1 << 22


class Places:
    """The ranges of bits that one kind of damage hits. These are given; a `Scatter` draws them."""

    def __init__(self, kind: str, fixed: Integers = ranges.NONE) -> None:
        self.kind = kind
        self.count = len(fixed)
        by_start = np.argsort(fixed[:, 0], kind="stable")
        self._fixed = fixed[by_start]

    @cached_property
    def bits(self) -> int:
        """The length of all ranges together."""
        if self.listed is None:
            return sum(map(ranges.total, self._batches()))
        return sum(stop - start for start, stop in self.listed)

    @cached_property
    def listed(self) -> list[list[int]] | None:
        """Every range as [start, stop], or None if there are too many to list."""
        if self.count > MOST_LISTED:
            return None
        return [pair for batch in self._batches() for pair in batch.tolist()]

    def by_chunk(self, chunks: list[tuple[int, int]]) -> Iterator[Integers]:
        """For each chunk of the file, yield the ranges that reach into it."""
        batches = self._batches()
        ahead = ranges.NONE
        for start, stop in chunks:
            unfinished = ahead[ahead[:, 1] > start]
            ahead = np.concatenate([unfinished, next(batches, ranges.NONE)])
            if stop == chunks[-1][1]:
                yield ahead  # Junk may follow the last byte, so the last chunk takes all.
            else:
                yield ahead[ahead[:, 0] < stop]

    def _batches(self) -> Iterator[Integers]:
        """Yield the ranges in order. The first i batches hold all that start in i chunks."""
        yield self._fixed


class Scatter(Places):
    """Exactly `count` different units, of `unit` bits each, at random among `total` bits.

    The places are not kept. Each use draws the same ones again, from a copy of `random`.
    """

    def __init__(
        self, kind: str, count: int, unit: int, total: int, random: np.random.Generator
    ) -> None:
        super().__init__(kind)
        self.count = count
        self._unit = unit
        self._total = total
        self._random = random

    @cached_property
    def bits(self) -> int:
        # Only the last unit of the file can be short. If it is whole, nothing needs to be drawn.
        if self._total % self._unit:
            return super().bits
        return self.count * self._unit

    def _batches(self) -> Iterator[Integers]:
        random = copy.deepcopy(self._random)
        unit = self._unit
        left = self.count
        for start, stop in ranges.cut([0, self._total], CHUNK_BITS):
            first = ceiling(start, unit)
            here = ceiling(stop, unit) - first
            remaining = ceiling(self._total, unit) - first
            count = 0
            if here:
                count = int(random.binomial(left, here / remaining))
            # The later chunks must have room for all that this one does not take.
            fewest = left - (remaining - here)
            count = min(max(count, fewest), here)
            if not count:
                yield ranges.NONE
                continue
            left -= count
            chosen = np.sort(random.choice(here, count, replace=False))
            starts = (chosen + first) * unit
            stops = np.minimum(starts + unit, self._total)
            yield np.stack([starts, stops], axis=1)
