"""Linear algebra over a finite field."""

import numpy as np
from numpy.typing import ArrayLike

from eccfile.arrays import Symbols
from eccfile.coding.fields import Field, alphabet, as_field
from eccfile.coding.limits import STEPS, SYMBOLS, require_within, step_cost
from eccfile.errors import UsageError


def parse_matrix(text: str, field: Field | int) -> list[list[int]]:
    """Read a matrix in any of the forms that people type and programs print."""
    return list(as_matrix(text, as_field(field)).tolist())


def as_matrix(rows: ArrayLike, field: Field, role: str = "") -> Symbols:
    """`role` is "g" for a generator matrix, and "h" for a check matrix."""
    if isinstance(rows, str):
        from eccfile.coding.notation.matrix import read_matrix

        return np.array(read_matrix(rows, alphabet(field), role), field.dtype)
    return require_rows(field.array(rows))


def require_rows(matrix: Symbols) -> Symbols:
    if matrix.ndim != 2 or not matrix.shape[1]:
        raise UsageError("a matrix is a list of rows, each a list of one or more symbols")
    return matrix


def independent_rows(matrix: Symbols, field: Field) -> list[int]:
    """The numbers of the rows that are no combination of those before them."""
    return row_reduce(matrix.T, field)[1] if len(matrix) else []


def row_reduce(matrix: ArrayLike, field: Field | int = 2) -> tuple[Symbols, list[int]]:
    """The reduced row echelon form without its zero rows, and the column of each row's pivot.

    >>> reduced, pivots = row_reduce([[1, 1, 0], [1, 0, 1], [0, 1, 1]])
    >>> reduced.tolist(), pivots
    ([[1, 0, 1], [0, 1, 1]], [0, 1])
    """
    field = as_field(field)
    rows = as_matrix(matrix, field)
    height, width = rows.shape
    steps = rows.size * min(height, width) // (64 if field.q == 2 else 1)
    steps *= step_cost(field.p, field.m)
    require_within(f"reducing a {height} by {width} matrix", steps, STEPS, "steps")
    pivots: list[int] = []
    column = 0
    while len(pivots) < height and column < width:
        top = len(pivots)
        if not rows[top:, column].any():
            later = np.flatnonzero(rows[top:, column:].any(axis=0))
            column += int(later[0]) if len(later) else width
            continue
        chosen = top + int(np.flatnonzero(rows[top:, column])[0])
        rows[[top, chosen]] = rows[[chosen, top]]
        rows[top] = field.divide(rows[top], rows[top, column])
        others = np.flatnonzero(rows[:, column])
        others = others[others != top]
        cancelling = field.multiply(field.negate(rows[others, column, None]), rows[top, column:])
        rows[others, column:] = field.add(rows[others, column:], cancelling)
        pivots.append(column)
    return rows[: len(pivots)], pivots


def complement(reduced: Symbols, pivots: list[int], field: Field) -> Symbols:
    """For [I | A] on any pivot columns, the matrix [-A^T | I] of all that is orthogonal to it."""
    width = reduced.shape[1]
    free = np.delete(np.arange(width), pivots)
    require_within(f"a {len(free)} by {width} matrix", len(free) * width, SYMBOLS, "symbols")
    basis = np.zeros((len(free), width), field.dtype)
    basis[np.arange(len(free)), free] = 1
    basis[:, pivots] = field.negate(reduced[:, free].T)
    return basis


def null_space(matrix: ArrayLike, field: Field | int = 2) -> Symbols:
    """A basis, in reduced form, of the words orthogonal to every row."""
    field = as_field(field)
    return row_reduce(complement(*row_reduce(matrix, field), field), field)[0]


def invert(matrix: Symbols, field: Field) -> Symbols:
    """The inverse of a square matrix that has one."""
    size = len(matrix)
    if not size:
        return matrix
    return row_reduce(np.hstack([matrix, np.eye(size, dtype=field.dtype)]), field)[0][:, size:]


def span(rows: Symbols, field: Field) -> Symbols:
    """Return every combination of the rows. The last row's coefficient changes fastest."""
    width = rows.shape[1]
    require_within("listing every word", field.q ** len(rows) * width, SYMBOLS, "symbols")
    words = np.zeros((1, width), field.dtype)
    for row in rows:
        multiples = field.multiply(np.arange(field.q)[:, None], row)
        words = field.add(words[:, None], multiples).reshape(-1, width)
    return words
