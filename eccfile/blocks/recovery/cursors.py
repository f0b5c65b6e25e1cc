"""Follows bad blocks through their gaps, while the sweep learns their right bytes."""

import numpy as np

from eccfile.arrays import Bytes, Flags, Integers
from eccfile.blocks.locations import BlockLocations
from eccfile.blocks.positions import position_of
from eccfile.blocks.recovery.starts import Starts
from eccfile.blocks.recovery.suspects import UNIT

_LOST = -1
# A block is looked for by its latest bytes. Where so few occur twice, more of them decide.
_SHORT_KEY = 12
_LONG_KEYS = (256, 64, 24)


class Cursors:
    """Holds the gaps of some blocks, and for each block the place of its next byte, if known."""

    def __init__(
        self, locations: BlockLocations, blocks: Integers, starts: Starts, usable: Flags
    ) -> None:
        """Read the gaps. A block whose start is not `usable` begins as lost."""
        sizes = starts.room_before + starts.room_after
        self._lengths = locations.length[blocks].astype(np.int64)
        self._highs = np.cumsum(sizes)
        self._lows = self._highs - sizes
        self._origins = starts.position - position_of(starts.room_before)
        # The gaps lie end to end. A bytearray can be searched, and numpy has a view of it.
        total_size = int(sizes.sum())
        self._gaps = bytearray(total_size + UNIT)
        gaps = np.frombuffer(self._gaps, np.uint8)
        some = sizes > 0
        locations.gather(
            gaps,
            targets=self._lows[some],
            source=starts.source[some],
            position=self._origins[some],
            length=sizes[some],
        )
        self._units = np.lib.stride_tricks.sliding_window_view(gaps, UNIT)
        is_inside = (starts.room_before >= 0) & (starts.room_after >= 0)
        block_starts = self._lows + starts.room_before
        self._cursors = np.where(usable & is_inside, block_starts, _LOST)

    def next_unit(self, column: int) -> tuple[Bytes, Flags]:
        """Return what the gaps have for the unit at this column, and which blocks are lost."""
        counts = (self._lengths - column).clip(0, UNIT)
        leaves_its_gap = self._cursors + counts > self._highs
        self._cursors[leaves_its_gap] = _LOST
        is_lost = self._cursors == _LOST
        unit = self._units[self._cursors]
        is_padding = np.arange(UNIT) >= counts[:, None]
        unit[is_padding] = 0
        is_followed = ~is_lost
        self._cursors[is_followed] += counts[is_followed]
        return unit, is_lost & (counts > 0)

    def look_for(self, number: int, right_bytes: Bytes) -> None:
        """Find where a block goes on, given all of its right bytes so far."""
        unpadded = right_bytes[: self._lengths[number]]
        latest = unpadded[-_LONG_KEYS[0] :].tobytes()
        low = int(self._lows[number])
        high = int(self._highs[number])
        key = latest[-_SHORT_KEY:]
        found = self._gaps.find(key, low, high)
        if found < 0:
            self._cursors[number] = _LOST
            return
        self._cursors[number] = found + len(key)
        occurs_once = self._gaps.find(key, found + 1, high) < 0
        if occurs_once:
            return
        for size in _LONG_KEYS:
            key = latest[-size:]
            found = self._gaps.find(key, low, high)
            if found >= 0:
                self._cursors[number] = found + len(key)
                return

    def positions(self) -> tuple[Integers, Flags]:
        """Return the position of each cursor in its source, and which of them are known."""
        offsets_in_gaps = self._cursors - self._lows
        positions = self._origins + position_of(offsets_in_gaps)
        return positions, self._cursors != _LOST
