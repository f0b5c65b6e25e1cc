"""Tables of GF(256), modulo x^8 + x^4 + x^3 + x^2 + 1 with 2 as the primitive element."""

import numpy as np

from eccfile.arrays import Bytes, Integers

_MODULUS = 0x11D


def _powers() -> Bytes:
    powers = [1]
    for _ in range(254):
        doubled = powers[-1] << 1
        if doubled > 255:
            doubled ^= _MODULUS
        powers.append(doubled)
    return np.array(powers, np.uint8)


EXP: Bytes = _powers()
#: LOG[0] is 0 and means nothing.
LOG: Integers = np.zeros(256, np.int64)
LOG[EXP] = np.arange(255)
