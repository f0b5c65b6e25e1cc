"""Berlekamp-Massey decoding of BCH and Reed-Solomon codes, for errors and erasures."""

from collections.abc import Sequence

import numpy as np

from eccfile import kernels
from eccfile.arrays import Flags, Integers, Symbols
from eccfile.coding.code import Code, RootCode, Ties
from eccfile.coding.cyclotomy import embedding
from eccfile.coding.decoders.base import SyndromeDecoder
from eccfile.coding.polynomials import Polynomial
from eccfile.errors import UsageError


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
        self._locators = field.power(code.alpha, np.arange(code.n))
        # A syndrome is a word that is zero outside the check places. `_at_roots` is the matrix
        # that evaluates such a word at the roots of the code.
        exponents = code.first_root + np.arange((code.designed_distance or 1) - 1)
        self._at_roots = field.power(self._locators[code.k :], exponents[:, None])

    def errors(self, syndromes: Symbols, erased: Sequence[int] = ()) -> tuple[Symbols, Flags]:
        code, count = self.code, syndromes.shape[1]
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
        inverses = field.inverse(self._locators)
        roots = self._evaluate(locator, inverses[:, None]) == 0
        failed = ~fits | (roots.sum(axis=0) != length)
        # Forney: the error at X is -X^(1 - first root) * evaluator(1 / X) / locator'(1 / X).
        place, word = np.nonzero(roots & ~failed)
        evaluator = np.array([self._convolve(locator, sums, i) for i in range(len(locator) - 1)])
        derivative = field.multiply(locator[1:], np.arange(1, len(locator))[:, None] % field.p)
        errors = np.zeros(roots.shape, field.dtype)
        if len(place):
            values = (
                self._evaluate(each[:, word], inverses[place]) for each in (evaluator, derivative)
            )
            scale = field.negate(field.power(self._locators[place], 1 - self.code.first_root))
            errors[place, word] = field.multiply(scale, field.divide(*values))
        return errors, failed

    def _locate(self, sums: Symbols, erased: Sequence[int]) -> tuple[Symbols, Integers]:
        """The shortest recurrence for the power sums that has the erasures among its roots."""
        field, (steps, count) = self._field, sums.shape
        locator = np.zeros((steps + 1, count), field.dtype)
        known = Polynomial.from_roots(self._locators[list(erased)].tolist(), field)
        locator[: len(erased) + 1] = np.array(known.coefficients)[::-1, None]
        previous, length = locator.copy(), np.full(count, len(erased))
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
