"""Measures how much a code on rows corrects, where no distance says so.

The distance of a long code, such as an LDPC code, is seldom known and says little. What matters is
how much random damage its decoder gets through.
"""

from bisect import bisect_left
from collections.abc import Callable, Sequence
from typing import TypeVar

import numpy as np

from eccfile.arrays import Flags
from eccfile.coding.bounds import noisiest_channel
from eccfile.coding.stripes import StripeCode
from eccfile.registry.framer import sample_rows

Strength = TypeVar("Strength")

_WIDTH = 512
# A decoder that is right in so many of the columns leaves few enough bad blocks to solve for.
_LEAST_RIGHT_SHARE = 0.99
# A lower rate may leave the data untouched, and so would say nothing.
_FEWEST_FLIPS = 8
_ERASURE_TRIES = 8
_ERASURE_WIDTH = 64
_MANTISSAS = (1, 1.5, 2, 3, 4, 5, 6, 7, 8)
_RATES = [float(f"{mantissa}e{power}") for power in range(-7, 0) for mantissa in _MANTISSAS]


def restores_random_rows(code: StripeCode, count: int) -> bool:
    """Tell whether `count` erased rows come back, in each of several random choices."""
    sent = sample_rows(code, _ERASURE_WIDTH)
    random = np.random.default_rng(0)
    for _ in range(_ERASURE_TRIES):
        chosen = random.choice(len(sent), count, replace=False)
        erased = sorted(chosen.tolist())
        rows = sent.copy()
        rows[erased] = random.integers(0, 256, (count, _ERASURE_WIDTH), np.uint8)
        solved = code.solve_rows(rows, erased)
        if len(solved) < count or not np.array_equal(rows, sent):
            return False
    return True


def corrects_bit_errors(code: StripeCode, rate: float) -> bool:
    """Tell whether the data of nearly all columns comes back, at this bit error rate."""
    sent = sample_rows(code, _WIDTH)
    random = np.random.default_rng(0)
    bits = 8 * sent.size
    flipped = random.choice(bits, round(bits * rate), replace=False)
    rows = sent.copy()
    masks = (1 << (flipped % 8)).astype(np.uint8)
    np.bitwise_xor.at(rows.reshape(-1), flipped // 8, masks)

    def has_wrong_data() -> Flags:
        k = code.data_rows
        return np.asarray((rows[:k] != sent[:k]).any(axis=0))

    is_hit = has_wrong_data()
    failed = code.correct_rows(rows, [])
    is_wrong = failed | has_wrong_data()
    tolerated = (1 - _LEAST_RIGHT_SHARE) * is_hit.sum()
    return bool(is_wrong.sum() <= tolerated)


def most_erasures(code: StripeCode) -> int:
    """Find the largest number of random erased rows that a code restores."""
    counts = range(1, code.parity_rows + 1)
    return _last_that_works(counts, lambda count: restores_random_rows(code, count)) or 0


def highest_bit_error_rate(code: StripeCode) -> float:
    """Find the highest bit error rate that a code corrects. It is 0 if it corrects nothing."""
    data_bits = 8 * _WIDTH * code.data_rows
    lowest = _FEWEST_FLIPS / data_bits
    limit = shannon_limit(code)
    rates = [rate for rate in _RATES if lowest <= rate <= limit]
    return _last_that_works(rates, lambda rate: corrects_bit_errors(code, rate)) or 0.0


def shannon_limit(code: StripeCode) -> float:
    """Find the highest bit error rate that any code with this share of parity could correct."""
    rate = code.data_rows / (code.data_rows + code.parity_rows)
    return noisiest_channel(rate)


def _last_that_works(
    strengths: Sequence[Strength], works: Callable[[Strength], bool]
) -> Strength | None:
    """Find the greatest strength of damage at which a code still works, or None.

    It searches by halves, on the assumption that more damage is never easier.
    """
    count = bisect_left(strengths, True, key=lambda strength: not works(strength))
    return strengths[count - 1] if count else None
