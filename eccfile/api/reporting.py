"""Turns what the layers below return into reports, and a report of a loss into an error."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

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


def container_report(
    parity_set: "ParitySet", files: "ProtectedFiles", summary: "SpanSummary", if_damaged: Status
) -> Report:
    totals = summary.totals
    state = summary.parity_file
    stains = totals.stains if parity_set.holds_data else ()
    return Report(
        status=summary.container_status(if_damaged),
        path=files.part_path,
        size=summary.size,
        blake3=summary.digest.hex() if summary.digest else None,
        data_blocks=totals.data_blocks,
        damaged_blocks=totals.damaged_blocks,
        damaged_parity_blocks=totals.damaged_parity_blocks,
        moved_blocks=totals.moved_blocks,
        metadata_damaged=state.metadata_damaged,
        margin_used=round(totals.margin_used, 4),
        lost_bytes=ranges.total(summary.lost_ranges),
        doubtful=_pairs(summary.lost_ranges),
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
        slices_lacking=totals.slices_lacking,
        places=places_in_file(stains, files.path, summary.size),
    )


def _copy_report(path: str, use: "CopyUse", volumes: Sequence[str]) -> CopyReport:
    count = sum(volume.startswith(system.path.join(path, "")) for volume in volumes)
    return CopyReport(
        path=path, related=use.related or count > 0, blocks_used=use.blocks, volumes_used=count
    )


def with_outcome(report: Report, outcome: "RepairOutcome") -> Report:
    """Add what a repair has done to the container or sidecar itself."""
    backup = next(iter(outcome.parity_file_backups), None)
    return replace(report, backup=backup, volumes_written=tuple(outcome.volumes_written))


def sidecar_report(
    sidecar: "ParitySet",
    checked: "Verification",
    outcome: "RepairOutcome | None" = None,
    *,
    edits_are_damage: bool,
    copied: bool = False,
    ignore_edits: bool = False,
) -> Report:
    """Report on a check and any repair. Once it is `copied`, an unreadable file is no error."""
    files = checked.files
    reports = []
    lost = []
    from eccfile.repairing.actions import RepairOutcome

    outcome = outcome or RepairOutcome()
    for name, verdict in sorted(checked.verdicts.items()):
        file = verdict.evidence
        moved_to = verdict.moved_to
        error = outcome.errors.get(name, None if copied else file.error)
        if verdict.is_lost(edits_are_damage) and verdict.damaged and not error:
            lost.append(file.lost_ranges)
        if verdict.state is not FileState.INTACT or error:
            reports.append(
                FileReport(
                    path=files.safe_path(name).path,
                    state=verdict.state,
                    damaged=verdict.damaged,
                    recoverable=file.recoverable,
                    repaired=name in outcome.repaired,
                    moved_to=files.safe_path(moved_to).path if moved_to else None,
                    backup=outcome.backups.get(name),
                    error=error,
                    doubtful=_pairs(file.lost_ranges),
                    saved_as=outcome.remains.get(name),
                    mtime_refused=name in outcome.mtimes_refused,
                    partly_recoverable=file.is_partly_recoverable,
                    found_in=() if sidecar.knows_times else _other_holders(file, files),
                    disputed_by=checked.conflicts.get(name),
                )
            )
        if moved_to and file.status and not edits_are_damage:  # Something else has its name now.
            reports.append(FileReport(path=reports[-1].path, state=FileState.EDITED, damaged=True))
    claimed = {verdict.moved_to for verdict in checked.verdicts.values()}
    reports += [
        FileReport(path=files.safe_path(name).path, state=FileState.NEW)
        for name in (files.matching.new if files.matching.complete else ())
        if name not in claimed
        and files.part.has(name)
        and Kind.of(files.tree.stats[name].mode) is not None
    ]
    damage_map = map_of_files(checked)
    return replace(
        with_outcome(container_report(sidecar, files, checked.summary, Status.REPAIRABLE), outcome),
        status=checked.status(edits_are_damage, ignore_edits=ignore_edits),
        sidecar=sidecar.source.name,
        folder=as_text(files.tree.root or b".") if sidecar.is_folder else None,
        mtimes_lost=checked.clock.lost,
        lost_bytes=sum(map(ranges.total, lost)),
        doubtful=_pairs(lost[0]) if lost and not sidecar.is_folder else (),
        intact_files=checked.intact_files,
        files=tuple(reports),
        places=damage_map.places,
        landmarks=damage_map.landmarks,
        salvaged=bool(outcome.salvaged),
    )


def _other_holders(file: "FileEvidence", files: "ProtectedFiles") -> tuple[str, ...]:
    """The files that have given blocks. What the code has restored lies in no file."""
    own = system.path.realpath(files.safe_path(file.name).path)  # It may lie behind a link.
    givers = (path for path, count in file.found_in.items() if count)
    others = {path for path in givers if system.path.realpath(path) != own}
    return tuple(system.path.normpath(path) for path in sorted(filter(system.path.isfile, others)))


def failed_repair(report: Report, failure: EccfileError) -> EccfileError:
    """The error for a repair that has failed in the middle. It tells what was written by then."""
    written = [file.moved_to or file.path for file in report.files if file.repaired]
    if not (written or report.undo):
        return failure
    done = "it had written some files in part"
    if written:
        others = f" and {counted(len(written) - 1, 'other file')}" if len(written) > 1 else ""
        done = f"it has repaired {printable(written[0])}{others}"
    error = FailedRepairError(f"{failure}. Apart from that, {done}", report)
    error.errno = failure.errno
    return error


def conclude_repair(report: Report, *, partial: bool, edits_stay: bool) -> Report:
    """Return the report if what it tells of counts as success, and raise otherwise."""
    if failed := [file for file in report.files if file.error]:
        raise IncompleteRepairError(
            f"{printable(report.path)}: {counted(len(failed), 'file')} could not be read or "
            f"written, and {sum(file.repaired for file in report.files):,} repaired; "
            f"the first: {printable(failed[0].error or '')}",
            report,
        )
    if report.status is not Status.UNRECOVERABLE or partial:
        return report
    if report.before is not None:
        count = counted(sum(not file.recoverable for file in report.files), "file")
        raise UnrecoverableError(
            f"{printable(report.path)}: {count} cannot be restored as before run {report.before}; "
            "that version, or a later one on which it rests, was dropped, was not saved, or is "
            "damaged. If you have a copy of the data, add it with --from",
            report,
        )
    if report.sidecar is None or (report.doubtful and not report.spans_missing):
        raise beyond_repair(report)
    lost = sum(
        not (file.recoverable or (edits_stay and file.state is FileState.EDITED))
        for file in report.files
    )
    if lost and not report.spans_missing:
        what = f"{counted(lost, 'file')} cannot be restored"
        what += f" ({format_size(report.lost_bytes)} lost)" if report.lost_bytes else ""
        if repaired := sum(file.repaired for file in report.files):
            what += f"; {counted(repaired, 'other')} repaired"
    else:
        what = f"too little is left of its sidecar {printable(report.sidecar)}"
    raise UnrecoverableError(f"{printable(report.path)} is beyond repair: {what}", report)


def beyond_repair(report: Report) -> UnrecoverableError:
    """The error for a single file that cannot be restored."""
    if report.spans_missing and report.blake3 is None:
        lost = f"it ends early, after {format_size(report.size)} of data"
        if report.lost_bytes:
            lost += f", of which {format_size(report.lost_bytes)} cannot be restored"
    else:
        lost = f"{format_size(report.lost_bytes)} of {format_size(report.size)} cannot be restored"
    return UnrecoverableError(f"{printable(report.path)} is beyond repair: {lost}", report)


def _pairs(spans: Integers) -> tuple[tuple[int, int], ...]:
    return tuple((start, stop) for start, stop in spans.tolist())
