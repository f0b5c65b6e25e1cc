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
        fields = chain.from_iterable(home for home in homes if home.size)
        table = np.fromiter(fields, np.int64).reshape(-1, len(ExpectedRange._fields))
        #: A row for each `ExpectedRange`. Its columns are contiguous, because they are searched.
        self.homes: Integers = np.asfortranarray(table)
        self.source = np.full(count, NOWHERE, np.int32)
        self.position: Integers = np.zeros(count, np.int64)
        length_type = np.uint16 if block_size < 1 << 16 else np.int64
        self.length: Symbols = np.full(count, block_size, length_type)
        self.patches = Patches(count, block_size)
        first = self.homes[:, 0]
        last_byte = self.homes[:, 1] - 1
        self.length[first + last_byte // block_size] = last_byte % block_size + 1
        if len(self.homes):
            for blocks in self.batches():
                self.move(blocks, *self.home_of(blocks))

    def batches(self, flags: Flags | None = None) -> Iterator[Integers]:
        """Yield the numbers of all blocks, or of those flagged, in batches that fit in memory."""
        for start in range(0, self.count, _BLOCKS_AT_ONCE):
            stop = min(start + _BLOCKS_AT_ONCE, self.count)
            blocks = np.arange(start, stop)
            if flags is not None:
                blocks = blocks[flags[start:stop]]
            if len(blocks):
                yield blocks

    def home_of(self, blocks: Integers) -> tuple[Integers, Integers]:
        """The source and position at which each block belongs."""
        first, _, source, offset = self.homes.T
        home = np.searchsorted(first, blocks, side="right") - 1
        offsets = (blocks - first.take(home)) * self.block_size
        offsets += offset.take(home)
        return source.take(home), position_of(offsets)

    def is_home(self, blocks: Integers) -> Flags:
        source, position = self.home_of(blocks)
        home: Flags = source == self.source[blocks]
        home &= position == self.position[blocks]
        return home

    def sources_of(self, blocks: Integers | slice) -> set[int]:
        """The indexes of the sources in which these blocks lie."""
        indexes = self.source[blocks]
        # Neighbours share their source as a rule, so only the first of each run is looked at.
        later = indexes[1:]
        changes = later[later != indexes[:-1]]
        found = set(indexes[:1].tolist())
        found.update(changes.tolist())
        return found - {NOWHERE}

    def lie_in(self, name: str, blocks: slice) -> Flags:
        """Which blocks lie in a source of this name."""
        indexes = self.sources_of(blocks)
        named = [index for index in indexes if self.sources[index].name == name]
        return np.isin(self.source[blocks], named)

    def source_sizes(self) -> Integers:
        """The size of each source by its index. NOWHERE is the index -1, and gets the size 0."""
        sizes = [source.size for source in self.sources]
        return np.array([*sizes, 0])

    def move(self, blocks: Integers, source: Indexes | int, position: Integers) -> None:
        self.source[blocks] = source
        self.position[blocks] = position

    def read(self, blocks: Integers, buffer: Bytes | None = None, spare_rows: int = 0) -> Bytes:
        """Read blocks that are given in shape (rows, count) as rows of bytes. -1 reads as zeros.

        The result is a view of `buffer`, which must hold `band_size` bytes. `spare_rows` more
        rows follow, which hold anything.
        """
        rows, count = blocks.shape
        width = count * self.block_size
        stride = width + ROW_PADDING
        size = band_size(rows + spare_rows, count, self.block_size)
        flat = new_buffer(size) if buffer is None else buffer[:size]
        out = flat.reshape(rows + spare_rows, stride)[:, :width]
        row_starts = np.arange(rows) * stride
        targets = np.add.outer(row_starts, np.arange(0, width, self.block_size))

        real = blocks >= 0
        lying = real & (self.source[blocks] != NOWHERE)
        lying &= ~self.patches.replaces(blocks)
        whole = lying & (self.length[blocks] == self.block_size)
        cells = out[:rows].reshape(rows, count, self.block_size)
        cells[~whole] = 0

        there = blocks[lying]
        source = self.source[there]
        position = self.position[there]
        length = self.length[there].astype(np.int64)
        self.gather(flat, targets[lying], source, position, length)
        self.patches.apply(flat, targets[real], blocks[real])
        return out

    def read_each(self, blocks: Integers, buffer: Bytes | None = None) -> Bytes:
        """Read blocks into one contiguous array with a row for each."""
        one_row = self.read(blocks[None], buffer)
        return one_row.reshape(len(blocks), self.block_size)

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
            offsets = offsets[hit]
            lengths = lengths[hit]
            starts = offsets + steps
            stops = np.minimum(starts + unit, offsets + lengths)
            dead[group[hit]] = source.dead(starts, stops) & (steps < lengths)
        return dead

    def unreadable(self, blocks: Integers) -> Flags:
        """Which blocks have a part that the disk has failed to deliver."""
        flags = np.zeros(len(blocks), bool)
        for index in self.sources_of(blocks):
            failed = self.sources[index].unreadable
            if len(failed):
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
                so_far = covered.get(index, ranges.NONE)
                covered[index] = ranges.merged(so_far, spans[group])
        return covered

    def widened_gaps(self, covered: Integers, start: int, stop: int) -> Integers:
        """What is not `covered` between `start` and `stop`, with a block more on either side.

        Gaps are widened because in repetitive data a block can hold where it does not belong.
        """
        gaps = ranges.gaps(covered, start, stop)
        widened = gaps + np.array([-self.block_size, self.block_size])
        return ranges.merged(widened.clip(start, stop))

    def gather(
        self, out: Bytes, targets: Integers, source: Indexes, position: Integers, length: Integers
    ) -> None:
        """Read bytes at these places into `out` at the `targets`. No patch is applied."""
        if not len(targets):
            return
        first = _run_starts(targets, source, position, length)
        source = source[first]
        targets = targets[first]
        length = np.add.reduceat(length, first)
        offset = offset_of(position[first])
        phase = phase_of(position[first])

        # A run that starts within a byte is read by itself, and shifted.
        for run in np.flatnonzero(phase).tolist():
            size = int(length[run])
            target = targets[run]
            raw = self.sources[source[run]].read(int(offset[run]), size + 1)
            out[target : target + size] = realign(raw, int(phase[run]))

        order = np.flatnonzero(phase == 0)
        order = order[np.argsort(source[order], kind="stable")]
        self._gather_by_source(out, targets[order], source[order], offset[order], length[order])

    def _gather_by_source(
        self, out: Bytes, targets: Integers, source: Indexes, offset: Integers, length: Integers
    ) -> None:
        """Read runs of whole bytes into `out`. They must be sorted by their source."""
        starts = np.flatnonzero(np.diff(source, prepend=NOWHERE))
        sources = [self.sources[index] for index in source[starts].tolist()]
        bounds = np.append(starts, len(source))
        stops = bounds[1:]
        # One call for all small files: threads that open each in Python only wait for one another.
        paths = [each.direct_path() for each in sources]
        done = kernels.gather_files(paths, bounds, out, targets, offset, length)
        first_unread = starts + done
        for number in np.flatnonzero(first_unread < stops).tolist():
            rest = slice(first_unread[number], stops[number])
            sources[number].gather(out, targets[rest], offset[rest], length[rest])


def _run_starts(
    targets: Integers, source: Indexes, position: Integers, length: Integers
) -> Integers:
    """Find the reads that start a run: they do not go on where the read before them ends."""
    length_before = length[:-1]
    goes_on = source[1:] == source[:-1]
    goes_on &= np.diff(position) == position_of(length_before)
    goes_on &= np.diff(targets) == length_before
    return np.flatnonzero(np.append(True, ~goes_on))


def _by_value(values: NDArray[np.int32]) -> Iterator[tuple[int, Integers]]:
    """Each distinct value with the indexes at which it stands, in their order."""
    if not len(values):
        return
    order = np.argsort(values, kind="stable")
    ordered = values[order]
    changes = np.flatnonzero(ordered[1:] != ordered[:-1]) + 1
    edges = [0, *changes.tolist(), len(values)]
    for start, stop in pairwise(edges):
        yield int(ordered[start]), order[start:stop]
