"""The interface through which every code meets a file."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

from eccfile.arrays import Bytes, Flags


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
    #: The number of values that a symbol takes. It is only shown.
    q = 256

    @abstractmethod
    def encode_rows(self, rows: Bytes) -> None:
        """Overwrite the parity rows with the checks of the data rows."""

    @abstractmethod
    def solve_rows(self, rows: Bytes, erased: Sequence[int]) -> Sequence[int]:
        """Overwrite those `erased` rows that the others determine, and return their numbers.

        The other rows are known to be right. Erased rows hold anything.
        """

    @abstractmethod
    def correct_rows(self, rows: Bytes, erased: Sequence[int]) -> Flags:
        """Correct errors in any row, and fill in the `erased` rows, in place.

        Returns a flag for each byte column, set where decoding failed. Such a column may hold
        anything afterwards. Miscorrection is allowed: the caller checks the result.
        """
