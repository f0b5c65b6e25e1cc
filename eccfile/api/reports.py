"""What the operations return. Field names are also the keys of `--json`."""

from dataclasses import dataclass

from eccfile.errors import EccfileError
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


@dataclass(frozen=True, kw_only=True)
class UpdateReport(WriteReport):
    #: False if the sidecar was up to date.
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


@dataclass(frozen=True, kw_only=True)
class FileReport:
    """A name under a sidecar that is not simply intact."""

    path: str
    state: FileState
    #: Its bytes are not those recorded. A moved file may be either.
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


@dataclass(frozen=True, kw_only=True)
class CopyReport:
    path: str
    #: False for a copy of something else.
    related: bool
    blocks_used: int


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
    #: From 0 to 1: how much of its check symbols the worst mended column needed.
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


@dataclass(frozen=True, kw_only=True)
class FileInfo:
    name: str | None
    kind: str
    size: int
    mode: int | None
    mtime_ns: int | None
    blake3: str | None
    target: str | None = None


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


class ReportedError(EccfileError):
    """An operation that ran to its end without success. `report` has what it found and did."""

    def __init__(self, message: str, report: Report) -> None:
        super().__init__(message, report)
        self.report = report

    def __str__(self) -> str:
        return str(self.args[0])


class UnrecoverableError(ReportedError):
    """The damage is beyond repair."""

    exit_status = 3


class IncompleteRepairError(ReportedError):
    """Some files could not be read or written. The others were repaired."""
