"""Holds the records of files, folders and links: one by one, or in a table if there are many."""

import stat
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from enum import IntEnum
from functools import cached_property

import numpy as np

from eccfile.arrays import Bytes, Integers

# With more seconds than this, a time in nanoseconds may not fit in 64 bits.
_MOST_SECONDS = 9_223_372_035


class Kind(IntEnum):
    FILE = 0
    FOLDER = 1
    LINK = 2
    STREAM = 3  # Data from a pipe has no name, mode or time.

    @classmethod
    def of(cls, mode: int) -> "Kind | None":
        """Tell the kind from a file mode. Returns None for a socket, a device or a pipe."""
        return KINDS_BY_MODE.get(stat.S_IFMT(mode))


#: The kinds that are protected, by the bits of a file mode that tell the kind.
KINDS_BY_MODE = {
    stat.S_IFREG: Kind.FILE,
    stat.S_IFDIR: Kind.FOLDER,
    stat.S_IFLNK: Kind.LINK,
}


@dataclass(frozen=True, slots=True)
class Entry:
    """Records one name: a file, a folder or a link. A large file has an entry for each piece.

    A piece has `size` bytes of the file, with `offset` bytes before them and `rest` after. Its
    `digest` covers the file from the start up to the piece's end.
    """

    kind: Kind
    name: bytes = b""
    mode: int = 0
    mtime_ns: int = 0
    size: int = 0
    digest: bytes = bytes(32)
    target: bytes = b""
    offset: int = 0
    #: It is 0 too where the rest is not known, as for data that comes through a pipe.
    rest: int = 0

    @property
    def has_content(self) -> bool:
        return self.kind in (Kind.FILE, Kind.STREAM)

    @property
    def is_piece(self) -> bool:
        return bool(self.offset or self.rest)

    def has_content_of(self, other: "Entry") -> bool:
        """Tell whether two records differ in nothing but the name, the mode and the mtime."""
        if self.has_content and other.has_content:
            return self.digest == other.digest
        return self.kind is other.kind and self.target == other.target

    def labelled_as(self, other: "Entry") -> "Entry":
        """Copy this entry, but take the kind, the name, the mode and the mtime from another."""
        return Entry(
            kind=other.kind,
            name=other.name,
            mode=other.mode,
            mtime_ns=other.mtime_ns,
            size=self.size,
            digest=self.digest,
            target=self.target,
            offset=self.offset,
            rest=self.rest,
        )

    def whole(self) -> "Entry":
        """Make the entry for the whole file. Its digest is right only if this is the last piece."""
        if not self.is_piece:
            return self
        size = self.offset + self.size + self.rest
        return replace(self, size=size, offset=0, rest=0)


@dataclass(frozen=True, eq=False)
class EntryTable:
    """Holds the entries of a span as columns. `Entry` objects are made only when asked for."""

    names: list[bytes]
    kinds: Integers
    modes: Integers
    seconds: Integers
    nanoseconds: Integers
    sizes: Integers
    offsets: Integers
    rests: Integers
    #: A row for each entry.
    digests: Bytes
    targets: Mapping[int, bytes]

    @classmethod
    def of(cls, entries: Sequence[Entry]) -> "EntryTable":
        rows = []
        targets = {}
        for number, entry in enumerate(entries):
            seconds, nanoseconds = divmod(entry.mtime_ns, 10**9)
            row = (
                entry.kind,
                entry.mode,
                seconds,
                nanoseconds,
                entry.size,
                entry.offset,
                entry.rest,
            )
            rows.append(row)
            if entry.target:
                targets[number] = entry.target
        table = np.array(rows, np.int64).reshape(-1, 7)
        kinds, modes, all_seconds, all_nanoseconds, sizes, offsets, rests = table.T
        digests = b"".join(entry.digest for entry in entries)
        return cls(
            names=[entry.name for entry in entries],
            kinds=kinds,
            modes=modes,
            seconds=all_seconds,
            nanoseconds=all_nanoseconds,
            sizes=sizes,
            offsets=offsets,
            rests=rests,
            digests=np.frombuffer(digests, np.uint8).reshape(-1, 32),
            targets=targets,
        )

    def __len__(self) -> int:
        return len(self.names)

    def __iter__(self) -> Iterator[Entry]:
        return iter(self._all)

    def __getitem__(self, number: int) -> Entry:
        seconds = int(self.seconds[number])
        mtime_ns = seconds * 10**9 + int(self.nanoseconds[number])
        return Entry(
            Kind(self.kinds[number]),
            self.names[number],
            int(self.modes[number]),
            mtime_ns,
            int(self.sizes[number]),
            self.digests[number].tobytes(),
            self.targets.get(number, b""),
            int(self.offsets[number]),
            int(self.rests[number]),
        )

    def where(self, numbers: Integers) -> "EntryTable":
        """Make a table of only the entries with these numbers, which must be in rising order."""
        kinds = self.kinds[numbers]
        targets = {}
        links = np.flatnonzero(kinds == Kind.LINK)
        for link in links.tolist():
            old_number = int(numbers[link])
            targets[link] = self.targets.get(old_number, b"")
        return EntryTable(
            names=[self.names[number] for number in numbers.tolist()],
            kinds=kinds,
            modes=self.modes[numbers],
            seconds=self.seconds[numbers],
            nanoseconds=self.nanoseconds[numbers],
            sizes=self.sizes[numbers],
            offsets=self.offsets[numbers],
            rests=self.rests[numbers],
            digests=self.digests[numbers],
            targets=targets,
        )

    @property
    def whole_sizes(self) -> Integers:
        return self.offsets + self.sizes + self.rests

    @property
    def mtimes_ns(self) -> Integers:
        """The mtimes in nanoseconds. Those past the year 2262 do not fit, and give that year."""
        seconds = self.seconds.clip(-_MOST_SECONDS, _MOST_SECONDS)
        mtimes: Integers = seconds * 10**9 + self.nanoseconds
        return mtimes

    @cached_property
    def _all(self) -> list[Entry]:
        columns = [
            self.kinds,
            self.modes,
            self.seconds,
            self.nanoseconds,
            self.sizes,
            self.offsets,
            self.rests,
        ]
        rows = np.stack(columns, axis=1).tolist()
        kinds = list(Kind)
        digests = self.digests.tobytes()
        entries = []
        for number, (name, row) in enumerate(zip(self.names, rows, strict=True)):
            kind, mode, seconds, nanoseconds, size, offset, rest = row
            mtime_ns = seconds * 10**9 + nanoseconds
            digest = digests[32 * number : 32 * number + 32]
            target = self.targets.get(number, b"")
            entry = Entry(kinds[kind], name, mode, mtime_ns, size, digest, target, offset, rest)
            entries.append(entry)
        return entries
