"""Takes away the numbers that are no symbols, where a matrix has a line for each row."""

import re

from eccfile.coding.limits import require_matrix_fits
from eccfile.coding.notation.symbols import Alphabet, counts, fits, one_by_one
from eccfile.errors import UsageError

Rows = list[list[str]]


def from_alist(rows: Rows) -> Rows | None:
    """Read MacKay's format, or return None if the rows do not start as it does.

    It has the size, the greatest weights, the weights of the columns and those of the rows. Then
    come the places of the ones in each column, and the same for each row. Zeros only pad.
    """
    if len(rows) < 5:
        return None
    if not all(fits(row, 100_000) for row in rows):
        return None
    numbers = [list(map(int, row)) for row in rows]
    size, greatest, of_columns, of_rows, *lists = numbers
    n = len(of_columns)
    m = len(of_rows)
    if len(greatest) != 2 or size != [n, m]:
        return None
    if n == m == 2:
        return None  # A plain matrix with two columns may start just so.
    require_matrix_fits(m, n)
    if len(lists) not in (n, n + m):
        needed = 4 + n + m
        raise UsageError(f"this alist needs {needed} lines, and has {len(rows)}")
    listed_by_columns = _listed_places(lists[:n])
    ones = {(row, column) for column, row in listed_by_columns}
    ones_of_rows = _listed_places(lists[n:])
    inside = all(0 < row <= m for row, _ in ones)
    weights_agree = len(ones) == sum(of_columns)
    rows_agree = not ones_of_rows or ones_of_rows == ones
    if not (inside and weights_agree and rows_agree):
        raise UsageError("the weights, the columns and the rows of this alist do not agree")
    matrix = [["0"] * n for _ in range(m)]
    for row, column in ones:
        matrix[row - 1][column - 1] = "1"
    return matrix


def _listed_places(lists: list[list[int]]) -> set[tuple[int, int]]:
    """Pair the number of each list, from 1 on, with each place in it that is not padding."""
    pairs: set[tuple[int, int]] = set()
    for number, places in enumerate(lists, 1):
        pairs.update((number, place) for place in places if place)
    return pairs


def without_padding(rows: Rows) -> Rows:
    """Take away leading zeros, if every cell is zeros and one digit, as from the format %02d.

    Such a cell is not a run of digits.
    """
    cells = (cell for row in rows for cell in row)
    padded = all(re.fullmatch(r"0+\d", cell) for cell in cells)
    if not padded or len(rows[0]) <= 2:
        return rows
    last_digits = []
    for row in rows:
        last_digits.append([cell[-1] for cell in row])
    return last_digits


def without_the_size(rows: Rows, q: int) -> Rows:
    """Take away a first line that has the height and the width in any order, and perhaps q."""
    first = rows[0]
    rest = rows[1:]
    if not rest or len(first) not in (2, 3):
        return rows
    last_row = one_by_one(rest[-1], q)
    width = len(last_row)
    first_as_row = one_by_one(first, q)
    if len(first) >= width or len(first_as_row) == width:
        return rows  # The first line is a row.
    size = [str(len(rest)), str(width)]
    size_and_q = [*size, str(q)]
    if sorted(first) == sorted(size):
        return rest
    if sorted(first) == sorted(size_and_q):
        return rest
    if not fits(first, q):
        raise UsageError(
            f"its first line, {_shown(first)}, looks like a size, but {len(rest)} rows of "
            f"{width} symbols follow; mend it, or leave it out"
        )
    return rows


def without_column_numbers(rows: Rows, alphabet: Alphabet) -> Rows:
    """Take away a first row that numbers the columns. Longer rows below it lose their labels."""
    first = one_by_one(rows[0], alphabet.q)
    rest = rows[1:]
    if not (rest and counts(first)):
        return rows
    rest_has_labels = len(rest[0]) == len(first) + 1
    if rest_has_labels:
        return [row[1:] for row in rest]
    if not fits(first, alphabet.q):
        return rest
    is_one_run = len(rows[0]) == 1
    if len(first) <= 2 or is_one_run:
        return rows
    if _has_a_power(first, rest, alphabet):
        return rows
    raise UsageError(
        f"its first row, {_shown(first)}, may be the numbers of the columns; if so, "
        "leave it out, and if not, put each row in brackets"
    )


def _shown(cells: list[str]) -> str:
    return " ".join(cells)[:40]


def _has_a_power(first: list[str], rest: Rows, alphabet: Alphabet) -> bool:
    """Tell whether one of the other rows is the first to the power 0 or 2.

    The matrix of a Reed-Solomon code may start with a row that counts, and its powers.
    """
    squares = {}
    if power := alphabet.power:
        for exponent in range(alphabet.q - 1):
            squares[power(exponent)] = power(2 * exponent)
    ones = ["1"] * len(first)
    squared = []
    for cell in first:
        square = squares.get(int(cell), 0)
        squared.append(str(square))
    return ones in rest or squared in rest


def without_row_numbers(rows: Rows, q: int) -> Rows:
    """Take away a first column that counts past the field, while all else lies in the field."""
    if not all(rows):
        return rows  # A later step refuses them as ragged.
    labels = [row[0] for row in rows]
    rest = [row[1:] for row in rows]
    if not counts(labels):
        return rows
    if fits(labels, q):
        # The chance that a first column counts by itself must be small.
        is_unlikely = q ** len(rows) > 300
        is_wide = len(rest[0]) > len(rows)
        if is_unlikely and is_wide:
            raise UsageError(
                "its first column counts, and may be the numbers of the rows; if so, leave it "
                "out, and if not, put each row in brackets"
            )
        return rows
    if len(rows) <= 2 or not all(rest):
        return rows
    for row in rest:
        if not fits(one_by_one(row, q), q):
            return rows
    return rest
