"""Packs and unpacks a run's account of itself: what it was, and which records it changed."""

import json
import struct
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import NamedTuple

from eccfile.parity.entry import Entry, Kind
from eccfile.parity.native.format.manifest import Recipe

_ENTRY = struct.Struct("<BHqIQ32sHI")
_NO_ENTRY = b"\xff"


class RunHead(NamedTuple):
    """The first record of a log."""

    #: "repair", "update", "protect", "undo" or "redo".
    command: str
    time_ns: int
    #: The identity of the sidecar when the run began, or nothing if that is not known.
    identity: bytes
    #: For an undo or a redo: the runs that it takes back, and the part of them, if not all.
    takes_back: tuple[int, ...] = ()
    part: bytes = b""

    def pack(self) -> bytes:
        fields = {
            "command": self.command,
            "time_ns": self.time_ns,
            "identity": self.identity.hex(),
            "takes_back": self.takes_back,
            "part": self.part.hex(),
        }
        return json.dumps(fields).encode()

    @classmethod
    def unpack(cls, packed: bytes) -> "RunHead":
        fields = json.loads(packed)
        return cls(
            command=fields["command"],
            time_ns=fields["time_ns"],
            identity=bytes.fromhex(fields["identity"]),
            takes_back=tuple(fields["takes_back"]),
            part=bytes.fromhex(fields["part"]),
        )


class Settings(NamedTuple):
    """How a sidecar was made."""

    #: The definition of the code in its first span, and the package that has this code.
    code: str
    package: str
    recipe: Recipe
    #: How many volumes it has, if any, and what `--volume-size` gave.
    volumes: int = 0
    volume_size: int = 0


class SidecarChange(NamedTuple):
    """The last record of a run that replaces its sidecar. It is saved just before that is done."""

    #: The identity of the new sidecar.
    identity: bytes
    #: The settings of the old sidecar, if the run has changed any.
    old_settings: Settings | None = None

    def pack(self) -> bytes:
        fields: dict[str, object] = {"identity": self.identity.hex()}
        if settings := self.old_settings:
            fields["old_settings"] = {
                "code": settings.code,
                "package": settings.package,
                "asked_code": settings.recipe.code,
                "asked_percent": settings.recipe.percent,
                "asked_span": settings.recipe.span,
                "excludes": [glob.hex() for glob in settings.recipe.excludes],
                "volumes": settings.volumes,
                "volume_size": settings.volume_size,
            }
        return json.dumps(fields).encode()

    @classmethod
    def unpack(cls, packed: bytes) -> "SidecarChange":
        fields = json.loads(packed)
        identity = bytes.fromhex(fields["identity"])
        old = fields.get("old_settings")
        if not old:
            return cls(identity)
        excludes = tuple(map(bytes.fromhex, old["excludes"]))
        recipe = Recipe(
            code=old["asked_code"],
            percent=old["asked_percent"],
            span=old["asked_span"],
            excludes=excludes,
        )
        settings = Settings(
            code=old["code"],
            package=old["package"],
            recipe=recipe,
            volumes=old["volumes"],
            volume_size=old["volume_size"],
        )
        return cls(identity, settings)


class RecordChange(NamedTuple):
    """One record before and after a run. A record that was added has no `old`, and so on.

    Each entry is that of a whole file. The name of a lone file is empty.
    """

    old: Entry | None
    new: Entry | None

    @property
    def names(self) -> list[bytes]:
        return [entry.name for entry in (self.old, self.new) if entry]

    @property
    def keeps_content(self) -> bool:
        """Whether only the name, the mode or the mtime has changed."""
        if not (self.old and self.new):
            return False
        return self.old.has_content_of(self.new)

    def renamed(self, name: bytes) -> "RecordChange":
        old = self.old and replace(self.old, name=name)
        new = self.new and replace(self.new, name=name)
        return RecordChange(old, new)


def pack_entry(entry: Entry | None) -> bytes:
    if entry is None:
        return _NO_ENTRY
    seconds, nanoseconds = divmod(entry.mtime_ns, 10**9)
    fixed = _ENTRY.pack(
        entry.kind,
        entry.mode,
        seconds,
        nanoseconds,
        entry.size,
        entry.digest,
        len(entry.name),
        len(entry.target),
    )
    return fixed + entry.name + entry.target


def pack_changes(changes: Iterable[RecordChange]) -> bytes:
    packed = (pack_entry(old) + pack_entry(new) for old, new in changes)
    return b"".join(packed)


def unpack_changes(packed: bytes) -> Iterator[RecordChange]:
    at = 0
    while at < len(packed):
        old, at = _unpack_entry(packed, at)
        new, at = _unpack_entry(packed, at)
        yield RecordChange(old, new)


def _unpack_entry(packed: bytes, at: int) -> tuple[Entry | None, int]:
    """Return the entry at an offset, and the offset after it."""
    if packed.startswith(_NO_ENTRY, at):
        return None, at + len(_NO_ENTRY)
    fields = _ENTRY.unpack_from(packed, at)
    kind, mode, seconds, nanoseconds, size, digest, name_size, target_size = fields
    name_at = at + _ENTRY.size
    target_at = name_at + name_size
    end = target_at + target_size
    entry = Entry(
        kind=Kind(kind),
        name=packed[name_at:target_at],
        mode=mode,
        mtime_ns=seconds * 10**9 + nanoseconds,
        size=size,
        digest=digest,
        target=packed[target_at:end],
    )
    return entry, end
