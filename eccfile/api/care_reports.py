"""What `scrub` and `status` return. Field names are also the keys of `--json`."""

from dataclasses import dataclass

from eccfile.api.reports import Report


@dataclass(frozen=True, kw_only=True)
class KnownDamage:
    """Damage that a scrub has found, and that no repair has mended since."""

    #: That of a file, or of the container or sidecar.
    path: str
    #: "rotted" or "missing".
    state: str
    found_ns: int


@dataclass(frozen=True, kw_only=True)
class LastCheck:
    """So many bytes of data were last read by the scrub that began at this time."""

    time_ns: int
    size: int


@dataclass(frozen=True, kw_only=True)
class ScrubReport(Report):
    """The fields of a `Report` tell of what was read. Only its `size` is that of all the data."""

    #: The bytes of data that this run has checked, with their share of the parity.
    checked_bytes: int
    #: These two are as `status` would give them now.
    unchecked_bytes: int
    oldest_check_ns: int | None
    #: What earlier scrubs have found in data that this one has not read.
    earlier_damage: tuple[KnownDamage, ...] = ()
    #: The file in which it keeps its place. It is None if no folder could be written to.
    checks_file: str | None = None


@dataclass(frozen=True, kw_only=True)
class StatusReport:
    """What is known of a protected folder or file, without reading its data."""

    #: It is "damaged" if any damage is known. Without damage, it is "changed" if an update is due.
    #: Otherwise it is "up to date".
    status: str
    path: str
    sidecar: str
    #: The protected folder, or that of a PAR2 set. None for a lone file.
    folder: str | None = None
    #: As in `Info`.
    kind: str
    #: The recorded bytes and files.
    size: int
    files: int
    #: When the sidecar was last written, if its mtime has been kept.
    updated_ns: int | None
    #: These are as `update` has them. Without reading, a file with a new mtime counts as edited.
    added: tuple[str, ...] = ()
    edited: tuple[str, ...] = ()
    removed: tuple[str, ...] = ()
    moved: tuple[str, ...] = ()
    touched: tuple[str, ...] = ()
    undecided: tuple[str, ...] = ()
    #: The names that could not be looked at.
    unreadable: tuple[str, ...] = ()
    #: The recorded bytes of the edited and removed files. They use up parity, as damage does.
    changed_bytes: int = 0
    #: As in `Info`. For a lone file, `burst_bytes` is the longest stretch that may be lost.
    restorable_bytes: int = 0
    burst_bytes: int | None = None
    #: The bytes of data that no scrub has read, and when the others were read, the oldest first.
    unchecked_bytes: int
    oldest_check_ns: int | None
    checks: tuple[LastCheck, ...] = ()
    damage: tuple[KnownDamage, ...] = ()
    #: Whole spans or volumes of the container or sidecar are gone, or it is too short.
    spans_missing: bool = False
    history_runs: int = 0
    history_bytes: int = 0
    retired_bytes: int = 0
