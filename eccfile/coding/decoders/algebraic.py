"""Berlekamp-Massey decoding of BCH and all Reed-Solomon codes, for errors and erasures."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from eccfile import kernels
from eccfile.arrays import Flags, Integers, Symbols
from eccfile.coding.code import Code, Decoding, RootCode, Ties, as_word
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
        field = code.extension
        self._field = field
        self._up, self._down = embedding(code.field, field)
        self._locators, self._factors = code.locators()
        # A syndrome is a word that is zero outside the check places. `_at_roots` is the matrix
        # that evaluates such a word at the roots of the code.
        distance = code.designed_distance or 1
        exponents = np.arange(distance - 1)[:, None]
        powers = field.power(self._locators[code.k :], exponents)
        self._at_roots = field.multiply(powers, self._factors[code.k :])
        # Only `decode_with_working` sets this, on a copy that decodes one word.
        self._on_working: Callable[[Working], None] | None = None

    def errors(self, syndromes: Symbols, erased: Sequence[int] = ()) -> tuple[Symbols, Flags]:
        code = self.code
        if self._on_working is None:
            errors, failed = self._errors_in_extension(syndromes, erased)
        else:
            working, errors, failed = self._step_by_step(syndromes, erased)
            self._on_working(working)
        # An error that lies outside the code's own field is a failure.
        if code.q == 2:
            outside = errors.max(axis=0) > 1
            return errors.astype(np.uint8, copy=False) & 1, failed | outside
        lowered = self._down[errors]
        outside = (lowered < 0).any(axis=0)
        return lowered.clip(min=0).astype(code.field.dtype), failed | outside

    def _errors_in_extension(
        self, syndromes: Symbols, erased: Sequence[int]
    ) -> tuple[Symbols, Flags]:
        code = self.code
        count = syndromes.shape[1]
        errors = np.zeros((code.n, count), self._field.dtype)
        if len(erased) > len(self._at_roots):
            return errors, np.ones(count, bool)
        lifted = syndromes if code.q == 2 else self._up[syndromes]
        if code.has_byte_roots():
            sums = np.empty((len(self._at_roots), count), np.uint8)
            kernels.multiply(self._at_roots, np.ascontiguousarray(lifted, np.uint8), sums)
            return errors, kernels.correct(errors, sums, erased)
        failed = np.zeros(count, bool)
        sums = self._field.matmul(self._at_roots, lifted)
        wrong = np.flatnonzero(sums.any(axis=0))
        sums = sums[:, wrong]
        locator, length = self._locate(sums, erased)
        errors[:, wrong], failed[wrong] = self._from_locator(locator, length, sums, erased)
        return errors, failed

    def find_with_erasures(self, words: Symbols, erased: Sequence[int]) -> tuple[Symbols, Flags]:
        field = self.code.field
        syndromes = field.matmul(self.code.standard_check, words)
        errors, failed = self.errors(syndromes, erased)
        return field.subtract(words, errors), failed

    def _from_locator(
        self, locator: Symbols, length: Integers, sums: Symbols, erased: Sequence[int]
    ) -> tuple[Symbols, Flags]:
        """Find the places and values of the errors, from what `_locate` gave for these sums."""
        field = self._field
        fits = 2 * length - len(erased) <= len(sums)
        longest = int(length[fits].max(initial=0))
        locator = locator[: longest + 1]
        powers = np.arange(len(locator))[:, None]
        at_zero = self._locators == 0
        inverses = field.inverse(np.where(at_zero, 1, self._locators))
        roots = self._evaluate(locator, inverses[:, None]) == 0
        # An error whose locator is 0 makes the recurrence longer, but gives no root.
        has_full_degree = locator.any(axis=0, where=powers == length)
        roots[at_zero] = (length > 0) & ~has_full_degree
        failed = ~fits | (roots.sum(axis=0) != length)
        # Forney: the error at X is -X / u * evaluator(1 / X) / locator'(1 / X).
        place, word = np.nonzero(roots & ~failed & ~at_zero[:, None])
        errors = np.zeros(roots.shape, field.dtype)
        if len(place):
            evaluator = np.array([self._convolve(locator, sums, i) for i in range(longest)])
            derivative = field.multiply(locator[1:], powers[1:] % field.p)
            above = self._evaluate(evaluator[:, word], inverses[place])
            below = self._evaluate(derivative[:, word], inverses[place])
            ratio = field.divide(self._locators[place], self._factors[place])
            scale = field.negate(ratio)
            errors[place, word] = field.multiply(scale, field.divide(above, below))
        if at_zero.any():  # That error is what the others leave of the first power sum.
            rest = field.subtract(sums[0], field.matmul(self._factors, errors))
            values = field.divide(rest, self._factors[at_zero])
            errors[at_zero] = np.where(failed, 0, values)
        return errors, failed

    def working(self, word: Sequence[int], erased: Sequence[int] = ()) -> Working:
        """Return the steps from a received word to its errors."""
        code = self.code
        column = code.column(word, code.n, "word")
        syndrome = code.field.matmul(code.standard_check, column)
        working, _, _ = self._step_by_step(syndrome, erased)
        return working

    def _step_by_step(
        self, syndrome: Symbols, erased: Sequence[int]
    ) -> tuple[Working, Symbols, Flags]:
        """Do what `_errors_in_extension` does, for one word, and return the steps as well."""
        field = self._field
        sums = field.matmul(self._at_roots, self._up[syndrome])
        if len(erased) > len(sums):
            working = Working(as_word(sums), locator=[], roots=[], places=[], values=[])
            no_errors = np.zeros((self.code.n, 1), field.dtype)
            return working, no_errors, np.ones(1, bool)
        locator, length = self._locate(sums, erased)
        errors, failed = self._from_locator(locator, length, sums, erased)
        places = []
        if not failed[0]:
            wrong = np.flatnonzero(errors).tolist()
            places = sorted({*wrong, *erased})
        polynomial = Polynomial(locator, field)
        working = Working(
            power_sums=as_word(sums),
            locator=polynomial.coefficients,
            roots=self._roots_by_place(polynomial),
            places=places,
            values=as_word(errors[places]),
        )
        return working, errors, failed

    def _roots_by_place(self, locator: Polynomial) -> list[int]:
        """Return the roots in the order of their places. Those that have no place come last."""
        field = self._field
        places = {int(x): place for place, x in enumerate(self._locators)}

        def place_of(root: int) -> int:
            return places.get(int(field.inverse(root)), self.code.n)

        elements = np.arange(1, field.q)
        roots = elements[locator(elements) == 0]
        return sorted(roots.tolist(), key=place_of)

    def _locate(self, sums: Symbols, erased: Sequence[int]) -> tuple[Symbols, Integers]:
        """Return for each word the locator of its errors and erasures, and its length.

        It is the shortest recurrence for the power sums that has the erasures among its roots.
        """
        field = self._field
        steps, count = sums.shape
        erasures = len(erased)
        locator = np.zeros((steps + 1, count), field.dtype)
        erased_locators = self._locators[list(erased)].tolist()
        known = Polynomial.from_roots(erased_locators, field)
        coefficients = np.array(known.coefficients[::-1])
        locator[: erasures + 1] = coefficients[:, None]
        previous = locator.copy()
        length = np.full(count, erasures)
        for step in range(erasures, steps):
            discrepancy = self._convolve(locator, sums, step)
            previous = np.pad(previous[:-1], ((1, 0), (0, 0)))  # This multiplies it by x.
            is_short = 2 * length <= step + erasures
            grows = np.flatnonzero((discrepancy != 0) & is_short)
            updated = field.subtract(locator, field.multiply(previous, discrepancy))
            previous[:, grows] = field.divide(locator[:, grows], discrepancy[grows])
            length[grows] = step + 1 + erasures - length[grows]
            locator = updated
        return locator, length

    def _convolve(self, locator: Symbols, sums: Symbols, degree: int) -> Symbols:
        """Return the coefficient of x^degree in the product of the locator and the power sums."""
        field = self._field
        terms = field.multiply(locator[: degree + 1], sums[degree::-1])
        return field.sum(terms)

    def _evaluate(self, polynomials: Symbols, points: Symbols) -> Symbols:
        field = self._field
        value = field.multiply(points, 0)
        for coefficient in polynomials[::-1]:
            value = field.add(field.multiply(value, points), coefficient)
        return value


def decode_with_working(
    decoder: BerlekampMasseyDecoder, word: Sequence[int], erased: Sequence[int]
) -> tuple[Decoding, Working]:
    """Return what `decode` and `working` give, from one run of Berlekamp-Massey."""
    import copy

    workings: list[Working] = []
    watched = copy.copy(decoder)
    watched._on_working = workings.append
    decoding = watched.decode(word, erased)
    if not workings:
        # A plugin's subclass has found the errors in a way of its own.
        return decoding, decoder.working(word, erased)
    return decoding, workings[0]
