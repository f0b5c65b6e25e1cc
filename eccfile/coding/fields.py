"""Finite fields GF(p^m) of up to 2^16 elements."""

import math
from functools import lru_cache
from itertools import product
from typing import TYPE_CHECKING, cast

import numpy as np
from numpy.typing import ArrayLike

from eccfile.arrays import Integers, Symbols
from eccfile.coding.conway import CONWAY
from eccfile.coding.inputs import whole_numbers
from eccfile.errors import UsageError

if TYPE_CHECKING:
    from eccfile.coding.notation.symbols import Alphabet

LARGEST_FIELD = 1 << 16


class Field:
    """The finite field GF(q), with q = p^m.

    An element is written as the integer whose base-p digits are its coefficients, and so is
    `modulus`. Operations take integers or arrays and work element by element, as numpy's do. For
    speed, the contents of numpy's integer arrays are not checked: pass those through `array` first.

    >>> int(Field(8).multiply(3, 5))
    4
    """

    def __init__(self, q: int, modulus: int | None = None) -> None:
        self.p, self.m = prime_power(q)
        self.q = q
        if not isinstance(modulus, int | np.integer | None):
            raise UsageError(
                "a modulus is the number whose base-p digits are its coefficients, such as 19 for "
                "x^4+x+1"
            )
        if self.m == 1 and modulus is not None:
            raise UsageError(f"GF({q}) is the integers modulo {q}, so it takes no modulus")
        if modulus is None:
            modulus = CONWAY.get(q)
        #: None for a prime field. Conway's polynomial unless another is given.
        self.modulus = modulus
        self.dtype = np.uint8 if q <= 256 else np.uint16
        # A prime field is built modulo the polynomial x, whose number is p.
        table_modulus = modulus or self.p
        self._exp, self._log = _tables(self.p, self.m, modulus=table_modulus)
        #: The least element whose powers are all the others but zero.
        self.primitive_element = int(self._exp[1])

    def __repr__(self) -> str:
        return f"GF({self.q})"

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Field):
            return False
        return self.q == other.q and self.modulus == other.modulus

    def __hash__(self) -> int:
        return hash((self.q, self.modulus))

    def array(self, values: ArrayLike) -> Symbols:
        """Check that these are elements, and return them as a new array.

        Text is read as on the command line. Unless p is 2, -a stands for the negative of a.
        """
        array = whole_numbers(values, lambda _: alphabet(self))
        least = 0 if self.p == 2 else 1 - self.q
        is_outside = (array < least) | (array >= self.q)
        outside = array[is_outside]
        if len(outside):
            raise UsageError(
                f"{outside[0]} is not in {self}, whose elements are 0 to {self.q - 1}; "
                "check the symbols, or give the field's size as q"
            )
        if self.p == 2:
            return array.astype(self.dtype)
        is_negative = array < 0
        if not is_negative.any():
            return array.astype(self.dtype)
        sizes = np.asarray(abs(array), self.dtype)
        elements = np.where(is_negative, self.negate(sizes), sizes)
        return np.asarray(elements, self.dtype)

    def _operand(self, values: ArrayLike) -> Symbols:
        """Pass an array of integers through unchecked, for speed. Check anything else."""
        if isinstance(values, np.ndarray) and values.dtype.kind in "biu":
            return cast(Symbols, values)
        return self.array(values)

    def add(self, a: ArrayLike, b: ArrayLike) -> Symbols:
        a = self._operand(a)
        b = self._operand(b)
        if self.p == 2:
            return np.asarray(np.bitwise_xor(a, b), self.dtype)
        return add_digits(a, b, self.p, self.m).astype(self.dtype)

    def negate(self, a: ArrayLike) -> Symbols:
        if self.p == 2:
            return np.asarray(self._operand(a), self.dtype)
        return self.multiply(a, self.p - 1)

    def subtract(self, a: ArrayLike, b: ArrayLike) -> Symbols:
        return self.add(a, self.negate(b))

    def multiply(self, a: ArrayLike, b: ArrayLike) -> Symbols:
        a = self._operand(a)
        b = self._operand(b)
        if self.q == 2:
            return np.asarray(np.bitwise_and(a, b), self.dtype)
        logs = self._log.take(a) + self._log.take(b)
        return np.asarray(self._exp.take(logs))

    def inverse(self, a: ArrayLike) -> Symbols:
        return self.power(a, -1)

    def divide(self, a: ArrayLike, b: ArrayLike) -> Symbols:
        return self.multiply(a, self.inverse(b))

    def power(self, a: ArrayLike, exponent: ArrayLike) -> Symbols:
        base = self._operand(a)
        times = np.asarray(exponent, np.int64)
        if ((base == 0) & (times < 0)).any():
            raise ZeroDivisionError(f"0 has no inverse in {self}")
        period = self.q - 1
        logs = self._log[base] * (times % period) % period
        powers = self._exp[logs]
        # 0^0 is 1, and any other power of 0 is 0.
        powers = np.where(base == 0, times == 0, powers)
        return np.asarray(powers, self.dtype)

    def log(self, a: int) -> int:
        """Return the exponent to which the primitive element must be raised to give `a`."""
        if not self.array(a):
            raise UsageError("0 is no power of any element")
        return int(self._log[a])

    def order(self, a: int) -> int:
        """Return the least n > 0 with a^n = 1."""
        period = self.q - 1
        return period // math.gcd(self.log(a), period)

    def primitive_elements(self) -> list[int]:
        period = self.q - 1
        logs = np.arange(period)
        coprime = logs[np.gcd(logs, period) == 1]
        return sorted(self._exp[coprime].tolist())

    def sum(self, terms: ArrayLike) -> Symbols:
        """Add the terms up along the first axis."""
        terms = self._operand(terms)
        if self.p == 2:
            xor = np.bitwise_xor.reduce(terms, axis=0)
            return np.asarray(xor, self.dtype)
        total = 0
        for place in self.p ** np.arange(self.m):
            digit_sum = (terms // place % self.p).sum(axis=0)
            digit = digit_sum % self.p
            total = total + digit * place
        return np.asarray(total, self.dtype)

    def matmul(self, a: ArrayLike, b: ArrayLike) -> Symbols:
        """Multiply two matrices. A word is a row on the left, and a column on the right."""
        a = self._operand(a)
        b = self._operand(b)
        has_scalar = a.ndim == 0 or b.ndim == 0
        if has_scalar or a.shape[-1] != len(b):
            raise UsageError(f"the shapes {a.shape} and {b.shape} do not fit for a product")
        if self.m == 1:
            return self._matmul_modulo_p(a, b)
        shape = a.shape[:-1] + b.shape[1:]
        total = np.zeros(shape, self.dtype)
        for column, row in zip(a.T, b, strict=True):
            if b.ndim > 1:
                column = column[..., None]
            total = self.add(total, self.multiply(column, row))
        return total

    def _matmul_modulo_p(self, a: Symbols, b: Symbols) -> Symbols:
        # Floats are exact up to 2^24 and 2^53, and numpy multiplies them far faster.
        largest_product = (self.p - 1) ** 2
        largest_sum = len(b) * largest_product
        exact = np.float32 if largest_sum < 1 << 24 else np.float64
        sums = (a.astype(exact) @ b.astype(exact)).astype(np.int64)
        if self.p == 2:
            return np.asarray(sums & 1, self.dtype)
        return np.asarray(sums % self.p, self.dtype)


def alphabet(field: Field) -> "Alphabet":
    """Return what the readers of text need to know of a field."""
    from eccfile.coding.notation.symbols import Alphabet

    def negate(element: int) -> int:
        return int(field.negate(element))

    def power(exponent: int) -> int:
        period = field.q - 1
        return int(field._exp[exponent % period])

    if field.p == 2:
        return Alphabet(field.q, str(field), negate=None, power=power)
    return Alphabet(field.q, str(field), negate=negate, power=power)


def prime_power(q: int) -> tuple[int, int]:
    """Return the p and m of q = p^m, or refuse a q that is not the size of a field."""
    is_whole = isinstance(q, int | np.integer)
    if not (is_whole and 2 <= q <= LARGEST_FIELD):
        raise UsageError(f"a field has from 2 to {LARGEST_FIELD:,} elements here, not {q!r:.40}")
    p = _least_prime_factor(q)
    m = round(math.log(q, p))
    if p**m != q:
        raise UsageError(
            f"there is no field of {q} elements, because {q} is not a power of a prime; "
            "choose q from 2, 3, 4, 5, 7, 8, 9, 11, 13, 16, ..."
        )
    return p, m


def _least_prime_factor(number: int) -> int:
    for divisor in range(2, math.isqrt(number) + 1):
        if number % divisor == 0:
            return divisor
    return number


def add_digits(a: ArrayLike, b: ArrayLike, p: int, digits: int) -> Integers:
    """Add base-p numbers digit by digit, with no carry."""
    left = np.asarray(a, np.int32)
    right = np.asarray(b, np.int32)
    total = left + right
    for digit in range(digits):
        place = p**digit
        carries = left // place % p + right // place % p >= p
        total -= carries * np.int32(p * place)
    return np.asarray(total)


def to_digits(number: int, base: int, count: int) -> list[int]:
    """Return `count` digits of the number, least significant first."""
    return [number // base**place % base for place in range(count)]


@lru_cache(maxsize=32)
def _tables(p: int, m: int, modulus: int) -> tuple[Symbols, Symbols]:
    """Build the tables of powers and logarithms.

    The logarithm of 0 points past the powers, to zeros, so a product needs no test for 0.
    """
    q = p**m
    is_monic_of_degree_m = q <= modulus < 2 * q
    if not (is_monic_of_degree_m and _irreducible(modulus, p, m)):
        raise UsageError(
            f"the modulus {modulus} is not a monic irreducible polynomial of degree {m} over "
            f"GF({p}); leave it out to get Conway's, {CONWAY[q]}"
        )
    times_x = np.eye(m, k=1, dtype=np.int64)
    lower_terms = to_digits(modulus, p, m)
    times_x[-1] = np.negative(lower_terms) % p
    # In a larger field, the numbers below p lie in GF(p), so none of them is primitive.
    first_candidate = 1 if m == 1 else p
    for candidate in range(first_candidate, q):
        powers = _powers(candidate, times_x, p)
        if np.count_nonzero(powers == 1) == 1:
            break  # No power is repeated, so the candidate is primitive.
    period = q - 1
    log = np.full(q, 2 * period, np.int32)
    log[powers] = np.arange(period)
    zeros = np.zeros(2 * q, np.int64)
    exp = np.concatenate([powers, powers, zeros])
    dtype = np.uint8 if q <= 256 else np.uint16
    return exp.astype(dtype), log


def _powers(element: int, times_x: Integers, p: int) -> Integers:
    """Return the element's first p^m - 1 powers, by squaring the matrix that multiplies by it."""
    m = len(times_x)
    digits = to_digits(element, p, m)
    rows = [np.array(digits)]
    for _ in range(m - 1):
        next_row = rows[-1] @ times_x % p
        rows.append(next_row)
    step = np.array(rows)
    powers = np.eye(1, m, dtype=np.int64)
    count = p**m - 1
    while len(powers) < count:
        next_powers = powers @ step % p
        powers = np.concatenate([powers, next_powers])
        step = step @ step % p
    place_values = p ** np.arange(m)
    return np.asarray(powers[:count] @ place_values)


def _irreducible(modulus: int, p: int, m: int) -> bool:
    """Test a modulus of degree m by trial division, which here is a few hundred steps."""
    polynomial = to_digits(modulus, p, m + 1)
    highest = m // 2
    for degree in range(1, highest + 1):
        for divisor in product(range(p), repeat=degree):
            if not any(_remainder(polynomial, divisor, p)):
                return False
    return True


def _remainder(polynomial: list[int], divisor: tuple[int, ...], p: int) -> list[int]:
    """Divide modulo p by a monic polynomial. `divisor` has its terms without the leading 1."""
    degree = len(divisor)
    rest = list(polynomial)
    while len(rest) > degree:
        top = rest.pop()
        lowest = len(rest) - degree
        for power, coefficient in enumerate(divisor, lowest):
            difference = rest[power] - top * coefficient
            rest[power] = difference % p
    return rest


def as_field(field: "Field | int") -> Field:
    return field if isinstance(field, Field) else Field(field)
