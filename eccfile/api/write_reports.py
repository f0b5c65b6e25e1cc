"""What `encode`, `protect` and `update` return."""

from dataclasses import dataclass

from eccfile.api.reports import ReportedError
from eccfile.errors import StorageError
from eccfile.verification.states import Status


@dataclass(frozen=True, kw_only=True)
class WriteReport:
    """What `encode`, `protect` or `update` wrote."""

    status: Status = Status.INTACT
    path: str
    output: str
    #: "container", "file sidecar" or "folder sidecar".
    kind: str
    #: Bytes protected, and bytes of the container or sidecar.
    size: int
    output_size: int
    code: str
    spans: int
    #: Of a single file; None for a folder.
    blake3: str | None
    files: int = 1
    #: Sockets, devices and pipes, which have no content to protect.
    skipped: tuple[str, ...] = ()
    #: Where the sidecar that this one replaces is kept, after a loss beyond its parity.
    old_sidecar: str | None = None
    #: The files that were taken in as they are, although they may have rotted.
    maybe_rotted: tuple[str, ...] = ()
    #: The log from which `undo` can take this run back.
    undo: str | None = None
    #: The files that this run has taken in, and that could not be restored if they were deleted,
    #: the largest first, and the `redundancy` with which each could.
    too_large: tuple[str, ...] = ()
    redundancy_needed: int | None = None
    #: The busy and the unreadable names, which are not protected as they are now, and why.
    left_out: tuple[str, ...] = ()
    reasons: tuple[str, ...] = ()
    #: From `protect`: how many symbolic links were recorded, and not followed.
    links: int = 0
    unmatched_excludes: tuple[str, ...] = ()
    #: From `protect`: the folder is a mount point, so the sidecar beside it is on another disk.
    other_disk: bool = False
    #: How many volumes there are, if any, and how many of them may be lost.
    volumes: int = 0
    volumes_may_be_lost: int = 0
    #: The number of this run in the history, if it has replaced a sidecar or repaired a file.
    run: int | None = None
    #: The files whose old versions are saved in the history, and those whose old versions are not.
    saved: tuple[str, ...] = ()
    not_saved: tuple[str, ...] = ()
    #: The files of which earlier runs' whole versions have now been dropped, and those runs.
    dropped: tuple[str, ...] = ()
    dropped_runs: tuple[int, ...] = ()
    #: From `protect`: the bytes of data that an interrupted run had protected already.
    resumed_bytes: int = 0
    #: What the history takes now.
    history_bytes: int = 0
    #: It is so large that later updates drop whole old versions before their time.
    history_is_full: bool = False
    #: The old sidecars that earlier runs had kept, and that have now been dropped.
    dropped_sidecars: tuple[str, ...] = ()


@dataclass(frozen=True, kw_only=True)
class UpdateReport(WriteReport):
    #: False if the sidecar was up to date, and in a dry run.
    written: bool = True
    added: tuple[str, ...] = ()
    edited: tuple[str, ...] = ()
    removed: tuple[str, ...] = ()
    #: By their new names.
    moved: tuple[str, ...] = ()
    #: Files whose rot was repaired first, and what was kept of any that looked replaced.
    repaired: tuple[str, ...] = ()
    backups: tuple[str, ...] = ()
    spans_recomputed: int = 0
    #: These have only a new mtime or mode.
    touched: tuple[str, ...] = ()
    #: The edited files that had bytes, and now have none.
    emptied: tuple[str, ...] = ()
    #: These have a recorded mtime but new bytes. They are neither taken in nor repaired.
    undecided: tuple[str, ...] = ()
    #: Nothing was written, and the other fields say what would be.
    dry_run: bool = False
    #: These are no longer protected, because of a new exclude.
    excluded: tuple[str, ...] = ()
    #: The code, the percentage or the excludes have changed.
    new_options: bool = False
    #: The protected folder, of which `path` may be a part.
    folder: str | None = None
    #: No record has changed, but the parity had become too weak, and is computed again.
    strengthened: bool = False
    #: The changes were written at the end of the sidecar, and its other bytes have stayed.
    appended: bool = False
    #: The edited and removed files whose old versions stay in the parity, until it is rewritten.
    retired: tuple[str, ...] = ()
    #: The end of the sidecar was lost, and what those updates had taken in is taken in again.
    updates_lost: bool = False


class IncompleteProtectionError(ReportedError[WriteReport], StorageError):
    """Some files were busy or unreadable, and were left out. The others are protected."""
