"""The inner loops for PAR2 sets: products of little-endian words, and the rolling CRC-32."""

import math

import numpy as np
from numpy.typing import NDArray

from eccfile.arrays import Bytes
from eccfile.kernels.gf65536 import PAR2_MODULUS, Words, tables_of

Registers = NDArray[np.uint32]


def add_products(matrix: Words, rows: Bytes, out: Bytes) -> None:
    exp, log = tables_of(PAR2_MODULUS)
    sums = out.view("<u2")
    factors = log[matrix.reshape(len(out), len(rows))]
    for number, words in enumerate(rows.view("<u2")):
        sums ^= exp[factors[:, number, None] + log[words]]


def roll_crc32(
    leaving: Bytes, entering: Bytes, checksum: int, tables: Registers, out: Registers
) -> None:
    """Roll the CRC along many lanes of the data side by side.

    The step is linear. So a first run from zero shows where each lane truly starts, and a second
    run from there gives the checksums.
    """
    of_step = tables[:256]
    of_leaving = tables[256:]

    def step(registers: Registers, added: Registers | int) -> Registers:
        stepped: Registers = of_step[registers & 255] ^ (registers >> 8) ^ added
        return stepped

    steps = math.isqrt(len(out)) + 1
    lanes = len(out) // steps + 1
    added = np.zeros((lanes, steps), np.uint32)
    added.reshape(-1)[: len(out)] = of_step[entering] ^ of_leaving[leaving]
    ends = np.zeros(lanes, np.uint32)
    # What each bit of a lane's first register has become at the end of the lane.
    moved = np.uint32(1) << np.arange(32, dtype=np.uint32)
    for column in added.T:
        ends = step(ends, column)
        moved = step(moved, 0)
    registers = np.empty(lanes, np.uint32)
    for lane, end in enumerate(ends.tolist()):
        registers[lane] = checksum
        bits = (checksum >> np.arange(32)) & 1
        carried = np.bitwise_xor.reduce(moved[bits == 1])
        checksum = end ^ int(carried)
    for column in added.T:
        registers = step(registers, column)
        column[:] = registers
    out[:] = added.reshape(-1)[: len(out)]
