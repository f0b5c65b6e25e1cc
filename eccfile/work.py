"""How long work runs: on how many threads, in which buffers, and who hears of its progress."""

import contextlib
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import TYPE_CHECKING, NamedTuple, TypeVar

import numpy as np

from eccfile import ranges
from eccfile.arrays import Bytes
from eccfile.errors import UsageError
from eccfile.memory import Memory
from eccfile.platform import system
from eccfile.ranges import ceiling

if TYPE_CHECKING:
    from concurrent.futures import Future, ThreadPoolExecutor

#: Called with the stage's name, the bytes done, and the bytes in all if that is known. A stage that
#: goes through all spans counts them together. One that works on a single span starts at 0.
Progress = Callable[[str, int, int | None], None]

#: Bytes read at a time when going through a span in order.
CHUNK_SIZE = 4 << 20
# All bands in flight share this much memory. A smaller band would mean smaller reads.
_BAND_MEMORY = 48 << 20
_SMALLEST_BAND = 4 << 20
#: Rows that lie a power of two apart fall into the same cache sets; this spreads them.
ROW_PADDING = 192
# Fewer bytes than this are not worth a thread.
_LEAST_SHARE = 1 << 20

Item = TypeVar("Item")
Loaded = TypeVar("Loaded")
Result = TypeVar("Result")


class Work:
    """The threads, the memory and the progress count of one operation."""

    def __init__(
        self, jobs: int | None = None, progress: Progress | None = None, memory: int | None = None
    ) -> None:
        if jobs is not None and jobs < 1:
            raise UsageError(f"the number of jobs must be at least 1, not {jobs}")
        self.jobs = jobs or system.usable_cores()
        self.memory = Memory(memory)
        self._progress = progress
        # One thread reads, and these work on what it has read. Each chunk in flight has a buffer.
        self._workers = max(1, min(self.jobs - 1, self.memory.share(4)))
        self._stage = ""
        self._done = 0
        self._passes = 1
        self._total: int | None = None
        self._stop: int | None = None
        #: It hears of all bytes that are worked on, and may wait so that the work goes more slowly.
        self.pace: Callable[[int], None] = lambda _: None

    def unobserved(self) -> "Work":
        """The same threads and memory, for steps of which nobody hears."""
        work = Work(self.jobs)
        work.memory = self.memory
        work._workers = self._workers
        return work

    def begin(
        self, stage: str, total: int | None, *, done: int = 0, stop: int | None = None
    ) -> None:
        """Start a stage, or go on with it from `done`. This time it counts up to `stop`."""
        self._stage = stage
        self._done = done
        self._total = total
        self._stop = total if stop is None else stop
        self._passes = 1
        self.advance(0)

    def set_passes(self, passes: int) -> None:
        """From now on, the stage goes over its bytes so many times."""
        self._passes = max(1, passes)

    def advance(self, count: int) -> None:
        self._done += count // self._passes
        self.pace(count)
        if self._progress:
            self._progress(self._stage, min(self._done, self._stop or self._done), self._total)

    def chunks(
        self,
        read: Callable[[Item, Bytes], Loaded],
        process: Callable[[Loaded], Result],
        items: Sequence[Item],
        size: int,
        then: Callable[[Result], None] | None = None,
    ) -> Iterator[Result]:
        """Read items into buffers of `size` bytes, process them, and yield the results in order.

        One thread does all the reading, so that a disk's head only moves forward. `then` gets each
        result in order, on the thread that made it and so still has it in its cache. A result may
        point into its buffer until the next result is asked for.
        """

        def step(loaded: Callable[[], Loaded], before: "Future[Result] | None") -> Result:
            result = process(loaded())
            if then:
                if before:
                    before.result()
                then(result)
            return result

        if self.jobs == 1 or len(items) < 2:
            buffer = np.empty(size, np.uint8)
            yield from (step(partial(read, item, buffer), None) for item in items)
            return
        buffers = [np.empty(size, np.uint8) for _ in range(self._workers + 2)]
        pending: deque[Future[Result]] = deque()
        with _pool(self._workers) as workers, _pool(1) as reader:
            for number, item in enumerate(items):
                if len(pending) == len(buffers):
                    yield pending.popleft().result()
                loaded = reader.submit(read, item, buffers[number % len(buffers)]).result
                pending.append(workers.submit(step, loaded, pending[-1] if pending else None))
            while pending:
                yield pending.popleft().result()

    @property
    def chunk_memory(self) -> int:
        """What the buffers of `chunks` take together."""
        return (self._workers + 2) * CHUNK_SIZE

    def by_columns(self, function: Callable[[slice], None], width: int, rows: int) -> None:
        """Share the columns of so many rows out among the threads, in multiples of 64."""
        shares = max(1, min(self.jobs, rows * width // _LEAST_SHARE))
        parts = ranges.cut([0, width], ceiling(width, 64 * shares) * 64)
        for _ in in_order(lambda part, _: function(slice(*part)), parts, shares, 0):
            pass

    def bands(self, rows: int, block_size: int, stripes: int) -> "Bands":
        """Cut stripes into bands for the threads."""
        # Decoding takes about half as much again, and its results wait in memory.
        room = self.memory.room(_BAND_MEMORY // 2)[0] * 2 // 3
        memory = min(_BAND_MEMORY, max(room, _SMALLEST_BAND))
        stripe_size = rows * block_size
        most = max(memory // self.jobs, _SMALLEST_BAND) // stripe_size
        share = max(ceiling(stripes, self.jobs), _SMALLEST_BAND // 4 // stripe_size)
        count = max(1, min(most, share, stripes))
        parts = ranges.cut([0, stripes], count)
        size = band_size(rows, count, block_size)
        at_once = max(1, min(self.jobs, len(parts), (memory + _SMALLEST_BAND) // size))
        return Bands(parts, size, at_once, self.jobs // at_once)


class Bands(NamedTuple):
    """Ranges of stripes. Each is in memory together, in a buffer of `size` bytes."""

    parts: list[tuple[int, int]]
    size: int
    at_once: int
    #: The threads for each band. It is above 1 where memory holds fewer bands than there are cores.
    threads: int

    def map(self, function: Callable[[tuple[int, int], Bytes], Result]) -> Iterator[Result]:
        return in_order(function, self.parts, self.at_once, self.size)


def band_size(rows: int, stripes: int, block_size: int) -> int:
    """The size of a buffer that holds these stripes."""
    return rows * (stripes * block_size + ROW_PADDING)


def in_order(
    function: Callable[[Item, Bytes], Result], items: Sequence[Item], threads: int, size: int
) -> Iterator[Result]:
    """Map over threads. Buffers are used in turn: fresh pages cost more than filling them does."""
    count = min(threads, len(items)) if size else len(items)
    buffers = [np.empty(size, np.uint8) for _ in range(count)]
    if min(count, threads) < 2:
        yield from (function(item, buffers[0]) for item in items)
        return
    pending: deque[Future[Result]] = deque()
    with _pool(threads) as pool:
        for number, item in enumerate(items):
            if len(pending) == len(buffers):
                yield pending.popleft().result()
            pending.append(pool.submit(function, item, buffers[number % len(buffers)]))
        while pending:
            yield pending.popleft().result()


@contextlib.contextmanager
def _pool(threads: int) -> Iterator["ThreadPoolExecutor"]:
    """Threads that drop the work which has not begun, if the `with` block ends early."""
    from concurrent.futures import ThreadPoolExecutor

    pool = ThreadPoolExecutor(threads)
    try:
        yield pool
    finally:
        pool.shutdown(cancel_futures=True)
