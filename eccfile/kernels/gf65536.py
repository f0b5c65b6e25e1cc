"""Tables of GF(2^16), modulo x^16 + x^5 + x^3 + x^2 + 1, and how its symbols lie in rows.

Each 64 bytes of a row hold 32 symbols: first their low bytes, then their high bytes.
"""

import numpy as np
from numpy.typing import NDArray

from eccfile.arrays import Bytes

Words = NDArray[np.uint16]

ORDER = 65_535
_MODULUS = 0x1002D


def _powers() -> Words:
    powers = np.ones(1, np.uint32)
    while len(powers) < ORDER:
        # Multiplying by the next power is linear, so two tables of a byte each do it.
        value, table = int(powers[-1]), [np.zeros(1, np.uint32), np.zeros(1, np.uint32)]
        for bit in range(16):
            value = value << 1 ^ (_MODULUS if value >> 15 else 0)
            table[bit // 8] = np.append(table[bit // 8], table[bit // 8] ^ np.uint32(value))
        powers = np.append(powers, table[0][powers & 255] ^ table[1][powers >> 8])
    return powers[:ORDER].astype(np.uint16)


#: All powers twice, and then zeros. LOG[0] points to the zeros, so a product needs no test for 0.
EXP: Words = np.concatenate([*[_powers()] * 2, np.zeros(2 * ORDER + 1, np.uint16)])
LOG: NDArray[np.int32] = np.full(ORDER + 1, 2 * ORDER, np.int32)
LOG[EXP[:ORDER]] = np.arange(ORDER)


def times(a: Words, b: Words) -> Words:
    return EXP.take(LOG.take(a) + LOG.take(b))


def _points() -> Words:
    """The span of Cantor's basis: b[0] = 1, and b[i] is the even root of y^2 + y = b[i - 1]."""
    even = np.arange(0, ORDER, 2, dtype=np.uint16)
    images, points = times(even, even) ^ even, np.array([0, 1], np.uint16)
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
