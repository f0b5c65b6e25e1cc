"""Holds some whole stripes in memory, for the steps that decode them."""

from collections.abc import Iterator

import numpy as np

from eccfile.arrays import Bytes, Flags, Integers, new_buffer
from eccfile.blocks.recovery.suspects import UNIT, blamed_units
from eccfile.blocks.table import BlockTable
from eccfile.coding.stripes import StripeCode
from eccfile.work import band_size

#: Working copies are this large at most, beside the band itself.
SLICE = 1 << 20


class Band:
    """The stripes that are in memory together. A step changes their bad blocks in place.

    A mask has a row for each row of the code, and a column for each stripe or for each unit.
    """

    def __init__(
        self, table: BlockTable, code: StripeCode, blocks: Integers, buffer: Bytes
    ) -> None:
        self.table = table
        self.code = code
        self.blocks = blocks
        self.block_size = table.locations.block_size
        self.units_in_a_block = self.block_size // UNIT
        #: These three are views of the same bytes: by row, by block and by unit.
        self.rows = table.locations.read(blocks, buffer)
        self.cells = self.rows.reshape(*blocks.shape, self.block_size)
        self.units = self.rows.reshape(len(self.rows), -1, UNIT)
        is_real = blocks >= 0
        self.bad: Flags = is_real & ~table.good(blocks)
        #: The most check symbols that any column has needed.
        self.most_used = 0
        self._blocks_at_once = max(1, SLICE // self.block_size)

    def note_use(self, check_symbols: int) -> None:
        self.most_used = max(self.most_used, check_symbols)

    def by_unit(self, mask: Flags) -> Flags:
        """Turn a mask with a column for each stripe into one with a column for each unit."""
        return mask.repeat(self.units_in_a_block, axis=1)

    def solve(self) -> None:
        """Treat bad blocks as erased, in the stripes that have few enough."""
        counts = self.bad.sum(axis=0)
        solvable = (counts > 0) & (counts <= self.code.parity_rows)
        solved = np.zeros_like(self.bad)
        for erased, stripes in patterns(self.bad, solvable):
            first = stripes[0]
            last = stripes[-1]
            are_in_a_row = last - first == len(stripes) - 1
            if are_in_a_row:
                self._solve_in_place(stripes, erased, solved)
            else:
                self._solve_in_copies(stripes, erased, solved)
        all_stripes = np.ones(len(counts), bool)
        self.keep_right_blocks(solved, trusted=all_stripes)
        self.put_back(solved & self.bad)
        restored = (solved & ~self.bad).any(axis=0)
        most_erased = counts[restored].max(initial=0)
        self.note_use(int(most_erased))

    def _solve_in_place(self, stripes: Integers, erased: list[int], solved: Flags) -> None:
        """Solve stripes that are next to one another, and flag in `solved` what the code gave."""
        start = stripes[0] * self.block_size
        stop = start + len(stripes) * self.block_size
        rows = self._solve(self.rows[:, start:stop], erased)
        solved[np.ix_(rows, stripes)] = True

    def _solve_in_copies(self, stripes: Integers, erased: list[int], solved: Flags) -> None:
        """Solve scattered stripes a few at a time, and flag in `solved` what the code gave."""
        stripe_size = len(self.cells) * self.block_size
        step = max(1, SLICE // stripe_size)
        for start in range(0, len(stripes), step):
            some = stripes[start : start + step]
            part = self.cells.take(some, axis=1)
            rows = self._solve(part.reshape(len(part), -1), erased)
            solved_cells = np.ix_(rows, some)
            self.cells[solved_cells] = part[rows]
            solved[solved_cells] = True

    def _solve(self, rows: Bytes, erased: list[int]) -> Integers:
        solved_rows = self.code.solve_rows(rows, erased)
        return np.array(solved_rows, np.int64)

    def keep_right_blocks(self, candidates: Flags, trusted: Flags | None = None) -> None:
        """Give the table those candidates whose checksum holds. They are no longer bad.

        A block with no known checksum is kept only if its stripe is `trusted`.
        """
        table = self.table
        buffer = self._new_buffer()
        for row, stripe in self.slices(candidates):
            blocks = self.blocks[row, stripe]
            fresh = self.cells[row, stripe]
            checksums = table.checksums_of(fresh)
            holds = checksums == table.expected[blocks]
            is_trusted = False if trusted is None else trusted[stripe]
            right = np.where(table.has_checksum[blocks], holds, is_trusted)
            if not right.any():
                continue
            if not right.all():
                blocks = blocks[right]
                fresh = fresh[right]
            stored = table.locations.read_each(blocks, buffer)
            table.take_decoded(blocks, fresh, stored, checksums[right])
            self.bad[row[right], stripe[right]] = False

    def put_back(self, wrong: Flags, decoded: Flags | None = None) -> Flags:
        """Undo the changes to the `wrong` blocks, by reading them again.

        Returns the units in which most of the `decoded` columns had been corrected.
        """
        shape = (*self.bad.shape, self.units_in_a_block)
        blamed = np.zeros(shape, bool)
        buffer = self._new_buffer()
        for row, stripe in self.slices(wrong):
            blocks = self.blocks[row, stripe]
            stored = self.table.locations.read_each(blocks, buffer)
            if decoded is not None:
                changed = self.cells[row, stripe] != stored
                by_stripe = decoded.reshape(-1, self.block_size)
                columns = by_stripe[stripe]
                blamed[row, stripe] = blamed_units(changed, columns)
            self.cells[row, stripe] = stored
        return blamed.reshape(len(blamed), -1)

    def slices(self, mask: Flags) -> Iterator[tuple[Integers, Integers]]:
        """Yield the rows and the stripes of the flagged blocks, a few at a time."""
        rows, stripes = np.nonzero(mask)
        for start in range(0, len(rows), self._blocks_at_once):
            some = slice(start, start + self._blocks_at_once)
            yield rows[some], stripes[some]

    def _new_buffer(self) -> Bytes:
        return new_buffer(band_size(1, self._blocks_at_once, self.block_size))


def patterns(mask: Flags, wanted: Flags) -> Iterator[tuple[list[int], Integers]]:
    """Group the wanted columns of `mask` by their set rows, and yield (rows, columns)."""
    columns = np.flatnonzero(wanted)
    if not len(columns):
        return
    # The bits of each column are packed into one value, so that columns can be sorted.
    packed = np.packbits(mask, axis=0).T[columns]
    packed = np.ascontiguousarray(packed)
    key_type = f"V{packed.shape[1]}"
    keys = packed.view(key_type)[:, 0]
    order = np.argsort(keys, kind="stable")
    group_starts = _changes(keys[order])
    for group in np.split(columns[order], group_starts):
        pattern = mask[:, group[0]]
        rows = np.flatnonzero(pattern)
        yield rows.tolist(), group


def _changes(values: np.ndarray) -> Integers:
    """Return the indexes of the values that differ from the one before."""
    is_change = values[1:] != values[:-1]
    return np.flatnonzero(is_change) + 1
