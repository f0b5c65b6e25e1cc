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
_LEAST_BYTES = 1 << 20
# Nor is a share that is narrower than this.
_LEAST_COLUMNS = 256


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
        self._on_each_share(self._inner.encode_rows, rows)

    def solve_rows(self, rows: Bytes, erased: Sequence[int]) -> Sequence[int]:
        def solve(share: Bytes) -> set[int]:
            return set(self._inner.solve_rows(share, erased))

        solved = self._on_each_share(solve, rows)
        return sorted(set.intersection(*solved))

    def correct_rows(self, rows: Bytes, erased: Sequence[int]) -> Flags:
        def correct(share: Bytes) -> Flags:
            return self._inner.correct_rows(share, erased)

        return np.concatenate(self._on_each_share(correct, rows))

    def _on_each_share(self, call: Callable[[Bytes], Result], rows: Bytes) -> list[Result]:
        """Call a function on each thread's share of the columns, and return the results in order.

        Unlike `Work.by_columns`, this uses only the threads that belong to one band.
        """
        width = rows.shape[1]
        worthwhile = min(rows.size // _LEAST_BYTES, width // _LEAST_COLUMNS)
        count = max(1, min(self._threads, worthwhile))
        share_width = ceiling(width, 64 * count) * 64
        bounds = ranges.cut([0, width], share_width)
        shares = [rows[:, start:stop] for start, stop in bounds]
        return list(self._work.map(call, shares))
