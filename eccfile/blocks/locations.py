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
        columns = len(ExpectedRange._fields)
        table = np.fromiter(fields, np.int64).reshape(-1, columns)
        #: A row for each `ExpectedRange`. Its columns are contiguous, because they are searched.
        self.homes: Integers = np.asfortranarray(table)
        self.source = np.full(count, NOWHERE, np.int32)
        self.position: Integers = np.zeros(count, np.int64)
        fits_16_bits = block_size < 1 << 16
        length_type = np.uint16 if fits_16_bits else np.int64
        self.length: Symbols = np.full(count, block_size, length_type)
        self.patches = Patches(count, block_size)
        first = self.homes[:, 0]
        last_byte = self.homes[:, 1] - 1
        last_block = first + last_byte // block_size
        self.length[last_block] = last_byte % block_size + 1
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
        """Return the source and the position at which each block belongs."""
        first, _, source, offset = self.homes.T
        home = np.searchsorted(first, blocks, side="right") - 1
        offsets = (blocks - first.take(home)) * self.block_size
        offsets += offset.take(home)
        return source.take(home), position_of(offsets)

    def is_home(self, blocks: Integers) -> Flags:
        """Flag the blocks that lie where they belong."""
        source, position = self.home_of(blocks)
        home: Flags = source == self.source[blocks]
        home &= position == self.position[blocks]
        return home

    def sources_of(self, blocks: Integers | slice) -> set[int]:
        """Return the indexes of the sources in which these blocks lie."""
        indexes = self.source[blocks]
        # Neighbours share their source as a rule, so only the first of each run is looked at.
        later = indexes[1:]
        changes = later[later != indexes[:-1]]
        found = set(indexes[:1].tolist())
        found.update(changes.tolist())
        return found - {NOWHERE}

    def lie_in(self, name: str, blocks: slice) -> Flags:
        """Flag the blocks that lie in a source of this name."""
        indexes = self.sources_of(blocks)
        named = [index for index in indexes if self.sources[index].name == name]
        return np.isin(self.source[blocks], named)

    def source_sizes(self) -> Integers:
        """Return the size of each source, by its index. NOWHERE is -1, and gets the size 0."""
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
        all_rows = rows + spare_rows
        size = band_size(all_rows, count, self.block_size)
        flat = new_buffer(size) if buffer is None else buffer[:size]
        out = flat.reshape(all_rows, stride)[:, :width]
        row_starts = np.arange(rows) * stride
        starts_in_a_row = np.arange(0, width, self.block_size)
        targets = np.add.outer(row_starts, starts_in_a_row)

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
        """Flag each `unit` bytes of each block that are absent or unreadable."""
        units_in_a_block = self.block_size // unit
        dead = np.zeros((len(blocks), units_in_a_block), bool)
        steps = np.arange(0, self.block_size, unit)
        for index, group in _by_value(self.source[blocks]):
            own = blocks[group]
            lengths = self.length[own, None]
            if index == NOWHERE:
                dead[group] = steps < lengths
                continue
            source = self.sources[index]
            offsets = offset_of(self.position[own, None])
            # As a rule nothing in a block is dead, and then its units need no look.
            ends = offsets + lengths
            hit = source.dead(offsets, ends)[:, 0]
            offsets = offsets[hit]
            lengths = lengths[hit]
            starts = offsets + steps
            stops = np.minimum(starts + unit, ends[hit])
            dead_units = source.dead(starts, stops)
            dead[group[hit]] = dead_units & (steps < lengths)
        return dead

    def unreadable(self, blocks: Integers) -> Flags:
        """Flag the blocks that have a part which the disk has failed to deliver."""
        flags = np.zeros(len(blocks), bool)
        for index in self.sources_of(blocks):
            failed = self.sources[index].unreadable
            if len(failed):
                starts = offset_of(self.position[blocks])
                stops = starts + self.length[blocks]
                touching = ranges.touches(failed, starts, stops)
                flags |= touching & (self.source[blocks] == index)
        return flags

    def coverage(self, flags: Flags) -> dict[int, Integers]:
        """Return the byte ranges that the flagged blocks take up, by source."""
        covered: dict[int, Integers] = {}
        for blocks in self.batches(flags & (self.source != NOWHERE)):
            starts = offset_of(self.position[blocks])
            stops = starts + self.length[blocks]
            byte_ranges = np.stack([starts, stops], axis=1)
            for index, group in _by_value(self.source[blocks]):
                so_far = covered.get(index, ranges.NONE)
                covered[index] = ranges.merged(so_far, byte_ranges[group])
        return covered

    def widened_gaps(self, covered: Integers, start: int, stop: int) -> Integers:
        """Return what is not `covered` from `start` to `stop`, with a block more on either side.

        Gaps are widened because in repetitive data a block can hold where it does not belong.
        """
        gaps = ranges.gaps(covered, start, stop)
        margins = np.array([-self.block_size, self.block_size])
        widened = gaps + margins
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
            holder = self.sources[source[run]]
            raw = holder.read(int(offset[run]), size + 1)
            bits = int(phase[run])
            out[target : target + size] = realign(raw, bits)

        order = np.flatnonzero(phase == 0)
        order = order[np.argsort(source[order], kind="stable")]
        self._gather_by_source(out, targets[order], source[order], offset[order], length[order])

    def _gather_by_source(
        self, out: Bytes, targets: Integers, source: Indexes, offset: Integers, length: Integers
    ) -> None:
        """Read runs of whole bytes into `out`. They must be sorted by their source."""
        starts = np.flatnonzero(np.diff(source, prepend=NOWHERE))
        indexes = source[starts].tolist()
        sources = [self.sources[index] for index in indexes]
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
    """Yield each distinct value with the indexes at which it stands, in their order."""
    if not len(values):
        return
    order = np.argsort(values, kind="stable")
    ordered = values[order]
    is_change = ordered[1:] != ordered[:-1]
    changes = np.flatnonzero(is_change) + 1
    edges = [0, *changes.tolist(), len(values)]
    for start, stop in pairwise(edges):
        value = int(ordered[start])
        yield value, order[start:stop]
