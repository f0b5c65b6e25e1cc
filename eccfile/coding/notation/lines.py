"""Takes the words out of the lines of a matrix. A line that is dropped stays as an empty one."""

import re

from eccfile.coding.notation.symbols import cells_of, counts, fits, one_by_one
from eccfile.errors import UsageError
from eccfile.text import printable

_LETTER = re.compile(r"[^\W\d_]")
_RULE = re.compile(r"(?=.*[-=]{3})[\s\[\]+|=:-]*|[\s\[\]+|:-]*-[\s\[\]+|:-]*")
_PAGE = re.compile(r"\s*(Columns? \d+( (through|and) \d+)?:?|(\[,\d+\]\s*)+)\s*")
_ROW_LABEL = re.compile(
    r"""(?x) [\s|]* (?: \[\d+,\] | \d+ \s* (?: [:)] | \.\s ) | "\d+" (?= [,\s] \s* -?\d )
    | "? (?: [Rr]ow \s* \d+ | [A-Za-z] \w{0,9} (?: \{\w+\} )? ) "? (?: \s* [:=|)] | [,;\s] ) )
    (?= [^A-Za-z]* \d [^A-Za-z]* $ )"""
)
_INDEX = re.compile(r"[\s|]*(\d+)[\s,;|]")
_SEVERAL_ROWS = re.compile(r"\[\s*\[|;.*\d|/")
_MARKED_INDEX = re.compile(r"\s*[\[(]?(\d+)(?:[\])](?=\s+[-\d\[])|\s*\|(?!.*\|)|\s+(?=\[))")
# The heading of a table with an index starts with an empty cell, or with a gap and short names.
_COLUMN_NAMES = re.compile(r"[,;\t]|\|\s+\||(\s+([A-Za-z]{1,2}|[A-Za-z_]+\d+)\b)+\s*$")
_LABEL = re.compile(
    r"^[^=\[A-Za-z]*[A-Za-z][^=\[]*(=|<-)(?=[^A-Za-z]*$|.*\[)|^\s*[A-Za-z]\w*\s*:(?=[^A-Za-z]*$)"
)
_SIZE = re.compile(r"\s*(?:[A-Za-z]\w*\s*=\s*)?(\d+)\s*[x\u00d7]\s*(\d+)\s*")
_PARAMETERS = re.compile(r"[\[(]\s*\d+(\s*,\s*\d+){1,2}\s*[\])](?=.*\b[Cc]ode\b)")
_REMARK = re.compile(
    r"(?<=[\d\]),;])\s*(\(\s*[A-Za-z].*|\s(<-+|--?|=|\u2190)\s*[A-Za-z].*|\s[A-Za-z]{2,}\s+\w.*)$"
    r"|(?<=[\d\]])\s+\(\d+\)\s*$"
)
_BAD_CELL = re.compile(r"\W*(NaN|nan|NA|None|null|Inf|inf|alpha|beta|omega|zeta)\b")


def pages_of(lines: list[str]) -> list[list[str]]:
    """Split the lines into pages, each of which has some of the columns.

    MATLAB and R print a wide matrix a few columns at a time, each part under a heading.
    """
    starts = [number for number, line in enumerate(lines) if _PAGE.fullmatch(line)]
    if not starts:
        return [lines]
    stops = [*starts[1:], len(lines)]
    pages = []
    for heading, stop in zip(starts, stops, strict=True):
        start = heading + 1
        blanks = [""] * start  # These keep the number of each line.
        pages.append(blanks + lines[start:stop])
    return pages


def without_rules(lines: list[str]) -> list[str]:
    return ["" if _RULE.fullmatch(line) else line for line in lines]


def with_a_plain_size(lines: list[str]) -> list[str]:
    """Write a size such as 3x6, or MATLAB's heading G = 3x6, as two numbers."""
    return [_plain_size(line) for line in lines]


def _plain_size(line: str) -> str:
    if size := _SIZE.fullmatch(line):
        return " ".join(size.groups())
    return line


def without_the_index(lines: list[str]) -> list[str]:
    """Take away numbers that count the rows, where a mark or a heading sets them apart."""
    rows = _lines_of_numbers(lines)
    if not rows:
        return lines
    pattern = _INDEX if _has_heading_for_index(lines, rows[0]) else _MARKED_INDEX
    indexes = {}
    for number in rows:
        index = pattern.match(lines[number])
        if not index:
            return lines
        indexes[number] = index
    cells = [index[1] for index in indexes.values()]
    if not counts(cells):
        return lines
    return _without_starts(lines, indexes)


def _has_heading_for_index(lines: list[str], first_row: int) -> bool:
    """Tell whether the line above the rows names each column but the first."""
    above = [line for line in lines[:first_row] if line.strip()]
    heading = above[-1] if above else ""
    if not _COLUMN_NAMES.match(heading):
        return False
    columns = len(cells_of(lines[first_row]))
    return len(cells_of(heading)) == columns - 1


def _without_starts(lines: list[str], starts: dict[int, re.Match[str]]) -> list[str]:
    """Cut each match off the start of the line that has its number."""
    kept = list(lines)
    for number, match in starts.items():
        line = lines[number]
        kept[number] = line[match.end() :]
    return kept


def without_row_labels(lines: list[str]) -> list[str]:
    """Take away labels such as `r1:` and `[1,]`, if all rows have one and no two have the same."""
    labels = {}
    for number, line in enumerate(lines):
        if label := _ROW_LABEL.match(line):
            labels[number] = label
    if not labels:
        return lines
    names = {label[0].strip() for label in labels.values()}
    first_labelled = min(labels)
    rows = [line for line in lines[first_labelled:] if _has_a_digit(line)]
    if len(names) != len(rows):
        return lines
    # A single label is the name of the matrix, unless it is R's label for a first row.
    is_from_r = "[1,]" in min(names)
    if len(labels) == 1 and not is_from_r:
        return lines
    for number in labels:
        if _SEVERAL_ROWS.search(lines[number]):
            return lines  # These name whole matrices.
    return _without_starts(lines, labels)


def without_the_name(lines: list[str]) -> list[str]:
    """Take away a name such as `G =`.

    It stands before the first row, or halfway down beside the brackets.
    """
    stripped = [_LABEL.sub("", line) for line in lines]
    named = [number for number, line in enumerate(lines) if line != stripped[number]]
    first_row = min(_lines_of_numbers(stripped), default=0)
    for number in named:
        if number <= first_row:
            continue
        if not re.match(r"\s*[A-Z]", lines[number]):
            stripped[number] = lines[number]  # The name of a matrix starts with a capital.
            continue
        is_first_name = number == named[0]
        if not (is_first_name and _is_numbers(stripped[number])):
            raise UsageError(f"line {number + 1} starts a second matrix; keep only one")
    return stripped


def without_remarks(lines: list[str], q: int) -> list[str]:
    """Take away the words after a row, if the row is then as long as the others."""
    heads = [_before_the_remark(line, q) for line in lines]
    width = _width(heads, q)
    kept = list(lines)
    for number, head in enumerate(heads):
        if head == lines[number]:
            continue
        if len(_symbols_in(head, q)) == width:
            kept[number] = head
    return kept


def _before_the_remark(line: str, q: int) -> str:
    """Return the line without its remark, if only symbols stand before that. Else return it all."""
    remark = _REMARK.search(line)
    if not remark:
        return line
    if _BAD_CELL.match(remark[0]) or _PARAMETERS.search(line):
        return line
    head = line[: remark.start()]
    symbols = _symbols_in(head, q)
    return head if fits(symbols, q) else line


def without_titles(lines: list[str], typed: list[str], q: int) -> list[str]:
    """Drop the lines of words above the rows, and the line with the size that pandas puts below.

    `typed` has the lines as they were, for messages.
    """
    kept: list[str] = []
    width = _width(lines, q)
    started = False
    for line, original in zip(lines, typed, strict=False):
        if re.fullmatch(r"\[\d+ rows x \d+ columns\]", line.strip()):
            line = ""
        if not _LETTER.search(line):
            kept.append(line)
            if _is_numbers(line):
                started = True
        elif not started and _is_title(line, width, q):
            kept.append("")
        else:
            number = len(kept) + 1
            shown = printable(original.strip()[:60])
            raise UsageError(
                f"line {number}, '{shown}', is not a row of numbers; "
                "write each symbol as a number, and put # before any words"
            )
    return kept


def _is_title(line: str, width: int, q: int) -> bool:
    """Tell whether a line with letters is a title, and not a row with a bad cell or a label."""
    letters = sum(map(str.isalpha, line))
    digits = sum(map(str.isdigit, line))
    has_three_letters = re.search(r"[^\W\d_]{3}", line)
    has_a_word = has_three_letters or 2 * letters > digits
    if not has_a_word:
        return False
    if digits and not width:
        return False  # No other line could be the matrix.
    cells = cells_of(line)
    numbers = sum(map(str.isdigit, cells))
    if 3 * numbers > 2 * len(cells):
        return False
    # Between its words, a title has nothing that looks like a row.
    shortest_row = max(3, min(width, 5))
    stretches = re.split(r"[^\W\d]\w*|[:=]", _PARAMETERS.sub("", line))
    for stretch in stretches:
        row = _symbols_in(stretch, q)
        if len(row) >= shortest_row and fits(row, q):
            return False
    return True


def _has_a_digit(line: str) -> bool:
    return bool(re.search(r"\d", line))


def _is_numbers(line: str) -> bool:
    return _has_a_digit(line) and not _LETTER.search(line)


def _lines_of_numbers(lines: list[str]) -> list[int]:
    """Return the position of each line that has digits and no letters."""
    return [number for number, line in enumerate(lines) if _is_numbers(line)]


def _symbols_in(text: str, q: int) -> list[str]:
    return one_by_one(cells_of(text), q)


def _width(lines: list[str], q: int) -> int:
    """Return how many symbols the longest row has."""
    rows = filter(_is_numbers, lines)
    widths = (len(_symbols_in(row, q)) for row in rows)
    return max(widths, default=0)
