"""What all decoders share: the choices about ties and radius, and erasures."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from eccfile.arrays import Flags, Symbols
from eccfile.coding.code import Code
from eccfile.coding.limits import require_within
from eccfile.coding.linear import LinearCode
from eccfile.coding.matrices import invert
from eccfile.errors import UsageError

Ties = Literal["refuse", "break"]
_MOST_FILLS = 4096


@dataclass(frozen=True)
class Decoding:
    """The steps from a received word to its message. After a failure the last three are None."""

    received: list[int]
    #: Under the code's check matrix; None if the code is not linear.
    syndrome: list[int] | None
    error: list[int] | None
    codeword: list[int] | None
    message: list[int] | None

    @property
    def failed(self) -> bool:
        return self.codeword is None


class Decoder(ABC):
    """`ties` says what to do when several codewords are nearest. `radius` caps the errors that are
    corrected, so that more are detected: with 0 the decoder only detects.
    """

    def __init__(self, code: Code, *, ties: Ties = "refuse", radius: int | None = None) -> None:
        if ties not in ("refuse", "break") or (radius or 0) < 0:
            raise UsageError("ties are 'refuse' or 'break', and a radius is not negative")
        self.code, self.ties, self.radius = code, ties, radius

    @abstractmethod
    def find(self, words: Symbols) -> tuple[Symbols, Flags]:
        """For words in shape (n, count): new codewords, and a flag where there is none to give."""

    def find_with_erasures(self, words: Symbols, erased: Sequence[int]) -> tuple[Symbols, Flags]:
        """Like `find`. This fills the erased places in several ways and keeps the nearest result.

        For bits two ways do, all zeros and all ones: one of them is at least half right.
        """
        q, count = self.code.q, words.shape[1]
        require_within(
            "trying each value of the erased places",
            2 if q == 2 else q ** len(erased),
            _MOST_FILLS,
            "tries",
        )
        fills = [(0,), (1,)] if q == 2 else product(range(q), repeat=len(erased))
        best, least, tied = words.copy(), np.full(count, self.code.n + 1), np.ones(count, bool)
        for fill in fills:
            filled = words.copy()
            filled[list(erased)] = np.array(fill)[:, None]
            found, failed = self.find(filled)
            errors = np.where(failed, self.code.n + 2, count_errors(words, found, erased))
            tied = (errors >= least) & (tied | ((errors == least) & (found != best).any(axis=0)))
            best, least = np.where(errors < least, found, best), np.minimum(errors, least)
        return best, (least > self.code.n) | self.refuses(tied)

    def refuses(self, tied: Flags) -> Flags:
        return tied if self.ties == "refuse" else np.zeros_like(tied)

    def correct(self, words: Symbols, erased: Sequence[int] = ()) -> tuple[Symbols, Flags]:
        """Like `find`, within `radius`, whatever the `erased` places hold."""
        found, failed = self.find_with_erasures(words, erased) if erased else self.find(words)
        if self.radius is not None:
            failed = failed | (count_errors(words, found, erased) > self.radius)
        return found, failed

    def decode(self, word: ArrayLike, erased: Sequence[int] = ()) -> Decoding:
        code = self.code
        column = code.column(word, code.n, "word")
        if not set(erased) <= set(range(code.n)):
            raise UsageError(f"the places of this code are 0 to {code.n - 1}")
        found, failed = self.correct(column, sorted(set(erased)))
        received = column[:, 0].tolist()
        syndrome = code.syndrome(received) if isinstance(code, LinearCode) else None
        if failed[0]:
            return Decoding(received, syndrome, None, None, None)
        steps = (code.field.subtract(column, found), found, code.messages_of(found))
        return Decoding(received, syndrome, *(step[:, 0].tolist() for step in steps))


class SyndromeDecoder(Decoder):
    """Needs only the syndrome, which a file's rows give at the speed of encoding."""

    code: LinearCode

    def __init__(self, code: Code, *, ties: Ties = "refuse", radius: int | None = None) -> None:
        super().__init__(require_linear(code), ties=ties, radius=radius)

    @abstractmethod
    def errors(self, syndromes: Symbols) -> tuple[Symbols, Flags]:
        """From syndromes under `code.standard_check`, a column each, to errors and failures."""

    def find(self, words: Symbols) -> tuple[Symbols, Flags]:
        field = self.code.field
        errors, failed = self.errors(field.matmul(self.code.standard_check, words))
        return field.subtract(words, errors), failed

    def reconcile(self, word: ArrayLike, syndrome: ArrayLike) -> list[int] | None:
        """The word near ours that has this syndrome under `code.check`, or None.

        Two parties whose words differ in few places need to send only a syndrome to agree.
        """
        code, checks = self.code, self.code.systematic.checks
        theirs = np.zeros((code.n, 1), code.field.dtype)
        to_standard = invert(code.check[:, checks], code.field)
        theirs[checks] = code.field.matmul(
            to_standard, code.column(syndrome, len(checks), "syndrome")
        )
        found, failed = self.correct(code.field.subtract(code.column(word, code.n, "word"), theirs))
        return None if failed[0] else list(code.field.add(found, theirs)[:, 0].tolist())


def require_linear(code: Code) -> LinearCode:
    if not isinstance(code, LinearCode):
        raise UsageError("this decoder is for linear codes only")
    return code


def count_errors(words: Symbols, found: Symbols, erased: Sequence[int]) -> Symbols:
    differs = words != found
    differs[list(erased)] = False
    return np.asarray(differs.sum(axis=0))
