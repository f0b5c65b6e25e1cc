"""`repair`: a container, or a file or folder and its sidecar, back to the bytes first written."""

import contextlib
import os
from collections.abc import Sequence
from dataclasses import dataclass, replace

from eccfile.errors import EccfileError, OutputExistsError, StorageError, UsageError
from eccfile.operations.container import ContainerReading, beyond_repair, open_carrier
from eccfile.operations.decode import restore_attributes
from eccfile.operations.encode import private_as
from eccfile.operations.findings import Finding
from eccfile.operations.heal import Healer
from eccfile.operations.inputs import as_list
from eccfile.operations.mismatch import require_right_sidecar
from eccfile.operations.pairing import pair
from eccfile.operations.reports import (
    FileState,
    IncompleteRepairError,
    Report,
    Status,
    UnrecoverableError,
)
from eccfile.operations.restore import Restorer
from eccfile.operations.survey import Survey
from eccfile.operations.verify import Subject, open_subject
from eccfile.recovery.notes import Notes
from eccfile.storage.endpoints import Endpoint, PathName, is_path, name_of, open_output
from eccfile.storage.healing import exclusive, new_folder
from eccfile.storage.sources import changed, failure
from eccfile.text import counted, format_size, printable
from eccfile.work import Progress, Work


@dataclass(frozen=True)
class _Request:
    output: Endpoint | None
    copies: list[Endpoint]
    mapfile: PathName | None
    inputs: list[Endpoint]
    partial: bool
    revert_edits: bool | None
    backup: bool
    force: bool
    work: Work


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
) -> Report:
    """Repair in place, or with `output` write a repaired copy and change nothing else.

    `revert_edits` undoes edits and moves too; unless given, it is on for a file and off for a
    folder. With `backup`, content that is not known to be rot is kept beside what replaces it.
    Beyond repair this raises UnrecoverableError, after repairing in place the files that it can;
    no `output` is written. With `partial` it writes all that can be saved, and returns its report.
    """
    paired, others = pair(path, parity), as_list(copies)
    inputs: list[Endpoint] = [path, paired.carrier, *others, *([mapfile] if mapfile else [])]
    work = Work(jobs, progress)
    request = _Request(output, others, mapfile, inputs, partial, revert_edits, backup, force, work)
    with contextlib.ExitStack() as stack:
        if output is None:
            if not is_path(path):
                raise UsageError("a stream cannot be repaired in place; name an output with -o")
            stack.enter_context(exclusive(name_of(paired.carrier)))
        subject = stack.enter_context(open_subject(paired, others, mapfile))
        if subject.sidecar is None:
            report = _repair_container(stack, subject, request)
        else:
            inputs.append(subject.sidecar.path)
            report = _repair_protected(stack, subject, request, named=parity is not None)
    edits_stay = bool(subject.sidecar and subject.sidecar.folder) and not (revert_edits or output)
    return _conclude(report, partial=partial, edits_stay=edits_stay)


def _conclude(report: Report, *, partial: bool, edits_stay: bool) -> Report:
    """The report, if what it tells of counts as success."""
    if failed := [file for file in report.files if file.error]:
        raise IncompleteRepairError(
            f"{printable(report.path)}: {counted(len(failed), 'file')} could not be read or "
            f"written; the first: {printable(failed[0].error or '')}",
            report,
        )
    if report.status is Status.UNRECOVERABLE and not partial:
        raise _loss(report, edits_stay)
    return report


def _loss(report: Report, edits_stay: bool) -> UnrecoverableError:
    lost = [
        file
        for file in report.files
        if not (file.recoverable or (edits_stay and file.state is FileState.EDITED))
    ]
    if report.sidecar is None or (report.doubtful and not report.spans_missing):
        return beyond_repair(report)
    if lost and not report.spans_missing:
        what = f"{counted(len(lost), 'file')} cannot be restored"
        what += f" ({format_size(report.lost_bytes)} lost)" if report.lost_bytes else ""
    else:
        what = f"too little is left of its sidecar {printable(report.sidecar)}"
    return UnrecoverableError(f"{printable(report.path)} is beyond repair: {what}", report)


def _repair_container(stack: contextlib.ExitStack, subject: Subject, request: _Request) -> Report:
    carrier, work = subject.carrier, request.work
    reading = ContainerReading(carrier, subject.copies, work)
    if request.output is not None:
        mode = private_as(carrier.source)
        out = stack.enter_context(
            open_output(request.output, force=request.force, mode=mode, inputs=request.inputs)
        )
        healer = Healer(stack, carrier, reading.tally, work, out)
        for recovery in reading.recoveries(parity=True):
            if reading.whole or request.partial:
                healer.add(recovery)
        if not (reading.whole or request.partial):
            return reading.report(Status.REPAIRED)
        healer.finish(backup=False)
        return reading.report(Status.REPAIRED, output=name_of(request.output))
    # Nothing is written until every span has been seen: a later one may lie inside an earlier.
    notes = Notes()
    lone = [
        found
        for found in reading.recoveries(parity=True, notes=notes)
        if found.header.last and not found.header.number
    ]
    report, tally = reading.report(Status.REPAIRED), reading.tally
    patchable = request.partial and not tally.carrier_shifted
    if report.status is Status.INTACT or not (reading.whole or patchable):
        return report
    if lone:
        healer = Healer(stack, carrier, tally, work)
        healer.add(lone[0])
    else:
        reopened = open_carrier(carrier.source.name, request.copies, request.mapfile)
        again = ContainerReading(*stack.enter_context(reopened), work)
        if again.carrier.seen != carrier.seen:
            raise changed(carrier.source.name)
        healer = Healer(stack, again.carrier, tally, work)
        for recovery in again.recoveries(parity=True, notes=notes):
            if reading.whole and not again.whole:
                break
            healer.add(recovery)
        if reading.whole and not again.whole:
            raise changed(carrier.source.name)
    return replace(report, backup=healer.finish(backup=request.backup))


def _repair_protected(
    stack: contextlib.ExitStack, subject: Subject, request: _Request, *, named: bool
) -> Report:
    sidecar, output = subject.sidecar, request.output
    assert sidecar is not None
    if output is None:
        edits = not sidecar.folder if request.revert_edits is None else request.revert_edits
        survey = Survey(sidecar, subject.copies, request.work, Notes())
        survey.edits_are_damage = edits
        require_right_sidecar(survey, named=named)
        chosen = _choose(survey, edits=edits, partial=request.partial)
        return restore_in_place(stack, survey, chosen, request.work, request.backup, edits)
    if sidecar.folder:
        if not is_path(output):
            raise UsageError("a folder cannot be written to a stream; name a new folder with -o")
        if os.path.lexists(output):
            raise OutputExistsError(
                f"{printable(output)} already exists; name a new folder with -o"
            )
    else:
        out = stack.enter_context(open_output(output, force=request.force, inputs=request.inputs))
    survey = Survey(sidecar, subject.copies, request.work, Notes(), everything=True)
    survey.edits_are_damage = True
    require_right_sidecar(survey, named=named)
    restorer, chosen = Restorer(survey, request.work), list(survey.findings.values())
    whole = all(finding.recoverable for finding in chosen) and not survey.tally.spans_missing
    if not (whole or request.partial):
        return survey.report(Status.UNRECOVERABLE)
    if sidecar.folder:
        with new_folder(name_of(output)) as root:
            restorer.plan_copy(chosen, root)
            restorer.write()
            restorer.finish()
            for error in filter(None, (finding.error for finding in chosen)):
                raise StorageError(f"{printable(name_of(output))} was not written: {error}")
    elif chosen:
        chosen[0].error = None
        restore_attributes(out, chosen[0].entry)
        restorer.plan_output(chosen[0], lambda: out)
        restorer.write()
        if chosen[0].error:
            raise StorageError(chosen[0].error)
    status = Status.INTACT if survey.status() is Status.INTACT else Status.REPAIRED
    report = survey.report(status if whole else Status.UNRECOVERABLE)
    return replace(report, output=name_of(output) if chosen or sidecar.folder else None)


def _choose(survey: Survey, *, edits: bool, partial: bool) -> list[Finding]:
    chosen = {
        name: finding
        for name, finding in survey.findings.items()
        if finding.state is not FileState.UNREADABLE
        and (finding.recoverable or (partial and finding.improvable))
        and (edits or (finding.damaged and finding.state is not FileState.EDITED))
    }
    # What stands where a folder was is moved aside only if all of that folder comes back.
    stuck = set()
    for name, finding in survey.findings.items():
        while finding.blocked and finding.place.name not in chosen and name:
            if name in survey.findings and survey.findings[name].blocked:
                stuck.add(name + b"/")
            name = os.path.dirname(name)
    return [f for name, f in chosen.items() if not (name + b"/").startswith(tuple(stuck))]


def restore_in_place(
    stack: contextlib.ExitStack,
    survey: Survey,
    chosen: list[Finding],
    work: Work,
    backup: bool = True,
    edits: bool = False,
) -> Report:
    """Restore the chosen files and heal the sidecar. With `edits`, moves are undone too."""
    sidecar, tally, status = survey.sidecar, survey.tally, survey.status()
    if chosen and sidecar.folder:
        try:
            os.makedirs(sidecar.path, exist_ok=True)
        except OSError as error:
            raise failure("create", sidecar.path, error) from error
    restorer = Restorer(survey, work)
    restorer.plan_in_place(chosen, backup=backup, move_back=edits)
    restorer.write()
    kept = None
    try:  # a parity block can be the twin of a block in a file that is about to be replaced
        if healed := tally.carrier_damaged and tally.healable:
            healer = Healer(stack, sidecar.carrier, tally, work)
            for recovery in survey.again(None):
                healer.add(recovery)
            kept = healer.finish(backup=backup)
    except EccfileError:
        restorer.finish()
        raise
    restorer.finish()
    findings = survey.findings.values()
    if status is not Status.UNRECOVERABLE and (healed or chosen):
        status = Status.REPAIRABLE if any(f.error for f in findings) else Status.REPAIRED
    return replace(survey.report(status), backup=kept)
