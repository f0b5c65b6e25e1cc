"""Packs and unpacks the records of an undo log, as docs/format.md defines them."""

import struct
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from eccfile import kernels
from eccfile.arrays import Bytes, Checksums, Flags, Integers
from eccfile.storage.outputs import PAGE_SIZE

_CHANGE = struct.Struct("<QqIQqI32s")
_NUMBER = struct.Struct("<Q")
_WORDS_IN_A_PAGE = PAGE_SIZE // 8
#: The digest of a file that was repaired only in part.
NO_DIGEST = bytes(32)


class RecordKind(IntEnum):
    """What happened to a name. Each of the first four records holds a `Change`."""

    #: Parts of the file were written over. `PAGES` follow.
    PATCHED = 1
    #: The file was replaced. `COPIES` and `BYTES` follow, which together give the old content.
    REPLACED = 2
    #: The file, or the sidecar, was replaced and is kept whole under another name.
    KEPT = 3
    SIDECAR_KEPT = 4
    #: The file got this name. The record holds the name that it had.
    MOVED = 5
    PAGES = 6
    #: Rows of (offset in the old file, offset in the new file, length).
    COPIES = 7
    #: An offset in the old file, and the bytes that were there.
    BYTES = 8


class Change(NamedTuple):
    """What a file looked like before it was written, and what it looks like after."""

    old_size: int
    old_mtime_ns: int
    new_size: int
    new_mtime_ns: int
    new_digest: bytes
    #: The journal of a patched file, or the last part of the name under which a file is kept.
    detail: bytes = b""

    def pack(self) -> bytes:
        old, new = divmod(self.old_mtime_ns, 10**9), divmod(self.new_mtime_ns, 10**9)
        return _CHANGE.pack(self.old_size, *old, self.new_size, *new, self.new_digest) + self.detail

    @classmethod
    def unpack(cls, packed: bytes) -> "Change":
        old_size, old_s, old_ns, new_size, new_s, new_ns, digest = _CHANGE.unpack_from(packed)
        old, new = (old_size, old_s * 10**9 + old_ns), (new_size, new_s * 10**9 + new_ns)
        return cls(*old, *new, digest, packed[_CHANGE.size :])


class Pages(NamedTuple):
    """Pages that were written over. Of each, only the 8-byte words that changed are saved."""

    numbers: Integers
    new_checksums: Checksums
    #: A row for each page, and a flag for each word in it.
    changed: Flags
    old_words: Checksums

    @classmethod
    def between(cls, numbers: Integers, old: Bytes, new: Bytes) -> "Pages":
        changed = old.view("<u8") != new.view("<u8")
        some = changed.any(axis=1)
        return cls(numbers[some], _checksums(new)[some], changed[some], old.view("<u8")[changed])

    def pack(self) -> bytes:
        numbers, checksums = self.numbers.astype("<i8"), self.new_checksums.astype("<u8")
        parts = numbers, checksums, np.packbits(self.changed), self.old_words
        return b"".join([_NUMBER.pack(len(numbers)), *(part.data for part in parts)])

    @classmethod
    def unpack(cls, packed: bytes) -> "Pages":
        [count], words = _NUMBER.unpack_from(packed), np.frombuffer(packed, "<u8")[1:]
        ends = np.cumsum([count, count, count * _WORDS_IN_A_PAGE // 64])
        numbers, checksums, bits, old_words = np.split(words, ends)
        changed = np.unpackbits(bits.view(np.uint8)).view(bool).reshape(count, _WORDS_IN_A_PAGE)
        return cls(numbers.astype(np.int64), checksums, changed, old_words)

    def are_new(self, now: Bytes) -> Flags:
        """Which of these pages, given a row each, are as they were written."""
        new: Flags = _checksums(now) == self.new_checksums
        return new

    def as_before(self, now: Bytes) -> Bytes:
        old = now.copy()
        old.view("<u8")[self.changed] = self.old_words
        return old


def pack_bytes(offset: int, data: Bytes) -> bytes:
    return _NUMBER.pack(offset) + data.data


def unpack_bytes(packed: bytes) -> tuple[int, Bytes]:
    return _NUMBER.unpack_from(packed)[0], np.frombuffer(packed, np.uint8)[_NUMBER.size :]


def _checksums(pages: Bytes) -> Checksums:
    return kernels.checksums(pages, PAGE_SIZE).reshape(-1)
