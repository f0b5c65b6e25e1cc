"""Works out what a sidecar recorded before a run, from today's records and the logs since."""

import contextlib
import time
from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

from eccfile.errors import StorageError, UsageError
from eccfile.parity.base import ParitySet, Span
from eccfile.parity.entry import Entry, Kind
from eccfile.remembering.places import history_folder
from eccfile.remembering.runs import History, Run
from eccfile.repairing.actions import Plan
from eccfile.text import printable
from eccfile.undoing.finding import VersionFinder
from eccfile.undoing.past import PastSet
from eccfile.verification.clock import shift_of
from eccfile.verification.comparing import Comparing
from eccfile.verification.files import ProtectedFiles, list_files, match_files
from eccfile.verification.wrong_sidecar import not_here, require_whole_folder
from eccfile.work import Work

# So much is added to an mtime that would otherwise pass for a shift of today's.
_LATER_NS = 10 * 10**9


class Past(NamedTuple):
    """The records from before a run, paired with the files as they are now."""

    parity_set: PastSet
    files: ProtectedFiles
    #: Today's records of the names whose bytes were others then.
    records_today: Mapping[bytes, Entry]
    #: The history has a gap, so more may have been recorded than these records say.
    is_incomplete: bool

    def as_edits(self, plan: Plan) -> Plan:
        """Give a new mtime to each restored file that would pass for today's version with rot."""
        actions = []
        for action in plan.actions:
            name = self.files.logged_name(action.file.name)
            today = self.records_today.get(name)
            if today and shift_of(today.mtime_ns, action.mtime_ns) is not None:
                action = action._replace(mtime_ns=_mtime_of_an_edit(today))
            actions.append(action)
        return plan._replace(actions=actions)


def _mtime_of_an_edit(today: Entry) -> int:
    """Return the present time, or a later one if that would pass for the recorded mtime."""
    mtime_ns = time.time_ns()
    if shift_of(today.mtime_ns, mtime_ns) is not None:
        mtime_ns += _LATER_NS
    return mtime_ns


def open_past(
    sidecar: ParitySet,
    files: ProtectedFiles,
    number: int,
    work: Work,
    stack: contextlib.ExitStack,
    *,
    partial: bool,
) -> Past:
    """Offer the records from before run `number` as a parity set, and pair them with the files.

    With `partial`, a history that has a gap gives the records that it does know.
    """
    require_whole_folder(sidecar, files)
    history = History(sidecar.source.name, sidecar.identity)
    runs = _runs_from(history, number, files)
    earlier, gap = _records_in_logs(history, runs)
    today = _records_today(sidecar, files)
    is_incomplete = gap is not None and not _is_known(earlier, files)
    if gap and is_incomplete and not partial:
        raise StorageError(
            f"the history does not tell all that was recorded before run {number}: from run "
            f"{gap.number} on, {printable(history.sidecar)} has also changed in ways that no log "
            "has. Name a file that `eccfile history` lists, or add --partial to get just those"
        )
    then = earlier if gap else {**today, **earlier}
    records = [entry for _, entry in sorted(then.items()) if entry]
    names = (entry.name for entry in records)
    if not any(map(files.part.has, names)):
        raise UsageError(
            f"{printable(files.part_path)} was not recorded before run {number}; "
            "`eccfile history` lists the runs that have touched it"
        )
    finder = VersionFinder(history, sidecar, files, work, stack)
    past = PastSet(sidecar, records, finder)
    other_bytes = {}
    for name, entry in earlier.items():
        now = today.get(name)
        if entry and now and not entry.has_content_of(now):
            other_bytes[name] = now
    files_then = _files_then(past, files, runs, Comparing(work))
    return Past(past, files_then, other_bytes, is_incomplete)


def require_data_here(sidecar: ParitySet, files: ProtectedFiles) -> None:
    """Refuse to fill an empty mount point with the few files that the history has."""
    matching = files.matching
    listed_count = len(files.tree.stats)
    has_recorded_name = listed_count > len(matching.new)
    is_gone = matching.gone and not (has_recorded_name or matching.certain)
    if sidecar.is_folder and is_gone:
        raise not_here(sidecar, files.path)


def _runs_from(history: History, number: int, files: ProtectedFiles) -> list[Run]:
    """Return the run with this number, and all later ones."""
    runs = [run for run in history.runs if run.number >= number]
    if runs and runs[0].number == number:
        return runs
    problem = f"there is no run {number} in the history of {printable(files.path)}"
    if not history.runs:
        folder = history_folder(history.sidecar)
        raise UsageError(
            f"{problem}, which is empty. If you have moved or renamed the sidecar, move its "
            f"history to {printable(folder.path)}"
        )
    first = history.runs[0]
    last = history.runs[-1]
    raise UsageError(
        f"{problem}, which goes from run {first.number} to {last.number}; "
        "`eccfile history` lists the runs"
    )


def _records_in_logs(
    history: History, runs: list[Run]
) -> tuple[dict[bytes, Entry | None], Run | None]:
    """Return, for each name that the runs have changed, its record before them, or None.

    This stops at a gap in the history, and then returns the run before that gap too.
    """
    records: dict[bytes, Entry | None] = {}
    for run in runs:
        changes = history.changes_of(run)
        for old, _ in changes:
            if old:
                records.setdefault(old.name, old)
        for _, new in changes:
            if new:
                records.setdefault(new.name, None)
        if history.is_followed_by_gap(run):
            return records, run
    return records, None


def _records_today(sidecar: ParitySet, files: ProtectedFiles) -> dict[bytes, Entry]:
    records = {}
    for span in sidecar.spans():
        if not isinstance(span, Span):
            continue
        for entry in span.current_entries:
            name = files.logged_name(entry.name)
            records[name] = replace(entry.whole(), name=name)
    return records


def _is_known(earlier: Mapping[bytes, Entry | None], files: ProtectedFiles) -> bool:
    """Tell whether just one file is asked for, and the logs have its record."""
    entry = earlier.get(files.part.name)
    return entry is not None and entry.kind is not Kind.FOLDER


def _files_then(
    past: PastSet, files: ProtectedFiles, runs: list[Run], comparing: Comparing
) -> ProtectedFiles:
    """Pair the earlier records with the files. What has been excluded since is listed too."""
    for run in runs:
        change = run.account.sidecar
        if not (change and change.old_settings):
            continue
        excludes = change.old_settings.recipe.excludes
        if list(excludes) != list(past.excludes):
            return list_files(past, files.path, files.part, excludes, comparing)
    return match_files(past, files.path, files.tree, files.part, comparing)
