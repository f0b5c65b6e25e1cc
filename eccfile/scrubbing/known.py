"""Keeps the list of known damage true. A scrub adds to it, and a repair takes from it."""

from collections.abc import Callable, Container, Iterable

from eccfile.remembering.checks import PARITY_FILE, Checks, Finding, changing_checks
from eccfile.remembering.log import RunLog
from eccfile.verification.sidecars import Verification
from eccfile.verification.states import FileState


def damaged_names(checked: Verification) -> dict[bytes, FileState]:
    """Collect the damage that a check has found, by the names that the history uses.

    An edit is no damage.
    """
    damaged: dict[bytes, FileState] = {}
    for name, verdict in checked.verdicts.items():
        may_be_damage = verdict.state not in (FileState.EDITED, FileState.UNREADABLE)
        if verdict.damaged and may_be_damage:
            state = FileState.ROTTED if verdict.moved_to else verdict.state
            damaged[checked.files.logged_name(name)] = state
    return damaged


def note_findings(
    checks: Checks, judged: Iterable[bytes], damaged: dict[bytes, FileState], time_ns: int
) -> None:
    """Replace what is known of the `judged` names by what was found now.

    Damage that was known before keeps the time at which it was first found.
    """
    for name in set(judged) - damaged.keys():
        checks.damage.pop(name, None)
    for name, state in damaged.items():
        first = time_ns
        if name in checks.damage:
            first = checks.damage[name].time_ns
        checks.damage[name] = Finding(state, first)


def forget_repaired(
    log: RunLog, checked: Verification, repaired: Container[bytes], *, parity_is_sound: bool
) -> None:
    """Drop what a repair has mended, or has found to be no damage any more."""
    files = checked.files
    damaged = damaged_names(checked)
    with changing_checks(log.sidecar) as checks:
        if parity_is_sound and not files.part:
            checks.damage.pop(PARITY_FILE, None)
        for logged_name in checks.damage.keys() - {PARITY_FILE}:
            name = files.lone_name or logged_name
            verdict = checked.verdicts.get(name)
            is_unread = verdict is not None and verdict.state is FileState.UNREADABLE
            if not files.part.has(name):
                continue
            if name in repaired:
                checks.note_written(logged_name, None, log.time_ns)
            elif not (logged_name in damaged or is_unread):
                del checks.damage[logged_name]


def put_back_findings(log: RunLog, run_ns: int, is_put_back: Callable[[bytes], bool]) -> None:
    """Put back what was known of some names before the run that began at `run_ns`.

    An undo that puts rot back makes it known again, and a redo makes it unknown.
    """
    with changing_checks(log.sidecar) as checks:
        known_before = checks.before_runs.get(run_ns, {})
        for name, finding in known_before.items():
            if is_put_back(name):
                checks.note_written(name, finding, log.time_ns)
