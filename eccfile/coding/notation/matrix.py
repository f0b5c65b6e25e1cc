"""Reads a matrix, by a short list of steps."""

import re

from eccfile.coding.limits import require_within
from eccfile.coding.notation import lines as line_steps
from eccfile.coding.notation import programs, tables
from eccfile.coding.notation.symbols import Alphabet, cells_of, plain, read_symbols
from eccfile.coding.notation.tables import Rows
from eccfile.errors import UsageError

_MOST_ROWS = 1 << 16
#: The form in which files store a matrix. No step may change what it means.
STORED = re.compile(r"[0-9,/]+")
_SQUARE_BRACKETS = re.compile(r"\[([^\[\]]*)\]")
_ROUND_BRACKETS = re.compile(r"\(([^()]*)\)")
_CURLY_BRACKETS = re.compile(r"\{([^{}]*)\}")


def read_matrix(text: str, alphabet: Alphabet, role: str = "") -> list[list[int]]:
    """Read the text of a matrix. `role` is "g" for a generator matrix, and "h" for a check one."""
    line_ends = text.count("\n")
    slashes = text.count("/")
    most_rows = max(line_ends, slashes)
    require_within("reading this matrix", most_rows, _MOST_ROWS, "rows")
    q = alphabet.q
    is_stored = STORED.fullmatch(text)
    cells = _split(text, q) if is_stored else _typed(text, alphabet, role)
    rows = []
    for number, row_cells in enumerate(cells, 1):
        row = read_symbols(row_cells, alphabet, where=f"row {number}")
        rows.append(row)
    if not rows:
        raise UsageError("the matrix has no rows; write it like 100110/010101/001011")
    width = len(rows[0])
    for number, row in enumerate(rows, 1):
        if len(row) != width:
            raise UsageError(
                f"the rows are ragged: row {number} has {len(row)} symbols and row 1 has "
                f"{width}; make them all one length"
            )
    return rows


def _typed(text: str, alphabet: Alphabet, role: str) -> Rows:
    """Return the cells of a matrix that a person has typed or a program has printed."""
    typed = text.splitlines()
    text = "\n".join(typed)
    text = programs.from_json(text, role)
    text = plain(text)
    text = programs.inside_the_fence(text)
    text = programs.without_comments(text)
    text = programs.without_prompts(text)
    text = programs.from_latex(text)
    text = programs.with_lines_joined(text)
    programs.refuse_what_would_mislead(text)
    programs.check_the_field(text, alphabet)
    if role == "g" and _says_check_matrix(text):
        raise _check_matrix("it says that it is")
    text = programs.from_sized_lists(text)
    text = programs.without_wrapping(text, alphabet)
    lines = text.split("\n")
    pages = []
    for page_lines in line_steps.pages_of(lines):
        pages.append(_page(page_lines, typed, alphabet, role))
    return _side_by_side(pages)


def _side_by_side(pages: list[Rows]) -> Rows:
    """Join the groups of columns into whole rows."""
    heights = {len(page) for page in pages}
    if len(heights) > 1:
        raise UsageError("its groups of columns do not all have the same number of rows")
    rows = []
    for parts in zip(*pages, strict=True):
        rows.append([cell for part in parts for cell in part])
    return rows


def _page(lines: list[str], typed: list[str], alphabet: Alphabet, role: str) -> Rows:
    """Return the cells of one group of columns. `typed` has the lines as they were."""
    lines = line_steps.without_rules(lines)
    lines = line_steps.with_a_plain_size(lines)
    # Remarks are taken away twice, because remarks and labels hide each other.
    # In `0 | 1 0 1  first row`, the index is read as a symbol unless the remark goes first.
    # In `G = [1 0 1]  first row`, the remark is seen only once the name is gone.
    lines = line_steps.without_remarks(lines, alphabet.q)
    lines = line_steps.without_the_index(lines)
    lines = line_steps.without_row_labels(lines)
    lines = line_steps.without_the_name(lines)
    lines = line_steps.without_remarks(lines, alphabet.q)
    lines = line_steps.without_titles(lines, typed, alphabet.q)
    text = "\n".join(lines)
    rows = _in_brackets(text) or _split(text, alphabet.q)
    if not rows:
        return rows
    has_brackets = re.search(r"[\[({]", text)
    is_one_line = "\n" not in text.strip()
    if len(rows) == 1 or has_brackets or is_one_line:
        return tables.without_the_size(rows, alphabet.q)
    if alist := tables.from_alist(rows):
        if role == "g":
            raise _check_matrix("it is an alist, which always holds")
        return alist
    rows = tables.without_padding(rows)
    rows = tables.without_the_size(rows, alphabet.q)
    rows = tables.without_column_numbers(rows, alphabet)
    return tables.without_row_numbers(rows, alphabet.q)


def _says_check_matrix(text: str) -> bool:
    """Tell whether a label or title calls this H, or a check matrix, and nothing calls it G."""
    if not re.search(r"^[ \t]*H\s*(:?=|:|<-|$)|(?i:check matrix)", text, re.MULTILINE):
        return False
    return not re.search(r"^[ \t]*G\b|(?i:generator)", text, re.MULTILINE)


def _check_matrix(how: str) -> UsageError:
    return UsageError(f"{how} a check matrix; give it as hfile= or h=, or in Python as check=")


def _is_one_symbol(cells: list[str], q: int) -> bool:
    if len(cells) != 1:
        return False
    digits = cells[0].lstrip("-")
    return q > 10 or len(digits) == 1


def _in_brackets(text: str) -> Rows:
    """Return the rows if each has brackets of its own, and else an empty list."""
    for brackets in (_SQUARE_BRACKETS, _ROUND_BRACKETS, _CURLY_BRACKETS):
        groups = _rows_of(brackets.findall(text))
        nested = brackets is _SQUARE_BRACKETS and re.search(r"\[\s*\[", text)
        fewest = 1 if nested else 2
        if len(groups) < fewest:
            continue
        outside = brackets.sub("", text)
        if not cells_of(outside):
            return groups
    return []


def _rows_of(texts: list[str]) -> Rows:
    """Return the cells of each text that has any."""
    return [cells for cells in map(cells_of, texts) if cells]


def _split(text: str, q: int) -> Rows:
    """Split text into rows at the ends of lines, at slashes, and at MATLAB's semicolons."""
    rows: Rows = []
    for line in re.split(r"[\n/]", text):
        # Semicolons split a spreadsheet's cells, and MATLAB's rows.
        parts = _rows_of(re.split("[;|]", line))
        if all(_is_one_symbol(part, q) for part in parts):
            rows += _rows_of([line])
        else:
            rows += _rows_of(line.split(";"))
    is_one_line = len(rows) == 1 and not re.search("[|-]", text)
    if is_one_line and q <= 10:
        # On a single line, runs of digits that all have one length are a row each.
        cells = rows[0]
        lengths = {len(cell) for cell in cells}
        if len(lengths) == 1 and min(lengths) > 1:
            return [[cell] for cell in cells]
    return rows
