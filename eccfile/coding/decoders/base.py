"""What the decoders of linear codes share."""

from abc import abstractmethod

import numpy as np
from numpy.typing import ArrayLike

from eccfile.arrays import Flags, Symbols
from eccfile.coding.code import Code, Decoder, MatrixCode, Ties, as_word
from eccfile.coding.matrices import independent_rows, invert
from eccfile.errors import UsageError


class SyndromeDecoder(Decoder):
    """A decoder that finds the errors from the syndrome alone.

    This suits files, where the syndromes of whole rows are computed as fast as parity is.
    """

    code: MatrixCode

    def __init__(self, code: Code, *, ties: Ties = "refuse", radius: int | None = None) -> None:
        super().__init__(code, ties=ties, radius=radius)
        require_linear(code)

    @abstractmethod
    def errors(self, syndromes: Symbols) -> tuple[Symbols, Flags]:
        """Return the error for each syndrome, and a flag for each failure.

        Syndromes and errors are columns. The syndromes are under `code.standard_check`.
        """

    def find(self, words: Symbols) -> tuple[Symbols, Flags]:
        field = self.code.field
        syndromes = field.matmul(self.code.standard_check, words)
        errors, failed = self.errors(syndromes)
        return field.subtract(words, errors), failed

    def reconcile(self, word: ArrayLike, syndrome: ArrayLike) -> list[int] | None:
        """Return the word near `word` that has this syndrome under `code.check`, or None.

        If the words of two parties differ in few places, one needs to send only its syndrome for
        the other to get the same word.
        """
        code = self.code
        field = code.field
        checks = code.systematic.checks
        # This becomes some word that has their syndrome. Ours minus it is near a codeword.
        theirs = np.zeros((code.n, 1), field.dtype)
        given = code.column(syndrome, len(code.check), "syndrome")
        rows = independent_rows(code.check, field)
        from_standard = code.check[rows][:, checks]
        to_standard = invert(from_standard, field)
        theirs[checks] = field.matmul(to_standard, given[rows])
        if not np.array_equal(code.syndromes(theirs), given):
            raise UsageError("no word has this syndrome, because the checks depend on each other")
        ours = code.column(word, code.n, "word")
        difference = field.subtract(ours, theirs)
        found, failed = self.correct(difference)
        if failed[0]:
            return None
        return as_word(field.add(found, theirs))


def require_linear(code: Code) -> MatrixCode:
    if not isinstance(code, MatrixCode):
        raise UsageError("this decoder is for linear codes only")
    return code
