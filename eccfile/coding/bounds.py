"""How many words a code of length n and distance d can have, and what a distance can do."""

import math
from bisect import bisect_left
from collections.abc import Iterable
from typing import NamedTuple

from eccfile.errors import UsageError
from eccfile.ranges import ceiling


class Capability(NamedTuple):
    corrects: int
    detects: int
    #: Each (t, s) such that t errors are corrected while s are detected.
    simultaneous: list[tuple[int, int]]


def capability(d: int) -> Capability:
    """Return how many errors a code of distance d corrects and detects.

    >>> capability(4)
    Capability(corrects=1, detects=3, simultaneous=[(0, 3), (1, 2)])
    """
    _check(d, d, 2)
    most = (d - 1) // 2
    simultaneous = [(t, d - 1 - t) for t in range(most + 1)]
    return Capability(corrects=most, detects=d - 1, simultaneous=simultaneous)


def sphere_size(n: int, radius: int, q: int = 2) -> int:
    """Count the words that differ from a given word in at most `radius` places."""
    total = 0
    shell = 1  # The words that differ in exactly i places.
    for i in range(radius + 1):
        total = total + shell
        one_more_change = (n - i) * (q - 1)
        shell = shell * one_more_change // (i + 1)
    return total


def sphere_packing_bound(n: int, d: int, q: int = 2) -> int:
    """Return the sphere-packing (Hamming) bound: no code has more words than this."""
    _check(n, d, q)
    radius = (d - 1) // 2
    sphere = sphere_size(n, radius, q)
    return int(q**n // sphere)


def singleton_bound(n: int, d: int, q: int = 2) -> int:
    """Return the Singleton bound: no code has more words than this."""
    _check(n, d, q)
    return int(q ** (n - d + 1))


def plotkin_bound(n: int, d: int, q: int = 2) -> int:
    """Return the Plotkin bound: no code has more words than this.

    If d is too small for the bound, it is applied to a shortened code and scaled up.
    """
    _check(n, d, q)
    if q == 2 and d % 2:  # a parity bit changes nothing, and the bound is better for even d
        n = n + 1
        d = d + 1
    longest = (q * d - 1) // (q - 1)
    length = min(n, longest)
    if q == 2:
        most = 2 * (d // (2 * d - length))
    else:
        excess = q * d - (q - 1) * length
        most = q * d // excess
    return int(most * q ** (n - length))


def gilbert_varshamov_bound(n: int, d: int, q: int = 2, *, linear: bool = False) -> int:
    """Return a number of words that some code reaches; with `linear`, some linear code."""
    _check(n, d, q)
    if not linear:
        sphere = sphere_size(n, d - 1, q)
        return ceiling(q**n, sphere)
    taken = sphere_size(n - 1, d - 2, q)
    checks = 0
    while q**checks <= taken:
        checks += 1
    return int(q ** (n - checks))


def bch_bound(zeros: Iterable[int], n: int) -> int:
    """Return a distance that a cyclic code reaches, from its longest run of consecutive roots.

    The code has the root a^i for each i in `zeros`, where a has the order n. The roots of a run may
    be consecutive powers of any element of order n.
    """
    roots = {zero % n for zero in zeros}
    longest = 0
    if len(roots) == n:
        return n + 1
    for step in range(1, n // 2 + 1):
        if math.gcd(step, n) != 1:
            continue
        for root in roots:
            if (root - step) % n in roots:
                continue  # The run starts earlier.
            length = 1
            while (root + length * step) % n in roots:
                length += 1
            longest = max(longest, length)
    return longest + 1


def require_probability(p: float) -> None:
    """Refuse a number that cannot be a probability."""
    if not 0 <= p <= 1:
        raise UsageError(f"a probability is from 0 to 1, not {p:g}")


def error_probability(n: int, p: float, fewest: int, most: int) -> float:
    """Return the chance that `fewest` to `most` of n symbols are wrong, each with chance p."""
    require_probability(p)
    fewest = max(fewest, 0)
    most = min(most, n)
    counts = range(fewest, most + 1)
    if p in (0, 1):
        certain_count = round(p) * n
        return float(certain_count in counts)
    chances = (_chance_of_exactly(wrong, n, p) for wrong in counts)
    return min(1.0, math.fsum(chances))


def _chance_of_exactly(wrong: int, n: int, p: float) -> float:
    """Return a term of the binomial distribution. Logarithms keep its factors within a float."""
    right = n - wrong
    log_ways = math.lgamma(n + 1) - math.lgamma(wrong + 1) - math.lgamma(right + 1)
    log_chance = wrong * math.log(p) + right * math.log1p(-p)
    return math.exp(log_ways + log_chance)


def capacity(p: float, q: int = 2) -> float:
    """Return the capacity of the channel that turns a symbol into one of the others with chance p.

    It is the highest rate, k / n, at which long codes can make errors as rare as one likes.

    >>> round(capacity(0.11), 3)
    0.5
    """
    if not 0 <= p <= 1 or q < 2:
        raise UsageError(f"a channel needs 0 <= p <= 1 and q >= 2, not p={p:g}, q={q}")
    entropy = 0.0
    if p < 1:
        unchanged = 1 - p
        entropy -= unchanged * math.log(unchanged, q)
    if p > 0:
        each_other_symbol = p / (q - 1)
        entropy -= p * math.log(each_other_symbol, q)
    return max(0.0, 1 - entropy)


def _check(n: int, d: int, q: int) -> None:
    if not (1 <= d <= n and q >= 2):
        raise UsageError(f"a code needs 1 <= d <= n and q >= 2, not n={n}, d={d}, q={q}")


def noisiest_channel(rate: float) -> float:
    """Find the highest bit error rate at which the capacity is still this rate of a code.

    >>> round(noisiest_channel(0.5), 3)
    0.11
    """
    steps = 10**6

    def is_too_noisy(step: int) -> bool:
        return capacity(step / steps) < rate

    return bisect_left(range(steps // 2), True, key=is_too_noisy) / steps
