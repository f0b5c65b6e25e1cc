"""Mends blocks from their CRC-64 alone, by running its register backwards for all at once."""

import numpy as np

from eccfile.arrays import Bytes, Checksums, Flags, Integers
from eccfile.kernels.twins.crc64 import checksums, contributions


def mend(found: Bytes, out: Bytes, lengths: Integers, expected: Checksums, mended: Flags) -> None:
    size = out.shape[1]
    inside = np.arange(size) < lengths[:, None]
    out[:] = np.where(inside, found[:, :size], 0)
    syndromes = np.empty(len(out), np.uint64)
    checksums(out, size, syndromes)
    syndromes ^= expected
    mended[:] = syndromes == 0
    _mend_bytes(found, out, lengths, syndromes, mended)
    _mend_two_bits(out, lengths, syndromes, mended)


def _mend_bytes(
    found: Bytes, out: Bytes, lengths: Integers, syndromes: Checksums, mended: Flags
) -> None:
    """Mend the blocks in which one byte is wrong, one is added, or one is missing."""
    size = out.shape[1]
    table, _ = contributions(size)
    forward = table[0]
    back = np.empty(256, np.uint64)
    back[forward >> 56] = (forward << 8) | np.arange(256, dtype=np.uint64)
    # The three rows are for a wrong byte, a byte too many, and a byte too few.
    states = np.tile(syndromes, (3, 1))
    for at in reversed(range(size)):
        states = (states << 8) ^ back[states >> 56]
        inside = at < lengths
        here = found[:, at]
        after = found[:, at + 1]
        before = found[:, max(at - 1, 0)]
        states[1] ^= np.where(inside, here ^ after, 0)
        fits_a_byte = (states < 256).any(axis=0)
        for row in np.flatnonzero(fits_a_byte & inside & ~mended).tolist():
            wrong, extra, lacking = states[:, row].tolist()
            stop = lengths[row]
            if wrong < 256:
                out[row, at] ^= wrong
            elif not extra:
                out[row, at:stop] = found[row, at + 1 : stop + 1]
            elif lacking < 256:
                out[row, at] ^= lacking
                out[row, at + 1 : stop] = found[row, at : stop - 1]
            else:
                continue
            mended[row] = True
        states[2] ^= np.where(inside, here ^ before, 0)


def _mend_two_bits(out: Bytes, lengths: Integers, syndromes: Checksums, mended: Flags) -> None:
    """Mend the blocks whose syndrome is the sum of what exactly one pair of bits contributes."""
    size = out.shape[1]
    table, _ = contributions(size)
    of_byte = table[size - 1 :: -1]
    single_bits = 1 << np.arange(8)
    of_bit = of_byte[:, single_bits].reshape(-1)
    is_even = np.bitwise_count(syndromes) % 2 == 0
    for row in np.flatnonzero(~mended & is_even).tolist():
        own = of_bit[: 8 * lengths[row]]
        shared = np.intersect1d(own, own ^ syndromes[row], assume_unique=True)
        if len(shared) != 2:
            continue
        for bit in np.flatnonzero(np.isin(own, shared)).tolist():
            out[row, bit // 8] ^= 1 << (bit % 8)
            mended[row] = True
