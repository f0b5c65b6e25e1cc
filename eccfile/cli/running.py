"""Runs an operation on each path, tells of each result, and chooses the exit status."""

from __future__ import annotations

import os
import sys
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple, NoReturn

from eccfile.cli import terminal
from eccfile.cli.meter import Meter
from eccfile.cli.options import size
from eccfile.cli.output import say, show_json
from eccfile.cli.progress import ProgressBar, answer_signal, naming_damage
from eccfile.errors import EccfileError, replace_last_resort, with_notes
from eccfile.kernels.selection import NUMPY, available, selected
from eccfile.platform import system
from eccfile.text import as_text

if TYPE_CHECKING:
    from eccfile.api.batch import Task
    from eccfile.cli.each import Targets


class _Result(NamedTuple):
    """What has come of one task. The `report` is None if it has failed before there was one."""

    report: Any
    error: str | None
    status: int


def run(
    tasks: list[Task[Any]],
    describe: Callable[..., list[str]] | None,
    *,
    as_json: bool,
    quiet: bool,
    jobs: int | None = None,
    memory: str | None = None,
    scheduler: str | None = None,
    verbose: bool = False,
    if_repairable: int = 0,
    targets: Targets | None = None,
    present: Callable[[Any], None] | None = None,
    at_end: Callable[[], None] = lambda: None,
) -> NoReturn:
    """Exits with the highest status. `quiet` silences all but errors.

    `describe` gives the messages for a report; `present` prints one that is itself the result. A
    task that returns None has found that it has nothing to do.
    """
    from eccfile.api.batch import run_tasks

    if selected() == NUMPY and available() == (NUMPY,) and not quiet:
        say(
            "eccfile: on the slow path, because its C extension is not built; "
            "install a C compiler, then install eccfile again"
        )
    if verbose:
        _show_decisions()
    tasks = [task._replace(call=partial(task.call, memory=size(memory))) for task in tasks]
    folder = targets.folder if targets else None
    tally = None
    if describe and tasks and (folder or len(tasks) > 1):
        from eccfile.cli.tally import Tally

        tally = Tally()
    highest = targets.status if targets else 0
    meter = Meter([_size_of(task.path) for task in tasks])
    answer_signal(meter)
    bar = ProgressBar(meter, wanted=not (quiet or verbose))
    with naming_damage(bar, wanted=not quiet) as early_names:

        def progress(stage: str, done: int, total: int | None) -> None:
            meter(stage, done, total)
            early_names.print_due()

        try:
            bar.show()
            for path, outcome in run_tasks(
                tasks, jobs=jobs, progress=progress, scheduler=scheduler
            ):
                meter.end_path()
                early_names.take()  # The report has them.
                if outcome is None:
                    continue
                if isinstance(outcome, EccfileError) and targets and path in targets.advice:
                    replace_last_resort(outcome, targets.advice[path])
                result = _result_of(outcome, if_repairable)
                highest = max(highest, result.status)
                is_eventful = tally.add(path, result.report, result.status) if tally else True
                lines = []
                if describe and result.report and not quiet:
                    lines = describe(result.report, verbose=verbose)
                if folder and len(lines) == 1 and not (is_eventful or verbose):
                    lines = []
                if lines or result.error or as_json or present:
                    bar.hide()
                    _tell(path, result, lines, present, as_json=as_json)
                    bar.show()
        finally:
            bar.hide()
    if tally and not quiet:
        _say_report(tally.lines(folder or "in all"), highest)
    at_end()
    sys.exit(highest)


def _size_of(path: str) -> int:
    return system.path.getsize(path) if system.path.isfile(path) else 0


def _result_of(outcome: object, if_repairable: int) -> _Result:
    from eccfile.api.reports import Report, ReportedError
    from eccfile.verification.states import Status

    if isinstance(outcome, Exception):
        report = outcome.report if isinstance(outcome, ReportedError) else None
        return _Result(report, *explain(outcome))
    if not isinstance(outcome, Report):
        return _Result(outcome, None, 0)
    if any(file.error for file in outcome.files):
        return _Result(outcome, None, 4)
    statuses = {Status.REPAIRABLE: if_repairable, Status.UNRECOVERABLE: 3}
    return _Result(outcome, None, statuses.get(outcome.status, 0))


def _tell(
    path: str,
    result: _Result,
    lines: list[str],
    present: Callable[[Any], None] | None,
    *,
    as_json: bool,
) -> None:
    from eccfile.api.reports import Report

    if present and result.report and not as_json:
        present(result.report)
    if result.error and isinstance(result.report, Report):
        say(*lines[:-1])  # The error is the verdict on a run that could not do its work.
    else:
        _say_report(lines, result.status)
    if as_json:
        show_json(result.report or {"status": None, "path": path, "error": result.error})
    if result.error:
        say(f"eccfile: {result.error}", colour=terminal.BAD)


def _say_report(lines: list[str], status: int) -> None:
    say(*lines[:-1])
    say(*lines[-1:], colour={0: terminal.GOOD, 1: terminal.WARNING}.get(status, terminal.BAD))


def _show_decisions() -> None:
    """Print what the layers below write to their log."""
    import logging

    class Messages(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            say(f"  [{record.getMessage()}]")

    logging.getLogger("eccfile").addHandler(Messages())
    logging.getLogger("eccfile").setLevel(logging.INFO)


def explain(error: Exception) -> tuple[str, int]:
    """One line and an exit status for any error. It tells what the run had done by then."""
    message, status = _cause(error)
    return with_notes(error, message), status


def _cause(error: Exception) -> tuple[str, int]:
    if isinstance(error, EccfileError):
        return str(error), error.exit_status
    if os.environ.get("ECCFILE_TRACEBACK"):
        import traceback

        traceback.print_exception(error)
    if isinstance(error, OSError):
        about = f"{as_text(error.filename)}: " if isinstance(error.filename, str | bytes) else ""
        return f"{about}{error.strerror or error}", 4
    if isinstance(error, MemoryError):
        return "there is not enough memory; try again with --jobs 1 --memory 128M", 4
    return (
        f"internal error ({type(error).__name__}: {error}); please report it, "
        "with the output of the same command under ECCFILE_TRACEBACK=1"
    ), 4
