"""What an appended span says of earlier entries: a new name, mode or time, or that they retire.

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
    """All that an amendment can change of an entry."""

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
            if runs and runs[-1] == (span, number - counts[-1], difference):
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
        return cls(records, [difference.start for _, _, difference in runs])

    @classmethod
    def unpack(cls, packed: bytes) -> "Amendments":
        count = int.from_bytes(packed[: _COUNT.size], "little")
        records_end = _COUNT.size + count * _RECORD.itemsize
        _require(records_end <= len(packed))
        records = np.frombuffer(packed[_COUNT.size : records_end], _RECORD)
        running_sizes = np.cumsum(records["start_size"], dtype=np.int64)
        ends = records_end + np.append(0, running_sizes)
        _require(ends[-1] <= len(packed))
        _check_records(records)
        starts = [packed[start:stop] for start, stop in pairwise(ends.tolist())]
        return cls(records, starts)

    def pack(self) -> bytes:
        count = _COUNT.pack(len(self.records))
        return b"".join([count, self.records.tobytes(), *self.starts])

    def by_span(self) -> Iterator[tuple[int, "Amendments"]]:
        """Yield the number of each span that is amended, with its amendments."""
        spans, firsts = np.unique(self.records["span"], return_index=True)
        bounds = pairwise([*firsts.tolist(), len(self.records)])
        for span, (start, stop) in zip(spans.tolist(), bounds, strict=True):
            rows = slice(start, stop)
            yield span, Amendments(self.records[rows], self.starts[rows])


def _check_records(records: np.ndarray) -> None:
    """Require that the runs are in order and do not overlap, and that each field is in range."""
    spans = records["span"].astype(np.uint64)
    run_starts = (spans << np.uint64(32)) | records["first"]
    run_stops = run_starts + records["count"]
    _require((run_starts[1:] >= run_stops[:-1]).all())
    sound = records["flags"] <= (_RETIRED | _NEW_MODE | _NEW_TIME)
    sound &= records["mode"] <= 0o7777
    sound &= records["seconds"] > -(1 << 40)
    sound &= records["seconds"] < 1 << 40
    sound &= records["nanoseconds"] < 10**9
    sound &= records["count"] > 0
    _require(sound.all())


NO_AMENDMENTS = Amendments.of(())


def _difference(stored: Entry, label: Label) -> _Difference:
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
        _require(firsts[-1] + counts[-1] <= len(stored))
        runs = np.stack([firsts, firsts + counts], axis=1)
        chosen = ranges.members(runs)
        records[chosen] = lot.records.repeat(counts)
        starts[chosen] = np.array(lot.starts, object).repeat(counts)
        amended_by[chosen] = number
    _require(records["start_size"].sum(dtype=np.int64) <= _MOST_NAME_BYTES)
    names = list(stored.names)
    renamed = np.flatnonzero(records["cut"] | records["start_size"])
    cuts = records["cut"][renamed]
    for number, cut in zip(renamed.tolist(), cuts.tolist(), strict=True):
        _require(cut <= len(names[number]))
        names[number] = starts[number] + names[number][cut:]
    has_new_time = records["flags"] & _NEW_TIME != 0
    entries = replace(
        stored,
        names=names,
        modes=np.where(records["flags"] & _NEW_MODE, records["mode"], stored.modes),
        seconds=np.where(has_new_time, records["seconds"], stored.seconds),
        nanoseconds=np.where(has_new_time, records["nanoseconds"], stored.nanoseconds),
    )
    return Amended(entries, records["flags"] & _RETIRED != 0, amended_by)


def _require(condition: object) -> None:
    if not condition:
        raise FormatError("its amendments are malformed, so eccfile did not write it")
