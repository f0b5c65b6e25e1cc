"""Where each block of a span lies: in which source, and at which position."""

from collections.abc import Iterable, Iterator
from itertools import chain, pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from eccfile import kernels, ranges
from eccfile.arrays import Bytes, Flags, Integers, Symbols, new_buffer
from eccfile.blocks.patches import Patches
from eccfile.blocks.positions import offset_of, phase_of, position_of, realign
from eccfile.storage.sources import Source
from eccfile.work import ROW_PADDING, band_size

NOWHERE = -1
#: Indexes into the sources.
Indexes = NDArray[np.int32] | Integers
_BLOCKS_AT_ONCE = 1 << 17


class ExpectedRange(NamedTuple):
    """The home of `size` bytes, which are the blocks from `first` on. The last may be short."""

    first: int
    size: int
    source: int
    offset: int


class BlockLocations:
    """Reads blocks from where they lie, with their patches on top.

    Each block starts at its home, the place that it was written to. Recovery moves it to where it
    finds the block, and adds patches.
    """

    def __init__(
        self, count: int, block_size: int, sources: list[Source], homes: Iterable[ExpectedRange]
    ) -> None:
        self.count = count
        self.block_size = block_size
        self.sources = sources
        table = np.fromiter(chain.from_iterable(home for home in homes if home.size), np.int64)
        #: A row for each `ExpectedRange`. Its columns are contiguous, because they are searched.
        self.homes: Integers = np.asfortranarray(table.reshape(-1, len(ExpectedRange._fields)))
        self.source = np.full(count, NOWHERE, np.int32)
        self.position: Integers = np.zeros(count, np.int64)
        self.length: Symbols = np.full(
            count, block_size, np.uint16 if block_size < 1 << 16 else np.int64
        )
        self.patches = Patches(count, block_size)
        first = self.homes[:, 0]
        size = self.homes[:, 1]
        self.length[first + (size - 1) // block_size] = (size - 1) % block_size + 1
        for blocks in self.batches() if len(self.homes) else ():
            self.move(blocks, *self.home_of(blocks))

    def batches(self, flags: Flags | None = None) -> Iterator[Integers]:
        """Yield the numbers of all blocks, or of those flagged, in batches that fit in memory."""
        for start in range(0, self.count, _BLOCKS_AT_ONCE):
            blocks = np.arange(start, min(start + _BLOCKS_AT_ONCE, self.count))
            blocks = blocks if flags is None else blocks[flags[start : start + len(blocks)]]
            if len(blocks):
                yield blocks

    def home_of(self, blocks: Integers) -> tuple[Integers, Integers]:
        """The source and position at which each block belongs."""
        first, _, source, offset = self.homes.T
        home = np.searchsorted(first, blocks, side="right") - 1
        offsets = offset.take(home) + (blocks - first.take(home)) * self.block_size
        return source.take(home), position_of(offsets)

    def is_home(self, blocks: Integers) -> Flags:
        source, position = self.home_of(blocks)
        home: Flags = (source == self.source[blocks]) & (position == self.position[blocks])
        return home

    def sources_of(self, blocks: Integers | slice) -> set[int]:
        """The indexes of the sources in which these blocks lie."""
        indexes = self.source[blocks]
        # Neighbours share their source as a rule, so only the first of each run is looked at.
        changes = indexes[1:][indexes[1:] != indexes[:-1]]
        return {*indexes[:1].tolist(), *changes.tolist()} - {NOWHERE}

    def lie_in(self, name: str, blocks: slice) -> Flags:
        """Which blocks lie in a source of this name."""
        indexes = self.sources_of(blocks)
        return np.isin(self.source[blocks], [i for i in indexes if self.sources[i].name == name])

    def move(self, blocks: Integers, source: Indexes | int, position: Integers) -> None:
        self.source[blocks], self.position[blocks] = source, position

    def read(self, blocks: Integers, buffer: Bytes | None = None, spare_rows: int = 0) -> Bytes:
        """Read blocks that are given in shape (rows, count) as rows of bytes. -1 reads as zeros.

        The result is a view of `buffer`, which must hold `band_size` bytes. `spare_rows` more
        rows follow, which hold anything.
        """
        rows = len(blocks)
        width = blocks.shape[1] * self.block_size
        size = band_size(rows + spare_rows, blocks.shape[1], self.block_size)
        flat = new_buffer(size) if buffer is None else buffer[:size]
        out = flat.reshape(rows + spare_rows, width + ROW_PADDING)[:, :width]
        targets = np.add.outer(
            np.arange(rows) * (width + ROW_PADDING), np.arange(0, width, self.block_size)
        )
        real = blocks >= 0
        lying = real & (self.source[blocks] != NOWHERE) & ~self.patches.replaces(blocks)
        whole = lying & (self.length[blocks] == self.block_size)
        out[:rows].reshape(*blocks.shape, self.block_size)[~whole] = 0
        there = blocks[lying]
        places = self.source[there], self.position[there], self.length[there].astype(np.int64)
        self.gather(flat, targets[lying], *places)
        self.patches.apply(flat, targets[real], blocks[real])
        return out

    def read_each(self, blocks: Integers, buffer: Bytes | None = None) -> Bytes:
        """Read blocks into one contiguous array with a row for each."""
        return self.read(blocks[None], buffer).reshape(len(blocks), self.block_size)

    def dead(self, blocks: Integers, unit: int) -> Flags:
        """For each `unit` bytes of each block, whether they are absent or unreadable."""
        dead = np.zeros((len(blocks), self.block_size // unit), bool)
        steps = np.arange(0, self.block_size, unit)
        for index, group in _by_value(self.source[blocks]):
            lengths = self.length[blocks[group], None]
            if index == NOWHERE:
                dead[group] = steps < lengths
                continue
            source = self.sources[index]
            offsets = offset_of(self.position[blocks[group], None])
            # As a rule nothing in a block is dead, and then its units need no look.
            hit = source.dead(offsets, offsets + lengths)[:, 0]
            starts = offsets[hit] + steps
            stops = np.minimum(starts + unit, offsets[hit] + lengths[hit])
            dead[group[hit]] = source.dead(starts, stops) & (steps < lengths[hit])
        return dead

    def unreadable(self, blocks: Integers) -> Flags:
        """Which blocks have a part that the disk has failed to deliver."""
        flags = np.zeros(len(blocks), bool)
        for index in self.sources_of(blocks):
            if len(failed := self.sources[index].unreadable):
                starts = offset_of(self.position[blocks])
                touching = ranges.touches(failed, starts, starts + self.length[blocks])
                flags |= touching & (self.source[blocks] == index)
        return flags

    def coverage(self, flags: Flags) -> dict[int, Integers]:
        """The byte ranges that the flagged blocks take up, by source."""
        covered: dict[int, Integers] = {}
        for blocks in self.batches(flags & (self.source != NOWHERE)):
            starts = offset_of(self.position[blocks])
            spans = np.stack([starts, starts + self.length[blocks]], axis=1)
            for index, group in _by_value(self.source[blocks]):
                covered[index] = ranges.merged(covered.get(index, ranges.NONE), spans[group])
        return covered

    def gather(
        self, out: Bytes, targets: Integers, source: Indexes, position: Integers, length: Integers
    ) -> None:
        """Read bytes at these places into `out` at the `targets`. No patch is applied."""
        if not len(targets):
            return
        joins = (
            (source[1:] == source[:-1])
            & (position[1:] == position[:-1] + position_of(length[:-1]))
            & (targets[1:] == targets[:-1] + length[:-1])
        )
        first = np.flatnonzero(np.append(True, ~joins))
        source = source[first]
        targets = targets[first]
        length = np.add.reduceat(length, first)
        offset = offset_of(position[first])
        phase = phase_of(position[first])
        for i in np.flatnonzero(phase).tolist():
            raw = self.sources[source[i]].read(int(offset[i]), int(length[i]) + 1)
            out[targets[i] : targets[i] + length[i]] = realign(raw, int(phase[i]))
        order = np.flatnonzero(phase == 0)
        order = order[np.argsort(source[order], kind="stable")]
        starts = np.flatnonzero(np.diff(source[order], prepend=NOWHERE))
        sources = [self.sources[index] for index in source[order[starts]].tolist()]
        reads = (targets[order], offset[order], length[order])
        bounds = np.append(starts, len(order))
        # One call for all small files: threads that open each in Python only wait for one another.
        paths = [each.direct_path() for each in sources]
        left = bounds[:-1] + kernels.gather_files(paths, bounds, out, *reads)
        for i in np.flatnonzero(left < bounds[1:]).tolist():
            sources[i].gather(out, *(column[left[i] : bounds[i + 1]] for column in reads))


def _by_value(values: NDArray[np.int32]) -> Iterator[tuple[int, Integers]]:
    """Each distinct value with the indexes at which it stands, in their order."""
    order = np.argsort(values, kind="stable")
    ordered = values[order]
    edges = [0, *(np.flatnonzero(ordered[1:] != ordered[:-1]) + 1).tolist(), len(values)]
    for start, stop in pairwise(edges if len(values) else []):
        yield int(ordered[start]), order[start:stop]
