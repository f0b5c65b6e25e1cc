"""Tells which volumes hold the damage of a span, so that a user knows which disc to replace."""

from collections.abc import Iterator

import numpy as np

from eccfile.arrays import Integers
from eccfile.blocks.table import BlockTable
from eccfile.parity.native.spans import NativeSpan
from eccfile.parity.native.volumes.source import VolumeSource


def damaged_volumes(source: VolumeSource, span: NativeSpan, table: BlockTable) -> set[int]:
    """Find the numbers of the volumes that lack a block or a catalog piece of this span."""
    numbers = set[int]()
    damage = list(_damaged_blocks(span, table))
    damage += _damaged_pieces(source, span)
    for offsets in damage:
        numbers |= source.volumes_at(span.header.position + offsets)
    return numbers


def _damaged_blocks(span: NativeSpan, table: BlockTable) -> Iterator[Integers]:
    """Yield the offsets in the span of its damaged blocks.

    Nothing is known of a lost block that has no checksum.
    """
    geometry = span.header.geometry
    is_damaged = table.has_checksum & ~table.good()
    is_damaged |= table.needs_writing()
    for blocks, start in geometry.runs:
        damaged = np.flatnonzero(is_damaged[blocks.start : blocks.stop])
        yield start + damaged * geometry.block_size


def _damaged_pieces(source: VolumeSource, span: NativeSpan) -> Iterator[Integers]:
    """Yield the offsets in the span of the wrong bytes in its islands.

    Only a whole catalog shows what those bytes should be.
    """
    contents = span.contents
    if not (contents.known.all() and contents.manifest_survived):
        return
    for copy in range(len(span.header.geometry.islands)):
        for start, right in contents.catalog.island_parts(span.header, copy):
            in_whole = span.header.position + start
            stored = source.read(in_whole, len(right))
            yield start + np.flatnonzero(stored != right)
