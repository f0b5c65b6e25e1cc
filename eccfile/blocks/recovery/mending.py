"""Mends blocks that have one small fault, from their checksums alone and with no parity."""

from collections.abc import Iterator

import numpy as np

from eccfile import ranges
from eccfile.arrays import Bytes, Flags, Integers
from eccfile.blocks.locations import NOWHERE
from eccfile.blocks.positions import offset_of, position_of
from eccfile.blocks.reader import Mend
from eccfile.blocks.table import BlockTable
from eccfile.work import Work

# A long run of bad blocks is a burst as a rule. It is tried in full only if a sample is mended.
# The sample has so many blocks from the start of the run, and its last block.
_SHORT_RUN = 8
# Of the blocks between those, it has one in so many.
_SAMPLE_STEP = 32
# Each round places the blocks beside those that the round before has mended.
_MOST_ROUNDS = 16
# A thread takes so many bytes of blocks at a time.
_AT_ONCE = 1 << 20


class Mender:
    """Gives a table the blocks that their checksums can mend. It tries each place only once."""

    def __init__(self, table: BlockTable, mend: Mend, work: Work) -> None:
        self._mend = mend
        self._table = table
        self._locations = table.locations
        self._work = work
        count = table.locations.count
        #: The blocks that have been tried where they lie.
        self._tried: Flags = np.zeros(count, bool)
        #: Those that have been tried beside the neighbour before them, and the one after them.
        self._tried_beside: Flags = np.zeros((2, count), bool)

    def forget(self, moved: Flags) -> None:
        """Try these blocks again, because they lie somewhere else now."""
        self._tried[moved] = False

    def candidates(self) -> Flags:
        """Flag the bad blocks that start within a source. Those of a missing file do not."""
        locations = self._locations
        flags = self._table.wanted()
        sizes = locations.source_sizes()
        for blocks in locations.batches(flags):
            offsets = offset_of(locations.position[blocks])
            sources = locations.source[blocks]
            flags[blocks] = offsets < sizes[sources]
        return flags

    def mend_in_place(self, among: Flags) -> None:
        """Try the blocks where they lie."""
        candidates = among & ~self._tried
        runs = ranges.where(candidates)
        blocks = ranges.members(runs)
        starts, stops = runs.T
        lengths = stops - starts
        run = np.repeat(np.arange(len(runs)), lengths)
        place = blocks - starts[run]
        sampled = place < _SHORT_RUN
        sampled |= place % _SAMPLE_STEP == 0
        sampled |= place == lengths[run] - 1
        mended = self._try_where_they_lie(blocks[sampled])
        promising_runs = run[sampled][mended]
        is_promising = np.isin(run, promising_runs)
        self._try_where_they_lie(blocks[~sampled & is_promising])
        self._tried |= candidates

    def mend_shifted(self, among: Flags) -> None:
        """Try the blocks beside their good neighbours, in case each has gained or lost a byte."""
        for _ in range(_MOST_ROUNDS):
            mended = 0
            for blocks, source, position in self._places_beside(among):
                is_mended = self._try(blocks, source, position)
                mended += int(is_mended.sum())
            if not mended:
                return

    def _places_beside(self, among: Flags) -> Iterator[tuple[Integers, Integers, Integers]]:
        """Yield blocks with a source and a position to try. The likeliest come first."""
        table = self._table
        locations = self._locations
        for side, step in enumerate((-1, 1)):
            blocks = self._take_untried_beside(among, side, step)
            neighbours = blocks + step
            own, home = locations.home_of(blocks)
            other, other_home = locations.home_of(neighbours)
            source = locations.source[neighbours].astype(np.int64)
            position = locations.position[neighbours] + home - other_home
            unsure = table.adrift(blocks) | (position != home)
            if step < 0:
                # The neighbour before ends where this block starts, unless it was mended itself.
                unsure &= ~table.intact(neighbours)
            for shift in (0, 1, -1):
                some = (own == other) & ~table.good(blocks)
                if shift:
                    some &= unsure
                at = position + position_of(shift)
                lies_there = at == locations.position[blocks]
                some &= ~(self._tried[blocks] & lies_there)
                yield blocks[some], source[some], at[some]

    def _take_untried_beside(self, among: Flags, side: int, step: int) -> Integers:
        """Find the wanted blocks with a good neighbour `step` away, and note them as tried.

        `side` is 0 for the neighbour before, and 1 for the one after.
        """
        table = self._table
        can_lead = table.good() & (self._locations.source != NOWHERE)
        untried = np.roll(can_lead, -step)
        untried[-side] = False  # The first block has none before it, and the last none after it.
        untried &= among & table.wanted()
        untried &= ~self._tried_beside[side]
        blocks = np.flatnonzero(untried)
        self._tried_beside[side, blocks] = True
        return blocks

    def _try_where_they_lie(self, blocks: Integers) -> Flags:
        source = self._locations.source[blocks].astype(np.int64)
        return self._try(blocks, source, self._locations.position[blocks])

    def _try(self, blocks: Integers, source: Integers, position: Integers) -> Flags:
        """Move the blocks that can be mended at these places there, and say which they are."""
        table = self._table
        locations = self._locations
        size = self._locations.block_size

        def attempt(part: tuple[int, int]) -> None:
            start, stop = part
            some = blocks[start:stop]
            sources = source[start:stop]
            positions = position[start:stop]
            lengths = locations.length[some].astype(np.int64)
            row_size = size + 1  # A block may have gained a byte.
            found = np.zeros((len(some), row_size), np.uint8)
            targets = np.arange(len(some)) * row_size
            locations.gather(found.reshape(-1), targets, sources, positions, lengths + 1)
            expected = table.expected[some]
            right, mended = self._mend(found, lengths, expected)
            if not mended.any():
                return
            some = some[mended]
            right = right[mended]
            found = found[mended]
            shifts = _shifts(right, found, lengths[mended])
            positions = positions[mended] + position_of(shifts)
            locations.move(some, sources[mended], positions)
            stored = locations.read_each(some)
            table.take_decoded(some, right, stored, expected[mended])

        blocks_at_once = max(1, _AT_ONCE // size)
        parts = ranges.cut([0, len(blocks)], blocks_at_once)
        self._work.for_each(attempt, parts, most_threads=4)
        return table.good(blocks)


def _shifts(right: Bytes, found: Bytes, lengths: Integers) -> Integers:
    """Return 1 or -1 for each mended block that only lies a byte later or earlier, and else 0.

    Such a block looks as if it had gained or lost its first byte. Once it is moved, it can show
    where its neighbours lie.
    """
    columns = np.arange(right.shape[1])
    outside = columns >= lengths[:, None]
    later = _agree(right, found[:, 1:], outside)
    earlier = _agree(right[:, 1:], found[:, :-2], outside[:, 1:])
    is_wrong = right != found[:, :-1]
    is_wrong &= ~outside
    differs = np.count_nonzero(is_wrong, axis=1) > 2
    shifts = np.zeros(len(right), np.int64)
    shifts[differs & earlier] = -1
    shifts[differs & later] = 1
    return shifts


def _agree(one: Bytes, other: Bytes, ignored: Flags) -> Flags:
    """Flag the rows in which two arrays are equal, apart from the `ignored` bytes."""
    agrees = one == other
    agrees |= ignored
    return np.asarray(agrees.all(axis=1))
