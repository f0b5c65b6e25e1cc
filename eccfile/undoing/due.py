"""Chooses what an undo takes back: the last run, or what is left of it after undos of parts."""

import contextlib
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from eccfile.errors import StorageError
from eccfile.remembering.accounts import RecordChange
from eccfile.remembering.runs import Deed, History, Run
from eccfile.verification.part import Part


class Due(NamedTuple):
    """What is still in effect of one run."""

    run: Run
    deeds: list[Deed]
    changes: list[RecordChange]
    #: It has changed the sidecar as a whole: its options, or records that are not known.
    has_other_sidecar: bool

    @property
    def changes_sidecar(self) -> bool:
        return bool(self.changes) or self.has_other_sidecar


def runs_due(history: History, part: Part, *, redo: bool) -> Iterator[Due]:
    """Yield what can be taken back, newest first. To `redo` is to take back an undo."""
    for run in reversed(history.runs):
        is_undo = run.head.command == "undo"
        if is_taken_back(history, run) or is_undo != redo:
            continue
        if due := due_of(history, run, part):
            yield due


def count_runs_due(history: History, part: Part) -> int:
    """Count how many undos there can be, up to any damaged log."""
    count = 0
    with contextlib.suppress(StorageError):
        for _ in runs_due(history, part, redo=False):
            count += 1
    return count


def is_taken_back(history: History, run: Run) -> bool:
    """Tell whether an undo or a redo has taken all of a run back, and has come to its end."""
    for taker in history.runs_that_take_back(run):
        if taker.is_finished and not taker.head.part:
            return True
    return False


def due_of(history: History, run: Run, part: Part) -> Due | None:
    """Return what is still in effect of a run in this part, or None if nothing is."""
    account = run.account
    deeds = deeds_in(account.deeds, part)
    all_changes = history.changes_of(run)
    changes = [change for change in all_changes if touches(change, part)]
    has_other_sidecar = account.kept_beside is not None
    if account.sidecar and history.has_replaced_sidecar(run):
        has_other_options = account.sidecar.old_settings is not None
        has_other_sidecar = has_other_options or not run.head.identity
    for taker in history.runs_that_take_back(run):
        done = Part(taker.head.part)
        if taker.is_finished:
            undone = deeds_in(account.deeds, done)
            starts = {deed.record.start for deed in undone}
            deeds = [deed for deed in deeds if deed.record.start not in starts]
        if taker.is_finished or history.has_replaced_sidecar(taker):
            changes = [change for change in changes if not touches(change, done)]
            if not done:  # That undo was of the whole folder.
                has_other_sidecar = False
    if part:
        has_other_sidecar = False
    due = Due(run, deeds, changes, has_other_sidecar)
    return due if due.deeds or due.changes_sidecar else None


def interrupted_before(history: History, due: Due, part: Part) -> Iterator[Due]:
    """Yield the interrupted runs whose work this run has finished, newest first."""
    head = due.run.head
    position = history.runs.index(due.run)
    for run in reversed(history.runs[:position]):
        if run.is_finished or is_taken_back(history, run):
            return
        earlier = due_of(history, run, part)
        if earlier is None:
            continue
        if run.head.command != head.command:
            return
        if run.head.takes_back != head.takes_back:
            return
        if earlier.changes_sidecar:
            return
        yield earlier


def touches(change: RecordChange, part: Part) -> bool:
    return any(map(part.has, change.names))


def deeds_in(deeds: Sequence[Deed], part: Part) -> list[Deed]:
    """Return the deeds that concern a part.

    A file that was moved into the part or out of it belongs to the part, under both names.
    """
    names = set[bytes]()
    for deed in deeds:
        if part.has(deed.name) or part.has(deed.old_name):
            names.update((deed.name, deed.old_name))
    return [deed for deed in deeds if deed.name in names]
