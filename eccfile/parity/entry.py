"""The records of files, folders and links: one by one, and as a table for when there are many."""

import stat
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from enum import IntEnum
from functools import cached_property

import numpy as np

from eccfile.arrays import Bytes, Integers

_MOST_SECONDS = 9_223_372_035


class Kind(IntEnum):
    FILE = 0
    FOLDER = 1
    LINK = 2
    STREAM = 3  # Data from a pipe has no name, mode or time.

    @classmethod
    def of(cls, mode: int) -> "Kind | None":
        """The kind of what has this mode. None for a socket, a device or a pipe."""
        return _KINDS.get(stat.S_IFMT(mode))


_KINDS = {stat.S_IFREG: Kind.FILE, stat.S_IFDIR: Kind.FOLDER, stat.S_IFLNK: Kind.LINK}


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
        """Whether two records differ in nothing but the name, the mode and the mtime."""
        if self.has_content and other.has_content:
            return self.digest == other.digest
        return self.kind is other.kind and self.target == other.target

    def labelled_as(self, other: "Entry") -> "Entry":
        """The same bytes, with the kind, the name, the mode and the mtime of another entry."""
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
        """The entry for the whole file. Its digest is right only if this is the last piece."""
        size = self.offset + self.size + self.rest
        return replace(self, size=size, offset=0, rest=0) if self.is_piece else self


@dataclass(frozen=True, eq=False)
class EntryTable:
    """The entries of a span as columns. `Entry` objects are made only if they are asked for."""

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
        rows = [
            (e.kind, e.mode, *divmod(e.mtime_ns, 10**9), e.size, e.offset, e.rest) for e in entries
        ]
        kinds, modes, seconds, nanoseconds, sizes, offsets, rests = (
            np.array(rows, np.int64).reshape(-1, 7).T
        )
        digests = np.frombuffer(b"".join(entry.digest for entry in entries), np.uint8).reshape(
            -1, 32
        )
        targets = {number: entry.target for number, entry in enumerate(entries) if entry.target}
        names = [entry.name for entry in entries]
        return cls(
            names, kinds, modes, seconds, nanoseconds, sizes, offsets, rests, digests, targets
        )

    def __len__(self) -> int:
        return len(self.names)

    def __iter__(self) -> Iterator[Entry]:
        return iter(self._all)

    def __getitem__(self, number: int) -> Entry:
        mtime_ns = int(self.seconds[number]) * 10**9 + int(self.nanoseconds[number])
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
        """A copy that has only the entries with these rising numbers."""
        columns = self.kinds, self.modes, self.seconds, self.nanoseconds, self.sizes, self.offsets
        kinds, modes, seconds, nanoseconds, sizes, offsets = (each[numbers] for each in columns)
        links = np.flatnonzero(kinds == Kind.LINK).tolist()
        return EntryTable(
            [self.names[number] for number in numbers.tolist()],
            kinds,
            modes,
            seconds,
            nanoseconds,
            sizes,
            offsets,
            self.rests[numbers],
            digests=self.digests[numbers],
            targets={at: self.targets.get(int(numbers[at]), b"") for at in links},
        )

    @property
    def whole_sizes(self) -> Integers:
        return self.offsets + self.sizes + self.rests

    @property
    def mtimes_ns(self) -> Integers:
        """Times past the year 2262 do not fit in this column. They are given as that year."""
        mtimes: Integers = (
            self.seconds.clip(-_MOST_SECONDS, _MOST_SECONDS) * 10**9 + self.nanoseconds
        )
        return mtimes

    @cached_property
    def _all(self) -> list[Entry]:
        columns = self.kinds, self.modes, self.seconds, self.nanoseconds, self.sizes
        rows = np.stack([*columns, self.offsets, self.rests], axis=1).tolist()
        kinds = list(Kind)
        digests = self.digests.tobytes()
        return [
            Entry(
                kinds[kind],
                name,
                mode,
                seconds * 10**9 + nanoseconds,
                size,
                digests[32 * at : 32 * at + 32],
                self.targets.get(at, b""),
                offset,
                rest,
            )
            for at, (name, (kind, mode, seconds, nanoseconds, size, offset, rest)) in enumerate(
                zip(self.names, rows, strict=True)
            )
        ]
