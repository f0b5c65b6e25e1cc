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
_MOST_ENTRIES = 20_000
# Their names are in memory too, so long ones lower that number.
_MOST_NAME_BYTES = 8 << 20
# Pieces start on a page, so that each page of a file belongs to one span.
_UNIT = 4096
# A span holds at least this many runs, which evens out the luck of a random loss.
_RUNS = 512
# For the same reason, it has room for at least this many pieces.
_PIECES = 4096
# What an entry weighs beside its bytes.
_ENTRY_WEIGHT = 512
# An entry takes about 250 bytes, so pieces are not tiny.
_SMALL_PIECE = 16 << 10
# A file of up to this size is not cut, unless the spans are very short.
_SMALL_FILE = 64 << 10


class Hand(NamedTuple):
    """The entries of one span: the row of each name, and the offset and size of its bytes."""

    rows: Integers
    offsets: Integers
    sizes: Integers

    @classmethod
    def of_whole(cls, rows: Integers, sizes: Integers) -> "Hand":
        """Make a hand of whole files. `sizes` is given for all rows."""
        offsets = np.broadcast_to(np.int64(0), len(rows))
        return cls(rows, offsets, sizes[rows])

    def where(self, chosen: ArrayLike) -> "Hand":
        index = np.asarray(chosen)
        return Hand(self.rows[index], self.offsets[index], self.sizes[index])

    @classmethod
    def joined(cls, hands: Sequence["Hand"]) -> "Hand":
        """Join the entries of several hands, in the order of the names."""
        rows = np.concatenate([hand.rows for hand in hands])
        offsets = np.concatenate([hand.offsets for hand in hands])
        sizes = np.concatenate([hand.sizes for hand in hands])
        order = np.argsort(rows, kind="stable")
        return cls(rows, offsets, sizes).where(order)


def largest_small_file(span_size: int) -> int:
    """Give the size up to which a file lies whole in one span, where it needs little parity."""
    usual = min(_SMALL_FILE, span_size // 96)
    return max(span_size // _PIECES, usual, _UNIT)


def deal(rows: Integers, sizes: Integers, name_sizes: Integers, span_limit: int) -> list[Hand]:
    """Deal the names in these rising `rows`. The two kinds of sizes are given for all rows."""
    hands = []
    for pool in np.split(rows, _pool_starts(sizes[rows])):
        if len(pool) or not len(rows):  # An empty folder still gets a span.
            hands += _deal_pool(pool, sizes, name_sizes, span_limit)
    return hands


def has_several_pools(sizes: Integers) -> bool:
    return len(_pool_starts(sizes)) > 0


def ends_of_pools(hands: Sequence[Hand]) -> set[int]:
    """Find the hands after which only later names come, by number. The last one is left out."""
    if len(hands) < 2:
        return set()
    last_rows = [hand.rows.max() for hand in hands]
    first_rows = [hand.rows.min() for hand in hands]
    highest_so_far = np.maximum.accumulate(last_rows)
    lowest_from_the_end = np.minimum.accumulate(first_rows[::-1])
    lowest_to_come = lowest_from_the_end[::-1]
    ends_a_pool = highest_so_far[:-1] < lowest_to_come[1:]
    return set(np.flatnonzero(ends_a_pool).tolist())


def _pool_starts(sizes: Integers) -> Integers:
    """Find where each pool but the first starts, among files of these sizes."""
    total = int(sizes.sum())
    largest_file = int(sizes.max(initial=0))
    largest_pool = max(POOL_SIZE, 13 * largest_file)
    pools = ceiling(total, largest_pool)
    offsets = [total * pool // pools for pool in range(1, pools)]
    return np.searchsorted(np.cumsum(sizes), offsets)


def _deal_pool(
    rows: Integers, sizes: Integers, name_sizes: Integers, span_limit: int
) -> list[Hand]:
    """Deal one pool over as many spans as its bytes and its entries need."""
    own_sizes = sizes[rows]
    # An entry with a long name counts as several.
    counts = name_sizes[rows] * _MOST_ENTRIES // _MOST_NAME_BYTES + 1
    total = int(own_sizes.sum())
    entries = int(counts.sum())
    spans_for_bytes = ceiling(total, span_limit)
    spans_for_entries = ceiling(entries, _MOST_ENTRIES)
    spans = max(spans_for_bytes, spans_for_entries)
    if spans <= 1:
        return [Hand.of_whole(rows, sizes)]
    span_size = total // spans
    largest_small = largest_small_file(span_size)
    least_piece_size = min(_SMALL_PIECE, largest_small)
    piece_size = max(span_size // _PIECES, least_piece_size)
    dealt = _Deal(spans)
    is_large = own_sizes > largest_small
    for start, stop, weight, count in _runs(own_sizes, counts, is_large, spans):
        if is_large[start]:
            dealt.add_large_file(start, int(own_sizes[start]), piece_size, count)
        else:
            dealt.add_run(start, stop, weight, count)
    return dealt.hands(rows, sizes)


class _Deal:
    """Gives each run and each piece to the span that is lightest so far.

    A file goes by its place in the pool. Its `count` is the number of entries that it counts as.
    """

    def __init__(self, spans: int) -> None:
        # A heap of (weight so far, number of the span). One that has too many entries is left out.
        self._lightest = [(0, span) for span in range(spans)]
        self._entries = [0] * spans
        # For each span, its runs as (start, stop), and its pieces as (place, offset, length).
        self._runs: list[list[tuple[int, int]]] = [[] for _ in range(spans)]
        self._pieces: list[list[tuple[int, int, int]]] = [[] for _ in range(spans)]

    def add_run(self, start: int, stop: int, weight: int, count: int) -> None:
        load, span = heapq.heappop(self._lightest)
        self._runs[span].append((start, stop))
        self._put_back(span, load + weight, count)

    def add_large_file(self, place: int, size: int, piece_size: int, count: int) -> None:
        """Cut a file into nearly equal pieces, with at most one for each span."""
        units = ceiling(size, _UNIT)
        wanted = ceiling(size, piece_size)
        pieces = min(len(self._lightest), units, wanted)
        units_each, left_over = divmod(units, pieces)
        chosen = []
        for rank in range(pieces):
            load, span = heapq.heappop(self._lightest)
            # The lightest spans take the units that are left over.
            own_units = units_each + 1 if rank < left_over else units_each
            chosen.append((span, load, own_units))
        offset = 0
        for span, load, own_units in sorted(chosen):
            length = min(own_units * _UNIT, size - offset)
            self._pieces[span].append((place, offset, length))
            self._put_back(span, load + length, count)
            offset += length

    def hands(self, rows: Integers, sizes: Integers) -> list[Hand]:
        """Make a hand for each span that has got anything."""
        hands = []
        for runs, pieces in zip(self._runs, self._pieces, strict=True):
            hand = _hand(runs, pieces, rows, sizes)
            if len(hand.rows):
                hands.append(hand)
        return hands

    def _put_back(self, span: int, weight: int, count: int) -> None:
        """Put a span back on the heap, unless it has too many entries and another one is left."""
        self._entries[span] += count
        has_room = self._entries[span] < 2 * _MOST_ENTRIES
        if has_room or not self._lightest:
            heapq.heappush(self._lightest, (weight, span))


def _runs(
    own: Integers, counts: Integers, is_large: Flags, spans: int
) -> Iterator[tuple[int, int, int, int]]:
    """Yield (start, stop, weight, entries) for each run of small files, and for each large file."""
    # There may be a million rows, so the sums are made in place.
    edge_count = len(own) + 1
    weights = np.zeros(edge_count, np.int64)
    entries = np.zeros(edge_count, np.int64)
    np.add(own, _ENTRY_WEIGHT, out=weights[1:])
    entries[1:] = counts
    follows_large = np.append(True, is_large[:-1])
    starts = is_large | follows_large
    for ends in (weights, entries):
        np.cumsum(ends, out=ends)
        total = int(ends[-1])
        step = max(1, total // (spans * _RUNS))
        marks = np.arange(step, ends[-1], step)
        firsts = np.searchsorted(ends[:-1], marks)
        starts[firsts[firsts < len(own)]] = True
    edges = np.flatnonzero(starts).tolist()
    edges.append(len(own))
    for start, stop in pairwise(edges):
        weight = int(weights[stop] - weights[start])
        count = int(entries[stop] - entries[start])
        yield start, stop, weight, count


def _hand(
    runs: list[tuple[int, int]], pieces: list[tuple[int, int, int]], rows: Integers, sizes: Integers
) -> Hand:
    """Make one span's hand from its runs and its pieces, which go by their places in `rows`."""
    run_table = np.array(runs, np.int64).reshape(-1, 2)
    whole_rows = rows[ranges.members(run_table)]
    of_whole_files = Hand.of_whole(whole_rows, sizes)
    piece_table = np.array(pieces, np.int64).reshape(-1, 3)
    places, offsets, lengths = piece_table.T
    of_pieces = Hand(rows[places], offsets, lengths)
    return Hand.joined([of_whole_files, of_pieces])
