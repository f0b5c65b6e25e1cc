"""Finds garbage that no checksum points to, because bit rot has hit the other blocks too.

The words of a unit are all wrong in the rows that hold garbage. Searched for in several words
together, such a row costs about one check symbol, where one word alone needs two.
"""

import numpy as np

from eccfile.arrays import Flags, Integers
from eccfile.blocks.recovery.columns import Columns
from eccfile.blocks.recovery.suspects import UNIT
from eccfile.coding.stripes import LocatingCode

# The rows that were found in one unit are tried on so many. That is a sector of 512 bytes.
_UNITS_AT_ONCE = 8


def locate_jointly(columns: Columns, code: LocatingCode, dead: Flags) -> None:
    """Decode the units in which most columns have failed, with the wrong rows as erasures."""
    band = columns.band
    has_failed = columns.decoded.sum(axis=1) <= UNIT // 2
    by_stripe = has_failed.reshape(-1, band.units_in_a_block)
    for stripe, flags in enumerate(by_stripe):
        first_unit = stripe * band.units_in_a_block
        units = first_unit + np.flatnonzero(flags)
        bad_rows = band.bad[:, stripe]
        _decode_stripe(columns, code, units, dead, bad_rows)


def _decode_stripe(
    columns: Columns, code: LocatingCode, units: Integers, dead: Flags, bad: Flags
) -> None:
    """Decode these units of one stripe, from left to right.

    It stops at the first unit that stays undecoded, because then few blocks can become whole.
    """
    while len(units):
        first = units[0]
        is_erased = dead[:, first] & bad
        erased = np.flatnonzero(is_erased).tolist()
        unit = np.ascontiguousarray(columns.band.units[:, first])
        wrong = code.wrong_rows(unit, erased)
        if wrong is None or not bad[wrong].all():
            return
        erased_or_wrong = sorted([*erased, *wrong])
        done = _decode_while_it_works(columns, units, erased_or_wrong)
        if not done:
            return
        units = units[done:]


def _decode_while_it_works(columns: Columns, units: Integers, erased: list[int]) -> int:
    """Decode units with these erasures. Returns how many come before the first that fails."""
    for start in range(0, len(units), _UNITS_AT_ONCE):
        some = units[start : start + _UNITS_AT_ONCE]
        columns.decode_units(some, erased)
        is_decoded = columns.decoded[some].all(axis=1)
        failed = np.flatnonzero(~is_decoded)
        if len(failed):
            return start + int(failed[0])
    return len(units)
