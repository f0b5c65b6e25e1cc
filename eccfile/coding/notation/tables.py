"""Takes away the numbers that are no symbols, where a matrix has a line for each row."""

import re

from eccfile.coding.limits import SYMBOLS, require_within
from eccfile.coding.notation.symbols import Alphabet, counts, fits, one_by_one
from eccfile.errors import UsageError

Rows = list[list[str]]


def from_alist(rows: Rows) -> Rows | None:
    """Read MacKay's format, or return None if the rows do not start as it does.

    It has the size, the greatest weights, the weights of the columns and those of the rows. Then
    come the places of the ones in each column, and the same for each row. Zeros only pad.
    """
    if len(rows) < 5 or not all(fits(row, 100_000) for row in rows):
        return None
    size, greatest, of_columns, of_rows, *lists = ([*map(int, row)] for row in rows)
    if len(greatest) != 2 or size != [n := len(of_columns), m := len(of_rows)] or n == m == 2:
        return None
    require_within(f"a {m} by {n} matrix", m * n, SYMBOLS, "symbols")
    ones = {(row, column) for column, some in enumerate(lists[:n], 1) for row in some if row}
    again = {(row, column) for row, some in enumerate(lists[n:], 1) for column in some if column}
    if len(lists) not in (n, n + m):
        raise UsageError(f"this alist needs {n + m + 4} lines, and has {len(rows)}")
    inside = all(0 < row <= m for row, _ in ones)
    if not inside or len(ones) != sum(of_columns) or (again and again != ones):
        raise UsageError("the weights, the columns and the rows of this alist do not agree")
    matrix = [["0"] * n for _ in range(m)]
    for row, column in ones:
        matrix[row - 1][column - 1] = "1"
    return matrix


def without_padding(rows: Rows) -> Rows:
    """If every cell is zeros and one digit, as from the format %02d, it is not a run of digits."""
    padded = all(re.fullmatch(r"0+\d", cell) for row in rows for cell in row) and len(rows[0]) > 2
    return [[cell[-1] for cell in row] for row in rows] if padded else rows


def without_the_size(rows: Rows, q: int) -> Rows:
    """A short first line may give the height and the width in any order, and q with them."""
    first = rows[0]
    rest = rows[1:]
    width = len(one_by_one(rest[-1], q)) if rest else 0
    if not (2 <= len(first) <= 3 and len(first) < width) or len(one_by_one(first, q)) == width:
        return rows
    size = [str(len(rest)), str(width)]
    if sorted(first) in (sorted(size), sorted([*size, str(q)])):
        return rest
    if not fits(first, q):
        raise UsageError(
            f"its first line, {' '.join(first)[:40]}, looks like a size, but {len(rest)} rows of "
            f"{width} symbols follow; mend it, or leave it out"
        )
    return rows


def without_column_numbers(rows: Rows, alphabet: Alphabet) -> Rows:
    """A first row that counts is a heading. Longer rows below it start with a label."""
    first = one_by_one(rows[0], alphabet.q)
    rest = rows[1:]
    if not (rest and counts(first)):
        return rows
    if len(rest[0]) == len(first) + 1:
        return [row[1:] for row in rest]
    if not fits(first, alphabet.q):
        return rest
    if len(first) > 2 and len(rows[0]) > 1 and not _has_a_power(first, rest, alphabet):
        raise UsageError(
            f"its first row, {' '.join(first)[:40]}, may be the numbers of the columns; if so, "
            "leave it out, and if not, put each row in brackets"
        )
    return rows


def _has_a_power(first: list[str], rest: Rows, alphabet: Alphabet) -> bool:
    """The matrix of a Reed-Solomon code may start with a row that counts, and its powers."""
    q = alphabet.q
    power = alphabet.power
    squares = {power(i): power(2 * i) for i in range(q - 1)} if power else {}
    return any(
        row in rest for row in (["1"] * len(first), [f"{squares.get(int(c), 0)}" for c in first])
    )


def without_row_numbers(rows: Rows, q: int) -> Rows:
    """A first column that counts past the field, while all else lies in it, numbers the rows."""
    labels = [row[0] for row in rows]
    rest = [row[1:] for row in rows]
    # The chance that a first column counts by itself must be small.
    if counts(labels) and fits(labels, q) and q ** len(rows) > 300 and len(rest[0]) > len(rows):
        raise UsageError(
            "its first column counts, and may be the numbers of the rows; if so, leave it out, "
            "and if not, put each row in brackets"
        )
    numbered = len(rows) > 2 and counts(labels) and not fits(labels, q)
    return rest if numbered and all(row and fits(one_by_one(row, q), q) for row in rest) else rows
