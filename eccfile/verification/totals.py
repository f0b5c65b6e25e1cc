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
        """Give the share of blocks that is damaged, in up to 64 equal parts."""
        if not len(self.profile):
            return ()
        from_zero = np.concatenate([[[0, 0]], self.profile])
        blocks, damaged = from_zero.cumsum(axis=0).T
        edges = _cells(blocks[-1])
        damaged_up_to = np.interp(edges, blocks, damaged)
        shares = np.diff(damaged_up_to) / np.diff(edges)
        # Round up, so that any damage shows. Adding zero turns -0.0 into 0.0.
        thousandths = np.ceil(shares * 1000 - 1e-6)
        rounded = thousandths / 1000 + 0.0
        return tuple(rounded.tolist())


def count_damage(
    result: SpanResult, names: Sequence[bytes], tree: Tree, parity_file: Source, *, parity: bool
) -> DamageTotals:
    """Count the damage in one span. `names` has the name in the tree of each of its entries."""
    table = result.table
    data = result.inputs.layout.data_blocks
    counted = ~_never_read(result, names, tree)
    if result.inputs.asked is not None:
        counted &= result.needed
    damaged = ~table.intact() & counted
    if not parity:  # Blocks that nothing needed were not looked into.
        was_looked_into = table.has_checksum | table.good()
        damaged[data:] &= was_looked_into[data:]
    unreadable_bytes = 0
    for file in table.locations.sources:
        if len(file.unreadable) and file is not parity_file:
            unreadable_bytes += ranges.total(file.unreadable)
    moved = table.comes_from(Origin.MOVED) & table.good()
    damaged_data = np.flatnonzero(damaged[:data])
    return DamageTotals(
        data_blocks=_count(result.needed[:data]),
        damaged_blocks=len(damaged_data),
        damaged_parity_blocks=_count(damaged[data:]),
        moved_blocks=_count(moved & counted),
        unreadable_bytes=unreadable_bytes,
        margin_used=result.margin_used,
        copies=result.copies,
        profile=_profile(damaged),
        stains=list(_stains(result, names, damaged_data)),
        slices_lacking=result.slices_lacking,
    )


def _profile(damaged: Flags) -> Integers:
    """Cut the blocks into cells, and give a row of (blocks, damaged blocks) for each."""
    if not len(damaged):
        return ranges.NONE
    edges = _cells(len(damaged))
    inner_edges = edges[1:-1]
    cells = np.split(damaged, inner_edges)
    counts = [_count(cell) for cell in cells]
    return np.stack([np.diff(edges), counts], axis=1)


def _never_read(result: SpanResult, names: Sequence[bytes], tree: Tree) -> Flags:
    """Flag the blocks of the files that could not be opened. Nothing is known of those."""
    locations = result.table.locations
    flags = np.zeros(locations.count, bool)
    refused = {source.name for source in locations.sources if source.refusal}
    if not (refused or tree.unreadable):
        return flags
    for number, name in enumerate(names):
        if tree.refusal(name) or as_text(tree.path(name)) in refused:
            flags[result.blocks_of(number)] = True
    return flags


def _stains(result: SpanResult, names: Sequence[bytes], damaged: Integers) -> Iterator[Stain]:
    """Join the `damaged` blocks that lie near one another in one file."""
    if not len(damaged):
        return
    layout = result.inputs.layout
    block_size = layout.block_size
    entries = np.searchsorted(result.first_blocks, damaged, "right") - 1
    largest_step = 1 + _LEAST_GAP * layout.data_blocks
    is_apart = np.diff(damaged) > largest_step
    is_apart |= np.diff(entries) > 0
    firsts = np.flatnonzero(np.append(True, is_apart))
    stops = np.append(firsts[1:], len(damaged))
    lasts = stops - 1
    lengths = result.table.locations.length[damaged].astype(np.int64)
    sizes = np.add.reduceat(lengths, firsts)
    is_restored = result.table.good(damaged)
    lost_lengths = np.where(is_restored, 0, lengths)
    lost = np.add.reduceat(lost_lengths, firsts)
    bounds = zip(firsts.tolist(), lasts.tolist(), strict=True)
    for row, (first, last) in enumerate(bounds):
        entry = int(entries[first])
        # The offset in this file that the span's first block would have.
        start_in_span = result.first_blocks[entry] * block_size
        origin = result.inputs.offsets[entry] - start_in_span
        last_start = origin + int(damaged[last]) * block_size
        yield Stain(
            name=names[entry],
            start=origin + int(damaged[first]) * block_size,
            stop=last_start + int(lengths[last]),
            damaged=int(sizes[row]),
            lost=int(lost[row]),
        )


def add_up(spans: Sequence[DamageTotals]) -> DamageTotals:
    """Add up the totals of several spans."""
    spans = spans or [DamageTotals()]
    uses = []
    for of_one_copy in zip(*(span.copies for span in spans), strict=True):
        related = any(use.related for use in of_one_copy)
        blocks = sum(use.blocks for use in of_one_copy)
        uses.append(CopyUse(related, blocks))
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
    """Give the edges of the cells into which a map cuts so many blocks."""
    edges = np.linspace(0, blocks, _MAP_CELLS + 1).astype(np.int64)
    return ranges.sorted_distinct(edges)


def _count(flags: Flags) -> int:
    return int(np.count_nonzero(flags))
