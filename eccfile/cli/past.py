"""Words the reports of `history`, `undo` and `forget`."""

import posixpath
import time
from collections.abc import Iterator, Sequence

from eccfile.api.history_reports import ForgetReport, RunInfo, UndoReport
from eccfile.cli.output import table
from eccfile.cli.wording import argument, capped, indented, named, target_of, told
from eccfile.parity.par2.finding import is_par2
from eccfile.text import counted, format_size

# So many names of a run are shown.
_FEW = 3


def describe_history(path: str, runs: Sequence[RunInfo]) -> list[str]:
    rows = [("run", "when", "command", "takes", "names")]
    for run in runs:
        size = format_size(run.size)
        row = (
            str(run.run),
            _when(run),
            _command(run),
            size,
            _names(run),
        )
        rows.append(row)
    count = counted(len(runs), "run")
    total = format_size(sum(run.size for run in runs))
    verdict = f"{path}: {count}, in {total}"
    return told(table(rows), verdict)


def _when(run: RunInfo) -> str:
    local_time = time.localtime(run.time_ns // 10**9)
    return time.strftime("%Y-%m-%d %H:%M", local_time)


def _command(run: RunInfo) -> str:
    if not run.takes_back:
        return run.command
    numbers = ", ".join(map(str, run.takes_back))
    if run.command == "undo":
        return f"undo of {numbers}"
    return f"redo (undo of {numbers})"


def _names(run: RunInfo) -> str:
    if run.error:
        return "(its log is damaged)"
    shown = run.paths[:_FEW]
    names = ", ".join(shown) or "none"
    not_shown = len(run.paths) - len(shown)
    if not_shown:
        names += f" and {not_shown:,} more"
    notes = []
    if run.repaired:
        files = counted(len(run.repaired), "file")
        notes.append(f"repaired {files}")
    if run.saved:
        versions = counted(len(run.saved), "old version")
        notes.append(f"keeps {versions}")
    if not run.finished:
        notes.append("did not come to its end")
    if run.taken_back:
        notes.append("taken back")
    if not notes:
        return names
    return f"{names} ({'; '.join(notes)})"


def describe_undo(report: UndoReport, **_: bool) -> list[str]:
    if report.run is None:
        verb = "redo" if report.redo else "undo"
        return [f"{report.path}: there is nothing to {verb}"]
    if report.refused:
        if len(report.reasons) <= 1:  # The error names the first reason.
            return []
        return indented(capped(report.reasons))
    run = f"run {report.run} ({report.command})"
    if report.restored:
        verdict = f"{run} is taken back"
    else:
        verdict = f"{run} saved nothing to put back, so it is passed over"
    return told(_undone(report), f"{report.path}: {verdict}")


def _undone(report: UndoReport) -> Iterator[str]:
    """Say what an undo has done to each name, and what the user can type next."""
    target = target_of(report.path, report.sidecar, report.folder)
    files = [path for path in report.restored if path != report.sidecar]
    yield from named("put back", files)
    yield from named("stays as it is", report.stayed)
    yield from named("has its earlier record again", report.recorded_again)
    yield from named("no longer protected", report.unprotected)
    if report.recorded_again:
        yield "if such a file has other content now, that content is not protected"
    if report.redo:
        return
    if files:
        yield "any damage that the run had repaired is back too"
    if report.recorded_again:
        earlier = _earlier_target(report)
        yield f"to restore the files as they are recorded: eccfile repair {earlier} --revert-edits"
    elif files and not is_par2(report.sidecar):
        yield f"to protect such a file as it is now: eccfile update {target} --accept FILE"
    if report.restored:
        yield f"to take this undo back: eccfile undo {target} --redo"
    if report.runs_left:
        yield f"{counted(report.runs_left, 'earlier run')} can be undone too"


def _earlier_target(report: UndoReport) -> str:
    """Return the arguments that name the files which have their earlier records again.

    If an undo of a part has taken back a rename, those records lie outside the path of that part.
    """
    paths = set(report.recorded_again)
    topmost = sorted(path for path in paths if posixpath.dirname(path) not in paths)
    is_all_inside = all(_is_within(path, report.path) for path in topmost)
    if not report.folder or is_all_inside:
        return target_of(report.path, report.sidecar, report.folder)
    if len(topmost) > _FEW:
        return target_of(report.folder, report.sidecar)
    *others, last = topmost
    words = [argument(path) for path in others]
    words.append(target_of(last, report.sidecar, report.folder))
    return " ".join(words)


def _is_within(path: str, top: str) -> bool:
    return path == top or path.startswith(f"{top}/")


def describe_forget(report: ForgetReport, **_: bool) -> list[str]:
    if not (report.runs or report.freed_bytes or report.retired):
        return [f"{report.path}: it has no history, so there is nothing to forget"]
    runs = counted(report.runs, "run")
    if report.retired:
        runs += f" and {counted(report.retired, 'old version')}"
    freed = format_size(report.freed_bytes)
    return [f"{report.path}: {runs} forgotten, which freed {freed}"]
