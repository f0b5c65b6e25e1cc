"""Conjugates, minimal polynomials, and the factors of x^n - 1."""

import math
import operator
from collections import Counter
from collections.abc import Iterator
from functools import lru_cache
from itertools import accumulate

import numpy as np

from eccfile.arrays import Symbols
from eccfile.coding.factoring import in_order, split
from eccfile.coding.fields import LARGEST_FIELD, Field, as_field, to_digits
from eccfile.coding.limits import require_within
from eccfile.coding.polynomials import Polynomial
from eccfile.errors import UsageError

_LONGEST_FACTORED = 1024


def conjugate_exponents(exponent: int, q: int, n: int) -> list[int]:
    """Return the cyclotomic coset: exponent, q * exponent, q^2 * exponent, ... modulo n, sorted."""
    if n < 1 or math.gcd(q, n) != 1:
        raise UsageError(f"over GF({q}), the length must share no factor with {q}, unlike {n}")
    coset: set[int] = set()
    member = exponent * q % n
    while member not in coset:
        coset.add(member)
        member = member * q % n
    return sorted(coset)


def conjugacy_classes(q: int, n: int) -> list[list[int]]:
    """Return all cyclotomic cosets of q modulo n, in the order of their least members."""
    classes: list[list[int]] = []
    seen: set[int] = set()
    for exponent in range(n):
        if exponent not in seen:
            coset = conjugate_exponents(exponent, q, n)
            classes.append(coset)
            seen.update(coset)
    return classes


def splitting_order(q: int, n: int) -> int:
    """Return the size of the smallest extension of GF(q) that has an element of order n."""
    degree = len(conjugate_exponents(1, q, n))
    return int(q**degree)


@lru_cache(maxsize=32)
def embedding(base: Field, extension: Field) -> tuple[Symbols, Symbols]:
    """Return two tables: from the elements of `base` to those of `extension`, and back.

    The second has -1 for elements that are not in `base`.
    """
    if base.p != extension.p or extension.m % base.m:
        raise UsageError(f"{base} does not lie inside {extension}")
    up = np.arange(base.q)
    if base.modulus and base != extension:
        root = _root_of_modulus(base.modulus, base, extension)
        powers = extension.power(root, np.arange(base.m))
        digits = [to_digits(element, base.p, base.m) for element in range(base.q)]
        coefficients = np.array(digits)
        images = extension.matmul(coefficients, powers[:, None])
        up = images[:, 0]
    down = np.full(extension.q, -1, np.int32)
    down[up] = np.arange(base.q)
    return up.astype(extension.dtype), down


def _root_of_modulus(modulus: int, base: Field, extension: Field) -> int:
    """Return the element of `extension` that stands for the x of `base`."""
    step = (extension.q - 1) // (base.q - 1)
    exponents = step * np.arange(1, base.q)
    subfield = extension.power(extension.primitive_element, exponents)
    coefficients = to_digits(modulus, base.p, base.m + 1)
    polynomial = Polynomial(coefficients, extension)
    roots = subfield[polynomial(subfield) == 0]
    # Between Conway's fields this is the first element of `subfield`, as their definition demands.
    return int(roots[0])


def minimal_polynomial(
    element: int, extension: Field | int, base: Field | int | None = None
) -> Polynomial:
    """Return the least monic polynomial over `base` that has this root.

    By default, `base` is the prime field.
    """
    extension = as_field(extension)
    if base is None:
        base = extension.p
    base = as_field(base)
    _, down = embedding(base, extension)
    degree = extension.m // base.m
    exponents = base.q ** np.arange(degree)
    conjugates = extension.power(extension.array(element), exponents)
    over_extension = Polynomial.from_roots(set(conjugates.tolist()), extension)
    return Polynomial(down[over_extension.coefficients], base)


def factor_cycle(n: int, field: Field | int = 2) -> list[Polynomial]:
    """Return the monic irreducible factors of x^n - 1, with repeats, by degree, then by value."""
    field = as_field(field)
    if n < 1:
        raise UsageError(f"a length is at least 1, not {n}")
    what = f"factoring x^{n} - 1"
    require_within(what, n, _LONGEST_FACTORED, "terms", way_out="use a smaller n")
    # x^(pn) - 1 is (x^n - 1)^p.
    repeats = 1
    while n % field.p == 0:
        n = n // field.p
        repeats = repeats * field.p
    classes = conjugacy_classes(field.q, n)
    order = splitting_order(field.q, n)
    if order <= LARGEST_FIELD:
        extension = field if order == field.q else Field(order)
        exponent = (order - 1) // n
        root_of_unity = extension.power(extension.primitive_element, exponent)
        factors = []
        for coset in classes:
            root = int(extension.power(root_of_unity, coset[0]))
            factors.append(minimal_polynomial(root, extension, field))
    else:
        factors = _split(n, field, classes)
    return in_order(factors * repeats)


def _split(n: int, field: Field, classes: list[list[int]]) -> list[Polynomial]:
    """Factor x^n - 1 by Berlekamp's method, which serves where the roots lie in too large a field.

    A polynomial whose coefficients are equal within each class is a constant modulo each factor.
    """
    random = np.random.default_rng(0)
    coefficients = np.zeros(n, np.int64)

    def draw() -> Symbols:
        for coset in classes:
            coefficients[coset] = random.integers(field.q)
        return coefficients

    cycle = Polynomial.cycle(n, field)
    return split(cycle, count=len(classes), degree=1, draw=draw)


def count_cyclic_codes(n: int, field: Field | int = 2) -> list[int]:
    """Count the cyclic codes of length n, for each dimension from 0 to n."""
    counts = [1] + [0] * n
    factors = Counter(factor_cycle(n, field))
    for factor, repeats in factors.items():
        highest = factor.degree * repeats
        degrees = range(0, highest + 1, factor.degree)
        before = counts
        counts = []
        for k in range(n + 1):
            ways = (before[k - degree] for degree in degrees if degree <= k)
            counts.append(sum(ways))
    return counts


def cyclic_generators(n: int, field: Field | int = 2) -> Iterator[Polynomial]:
    """Yield the generator polynomial of each cyclic code of length n.

    These are the monic divisors of x^n - 1.
    """
    repeats = Counter(factor_cycle(n, field))
    return _divisors(list(repeats.items()), as_field(field))


def _divisors(factors: list[tuple[Polynomial, int]], field: Field) -> Iterator[Polynomial]:
    """Yield each product of the factors. Each comes with the most times that it may occur."""
    if not factors:
        yield Polynomial([1], field)
        return
    factor, repeats = factors[0]
    others = factors[1:]
    for divisor in _divisors(others, field):
        yield from accumulate([factor] * repeats, operator.mul, initial=divisor)
