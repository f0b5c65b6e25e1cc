"""Linear algebra over a finite field."""

import numpy as np
from numpy.typing import ArrayLike

from eccfile.arrays import Symbols
from eccfile.coding.fields import Field, alphabet, as_field
from eccfile.coding.limits import STEPS, SYMBOLS, require_matrix_fits, require_within, step_cost
from eccfile.errors import UsageError


def parse_matrix(text: str, field: Field | int) -> list[list[int]]:
    """Read a matrix in any of the forms that people type and programs print."""
    return list(as_matrix(text, as_field(field)).tolist())


def as_matrix(rows: ArrayLike, field: Field, role: str = "") -> Symbols:
    """Read or check a matrix. `role` is "g" for a generator matrix, and "h" for a check matrix."""
    if isinstance(rows, str):
        from eccfile.coding.notation.matrix import read_matrix

        symbols = read_matrix(rows, alphabet(field), role)
        return np.array(symbols, field.dtype)
    return require_rows(field.array(rows))


def require_rows(matrix: Symbols) -> Symbols:
    if matrix.ndim != 2 or not matrix.shape[1]:
        raise UsageError("a matrix is a list of rows, each a list of one or more symbols")
    return matrix


def independent_rows(matrix: Symbols, field: Field) -> list[int]:
    """Return the numbers of the rows that are no combination of those before them."""
    if not len(matrix):
        return []
    _, pivots = row_reduce(matrix.T, field)
    return pivots


def rank(matrix: Symbols, field: Field) -> int:
    _, pivots = row_reduce(matrix, field)
    return len(pivots)


def row_reduce(matrix: ArrayLike, field: Field | int = 2) -> tuple[Symbols, list[int]]:
    """Return the reduced row echelon form without its zero rows, and the column of each pivot.

    >>> reduced, pivots = row_reduce([[1, 1, 0], [1, 0, 1], [0, 1, 1]])
    >>> reduced.tolist(), pivots
    ([[1, 0, 1], [0, 1, 1]], [0, 1])
    """
    field = as_field(field)
    rows = as_matrix(matrix, field)
    height, width = rows.shape
    steps = rows.size * min(height, width)
    if field.q == 2:
        steps //= 64
    steps *= step_cost(field.p, field.m)
    what = f"reducing a {height} by {width} matrix"
    require_within(what, steps, STEPS, "steps")
    pivots: list[int] = []
    column = 0
    while len(pivots) < height and column < width:
        top = len(pivots)
        if not rows[top:, column].any():
            # Skip all the columns that have no pivot at once.
            has_pivot = rows[top:, column:].any(axis=0)
            if not has_pivot.any():
                break
            column += int(has_pivot.argmax())
        candidates = np.flatnonzero(rows[top:, column])
        chosen = top + int(candidates[0])
        rows[[top, chosen]] = rows[[chosen, top]]
        _clear_column(rows, top, column, field)
        pivots.append(column)
    return rows[: len(pivots)], pivots


def _clear_column(rows: Symbols, top: int, column: int, field: Field) -> None:
    """Make the column 1 in the row `top`, and 0 in all others, by row operations in place."""
    pivot = rows[top, column]
    rows[top] = field.divide(rows[top], pivot)
    others = np.flatnonzero(rows[:, column])
    others = others[others != top]
    factors = field.negate(rows[others, column, None])
    right = rows[:, column:]  # To the left, the row `top` has only zeros.
    cancelling = field.multiply(factors, right[top])
    right[others] = field.add(right[others], cancelling)


def complement(reduced: Symbols, pivots: list[int], field: Field) -> Symbols:
    """Return a basis of the words that are orthogonal to the rows of a reduced matrix.

    For [I | A] that is [-A^T | I]. The pivots may be in any columns.
    """
    width = reduced.shape[1]
    free = np.delete(np.arange(width), pivots)
    height = len(free)
    require_matrix_fits(height, width)
    basis = np.zeros((height, width), field.dtype)
    basis[np.arange(height), free] = 1
    free_columns = reduced[:, free]
    basis[:, pivots] = field.negate(free_columns.T)
    return basis


def null_space(matrix: ArrayLike, field: Field | int = 2) -> Symbols:
    """Return a basis, in reduced form, of the words that are orthogonal to every row."""
    field = as_field(field)
    reduced, pivots = row_reduce(matrix, field)
    orthogonal = complement(reduced, pivots, field)
    basis, _ = row_reduce(orthogonal, field)
    return basis


def invert(matrix: Symbols, field: Field) -> Symbols:
    """Return the inverse of a square matrix. The caller must make sure that it has one."""
    size = len(matrix)
    if not size:
        return matrix
    identity = np.eye(size, dtype=field.dtype)
    side_by_side = np.hstack([matrix, identity])
    reduced, _ = row_reduce(side_by_side, field)
    return reduced[:, size:]


def span(rows: Symbols, field: Field) -> Symbols:
    """Return every combination of the rows. The last row's coefficient changes fastest."""
    width = rows.shape[1]
    count = field.q ** len(rows)
    require_within("listing every word", count * width, SYMBOLS, "symbols")
    words = np.zeros((1, width), field.dtype)
    factors = np.arange(field.q)[:, None]
    for row in rows:
        multiples = field.multiply(factors, row)
        words = field.add(words[:, None], multiples)
        words = words.reshape(-1, width)
    return words
