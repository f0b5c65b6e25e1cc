"""`repair`: a container, or a file or folder and its sidecar, back to the bytes first written."""

import contextlib
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

from eccfile.api.conflicts import Others, with_conflicts
from eccfile.api.opening import open_any, require_true_verdict
from eccfile.api.reporting import conclude_repair, container_report, failed_repair, sidecar_report
from eccfile.api.reports import Report
from eccfile.errors import OutputExistsError, StorageError, UsageError
from eccfile.parity.base import LostSpan, ParityFileState, ParitySet, Span, WritableSet
from eccfile.parity.entry import Kind
from eccfile.parity.finding.lookup import pair
from eccfile.parity.native.parity_set import NativeSet
from eccfile.parity.native.volumes.output import stored_files
from eccfile.parity.recording import restore_attributes
from eccfile.platform import system
from eccfile.remembering.checks import forget_damage
from eccfile.remembering.log import RunLog
from eccfile.repairing.actions import ParityFileAction
from eccfile.repairing.apply import apply_plan
from eccfile.repairing.plan import RepairOptions, plan_container, plan_copy, plan_repair
from eccfile.scrubbing.known import forget_repaired
from eccfile.storage.audience import EVERYONE, audience_of
from eccfile.storage.endpoints import (
    Endpoint,
    PathName,
    as_list,
    is_path,
    name_of,
    open_output,
)
from eccfile.storage.outputs import Output, new_folder
from eccfile.text import as_text, printable
from eccfile.verification.files import ProtectedFiles
from eccfile.verification.sidecars import Verification, verify_files
from eccfile.verification.spans import CheckedSpan, SpanRecoverer, check_spans
from eccfile.verification.states import Status
from eccfile.verification.wrong_sidecar import require_recorded_part, require_right_sidecar
from eccfile.work import Progress, Work

if TYPE_CHECKING:
    from eccfile.undoing.before import Past


def repair(
    path: Endpoint,
    output: Endpoint | None = None,
    *,
    parity: PathName | None = None,
    copies: Sequence[Endpoint] = (),
    mapfile: PathName | None = None,
    partial: bool = False,
    revert_edits: bool | None = None,
    backup: bool = True,
    force: bool = False,
    jobs: int | None = None,
    progress: Progress | None = None,
    memory: int | None = None,
    before: int | None = None,
    others: Others = (),
) -> Report:
    """Repair in place, or with `output` write a repaired copy and change nothing else.

    `path` may be a file or subfolder of a protected folder. Then only that is repaired or copied.

    `revert_edits` undoes edits and moves too; unless given, it is on for a lone file and off in a
    folder, and it is always on with `output`. With `backup`, all that is overwritten is saved,
    so that `undo` can put it back.

    With `before`, the number of a run in the history, the files are restored as they were recorded
    before that run. That reverts edits too. The sidecar stays as it is.

    `others` has a path and its `parity` for each other record of the same files. A PAR2 set takes a
    file for edited if one of those, or a sidecar in its usual place, disagrees with it.

    Beyond repair this raises UnrecoverableError, after repairing in place the files that it can;
    no `output` is written. With `partial` it writes all that can be saved, and returns its report.
    """
    paired = pair(path, parity)
    copies = as_list(copies)
    work = Work(jobs, progress, memory)
    in_place = output is None
    if in_place and not is_path(path):
        raise UsageError("a stream cannot be repaired in place; name an output with -o")
    with contextlib.ExitStack() as stack:
        opening = open_any(paired, work, copies, mapfile, lock=in_place)
        today, files = stack.enter_context(opening)
        parity_set = today
        past = None
        if before is None:
            require_recorded_part(today, files, or_new=False)
        else:
            past = _open_past(today, files, before, work, stack, in_place=in_place, partial=partial)
            parity_set = past.parity_set
            files = past.files
        is_folder = parity_set.is_folder
        may_cache = not past and (in_place or not parity_set.holds_data)
        recoverer = SpanRecoverer(parity_set, files, work, cache=may_cache)
        if not in_place or past is not None:
            revert_edits = True
        elif revert_edits is None:
            revert_edits = not is_folder
        job = _Job(recoverer, partial, paired.named, past, others)
        if output is None:
            log = RunLog(today.source.name, "repair", today.identity)
            stack.enter_context(log)
            options = RepairOptions(revert_edits, partial, backup, stage_all=past is not None)
            if parity_set.holds_data:
                report = _repair_container(recoverer, options, log)
            else:
                report = _repair_files(job, options, log)
        elif is_folder and not _part_is_a_file(parity_set, files):
            report = _copy_files(job, _new_folder_name(output))
        else:
            inputs = [path, paired.parity_file, files.part_path, *copies]
            inputs += stored_files(today.source.name)
            if mapfile:
                inputs.append(mapfile)
            audience = audience_of(today.source) if today.holds_data else EVERYONE
            out = stack.enter_context(
                open_output(output, force=force, audience=audience, inputs=inputs)
            )
            report = _copy_container(job, out) if today.holds_data else _copy_files(job, out)
        is_beyond_repair = report.status is Status.UNRECOVERABLE
        if not in_place and is_beyond_repair and is_path(path):
            require_true_verdict(today, report)
    if past is not None:
        status = Status.UNRECOVERABLE if past.is_incomplete else report.status
        report = replace(report, status=status, before=before, history_has_gap=past.is_incomplete)
    return conclude_repair(report, partial=partial, edits_stay=is_folder and not revert_edits)


class _Job(NamedTuple):
    """What a repair in place and a repaired copy both work on."""

    recoverer: SpanRecoverer
    partial: bool
    #: The user has chosen the sidecar.
    named: bool
    past: "Past | None"
    others: Others

    def verify(self, *, everything: bool = False) -> Verification:
        checked = verify_files(self.recoverer, everything=everything)
        if not self.past:
            require_right_sidecar(self.recoverer.parity_set, checked, named=self.named)
        return with_conflicts(self.recoverer.parity_set, checked, self.others)


def _open_past(
    today: ParitySet,
    files: ProtectedFiles,
    number: int,
    work: Work,
    stack: contextlib.ExitStack,
    *,
    in_place: bool,
    partial: bool,
) -> "Past":
    """Open the records as they were before the run with this number."""
    from eccfile.undoing.before import open_past, require_data_here

    if today.holds_data or not isinstance(today, NativeSet):
        raise UsageError(
            f"--before needs a sidecar, and {printable(today.source.name)} is none; only a "
            "sidecar's records can change"
        )
    if in_place:
        require_data_here(today, files)
    return open_past(today, files, number, work, stack, partial=partial)


def _repair_container(recoverer: SpanRecoverer, options: RepairOptions, log: RunLog) -> Report:
    """Repair a container in place."""
    container = recoverer.parity_set
    files = recoverer.files
    # Every span is checked before any is written: a later one may lie inside an earlier.
    summary = check_spans(recoverer)
    plan = plan_container(summary, options)
    checked = Verification(files, summary, {})
    outcome = apply_plan(plan, checked, recoverer, log)
    if outcome.failure:
        raise outcome.failure
    is_written = plan.parity_file is not ParityFileAction.LEAVE
    salvaged = is_written and not summary.whole
    report = container_report(
        container, files, summary, Status.REPAIRED, outcome=outcome, salvaged=salvaged
    )
    if summary.whole:
        forget_damage(container.source.name)
    return report


def _repair_files(job: _Job, options: RepairOptions, log: RunLog) -> Report:
    """Repair in place the files under a sidecar or a PAR2 set, and then the sidecar."""
    recoverer = job.recoverer
    parity_set = recoverer.parity_set
    checked = job.verify()
    plan = plan_repair(checked, options)
    if job.past:
        plan = job.past.as_edits(plan)
    elif not parity_set.knows_times:
        from eccfile.repairing.renaming import with_renames

        plan, checked = with_renames(plan, checked)
    outcome = apply_plan(plan, checked, recoverer, log)
    report = sidecar_report(parity_set, checked, outcome, edits_are_damage=options.revert_edits)
    failure = outcome.failure
    writes_parity_file = plan.parity_file is not ParityFileAction.LEAVE
    acted = bool(plan.actions) or writes_parity_file
    retired_lost: tuple[str, ...] = ()
    if checked.summary.parity_file.needs_new_parity and not (failure or job.past):
        acted = True
        try:
            retired_lost = _renew_parity(recoverer, log, options)
        except StorageError as error:
            failure = error
    status = report.status
    if acted and not failure and status is not Status.UNRECOVERABLE:
        status = Status.REPAIRABLE if outcome.errors else Status.REPAIRED
    report = replace(report, status=status, retired_lost=retired_lost, undo=log.finish())
    if not job.past:
        is_sound = not failure and _is_mended(checked.summary.parity_file)
        forget_repaired(log, checked, outcome.repaired, parity_is_sound=is_sound)
    if failure:
        raise failed_repair(report, failure)
    return report


def _is_mended(state: ParityFileState) -> bool:
    """Tell whether a repair that succeeds leaves the parity file sound. PAR2 is never written."""
    if state.volumes_damaged and state.creator is not None:
        return False
    return state.restorable or state.needs_new_parity


def _renew_parity(recoverer: SpanRecoverer, log: RunLog, options: RepairOptions) -> tuple[str, ...]:
    """Compute new parity without the retired files, and name those whose old versions are lost.

    Parity that depends on retired files cannot be computed again, unless they leave it.
    """
    from eccfile.undoing.purging import purge

    sidecar = recoverer.parity_set
    assert isinstance(sidecar, NativeSet)
    data = recoverer.files.path
    lost = purge(sidecar, data, recoverer.work, log, backup=options.backup)
    return tuple(lost)


def _copy_container(job: _Job, out: Output) -> Report:
    """Write a repaired copy of a container.

    Each span is written as soon as it is checked, so that a pipe needs no second pass.
    """
    recoverer = job.recoverer
    container = recoverer.parity_set
    assert isinstance(container, WritableSet)
    writer = container.writer(out, recoverer.work, in_place=False)

    def write(checked: CheckedSpan | LostSpan) -> None:
        if isinstance(checked, CheckedSpan) and (checked.whole_so_far or job.partial):
            writer.add(checked.span, checked.result)

    summary = check_spans(recoverer, write)
    is_wanted = summary.whole or job.partial
    report = container_report(
        container,
        recoverer.files,
        summary,
        Status.REPAIRED,
        output=out.name if is_wanted else None,
        salvaged=is_wanted and not summary.whole,
    )
    if is_wanted:
        writer.commit()
    return report


def _copy_files(job: _Job, out: Output | str) -> Report:
    """Write a lone file to an output, or a folder under a new name."""
    recoverer = job.recoverer
    sidecar = recoverer.parity_set
    checked = job.verify(everything=True)
    part = recoverer.files.part
    found = []
    for recorded_name, verdict in checked.verdicts.items():
        if part.has(recorded_name):
            found.append(verdict.evidence)
    are_all_recoverable = all(file.recoverable for file in found)
    whole = are_all_recoverable and not checked.summary.spans_lost
    is_wanted = whole or job.partial
    has_something_to_write = bool(found) or isinstance(out, str)
    if not (is_wanted and has_something_to_write):
        return sidecar_report(sidecar, checked, edits_are_damage=True)
    opening: contextlib.AbstractContextManager[Output | bytes]
    if isinstance(out, str):
        name = out
        opening = new_folder(out)
    else:
        name = out.name
        opening = contextlib.nullcontext(out)
    with opening as target:
        if isinstance(target, Output):
            restore_attributes(target, found[0].entry)
        unused_log = RunLog(name, "repair", b"")  # A copy overwrites nothing.
        outcome = apply_plan(plan_copy(checked), checked, recoverer, unused_log, target)
    if isinstance(target, bytes):  # The folder had a hidden name while it was being filled.
        hidden_name = as_text(target)
        outcome = outcome.renamed(hidden_name, name.rstrip("/"))
    report = sidecar_report(sidecar, checked, outcome, edits_are_damage=True, copied=True)
    if not whole:
        status = Status.UNRECOVERABLE
    elif outcome.errors:
        status = Status.REPAIRABLE
    elif report.status is Status.INTACT:
        status = Status.INTACT
    else:
        status = Status.REPAIRED
    return replace(report, status=status, output=name)


def _part_is_a_file(sidecar: ParitySet, files: ProtectedFiles) -> bool:
    """Tell whether the part is recorded as a file, and not as a subfolder."""
    name = files.part.name
    if not name:
        return False
    for span in sidecar.spans():
        if isinstance(span, Span) and name in span.entries.names:
            row = span.entries.names.index(name)
            kind = span.entries[row].kind
            if kind is Kind.LINK:
                raise UsageError(f"{printable(files.part_path)} is a link; repair it without -o")
            return kind is Kind.FILE
    is_gone = name in files.matching.gone
    if not is_gone and not files.tree.refusal(name):
        raise UsageError(
            f"{printable(files.part_path)} has moved here; give its recorded name with -o, "
            "or run `eccfile update` first"
        )
    return False


def _new_folder_name(output: Endpoint) -> str:
    if not is_path(output):
        raise UsageError("a folder cannot be written to a stream; name a new folder with -o")
    if system.path.lexists(name_of(output)):
        raise OutputExistsError(f"{printable(output)} already exists; name a new folder with -o")
    return name_of(output)
