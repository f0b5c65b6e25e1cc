"""Finds the parts of a bad block that are better treated as erased."""

import numpy as np

from eccfile.arrays import Bytes, Flags

#: Erasures are marked in units of this many bytes.
UNIT = 64


def fill_units(units: Bytes, among: Flags) -> Flags:
    """The units, of those flagged, that are one byte over and over: what a dead sector reads as.

    A few other bytes are allowed, because bits flip in dead sectors too.
    """
    fill: Flags = among & (units[..., 0] == units[..., UNIT // 2])
    row, column = np.nonzero(fill)
    for start in range(0, len(row), 1 << 14):
        some = row[start : start + (1 << 14)], column[start : start + (1 << 14)]
        candidates = units[some]
        fill[some] = (candidates == candidates[:, :1]).sum(axis=1) >= UNIT - 8
    return fill


def blamed_units(changed: Flags, decoded: Flags) -> Flags:
    """The units in which most decoded columns were corrected, for blocks given a row each.

    Where too few columns of a unit decoded to tell, the whole block's count decides.
    """
    corrected = (changed & decoded).reshape(len(changed), -1, UNIT).sum(axis=2)
    seen = decoded.reshape(len(changed), -1, UNIT).sum(axis=2)
    in_block = corrected.sum(axis=1) > np.maximum(seen.sum(axis=1) // 2, 1)
    blamed: Flags = np.where(seen >= 8, corrected > seen // 2, in_block[:, None])
    return blamed
