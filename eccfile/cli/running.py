"""Runs an operation on each path, tells of each result, and chooses the exit status."""

from __future__ import annotations

import os
import sys
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any, NoReturn

from eccfile.cli.options import size
from eccfile.cli.output import on_terminal, say, show_json
from eccfile.cli.progress import ProgressBar
from eccfile.errors import EccfileError, with_notes
from eccfile.kernels.selection import NUMPY, available, selected
from eccfile.text import as_text

if TYPE_CHECKING:
    from eccfile.api.batch import Task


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
    least_status: int = 0,
    present: Callable[[Any], None] | None = None,
) -> NoReturn:
    """Exits with the highest status. `quiet` silences all but errors.

    `describe` gives the messages for a report; `present` prints one that is itself the result.
    """
    from eccfile.api.batch import run_tasks
    from eccfile.api.reports import Report, ReportedError
    from eccfile.verification.states import Status

    if selected() == NUMPY and available() == (NUMPY,) and not quiet:
        say(
            "eccfile: on the slow path, because its C extension is not built; "
            "install a C compiler, then install eccfile again"
        )
    if verbose:
        _show_decisions()
    tasks = [task._replace(call=partial(task.call, memory=size(memory))) for task in tasks]
    bar = ProgressBar()
    progress = bar if on_terminal() and not (quiet or verbose) else None
    highest = least_status
    try:
        for path, outcome in run_tasks(tasks, jobs=jobs, progress=progress, scheduler=scheduler):
            bar.clear()
            report = outcome.report if isinstance(outcome, ReportedError) else outcome
            message, status = explain(outcome) if isinstance(outcome, Exception) else (None, 0)
            if isinstance(report, Report) and not message:
                statuses = {Status.REPAIRABLE: if_repairable, Status.UNRECOVERABLE: 3}
                status = 4 if any(f.error for f in report.files) else statuses.get(report.status, 0)
            if isinstance(report, Exception):
                report = {"status": None, "path": path, "error": message}
            elif present and not as_json:
                present(report)
            elif describe and not quiet:
                # An error's own message is the verdict on a run that could not do its work.
                lines = describe(report, verbose=verbose)
                failed = isinstance(report, Report)
                say(*(lines[:-1] if message and failed else lines))
            if as_json:
                show_json(report)
            if message:
                say(f"eccfile: {message}")
            highest = max(highest, status)
    finally:
        bar.clear()
    sys.exit(highest)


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
