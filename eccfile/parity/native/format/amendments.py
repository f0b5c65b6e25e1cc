"""Packs what an appended span says of earlier entries: a new name, mode or time, or retirement.

An amendment is for a run of entries, and tells how they differ from what their own span stores. So
it needs no other amendment, and one of them renames a whole folder.
"""

import struct
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from eccfile import ranges
from eccfile.arrays import Flags, Integers
from eccfile.errors import FormatError
from eccfile.parity.entry import Entry, EntryTable

_COUNT = struct.Struct("<I")
_RECORD = np.dtype(
    [
        ("span", "<u4"),
        ("first", "<u4"),
        ("count", "<u4"),
        ("flags", "u1"),
        ("mode", "<u2"),
        ("seconds", "<i8"),
        ("nanoseconds", "<u4"),
        ("cut", "<u2"),
        ("start_size", "<u2"),
    ]
)
# The flags of a record.
_RETIRED = 1
_NEW_MODE = 2
_NEW_TIME = 4
# New starts of names could otherwise unpack to gigabytes.
_MOST_NAME_BYTES = 128 << 20


class Label(NamedTuple):
    """Holds all that an amendment can change of an entry."""

    name: bytes
    mode: int
    mtime_ns: int
    is_retired: bool


class _Difference(NamedTuple):
    flags: int
    mode: int
    mtime_ns: int
    #: So many bytes at the start of the name make way for `start`.
    cut: int
    start: bytes


@dataclass(frozen=True, eq=False)
class Amendments:
    """Some amendments, in the order of the entries that they are for."""

    records: np.ndarray
    starts: Sequence[bytes]

    @classmethod
    def of(cls, changes: Iterable[tuple[int, int, Entry, Label]]) -> "Amendments":
        """Make amendments of changes. Neighbours that change in the same way share one.

        Each change has the numbers of a span and an entry, what is stored, and what is to be.
        """
        runs: list[tuple[int, int, _Difference]] = []
        counts: list[int] = []
        for span, number, stored, label in changes:
            difference = _difference(stored, label)
            # A run that this entry goes on with would have started so many entries before it.
            run_length = counts[-1] if counts else 0
            longer_run = span, number - run_length, difference
            if runs and runs[-1] == longer_run:
                counts[-1] += 1
            else:
                runs.append((span, number, difference))
                counts.append(1)
        records = np.zeros(len(runs), _RECORD)
        for row, (span, first, difference) in enumerate(runs):
            seconds, nanoseconds = divmod(difference.mtime_ns, 10**9)
            records[row] = (
                span,
                first,
                counts[row],
                difference.flags,
                difference.mode,
                seconds,
                nanoseconds,
                difference.cut,
                len(difference.start),
            )
        starts = [difference.start for _, _, difference in runs]
        return cls(records, starts)

    @classmethod
    def unpack(cls, packed: bytes) -> "Amendments":
        count = int.from_bytes(packed[: _COUNT.size], "little")
        records_end = _COUNT.size + count * _RECORD.itemsize
        _require(records_end <= len(packed))
        records = np.frombuffer(packed[_COUNT.size : records_end], _RECORD)
        # The new starts of names follow the records, one after another.
        running_sizes = np.cumsum(records["start_size"], dtype=np.int64)
        ends = records_end + np.append(0, running_sizes)
        _require(ends[-1] <= len(packed))
        _check_records(records)
        starts = [packed[start:stop] for start, stop in pairwise(ends.tolist())]
        return cls(records, starts)

    def pack(self) -> bytes:
        count = _COUNT.pack(len(self.records))
        starts = b"".join(self.starts)
        return count + self.records.tobytes() + starts

    def by_span(self) -> Iterator[tuple[int, "Amendments"]]:
        """Yield the number of each span that is amended, with its amendments."""
        spans, firsts = np.unique(self.records["span"], return_index=True)
        edges = firsts.tolist()
        edges.append(len(self.records))
        for index, span in enumerate(spans.tolist()):
            rows = slice(edges[index], edges[index + 1])
            yield span, Amendments(self.records[rows], self.starts[rows])


def _check_records(records: np.ndarray) -> None:
    """Require that the runs are in order and do not overlap, and that each field is in range."""
    spans = records["span"].astype(np.uint64)
    # One number stands for each entry: its span in the high half, and its place in the low half.
    high_halves = spans << np.uint64(32)
    run_starts = high_halves | records["first"]
    run_stops = run_starts + records["count"]
    is_in_order = run_starts[1:] >= run_stops[:-1]
    _require(is_in_order.all())
    sound = records["flags"] <= (_RETIRED | _NEW_MODE | _NEW_TIME)
    sound &= records["mode"] <= 0o7777
    sound &= records["seconds"] > -(1 << 40)
    sound &= records["seconds"] < 1 << 40
    sound &= records["nanoseconds"] < 10**9
    sound &= records["count"] > 0
    _require(sound.all())


NO_AMENDMENTS = Amendments.of(())


def _difference(stored: Entry, label: Label) -> _Difference:
    """Work out what an amendment must say to turn a stored entry into one with this label."""
    flags = _RETIRED if label.is_retired else 0
    mode = 0
    mtime_ns = 0
    if label.mode != stored.mode:
        flags |= _NEW_MODE
        mode = label.mode
    if label.mtime_ns != stored.mtime_ns:
        flags |= _NEW_TIME
        mtime_ns = label.mtime_ns
    old_parts = stored.name.split(b"/")
    new_parts = label.name.split(b"/")
    # The parts at the end stay, as far as they are the same. Of the others there is at least one.
    while min(len(old_parts), len(new_parts)) > 1:
        if old_parts[-1] != new_parts[-1]:
            break
        old_parts.pop()
        new_parts.pop()
    if old_parts == new_parts:
        return _Difference(flags, mode, mtime_ns, cut=0, start=b"")
    old_start = b"/".join(old_parts)
    new_start = b"/".join(new_parts)
    return _Difference(flags, mode, mtime_ns, cut=len(old_start), start=new_start)


class Amended(NamedTuple):
    """The entries of a span, as their last amendments say."""

    entries: EntryTable
    retired: Flags
    #: For each entry, the number of the span that has amended it last, or 0.
    amended_by: Integers


def amend(stored: EntryTable, amendments: Sequence[tuple[int, Amendments]]) -> Amended:
    """Apply the amendments of one span. Each lot comes with the number of the span that has it."""
    records = np.zeros(len(stored), _RECORD)
    starts = np.full(len(stored), b"", object)
    amended_by = np.zeros(len(stored), np.int64)
    for number, lot in amendments:
        firsts = lot.records["first"].astype(np.int64)
        counts = lot.records["count"].astype(np.int64)
        stops = firsts + counts
        _require(stops[-1] <= len(stored))
        runs = np.stack([firsts, stops], axis=1)
        chosen = ranges.members(runs)
        records[chosen] = lot.records.repeat(counts)
        lot_starts = np.array(lot.starts, object)
        starts[chosen] = lot_starts.repeat(counts)
        amended_by[chosen] = number
    new_name_bytes = records["start_size"].sum(dtype=np.int64)
    _require(new_name_bytes <= _MOST_NAME_BYTES)
    names = _new_names(stored.names, records, starts)
    flags = records["flags"]
    has_new_mode = flags & _NEW_MODE != 0
    has_new_time = flags & _NEW_TIME != 0
    is_retired = flags & _RETIRED != 0
    entries = replace(
        stored,
        names=names,
        modes=np.where(has_new_mode, records["mode"], stored.modes),
        seconds=np.where(has_new_time, records["seconds"], stored.seconds),
        nanoseconds=np.where(has_new_time, records["nanoseconds"], stored.nanoseconds),
    )
    return Amended(entries, is_retired, amended_by)


def _new_names(stored: Sequence[bytes], records: np.ndarray, starts: np.ndarray) -> list[bytes]:
    """Give each name the new start that its record asks for. All three have a row for each name."""
    names = list(stored)
    renamed = np.flatnonzero(records["cut"] | records["start_size"])
    cuts = records["cut"][renamed].tolist()
    for number, cut in zip(renamed.tolist(), cuts, strict=True):
        name = names[number]
        _require(cut <= len(name))
        names[number] = starts[number] + name[cut:]
    return names


def _require(condition: object) -> None:
    if not condition:
        raise FormatError("its amendments are malformed, so eccfile did not write it")
