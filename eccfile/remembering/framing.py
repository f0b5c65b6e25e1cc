"""Frames the records in the files of the history, so that any damage to them is noticed."""

import struct
from collections.abc import Iterator
from typing import NamedTuple

from blake3 import blake3

from eccfile import ranges
from eccfile.errors import StorageError
from eccfile.remembering.records import RecordKind
from eccfile.storage.sources import Source
from eccfile.text import printable
from eccfile.work import CHUNK_SIZE

MAGIC = b"eccfile undo 2\n"
_MAGIC_1 = b"eccfile undo 1\n"
# Version 1 has only the fields. Version 2 puts a mark before them, and a check after them.
_MARK = b"\x89REC"
_FIELDS = struct.Struct("<BHQ")
_HEAD_CHECK_SIZE = 4
_HEAD_SIZE = len(_MARK) + _FIELDS.size + _HEAD_CHECK_SIZE
_CHECK_SIZE = 16
_LARGE_RECORD = 64 << 20
_KINDS = frozenset(RecordKind)


class DamagedLogError(StorageError):
    """A file of the history does not hold what was written to it."""


class Record(NamedTuple):
    """One record, and where it lies in its file."""

    file: Source
    kind: RecordKind
    name: bytes
    #: The offsets of its first byte, and of its content.
    start: int
    offset: int
    size: int

    @property
    def end(self) -> int:
        return self.offset + self.size + _CHECK_SIZE

    def content(self) -> bytes:
        """Read the content. This raises DamagedLogError unless its check holds."""
        if self.size > _LARGE_RECORD and not self._is_sound():
            raise damaged(self.file.name)
        length = self.end - self.start
        whole = self.file.read(self.start, length).data
        body = whole[:-_CHECK_SIZE]
        check = whole[-_CHECK_SIZE:]
        if blake3(body).digest(_CHECK_SIZE) != check:
            raise damaged(self.file.name)
        return bytes(body[self.offset - self.start :])

    def _is_sound(self) -> bool:
        """Check the record piece by piece, since a damaged size may be larger than the memory."""
        hasher = blake3()
        check_at = self.end - _CHECK_SIZE
        for start, stop in ranges.cut([self.start, check_at], CHUNK_SIZE):
            hasher.update(self.file.read(start, stop - start).data)
        check = self.file.read(check_at, _CHECK_SIZE).tobytes()
        return hasher.digest(_CHECK_SIZE) == check


def damaged(path: str) -> DamagedLogError:
    return DamagedLogError(f"{printable(path)} is damaged, or is from a newer eccfile")


def framed(kind: RecordKind, name: bytes, content: bytes) -> bytes:
    """Return the bytes of one record, as they are stored."""
    fields = _FIELDS.pack(kind, len(name), len(content))
    head = _MARK + fields
    head_check = blake3(head).digest(_HEAD_CHECK_SIZE)
    body = b"".join([head, head_check, name, content])
    return body + blake3(body).digest(_CHECK_SIZE)


def read_log(file: Source, *, finished: bool) -> Iterator[Record]:
    """Yield the records of a log, and raise DamagedLogError where one cannot be found.

    A log that is not `finished` may end in the middle of a record, and that is no damage.
    """
    magic = file.read(0, len(MAGIC)).tobytes()
    if magic not in (MAGIC, _MAGIC_1):
        if finished or not _is_unwritten(file, len(MAGIC) - 1):
            raise damaged(file.name)
        return
    has_marks = magic == MAGIC
    head_size = _HEAD_SIZE if has_marks else _FIELDS.size
    at = len(MAGIC)
    while at < file.size:
        record = _record_at(file, at, has_marks=has_marks)
        last_of_head = at + head_size - 1
        check_at = record.end - _CHECK_SIZE if record else last_of_head
        if not finished and _is_unwritten(file, check_at):
            return
        if record is None:
            raise damaged(file.name)
        if record.end > file.size:
            if finished:
                raise damaged(file.name)
            return
        yield record
        at = record.end


def salvage_records(file: Source) -> Iterator[Record]:
    """Yield each record that can be found in a file of versions, and skip what is damaged."""
    at = len(MAGIC)
    while at < file.size:
        record = _record_at(file, at, has_marks=True)
        if record and record.end <= file.size:
            yield record
            at = record.end
        else:
            at = _next_mark(file, at + 1)


def _record_at(file: Source, at: int, *, has_marks: bool) -> Record | None:
    """Return the record that starts at this offset, or None if no sound head lies there."""
    head_size = _HEAD_SIZE if has_marks else _FIELDS.size
    head = file.read(at, head_size).tobytes()
    fields = head
    if has_marks:
        checked = head[:-_HEAD_CHECK_SIZE]
        check = head[-_HEAD_CHECK_SIZE:]
        if blake3(checked).digest(_HEAD_CHECK_SIZE) != check:
            return None
        fields = checked[len(_MARK) :]
    kind, name_size, size = _FIELDS.unpack(fields)
    if kind not in _KINDS:
        return None
    name_at = at + head_size
    name = file.read(name_at, name_size).tobytes()
    offset = name_at + name_size
    return Record(file, RecordKind(kind), name, start=at, offset=offset, size=size)


def _is_unwritten(file: Source, start: int) -> bool:
    """Tell whether nothing follows, or only the zeros that a power cut leaves."""
    if start >= file.size:
        return True
    if file.read(start, _CHECK_SIZE).any():
        return False
    for low, high in ranges.cut([start, file.size], CHUNK_SIZE):
        if file.read(low, high - low).any():
            return False
    return True


def _next_mark(file: Source, start: int) -> int:
    """Return the offset of the first mark from `start` on, or else the size of the file."""
    length = CHUNK_SIZE + len(_MARK)  # A mark may lie across the end of a chunk.
    for low in range(start, file.size, CHUNK_SIZE):
        found = file.read(low, length).tobytes().find(_MARK)
        if found >= 0:
            return low + found
    return file.size
