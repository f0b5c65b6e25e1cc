"""`update`: take a user's changes into a sidecar, and never rot."""

import contextlib
import os
import stat
from collections.abc import Callable
from dataclasses import asdict, replace
from functools import partial
from typing import NamedTuple, TypeVar

from eccfile.api.opening import open_pair
from eccfile.api.reporting import sidecar_report, write_report
from eccfile.api.reports import IncompleteRepairError, UnrecoverableError, UpdateReport
from eccfile.errors import StorageError, UsageError
from eccfile.format.manifest import Manifest
from eccfile.protection.changes import NeedsRepair, find_changes
from eccfile.protection.files import protect_file
from eccfile.protection.folders import private_as_tree, write_folder
from eccfile.protection.options import Protection
from eccfile.protection.reuse import plan_update
from eccfile.protection.span_writer import Written
from eccfile.repairing.apply import apply_plan
from eccfile.repairing.plan import RepairOptions, plan_repair
from eccfile.sets.entries import folder_name
from eccfile.sets.naming import Pair, pair
from eccfile.sets.native.parity_set import NativeSet
from eccfile.storage.endpoints import PathName, exclusive, name_of
from eccfile.storage.outputs import NewFile
from eccfile.storage.paths import JOURNAL, SafePath
from eccfile.storage.sources import changed
from eccfile.storage.tree import same_mtime
from eccfile.text import printable
from eccfile.verification.files import ProtectedFiles
from eccfile.verification.sidecars import verify_files
from eccfile.verification.spans import SpanRecoverer
from eccfile.verification.states import FileState, Status
from eccfile.verification.wrong_sidecar import require_right_sidecar, wrong_sidecar
from eccfile.work import Progress, Work

Result = TypeVar("Result")


class _Repaired(NamedTuple):
    """What a check of everything has found and done."""

    files: tuple[str, ...]
    backups: tuple[str, ...]
    edited: set[bytes]
    #: The sidecar's own blocks are all good now.
    sound: bool


def update(
    path: PathName,
    *,
    parity: PathName | None = None,
    jobs: int | None = None,
    progress: Progress | None = None,
) -> UpdateReport:
    """Make a sidecar match its edited file or folder, with the options that it was made with.

    Rot in what has to be read is repaired first; if it cannot be, UnrecoverableError is raised
    and the sidecar stays as it was. Spans in which no file changed are not read.
    """
    paired, work = pair(path, parity), Work(jobs, progress)
    with contextlib.suppress(NeedsRepair):
        return _with_sidecar(paired, partial(_take_in, work=work, repaired=None))
    repaired = _with_sidecar(paired, partial(_repair_rot, work=work, named=parity is not None))
    try:
        report = _with_sidecar(paired, partial(_take_in, work=work, repaired=repaired))
    except NeedsRepair:
        raise changed(name_of(path)) from None
    status = Status.REPAIRED if repaired.files else Status.INTACT
    return replace(report, repaired=repaired.files, backups=repaired.backups, status=status)


def _with_sidecar(paired: Pair, step: Callable[[NativeSet, ProtectedFiles], Result]) -> Result:
    """Run one step on a new listing of the folder, which is freed before the next."""
    name = name_of(paired.parity_file)
    with exclusive(name), open_pair(paired) as (sidecar, files):
        if sidecar.holds_data:
            raise UsageError(
                f"{printable(name)} is a container, which has nothing to take "
                "in; `eccfile encode -f` writes it anew"
            )
        files.tree.require_readable()
        return step(sidecar, files)


def _repair_rot(sidecar: NativeSet, files: ProtectedFiles, work: Work, named: bool) -> _Repaired:
    recoverer = SpanRecoverer(sidecar, files, work, cache=True)
    checked = verify_files(recoverer)
    if sidecar.is_folder or files.made_for_other_name:
        require_right_sidecar(sidecar, checked, named=named)
    plan = plan_repair(checked, RepairOptions(restore_missing=False))
    outcome = apply_plan(plan, checked, recoverer)
    report = sidecar_report(sidecar, checked, outcome, edits_are_damage=not sidecar.is_folder)
    stopped = f"{printable(files.path)} was not updated"
    for file in report.files:
        rotted = file.damaged and file.state in (FileState.ROTTED, FileState.MOVED)
        if rotted and file.error:
            raise IncompleteRepairError(f"{stopped}: {file.error}", report)
        if rotted and not file.repaired:
            raise UnrecoverableError(
                f"{stopped}: {printable(file.path)} has rotted beyond repair. Restore it "
                "from a backup, or `touch` it to take it in as it is",
                report,
            )
    if report.spans_missing or not (sidecar.origin and sidecar.origin.code):
        raise UnrecoverableError(
            f"{stopped}: too little is left of its sidecar to tell rot from edits; "
            "`eccfile protect -f` takes in everything as it is",
            report,
        )
    return _Repaired(
        tuple(file.moved_to or file.path for file in report.files if file.repaired),
        tuple(file.backup for file in report.files if file.backup),
        {name for name, verdict in checked.verdicts.items() if verdict.state is FileState.EDITED},
        checked.summary.parity_file.restorable,
    )


def _take_in(
    sidecar: NativeSet, files: ProtectedFiles, work: Work, repaired: _Repaired | None
) -> UpdateReport:
    """Make one attempt. It raises NeedsRepair, with nothing written, at the first sign of rot."""
    interrupted = any(name.endswith(JOURNAL) for name in files.tree.scratch)
    doubt = not repaired and (interrupted or files.renames.likely)
    origin, last = sidecar.origin, sidecar.last_header()
    if doubt or not (files.renames.complete and last and origin and origin.code):
        raise NeedsRepair
    size, output = last.offset + last.size, sidecar.source.name
    if sidecar.is_folder:
        return _update_folder(
            sidecar, files, origin, Written(last, size, origin.code), work, repaired
        )
    if (name := files.holder_of(origin.entries[0])) is None:
        raise _nothing_left(sidecar, files)
    if same_mtime(origin.entries[0].mtime_ns, files.tree.stats[name].mtime_ns):
        if files.tree.source(name, strict=True).digest() != last.digest:
            raise NeedsRepair
        report = write_report(Written(last, size, origin.code), files.path, output)
        return UpdateReport(**asdict(report), written=False)
    if files.made_for_other_name and not repaired:
        raise NeedsRepair  # It may be the sidecar of another file.
    protection, output = Protection.as_before(origin), SafePath.of(output).path
    written = protect_file(files.path, output, protection, work, force=True)
    report = write_report(written, files.path, output)
    return UpdateReport(**asdict(report), edited=(files.path,), spans_recomputed=report.spans)


def _update_folder(
    sidecar: NativeSet,
    files: ProtectedFiles,
    origin: Manifest,
    before: Written,
    work: Work,
    repaired: _Repaired | None,
) -> UpdateReport:
    tree, output, reuse = files.tree, sidecar.source.name, not repaired or repaired.sound
    changes = find_changes(sidecar, files, repaired.edited if repaired else ())
    size = sum(span.size for span in changes.spans)
    if reuse and not changes.any():
        report = write_report(before._replace(size=size), files.path, output, tree)
        return UpdateReport(**asdict(replace(report, skipped=())), written=False)
    survivors = sum(entry.size for span in changes.spans for entry in span.entries)
    if size and not (changes.edited or survivors):
        raise _nothing_left(sidecar, files)
    if sidecar.made_for != folder_name(files.path) and 2 * survivors < size:
        raise wrong_sidecar(sidecar, files.path, "most of its data is not here")
    protection = Protection.as_before(origin)
    plan = plan_update(changes, protection.span or protection.largest_span, reuse=reuse)
    mode = private_as_tree(tree) & (stat.S_IMODE(sidecar.stat.mode) if sidecar.stat else 0o666)
    with NewFile(SafePath.of(output), replace=True, mode=mode) as out:
        written = write_folder(out, tree, plan, protection, origin.recipe, work, sidecar)
    report = write_report(
        written._replace(code=written.code or origin.code), files.path, output, tree
    )
    added, edited, removed, moved = (
        tuple(os.fsdecode(tree.path(name)) for name in sorted(names))
        for names in (changes.added, changes.edited, changes.removed, changes.moved)
    )
    return UpdateReport(
        **asdict(report),
        added=added,
        edited=edited,
        removed=removed,
        moved=moved,
        spans_recomputed=report.spans - len(plan.kept),
    )


def _nothing_left(sidecar: NativeSet, files: ProtectedFiles) -> StorageError:
    return StorageError(
        f"none of the data that {printable(sidecar.source.name)} protects is in "
        f"{printable(files.path)}, so it was not updated; if that is as it should be, "
        "delete the sidecar"
    )
