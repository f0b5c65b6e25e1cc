"""The inner loops for PAR2 sets: products of little-endian words, and the rolling CRC-32."""

import math

import numpy as np
from numpy.typing import NDArray

from eccfile.arrays import Bytes
from eccfile.kernels.gf65536 import PAR2_MODULUS, Words, tables_of

Registers = NDArray[np.uint32]


def add_products(matrix: Words, rows: Bytes, out: Bytes) -> None:
    (exp, log), sums = tables_of(PAR2_MODULUS), out.view("<u2")
    factors = log[matrix.reshape(len(out), len(rows))]
    for number, words in enumerate(rows.view("<u2")):
        sums ^= exp[factors[:, number, None] + log[words]]


def roll_crc32(
    leaving: Bytes, entering: Bytes, checksum: int, tables: Registers, out: Registers
) -> None:
    """The step is linear, so lanes run side by side: from zero, then from their true starts."""

    def step(registers: Registers, added: Registers | int) -> Registers:
        stepped: Registers = tables[registers & 255] ^ registers >> 8 ^ added
        return stepped

    steps = math.isqrt(len(out)) + 1
    added = np.zeros((len(out) // steps + 1, steps), np.uint32)
    added.reshape(-1)[: len(out)] = tables[entering] ^ tables[256:][leaving]
    ends = np.zeros(len(added), np.uint32)
    moved = np.uint32(1) << np.arange(32, dtype=np.uint32)
    for column in added.T:
        ends = step(ends, column)
        moved = step(moved, 0)
    registers = np.empty(len(added), np.uint32)
    for lane, end in enumerate(ends.tolist()):
        registers[lane] = checksum
        checksum = end ^ int(np.bitwise_xor.reduce(moved[checksum >> np.arange(32) & 1 == 1]))
    for column in added.T:
        column[:] = registers = step(registers, column)
    out[:] = added.reshape(-1)[: len(out)]
