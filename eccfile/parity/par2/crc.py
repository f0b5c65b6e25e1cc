"""Computes the CRC-32 of slices: with zeros after them, and at every offset of a file."""

import zlib
from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from eccfile import kernels
from eccfile.arrays import Symbols
from eccfile.storage.sources import Source

# Bits are reflected, so the top bit is the constant term.
_POLYNOMIAL = 0xEDB88320
_ONE = 1 << 31
# A CRC-32 is its register with all of these bits flipped.
_ALL = 0xFFFFFFFF
# A search stops at its first hit, so it starts with a short step.
_FIRST_STEP = 4096
# Its steps grow up to this many bytes.
_LONGEST_STEP = 1 << 20


def _product(a: int, b: int) -> int:
    """Multiply two polynomials, modulo that of CRC-32."""
    total = 0
    for bit in reversed(range(32)):
        if (a >> bit) & 1:
            total ^= b
        overflows = b & 1
        b >>= 1
        if overflows:
            b ^= _POLYNOMIAL
    return total


@lru_cache(maxsize=4096)
def _ahead(count: int) -> int:
    """Compute the factor that moves a register past so many zero bytes."""
    if count < 2:
        return _ONE >> (8 * count)
    half = _ahead(count // 2)
    both_halves = _product(half, half)
    return _product(both_halves, _ahead(count % 2))


def padded(checksum: int, zeros: int) -> int:
    """Extend a CRC-32 by so many zero bytes. A slice may have gigabytes of those."""
    if zeros < 1 << 16:
        return zlib.crc32(bytes(zeros), checksum)
    return _product(checksum ^ _ALL, _ahead(zeros)) ^ _ALL


@lru_cache(maxsize=2)
def _tables(size: int) -> Symbols:
    """Tabulate what each byte does as it enters a window of `size` bytes, and as it leaves."""
    singles = [zlib.crc32(bytes([byte])) for byte in range(256)]
    of_zero = singles[0]
    entering = [each ^ of_zero for each in singles]
    past_window = _ahead(size)
    leaving = [_product(each, past_window) ^ of_zero for each in singles]
    return np.array(entering + leaving, "u4")


def rolling(
    source: Source, start: int, stop: int, size: int, checksum: int
) -> Iterator[tuple[int, Symbols]]:
    """Yield an offset, and the CRC-32 of `size` bytes there and at the offsets that follow.

    `checksum` is that at `start`, and the first offset is the one after it.
    """
    step = _FIRST_STEP
    while count := min(step, stop - size - start):
        leaving = source.read(start, count)
        entering = source.read(start + size, count)
        checksums = kernels.roll_crc32(leaving, entering, checksum, _tables(size))
        yield start + 1, checksums
        start += count
        checksum = int(checksums[-1])
        step = min(4 * step, _LONGEST_STEP)
