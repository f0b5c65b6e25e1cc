"""Provides scratch space: in memory up to a limit, and in a nameless temporary file past it.

The memory is a file too, so that many small reads are one call of a kernel. Where the system has
no such files, all of it is the temporary file.
"""

import os
import threading
from collections.abc import Callable, Iterator

import numpy as np

from eccfile import kernels
from eccfile.arrays import Bytes, Integers
from eccfile.errors import StorageError
from eccfile.platform import system
from eccfile.storage.sources import Source, failure, target_of

_SEGMENT = 4 << 20
#: A pipe's span of 64 MiB fits in this with its parity. A longer last span spills to disk.
PIPE_MEMORY = 80 << 20


class Spool(Source):
    """Keeps bytes for later. Any thread may write at any offset, and forgotten space is reused."""

    def __init__(self, name: str, memory: int) -> None:
        super().__init__(name, 0)
        # Each segment of the content has a slot. The first slots are memory and the rest disk.
        self._slots_in_memory = memory // _SEGMENT
        self._slots: dict[int, int] = {}
        self._free: list[int] = []
        # The two files, by whether they hold the slots on disk. Each is opened at its first use.
        self._descriptors: dict[bool, int] = {}
        self._lock = threading.Lock()

    def __del__(self, close: Callable[[int], None] = os.close) -> None:
        for descriptor in self._descriptors.values():
            close(descriptor)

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
        first_kept = before // _SEGMENT
        forgotten = [number for number in self._slots if number < first_kept]
        for number in forgotten:
            self._free.append(self._slots.pop(number))
        self._free.sort(reverse=True)

    def _write(self, offset: int, data: Bytes) -> None:
        try:
            for number, at, part in _split(offset, data):
                if number not in self._slots:
                    self._slots[number] = self._take_slot()
                descriptor, start = self._locate(self._slots[number])
                system.write_at(descriptor, start + at, part.data)
        except OSError as error:
            raise StorageError(
                f"cannot keep {self.name} in a temporary file: {error.strerror}; "
                "set TMPDIR to a folder with more room"
            ) from error
        end = offset + len(data)
        self.size = max(self.size, end)

    def _take_slot(self) -> int:
        if self._free:
            return self._free.pop()
        return len(self._slots)

    def _locate(self, slot: int) -> tuple[int, int]:
        """Return the descriptor of the file that holds a slot, and the offset of the slot in it."""
        on_disk = slot >= self._slots_in_memory
        if on_disk not in self._descriptors:
            descriptor = None if on_disk else system.memory_file()
            if descriptor is None:
                descriptor = _temporary()
            self._descriptors[on_disk] = descriptor
        if on_disk:
            slot -= self._slots_in_memory
        return self._descriptors[on_disk], slot * _SEGMENT

    def _read_into(self, out: Bytes, offset: int) -> int:
        for number, at, part in _split(offset, out):
            count = 0
            if number in self._slots:
                descriptor, start = self._locate(self._slots[number])
                count = system.read_at(descriptor, start + at, part.data)
            part[count:] = 0
        return len(out)

    def _gather_quickly(
        self, out: Bytes, targets: Integers, offsets: Integers, lengths: Integers
    ) -> int:
        numbers, at = np.divmod(offsets, _SEGMENT)
        in_one_segment = at + lengths <= _SEGMENT
        is_left = np.ones(len(targets), bool)
        written_segments = set(numbers.tolist()) & self._slots.keys()
        for number in written_segments:
            descriptor, start = self._locate(self._slots[number])
            reads = np.flatnonzero((numbers == number) & in_one_segment)
            in_file = start + at[reads]
            done = kernels.gather(descriptor, out, targets[reads], in_file, lengths[reads])
            is_left[reads[:done]] = False
        for i in np.flatnonzero(is_left).tolist():
            part = target_of(out, targets[i], lengths[i])
            self._read_into(part, int(offsets[i]))
        return len(targets)


def room_on_disk() -> int:
    """Measure how much scratch space there is that takes no memory."""
    import tempfile

    try:
        return system.room_on_disk(tempfile.gettempdir())
    except FileNotFoundError:
        return 0


def _temporary() -> int:
    import tempfile

    with tempfile.TemporaryFile() as file:
        return os.dup(file.fileno())


def _split(offset: int, data: Bytes) -> Iterator[tuple[int, int, Bytes]]:
    """Cut data at the ends of segments. Yields a segment's number, an offset in it, and a part."""
    while len(data):
        number, at = divmod(offset, _SEGMENT)
        rest_of_segment = _SEGMENT - at
        yield number, at, data[:rest_of_segment]
        data = data[rest_of_segment:]
        offset = (number + 1) * _SEGMENT


class PipeSource(Spool):
    """Spools a stream that can be read only once, as far as it has been asked for."""

    def __init__(self, name: str, read: Callable[[int], bytes], memory: int = PIPE_MEMORY) -> None:
        super().__init__(name, memory)
        self._read = read
        self._ended = False

    @property
    def final_size(self) -> int | None:
        return self.size if self._ended else None

    def reach(self, size: int | None) -> int:
        while not self._ended:
            if size is not None and self.size >= size:
                break
            try:
                data = self._read(1 << 20)
            except OSError as error:
                raise failure("read", self.name, error) from error
            if data is None:
                raise StorageError(f"cannot read {self.name}: make it a blocking stream first")
            self._ended = not data
            self.append(np.frombuffer(data, np.uint8))
        return self.size
