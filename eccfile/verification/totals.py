"""Counts damage for reports. Nothing is decided from these figures."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from eccfile import ranges
from eccfile.arrays import Flags, Integers
from eccfile.blocks.table import Origin
from eccfile.recovery.result import CopyUse, SpanResult
from eccfile.storage.sources import Source

_MAP_CELLS = 64


class DamageTotals(NamedTuple):
    """The damage in one span, or in all spans together."""

    data_blocks: int = 0
    damaged_blocks: int = 0
    damaged_parity_blocks: int = 0
    moved_blocks: int = 0
    #: These are counted in the data files only, since all spans share the parity file.
    unreadable_bytes: int = 0
    margin_used: float = 0.0
    copies: Sequence[CopyUse] = ()
    #: Rows of (blocks, damaged blocks), from start to end.
    profile: Integers = ranges.NONE

    def damage_map(self) -> tuple[float, ...]:
        """The share of blocks that is damaged, in up to 64 equal parts."""
        if not len(self.profile):
            return ()
        blocks, damaged = np.concatenate([[[0, 0]], self.profile]).cumsum(axis=0).T
        edges = _cells(blocks[-1])
        shares = np.diff(np.interp(edges, blocks, damaged)) / np.diff(edges)
        return tuple((np.ceil(shares * 1000 - 1e-6) / 1000 + 0.0).tolist())


def count_damage(result: SpanResult, parity_file: Source, *, parity: bool) -> DamageTotals:
    table = result.table
    data = result.inputs.layout.data_blocks
    counted = result.needed | (result.inputs.asked is None)
    damaged = ~table.intact() & counted
    if not parity:  # Blocks that nothing needed were not looked into.
        damaged[data:] &= (table.has_checksum | table.good())[data:]
    starts = _cells(len(damaged))
    counts = [_count(part) for part in np.split(damaged, starts[1:-1])]
    files = (file for file in table.locations.sources if len(file.unreadable))
    return DamageTotals(
        data_blocks=_count(result.needed[:data]),
        damaged_blocks=_count(damaged[:data]),
        damaged_parity_blocks=_count(damaged[data:]),
        moved_blocks=_count(table.comes_from(Origin.MOVED) & table.good() & counted),
        unreadable_bytes=sum(ranges.total(f.unreadable) for f in files if f is not parity_file),
        margin_used=result.margin_used,
        copies=result.copies,
        profile=np.stack([np.diff(starts), counts], axis=1) if len(damaged) else ranges.NONE,
    )


def add_up(spans: Sequence[DamageTotals]) -> DamageTotals:
    *counts, margins, copies, profiles = zip(*spans or [DamageTotals()], strict=True)
    uses = [
        CopyUse(any(use.related for use in each), sum(use.blocks for use in each))
        for each in zip(*copies, strict=True)
    ]
    return DamageTotals._make([*map(sum, counts), max(margins), uses, np.concatenate(profiles)])


def _cells(blocks: int) -> Integers:
    return np.unique(np.linspace(0, blocks, _MAP_CELLS + 1).astype(np.int64))


def _count(flags: Flags) -> int:
    return int(np.count_nonzero(flags))
