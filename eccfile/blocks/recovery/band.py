"""Holds some whole stripes in memory, for the steps that decode them."""

from collections.abc import Iterator

import numpy as np

from eccfile import ranges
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
        self.bad: Flags = (blocks >= 0) & ~table.good(blocks)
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
            start = stripes[0]
            stop = stripes[-1] + 1
            if stop - start == len(stripes):  # Stripes in a row are solved with no copy.
                columns = slice(start * self.block_size, stop * self.block_size)
                rows = self._solve(self.rows[:, columns], erased)
                solved[np.ix_(rows, stripes)] = True
                continue
            step = max(1, SLICE // self.cells[:, 0].size)
            for start in range(0, len(stripes), step):
                some = stripes[start : start + step]
                part = self.cells.take(some, axis=1)
                rows = self._solve(part.reshape(len(part), -1), erased)
                self.cells[np.ix_(rows, some)] = part[rows]
                solved[np.ix_(rows, some)] = True
        self.keep_right_blocks(solved, trusted=np.ones(len(counts), bool))
        self.put_back(solved & self.bad)
        restored = (solved & ~self.bad).any(axis=0)
        self.note_use(int(counts[restored].max(initial=0)))

    def _solve(self, rows: Bytes, erased: list[int]) -> Integers:
        return np.array(self.code.solve_rows(rows, erased), np.int64)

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
        """Make some blocks again as they lay. Returns the units that `decoded` columns blamed."""
        blamed = np.zeros((*self.bad.shape, self.units_in_a_block), bool)
        buffer = self._new_buffer()
        for row, stripe in self.slices(wrong):
            stored = self.table.locations.read_each(self.blocks[row, stripe], buffer)
            if decoded is not None:
                changed = self.cells[row, stripe] != stored
                columns = decoded.reshape(-1, self.block_size)[stripe]
                blamed[row, stripe] = blamed_units(changed, columns)
            self.cells[row, stripe] = stored
        return blamed.reshape(len(blamed), -1)

    def slices(self, mask: Flags) -> Iterator[tuple[Integers, Integers]]:
        """Yield the rows and the stripes of the flagged blocks, a few at a time."""
        rows, stripes = np.nonzero(mask)
        for start, stop in ranges.cut([0, len(rows)], self._blocks_at_once):
            yield rows[start:stop], stripes[start:stop]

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
    keys = packed.view(f"V{packed.shape[1]}")[:, 0]
    order = np.argsort(keys, kind="stable")
    for group in np.split(columns[order], _changes(keys[order])):
        rows = np.flatnonzero(mask[:, group[0]])
        yield rows.tolist(), group


def _changes(values: np.ndarray) -> Integers:
    """The indexes of the values that differ from the one before."""
    return np.flatnonzero(values[1:] != values[:-1]) + 1
