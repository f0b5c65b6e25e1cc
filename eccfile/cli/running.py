"""Runs an operation on each path, tells of each result, and chooses the exit status."""

from __future__ import annotations

import os
import sys
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple, NoReturn

from eccfile.cli import terminal
from eccfile.cli.meter import Meter
from eccfile.cli.options import Settings, size
from eccfile.cli.output import say, show_json
from eccfile.cli.progress import ProgressBar, answer_signal, naming_damage
from eccfile.errors import EccfileError, replace_last_resort, with_notes
from eccfile.kernels.selection import NUMPY, available, selected
from eccfile.platform import system
from eccfile.text import as_text

if TYPE_CHECKING:
    from eccfile.api.batch import Task
    from eccfile.cli.each import Targets

# The colour of a verdict, by exit status. Any other status is bad.
_COLOURS = {0: terminal.GOOD, 1: terminal.WARNING}


class _Result(NamedTuple):
    """What has come of one task. The `report` is None if it has failed before there was one."""

    report: Any
    error: str | None
    status: int


def run(
    tasks: list[Task[Any]],
    describe: Callable[..., list[str]] | None,
    settings: Settings,
    *,
    if_repairable: int = 0,
    targets: Targets | None = None,
    present: Callable[[Any], None] | None = None,
    at_end: Callable[[], None] = lambda: None,
) -> NoReturn:
    """Run the tasks, tell of each result, and exit with the highest status.

    `describe` gives the messages for a report; `present` prints one that is itself the result.
    `if_repairable` is the exit status for damage that can be repaired. A task that returns None has
    found that it has nothing to do.
    """
    from eccfile.api.batch import run_tasks

    quiet = settings.quiet
    verbose = settings.verbose
    _warn_of_slow_path(quiet=quiet)
    if verbose:
        _show_decisions()
    tasks = [_with_memory(task, settings.memory) for task in tasks]
    folder = targets.folder if targets else None
    tally = None
    if describe and tasks and (folder or len(tasks) > 1):
        from eccfile.cli.tally import Tally

        tally = Tally()
    highest_status = targets.status if targets else 0
    meter = Meter([_size_of(task.path) for task in tasks])
    answer_signal(meter)
    bar = ProgressBar(meter, wanted=not (quiet or verbose))
    # A command with no messages has no damage of the user's to name. That of `drill` is its own.
    names_damage = describe is not None and not quiet
    with naming_damage(bar, wanted=names_damage) as early_names:

        def progress(stage: str, done: int, total: int | None) -> None:
            meter(stage, done, total)
            early_names.print_due()

        try:
            bar.show()
            for path, outcome in run_tasks(
                tasks, jobs=settings.jobs, progress=progress, scheduler=settings.scheduler
            ):
                meter.end_path()
                early_names.take()  # The report has them.
                if outcome is None:
                    continue
                if isinstance(outcome, EccfileError) and targets and path in targets.advice:
                    replace_last_resort(outcome, targets.advice[path])
                result = _result_of(outcome, if_repairable)
                highest_status = max(highest_status, result.status)
                is_eventful = True
                if tally:
                    is_eventful = tally.add(path, result.report, result.status)
                lines = []
                if describe and result.report and not quiet:
                    lines = describe(result.report, verbose=verbose)
                has_only_a_verdict = len(lines) == 1
                if folder and has_only_a_verdict and not (is_eventful or verbose):
                    lines = []  # With --each, the tally says enough of such a path.
                if lines or result.error or settings.as_json or present:
                    bar.hide()
                    _tell(path, result, lines, present, as_json=settings.as_json)
                    bar.show()
        finally:
            bar.hide()
    if tally and not quiet:
        _say_report(tally.lines(folder or "in all"), highest_status)
    at_end()
    sys.exit(highest_status)


def _warn_of_slow_path(*, quiet: bool) -> None:
    has_only_twins = selected() == NUMPY and available() == (NUMPY,)
    if has_only_twins and not quiet:
        say(
            "eccfile: on the slow path, because its C extension is not built; "
            "install a C compiler, then install eccfile again"
        )


def _with_memory(task: Task[Any], memory: str | None) -> Task[Any]:
    return task._replace(call=partial(task.call, memory=size(memory)))


def _size_of(path: str) -> int:
    if not system.path.isfile(path):
        return 0
    return system.path.getsize(path)


def _result_of(outcome: object, if_repairable: int) -> _Result:
    """Give the report or the error of a task its exit status."""
    from eccfile.api.reports import Report, ReportedError
    from eccfile.verification.states import Status

    if isinstance(outcome, Exception):
        report = outcome.report if isinstance(outcome, ReportedError) else None
        message, status = explain(outcome)
        return _Result(report, error=message, status=status)
    if not isinstance(outcome, Report):
        status = 0
    elif any(file.error for file in outcome.files):
        status = 4
    elif outcome.status is Status.UNRECOVERABLE:
        status = 3
    elif outcome.status is Status.REPAIRABLE:
        status = if_repairable
    else:
        status = 0
    return _Result(outcome, error=None, status=status)


def _tell(
    path: str,
    result: _Result,
    lines: list[str],
    present: Callable[[Any], None] | None,
    *,
    as_json: bool,
) -> None:
    """Print all that there is to say of one path."""
    from eccfile.api.reports import Report

    if present and result.report and not as_json:
        present(result.report)
    if result.error and isinstance(result.report, Report):
        say(*lines[:-1])  # The error is the verdict on a run that could not do its work.
    else:
        _say_report(lines, result.status)
    if as_json:
        if result.report:
            show_json(result.report)
        else:
            show_json({"status": None, "path": path, "error": result.error})
    if result.error:
        say(f"eccfile: {result.error}", colour=terminal.BAD)


def _say_report(lines: list[str], status: int) -> None:
    """Print the details plainly, and the verdict in the colour of its exit status."""
    colour = _COLOURS.get(status, terminal.BAD)
    say(*lines[:-1])
    say(*lines[-1:], colour=colour)


def _show_decisions() -> None:
    """Print what the layers below write to their log."""
    import logging

    class Messages(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            say(f"  [{record.getMessage()}]")

    logger = logging.getLogger("eccfile")
    logger.addHandler(Messages())
    logger.setLevel(logging.INFO)


def explain(error: Exception) -> tuple[str, int]:
    """Return a message and an exit status for any error, with what the run had done by then."""
    message, status = _cause(error)
    return with_notes(error, message), status


def _cause(error: Exception) -> tuple[str, int]:
    if isinstance(error, EccfileError):
        return str(error), error.exit_status
    if os.environ.get("ECCFILE_TRACEBACK"):
        import traceback

        traceback.print_exception(error)
    if isinstance(error, OSError):
        reason = f"{error.strerror or error}"
        if isinstance(error.filename, str | bytes):
            path = as_text(error.filename)
            return f"{path}: {reason}", 4
        return reason, 4
    if isinstance(error, MemoryError):
        return "there is not enough memory; try again with --jobs 1 --memory 128M", 4
    kind = type(error).__name__
    message = (
        f"internal error ({kind}: {error}); please report it, "
        "with the output of the same command under ECCFILE_TRACEBACK=1"
    )
    return message, 4
