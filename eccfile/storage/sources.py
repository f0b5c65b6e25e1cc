"""Defines sources, which can be read at any offset, even where the disk fails."""

import errno
import os
import stat
import threading
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from typing import Any, BinaryIO, NamedTuple

import numpy as np
from blake3 import blake3

from eccfile import kernels, ranges
from eccfile.arrays import Bytes, Flags, Integers, new_buffer
from eccfile.errors import InputChangedError, StorageError
from eccfile.platform import system
from eccfile.text import as_text, printable
from eccfile.work import CHUNK_SIZE

_SECTOR = 512
# An odd number with well-mixed bits: 2**64 divided by the golden ratio.
_MIXER = 0x9E3779B97F4A7C15
# No file has an offset as large as this.
_FAR = 1 << 62
# Several threads may find unreadable ranges of one source at once.
_RECORDING = threading.Lock()

_NO_ROOM_ERRORS = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
_ADVICE = {
    errno.ENOSPC: "free some space and run the command again",
    errno.EDQUOT: "free some space and run the command again",
    errno.EFBIG: "raise the file size limit or write to another file system",
    errno.EROFS: "write somewhere else with -o",
    errno.EXDEV: "it lies on another file system now, so move it back yourself",
    errno.ENAMETOOLONG: "give a shorter name with -o",
    errno.EACCES: "check who may use it and the folders above it",
    errno.EBUSY: "close the program that has it open, and run the command again",
    errno.ENOENT: "check the spelling of the path",
    errno.EILSEQ: "this disk takes no such name, so write to another one with -o",
    errno.ESPIPE: "this mount writes files only from start to end, so use another one",
}


def same_mtime(one_ns: int, other_ns: int) -> bool:
    """Tell whether two times are the same, as exactly as the system keeps an mtime."""
    return one_ns // system.MTIME_STEP == other_ns // system.MTIME_STEP


class FileStat(NamedTuple):
    """Holds the parts of a file's status that matter here, in a third of the memory."""

    mode: int
    size: int
    mtime_ns: int
    ctime_ns: int
    #: The inode number, with the device number in the bits above it. It is 0 if the disk has none.
    inode: int
    links: int
    group: int

    @classmethod
    def of(cls, status: os.stat_result) -> "FileStat":
        # ReFS has numbers of 128 bits. Their high half is mixed into the low one.
        high, low = divmod(status.st_ino, 1 << 64)
        return cls.of_fields(
            status.st_mode,
            status.st_size,
            status.st_mtime_ns,
            status.st_ctime_ns,
            status.st_dev,
            (low + high * _MIXER) % (1 << 64),
            status.st_nlink,
            status.st_gid,
        )

    @classmethod
    def of_fields(
        cls,
        mode: int,
        size: int,
        mtime_ns: int,
        ctime_ns: int,
        device: int,
        inode: int,
        links: int,
        group: int,
    ) -> "FileStat":
        if not inode:  # Then nothing tells which names are links to one file.
            return cls(mode, size, mtime_ns, ctime_ns, 0, 1, group)
        device_and_inode = (device << 64) | inode
        return cls(mode, size, mtime_ns, ctime_ns, device_and_inode, links, group)

    @property
    def is_file(self) -> bool:
        return stat.S_ISREG(self.mode)

    def has_mtime(self, mtime_ns: int) -> bool:
        return same_mtime(self.mtime_ns, mtime_ns)

    def same_content(self, other: "FileStat") -> bool:
        """Tell whether nothing shows that the file was written between the two looks at it.

        The ctime shows a write whose mtime was set back, but work on another hard link changes it
        too. The inode number alone shows nothing, because FAT and FUSE give out new ones.
        """
        if self.size != other.size:
            return False
        if not self.has_mtime(other.mtime_ns):
            return False
        if self.ctime_ns == other.ctime_ns:
            return True
        has_other_links = max(self.links, other.links) > 1
        return has_other_links and self.inode == other.inode

    def untouched(self, other: "FileStat") -> bool:
        """Tell whether even the ctime is the same, as it must be while a file is protected."""
        return self.ctime_ns == other.ctime_ns and self.same_content(other)


class NoRoomError(StorageError):
    """The disk, a quota or a limit on sizes has no room for a write."""


class MediaError(StorageError):
    """The disk cannot deliver some bytes."""


class Source(ABC):
    """Reads bytes at any offset. Bytes that are outside it, or unreadable, come back as zeros.

    A `strict` source is about to be protected, so there a failed or short read is an error.
    """

    def __init__(self, name: str, size: int, strict: bool = False) -> None:
        self.name = name
        self.size = size
        self.strict = strict
        #: The status at opening, for a source that was opened by name and has a size.
        self.stat: FileStat | None = None
        #: Why the file could not be opened, if so. Unless it is `strict`, it then reads as zeros.
        self.refusal: OSError | None = None
        #: Ranges that failed to read. They are not tried again.
        self.unreadable: Integers = ranges.NONE
        #: Ranges that a rescue tool could not read, whatever lies there now.
        self.unrescued: Integers = ranges.NONE

    @property
    def final_size(self) -> int | None:
        """The size, or None while more bytes may still come."""
        return self.size

    def reach(self, size: int | None) -> int:
        """Make the first `size` bytes (None: all) readable if they exist; return the size."""
        return self.size

    def forget(self, before: int) -> None:  # noqa: B027
        """Allow the source to drop all before this offset, which will not be read again."""

    def check_unchanged(self) -> None:  # noqa: B027
        """Raise if the file was written since it was opened, even with its mtime set back."""

    def drop_cache(self) -> None:  # noqa: B027
        """Make the next reads come from the disk, whose bytes may differ from those in memory.

        For a file that stays open, `endpoints.drop_cache` does that beforehand.
        """

    def read(self, offset: int, length: int) -> Bytes:
        out = new_buffer(length)
        self._read_around(out, offset)
        return out

    def first_bytes(self, length: int) -> bytes:
        """Read the start, to see what kind of file this is. One that is gone by now has none."""
        try:
            return self.read(0, length).tobytes()
        except InputChangedError:
            return b""

    def chunks(self) -> Iterator[tuple[int, Bytes]]:
        """Yield the whole content in order, as (offset, bytes)."""
        for start, stop in ranges.cut([0, self.size], CHUNK_SIZE):
            yield start, self.read(start, stop - start)

    def digest(
        self,
        new_hasher: Callable[[], Any] = blake3,
        advance: Callable[[int], None] = lambda _: None,
    ) -> bytes | None:
        """Compute the digest of the whole file. Returns None if it cannot be opened."""
        hasher = new_hasher()
        for _, data in self.chunks():
            hasher.update(data.data)
            advance(len(data))
        return None if self.refusal else hasher.digest()

    def is_fill(self) -> bool:
        """Tell whether it is one byte over and over, as dead sectors read."""
        first = self.read(0, 1)
        is_usual_fill = first[0] in (0, 255)
        if self.size < 32 and not is_usual_fill:
            return False  # So short a file may repeat another byte by chance.
        return all((data == first).all() for _, data in self.chunks())

    def direct_path(self) -> str:
        """Return the path at which a kernel may open this source.

        It is empty if the source has no path, or has bad ranges.
        """
        return ""

    def gather(self, out: Bytes, targets: Integers, offsets: Integers, lengths: Integers) -> None:
        """Fill `out[targets[i]:]` with `lengths[i]` bytes from `offsets[i]`."""
        needs_care = offsets < 0
        needs_care |= offsets + lengths > self.size
        if len(self.unreadable):
            needs_care |= ranges.touches(self.unreadable, offsets, offsets + lengths)
        for i in np.flatnonzero(needs_care).tolist():
            part = target_of(out, targets[i], lengths[i])
            self._read_around(part, int(offsets[i]))
        targets = targets[~needs_care]
        offsets = offsets[~needs_care]
        lengths = lengths[~needs_care]
        at = 0
        while at < len(targets):
            at += self._gather_quickly(out, targets[at:], offsets[at:], lengths[at:])
            if at < len(targets):  # This read has failed.
                part = target_of(out, targets[at], lengths[at])
                self._read_around(part, int(offsets[at]))
                at += 1

    def dead(self, starts: Integers, stops: Integers) -> Flags:
        """Flag the ranges that are known not to hold what was written."""
        before_start = [-_FAR, 0]
        after_end = [self.size, _FAR]
        outside = [before_start, after_end]
        known = ranges.merged(outside, self.unreadable, self.unrescued)
        return ranges.touches(known, starts, stops)

    def note_unreadable(self, parts: Integers) -> None:
        with _RECORDING:
            self.unreadable = ranges.merged(self.unreadable, parts)

    @abstractmethod
    def _read_into(self, out: Bytes, offset: int) -> int:
        """Make one read, which may fall short or raise OSError."""

    def _gather_quickly(
        self, out: Bytes, targets: Integers, offsets: Integers, lengths: Integers
    ) -> int:
        """Make the reads up to the first that fails, and return how many those were."""
        reads = zip(targets.tolist(), offsets.tolist(), lengths.tolist(), strict=True)
        for done, (target, offset, length) in enumerate(reads):
            try:
                part = out[target : target + length]
                if self._read_into(part, offset) < length:
                    return done
            except OSError:
                return done
        return len(targets)

    def _read_around(self, out: Bytes, offset: int) -> None:
        """Fill `out`, with zeros for what is outside the source or unreadable."""
        end = offset + len(out)
        start = max(offset, 0)
        stop = min(end, self.size)
        readable = [[start, stop]] if start < stop else []
        if readable and len(self.unreadable):
            readable = ranges.gaps(self.unreadable, start, stop).tolist()
        if readable != [[offset, end]]:
            out[:] = 0
        failures: list[tuple[int, int]] = []
        for low, high in readable:
            part = out[low - offset : high - offset]
            self._salvage(part, low, failures)
        if failures:
            self.note_unreadable(np.array(failures))

    def _salvage(self, out: Bytes, offset: int, failures: list[tuple[int, int]]) -> None:
        """Read what can be read, halving a failed range down to single sectors."""
        try:
            while len(out):
                count = self._read_into(out, offset)
                if not count:
                    break
                out = out[count:]
                offset += count
        except OSError as error:
            if self.strict or error.errno not in system.MEDIA_ERRORS:
                raise failure("read", self.name, error) from error
            end = offset + len(out)
            first = offset // _SECTOR
            last = (end - 1) // _SECTOR
            if first == last:
                out[:] = 0
                failures.append((offset, end))
            else:
                middle = (first + last + 1) // 2
                half = middle * _SECTOR - offset
                self._salvage(out[:half], offset, failures)
                self._salvage(out[half:], offset + half, failures)
        else:
            if len(out) and self.strict:
                raise changed(self.name)
            out[:] = 0


def target_of(out: Bytes, start: int, length: int) -> Bytes:
    """Return the part of `out` that one read of a `gather` fills."""
    return out[start : start + length]


class Absent(Source):
    """Stands in for a file that is not there."""

    def __init__(self, name: str) -> None:
        super().__init__(name, 0)

    def _read_into(self, out: Bytes, offset: int) -> int:
        return 0


class Window(Source):
    """Reads a range of another source."""

    def __init__(self, whole: Source, start: int, stop: int) -> None:
        super().__init__(whole.name, stop - start)
        self.stat = whole.stat
        self._whole = whole
        self._start = start

    def _read_into(self, out: Bytes, offset: int) -> int:
        out[:] = self._whole.read(self._start + offset, len(out))
        if len(self._whole.unreadable):
            shifted = self._whole.unreadable - self._start
            self.note_unreadable(shifted.clip(0, self.size))
        return len(out)


class FileSource(Source):
    """Reads an open file or block device. The caller owns the descriptor."""

    def __init__(self, name: str, descriptor: int, size: int, strict: bool = False) -> None:
        super().__init__(name, size, strict)
        self.descriptor = descriptor
        self.stat = FileStat.of(system.fstat(descriptor))

    def check_unchanged(self) -> None:
        if self.stat:
            now = FileStat.of(system.fstat(self.descriptor))
            if self.stat.untouched(now):
                return
        raise changed(self.name)

    def _read_into(self, out: Bytes, offset: int) -> int:
        return system.read_at(self.descriptor, offset, out.data)

    def _gather_quickly(
        self, out: Bytes, targets: Integers, offsets: Integers, lengths: Integers
    ) -> int:
        return kernels.gather(self.descriptor, out, targets, offsets, lengths)


class SeekableSource(Source):
    """Reads a seekable binary stream, from where it stands to its end."""

    def __init__(self, name: str, stream: BinaryIO, strict: bool = False) -> None:
        self._stream = stream
        self._origin = stream.tell()
        self._lock = threading.Lock()
        end = stream.seek(0, os.SEEK_END)
        size = max(0, end - self._origin)
        super().__init__(name, size, strict)

    def _read_into(self, out: Bytes, offset: int) -> int:
        with self._lock:
            self._stream.seek(self._origin + offset)
            data = self._stream.read(len(out))
        out.data[: len(data)] = data
        return len(data)


def failure(action: str, name: str | bytes, error: OSError) -> StorageError:
    """Turn an error from the operating system into our own, with the way out if one is known."""
    kind = _kind_of_failure(action, error)
    if kind is not MediaError:
        advice = _ADVICE.get(error.errno or 0)
    elif action == "read":
        advice = "this disk may be failing, so copy the file with ddrescue first"
    else:
        advice = "this disk may be failing, so write to another one with -o"
    cause = str(error.strerror or error).rstrip(".")
    message = f"cannot {action} {printable(name)}: {cause}"
    if advice:
        message += f"; {advice}"
    ours = kind(message)
    ours.filename = as_text(name)
    ours.action = action
    ours.strerror = error.strerror
    ours.errno = error.errno
    return ours


def _kind_of_failure(action: str, error: OSError) -> type[StorageError]:
    if error.errno in _NO_ROOM_ERRORS:
        return NoRoomError
    is_refused_name = error.errno == errno.EILSEQ and action != "read"
    if error.errno in system.MEDIA_ERRORS and not is_refused_name:
        return MediaError
    return StorageError


def changed(name: str) -> InputChangedError:
    """Make the error for an input that someone has written to during the run."""
    error = InputChangedError(
        f"{printable(name)} changed while it was being read; "
        "run the command again when nothing is writing to it"
    )
    error.filename = name
    return error
