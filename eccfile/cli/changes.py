"""Words the reports of `encode`, `protect` and `update`."""

from collections.abc import Iterator, Sequence

from eccfile.api.reports import Report
from eccfile.api.write_reports import UpdateReport, WriteReport
from eccfile.cli.wording import (
    argument,
    counts_of,
    folded_moves_to,
    named,
    short_code,
    target_of,
    told,
    undo_line,
)
from eccfile.text import counted, format_size


def describe_written(report: WriteReport, *, verbose: bool = False) -> list[str]:
    """Return the lines that tell of an `encode` or a `protect`."""
    details = list(_not_protected(report))
    details += _volumes(report)
    details += _history(report, report.path)
    if report.resumed_bytes:
        done = format_size(report.resumed_bytes)
        details.append(f"an interrupted run had protected {done} of that, which was not read again")
    if report.other_disk:
        details.append(
            f"{report.path} is a mount point, so its sidecar is on another disk; "
            "that is safest, but if the disk travels, name a place inside it with -o"
        )
    if verbose:
        spans = counted(report.spans, "span")
        code = short_code(report.code)
        details.append(f"the code is {code}, in {spans}")
    verdict = _verdict_on_written(report)
    return told(details, f"{report.path} -> {report.output}: {verdict}")


def _verdict_on_written(report: WriteReport) -> str:
    data = format_size(report.size)
    if report.blake3 is None:  # A folder has no digest of its own.
        files = counted(report.files, "file")
        data = f"{files}, {data}"
    added = report.output_size
    if report.kind == "container":
        added -= report.size
    parity = format_size(added)
    if report.size >= 1024:
        share = added / report.size
        parity += f" ({share:.1%})"
    return f"{data} protected with {parity} of parity"


def links_note(count: int) -> str:
    return f"not followed: {counted(count, 'symbolic link')}; protect their targets separately"


def unmatched_note(glob: str) -> str:
    return f"the exclude '{glob}' matches nothing here"


def _not_protected(report: WriteReport) -> Iterator[str]:
    """Tell of the names that have got no protection, or less than the user may expect."""
    yield from named("skipped, since it is not a file, folder or link", report.skipped)
    paths_by_reason: dict[str, list[str]] = {}
    for path, reason in zip(report.left_out, report.reasons, strict=True):
        paths_by_reason.setdefault(reason, []).append(path)
    for reason, paths in paths_by_reason.items():
        yield from named(f"left out ({reason})", paths)
    yield from map(unmatched_note, report.unmatched_excludes)
    if report.links:
        yield links_note(report.links)
    if report.too_large:
        these_are = _these_are(report.too_large)
        yield f"{these_are} too large to come back if deleted, though damage can be repaired"
        yield f"with -r {report.redundancy_needed}, any one file would come back"


def _these_are(paths: Sequence[str]) -> str:
    """Start a sentence with the first path, and count the others."""
    if len(paths) == 1:
        return f"{paths[0]} is"
    others = counted(len(paths) - 1, "other file")
    return f"{paths[0]} and {others} are"


def volumes_note(count: int, may_be_lost: int, kind: str, code: str) -> str:
    """Say how many of `count` volumes may be lost."""
    from eccfile.parity.native.format.manifest import is_reed_solomon

    if count == 1:
        return "there is only one, so it must not be lost"
    if may_be_lost:
        note = f"{may_be_lost} of the {count} may be lost"
        if kind != "container":
            note += " while the data is intact; each takes its share of the parity with it"
        return note
    if not is_reed_solomon(code):
        return f"with this code, it is not known how many of the {count} may be lost"
    return f"none of the {count} may be lost; a higher -r would allow that"


def _volumes(report: WriteReport) -> Iterator[str]:
    if report.volumes:
        note = volumes_note(report.volumes, report.volumes_may_be_lost, report.kind, report.code)
        names = f"{report.output}.001"
        if report.volumes > 1:
            names += f" to .{report.volumes:03}"
        yield f"volumes: {names}; {note}"


def _history(report: WriteReport, path: str, *, dry_run: bool = False) -> Iterator[str]:
    """Say what is kept of the old versions, how to get one back, and how to drop them."""
    yield from named("may have rotted, and is recorded as it is", report.maybe_rotted)
    target = target_of(path, report.output)
    verb = "would keep" if dry_run else "keeps"
    if report.old_sidecar:
        yield from named("old version beyond repair", report.not_saved)
        yield f"the history {verb} the old sidecar as {report.old_sidecar}"
        has_lost_updates = isinstance(report, UpdateReport) and report.updates_lost
        if not (dry_run or has_lost_updates):
            yield f"if that data turns up again, to protect it as before: eccfile undo {target}"
            yield "after later updates, use repair with --before and --from instead"
    else:
        yield from named("old version not saved", report.not_saved)
    has_earlier_runs = report.run is not None and report.run > 1
    if report.not_saved and has_earlier_runs:
        yield "still older versions of those files may be lost too"
    if report.saved:
        versions = _old_versions_of(report.saved)
        yield f"the history {verb} {versions}"
        if not dry_run:
            yield _how_to_get_back(report, report.saved, path)
    yield from _dropped(report, dry_run=dry_run)
    if not dry_run and (report.saved or report.old_sidecar or report.dropped_runs):
        size = format_size(report.history_bytes)
        yield f"the history takes {size}; to drop all of it: eccfile forget {target}"
        if report.history_is_full:
            yield "that is more than the sidecar, so later updates drop whole old versions early"


def _old_versions_of(paths: Sequence[str]) -> str:
    if len(paths) == 1:
        return f"the old version of {paths[0]}"
    return f"the old versions of {len(paths):,} files"


def _dropped(report: WriteReport, *, dry_run: bool) -> Iterator[str]:
    """Tell of the old versions that this run has dropped from the history."""
    if not report.dropped_runs:
        return
    noun = "runs" if len(report.dropped_runs) > 1 else "run"
    numbers = ", ".join(map(str, report.dropped_runs))
    runs = f"{noun} {numbers}"
    dropped = "likely to be dropped" if dry_run else "dropped"
    yield f"{dropped} from the history, for their age or size: the whole versions of {runs}"
    yield from named(f"old version {dropped}", report.dropped)
    yield from named(f"old sidecar {dropped}", report.dropped_sidecars)


def describe_update(report: UpdateReport | Report, *, verbose: bool = False) -> list[str]:
    if isinstance(report, Report):  # It stopped, and this is what it had found.
        from eccfile.cli.findings import describe_check

        return describe_check(report, "update", verbose=verbose)
    details = list(_changes(report))
    if verbose and report.written:
        spans = counted(report.spans, "span")
        details.append(f"{report.spans_recomputed} of {spans} recomputed")
    return told(details, _verdict_on_update(report))


def _verdict_on_update(report: UpdateReport) -> str:
    counts = counts_of(
        {
            "added": report.added,
            "edited": report.edited,
            "removed": report.removed,
            "moved": report.moved,
            "excluded": report.excluded,
        }
    )
    reason = _reason_for_update(report, counts)
    has_changed_files = counts or report.touched
    has_other_reason = report.new_options or report.strengthened or report.updates_lost
    if report.dry_run and (has_changed_files or has_other_reason):
        verdict = f"would be updated ({reason})"
    elif report.written:
        verdict = f"updated ({reason})"
    else:
        verdict = "has no changes to record"
    if report.repaired and not report.dry_run:
        repaired = counted(len(report.repaired), "file")
        verdict += f"; {repaired} repaired"
    if report.undecided:
        undecided = counted(len(report.undecided), "file")
        verdict += f"; {undecided} left undecided"
    if report.dry_run:
        verdict += "; this was a dry run, so nothing was written"
    return f"{report.path}: {report.output} {verdict}"


def _reason_for_update(report: UpdateReport, counts: str) -> str:
    """Say why the sidecar is written. `counts` tells of the changed files, or is empty."""
    if report.updates_lost and not counts:
        return "a part of it was lost"
    if report.strengthened:
        return "its parity had become too weak"
    if report.new_options:
        return f"{counts}, new options" if counts else "new options"
    return counts or "new times or permissions"


def _retired(report: UpdateReport, path: str) -> Iterator[str]:
    """Tell of the old versions that stay in the parity, and how to get or drop them."""
    if not report.retired:
        return
    verb = "would keep" if report.dry_run else "keeps"
    versions = _old_versions_of(report.retired)
    yield f"the parity {verb} {versions}"
    if report.run:
        yield _how_to_get_back(report, report.retired, path)
    if not report.dry_run:
        yield f"to drop all old versions: eccfile forget {target_of(path, report.output)}"


def _how_to_get_back(report: WriteReport, versions: Sequence[str], path: str) -> str:
    file = target_of(versions[0], report.output, path)
    example = "to get it back" if len(versions) == 1 else "to get one back, for example"
    return f"{example}: eccfile repair {file} --before {report.run}"


def _changes(report: UpdateReport) -> Iterator[str]:
    emptied = set(report.emptied)
    edited = [name for name in report.edited if name not in emptied]
    whole = report.folder or report.path
    repaired_label = "would repair rot in" if report.dry_run else "repaired rot in"
    yield from named(repaired_label, report.repaired)
    yield from named("what that replaced is kept as", report.backups)
    if report.updates_lost:
        yield "what some earlier updates had written was lost, so their changes are listed again"
    yield from named("added", report.added)
    yield from named("edited", edited)
    yield from named("emptied", report.emptied)
    yield from named("moved here", list(folded_moves_to(report.moved)))
    yield from named("removed", report.removed)
    yield from named("excluded, and no longer protected", report.excluded)
    yield from _not_protected(report)
    yield from _volumes(report)
    yield from _history(report, whole, dry_run=report.dry_run)
    yield from _retired(report, whole)
    if report.repaired:
        keeps_files = bool(report.backups)
        yield from undo_line(report, whole, report.output, keeps_files=keeps_files)
    yield from _undecided(report)


def _undecided(report: UpdateReport) -> Iterator[str]:
    if not report.undecided:
        return
    target = target_of(report.path, report.output, report.folder)
    accept = "FILE"
    if len(report.undecided) == 1:
        accept = argument(report.undecided[0])
    yield from named("undecided", report.undecided)
    yield "an undecided file has changed, but its modification time has not; it is left as it is"
    yield f"if you made that change: eccfile update {target} --accept {accept}"
    yield f"if it is damage: eccfile repair {target}"
