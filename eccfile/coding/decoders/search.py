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
    return _symbols_of_all_codewords(code) <= SYMBOLS


def _symbols_of_all_codewords(code: Code) -> int:
    return int(code.q**code.k * code.n)


def all_codewords(code: Code) -> Symbols:
    """Return all codewords, a column each, in the order of their messages."""
    require_within("listing every codeword", _symbols_of_all_codewords(code), SYMBOLS, "symbols")
    shape = (code.q,) * code.k
    messages = np.indices(shape, code.field.dtype)
    count = code.q**code.k
    return code.encode_many(messages.reshape(code.k, count))


class NearestDecoder(Decoder):
    """This decoder compares the word with every codeword. The code need not be linear."""

    @cached_property
    def _codewords(self) -> Symbols:
        return all_codewords(self.code)

    def find(self, words: Symbols) -> tuple[Symbols, Flags]:
        return self.find_with_erasures(words, ())

    def find_with_erasures(self, words: Symbols, erased: Sequence[int]) -> tuple[Symbols, Flags]:
        count = words.shape[1]
        nearest = np.zeros(count, np.int64)
        tied = np.zeros(count, bool)
        codeword_count = self._codewords.shape[1]
        step = max(1, _AT_ONCE // codeword_count)
        for start in range(0, count, step):
            some = slice(start, start + step)
            distances = self._distances(words[:, some], erased)
            nearest[some] = distances.argmin(axis=1)
            least = distances.min(axis=1, keepdims=True)
            nearest_counts = (distances == least).sum(axis=1)
            tied[some] = nearest_counts > 1
        return self._codewords[:, nearest], self.refuses(tied)

    def nearest(self, word: Sequence[int]) -> list[list[int]]:
        """Return every codeword that is at the least distance from the word."""
        column = self.code.column(word, self.code.n, "word")
        distances = self._distances(column, erased=())[0]
        is_nearest = distances == distances.min()
        nearest = self._codewords[:, is_nearest]
        return list(nearest.T.tolist())

    def _distances(self, words: Symbols, erased: Sequence[int]) -> Symbols:
        """Return the distances, with a row for each word and a column for each codeword."""
        n = self.code.n
        word_count = words.shape[1]
        codeword_count = self._codewords.shape[1]
        kind = np.min_scalar_type(n)
        distances = np.zeros((word_count, codeword_count), kind)
        known = set(range(n)) - set(erased)
        for place in known:
            distances += words[place, :, None] != self._codewords[place]
        return distances


class StandardArrayDecoder(Decoder):
    """This decoder looks the word up in the standard array, and gives the top of its column."""

    @cached_property
    def _array(self) -> tuple[Symbols, Symbols, Flags]:
        """This holds the array's top row, and two tables that are indexed by the number of a word.

        One gives the column of the word. The other tells whether its coset has several leaders.
        """
        code = require_linear(self.code)
        word_count = code.q**code.n
        column = np.zeros(word_count, np.int64)
        tied = np.zeros(word_count, bool)
        for coset in standard_array(code):
            words = np.array(coset.words).T
            numbers = syndrome_numbers(words, code.q)
            column[numbers] = np.arange(len(numbers))
            tied[numbers] = len(coset.leaders) > 1
        return span(code.generator, code.field).T, column, tied

    def find(self, words: Symbols) -> tuple[Symbols, Flags]:
        top, column, tied = self._array
        numbers = syndrome_numbers(words, self.code.q)
        codewords = top[:, column[numbers]]
        return codewords, self.refuses(tied[numbers])
