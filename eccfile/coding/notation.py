"""Words, matrices and polynomials as people type and programs print them."""

import re
import unicodedata
from collections.abc import Iterable

from eccfile.coding.fields import Field
from eccfile.coding.limits import require_within
from eccfile.coding.polynomials import Polynomial
from eccfile.errors import UsageError
from eccfile.text import printable

_LONGEST = 1 << 16
# A spreadsheet's #N/A or #DIV/0! is a bad cell, not the start of a comment.
_COMMENT = re.compile(r"(#(?!N/A|[A-Z/0]+[!?])|%|//).*")
_LABEL = re.compile(
    r"^[^=\[\nA-Za-z]*[A-Za-z][^=\[\n]*=(?=[^A-Za-z]*$|[^\n]*\[)|^\s*[A-Za-z]\w*\s*:(?=[^A-Za-z]*$)"
)
_GAP_ELEMENT = re.compile(r"(0\*)?Z\((\d{1,5})(?:\^(\d{1,2}))?\)(?:\^(\d{1,5}))?")
# What stands around the brackets in numpy, galois, Sage and GAP.
_WRAPPING = re.compile(
    r"\*\s*(One\(GF\(\d+\)\)|Z\(\d+\)\^0|Z\(2\))|\b(dtype|order)\s*=\s*[\w.^]+|\bGF\(\d+(\^\d+)?\)"
    r"|\b(np\.|numpy\.)?(array|[Mm]atrix|GF)\s*(?=\()"
)
_RULE = re.compile(r"(?=.*[-=]{3})[\s\[\]+|=-]*")
_TERM = re.compile(r"([+-]?)(\d{1,5})?(?:\*?(x)(?:(?:\^|\*\*)(\d{1,5}))?)?")


def format_word(word: Iterable[int], q: int) -> str:
    return ("" if q <= 10 else ",").join(map(str, word))


def format_matrix(rows: Iterable[Iterable[int]], q: int) -> str:
    return "/".join(format_word(row, q) for row in rows)


def parse_word(text: str, field: Field) -> list[int]:
    """Read a word: digits in a run, or numbers split by commas or spaces. In GF(11), X is 10."""
    if field.q == 11 and re.fullmatch(r"[\dXx-]{3,}", text):
        text = ",".join(text.replace("-", "")).upper().replace("X", "10")
    return _symbols(_tokens(text), field, f"'{printable(text[:60])}'")


def parse_matrix(text: str, field: Field) -> list[list[int]]:
    """Read a matrix whose rows are split by lines, slashes, semicolons or brackets.

    A title above the rows is skipped.
    """
    most_rows = max(text.count("\n"), text.count("/"))
    require_within("reading this matrix", most_rows, _LONGEST, "rows")
    rows = [
        _symbols(tokens, field, f"row {number}")
        for number, tokens in enumerate(_rows(_data_lines(text, field), field.q), 1)
    ]
    if not rows:
        raise UsageError("the matrix has no rows; write it like 100110/010101/001011")
    for number, row in enumerate(rows, 1):
        if len(row) != len(rows[0]):
            raise UsageError(
                f"the rows are ragged: row {number} has {len(row)} symbols and row 1 has "
                f"{len(rows[0])}; make them all one length"
            )
    return rows


def says_check_matrix(text: str) -> bool:
    """Whether a label or title calls this H, or a check matrix, and nothing calls it G."""
    text = "\n".join(_COMMENT.sub("", line) for line in text.splitlines())
    check = re.search(r"^[ \t]*H\s*(:?=|:|$)|(?i:check matrix)", text, re.MULTILINE)
    return bool(check) and not re.search(r"^[ \t]*G\b|(?i:generator)", text, re.MULTILINE)


def parse_polynomial(text: str, field: Field) -> Polynomial:
    """Read a polynomial written as `x^3+x+1`, or as coefficients, constant first: `1101`."""
    compact = "".join(text.lower().split())
    terms = re.split(r"(?=[+-])", compact) if "x" in compact else []
    word = [] if terms else parse_word(text, field)
    require_within("this polynomial", len(terms or word) - 1, _LONGEST, "terms")
    if not terms:
        return Polynomial(word, field)
    coefficients: dict[int, int] = {}
    for term in filter(None, terms):
        match = _TERM.fullmatch(term)
        if not match or not (match[2] or match[3]) or int(match[4] or 0) > _LONGEST:
            raise UsageError(f"'{printable(text[:60])}' is not a polynomial such as x^3+x+1")
        power, value = int(match[4] or 1) if match[3] else 0, field.array(int(match[2] or 1))
        operation = field.subtract if match[1] == "-" else field.add
        coefficients[power] = int(operation(coefficients.get(power, 0), value))
    return Polynomial([coefficients.get(i, 0) for i in range(max(coefficients) + 1)], field)


def _data_lines(text: str, field: Field) -> list[str]:
    lines: list[str] = []
    started = False
    for number, original in enumerate(unicodedata.normalize("NFKC", text).splitlines(), 1):
        line = _WRAPPING.sub("", _COMMENT.sub("", original.replace("\ufeff", "")))
        line = _GAP_ELEMENT.sub(lambda match: _gap_element(match, field), line)
        line = line if started else _LABEL.sub("", line)
        letters, digits = sum(map(str.isalpha, line)), sum(map(str.isdigit, line))
        # A title has a word in it. A row with one bad digit or cell must not pass for one.
        title = re.search(r"[^\W\d_]{3}", line) or 2 * letters > digits
        cells = _tokens(line)
        if letters and (started or not title or 2 * len(cells) < 3 * sum(map(str.isdigit, cells))):
            raise UsageError(
                f"line {number}, '{printable(original.strip()[:60])}', is not a row of numbers; "
                "mend it, or start it with # to make it a comment"
            )
        if not letters and not _RULE.fullmatch(line):
            lines.append(line)
            started |= bool(digits)
    return lines


def _gap_element(match: re.Match[str], field: Field) -> str:
    order = int(match[2]) ** int(match[3] or 1)
    if order < 2 or (field.q - 1) % (order - 1) or order % field.p:
        raise UsageError(f"{match[0]} is not in {field}; give the field's size as q")
    exponent = (field.q - 1) // (order - 1) * int(match[4] or 1)
    return "0" if match[1] else str(field.power(field.primitive_element, exponent))


def _rows(lines: list[str], q: int) -> list[list[str]]:
    text = "\n".join(lines)
    for brackets in (r"\[([^\[\]]*)\]", r"\(([^()]*)\)", r"\{([^{}]*)\}"):
        groups = list(filter(None, map(_tokens, re.findall(brackets, text))))
        nested = re.search(r"\[\s*\[", text) and brackets.startswith(r"\[")
        if groups and (len(groups) > 1 or nested) and not _tokens(re.sub(brackets, "", text)):
            return groups
    rows: list[list[str]] = []
    for line in re.split(r"[\n/]|\\\\", text):
        # Semicolons split a spreadsheet's cells, and MATLAB's rows.
        cells = filter(None, map(_tokens, re.split("[;|]", line)))
        spreadsheet = all(len(cell) == 1 and (q > 10 or len(cell[0]) == 1) for cell in cells)
        rows += filter(None, map(_tokens, [line] if spreadsheet else line.split(";")))
    runs = {len(token) for token in rows[0]} if len(rows) == 1 and "|" not in text else set()
    if q <= 10 and len(runs) == 1 and min(runs) > 1:
        return [[token] for token in rows[0]]
    return rows


def _tokens(text: str) -> list[str]:
    tokens = re.findall(r"[^\s,;|&\[\](){}\"'\u2018\u2019\u201c\u201d]+", text)
    if "." not in text:
        return tokens
    # GAP shows 0 as a dot, and numpy may show 1 as 1. or 1.0.
    return ["0" if token == "." else re.sub(r"(?<=\d)\.0*$", "", token) for token in tokens]


def _symbols(tokens: list[str], field: Field, where: str) -> list[int]:
    for token in dict.fromkeys(tokens):
        if not re.fullmatch(r"-?[0-9]+", token):
            raise UsageError(f"{where} has '{printable(token[:20])}', which is not a whole number")
    singles = sum(len(token) == 1 for token in tokens)
    if field.q <= 10 and singles < 2 and not any(token.startswith("-") for token in tokens):
        tokens = list("".join(tokens))
    for token in dict.fromkeys(tokens):
        if len(token) > 5 or not 0 <= int(token) < field.q:
            advice = "split symbols by commas" if field.q > 10 else "give the field's size as q"
            raise UsageError(
                f"{where} has the symbol {token[:20]}, which is not in {field} "
                f"(0 to {field.q - 1}); mend it, or {advice}"
            )
    return list(map(int, tokens))
