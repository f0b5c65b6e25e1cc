"""The numpy twins of the loops in `_native.c`. They give the same bytes, far more slowly."""

from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from eccfile_codes.ldpc.graph import WORD
from eccfile_codes.ldpc.loops import Flags, Links, Rows, Steps

Words = NDArray[np.uint64]
Beliefs = NDArray[np.int8]

# `_native.c` has the same numbers, and explains them.
_FIRST_BELIEF = 12
_STRONGEST_MESSAGE = 23
_MOST_SWEEPS = 60
_SWEEPS_WITHOUT_GAIN = 8
_CHECKS_FOR_A_BROKEN_ONE = 10
_NEARLY_RIGHT_SWEEPS = 3

_WORDS_AT_ONCE = 8


def add_products(out: Rows, rows: Rows, steps: Steps) -> None:
    targets = out.view("<u8")
    sources = rows.view("<u8")
    for target, source, factor in steps.tolist():
        set_bits = [bit for bit in range(WORD) if (factor >> bit) & 1]
        rotations = np.array(set_bits, np.uint64)[:, None]
        terms = _rotated(sources[source], rotations)
        targets[target] ^= np.bitwise_xor.reduce(terms, axis=0)


def _rotated(words: Words, bits: Words) -> Words:
    other_bits = (WORD - bits) % WORD
    return (words << bits) | (words >> other_bits)


def correct(rows: Rows, links: Links, is_erased: Flags, failed: Flags) -> None:
    words = rows.view("<u8")
    checks, members, rotations = links.T
    is_new_check = np.append(True, checks[1:] != checks[:-1])
    starts = np.flatnonzero(is_new_check)
    width = words.shape[1]
    for start in range(0, width, _WORDS_AT_ONCE):
        stop = min(start + _WORDS_AT_ONCE, width)
        columns = np.arange(start, stop)
        batch = words[:, columns]
        terms = _rotated(batch[members], rotations[:, None])
        syndromes = np.bitwise_xor.reduceat(terms, starts)
        columns = columns[syndromes.any(axis=0)]
        if len(columns):
            bounds = [*starts.tolist(), len(links)]
            decoder = _Decoder(words[:, columns], links, bounds, is_erased)
            words[:, columns], failed[columns] = decoder.run()


class _Decoder:
    """Decodes a few columns side by side. Arrays have the axes row or link, bit, and column."""

    def __init__(self, words: Words, links: Links, bounds: list[int], is_erased: Flags) -> None:
        self._words = words
        self._bounds = bounds
        self._bits = np.arange(WORD, dtype=np.uint64)[:, None]
        is_one = words[:, None] >> self._bits & 1
        self._beliefs: Beliefs = np.where(is_one, -_FIRST_BELIEF, _FIRST_BELIEF).astype(np.int8)
        self._beliefs[is_erased] = 0
        self._messages: Beliefs = np.zeros((len(links), WORD, words.shape[1]), np.int8)
        self._members = links[:, 1:2].astype(np.int64)
        rotations = links[:, 2:3].astype(np.int64)
        self._places = (np.arange(WORD) - rotations) % WORD

    def run(self) -> tuple[Words, Flags]:
        """Return the words, and which columns have failed. Those are as they were."""
        count = self._words.shape[1]
        checks = len(self._bounds) - 1
        tolerated = checks // _CHECKS_FOR_A_BROKEN_ONE
        failed = np.ones(count, bool)
        is_open = np.ones(count, bool)
        fewest = np.full(count, np.iinfo(np.int64).max)
        without_gain = np.zeros(count, np.int64)
        nearly_right = np.zeros(count, np.int64)
        for _ in range(_MOST_SWEEPS):
            broken = np.zeros(count, np.int64)
            for start, stop in pairwise(self._bounds):
                broken += self._pass_messages(start, stop)
            nearly_right[broken <= tolerated] += 1
            without_gain = np.where(broken < fewest, 0, without_gain + 1)
            fewest = np.minimum(fewest, broken)
            is_good_enough = (broken == 0) | (nearly_right == _NEARLY_RIGHT_SWEEPS)
            is_done = is_open & is_good_enough
            is_one = (self._beliefs[:, :, is_done] < 0).astype(np.uint64)
            self._words[:, is_done] = np.bitwise_or.reduce(is_one << self._bits, axis=1)
            failed[is_done] = False
            is_open &= ~is_done & (without_gain < _SWEEPS_WITHOUT_GAIN)
            if not is_open.any():
                break
        return self._words, failed

    def _pass_messages(self, start: int, stop: int) -> NDArray[np.int64]:
        """Update the beliefs of one check's rows. Returns how many of its bits were broken."""
        links = slice(start, stop)
        where = self._members[links], self._places[links]
        beliefs = self._beliefs[where]
        is_broken = np.bitwise_xor.reduce(beliefs < 0, axis=0)
        broken: NDArray[np.int64] = is_broken.sum(axis=0)
        others = beliefs - self._messages[links]
        sizes = np.abs(others).astype(np.int16)
        # A check with a single link has no second smallest size.
        one_more_link = ((0, 1), (0, 0), (0, 0))
        padded = np.pad(sizes, one_more_link, constant_values=127)
        smallest = np.partition(padded, 1, axis=0)
        is_weakest = sizes == smallest[0]
        weakest_other: NDArray[np.int16] = np.where(is_weakest, smallest[1], smallest[0])
        scaled = (11 * weakest_other + 8) // 16
        strength = np.minimum(scaled, _STRONGEST_MESSAGE)
        is_one = others < 0
        says_one = np.bitwise_xor.reduce(is_one, axis=0) ^ is_one
        self._messages[links] = np.where(says_one, -strength, strength)
        self._beliefs[where] = others + self._messages[links]
        return broken
