"""Holds the status of each name in a tree, in little enough memory for a million of them."""

import os
import stat
import struct
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import repeat

import numpy as np
from numpy.typing import NDArray

from eccfile.arrays import Flags, Integers
from eccfile.kernels.statuses import MODE, STATUS
from eccfile.storage.sources import FileStat

_COLUMNS = np.dtype(
    [
        ("mode", "=u4"),
        ("size", "=i8"),
        ("mtime_ns", "=i8"),
        ("ctime_ns", "=i8"),
        ("device", "=u8"),
        ("inode", "=u8"),
        ("links", "=u4"),
        ("group", "=u4"),
    ]
)
# The columns have this for a time that does not fit. No recorded time is equal to it.
_NO_TIME = -(1 << 63)
_NS_PER_SECOND = 10**9
KIND_BITS = 0o170000


class StatTable(Mapping[bytes, FileStat]):
    """A mapping from names to their status. Each name also has a row, in the order of adding."""

    def __init__(self) -> None:
        self.names: list[bytes] = []
        self._rows: dict[bytes, int] = {}
        self._packed = bytearray()
        self._too_large: dict[int, FileStat] = {}

    def add(self, name: bytes, status: os.stat_result) -> None:
        row = len(self.names)
        self.extend([name], self._pack(row, status))

    def extend(self, names: Sequence[bytes], statuses: bytes | bytearray) -> None:
        """Add names, each with its packed `STATUS`."""
        first = len(self.names)
        rows = range(first, first + len(names))
        self._rows.update(zip(names, rows, strict=True))
        self.names += names
        self._packed += statuses

    def renew(self, name: bytes, status: os.stat_result) -> None:
        """Replace the status of a name. It keeps its row."""
        row = self._rows[name]
        self._too_large.pop(row, None)
        start = row * STATUS.size
        stop = start + STATUS.size
        self._packed[start:stop] = self._pack(row, status)

    def _pack(self, row: int, status: os.stat_result) -> bytes:
        """Pack the status of a row. One that does not fit the columns is kept beside them."""
        whole = FileStat.of(status)
        mode, size, mtime_ns, ctime_ns, _, links, group = whole
        device, inode = divmod(whole.inode, 1 << 64)
        try:
            return STATUS.pack(mode, size, mtime_ns, ctime_ns, device, inode, links, group)
        except struct.error:
            self._too_large[row] = whole
            return STATUS.pack(mode, size, _NO_TIME, _NO_TIME, 0, 0, links, group)

    @property
    def columns(self) -> NDArray[np.void]:
        """A record for each row, with the fields of `FileStat` and the device."""
        return np.frombuffer(self._packed, _COLUMNS)

    def are(self, *kinds: int) -> Flags:
        """Flag the rows that are of one of these kinds, such as `stat.S_IFREG`."""
        return np.isin(self.columns["mode"] & KIND_BITS, kinds)

    def rows_of(self, names: Iterable[bytes]) -> Integers:
        """Look up the row of each name. An unknown name gets -1."""
        rows = map(self._rows.get, names, repeat(-1))
        return np.fromiter(rows, np.int64)

    def at(self, row: int) -> FileStat:
        if self._too_large and row in self._too_large:
            return self._too_large[row]
        fields = STATUS.unpack_from(self._packed, row * STATUS.size)
        return FileStat.of_fields(*fields)

    def mtimes_of(self, rows: Integers) -> Integers:
        """Return the mtimes of these rows as seconds and nanoseconds. In this form, all fit."""
        mtimes = self.columns["mtime_ns"][rows]
        parts = np.stack(np.divmod(mtimes, _NS_PER_SECOND))
        too_large = np.flatnonzero(mtimes == _NO_TIME)
        for number in too_large.tolist():
            status = self.at(int(rows[number]))
            parts[:, number] = divmod(status.mtime_ns, _NS_PER_SECOND)
        return parts

    def has_file(self, name: bytes) -> bool:
        row = self._rows.get(name)
        if row is None:
            return False
        [mode] = MODE.unpack_from(self._packed, row * STATUS.size)
        return stat.S_ISREG(mode)

    def have_links(self) -> Flags:
        """Flag the rows that have several hard links, as far as that can be known."""
        has_inode = self.columns["inode"] != 0
        linked: Flags = has_inode & (self.columns["links"] > 1)
        return linked

    def rename(self, names: Sequence[bytes], order: list[int]) -> None:
        """Give each row its name from `names`, and then put the rows in this `order`."""
        self.names = [names[row] for row in order]
        self._rows = {name: row for row, name in enumerate(self.names)}
        self._packed = bytearray(self.columns[order].tobytes())
        too_large = {}
        for old_row, status in self._too_large.items():
            new_row = self._rows[names[old_row]]
            too_large[new_row] = status
        self._too_large = too_large

    def __getitem__(self, name: bytes) -> FileStat:
        return self.at(self._rows[name])

    def __contains__(self, name: object) -> bool:
        return name in self._rows

    def __iter__(self) -> Iterator[bytes]:
        return iter(self.names)

    def __len__(self) -> int:
        return len(self.names)
