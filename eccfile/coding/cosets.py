"""Cosets of a linear code: their weights, their leaders, and the standard array.

A coset's number is its syndrome under the standard check matrix, read as digits of base q with
the first most significant.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from eccfile.arrays import Bytes, Flags, Integers, Symbols
from eccfile.coding.code import Code, MatrixCode
from eccfile.coding.fields import add_digits
from eccfile.coding.limits import STEPS, SYMBOLS, TABLE_ENTRIES, require_within
from eccfile.coding.matrices import span

_UNREACHED = 255
_AT_ONCE = 1 << 20


class Coset(NamedTuple):
    syndrome: list[int]
    #: All words of least weight. The first leads the row of the standard array.
    leaders: list[list[int]]
    #: The first leader plus each codeword.
    words: list[list[int]]


def standard_array(code: MatrixCode) -> list[Coset]:
    """Return every coset, lightest first, with its syndrome under `code.check`."""
    size = code.q**code.n * code.n
    require_within("the standard array", size, SYMBOLS // 4, "symbols")
    table = LeaderTable(code)
    codewords = span(code.generator, code.field)
    cosets = []
    leaders = table.leaders(table.in_order())
    syndromes = code.syndromes(leaders).T.tolist()
    for leader, syndrome in zip(leaders.T, syndromes, strict=True):
        words = code.field.add(codewords, leader)
        weights = np.count_nonzero(words, axis=1)
        least_weight = np.count_nonzero(leader)
        lightest = words[weights == least_weight]
        cosets.append(Coset(syndrome, lightest.tolist(), words.tolist()))
    return cosets


def syndrome_numbers(syndromes: Symbols, q: int) -> Integers:
    """Read each column as a number in base q, with the first row most significant."""
    # The type must hold each number, and q itself.
    count = q ** len(syndromes)
    largest = max(count - 1, q)
    kind = np.min_scalar_type(largest)
    numbers = np.zeros(syndromes.shape[1], kind)
    for row in syndromes:
        numbers *= kind.type(q)
        numbers += row.astype(kind, copy=False)
    return numbers.astype(np.int64)


def table_steps(code: MatrixCode) -> int:
    """Estimate the steps that building a `LeaderTable` takes."""
    single_errors = code.n * (code.q - 1)
    return count_cosets(code) * single_errors * _cost_of_adding(code)


def count_cosets(code: Code) -> int:
    return int(code.q ** (code.n - code.k))


def _cost_of_adding(code: MatrixCode) -> int:
    """Estimate the steps that adding two cosets takes. An odd p goes digit by digit."""
    if code.field.p == 2:
        return 1
    digits = (code.n - code.k) * code.field.m
    return max(1, digits // 2)


class SingleErrors:
    """This lists every error that changes one symbol, and the coset that each lies in.

    The errors are numbered place by place, and within a place value by value.
    """

    def __init__(self, code: MatrixCode) -> None:
        self.code = code
        self.what = f"the syndrome table of a [{code.n}, {code.k}] code"
        self.cosets = count_cosets(code)
        values_per_place = code.q - 1
        self.count = code.n * values_per_place
        require_within(self.what, self.cosets, TABLE_ENTRIES, "entries")
        require_within(self.what, self.count, TABLE_ENTRIES, "single errors")
        values = np.arange(1, code.q)
        columns = code.standard_check[:, :, None]
        scaled = code.field.multiply(columns, values)
        scaled = scaled.reshape(len(scaled), self.count)
        self.numbers = syndrome_numbers(scaled, code.q)
        self.negated = syndrome_numbers(code.field.negate(scaled), code.q)

    def add(self, a: Integers, b: Integers) -> Integers:
        """Add cosets, given by their numbers."""
        field = self.code.field
        if field.p == 2:
            return a ^ b
        checks = self.code.n - self.code.k
        digits = checks * field.m
        return add_digits(a, b, field.p, digits)

    def undone(self, cosets: Integers) -> Iterator[tuple[Integers, Integers]]:
        """Yield the cosets in batches, each with the cosets that are one error away.

        Entry [i, j] of the second array is coset i of the batch minus single error j.
        """
        step = max(1, _AT_ONCE // self.count)
        for start in range(0, len(cosets), step):
            some = cosets[start : start + step]
            yield some, self.add(some[:, None], self.negated)

    def words(self, errors: Symbols) -> Symbols:
        """Turn numbers of errors into words, a column each. The number `count` means no error."""
        q = self.code.q
        places = np.arange(self.code.n, dtype=errors.dtype)
        places = places[:, None]
        if q == 2:
            hit: Flags = errors == places
            return hit.view("u1")
        values_per_place = q - 1
        hit = errors // values_per_place == places
        values = errors % values_per_place + 1
        words: Symbols = hit * values.astype(self.code.field.dtype)
        return words


def coset_weights(code: MatrixCode) -> Bytes:
    """Return the least weight in each coset, found by searching outwards from the code."""
    singles = SingleErrors(code)
    weights = np.full(singles.cosets, _UNREACHED, np.uint8)
    weights[0] = 0
    level = 0
    spent = 0
    while True:
        rest = np.flatnonzero(weights == _UNREACHED)
        if not len(rest):
            return weights
        edge = np.flatnonzero(weights == level)
        # Step out from the edge, or back from the rest, whichever has fewer cosets.
        outwards = len(edge) <= len(rest)
        starts = edge if outwards else rest
        additions = len(starts) * singles.count
        spent += additions * _cost_of_adding(code)
        require_within(singles.what, spent, STEPS, "steps")
        for some, near in singles.undone(starts):
            if outwards:
                reached = near[weights[near] == _UNREACHED]
            else:
                touches_edge = (weights[near] == level).any(axis=1)
                reached = some[touches_edge]
            weights[reached] = level + 1
        level += 1


class LeaderTable:
    """A table of one leader, a word of least weight, for each coset.

    `weights` holds the weight of each leader. `tied` is set where another word is as light.
    """

    def __init__(self, code: MatrixCode) -> None:
        singles = SingleErrors(code)
        self._singles = singles
        require_within(singles.what, table_steps(code), STEPS, "steps")
        self.weights = coset_weights(code)
        self.tied: Flags = np.zeros(singles.cosets, bool)
        # A leader is its first error, and then the leader of the coset that is left without it.
        kind = np.min_scalar_type(singles.count)
        self._first = np.full(singles.cosets, singles.count, kind)
        self._rest: Symbols = np.zeros(singles.cosets, np.int32)
        for some, near in singles.undone(np.arange(1, singles.cosets)):
            own_weights = self.weights[some]
            lighter = self.weights[near] < own_weights[:, None]
            first = lighter.argmax(axis=1)
            self._first[some] = first
            each_row = np.arange(len(some))
            self._rest[some] = near[each_row, first]
            # A leader of weight w gives w steps to a lighter coset. More steps mean a tie.
            self.tied[some] = lighter.sum(axis=1) > own_weights
        self._radius = int(self.weights.max())

    def leaders(self, cosets: Integers) -> Symbols:
        """Return the leaders of these cosets, a column each."""
        words = self._singles.words(self._first.take(cosets))
        for _ in range(self._radius - 1):
            cosets = self._rest.take(cosets)
            words |= self._singles.words(self._first.take(cosets))
        return words

    def in_order(self) -> Integers:
        """Return the numbers of all cosets, lightest first, then by the places of their errors."""
        keys = [self.weights]
        cosets = np.arange(len(self.weights))
        for _ in range(self._radius):
            keys.append(self._first[cosets])
            cosets = self._rest[cosets]
        return np.lexsort(keys[::-1])
