"""The code on rows: it encodes, solves for erased rows, and corrects errors."""

from collections.abc import Sequence
from functools import cached_property, lru_cache
from itertools import pairwise

import numpy as np

from eccfile.plugin import RunningSums, StripeCode
from eccfile_codes.ldpc.erasures import Solution, find_solution
from eccfile_codes.ldpc.graph import Graph, draw_graph
from eccfile_codes.ldpc.loops import Flags, Links, Rows, Steps, add_products, as_table, correct

# The sums of so many columns are in memory at once.
_COLUMNS_AT_ONCE = 4096
_FEWEST_CHECKS_FOR_CLAIMS = 256


class Ldpc(StripeCode):
    """The LDPC code on rows. Each column of 64-bit words is a codeword.

    The graph is drawn when it is first needed.
    """

    q = 2

    def __init__(self, n: int, k: int) -> None:
        self.data_rows = k
        self.parity_rows = n - k
        # Only a long code with no more parity than data is held to figures.
        if _FEWEST_CHECKS_FOR_CLAIMS <= self.parity_rows <= k:
            self.claimed_erasures = self.parity_rows * 4 // 5
            parity_share = self.parity_rows / n
            self.claimed_bit_error_rate = round(parity_share / 18, 4)
        self._solution = lru_cache(maxsize=8)(self._find_solution)

    def encode_rows(self, rows: Rows) -> None:
        parity = rows[self.data_rows :]
        parity[:] = 0
        self.add_to_checks(parity, rows[: self.data_rows], first=0)
        self.turn_into_parity(parity)

    def solve_rows(self, rows: Rows, erased: Sequence[int]) -> Sequence[int]:
        restored = self.restore(rows, 0, erased)
        if restored is None:
            return ()
        rows[list(erased)] = restored
        return erased

    def correct_rows(self, rows: Rows, erased: Sequence[int]) -> Flags:
        # Solving copes with more erased rows than min-sum does, where nothing else is wrong.
        if erased:
            self.solve_rows(rows, erased)
        is_erased = np.zeros(len(rows), bool)
        is_erased[list(erased)] = True
        failed_words = correct(rows, self._links_by_check, is_erased)
        return failed_words.repeat(8)  # The caller wants a flag for each byte.

    def running_sums(self) -> RunningSums:
        return _CheckSums(self)

    def add_to_checks(self, sums: Rows, rows: Rows, first: int, erased: Sequence[int] = ()) -> None:
        """Add the rows from number `first` on to the sums of their checks, unless erased."""
        steps = self._steps_by_row
        row_range = np.array([first, first + len(rows)], np.uint64)
        start, stop = np.searchsorted(steps[:, 1], row_range)
        steps = steps[start:stop]
        is_erased = np.isin(steps[:, 1], erased)
        steps = steps[~is_erased]
        steps[:, 1] -= np.uint64(first)
        add_products(sums, rows, steps)

    def turn_into_parity(self, sums: Rows) -> None:
        """Turn what the data adds to each check into the parity row of that check."""
        add_products(sums, sums, self._chain_steps)

    def restore(self, rows: Rows, first: int, erased: Sequence[int]) -> Rows | None:
        """Return the erased rows, given those from number `first` on. All before are zeros."""
        solution = self._solution(tuple(erased))
        if solution is None:
            return None
        restored = np.empty((len(erased), rows.shape[1]), np.uint8)
        for start in range(0, rows.shape[1], _COLUMNS_AT_ONCE):
            columns = slice(start, start + _COLUMNS_AT_ONCE)
            part = rows[:, columns]
            sums = np.zeros((self.parity_rows, part.shape[1]), np.uint8)
            self.add_to_checks(sums, part, first, erased)
            restored[:, columns] = solution.restore(sums)
        return restored

    def _find_solution(self, erased: tuple[int, ...]) -> Solution | None:
        return find_solution(self._graph, erased)

    @cached_property
    def _graph(self) -> Graph:
        return draw_graph(self.data_rows, self.parity_rows)

    @cached_property
    def _links_by_row(self) -> Links:
        triples = []
        for row, links in enumerate(self._graph.links):
            for link in links:
                triples.append((link.check, row, link.rotation))
        return as_table(triples)

    @cached_property
    def _links_by_check(self) -> Links:
        links = self._links_by_row
        checks = links[:, 0]
        return links[np.argsort(checks, kind="stable")]

    @cached_property
    def _steps_by_row(self) -> Steps:
        steps = self._links_by_row.copy()
        rotations = steps[:, 2]
        steps[:, 2] = np.uint64(1) << rotations  # To rotate by r is to multiply by x^r.
        return steps

    @cached_property
    def _chain_steps(self) -> Steps:
        return as_table((check, before, 1) for before, check in pairwise(self._graph.chain))


class _CheckSums(RunningSums):
    """The sums are what the data has added to each check so far."""

    group_sizes = (128, 32, 8)

    def __init__(self, code: Ldpc) -> None:
        self._code = code
        self.rows = code.parity_rows

    def add(self, sums: Rows, data: Rows, first: int) -> None:
        self._code.add_to_checks(sums, data, first)

    def finish(self, sums: Rows) -> None:
        self._code.turn_into_parity(sums)

    def solve(self, parity: Rows, erased: Sequence[int]) -> Rows | None:
        return self._code.restore(parity, self._code.data_rows, erased)
