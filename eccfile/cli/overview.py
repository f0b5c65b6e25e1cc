"""Lays out the screen that `status` shows."""

import time
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import chain
from typing import TypeVar

from eccfile.api.care_reports import StatusReport
from eccfile.cli.output import table
from eccfile.cli.wording import (
    ago,
    argument,
    counts_of,
    folded_moves_to,
    named,
    output_for,
    share_of,
    target_of,
)
from eccfile.platform import system
from eccfile.text import counted, format_size

_Item = TypeVar("_Item")

_DAY = 86_400 * 10**9  # in nanoseconds
_AGES = {
    "in the last day": _DAY,
    "in the last week": 7 * _DAY,
    "in the last month": 31 * _DAY,
    "in the last 3 months": 92 * _DAY,
}
# The bar for all of the data has so many characters.
_BAR = 20
_PAR2 = "PAR2 set"
# Each kind of change gets at most so many lines, so that all fits on one screen.
_LINES = 2


def describe_status(report: StatusReport, paths: Sequence[str]) -> list[str]:
    """Return the screen for one set. `paths` are those that were given for it."""
    sidecar = None if report.kind == "container" else report.sidecar
    if len(paths) > 1:
        target = " ".join(map(argument, paths))
    else:
        target = target_of(report.path, sidecar, report.folder)
    return _screen(
        report,
        protected=[_what_is_protected(report)],
        may_be_lost=list(_may_be_lost(report)),
        next_steps=_next_steps(report, target, each=False),
    )


def describe_many(reports: Sequence[StatusReport], folder: str, target: str) -> list[str]:
    """Show the files of `--each` as one. `target` has the arguments that name them all."""
    sidecars = [report for report in reports if report.kind != _PAR2]
    sets = [report for report in reports if report.kind == _PAR2]
    # A file may have both, so the two kinds are not added up.
    protected = []
    for noun, group in (("sidecar", sidecars), (_PAR2, sets)):
        if group:
            total = _sum_of(group, folder, noun)
            protected.append(_what_is_protected(total))
    whole = _sum_of(reports, folder, "parity file")
    if sets and not any(map(_has_changes, sidecars)):
        whole = replace(whole, kind=_PAR2)  # An update would take none of the changes in.
    next_steps = _next_steps(whole, target, each=True)
    return _screen(whole, protected=protected, may_be_lost=[], next_steps=next_steps)


def _sum_of(reports: Sequence[StatusReport], folder: str, noun: str) -> StatusReport:
    """Add up several reports into one. `noun` is what their parity files are called."""
    times = [report.updated_ns for report in reports if report.updated_ns]
    return StatusReport(
        status="",
        path=folder,
        sidecar=counted(len(reports), noun),
        kind="",
        size=sum(report.size for report in reports),
        files=sum(report.files for report in reports),
        updated_ns=max(times, default=None),
        added=_joined(report.added for report in reports),
        edited=_joined(report.edited for report in reports),
        removed=_joined(report.removed for report in reports),
        moved=_joined(report.moved for report in reports),
        touched=_joined(report.touched for report in reports),
        undecided=_joined(report.undecided for report in reports),
        unreadable=_joined(report.unreadable for report in reports),
        changed_bytes=sum(report.changed_bytes for report in reports),
        unchecked_bytes=sum(report.unchecked_bytes for report in reports),
        oldest_check_ns=None,
        checks=_joined(report.checks for report in reports),
        damage=_joined(report.damage for report in reports),
        spans_missing=any(report.spans_missing for report in reports),
        history_runs=sum(report.history_runs for report in reports),
        history_bytes=sum(report.history_bytes for report in reports),
        retired_bytes=sum(report.retired_bytes for report in reports),
    )


def _joined(groups: Iterable[tuple[_Item, ...]]) -> tuple[_Item, ...]:
    return tuple(chain.from_iterable(groups))


def _screen(
    report: StatusReport, *, protected: list[str], may_be_lost: list[str], next_steps: Iterable[str]
) -> list[str]:
    sections = {
        "protected": protected,
        "changes": list(_changes(report)),
        "may be lost": may_be_lost,
        "checked": list(_ages(report)),
        "damage": list(_damage(report)),
        "history": list(_history(report)),
        "next": list(next_steps),
    }
    rows = []
    for heading, lines in sections.items():
        for number, line in enumerate(lines):
            label = heading if number == 0 else ""
            rows.append((label, line))
    verdict = f"{report.path}: {_verdict(report)}"
    return [*table(rows), verdict]


def _verdict(report: StatusReport) -> str:
    if report.damage or report.spans_missing:
        return "damage is known"
    if _is_all_gone(report):
        return "none of the protected data is here"
    if report.unreadable:
        return "no damage is known, but some of it cannot be read"
    if _has_changes(report):
        return "no damage is known; it has changed since it was protected"
    return "no damage is known, and nothing has changed"


def _has_changes(report: StatusReport) -> bool:
    has_other_names = report.added or report.removed or report.moved
    has_other_files = report.edited or report.touched or report.undecided
    return bool(has_other_names or has_other_files)


def _what_is_protected(report: StatusReport) -> str:
    files = counted(report.files, "file")
    parts = [files, format_size(report.size)]
    if report.sidecar == report.path:
        parts.append(f"in a {report.kind}")
    else:
        parts.append(f"by {report.sidecar}")
    if report.updated_ns:
        parts.append(f"written {ago(report.updated_ns)}")
    return ", ".join(parts)


def _changes(report: StatusReport) -> Iterator[str]:
    if report.kind == "container":
        return
    kinds = {
        "added": report.added,
        "edited": report.edited,
        "removed": report.removed,
        "moved": report.moved,
        "touched": report.touched,
        "undecided": report.undecided,
        "unreadable": report.unreadable,
    }
    yield counts_of(kinds) or "none"
    kinds["moved"] = tuple(folded_moves_to(report.moved))
    del kinds["touched"]
    for word, paths in kinds.items():
        yield from named(word, paths, _LINES)


def _may_be_lost(report: StatusReport) -> Iterator[str]:
    if report.spans_missing or not report.size:
        return
    if report.restorable_bytes == report.size:
        yield "all of the data"
    elif report.burst_bytes is not None:
        yield f"any one stretch of up to {share_of(report.burst_bytes, report.size)}"
    else:
        share = share_of(report.restorable_bytes, report.size)
        yield f"whole files of up to {share} together"
    if report.damage:
        yield "the known damage may use up all of that, until you repair it"
    if report.burst_bytes is not None:
        return
    if report.changed_bytes > report.restorable_bytes:
        yield "edits and deletions may use up all of that, until the next update"
    elif report.changed_bytes:
        yield f"edits and deletions use up to {format_size(report.changed_bytes)} of that"


def _ages(report: StatusReport) -> Iterator[str]:
    """Draw a bar for how much of the data was last checked at each age."""
    sizes = dict.fromkeys([*_AGES, "longer ago"], 0)
    sizes["never"] = report.unchecked_bytes
    for check in report.checks:
        sizes[_age_label(check.time_ns)] += check.size
    for label, size in sizes.items():
        if size > 0:
            length = round(_BAR * size / report.size)
            bar = "#" * max(1, length)
            share = share_of(size, report.size)
            yield f"{label:<21}{bar:<{_BAR}}  {share}"
    if report.checks:
        oldest = min(check.time_ns for check in report.checks)
        yield f"the oldest check was {ago(oldest)}"


def _age_label(time_ns: int) -> str:
    age = time.time_ns() - time_ns
    for label, limit in _AGES.items():
        if age <= limit:
            return label
    return "longer ago"


def _damage(report: StatusReport) -> Iterator[str]:
    if report.spans_missing:
        yield "a part of the parity is missing"
    if report.damage:
        files = counted(len(report.damage), "file")
        first = min(each.found_ns for each in report.damage)
        yield f"in {files}, first found {ago(first)}"
    elif not report.spans_missing:
        yield "none is known"
    paths_by_state: dict[str, list[str]] = {}
    for each in report.damage:
        is_parity_file = each.path == report.sidecar
        if is_parity_file and not system.path.lexists(each.path):
            yield f"damaged or missing: a volume of {system.path.basename(each.path)}"
        else:
            paths_by_state.setdefault(each.state, []).append(each.path)
    for state, paths in paths_by_state.items():
        yield from named(state, paths, _LINES)
    if paths_by_state:
        yield "a file that you put back by hand is listed until you run repair"


def _history(report: StatusReport) -> Iterator[str]:
    if report.history_runs:
        runs = counted(report.history_runs, "run")
        yield f"{runs}, in {format_size(report.history_bytes)}"
    else:
        yield "no runs"
    if report.retired_bytes:
        yield f"the parity holds {format_size(report.retired_bytes)} of old versions"


def _next_steps(report: StatusReport, target: str, *, each: bool) -> Iterator[str]:
    """Yield the commands to type next. `each` says that the `target` has the option --each."""
    if _is_all_gone(report) and report.restorable_bytes < report.size:
        yield "none of the data is here; if its disk is not mounted, mount it"
        return
    is_par2 = report.kind == _PAR2
    damaged = [damage.path for damage in report.damage]
    may_be_too_much = report.changed_bytes > report.restorable_bytes
    if report.spans_missing or (may_be_too_much and (report.removed or is_par2)):
        yield f"to see what can be restored: eccfile verify {target}"
    elif is_par2 and report.sidecar in damaged:
        yield f"to see which .par2 files to get again: eccfile verify {target}"
    elif damaged:
        par2_folder = report.folder if is_par2 else None
        # `repair --each` takes no output.
        output = "" if each else output_for(damaged, par2_folder=par2_folder)
        yield f"to repair the damage: eccfile repair {target}{output}"
    elif report.removed or (is_par2 and report.edited):
        yield f"to bring back what is gone: eccfile repair {target}"
    if _has_changes(report) and not (is_par2 or report.spans_missing):
        yield f"to record your changes: eccfile update {target}"
    if not (report.damage or report.spans_missing):
        yield f"to check what has waited longest: eccfile scrub {target}"


def _is_all_gone(report: StatusReport) -> bool:
    if report.edited or not report.removed:
        return False
    return report.changed_bytes == report.size
