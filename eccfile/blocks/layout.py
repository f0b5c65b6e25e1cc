"""How the blocks of a span are folded into rows and stripes."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from eccfile.arrays import Flags, Integers
from eccfile.ranges import ceiling

#: The most rows that a stripe may have.
MAX_ROWS = 65_535


@dataclass(frozen=True)
class StripeLayout:
    """Says which blocks form each stripe of a span.

    The data blocks are numbered first and then the parity blocks, each row by row.
    """

    #: It must be a multiple of 64 bytes, because a code works on 64 columns together.
    block_size: int
    data_blocks: int
    data_rows: int
    parity_rows: int

    @property
    def rows(self) -> int:
        return self.data_rows + self.parity_rows

    @property
    def stripes(self) -> int:
        return ceiling(self.data_blocks, self.data_rows)

    @property
    def parity_blocks(self) -> int:
        return self.stripes * self.parity_rows

    @property
    def parity_size(self) -> int:
        return self.parity_blocks * self.block_size

    @property
    def blocks(self) -> int:
        return self.data_blocks + self.parity_blocks

    def stripe_blocks(self, stripes: Integers) -> Integers:
        """Return the blocks of these stripes, in the shape (rows, stripes).

        The zeros that fill a stripe up past the end of the data have the number -1.
        """
        data = self._grid(self.data_rows, stripes)
        parity = self._grid(self.parity_rows, stripes)
        parity += self.data_blocks
        is_data = data < self.data_blocks
        data_or_zeros = np.where(is_data, data, -1)
        return np.concatenate([data_or_zeros, parity])

    def _grid(self, rows: int, stripes: Integers) -> Integers:
        """Number the blocks of so many rows from 0, and return those of these stripes."""
        row_starts = np.arange(rows) * self.stripes
        return row_starts[:, None] + stripes

    def place_of(self, blocks: Integers) -> tuple[Integers, Integers]:
        """Return the row and the stripe of each block."""
        is_parity = blocks >= self.data_blocks
        numbers = blocks - np.where(is_parity, self.data_blocks, 0)
        rows, stripes = np.divmod(numbers, self.stripes)
        rows += np.where(is_parity, self.data_rows, 0)
        return rows, stripes

    def count_per_stripe(self, flags: Flags) -> Integers:
        """Count the flagged blocks of each stripe. The flags start at block 0."""
        counts = np.zeros(self.stripes, np.int64)
        data = flags[: self.data_blocks]
        parity = flags[self.data_blocks :]
        for part in (data, parity):
            in_last_row = len(part) % self.stripes
            whole = len(part) - in_last_row
            whole_rows = part[:whole].reshape(-1, self.stripes)
            counts += whole_rows.sum(axis=0)
            counts[:in_last_row] += part[whole:]
        return counts


def count_blocks(sizes: ArrayLike, block_size: int) -> int:
    """Count the blocks that files of these sizes take. Each file starts a new block."""
    lengths = np.asarray(sizes, np.int64)
    counts = -(-lengths // block_size)  # This rounds up.
    return int(counts.sum())
