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


#: For a file that is not yet compared, and for one that cannot be.
NO_DIFFERENCES, UNLIKE = Differences(), Differences(True, 0, 1 << 62)


def compare(
    right: Iterable[tuple[int, Bytes]], now: Source, so_far: Differences = NO_DIFFERENCES
) -> Differences:
    """Compare a file with the right bytes at these offsets. It stops once rot is ruled out."""
    differs, flipped, written = so_far
    for offset, data in right if written <= flipped + _END else ():
        # A run may start or end in the bytes next to these.
        start = max(0, offset - _SHORTEST_RUN)
        around = now.read(start, min(now.size, offset + len(data) + _SHORTEST_RUN) - start)
        own = slice(offset - start, offset - start + len(data))
        wrong = around[own] ^ data
        if not wrong.any():
            continue
        differs = True
        wrong[_in_runs(around, start, now.size)[own]] = 0
        for low, high in ranges.common(now.unreadable, np.array([[offset, start + own.stop]])):
            wrong[low - offset : high - offset] = 0
        places = np.flatnonzero(wrong)
        bits = wrong[places]
        flips = (bits & (bits - 1) == 0) & (np.diff(places, prepend=-2) > 1)
        flipped = flipped + int(flips.sum())
        written = written + int((~flips).sum())
        if written > flipped + _END:
            break
    return Differences(differs or len(now.unreadable) > 0, flipped, written)


def _in_runs(data: Bytes, offset: int, file_size: int) -> Flags:
    """Which bytes belong to a run of one byte, such as a dead sector reads as."""
    runs = ranges.where(data[1:] == data[:-1]) + np.array([0, 1])
    flags = np.zeros(len(data), bool)
    for start, stop in runs[runs[:, 1] - runs[:, 0] >= _SHORTEST_RUN].tolist():
        flags[start:stop] = True
    # A bit may flip in a dead sector too.
    gaps = np.flatnonzero(flags[:-2] & ~flags[1:-1] & flags[2:]) + 1
    bits = data[gaps] ^ data[gaps - 1]
    flags[gaps[(bits & (bits - 1) == 0) & (data[gaps - 1] == data[gaps + 1])]] = True
    last = (file_size - 1) // _SECTOR * _SECTOR - offset
    if offset + len(data) == file_size and last >= 0 and set(data[last:].tolist()) in ({0}, {255}):
        flags[last:] = True
    return flags


def shares_ends(one: Source, other: Source) -> bool:
    """Whether two files start and end alike, as they do if damage in one place is all that differs.

    This recognises files that are too short for block checksums. Many files share a header, so
    for files of different sizes more must be alike.
    """
    count = min(one.size, other.size, _END)
    heads = one.read(0, count) != other.read(0, count)
    tails = one.read(one.size - count, count) != other.read(other.size - count, count)
    alike = sum(int(np.append(wrong, True).argmax()) for wrong in (heads, tails[::-1]))
    return alike >= (min(16, count) if one.size == other.size else ranges.ceiling(count, 2))
