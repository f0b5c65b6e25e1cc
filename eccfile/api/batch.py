"""Runs one operation on many paths: on this machine's threads, or on a Dask cluster."""

import re
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import TYPE_CHECKING, Any, Generic, NamedTuple, TypeVar

from eccfile.errors import EccfileError, UsageError
from eccfile.parity.par2.finding import is_par2
from eccfile.platform import system
from eccfile.text import printable
from eccfile.work import Progress, Work

if TYPE_CHECKING:
    from concurrent.futures import Future

Result = TypeVar("Result")

# A file below this size cannot keep several threads busy, so several run side by side.
_SMALL = 4 << 20
_QUEUED = 256


class Task(NamedTuple, Generic[Result]):
    """`call` is an operation with all its arguments but `jobs` and `progress`."""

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
    small: list[Task[Result]] = []
    for task in tasks:
        if len(tasks) > 1 and threads > 1 and _is_small(task.path):
            small.append(task)
            continue
        yield from _on_threads(small, threads)
        small = []
        yield task.path, _attempt(partial(task.call, jobs=jobs, progress=progress))
    yield from _on_threads(small, threads)


def _is_small(path: str) -> bool:
    """A PAR2 set is not: it stands for other files, which several sets may share."""
    return system.path.isfile(path) and system.path.getsize(path) < _SMALL and not is_par2(path)


def _attempt(call: Callable[[], Result]) -> Result | Exception:
    try:
        return call()
    except Exception as error:
        return error.with_traceback(None)


def _on_threads(
    tasks: list[Task[Result]], threads: int
) -> Iterator[tuple[str, Result | Exception]]:
    if tasks:
        from concurrent.futures import ThreadPoolExecutor

        pool = ThreadPoolExecutor(min(threads, 8))
        try:
            yield from _on(pool.submit, tasks, 1)
        finally:
            pool.shutdown(cancel_futures=True)


def _on(
    submit: Callable[..., "Future[Result | Exception]"], tasks: Iterable[Task[Result]], jobs: int
) -> Iterator[tuple[str, Result | Exception]]:
    pending: deque[tuple[str, Future[Result | Exception]]] = deque()
    for path, call in tasks:
        pending.append((path, submit(_attempt, partial(call, jobs=jobs))))
        while pending and (len(pending) >= _QUEUED or pending[0][1].done()):
            yield _outcome(*pending.popleft())
    while pending:
        yield _outcome(*pending.popleft())


def _outcome(path: str, future: "Future[Result | Exception]") -> tuple[str, Result | Exception]:
    try:
        return path, future.result()
    except Exception as error:  # the task's own errors are results, so this is the cluster's
        return path, EccfileError(
            f"the cluster did not finish {printable(path)} ({printable(repr(error))}); check that "
            "its workers have this version of eccfile, and run the command again"
        )


def _on_cluster(
    address: str, tasks: list[Task[Result]], jobs: int
) -> Iterator[tuple[str, Result | Exception]]:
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
        client = connect(address, timeout=10, set_as_default=False)
    except ValueError as error:
        raise wrong from error
    except OSError as error:
        raise EccfileError(
            f"no Dask scheduler answers at {printable(address)}; start one with `dask scheduler`"
        ) from error

    def require_connected() -> None:
        if client.status != "running":
            raise EccfileError(
                f"the scheduler at {printable(address)} went away; start it again, and run the "
                "command again for the paths that are left"
            )

    with client:
        # Not its `get_executor`, whose futures never end once the scheduler is gone.
        try:
            for path, outcome in _on(partial(client.submit, pure=False), tasks, jobs):
                if isinstance(outcome, Exception):
                    require_connected()
                yield path, outcome
        except Exception:
            require_connected()
            raise
