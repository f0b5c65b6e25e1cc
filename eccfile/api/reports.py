"""What the operations return. Field names are also the keys of `--json`."""

from dataclasses import dataclass
from typing import Generic, TypeVar

from eccfile.errors import EccfileError, StorageError
from eccfile.verification.states import FileState, Status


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


@dataclass(frozen=True, kw_only=True)
class UndoReport:
    """What `undo` put back."""

    #: "undone", "incomplete" if it was refused and nothing was changed, or "nothing to undo".
    status: str
    path: str
    sidecar: str
    #: The files that are as they were before the run. The sidecar is among them, if it is too.
    restored: tuple[str, ...] = ()
    #: The files that cannot be put back, and for each the reason.
    refused: tuple[str, ...] = ()
    reasons: tuple[str, ...] = ()
    #: How many more runs can be undone.
    runs_left: int = 0
    #: The number and the command of the run that is taken back.
    run: int | None = None
    command: str | None = None
    #: That run is an undo.
    redo: bool = False
    #: The names that the run has brought back, or written with nothing saved. They stay.
    stayed: tuple[str, ...] = ()
    #: The names that have their earlier records again, and those that now have no record.
    recorded_again: tuple[str, ...] = ()
    unprotected: tuple[str, ...] = ()
    #: The protected folder, if `path` is a part of it.
    folder: str | None = None


@dataclass(frozen=True, kw_only=True)
class RunInfo:
    """One run in the history."""

    run: int
    #: "repair", "update", "protect", "undo" or "redo", or "unknown" if its log does not tell.
    command: str
    time_ns: int
    #: The names whose bytes or records it has changed. For a part, only those of that part.
    paths: tuple[str, ...] = ()
    #: Those of them whose earlier recorded versions it still keeps.
    saved: tuple[str, ...] = ()
    #: The bytes that it takes in the history.
    size: int = 0
    #: False if it was interrupted, or is still running.
    finished: bool = True
    #: For an undo or a redo, the runs that it has taken back.
    takes_back: tuple[int, ...] = ()
    taken_back: bool = False
    #: Why its log cannot be read.
    error: str | None = None


@dataclass(frozen=True, kw_only=True)
class ForgetReport:
    """What `forget` has dropped."""

    path: str
    sidecar: str
    runs: int
    freed_bytes: int
    #: How many retired files the parity held.
    retired: int = 0


@dataclass(frozen=True, kw_only=True)
class FileReport:
    """A name under a sidecar that is not simply intact."""

    path: str
    state: FileState
    #: Its bytes are not those recorded. A moved file may or may not be damaged.
    damaged: bool = False
    #: The recorded bytes can be had again.
    recoverable: bool = True
    repaired: bool = False
    moved_to: str | None = None
    backup: str | None = None
    #: Why it could not be read, or could not be repaired.
    error: str | None = None
    #: Ranges of (start, stop) that cannot be restored.
    doubtful: tuple[tuple[int, int], ...] = ()
    #: Where what is left of it was written, if most of it is lost.
    saved_as: str | None = None
    #: It was repaired by someone who may not set its mtime back.
    mtime_refused: bool = False
    #: It is beyond repair, but `partial` can restore some of it, or has done so.
    partly_recoverable: bool = False
    #: For a file of a PAR2 set: the files of other names in which its bytes were found.
    found_in: tuple[str, ...] = ()
    #: For a file of a PAR2 set: the other set or sidecar by which it is left alone.
    disputed_by: str | None = None


@dataclass(frozen=True, kw_only=True)
class DamagePlace:
    """A range of the data that has damage. A folder's files count in the order of their names."""

    start: int
    stop: int
    #: How many of its bytes lie in damaged blocks, and how many of those cannot be restored.
    damaged_bytes: int
    lost_bytes: int
    #: The first file that it touches.
    path: str


@dataclass(frozen=True, kw_only=True)
class CopyReport:
    path: str
    #: False for a copy of something else.
    related: bool
    blocks_used: int
    #: For a folder: how many volumes were found in it.
    volumes_used: int = 0


@dataclass(frozen=True, kw_only=True)
class Report:
    """What `decode`, `verify` or `repair` found and did."""

    status: Status
    path: str
    sidecar: str | None = None
    output: str | None = None
    #: Where the replaced container is kept, if it held anything else.
    backup: str | None = None
    size: int
    blake3: str | None
    data_blocks: int
    damaged_blocks: int
    damaged_parity_blocks: int
    #: Found whole, but not in their place.
    moved_blocks: int
    metadata_damaged: bool
    #: From 0 to 1: how much of its check symbols the worst decoded column needed.
    margin_used: float
    lost_bytes: int
    #: Ranges of (start, stop) of a single file that cannot be restored.
    doubtful: tuple[tuple[int, int], ...]
    #: Whole spans are gone. If the last is among them, `size` and `lost_bytes` are too small.
    spans_missing: bool
    foreign_bytes: int
    unreadable_bytes: int
    text_mode: str | None
    #: The share of blocks that is damaged, in up to 64 equal parts from start to end.
    damage_map: tuple[float, ...]
    copies: tuple[CopyReport, ...] = ()
    intact_files: int = 0
    files: tuple[FileReport, ...] = ()
    #: Most intact files have other mtimes than were recorded, as after `cp -r`.
    mtimes_lost: bool = False
    #: The log from which `undo` can put back what was overwritten.
    undo: str | None = None
    #: The protected folder, of which `path` may be a part. None for a lone file.
    folder: str | None = None
    #: The copy whose header was used, because the container or sidecar has none left.
    identified_by: str | None = None
    #: How many volumes there are, if any; which were not found; and which a repair has written.
    volumes: int = 0
    volumes_missing: tuple[str, ...] = ()
    volumes_written: tuple[str, ...] = ()
    #: The data was not looked at, so the report is on the sidecar alone.
    parity_only: bool = False
    #: For a PAR2 set, what it says of the program that wrote it. Otherwise None.
    creator: str | None = None
    #: The files were compared with what was recorded before this run, and not with today's records.
    before: int | None = None
    #: Spans that updates had appended to the sidecar are lost. What those took in counts as new,
    #: edited or missing, and is not protected until the next update.
    updates_lost: bool = False
    #: The retired files whose old versions were lost with damaged parity. The repair has computed
    #: new parity without them.
    retired_lost: tuple[str, ...] = ()
    #: Where the data is damaged. Edits are not among these, and close places are joined.
    places: tuple[DamagePlace, ...] = ()
    #: For a folder that has such places: the file at the start of each 32nd of its data.
    landmarks: tuple[str, ...] = ()
    #: It is beyond repair, and `partial` has written something.
    salvaged: bool = False
    #: The volumes, or the files of a PAR2 set, in which damage was found.
    volumes_damaged: tuple[str, ...] = ()
    #: For a PAR2 set: how many more recovery slices a repair needs.
    slices_lacking: int = 0
    #: With `before`: the history has a gap, so the report is only on the names that its logs have.
    history_has_gap: bool = False


@dataclass(frozen=True, kw_only=True)
class FileInfo:
    name: str | None
    kind: str
    size: int
    mode: int | None
    mtime_ns: int | None
    blake3: str | None
    target: str | None = None
    #: Only a PAR2 set has this.
    md5: str | None = None


@dataclass(frozen=True, kw_only=True)
class Info:
    """What a container or sidecar says of itself. The geometry is that of the longest span."""

    path: str
    kind: str
    format_version: int
    code: str
    package: str
    size: int
    stored_size: int
    blake3: str | None
    spans: int
    spans_missing: bool
    block_size: int
    data_rows: int
    parity_rows: int
    stripes: int
    #: Where the data of a container's first span starts.
    data_offset: int | None
    files: tuple[FileInfo, ...]
    #: Whole files of up to this size together can be restored, as docs/recovery.md defines it.
    restorable_bytes: int = 0
    #: When it was last written by `encode`, `protect` or `update`, if its mtime has been kept.
    protected_ns: int | None = None
    #: The percentage that was asked for, or where that is not stored, the one that its rows give.
    redundancy: float = 0.0
    excludes: tuple[str, ...] = ()
    #: The bytes of the retired files, which use up some of the parity.
    retired_bytes: int = 0
    volumes: int = 0
    volumes_may_be_lost: int = 0


AnyReport = TypeVar("AnyReport")


class ReportedError(EccfileError, Generic[AnyReport]):
    """An operation that ran to its end without success. `report` has what it found and did."""

    def __init__(self, message: str, report: AnyReport) -> None:
        super().__init__(message, report)
        self.report = report

    def __str__(self) -> str:
        return str(self.args[0])


class UnrecoverableError(ReportedError[Report]):
    """The damage is beyond repair."""

    exit_status = 3


class IncompleteRepairError(ReportedError[Report]):
    """Some files could not be read or written. The others were repaired."""


class FailedRepairError(IncompleteRepairError, StorageError):
    """A repair has written some files, and has then failed for a reason that is no file's fault."""


class IncompleteProtectionError(ReportedError[WriteReport], StorageError):
    """Some files were busy or unreadable, and were left out. The others are protected."""


class IncompleteUndoError(ReportedError[UndoReport]):
    """A run cannot be taken back as a whole, so nothing was changed."""
