"""Cyclic codes, and BCH and Reed-Solomon codes. Place i of a word is the coefficient of x^i."""

import math
from functools import cached_property

import numpy as np

from eccfile.arrays import Symbols
from eccfile.coding.byte_reed_solomon import ByteReedSolomon
from eccfile.coding.code import Decoder, RootCode, Systematic
from eccfile.coding.cyclotomy import conjugate_exponents, minimal_polynomial, splitting_order
from eccfile.coding.fields import LARGEST_FIELD, Field, as_field
from eccfile.coding.limits import STEPS, SYMBOLS, require_within, step_cost
from eccfile.coding.linear import LinearCode
from eccfile.coding.polynomials import Polynomial
from eccfile.coding.stripes import StripeCode
from eccfile.errors import UsageError


class _Multiples(LinearCode):
    """The multiples of a polynomial, of degree below n. Matrices are built only when asked for."""

    generator_polynomial: Polynomial
    _from_generator = True
    _make_decoder = None

    def __init__(self, n: int, k: int, field: Field) -> None:
        self.n, self.k, self.field = n, k, field

    @cached_property
    def generator(self) -> Symbols:
        return _shifts(self.generator_polynomial.coefficients, self.k, self.n, self.field)

    @cached_property
    def systematic(self) -> Systematic:
        # Modulo g, x^(i - k) is a combination of 1 .. x^(m - 1): what place i adds to the checks.
        field, n, k = self.field, self.n, self.k
        require_within(f"a {n - k} by {k} matrix", (n - k) * k, SYMBOLS, "symbols")
        g = np.array(self.generator_polynomial.coefficients)
        over_x = field.negate(field.divide(g[1:], g[0]))
        parity, power = np.zeros((n - k, k), field.dtype), np.eye(1, n - k, dtype=field.dtype)[0]
        for place in reversed(range(k if n > k else 0)):
            power = field.add(np.append(power[1:], 0), field.multiply(over_x, power[0]))
            parity[:, place] = power
        return Systematic(list(range(k)), list(range(k, n)), field.negate(parity))


class CyclicCode(_Multiples):
    """The multiples of a polynomial modulo x^n - 1.

    >>> CyclicCode(7, Polynomial([1, 1, 0, 1])).encode([1, 0, 0, 0])
    [1, 1, 0, 1, 0, 0, 0]
    """

    def __init__(self, n: int, polynomial: Polynomial) -> None:
        """A polynomial that does not divide x^n - 1 gives the same code as their common divisor."""
        if n < 1:
            raise UsageError(f"a length is at least 1, not {n}")
        field = polynomial.field
        # Each round of a division costs as much as one with a divisor of 256 terms, or more.
        steps = n * max(polynomial.degree + 1, 256) * step_cost(field.p, field.m)
        require_within(f"a cyclic code of length {n}", steps, SYMBOLS, "steps")
        cycle = Polynomial.cycle(n, field)
        self.generator_polynomial = cycle.gcd(polynomial)
        self.check_polynomial = cycle // self.generator_polynomial
        super().__init__(n, self.check_polynomial.degree, field)

    @cached_property
    def check(self) -> Symbols:
        return _shifts(
            self.check_polynomial.coefficients[::-1], self.n - self.k, self.n, self.field
        )


class BCHCode(_Multiples, RootCode):
    """The words that have the roots alpha^first_root, and so on for `distance - 1` powers.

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
            if (self.extension.q - 1) % n:
                raise UsageError(f"{self.extension} has no element of order {n}; give alpha")
            exponent = (self.extension.q - 1) // n
            alpha = int(self.extension.power(self.extension.primitive_element, exponent))
        if (order := self.extension.order(alpha)) < n:
            raise UsageError(
                f"alpha={alpha} has the order {order}, so n can be at most that, not {n}"
            )
        require_within(
            f"a code of length {n} and distance {distance}", 16 * n * distance, STEPS, "steps"
        )
        self.alpha, self.first_root, self.designed_distance = alpha, first_root % order, distance
        exponents = range(self.first_root, self.first_root + distance - 1)
        self._classes = {
            min(c): c for c in (conjugate_exponents(e, field.q, order) for e in exponents)
        }
        #: The exponents i for which alpha^i is a root of every codeword.
        self.zeros = sorted(zero for coset in self._classes.values() for zero in coset)
        if len(self.zeros) >= n:
            raise UsageError(
                f"no word of length {n} but zero has the distance {distance}; lower it"
            )
        super().__init__(n, n - len(self.zeros), field)

    @cached_property
    def generator_polynomial(self) -> Polynomial:  # type: ignore[override]
        roots = self.extension.power(self.alpha, list(self._classes)).tolist()
        factors = (minimal_polynomial(root, self.extension, self.field) for root in roots)
        return math.prod(factors, start=Polynomial([1], self.field))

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
        alpha = field.primitive_element if alpha is None else alpha
        super().__init__(n, n - k + 1, field, extension=field, alpha=alpha, first_root=first_root)

    def stripe_code(self) -> StripeCode | None:
        return ByteReedSolomon(self.n, self.k) if self.has_byte_roots() else None


def root_field(n: int, field: Field) -> Field:
    """The least field above this one that has an element of order n."""
    order = splitting_order(field.q, n)
    what = f"the roots of x^{n} - 1 over {field}"
    require_within(what, order, LARGEST_FIELD, "field elements", "choose another length")
    return field if order == field.q else Field(order)


def _shifts(coefficients: list[int], count: int, n: int, field: Field) -> Symbols:
    require_within(f"a {count} by {n} matrix", count * n, SYMBOLS, "symbols")
    matrix = np.zeros((count, n), field.dtype)
    for shift in range(count):
        matrix[shift, shift : shift + len(coefficients)] = coefficients
    return matrix
