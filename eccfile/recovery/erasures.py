"""Solves for the bad blocks of many stripes, while the span is read in order.

The parity of the good data alone differs from the stored parity by that of the bad blocks. So they
follow from that difference, which is as small as the parity.
"""

import logging
from itertools import groupby

import numpy as np

from eccfile import ranges
from eccfile.arrays import Bytes, Flags, Integers
from eccfile.blocks.layout import StripeLayout
from eccfile.blocks.passes import FirstReading, plan_passes, sum_parity
from eccfile.blocks.patches import PATCH_MEMORY
from eccfile.blocks.table import BlockTable
from eccfile.coding.stripes import RunningSums
from eccfile.text import counted
from eccfile.work import Work

# A span of up to this size is read in one or two bands, and so in order as well.
_SMALL_SPAN = 32 << 20
# The blocks that are solved or accepted at once. That takes several times their size.
_AT_ONCE = 1 << 20

# What the threads that solve take together.
_SOLVING_MEMORY = 44 << 20

_log = logging.getLogger(__name__)


def suits_one_pass(layout: StripeLayout, stripes: Integers, work: Work) -> bool:
    """A few stripes are read faster by bands, but only from the system's cache."""
    size = layout.blocks * layout.block_size
    few = 4 * len(stripes) < layout.stripes and work.memory.may_be_cached(size)
    return size > _SMALL_SPAN and not few


def solve_in_passes(
    table: BlockTable,
    layout: StripeLayout,
    sums: RunningSums,
    stripes: Integers,
    bad: Flags,
    work: Work,
    first_reading: FirstReading | None = None,
) -> int:
    """Give the table the `bad` blocks of these stripes, none of which has more than its parity.

    Returns the most check symbols that any stripe needed.
    """
    most_used = 0
    blocks = np.flatnonzero(bad)
    blocks = blocks[np.isin(layout.place_of(blocks)[1], stripes)]
    room = work.memory.room(work.chunk_memory + PATCH_MEMORY + 40 * len(blocks))
    solving = work.memory.share(_SOLVING_MEMORY)
    passes = plan_passes(layout, sums, (stripes[0], stripes[-1] + 1), room, solving)
    _log.info("decoding %s for erasures, in order", counted(len(stripes), "stripe"))
    if not first_reading:  # That one counts as the check.
        work.begin("mending", layout.blocks * layout.block_size)
    work.set_passes(len(passes.stripes))
    for first, parity in sum_parity(
        table, layout, sums, passes, work, erased=bad, first_reading=first_reading
    ):
        solver = _Solver(table, layout, first, parity, blocks)
        solver.subtract_stored_parity(bad, work)
        solver.solve(sums, work)
        most_used = max(most_used, solver.accept())
    return most_used


class _Solver:
    """Works on the parity rows of one pass, and overwrites them with the blocks that it finds."""

    def __init__(
        self, table: BlockTable, layout: StripeLayout, first: int, parity: Bytes, blocks: Integers
    ) -> None:
        self._table = table
        self._layout = layout
        self._first = first
        self._parity = parity
        self._cells = parity.reshape(len(parity), -1, layout.block_size)
        rows, stripes = layout.place_of(blocks)
        inside = (stripes >= first) & (stripes < first + self._cells.shape[1])
        self._blocks = blocks[inside]
        self._stripes = stripes[inside] - first
        self._counts = np.bincount(self._stripes, minlength=self._cells.shape[1])
        order = np.argsort(self._stripes, kind="stable")
        starts = np.cumsum(self._counts) - self._counts
        #: The erased rows of each stripe, and the parity row in which each block will be found.
        self._erased = np.split(rows[inside][order], starts[1:])
        self._slots = np.empty(len(order), np.int64)
        self._slots[order] = np.arange(len(order)) - np.repeat(starts, self._counts)

    def subtract_stored_parity(self, bad: Flags, work: Work) -> None:
        layout = self._layout
        count = self._cells.shape[1]
        firsts = layout.data_blocks + self._first + np.arange(layout.parity_rows) * layout.stripes
        for start, data in self._table.stream(np.stack([firsts, firsts + count], axis=1), work):
            row, stripe = divmod(start - layout.data_blocks - self._first, layout.stripes)
            data[bad[start : start + len(data)]] = 0
            self._cells[row, stripe : stripe + len(data)] ^= data

    def solve(self, sums: RunningSums, work: Work) -> None:
        k = self._layout.data_rows
        size = self._layout.block_size
        parts = []
        at = 0
        for _, alike in groupby(self._erased, key=np.ndarray.tobytes):
            erased, *others = alike
            start = at
            at = at + 1 + len(others)
            step = max(1, _AT_ONCE // max(1, len(erased)) // size) * size
            parts += [
                (erased, part)
                for part in ranges.cut([start * size, at * size], step)
                if len(erased)
            ]

        def solve(item: tuple[Integers, tuple[int, int]]) -> None:
            erased = item[0]
            parity = self._parity[:, slice(*item[1])]
            found = sums.solve(parity, erased.tolist())
            found[erased >= k] ^= parity[erased[erased >= k] - k]
            parity[: len(erased)] = found

        work.for_each(solve, parts, most_threads=max(1, work.memory.share(4)))

    def accept(self) -> int:
        """Keep each block whose checksum holds. Returns the most blocks that a stripe needed."""
        table = self._table
        most = 0
        for start, stop in ranges.cut(
            [0, len(self._blocks)], max(1, _AT_ONCE // self._layout.block_size)
        ):
            blocks = self._blocks[start:stop]
            stripes = self._stripes[start:stop]
            found = self._cells[self._slots[start:stop], stripes]
            checksums = table.checksums_of(found)
            right = (checksums == table.expected[blocks]) | ~table.has_checksum[blocks]
            if right.any():
                stored = table.locations.read_each(blocks[right])
                table.take_decoded(blocks[right], found[right], stored, checksums[right])
                most = max(most, int(self._counts[stripes[right]].max()))
        return most
