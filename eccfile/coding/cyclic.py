"""Cyclic codes, and BCH and Reed-Solomon codes. Place i of a word is the coefficient of x^i."""

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from eccfile.arrays import Symbols
from eccfile.coding.byte_reed_solomon import ByteReedSolomon
from eccfile.coding.code import Decoder, RootCode, Systematic
from eccfile.coding.cyclotomy import conjugate_exponents, minimal_polynomial, splitting_order
from eccfile.coding.fields import LARGEST_FIELD, Field, as_field
from eccfile.coding.limits import STEPS, SYMBOLS, require_matrix_fits, require_within, step_cost
from eccfile.coding.linear import LinearCode
from eccfile.coding.polynomials import Polynomial, as_polynomial
from eccfile.coding.stripes import StripeCode
from eccfile.errors import UsageError


class _Multiples(LinearCode):
    """A code whose words are the multiples of a polynomial, of degree below n.

    Its matrices are built only when they are asked for.
    """

    generator_polynomial: Polynomial
    _from_generator = True
    _make_decoder = None

    def __init__(self, n: int, k: int, field: Field) -> None:
        self.n = n
        self.k = k
        self.field = field

    @cached_property
    def generator(self) -> Symbols:
        coefficients = self.generator_polynomial.coefficients
        return _shifts(coefficients, self.k, self.n, self.field)

    @cached_property
    def systematic(self) -> Systematic:
        # Modulo g, x^(i - k) is a combination of 1 .. x^(m - 1): what place i adds to the checks.
        field = self.field
        n = self.n
        k = self.k
        m = n - k
        require_matrix_fits(m, k)
        g = np.array(self.generator_polynomial.coefficients)
        constant = g[0]
        higher_terms = g[1:]
        over_x = field.negate(field.divide(higher_terms, constant))
        parity = np.zeros((m, k), field.dtype)
        if m > 0:
            power = np.eye(1, m, dtype=field.dtype)[0]
            for place in reversed(range(k)):
                # Divide by x: each term moves down, and the constant one is multiplied by 1 / x.
                moved_down = np.append(power[1:], 0)
                from_constant = field.multiply(over_x, power[0])
                power = field.add(moved_down, from_constant)
                parity[:, place] = power
        information = list(range(k))
        checks = list(range(k, n))
        return Systematic(information, checks, field.negate(parity))


class CyclicCode(_Multiples):
    """A cyclic code. Its codewords are the multiples of a polynomial modulo x^n - 1.

    >>> CyclicCode(7, Polynomial([1, 1, 0, 1])).encode([1, 0, 0, 0])
    [1, 1, 0, 1, 0, 0, 0]
    """

    def __init__(self, n: int, polynomial: Polynomial | ArrayLike) -> None:
        """Make the code that the greatest common divisor of `polynomial` and x^n - 1 generates."""
        if n < 1:
            raise UsageError(f"a length is at least 1, not {n}")
        polynomial = as_polynomial(polynomial)
        field = polynomial.field
        # Each round of a division costs as much as one with a divisor of 256 terms, or more.
        terms = max(polynomial.degree + 1, 256)
        steps_per_round = terms * step_cost(field.p, field.m)
        steps = n * steps_per_round
        require_within(f"a cyclic code of length {n}", steps, SYMBOLS, "steps")
        cycle = Polynomial.cycle(n, field)
        self.generator_polynomial = cycle.gcd(polynomial)
        self.check_polynomial = cycle // self.generator_polynomial
        super().__init__(n, self.check_polynomial.degree, field)

    @cached_property
    def check(self) -> Symbols:
        backwards = self.check_polynomial.coefficients[::-1]
        checks = self.n - self.k
        return _shifts(backwards, checks, self.n, self.field)


class BCHCode(_Multiples, RootCode):
    """A BCH code. Its codewords have `distance - 1` roots: alpha^first_root and the next powers.

    alpha lies in `extension`; by default it has the order n there, and that field is the least
    that has such an element. With an alpha of greater order the code is shortened to length n.

    >>> BCHCode(15, 5).k
    7
    """

    def __init__(
        self,
        n: int,
        distance: int,
        field: Field | int = 2,
        *,
        extension: Field | None = None,
        alpha: int | None = None,
        first_root: int = 1,
    ) -> None:
        field = as_field(field)
        if not 2 <= distance <= n < LARGEST_FIELD:
            raise UsageError(f"this code needs 2 <= d <= n < 65,536, not d={distance}, n={n}")
        self.extension = extension or root_field(n, field)
        if alpha is None:
            alpha = _element_of_order(n, self.extension)
        order = self.extension.order(alpha)
        if order < n:
            raise UsageError(
                f"alpha={alpha} has the order {order}, so n can be at most that, not {n}"
            )
        require_within(
            f"a code of length {n} and distance {distance}",
            size=16 * n * distance,
            limit=STEPS,
            unit="steps",
        )
        self.alpha = alpha
        self.first_root = first_root % order
        self.designed_distance = distance
        last_root = self.first_root + distance - 2
        exponents = range(self.first_root, last_root + 1)
        cosets = (conjugate_exponents(exponent, field.q, order) for exponent in exponents)
        self._classes = {min(coset): coset for coset in cosets}
        #: The exponents i for which alpha^i is a root of every codeword.
        self.zeros = sorted(zero for coset in self._classes.values() for zero in coset)
        if len(self.zeros) >= n:
            raise UsageError(
                f"no word of length {n} but zero has the distance {distance}; lower it"
            )
        k = n - len(self.zeros)
        super().__init__(n, k, field)

    @cached_property
    def generator_polynomial(self) -> Polynomial:  # type: ignore[override]
        exponents = list(self._classes)
        roots = self.extension.power(self.alpha, exponents).tolist()
        product = Polynomial([1], self.field)
        for root in roots:
            product *= minimal_polynomial(root, self.extension, self.field)
        return product

    @cached_property
    def decoder(self) -> Decoder:
        from eccfile.coding.decoders import BerlekampMasseyDecoder

        return BerlekampMasseyDecoder(self)


class ReedSolomonCode(BCHCode):
    """The BCH code whose roots lie in its own field. alpha is the primitive element by default."""

    def __init__(
        self,
        n: int,
        k: int,
        field: Field | int = 256,
        *,
        alpha: int | None = None,
        first_root: int = 1,
    ) -> None:
        field = as_field(field)
        if not 0 < k < n < field.q:
            raise UsageError(
                f"Reed-Solomon over {field} needs 0 < k < n < {field.q}, not n={n}, k={k}"
            )
        if alpha is None:
            alpha = field.primitive_element
        distance = n - k + 1
        super().__init__(n, distance, field, extension=field, alpha=alpha, first_root=first_root)

    def stripe_code(self) -> StripeCode | None:
        if not self.has_byte_roots():
            return None
        return ByteReedSolomon(self.n, self.k)


def root_field(n: int, field: Field) -> Field:
    """Return the smallest extension of this field that has an element of order n."""
    order = splitting_order(field.q, n)
    what = f"the roots of x^{n} - 1 over {field}"
    require_within(what, order, LARGEST_FIELD, "field elements", "choose another length")
    return field if order == field.q else Field(order)


def _element_of_order(n: int, field: Field) -> int:
    period = field.q - 1
    if period % n:
        raise UsageError(f"{field} has no element of order {n}; give alpha")
    return int(field.power(field.primitive_element, period // n))


def _shifts(coefficients: list[int], count: int, n: int, field: Field) -> Symbols:
    """Return `count` rows that each hold the coefficients, one place further to the right."""
    require_matrix_fits(count, n)
    matrix = np.zeros((count, n), field.dtype)
    for shift in range(count):
        stop = shift + len(coefficients)
        matrix[shift, shift:stop] = coefficients
    return matrix
