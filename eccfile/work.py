"""How long work runs: on how many threads, in which buffers, and who hears of its progress."""

import contextlib
import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING, NamedTuple, TypeVar

import numpy as np

from eccfile import ranges
from eccfile.arrays import Bytes
from eccfile.errors import UsageError
from eccfile.memory import Memory
from eccfile.platform import system
from eccfile.ranges import ceiling

if TYPE_CHECKING:
    from concurrent.futures import Future

#: Called with the stage's name, the bytes done, and the bytes in all if that is known.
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
Result = TypeVar("Result")


class Work:
    """The threads, the memory and the progress count of one operation."""

    def __init__(
        self, jobs: int | None = None, progress: Progress | None = None, memory: int | None = None
    ) -> None:
        if jobs is not None and jobs < 1:
            raise UsageError(f"the number of jobs must be at least 1, not {jobs}")
        self.jobs = jobs or system.usable_cores()
        self.memory, self._progress = Memory(memory), progress
        # More readers than this gain nothing, and each has a buffer.
        self._readers = max(1, min(self.jobs, self.memory.share(6)))
        self._stage, self._done, self._passes = "", 0, 1
        self._total: int | None = None

    def begin(self, stage: str, total: int | None, *, done: int = 0) -> None:
        self._stage, self._done, self._total, self._passes = stage, done, total, 1
        self.advance(0)

    def set_passes(self, passes: int) -> None:
        """From now on, the stage goes over its bytes so many times."""
        self._passes = max(1, passes)

    def advance(self, count: int) -> None:
        self._done += count // self._passes
        if self._progress:
            self._progress(self._stage, min(self._done, self._total or self._done), self._total)

    def chunks(
        self,
        function: Callable[[Item, Bytes], Result],
        items: Sequence[Item],
        size: int,
        then: Callable[[Result], None] | None = None,
    ) -> Iterator[Result]:
        """Run `function` on the threads, with a buffer of `size` bytes, and yield results in order.

        A result may point into its buffer until the next result is asked for.
        """
        return in_order(function, items, self._readers, self._readers + 2, size, then)

    @property
    def chunk_memory(self) -> int:
        """What the buffers of `chunks` take together."""
        return (self._readers + 2) * CHUNK_SIZE

    def by_columns(self, function: Callable[[slice], None], width: int, rows: int) -> None:
        """Share the columns of so many rows out among the threads, in multiples of 64."""
        shares = max(1, min(self.jobs, rows * width // _LEAST_SHARE))
        parts = ranges.cut([0, width], ceiling(width, 64 * shares) * 64)
        for _ in in_order(lambda part, _: function(slice(*part)), parts, shares, shares, 0):
            pass

    def bands(self, rows: int, block_size: int, stripes: int) -> "Bands":
        """Cut stripes into bands for the threads."""
        memory, stripe_size = self.memory.share(_BAND_MEMORY), rows * block_size
        most = max(memory // self.jobs, _SMALLEST_BAND) // stripe_size
        share = max(ceiling(stripes, self.jobs), _SMALLEST_BAND // 4 // stripe_size)
        count = max(1, min(most, share, stripes))
        parts, size = ranges.cut([0, stripes], count), band_size(rows, count, block_size)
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
        return in_order(function, self.parts, self.at_once, self.at_once, self.size)


class Turns:
    """Lets threads do something one at a time, in the order of their numbers from 0."""

    def __init__(self) -> None:
        self._next, self._changed = 0, threading.Condition()

    @contextlib.contextmanager
    def turn(self, number: int) -> Iterator[None]:
        with self._changed:
            self._changed.wait_for(lambda: self._next == number)
        try:
            yield
        finally:
            with self._changed:
                self._next += 1
                self._changed.notify_all()


def band_size(rows: int, stripes: int, block_size: int) -> int:
    """The size of a buffer that holds these stripes."""
    return rows * (stripes * block_size + ROW_PADDING)


def in_order(
    function: Callable[[Item, Bytes], Result],
    items: Sequence[Item],
    workers: int,
    in_flight: int,
    size: int,
    then: Callable[[Result], None] | None = None,
) -> Iterator[Result]:
    """Map over threads. Buffers are used in turn: fresh pages cost more than filling them does.

    `then` gets each result in order, on the thread that made it and so still has it in its cache.
    """

    def step(item: Item, buffer: Bytes, before: "Future[Result] | None") -> Result:
        result = function(item, buffer)
        if then:
            if before:
                before.result()
            then(result)
        return result

    if workers == 1 or len(items) < 2:
        buffer = np.empty(size, np.uint8)
        for item in items:
            yield step(item, buffer, None)
        return
    from concurrent.futures import ThreadPoolExecutor

    buffers = [np.empty(size, np.uint8) for _ in range(min(in_flight, len(items)))]
    pending: deque[Future[Result]] = deque()
    pool = ThreadPoolExecutor(workers)
    try:
        for number, item in enumerate(items):
            if len(pending) == len(buffers):
                yield pending.popleft().result()
            before = pending[-1] if pending else None
            pending.append(pool.submit(step, item, buffers[number % len(buffers)], before))
        while pending:
            yield pending.popleft().result()
    finally:
        pool.shutdown(cancel_futures=True)
