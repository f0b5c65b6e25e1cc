"""Positions in a source, to the bit. Only this module knows how a position is made.

A position is a byte offset and a phase. Phase 0 starts on a byte boundary. Phases 1 to 7 start
that many bits into the byte when the most significant bit travels first. Phases 9 to 15 start
1 to 7 bits in when the least significant bit does, as on a serial line.

Adding `position_of(count)` to a position moves it by `count` bytes and keeps its phase.
"""

from typing import TypeVar

import numpy as np

from eccfile.arrays import Bytes, Integers

SHIFTED_PHASES = (*range(1, 8), *range(9, 16))
_PHASES = 16

Numbers = TypeVar("Numbers", int, Integers)


def position_of(offset: Numbers, phase: int = 0) -> Numbers:
    return offset * _PHASES + phase


def offset_of(position: Numbers) -> Numbers:
    return position // _PHASES


def phase_of(position: Numbers) -> Numbers:
    return position % _PHASES


def realign(data: Bytes, phase: int) -> Bytes:
    """Return the bytes that start at `phase` in `data`. The last axis gets one byte shorter."""
    here = data[..., :-1]
    following = data[..., 1:]
    bits = phase % 8
    if not bits:
        return here
    rest = 8 - bits
    # numpy multiplies bytes several times as fast as it shifts them left.
    if phase < 8:
        left_by_bits = np.uint8(1 << bits)
        return (here * left_by_bits) | (following >> np.uint8(rest))
    left_by_rest = np.uint8(1 << rest)
    return (here >> np.uint8(bits)) | (following * left_by_rest)
