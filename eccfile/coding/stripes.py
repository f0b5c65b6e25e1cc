"""The interface through which every code meets a file."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from eccfile.arrays import Bytes, Flags, Integers


class RunningSums(ABC):
    """These sums let a file be read once and in order: the code takes a few data rows at a time.

    The sums start as zeros. All arrays have rows as for `StripeCode`, and the same width.
    """

    #: How many rows the sums take. It is at least the number of parity rows.
    rows: int
    #: How many data rows may be added at once, the fastest first. Fewer need less memory.
    group_sizes: Sequence[int]

    @abstractmethod
    def add(self, sums: Bytes, data: Bytes, first: int) -> None:
        """Add the data rows from number `first` on, which is a multiple of their group's size."""

    @abstractmethod
    def finish(self, sums: Bytes) -> None:
        """Overwrite the first rows of the sums with the parity of all that was added."""

    @abstractmethod
    def solve(self, parity: Bytes, erased: Sequence[int]) -> Bytes | None:
        """Return the `erased` rows of the codeword with this parity and zeros as its other data.

        `erased` rises, and is no longer than the parity. Its parity rows hold anything. Returns
        None if the other rows do not determine them.
        """


class Errors(NamedTuple):
    """The wrong bytes in some rows, in any order, and the bits that are wrong in each."""

    rows: Integers
    columns: Integers
    flips: Bytes
    most_in_a_column: int


class ErrorSums(RunningSums):
    """Running sums that also show where a few errors lie. This is not offered to plugins."""

    @abstractmethod
    def find_errors(self, parity: Bytes) -> Errors | None:
        """Find the errors of the word that has this parity, and zeros as its data.

        Columns that fail are left out. Returns None, and quickly, if there are many errors.
        """


class StripeCode(ABC):
    """A systematic code that works on whole rows of bytes.

    `rows` is always a writable uint8 array of shape (data_rows + parity_rows, width), data
    first. Each row is contiguous, but rows may lie any distance apart. The width is a multiple
    of 64, and each group of 64 columns must be coded without regard to any other: callers cut
    and join rows at those boundaries. Methods are called from several threads at once.
    """

    data_rows: int
    parity_rows: int
    #: The least number of rows in which two codewords differ, if it is known.
    distance: int | None = None
    #: The number of values that a symbol takes, such as 2 for a binary code. It is only shown.
    q = 256
    #: So many erased rows nearly always come back, if they are chosen at random.
    claimed_erasures: int | None = None
    #: If each bit flips with this chance, the data of nearly all columns is corrected.
    claimed_bit_error_rate: float | None = None

    @abstractmethod
    def encode_rows(self, rows: Bytes) -> None:
        """Overwrite the parity rows with the checks of the data rows."""

    @abstractmethod
    def solve_rows(self, rows: Bytes, erased: Sequence[int]) -> Sequence[int]:
        """Overwrite those `erased` rows that the others determine, and return their numbers.

        The other rows are known to be right. Erased rows hold anything.
        """

    def correct_rows(self, rows: Bytes, erased: Sequence[int]) -> Flags:
        """Correct errors in any row, and fill in the `erased` rows, in place.

        Returns a flag for each byte column, set where decoding failed. Such a column may hold
        anything afterwards, because its changes are thrown away. A wrong correction is allowed:
        the caller checks the result.

        A code that only restores erased rows leaves this out. Its errors are then only detected.
        """
        if erased:
            restored = self.solve_rows(rows, erased)
            if len(restored) < len(erased):
                return np.ones(rows.shape[1], bool)
        expected = rows.copy()
        self.encode_rows(expected)
        return np.asarray((expected != rows).any(axis=0))

    @property
    def corrects_errors(self) -> bool:
        """Tell whether the code has its own `correct_rows`, which reaches half its distance."""
        return type(self).correct_rows is not StripeCode.correct_rows

    def running_sums(self) -> RunningSums | None:
        """Offer to work in one pass. Without this, a file is read once more, in many jumps."""
        return None


class LocatingCode(StripeCode):
    """A code that can search several words for errors together. This is not offered to plugins."""

    @abstractmethod
    def wrong_rows(self, unit: Bytes, erased: Sequence[int]) -> list[int] | None:
        """Find the rows, beside the `erased` ones, that are wrong in many words of 64 columns.

        Such a row costs little more than one check symbol. Rows with a few wrong bytes may or may
        not be among them. Returns None if there are too many.
        """
