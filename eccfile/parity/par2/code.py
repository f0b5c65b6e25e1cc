"""Decodes the Reed-Solomon code of PAR2 from sums over the slices.

Slice i has a constant c, and the recovery slice with the exponent e is the sum of c^e times each
slice. Adding the same sum over the slices as they are found leaves that over their errors. For
exponents in a row those are syndromes, so errors can be located as well as filled in.

Rows are bytes that hold little-endian words. A constant is given by its logarithm.
"""

from collections.abc import Callable, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from eccfile import kernels, ranges
from eccfile.arrays import Bytes, Flags, Integers
from eccfile.kernels.gf65536 import ORDER, PAR2_MODULUS, Words, tables_of

_FIELD = tables_of(PAR2_MODULUS)
_FACTORS_AT_ONCE = 1 << 19
#: Elimination takes the cube of the number of unknowns, and is refused past this.
_MOST_ELIMINATED = 4096
#: Where a wrong sum could mislead, a result must agree with so many sums beyond those it needs.
SPARE_SUMS = 2

#: A matrix that is never in memory whole. It is called for a few of its rows at a time.
Matrix = Callable[[slice], Words]


@cache
def constants() -> Integers:
    """Return the logarithm of each slice's constant."""
    logs = np.arange(ORDER)
    return logs.compress(np.gcd(logs, ORDER) == 1)


def powers(exponents: Integers, logs: Integers) -> Words:
    """Raise constants to powers, with a row for each exponent and a column for each constant."""
    products = np.outer(exponents.astype(np.uint32), logs.astype(np.uint32))
    products %= ORDER
    return _FIELD.exp.take(products)


def matrix_of_powers(exponents: Integers, logs: Integers) -> Matrix:
    """Make a `Matrix` that computes the rows of `powers`, for a few exponents at a time."""
    return lambda part: powers(exponents[part], logs)


def add_product(factors: Matrix, rows: Bytes, out: Bytes) -> Bytes:
    """Add a matrix times `rows` to `out`."""
    factors_per_row = max(1, len(rows))
    step = max(1, _FACTORS_AT_ONCE // factors_per_row)
    for start in range(0, len(out), step):
        stop = min(start + step, len(out))
        part = slice(start, stop)
        kernels.add_products(factors(part), rows, out[part])
    return out


def _product(factors: Matrix, count: int, rows: Words) -> Words:
    """Multiply a matrix of `count` rows by some rows of words."""
    width = rows.shape[1]
    out = np.zeros((count, width), np.uint16)
    row_bytes = np.ascontiguousarray(rows).view(np.uint8)
    add_product(factors, row_bytes, out.view(np.uint8))
    return out


def _sums_over(rows: Words, exponents: Integers, logs: Integers) -> Words:
    """Compute the sum with each exponent over some rows, whose constants have these `logs`."""
    factors = matrix_of_powers(exponents, logs)
    return _product(factors, len(exponents), rows)


def _evaluate(polynomials: Words, logs: Integers) -> Words:
    """Evaluate polynomials at constants. The result has a row for each constant.

    Each column is a polynomial, with its constant term first.
    """
    degrees = np.arange(len(polynomials))
    # A power is the same if the exponent and the logarithm change places.
    return _sums_over(polynomials, exponents=logs, logs=degrees)


def _derivative(polynomials: Words) -> Words:
    """Differentiate polynomials. In this field, the terms of even degree vanish."""
    derivative = np.zeros_like(polynomials)
    derivative[:-1:2] = polynomials[1::2]
    return derivative


def _polynomial_with_roots(logs: Integers) -> Words:
    """Multiply out the product of (x + c) over these constants. The constant term comes first."""
    roots = _FIELD.exp[logs].tolist()
    polynomial = np.zeros(len(roots) + 1, np.uint16)
    polynomial[-1] = 1
    for terms, root in enumerate(roots, 1):
        # The product so far lies in the last terms, and grows to the left.
        start = len(polynomial) - terms
        scaled = _FIELD.times(polynomial[start:], root)
        polynomial[start - 1 : -1] ^= scaled
    return polynomial


class Erasures:
    """Solves for some unknown slices, or cancels them, from sums whose exponents are in a row.

    With such exponents, the matrix is never singular.
    """

    def __init__(self, logs: Integers) -> None:
        self._logs = logs
        self._locator = _polynomial_with_roots(logs)
        derivative = _derivative(self._locator)
        slopes = _evaluate(derivative[:, None], logs)
        self._scales = _FIELD.inverse(slopes)

    def at(self, logs: Integers) -> Words:
        """Return the factor by which `cancel` multiplies the term of each of these constants."""
        values = _evaluate(self._locator[:, None], logs)
        return values[:, 0]

    def cancel(self, sums: Words) -> Words:
        """Combine the sums into fewer, which do not depend on the unknown slices."""
        count = len(sums) - len(self._logs)
        if not (count and len(self._logs)):
            return sums[:count]
        padded = np.pad(self._locator, count - 1)
        shifts = sliding_window_view(padded, len(sums))
        matrix = shifts[::-1]
        return _product(matrix.__getitem__, count, sums)

    def solve(self, sums: Words, first_exponent: int) -> Words:
        """Compute the unknown slices by Forney's formula, from as many sums over them alone."""
        count = len(self._logs)
        if not count:
            return sums[:0]
        without_constant = self._locator[1:]
        padded = np.pad(without_constant, (0, count - 1))
        matrix = sliding_window_view(padded, count)
        evaluator = _product(matrix.__getitem__, count, sums[:count])
        degrees = np.arange(count)

        def factors(part: slice) -> Words:
            shifted_degrees = (degrees - first_exponent) % ORDER
            shifted = powers(self._logs[part], shifted_degrees)
            return _FIELD.times(shifted, self._scales[part])

        return _product(factors, count, evaluator)


class Solver(NamedTuple):
    """Gives the unknown slices from the sums with these `exponents`."""

    exponents: Integers
    solve: Callable[[Words], Words]


def runs_of(exponents: Integers) -> list[range]:
    """List the runs of exponents in a row, the longest first."""
    singles = np.stack([exponents, exponents + 1], axis=1)
    bounds = ranges.merged(singles).tolist()
    runs = [range(start, stop) for start, stop in bounds]
    return sorted(runs, key=len, reverse=True)


def solver_for(logs: Integers, exponents: Integers) -> Solver | None:
    """Find out how to solve for these slices. None if the exponents do not determine them."""
    unknowns = len(logs)
    if unknowns > len(exponents):
        return None
    run = runs_of(exponents)[0]
    if len(run) >= unknowns:
        erasures = Erasures(logs)
        chosen = np.array(run[:unknowns])
        return Solver(chosen, lambda sums: erasures.solve(sums, run.start))
    if unknowns > _MOST_ELIMINATED:
        return None
    for count in (unknowns + 8, 2 * unknowns + 512):
        if solver := _eliminate(logs, exponents[:count]):
            return solver
    return None


def _eliminate(logs: Integers, exponents: Integers) -> Solver | None:
    """Find a solver by inverting the matrix, or None if that is singular.

    With gaps in the exponents it may be, so each pivot is searched for.
    """
    count = len(logs)
    free = np.ones(len(exponents), bool)
    matrix = powers(exponents, logs)
    pivots = []
    # Gauss-Jordan in place: a column that is cleared holds one of the inverse from then on.
    for column in range(count):
        is_nonzero = matrix[:, column] != 0
        usable = np.flatnonzero(free & is_nonzero)
        if not len(usable):
            return None
        pivot = int(usable[0])
        factors = matrix[:, column, None].copy()
        matrix[:, column] = 0
        matrix[pivot, column] = 1
        scale = _FIELD.inverse(factors[pivot])
        matrix[pivot] = _FIELD.times(matrix[pivot], scale)
        factors[pivot] = 0
        free[pivot] = False
        pivot_row = matrix[pivot, None].copy()
        kernels.add_products(factors, pivot_row.view(np.uint8), matrix.view(np.uint8))
        pivots.append(pivot)
    inverse = matrix[pivots]

    def solve(sums: Words) -> Words:
        return _product(inverse.__getitem__, count, sums)

    return Solver(exponents[pivots], solve)


class Columns:
    """Corrects columns of words in place. `failed` says which are not corrected yet.

    `words` has a row for each slice that may be wrong, and `sums` one for each of the `exponents`.
    """

    def __init__(self, words: Words, logs: Integers, sums: Words, exponents: Integers) -> None:
        self._words = words
        self._logs = logs
        self._sums = sums
        self._exponents = exponents
        self.failed: Flags = np.ones(words.shape[1], bool)
        #: The most sums that any column has needed.
        self.most_used = 0

    def correct(self, columns: Integers, erased: Integers, runs: Sequence[range]) -> None:
        """Correct errors and the `erased` rows, by the first run of exponents that serves."""
        needed = len(erased) + SPARE_SUMS
        runs = [run for run in runs if len(run) >= needed]
        if not runs:
            return
        erasures = Erasures(self._logs[erased])
        for run in runs:
            columns = columns[self.failed[columns]]
            if not len(columns):
                return
            self._correct(columns, erased, erasures, run)

    def fill_in(self, columns: Integers, erased: Integers, usable: Flags) -> None:
        """Solve for the `erased` rows from the `usable` sums, where all other sums then agree."""
        exponents = self._exponents[usable]
        logs = self._logs[erased]
        columns = columns[self.failed[columns]]
        can_be_solved = 0 < len(erased) <= len(exponents)
        if not len(columns) or not can_be_solved:
            return
        solver = solver_for(logs, exponents)
        if not solver:
            return
        sums = self._sums[np.ix_(usable, columns)]
        chosen = np.searchsorted(exponents, solver.exponents)
        errors = solver.solve(sums[chosen])
        sums_of_errors = _sums_over(errors, exponents, logs)
        right = (sums_of_errors == sums).all(axis=0)
        solved = columns[right]
        erased_words = np.ix_(erased, solved)
        self._words[erased_words] ^= errors[:, right]
        self._note(solved, len(erased))

    def _correct(self, columns: Integers, erased: Integers, erasures: Erasures, run: range) -> None:
        """Correct those of the columns that have few enough errors for one run of exponents."""
        first = int(np.searchsorted(self._exponents, run.start))
        stop = first + len(run)
        sums = self._sums[first:stop, columns]
        rest = np.ascontiguousarray(erasures.cancel(sums).T)
        locators, evaluators, lengths = kernels.recurrences(rest, PAR2_MODULUS)
        sums_needed = 2 * lengths + SPARE_SUMS
        likely = sums_needed <= rest.shape[1]
        likely &= lengths >= 0
        if not likely.any():
            return
        terms = int(lengths[likely].max()) + 1
        locators = locators[likely, :terms].T
        evaluators = evaluators[likely, :terms].T
        columns = columns[likely]
        sums = sums[: len(erased), likely]
        lengths = lengths[likely]

        # A locator is right if it has as many roots as its length says. They are the wrong rows.
        roots = _evaluate(locators, self._logs) == 0
        roots[erased] = False
        right = np.count_nonzero(roots, axis=0) == lengths
        roots[:, ~right] = False
        hit = np.flatnonzero(roots.any(axis=1))
        logs = self._logs[hit]
        at_roots = np.nonzero(roots[hit])
        row, column = at_roots

        # Forney's formula gives the error at each root.
        numerators = _evaluate(evaluators, logs)[at_roots]
        slopes = _evaluate(_derivative(locators), logs)[at_roots]
        first_exponent = np.array([run.start])
        first_powers = powers(first_exponent, logs)[0]
        scales = _FIELD.times(erasures.at(logs), first_powers)
        denominators = _FIELD.times(slopes, scales[row])
        shape = (len(hit), len(columns))
        errors = np.zeros(shape, np.uint16)
        errors[at_roots] = _FIELD.times(numerators, _FIELD.inverse(denominators))
        wrong_words = (hit[row], columns[column])
        self._words[wrong_words] ^= errors[at_roots]

        # With the errors taken out, the sums are those of the erased rows alone.
        exponents = np.array(run[: len(erased)], np.int64)
        sums ^= _sums_over(errors, exponents, logs)
        solved = columns[right]
        erased_words = np.ix_(erased, solved)
        self._words[erased_words] ^= erasures.solve(sums[:, right], run.start)
        most_errors = int(lengths[right].max(initial=0))
        sums_used = len(erased) + 2 * most_errors
        self._note(solved, sums_used)

    def _note(self, columns: Integers, used: int) -> None:
        """Note that these columns are corrected, and that it took so many sums."""
        self.failed[columns] = False
        if len(columns):
            self.most_used = max(self.most_used, used)
