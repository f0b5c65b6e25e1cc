"""The threads of one operation. All work that is shared among threads goes through them."""

import threading
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from functools import cached_property
from typing import TYPE_CHECKING, TypeVar

if TYPE_CHECKING:
    from concurrent.futures import Future, ThreadPoolExecutor

Result = TypeVar("Result")

# On Windows, Ctrl+C does not end a wait, so a long wait is made of steps of this length.
_SECONDS_OF_A_STEP = 0.1

_this_thread = threading.local()


class Threads:
    """A pool that starts when it is first needed, and ends when nothing refers to it."""

    def __init__(self, count: int) -> None:
        self.count = count

    def in_order(
        self, tasks: Iterable[Callable[[], Result]], at_once: int
    ) -> Generator[Result, None, None]:
        """Run the tasks, and yield their results in order.

        Tasks begin in their order. Task `n + at_once` is taken only when the caller has finished
        with the result of task `n`, so the two may share a buffer. A task may call this too.

        If the caller stops early, the tasks that have begun are waited for, and the others dropped.
        """
        if min(self.count, at_once) < 2:
            for task in tasks:
                yield task()
            return
        pending: deque[tuple[Callable[[], Result], Future[Result]]] = deque()
        try:
            for task in tasks:
                pending.append((task, self._pool.submit(task)))
                if len(pending) == at_once:
                    yield _result_of(*pending[0])
                    pending.popleft()
            while pending:
                yield _result_of(*pending[0])
                pending.popleft()
        finally:
            _give_up([future for _, future in pending])

    @cached_property
    def _pool(self) -> "ThreadPoolExecutor":
        from concurrent.futures import ThreadPoolExecutor

        return ThreadPoolExecutor(self.count, initializer=_mark_this_thread)


def in_the_background(
    tasks: Iterable[Callable[[], Result]], threads: int
) -> Generator[Result, None, None]:
    """Run the tasks on threads of their own, and yield their results in order.

    The calling thread only waits, so a signal stops it at once, however slow a task is. The tasks
    that have begun are then not waited for, so they must write nothing that lasts.
    """
    from concurrent.futures import ThreadPoolExecutor, wait

    pool = ThreadPoolExecutor(threads)
    try:
        futures = [pool.submit(task) for task in tasks]
        for future in futures:
            while not future.done():
                wait([future], _SECONDS_OF_A_STEP)
            yield future.result()
        pool.shutdown()
    finally:
        pool.shutdown(wait=False, cancel_futures=True)


class Turn:
    """Lets tasks take one of their steps in order. Each task has a turn of its own."""

    __slots__ = ("_before", "_is_over", "_own")

    def __init__(self, follows: "Turn | None" = None) -> None:
        self._before = follows._own if follows else None
        # It is held until the turn is over. An event would take twenty times the memory.
        self._own: threading.Lock = threading.Lock()
        self._own.acquire()
        self._is_over = False

    def wait(self) -> None:
        """Wait until the turn before this one is over."""
        if self._before:
            self._before.acquire()
            self._before.release()

    def end(self) -> None:
        """Let the next task go on. Each task must call this in the end, even if it fails."""
        if not self._is_over:
            self._is_over = True
            self._own.release()


def turns() -> Iterator[Turn]:
    """Yield turns without end, each after the one before."""
    turn = Turn()
    while True:
        yield turn
        turn = Turn(follows=turn)


def _mark_this_thread() -> None:
    _this_thread.is_in_a_pool = True


def _result_of(task: Callable[[], Result], future: "Future[Result]") -> Result:
    """Wait for the result of a task. A thread of a pool runs it itself, if it has not begun."""
    # If all threads of a pool waited for tasks that have not begun, none would ever begin.
    if hasattr(_this_thread, "is_in_a_pool") and future.cancel():
        return task()
    return future.result()


def _give_up(futures: list["Future[Result]"]) -> None:
    """Drop the tasks that have not begun. The others are waited for, since they may be writing."""
    # A task that has begun may wait for its turn, so none before it may be dropped.
    while futures and futures[-1].cancel():
        futures.pop()
    for future in futures:
        if not future.cancelled():
            future.exception()
