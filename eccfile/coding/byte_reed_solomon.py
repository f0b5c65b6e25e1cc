"""Reed-Solomon over GF(256) on whole rows. It is `rs`, and it protects headers and catalogs."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from eccfile import kernels, ranges
from eccfile.arrays import Bytes, Flags
from eccfile.coding.stripes import RunningSums, StripeCode
from eccfile.kernels.gf256 import EXP, LOG

# Syndromes of this many columns stay in the second-level cache until they are decoded.
_COLUMNS_AT_ONCE = 8192


class ByteReedSolomon(StripeCode):
    """The `rs` code: Reed-Solomon with a byte for each symbol.

    Its codewords are the words c of n bytes with sum(c[i] * 2**(i*j)) = 0 for j = 1 .. n - k,
    modulo 0x11D.
    """

    def __init__(self, n: int, k: int) -> None:
        if not 0 < k < n <= 255:
            raise ValueError(f"Reed-Solomon over GF(256) needs 0 < k < n <= 255, not n={n}, k={k}")
        self.data_rows = k
        self.parity_rows = n - k
        self.distance = n - k + 1
        root_exponents = np.arange(1, self.parity_rows + 1)
        exponents = np.outer(root_exponents, np.arange(n))
        self._check = EXP[exponents % 255]
        #: Shape (n - k, k): the parity rows are this matrix times the data rows.
        parity_places = tuple(range(k, n))
        self.parity_matrix = _solver(n, parity_places)

    def encode_rows(self, rows: Bytes) -> None:
        data = rows[: self.data_rows]
        parity = rows[self.data_rows :]
        kernels.multiply(self.parity_matrix, data, parity)

    def solve_rows(self, rows: Bytes, erased: Sequence[int]) -> Sequence[int]:
        if not 0 < len(erased) <= self.parity_rows:
            return ()
        n = len(rows)
        known = np.delete(np.arange(n), erased)
        matrix = _solver(n, tuple(erased))
        kernels.multiply(matrix, rows, rows, known, erased)
        return erased

    def correct_rows(self, rows: Bytes, erased: Sequence[int]) -> Flags:
        failed = np.ones(rows.shape[1], bool)
        if len(erased) > self.parity_rows:
            return failed
        for start in range(0, len(failed), _COLUMNS_AT_ONCE):
            stop = start + _COLUMNS_AT_ONCE
            part = rows[:, start:stop]
            width = part.shape[1]
            syndromes = np.empty((self.parity_rows, width), np.uint8)
            kernels.multiply(self._check, part, syndromes)
            failed[start:stop] = kernels.correct(part, syndromes, erased)
        return failed

    def running_sums(self) -> RunningSums:
        return _ProductSums(self.parity_matrix)


class _ProductSums(RunningSums):
    """The parity is a matrix times the data, so each group of data rows adds its own product."""

    def __init__(self, matrix: Bytes) -> None:
        self._matrix = matrix
        self.rows = len(matrix)
        self.group_sizes = (32, 16, 8, 4)

    def add(self, sums: Bytes, data: Bytes, first: int) -> None:
        count, width = data.shape
        columns = self._matrix[:, first : first + count]
        matrix = np.ascontiguousarray(columns)
        step = min(_COLUMNS_AT_ONCE * 2, width)
        product = np.empty((self.rows, step), np.uint8)
        for start, stop in ranges.cut([0, width], step):
            part = product[:, : stop - start]
            kernels.multiply(matrix, data[:, start:stop], part)
            sums[:, start:stop] ^= part

    def finish(self, sums: Bytes) -> None:
        """Do nothing, because the sums are the parity already."""

    def solve(self, parity: Bytes, erased: Sequence[int]) -> Bytes:
        m, k = self._matrix.shape
        n = k + m
        parity_places = np.arange(k, n)
        known = np.setdiff1d(parity_places, erased) - k
        width = parity.shape[1]
        out = np.zeros((len(erased), width), np.uint8)
        if len(known):
            # The known data is zeros, so only the last columns count: those for the parity.
            solver = _solver(n, tuple(erased))
            last_columns = solver[:, -len(known) :]
            matrix = np.ascontiguousarray(last_columns)
            kernels.multiply(matrix, parity, out, known)
        return out


@lru_cache(maxsize=64)
def _solver(n: int, erased: tuple[int, ...]) -> Bytes:
    """Return the matrix that gives the erased symbols of a codeword from all its others.

    With X[i] = 2**i, sum(c[i] * X[i] * p(X[i])) = 0 for every p of degree below n - k. Taking
    for p the Lagrange polynomial that is 1 at one erased place and 0 at the rest isolates it.
    """
    lost = np.array(erased)
    known = np.delete(np.arange(n), lost)
    # These hold logarithms of differences between points, with a row for each lost point.
    lost_points = EXP[lost]
    known_points = EXP[known]
    to_known = LOG[lost_points[:, None] ^ known_points]
    to_lost = LOG[lost_points[:, None] ^ lost_points]
    np.fill_diagonal(to_lost, 0)
    numerators = to_known.sum(axis=0) - to_known + known
    denominators = to_lost.sum(axis=1) + lost
    logs = numerators - denominators[:, None]
    matrix: Bytes = EXP[logs % 255]
    return matrix
