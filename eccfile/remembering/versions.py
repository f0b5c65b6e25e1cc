"""Writes and reads a file of versions: the old content of the files whose records a run has ended.

A version is saved as its difference from a base, which is a file that the same run has recorded.
A deleted file has no base, so all of it is saved but its zeros.
"""

import contextlib
import struct
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from eccfile import ranges
from eccfile.arrays import Bytes, Integers
from eccfile.parity.entry import Entry
from eccfile.remembering.framing import MAGIC, DamagedLogError, Record, framed, salvage_records
from eccfile.remembering.records import RecordKind, pack_copies, pack_stretches
from eccfile.storage.audience import OWNER
from eccfile.storage.outputs import NewFile
from eccfile.storage.paths import SafePath
from eccfile.storage.tree import file_at

_CONTENT = struct.Struct("<Q32s")
_NUMBER = struct.Struct("<Q")
# Bytes are compared in cells of this size, since each stretch that is saved takes 16 bytes more.
_CELL = 32


class Content(NamedTuple):
    """Identifies the bytes of a file. The name only tells where they may be found."""

    name: bytes
    size: int
    digest: bytes

    @classmethod
    def of(cls, entry: Entry) -> "Content":
        return cls(entry.name, entry.size, entry.digest)


class SavedVersion(NamedTuple):
    """An old version of a file, as a file of versions holds it."""

    content: Content
    base: Content | None
    #: How many of its bytes are saved, and not copied from the base.
    own_bytes: int
    #: Its copies and stretches.
    records: list[Record]

    @property
    def is_small_difference(self) -> bool:
        """Whether the version has a base, and differs from that in a tenth of its bytes at most."""
        if self.base is None:
            return False
        return 10 * self.own_bytes <= self.content.size


class VersionsWriter:
    """Writes a file of versions, which appears when it is committed.

    The records of several names may be added in any mix.
    """

    def __init__(self, path: SafePath) -> None:
        self._file = NewFile(path, replace=True, audience=OWNER)
        self._file.take_folders_owner()
        self._own_bytes: dict[bytes, int] = defaultdict(int)
        self._start = MAGIC
        self.size = 0

    def add_copies(self, name: bytes, copies: Integers) -> None:
        """Save which bytes of a version its base has too.

        `copies` has rows of an offset in the version, one in its base, and a length.
        """
        self._append(RecordKind.COPIES, name, pack_copies(copies))

    def add_bytes(self, name: bytes, offset: int, data: Bytes, copied: Bytes) -> None:
        """Save the bytes at an offset, where they differ from those that the copies give."""
        chosen = _differing_ranges(data, copied)
        if len(chosen):
            self._own_bytes[name] += ranges.total(chosen)
            content = pack_stretches(offset, data, chosen)
            self._append(RecordKind.STRETCHES, name, content)

    def end_version(self, content: Content, base: Content | None) -> None:
        self._describe(content, base, self._own_bytes[content.name])

    def copy_version(self, version: SavedVersion) -> None:
        """Take over a version from another file."""
        for record in version.records:
            self._append(record.kind, record.name, record.content())
        self._describe(version.content, version.base, version.own_bytes)

    def commit(self) -> None:
        self._file.commit(self.size)

    def close(self) -> None:
        self._file.close()

    def _describe(self, content: Content, base: Content | None, own_bytes: int) -> None:
        """Append the record that ends a version, and says what its other records add up to."""
        packed = _CONTENT.pack(content.size, content.digest)
        packed += _NUMBER.pack(own_bytes)
        if base:
            packed += _CONTENT.pack(base.size, base.digest)
            packed += base.name
        self._append(RecordKind.VERSION, content.name, packed)

    def _append(self, kind: RecordKind, name: bytes, content: bytes) -> None:
        data = self._start + framed(kind, name, content)
        self._file.write(self.size, np.frombuffer(data, np.uint8))
        self._start = b""
        self.size += len(data)


def _differing_ranges(data: Bytes, copied: Bytes) -> Integers:
    """Return the ranges of whole cells in which `data` and `copied` differ."""
    cell_starts = np.arange(0, len(data), _CELL)
    differs = np.logical_or.reduceat(data != copied, cell_starts)
    whole_cells = ranges.where(differs) * _CELL
    return whole_cells.clip(max=len(data))


def read_versions(path: SafePath) -> list[SavedVersion]:
    """List the versions in a file. Damage costs only those that it touches."""
    file = file_at(path)
    if file is None:
        return []
    versions = []
    records: dict[bytes, list[Record]] = defaultdict(list)
    for record in salvage_records(file):
        if record.kind is not RecordKind.VERSION:
            records[record.name].append(record)
            continue
        with contextlib.suppress(DamagedLogError):
            parts = records.pop(record.name, [])
            versions.append(_unpack_version(record, parts))
    return versions


def _unpack_version(record: Record, parts: list[Record]) -> SavedVersion:
    packed = record.content()
    size, digest = _CONTENT.unpack_from(packed)
    content = Content(record.name, size, digest)
    [own_bytes] = _NUMBER.unpack_from(packed, _CONTENT.size)
    rest = packed[_CONTENT.size + _NUMBER.size :]
    base = None
    if rest:
        base_size, base_digest = _CONTENT.unpack_from(rest)
        base = Content(rest[_CONTENT.size :], base_size, base_digest)
    return SavedVersion(content, base, own_bytes, parts)
