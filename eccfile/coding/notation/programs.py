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
    try:
        record = json.loads(text) if text.lstrip().startswith("{") else {}
    except (ValueError, RecursionError):
        return text
    matrices = {
        key: value
        for key, value in record.items()
        if isinstance(value, list) and value and all(isinstance(row, list | str) for row in value)
    }
    starts = {"g": ("g",), "h": ("h", "check", "parity")}.get(role, (role,))
    chosen = [key for key in matrices if key.lower().startswith(starts)] or list(matrices)
    if record and len(chosen) != 1:
        keys = printable(", ".join(chosen or record)[:60])
        raise UsageError(f"it must hold just one list of rows, and its keys are {keys}")
    if not record:
        return text
    is_check = chosen[0].lower().startswith(("h", "check", "parity"))
    field = f"GF({record['q']})" if isinstance(record.get("q"), int) else ""
    return f"{'H' if is_check else 'G'} = {field}{json.dumps(matrices[chosen[0]])}"


def inside_the_fence(text: str) -> str:
    """Of a Markdown page, keep the block of code."""
    parts = _FENCE.split(text)
    if len(parts) > 3:
        raise UsageError("it has several blocks of code; keep only the one with the matrix")
    return text if len(parts) == 1 else _in_place_of(parts[0], "") + parts[1]


def without_comments(text: str) -> str:
    if text.startswith("%%MatrixMarket") or re.search(r"(?m)^ *\(\d+, ?\d+\)[\t ]+\d+$", text):
        raise UsageError("it lists a sparse matrix; save it as rows of numbers, or as an alist")
    if len(set(re.findall(r"(?m)^[#%] *([GH])[ :=]*$", text))) > 1:
        raise UsageError("it holds both G and H; keep only one")
    return _COMMENT.sub("", text)


def without_prompts(text: str) -> str:
    """Of text from a console, keep the program's answer. If there is none, keep the input."""
    lines = _ANSWER.sub("", text).split("\n")
    answered = any(re.search(r"\d", line) and not _PROMPT.match(line) for line in lines)

    def rest(line: str) -> str:
        if not (prompt := _PROMPT.match(line)):
            return line
        goes_on = sum(map(line.count, "([")) > sum(map(line.count, ")]"))
        return "" if answered and not goes_on else line[prompt.end() :]

    return "\n".join(map(rest, lines))


def from_latex(text: str) -> str:
    def rows(match: re.Match[str]) -> str:
        body = re.sub(r"\\\\(\[\w+\])?|\\cr\b", " / ", match[1]).replace("\n", " ")
        return _in_place_of(match[0], body)

    if "\\" not in text:
        return text
    text = re.sub(r"\\(?:math\w+|bm|text\w*)\{([^{}]*)\}", r"\1", _ENVIRONMENT.sub(rows, text))
    return _DECORATION.sub(" ", text.replace("\\\\", " / "))


def with_lines_joined(text: str) -> str:
    """In MATLAB, three dots continue a line."""
    continued = r"^(?:.*[^.\s] *\.\.\. *\n)+.*"
    return re.sub(
        continued,
        lambda match: _in_place_of(match[0], re.sub(r"\.\.\. *\n", " ", match[0])),
        text,
        flags=re.MULTILINE,
    )


def refuse_what_would_mislead(text: str) -> None:
    for pattern, cause in _MISLEADING.items():
        if re.search(pattern, text.strip(), re.MULTILINE):
            raise UsageError(cause)


def from_sized_lists(text: str) -> str:
    """Magma, Sage and R take one long list and a size. R fills the columns first."""

    def of_magma_or_sage(match: re.Match[str]) -> str:
        cells = cells_of(match[3])
        size = int(match[1])
        if match[2]:
            rows = _cut(cells, size, int(match[2]))
        else:  # One size is that of the columns in Magma, and that of the rows in Sage.
            rows = _cut(cells, *((0, size) if ":=" in text else (size, 0)))
        return _in_place_of(match[0], f"({rows}")

    def of_r(match: re.Match[str]) -> str:
        unnamed = [*re.findall(r",\s*(\d{1,5})\b", match[2]), "0", "0"]
        named = dict(re.findall(r"(nrow|ncol)\s*=\s*(\d{1,5})", match[2]))
        height = int(named.get("nrow", unnamed[0]))
        width = int(named.get("ncol", unnamed[1]))
        if re.search(r"\bT(RUE)?\b", match[2]):
            return _in_place_of(match[0], str(_cut(cells_of(match[1]), height, width)))
        columns = _cut(cells_of(match[1]), width, height)
        return _in_place_of(match[0], str(list(map(list, zip(*columns, strict=True)))))

    return _MATRIX_OF_R.sub(of_r, _SIZED_LIST.sub(of_magma_or_sage, text))


def _cut(cells: list[str], height: int, width: int) -> list[list[str]]:
    """A size that is 0 follows from the other."""
    width = width or len(cells) // max(height, 1)
    height = height or len(cells) // max(width, 1)
    if not cells or height * width != len(cells):
        raise UsageError(f"its {len(cells)} symbols do not fill a matrix of the size that it gives")
    return [cells[start : start + width] for start in range(0, len(cells), width)]


def check_the_field(text: str, alphabet: Alphabet) -> None:
    """A field that the text names must be ours, or lie inside it."""
    orders = [int(p) ** int(m or 1) for p, m in _FIELD.findall(text)]
    orders += [int(modulus or q) for modulus, q in _STATED_FIELD.findall(text)]
    for order in orders if alphabet.power else ():
        if not _lies_in(order, alphabet):
            raise UsageError(f"it is over GF({order}), and not {alphabet.name}; give q={order}")


def _lies_in(order: int, alphabet: Alphabet) -> bool:
    return any(order**degree == alphabet.q for degree in range(1, 17))


def without_wrapping(text: str, alphabet: Alphabet) -> str:
    """Leave only the brackets of a call, with numbers for truth values and for GAP's elements."""

    def element(match: re.Match[str]) -> str:
        order = int(match[2]) ** int(match[3] or 1)
        if not (alphabet.power and _lies_in(order, alphabet)):
            raise UsageError(f"{match[0]} is not in {alphabet.name}; give the field's size as q")
        exponent = (alphabet.q - 1) // (order - 1) * int(match[4] or 1)
        return "0" if match[1] else str(alphabet.power(exponent))

    text = re.sub(r"\bnp\.(?:u?int|float)\d+\((-?\d+)\)", r"\1", text)
    text = _GAP_ELEMENT.sub(element, _WRAPPING.sub("", text))
    return re.sub(r"(?i)\b(?:(true)|false)\b", lambda match: "1" if match[1] else "0", text)


def _in_place_of(old: str, new: str) -> str:
    return new + "\n" * old.count("\n")
