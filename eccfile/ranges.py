"""Sets of numbers: ranges, as int64 arrays with a row of (start, stop) each, and sorted arrays."""

from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from eccfile.arrays import Checksums, Flags, Integers

_Number = TypeVar("_Number", bound=np.integer)

NONE: Integers = np.empty((0, 2), np.int64)


def ceiling(size: int, unit: int) -> int:
    """How many units it takes to cover `size`."""
    return -(-size // unit)


def merged(*groups: ArrayLike) -> Integers:
    """The union: sorted, with no range empty and no two touching."""
    ranges = np.concatenate([NONE, *map(_as_rows, groups)])
    ranges = ranges[ranges[:, 0] < ranges[:, 1]]
    is_merged = (ranges[1:, 0] > ranges[:-1, 1]).all()
    if is_merged:
        return ranges
    ranges = ranges[np.argsort(ranges[:, 0])]
    reach = np.maximum.accumulate(ranges[:, 1])
    before_gaps = np.flatnonzero(ranges[1:, 0] > reach[:-1])
    starts = ranges[np.append(0, before_gaps + 1), 0]
    stops = reach[np.append(before_gaps, -1)]
    return np.stack([starts, stops], axis=1)


def _as_rows(ranges: ArrayLike) -> Integers:
    return np.asarray(ranges, np.int64).reshape(-1, 2)


def gaps(ranges: Integers, start: int, stop: int) -> Integers:
    """What the merged `ranges` leave uncovered between `start` and `stop`."""
    edges = np.concatenate([[start], ranges.reshape(-1), [stop]])
    return merged(edges.clip(start, max(start, stop)))


def without(ranges: Integers, others: Integers) -> Integers:
    """What is left of the merged `ranges` when the merged `others` are taken out."""
    if not (len(ranges) and len(others)):
        return ranges
    start = int(ranges[0, 0])
    stop = int(ranges[-1, 1])
    return gaps(merged(gaps(ranges, start, stop), others), start, stop)


def common(ranges: Integers, others: Integers) -> Integers:
    """What two sets of merged ranges share."""
    return without(ranges, without(ranges, others))


def touches(ranges: Integers, starts: Integers, stops: Integers) -> Flags:
    """Which of the given ranges share a byte with the merged `ranges`."""
    first = np.searchsorted(ranges[:, 1], starts, side="right")
    touching: Flags = first < np.searchsorted(ranges[:, 0], stops, side="left")
    return touching


def where(flags: Flags) -> Integers:
    """The ranges of indexes over which `flags` is set."""
    padded = np.zeros(len(flags) + 2, bool)
    padded[1:-1] = flags
    is_edge = padded[1:] != padded[:-1]
    edges: Integers = is_edge.nonzero()[0]
    return edges.reshape(-1, 2)


def cut(ranges: ArrayLike, size: int) -> list[tuple[int, int]]:
    """The same ranges in parts of at most `size`."""
    return [
        (part, min(part + size, stop))
        for start, stop in np.reshape(ranges, (-1, 2)).tolist()
        for part in range(start, stop, size)
    ]


def packed(ranges: Integers, size: int) -> list[Integers]:
    """The same ranges in groups that hold `size` together. A range may be split between two."""
    # `ends`, `low` and `high` count along the ranges, as if there were no gaps between them.
    ends = np.cumsum(_lengths(ranges))
    groups = []
    for low, high in cut([0, total(ranges)], size):
        first, last = np.searchsorted(ends, [low + 1, high])
        group = ranges[first : last + 1].copy()
        left_of_first = ends[first] - low
        group[0, 0] = ranges[first, 1] - left_of_first
        group[-1, 1] -= ends[last] - high
        groups.append(group)
    return groups


def members(ranges: Integers) -> Integers:
    """Every number in the ranges."""
    lengths = _lengths(ranges)
    # Within one range, each number differs by the same shift from its index in the result.
    shifts = ranges[:, 1] - np.cumsum(lengths)
    return np.repeat(shifts, lengths) + np.arange(lengths.sum())


def joined(starts: Integers, others: Integers, lengths: Integers) -> Integers:
    """Join each run to the one before it, if it follows that directly in both of its places.

    Run `i` lies at `starts[i]` and at `others[i]`. Returns rows of both places and a length.
    """
    if not len(starts):
        return np.zeros((0, 3), np.int64)
    follows = np.diff(starts) == lengths[:-1]
    follows &= np.diff(others) == lengths[:-1]
    firsts = np.flatnonzero(np.append(True, ~follows))
    joined_lengths = np.add.reduceat(lengths, firsts)
    return np.stack([starts[firsts], others[firsts], joined_lengths], axis=1)


def total(ranges: Integers) -> int:
    """How many numbers the ranges hold."""
    return int(_lengths(ranges).sum())


def _lengths(ranges: Integers) -> Integers:
    return ranges[:, 1] - ranges[:, 0]


def index_in(ordered: Checksums, values: Checksums) -> Integers:
    """Where each value first stands in a sorted array that is not empty, or -1."""
    indexes = np.searchsorted(ordered, values).clip(max=len(ordered) - 1)
    return np.where(ordered[indexes] == values, indexes, -1)


def sorted_distinct(values: NDArray[_Number]) -> NDArray[_Number]:
    """Each value once, in order. It sorts `values` in place.

    `np.unique` needs more memory, and its first call takes 15 ms to import `numpy.ma`.
    """
    values.sort()
    is_first = np.ones(len(values), bool)
    is_first[1:] = values[1:] != values[:-1]
    distinct: NDArray[_Number] = values[is_first]
    return distinct
