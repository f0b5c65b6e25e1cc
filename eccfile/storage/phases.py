"""Reading bytes that no longer start on a byte boundary.

A position is `offset * PHASES + phase`. Phase 0 is aligned. Phases 1 to 7 start that many bits
into the byte when the most significant bit travels first; 9 to 15 start 1 to 7 bits in when the
least significant does, as on a serial line.
"""

import numpy as np

from eccfile.arrays import Bytes

PHASES = 16
SHIFTED = (*range(1, 8), *range(9, 16))


def realign(data: Bytes, phase: int) -> Bytes:
    """The bytes that start `phase` into `data`: one fewer, along the last axis."""
    here, following = data[..., :-1], data[..., 1:]
    bits = phase % 8
    if not bits:
        return here
    # numpy multiplies bytes several times as fast as it shifts them left.
    if phase < 8:
        return here * np.uint8(1 << bits) | following >> np.uint8(8 - bits)
    return here >> np.uint8(bits) | following * np.uint8(1 << 8 - bits)
