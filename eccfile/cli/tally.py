"""Adds up the reports on several paths into one verdict, which ends the output."""

from collections.abc import Iterator

from eccfile.api.care_reports import ScrubReport
from eccfile.api.history_reports import ForgetReport
from eccfile.api.reports import Report
from eccfile.api.write_reports import UpdateReport, WriteReport
from eccfile.cli.wording import counts_of, named, only_edits, told
from eccfile.text import counted
from eccfile.verification.states import FileState, Status

_BEYOND_REPAIR = "beyond repair"
_REPAIRABLE = "damaged but repairable"
_FAILED = "failed"
_EDITED = "edited"
_SCRUBBED = "showed no damage"
# With --each, a path with one of these outcomes needs no line of its own.
_UNEVENTFUL = ("intact", _SCRUBBED, "up to date", "protected", "had no history")
# The paths with these outcomes are named again at the end. The worst come first.
_NAMED = (_BEYOND_REPAIR, _FAILED, _REPAIRABLE, _EDITED)


class Tally:
    """Counts the paths of one command by their outcome."""

    def __init__(self) -> None:
        self._paths: dict[str, list[str]] = {word: [] for word in _NAMED}

    def add(self, path: str, report: object, status: int) -> bool:
        """Count a path, and return whether anything has happened to it that is worth a line."""
        has_failed = status in (2, 4)
        word = _FAILED if has_failed else _outcome(report)
        self._paths.setdefault(word, []).append(path)
        return word not in _UNEVENTFUL

    def lines(self, name: str) -> list[str]:
        """Return the report on all paths, which are called `name` together."""
        path_count = sum(map(len, self._paths.values()))
        total = counted(path_count, "path")
        outcomes = counts_of(self._paths)
        return told(self._names(), f"{name}: {total}; {outcomes}")

    def _names(self) -> Iterator[str]:
        for word in reversed(_NAMED):
            yield from named(word, self._paths[word])


def _outcome(report: object) -> str:
    if isinstance(report, UpdateReport):
        return _outcome_of_update(report)
    if isinstance(report, WriteReport):
        return "protected"
    if isinstance(report, ForgetReport):
        return "forgotten" if report.runs or report.retired else "had no history"
    assert isinstance(report, Report)
    return _outcome_of_check(report)


def _outcome_of_update(report: UpdateReport) -> str:
    if report.undecided:
        return "left undecided"
    has_other_names = report.added or report.removed or report.moved
    has_other_files = report.edited or report.touched or report.repaired
    if report.dry_run and (has_other_names or has_other_files or report.new_options):
        return "would be updated"
    return "updated" if report.written or report.repaired else "up to date"


def _outcome_of_check(report: Report) -> str:
    if report.status is Status.UNRECOVERABLE:
        return _BEYOND_REPAIR
    if report.status is Status.REPAIRED:
        return "repaired"
    if report.status is Status.REPAIRABLE and not only_edits(report):
        return _REPAIRABLE
    if any(file.state is FileState.EDITED for file in report.files):
        return _EDITED
    return _SCRUBBED if isinstance(report, ScrubReport) else "intact"
