"""Berlekamp-Massey decoding of BCH and all Reed-Solomon codes, for errors and erasures."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from eccfile import kernels
from eccfile.arrays import Flags, Integers, Symbols
from eccfile.coding.code import Code, RootCode, Ties
from eccfile.coding.cyclotomy import embedding
from eccfile.coding.decoders.base import SyndromeDecoder
from eccfile.coding.polynomials import Polynomial
from eccfile.errors import UsageError


class Working(NamedTuple):
    """The steps of Berlekamp-Massey for one word. Elements lie in the code's `extension`."""

    power_sums: list[int]
    #: The product of 1 - X * x over the locators X of the errors, constant term first.
    locator: list[int]
    roots: list[int]
    #: These two are empty if the roots do not point to places of the code.
    places: list[int]
    values: list[int]


class BerlekampMasseyDecoder(SyndromeDecoder):
    """Corrects e errors and f erasures while 2e + f is less than the designed distance.

    Polynomials have a row for each coefficient, constant term first, and a column for each word.
    """

    code: RootCode

    def __init__(self, code: Code, *, ties: Ties = "refuse", radius: int | None = None) -> None:
        if not isinstance(code, RootCode):
            raise UsageError("Berlekamp-Massey decodes only BCH and Reed-Solomon codes")
        super().__init__(code, ties=ties, radius=radius)
        self._field = field = code.extension
        self._up, self._down = embedding(code.field, field)
        self._locators, self._factors = code.locators()
        # A syndrome is a word that is zero outside the check places. `_at_roots` is the matrix
        # that evaluates such a word at the roots of the code.
        exponents = np.arange((code.designed_distance or 1) - 1)
        powers = field.power(self._locators[code.k :], exponents[:, None])
        self._at_roots = field.multiply(powers, self._factors[code.k :])

    def errors(self, syndromes: Symbols, erased: Sequence[int] = ()) -> tuple[Symbols, Flags]:
        code = self.code
        count = syndromes.shape[1]
        errors = np.zeros((code.n, count), self._field.dtype)
        failed = np.full(count, len(erased) > len(self._at_roots))
        lifted = syndromes if code.q == 2 else self._up[syndromes]
        if failed.any():
            pass
        elif code.has_byte_roots():
            sums = np.empty((len(self._at_roots), count), np.uint8)
            kernels.multiply(self._at_roots, np.ascontiguousarray(lifted, np.uint8), sums)
            failed = kernels.correct(errors, sums, erased)
        else:
            sums = self._field.matmul(self._at_roots, lifted)
            wrong = np.flatnonzero(sums.any(axis=0))
            errors[:, wrong], failed[wrong] = self._from_power_sums(sums[:, wrong], erased)
        if code.q == 2:
            return errors.astype(np.uint8, copy=False) & 1, failed | (errors.max(axis=0) > 1)
        lowered = self._down[errors]
        return lowered.clip(min=0).astype(code.field.dtype), failed | (lowered < 0).any(axis=0)

    def find_with_erasures(self, words: Symbols, erased: Sequence[int]) -> tuple[Symbols, Flags]:
        field = self.code.field
        errors, failed = self.errors(field.matmul(self.code.standard_check, words), erased)
        return field.subtract(words, errors), failed

    def _from_power_sums(self, sums: Symbols, erased: Sequence[int]) -> tuple[Symbols, Flags]:
        field = self._field
        locator, length = self._locate(sums, erased)
        fits = 2 * length - len(erased) <= len(sums)
        locator = locator[: int(length[fits].max(initial=0)) + 1]
        at_zero = self._locators == 0
        inverses = field.inverse(np.where(at_zero, 1, self._locators))
        roots = self._evaluate(locator, inverses[:, None]) == 0
        # An error whose locator is 0 makes the recurrence longer, but gives no root.
        roots[at_zero] = (length > 0) & ~(
            locator * (np.arange(len(locator))[:, None] == length)
        ).any(axis=0)
        failed = ~fits | (roots.sum(axis=0) != length)
        # Forney: the error at X is -X / u * evaluator(1 / X) / locator'(1 / X).
        place, word = np.nonzero(roots & ~failed & ~at_zero[:, None])
        evaluator = np.array([self._convolve(locator, sums, i) for i in range(len(locator) - 1)])
        derivative = field.multiply(locator[1:], np.arange(1, len(locator))[:, None] % field.p)
        errors = np.zeros(roots.shape, field.dtype)
        if len(place):
            values = (
                self._evaluate(each[:, word], inverses[place]) for each in (evaluator, derivative)
            )
            scale = field.negate(field.divide(self._locators[place], self._factors[place]))
            errors[place, word] = field.multiply(scale, field.divide(*values))
        if at_zero.any():  # That error is what the others leave of the first power sum.
            rest = field.subtract(sums[0], field.matmul(self._factors, errors))
            errors[at_zero] = field.divide(rest, self._factors[at_zero]) * ~failed
        return errors, failed

    def working(self, word: Sequence[int], erased: Sequence[int] = ()) -> Working:
        """Return the steps from a received word to its errors."""
        code = self.code
        field = self._field
        syndrome = code.field.matmul(code.standard_check, code.column(word, code.n, "word"))
        sums = field.matmul(self._at_roots, self._up[syndrome])
        if len(erased) > len(sums):
            return Working(sums[:, 0].tolist(), [], [], [], [])
        locator = Polynomial(self._locate(sums, erased)[0], field)
        errors, failed = self._from_power_sums(sums, erased)
        places = [] if failed[0] else sorted({*np.flatnonzero(errors).tolist(), *erased})
        elements = np.arange(1, field.q)
        roots = elements[locator(elements) == 0].tolist()
        # The roots come in the order of their places, where they have any.
        order = {int(x): place for place, x in enumerate(self._locators)}
        roots.sort(key=lambda root: order.get(int(field.inverse(root)), code.n))
        return Working(
            sums[:, 0].tolist(), locator.coefficients, roots, places, errors[places, 0].tolist()
        )

    def _locate(self, sums: Symbols, erased: Sequence[int]) -> tuple[Symbols, Integers]:
        """The shortest recurrence for the power sums that has the erasures among its roots."""
        field, (steps, count) = self._field, sums.shape
        locator = np.zeros((steps + 1, count), field.dtype)
        known = Polynomial.from_roots(self._locators[list(erased)].tolist(), field)
        locator[: len(erased) + 1] = np.array(known.coefficients)[::-1, None]
        previous = locator.copy()
        length = np.full(count, len(erased))
        for step in range(len(erased), steps):
            discrepancy = self._convolve(locator, sums, step)
            previous = np.pad(previous[:-1], ((1, 0), (0, 0)))
            grows = np.flatnonzero((discrepancy != 0) & (2 * length <= step + len(erased)))
            updated = field.subtract(locator, field.multiply(previous, discrepancy))
            previous[:, grows] = field.divide(locator[:, grows], discrepancy[grows])
            length[grows] = step + 1 + len(erased) - length[grows]
            locator = updated
        return locator, length

    def _convolve(self, locator: Symbols, sums: Symbols, degree: int) -> Symbols:
        return self._field.sum(self._field.multiply(locator[: degree + 1], sums[degree::-1]))

    def _evaluate(self, polynomials: Symbols, points: Symbols) -> Symbols:
        value = self._field.multiply(points, 0)
        for coefficient in polynomials[::-1]:
            value = self._field.add(self._field.multiply(value, points), coefficient)
        return value
