"""The check digit of a ten-digit ISBN: the sum of i times digit i is a multiple of 11."""

from collections.abc import Sequence
from typing import NoReturn

from numpy.typing import ArrayLike

from eccfile import UsageError
from eccfile.arrays import Symbols
from eccfile.coding import SingleErrorDecoder
from eccfile.plugin import CodeFamily, LinearCode, Parameters, hookimpl


class Isbn(LinearCode):
    def word_text(self, word: Sequence[int]) -> str:
        return "".join("0123456789X"[symbol] for symbol in word)

    def column(self, symbols: ArrayLike, length: int, what: str) -> Symbols:
        column = super().column(symbols, length, what)
        if isinstance(symbols, str) and (column[:9] == 10).any():
            raise UsageError("only the last of the ten places of an ISBN may hold an X")
        return column

    def stripe_code(self) -> NoReturn:
        raise UsageError("isbn is for words only; to protect a file, choose a code such as rs")


def build(parameters: Parameters) -> LinearCode:
    return Isbn(check=[range(1, 11)], field=11, distance=2, decoder=SingleErrorDecoder)


@hookimpl
def eccfile_codes() -> list[CodeFamily]:
    return [CodeFamily("isbn", build, "the ISBN-10 check digit; for words only")]
