"""Counts damage for reports. Nothing is decided from these figures."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from eccfile import ranges
from eccfile.arrays import Flags, Integers
from eccfile.blocks.recovery.result import CopyUse, SpanResult
from eccfile.blocks.table import Origin
from eccfile.storage.sources import Source
from eccfile.storage.tree import Tree
from eccfile.text import as_text

_MAP_CELLS = 64
# Damaged blocks belong to one stain if they are closer than this share of their span.
_LEAST_GAP = 1 / 2048


class Stain(NamedTuple):
    """A range of one file in which some blocks are damaged."""

    name: bytes
    start: int
    stop: int
    #: The bytes of those blocks, and of those among them that cannot be restored.
    damaged: int
    lost: int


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
    stains: Sequence[Stain] = ()
    slices_lacking: int = 0

    def damage_map(self) -> tuple[float, ...]:
        """The share of blocks that is damaged, in up to 64 equal parts."""
        if not len(self.profile):
            return ()
        blocks, damaged = np.concatenate([[[0, 0]], self.profile]).cumsum(axis=0).T
        edges = _cells(blocks[-1])
        shares = np.diff(np.interp(edges, blocks, damaged)) / np.diff(edges)
        return tuple((np.ceil(shares * 1000 - 1e-6) / 1000 + 0.0).tolist())


def count_damage(
    result: SpanResult, names: Sequence[bytes], tree: Tree, parity_file: Source, *, parity: bool
) -> DamageTotals:
    """`names` has the name in the tree of each entry of the span."""
    table = result.table
    data = result.inputs.layout.data_blocks
    counted = (result.needed | (result.inputs.asked is None)) & ~_never_read(result, names, tree)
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
        stains=list(_stains(result, names, np.flatnonzero(damaged[:data]))),
        slices_lacking=result.slices_lacking,
    )


def _never_read(result: SpanResult, names: Sequence[bytes], tree: Tree) -> Flags:
    """Which blocks belong to a file that could not be opened. Nothing is known of those."""
    locations = result.table.locations
    flags = np.zeros(locations.count, bool)
    refused = {source.name for source in locations.sources if source.refusal}
    for number, name in enumerate(names if refused or tree.unreadable else ()):
        if tree.refusal(name) or as_text(tree.path(name)) in refused:
            flags[result.blocks_of(number)] = True
    return flags


def _stains(result: SpanResult, names: Sequence[bytes], damaged: Integers) -> Iterator[Stain]:
    if not len(damaged):
        return
    layout = result.inputs.layout
    entries = np.searchsorted(result.first_blocks, damaged, "right") - 1
    is_apart = np.diff(damaged) > 1 + _LEAST_GAP * layout.data_blocks
    firsts = np.flatnonzero(np.append(True, is_apart | (np.diff(entries) > 0)))
    lasts = np.append(firsts[1:], len(damaged)) - 1
    lengths = result.table.locations.length[damaged].astype(np.int64)
    sizes = np.add.reduceat(lengths, firsts)
    lost = np.add.reduceat(np.where(result.table.good(damaged), 0, lengths), firsts)
    for row, (first, last) in enumerate(zip(firsts.tolist(), lasts.tolist(), strict=True)):
        entry = int(entries[first])
        origin = result.inputs.offsets[entry] - result.first_blocks[entry] * layout.block_size
        yield Stain(
            name=names[entry],
            start=origin + int(damaged[first]) * layout.block_size,
            stop=origin + int(damaged[last]) * layout.block_size + int(lengths[last]),
            damaged=int(sizes[row]),
            lost=int(lost[row]),
        )


def add_up(spans: Sequence[DamageTotals]) -> DamageTotals:
    spans = spans or [DamageTotals()]
    uses = [
        CopyUse(any(use.related for use in each), sum(use.blocks for use in each))
        for each in zip(*(span.copies for span in spans), strict=True)
    ]
    return DamageTotals(
        data_blocks=sum(span.data_blocks for span in spans),
        damaged_blocks=sum(span.damaged_blocks for span in spans),
        damaged_parity_blocks=sum(span.damaged_parity_blocks for span in spans),
        moved_blocks=sum(span.moved_blocks for span in spans),
        unreadable_bytes=sum(span.unreadable_bytes for span in spans),
        margin_used=max(span.margin_used for span in spans),
        copies=uses,
        profile=np.concatenate([span.profile for span in spans]),
        stains=[stain for span in spans for stain in span.stains],
        slices_lacking=sum(span.slices_lacking for span in spans),
    )


def _cells(blocks: int) -> Integers:
    return ranges.sorted_distinct(np.linspace(0, blocks, _MAP_CELLS + 1).astype(np.int64))


def _count(flags: Flags) -> int:
    return int(np.count_nonzero(flags))
