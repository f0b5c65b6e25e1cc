"""Lets a code that works only on rows be simulated, as a code on long words of bytes."""

import numpy as np

from eccfile.arrays import Bytes, Flags, Symbols
from eccfile.coding.code import Code, Decoder
from eccfile.coding.fields import Field
from eccfile.coding.stripes import StripeCode
from eccfile.errors import TooLargeError

# A code on rows promises no more than that so many columns are coded by themselves.
_COLUMNS = 64


class UnitCode(Code):
    """A word is 64 columns of a stripe, read row by row. Its symbols are bytes."""

    def __init__(self, stripes: StripeCode) -> None:
        self._stripes = stripes
        self.field = Field(256)
        self.k = _COLUMNS * stripes.data_rows
        self.n = self.k + _COLUMNS * stripes.parity_rows

    @property
    def decoder(self) -> Decoder:
        return _UnitDecoder(self, self._stripes)

    def encode_many(self, messages: Symbols) -> Symbols:
        parity_rows = (0, self.n - self.k)
        words = np.pad(messages, (parity_rows, (0, 0)))
        rows = _as_rows(words)
        self._stripes.encode_rows(rows)
        return _as_words(rows)

    def messages_of(self, codewords: Symbols) -> Symbols:
        return codewords[: self.k]

    def minimum_distance(self) -> int:
        raise TooLargeError("a distance in rows says little about a word of 64 columns")


class _UnitDecoder(Decoder):
    def __init__(self, code: UnitCode, stripes: StripeCode) -> None:
        super().__init__(code)
        self._stripes = stripes

    def find(self, words: Symbols) -> tuple[Symbols, Flags]:
        rows = _as_rows(words)
        failed = np.asarray(self._stripes.correct_rows(rows, []))
        failed_words = failed.reshape(-1, _COLUMNS).any(axis=1)
        return _as_words(rows), np.asarray(failed_words)


def _as_rows(words: Symbols) -> Bytes:
    """Lay words side by side, in a new array."""
    count = words.shape[1]
    by_row = words.reshape(-1, _COLUMNS, count)
    side_by_side = by_row.transpose(0, 2, 1)
    rows = side_by_side.astype(np.uint8, order="C")
    return rows.reshape(len(by_row), -1)


def _as_words(rows: Bytes) -> Symbols:
    """Take apart the words that lie side by side in these rows. This undoes `_as_rows`."""
    count = rows.shape[1] // _COLUMNS
    by_word = rows.reshape(len(rows), count, _COLUMNS)
    one_above_another = by_word.transpose(0, 2, 1)
    return one_above_another.reshape(-1, count)
