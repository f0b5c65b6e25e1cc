"""The part of the catalog that names the code and lists the files of a span."""

import struct
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from eccfile.errors import FormatError
from eccfile.parity.entry import EntryTable, Kind
from eccfile.parity.native.format.amendments import NO_AMENDMENTS, Amendments
from eccfile.parity.native.format.geometry import Geometry
from eccfile.parity.native.format.header import APPENDED_VERSION
from eccfile.storage.paths import stays_inside
from eccfile.text import printable

MAX_NAME = 4095
MAX_NAMES_SIZE = 32 << 20
MAX_ENTRIES = 1 << 17
MAX_GLOB = 1024
MAX_GLOBS = 1024
MAX_GLOBS_SIZE = 32 << 10

# In memory, the name of a retired record is longer.
_ROOM_FOR_RETIRED = 64
_COUNT = struct.Struct("<I")
_RECIPE = struct.Struct("<dQ")
_ENTRY = np.dtype(
    [
        ("kind", "u1"),
        ("mode", "<u2"),
        ("seconds", "<i8"),
        ("nanoseconds", "<u4"),
        ("size", "<u8"),
        ("shared", "<u2"),
        ("suffix_size", "<u2"),
        ("digest", "u1", 32),
    ]
)
#: What an entry takes beside its name.
ENTRY_SIZE = _ENTRY.itemsize
_NAME_FIELDS = struct.Struct("<B22xHH")
#: The offset and the rest of a piece, which is an entry of a kind of its own.
_PLACE, _PIECE, _LINK = struct.Struct("<qq"), 4, int(Kind.LINK)
_ADDED_LATER, _STANDS_IN = 1, 2


@dataclass(frozen=True)
class Recipe:
    """What was asked for when a sidecar was made, so that an update can ask for the same."""

    #: With a percentage, the code's bare name, or nothing for the default. Without one, the
    #: code's definition, or nothing if that is the code of the first span.
    code: str = ""
    percent: float = 0
    span: int = 0
    excludes: tuple[bytes, ...] = ()


@dataclass(frozen=True)
class Manifest:
    code: str
    package: str
    entries: EntryTable
    folder_name: bytes = b""
    recipe: Recipe = Recipe()
    #: The span holds files that an update has added, and has more parity for that reason.
    added_later: bool = False
    #: Only for an appended span: the number of the first span that its update has written.
    update: int = 0
    amendments: Amendments = NO_AMENDMENTS
    #: It has no entries, and keeps the number of an appended span that is lost.
    stands_in: bool = False

    def pack(self, version: int = 1) -> bytes:
        """Format 1 has no entry for a piece. There the header has the offset of the only one."""
        parts = [*map(_text, (self.code.encode(), self.package.encode(), self.folder_name))]
        recipe = self.recipe
        table = self.entries
        parts += [_text(recipe.code.encode()), _RECIPE.pack(recipe.percent, recipe.span)]
        parts += [_COUNT.pack(len(recipe.excludes)), *map(_text, recipe.excludes)]
        parts.append(_COUNT.pack(len(table)))
        fixed = np.zeros(len(table), _ENTRY)
        is_piece = ((table.offsets > 0) | (table.rests > 0)) & (version > 1)
        fixed["kind"], fixed["mode"] = np.where(is_piece, _PIECE, table.kinds), table.modes
        fixed["seconds"], fixed["nanoseconds"] = table.seconds, table.nanoseconds
        fixed["size"], fixed["digest"] = table.sizes, table.digests
        shared = _shared_starts(table.names)
        fixed["shared"] = shared
        tails = [name[count:] for name, count in zip(table.names, shared, strict=True)]
        fixed["suffix_size"] = list(map(len, tails))
        for number in np.flatnonzero(is_piece).tolist():
            tails[number] += _PLACE.pack(table.offsets[number], table.rests[number])
        for number in np.flatnonzero(table.kinds == Kind.LINK).tolist():
            tails[number] += _text(table.targets.get(number, b""))
        records = fixed.tobytes()
        size = _ENTRY.itemsize
        parts += (records[n * size : (n + 1) * size] + tail for n, tail in enumerate(tails))
        flags = _ADDED_LATER if self.added_later else 0
        if version == APPENDED_VERSION:
            flags |= _STANDS_IN if self.stands_in else 0
            parts += [bytes([flags]), _COUNT.pack(self.update), self.amendments.pack()]
        elif flags:
            parts.append(bytes([flags]))
        return b"".join(parts)


def _shared_starts(names: Sequence[bytes]) -> list[int]:
    """For each name, count the bytes with which the name before it starts too."""
    text = np.frombuffer(b"".join(names), np.uint8)
    lengths = np.fromiter(map(len, names), np.int64, len(names))
    starts = np.cumsum(lengths) - lengths
    counts = np.zeros(len(names), np.int64)
    # Each round compares one more byte of the names that are the same so far.
    alike = np.arange(1, len(names))
    place = 0
    while len(alike):
        alike = alike[(place < lengths[alike]) & (place < lengths[alike - 1])]
        alike = alike[text[starts[alike] + place] == text[starts[alike - 1] + place]]
        place += 1
        counts[alike] = place
    shared: list[int] = counts.tolist()
    return shared


def unpack_manifest(packed: bytes, folder: bool, version: int = 1) -> Manifest:
    reader = _Reader(packed)
    code = reader.string()
    package = reader.string()
    folder_name = reader.text()
    asked, (percent, span) = reader.string(), _RECIPE.unpack(reader.take(_RECIPE.size))
    excludes = tuple(reader.text() for _ in range(reader.count(MAX_GLOBS)))
    _require(globs_fit(excludes))
    try:
        entries = _unpack_entries(reader, version)
    except struct.error:
        raise _malformed() from None
    if folder:
        check_folder(entries)
    else:
        _require(len(entries) == 1 and entries[0].has_content)
    flags = sum(packed[reader.at : reader.at + 1])
    recipe = Recipe(asked, percent, span, excludes)
    manifest = Manifest(code, package, entries, folder_name, recipe, bool(flags & _ADDED_LATER))
    if version != APPENDED_VERSION:
        return manifest
    reader.take(1)
    update = reader.count(1 << 32)
    _require(update > 0)
    amendments = Amendments.unpack(packed[reader.at :])
    stands_in = bool(flags & _STANDS_IN)
    return replace(manifest, update=update, amendments=amendments, stands_in=stands_in)


def _unpack_entries(reader: "_Reader", version: int) -> EntryTable:
    """A million entries pass through this loop, so all that can be is done in columns after it."""
    count = reader.count(MAX_ENTRIES)
    packed = reader.packed
    size = _ENTRY.itemsize
    starts = []
    names = []
    targets = {}
    places = np.zeros((2, count), np.int64)
    at = reader.at
    name = b""
    names_size = 0
    for number in range(count):
        kind, shared, suffix_size = _NAME_FIELDS.unpack_from(packed, at)
        starts.append(at)
        at += size + suffix_size
        names.append(name := name[:shared] + packed[at - suffix_size : at])
        # Shared starts could otherwise unpack to gigabytes.
        if (names_size := names_size + len(name)) > MAX_NAMES_SIZE:
            raise _malformed()
        if kind == _LINK:
            reader.at = at
            targets[number], at = reader.text(), reader.at
        elif kind == _PIECE:
            places[:, number], at = _PLACE.unpack_from(packed, at), at + _PLACE.size
    reader.at = at
    _require(at <= len(packed))
    every_place = np.lib.stride_tricks.sliding_window_view(
        np.frombuffer(packed.ljust(size), np.uint8), size
    )
    fixed = every_place[np.array(starts, np.int64)].view(_ENTRY)[:, 0]
    kinds, modes, seconds, nanoseconds, sizes, shared_sizes, suffix_sizes = (
        fixed[field].astype(np.int64) for field in (_ENTRY.names or ())[:7]
    )
    lengths = np.array(list(map(len, names)))
    is_piece = kinds == _PIECE
    kinds[is_piece & (version > 1)] = Kind.FILE
    sound = (kinds <= Kind.STREAM) & (modes <= 0o7777) & (nanoseconds < 10**9)
    sound &= (lengths == shared_sizes + suffix_sizes) & (lengths <= MAX_NAME)
    sound &= (seconds > -(1 << 40)) & (seconds < 1 << 40) & ~(is_piece & (sizes == 0))
    sound &= (sizes == 0) | (kinds == Kind.FILE) | (kinds == Kind.STREAM)
    _require(sound.all() and not ((sizes | places) >> 56).any())
    digests = fixed["digest"].copy()
    return EntryTable(
        names, kinds, modes, seconds, nanoseconds, sizes, places[0], places[1], digests, targets
    )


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


def is_reed_solomon(definition: str) -> bool:
    """Whether a stored code is `rs` or `rs16`, which restore as many rows as they add."""
    return definition.startswith(("rs16:", "rs:q=256,"))


def sure_rows(definition: str, geometry: Geometry) -> int:
    """How many lost rows of a stripe are sure to come back. Of most codes, only one is known."""
    return geometry.parity_rows if is_reed_solomon(definition) else 1


def check_folder(entries: EntryTable) -> None:
    _require(len(set(entries.names)) == len(entries) and not (entries.kinds == Kind.STREAM).any())
    _require(max(map(len, entries.names), default=0) <= MAX_NAME + _ROOM_FOR_RETIRED)
    _require(not any(b"\0" in target for target in entries.targets.values()))
    for name in () if stays_inside(b"/".join(entries.names)) else entries.names:
        if not stays_inside(name):
            raise FormatError(
                f"it lists the name '{printable(name)}', which is not a path inside the "
                "folder, so eccfile did not write it; nothing was changed"
            )


def _text(text: bytes) -> bytes:
    return _COUNT.pack(len(text)) + text


def _require(condition: object) -> None:
    if not condition:
        raise _malformed()


def _malformed() -> FormatError:
    return FormatError("its list of files is malformed, so eccfile did not write it")


class _Reader:
    def __init__(self, packed: bytes) -> None:
        self.packed = packed
        self.at = 0

    def take(self, size: int) -> bytes:
        self.at += size
        _require(self.at <= len(self.packed))
        return self.packed[self.at - size : self.at]

    def count(self, limit: int) -> int:
        count: int = _COUNT.unpack(self.take(_COUNT.size))[0]
        _require(count <= limit)
        return count

    def text(self) -> bytes:
        return self.take(self.count(len(self.packed)))

    def string(self) -> str:
        return self.text().decode(errors="replace")
