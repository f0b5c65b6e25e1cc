"""Says whether an mtime has changed, given what has happened to those of the intact files.

A copy may round every mtime, FAT shifts them all with the time zone, and `cp -r` loses them.
"""

from bisect import bisect_left, bisect_right
from collections import Counter
from collections.abc import Iterable
from typing import NamedTuple

from eccfile.parity.entry import Entry

#: Time zones lie a whole number of these apart, and at most 26 hours.
QUARTER_HOUR = 900 * 10**9
_LARGEST_SHIFT = 104 * QUARTER_HOUR
# What FAT, HFS+, exFAT, Java, NFS and NTFS round to.
_STEPS = (2 * 10**9, 10**9, 10**7, 10**6, 10**3, 100, 1)
# A file is compared with this many recorded files at most, so that time stays linear.
_NEAREST = 8


def _step_of(mtime_ns: int) -> int:
    """The coarsest step that a time may have been rounded to."""
    return next(step for step in _STEPS if mtime_ns % step == 0)


def shift_of(recorded_ns: int, now_ns: int) -> int | None:
    """How far a time has moved, if that is by whole quarters of an hour. Otherwise None."""
    if recorded_ns == now_ns:
        return 0
    shift = (now_ns - recorded_ns + QUARTER_HOUR // 2) // QUARTER_HOUR * QUARTER_HOUR
    cut_by_windows = 100 <= _step_of(recorded_ns) < 10**7
    step = max(_step_of(now_ns), 100 if cut_by_windows else 1)
    fits = abs(shift) <= _LARGEST_SHIFT and abs(now_ns - recorded_ns - shift) < step
    return shift if fits else None


class Clock(NamedTuple):
    """What the intact files show of the mtimes."""

    #: The shifts that are no change.
    shifts: frozenset[int] = frozenset({0})
    #: Most intact files have some other mtime, so a new mtime is no sign of an edit.
    lost: bool = False
    #: Every shift that any intact file has. It is empty if no file is intact.
    seen: frozenset[int | None] = frozenset({0})
    #: No file is intact, or at least a quarter have some other mtime. So an edit is not certain.
    unsure: bool = False

    @classmethod
    def of(cls, seen: Counter[int | None]) -> "Clock":
        """`seen` counts the intact files by their `shift_of`."""
        total = seen.total()
        # Summer time shifts only the files of one half of the year.
        shared = (each for each, n in seen.items() if 2 * n > total or (n > 1 and 4 * n >= total))
        shifts = frozenset({0, *filter(None, shared)})
        others = total - sum(seen[shift] for shift in shifts)
        return cls(shifts, 2 * others > total, frozenset(+seen), 4 * others >= total)

    def kept(self, recorded_ns: int, now_ns: int) -> bool:
        return shift_of(recorded_ns, now_ns) in self.shifts

    def says_nothing(self, recorded_ns: int, now_ns: int) -> bool:
        """Whether this change of an mtime may well have come without an edit."""
        shift = shift_of(recorded_ns, now_ns)
        return self.lost or (shift is not None and (shift in self.seen or not self.seen))

    def allows(self, recorded_ns: int, now_ns: int) -> bool:
        """Whether a file with this mtime may be the recorded one, unedited."""
        return self.kept(recorded_ns, now_ns) or self.says_nothing(recorded_ns, now_ns)


class EntryIndex:
    """Finds the recorded files that a file on the disk may be, by its mtime and its size."""

    def __init__(self, entries: Iterable[Entry], clock: Clock) -> None:
        self._clock = clock
        self._by_size = sorted((entry for entry in entries if entry.size), key=_size)
        self._by_time: dict[int, list[Entry]] = {}
        for entry in self._by_size:
            self._by_time.setdefault(entry.mtime_ns, []).append(entry)
        self._times = sorted(self._by_time)

    def with_mtime(self, mtime_ns: int, size: int) -> list[Entry]:
        """The entries that have this mtime, the nearest in size first."""
        found = []
        slack = _step_of(mtime_ns) - 1
        for time in (mtime_ns - shift for shift in self._clock.shifts):
            low = bisect_left(self._times, time - slack)
            for each in self._times[low : bisect_right(self._times, time + slack)]:
                at = bisect_left(entries := self._by_time[each], size, key=_size)
                found += entries[max(0, at - _NEAREST) : at + _NEAREST]
        return sorted(found, key=lambda entry: abs(entry.size - size))[:_NEAREST]

    def with_size(self, size: int) -> list[Entry]:
        at = bisect_left(self._by_size, size, key=_size)
        return [entry for entry in self._by_size[at : at + _NEAREST] if entry.size == size]


def _size(entry: Entry) -> int:
    return entry.size
