"""The irreducible factors of any polynomial."""

from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from eccfile.coding.fields import Field
from eccfile.coding.limits import require_within
from eccfile.coding.polynomials import Polynomial, as_polynomial
from eccfile.errors import UsageError

_MOST_STEPS = 1 << 17


def factor(polynomial: Polynomial | ArrayLike, field: Field | int = 2) -> list[Polynomial]:
    """Return the monic irreducible factors, with repeats, by degree and then by value.

    `field` is for a polynomial that is given as text or as coefficients.

    >>> [str(each) for each in factor("x^4+x^2+1")]
    ['x^2 + x + 1', 'x^2 + x + 1']
    """
    rest = as_polynomial(polynomial, field).monic()
    if not rest:
        raise UsageError("the zero polynomial has no factors")
    field = rest.field
    steps = rest.degree**2 * field.q.bit_length()
    require_within("factoring it", steps, _MOST_STEPS, "steps", "use a lower degree")
    x = Polynomial([0, 1], field)
    power = x
    found = []
    degree = 1
    random = np.random.default_rng(0)
    while rest.degree >= 2 * degree:
        # x^(q^d) - x is the product of all irreducible polynomials whose degree divides d.
        power = pow(power, field.q, rest)
        product = rest.gcd(power - x)
        draw = partial(random.integers, 0, field.q, product.degree)
        count = product.degree // degree
        for each in split(product, count, degree, draw):
            while not rest % each:
                found.append(each)
                rest //= each
        degree += 1
    if rest.degree > 0:
        found.append(rest)  # Its degree is too low for two factors.
    return in_order(found)


def is_irreducible(polynomial: Polynomial | ArrayLike, field: Field | int = 2) -> bool:
    """Tell whether the polynomial is neither a constant nor a product of ones of lower degree."""
    polynomial = as_polynomial(polynomial, field)
    if polynomial.degree <= 0:
        return False
    return len(factor(polynomial)) == 1


def split(
    product: Polynomial, count: int, degree: int, draw: Callable[[], ArrayLike]
) -> list[Polynomial]:
    """Split a product of `count` different irreducible factors, as Cantor and Zassenhaus do.

    `draw` gives the coefficients of a random polynomial that lies in GF(q^degree) modulo each
    factor. A test that half of that field passes then sorts the factors into two groups.
    """
    if not count:
        return []
    factors = [product]
    while len(factors) < count:
        drawn = Polynomial(draw(), product.field)
        test = _halving_test(drawn, product, degree)
        parts = []
        for each in factors:
            common = each.gcd(test)
            parts += [common, each // common]
        factors = [part for part in parts if part.degree]
    return factors


def _halving_test(drawn: Polynomial, product: Polynomial, degree: int) -> Polynomial:
    """Return a polynomial that about half of the factors of `product` divide."""
    field = product.field
    if field.p > 2:
        # Half of the elements other than zero are squares, for which this power is 1.
        exponent = (field.q**degree - 1) // 2
        one = Polynomial([1], field)
        return pow(drawn, exponent, product) - one
    # Half of the elements have the trace 0.
    term = drawn
    trace = drawn
    for _ in range(field.m * degree - 1):
        term = term * term % product
        trace += term
    return trace


def _degree_and_value(polynomial: Polynomial) -> tuple[int, list[int]]:
    highest_first = polynomial.coefficients[::-1]
    return polynomial.degree, highest_first


def in_order(factors: list[Polynomial]) -> list[Polynomial]:
    """Sort polynomials by degree and then by value."""
    return sorted(factors, key=_degree_and_value)
