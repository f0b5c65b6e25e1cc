"""Decoders that search through all codewords, or through the standard array."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from eccfile.arrays import Flags, Symbols
from eccfile.coding.code import Code, Decoder
from eccfile.coding.cosets import standard_array, syndrome_numbers
from eccfile.coding.decoders.base import require_linear
from eccfile.coding.limits import SYMBOLS, require_within
from eccfile.coding.matrices import span

_AT_ONCE = 1 << 22


def searchable(code: Code) -> bool:
    """Tell whether the code is small enough to list every codeword."""
    return bool(code.q**code.k * code.n <= SYMBOLS)


def all_codewords(code: Code) -> Symbols:
    """Return all codewords, a column each, in the order of their messages."""
    require_within("listing every codeword", code.q**code.k * code.n, SYMBOLS, "symbols")
    messages = np.indices((code.q,) * code.k, code.field.dtype)
    return code.encode_many(messages.reshape(code.k, code.q**code.k))


class NearestDecoder(Decoder):
    """Compares the word with every codeword. The code need not be linear."""

    @cached_property
    def _codewords(self) -> Symbols:
        return all_codewords(self.code)

    def find(self, words: Symbols) -> tuple[Symbols, Flags]:
        return self.find_with_erasures(words, ())

    def find_with_erasures(self, words: Symbols, erased: Sequence[int]) -> tuple[Symbols, Flags]:
        nearest = np.zeros(words.shape[1], np.int64)
        tied = np.zeros(words.shape[1], bool)
        step = max(1, _AT_ONCE // self._codewords.shape[1])
        for start in range(0, len(tied), step):
            some = slice(start, start + step)
            distances = self._distances(words[:, some], erased)
            nearest[some] = distances.argmin(axis=1)
            least = distances.min(axis=1, keepdims=True)
            tied[some] = (distances == least).sum(axis=1) > 1
        return self._codewords[:, nearest], self.refuses(tied)

    def nearest(self, word: Sequence[int]) -> list[list[int]]:
        """Every codeword at the least distance from the word."""
        column = self.code.column(word, self.code.n, "word")
        distances = self._distances(column, erased=())[0]
        nearest = self._codewords[:, distances == distances.min()]
        return list(nearest.T.tolist())

    def _distances(self, words: Symbols, erased: Sequence[int]) -> Symbols:
        """Return the distances, with a row for each word and a column for each codeword."""
        shape = words.shape[1], self._codewords.shape[1]
        distances = np.zeros(shape, np.min_scalar_type(self.code.n))
        for place in set(range(self.code.n)) - set(erased):
            distances += words[place, :, None] != self._codewords[place]
        return distances


class StandardArrayDecoder(Decoder):
    """Finds the word in the standard array, and gives the codeword at the top of its column."""

    @cached_property
    def _array(self) -> tuple[Symbols, Symbols, Flags]:
        """The array's top row. Then, for the number of each word, its column and if it is tied."""
        code = require_linear(self.code)
        column = np.zeros(code.q**code.n, np.int64)
        tied = np.zeros(code.q**code.n, bool)
        for coset in standard_array(code):
            numbers = syndrome_numbers(np.array(coset.words).T, code.q)
            column[numbers] = np.arange(len(numbers))
            tied[numbers] = len(coset.leaders) > 1
        return span(code.generator, code.field).T, column, tied

    def find(self, words: Symbols) -> tuple[Symbols, Flags]:
        top, column, tied = self._array
        numbers = syndrome_numbers(words, self.code.q)
        codewords = top[:, column[numbers]]
        return codewords, self.refuses(tied[numbers])
