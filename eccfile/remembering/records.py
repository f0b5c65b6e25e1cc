"""Packs and unpacks the records that hold old bytes, as docs/format.md defines them."""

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
    """What a record tells. Each of the first four holds a `Change`."""

    #: Parts of the file were written over. `PAGES` follow.
    PATCHED = 1
    #: The file was replaced. `COPIES` and `STRETCHES` follow, which together give the old content.
    REPLACED = 2
    #: The file was replaced, and is kept whole under another name.
    KEPT = 3
    #: Only in version 1: the same for a file of the sidecar.
    SIDECAR_KEPT = 4
    #: The file got this name. The record holds the name that it had.
    MOVED = 5
    PAGES = 6
    #: Rows of (offset in the old file, offset in the new file, length).
    COPIES = 7
    #: Only in version 1: an offset in the old file, and the bytes that were there.
    BYTES = 8
    #: Rows of (offset in the old file, length), and the bytes that were there.
    STRETCHES = 9
    #: The name was made anew, or written with nothing saved. An undo leaves it as it is.
    WRITTEN = 10
    #: These three hold a `RunHead`, some `RecordChange`s, and a `SidecarChange`.
    RUN = 11
    RECORDS = 12
    SIDECAR = 13
    #: In a file of versions: what the `COPIES` and `STRETCHES` of this name add up to.
    VERSION = 14


class Change(NamedTuple):
    """What a file looked like before it was written, and what it looks like after."""

    old_size: int
    old_mtime_ns: int
    new_size: int
    new_mtime_ns: int
    new_digest: bytes
    #: The journal of a patched file, or the last part of the name of a backup: the one that the
    #: old file has become, or the one that the new file was.
    detail: bytes = b""

    def pack(self) -> bytes:
        old_s, old_ns = divmod(self.old_mtime_ns, 10**9)
        new_s, new_ns = divmod(self.new_mtime_ns, 10**9)
        fixed = _CHANGE.pack(
            self.old_size, old_s, old_ns, self.new_size, new_s, new_ns, self.new_digest
        )
        return fixed + self.detail

    @classmethod
    def unpack(cls, packed: bytes) -> "Change":
        old_size, old_s, old_ns, new_size, new_s, new_ns, digest = _CHANGE.unpack_from(packed)
        return cls(
            old_size=old_size,
            old_mtime_ns=old_s * 10**9 + old_ns,
            new_size=new_size,
            new_mtime_ns=new_s * 10**9 + new_ns,
            new_digest=digest,
            detail=packed[_CHANGE.size :],
        )


class Pages(NamedTuple):
    """Pages that were written over. Of each, only the 8-byte words that changed are saved."""

    numbers: Integers
    new_checksums: Checksums
    #: A row for each page, and a flag for each word in it.
    changed: Flags
    old_words: Checksums

    @classmethod
    def between(cls, numbers: Integers, old: Bytes, new: Bytes) -> "Pages":
        """Find what differs between old and new pages, which have a row each."""
        old_view = old.view("<u8")
        changed = old_view != new.view("<u8")
        old_words = old_view.take(np.flatnonzero(changed))
        page_differs = changed.view(np.uint64).any(axis=1)
        return cls(
            numbers=numbers[page_differs],
            new_checksums=_checksums(new)[page_differs],
            changed=changed[page_differs],
            old_words=old_words,
        )

    def pack(self) -> bytes:
        numbers = self.numbers.astype("<i8")
        checksums = self.new_checksums.astype("<u8")
        count = _NUMBER.pack(len(numbers))
        bits = np.packbits(self.changed)
        return b"".join([count, numbers.data, checksums.data, bits.data, self.old_words.data])

    @classmethod
    def unpack(cls, packed: bytes) -> "Pages":
        [count] = _NUMBER.unpack_from(packed)
        words = np.frombuffer(packed, "<u8")[1:]
        bit_words = count * _WORDS_IN_A_PAGE // 64
        ends = np.cumsum([count, count, bit_words])
        numbers, checksums, bits, old_words = np.split(words, ends)
        bit_bytes = bits.view(np.uint8)
        flags = np.unpackbits(bit_bytes).view(bool)
        changed = flags.reshape(count, _WORDS_IN_A_PAGE)
        return cls(numbers.astype(np.int64), checksums, changed, old_words)

    def only(self, first: int, stop: int) -> "Pages":
        """Return only the pages whose numbers are in this range."""
        low, high = np.searchsorted(self.numbers, [first, stop]).tolist()
        words_start = np.count_nonzero(self.changed[:low])
        changed = self.changed[low:high]
        words_stop = words_start + np.count_nonzero(changed)
        words = self.old_words[words_start:words_stop]
        return Pages(
            numbers=self.numbers[low:high],
            new_checksums=self.new_checksums[low:high],
            changed=changed,
            old_words=words,
        )

    def are_new(self, now: Bytes) -> Flags:
        """Flag the pages that are as they were written. `now` has a row for each page."""
        new: Flags = _checksums(now) == self.new_checksums
        return new

    def as_before(self, now: Bytes) -> Bytes:
        """Return a copy of `now`, which has a row for each page, with the old words put back."""
        old = now.copy()
        old.view("<u8")[self.changed] = self.old_words
        return old


def pack_copies(copies: Integers) -> bytes:
    return copies.astype("<i8").tobytes()


def unpack_copies(packed: bytes) -> Integers:
    numbers = np.frombuffer(packed, "<i8")
    return numbers.reshape(-1, 3).astype(np.int64)


def pack_stretches(offset: int, data: Bytes, chosen: Integers) -> bytes:
    """Pack the `chosen` ranges of some bytes that lie at `offset` in their file."""
    starts, stops = chosen.T
    lengths = stops - starts
    rows = np.stack([starts + offset, lengths], axis=1)
    count = _NUMBER.pack(len(rows))
    table = rows.astype("<i8").tobytes()
    parts = [data[start:stop].data for start, stop in chosen.tolist()]
    return b"".join([count, table, *parts])


def locate_stretches(kind: RecordKind, content: bytes, at: int) -> Integers:
    """Find the old bytes in a record whose content lies at the offset `at` of its log.

    Returns rows of an offset in the old file, one in the log, and a length.
    """
    if kind is RecordKind.BYTES:
        [start] = _NUMBER.unpack_from(content)
        length = len(content) - _NUMBER.size
        bytes_at = at + _NUMBER.size
        return np.array([[start, bytes_at, length]], np.int64)
    [count] = _NUMBER.unpack_from(content)
    table = np.frombuffer(content, "<i8", count=2 * count, offset=_NUMBER.size)
    starts, lengths = table.reshape(-1, 2).T
    bytes_at = at + _NUMBER.size + table.nbytes
    in_log = bytes_at + np.cumsum(lengths) - lengths
    return np.stack([starts, in_log, lengths], axis=1)


def _checksums(pages: Bytes) -> Checksums:
    return kernels.checksums(pages, PAGE_SIZE).reshape(-1)
