"""The additive FFT over GF(2^16), and Berlekamp-Massey, each step on all columns at once."""

import numpy as np

from eccfile.arrays import Bytes, Integers
from eccfile.kernels.gf65536 import MODULUS, Words, tables_of, times, to_rows, to_words


def fold(
    rows: Bytes, out: Bytes, sources: Integers, places: Integers, scales: Words, points: Words
) -> None:
    size = len(out)
    cosets, coset = np.unique(places // size, return_inverse=True)
    words_in_a_row = rows.shape[1] // 2
    work = np.zeros((len(cosets), size, words_in_a_row), np.uint16)
    work[coset, places % size] = times(to_words(rows[sources]), scales[:, None])
    for level in range(size.bit_length() - 1):
        low, high, factors = _layer(work, cosets, level, points)
        high ^= low
        low ^= times(high, factors)
    out ^= to_rows(np.bitwise_xor.reduce(work, axis=0))


def unfold(
    rows: Bytes, out: Bytes, targets: Integers, places: Integers, scales: Words, points: Words
) -> None:
    size = len(rows)
    cosets, coset = np.unique(places // size, return_inverse=True)
    work = np.tile(to_words(rows), (len(cosets), 1, 1))
    for level in reversed(range(size.bit_length() - 1)):
        low, high, factors = _layer(work, cosets, level, points)
        low ^= times(high, factors)
        high ^= low
    out[targets] = to_rows(times(work[coset, places % size], scales[:, None]))


def roots(polynomial: Bytes, places: Integers, points: Words, found: Integers) -> int:
    values = np.empty((len(places), polynomial.shape[1]), np.uint8)
    ones = np.ones(len(places), np.uint16)
    unfold(polynomial, values, np.arange(len(places)), places, ones, points)
    zeros = np.flatnonzero(to_words(values) == 0)[: len(found)]
    found[: len(zeros)] = zeros
    return len(zeros)


def values_at(
    polynomials: Words, terms: int, chosen: Integers, points: Words, values: Words
) -> None:
    values[:] = 0
    for degree in reversed(range(terms)):
        values[:] = times(values, points) ^ polynomials[chosen, degree]


def _layer(work: Words, cosets: Integers, level: int, points: Words) -> tuple[Words, Words, Words]:
    """Return the two halves of each block of 2^(level + 1) places, and each block's factor."""
    size = work.shape[1]
    starts_in_a_coset = np.arange(0, size, 2 << level)
    starts = np.add.outer(cosets * size, starts_in_a_coset)
    blocks = work.reshape(*starts.shape, 2, -1)
    low = blocks[:, :, 0]
    high = blocks[:, :, 1]
    factors = points[starts >> level, None]
    return low, high, factors


def recurrences(
    sums: Words, locators: Words, evaluators: Words, lengths: Integers, modulus: int
) -> None:
    field = tables_of(modulus)
    count, steps = sums.shape
    locator = np.zeros((count, steps + 1), np.uint16)
    locator[:, 0] = 1
    previous = locator.copy()
    length = np.zeros(count, np.int64)

    def convolve(degree: int) -> Words:
        """Compute one coefficient of the product of each locator and its sums."""
        longest = int(length.max(initial=0))
        terms = min(degree, longest) + 1
        latest_first = sums[:, degree::-1]
        products = field.times(locator[:, :terms], latest_first[:, :terms])
        return np.asarray(np.bitwise_xor.reduce(products, axis=1))

    for step in range(steps):
        discrepancy = convolve(step)
        previous = np.roll(previous, 1, axis=1)
        wrong = np.flatnonzero(discrepancy)
        if not len(wrong):
            continue
        grows = wrong[2 * length[wrong] <= step]
        inverses = field.inverse(discrepancy[grows, None])
        scaled = field.times(locator[grows], inverses)
        locator[wrong] ^= field.times(previous[wrong], discrepancy[wrong, None])
        previous[grows] = scaled
        length[grows] = step + 1 - length[grows]
    lengths[:] = np.where(2 * length > steps, -1, length)

    # Both polynomials are written in reverse, which makes the errors' points the locator's roots.
    locators[:] = 0
    evaluators[:] = 0
    highest_degree = int(lengths.max(initial=-1))
    for degree in range(highest_degree + 1):
        rows = np.flatnonzero(lengths >= degree)
        locators[rows, lengths[rows] - degree] = locator[rows, degree]
        rows = np.flatnonzero(lengths > degree)
        if len(rows):
            reversed_degrees = lengths[rows] - 1 - degree
            evaluators[rows, reversed_degrees] = convolve(degree)[rows]


def common_recurrence(sums: Words, locator: Words) -> int:
    field = tables_of(MODULUS)
    count, steps = sums.shape
    locator[0] = 1
    length = 0
    # For each row, from the last time that it made the recurrence grow: the recurrence before,
    # divided by its discrepancy; the length of that; and the number of sums that had been taken.
    earlier = np.zeros((count, steps + 1), np.uint16)
    earlier_lengths = [0] * count
    earlier_steps = [0] * count
    for step in range(1, steps + 1):
        row = 0
        while row < count and length < step:
            latest = sums[row:, step - 1 - length : step]
            products = times(latest[:, ::-1], locator[: length + 1])
            discrepancies = np.bitwise_xor.reduce(products, axis=1)
            if not discrepancies.any():
                break
            first = int(np.flatnonzero(discrepancies)[0])
            row += first
            gap = step - earlier_steps[row]
            before = locator.copy()
            locator[gap:] ^= times(earlier[row, :-gap], int(discrepancies[first]))
            grown = earlier_lengths[row] + gap
            if grown > length:
                inverse = field.inverse(discrepancies[first : first + 1])
                earlier[row] = times(before, inverse)
                earlier_lengths[row] = length
                earlier_steps[row] = step
                length = grown
            row += 1
    return length
