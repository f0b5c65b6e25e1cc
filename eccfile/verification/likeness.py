"""Compares a file's bytes with recorded ones, to see how a difference may have come about."""

from collections.abc import Iterable
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from eccfile import ranges
from eccfile.arrays import Bytes, Flags
from eccfile.storage.sources import Source

_SECTOR = 512
# A run of one byte must be this long to be taken for damage, unless it is a file's last sector.
_SHORTEST_RUN = 32
# A comparison stops once the written bytes are so many more than the flipped ones.
_MOST_WRITTEN = 4096
# So many bytes at each end of two files are compared.
_END = 4096


class Likeness(IntEnum):
    """How much a file is like a recorded one."""

    NONE = 0
    #: It has the same size, or some of the same bytes.
    SOME = 1
    #: It is surely a version of that file, but it has new bytes or another size.
    MOST = 2
    #: It differs only in unreadable ranges, scattered bits, and runs of one byte.
    ROTTED = 3
    SAME = 4


class Differences(NamedTuple):
    """How a file differs from the right bytes, as far as it has been compared."""

    differs: bool = False
    #: The wrong bytes outside any run: those with a lone flipped bit, and the others.
    flipped: int = 0
    written: int = 0

    @property
    def likeness(self) -> Likeness:
        # Even at a high error rate, few flipped bits fall into one byte or into neighbours.
        if 10 * self.written > self.flipped:
            return Likeness.SOME
        return Likeness.ROTTED if self.differs else Likeness.SAME


#: For a file that is not yet compared.
NO_DIFFERENCES = Differences()
#: For a file that cannot be compared.
UNLIKE = Differences(differs=True, flipped=0, written=1 << 62)


def compare(
    right: Iterable[tuple[int, Bytes]], now: Source, so_far: Differences = NO_DIFFERENCES
) -> Differences:
    """Compare a file with the right bytes at these offsets. It stops once rot is ruled out."""
    found = so_far
    if not _rules_out_rot(found):
        for offset, data in right:
            found = _compare_range(offset, data, now, found)
            if _rules_out_rot(found):
                break
    if len(now.unreadable):
        return found._replace(differs=True)
    return found


def _rules_out_rot(found: Differences) -> bool:
    return found.written > found.flipped + _MOST_WRITTEN


def _compare_range(offset: int, right: Bytes, now: Source, so_far: Differences) -> Differences:
    """Add how the file differs from the `right` bytes at one offset."""
    end = offset + len(right)
    # A run may start or end in the bytes next to these.
    start = max(0, offset - _SHORTEST_RUN)
    stop = min(now.size, end + _SHORTEST_RUN)
    around = now.read(start, stop - start)
    own = slice(offset - start, end - start)
    wrong = around[own] ^ right
    if not wrong.any():
        return so_far
    # Rot explains runs of one byte and unreadable ranges, so those are not counted.
    wrong[_in_runs(around, start, now.size)[own]] = 0
    own_range = np.array([[offset, end]])
    for low, high in ranges.common(now.unreadable, own_range):
        wrong[low - offset : high - offset] = 0
    places = np.flatnonzero(wrong)
    is_apart = np.diff(places, prepend=-2) > 1
    is_flip = _have_one_bit_at_most(wrong[places]) & is_apart
    flips = int(is_flip.sum())
    return Differences(
        differs=True,
        flipped=so_far.flipped + flips,
        written=so_far.written + len(places) - flips,
    )


def _have_one_bit_at_most(values: Bytes) -> Flags:
    flags: Flags = values & (values - 1) == 0
    return flags


def _in_runs(data: Bytes, offset: int, file_size: int) -> Flags:
    """Flag the bytes that belong to a run of one byte, such as a dead sector reads as."""
    runs = ranges.where(data[1:] == data[:-1])
    runs[:, 1] += 1  # A run has one byte more than it has equal neighbours.
    lengths = runs[:, 1] - runs[:, 0]
    is_long = lengths >= _SHORTEST_RUN
    flags = np.zeros(len(data), bool)
    for start, stop in runs[is_long].tolist():
        flags[start:stop] = True
    # A bit may flip in a dead sector too. That leaves a gap of one byte between two runs.
    is_between_runs = flags[:-2] & flags[2:]
    is_between_runs &= ~flags[1:-1]
    gaps = np.flatnonzero(is_between_runs) + 1
    before = data[gaps - 1]
    after = data[gaps + 1]
    is_flip = _have_one_bit_at_most(data[gaps] ^ before)
    is_flip &= before == after
    flags[gaps[is_flip]] = True
    last_sector = (file_size - 1) // _SECTOR * _SECTOR - offset
    reaches_the_end = offset + len(data) == file_size
    if reaches_the_end and last_sector >= 0:
        values = set(data[last_sector:].tolist())
        if values in ({0}, {255}):
            flags[last_sector:] = True
    return flags


def shares_ends(one: Source, other: Source) -> bool:
    """Tell whether two files start and end alike, as they do if one has damage in one place.

    This recognises files that are too short for block checksums. Many files share a header, so
    for files of different sizes more must be alike.
    """
    count = min(one.size, other.size, _END)
    head = one.read(0, count)
    head_differs = head != other.read(0, count)
    tail = one.read(one.size - count, count)
    other_tail = other.read(other.size - count, count)
    tail_differs = tail != other_tail
    alike = _count_until(head_differs)
    alike += _count_until(tail_differs[::-1])
    if one.size == other.size:
        return alike >= min(16, count)
    return alike >= ranges.ceiling(count, 2)


def _count_until(flags: Flags) -> int:
    """Count the flags that come before the first one that is set."""
    return int(np.append(flags, True).argmax())
