"""The first reading of a span: it checks each block where it should be, and hashes on the way."""

import contextlib

import numpy as np

from eccfile import ranges
from eccfile.arrays import Checksums, Flags
from eccfile.blocks.digests import FileDigests
from eccfile.blocks.layout import StripeLayout
from eccfile.blocks.reader import Chunk
from eccfile.blocks.recovery.erasures import solve_in_passes
from eccfile.blocks.table import BlockTable
from eccfile.coding.stripes import RunningSums
from eccfile.work import Work

# So many bad blocks in a row are a burst, which only the code can restore.
_BURST = 256


class _TooManyBadBlocksError(Exception):
    """Ends a pass that has met more damage than it may solve."""


class InPlaceCheck:
    """Reads each block at most once, tells the table, and hashes files as far as they are good."""

    def __init__(
        self,
        table: BlockTable,
        layout: StripeLayout,
        digests: FileDigests,
        work: Work,
    ) -> None:
        self._table = table
        self._layout = layout
        self._digests = digests
        self._work = work
        self.unread: Flags = np.ones(layout.blocks, bool)
        #: The checksums that the bad blocks had when they were read.
        self.checksums: Checksums = np.zeros(layout.blocks, np.uint64)

    def take_as_proven(self, flags: Flags) -> None:
        """Accept blocks that have just been checked where they lie, and do not read them."""
        for blocks in self._table.locations.batches(flags):
            self._table.accept(blocks)
        self.unread &= ~flags

    def read(self, flags: Flags, *, stop_at_a_burst: bool = False) -> None:
        """Read those of the flagged blocks that are still unread."""
        flags = flags & self.unread
        if not flags.any():
            return
        table = self._table

        def check(chunk: Chunk) -> tuple[int, bool]:
            good = self._take(chunk, slice(None))
            usable = good | ~table.has_checksum[chunk.blocks]
            self._digests.feed(chunk, usable)
            should_stop = stop_at_a_burst and _has_a_burst(~usable)
            return chunk.data.size, should_stop

        data, parity = np.split(flags, [self._layout.data_blocks])
        data_ranges = ranges.where(data)
        parity_ranges = ranges.where(parity) + len(data)
        parts = table.parts([*data_ranges, *parity_ranges])
        with contextlib.closing(table.read_in_order(parts, self._work, check)) as results:
            for size, should_stop in results:
                self._work.advance(size)
                if should_stop:
                    break

    def read_and_solve(
        self, flags: Flags, sums: RunningSums, *, hashing: bool, solve_new_damage: bool
    ) -> int:
        """Read the flagged blocks in the pass that solves for the bad ones. That saves a reading.

        Each other block is good or bad already. The pass ends early if it meets damage that it may
        not or cannot solve, and then some blocks stay unread. Returns the most check symbols that
        any stripe needed.
        """
        table = self._table
        layout = self._layout
        bad = ~table.good() & ~flags
        spare = layout.parity_rows - layout.count_per_stripe(bad)
        if spare.min() < 0:
            return 0
        new_damage: list[int] = []

        def check(chunk: Chunk) -> None:
            blocks = chunk.blocks
            table.require_expected(blocks, chunk.checksums)
            own = flags[blocks]
            good = self._take(chunk, own)
            newly_bad = blocks[own][~good]
            bad[newly_bad] = True
            if hashing:
                usable = table.good(blocks) & ~bad[blocks]
                self._digests.feed(chunk, usable)
            if len(newly_bad):
                new_damage.append(len(newly_bad))
                if not solve_new_damage or sum(new_damage) > spare.sum():
                    raise _TooManyBadBlocksError

        stripes = np.arange(layout.stripes)
        try:
            return solve_in_passes(table, layout, sums, stripes, bad, self._work, check)
        except _TooManyBadBlocksError:
            return 0

    def _take(self, chunk: Chunk, some: Flags | slice) -> Flags:
        """Record the reading of some blocks of a chunk, and say which of them are good."""
        blocks = chunk.blocks[some]
        checksums = chunk.checksums[some]
        self._table.take_reading(blocks, checksums)
        self.unread[blocks] = False
        good = self._table.good(blocks)
        if not good.all():
            self.checksums[blocks] = checksums
        return good


def _has_a_burst(bad: Flags) -> bool:
    if not bad.any():
        return False
    run_lengths = np.diff(ranges.where(bad))
    return bool(run_lengths.max() >= _BURST)
