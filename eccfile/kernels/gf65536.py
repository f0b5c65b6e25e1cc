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

ORDER = 65_535
MODULUS, PAR2_MODULUS = 0x1002D, 0x1100B


def _powers(modulus: int) -> Words:
    powers = np.ones(1, np.uint32)
    while len(powers) < ORDER:
        # Multiplying by the next power is linear, so two tables of a byte each do it.
        value = int(powers[-1])
        table = [np.zeros(1, np.uint32), np.zeros(1, np.uint32)]
        for bit in range(16):
            value = value << 1 ^ (modulus if value >> 15 else 0)
            table[bit // 8] = np.append(table[bit // 8], table[bit // 8] ^ np.uint32(value))
        powers = np.append(powers, table[0][powers & 255] ^ table[1][powers >> 8])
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
    exp = np.concatenate([*[_powers(modulus)] * 2, np.zeros(2 * ORDER + 1, np.uint16)])
    log = np.full(ORDER + 1, 2 * ORDER, np.int32)
    log[exp[:ORDER]] = np.arange(ORDER)
    return Tables(exp, log)


EXP, LOG = tables_of(MODULUS)
times = tables_of(MODULUS).times


def _points() -> Words:
    """The span of Cantor's basis: b[0] = 1, and b[i] is the even root of y^2 + y = b[i - 1]."""
    even = np.arange(0, ORDER, 2, dtype=np.uint16)
    images = times(even, even) ^ even
    points = np.array([0, 1], np.uint16)
    while len(points) <= ORDER:
        points = np.append(points, points ^ even[np.argmax(images == points[len(points) // 2])])
    return points


#: Point i is the sum of the basis elements that the bits of i select. The polynomial that
#: vanishes on the first 2^j points takes point i to point i >> j.
POINTS: Words = _points()


def to_words(rows: Bytes) -> Words:
    halves = rows.reshape(len(rows), -1, 2, 32)
    words = np.asarray(halves[:, :, 1].astype(np.uint16) << 8 | halves[:, :, 0], np.uint16)
    return words.reshape(len(rows), -1)


def to_rows(words: Words) -> Bytes:
    groups = words.reshape(len(words), -1, 32)
    rows: Bytes = np.stack([groups & 255, groups >> 8], axis=2).astype(np.uint8)
    return rows.reshape(len(words), -1)
