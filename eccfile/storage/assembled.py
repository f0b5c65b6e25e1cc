"""A source that is put together from stretches of other sources."""

from collections.abc import Sequence

import numpy as np

from eccfile.arrays import Bytes, Flags, Integers
from eccfile.storage.sources import Source

_START, _LENGTH, _SOURCE, _OFFSET = range(4)


class Assembled(Source):
    """Reads each byte from the source that an extent names. A byte in no extent is zero.

    An extent is a row of its start, its length, the index of its source, and its offset in that.
    The extents are in order, and do not overlap.
    """

    def __init__(self, name: str, size: int, sources: Sequence[Source], extents: Integers) -> None:
        super().__init__(name, size)
        self._sources = list(sources)
        self._extents = extents

    @classmethod
    def of(cls, base: Source, size: int, copies: Integers) -> "Assembled":
        """Copy from a base. `copies` has rows of an offset here, one in the base, and a length.

        If the base is assembled too, the result reads from that one's sources. So a chain of any
        length costs one step to read.
        """
        if not isinstance(base, Assembled):
            base = cls(base.name, base.size, [base], np.array([[0, base.size, 0, 0]], np.int64))
        parts = [np.zeros((0, 4), np.int64)]
        for start, offset, length in copies[np.argsort(copies[:, 0])].tolist():
            part = _between(base._extents, offset, offset + length)
            part[:, _START] += start - offset
            parts.append(part)
        return cls(base.name, size, base._sources, np.concatenate(parts))

    def overlaid(self, source: Source, stretches: Integers) -> "Assembled":
        """Put bytes of a source on top. `stretches` has rows as `copies` has for `of`."""
        if not len(stretches):
            return self
        starts, offsets, lengths = stretches[np.argsort(stretches[:, 0])].T
        index = np.full(len(starts), len(self._sources))
        upper = np.stack([starts, lengths, index, offsets], axis=1)
        both = np.concatenate([self._extents, upper])
        edges = np.unique([both[:, _START], both[:, _START] + both[:, _LENGTH]])
        from_upper, in_upper = _cut_at(upper, edges)
        from_lower, in_lower = _cut_at(self._extents, edges)
        extents = np.where(in_upper[:, None], from_upper, from_lower)[in_upper | in_lower]
        return Assembled(self.name, self.size, [*self._sources, source], extents)

    def _read_into(self, out: Bytes, offset: int) -> int:
        out[:] = 0
        extents = _between(self._extents, offset, offset + len(out))
        for index in set(extents[:, _SOURCE].tolist()):
            starts, lengths, _, offsets = extents[extents[:, _SOURCE] == index].T.copy()
            self._sources[index].gather(out, starts - offset, offsets, lengths)
        return len(out)


def _between(extents: Integers, start: int, stop: int) -> Integers:
    """A copy of the extents, cut to a range."""
    first = max(int(np.searchsorted(extents[:, _START], start, "right")) - 1, 0)
    last = int(np.searchsorted(extents[:, _START], stop))
    part = extents[first:last].copy()
    starts = np.maximum(part[:, _START], start)
    stops = np.minimum(part[:, _START] + part[:, _LENGTH], stop)
    part[:, _OFFSET] += starts - part[:, _START]
    part[:, _START] = starts
    part[:, _LENGTH] = stops - starts
    inside: Integers = part[stops > starts]
    return inside


def _cut_at(extents: Integers, edges: Integers) -> tuple[Integers, Flags]:
    """For each gap between two edges, give the part of the extent there, and whether one is."""
    starts = edges[:-1]
    if not len(extents):
        return np.zeros((len(starts), 4), np.int64), np.zeros(len(starts), bool)
    parts = extents[(np.searchsorted(extents[:, _START], starts, "right") - 1).clip(min=0)]
    skipped = starts - parts[:, _START]
    covered = (skipped >= 0) & (skipped < parts[:, _LENGTH])
    parts[:, _OFFSET] += skipped
    parts[:, _START] = starts
    parts[:, _LENGTH] = np.diff(edges)
    return parts, covered
