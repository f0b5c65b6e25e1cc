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
    require_within(what, math.ceil(n * math.log10(q)), _MOST_DIGITS, "digits for each count")
    # A small code is counted even then, because its distance may be only a claim.
    if code.designed_distance == n - k + 1 and q ** min(k, n - k) * n > _AT_ONCE:
        return _of_mds(n, k, q)
    if k <= n - k:
        return _count(code.generator, code.field, what)
    return macwilliams(_count(code.standard_check, code.field, what), q)


def macwilliams(weights: list[int], q: int) -> list[int]:
    """The weight distribution of the dual of a linear code that has this one."""
    dual = list(_dual_weights(weights, q)) if sum(weights) > 0 else [-1]
    if min(dual) < 0 or sum(dual) * sum(weights) != q ** (len(weights) - 1):
        raise UsageError(f"no linear code over GF({q}) has this weight distribution")
    return dual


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
        else:  # the first few counts are enough, and for a long code all would be too many
            what = f"the minimum distance of a [{n}, {k}] code over {code.field}"
            weights = _dual_weights(_count(code.standard_check, code.field, what), code.q)
    except TooLargeError:
        if designed and (designed == n - k + 1 or _has_weight(code, designed)):
            return designed
        raise
    return next(weight for weight, count in enumerate(weights) if weight and count)


def _has_weight(code: MatrixCode, target: int) -> bool:
    """Tell whether a quick search finds a codeword of weight `target`.

    It tries the systematic basis, and then decodes random words that are about half as heavy.
    """
    if (1 + np.count_nonzero(code.systematic.parity, axis=0) == target).any():
        return True
    random = np.random.default_rng(0)
    tries = min(2000, _AT_ONCE // code.n)
    words = np.zeros((code.n, tries), code.field.dtype)
    words[: target // 2 + 1] = random.integers(1, code.q, (target // 2 + 1, tries))
    found, failed = code.decoder.correct(random.permuted(words, axis=0))
    return bool((np.count_nonzero(found, axis=0)[~failed] == target).any())


def _dual_weights(weights: list[int], q: int) -> Iterator[int]:
    """Yield the dual's counts, weight by weight, as sums of Krawtchouk polynomials."""
    n = len(weights) - 1
    size = sum(weights)
    present = [weight for weight, count in enumerate(weights) if count]
    before = [0] * len(present)
    now = [1] * len(present)
    for j in range(n + 1):
        yield sum(weights[i] * value for i, value in zip(present, now, strict=True)) // size
        after = [
            (((n - j) * (q - 1) + j - q * i) * b - (q - 1) * (n - j + 1) * a) // (j + 1)
            for i, a, b in zip(present, before, now, strict=True)
        ]
        before = now
        now = after


def _of_mds(n: int, k: int, q: int) -> list[int]:
    # A_w = C(n, w) (q - 1) S(w), with S(w + 1) = (q - 1) S(w) + (-1)^(w + 1 - d) C(w - 1, d - 2).
    d = n - k + 1
    weights = [1] + [0] * n
    inner = 1
    for w in range(d, n + 1):
        weights[w] = math.comb(n, w) * (q - 1) * inner
        inner = (q - 1) * inner + (-1) ** (w + 1 - d) * (math.comb(w - 1, d - 2) if d > 1 else 0)
    return weights


def _count(rows: Symbols, field: Field, what: str) -> list[int]:
    """Count the combinations of `rows` by weight.

    Each is a word from a table of the first rows minus a combination of the other rows. Its weight
    is the number of places where those two differ.
    """
    k, n = rows.shape
    cost = ceiling(n, 64 if field.q == 2 else 4)
    require_within(what, 4 * field.q**k * cost, STEPS, "steps")
    inner = min(k, max(0, int(math.log(_AT_ONCE / n, field.q))))
    table = _comparable(span(rows[:inner], field), field)
    counts = np.zeros(n + 1, np.int64)
    for message in product(range(field.q), repeat=k - inner):
        other = _comparable(field.matmul(np.array([message], np.int64), rows[inner:]), field)
        differing = np.bitwise_count(table ^ other) if field.q == 2 else table != other
        counts += np.bincount(differing.sum(axis=0, dtype=np.uint32), minlength=n + 1)
    return list(counts.tolist())


def _comparable(words: Symbols, field: Field) -> Integers:
    """Lay words out for fast comparison: a column each, and 64 bits to a number if binary."""
    if field.q == 2:
        words = np.packbits(np.pad(words, ((0, 0), (0, -words.shape[1] % 64))), axis=1).view("u8")
    return np.ascontiguousarray(words.T)
