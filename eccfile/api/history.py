"""`history`: the runs that have changed a file or folder, or its records."""

from collections.abc import Iterator, Set

from eccfile.api.histories import open_history
from eccfile.api.history_reports import RunInfo
from eccfile.errors import StorageError
from eccfile.parity.retired import is_retired
from eccfile.platform import system
from eccfile.remembering.places import Role, path_of
from eccfile.remembering.runs import Run
from eccfile.remembering.versions import SavedVersion, read_versions
from eccfile.storage.endpoints import PathName
from eccfile.undoing.due import deeds_in, due_of, is_taken_back, touches
from eccfile.undoing.purging import retired_files
from eccfile.undoing.taking_back import Target


def history(path: PathName, *, parity: PathName | None = None) -> tuple[RunInfo, ...]:
    """List the runs, newest first. For a part of a folder, list those that touched that part.

    A run whose log is damaged is listed too, with an `error`.
    """
    with open_history(path, parity, lock=False) as target:
        retired = _retired_digests(target)
        listed = []
        for run in reversed(target.history.runs):
            described = _describe_or_report(run, target, retired)
            if described.paths or described.error or not target.part:
                listed.append(described)
        return tuple(listed)


def _retired_digests(target: Target) -> set[bytes]:
    """Collect the digests of the versions that are retired files, or were saved as such."""
    digests = set()
    if target.sidecar:
        digests = {entry.digest for entry in retired_files(target.sidecar)}
    for run in target.history.runs:
        for version in _versions_of(run):
            if is_retired(version.content.name):
                digests.add(version.content.digest)
    return digests


def _versions_of(run: Run) -> Iterator[SavedVersion]:
    for role in (Role.VERSIONS, Role.DIFFERENCES):
        if role in run.files:
            yield from read_versions(run.files[role].path)


def _describe_or_report(run: Run, target: Target, retired: Set[bytes]) -> RunInfo:
    """Describe a run, or if its log cannot be read, say why."""
    size = sum(file.size for file in run.files.values())
    try:
        run.check()
        return _describe(run, target, size, retired)
    except StorageError as error:
        time_ns = system.lstat(run.log.path).st_mtime_ns
        return RunInfo(
            run=run.number, command="unknown", time_ns=time_ns, size=size, error=str(error)
        )


def _describe(run: Run, target: Target, size: int, retired: Set[bytes]) -> RunInfo:
    def paths(names: set[bytes]) -> tuple[str, ...]:
        located = (path_of(target.data, name) for name in sorted(names))
        return tuple(each.path for each in located)

    changes = []
    for change in target.history.changes_of(run):
        if touches(change, target.part):
            changes.append(change)
    deeds = deeds_in(run.account.deeds, target.part)
    names = {name for change in changes for name in change.names}
    for deed in deeds:
        names.add(deed.name)
        names.add(deed.old_name)
    saved = {version.content.name for version in _versions_of(run)}
    for change in changes:
        old = change.old
        if old and old.digest in retired and not change.keeps_content:
            saved.add(old.name)
    repaired = set()
    if run.head.command == "update":  # It writes to a user's file for no other reason.
        repaired = {deed.name for deed in deeds}
    return RunInfo(
        run=run.number,
        command=run.head.command,
        time_ns=run.head.time_ns,
        paths=paths(names),
        saved=paths(saved & names),
        repaired=paths(repaired),
        size=size,
        finished=run.is_finished,
        takes_back=run.head.takes_back,
        taken_back=_stays_taken_back(run, target),
    )


def _stays_taken_back(run: Run, target: Target) -> bool:
    """Tell whether a run is taken back now.

    A redo takes back the undo, and so puts the run in force again. Each further step turns that
    round once more.
    """
    runs = target.history
    taken_back = False
    while takers := runs.runs_that_take_back(run):
        if not is_taken_back(runs, run) and due_of(runs, run, target.part):
            break
        if takers[-1].number <= run.number:  # Only a log that eccfile did not write says so.
            break
        run = takers[-1]
        taken_back = not taken_back
    return taken_back
