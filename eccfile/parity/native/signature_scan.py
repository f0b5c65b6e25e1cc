"""Finds an eight-byte signature (the magic, or a piece's tag) at any offset and any phase."""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from eccfile import ranges
from eccfile.arrays import Bytes, Flags, Integers
from eccfile.blocks.positions import SHIFTED_PHASES, position_of, realign
from eccfile.storage.sources import Source

_CHUNK = 4 << 20
# At any phase, seven whole bytes of the source belong to the signature. Two of them in a row
# start at a multiple of six, so only those pairs need a look.
_STRIDE = 6
# A signature starts no record if the next one follows within so many bytes.
_CROWDED = 192


def find_records(
    source: Source, within: Integers, signature: bytes, size: int
) -> Iterator[tuple[Integers, Bytes]]:
    """Yield records of `size` bytes that start with `signature`, as (positions, a row for each)."""
    is_clue, clues = _clues(signature)
    expected = np.frombuffer(signature, np.uint8)
    for start, stop in ranges.cut(within, _CHUNK):
        length = stop - start
        data_start = start - 8
        data = source.read(data_start, length + size + 24)
        usable = len(data) // _STRIDE * _STRIDE
        all_pairs = data[:usable].view("<u2")
        pairs = all_pairs[:: _STRIDE // 2]
        places = np.flatnonzero(is_clue.take(pairs))
        values = pairs[places]
        for value in np.unique(values).tolist():
            for phase, distance in clues[value]:
                at = places[values == value] * _STRIDE - distance
                is_in_chunk = (at >= 8) & (at < 8 + length)
                at = at[is_in_chunk]
                matches = _records(data, at, 8, phase) == expected
                at = at[matches.all(axis=1)]
                # Data that repeats the signature over and over holds no records.
                distance_to_next = np.diff(at, append=1 << 62)
                at = at[distance_to_next > _CROWDED]
                if len(at):
                    positions = position_of(data_start + at, phase)
                    yield positions, _records(data, at, size, phase)


def _records(data: Bytes, at: Integers, size: int, phase: int) -> Bytes:
    """Cut a row of `size` bytes out of the data at each offset, and undo the shift of its bits."""
    windows = np.lib.stride_tricks.sliding_window_view(data, size + 1)
    return np.ascontiguousarray(realign(windows[at], phase))


@lru_cache(maxsize=4)
def _clues(signature: bytes) -> tuple[Flags, dict[int, list[tuple[int, int]]]]:
    """Find the clues: the pairs of bytes that the signature can leave in a source.

    Returns a flag for every possible pair, and for each clue its phases and offsets.
    """
    clues: dict[int, list[tuple[int, int]]] = {}
    for phase in (0, *SHIFTED_PHASES):
        if phase < 8:
            shifted = int.from_bytes(signature, "big") << (8 - phase)
            stored = shifted.to_bytes(9, "big")
        else:
            shifted = int.from_bytes(signature, "little") << (phase - 8)
            stored = shifted.to_bytes(9, "little")
        for distance in range(1, 1 + _STRIDE):
            two_bytes = stored[distance : distance + 2]
            pair = int.from_bytes(two_bytes, "little")
            clues.setdefault(pair, []).append((phase, distance))
    is_clue = np.zeros(1 << 16, bool)
    is_clue[list(clues)] = True
    return is_clue, clues
