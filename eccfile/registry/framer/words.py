"""Applies a plugin's binary `WordCode` to rows, one word at a time."""

from collections.abc import Iterator, Sequence
from itertools import islice

import numpy as np

from eccfile.arrays import Bytes, Flags, Integers, Symbols
from eccfile.coding.cosets import syndrome_numbers
from eccfile.coding.decoders.search import all_codewords
from eccfile.coding.stripes import StripeCode
from eccfile.coding.word_code import AdaptedWordCode
from eccfile.errors import UsageError
from eccfile.registry.framer.alphabets import Planes, tiles

# For messages of up to this many bits, every codeword is listed. The data may then lie in any
# places that tell the codewords apart.
_LISTED_BITS = 16
_MOST_TRIES = 5000


class WordRows(StripeCode):
    """Data rows are stored unchanged, so this looks for k places that can hold any data."""

    def __init__(self, code: AdaptedWordCode) -> None:
        self._code = code
        self._alphabet = Planes(code.field, code.k, code.n)
        self.data_rows = code.k
        self.parity_rows = code.n - code.k
        self._table: Symbols | None = None
        if code.k <= _LISTED_BITS:
            words = all_codewords(code)
            sets = _information_sets(words, code.k, [], np.zeros(1 << code.k, np.int64))
            tries = islice(sets, _MOST_TRIES)
            information = next((places for places in tries if len(places) == code.k), [])
            self._table = words[:, np.argsort(syndrome_numbers(words[information], 2))]
        else:
            information = _plain_places(code)
        if len(information) < code.k:
            raise UsageError(
                f"the code {code.name} cannot protect a file: data is stored as it is, and no "
                f"{code.k} places of its words were found that take every value; let it copy its "
                "message into the word"
            )
        self._order = np.array(information + np.delete(np.arange(code.n), information).tolist())
        self._ours = np.argsort(self._order)

    def encode_rows(self, rows: Bytes) -> None:
        k = self._code.k
        n = self._code.n
        for part in (rows[:, tile] for tile in tiles(rows)):
            words = self._words_with(self._alphabet.unpack(part, range(k)))
            self._alphabet.pack(words[self._order[k:]], part, range(k, n))

    def solve_rows(self, rows: Bytes, erased: Sequence[int]) -> Sequence[int]:
        if erased and min(erased) >= self.data_rows:
            self.encode_rows(rows)
            return erased
        trial = rows.copy()
        if self.correct_rows(trial, erased).any():
            return ()
        rows[list(erased)] = trial[list(erased)]
        return erased

    def correct_rows(self, rows: Bytes, erased: Sequence[int]) -> Flags:
        failed = np.zeros(8 * rows.shape[1], bool)
        places = sorted(self._order[list(erased)].tolist())
        for tile in tiles(rows):
            words = self._alphabet.unpack(rows[:, tile], self._ours)
            expected = self._words_with(words[self._order[: self.data_rows]])
            if len(wrong := np.flatnonzero((words != expected).any(axis=0))):
                words[:, wrong], failed[8 * tile.start + wrong] = self._code.decoder.correct(
                    words[:, wrong], places
                )
                self._alphabet.pack(words, rows[:, tile], self._ours)
        return np.packbits(failed) > 0

    def _words_with(self, data: Symbols) -> Symbols:
        """The codewords that have these bits in the data places."""
        if self._table is None:
            return self._code.encode_many(data)
        return self._table.take(syndrome_numbers(data, 2), axis=1)


def _information_sets(
    words: Symbols, k: int, chosen: list[int], values: Integers
) -> Iterator[list[int]]:
    """Yield the sets of places on which all values are equally common, in dictionary order."""
    yield chosen
    stop = len(words) - (k - len(chosen)) + 1 if len(chosen) < k else 0
    for place in range(chosen[-1] + 1 if chosen else 0, stop):
        longer = 2 * values + words[place]
        if np.bincount(longer).max() == len(values) >> len(chosen) + 1:
            yield from _information_sets(words, k, [*chosen, place], longer)


def _plain_places(code: AdaptedWordCode) -> list[int]:
    """Find the first place that copies each bit of the message, by encoding random messages."""
    messages = np.random.default_rng(0).integers(0, 2, (code.k, 256), np.uint8)
    places = {
        row.tobytes(): place for place, row in reversed(list(enumerate(code.encode_many(messages))))
    }
    return [places[row.tobytes()] for row in messages if row.tobytes() in places]
