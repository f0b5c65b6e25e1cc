"""`undo`: take back the last run, or put back the last undo."""

import contextlib
from collections.abc import Iterable

from eccfile.api.histories import open_history
from eccfile.api.history_reports import IncompleteUndoError, UndoReport
from eccfile.platform import system
from eccfile.remembering.framing import DamagedLogError
from eccfile.remembering.log import RunLog
from eccfile.remembering.places import path_of
from eccfile.remembering.runs import History, Run
from eccfile.storage.endpoints import PathName
from eccfile.text import counted, printable
from eccfile.undoing.due import count_runs_due, runs_due
from eccfile.undoing.taking_back import Target, UndoPlan, apply_undo, plan_undo, remove_kept_beside
from eccfile.work import Progress, Work


def undo(
    path: PathName,
    *,
    parity: PathName | None = None,
    redo: bool = False,
    jobs: int | None = None,
    progress: Progress | None = None,
    memory: int | None = None,
) -> UndoReport:
    """Take back the last run on a file or folder. Each call goes one run further back.

    `path` may be a file or subfolder of a protected folder. Then only that part is taken back, of
    the last run that touched it. With `redo`, the last undo is taken back instead.

    Files get back the bytes that the run overwrote, and the sidecar gets back its records. If any
    of that is not possible, IncompleteUndoError is raised and nothing is changed.
    """
    work = Work(jobs, progress, memory)
    with contextlib.ExitStack() as stack:
        target = stack.enter_context(open_history(path, parity, lock=True))
        history = target.history
        try:
            due = next(runs_due(history, target.part, redo=redo), None)
            if due is None:
                return _report_of_nothing(target, redo=redo)
            plan = plan_undo(target, due, work, stack)
        except DamagedLogError as error:
            raise DamagedLogError(
                f"{error}, so nothing was put back. It stays where it is; move it away to go on to "
                "earlier runs"
            ) from None
        if plan.refusals:
            raise _refused(target, due.run, plan, redo=redo)
        numbers = [each.run.number for each in plan.dues]
        command = "redo" if redo else "undo"
        log = RunLog(
            history.sidecar, command, history.identity, takes_back=numbers, part=target.part.name
        )
        stack.enter_context(log)
        apply_undo(target, plan, log, work)
        log.finish()
        remove_kept_beside(target, plan)
        return _report_of_undo(target, due.run, plan, redo=redo)


def _shown_path(target: Target) -> str:
    if target.part:
        return path_of(target.data, target.part.name).path
    return target.data


def _folder_around(target: Target) -> str | None:
    """Return the protected folder if only a part of it is asked for, and otherwise None."""
    return target.data if target.part else None


def _report_of_nothing(target: Target, *, redo: bool) -> UndoReport:
    return UndoReport(
        status="nothing to undo",
        path=_shown_path(target),
        sidecar=target.history.sidecar,
        folder=_folder_around(target),
        redo=redo,
    )


def _report_of_undo(target: Target, run: Run, plan: UndoPlan, *, redo: bool) -> UndoReport:
    def paths(names: Iterable[bytes]) -> list[str]:
        return sorted(path_of(target.data, name).path for name in names)

    restored = paths(plan.files.restored)
    if plan.sidecar:
        restored.append(target.history.sidecar)
    moved = set(plan.files.moves.values())
    put_back = plan.files.restored | moved
    unsaved = paths(plan.files.unsaved - put_back)
    earlier = set()
    later = set()
    for change in plan.dues[0].changes:
        if change.old:
            earlier.add(change.old.name)
        if change.new and not change.keeps_content:
            later.add(change.new.name)
    afterwards = History(target.history.sidecar, target.history.identity)
    return UndoReport(
        status="undone" if restored else "nothing to undo",
        path=_shown_path(target),
        sidecar=target.history.sidecar,
        folder=_folder_around(target),
        redo=redo,
        run=run.number,
        command=run.head.command,
        restored=tuple(restored),
        stayed=tuple(filter(system.path.lexists, unsaved)),
        recorded_again=tuple(paths(earlier)),
        unprotected=tuple(paths(later - earlier)),
        runs_left=count_runs_due(afterwards, target.part),
    )


def _refused(target: Target, run: Run, plan: UndoPlan, *, redo: bool) -> IncompleteUndoError:
    """Make the error for a run of which some files cannot be put back."""
    refused = sorted(plan.refusals)
    report = UndoReport(
        status="incomplete",
        path=_shown_path(target),
        sidecar=target.history.sidecar,
        folder=_folder_around(target),
        redo=redo,
        run=run.number,
        command=run.head.command,
        refused=tuple(refused),
        reasons=tuple(plan.refusals[path] for path in refused),
        runs_left=count_runs_due(target.history, target.part),
    )
    shown = printable(report.path)
    message = (
        f"{shown}: run {report.run} cannot be taken back as a whole, so nothing "
        f"was changed: {report.reasons[0]}"
    )
    if len(refused) > 1:
        others = counted(len(refused) - 1, "more name")
        message += f", and {others}"
    due = plan.dues[0]
    names = {deed.name for deed in due.deeds}
    names |= {change.names[0] for change in due.changes}
    if len(names) > len(refused):
        message += ". To take it back for another file or subfolder, give that as the path"
    return IncompleteUndoError(message, report)
