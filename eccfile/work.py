"""Gives a long operation its threads and its buffers, and reports its progress."""

import time
from collections import deque
from collections.abc import Callable, Generator, Sequence
from functools import partial
from itertools import cycle
from typing import NamedTuple, TypeVar

from eccfile import ranges
from eccfile.arrays import Bytes, new_buffer
from eccfile.errors import UsageError
from eccfile.memory import Memory
from eccfile.platform import system
from eccfile.ranges import ceiling
from eccfile.threads import Threads, Turn, turns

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
# At most so many chunks are in memory at once.
_MOST_CHUNKS = 6
# No spinning disk gives a chunk in this time, so often in a row.
_QUICK_SECONDS = 0.008
_QUICK_READS = 4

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
        self.memory = Memory(memory)
        wanted_threads = jobs or system.usable_cores()
        self.jobs = self.memory.most_threads(wanted_threads)
        self._progress = progress
        self._threads = Threads(self.jobs)
        self._disk = _Disk()
        # Each chunk has a buffer. One or two more than there are threads keep all of those busy.
        chunks_that_fit = self.memory.share(_MOST_CHUNKS)
        self._chunks_at_once = max(3, min(self.jobs + 2, chunks_that_fit))
        self._stage = ""
        self._done = 0
        self._passes = 1
        self._total: int | None = None
        self._stop: int | None = None
        #: It hears of all bytes that are worked on, and may wait so that the work goes more slowly.
        self.pace: Callable[[int], None] = lambda _: None

    def unobserved(self) -> "Work":
        """Return a `Work` that has the same threads and memory, but reports no progress."""
        work = Work(self.jobs)
        work.memory = self.memory
        work._threads = self._threads
        work._chunks_at_once = self._chunks_at_once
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
        """Count so many more bytes as done, and report that."""
        self._done += count // self._passes
        self.pace(count)
        if self._progress:
            shown = self._done
            if self._stop:
                shown = min(shown, self._stop)
            self._progress(self._stage, shown, self._total)

    def map(
        self, function: Callable[[Item], Result], items: Sequence[Item], most_threads: int = 0
    ) -> Generator[Result, None, None]:
        """Call a function for each item, and yield the results in order.

        It uses at most `most_threads` threads, or all of them if that is 0.
        """
        at_once = len(items)
        if 0 < most_threads < self.jobs:
            at_once = min(at_once, most_threads)
        tasks = (partial(function, item) for item in items)
        return self._threads.in_order(tasks, at_once)

    def for_each(
        self, function: Callable[[Item], object], items: Sequence[Item], most_threads: int = 0
    ) -> None:
        """Do as `map` does, where there are no results."""
        deque(self.map(function, items, most_threads), maxlen=0)

    def map_with_buffers(
        self,
        function: Callable[[Item, Bytes], Result],
        items: Sequence[Item],
        count: int,
        size: int,
    ) -> Generator[Result, None, None]:
        """Do as `map` does, and give each call one of `count` buffers of `size` bytes.

        A result may point into its buffer until the next result is asked for.
        """
        count = min(count, len(items))
        if self.jobs <= 1:
            count = 1
        # They are used in turn, because fresh pages cost more than filling them does.
        buffers = cycle([new_buffer(size) for _ in range(count)])
        tasks = (partial(function, item, next(buffers)) for item in items)
        return self._threads.in_order(tasks, count)

    def chunks(
        self,
        read: Callable[[Item, Bytes], Loaded],
        process: Callable[[Loaded, Turn], Result],
        items: Sequence[Item],
        size: int,
    ) -> Generator[Result, None, None]:
        """Read items into buffers of `size` bytes, process them, and yield the results in order.

        The thread that has read an item processes it, while it is still in that core's cache. What
        `process` must do in order, it does in its turn.
        """

        def step(task: tuple[Item, Turn, Turn], buffer: Bytes) -> Result:
            item, turn_to_read, turn = task
            try:
                read_item = partial(read, item, buffer)
                loaded = self._disk.read(read_item, turn_to_read)
                return process(loaded, turn)
            finally:
                turn.end()

        turns_to_read = turns()
        turns_to_process = turns()
        tasks = list(zip(items, turns_to_read, turns_to_process, strict=False))
        return self.map_with_buffers(step, tasks, self._chunks_at_once, size)

    @property
    def has_a_slow_disk(self) -> bool:
        """Whether the latest chunks have taken as long to read as on a spinning disk."""
        return self._disk.was_slow

    @property
    def chunk_memory(self) -> int:
        """The bytes that the buffers of `chunks` take together."""
        return self._chunks_at_once * CHUNK_SIZE

    def by_columns(self, function: Callable[[slice], None], width: int, rows: int) -> None:
        """Share the columns of so many rows out among the threads, in multiples of 64."""
        worthwhile_shares = rows * width // _LEAST_SHARE
        shares = max(1, min(self.jobs, worthwhile_shares))
        share_width = ceiling(width, 64 * shares) * 64
        parts = ranges.cut([0, width], share_width)
        columns = [slice(start, stop) for start, stop in parts]
        self.for_each(function, columns)

    def bands(self, rows: int, block_size: int, stripes: int) -> "Bands":
        """Cut stripes into bands for the threads."""
        usual_room, _ = self.memory.room(_BAND_MEMORY // 2)
        # Decoding takes about half as much again, and its results wait in memory.
        room = usual_room * 2 // 3
        memory = min(_BAND_MEMORY, max(room, _SMALLEST_BAND))
        stripe_size = rows * block_size
        stripes_that_fit = max(memory // self.jobs, _SMALLEST_BAND) // stripe_size
        fewest_stripes = _SMALLEST_BAND // 4 // stripe_size
        stripes_of_a_thread = max(ceiling(stripes, self.jobs), fewest_stripes)
        stripes_of_a_band = max(1, min(stripes_that_fit, stripes_of_a_thread, stripes))
        parts = ranges.cut([0, stripes], stripes_of_a_band)
        size = band_size(rows, stripes_of_a_band, block_size)
        bands_that_fit = (memory + _SMALLEST_BAND) // size
        at_once = max(1, min(self.jobs, len(parts), bands_that_fit))
        threads_of_a_band = self.jobs // at_once
        return Bands(parts, size, at_once, threads_of_a_band)


class _Disk:
    """Lets only one thread read at a time, so that a disk's head only moves forward.

    While the reads are as quick as those of a cache or an SSD, all threads read at once.
    """

    def __init__(self) -> None:
        self._quick_reads = 0
        self.was_slow = False

    def read(self, read: Callable[[], Loaded], turn: Turn) -> Loaded:
        """Call `read` and time it. It waits for its turn, unless the latest reads were quick."""
        try:
            if self._quick_reads < _QUICK_READS:
                turn.wait()
            start = time.perf_counter()
            loaded = read()
            if time.perf_counter() - start < _QUICK_SECONDS:
                self._quick_reads += 1
                if self._quick_reads >= _QUICK_READS:
                    self.was_slow = False
            else:
                self._quick_reads = 0
                self.was_slow = True
            return loaded
        finally:
            turn.end()


class Bands(NamedTuple):
    """Ranges of stripes. Each is in memory together, in a buffer of `size` bytes."""

    parts: list[tuple[int, int]]
    size: int
    at_once: int
    #: The threads for each band. It is above 1 where memory holds fewer bands than there are cores.
    threads: int


def band_size(rows: int, stripes: int, block_size: int) -> int:
    """Return the size of a buffer that holds these stripes."""
    return rows * (stripes * block_size + ROW_PADDING)
