"""The reports of `update` and `undo`, in plain words."""

from collections.abc import Iterator

from eccfile.api.reports import Report, UndoReport, UpdateReport
from eccfile.cli.wording import (
    argument,
    describe_check,
    named,
    old_sidecar_lines,
    target_of,
    undo_line,
)
from eccfile.text import counted


def describe_update(report: UpdateReport | Report) -> list[str]:
    if isinstance(report, Report):  # It stopped, and this is what it had found.
        return describe_check(report, "update")
    return [_headline(report), *(f"  {line}" for line in _details(report))]


def _headline(report: UpdateReport) -> str:
    kinds = {"added": report.added, "edited": report.edited}
    kinds |= {"removed": report.removed, "moved": report.moved}
    taken = ", ".join(f"{len(names):,} {word}" for word, names in kinds.items() if names)
    start = f"{report.path}: {report.output}"
    left = f"; {counted(len(report.undecided), 'file')} left undecided" if report.undecided else ""
    if report.dry_run and (taken or report.touched):
        return f"{start} would be updated ({taken or 'new times or modes'}){left}"
    if not report.written:
        return f"{start} has no changes to take in{left}"
    recomputed = f"{report.spans_recomputed} of {counted(report.spans, 'span')} recomputed"
    return f"{start} updated ({taken or 'new times or modes'}); {recomputed}{left}"


def _details(report: UpdateReport) -> Iterator[str]:
    emptied = set(report.emptied)
    repaired = "would repair rot in" if report.dry_run else "repaired rot in"
    yield from (f"{repaired} {name}" for name in report.repaired)
    yield from (f"what that replaced is kept as {name}" for name in report.backups)
    yield from named("added", report.added)
    yield from named("edited", [name for name in report.edited if name not in emptied])
    yield from named("emptied", report.emptied)
    yield from named("moved here", report.moved)
    yield from named("removed", report.removed)
    yield from (f"skipped {name}: not a file, folder or link" for name in report.skipped)
    yield from old_sidecar_lines(report, "would be" if report.dry_run else "is")
    if report.repaired:
        yield from undo_line(report, report.output)
    if report.undecided:
        target = target_of(report.path, report.output)
        accept = argument(report.undecided[0]) if len(report.undecided) == 1 else "FILE"
        yield from named("undecided", report.undecided)
        yield "an undecided file has new bytes but a recorded mtime; it is left as it is"
        yield f"if you made that change: eccfile update {target} --accept {accept}"
        yield f"if it is damage: eccfile repair {target}"
    if report.dry_run:
        yield "this was a dry run, so nothing was written"


def describe_undo(report: UndoReport) -> list[str]:
    if not (report.restored or report.refused):
        return [f"{report.path}: there is nothing to undo"]
    lines = [*named("put back", report.restored), *report.reasons]
    if set(report.restored) - {report.sidecar}:
        accept = f"eccfile update {target_of(report.path, report.sidecar)} --accept FILE"
        lines.append(f"to protect such a file as it is now: {accept}")
    if report.runs_left and not report.refused:
        lines.append(f"{counted(report.runs_left, 'earlier run')} can be undone too")
    count = counted(len(report.restored), "file")
    return [f"{report.path}: {count} put back as before", *(f"  {line}" for line in lines)]
