"""Turns what the layers below return into reports, and a report of a loss into an error."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from eccfile import ranges
from eccfile.api.places import map_of_files, places_in_file
from eccfile.api.reports import (
    CopyReport,
    FailedRepairError,
    FileReport,
    IncompleteRepairError,
    Report,
    UnrecoverableError,
)
from eccfile.arrays import Integers
from eccfile.errors import EccfileError
from eccfile.parity.entry import Kind
from eccfile.platform import system
from eccfile.text import as_text, counted, format_size, printable
from eccfile.verification.states import FileState, Status

if TYPE_CHECKING:  # A command should not have to import the layers that it does not use.
    from eccfile.blocks.recovery.result import CopyUse
    from eccfile.parity.base import ParitySet
    from eccfile.repairing.actions import RepairOutcome
    from eccfile.verification.evidence import FileEvidence
    from eccfile.verification.files import ProtectedFiles
    from eccfile.verification.sidecars import Verification
    from eccfile.verification.spans import SpanSummary
    from eccfile.verification.verdicts import FileVerdict


def container_report(
    parity_set: "ParitySet",
    files: "ProtectedFiles",
    summary: "SpanSummary",
    if_damaged: Status,
    *,
    outcome: "RepairOutcome | None" = None,
    output: str | None = None,
    salvaged: bool = False,
    lone_sidecar: str | None = None,
) -> Report:
    """Report on a check of a container, and on any repair.

    `if_damaged` is the status for damage that can be repaired. A sidecar that was checked without
    its data gets such a report too, and is named as the `lone_sidecar`.
    """
    stains = summary.totals.stains if parity_set.holds_data else ()
    return _report(
        parity_set,
        files,
        summary,
        outcome,
        status=summary.container_status(if_damaged),
        sidecar=lone_sidecar,
        parity_only=lone_sidecar is not None,
        output=output,
        lost_bytes=ranges.total(summary.lost_ranges),
        doubtful=_pairs(summary.lost_ranges),
        places=places_in_file(stains, files.path, summary.size),
        salvaged=salvaged,
    )


def sidecar_report(
    sidecar: "ParitySet",
    checked: "Verification",
    outcome: "RepairOutcome | None" = None,
    *,
    edits_are_damage: bool,
    copied: bool = False,
    ignore_edits: bool = False,
) -> Report:
    """Report on a check of the files under a sidecar, and on any repair.

    If the files have been `copied`, one that was unreadable is no error.
    """
    from eccfile.repairing.actions import RepairOutcome

    outcome = outcome or RepairOutcome()
    files = checked.files
    reports = []
    lost = []
    for name, verdict in sorted(checked.verdicts.items()):
        file = verdict.evidence
        read_error = None if copied else file.error
        error = outcome.errors.get(name, read_error)
        if verdict.is_lost(edits_are_damage) and verdict.damaged and not error:
            lost.append(file.lost_ranges)
        if verdict.state is not FileState.INTACT or error:
            reports.append(_file_report(name, verdict, error, sidecar, checked, outcome))
        if verdict.moved_to and file.status and not edits_are_damage:
            # Something else has its name now.
            old_path = reports[-1].path
            reports.append(FileReport(path=old_path, state=FileState.EDITED, damaged=True))
    reports += _reports_of_new_files(checked)
    damage_map = map_of_files(checked)
    folder = None
    doubtful: tuple[tuple[int, int], ...] = ()
    if sidecar.is_folder:
        folder = as_text(files.tree.root or b".")
    elif lost:
        doubtful = _pairs(lost[0])
    return _report(
        sidecar,
        files,
        checked.summary,
        outcome,
        status=checked.status(edits_are_damage, ignore_edits=ignore_edits),
        sidecar=sidecar.source.name,
        folder=folder,
        mtimes_lost=checked.clock.lost,
        lost_bytes=sum(map(ranges.total, lost)),
        doubtful=doubtful,
        intact_files=checked.intact_files,
        files=tuple(reports),
        places=damage_map.places,
        landmarks=damage_map.landmarks,
        salvaged=bool(outcome.salvaged),
    )


def _report(
    parity_set: "ParitySet",
    files: "ProtectedFiles",
    summary: "SpanSummary",
    outcome: "RepairOutcome | None",
    /,
    **other_fields: Any,
) -> Report:
    """Make a report. The fields that are filled in here are alike for containers and sidecars."""
    totals = summary.totals
    state = summary.parity_file
    backup = None
    volumes_written: Sequence[str] = ()
    if outcome:
        backup = next(iter(outcome.parity_file_backups), None)
        volumes_written = outcome.volumes_written
    return Report(
        path=files.part_path,
        backup=backup,
        size=summary.size,
        blake3=summary.digest.hex() if summary.digest else None,
        data_blocks=totals.data_blocks,
        damaged_blocks=totals.damaged_blocks,
        damaged_parity_blocks=totals.damaged_parity_blocks,
        moved_blocks=totals.moved_blocks,
        metadata_damaged=state.metadata_damaged,
        margin_used=round(totals.margin_used, 4),
        spans_missing=summary.spans_lost,
        foreign_bytes=state.foreign_bytes,
        unreadable_bytes=totals.unreadable_bytes + ranges.total(parity_set.source.unreadable),
        text_mode=state.text_mode,
        damage_map=totals.damage_map(),
        copies=tuple(
            _copy_report(copy.name, use, state.volumes_found)
            for copy, use in zip(files.copies, totals.copies, strict=False)
            if copy.name
        ),
        identified_by=state.identified_by,
        creator=state.creator,
        updates_lost=state.updates_lost,
        volumes=state.volumes,
        volumes_missing=state.volumes_missing,
        volumes_damaged=state.volumes_damaged,
        volumes_written=tuple(volumes_written),
        slices_lacking=totals.slices_lacking,
        **other_fields,
    )


def _copy_report(path: str, use: "CopyUse", volumes: Sequence[str]) -> CopyReport:
    as_folder = system.path.join(path, "")
    inside = [volume for volume in volumes if volume.startswith(as_folder)]
    return CopyReport(
        path=path,
        related=use.related or bool(inside),
        blocks_used=use.blocks,
        volumes_used=len(inside),
    )


def _file_report(
    name: bytes,
    verdict: "FileVerdict",
    error: str | None,
    sidecar: "ParitySet",
    checked: "Verification",
    outcome: "RepairOutcome",
) -> FileReport:
    files = checked.files
    file = verdict.evidence
    return FileReport(
        path=files.safe_path(name).path,
        state=verdict.state,
        damaged=verdict.damaged,
        recoverable=file.recoverable,
        repaired=name in outcome.repaired,
        moved_to=files.safe_path(verdict.moved_to).path if verdict.moved_to else None,
        backup=outcome.backups.get(name),
        error=error,
        doubtful=_pairs(file.lost_ranges),
        saved_as=outcome.remains.get(name),
        mtime_refused=name in outcome.mtimes_refused,
        partly_recoverable=file.is_partly_recoverable,
        found_in=() if sidecar.knows_times else _other_holders(file, files),
        disputed_by=checked.conflicts.get(name),
    )


def _reports_of_new_files(checked: "Verification") -> list[FileReport]:
    files = checked.files
    if not files.matching.complete:  # A file may only seem new, because its record is lost.
        return []
    moved_to = {verdict.moved_to for verdict in checked.verdicts.values()}
    reports = []
    for name in files.matching.new:
        if name in moved_to or not files.part.has(name):
            continue
        mode = files.tree.stats[name].mode
        if Kind.of(mode) is not None:
            path = files.safe_path(name).path
            reports.append(FileReport(path=path, state=FileState.NEW))
    return reports


def _other_holders(file: "FileEvidence", files: "ProtectedFiles") -> tuple[str, ...]:
    """Name the other files in which blocks of this file were found."""
    own_path = files.safe_path(file.name).path
    own_real_path = system.path.realpath(own_path)  # It may lie behind a link.
    others = set()
    for path, count in file.found_in.items():
        if count and system.path.realpath(path) != own_real_path:
            others.add(path)
    # What the code has restored lies in no file.
    holders = sorted(filter(system.path.isfile, others))
    return tuple(map(system.path.normpath, holders))


def failed_repair(report: Report, failure: EccfileError) -> EccfileError:
    """Make the error for a repair that has failed in the middle. It tells what was written."""
    repaired = [file for file in report.files if file.repaired]
    written = [file.moved_to or file.path for file in repaired]
    if not (written or report.undo):
        return failure
    if written:
        done = f"it has repaired {printable(written[0])}"
    else:
        done = "it had written some files in part"
    if len(written) > 1:
        others = counted(len(written) - 1, "other file")
        done += f" and {others}"
    error = FailedRepairError(f"{failure}. Apart from that, {done}", report)
    error.errno = failure.errno
    return error


def conclude_repair(report: Report, *, partial: bool, edits_stay: bool) -> Report:
    """Return the report if what it tells of counts as success, and raise otherwise."""
    path = printable(report.path)
    if failed := [file for file in report.files if file.error]:
        first_error = failed[0].error or ""
        count = counted(len(failed), "file")
        raise IncompleteRepairError(
            f"{path}: {count} could not be read or "
            f"written, and {_count_repaired(report):,} repaired; "
            f"the first: {printable(first_error)}",
            report,
        )
    if report.status is not Status.UNRECOVERABLE or partial:
        return report
    if report.before is not None:
        count = counted(len(_unrecoverable_files(report)), "file")
        raise UnrecoverableError(
            f"{path}: {count} cannot be restored as before run {report.before}; "
            "that version, or a later one on which it rests, was dropped, was not saved, or is "
            "damaged. If you have a copy of the data, add it with --from",
            report,
        )
    lone_file_has_losses = report.doubtful and not report.spans_missing
    if report.sidecar is None or lone_file_has_losses:
        raise beyond_repair(report)
    lost = _unrecoverable_files(report)
    if edits_stay:
        lost = [file for file in lost if file.state is not FileState.EDITED]
    if lost and not report.spans_missing:
        what = f"{counted(len(lost), 'file')} cannot be restored"
        if report.lost_bytes:
            what += f" ({format_size(report.lost_bytes)} lost)"
        if repaired := _count_repaired(report):
            what += f"; {counted(repaired, 'other')} repaired"
    else:
        what = f"too little is left of its sidecar {printable(report.sidecar)}"
    raise UnrecoverableError(f"{path} is beyond repair: {what}", report)


def _count_repaired(report: Report) -> int:
    return len([file for file in report.files if file.repaired])


def _unrecoverable_files(report: Report) -> list[FileReport]:
    return [file for file in report.files if not file.recoverable]


def beyond_repair(report: Report) -> UnrecoverableError:
    """Make the error for a single file that cannot be restored."""
    size = format_size(report.size)
    lost_size = format_size(report.lost_bytes)
    if report.spans_missing and report.blake3 is None:
        lost = f"it ends early, after {size} of data"
        if report.lost_bytes:
            lost += f", of which {lost_size} cannot be restored"
    else:
        lost = f"{lost_size} of {size} cannot be restored"
    path = printable(report.path)
    return UnrecoverableError(f"{path} is beyond repair: {lost}", report)


def _pairs(spans: Integers) -> tuple[tuple[int, int], ...]:
    return tuple((start, stop) for start, stop in spans.tolist())
