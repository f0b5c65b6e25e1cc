"""CRC-64/XZ of many blocks at once, and the rolling search for blocks."""

from functools import cache

import numpy as np

from eccfile.arrays import Bytes, Checksums, Flags, Integers

_ONES = np.uint64(2**64 - 1)


def _byte_table() -> Checksums:
    table: Checksums = np.arange(256, dtype=np.uint64)
    for _ in range(8):
        table = np.where(table & 1, table >> 1 ^ 0xC96C5795D7870F42, table >> 1)
    return table


_TABLE = _byte_table()


def _step(state: Checksums, byte: Bytes | int) -> Checksums:
    stepped: Checksums = _TABLE[state.astype(np.uint8) ^ byte] ^ (state >> 8)
    return stepped


@cache
def contributions(block_size: int) -> tuple[Checksums, np.uint64]:
    """What each byte value adds to the CRC with i bytes after it, and the CRC of all zeros.

    The CRC is affine: that of a block is the second plus the contribution of each byte.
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
    for start in range(0, len(blocks), 64):
        terms = table.take(places + blocks[start : start + 64])
        out[start : start + 64] = np.bitwise_xor.reduce(terms, axis=1) ^ of_zeros


def _window_checksums(data: Bytes, block_size: int) -> Checksums:
    """Return the CRC of the block at every offset.

    The data is cut into lanes of one block, and a rolling CRC moves along all lanes at once.
    """
    table, of_zeros = contributions(block_size)
    lanes = np.zeros((len(data) // block_size + 1, block_size), np.uint8)
    lanes.reshape(-1)[: len(data)] = data
    state = np.empty(len(lanes) - 1, np.uint64)
    checksums(lanes[:-1], block_size, state)
    state ^= of_zeros
    windows = np.empty((len(state), block_size), np.uint64)
    for offset in range(block_size):
        windows[:, offset] = state
        state = _step(state, lanes[1:, offset]) ^ table[block_size][lanes[:-1, offset]]
    windows ^= of_zeros
    return windows.reshape(-1)[: len(data) - block_size + 1]


def search(
    data: Bytes, block_size: int, wanted: Checksums, sieve: Bytes, found: Flags, hits: Integers
) -> int:
    if len(data) < block_size or not len(wanted):
        return 0
    windows = _window_checksums(data, block_size)
    bits = (windows & np.uint64(8 * len(sieve) - 1)).astype(np.uint32)
    offsets = np.flatnonzero(sieve[bits >> 3] >> (bits & 7).astype(np.uint8) & 1)
    indexes = np.searchsorted(wanted, windows[offsets]).clip(max=len(wanted) - 1)
    matches = (wanted[indexes] == windows[offsets]) & ~found[indexes]
    offsets = offsets[matches]
    indexes = indexes[matches]
    count = at = 0
    while at < len(offsets):
        if found[indexes[at]]:
            at += 1
            continue
        found[indexes[at]] = True
        hits[2 * count : 2 * count + 2] = indexes[at], offsets[at]
        count += 1
        after = int(np.searchsorted(offsets, offsets[at] + block_size))
        follows = after < len(offsets) and offsets[after] == offsets[at] + block_size
        at = after if follows and not found[indexes[after]] else at + 1
    return count
