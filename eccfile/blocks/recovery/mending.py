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
_SHORT_RUN, _SAMPLE_STEP = 8, 32
# Each round places the blocks beside those that the round before has mended.
_MOST_ROUNDS = 16
_AT_ONCE = 1 << 20


class Mender:
    """Gives a table the blocks that their checksums can mend. It tries each place only once."""

    def __init__(self, table: BlockTable, mend: Mend, work: Work) -> None:
        self._mend = mend
        self._table = table
        self._locations = table.locations
        self._work = work
        self._tried: Flags = np.zeros(table.locations.count, bool)
        self._tried_beside: Flags = np.zeros((2, table.locations.count), bool)

    def forget(self, moved: Flags) -> None:
        """Try these blocks again, because they lie somewhere else now."""
        self._tried[moved] = False

    def candidates(self) -> Flags:
        """Which blocks are bad, and start within a source. Those of a missing file do not."""
        locations = self._locations
        flags = self._table.wanted()
        sizes = np.array([*(s.size for s in locations.sources), 0])
        for blocks in locations.batches(flags):
            flags[blocks] = offset_of(locations.position[blocks]) < sizes[locations.source[blocks]]
        return flags

    def mend_in_place(self, among: Flags) -> None:
        """Try the blocks where they lie."""
        candidates = among & ~self._tried
        runs = ranges.where(candidates)
        blocks = ranges.members(runs)
        lengths = runs[:, 1] - runs[:, 0]
        run = np.repeat(np.arange(len(runs)), lengths)
        place = blocks - runs[run, 0]
        sampled = (place < _SHORT_RUN) | (place % _SAMPLE_STEP == 0) | (place == lengths[run] - 1)
        mended = self._try_where_they_lie(blocks[sampled])
        self._try_where_they_lie(blocks[~sampled & np.isin(run, run[sampled][mended])])
        self._tried |= candidates

    def mend_shifted(self, among: Flags) -> None:
        """Try the blocks beside their good neighbours, in case each has gained or lost a byte."""
        for _ in range(_MOST_ROUNDS):
            if not sum(self._try(*place).sum() for place in self._places_beside(among)):
                return

    def _places_beside(self, among: Flags) -> Iterator[tuple[Integers, Integers, Integers]]:
        """Yield blocks with a source and a position to try. The likeliest come first."""
        table = self._table
        locations = self._locations
        for side, step in enumerate((-1, 1)):
            beside = np.roll(table.good() & (locations.source != NOWHERE), -step)
            beside[-side] = False
            blocks = np.flatnonzero(among & table.wanted() & beside & ~self._tried_beside[side])
            self._tried_beside[side, blocks] = True
            (own, home), (other, other_home) = map(locations.home_of, (blocks, blocks + step))
            source = locations.source[blocks + step].astype(np.int64)
            position = locations.position[blocks + step] + home - other_home
            # The neighbour before ends where this block starts, unless it was mended itself.
            unsure = (step > 0) | ~table.intact(blocks + step)
            unsure &= table.adrift(blocks) | (position != home)
            for shift in (0, 1, -1):
                some = (own == other) & ~table.good(blocks) & (unsure | (shift == 0))
                at = position + position_of(shift)
                some &= ~(self._tried[blocks] & (at == locations.position[blocks]))
                yield blocks[some], source[some], at[some]

    def _try_where_they_lie(self, blocks: Integers) -> Flags:
        source = self._locations.source[blocks].astype(np.int64)
        return self._try(blocks, source, self._locations.position[blocks])

    def _try(self, blocks: Integers, source: Integers, position: Integers) -> Flags:
        """Move the blocks that can be mended at these places there, and say which they are."""
        table = self._table
        locations = self._locations
        size = self._locations.block_size

        def attempt(part: tuple[int, int]) -> None:
            some, sources, positions = (each[slice(*part)] for each in (blocks, source, position))
            lengths = locations.length[some].astype(np.int64)
            found = np.zeros((len(some), size + 1), np.uint8)
            targets = np.arange(len(some)) * (size + 1)
            locations.gather(found.reshape(-1), targets, sources, positions, lengths + 1)
            right, mended = self._mend(found, lengths, table.expected[some])
            if not mended.any():
                return
            some = some[mended]
            right = right[mended]
            found = found[mended]
            shifts = _shifts(right, found, lengths[mended])
            locations.move(some, sources[mended], positions[mended] + position_of(shifts))
            table.take_decoded(some, right, locations.read_each(some), table.expected[some])

        parts = ranges.cut([0, len(blocks)], max(1, _AT_ONCE // size))
        self._work.for_each(attempt, parts, most_threads=4)
        return table.good(blocks)


def _shifts(right: Bytes, found: Bytes, lengths: Integers) -> Integers:
    """A whole block that lies a byte off looks as if it had gained or lost its first byte.

    This gives 1 or -1 for such a block, so that it can show where its neighbours lie.
    """
    outside = np.arange(right.shape[1]) >= lengths[:, None]
    later = ((right == found[:, 1:]) | outside).all(axis=1)
    earlier = ((right[:, 1:] == found[:, :-2]) | outside[:, 1:]).all(axis=1)
    differs = np.count_nonzero((right != found[:, :-1]) & ~outside, axis=1) > 2
    shifts: Integers = np.where(later, 1, -1 * earlier) * differs
    return shifts
