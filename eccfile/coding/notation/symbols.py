"""Reads and writes one word."""

import re
import unicodedata
from collections.abc import Callable, Iterable
from decimal import Decimal
from typing import NamedTuple

from eccfile.errors import UsageError
from eccfile.text import printable

_MINUS_SIGNS = "\u2010\u2011\u2012\u2013\u2014\u2015\u2212\u02d7\u2796"
# The pieces of tall brackets, the corners of small ones, and the lines of boxes.
_DRAWING = [
    *range(0x239B, 0x23B4),
    *range(0x2308, 0x230C),
    *range(0x2500, 0x2580),
]
_PLAIN = str.maketrans(
    {
        **dict.fromkeys(_MINUS_SIGNS, "-"),
        **dict.fromkeys(map(chr, _DRAWING), " "),
        "\ufeff": "",
    }
)
_FLOAT = re.compile(r"(?<![\w.])(\d{1,9}\.\d*(e[+-]?\d\d?)?|\d{1,9}e[+-]\d\d?)(?![\w.])", re.I)
_NUMBERED_LINE = re.compile(r"\d+\.[ \t]+[^.\s][^.\n]*$", re.MULTILINE)


class Alphabet(NamedTuple):
    """What a reader needs to know of a field."""

    q: int
    name: str
    #: None if minus signs make no sense.
    negate: Callable[[int], int] | None
    #: The power of the primitive element with this exponent. None if there is no field.
    power: Callable[[int], int] | None = None


def alphabet_of(text: str) -> Alphabet:
    """Guess the alphabet of a text that has no field: is a symbol a digit, or a longer number?"""
    lines = re.split(r"[\n/;\]]", plain(text))
    rows = [re.findall(r"\d+", line) for line in lines]
    cells = [cell for row in rows for cell in row]
    lengths = {len(cell) for cell in cells}
    one_run_in_a_row = max(map(len, rows)) == 1
    has_leading_zero = any(cell.startswith("0") for cell in cells if cell != "0")
    if lengths <= {1} or one_run_in_a_row or has_leading_zero:
        return Alphabet(10, "the digits", int.__neg__)
    if "," in text and len(lengths) > 1:
        return Alphabet(1 << 16, "the symbols", int.__neg__)
    raise UsageError(
        f"in '{printable(text[:60])}' a symbol may be a digit or a longer number; "
        "give a list of numbers, or write the digits of each word in one run"
    )


def format_word(word: Iterable[int], q: int) -> str:
    separator = "" if q <= 10 else ","
    return separator.join(map(str, word))


def format_matrix(rows: Iterable[Iterable[int]], q: int) -> str:
    return "/".join(format_word(row, q) for row in rows)


def read_word(text: str, alphabet: Alphabet) -> list[int]:
    """Read a word: digits in a run, or numbers split by commas or spaces. In GF(11), X is 10."""
    text = plain(text).strip()
    if alphabet.q == 11 and re.fullmatch(r"[\dXx][\dXx-]{2,}", text):
        digits = text.replace("-", "").upper()
        text = ",".join(digits).replace("X", "10")
    shown = printable(text[:60])
    where = f"'{shown}'"
    return read_symbols(cells_of(text), alphabet, where)


def plain(text: str) -> str:
    """Rewrite text so that it has one kind of minus sign, no drawings, and no `1.0e+00` for 1."""
    text = unicodedata.normalize("NFKC", text).translate(_PLAIN)
    return _FLOAT.sub(_as_whole_number, text)


def _as_whole_number(match: re.Match[str]) -> str:
    """Write a float as an integer, unless it has a fraction or is the `1.` that numbers a line."""
    text = match.string
    start = match.start()
    starts_line = start == 0 or text[start - 1] == "\n"
    if starts_line and _NUMBERED_LINE.match(text, start):
        return match[0]
    number = Decimal(match[0])
    if number != int(number):
        return match[0]
    return str(int(number))


def cells_of(text: str) -> list[str]:
    """Return the pieces between spaces, commas, brackets and the like. GAP shows 0 as a dot."""
    cells = re.findall(r"[^\s,;|&\[\](){}\"'\u2018\u2019\u201c\u201d]+", text)
    if "." not in text:
        return cells
    return ["0" if cell == "." else cell for cell in cells]


def one_by_one(cells: list[str], q: int) -> list[str]:
    """Split runs of digits, if that is what the cells are."""
    if q > 10:
        return cells
    singles = [cell for cell in cells if len(cell) == 1]
    if len(singles) < 2 and all(map(str.isdigit, cells)):
        return list("".join(cells))
    return cells


def fits(cells: Iterable[str], q: int) -> bool:
    """Tell whether each cell is a symbol."""
    for cell in set(cells):
        if not re.fullmatch(r"[+-]?[0-9]{1,5}", cell):
            return False
        if abs(int(cell)) >= q:
            return False
    return True


def counts(cells: list[str]) -> bool:
    """Tell whether two or more cells count up from 0 or from 1."""
    if len(cells) < 2:
        return False
    numbers = [str(number) for number in range(len(cells) + 1)]
    from_zero = numbers[:-1]
    from_one = numbers[1:]
    return cells in (from_zero, from_one)


def read_symbols(cells: list[str], alphabet: Alphabet, where: str) -> list[int]:
    """Turn the cells of one word into symbols. Errors call the word `where`."""
    cells = one_by_one(cells, alphabet.q)
    distinct = dict.fromkeys(cells)  # This keeps their order, so an error names the first bad cell.
    values = {cell: _read_symbol(cell, alphabet, where) for cell in distinct}
    return [values[cell] for cell in cells]


def _read_symbol(cell: str, alphabet: Alphabet, where: str) -> int:
    if not re.fullmatch(r"[+-]?[0-9]+", cell):
        shown = printable(cell[:20])
        raise UsageError(f"{where} has '{shown}', which is not a whole number")
    if not fits([cell], alphabet.q):
        advice = "split symbols by commas" if alphabet.q > 10 else "give the field's size as q"
        raise UsageError(
            f"{where} has the symbol {cell[:20]}, which is not in {alphabet.name} "
            f"(0 to {alphabet.q - 1}); mend it, or {advice}"
        )
    value = int(cell)
    if value >= 0:
        return value
    if not alphabet.negate:
        raise UsageError(
            f"{where} has the symbol {cell}, which in {alphabet.name} is the same as {-value}; "
            "leave out the sign, or give the field's size as q"
        )
    return alphabet.negate(-value)
