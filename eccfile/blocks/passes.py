"""Sums up the parity of a span's stripes while the data is read in order.

The sums are in memory, and the data only passes through, a group of rows at a time. Where the sums
of all stripes do not fit, there are several passes, each for a range of stripes.
"""

import operator
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from eccfile import ranges
from eccfile.arrays import Bytes, Flags, Integers, new_buffer
from eccfile.blocks.layout import StripeLayout
from eccfile.blocks.reader import BlockReader, Chunk
from eccfile.coding.stripes import RunningSums
from eccfile.memory import FOR_A_THREAD
from eccfile.ranges import ceiling
from eccfile.work import ROW_PADDING, Work

# A disk reads about this many bytes in the time that it takes to jump over them.
_JUMP = 1200 << 10
# What the code's own working space takes.
_SLACK = 2 << 20
# While a group is summed, a slow disk reads this share of the next one, which takes about as long.
_AHEAD = 8


class Passes(NamedTuple):
    """Says how a span is read, so that the sums fit in memory."""

    #: The range of stripes that each pass is for.
    stripes: list[tuple[int, int]]
    #: How many data rows are in memory together.
    group: int


#: What is done with every chunk of data in the first pass, in place of checking it.
FirstReading = Callable[[Chunk], object]


def plan_passes(
    layout: StripeLayout,
    sums: RunningSums,
    stripes: tuple[int, int],
    room: tuple[int, int],
    afterwards: int = 0,
) -> Passes:
    """Choose the fewest passes, and for those the fastest group. This is a pure function.

    `room` is the memory that may be taken as a rule, and the most that may be to save a pass.
    `afterwards` is what the caller takes to work on the sums, when the group is gone.
    """
    count = stripes[1] - stripes[0]

    def count_passes(group: int, memory: int) -> int:
        blocks = (memory - _SLACK) // layout.block_size
        rows = min(group, layout.data_rows)
        # So many stripes fit while the group is in memory, and so many when it is gone.
        rows_in_memory = sums.rows + rows + rows // _AHEAD
        with_group = blocks // rows_in_memory
        blocks_left = blocks - afterwards // layout.block_size
        without_group = blocks_left // sums.rows
        stripes_of_a_pass = max(1, min(with_group, without_group))
        return ceiling(count, stripes_of_a_pass)

    usual_memory, most_memory = room
    # Beyond the usual memory, a large group would be there for speed alone.
    small_groups = [group for group in sums.group_sizes if 4 * group <= sums.rows]
    choices = [(group, usual_memory) for group in sums.group_sizes]
    for group in small_groups or sums.group_sizes[-1:]:
        choices.append((group, most_memory))
    group, memory = min(choices, key=lambda choice: count_passes(*choice))
    fewest_passes = max(1, count_passes(group, memory))
    width = max(1, ceiling(count, fewest_passes))
    return Passes(ranges.cut(stripes, width), group)


def passes_in_memory(
    layout: StripeLayout,
    sums: RunningSums,
    stripes: tuple[int, int],
    work: Work,
    *,
    always: int,
    for_results: int = 0,
    for_solving: int = 0,
) -> Passes:
    """Plan the passes for the memory that is free now.

    The caller takes some bytes `always`, some `for_results` from the end of the first pass on, and
    some `for_solving` after each pass.
    """
    always += work.jobs * FOR_A_THREAD
    # A single pass for all stripes reads each chunk straight into its place in the group.
    later = for_results + work.chunk_memory
    room = work.memory.room(always)
    passes = plan_passes(layout, sums, stripes, room, afterwards=later + for_solving)
    if passes.stripes == [(0, layout.stripes)]:
        return passes
    room = work.memory.room(always + later)
    return plan_passes(layout, sums, stripes, room, afterwards=for_solving)


def sum_parity(
    reader: BlockReader,
    layout: StripeLayout,
    sums: RunningSums,
    passes: Passes,
    work: Work,
    *,
    erased: Flags | None = None,
    first_reading: FirstReading | None = None,
) -> Iterator[tuple[int, Bytes]]:
    """Yield the first stripe of each pass, with the parity rows of its stripes.

    Data blocks that are `erased` count as zeros. The rows are valid until the next are asked for.
    """
    stripe_counts = [stop - start for start, stop in passes.stripes]
    most_stripes = max(stripe_counts, default=0)
    total_memory = new_buffer(sums.rows * most_stripes * layout.block_size)
    rows_ahead = passes.group // _AHEAD

    def add_all_rows(total: Bytes, stripes: tuple[int, int], first: FirstReading | None) -> None:
        group = _Group(reader, layout, stripes, passes.group, erased, first)
        ahead = _Group(reader, layout, stripes, rows_ahead, erased, first)
        for start, stop in ranges.cut([0, layout.data_rows], passes.group):
            group.read(start, stop, work, work.advance, ahead)
            ahead_stop = min(stop + rows_ahead, layout.data_rows)
            if stop == ahead_stop or not work.has_a_slow_disk:
                group.add_to(total, sums, work)
                continue
            sizes: list[int] = []  # Only the main thread tells of progress.
            add = partial(group.add_to, total, sums, work)
            read_on = partial(ahead.read, stop, ahead_stop, work, sizes.append)
            work.for_each(operator.call, [add, read_on])
            work.advance(sum(sizes))

    def sum_one_pass(stripes: tuple[int, int], first: FirstReading | None) -> Bytes:
        start, stop = stripes
        width = (stop - start) * layout.block_size
        size = sums.rows * width
        total = total_memory[:size].reshape(sums.rows, width)

        def clear(columns: slice) -> None:
            total[:, columns].fill(0)

        def finish(columns: slice) -> None:
            sums.finish(total[:, columns])

        work.by_columns(clear, width, sums.rows)
        add_all_rows(total, stripes, first)  # Its groups are freed when it returns.
        work.by_columns(finish, width, sums.rows)
        return total[: layout.parity_rows]

    for stripes in passes.stripes:
        parity = sum_one_pass(stripes, first_reading)
        first_reading = None
        yield stripes[0], parity


class _Group:
    """Holds up to `most_rows` data rows of some stripes.

    `erased` and `first_reading` are as in `sum_parity`.
    """

    def __init__(
        self,
        reader: BlockReader,
        layout: StripeLayout,
        stripes: tuple[int, int],
        most_rows: int,
        erased: Flags | None,
        first_reading: FirstReading | None,
    ) -> None:
        self._reader = reader
        self._layout = layout
        self._stripes = stripes
        self._erased = erased
        self._take_chunk = first_reading or reader.checked
        self._is_first_reading = first_reading is not None
        self._count = stripes[1] - stripes[0]
        self._width = self._count * layout.block_size
        rows = min(most_rows, layout.data_rows)
        self._memory = new_buffer(rows * self._width + ROW_PADDING)
        self._rows = (0, 0)

    def read(
        self,
        start: int,
        stop: int,
        work: Work,
        advance: Callable[[int], None],
        ahead: "_Group | None" = None,
    ) -> None:
        """Hold these rows from now on. Those that were read `ahead` are taken from there."""
        layout = self._layout
        reader = self._reader
        self._rows = (start, stop)
        cells = self._cells()
        taken = 0
        if ahead and ahead._rows[0] == start:
            taken = len(ahead._cells())
            cells[:taken] = ahead._cells()
            start = ahead._rows[1]
        row_starts = np.arange(start, stop) * layout.stripes
        wanted = row_starts[:, None] + np.array(self._stripes)
        wanted = wanted.clip(max=layout.data_blocks)
        filled = taken + ranges.total(wanted)
        cells[filled:] = 0  # These lie past the end of the data.
        skipped_in_a_row = (layout.stripes - self._count) * layout.block_size
        if self._is_first_reading or skipped_in_a_row < _JUMP:
            whole_rows = np.array([[start, stop]]) * layout.stripes
            wanted = whole_rows.clip(max=layout.data_blocks)

        def process(chunk: Chunk) -> int:
            self._take_chunk(chunk)
            blocks = chunk.blocks
            data = chunk.data
            if self._erased is not None:
                data[self._erased[blocks]] = 0
            if not np.may_share_memory(data, self._memory):
                inside, places = self._cells_of(blocks)
                cells[places[inside]] = data[inside]
            return data.size

        parts = reader.parts(wanted)
        for size in reader.read_in_order(parts, work, process, buffer_for=self._buffer_for):
            advance(size)

    def add_to(self, total: Bytes, sums: RunningSums, work: Work) -> None:
        """Add the rows that the group holds to the sums in `total`."""
        data = self._cells().reshape(-1, self._width)
        first = self._rows[0]

        def add(columns: slice) -> None:
            sums.add(total[:, columns], data[:, columns], first)

        work.by_columns(add, self._width, len(data))

    def _cells(self) -> Bytes:
        """Return the blocks that the group holds, a row for each."""
        start, stop = self._rows
        size = (stop - start) * self._width
        return self._memory[:size].reshape(-1, self._layout.block_size)

    def _cells_of(self, blocks: Integers) -> tuple[Flags, Integers]:
        """Say which blocks belong to the group's stripes, and which cell each of those has."""
        row, stripe = np.divmod(blocks, self._layout.stripes)
        stripe -= self._stripes[0]
        inside = (stripe >= 0) & (stripe < self._count)
        row -= self._rows[0]
        cells = row * self._count + stripe
        return inside, cells

    def _buffer_for(self, part: Integers) -> Bytes | None:
        """Return the memory to read a range of blocks into, if all of them belong to the group."""
        start, stop = part[0]
        last = stop - 1
        both_ends = np.array([start, last])
        inside, cells = self._cells_of(both_ends)
        first_cell, last_cell = cells
        are_in_a_row = last_cell - first_cell == last - start
        if not (inside.all() and are_in_a_row):
            return None
        offset = first_cell * self._layout.block_size
        return self._memory[offset:]
