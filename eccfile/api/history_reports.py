"""What `history`, `undo` and `forget` return."""

from dataclasses import dataclass

from eccfile.api.reports import ReportedError


@dataclass(frozen=True, kw_only=True)
class UndoReport:
    """What `undo` put back."""

    #: "undone", "incomplete" if it was refused and nothing was changed, or "nothing to undo".
    status: str
    path: str
    sidecar: str
    #: The files that are as they were before the run. The sidecar is among them, if it is too.
    restored: tuple[str, ...] = ()
    #: The files that cannot be put back, and for each the reason.
    refused: tuple[str, ...] = ()
    reasons: tuple[str, ...] = ()
    #: How many more runs can be undone.
    runs_left: int = 0
    #: The number and the command of the run that is taken back.
    run: int | None = None
    command: str | None = None
    #: That run is an undo.
    redo: bool = False
    #: The names that the run has brought back, or written with nothing saved. They stay.
    stayed: tuple[str, ...] = ()
    #: The names that have their earlier records again, and those that now have no record.
    recorded_again: tuple[str, ...] = ()
    unprotected: tuple[str, ...] = ()
    #: The protected folder, if `path` is a part of it.
    folder: str | None = None


@dataclass(frozen=True, kw_only=True)
class RunInfo:
    """One run in the history."""

    run: int
    #: "repair", "update", "protect", "undo" or "redo", or "unknown" if its log does not tell.
    command: str
    time_ns: int
    #: The names whose bytes or records it has changed. For a part, only those of that part.
    paths: tuple[str, ...] = ()
    #: Those of them whose earlier recorded versions it still keeps.
    saved: tuple[str, ...] = ()
    #: For an update, those of them in which it has repaired rot.
    repaired: tuple[str, ...] = ()
    #: The bytes that it takes in the history.
    size: int = 0
    #: False if it was interrupted, or is still running.
    finished: bool = True
    #: For an undo or a redo, the runs that it has taken back.
    takes_back: tuple[int, ...] = ()
    taken_back: bool = False
    #: Why its log cannot be read.
    error: str | None = None


@dataclass(frozen=True, kw_only=True)
class ForgetReport:
    """What `forget` has dropped."""

    path: str
    sidecar: str
    runs: int
    freed_bytes: int
    #: How many retired files the parity held.
    retired: int = 0


class IncompleteUndoError(ReportedError[UndoReport]):
    """A run cannot be taken back as a whole, so nothing was changed."""
