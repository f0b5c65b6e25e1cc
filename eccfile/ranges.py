"""Sets of numbers: ranges, as int64 arrays with a row of (start, stop) each, and sorted arrays."""

from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from eccfile.arrays import Checksums, Flags, Integers

_Number = TypeVar("_Number", bound=np.integer)

NONE: Integers = np.empty((0, 2), np.int64)


def ceiling(size: int, unit: int) -> int:
    """Return how many units it takes to cover `size`."""
    return -(-size // unit)


def merged(*groups: ArrayLike) -> Integers:
    """Unite all ranges. The result is sorted, no range is empty, and no two ranges touch."""
    ranges = np.concatenate([NONE, *map(_as_rows, groups)])
    ranges = ranges[_starts(ranges) < _stops(ranges)]
    is_merged = (ranges[1:, 0] > ranges[:-1, 1]).all()  # Each starts after the one before stops.
    if is_merged:
        return ranges
    ranges = ranges[np.argsort(_starts(ranges))]
    # For each range, the furthest stop of it and of all ranges before it.
    reach = np.maximum.accumulate(_stops(ranges))
    later_starts = ranges[1:, 0]
    before_gaps = np.flatnonzero(later_starts > reach[:-1])
    firsts = np.append(0, before_gaps + 1)
    lasts = np.append(before_gaps, -1)
    starts = ranges[firsts, 0]
    stops = reach[lasts]
    return np.stack([starts, stops], axis=1)


def _as_rows(ranges: ArrayLike) -> Integers:
    return np.asarray(ranges, np.int64).reshape(-1, 2)


def gaps(ranges: Integers, start: int, stop: int) -> Integers:
    """Return what the merged `ranges` leave uncovered between `start` and `stop`."""
    edges = np.concatenate([[start], ranges.reshape(-1), [stop]])
    return merged(edges.clip(start, max(start, stop)))


def without(ranges: Integers, others: Integers) -> Integers:
    """Return what is left of the merged `ranges` when the merged `others` are taken out."""
    if not (len(ranges) and len(others)):
        return ranges
    start = int(ranges[0, 0])
    stop = int(ranges[-1, 1])
    left_out = merged(gaps(ranges, start, stop), others)
    return gaps(left_out, start, stop)


def common(ranges: Integers, others: Integers) -> Integers:
    """Return what two sets of merged ranges share."""
    return without(ranges, without(ranges, others))


def touches(ranges: Integers, starts: Integers, stops: Integers) -> Flags:
    """Flag the ranges from `starts` to `stops` that overlap any of the merged `ranges`."""
    ended_before = np.searchsorted(_stops(ranges), starts, side="right")
    begun_before_stop = np.searchsorted(_starts(ranges), stops, side="left")
    touching: Flags = ended_before < begun_before_stop
    return touching


def where(flags: Flags) -> Integers:
    """Return the ranges of indexes over which `flags` is set."""
    padded = np.zeros(len(flags) + 2, bool)
    padded[1:-1] = flags
    is_edge = padded[1:] != padded[:-1]
    edges: Integers = is_edge.nonzero()[0]
    return edges.reshape(-1, 2)


def cut(ranges: ArrayLike, size: int) -> list[tuple[int, int]]:
    """Cut the ranges into parts of at most `size` numbers."""
    parts = []
    for start, stop in np.reshape(ranges, (-1, 2)).tolist():
        for low in range(start, stop, size):
            high = min(low + size, stop)
            parts.append((low, high))
    return parts


def packed(ranges: Integers, size: int) -> list[Integers]:
    """Pack the ranges into groups of `size` numbers. A range may be split between two groups."""
    # `ends`, `low` and `high` count along the ranges, as if there were no gaps between them.
    ends = np.cumsum(_lengths(ranges))
    groups = []
    count = total(ranges)
    for low, high in cut([0, count], size):
        first, last = np.searchsorted(ends, [low + 1, high])
        group = ranges[first : last + 1].copy()
        left_of_first = ends[first] - low
        group[0, 0] = ranges[first, 1] - left_of_first
        beyond_the_group = ends[last] - high
        group[-1, 1] -= beyond_the_group
        groups.append(group)
    return groups


def members(ranges: Integers) -> Integers:
    """List every number in the ranges."""
    lengths = _lengths(ranges)
    # Within one range, each number differs by the same shift from its index in the result.
    shifts = _stops(ranges) - np.cumsum(lengths)
    numbers = np.repeat(shifts, lengths)
    numbers += np.arange(len(numbers))
    return numbers


def joined(starts: Integers, others: Integers, lengths: Integers) -> Integers:
    """Join each run to the one before it, if it follows that directly in both of its places.

    Run `i` lies at `starts[i]` and at `others[i]`. Returns rows of both places and a length.
    """
    if not len(starts):
        return np.zeros((0, 3), np.int64)
    lengths_before = lengths[:-1]
    follows = np.diff(starts) == lengths_before
    follows &= np.diff(others) == lengths_before
    firsts = np.flatnonzero(np.append(True, ~follows))
    joined_lengths = np.add.reduceat(lengths, firsts)
    return np.stack([starts[firsts], others[firsts], joined_lengths], axis=1)


def total(ranges: Integers) -> int:
    """Count the numbers that the ranges hold."""
    return int(_lengths(ranges).sum())


def _starts(ranges: Integers) -> Integers:
    return ranges[:, 0]


def _stops(ranges: Integers) -> Integers:
    return ranges[:, 1]


def _lengths(ranges: Integers) -> Integers:
    return _stops(ranges) - _starts(ranges)


def index_in(ordered: Checksums, values: Checksums) -> Integers:
    """Find the first index of each value in `ordered`, or -1 if it is not there.

    `ordered` must be sorted, and must not be empty.
    """
    last_index = len(ordered) - 1
    indexes = np.searchsorted(ordered, values).clip(max=last_index)
    is_there = ordered[indexes] == values
    return np.where(is_there, indexes, -1)


def sorted_distinct(values: NDArray[_Number]) -> NDArray[_Number]:
    """Return each value once, in order. This sorts `values` in place.

    `np.unique` needs more memory, and its first call takes 15 ms to import `numpy.ma`.
    """
    values.sort()
    is_first = np.ones(len(values), bool)
    is_first[1:] = values[1:] != values[:-1]
    distinct: NDArray[_Number] = values[is_first]
    return distinct
