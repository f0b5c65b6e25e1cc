"""Puts a source together from stretches of other sources."""

from collections.abc import Sequence

import numpy as np

from eccfile.arrays import Bytes, Flags, Integers
from eccfile.storage.sources import Source

# The columns of an extent.
_START = 0
_LENGTH = 1
_SOURCE = 2
_OFFSET = 3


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
        """Make a source of this size out of stretches of a base.

        `copies` has rows of an offset in the result, one in the base, and a length.
        If the base is assembled too, the result reads from that one's sources. So a chain of any
        length costs one step to read.
        """
        if not isinstance(base, Assembled):
            whole = np.array([[0, base.size, 0, 0]], np.int64)
            base = cls(base.name, base.size, [base], whole)
        no_extents = np.zeros((0, 4), np.int64)
        parts = [no_extents]
        for start, offset, length in _sorted_by_start(copies).tolist():
            part = _between(base._extents, offset, offset + length)
            part[:, _START] += start - offset
            parts.append(part)
        extents = np.concatenate(parts)
        return cls(base.name, size, base._sources, extents)

    def overlaid(self, source: Source, stretches: Integers) -> "Assembled":
        """Make a source like this one, in which some stretches come from another `source`.

        `stretches` has rows of an offset in the result, one in `source`, and a length.
        """
        if not len(stretches):
            return self
        starts, offsets, lengths = _sorted_by_start(stretches).T
        new_index = len(self._sources)
        indexes = np.full(len(starts), new_index)
        upper = np.stack([starts, lengths, indexes, offsets], axis=1)
        lower = self._extents
        edges = _edges_of(np.concatenate([lower, upper]))
        from_upper, in_upper = _cut_at(upper, edges)
        from_lower, in_lower = _cut_at(lower, edges)
        topmost = np.where(in_upper[:, None], from_upper, from_lower)
        extents = topmost[in_upper | in_lower]
        sources = [*self._sources, source]
        return Assembled(self.name, self.size, sources, extents)

    def _read_into(self, out: Bytes, offset: int) -> int:
        out[:] = 0
        end = offset + len(out)
        extents = _between(self._extents, offset, end)
        for index in set(extents[:, _SOURCE].tolist()):
            from_source = extents[:, _SOURCE] == index
            starts, lengths, _, offsets = extents[from_source].T.copy()
            targets = starts - offset
            self._sources[index].gather(out, targets, offsets, lengths)
        return len(out)


def _sorted_by_start(rows: Integers) -> Integers:
    return rows[np.argsort(rows[:, 0])]


def _edges_of(extents: Integers) -> Integers:
    """List each offset at which an extent starts or stops, in order."""
    starts = extents[:, _START]
    stops = starts + extents[:, _LENGTH]
    return np.unique([starts, stops])


def _between(extents: Integers, start: int, stop: int) -> Integers:
    """Return a copy of the extents that is cut to a range."""
    all_starts = extents[:, _START]
    first_after = int(np.searchsorted(all_starts, start, "right"))
    first = max(first_after - 1, 0)
    last = int(np.searchsorted(all_starts, stop))
    part = extents[first:last].copy()
    old_starts = part[:, _START]
    starts = np.maximum(old_starts, start)
    old_stops = old_starts + part[:, _LENGTH]
    stops = np.minimum(old_stops, stop)
    part[:, _OFFSET] += starts - old_starts
    part[:, _START] = starts
    part[:, _LENGTH] = stops - starts
    inside: Integers = part[stops > starts]
    return inside


def _cut_at(extents: Integers, edges: Integers) -> tuple[Integers, Flags]:
    """Cut the extents at the edges.

    Returns an extent for each interval between two edges, and which intervals the extents really
    cover. The rows of the others mean nothing.
    """
    starts = edges[:-1]
    if not len(extents):
        count = len(starts)
        blank_rows = np.zeros((count, 4), np.int64)
        return blank_rows, np.zeros(count, bool)
    first_after = np.searchsorted(extents[:, _START], starts, "right")
    nearest = first_after - 1
    parts = extents[nearest.clip(min=0)]
    skipped = starts - parts[:, _START]
    covered = skipped >= 0
    covered &= skipped < parts[:, _LENGTH]
    parts[:, _OFFSET] += skipped
    parts[:, _START] = starts
    parts[:, _LENGTH] = np.diff(edges)
    return parts, covered
