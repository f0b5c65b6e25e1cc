"""Finds the parts of a bad block that are better treated as erased."""

import numpy as np

from eccfile.arrays import Bytes, Flags

#: Erasures are marked in units of this many bytes.
UNIT = 64

# A unit that was filled with one byte may have so many other bytes.
_MOST_OTHER_BYTES = 8
# So many units are copied at a time, to be looked at closely.
_UNITS_AT_ONCE = 1 << 14
# With fewer decoded columns than this, a unit does not show whether it is wrong.
_FEWEST_DECODED = 8


def fill_units(units: Bytes, among: Flags) -> Flags:
    """Flag the units `among` these that are one byte over and over, as a dead sector reads.

    A few other bytes are allowed, because bits flip in dead sectors too.
    """
    first_bytes = units[..., 0]
    middle_bytes = units[..., UNIT // 2]
    fill: Flags = among & (first_bytes == middle_bytes)
    row, column = np.nonzero(fill)
    for start in range(0, len(row), _UNITS_AT_ONCE):
        part = slice(start, start + _UNITS_AT_ONCE)
        some = row[part], column[part]
        candidates = units[some]
        first_of_each = candidates[:, :1]
        like_the_first = (candidates == first_of_each).sum(axis=1)
        fill[some] = like_the_first >= UNIT - _MOST_OTHER_BYTES
    return fill


def blamed_units(changed: Flags, decoded: Flags) -> Flags:
    """Flag the units in which most decoded columns were corrected. Each block has a row.

    Where too few columns of a unit decoded to tell, the whole block's count decides.
    """
    by_unit = (len(changed), -1, UNIT)
    corrected = (changed & decoded).reshape(by_unit).sum(axis=2)
    seen = decoded.reshape(by_unit).sum(axis=2)
    seen_in_block = seen.sum(axis=1)
    half_of_block = np.maximum(seen_in_block // 2, 1)
    most_in_block = corrected.sum(axis=1) > half_of_block
    most_in_unit = corrected > seen // 2
    unit_can_tell = seen >= _FEWEST_DECODED
    blamed: Flags = np.where(unit_can_tell, most_in_unit, most_in_block[:, None])
    return blamed
