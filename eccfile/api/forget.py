"""`forget`: drop the history of a file or folder for good."""

import contextlib

from eccfile.api.histories import open_history
from eccfile.api.history_reports import ForgetReport
from eccfile.errors import EccfileError, StorageError, UsageError
from eccfile.parity.native.volumes.output import stored_files
from eccfile.platform import system
from eccfile.remembering.checks import changing_checks
from eccfile.remembering.log import RunLog
from eccfile.remembering.places import list_run_files
from eccfile.remembering.runs import History
from eccfile.storage.endpoints import PathName
from eccfile.storage.paths import OLD_SIDECAR_SUFFIX, SafePath
from eccfile.text import printable
from eccfile.undoing.purging import purge, retired_files
from eccfile.work import Progress, Work


def forget(
    path: PathName,
    *,
    parity: PathName | None = None,
    jobs: int | None = None,
    progress: Progress | None = None,
    memory: int | None = None,
) -> ForgetReport:
    """Drop all runs, with the old versions that they keep. The data and its records stay.

    The retired files go too. For that, the parity that holds them is computed again from the data.
    """
    work = Work(jobs, progress, memory)
    with open_history(path, parity, lock=True) as target:
        history = target.history
        if target.part:
            raise UsageError(
                "a history is dropped only as a whole, since old versions rest on one another; "
                f"give {printable(target.data)} as the path"
            )
        files = list_run_files(history.sidecar, strict=True)
        freed = 0
        for kept in _kept_beside(history):
            freed += system.lstat(kept.path).st_size
            kept.remove()
        for file in files:  # The oldest go first, so an interruption leaves no gap.
            freed += file.size
            file.remove()
        with changing_checks(history.sidecar) as checks:
            checks.before_runs.clear()
        for folder in {file.path.parent for file in files}:
            folder.remove_if_empty()
        retired = 0
        if target.sidecar:
            retired = len(list(retired_files(target.sidecar)))
        if target.sidecar and retired:  # This comes last, because it needs room.
            try:
                with RunLog(history.sidecar, "forget", target.sidecar.identity) as log:
                    purge(target.sidecar, target.data, work, log, backup=False)
            except EccfileError as error:
                error.add_note("the history is dropped, but the parity still holds old versions")
                raise
            size_now = system.path.getsize(history.sidecar)
            freed += max(0, target.sidecar.source.size - size_now)
        return ForgetReport(
            path=target.data,
            sidecar=history.sidecar,
            runs=len(history.runs),
            freed_bytes=freed,
            retired=retired,
        )


def _kept_beside(history: History) -> list[SafePath]:
    """List the old sidecars that logs of version 1 have kept beside the data."""
    paths: dict[str, None] = {}
    for run in history.runs:
        with contextlib.suppress(StorageError):  # A damaged log is dropped all the same.
            kept = history.kept_sidecar(run)
            if kept and OLD_SIDECAR_SUFFIX in (run.account.kept_beside or b""):
                paths |= dict.fromkeys(stored_files(kept))
    return list(map(SafePath.at, paths))
