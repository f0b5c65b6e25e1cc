"""Finds the few bytes in which rows differ from other rows."""

import numpy as np

from eccfile.arrays import Bytes, Integers, Symbols


def differences(one: Bytes, other: Bytes, most: int, counts: Integers, columns: Symbols) -> int:
    differs = one != other
    counts[:] = np.count_nonzero(differs, axis=1)
    differs[counts > most] = False
    counts[counts > most] = -1
    found = np.nonzero(differs)[1]
    columns[: len(found)] = found
    return len(found)
