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
    """Applies a `WordCode` to rows.

    Data rows are stored unchanged, so this looks for k places that can hold any data.
    """

    def __init__(self, code: AdaptedWordCode) -> None:
        self._code = code
        self._alphabet = Planes(code.field, code.k, code.n)
        self.data_rows = code.k
        self.parity_rows = code.n - code.k
        self._table: Symbols | None = None
        if code.k <= _LISTED_BITS:
            words = all_codewords(code)
            information = _search_information_set(words, code.k)
            numbers = syndrome_numbers(words[information], 2)
            self._table = words[:, np.argsort(numbers)]
        else:
            information = _plain_places(code)
        if len(information) < code.k:
            raise UsageError(
                f"the code {code.name} cannot protect a file: data is stored as it is, and no "
                f"{code.k} places of its words were found that take every value; let it copy its "
                "message into the word"
            )
        checks = np.delete(np.arange(code.n), information).tolist()
        # Rows hold the information places first. `_order` maps a row to the code's own place, and
        # `_ours` maps back.
        self._order = np.array(information + checks)
        self._ours = np.argsort(self._order)

    def encode_rows(self, rows: Bytes) -> None:
        k = self._code.k
        n = self._code.n
        for tile in tiles(rows):
            part = rows[:, tile]
            words = self._words_with(self._alphabet.unpack(part, range(k)))
            checks = words[self._order[k:]]
            self._alphabet.pack(checks, part, range(k, n))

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
        data_places = self._order[: self.data_rows]
        for tile in tiles(rows):
            part = rows[:, tile]
            words = self._alphabet.unpack(part, self._ours)
            expected = self._words_with(words[data_places])
            is_wrong = (words != expected).any(axis=0)
            wrong = np.flatnonzero(is_wrong)
            if len(wrong):
                found, gave_up = self._code.decoder.correct(words[:, wrong], places)
                words[:, wrong] = found
                failed[8 * tile.start + wrong] = gave_up
                self._alphabet.pack(words, part, self._ours)
        return np.packbits(failed) > 0

    def _words_with(self, data: Symbols) -> Symbols:
        """Return the codewords that have these bits in the data places."""
        if self._table is None:
            return self._code.encode_many(data)
        return self._table.take(syndrome_numbers(data, 2), axis=1)


def _search_information_set(words: Symbols, k: int) -> list[int]:
    """Find k places that tell all codewords apart. The list is empty if none are found in time."""
    sets = _information_sets(words, k, chosen=[], values=np.zeros(1 << k, np.int64))
    for places in islice(sets, _MOST_TRIES):
        if len(places) == k:
            return places
    return []


def _information_sets(
    words: Symbols, k: int, chosen: list[int], values: Integers
) -> Iterator[list[int]]:
    """Yield the sets of places on which all values are equally common, in dictionary order."""
    yield chosen
    lacking = k - len(chosen)
    if lacking <= 0:
        return
    start = chosen[-1] + 1 if chosen else 0
    stop = len(words) - lacking + 1
    even_count = len(values) >> (len(chosen) + 1)
    for place in range(start, stop):
        longer = 2 * values + words[place]
        if np.bincount(longer).max() == even_count:
            yield from _information_sets(words, k, [*chosen, place], longer)


def _plain_places(code: AdaptedWordCode) -> list[int]:
    """Find the first place that copies each bit of the message, by encoding random messages."""
    random = np.random.default_rng(0)
    messages = random.integers(0, 2, (code.k, 256), np.uint8)
    first_places: dict[bytes, int] = {}
    for place, row in enumerate(code.encode_many(messages)):
        first_places.setdefault(row.tobytes(), place)
    message_rows = (row.tobytes() for row in messages)
    return [first_places[row] for row in message_rows if row in first_places]
