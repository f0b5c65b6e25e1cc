"""What `decode`, `verify` and `repair` return. In all reports, field names are keys of `--json`."""

from dataclasses import dataclass
from typing import Generic, TypeVar

from eccfile.errors import EccfileError, StorageError
from eccfile.verification.states import FileState, Status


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
