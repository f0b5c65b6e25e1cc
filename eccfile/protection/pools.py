"""Deals a folder's files over its spans, so that any loss falls evenly on all of them.

Small files go round in runs of names. A larger file is cut into pieces for several spans, which
follow one another in the order of those spans. These functions are pure.
"""

import heapq
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from eccfile import ranges
from eccfile.arrays import Flags, Integers
from eccfile.protection.strength import POOL_SIZE
from eccfile.ranges import ceiling

# A span's entries are in memory together. One span may get twice as many as the average.
_MOST_ENTRIES, _MOST_NAME_BYTES = 20_000, 8 << 20
# Pieces start on a page, so that each page of a file belongs to one span.
_UNIT = 4096
# A span holds at least this many runs and pieces, which evens out the luck of a random loss.
_RUNS, _PIECES = 512, 4096
# What an entry weighs beside its bytes. An entry takes about 250 bytes, so pieces are not tiny.
_ENTRY_WEIGHT, _SMALL_PIECE = 512, 16 << 10
_SMALL_FILE = 64 << 10


class Hand(NamedTuple):
    """The entries of one span: the row of each name, and the offset and size of its bytes."""

    rows: Integers
    offsets: Integers
    sizes: Integers

    @classmethod
    def of_whole(cls, rows: Integers, sizes: Integers) -> "Hand":
        return cls(rows, np.broadcast_to(np.int64(0), len(rows)), sizes[rows])

    def where(self, chosen: ArrayLike) -> "Hand":
        return Hand(*(column[np.asarray(chosen)] for column in self))

    @classmethod
    def joined(cls, hands: Sequence["Hand"]) -> "Hand":
        """All of their entries, in the order of the names."""
        hand = cls(*map(np.concatenate, zip(*hands, strict=True)))
        return hand.where(np.argsort(hand.rows, kind="stable"))


def largest_small_file(span_size: int) -> int:
    """A file of up to this size lies whole in one span. That is little beside the span's parity."""
    return max(span_size // _PIECES, min(_SMALL_FILE, span_size // 96), _UNIT)


def deal(rows: Integers, sizes: Integers, name_sizes: Integers, span_limit: int) -> list[Hand]:
    """Deal the names in these rising `rows`. The two kinds of sizes are given for all rows."""
    pools = (
        pool for pool in np.split(rows, _pool_starts(sizes[rows])) if len(pool) or not len(rows)
    )
    return [hand for pool in pools for hand in _deal_pool(pool, sizes, name_sizes, span_limit)]


def has_several_pools(sizes: Integers) -> bool:
    return len(_pool_starts(sizes)) > 0


def ends_of_pools(hands: Sequence[Hand]) -> set[int]:
    """The numbers of the hands after which only later names come, apart from the last hand."""
    if len(hands) < 2:
        return set()
    highest = np.maximum.accumulate([hand.rows.max() for hand in hands])
    lowest = np.minimum.accumulate([hand.rows.min() for hand in reversed(hands)])[::-1]
    return set(np.flatnonzero(highest[:-1] < lowest[1:]).tolist())


def _pool_starts(sizes: Integers) -> Integers:
    """Where each pool but the first starts."""
    total = int(sizes.sum())
    pools = ceiling(total, max(POOL_SIZE, 13 * int(sizes.max(initial=0))))
    return np.searchsorted(np.cumsum(sizes), [total * pool // pools for pool in range(1, pools)])


def _deal_pool(
    rows: Integers, sizes: Integers, name_sizes: Integers, span_limit: int
) -> list[Hand]:
    own = sizes[rows]
    # An entry with a long name counts as several.
    counts = name_sizes[rows] * _MOST_ENTRIES // _MOST_NAME_BYTES + 1
    total = int(own.sum())
    entries = int(counts.sum())
    spans = max(ceiling(total, span_limit), ceiling(entries, _MOST_ENTRIES))
    if spans <= 1:
        return [Hand.of_whole(rows, sizes)]
    small = largest_small_file(total // spans)
    piece = max(total // spans // _PIECES, min(_SMALL_PIECE, small))
    # Each span is (its weight so far, its number). One that has too many entries is left out.
    lightest = [(0, span) for span in range(spans)]
    held = [0] * spans
    runs: list[list[tuple[int, int]]] = [[] for _ in range(spans)]
    pieces: list[list[tuple[int, int, int]]] = [[] for _ in range(spans)]

    def give(span: int, weight: int, count: int) -> None:
        held[span] += count
        if held[span] < 2 * _MOST_ENTRIES or not lightest:
            heapq.heappush(lightest, (weight, span))

    for start, stop, weight, count in _runs(own, counts, own > small, spans):
        if (size := int(own[start])) <= small:
            load, span = heapq.heappop(lightest)
            runs[span].append((start, stop))
            give(span, load + weight, count)
            continue
        units = ceiling(size, _UNIT)
        chosen = [
            heapq.heappop(lightest) for _ in range(min(len(lightest), units, ceiling(size, piece)))
        ]
        each, longer = divmod(units, len(chosen))
        offset = 0
        for span, load, rank in sorted((span, load, n) for n, (load, span) in enumerate(chosen)):
            length = min((each + (rank < longer)) * _UNIT, size - offset)
            pieces[span].append((start, offset, length))
            give(span, load + length, count)
            offset += length
    return [
        hand
        for each in zip(runs, pieces, strict=True)
        if len((hand := _hand(*each, rows, sizes)).rows)
    ]


def _runs(
    own: Integers, counts: Integers, is_large: Flags, spans: int
) -> Iterator[tuple[int, int, int, int]]:
    """Yield (start, stop, weight, entries) for each run of small files, and for each large file."""
    # There may be a million rows, so the sums are made in place.
    weights, entries = np.zeros((2, len(own) + 1), np.int64)
    np.add(own, _ENTRY_WEIGHT, out=weights[1:])
    entries[1:] = counts
    starts = is_large | np.append(True, is_large[:-1])
    for ends in (weights, entries):
        np.cumsum(ends, out=ends)
        step = max(1, int(ends[-1]) // (spans * _RUNS))
        firsts = np.searchsorted(ends[:-1], np.arange(step, ends[-1], step))
        starts[firsts[firsts < len(own)]] = True
    for start, stop in pairwise([*np.flatnonzero(starts).tolist(), len(own)]):
        yield start, stop, int(weights[stop] - weights[start]), int(entries[stop] - entries[start])


def _hand(
    runs: list[tuple[int, int]], pieces: list[tuple[int, int, int]], rows: Integers, sizes: Integers
) -> Hand:
    whole = Hand.of_whole(rows[ranges.members(np.array(runs, np.int64).reshape(-1, 2))], sizes)
    places, offsets, lengths = np.array(pieces, np.int64).reshape(-1, 3).T
    return Hand.joined([whole, Hand(rows[places], offsets, lengths)])
