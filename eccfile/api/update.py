"""`update`: take a user's changes into a sidecar, and never rot."""

import contextlib
import os
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import asdict, replace

from eccfile.api.opening import open_pair
from eccfile.api.reporting import sidecar_report, write_report
from eccfile.api.reports import IncompleteRepairError, UnrecoverableError, UpdateReport
from eccfile.errors import UsageError
from eccfile.protection.decisions import Accepted, Decisions, decide
from eccfile.protection.replacing import emptied
from eccfile.protection.suspicions import NeedsCheck
from eccfile.protection.undecided import read_undecided, write_undecided
from eccfile.protection.updates import UpdateRequest, take_in
from eccfile.repairing.actions import Plan
from eccfile.repairing.apply import apply_plan
from eccfile.repairing.plan import RepairOptions, plan_repair
from eccfile.sets.naming import Pair, name_within, pair
from eccfile.sets.native.parity_set import NativeSet
from eccfile.storage.endpoints import PathName, as_list, name_of
from eccfile.storage.paths import SafePath
from eccfile.storage.sources import MediaError, changed
from eccfile.text import printable
from eccfile.undoing.log import UndoLog
from eccfile.verification.files import ProtectedFiles
from eccfile.verification.sidecars import verify_files
from eccfile.verification.spans import SpanRecoverer
from eccfile.verification.states import Status
from eccfile.verification.wrong_sidecar import require_right_sidecar
from eccfile.work import Progress, Work


def update(
    path: PathName,
    *,
    parity: PathName | None = None,
    dry_run: bool = False,
    accept: Sequence[PathName] = (),
    jobs: int | None = None,
    progress: Progress | None = None,
    memory: int | None = None,
) -> UpdateReport:
    """Make a sidecar match its edited file or folder, with the options that it was made with.

    Rot in what has to be read is repaired first; if it cannot be, UnrecoverableError is raised
    and the sidecar stays as it was. Spans in which no file changed are not read. A file with new
    bytes but its old mtime is left `undecided`, unless it or a folder above it is in `accept`.
    With `dry_run`, the report says what would be done, and nothing is written.
    """
    paired, work = pair(path, parity), Work(jobs, progress, memory)
    sidecar = name_of(paired.parity_file)
    accepted = _accepted(paired.data_path, [name_of(each) for each in as_list(accept)])
    request = UpdateRequest(accepted, read_undecided(sidecar), dry_run)
    with contextlib.closing(UndoLog(sidecar)) as undo:
        try:
            report = _take_in(paired, request, undo, work)
        except (NeedsCheck, MediaError):
            report = None
        if report is None:
            request = _repair_rot(paired, request, undo, work, named=parity is not None)
            try:
                report = _take_in(paired, request, undo, work)
            except NeedsCheck:
                raise changed(name_of(path)) from None
        return replace(report, undo=undo.finish())


def _accepted(data: str, paths: list[str]) -> Accepted:
    files, folders = set(), set()
    for path in paths:
        if (name := name_within(data, path)) is None:
            raise UsageError(
                f"--accept takes a file or folder in {printable(data)}, and {printable(path)} is "
                "not one; give its path as `eccfile update` shows it"
            )
        if os.path.isdir(os.path.join(os.fsencode(data), name)):
            folders.add(name)
        else:
            files.add(name or SafePath.of(data).name)
    return Accepted(frozenset(files), frozenset(folders))


@contextlib.contextmanager
def _open(paired: Pair, work: Work) -> Iterator[tuple[NativeSet, ProtectedFiles]]:
    """Open the sidecar with a new listing of the folder. Each step makes its own."""
    with open_pair(paired, work.memory, lock=True) as (sidecar, files):
        if sidecar.holds_data:
            raise UsageError(
                f"{printable(sidecar.source.name)} is a container, which has nothing to take "
                "in; `eccfile encode -f` writes it anew"
            )
        files.tree.require_readable()
        yield sidecar, files


def _repair_rot(
    paired: Pair, request: UpdateRequest, undo: UndoLog, work: Work, *, named: bool
) -> UpdateRequest:
    """Check everything, repair what looks like rot, and add the decisions to the request."""
    with _open(paired, work) as (sidecar, files):
        recoverer = SpanRecoverer(sidecar, files, work, cache=True)
        checked = verify_files(recoverer, at_all_rot=True)
        if sidecar.is_folder or files.made_for_other_name:
            require_right_sidecar(sidecar, checked, named=named)
        decided = decide(checked, request.accepted.with_links(files.tree))
        plan = plan_repair(checked, RepairOptions(only=decided.to_repair))
        outcome = apply_plan(Plan() if request.dry_run else plan, checked, recoverer, undo)
        report = sidecar_report(sidecar, checked, outcome, edits_are_damage=not sidecar.is_folder)
    stopped = f"{printable(files.path)} was not updated"
    for error in outcome.errors.values():
        raise IncompleteRepairError(f"{stopped}: {error}", replace(report, undo=undo.finish()))
    for name in decided.lost:
        raise UnrecoverableError(
            f"{stopped}: {printable(files.safe_path(name).path)} has rotted beyond repair. Restore "
            "it from a backup, or if this is your own edit, name it with --accept",
            replace(report, undo=undo.finish()),
        )
    if report.spans_missing or not (sidecar.origin and sidecar.origin.code):
        raise UnrecoverableError(
            f"{stopped}: too little is left of its sidecar to tell rot from edits; "
            "`eccfile protect -f` takes in everything as it is",
            replace(report, undo=undo.finish()),
        )
    sound = checked.summary.parity_file.restorable
    return request._replace(decided=decided, sound=sound, backups=tuple(outcome.backups.values()))


def _take_in(paired: Pair, request: UpdateRequest, undo: UndoLog, work: Work) -> UpdateReport:
    with _open(paired, work) as (sidecar, files):
        done = take_in(sidecar, files, request, undo, work)
        changes, tree, output = done.changes, files.tree, sidecar.source.name
        if (
            sidecar.is_folder
            and not request.dry_run
            and changes.undecided != request.undecided_before
        ):
            write_undecided(output, changes.undecided)

    def paths(names: Iterable[bytes]) -> tuple[str, ...]:
        return tuple(
            files.path if files.lone_name else os.fsdecode(tree.path(name))
            for name in sorted(names)
        )

    decided = request.decided or Decisions()
    fresh, dropped = ({entry.name for entry in each} for each in (changes.fresh, changes.dropped))
    report = write_report(done.sidecar, files.path, output, tree if sidecar.is_folder else None)
    repaired = Status.REPAIRABLE if request.dry_run else Status.REPAIRED
    report = replace(
        report,
        status=repaired if decided.to_repair else Status.INTACT,
        skipped=report.skipped if done.needed else (),
        old_sidecar=done.old_sidecar,
        maybe_rotted=paths(done.doubtful),
    )
    return UpdateReport(
        **asdict(report),
        written=done.needed and not request.dry_run,
        added=paths(fresh - dropped),
        edited=paths(fresh & dropped),
        removed=paths(dropped - fresh),
        moved=paths(changes.moved),
        repaired=paths(decided.to_repair.values()),
        backups=request.backups,
        spans_recomputed=done.spans_recomputed,
        touched=paths(changes.touched),
        emptied=paths(emptied(changes.dropped, changes.fresh)),
        undecided=paths(changes.undecided),
        dry_run=request.dry_run,
    )
