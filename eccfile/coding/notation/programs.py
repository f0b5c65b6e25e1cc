"""Rewrites what programs print and take. Each step keeps the number of each line, for messages."""

import json
import re

from eccfile.coding.notation.symbols import Alphabet, cells_of
from eccfile.errors import UsageError
from eccfile.text import printable

# A spreadsheet's #N/A or #DIV/0! is a bad cell, not the start of a comment.
_COMMENT = re.compile(r"(#(?!N/A|[A-Z/0]+[!?])|%|//).*")
_FENCE = re.compile(r"^ {0,3}(?:```|~~~).*$", re.MULTILINE)
_PROMPT = re.compile(r"\s*(>{1,3}(?!\S)|sage:|[a-z]+(:\d+)?>|In ?\[\d+\]:=?)")
_ANSWER = re.compile(r"^(Out\[\d+\][:=]|\.\.\.(?= +\[)|\.{3,4}:)", re.MULTILINE)
_ENVIRONMENT = re.compile(
    r"\\begin\{(?:(?:array|tabular)\}\s*\{[^{}]*\}|\w*matrix\*?\}(?:\[[lcr]\])?)"
    r"((?:(?!\\begin).)*?)\\end\{\w+\*?\}",
    re.DOTALL,
)
_DECORATION = re.compile(
    r"\\(begin|end)\{\w+\*?\}|\\(left|right)(\\?[(){}\[\]|.])?|\\phantom\{[^{}]*\}"
    r"|\\(hline|vline|mid|q?quad|displaystyle)\b|\\[][(),;! ]|\$"
)
_FIELD = re.compile(r"\b(?:GF|FiniteField)\((\d{1,5})(?:(?:\^|\*\*|, ?)(\d\d?))?\)")
_STATED_FIELD = re.compile(r"(?m)\(?\bmod (\d{1,5})\b\)?|^ *q *:?= *(\d{1,5})[ ;]*$")
_SIZED_LIST = re.compile(
    r"\b(?:[Mm]atrix|[KR]?MatrixSpace)\s*\(\s*(?:[A-Za-z]\w*(?:\([^()]*\))?\s*,)?"
    r"\s*(\d{1,5})\s*(?:,\s*(\d{1,5})\s*)?(?:,|\)\s*[!(])\s*(\[[^A-Za-z]*\])"
)
_MATRIX_OF_R = re.compile(r"\bmatrix\(\s*(?:data\s*=\s*)?c\(([^()]*)\)([^()]*)\)")
_GAP_ELEMENT = re.compile(r"(0\*)?Z\((\d{1,5})(?:\^(\d{1,2}))?\)(?:\^(\d{1,5}))?")
# What stands around the brackets in numpy, galois, Sage, GAP, R and MATLAB.
_WRAPPING = re.compile(
    r"\*\s*(One\(GF\(\d+\)\)|Z\(\d+\)\^0|Z\(2\))|\b(dtype|order)\s*=\s*[\w.^]+"
    rf"|{_FIELD.pattern}|\b(np\.|numpy\.)?(array|[Mm]atrix|GF|rbind|c)\s*(?=\()"
    r"|\(?\bmod \d+\b\)?|^ *[qnkd] *:?= *\d+[ ;]*$|\bUnnamed: \d+",
    re.MULTILINE,
)
# For each role of a matrix, how its key in a JSON object may start.
_KEY_STARTS = {"g": ("g",), "h": ("h", "check", "parity")}
_MISLEADING = {
    r"\d[ ,\t]+(\.\.\.|[\u22ee-\u22f1])|^ *(\.\.\.|\u22ee)|\u21aa": (
        "dots stand for a part of the matrix, or its lines are wrapped; write all of it to a file"
    ),
    r"\d\s*\]+\.?'[ ;]*$|[\])]\.T\b|\b(t|[Tt]ranspose)\(": (
        "it has a transpose; write out the matrix that this gives"
    ),
    r"\d[,;] *[,;]+ *-?\d": "it has an empty cell; write a 0 there",
    r"\d \d{1,5}/\d[\d /]{0,80}\n *\d|\A[\[\]\d ]+\n[\d ]* \d+/\d": (
        "it has a fraction; write it as an element of the field"
    ),
    r"^ *\d+ \*$": "it has a common factor above the rows; print it with whole numbers",
}


def from_json(text: str, role: str) -> str:
    """Take the matrix out of a JSON object. Of several, take that whose key fits the `role`."""
    if not text.lstrip().startswith("{"):
        return text
    try:
        record = json.loads(text)
    except (ValueError, RecursionError):
        return text
    if not record:
        return text
    matrices = [key for key, value in record.items() if _is_rows(value)]
    starts = _KEY_STARTS.get(role, (role,))
    fitting = [key for key in matrices if key.lower().startswith(starts)]
    chosen = fitting or matrices
    if len(chosen) != 1:
        listed = ", ".join(chosen or record)
        keys = printable(listed[:60])
        raise UsageError(f"it must hold just one list of rows, and its keys are {keys}")
    key = chosen[0]
    is_check = key.lower().startswith(_KEY_STARTS["h"])
    name = "H" if is_check else "G"
    q = record.get("q")
    field = f"GF({q})" if isinstance(q, int) else ""
    rows = json.dumps(record[key])
    return f"{name} = {field}{rows}"


def _is_rows(value: object) -> bool:
    if not isinstance(value, list) or not value:
        return False
    return all(isinstance(row, list | str) for row in value)


def inside_the_fence(text: str) -> str:
    """Keep only the block of code, if the text is a Markdown page."""
    parts = _FENCE.split(text)
    if len(parts) > 3:
        raise UsageError("it has several blocks of code; keep only the one with the matrix")
    if len(parts) == 1:
        return text
    before, block = parts[:2]
    return _in_place_of(before, "") + block


def without_comments(text: str) -> str:
    """Take the comments away, but refuse a sparse matrix, or comments that name both G and H."""
    has_coordinates = re.search(r"(?m)^ *\(\d+, ?\d+\)[\t ]+\d+$", text)
    if text.startswith("%%MatrixMarket") or has_coordinates:
        raise UsageError("it lists a sparse matrix; save it as rows of numbers, or as an alist")
    names = re.findall(r"(?m)^[#%] *([GH])[ :=]*$", text)
    if len(set(names)) > 1:
        raise UsageError("it holds both G and H; keep only one")
    return _COMMENT.sub("", text)


def without_prompts(text: str) -> str:
    """Keep the program's answer in text from a console. If there is none, keep the input."""
    lines = _ANSWER.sub("", text).split("\n")
    output = (line for line in lines if not _PROMPT.match(line))
    answered = any(re.search(r"\d", line) for line in output)

    def rest(line: str) -> str:
        prompt = _PROMPT.match(line)
        if not prompt:
            return line
        opened = line.count("(") + line.count("[")
        closed = line.count(")") + line.count("]")
        goes_on = opened > closed
        if answered and not goes_on:
            return ""
        return line[prompt.end() :]

    return "\n".join(map(rest, lines))


def from_latex(text: str) -> str:
    """Take away LaTeX's commands, and put a slash between the rows."""

    def rows(match: re.Match[str]) -> str:
        body = re.sub(r"\\\\(\[\w+\])?|\\cr\b", " / ", match[1])
        one_line = body.replace("\n", " ")
        return _in_place_of(match[0], one_line)

    if "\\" not in text:
        return text
    text = _ENVIRONMENT.sub(rows, text)
    text = re.sub(r"\\(?:math\w+|bm|text\w*)\{([^{}]*)\}", r"\1", text)
    text = text.replace("\\\\", " / ")
    return _DECORATION.sub(" ", text)


def with_lines_joined(text: str) -> str:
    """Join the lines that three dots continue, as in MATLAB."""

    def joined(match: re.Match[str]) -> str:
        line = re.sub(r"\.\.\. *\n", " ", match[0])
        return _in_place_of(match[0], line)

    continued = r"^(?:.*[^.\s] *\.\.\. *\n)+.*"
    return re.sub(continued, joined, text, flags=re.MULTILINE)


def refuse_what_would_mislead(text: str) -> None:
    """Refuse text that the later steps would read as a matrix other than the one it means."""
    for pattern, cause in _MISLEADING.items():
        if re.search(pattern, text.strip(), re.MULTILINE):
            raise UsageError(cause)


def from_sized_lists(text: str) -> str:
    """Cut into rows the one long list that Magma, Sage and R take with a size."""

    def of_magma_or_sage(match: re.Match[str]) -> str:
        cells = cells_of(match[3])
        size = int(match[1])
        if match[2]:
            rows = _cut(cells, size, int(match[2]))
        elif ":=" in text:
            # One size is that of the columns in Magma, and that of the rows in Sage.
            rows = _cut(cells, height=0, width=size)
        else:
            rows = _cut(cells, height=size, width=0)
        return _in_place_of(match[0], f"({rows}")

    def of_r(match: re.Match[str]) -> str:
        cells = cells_of(match[1])
        arguments = match[2]
        unnamed = [*re.findall(r",\s*(\d{1,5})\b", arguments), "0", "0"]
        named = dict(re.findall(r"(nrow|ncol)\s*=\s*(\d{1,5})", arguments))
        height = int(named.get("nrow", unnamed[0]))
        width = int(named.get("ncol", unnamed[1]))
        # R fills the columns first, unless it is given byrow=TRUE.
        if re.search(r"\bT(RUE)?\b", arguments):
            rows = _cut(cells, height, width)
        else:
            columns = _cut(cells, height=width, width=height)
            rows = [list(row) for row in zip(*columns, strict=True)]
        return _in_place_of(match[0], str(rows))

    rewritten = _SIZED_LIST.sub(of_magma_or_sage, text)
    return _MATRIX_OF_R.sub(of_r, rewritten)


def _cut(cells: list[str], height: int, width: int) -> list[list[str]]:
    """Cut the cells into rows. A size that is 0 follows from the other."""
    count = len(cells)
    if not width:
        width = count // max(height, 1)
    if not height:
        height = count // max(width, 1)
    if not cells or height * width != count:
        raise UsageError(f"its {count} symbols do not fill a matrix of the size that it gives")
    starts = range(0, count, width)
    return [cells[start : start + width] for start in starts]


def check_the_field(text: str, alphabet: Alphabet) -> None:
    """Refuse a text that names a field, unless that is ours or lies inside it."""
    if not alphabet.power:
        return  # The alphabet is no field.
    orders = []
    for base, degree in _FIELD.findall(text):
        orders.append(_order(base, degree))
    for modulus, q in _STATED_FIELD.findall(text):
        orders.append(int(modulus or q))
    for order in orders:
        if not _lies_in(order, alphabet):
            raise UsageError(f"it is over GF({order}), and not {alphabet.name}; give q={order}")


def _order(base: str, degree: str | None) -> int:
    """Return the size of a field that is written as 2^4, or as 16 with no degree."""
    exponent = int(degree or 1)
    return int(int(base) ** exponent)


def _lies_in(order: int, alphabet: Alphabet) -> bool:
    """Tell whether the field of this size is the alphabet's, or lies inside it."""
    return any(order**degree == alphabet.q for degree in range(1, 17))


def without_wrapping(text: str, alphabet: Alphabet) -> str:
    """Leave only the brackets of a call, with numbers for truth values and for GAP's elements."""

    def element(match: re.Match[str]) -> str:
        times_zero, base, degree, exponent = match.groups()
        order = _order(base, degree)
        if not (alphabet.power and _lies_in(order, alphabet)):
            raise UsageError(f"{match[0]} is not in {alphabet.name}; give the field's size as q")
        # GAP's Z(order) is this power of our primitive element.
        step = (alphabet.q - 1) // (order - 1)
        if times_zero:
            return "0"
        our_exponent = step * int(exponent or 1)
        return str(alphabet.power(our_exponent))

    text = re.sub(r"\bnp\.(?:u?int|float)\d+\((-?\d+)\)", r"\1", text)
    text = _WRAPPING.sub("", text)
    text = _GAP_ELEMENT.sub(element, text)
    text = re.sub(r"(?i)\btrue\b", "1", text)
    return re.sub(r"(?i)\bfalse\b", "0", text)


def _in_place_of(old: str, new: str) -> str:
    """Return `new` with the line ends of `old`, so that later lines keep their numbers."""
    return new + "\n" * old.count("\n")
