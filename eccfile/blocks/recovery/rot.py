"""Corrects a few wrong bytes in each of very many blocks, while the span is read in order.

The parity of the data as it lies differs from the stored parity by that of the errors alone. So
they follow from that difference, and no stripe has to be in memory. What this leaves is for
`stripes`, which also knows of erasures.
"""

import logging

import numpy as np

from eccfile import ranges
from eccfile.arrays import Bytes, Checksums, Flags, Integers
from eccfile.blocks.layout import StripeLayout
from eccfile.blocks.locations import NOWHERE
from eccfile.blocks.patches import WrongBytes
from eccfile.blocks.reader import Chunk
from eccfile.blocks.recovery.erasures import most_solvers, parity_differences
from eccfile.blocks.table import BlockTable
from eccfile.coding.stripes import ErrorSums
from eccfile.text import counted
from eccfile.work import Work

# The checksums of so many bytes of errors are taken at once.
_AT_ONCE = 1 << 20

_log = logging.getLogger(__name__)


def correct_in_passes(
    table: BlockTable, layout: StripeLayout, sums: ErrorSums, stripes: Integers, work: Work
) -> int:
    """Give the table each block of these stripes whose checksum holds once it is corrected.

    Returns the most check symbols that any column needed.
    """
    _log.info("decoding %s for errors, in order", counted(len(stripes), "stripe"))
    work.begin("decoding", layout.blocks * layout.block_size)
    corrector = _Corrector(table, layout, sums)
    nothing = np.zeros(layout.blocks, bool)
    most_errors = 0
    for first, parity in parity_differences(
        table, layout, sums, stripes, nothing, work, corrector.note_checksums, most_bad=0
    ):
        errors = corrector.correct_pass(stripes, first, parity, work)
        most_errors = max(most_errors, errors)
    return 2 * most_errors


class _Corrector:
    """Turns the errors of a stripe into patches. No block is read again for that."""

    def __init__(self, table: BlockTable, layout: StripeLayout, sums: ErrorSums) -> None:
        self._table = table
        self._layout = layout
        self._sums = sums
        self._as_read: Checksums = np.empty(layout.blocks, np.uint64)

    def note_checksums(self, chunk: Chunk) -> None:
        self._table.checked(chunk)
        self._as_read[chunk.blocks] = chunk.checksums

    def correct_pass(self, stripes: Integers, first: int, parity: Bytes, work: Work) -> int:
        """Correct those of the stripes that one pass was for. It started at the stripe `first`.

        Returns the most errors in a column.
        """
        cells = parity.reshape(len(parity), -1, self._layout.block_size)
        stop = first + cells.shape[1]
        is_in_pass = (stripes >= first) & (stripes < stop)
        own = stripes[is_in_pass].tolist()

        def correct(stripe: int) -> int:
            own_parity = cells[:, stripe - first]
            return self._correct(stripe, own_parity)

        return max(work.map(correct, own, most_solvers(work)), default=0)

    def _correct(self, stripe: int, parity: Bytes) -> int:
        """Correct one stripe. Returns the most errors in a column, or 0 if no block came right."""
        errors = self._sums.find_errors(parity)
        if errors is None:
            return 0
        layout = self._layout
        blocks = layout.stripe_blocks(np.array([stripe]))[:, 0]
        order = np.argsort(errors.rows * layout.block_size + errors.columns)
        wrong = WrongBytes(
            rows=errors.rows[order],
            columns=errors.columns[order],
            flips=errors.flips[order],
        )
        right = self._may_be_patched(blocks, wrong)
        corrected_checksums = self._checksums_when_corrected(blocks, wrong)
        right &= corrected_checksums == self._table.expected[blocks]
        if not right.any():
            return 0
        corrections = wrong.of_rows(right)
        self._table.take_corrected(blocks[right], corrections)
        return errors.most_in_a_column

    def _may_be_patched(self, blocks: Integers, wrong: WrongBytes) -> Flags:
        """Flag the bad blocks that lie somewhere, have no patch yet, and have few wrong bytes."""
        locations = self._table.locations
        counts = np.bincount(wrong.rows, minlength=len(blocks))
        chosen: Flags = (counts > 0) & (counts <= locations.patches.most_wrong_bytes)
        chosen &= blocks >= 0
        chosen &= self._table.wanted(blocks)
        chosen &= locations.source[blocks] != NOWHERE
        chosen &= locations.patches.wrong_bytes(blocks) == 0
        return chosen

    def _checksums_when_corrected(self, blocks: Integers, wrong: WrongBytes) -> Checksums:
        """Work out the checksum that each block will have once its wrong bytes are put right.

        An error changes the checksum of any block as it changes that of a block of zeros.
        """
        size = self._layout.block_size
        step = max(1, _AT_ONCE // size)
        zeros = np.zeros((step, size), np.uint8)
        zeros_checksum = np.uint64(self._table.zeros_checksum)
        checksums = self._as_read[blocks] ^ zeros_checksum
        for start, stop in ranges.cut([0, len(blocks)], step):
            low, high = np.searchsorted(wrong.rows, [start, stop])
            rows = wrong.rows[low:high] - start
            columns = wrong.columns[low:high]
            zeros[rows, columns] = wrong.flips[low:high]
            errors_alone = zeros[: stop - start]
            checksums[start:stop] ^= self._table.checksums_of(errors_alone)
            zeros[rows, columns] = 0
        return checksums
