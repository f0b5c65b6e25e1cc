"""Searches for blocks by their checksums, in bytes that nothing explains yet."""

import logging
from bisect import bisect_right
from collections.abc import Iterator
from itertools import accumulate, pairwise

import numpy as np

from eccfile import kernels, ranges
from eccfile.arrays import Flags, Integers, new_buffer
from eccfile.blocks.locations import NOWHERE
from eccfile.blocks.positions import SHIFTED_PHASES, position_of, realign
from eccfile.blocks.recovery.inputs import Region
from eccfile.blocks.table import BlockTable
from eccfile.work import Work

# About so many bytes are searched at a time.
_BATCH = 4 << 20
# So many windows are sampled as a rule, and so many in a thorough search.
_FEW_SAMPLES = 16
_MANY_SAMPLES = 128
# Slips are looked for again while that gains anything, but not for ever: time stays linear.
_SLIP_ROUNDS = 4

_log = logging.getLogger(__name__)


def search(
    table: BlockTable, regions: list[Region], work: Work, *, by_bit: bool, thorough: bool
) -> None:
    """Move missing blocks to where they are found: at any byte, or at any bit between bytes.

    A few samples decide whether a phase is worth a whole pass. With `thorough` there are more
    of them, and a search by byte is made whatever they show.
    """
    finder = _Finder(table)
    unexplained = _unexplained(table, regions)
    samples = _MANY_SAMPLES if thorough else _FEW_SAMPLES
    if by_bit:
        rounds = _SLIP_ROUNDS
        # Slips add up to whole bytes too, in places that the samples by byte had missed.
        phases = [*SHIFTED_PHASES, 0]
    else:
        rounds = 1
        phases = [0]
    scans_in_any_case = thorough and not by_bit
    for _ in range(rounds):
        before = np.count_nonzero(finder.found)
        for phase in phases:
            if finder.found.all() or not unexplained:
                return
            if scans_in_any_case or finder.sample(unexplained, phase, samples):
                work.begin("searching", _total_size(unexplained))
                finder.scan(unexplained, phase, work)
                _take(table, finder)
                found_count = finder.found.sum()
                _log.info("searching at bit %d has found %d blocks", phase % 8, found_count)
                unexplained = _unexplained(table, regions)
        if np.count_nonzero(finder.found) == before:
            return


def search_ends(table: BlockTable, regions: list[Region]) -> None:
    """Look for the short last blocks of files, which a rolling search misses, at the ends."""
    locations = table.locations
    size = locations.block_size
    finder = _Finder(table)
    all_sources, starts, stops = np.array(regions).T
    all_lengths = (stops - starts) % size
    all_positions = position_of(stops - all_lengths)
    if not len(finder.wanted):
        return
    for low, high in ranges.cut([0, len(regions)], table.chunk_blocks):
        sources = all_sources[low:high]
        positions = all_positions[low:high]
        lengths = all_lengths[low:high]
        count = high - low
        ends = np.zeros((count, size), np.uint8)
        targets = np.arange(count) * size
        locations.gather(ends.reshape(-1), targets, sources, positions, lengths)
        indexes = ranges.index_in(finder.wanted, table.checksums_of(ends))
        is_hit = (indexes >= 0) & (lengths > 0)
        hits = np.flatnonzero(is_hit)
        finder.note(indexes[hits], sources[hits], positions[hits])
    if finder.found.any():
        _take(table, finder)


def holds_any(table: BlockTable, regions: list[Region]) -> bool:
    """Tell whether samples of the regions show any block that the table wants."""
    return _Finder(table).sample(regions, 0, _MANY_SAMPLES)


def _total_size(regions: list[Region]) -> int:
    return sum(region.stop - region.start for region in regions)


def _unexplained(table: BlockTable, regions: list[Region]) -> list[Region]:
    """List the parts of the regions that no intact block takes up, and that could hold a block."""
    locations = table.locations
    covered = locations.coverage(table.intact())
    unexplained = []
    for index, start, stop in regions:
        taken = covered.get(index, ranges.NONE)
        gaps = locations.widened_gaps(taken, start, stop)
        for low, high in gaps.tolist():
            if high - low >= locations.block_size:
                unexplained.append(Region(index, low, high))
    return unexplained


def _take(table: BlockTable, finder: "_Finder") -> None:
    """Move each wanted block to where its checksum has been found, and accept it there."""
    for blocks in table.locations.batches(table.wanted()):
        indexes = ranges.index_in(finder.wanted, table.expected[blocks])
        hit = finder.found[indexes]
        found_blocks = blocks[hit]
        indexes = indexes[hit]
        source = finder.source[indexes].astype(np.int64)
        table.locations.move(found_blocks, source, finder.position[indexes])
        table.accept(found_blocks)


class _Finder:
    """Looks for the checksums that a table wants, and notes where it finds each."""

    def __init__(self, table: BlockTable) -> None:
        self._sources = table.locations.sources
        self._block_size = table.locations.block_size
        self._search = table.checksum.search
        self.wanted = ranges.sorted_distinct(table.expected[table.wanted()])
        self._sieve = kernels.make_sieve(self.wanted)
        count = len(self.wanted)
        self.found: Flags = np.zeros(count, bool)
        self.source = np.full(count, NOWHERE, np.int32)
        self.position: Integers = np.zeros(count, np.int64)
        self._buffer = new_buffer(_BATCH + 2 * self._block_size)

    def note(self, indexes: Integers, sources: Integers, positions: Integers) -> None:
        """Note where the checksums with these indexes into `wanted` have been found."""
        self.found[indexes] = True
        self.source[indexes] = sources
        self.position[indexes] = positions

    def sample(self, regions: list[Region], phase: int, count: int) -> bool:
        """Tell whether windows spread over the regions hold a wanted block at this phase."""
        window = 4 * self._block_size
        sizes = (region.stop - region.start for region in regions)
        ends = list(accumulate(sizes))
        if not regions or not len(self.wanted):
            return False
        samples = []
        # The points are spread evenly over all regions, as if those lay end to end.
        total = ends[-1]
        shortest_step = 3 * window // 4
        step = max(total // count, shortest_step)
        for point in range(0, total, step):
            number = bisect_right(ends, point)
            index, start, stop = regions[number]
            offset = stop - (ends[number] - point)
            low = max(start, min(offset, stop - window))
            high = min(low + window, stop)
            samples.append(Region(index, low, high))
        return any(self._scan_batch(batch, phase) for batch in self._batches(samples))

    def scan(self, regions: list[Region], phase: int, work: Work) -> None:
        """Search all of the regions at this phase, or until nothing is wanted any more."""
        for batch in self._batches(regions):
            self._scan_batch(batch, phase)
            work.advance(_total_size(batch))
            if self.found.all():
                return

    def _batches(self, regions: list[Region]) -> Iterator[list[Region]]:
        """Yield regions that fill the buffer: long ones cut with an overlap, short ones joined."""
        batch: list[Region] = []
        used = 0
        for index, start, stop in regions:
            last_start = stop - self._block_size
            for low in range(start, last_start + 1, _BATCH):
                high = min(low + _BATCH + self._block_size, stop)
                if used + high - low >= len(self._buffer):
                    yield batch
                    batch = []
                    used = 0
                batch.append(Region(index, low, high))
                used += high - low + 1
        if batch:
            yield batch

    def _scan_batch(self, batch: list[Region], phase: int) -> bool:
        """Search regions that fit in the buffer together, and say whether a block was found."""
        sources, starts, stops = np.array(batch).T
        lengths = stops - starts + 1  # a shifted block reaches into one more byte
        targets = np.cumsum(lengths) - lengths
        source_changes = np.flatnonzero(np.diff(sources)) + 1
        edges = [0, *source_changes, len(batch)]
        for low, high in pairwise(edges):
            source = self._sources[sources[low]]
            own = slice(low, high)
            source.gather(self._buffer, targets[own], starts[own], lengths[own])
        filled = self._buffer[: lengths.sum()]
        data = realign(filled, phase)
        hits = self._search(data, self._block_size, self.wanted, self._sieve, self.found)
        indexes, offsets = hits.T
        part = np.searchsorted(targets, offsets, side="right") - 1
        offsets = offsets - targets[part]
        # A hit that reaches from one region into the next is no block.
        inside = offsets + self._block_size < lengths[part]
        positions = position_of(starts[part] + offsets, phase)
        self.note(indexes, sources[part], positions)
        self.found[indexes] = inside
        return bool(inside.any())
