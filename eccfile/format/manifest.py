"""The part of the catalog that names the code and lists the files of a span."""

import stat
import struct
from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum

from eccfile.errors import FormatError
from eccfile.text import printable

MAX_NAME = 4095
MAX_NAMES_SIZE = 32 << 20
MAX_ENTRIES = 1 << 17
MAX_GLOB = 1024
MAX_GLOBS = 1024
MAX_GLOBS_SIZE = 32 << 10

_COUNT = struct.Struct("<I")
_RECIPE = struct.Struct("<dQ")
_ENTRY = struct.Struct("<BHqIQHH32s")


class Kind(IntEnum):
    FILE = 0
    FOLDER = 1
    LINK = 2
    STREAM = 3  # Data from a pipe has no name, mode or time.

    @classmethod
    def of(cls, mode: int) -> "Kind | None":
        """The kind of what has this mode. None for a socket, a device or a pipe."""
        return _KINDS.get(stat.S_IFMT(mode))


_KINDS = {stat.S_IFREG: Kind.FILE, stat.S_IFDIR: Kind.FOLDER, stat.S_IFLNK: Kind.LINK}


@dataclass(frozen=True, slots=True)
class Entry:
    """Records one name: a file, a folder or a link.

    `size` counts this span's part of a file, and `digest` covers the file up to that part's end.
    """

    kind: Kind
    name: bytes = b""
    mode: int = 0
    mtime_ns: int = 0
    size: int = 0
    digest: bytes = bytes(32)
    target: bytes = b""

    @property
    def has_content(self) -> bool:
        return self.kind in (Kind.FILE, Kind.STREAM)


@dataclass(frozen=True)
class Recipe:
    """What was asked for when a sidecar was made, so that an update can ask for the same."""

    #: The code's bare name, or empty for the default. It is used only with a percentage.
    code: str = ""
    percent: float = 0
    span: int = 0
    excludes: tuple[bytes, ...] = ()


@dataclass(frozen=True)
class Manifest:
    code: str
    package: str
    entries: list[Entry]
    folder_name: bytes = b""
    recipe: Recipe = Recipe()

    def pack(self) -> bytes:
        parts = [*map(_text, (self.code.encode(), self.package.encode(), self.folder_name))]
        recipe = self.recipe
        parts += [_text(recipe.code.encode()), _RECIPE.pack(recipe.percent, recipe.span)]
        parts += [_COUNT.pack(len(recipe.excludes)), *map(_text, recipe.excludes)]
        parts.append(_COUNT.pack(len(self.entries)))
        before = b""
        for entry in self.entries:
            # Only a shared folder is left out of a name: it is most of the gain, and quick.
            shared = entry.name.rfind(b"/") + 1
            if not before.startswith(entry.name[:shared]):
                shared = before.rfind(b"/", 0, shared - 1) + 1
                shared *= entry.name.startswith(before[:shared])
            fields = (entry.kind, entry.mode, *divmod(entry.mtime_ns, 10**9), entry.size)
            parts.append(_ENTRY.pack(*fields, shared, len(entry.name) - shared, entry.digest))
            parts.append(entry.name[shared:])
            if entry.kind is Kind.LINK:
                parts.append(_text(entry.target))
            before = entry.name
        return b"".join(parts)


def unpack_manifest(packed: bytes, folder: bool) -> Manifest:
    reader = _Reader(packed)
    code, package, folder_name = reader.string(), reader.string(), reader.text()
    asked, (percent, span) = reader.string(), _RECIPE.unpack(reader.take(_RECIPE.size))
    excludes = tuple(reader.text() for _ in range(reader.count(MAX_GLOBS)))
    _require(globs_fit(excludes))
    entries, name, names_size = [], b"", 0
    for _ in range(reader.count(MAX_ENTRIES)):
        fields = _ENTRY.unpack(reader.take(_ENTRY.size))
        kind, mode, seconds, nanoseconds, size, shared, rest, digest = fields
        _require(kind <= Kind.STREAM and mode <= 0o7777 and nanoseconds < 10**9)
        _require(shared <= len(name) and shared + rest <= MAX_NAME and abs(seconds) < 1 << 40)
        _require(size == 0 or kind in (Kind.FILE, Kind.STREAM))
        name = name[:shared] + reader.take(rest)
        names_size += len(name)  # shared starts could otherwise unpack to gigabytes
        _require(names_size <= MAX_NAMES_SIZE)
        target = reader.text() if kind == Kind.LINK else b""
        mtime_ns = seconds * 10**9 + nanoseconds
        entries.append(Entry(Kind(kind), name, mode, mtime_ns, size, digest, target))
    if folder:
        _check_folder(entries)
    else:
        _require(len(entries) == 1 and entries[0].has_content)
    return Manifest(code, package, entries, folder_name, Recipe(asked, percent, span, excludes))


def globs_fit(globs: Sequence[bytes]) -> bool:
    sizes = [len(glob) for glob in globs]
    return (
        len(sizes) <= MAX_GLOBS
        and max(sizes, default=0) <= MAX_GLOB
        and sum(sizes) <= MAX_GLOBS_SIZE
    )


def unpack_code(head: bytes) -> tuple[str, str]:
    """The code and its package from the first bytes of a manifest; empty if they did not fit."""
    reader = _Reader(head)
    try:
        return reader.string(), reader.string()
    except FormatError:
        return "", ""


def _check_folder(entries: list[Entry]) -> None:
    _require(len({entry.name for entry in entries}) == len(entries))
    for entry in entries:
        _require(entry.kind is not Kind.STREAM and b"\0" not in entry.target)
        if b"\0" in entry.name or not {b"", b".", b".."}.isdisjoint(entry.name.split(b"/")):
            raise FormatError(
                f"it lists the name '{printable(entry.name)}', which is not a path inside the "
                "folder, so eccfile did not write it; nothing was changed"
            )


def _text(text: bytes) -> bytes:
    return _COUNT.pack(len(text)) + text


def _require(condition: bool) -> None:
    if not condition:
        raise FormatError("its list of files is malformed, so eccfile did not write it")


class _Reader:
    def __init__(self, packed: bytes) -> None:
        self._packed, self._at = packed, 0

    def take(self, size: int) -> bytes:
        self._at += size
        _require(self._at <= len(self._packed))
        return self._packed[self._at - size : self._at]

    def count(self, limit: int) -> int:
        count: int = _COUNT.unpack(self.take(_COUNT.size))[0]
        _require(count <= limit)
        return count

    def text(self) -> bytes:
        return self.take(self.count(len(self._packed)))

    def string(self) -> str:
        return self.text().decode(errors="replace")
