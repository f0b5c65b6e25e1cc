"""Decoders that count: majority vote, and the parity of rows and columns."""

from collections.abc import Sequence

import numpy as np

from eccfile.arrays import Flags, Symbols
from eccfile.coding.code import Code, Decoder, Ties
from eccfile.coding.decoders.base import require_linear
from eccfile.errors import UsageError


class MajorityDecoder(Decoder):
    """This decodes a repetition code by choosing the symbol that occurs most often."""

    def __init__(self, code: Code, *, ties: Ties = "refuse", radius: int | None = None) -> None:
        super().__init__(code, ties=ties, radius=radius)
        if not _is_repetition(code):
            raise UsageError("a majority vote decodes only a repetition code")

    def find(self, words: Symbols) -> tuple[Symbols, Flags]:
        return self.find_with_erasures(words, ())

    def find_with_erasures(self, words: Symbols, erased: Sequence[int]) -> tuple[Symbols, Flags]:
        voters = words
        if erased:
            voters = np.delete(words, list(erased), axis=0)
        kind = np.min_scalar_type(len(voters))
        winner = np.zeros_like(words[0])
        most = np.zeros(words.shape[1], kind)
        tied = np.ones(words.shape[1], bool)
        # Try each symbol of the field, or each voter's if there are fewer of those.
        candidates = voters
        if self.code.q <= len(voters):
            candidates = np.arange(self.code.q, dtype=words.dtype)
        for symbol in candidates:
            votes = (voters == symbol).sum(axis=0, dtype=kind)
            leads = votes > most
            rival = (votes == most) & (symbol != winner)
            tied = ~leads & (tied | rival)
            winner = np.where(leads, symbol, winner)
            most = np.maximum(votes, most)
        codewords = np.tile(winner, (self.code.n, 1))
        return codewords, self.refuses(tied)


def _is_repetition(code: Code) -> bool:
    """Tell whether the generator is a single row whose symbols are all equal."""
    if code.k != 1:
        return False
    symbols = np.unique(require_linear(code).generator)
    return len(symbols) == 1


class RowColumnDecoder(Decoder):
    """This decodes a grid of bits, `width` wide, in which each row and column has even parity.

    It flips the bit where the one odd row crosses the one odd column.
    """

    def __init__(
        self, code: Code, width: int, *, ties: Ties = "refuse", radius: int | None = None
    ) -> None:
        super().__init__(code, ties=ties, radius=radius)
        height = code.n // max(width, 1)
        self._shape = (height, width)
        fills_the_grid = height * width == code.n
        checks = height + width - 1  # One of the checks follows from the others.
        has_those_checks = code.n - code.k == checks
        if not (code.q == 2 and fills_the_grid and has_those_checks):
            raise UsageError(
                f"this is not the code of even rows and columns in a grid {width} wide"
            )

    def find(self, words: Symbols) -> tuple[Symbols, Flags]:
        grid = words.reshape(*self._shape, -1)
        rows = np.bitwise_xor.reduce(grid, axis=1)
        columns = np.bitwise_xor.reduce(grid, axis=0)
        odd_rows = rows.sum(axis=0)
        odd_columns = columns.sum(axis=0)
        failed = (odd_rows != odd_columns) | (odd_rows > 1)
        corrected = grid ^ (rows[:, None] & columns)
        return corrected.reshape(words.shape), failed
