"""Keeps the results of spans in scratch space, so that writing need not recover them again."""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from eccfile.blocks.digests import first_blocks
from eccfile.blocks.recovery.inputs import SpanBlocks
from eccfile.blocks.recovery.result import SpanResult
from eccfile.blocks.table import BlockTable
from eccfile.errors import StorageError
from eccfile.storage.spool import Spool, room_on_disk

_MEMORY = 4 << 20
# The cache may take this much scratch space, or half of the room on disk if that is more. Past
# that, spans are recovered a second time instead.
_ROOM = 512 << 20
_BYTES_FOR_A_BLOCK = 32


class _Kept(NamedTuple):
    """What stays in memory of one span's result."""

    verified: list[bool]
    unverifiable: Collection[int]
    #: Its blocks lie in the first so many sources.
    sources: int
    #: For each batch of blocks: where its numbers and its part of the table lie in the spool.
    batches: list[tuple[int, int, int]]


class RecoveryCache:
    """Stores of each span only the blocks that were not good in their place."""

    def __init__(self) -> None:
        self._spool = Spool("recovered spans", _MEMORY)
        self._kept: dict[int, _Kept] = {}
        self._given_up = False

    def keep(self, number: int, result: SpanResult) -> None:
        """Store the result of a span, unless there is no room or it cannot be relied on later."""
        table = result.table
        locations = result.table.locations
        unusual = ~table.good() | table.needs_writing()
        unusual_count = int(unusual.sum())
        size = locations.patches.stored + unusual_count * _BYTES_FOR_A_BLOCK
        if number in self._kept or not self._has_room(size):
            return
        if not _can_be_relied_on(result):
            return
        batches = []
        try:
            locations.patches.move_to(self._spool)
            for blocks in locations.batches(unusual):
                start = self._spool.append(blocks.view(np.uint8))
                middle = self._spool.append(table.save(blocks))
                batches.append((start, middle, self._spool.size))
        except StorageError:  # Decoding needs the space more.
            self._spool = Spool("recovered spans", _MEMORY)
            self._kept = {}
            self._given_up = True
        else:
            verified = list(result.verified)
            last_source = int(locations.source.max(initial=0))
            self._kept[number] = _Kept(
                verified=verified,
                unverifiable=result.unverifiable,
                sources=last_source + 1,
                batches=batches,
            )

    def _has_room(self, size: int) -> bool:
        if self._given_up:
            return False
        after = self._spool.size + size
        return after <= _ROOM or after + size <= room_on_disk()

    def recall(self, number: int, inputs: SpanBlocks) -> SpanResult | None:
        """Rebuild a span's result without reading its blocks. It lacks the figures for reports."""
        locations = inputs.locations
        kept = self._kept.get(number)
        if not kept or kept.sources > len(locations.sources):  # A search has added the others.
            return None
        locations.patches.move_to(self._spool)
        table = BlockTable(locations, inputs.checksum, inputs.checksums, inputs.has_checksum)
        for blocks in locations.batches():
            locations.move(blocks, *locations.home_of(blocks))
            table.accept(blocks)
        for start, middle, stop in kept.batches:
            numbers = self._spool.read(start, middle - start)
            blocks = numbers.view(np.int64)
            saved = self._spool.read(middle, stop - middle)
            table.load(blocks, saved)
        return SpanResult(
            inputs=inputs,
            table=table,
            first_blocks=first_blocks(inputs.sizes, inputs.layout.block_size),
            verified=kept.verified,
            unverifiable=kept.unverifiable,
            hashers={},
            first_reading=np.zeros(0, np.uint64),
            needed=np.zeros(0, bool),
            margin_used=0,
            copies=(),
        )


def _can_be_relied_on(result: SpanResult) -> bool:
    """Tell whether the blocks of a result can be read and checked again in a later pass."""
    table = result.table
    if any(use.blocks for use in result.copies):
        return False  # Copies are opened anew for each pass.
    sources = table.locations.sources
    if any(len(source.unreadable) for source in sources):
        return False  # A failing disk may answer differently next time.
    return bool(table.has_checksum.all())
