"""Tables of GF(2^16), modulo x^16 + x^5 + x^3 + x^2 + 1, and how its symbols lie in rows.

Each 64 bytes of a row hold 32 symbols: first their low bytes, then their high bytes.
PAR2 has the same field under another modulus, and its symbols are little-endian words.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from eccfile.arrays import Bytes

Words = NDArray[np.uint16]

#: The number of elements that are not zero.
ORDER = 65_535
#: x^16 + x^5 + x^3 + x^2 + 1
MODULUS = 0x1002D
#: x^16 + x^12 + x^3 + x + 1
PAR2_MODULUS = 0x1100B


def _powers(modulus: int) -> Words:
    """List all powers of 2. Each round doubles the list, by multiplying it by the next power."""
    powers = np.ones(1, np.uint32)
    while len(powers) < ORDER:
        # Multiplying by the next power is linear, so two tables of a byte each do it.
        power = int(powers[-1])
        tables = []
        for _byte in range(2):
            table = np.zeros(1, np.uint32)
            for _bit in range(8):
                power <<= 1
                if power >> 16:
                    power ^= modulus
                table = np.append(table, table ^ np.uint32(power))
            tables.append(table)
        of_low_byte, of_high_byte = tables
        products = of_low_byte[powers & 255] ^ of_high_byte[powers >> 8]
        powers = np.append(powers, products)
    return powers[:ORDER].astype(np.uint16)


class Tables(NamedTuple):
    #: All powers twice, and then zeros. log[0] points to the zeros, so a product needs no test.
    exp: Words
    log: NDArray[np.int32]

    def times(self, a: Words, b: Words | int) -> Words:
        return self.exp.take(self.log.take(a) + self.log[b])

    def inverse(self, a: Words) -> Words:
        return self.exp.take(ORDER - self.log.take(a))


@cache
def tables_of(modulus: int) -> Tables:
    powers = _powers(modulus)
    zeros = np.zeros(2 * ORDER + 1, np.uint16)
    exp = np.concatenate([powers, powers, zeros])
    log = np.full(ORDER + 1, 2 * ORDER, np.int32)
    log[powers] = np.arange(ORDER)
    return Tables(exp, log)


EXP, LOG = tables_of(MODULUS)
times = tables_of(MODULUS).times


def _points() -> Words:
    """List all sums of the elements of Cantor's basis.

    In that basis b[0] = 1, and b[i] is the even root of y^2 + y = b[i - 1].
    """
    even = np.arange(0, ORDER, 2, dtype=np.uint16)
    images = times(even, even) ^ even
    points = np.array([0, 1], np.uint16)
    while len(points) <= ORDER:
        last_element = points[len(points) // 2]
        next_element = even[np.argmax(images == last_element)]
        points = np.append(points, points ^ next_element)
    return points


#: Point i is the sum of the basis elements that the bits of i select. The polynomial that
#: vanishes on the first 2^j points takes point i to point i >> j.
POINTS: Words = _points()


def to_words(rows: Bytes) -> Words:
    halves = rows.reshape(len(rows), -1, 2, 32)
    low = halves[:, :, 0]
    high = halves[:, :, 1]
    words = np.asarray((high.astype(np.uint16) << 8) | low, np.uint16)
    return words.reshape(len(rows), -1)


def to_rows(words: Words) -> Bytes:
    groups = words.reshape(len(words), -1, 32)
    rows: Bytes = np.stack([groups & 255, groups >> 8], axis=2).astype(np.uint8)
    return rows.reshape(len(words), -1)
