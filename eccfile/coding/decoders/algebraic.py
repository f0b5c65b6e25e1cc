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
    """This decoder corrects e errors and f erasures while 2e + f is below the designed distance.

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
        sum_count = distance - 1
        exponents = np.arange(sum_count)[:, None]
        check_places = slice(code.k, None)
        powers = field.power(self._locators[check_places], exponents)
        self._at_roots = field.multiply(powers, self._factors[check_places])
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
            bits = errors.astype(np.uint8, copy=False) & 1
            return bits, failed | outside
        lowered = self._down[errors]
        outside = (lowered < 0).any(axis=0)
        symbols = lowered.clip(min=0).astype(code.field.dtype)
        return symbols, failed | outside

    def _errors_in_extension(
        self, syndromes: Symbols, erased: Sequence[int]
    ) -> tuple[Symbols, Flags]:
        code = self.code
        count = syndromes.shape[1]
        sum_count = len(self._at_roots)
        errors = np.zeros((code.n, count), self._field.dtype)
        if len(erased) > sum_count:
            return errors, np.ones(count, bool)
        lifted = syndromes if code.q == 2 else self._up[syndromes]
        if code.has_byte_roots():
            sums = np.empty((sum_count, count), np.uint8)
            kernels.multiply(self._at_roots, np.ascontiguousarray(lifted, np.uint8), sums)
            return errors, kernels.correct(errors, sums, erased)
        failed = np.zeros(count, bool)
        sums = self._field.matmul(self._at_roots, lifted)
        wrong = np.flatnonzero(sums.any(axis=0))
        sums = sums[:, wrong]
        locator, length = self._locate(sums, erased)
        errors_of_wrong, failed_of_wrong = self._from_locator(locator, length, sums, erased)
        errors[:, wrong] = errors_of_wrong
        failed[wrong] = failed_of_wrong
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
        sums_needed = 2 * length - len(erased)
        fits = sums_needed <= len(sums)
        longest = int(length[fits].max(initial=0))
        locator = locator[: longest + 1]
        powers = np.arange(len(locator))[:, None]
        at_zero = self._locators == 0
        invertible = np.where(at_zero, 1, self._locators)
        inverses = field.inverse(invertible)
        roots = self._evaluate(locator, inverses[:, None]) == 0
        # An error whose locator is 0 makes the recurrence longer, but gives no root.
        has_full_degree = locator.any(axis=0, where=powers == length)
        roots[at_zero] = (length > 0) & ~has_full_degree
        root_counts = roots.sum(axis=0)
        failed = ~fits | (root_counts != length)
        # Forney: the error at X is -X / u * evaluator(1 / X) / locator'(1 / X).
        has_inverse = ~at_zero[:, None]
        place, word = np.nonzero(roots & ~failed & has_inverse)
        errors = np.zeros(roots.shape, field.dtype)
        if len(place):
            evaluator = self._evaluator(locator, sums, terms=longest)
            derivative = self._derivative(locator)
            points = inverses[place]
            above = self._evaluate(evaluator[:, word], points)
            below = self._evaluate(derivative[:, word], points)
            locators = self._locators[place]
            factors = self._factors[place]
            ratio = field.divide(locators, factors)
            scale = field.negate(ratio)
            quotient = field.divide(above, below)
            errors[place, word] = field.multiply(scale, quotient)
        if at_zero.any():  # That error is what the others leave of the first power sum.
            of_others = field.matmul(self._factors, errors)
            rest = field.subtract(sums[0], of_others)
            values = field.divide(rest, self._factors[at_zero])
            errors[at_zero] = np.where(failed, 0, values)
        return errors, failed

    def _evaluator(self, locator: Symbols, sums: Symbols, terms: int) -> Symbols:
        """Return the first terms of the product of the locator and the power sums."""
        coefficients = [self._convolve(locator, sums, degree) for degree in range(terms)]
        return np.array(coefficients)

    def _derivative(self, polynomials: Symbols) -> Symbols:
        powers = np.arange(1, len(polynomials))
        factors = powers[:, None] % self._field.p
        return self._field.multiply(polynomials[1:], factors)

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
            inverse = int(field.inverse(root))
            return places.get(inverse, self.code.n)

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
            previous = _times_x(previous)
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
        rising = locator[: degree + 1]
        falling = sums[degree::-1]
        terms = field.multiply(rising, falling)
        return field.sum(terms)

    def _evaluate(self, polynomials: Symbols, points: Symbols) -> Symbols:
        """Evaluate the polynomials at the points, by Horner's rule."""
        field = self._field
        value = field.multiply(points, 0)
        for coefficient in polynomials[::-1]:
            value = field.add(field.multiply(value, points), coefficient)
        return value


def _times_x(polynomials: Symbols) -> Symbols:
    """Move each coefficient to the next power. The highest one is dropped."""
    product = np.zeros_like(polynomials)
    product[1:] = polynomials[:-1]
    return product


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
