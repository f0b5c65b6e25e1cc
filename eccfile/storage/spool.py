"""Scratch space: in memory up to a limit, and in a nameless temporary file past it."""

import os
import threading
from collections.abc import Callable, Iterator
from typing import BinaryIO

import numpy as np

from eccfile.arrays import Bytes
from eccfile.errors import StorageError
from eccfile.storage.sources import Source, failure
from eccfile.storage.writing import write_at

_SEGMENT = 4 << 20
#: A pipe's span of 64 MiB fits in this with its parity. A longer last span spills to disk.
PIPE_MEMORY = 80 << 20


class Spool(Source):
    """Writable at any offset, from any thread. Forgotten space is used again."""

    def __init__(self, name: str, memory: int) -> None:
        super().__init__(name, 0)
        self._memory = memory
        # A segment is an array, or the offset of its place in the file.
        self._segments: dict[int, Bytes | int] = {}
        self._free: list[Bytes | int] = []
        self._file: BinaryIO | None = None
        self._file_size = 0
        self._lock = threading.Lock()

    def __del__(self) -> None:
        if self._file:
            self._file.close()

    def write(self, offset: int, data: Bytes) -> None:
        with self._lock:
            self._write(offset, data)

    def append(self, data: Bytes) -> int:
        """Write at the end, and return where that was."""
        with self._lock:
            offset = self.size
            self._write(offset, data)
        return offset

    def forget(self, before: int) -> None:
        for number in [number for number in self._segments if number < before // _SEGMENT]:
            self._free.append(self._segments.pop(number))
        self._free.sort(key=lambda segment: not isinstance(segment, int))

    def _write(self, offset: int, data: Bytes) -> None:
        try:
            for number, at, part in _split(offset, data):
                if number not in self._segments:
                    self._segments[number] = self._free.pop() if self._free else self._allocate()
                segment = self._segments[number]
                if isinstance(segment, int):
                    write_at(self._descriptor(), segment + at, part)
                else:
                    segment[at : at + len(part)] = part
        except OSError as error:
            raise StorageError(
                f"cannot keep {self.name} in a temporary file: {error.strerror}; "
                "set TMPDIR to a folder with more room"
            ) from error
        self.size = max(self.size, offset + len(data))

    def _allocate(self) -> Bytes | int:
        if self._memory >= _SEGMENT:
            self._memory -= _SEGMENT
            return np.empty(_SEGMENT, np.uint8)
        self._file_size += _SEGMENT
        return self._file_size - _SEGMENT

    def _descriptor(self) -> int:
        if self._file is None:
            import tempfile

            self._file = tempfile.TemporaryFile(buffering=0)  # noqa: SIM115
        return self._file.fileno()

    def _read_into(self, out: Bytes, offset: int) -> int:
        for number, at, part in _split(offset, out):
            segment = self._segments.get(number)
            if segment is None:
                part[:] = 0
            elif isinstance(segment, int):
                part[os.preadv(self._descriptor(), [part.data], segment + at) :] = 0
            else:
                part[:] = segment[at : at + len(part)]
        return len(out)


def _split(offset: int, data: Bytes) -> Iterator[tuple[int, int, Bytes]]:
    while len(data):
        number, at = divmod(offset, _SEGMENT)
        yield number, at, data[: _SEGMENT - at]
        data, offset = data[_SEGMENT - at :], (number + 1) * _SEGMENT


class PipeSource(Spool):
    """A stream that can be read only once, spooled as far as it has been asked for."""

    def __init__(self, name: str, read: Callable[[int], bytes], memory: int = PIPE_MEMORY) -> None:
        super().__init__(name, memory)
        self._read = read
        self._ended = False

    @property
    def final_size(self) -> int | None:
        return self.size if self._ended else None

    def reach(self, size: int | None) -> int:
        while not self._ended and (size is None or self.size < size):
            try:
                data = self._read(1 << 20)
            except OSError as error:
                raise failure("read", self.name, error) from error
            if data is None:
                raise StorageError(f"cannot read {self.name}: make it a blocking stream first")
            self._ended = not data
            self.append(np.frombuffer(data, np.uint8))
        return self.size
