"""Weight distributions and minimum distances."""

import math
from collections.abc import Callable, Iterator
from itertools import product

import numpy as np

from eccfile.arrays import Integers, Symbols
from eccfile.coding.code import MatrixCode
from eccfile.coding.fields import Field
from eccfile.coding.limits import STEPS, require_within
from eccfile.coding.matrices import span
from eccfile.errors import TooLargeError, UsageError
from eccfile.ranges import ceiling

# Python refuses to print integers of more than 4,300 digits.
_MOST_DIGITS = 4000
_AT_ONCE = 1 << 20


def weight_distribution(code: MatrixCode) -> list[int]:
    """Count the codewords of each weight from 0 to n.

    This goes through the code or its dual, whichever is smaller. An MDS code has a formula.
    """
    n = code.n
    k = code.k
    q = code.q
    what = f"the weight distribution of a [{n}, {k}] code over {code.field}"
    digits = math.ceil(n * math.log10(q))
    require_within(what, digits, _MOST_DIGITS, "digits for each count")
    claims_mds = code.designed_distance == n - k + 1
    words_to_count = q ** min(k, n - k)
    # A small code is counted even then, because its distance may be only a claim.
    if claims_mds and words_to_count * n > _AT_ONCE:
        return _of_mds(n, k, q)
    if k <= n - k:
        return _count(code.generator, code.field, what)
    of_dual = _count(code.standard_check, code.field, what)
    return macwilliams(of_dual, q)


def macwilliams(weights: list[int], q: int) -> list[int]:
    """Return the weight distribution of the dual of a linear code that has this one."""
    size = sum(weights)
    if size > 0:
        n = len(weights) - 1
        dual = list(_dual_weights(weights, q))
        sizes_agree = sum(dual) * size == q**n
        if min(dual) >= 0 and sizes_agree:
            return dual
    raise UsageError(f"no linear code over GF({q}) has this weight distribution")


def minimum_distance(code: MatrixCode, distribution: Callable[[], list[int]]) -> int | None:
    """Return the least weight of a codeword other than zero, or None if there is none.

    `distribution` gives the code's weight distribution, so that the code can cache it.
    """
    n = code.n
    k = code.k
    designed = code.designed_distance
    if not k:
        return None
    try:
        if k <= n - k:
            weights: Iterator[int] = iter(distribution())
        else:
            # The first few counts are enough, and for a long code all would be too many.
            what = f"the minimum distance of a [{n}, {k}] code over {code.field}"
            of_dual = _count(code.standard_check, code.field, what)
            weights = _dual_weights(of_dual, code.q)
    except TooLargeError:
        if designed == n - k + 1:
            return designed  # No code does better than the Singleton bound.
        if designed and _has_weight(code, designed):
            return designed
        raise
    present = (weight for weight, count in enumerate(weights) if count)
    return next(weight for weight in present if weight > 0)


def _has_weight(code: MatrixCode, target: int) -> bool:
    """Tell whether a quick search finds a codeword of weight `target`.

    It tries the systematic basis, and then decodes random words that are about half as heavy.
    """
    basis_weights = 1 + np.count_nonzero(code.systematic.parity, axis=0)
    if (basis_weights == target).any():
        return True
    random = np.random.default_rng(0)
    tries = min(2000, _AT_ONCE // code.n)
    words = np.zeros((code.n, tries), code.field.dtype)
    weight = target // 2 + 1
    shape = (weight, tries)
    words[:weight] = random.integers(1, code.q, size=shape)
    words = random.permuted(words, axis=0)
    found, failed = code.decoder.correct(words)
    found_weights = np.count_nonzero(found, axis=0)[~failed]
    return bool((found_weights == target).any())


def _dual_weights(weights: list[int], q: int) -> Iterator[int]:
    """Yield the dual's counts, weight by weight, as sums of Krawtchouk polynomials."""
    n = len(weights) - 1
    size = sum(weights)
    present = [weight for weight, count in enumerate(weights) if count]
    before = [0] * len(present)
    now = [1] * len(present)
    for j in range(n + 1):
        total = 0
        for weight, value in zip(present, now, strict=True):
            total += weights[weight] * value
        yield total // size
        # Each polynomial follows from the two before it.
        factor_of_now = (n - j) * (q - 1) + j
        factor_of_before = (q - 1) * (n - j + 1)
        after = []
        for weight, earlier, value in zip(present, before, now, strict=True):
            from_now = (factor_of_now - q * weight) * value
            from_before = factor_of_before * earlier
            after.append((from_now - from_before) // (j + 1))
        before = now
        now = after


def _of_mds(n: int, k: int, q: int) -> list[int]:
    """Return the weight distribution that every MDS code with these parameters has."""
    # A_w = C(n, w) (q - 1) S(w), with S(w + 1) = (q - 1) S(w) + (-1)^(w + 1 - d) C(w - 1, d - 2).
    d = n - k + 1
    weights = [1] + [0] * n
    inner = 1
    for w in range(d, n + 1):
        choices_of_places = math.comb(n, w)
        weights[w] = choices_of_places * (q - 1) * inner
        inner *= q - 1
        if d > 1:
            sign = (-1) ** (w + 1 - d)
            inner += sign * math.comb(w - 1, d - 2)
    return weights


def _count(rows: Symbols, field: Field, what: str) -> list[int]:
    """Count the combinations of `rows` by weight.

    Each is a word from a table of the first rows minus a combination of the other rows. Its weight
    is the number of places where those two differ.
    """
    k, n = rows.shape
    symbols_per_step = 64 if field.q == 2 else 4
    steps_per_word = 4 * ceiling(n, symbols_per_step)
    require_within(what, field.q**k * steps_per_word, STEPS, "steps")
    rows_that_fit = int(math.log(_AT_ONCE / n, field.q))
    in_table = min(k, max(0, rows_that_fit))
    table_rows = rows[:in_table]
    other_rows = rows[in_table:]
    table = _comparable(span(table_rows, field), field)
    counts = np.zeros(n + 1, np.int64)
    for message in product(range(field.q), repeat=len(other_rows)):
        coefficients = np.array([message], np.int64)
        word = field.matmul(coefficients, other_rows)
        distances = _distances(table, _comparable(word, field), field)
        counts += np.bincount(distances, minlength=n + 1)
    return list(counts.tolist())


def _distances(table: Integers, word: Integers, field: Field) -> Symbols:
    """Return the distance of `word` from each word of the table. Both come from `_comparable`."""
    differing = np.bitwise_count(table ^ word) if field.q == 2 else table != word
    return np.asarray(differing.sum(axis=0, dtype=np.uint32))


def _comparable(words: Symbols, field: Field) -> Integers:
    """Lay words out for fast comparison: a column each, and 64 bits to a number if binary."""
    if field.q == 2:
        padding = -words.shape[1] % 64
        no_rows = (0, 0)
        columns_at_the_end = (0, padding)
        words = np.pad(words, (no_rows, columns_at_the_end))
        words = np.packbits(words, axis=1).view("u8")
    return np.ascontiguousarray(words.T)
