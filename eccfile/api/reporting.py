"""Turns what the layers below return into reports, and a report of a loss into an error."""

import os
import stat
from dataclasses import replace
from typing import TYPE_CHECKING

from eccfile import ranges
from eccfile.api.reports import (
    CopyReport,
    FileReport,
    IncompleteRepairError,
    Report,
    UnrecoverableError,
    WriteReport,
)
from eccfile.arrays import Integers
from eccfile.format.entry import Kind
from eccfile.sets.entries import are_protected
from eccfile.storage.tree import Tree
from eccfile.text import counted, format_size, printable
from eccfile.verification.states import FileState, Status

if TYPE_CHECKING:  # A command should not have to import the layers that it does not use.
    from eccfile.protection.span_writer import Written
    from eccfile.repairing.actions import RepairOutcome
    from eccfile.sets.base import ParitySet
    from eccfile.verification.files import ProtectedFiles
    from eccfile.verification.sidecars import Verification
    from eccfile.verification.spans import SpanSummary


def write_report(
    written: "Written", path: str, output: str, tree: Tree | None = None
) -> WriteReport:
    header, skipped = written.last_header, tree.names_where(~are_protected(tree)) if tree else []
    return WriteReport(
        path=path,
        output=output,
        kind=header.kind,
        size=written.size,
        output_size=written.end,
        code=written.code,
        spans=header.number + 1,
        blake3=None if header.folder else header.digest.hex(),
        files=int(tree.stats.are(stat.S_IFREG).sum()) if tree else 1,
        skipped=tuple(os.fsdecode(tree.path(name)) for name in skipped) if tree else (),
    )


def container_report(
    parity_set: "ParitySet", files: "ProtectedFiles", summary: "SpanSummary", if_damaged: Status
) -> Report:
    totals, state = summary.totals, summary.parity_file
    return Report(
        status=summary.container_status(if_damaged),
        path=files.path,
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
            CopyReport(path=copy.name, related=use.related, blocks_used=use.blocks)
            for copy, use in zip(files.copies, totals.copies, strict=False)
            if copy.name
        ),
    )


def sidecar_report(
    sidecar: "ParitySet",
    checked: "Verification",
    outcome: "RepairOutcome | None" = None,
    *,
    edits_are_damage: bool,
    copied: bool = False,
) -> Report:
    """Report on a check and any repair. Once it is `copied`, an unreadable file is no error."""
    files, reports, lost = checked.files, [], []
    from eccfile.repairing.actions import RepairOutcome

    outcome = outcome or RepairOutcome()
    for name, verdict in sorted(checked.verdicts.items()):
        file, moved_to = verdict.evidence, verdict.moved_to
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
                )
            )
        if moved_to and file.status and not edits_are_damage:  # Something else has its name now.
            reports.append(FileReport(path=reports[-1].path, state=FileState.EDITED, damaged=True))
    claimed = {verdict.moved_to for verdict in checked.verdicts.values()}
    reports += [
        FileReport(path=files.safe_path(name).path, state=FileState.NEW)
        for name in (files.renames.new if files.renames.complete else ())
        if name not in claimed and Kind.of(files.tree.stats[name].mode) is not None
    ]
    return replace(
        container_report(sidecar, files, checked.summary, Status.REPAIRABLE),
        status=checked.status(edits_are_damage),
        sidecar=sidecar.source.name,
        backup=outcome.parity_file_backup,
        mtimes_lost=checked.clock.lost,
        lost_bytes=sum(map(ranges.total, lost)),
        doubtful=_pairs(lost[0]) if lost and not sidecar.is_folder else (),
        intact_files=checked.intact_files,
        files=tuple(reports),
    )


def conclude_repair(report: Report, *, partial: bool, edits_stay: bool) -> Report:
    """Return the report if what it tells of counts as success, and raise otherwise."""
    if failed := [file for file in report.files if file.error]:
        raise IncompleteRepairError(
            f"{printable(report.path)}: {counted(len(failed), 'file')} could not be read or "
            f"written; the first: {printable(failed[0].error or '')}",
            report,
        )
    if report.status is not Status.UNRECOVERABLE or partial:
        return report
    if report.sidecar is None or (report.doubtful and not report.spans_missing):
        raise beyond_repair(report)
    lost = sum(
        not (file.recoverable or (edits_stay and file.state is FileState.EDITED))
        for file in report.files
    )
    if lost and not report.spans_missing:
        what = f"{counted(lost, 'file')} cannot be restored"
        what += f" ({format_size(report.lost_bytes)} lost)" if report.lost_bytes else ""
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
