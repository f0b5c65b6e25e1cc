"""Cosets of a linear code: their weights, their leaders, and the standard array.

A coset's number is its syndrome under the standard check matrix, read as digits of base q with
the first most significant.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from eccfile.arrays import Bytes, Flags, Integers, Symbols
from eccfile.coding.code import MatrixCode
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
    require_within("the standard array", code.q**code.n * code.n, SYMBOLS // 4, "symbols")
    table = LeaderTable(code)
    codewords = span(code.generator, code.field)
    cosets = []
    leaders = table.leaders(table.in_order())
    for leader, syndrome in zip(leaders.T, code.syndromes(leaders).T.tolist(), strict=True):
        words = code.field.add(codewords, leader)
        lightest = words[np.count_nonzero(words, axis=1) == np.count_nonzero(leader)]
        cosets.append(Coset(syndrome, lightest.tolist(), words.tolist()))
    return cosets


def syndrome_numbers(syndromes: Symbols, q: int) -> Integers:
    """Read each column as a number in base q, with the first row most significant."""
    kind = np.min_scalar_type(max(q ** len(syndromes), q + 1) - 1)
    numbers = np.zeros(syndromes.shape[1], kind)
    for row in syndromes:
        numbers *= kind.type(q)
        numbers += row.astype(kind, copy=False)
    return numbers.astype(np.int64)


def table_steps(code: MatrixCode) -> int:
    """Estimate the steps that building a `LeaderTable` takes."""
    return int(code.q ** (code.n - code.k) * code.n * (code.q - 1) * _cost_of_adding(code))


def _cost_of_adding(code: MatrixCode) -> int:
    return 1 if code.field.p == 2 else max(1, (code.n - code.k) * code.field.m // 2)


class SingleErrors:
    """Every error that changes one symbol, and the coset that each lies in.

    The errors are numbered place by place, and within a place value by value.
    """

    def __init__(self, code: MatrixCode) -> None:
        self.code = code
        self.what = f"the syndrome table of a [{code.n}, {code.k}] code"
        self.cosets = int(code.q ** (code.n - code.k))
        require_within(self.what, self.cosets, TABLE_ENTRIES, "entries")
        require_within(self.what, code.n * (code.q - 1), TABLE_ENTRIES, "single errors")
        self.count = code.n * (code.q - 1)
        scaled = code.field.multiply(code.standard_check[:, :, None], np.arange(1, code.q))
        scaled = scaled.reshape(len(scaled), self.count)
        self.numbers = syndrome_numbers(scaled, code.q)
        self.negated = syndrome_numbers(code.field.negate(scaled), code.q)

    def add(self, a: Integers, b: Integers) -> Integers:
        """Add cosets, given by their numbers."""
        field = self.code.field
        digits = (self.code.n - self.code.k) * field.m
        return a ^ b if field.p == 2 else add_digits(a, b, field.p, digits)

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
        n = self.code.n
        q = self.code.q
        places = errors // (q - 1) if q > 2 else errors
        hit: Flags = places == np.arange(n, dtype=errors.dtype)[:, None]
        return (
            hit * (errors % (q - 1) + 1).astype(self.code.field.dtype) if q > 2 else hit.view("u1")
        )


def coset_weights(code: MatrixCode) -> Bytes:
    """Return the least weight in each coset, found by searching outwards from the code."""
    singles = SingleErrors(code)
    weights = np.full(singles.cosets, _UNREACHED, np.uint8)
    weights[0] = level = spent = 0
    while len(rest := np.flatnonzero(weights == _UNREACHED)):
        edge = np.flatnonzero(weights == level)
        spent += min(len(edge), len(rest)) * singles.count * _cost_of_adding(code)
        require_within(singles.what, spent, STEPS, "steps")
        for some, near in singles.undone(min(edge, rest, key=len)):
            reached = (
                near[weights[near] == _UNREACHED]
                if len(edge) <= len(rest)
                else some[(weights[near] == level).any(axis=1)]
            )
            weights[reached] = level + 1
        level += 1
    return weights


class LeaderTable:
    """A table of one leader, a word of least weight, for each coset.

    `weights` holds the weight of each leader. `tied` is set where another word is as light.
    """

    def __init__(self, code: MatrixCode) -> None:
        self._singles = singles = SingleErrors(code)
        require_within(singles.what, table_steps(code), STEPS, "steps")
        self.weights = coset_weights(code)
        self.tied: Flags = np.zeros(singles.cosets, bool)
        # A leader is its first error, and then the leader of the coset that is left without it.
        self._first = np.full(singles.cosets, singles.count, np.min_scalar_type(singles.count))
        self._rest: Symbols = np.zeros(singles.cosets, np.int32)
        for some, near in singles.undone(np.arange(1, singles.cosets)):
            lighter = self.weights[near] < self.weights[some, None]
            first = lighter.argmax(axis=1)
            self._first[some], self._rest[some] = first, near[np.arange(len(some)), first]
            # A leader of weight w gives w steps to a lighter coset. More steps mean a tie.
            self.tied[some] = lighter.sum(axis=1) > self.weights[some]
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
