"""Generalised Reed-Solomon codes."""

import numpy as np
from numpy.typing import ArrayLike

from eccfile.arrays import Symbols
from eccfile.coding.code import RootCode
from eccfile.coding.decoders import BerlekampMasseyDecoder
from eccfile.coding.fields import Field, as_field
from eccfile.coding.limits import SYMBOLS, require_within
from eccfile.coding.linear import LinearCode
from eccfile.errors import UsageError


class GeneralisedReedSolomonCode(LinearCode, RootCode):
    """A code in which place i of a codeword is `multipliers[i] * f(points[i])`.

    The message is the polynomial f, of degree below k, with its constant term first.

    >>> GeneralisedReedSolomonCode("1234", 2, 5).encode([1, 2])
    [3, 0, 2, 4]
    """

    def __init__(
        self, points: ArrayLike, k: int, field: Field | int, multipliers: ArrayLike | None = None
    ) -> None:
        field = as_field(field)
        a = field.array(points).reshape(-1)
        if multipliers is None:
            multipliers = np.ones_like(a)
        v = field.array(multipliers).reshape(-1)
        n = len(a)
        if len(np.unique(a)) < n:
            raise UsageError("the points must all differ")
        if len(v) != n or not v.all():
            raise UsageError(f"each of the {n} points needs one multiplier, and none may be 0")
        if not 0 < k < n:
            raise UsageError(f"this code needs 0 < k < n, not n={n}, k={k}")
        what = f"a code of length {n}"
        require_within(what, n * n, SYMBOLS, "symbols")
        exponents = np.arange(k)[:, None]
        generator = field.multiply(field.power(a, exponents), v)
        distance = n - k + 1
        super().__init__(generator, field, distance=distance, decoder=BerlekampMasseyDecoder)
        # The dual code has the same points, with 1 / (v_i * product of (a_i - a_j)) as multipliers.
        for place, point in enumerate(a):
            differences = field.subtract(a, point)
            differences[place] = 1
            v = field.multiply(v, differences)
        self.extension = field
        self.alpha = field.primitive_element
        self.first_root = 0
        self._points = a
        self._dual_multipliers = field.inverse(v)
        dual_exponents = np.arange(n - k)[:, None]
        powers = field.power(a, dual_exponents)
        self.check = field.multiply(powers, self._dual_multipliers)

    def locators(self) -> tuple[Symbols, Symbols]:
        return self._points, self._dual_multipliers
