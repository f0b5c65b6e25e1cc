"""The search for blocks by their checksums, in bytes that nothing explains yet."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from eccfile import kernels, ranges
from eccfile.arrays import Checksums, Flags, Integers
from eccfile.recovery.ledger import Ledger, index_in, sorted_distinct
from eccfile.storage.phases import PHASES, SHIFTED, realign
from eccfile.storage.placement import NOWHERE, Placement
from eccfile.storage.sources import Source
from eccfile.work import Work

_BATCH = 4 << 20
_FEW_SAMPLES, _MANY_SAMPLES = 16, 128
# Slips are looked for again while that gains anything, but not for ever: time stays linear.
_SLIP_ROUNDS = 4


class Region(NamedTuple):
    """Bytes of one of a placement's sources."""

    source: int
    start: int
    stop: int


def search(
    ledger: Ledger, regions: list[Region], work: Work, *, by_bit: bool, exhaustive: bool
) -> None:
    """Move missing blocks to where they are found: at any byte, or at any bit between bytes.

    A few samples decide whether a phase is worth a whole pass. With `exhaustive` there are more
    of them, and a search by byte is made whatever they show.
    """
    placement = ledger.placement
    finder = _Finder(placement.sources, placement.block_size, ledger.checksums[ledger.missing()])
    haystack = _unexplained(ledger, regions)
    samples = _MANY_SAMPLES if exhaustive else _FEW_SAMPLES
    for _ in range(_SLIP_ROUNDS if by_bit else 1):
        before = np.count_nonzero(finder.found)
        for phase in SHIFTED if by_bit else (0,):
            if finder.found.all() or not haystack:
                return
            if (exhaustive and not by_bit) or finder.sample(haystack, phase, samples):
                work.begin("searching", sum(region.stop - region.start for region in haystack))
                finder.scan(haystack, phase, work)
                _take(ledger, finder)
                haystack = _unexplained(ledger, regions)
        if np.count_nonzero(finder.found) == before:
            return


def holds_any(placement: Placement, checksums: Checksums, regions: list[Region]) -> bool:
    """Whether samples of the regions show a block with one of these checksums."""
    finder = _Finder(placement.sources, placement.block_size, checksums)
    return finder.sample(regions, 0, _MANY_SAMPLES)


def _unexplained(ledger: Ledger, regions: list[Region]) -> list[Region]:
    # In repetitive data a block can hold where it does not belong, so gaps are widened by one.
    size = ledger.placement.block_size
    widening = np.array([-size, size])
    covered = ledger.placement.coverage(ledger.good & ~ledger.rebuilt)
    return [
        Region(index, low, high)
        for index, start, stop in regions
        for low, high in ranges.merged(
            (ranges.gaps(covered.get(index, ranges.NONE), start, stop) + widening).clip(start, stop)
        ).tolist()
        if high - low >= size
    ]


def _take(ledger: Ledger, finder: "_Finder") -> None:
    placement = ledger.placement
    for blocks in placement.batches(ledger.missing()):
        indexes = index_in(finder.wanted, ledger.checksums[blocks])
        hit = finder.found[indexes]
        blocks, indexes = blocks[hit], indexes[hit]
        placement.source[blocks] = finder.source[indexes]
        placement.position[blocks] = finder.position[indexes]
        ledger.good[blocks] = True


class _Finder:
    def __init__(self, sources: list[Source], block_size: int, checksums: Checksums) -> None:
        self._sources, self._block_size = sources, block_size
        self.wanted = sorted_distinct(checksums)
        self._sieve = kernels.make_sieve(self.wanted)
        self.found: Flags = np.zeros(len(self.wanted), bool)
        self.source = np.full(len(self.wanted), NOWHERE, np.int32)
        self.position: Integers = np.zeros(len(self.wanted), np.int64)
        self._buffer = np.empty(_BATCH + 2 * block_size, np.uint8)

    def sample(self, regions: list[Region], phase: int, count: int) -> bool:
        """Whether windows spread over the regions hold a wanted block at this phase."""
        window = 4 * self._block_size
        ends = np.cumsum([region.stop - region.start for region in regions])
        if not regions or not len(self.wanted):
            return False
        samples = []
        for point in range(0, int(ends[-1]), max(int(ends[-1]) // count, 3 * window // 4)):
            number = int(np.searchsorted(ends, point, side="right"))
            index, start, stop = regions[number]
            low = max(start, min(stop - int(ends[number]) + point, stop - window))
            samples.append(Region(index, low, min(low + window, stop)))
        return any(self._scan_batch(batch, phase) for batch in self._batches(samples))

    def scan(self, regions: list[Region], phase: int, work: Work) -> None:
        for batch in self._batches(regions):
            self._scan_batch(batch, phase)
            work.advance(sum(region.stop - region.start for region in batch))
            if self.found.all():
                return

    def _batches(self, regions: list[Region]) -> Iterator[list[Region]]:
        """Long regions cut with an overlap and short ones joined, to fill the buffer."""
        batch: list[Region] = []
        used = 0
        for index, start, stop in regions:
            for low in range(start, stop - self._block_size + 1, _BATCH):
                high = min(low + _BATCH + self._block_size, stop)
                if used + high - low >= len(self._buffer):
                    yield batch
                    batch, used = [], 0
                batch.append(Region(index, low, high))
                used += high - low + 1
        if batch:
            yield batch

    def _scan_batch(self, batch: list[Region], phase: int) -> bool:
        sources, starts, stops = np.array(batch).T
        lengths = stops - starts + 1  # a shifted block reaches into one more byte
        targets = np.cumsum(lengths) - lengths
        for i, index in enumerate(sources.tolist()):
            one = slice(i, i + 1)
            self._sources[index].gather(self._buffer, targets[one], starts[one], lengths[one])
        data = realign(self._buffer[: lengths.sum()], phase)
        hits = kernels.search(data, self._block_size, self.wanted, self._sieve, self.found)
        indexes, offsets = hits.T
        part = np.searchsorted(targets, offsets, side="right") - 1
        offsets = offsets - targets[part]
        inside = offsets + self._block_size < lengths[part]
        self.found[indexes] = inside
        self.source[indexes] = sources[part]
        self.position[indexes] = (starts[part] + offsets) * PHASES + phase
        return bool(inside.any())
