"""Sums up the parity of a span's stripes while the data is read in order.

The sums are in memory, and the data only passes through, a group of rows at a time. Where the sums
of all stripes do not fit, there are several passes, each for a range of stripes.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from eccfile import ranges
from eccfile.arrays import Bytes, Flags, Integers, new_buffer
from eccfile.blocks.layout import StripeLayout
from eccfile.blocks.reader import BlockReader, Chunk
from eccfile.coding.stripes import RunningSums
from eccfile.ranges import ceiling
from eccfile.work import ROW_PADDING, Work

# A disk reads about this many bytes in the time that it takes to jump over them.
_JUMP = 1200 << 10
# What the code's own working space and the threads take.
_SLACK = 6 << 20


class Passes(NamedTuple):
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

    def passes(group: int, memory: int) -> int:
        blocks = (memory - _SLACK) // layout.block_size
        with_group = blocks // (sums.rows + min(group, layout.data_rows))
        without = (blocks - afterwards // layout.block_size) // sums.rows
        return ceiling(count, max(1, min(with_group, without)))

    # Beyond the usual memory, a large group would be there for speed alone.
    small = [group for group in sums.group_sizes if 4 * group <= sums.rows] or sums.group_sizes[-1:]
    choices = [(group, room[0]) for group in sums.group_sizes] + [
        (group, room[1]) for group in small
    ]
    group, memory = min(choices, key=lambda choice: passes(*choice))
    width = ceiling(count, max(1, passes(group, memory)))
    return Passes(ranges.cut(stripes, max(1, width)), group)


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
    # A single pass for all stripes reads each chunk straight into its place in the group.
    later = for_results + work.chunk_memory
    passes = plan_passes(layout, sums, stripes, work.memory.room(always), later + for_solving)
    if passes.stripes == [(0, layout.stripes)]:
        return passes
    return plan_passes(layout, sums, stripes, work.memory.room(always + later), for_solving)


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
    widest = max((stop - start for start, stop in passes.stripes), default=0) * layout.block_size
    total_memory = new_buffer(sums.rows * widest)

    def add_all_rows(total: Bytes, stripes: tuple[int, int], first: FirstReading | None) -> None:
        memory = new_buffer(min(passes.group, layout.data_rows) * widest + ROW_PADDING)
        for rows in ranges.cut([0, layout.data_rows], passes.group):
            group = _Group(reader, layout, rows, stripes, memory)
            group.read(work, erased, first)
            group.add_to(total, sums, work)

    for stripes in passes.stripes:
        width = (stripes[1] - stripes[0]) * layout.block_size
        total = total_memory[: sums.rows * width].reshape(sums.rows, width)
        work.by_columns(lambda part: total[:, part].fill(0), width, sums.rows)  # noqa: B023
        add_all_rows(total, stripes, first_reading)
        work.by_columns(lambda part: sums.finish(total[:, part]), width, sums.rows)  # noqa: B023
        first_reading = None
        yield stripes[0], total[: layout.parity_rows]


class _Group:
    """Some data rows of some stripes, in memory."""

    def __init__(
        self,
        reader: BlockReader,
        layout: StripeLayout,
        rows: tuple[int, int],
        stripes: tuple[int, int],
        memory: Bytes,
    ) -> None:
        self._reader = reader
        self._layout = layout
        self._rows = rows
        self._stripes = stripes
        self._memory = memory
        self._count = stripes[1] - stripes[0]
        size = (rows[1] - rows[0]) * self._count * layout.block_size
        self._cells = memory[:size].reshape(-1, layout.block_size)

    def read(self, work: Work, erased: Flags | None, first: FirstReading | None) -> None:
        layout = self._layout
        reader = self._reader
        wanted = np.arange(*self._rows)[:, None] * layout.stripes + np.array(self._stripes)
        wanted = wanted.clip(max=layout.data_blocks)
        self._cells[ranges.total(wanted) :] = 0
        if first or (layout.stripes - self._count) * layout.block_size < _JUMP:
            wanted = (np.array([self._rows]) * layout.stripes).clip(max=layout.data_blocks)

        def process(chunk: Chunk) -> int:
            (first or reader.checked)(chunk)
            blocks = chunk.blocks
            data = chunk.data
            if erased is not None:
                data[erased[blocks]] = 0
            if not np.may_share_memory(data, self._memory):
                inside, cells = self._cells_of(blocks)
                self._cells[cells[inside]] = data[inside]
            return data.size

        for size in reader.read_in_order(reader.parts(wanted), work, process, self._place):
            work.advance(size)

    def add_to(self, total: Bytes, sums: RunningSums, work: Work) -> None:
        data = self._cells.reshape(-1, total.shape[1])
        first = self._rows[0]
        work.by_columns(
            lambda part: sums.add(total[:, part], data[:, part], first), *data.shape[::-1]
        )

    def _cells_of(self, blocks: Integers) -> tuple[Flags, Integers]:
        row, stripe = np.divmod(blocks, self._layout.stripes)
        stripe -= self._stripes[0]
        return (stripe >= 0) & (stripe < self._count), (row - self._rows[0]) * self._count + stripe

    def _place(self, part: Integers) -> Bytes | None:
        """Where a range of blocks can be read to directly, if all of them belong to the group."""
        inside, cells = self._cells_of(part[0] - np.array([0, 1]))
        if inside.all() and cells[1] - cells[0] == part[0, 1] - part[0, 0] - 1:
            return self._memory[cells[0] * self._layout.block_size :]
        return None
