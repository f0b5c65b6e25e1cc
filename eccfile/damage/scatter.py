"""Random places in a file, drawn in order so that memory does not grow with their number."""

import numpy as np

from eccfile import ranges
from eccfile.arrays import Integers
from eccfile.ranges import ceiling

#: A report lists the places of a kind of damage if it has no more than this many.
MOST_LISTED = 100_000


class Places:
    """Ranges of bits for one kind of damage, handed out chunk by chunk."""

    def __init__(self, kind: str, fixed: Integers = ranges.NONE) -> None:
        self.kind = kind
        self.count = self.bits = 0
        self.listed: list[list[int]] | None = []
        self._open = fixed[np.argsort(fixed[:, 0], kind="stable")]
        self._note(self._open)

    def within(self, start: int, stop: int) -> Integers:
        """The ranges that reach into these bits. Calls go from the start of the file to its end."""
        drawn = self._draw(stop)
        self._note(drawn)
        self._open = np.concatenate([self._open[self._open[:, 1] > start], drawn])
        return self._open[self._open[:, 0] < stop]

    def _draw(self, stop: int) -> Integers:
        return ranges.NONE

    def _note(self, drawn: Integers) -> None:
        self.count, self.bits = self.count + len(drawn), self.bits + ranges.total(drawn)
        if self.count > MOST_LISTED:
            self.listed = None
        elif self.listed is not None:
            self.listed += drawn.tolist()


class Scatter(Places):
    """Exactly `count` different units, of `unit` bits each, among `total` bits."""

    def __init__(
        self, kind: str, count: int, unit: int, total: int, random: np.random.Generator
    ) -> None:
        super().__init__(kind)
        self._left, self._unit, self._total, self._random = count, unit, total, random
        self._next, self._units = 0, ceiling(total, unit)

    def _draw(self, stop: int) -> Integers:
        here = min(ceiling(stop, self._unit), self._units) - self._next
        if here <= 0:
            return ranges.NONE
        remaining = self._units - self._next
        count = int(self._random.binomial(self._left, here / remaining))
        count = min(max(count, self._left - (remaining - here)), here)
        starts = (
            np.sort(self._random.choice(here, count, replace=False)) + self._next
        ) * self._unit
        self._next, self._left = self._next + here, self._left - count
        return np.stack([starts, np.minimum(starts + self._unit, self._total)], axis=1)
