"""CRC-64/XZ of many blocks at once, and the rolling search for blocks."""

from functools import cache

import numpy as np

from eccfile.arrays import Bytes, Checksums, Flags, Integers

_ONES = np.uint64(2**64 - 1)
_REFLECTED_POLYNOMIAL = 0xC96C5795D7870F42
_BLOCKS_AT_ONCE = 64


def _byte_table() -> Checksums:
    table: Checksums = np.arange(256, dtype=np.uint64)
    for _ in range(8):
        shifted = table >> 1
        table = np.where(table & 1, shifted ^ _REFLECTED_POLYNOMIAL, shifted)
    return table


_TABLE = _byte_table()


def _step(state: Checksums, byte: Bytes | int) -> Checksums:
    stepped: Checksums = _TABLE[state.astype(np.uint8) ^ byte] ^ (state >> 8)
    return stepped


@cache
def contributions(block_size: int) -> tuple[Checksums, np.uint64]:
    """Return a table of what each byte adds to a block's CRC, and the CRC of a block of zeros.

    Row i of the table is for a byte that has i bytes after it. The CRC is affine: that of a block
    is that of the zeros, plus the contribution of each byte.
    """
    table = np.empty((block_size + 1, 256), np.uint64)
    table[0] = _TABLE
    zeros = np.array([_ONES])
    for distance in range(block_size):
        table[distance + 1] = _step(table[distance], 0)
        zeros = _step(zeros, 0)
    return table, zeros[0] ^ _ONES


def checksums(rows: Bytes, block_size: int, out: Checksums) -> None:
    table, of_zeros = contributions(block_size)
    places = 256 * np.arange(block_size - 1, -1, -1)
    blocks = rows.reshape(-1, block_size)
    for start in range(0, len(blocks), _BLOCKS_AT_ONCE):
        batch = slice(start, start + _BLOCKS_AT_ONCE)
        terms = table.take(places + blocks[batch])
        out[batch] = np.bitwise_xor.reduce(terms, axis=1) ^ of_zeros


def _window_checksums(data: Bytes, block_size: int) -> Checksums:
    """Return the CRC of the block at every offset.

    The data is cut into lanes of one block, and a rolling CRC moves along all lanes at once.
    """
    table, of_zeros = contributions(block_size)
    whole_blocks = len(data) // block_size
    lanes = np.zeros((whole_blocks + 1, block_size), np.uint8)
    lanes.reshape(-1)[: len(data)] = data
    leaving = lanes[:-1]
    entering = lanes[1:]
    of_leaving = table[block_size]
    state = np.empty(whole_blocks, np.uint64)
    checksums(leaving, block_size, state)
    state ^= of_zeros
    windows = np.empty((whole_blocks, block_size), np.uint64)
    for offset in range(block_size):
        windows[:, offset] = state
        state = _step(state, entering[:, offset])
        state ^= of_leaving[leaving[:, offset]]
    windows ^= of_zeros
    count = len(data) - block_size + 1
    return windows.reshape(-1)[:count]


def search(
    data: Bytes, block_size: int, wanted: Checksums, sieve: Bytes, found: Flags, hits: Integers
) -> int:
    if len(data) < block_size or not len(wanted):
        return 0
    windows = _window_checksums(data, block_size)
    low_bits = np.uint64(8 * len(sieve) - 1)
    bits = (windows & low_bits).astype(np.uint32)
    shifts = (bits & 7).astype(np.uint8)
    offsets = np.flatnonzero((sieve[bits >> 3] >> shifts) & 1)
    indexes = np.searchsorted(wanted, windows[offsets])
    indexes = indexes.clip(max=len(wanted) - 1)
    matches = wanted[indexes] == windows[offsets]
    matches &= ~found[indexes]
    offsets = offsets[matches]
    indexes = indexes[matches]
    count = 0
    at = 0
    while at < len(offsets):
        index = indexes[at]
        if found[index]:
            at += 1
            continue
        found[index] = True
        hits[2 * count] = index
        hits[2 * count + 1] = offsets[at]
        count += 1
        block_end = offsets[at] + block_size
        after = int(np.searchsorted(offsets, block_end))
        follows = after < len(offsets) and offsets[after] == block_end
        if follows and not found[indexes[after]]:
            at = after
        else:
            at += 1
    return count
