"""Tables of GF(256), modulo x^8 + x^4 + x^3 + x^2 + 1 with 2 as the primitive element."""

import numpy as np

from eccfile.arrays import Bytes, Integers


def _powers() -> Bytes:
    powers = [1]
    for _ in range(254):
        doubled = powers[-1] << 1
        powers.append(doubled ^ 0x11D if doubled > 255 else doubled)
    return np.array(powers, np.uint8)


EXP: Bytes = _powers()
#: LOG[0] is 0 and means nothing.
LOG: Integers = np.zeros(256, np.int64)
LOG[EXP] = np.arange(255)
