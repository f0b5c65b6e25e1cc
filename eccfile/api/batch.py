"""Runs one operation on many paths: on this machine's threads, or on a Dask cluster."""

import re
from collections import deque
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, Generic, NamedTuple, TypeVar

from eccfile.errors import EccfileError, UsageError
from eccfile.parity.par2.finding import is_par2
from eccfile.platform import system
from eccfile.text import printable
from eccfile.threads import Threads
from eccfile.work import Progress, Work

Result = TypeVar("Result")

# A file below this size cannot keep several threads busy, so several run side by side.
_SMALL = 4 << 20
_MOST_SIDE_BY_SIDE = 8
# So many tasks may be handed out before the result of the first is taken.
_QUEUED = 256


class Task(NamedTuple, Generic[Result]):
    """One operation on one path. `call` has all its arguments but `jobs` and `progress`."""

    path: str
    call: Callable[..., Result]


def run_tasks(
    tasks: list[Task[Result]],
    *,
    jobs: int | None = None,
    progress: Progress | None = None,
    scheduler: str | None = None,
) -> Iterator[tuple[str, Result | Exception]]:
    """Yield each path with its report or its error, in order."""
    if scheduler:
        yield from _on_cluster(scheduler, tasks, jobs or 1)
        return
    threads = Work(jobs).jobs
    may_run_side_by_side = len(tasks) > 1 and threads > 1
    small: list[Task[Result]] = []
    for task in tasks:
        if may_run_side_by_side and _is_small(task.path):
            small.append(task)
            continue
        yield from _on_threads(small, threads)
        small = []
        call = partial(task.call, jobs=jobs, progress=progress)
        yield task.path, _attempt(call)
    yield from _on_threads(small, threads)


def _is_small(path: str) -> bool:
    """Tell whether a path is a small file that may be worked on beside others.

    A PAR2 set never is: it stands for other files, which several sets may share.
    """
    if not system.path.isfile(path):
        return False
    size = system.path.getsize(path)
    return size < _SMALL and not is_par2(path)


def _attempt(call: Callable[[], Result]) -> Result | Exception:
    try:
        return call()
    except Exception as error:
        return error.with_traceback(None)


def _on_threads(
    tasks: list[Task[Result]], threads: int
) -> Iterator[tuple[str, Result | Exception]]:
    """Run each task on one thread. At an interruption, those that have begun are finished."""

    def run(task: Task[Result]) -> tuple[str, Result | Exception]:
        return task.path, _attempt(partial(task.call, jobs=1))

    if tasks:
        pool = Threads(min(threads, _MOST_SIDE_BY_SIDE))
        calls = (partial(run, task) for task in tasks)
        yield from pool.in_order(calls, _QUEUED)


def _on_workers(
    client: Any, tasks: list[Task[Result]], jobs: int
) -> Iterator[tuple[str, Result | Exception]]:
    """Hand the tasks to a Dask client, and yield their outcomes in order."""
    pending: deque[tuple[str, Any]] = deque()

    def is_first_due() -> bool:
        if len(pending) >= _QUEUED:
            return True
        _, future = pending[0]
        return bool(future.done())

    for path, call in tasks:
        # Not through its `get_executor`, whose futures never end once the scheduler is gone.
        future = client.submit(_attempt, partial(call, jobs=jobs), pure=False)
        pending.append((path, future))
        while pending and is_first_due():
            yield _outcome(*pending.popleft())
    while pending:
        yield _outcome(*pending.popleft())


def _outcome(path: str, future: Any) -> tuple[str, Any]:
    """Wait for a Dask future, and return the path with its report or its error."""
    try:
        return path, future.result()
    except Exception as error:  # the task's own errors are results, so this is the cluster's
        cause = printable(repr(error))
        return path, EccfileError(
            f"the cluster did not finish {printable(path)} ({cause}); check that "
            "its workers have this version of eccfile, and run the command again"
        )


def _connect(address: str) -> Any:
    """Return a Dask client for the scheduler at this address."""
    import logging

    try:
        import distributed
    except ImportError:
        raise EccfileError(
            "--scheduler needs Dask; in eccfile's source folder, run: pip install '.[cluster]'"
        ) from None
    wrong = UsageError(
        f"'{printable(address)}' is not a scheduler's address; write it like tcp://HOST:8786"
    )
    if not re.fullmatch(r"(\w+://)?[^/\s]+:\d+/?", address):  # Dask would guess the missing parts
        raise wrong
    logging.disable()  # Dask and Tornado would print tracebacks beside our own message
    connect: Any = distributed.Client
    try:
        return connect(address, timeout=10, set_as_default=False)
    except ValueError as error:
        raise wrong from error
    except OSError as error:
        raise EccfileError(
            f"no Dask scheduler answers at {printable(address)}; start one with `dask scheduler`"
        ) from error


def _on_cluster(
    address: str, tasks: list[Task[Result]], jobs: int
) -> Iterator[tuple[str, Result | Exception]]:
    client = _connect(address)

    def require_connected() -> None:
        if client.status != "running":
            raise EccfileError(
                f"the scheduler at {printable(address)} went away; start it again, and run the "
                "command again for the paths that are left"
            )

    with client:
        try:
            for path, outcome in _on_workers(client, tasks, jobs):
                if isinstance(outcome, Exception):
                    require_connected()
                yield path, outcome
        except Exception:
            require_connected()
            raise
