"""How many words a code of length n and distance d can have, and what a distance can do."""

import math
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
    return Capability(most, d - 1, [(t, d - 1 - t) for t in range(most + 1)])


def sphere_size(n: int, radius: int, q: int = 2) -> int:
    """The number of words within `radius` of a word."""
    total = 0
    shell = 1
    for i in range(radius + 1):
        total = total + shell
        shell = shell * (n - i) * (q - 1) // (i + 1)
    return total


def sphere_packing_bound(n: int, d: int, q: int = 2) -> int:
    """Return the sphere-packing (Hamming) bound: no code has more words than this."""
    _check(n, d, q)
    return int(q**n // sphere_size(n, (d - 1) // 2, q))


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
    length = min(n, (q * d - 1) // (q - 1))
    most = 2 * (d // (2 * d - length)) if q == 2 else q * d // (q * d - (q - 1) * length)
    return int(most * q ** (n - length))


def gilbert_varshamov_bound(n: int, d: int, q: int = 2, *, linear: bool = False) -> int:
    """Return a number of words that some code reaches; with `linear`, some linear code."""
    _check(n, d, q)
    if not linear:
        return ceiling(q**n, sphere_size(n, d - 1, q))
    taken = sphere_size(n - 1, d - 2, q)
    return int(q ** (n - next(checks for checks in range(n + 1) if q**checks > taken)))


def bch_bound(zeros: Iterable[int], n: int) -> int:
    """A cyclic code that has the roots a^i for these i, a of order n, has at least this distance.

    The roots may be consecutive powers of any element of order n.
    """
    roots = {zero % n for zero in zeros}
    longest = 0
    if len(roots) == n:
        return n + 1
    for step in (step for step in range(1, n // 2 + 1) if math.gcd(step, n) == 1):
        for root in (root for root in roots if (root - step) % n not in roots):
            longest = max(longest, next(i for i in range(n) if (root + i * step) % n not in roots))
    return longest + 1


def error_probability(n: int, p: float, fewest: int, most: int) -> float:
    """Return the chance that `fewest` to `most` of n symbols are wrong, each with chance p."""
    if not 0 <= p <= 1:
        raise UsageError(f"a probability is from 0 to 1, not {p:g}")
    counts = range(max(fewest, 0), min(most, n) + 1)
    if p in (0, 1):
        return float(round(p) * n in counts)
    ways = (math.lgamma(n + 1) - math.lgamma(i + 1) - math.lgamma(n - i + 1) for i in counts)
    chances = (i * math.log(p) + (n - i) * math.log1p(-p) for i in counts)
    return min(1.0, math.fsum(math.exp(a + b) for a, b in zip(ways, chances, strict=True)))


def capacity(p: float, q: int = 2) -> float:
    """Return the capacity of the channel that turns a symbol into one of the others with chance p.

    It is the highest rate, k / n, at which long codes can make errors as rare as one likes.

    >>> round(capacity(0.11), 3)
    0.5
    """
    if not 0 <= p <= 1 or q < 2:
        raise UsageError(f"a channel needs 0 <= p <= 1 and q >= 2, not p={p:g}, q={q}")
    parts = ((1 - p, 1 - p), (p, p / (q - 1)))
    return max(0.0, 1 + sum(share * math.log(each, q) for share, each in parts if share))


def _check(n: int, d: int, q: int) -> None:
    if not (1 <= d <= n and q >= 2):
        raise UsageError(f"a code needs 1 <= d <= n and q >= 2, not n={n}, d={d}, q={q}")
