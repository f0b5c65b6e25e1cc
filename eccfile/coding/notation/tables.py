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
    numbers = [list(map(int, row)) for row in rows]
    size, greatest, of_columns, of_rows, *lists = numbers
    n = len(of_columns)
    m = len(of_rows)
    if len(greatest) != 2 or size != [n, m]:
        return None
    if n == m == 2:
        return None  # A plain matrix with two columns may start just so.
    require_within(f"a {m} by {n} matrix", m * n, SYMBOLS, "symbols")
    if len(lists) not in (n, n + m):
        raise UsageError(f"this alist needs {n + m + 4} lines, and has {len(rows)}")
    ones = {(row, column) for column, row in _listed_places(lists[:n])}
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
    return [[cell[-1] for cell in row] for row in rows]


def without_the_size(rows: Rows, q: int) -> Rows:
    """Take away a first line that has the height and the width in any order, and perhaps q."""
    first = rows[0]
    rest = rows[1:]
    if not rest or len(first) not in (2, 3):
        return rows
    width = len(one_by_one(rest[-1], q))
    if len(first) >= width or len(one_by_one(first, q)) == width:
        return rows  # The first line is a row.
    size = [str(len(rest)), str(width)]
    size_and_q = [*size, str(q)]
    if sorted(first) in (sorted(size), sorted(size_and_q)):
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
    if len(rest[0]) == len(first) + 1:
        return [row[1:] for row in rest]
    if not fits(first, alphabet.q):
        return rest
    is_one_run = len(rows[0]) == 1
    if len(first) > 2 and not is_one_run and not _has_a_power(first, rest, alphabet):
        raise UsageError(
            f"its first row, {_shown(first)}, may be the numbers of the columns; if so, "
            "leave it out, and if not, put each row in brackets"
        )
    return rows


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
    squared = [str(squares.get(int(cell), 0)) for cell in first]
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
        if is_unlikely and len(rest[0]) > len(rows):
            raise UsageError(
                "its first column counts, and may be the numbers of the rows; if so, leave it "
                "out, and if not, put each row in brackets"
            )
        return rows
    rest_fits = all(row and fits(one_by_one(row, q), q) for row in rest)
    return rest if len(rows) > 2 and rest_fits else rows
