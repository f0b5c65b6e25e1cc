"""`undo`: take back the last run, or put back the last undo."""

import contextlib
from collections.abc import Iterable
from dataclasses import replace

from eccfile.api.histories import open_history
from eccfile.api.history_reports import IncompleteUndoError, UndoReport
from eccfile.platform import system
from eccfile.remembering.framing import DamagedLogError
from eccfile.remembering.log import RunLog
from eccfile.remembering.places import path_of
from eccfile.remembering.runs import History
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
        report = UndoReport(
            status="nothing to undo",
            path=path_of(target.data, target.part.name).path if target.part else target.data,
            sidecar=history.sidecar,
            redo=redo,
            folder=target.data if target.part else None,
        )
        try:
            due = next(runs_due(history, target.part, redo=redo), None)
            if due is None:
                return report
            plan = plan_undo(target, due, work, stack)
        except DamagedLogError as error:
            raise DamagedLogError(
                f"{error}, so nothing was put back. It stays where it is; move it away to go on to "
                "earlier runs"
            ) from None
        report = replace(report, run=due.run.number, command=due.run.head.command)
        if plan.refusals:
            raise _refused(report, plan, target)
        numbers = [each.run.number for each in plan.dues]
        command = "redo" if redo else "undo"
        log = RunLog(
            history.sidecar, command, history.identity, takes_back=numbers, part=target.part.name
        )
        stack.enter_context(log)
        apply_undo(target, plan, log, work)
        log.finish()
        remove_kept_beside(target, plan)
        return _with_outcome(report, plan, target)


def _with_outcome(report: UndoReport, plan: UndoPlan, target: Target) -> UndoReport:
    def paths(names: Iterable[bytes]) -> list[str]:
        return sorted(path_of(target.data, name).path for name in names)

    restored = paths(plan.files.restored)
    if plan.sidecar:
        restored.append(target.history.sidecar)
    unsaved = paths(plan.files.unsaved - plan.files.restored - set(plan.files.moves.values()))
    changes = plan.dues[0].changes
    earlier = {change.old.name for change in changes if change.old}
    later = {change.new.name for change in changes if change.new and not change.keeps_content}
    afterwards = History(target.history.sidecar, target.history.identity)
    return replace(
        report,
        status="undone" if restored else "nothing to undo",
        restored=tuple(restored),
        stayed=tuple(filter(system.path.lexists, unsaved)),
        recorded_again=tuple(paths(earlier)),
        unprotected=tuple(paths(later - earlier)),
        runs_left=count_runs_due(afterwards, target.part),
    )


def _refused(report: UndoReport, plan: UndoPlan, target: Target) -> IncompleteUndoError:
    refused = sorted(plan.refusals)
    report = replace(
        report,
        status="incomplete",
        refused=tuple(refused),
        reasons=tuple(plan.refusals[path] for path in refused),
        runs_left=count_runs_due(target.history, target.part),
    )
    others = f", and {counted(len(refused) - 1, 'more name')}" if len(refused) > 1 else ""
    due = plan.dues[0]
    names = {deed.name for deed in due.deeds} | {change.names[0] for change in due.changes}
    advice = ""
    if len(names) > len(refused):
        advice = ". To take it back for another file or subfolder, give that as the path"
    return IncompleteUndoError(
        f"{printable(report.path)}: run {report.run} cannot be taken back as a whole, so nothing "
        f"was changed: {report.reasons[0]}{others}{advice}",
        report,
    )
