"""`forget`: drop the history of a file or folder for good."""

import contextlib

from eccfile.api.histories import open_history
from eccfile.api.reports import ForgetReport
from eccfile.errors import StorageError, UsageError
from eccfile.platform import system
from eccfile.remembering.places import list_run_files
from eccfile.remembering.runs import History
from eccfile.sets.native.volume_output import stored_files
from eccfile.storage.endpoints import PathName
from eccfile.storage.paths import OLD_SIDECAR_SUFFIX, SafePath
from eccfile.text import printable


def forget(path: PathName, *, parity: PathName | None = None) -> ForgetReport:
    """Drop all runs, with the old versions that they keep. The data and its sidecar stay."""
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
        for folder in {file.path.parent for file in files}:
            folder.remove_if_empty()
        return ForgetReport(
            path=target.data, sidecar=history.sidecar, runs=len(history.runs), freed_bytes=freed
        )


def _kept_beside(history: History) -> list[SafePath]:
    """The old sidecars that logs of version 1 have kept beside the data."""
    paths: dict[str, None] = {}
    for run in history.runs:
        with contextlib.suppress(StorageError):  # A damaged log is dropped all the same.
            kept = history.kept_sidecar(run)
            if kept and OLD_SIDECAR_SUFFIX in (run.account.kept_beside or b""):
                paths |= dict.fromkeys(stored_files(kept))
    return list(map(SafePath.at, paths))
