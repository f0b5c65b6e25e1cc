"""Row products and the Reed-Solomon column decoder, each step taken on all columns at once."""

import numpy as np

from eccfile.arrays import Bytes, Flags, Integers
from eccfile.kernels.gf256 import EXP, LOG

_PRODUCT: Bytes = EXP[(LOG[:, None] + LOG) % 255]
_PRODUCT[0] = 0
_PRODUCT[:, 0] = 0
_INVERSE: Bytes = EXP[-LOG % 255]
_COLUMNS_AT_ONCE = 1 << 14


def multiply(matrix: Bytes, rows: Bytes, out: Bytes, sources: Integers, targets: Integers) -> None:
    # One look-up of a source byte gives its products with a whole column of the matrix.
    for start in range(0, rows.shape[1], _COLUMNS_AT_ONCE):
        tile = slice(start, start + _COLUMNS_AT_ONCE)
        part = rows[:, tile]
        total = np.zeros((part.shape[1], len(targets)), np.uint8)
        for column, source in zip(matrix.T, sources, strict=True):
            products = _PRODUCT.take(column, axis=1)
            total ^= products.take(part[source], axis=0)
        out[targets, tile] = total.T


def correct(rows: Bytes, syndromes: Bytes, erased: Integers, failed: Flags) -> None:
    columns = np.flatnonzero(syndromes.any(axis=0))
    syndromes = syndromes[:, columns]
    n = len(rows)
    m = len(syndromes)
    locator, length = _berlekamp_massey(syndromes, erased)
    roots = _evaluate(locator, n) == 0
    has_all_roots = roots.sum(axis=0) == length
    checks_needed = 2 * length - len(erased)
    decoded = has_all_roots & (checks_needed <= m)
    # Forney: the error at a root is evaluator / locator', both taken there.
    evaluator = np.array([_convolve(locator, syndromes, degree) for degree in range(m)])
    derivative = locator[1:].copy()
    derivative[1::2] = 0
    errors = _PRODUCT[_evaluate(evaluator, n), _INVERSE[_evaluate(derivative, n)]]
    rows[:, columns] ^= errors * (roots & decoded)
    failed[columns] = ~decoded


def _berlekamp_massey(syndromes: Bytes, erased: Integers) -> tuple[Bytes, Integers]:
    """Find each column's locator of errors and erasures, constant term first, and its length."""
    m, width = syndromes.shape
    locator = np.zeros((m + 1, width), np.uint8)
    locator[0] = 1
    for row in erased:
        locator[1:] ^= _PRODUCT[EXP[row], locator[:-1]]
    previous = locator.copy()
    length = np.full(width, len(erased))
    for step in range(len(erased), m):
        discrepancy = _convolve(locator, syndromes, step)
        previous = np.roll(previous, 1, axis=0)
        previous[0] = 0
        is_short = 2 * length <= step + len(erased)
        grows = (discrepancy != 0) & is_short
        updated = locator ^ _PRODUCT[discrepancy, previous]
        scaled = _PRODUCT[_INVERSE[discrepancy], locator]
        previous = np.where(grows, scaled, previous)
        grown_length = step + 1 + len(erased) - length
        length = np.where(grows, grown_length, length)
        locator = updated
    return locator, length


def _convolve(first: Bytes, second: Bytes, degree: int) -> Bytes:
    """Compute one coefficient of the product of two polynomials, for each column."""
    terms = _PRODUCT[first[: degree + 1], second[degree::-1]]
    coefficient: Bytes = np.bitwise_xor.reduce(terms, axis=0)
    return coefficient


def _evaluate(polynomials: Bytes, n: int) -> Bytes:
    """Evaluate each column's polynomial at 2**-i, for every row i."""
    degrees = np.flatnonzero(polynomials.any(axis=1))
    values = np.empty((n, polynomials.shape[1]), np.uint8)
    rows = np.arange(n)
    exponents = -np.outer(rows, degrees) % 255
    multiply(EXP[exponents], polynomials, values, sources=degrees, targets=rows)
    return values
