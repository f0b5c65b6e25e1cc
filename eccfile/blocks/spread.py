"""A code's work on one band, spread over threads by columns."""

from collections.abc import Callable, Sequence
from typing import TypeVar

import numpy as np

from eccfile import ranges
from eccfile.arrays import Bytes, Flags
from eccfile.coding.stripes import StripeCode
from eccfile.ranges import ceiling
from eccfile.work import Work

Result = TypeVar("Result")

# A share smaller than this is not worth a thread.
_LEAST_BYTES, _LEAST_COLUMNS = 1 << 20, 256


class SpreadCode(StripeCode):
    """Runs a code on several threads, each with its own share of the columns.

    Only two stripes of a long code fit in memory at once, so one thread for each stripe would leave
    cores idle.
    """

    def __init__(self, inner: StripeCode, work: Work, threads: int) -> None:
        self._work = work
        self._inner = inner
        self._threads = threads
        self.data_rows = inner.data_rows
        self.parity_rows = inner.parity_rows

    def encode_rows(self, rows: Bytes) -> None:
        self._each(self._inner.encode_rows, rows)

    def solve_rows(self, rows: Bytes, erased: Sequence[int]) -> Sequence[int]:
        solved = self._each(lambda part: set(self._inner.solve_rows(part, erased)), rows)
        return sorted(set.intersection(*solved))

    def correct_rows(self, rows: Bytes, erased: Sequence[int]) -> Flags:
        return np.concatenate(self._each(lambda part: self._inner.correct_rows(part, erased), rows))

    def _each(self, call: Callable[[Bytes], Result], rows: Bytes) -> list[Result]:
        width = rows.shape[1]
        shares = max(1, min(self._threads, rows.size // _LEAST_BYTES, width // _LEAST_COLUMNS))
        parts = [rows[:, a:b] for a, b in ranges.cut([0, width], ceiling(width, 64 * shares) * 64)]
        return list(self._work.map(call, parts))
