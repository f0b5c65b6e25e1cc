"""The Reed-Solomon code of PAR2, worked from its sums.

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


@cache
def constants() -> Integers:
    """The logarithm of each slice's constant."""
    logs = np.arange(ORDER)
    return logs.compress(np.gcd(logs, ORDER) == 1)


def powers(exponents: Integers, logs: Integers) -> Words:
    """A row for each exponent, and a column for each constant."""
    return _FIELD.exp.take(np.outer(exponents.astype(np.uint32), logs.astype(np.uint32)) % ORDER)


def add_product(factors: Callable[[slice], Words], rows: Bytes, out: Bytes) -> Bytes:
    """Add a matrix times `rows` to `out`. The matrix is asked for a few of its rows at a time."""
    for start in range(0, len(out), step := max(1, _FACTORS_AT_ONCE // max(1, len(rows)))):
        part = slice(start, min(start + step, len(out)))
        kernels.add_products(factors(part), rows, out[part])
    return out


def _product(factors: Callable[[slice], Words], count: int, rows: Words) -> Words:
    out = np.zeros((count, rows.shape[1]), np.uint16)
    add_product(factors, np.ascontiguousarray(rows).view(np.uint8), out.view(np.uint8))
    return out


def _evaluate(polynomials: Words, logs: Integers) -> Words:
    """Each column is a polynomial, constant term first. The result has a row for each constant."""
    degrees = np.arange(len(polynomials))
    return _product(lambda part: powers(logs[part], degrees), len(logs), polynomials)


class Erasures:
    """Some unknown slices, under exponents in a row. Their matrix is never singular."""

    def __init__(self, logs: Integers) -> None:
        self._logs = logs
        self._locator = np.zeros(len(logs) + 1, np.uint16)
        self._locator[-1] = 1
        for done, constant in enumerate(_FIELD.exp[logs].tolist(), 1):
            self._locator[-done - 1 : -1] ^= _FIELD.times(self._locator[-done:], constant)
        derivative = np.zeros_like(self._locator)
        derivative[:-1:2] = self._locator[1::2]
        self._scales = _FIELD.inverse(_evaluate(derivative[:, None], logs))

    def at(self, logs: Integers) -> Words:
        """The factor that `cancel` gives the term of each other constant."""
        return _evaluate(self._locator[:, None], logs)[:, 0]

    def cancel(self, sums: Words) -> Words:
        """Combine the sums into fewer, which do not depend on the unknown slices."""
        count = len(sums) - len(self._logs)
        if not (count and len(self._logs)):
            return sums[:count]
        matrix = sliding_window_view(np.pad(self._locator, count - 1), len(sums))[::-1]
        return _product(matrix.__getitem__, count, sums)

    def solve(self, sums: Words, first_exponent: int) -> Words:
        """The unknown slices, from as many sums over them alone. This is Forney's formula."""
        if not (count := len(self._logs)):
            return sums[:0]
        matrix = sliding_window_view(np.pad(self._locator[1:], (0, count - 1)), count)
        evaluator = _product(matrix.__getitem__, count, sums[:count])
        degrees = np.arange(count)

        def factors(part: slice) -> Words:
            shifted = powers(self._logs[part], (degrees - first_exponent) % ORDER)
            return _FIELD.times(shifted, self._scales[part])

        return _product(factors, count, evaluator)


class Solver(NamedTuple):
    """Gives the unknown slices from the sums with these `exponents`."""

    exponents: Integers
    solve: Callable[[Words], Words]


def runs_of(exponents: Integers) -> list[range]:
    """The runs of exponents in a row, the longest first."""
    runs = ranges.merged(np.stack([exponents, exponents + 1], axis=1)).tolist()
    return sorted((range(*run) for run in runs), key=len, reverse=True)


def solver_for(logs: Integers, exponents: Integers) -> Solver | None:
    """Find out how to solve for these slices. None if the exponents do not determine them."""
    if len(logs) > len(exponents):
        return None
    if len(run := runs_of(exponents)[0]) >= len(logs):
        erasures = Erasures(logs)
        return Solver(np.array(run[: len(logs)]), lambda sums: erasures.solve(sums, run.start))
    for count in (len(logs) + 8, 2 * len(logs) + 512) if len(logs) <= _MOST_ELIMINATED else ():
        if solver := _eliminate(logs, exponents[:count]):
            return solver
    return None


def _eliminate(logs: Integers, exponents: Integers) -> Solver | None:
    """With gaps in the exponents the matrix may be singular, so each pivot is searched for."""
    count = len(logs)
    free = np.ones(len(exponents), bool)
    work = powers(exponents, logs)
    pivots = []
    # Gauss-Jordan in place: a column that is cleared holds one of the inverse from then on.
    for column in range(count):
        if not len(usable := np.flatnonzero(free & (work[:, column] != 0))):
            return None
        pivot = int(usable[0])
        factors = work[:, column, None].copy()
        work[:, column], work[pivot, column] = 0, 1
        work[pivot] = _FIELD.times(work[pivot], _FIELD.inverse(factors[pivot]))
        factors[pivot], free[pivot] = 0, False
        kernels.add_products(factors, work[pivot, None].copy().view(np.uint8), work.view(np.uint8))
        pivots.append(pivot)
    inverse = work[pivots]
    return Solver(exponents[pivots], lambda sums: _product(inverse.__getitem__, count, sums))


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
        runs = [run for run in runs if len(run) >= len(erased) + SPARE_SUMS]
        erasures = Erasures(self._logs[erased]) if runs else None
        for run in runs:
            if erasures and len(columns := columns[self.failed[columns]]):
                self._correct(columns, erased, erasures, run)

    def fill_in(self, columns: Integers, erased: Integers, usable: Flags) -> None:
        """Solve for the `erased` rows from the `usable` sums, where all other sums then agree."""
        exponents = self._exponents[usable]
        logs = self._logs[erased]
        if len(columns := columns[self.failed[columns]]) and 0 < len(erased) <= len(exponents):
            if not (solver := solver_for(logs, exponents)):
                return
            sums = self._sums[np.ix_(usable, columns)]
            errors = solver.solve(sums[np.searchsorted(exponents, solver.exponents)])
            again = _product(lambda part: powers(exponents[part], logs), len(exponents), errors)
            right = (again == sums).all(axis=0)
            self._words[np.ix_(erased, columns[right])] ^= errors[:, right]
            self._note(columns[right], len(erased))

    def _correct(self, columns: Integers, erased: Integers, erasures: Erasures, run: range) -> None:
        first = int(np.searchsorted(self._exponents, run.start))
        sums = self._sums[first : first + len(run), columns]
        rest = np.ascontiguousarray(erasures.cancel(sums).T)
        locators, evaluators, lengths = kernels.recurrences(rest, PAR2_MODULUS)
        likely = (lengths >= 0) & (2 * lengths + SPARE_SUMS <= rest.shape[1])
        if not likely.any():
            return
        terms = int(lengths[likely].max()) + 1
        locators = locators[likely, :terms].T
        evaluators = evaluators[likely, :terms].T
        columns = columns[likely]
        sums = sums[: len(erased), likely]
        lengths = lengths[likely]
        roots = _evaluate(locators, self._logs) == 0
        roots[erased] = False
        right = np.count_nonzero(roots, axis=0) == lengths
        roots[:, ~right] = False
        hit = np.flatnonzero(roots.any(axis=1))
        logs, (row, column) = self._logs[hit], np.nonzero(roots[hit])
        derivatives = np.zeros_like(locators)
        derivatives[:-1:2] = locators[1::2]
        above, below = (_evaluate(each, logs)[row, column] for each in (evaluators, derivatives))
        scales = _FIELD.times(erasures.at(logs), powers(np.array([run.start]), logs)[0])
        errors = np.zeros((len(hit), len(columns)), np.uint16)
        errors[row, column] = _FIELD.times(above, _FIELD.inverse(_FIELD.times(below, scales[row])))
        self._words[hit[row], columns[column]] ^= errors[row, column]
        exponents = np.array(run[: len(erased)], np.int64)
        sums ^= _product(lambda part: powers(exponents[part], logs), len(erased), errors)
        self._words[np.ix_(erased, columns[right])] ^= erasures.solve(sums[:, right], run.start)
        self._note(columns[right], len(erased) + 2 * int(lengths[right].max(initial=0)))

    def _note(self, columns: Integers, used: int) -> None:
        self.failed[columns] = False
        self.most_used = max(self.most_used, used if len(columns) else 0)
