"""Polynomials over a finite field."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from eccfile.arrays import Symbols
from eccfile.coding.fields import Field, as_field
from eccfile.coding.limits import SYMBOLS, require_within
from eccfile.errors import UsageError

_LONGEST_TYPED = 1 << 16


class Polynomial:
    """A polynomial over a finite field. Its coefficients are listed constant term first.

    It can also be given as text, such as "1101", "x^3+x+1" or "(x+1)(x^2+x+1)".

    >>> print(Polynomial([1, 1]) * Polynomial([1, 1, 1]))
    x^3 + 1
    """

    def __init__(self, coefficients: ArrayLike, field: Field | int = 2) -> None:
        self.field = as_field(field)
        if isinstance(coefficients, str):
            coefficients = _read(coefficients, self.field)
        array = self.field.array(coefficients).reshape(-1)
        nonzero = np.flatnonzero(array)
        length = 0
        if len(nonzero):
            length = nonzero[-1] + 1
        self._array = array[:length]

    @classmethod
    def from_roots(cls, roots: Iterable[int], field: Field | int) -> "Polynomial":
        field = as_field(field)
        array = np.ones(1, field.dtype)
        listed = roots if isinstance(roots, str) else list(roots)
        for root in field.array(listed):
            times_x = np.append(0, array)
            times_root = np.append(field.multiply(array, root), 0)
            array = field.subtract(times_x, times_root)
        return cls(array, field)

    @classmethod
    def cycle(cls, n: int, field: Field | int = 2) -> "Polynomial":
        """Return x^n - 1."""
        minus_one = as_field(field).p - 1
        zeros = [0] * (n - 1)
        return cls([minus_one, *zeros, 1], field)

    @property
    def coefficients(self) -> list[int]:
        return list(self._array.tolist())

    @property
    def degree(self) -> int:
        """The highest power that occurs, or -1 for the zero polynomial."""
        return len(self._array) - 1

    def __bool__(self) -> bool:
        return self.degree >= 0

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Polynomial):
            return False
        return self._key() == other._key()

    def __hash__(self) -> int:
        return hash(self._key())

    def __repr__(self) -> str:
        return f"Polynomial({self.coefficients}, {self.field.q})"

    def __str__(self) -> str:
        terms = []
        for power, coefficient in enumerate(self.coefficients):
            if coefficient:
                terms.append(_term_text(coefficient, power))
        return " + ".join(reversed(terms)) or "0"

    def __call__(self, x: ArrayLike) -> Symbols:
        points = self.field.array(x)
        value = np.zeros_like(points)
        for coefficient in self._array[::-1]:
            value = self.field.multiply(value, points)
            value = self.field.add(value, coefficient)
        return value

    def __neg__(self) -> "Polynomial":
        return Polynomial(self.field.negate(self._array), self.field)

    def __add__(self, other: "Polynomial | ArrayLike") -> "Polynomial":
        short, long = sorted(self._with(other), key=len)
        missing = len(long) - len(short)
        padded = np.pad(short, (0, missing))
        return Polynomial(self.field.add(padded, long), self.field)

    def __sub__(self, other: "Polynomial | ArrayLike") -> "Polynomial":
        return self + -as_polynomial(other, self.field)

    def __mul__(self, other: "Polynomial | ArrayLike") -> "Polynomial":
        field = self.field
        short, long = sorted(self._with(other), key=len)
        length = len(short) + len(long)
        total = np.zeros(length, field.dtype)
        for shift in np.flatnonzero(short):
            part = slice(shift, shift + len(long))
            multiple = field.multiply(long, short[shift])
            total[part] = field.add(total[part], multiple)
        return Polynomial(total, field)

    def __divmod__(self, other: "Polynomial | ArrayLike") -> tuple["Polynomial", "Polynomial"]:
        other = as_polynomial(other, self.field)
        field = self.field
        dividend, divisor = self._with(other)
        if not other:
            raise ZeroDivisionError("division by the zero polynomial")
        rest = dividend.copy()
        scale = field.inverse(divisor[-1])
        monic_lower_terms = field.multiply(divisor[:-1], scale)
        cancelling = field.negate(monic_lower_terms)
        # Each leading term stays where it is, as a term of the quotient.
        for top in reversed(range(other.degree, self.degree + 1)):
            if rest[top]:
                part = slice(top - other.degree, top)
                multiple = field.multiply(cancelling, rest[top])
                rest[part] = field.add(rest[part], multiple)
        quotient = field.multiply(rest[other.degree :], scale)
        remainder = rest[: other.degree]
        return Polynomial(quotient, field), Polynomial(remainder, field)

    def __floordiv__(self, other: "Polynomial | ArrayLike") -> "Polynomial":
        return divmod(self, other)[0]

    def __mod__(self, other: "Polynomial | ArrayLike") -> "Polynomial":
        return divmod(self, other)[1]

    def __pow__(self, exponent: int, modulus: "Polynomial | None" = None) -> "Polynomial":
        if exponent < 0:
            raise UsageError("a polynomial has no negative powers")
        result = Polynomial([1], self.field)
        for bit in f"{exponent:b}":
            result = result * result
            if bit == "1":
                result = result * self
            if modulus is not None:
                result = result % modulus
        return result

    def monic(self) -> "Polynomial":
        if not self:
            return self
        leading = self._array[-1]
        scaled = self.field.divide(self._array, leading)
        return Polynomial(scaled, self.field)

    def gcd(self, other: "Polynomial | ArrayLike") -> "Polynomial":
        """Return the monic greatest common divisor."""
        a = self
        b = as_polynomial(other, self.field)
        while b:
            remainder = a % b
            a = b
            b = remainder
        return a.monic()

    def _key(self) -> tuple[Field, bytes]:
        return self.field, self._array.tobytes()

    def _with(self, other: "Polynomial | ArrayLike") -> tuple[Symbols, Symbols]:
        """Return the coefficients of both polynomials, which must be over the same field."""
        other = as_polynomial(other, self.field)
        if self.field != other.field:
            raise UsageError(
                f"the polynomials are over different fields: {self.field}, {other.field}"
            )
        return self._array, other._array


def as_polynomial(given: Polynomial | ArrayLike, field: Field | int = 2) -> Polynomial:
    return given if isinstance(given, Polynomial) else Polynomial(given, field)


def power_of_x(power: int) -> str:
    """Write x^power as it stands in a term. For the power 0 that is nothing."""
    if power == 0:
        return ""
    if power == 1:
        return "x"
    return f"x^{power}"


def _term_text(coefficient: int, power: int) -> str:
    if coefficient == 1 and power > 0:
        return power_of_x(power)
    return f"{coefficient}{power_of_x(power)}"


def _read(text: str, field: Field) -> ArrayLike:
    """Return the coefficients of a polynomial that is typed as a word or as a formula."""
    from eccfile.coding.notation.formulas import is_formula, read_factors

    if not is_formula(text):
        word = field.array(text)
        require_within("this polynomial", word.size - 1, _LONGEST_TYPED, "terms")
        return word
    factors = read_factors(text)
    product = Polynomial([1], field)
    degree = 0
    for terms, times in factors:
        degree += times * _highest_power(terms)
    require_within("this polynomial", degree, _LONGEST_TYPED, "terms")
    _, times_of_first = factors[0]
    if len(factors) > 1 or times_of_first > 1:
        require_within("multiplying its factors", degree**2, SYMBOLS, "steps")
    for terms, times in factors:
        product *= _from_terms(terms, field) ** times
    return product.coefficients


def _highest_power(terms: list[tuple[int, int]]) -> int:
    return max(power for _, power in terms)


def _from_terms(terms: list[tuple[int, int]], field: Field) -> Polynomial:
    degree = _highest_power(terms)
    array = np.zeros(degree + 1, field.dtype)
    for coefficient, power in terms:
        value = field.array(abs(coefficient))
        if coefficient > 0:
            array[power] = field.add(array[power], value)
        else:
            array[power] = field.subtract(array[power], value)
    return Polynomial(array, field)
