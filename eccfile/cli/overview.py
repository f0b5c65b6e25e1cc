"""The screen that `status` shows."""

import time
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import chain
from typing import TypeVar

from eccfile.api.care_reports import StatusReport
from eccfile.cli.output import table
from eccfile.cli.wording import (
    ago,
    argument,
    folded_moves_to,
    named,
    output_for,
    share_of,
    target_of,
)
from eccfile.platform import system
from eccfile.text import counted, format_size

_Item = TypeVar("_Item")

_DAY = 86_400 * 10**9
_AGES = {
    "in the last day": _DAY,
    "in the last week": 7 * _DAY,
    "in the last month": 31 * _DAY,
    "in the last 3 months": 92 * _DAY,
}
_BAR = 20
_PAR2 = "PAR2 set"
# Each kind of change gets at most so many lines, so that all fits on one screen.
_LINES = 2


def describe_status(report: StatusReport, paths: Sequence[str]) -> list[str]:
    """`paths` are those that were given for this set."""
    sidecar = None if report.kind == "container" else report.sidecar
    target = target_of(report.path, sidecar, report.folder)
    if len(paths) > 1:
        target = " ".join(map(argument, paths))
    return _screen(report, target, [_what_is_protected(report)], list(_may_be_lost(report)))


def describe_many(reports: Sequence[StatusReport], folder: str, target: str) -> list[str]:
    """Show the files of `--each` as one. `target` has the arguments that name them all."""
    sidecars = [report for report in reports if report.kind != _PAR2]
    sets = [report for report in reports if report.kind == _PAR2]
    # A file may have both, so the two kinds are not added up.
    protected = []
    for noun, some in {"sidecar": sidecars, _PAR2: sets}.items():
        if some:
            protected.append(_what_is_protected(_sum_of(some, folder, noun)))
    whole = _sum_of(reports, folder, "parity file")
    if sets and not any(_has_changes(report) or report.undecided for report in sidecars):
        whole = replace(whole, kind=_PAR2)  # An update would take none of the changes in.
    return _screen(whole, target, protected, [])


def _sum_of(reports: Sequence[StatusReport], folder: str, noun: str) -> StatusReport:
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
    report: StatusReport, target: str, protected: list[str], may_be_lost: list[str]
) -> list[str]:
    sections = {
        "protected": protected,
        "changes": list(_changes(report)),
        "may be lost": may_be_lost,
        "checked": list(_ages(report)),
        "damage": list(_damage(report)),
        "history": list(_history(report)),
        "next": list(_next(report, target)),
    }
    rows = []
    for heading, lines in sections.items():
        rows += [("" if number else heading, line) for number, line in enumerate(lines)]
    return [*table(rows), f"{report.path}: {_verdict(report)}"]


def _verdict(report: StatusReport) -> str:
    if report.damage or report.spans_missing:
        return "damage is known"
    if report.unreadable:
        return "no damage is known, but some of it cannot be read"
    if _has_changes(report) or report.undecided:
        return "no damage is known; it has changed since it was protected"
    return "no damage is known, and nothing has changed"


def _has_changes(report: StatusReport) -> bool:
    return any((report.added, report.edited, report.removed, report.moved, report.touched))


def _what_is_protected(report: StatusReport) -> str:
    what = f"{counted(report.files, 'file')}, {format_size(report.size)}"
    where = f"in a {report.kind}" if report.sidecar == report.path else f"by {report.sidecar}"
    when = f", written {ago(report.updated_ns)}" if report.updated_ns else ""
    return f"{what}, {where}{when}"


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
    counts = ", ".join(f"{len(paths):,} {word}" for word, paths in kinds.items() if paths)
    yield counts or "none"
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
        yield f"whole files of up to {share_of(report.restorable_bytes, report.size)} together"
    if report.burst_bytes is None and report.changed_bytes > report.restorable_bytes:
        yield "edits and deletions may use up all of that, until the next update"
    elif report.burst_bytes is None and report.changed_bytes:
        yield f"edits and deletions use up to {format_size(report.changed_bytes)} of that"


def _ages(report: StatusReport) -> Iterator[str]:
    sizes = Counter(dict.fromkeys([*_AGES, "longer ago", "never"], 0))
    sizes["never"] = report.unchecked_bytes
    for check in report.checks:
        age = time.time_ns() - check.time_ns
        fitting = (label for label, limit in _AGES.items() if age <= limit)
        sizes[next(fitting, "longer ago")] += check.size
    for label, size in (+sizes).items():
        bar = "#" * max(1, round(_BAR * size / report.size))
        yield f"{label:<21}{bar:<{_BAR}}  {share_of(size, report.size)}"
    if report.checks:
        yield f"the oldest check was {ago(min(check.time_ns for check in report.checks))}"


def _damage(report: StatusReport) -> Iterator[str]:
    if report.spans_missing:
        yield "whole sections or volumes of the parity are missing"
    if report.damage:
        first = min(each.found_ns for each in report.damage)
        yield f"in {counted(len(report.damage), 'file')}, first found {ago(first)}"
    elif not report.spans_missing:
        yield "none is known"
    in_files = []
    for each in report.damage:
        if each.path == report.sidecar and not system.path.lexists(each.path):
            yield f"damaged or missing: a volume of {system.path.basename(each.path)}"
        else:
            in_files.append(each)
    for state in dict.fromkeys(each.state for each in in_files):
        yield from named(state, [each.path for each in in_files if each.state == state], _LINES)


def _history(report: StatusReport) -> Iterator[str]:
    if report.history_runs:
        yield f"{counted(report.history_runs, 'run')}, in {format_size(report.history_bytes)}"
    else:
        yield "no runs"
    if report.retired_bytes:
        yield f"the parity holds {format_size(report.retired_bytes)} of old versions"


def _next(report: StatusReport, target: str) -> Iterator[str]:
    if _is_all_gone(report) and report.restorable_bytes < report.size:
        yield "none of the data is here; if its disk is not mounted, mount it"
        return
    is_par2 = report.kind == _PAR2
    may_be_too_much = report.changed_bytes > report.restorable_bytes
    if report.spans_missing or (may_be_too_much and (report.removed or is_par2)):
        yield f"to see what can be restored: eccfile verify {target}"
    elif is_par2 and any(each.path == report.sidecar for each in report.damage):
        yield f"to see which .par2 files to get again: eccfile verify {target}"
    elif report.damage:
        damaged = [each.path for each in report.damage]
        output = output_for(target, damaged, par2_folder=report.folder if is_par2 else None)
        yield f"to mend the damage: eccfile repair {target}{output}"
    elif report.removed or (is_par2 and report.edited):
        yield f"to bring back what is gone: eccfile repair {target}"
    if (_has_changes(report) or report.undecided) and not (is_par2 or report.spans_missing):
        yield f"to take in your changes: eccfile update {target}"
    if not (report.damage or report.spans_missing):
        yield f"to check what has waited longest: eccfile scrub {target}"


def _is_all_gone(report: StatusReport) -> bool:
    return bool(report.removed) and not report.edited and report.changed_bytes == report.size
