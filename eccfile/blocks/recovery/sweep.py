"""Restores blocks that have lost or gained bytes, at the cost of about those bytes alone.

A dropped packet shifts the rest of its block, so other steps lose all of that block. The sweep
decodes a stripe from left to right, one unit at a time. A decoded unit shows the right bytes of
each bad block, and a search for those shows where the block goes on in the input. Where the blocks
of one stripe end, those of the next begin, so only the first stripe is hard to start.
"""

import logging

import numpy as np

from eccfile.arrays import Bytes, Flags, Integers, new_buffer
from eccfile.blocks.layout import StripeLayout
from eccfile.blocks.positions import position_of
from eccfile.blocks.recovery.band import Band
from eccfile.blocks.recovery.cursors import Cursors
from eccfile.blocks.recovery.starts import Starts, find_starts
from eccfile.blocks.recovery.suspects import UNIT
from eccfile.blocks.table import BlockTable, Origin
from eccfile.coding.stripes import LocatingCode, StripeCode
from eccfile.text import counted
from eccfile.work import Work, band_size

# With fewer rows a unit has so few bytes that a sweep would be very slow.
_FEWEST_ROWS = 64
# About half of the guessed starts are right, at best.
_UNKNOWN_FOR_A_CHECK = 2

_log = logging.getLogger(__name__)


def sweep_stripes(
    table: BlockTable, layout: StripeLayout, code: StripeCode, stripes: Integers, work: Work
) -> int:
    """Give the table the bad blocks of each of these stripes that a sweep gets through.

    Each stripe is tried at most twice. Returns the most check symbols that any unit needed.
    """
    if layout.rows < _FEWEST_ROWS or not code.corrects_errors:
        return 0
    _log.info("sweeping %s", counted(len(stripes), "stripe"))
    stripe_size = layout.rows * layout.block_size
    work.begin("decoding", len(stripes) * stripe_size)
    sweeper = _Sweeper(table, layout, code)
    left = set(stripes.tolist())
    untried = set(left)
    for stripe in sweeper.easiest_first(stripes):
        if stripe not in untried:
            continue
        while stripe in left:
            is_restored = sweeper.sweep(stripe)
            first_time_size = stripe_size if stripe in untried else 0
            work.advance(first_time_size)
            untried.discard(stripe)
            if not is_restored:
                break
            left.remove(stripe)
            stripe = (stripe + 1) % layout.stripes
    return sweeper.most_used


class _Sweeper:
    """Sweeps one stripe at a time, and tells the table where the blocks of the next one start."""

    def __init__(self, table: BlockTable, layout: StripeLayout, code: StripeCode) -> None:
        self._table = table
        self._layout = layout
        self._code = code
        # A block with a few wrong bytes shows where its neighbours lie, as an intact one does.
        self._anchors = table.anchors() | table.comes_from(Origin.PATCHED)
        buffer_size = band_size(layout.rows, stripes=1, block_size=layout.block_size)
        self._buffer = new_buffer(buffer_size)
        self.most_used = 0

    def easiest_first(self, stripes: Integers) -> list[int]:
        """Sort stripes by how many of their bad blocks have an unknown start."""
        table = self._table
        unknown = ~table.good() & table.adrift()
        unknown &= ~np.roll(self._anchors, 1)  # A block that follows an anchor starts at its end.
        counts = self._layout.count_per_stripe(unknown)[stripes]
        in_order: list[int] = stripes[np.argsort(counts, kind="stable")].tolist()
        return in_order

    def sweep(self, stripe: int) -> bool:
        """Sweep one stripe, and say whether it is whole now."""
        table = self._table
        all_blocks = self._layout.stripe_blocks(np.array([stripe]))
        is_bad = (all_blocks >= 0) & ~table.good(all_blocks)
        rows = np.flatnonzero(is_bad)
        blocks = all_blocks[rows, 0]
        starts = find_starts(table, self._anchors, blocks)
        usable = self._usable_starts(starts)
        if usable is None:
            return False
        band = Band(table, self._code, all_blocks, self._buffer)
        cursors = Cursors(table.locations, blocks, starts, usable)
        for column in range(0, band.block_size, UNIT):
            if not self._restore_unit(band, rows, column, cursors):
                return False
        band.keep_right_blocks(band.bad)
        if band.bad.any():
            return False
        self.most_used = max(self.most_used, band.most_used)
        ends, is_known = cursors.positions()
        self._place_next_blocks(blocks[is_known], starts.source[is_known], ends[is_known])
        return True

    def _usable_starts(self, starts: Starts) -> Flags | None:
        """Choose the starts to go by. Returns None if they are too few for any hope."""
        usable = starts.is_known
        if isinstance(self._code, LocatingCode):  # There a wrong guess costs no more than none.
            usable = usable | starts.is_guessed
        usable = usable & (starts.room_after > 0)
        checks = self._code.parity_rows
        if np.count_nonzero(~usable) > checks:
            return None
        if np.count_nonzero(~starts.is_known) > _UNKNOWN_FOR_A_CHECK * checks:
            return None
        return usable

    def _restore_unit(self, band: Band, rows: Integers, column: int, cursors: Cursors) -> bool:
        """Put the right bytes into one unit of the bad `rows`, and move their cursors on."""
        stop = column + UNIT
        guess, is_lost = cursors.next_unit(column)
        unit = band.rows[:, column:stop].copy()
        unit[rows] = guess
        lost_rows = rows[is_lost].tolist()
        decoded = self._decode(band, unit, erased=lost_rows)
        if decoded is None:
            return False
        right = decoded[rows]
        band.rows[rows, column:stop] = right
        was_guessed_wrong = (right != guess).any(axis=1)
        astray = np.flatnonzero(is_lost | was_guessed_wrong)
        for number in astray.tolist():
            row = rows[number]
            cursors.look_for(number, band.rows[row, :stop])
        return True

    def _decode(self, band: Band, unit: Bytes, erased: list[int]) -> Bytes | None:
        """Return the right bytes of a unit, or None if they cannot be found."""
        code = self._code
        if len(erased) > code.parity_rows:
            return None
        decoded = unit.copy()
        failed = code.correct_rows(decoded, erased)
        changed = decoded != unit
        changed[erased] = False
        good_rows = ~band.bad[:, 0]
        if not failed.any() and not changed[good_rows].any():
            errors_by_column = changed.sum(axis=0)
            most_errors = int(errors_by_column.max())
            band.note_use(len(erased) + 2 * most_errors)
            return decoded
        if not isinstance(code, LocatingCode):
            return None
        wrong = code.wrong_rows(unit, erased)
        if wrong is None:
            return None
        erased = sorted([*erased, *wrong])
        band.note_use(len(erased))
        decoded = unit.copy()
        failed = code.correct_rows(decoded, erased)
        return None if failed.any() else decoded

    def _place_next_blocks(self, blocks: Integers, source: Integers, ends: Integers) -> None:
        """Move each bad block that follows one of these to where that one has ended."""
        table = self._table
        locations = table.locations
        last_block = locations.count - 1
        following = np.minimum(blocks + 1, last_block)
        own_source, own_home = locations.home_of(blocks)
        next_source, next_home = locations.home_of(following)
        is_next = own_source == next_source
        is_next &= ~table.good(following)
        # An island may lie between the two.
        between = next_home - own_home - position_of(locations.block_size)
        starts = ends + between
        placed = following[is_next]
        locations.move(placed, source[is_next], starts[is_next])
        none_adrift = np.zeros(len(placed), bool)
        table.set_adrift(placed, none_adrift)
