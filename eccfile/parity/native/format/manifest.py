"""Packs and unpacks the part of a catalog that names the code and lists the files of a span."""

import struct
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from eccfile.arrays import Integers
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
#: The fields "kind", "shared" and "suffix_size" of an entry.
_NAME_FIELDS = struct.Struct("<B22xHH")
#: A piece is stored as an entry of a kind of its own.
_PIECE = 4
#: The offset and the rest of a piece.
_PLACE = struct.Struct("<qq")
_LINK = int(Kind.LINK)
# The flags of a manifest.
_ADDED_LATER = 1
_STANDS_IN = 2


@dataclass(frozen=True)
class Recipe:
    """Keeps what was asked for when a sidecar was made, so that an update can ask for the same."""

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
        """Make the bytes of the manifest in this version of the format."""
        recipe = self.recipe
        parts = [
            _text(self.code.encode()),
            _text(self.package.encode()),
            _text(self.folder_name),
            _text(recipe.code.encode()),
            _RECIPE.pack(recipe.percent, recipe.span),
            _COUNT.pack(len(recipe.excludes)),
        ]
        parts += map(_text, recipe.excludes)
        parts.append(_COUNT.pack(len(self.entries)))
        parts += _pack_entries(self.entries, version)
        flags = _ADDED_LATER if self.added_later else 0
        if version == APPENDED_VERSION:
            if self.stands_in:
                flags |= _STANDS_IN
            parts.append(bytes([flags]))
            parts.append(_COUNT.pack(self.update))
            parts.append(self.amendments.pack())
        elif flags:
            parts.append(bytes([flags]))
        return b"".join(parts)


def _pack_entries(table: EntryTable, version: int) -> list[bytes]:
    """Pack each entry: its fixed fields, the end of its name, and its place or target.

    Format 1 has no entry for a piece. There the header has the offset of the only one.
    """
    if version > 1:
        is_piece = (table.offsets > 0) | (table.rests > 0)
    else:
        is_piece = np.zeros(len(table), bool)
    shared = _shared_starts(table.names)
    tails = [name[count:] for name, count in zip(table.names, shared, strict=True)]
    fixed = np.zeros(len(table), _ENTRY)
    fixed["kind"] = np.where(is_piece, _PIECE, table.kinds)
    fixed["mode"] = table.modes
    fixed["seconds"] = table.seconds
    fixed["nanoseconds"] = table.nanoseconds
    fixed["size"] = table.sizes
    fixed["shared"] = shared
    fixed["suffix_size"] = list(map(len, tails))
    fixed["digest"] = table.digests
    for number in np.flatnonzero(is_piece).tolist():
        offset = table.offsets[number]
        tails[number] += _PLACE.pack(offset, table.rests[number])
    links = np.flatnonzero(table.kinds == Kind.LINK)
    for number in links.tolist():
        target = table.targets.get(number, b"")
        tails[number] += _text(target)
    records = fixed.tobytes()
    starts = range(0, len(records), ENTRY_SIZE)
    packed = []
    for at, tail in zip(starts, tails, strict=True):
        head = records[at : at + ENTRY_SIZE]
        packed.append(head + tail)
    return packed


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
        both_go_on = place < lengths[alike]
        both_go_on &= place < lengths[alike - 1]
        alike = alike[both_go_on]
        own_bytes = text[starts[alike] + place]
        bytes_before = text[starts[alike - 1] + place]
        alike = alike[own_bytes == bytes_before]
        place += 1
        counts[alike] = place
    shared: list[int] = counts.tolist()
    return shared


def unpack_manifest(packed: bytes, folder: bool, version: int = 1) -> Manifest:
    reader = _Reader(packed)
    code = reader.string()
    package = reader.string()
    folder_name = reader.text()
    recipe = _unpack_recipe(reader)
    try:
        entries = _unpack_entries(reader, version)
    except struct.error:
        raise _malformed() from None
    if folder:
        check_folder(entries)
    else:
        _require(len(entries) == 1)
        _require(entries[0].has_content)
    # Only an appended span must have the byte with the flags.
    flags = 0
    if reader.at < len(packed):
        flags = packed[reader.at]
    update = 0
    amendments = NO_AMENDMENTS
    stands_in = False
    if version == APPENDED_VERSION:
        reader.take(1)
        update = reader.count(1 << 32)
        _require(update > 0)
        amendments = Amendments.unpack(packed[reader.at :])
        stands_in = bool(flags & _STANDS_IN)
    return Manifest(
        code=code,
        package=package,
        entries=entries,
        folder_name=folder_name,
        recipe=recipe,
        added_later=bool(flags & _ADDED_LATER),
        update=update,
        amendments=amendments,
        stands_in=stands_in,
    )


def _unpack_recipe(reader: "_Reader") -> Recipe:
    code = reader.string()
    fields = reader.take(_RECIPE.size)
    percent, span = _RECIPE.unpack(fields)
    count = reader.count(MAX_GLOBS)
    excludes = tuple(reader.text() for _ in range(count))
    _require(globs_fit(excludes))
    return Recipe(code, percent, span, excludes)


def _unpack_entries(reader: "_Reader", version: int) -> EntryTable:
    """Read the entries of a manifest.

    A million may pass through the loop, so it reads only what differs in length. The rest is done
    in columns after it.
    """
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
        name = name[:shared] + packed[at - suffix_size : at]
        names.append(name)
        names_size += len(name)
        # Shared starts could otherwise unpack to gigabytes.
        if names_size > MAX_NAMES_SIZE:
            raise _malformed()
        if kind == _LINK:
            reader.at = at
            targets[number] = reader.text()
            at = reader.at
        elif kind == _PIECE:
            places[:, number] = _PLACE.unpack_from(packed, at)
            at += _PLACE.size
    reader.at = at
    _require(at <= len(packed))
    fixed = _fixed_fields(packed, starts)
    kinds = fixed["kind"].astype(np.int64)
    is_piece = kinds == _PIECE
    if version > 1:
        kinds[is_piece] = Kind.FILE
    table = EntryTable(
        names=names,
        kinds=kinds,
        modes=fixed["mode"].astype(np.int64),
        seconds=fixed["seconds"].astype(np.int64),
        nanoseconds=fixed["nanoseconds"].astype(np.int64),
        sizes=fixed["size"].astype(np.int64),
        offsets=places[0],
        rests=places[1],
        digests=fixed["digest"].copy(),
        targets=targets,
    )
    _require(table.sizes[is_piece].all())
    stored_lengths = fixed["shared"].astype(np.int64) + fixed["suffix_size"]
    _check_entries(table, stored_lengths)
    return table


def _fixed_fields(packed: bytes, starts: Sequence[int]) -> np.ndarray:
    """Gather the fixed fields of the entries that start at these offsets."""
    data = np.frombuffer(packed.ljust(ENTRY_SIZE), np.uint8)
    windows = np.lib.stride_tricks.sliding_window_view(data, ENTRY_SIZE)
    rows = windows[np.array(starts, np.int64)]
    return rows.view(_ENTRY)[:, 0]


def _check_entries(table: EntryTable, stored_lengths: Integers) -> None:
    """Require that each field is in range, and that each name is as long as its entry says."""
    lengths = np.array(list(map(len, table.names)))
    has_content = table.kinds == Kind.FILE
    has_content |= table.kinds == Kind.STREAM
    sound = table.kinds <= Kind.STREAM
    sound &= table.modes <= 0o7777
    sound &= table.seconds > -(1 << 40)
    sound &= table.seconds < 1 << 40
    sound &= table.nanoseconds < 10**9
    sound &= lengths == stored_lengths
    sound &= lengths <= MAX_NAME
    sound &= has_content | (table.sizes == 0)
    for column in (table.sizes, table.offsets, table.rests):
        sound &= (column >= 0) & (column < 1 << 56)
    _require(sound.all())


def globs_fit(globs: Sequence[bytes]) -> bool:
    """Tell whether a manifest has room for these excludes."""
    sizes = [len(glob) for glob in globs]
    return (
        len(sizes) <= MAX_GLOBS
        and max(sizes, default=0) <= MAX_GLOB
        and sum(sizes) <= MAX_GLOBS_SIZE
    )


def unpack_code(head: bytes) -> tuple[str, str]:
    """Read the code and its package from the start of a manifest. Both are empty if cut off."""
    reader = _Reader(head)
    try:
        return reader.string(), reader.string()
    except FormatError:
        return "", ""


def is_reed_solomon(definition: str) -> bool:
    """Tell whether a stored code is `rs` or `rs16`, which restore as many rows as they add."""
    return definition.startswith(("rs16:", "rs:q=256,"))


def sure_rows(definition: str, geometry: Geometry) -> int:
    """Count the lost rows of a stripe that are sure to come back. For most codes that is one."""
    return geometry.parity_rows if is_reed_solomon(definition) else 1


def check_folder(entries: EntryTable) -> None:
    """Raise FormatError unless these entries can be those of a folder, and all stay inside it."""
    distinct_count = len(set(entries.names))
    _require(distinct_count == len(entries))
    _require(not (entries.kinds == Kind.STREAM).any())
    longest = max(map(len, entries.names), default=0)
    _require(longest <= MAX_NAME + _ROOM_FOR_RETIRED)
    for target in entries.targets.values():
        _require(b"\0" not in target)
    # One test of all names together is quick. Only if it fails is the bad name looked for.
    if stays_inside(b"/".join(entries.names)):
        return
    for name in entries.names:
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
    """Reads the fields of a manifest in order. Raises FormatError at one that does not fit."""

    def __init__(self, packed: bytes) -> None:
        self.packed = packed
        self.at = 0

    def take(self, size: int) -> bytes:
        self.at += size
        _require(self.at <= len(self.packed))
        return self.packed[self.at - size : self.at]

    def count(self, limit: int) -> int:
        field = self.take(_COUNT.size)
        count: int = _COUNT.unpack(field)[0]
        _require(count <= limit)
        return count

    def text(self) -> bytes:
        size = self.count(limit=len(self.packed))
        return self.take(size)

    def string(self) -> str:
        return self.text().decode(errors="replace")
