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


def read_matrix(text: str, alphabet: Alphabet, role: str = "") -> list[list[int]]:
    """`role` is "g" for a generator matrix and "h" for a check matrix."""
    most_rows = max(text.count("\n"), text.count("/"))
    require_within("reading this matrix", most_rows, _MOST_ROWS, "rows")
    cells = _split(text, alphabet.q) if STORED.fullmatch(text) else _typed(text, alphabet, role)
    rows = [read_symbols(row, alphabet, f"row {number}") for number, row in enumerate(cells, 1)]
    if not rows:
        raise UsageError("the matrix has no rows; write it like 100110/010101/001011")
    for number, row in enumerate(rows, 1):
        if len(row) != len(rows[0]):
            raise UsageError(
                f"the rows are ragged: row {number} has {len(row)} symbols and row 1 has "
                f"{len(rows[0])}; make them all one length"
            )
    return rows


def _typed(text: str, alphabet: Alphabet, role: str) -> Rows:
    typed = text.splitlines()
    text = plain(programs.from_json("\n".join(typed), role))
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
    pages = [_page(each, typed, alphabet, role) for each in line_steps.pages_of(text.split("\n"))]
    if len({len(page) for page in pages}) > 1:
        raise UsageError("its groups of columns do not all have the same number of rows")
    return [[cell for part in parts for cell in part] for parts in zip(*pages, strict=True)]


def _page(lines: list[str], typed: list[str], alphabet: Alphabet, role: str) -> Rows:
    lines = line_steps.without_rules(lines)
    lines = line_steps.with_a_plain_size(lines)
    lines = line_steps.without_remarks(lines, alphabet.q)
    lines = line_steps.without_the_index(lines)
    lines = line_steps.without_row_labels(lines)
    lines = line_steps.without_the_name(lines)
    lines = line_steps.without_remarks(lines, alphabet.q)
    lines = line_steps.without_titles(lines, typed, alphabet.q)
    text = "\n".join(lines)
    rows = _in_brackets(text) or _split(text, alphabet.q)
    if len(rows) < 2 or re.search(r"[\[({]", text) or "\n" not in text.strip():
        return tables.without_the_size(rows, alphabet.q) if rows else rows
    if alist := tables.from_alist(rows):
        if role == "g":
            raise _check_matrix("it is an alist, which always holds")
        return alist
    rows = tables.without_the_size(tables.without_padding(rows), alphabet.q)
    rows = tables.without_column_numbers(rows, alphabet)
    return tables.without_row_numbers(rows, alphabet.q)


def _says_check_matrix(text: str) -> bool:
    """Whether a label or title calls this H, or a check matrix, and nothing calls it G."""
    check = re.search(r"^[ \t]*H\s*(:?=|:|<-|$)|(?i:check matrix)", text, re.MULTILINE)
    return bool(check) and not re.search(r"^[ \t]*G\b|(?i:generator)", text, re.MULTILINE)


def _check_matrix(how: str) -> UsageError:
    return UsageError(f"{how} a check matrix; give it as hfile= or h=, or in Python as check=")


def _in_brackets(text: str) -> Rows:
    """The rows, if each has brackets of its own."""
    for brackets in (r"\[([^\[\]]*)\]", r"\(([^()]*)\)", r"\{([^{}]*)\}"):
        groups = list(filter(None, map(cells_of, re.findall(brackets, text))))
        nested = re.search(r"\[\s*\[", text) and brackets.startswith(r"\[")
        if groups and (len(groups) > 1 or nested) and not cells_of(re.sub(brackets, "", text)):
            return groups
    return []


def _split(text: str, q: int) -> Rows:
    rows: Rows = []
    for line in re.split(r"[\n/]", text):
        # Semicolons split a spreadsheet's cells, and MATLAB's rows.
        parts = filter(None, map(cells_of, re.split("[;|]", line)))
        spreadsheet = all(len(p) == 1 and (q > 10 or len(p[0].lstrip("-")) == 1) for p in parts)
        rows += filter(None, map(cells_of, [line] if spreadsheet else line.split(";")))
    one_line = len(rows) == 1 and not re.search("[|-]", text)
    runs = {len(cell) for cell in rows[0]} if one_line else set()
    if q <= 10 and len(runs) == 1 and min(runs) > 1:
        return [[cell] for cell in rows[0]]
    return rows
