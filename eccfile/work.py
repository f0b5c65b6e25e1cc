"""How long work runs: on how many threads, in which buffers, and who hears of its progress."""

import os
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from typing import TypeVar

import numpy as np

from eccfile.arrays import Bytes
from eccfile.errors import UsageError

#: Called with the stage's name, the bytes done, and the bytes in all if that is known.
Progress = Callable[[str, int, int | None], None]

#: Bytes read at a time when going through a span in order.
CHUNK_SIZE = 4 << 20
# All bands in flight share this much memory. A smaller band would mean smaller reads.
_BAND_MEMORY = 48 << 20
_SMALLEST_BAND = 4 << 20

Item = TypeVar("Item")
Result = TypeVar("Result")


def usable_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


class Work:
    """The threads and the progress count of one operation."""

    def __init__(self, jobs: int | None = None, progress: Progress | None = None) -> None:
        if jobs is not None and jobs < 1:
            raise UsageError(f"the number of jobs must be at least 1, not {jobs}")
        self.jobs = jobs or usable_cores()
        self._progress = progress
        self._stage, self._done, self._passes = "", 0, 1
        self._total: int | None = None

    def begin(self, stage: str, total: int | None, *, done: int = 0, passes: int = 1) -> None:
        """Start a stage that goes over its bytes `passes` times."""
        self._stage, self._done, self._total, self._passes = stage, done * passes, total, passes
        self.advance(0)

    def advance(self, count: int) -> None:
        self._done += count
        if self._progress:
            done = self._done // self._passes
            self._progress(self._stage, min(done, self._total or done), self._total)

    def chunks(
        self, function: Callable[[Item, Bytes], Result], items: Sequence[Item], size: int
    ) -> Iterator[Result]:
        """Results in order. A result may point into its buffer until the next is asked for."""
        workers = min(self.jobs, 6)
        return in_order(function, items, workers, workers + 2, size)

    def band_stripes(self, stripe_size: int, stripes: int) -> int:
        """How many stripes make a band, so that the threads get equal shares of them all."""
        most = max(1, max(_BAND_MEMORY // self.jobs, _SMALLEST_BAND) // stripe_size)
        share = max(-(-stripes // self.jobs), _SMALLEST_BAND // 4 // stripe_size)
        return max(1, min(most, share, stripes))

    def bands(
        self, function: Callable[[Item, Bytes], Result], items: Sequence[Item], size: int
    ) -> Iterator[Result]:
        """Like `chunks`, with as many threads as the memory for bands allows."""
        workers = self._bands_at_once(len(items), size)
        return in_order(function, items, workers, workers, size)

    def threads_per_band(self, bands: int, size: int) -> int:
        return self.jobs // self._bands_at_once(bands, size)

    def _bands_at_once(self, bands: int, size: int) -> int:
        return max(1, min(self.jobs, bands, (_BAND_MEMORY + _SMALLEST_BAND) // size))


def in_order(
    function: Callable[[Item, Bytes], Result],
    items: Sequence[Item],
    workers: int,
    in_flight: int,
    size: int,
) -> Iterator[Result]:
    """Map over threads. Buffers are used in turn: fresh pages cost more than filling them does."""
    if workers == 1 or len(items) < 2:
        buffer = np.empty(size, np.uint8)
        for item in items:
            yield function(item, buffer)
        return
    from concurrent.futures import Future, ThreadPoolExecutor

    buffers = [np.empty(size, np.uint8) for _ in range(min(in_flight, len(items)))]
    pending: deque[Future[Result]] = deque()
    pool = ThreadPoolExecutor(workers)
    try:
        for number, item in enumerate(items):
            if len(pending) == len(buffers):
                yield pending.popleft().result()
            pending.append(pool.submit(function, item, buffers[number % len(buffers)]))
        while pending:
            yield pending.popleft().result()
    finally:
        pool.shutdown(cancel_futures=True)
