"""The reports of `encode`, `protect` and `update`, in plain words."""

from collections.abc import Iterator, Sequence

from eccfile.api.reports import Report
from eccfile.api.write_reports import UpdateReport, WriteReport
from eccfile.cli.wording import (
    argument,
    folded_moves_to,
    named,
    short_code,
    target_of,
    told,
    undo_line,
)
from eccfile.text import counted, format_size


def describe_written(report: WriteReport, *, verbose: bool = False) -> list[str]:
    added = report.output_size - (report.size if report.kind == "container" else 0)
    share = f" ({added / report.size:.1%})" if report.size >= 1024 else ""
    what = format_size(report.size)
    if report.blake3 is None:
        what = f"{counted(report.files, 'file')}, {what}"
    details = [*_not_protected(report), *_volumes(report), *_history(report, report.path)]
    if report.resumed_bytes:
        done = format_size(report.resumed_bytes)
        details.append(f"an interrupted run had protected {done} of that, which was not read again")
    if report.other_disk:
        details.append(
            f"{report.path} is a mount point, so its sidecar is on another disk; "
            "to keep the two together, name a place inside it with -o"
        )
    if verbose:
        details.append(f"the code is {short_code(report.code)}, in {counted(report.spans, 'span')}")
    verdict = f"{what} protected with {format_size(added)}{share} of parity"
    return told(details, f"{report.path} -> {report.output}: {verdict}")


def links_note(count: int) -> str:
    return (
        f"not followed: {counted(count, 'symbolic link')}; "
        "protect what a link leads to where that lies"
    )


def unmatched_note(glob: str) -> str:
    return f"the exclude '{glob}' matches nothing here"


def _not_protected(report: WriteReport) -> Iterator[str]:
    yield from named("skipped, since it is not a file, folder or link", report.skipped)
    for reason in dict.fromkeys(report.reasons):
        pairs = zip(report.left_out, report.reasons, strict=True)
        yield from named(f"left out ({reason})", [path for path, why in pairs if why == reason])
    yield from map(unmatched_note, report.unmatched_excludes)
    if report.links:
        yield links_note(report.links)
    if report.too_large:
        largest = report.too_large[0]
        others = len(report.too_large) - 1
        which = f"{largest} and {counted(others, 'other file')} are" if others else f"{largest} is"
        yield f"{which} too large to come back if deleted, though damage can be repaired"
        yield f"with -r {report.redundancy_needed}, any one file would come back"


def volumes_note(count: int, may_be_lost: int, kind: str, code: str) -> str:
    from eccfile.parity.native.format.manifest import is_reed_solomon

    if not may_be_lost and not is_reed_solomon(code):
        return f"with this code, it is not known how many of the {count} may be lost"
    note = f"{may_be_lost or 'none'} of the {count} may be lost"
    if may_be_lost and kind != "container":
        note += " while the data is intact; each takes its share of the parity with it"
    return note + "; a higher -r would allow that" * (not may_be_lost and count > 1)


def _volumes(report: WriteReport) -> Iterator[str]:
    if report.volumes:
        note = volumes_note(report.volumes, report.volumes_may_be_lost, report.kind, report.code)
        yield f"volumes: {report.output}.001 to .{report.volumes:03}; {note}"


def _history(report: WriteReport, path: str, *, dry_run: bool = False) -> Iterator[str]:
    """Say what is kept of the old versions, how to get one back, and how to drop them."""
    yield from named("may have rotted, and is taken in as it is", report.maybe_rotted)
    target = target_of(path, report.output)
    verb = "would keep" if dry_run else "keeps"
    if report.old_sidecar:
        yield from named("old version beyond repair", report.not_saved)
        yield f"the history {verb} the old sidecar as {report.old_sidecar}"
        if not (dry_run or (isinstance(report, UpdateReport) and report.updates_lost)):
            yield f"if that data turns up again, to protect it as before: eccfile undo {target}"
            yield "after later updates, undo those first"
    else:
        yield from named("old version not saved", report.not_saved)
    if report.not_saved and (report.run or 0) > 1:
        yield "any earlier version that was saved as a difference from such a one is lost with it"
    if len(report.saved) == 1:
        yield f"the history {verb} the old version of {report.saved[0]}"
    elif report.saved:
        yield f"the history {verb} the old versions of {len(report.saved):,} files"
    if report.saved and not dry_run:
        yield _how_to_get_back(report, report.saved, path)
    yield from _dropped(report, dry_run=dry_run)
    if not dry_run and (report.saved or report.old_sidecar or report.dropped_runs):
        size = format_size(report.history_bytes)
        yield f"the history takes {size}; to drop all of it: eccfile forget {target}"
        if report.history_is_full:
            yield "that is more than the sidecar, so later updates drop whole old versions early"


def _dropped(report: WriteReport, *, dry_run: bool) -> Iterator[str]:
    if report.dropped_runs:
        runs = ", ".join(map(str, report.dropped_runs))
        which = f"runs {runs}" if len(report.dropped_runs) > 1 else f"run {runs}"
        dropped = "likely to be dropped" if dry_run else "dropped"
        yield f"{dropped} from the history, for their age or size: the whole versions of {which}"
        yield from named(f"old version {dropped}", report.dropped)
        yield from named(f"old sidecar {dropped}", report.dropped_sidecars)


def describe_update(report: UpdateReport | Report, *, verbose: bool = False) -> list[str]:
    if isinstance(report, Report):  # It stopped, and this is what it had found.
        from eccfile.cli.findings import describe_check

        return describe_check(report, "update", verbose=verbose)
    details = list(_changes(report))
    if verbose and report.written:
        details.append(f"{report.spans_recomputed} of {counted(report.spans, 'span')} recomputed")
    return told(details, _verdict(report))


def _verdict(report: UpdateReport) -> str:
    kinds = {"added": report.added, "edited": report.edited, "removed": report.removed}
    kinds |= {"moved": report.moved, "excluded": report.excluded}
    parts = [f"{len(names):,} {word}" for word, names in kinds.items() if names]
    taken = ", ".join(parts + ["new options"] * report.new_options) or "new times or modes"
    if report.strengthened:
        taken = "its parity had become too weak"
    if report.updates_lost and not parts:
        taken = "a part of it was lost"
    has_reason = report.new_options or report.strengthened or report.updates_lost
    if report.dry_run and (parts or report.touched or has_reason):
        verdict = f"would be updated ({taken})"
    else:
        verdict = f"updated ({taken})" if report.written else "has no changes to take in"
    if report.repaired and not report.dry_run:
        verdict += f"; {counted(len(report.repaired), 'file')} repaired"
    if report.undecided:
        verdict += f"; {counted(len(report.undecided), 'file')} left undecided"
    dry = "; this was a dry run, so nothing was written" * report.dry_run
    return f"{report.path}: {report.output} {verdict}{dry}"


def _retired(report: UpdateReport, path: str) -> Iterator[str]:
    if not report.retired:
        return
    which = f"the old version of {report.retired[0]}"
    if len(report.retired) > 1:
        which = f"the old versions of {len(report.retired):,} files"
    yield f"the parity {'would keep' if report.dry_run else 'keeps'} {which}"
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
    whole = report.folder or report.path
    yield from named(
        "would repair rot in" if report.dry_run else "repaired rot in", report.repaired
    )
    yield from named("what that replaced is kept as", report.backups)
    if report.updates_lost:
        yield "what some earlier updates had written was lost, so their changes are listed again"
    yield from named("added", report.added)
    yield from named("edited", [name for name in report.edited if name not in emptied])
    yield from named("emptied", report.emptied)
    yield from named("moved here", list(folded_moves_to(report.moved)))
    yield from named("removed", report.removed)
    yield from named("excluded, and no longer protected", report.excluded)
    yield from _not_protected(report)
    yield from _volumes(report)
    yield from _history(report, whole, dry_run=report.dry_run)
    yield from _retired(report, whole)
    if report.repaired:
        yield from undo_line(report, whole, report.output, keeps_files=bool(report.backups))
    if report.undecided:
        target = target_of(report.path, report.output, report.folder)
        accept = argument(report.undecided[0]) if len(report.undecided) == 1 else "FILE"
        yield from named("undecided", report.undecided)
        yield "an undecided file has new bytes but a recorded mtime; it is left as it is"
        yield f"if you made that change: eccfile update {target} --accept {accept}"
        yield f"if it is damage: eccfile repair {target}"
