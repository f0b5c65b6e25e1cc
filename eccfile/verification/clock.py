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
_STEPS = (2_000_000_000, 1_000_000_000, 10_000_000, 1_000_000, 1000, 100, 1)
# A file is compared with this many recorded files at most, so that time stays linear.
_NEAREST = 8


def _step_of(mtime_ns: int) -> int:
    """Find the coarsest step that a time may have been rounded to."""
    return next(step for step in _STEPS if mtime_ns % step == 0)


def shift_of(recorded_ns: int, now_ns: int) -> int | None:
    """Return how far a time has moved, or None if that is not by whole quarters of an hour."""
    if recorded_ns == now_ns:
        return 0
    moved = now_ns - recorded_ns
    shift = (moved + QUARTER_HOUR // 2) // QUARTER_HOUR * QUARTER_HOUR
    if abs(shift) > _LARGEST_SHIFT:
        return None
    step = _step_of(now_ns)
    # Windows cuts a time to 100 ns, so the record may have fewer digits than the disk.
    if 100 <= _step_of(recorded_ns) < 10**7:
        step = max(step, 100)
    return shift if abs(moved - shift) < step else None


class Clock(NamedTuple):
    """Judges mtimes, by what has happened to those of the intact files."""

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
        """Make the clock from a count of the intact files by their `shift_of`."""
        total = seen.total()
        shifts = {0}
        for shift, count in seen.items():
            is_of_most = 2 * count > total
            # Summer time shifts only the files of one half of the year.
            is_of_many = count > 1 and 4 * count >= total
            if shift and (is_of_most or is_of_many):
                shifts.add(shift)
        explained = sum(seen[shift] for shift in shifts)
        others = total - explained
        present = (shift for shift, count in seen.items() if count > 0)
        return cls(
            shifts=frozenset(shifts),
            lost=2 * others > total,
            seen=frozenset(present),
            unsure=4 * others >= total,
        )

    def kept(self, recorded_ns: int, now_ns: int) -> bool:
        """Tell whether an mtime is as recorded, but for rounding and the shifts of intact files."""
        return shift_of(recorded_ns, now_ns) in self.shifts

    def says_nothing(self, recorded_ns: int, now_ns: int) -> bool:
        """Tell whether this change of an mtime may well have come without an edit."""
        if self.lost:
            return True
        shift = shift_of(recorded_ns, now_ns)
        if shift is None:  # No time zone explains it.
            return False
        # If no file is intact, nothing speaks against any time zone.
        return shift in self.seen or not self.seen

    def allows(self, recorded_ns: int, now_ns: int) -> bool:
        """Tell whether a file with this mtime may be the recorded one, unedited."""
        return self.kept(recorded_ns, now_ns) or self.says_nothing(recorded_ns, now_ns)


class EntryIndex:
    """Finds the recorded files that a file on the disk may be, by its mtime and its size."""

    def __init__(self, entries: Iterable[Entry], clock: Clock) -> None:
        self._clock = clock
        with_bytes = (entry for entry in entries if entry.size)
        self._by_size = sorted(with_bytes, key=_size)
        self._by_time: dict[int, list[Entry]] = {}
        for entry in self._by_size:
            self._by_time.setdefault(entry.mtime_ns, []).append(entry)
        self._times = sorted(self._by_time)

    def with_mtime(self, mtime_ns: int, size: int) -> list[Entry]:
        """Find the entries that have this mtime. The nearest in size comes first."""
        found = []
        slack = _step_of(mtime_ns) - 1
        for shift in self._clock.shifts:
            unshifted = mtime_ns - shift
            low = bisect_left(self._times, unshifted - slack)
            high = bisect_right(self._times, unshifted + slack)
            for time in self._times[low:high]:
                entries = self._by_time[time]
                at = bisect_left(entries, size, key=_size)
                first = max(0, at - _NEAREST)
                found += entries[first : at + _NEAREST]
        found.sort(key=lambda entry: abs(entry.size - size))
        return found[:_NEAREST]

    def with_size(self, size: int) -> list[Entry]:
        """Find the first few entries that have this size."""
        at = bisect_left(self._by_size, size, key=_size)
        nearest = self._by_size[at : at + _NEAREST]
        return [entry for entry in nearest if entry.size == size]


def _size(entry: Entry) -> int:
    return entry.size
