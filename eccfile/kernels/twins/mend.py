"""Mends blocks from their CRC-64 alone, by running its register backwards for all at once."""

import numpy as np

from eccfile.arrays import Bytes, Checksums, Flags, Integers
from eccfile.kernels.twins.crc64 import checksums, contributions


def mend(found: Bytes, out: Bytes, lengths: Integers, expected: Checksums, mended: Flags) -> None:
    size = out.shape[1]
    out[:] = found[:, :size] * (np.arange(size) < lengths[:, None])
    syndromes = np.empty(len(out), np.uint64)
    checksums(out, size, syndromes)
    syndromes ^= expected
    mended[:] = syndromes == 0
    _mend_bytes(found, out, lengths, syndromes, mended)
    _mend_two_bits(out, lengths, syndromes, mended)


def _mend_bytes(
    found: Bytes, out: Bytes, lengths: Integers, syndromes: Checksums, mended: Flags
) -> None:
    size = out.shape[1]
    back = np.empty(256, np.uint64)
    forward = contributions(size)[0][0]
    back[forward >> 56] = forward << 8 | np.arange(256, dtype=np.uint64)
    # The three rows are for a wrong byte, a byte too many, and a byte too few.
    states = np.tile(syndromes, (3, 1))
    for at in range(size - 1, -1, -1):
        states = states << 8 ^ back[states >> 56]
        inside = at < lengths
        states[1] ^= (found[:, at] ^ found[:, at + 1]) * inside
        for row in np.flatnonzero((states < 256).any(axis=0) & inside & ~mended).tolist():
            (wrong, extra, lacking), stop = states[:, row].tolist(), lengths[row]
            mended[row] = wrong < 256 or not extra or lacking < 256
            if wrong < 256:
                out[row, at] ^= wrong
            elif not extra:
                out[row, at:stop] = found[row, at + 1 : stop + 1]
            elif lacking < 256:
                out[row, at] ^= lacking
                out[row, at + 1 : stop] = found[row, at : stop - 1]
        states[2] ^= (found[:, at] ^ found[:, max(at - 1, 0)]) * inside


def _mend_two_bits(out: Bytes, lengths: Integers, syndromes: Checksums, mended: Flags) -> None:
    size = out.shape[1]
    of_bit = contributions(size)[0][size - 1 :: -1][:, 1 << np.arange(8)].reshape(-1)
    for row in np.flatnonzero(~mended & (np.bitwise_count(syndromes) % 2 == 0)).tolist():
        own = of_bit[: 8 * lengths[row]]
        shared = np.intersect1d(own, own ^ syndromes[row], assume_unique=True)
        for bit in np.flatnonzero(np.isin(own, shared)).tolist() if len(shared) == 2 else ():
            out[row, bit // 8] ^= 1 << bit % 8
            mended[row] = True
