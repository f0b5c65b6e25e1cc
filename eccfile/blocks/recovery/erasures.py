"""Solves for the bad blocks of many stripes, while the span is read in order.

The parity of the good data alone differs from the stored parity by that of the bad blocks. So they
follow from that difference, which is as small as the parity.
"""

import logging
from collections.abc import Iterator
from itertools import groupby

import numpy as np

from eccfile import ranges
from eccfile.arrays import Bytes, Flags, Integers
from eccfile.blocks.layout import StripeLayout
from eccfile.blocks.passes import FirstReading, passes_in_memory, sum_parity
from eccfile.blocks.patches import PATCH_MEMORY
from eccfile.blocks.reader import Chunk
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
# So many bytes are set aside for each bad block.
_FOR_EACH_BAD_BLOCK = 40

_log = logging.getLogger(__name__)


def is_large(layout: StripeLayout) -> bool:
    """Say whether a span is so large that reading it by bands would not be in order."""
    return layout.blocks * layout.block_size > _SMALL_SPAN


def suits_one_pass(layout: StripeLayout, stripes: Integers, work: Work) -> bool:
    """Say whether these stripes are better decoded in one pass over the span than by bands.

    A few stripes are read faster by bands, but only from the system's cache.
    """
    size = layout.blocks * layout.block_size
    are_few = 4 * len(stripes) < layout.stripes
    bands_are_faster = are_few and work.memory.may_be_cached(size)
    return is_large(layout) and not bands_are_faster


def solve_in_passes(
    table: BlockTable,
    layout: StripeLayout,
    sums: RunningSums,
    stripes: Integers,
    bad: Flags,
    work: Work,
    first_reading: FirstReading | None = None,
) -> int:
    """Give the table the `bad` blocks of those of these stripes that have enough parity.

    `first_reading` gets each block once, and may flag it as bad too. Returns the most check symbols
    that any stripe needed.
    """
    most_used = 0
    most_bad = len(stripes) * layout.parity_rows
    if not first_reading:  # Then no more bad blocks will turn up.
        most_bad = int(np.count_nonzero(bad))
    _log.info("decoding %s for erasures, in order", counted(len(stripes), "stripe"))
    if not first_reading:  # That one counts as the check.
        work.begin("decoding", layout.blocks * layout.block_size)
    for first, parity in parity_differences(
        table, layout, sums, stripes, bad, work, first_reading, most_bad=most_bad
    ):
        bad_counts = layout.count_per_stripe(bad)[stripes]
        solvable = stripes[bad_counts <= layout.parity_rows]
        blocks = _bad_blocks_in(solvable, bad, layout)
        solver = _Solver(table, layout, first, parity, blocks)
        solver.solve(sums, work)
        most_used = max(most_used, solver.accept(work))
    return most_used


def _bad_blocks_in(stripes: Integers, bad: Flags, layout: StripeLayout) -> Integers:
    """List the bad blocks that belong to these stripes."""
    blocks = np.flatnonzero(bad)
    stripe_of_each = layout.place_of(blocks)[1]
    return blocks[np.isin(stripe_of_each, stripes)]


def parity_differences(
    table: BlockTable,
    layout: StripeLayout,
    sums: RunningSums,
    stripes: Integers,
    erased: Flags,
    work: Work,
    first_reading: FirstReading | None,
    *,
    most_bad: int,
) -> Iterator[tuple[int, Bytes]]:
    """Yield the first stripe of each pass, and how the parity of its data differs from the stored.

    The `erased` blocks count as zeros. Room is left to solve for `most_bad` blocks.
    """
    patches = min(table.locations.patches.stored, PATCH_MEMORY)
    passes = passes_in_memory(
        layout,
        sums,
        (stripes[0], stripes[-1] + 1),
        work,
        always=patches + _FOR_EACH_BAD_BLOCK * most_bad,
        for_results=PATCH_MEMORY - patches,
        for_solving=work.memory.share(_SOLVING_MEMORY),
    )
    work.set_passes(len(passes.stripes))
    for first, parity in sum_parity(
        table, layout, sums, passes, work, erased=erased, first_reading=first_reading
    ):
        _subtract_stored_parity(parity, first, table, layout, erased, work, first_reading)
        yield first, parity


def _subtract_stored_parity(
    parity: Bytes,
    first_stripe: int,
    table: BlockTable,
    layout: StripeLayout,
    bad: Flags,
    work: Work,
    first_reading: FirstReading | None,
) -> None:
    """Take the good blocks of the stored parity off the `parity` rows of one pass, in place."""
    take_chunk = first_reading or table.checked
    count = parity.shape[1] // layout.block_size
    cells = parity.reshape(-1, layout.block_size)
    first_block = layout.data_blocks + first_stripe

    def subtract(chunk: Chunk) -> int:
        take_chunk(chunk)
        chunk.data[bad[chunk.blocks]] = 0
        for part in chunk.split():
            number = part.first - first_block
            row, stripe = divmod(number, layout.stripes)
            start = row * count + stripe
            stop = start + len(part.data)
            cells[start:stop] ^= part.data
        return chunk.data.size

    row_offsets = np.arange(layout.parity_rows) * layout.stripes
    firsts = first_block + row_offsets
    wanted = np.stack([firsts, firsts + count], axis=1)
    parts = ranges.packed(wanted, table.chunk_blocks)
    for size in table.read_in_order(parts, work, subtract):
        work.advance(size)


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
        stripe_count = self._cells.shape[1]
        inside = (stripes >= first) & (stripes < first + stripe_count)
        self._blocks = blocks[inside]
        self._stripes = stripes[inside] - first
        self._counts = np.bincount(self._stripes, minlength=stripe_count)
        order = np.argsort(self._stripes, kind="stable")
        starts = np.cumsum(self._counts) - self._counts
        rows = rows[inside][order]
        #: The erased rows of each stripe.
        self._erased = np.split(rows, starts[1:])
        self._is_solved: Flags = np.ones(stripe_count, bool)
        #: The parity row in which each block will be found.
        self._slots = np.empty(len(order), np.int64)
        self._slots[order] = np.arange(len(order))
        self._slots -= starts[self._stripes]

    def solve(self, sums: RunningSums, work: Work) -> None:
        """Put the erased blocks of each stripe into its first parity rows."""
        data_rows = self._layout.data_rows
        size = self._layout.block_size

        def solve(task: tuple[Integers, tuple[int, int]]) -> None:
            erased, (start, stop) = task
            parity = self._parity[:, start:stop]
            found = sums.solve(parity, erased.tolist())
            if found is None:
                stripes = slice(start // size, stop // size)
                self._is_solved[stripes] = False
                return
            is_parity = erased >= data_rows
            erased_parity_rows = erased[is_parity] - data_rows
            found[is_parity] ^= parity[erased_parity_rows]
            parity[: len(erased)] = found

        work.for_each(solve, self._tasks(), most_solvers(work))

    def _tasks(self) -> list[tuple[Integers, tuple[int, int]]]:
        """List the erased rows with the range of columns that is solved for them at once.

        Stripes that are next to one another and have lost the same rows are solved together.
        """
        size = self._layout.block_size
        tasks = []
        stop = 0
        for _, alike in groupby(self._erased, key=np.ndarray.tobytes):
            erased, *others = alike
            start = stop
            stop = start + 1 + len(others)
            if not len(erased):
                continue
            erased_size = len(erased) * size
            stripes_at_once = max(1, _AT_ONCE // erased_size)
            all_columns = [start * size, stop * size]
            for columns in ranges.cut(all_columns, stripes_at_once * size):
                tasks.append((erased, columns))
        return tasks

    def accept(self, work: Work) -> int:
        """Keep each block whose checksum holds. Returns the most blocks that a stripe needed."""
        table = self._table

        def accept(part: tuple[int, int]) -> int:
            some = slice(*part)
            blocks = self._blocks[some]
            stripes = self._stripes[some]
            slots = self._slots[some]
            found = self._cells[slots, stripes]
            checksums = table.checksums_of(found)
            right = checksums == table.expected[blocks]
            right |= ~table.has_checksum[blocks]
            right &= self._is_solved[stripes]
            if right.any():
                right_blocks = blocks[right]
                stored = table.locations.read_each(right_blocks)
                table.take_decoded(right_blocks, found[right], stored, checksums[right])
            erased_counts = self._counts[stripes[right]]
            return int(erased_counts.max(initial=0))

        blocks_at_once = max(1, _AT_ONCE // self._layout.block_size)
        parts = ranges.cut([0, len(self._blocks)], blocks_at_once)
        return max(work.map(accept, parts, most_solvers(work)), default=0)


def most_solvers(work: Work) -> int:
    """Return how many threads may work on the differences at once."""
    return max(1, work.memory.share(4))
