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
    """MATLAB and R print a wide matrix a few columns at a time, each part under a heading."""
    starts = [number for number, line in enumerate(lines) if _PAGE.fullmatch(line)]
    if not starts:
        return [lines]
    stops = [*starts[1:], len(lines)]
    return [[""] * (a + 1) + lines[a + 1 : b] for a, b in zip(starts, stops, strict=True)]


def without_rules(lines: list[str]) -> list[str]:
    return ["" if _RULE.fullmatch(line) else line for line in lines]


def with_a_plain_size(lines: list[str]) -> list[str]:
    """Write a size such as 3x6, or MATLAB's heading G = 3x6, as two numbers."""
    return [" ".join(size.groups()) if (size := _SIZE.fullmatch(line)) else line for line in lines]


def without_the_index(lines: list[str]) -> list[str]:
    """Take away numbers that count the rows, where a mark or a heading sets them apart."""
    rows = [number for number, line in enumerate(lines) if _is_numbers(line)]
    above = lines[: rows[0]] if rows else []
    heading = next(filter(str.strip, reversed(above)), "")
    pattern = _MARKED_INDEX
    if _COLUMN_NAMES.match(heading) and len(cells_of(heading)) + 1 == len(cells_of(lines[rows[0]])):
        pattern = _INDEX
    found = {number: match for number in rows if (match := pattern.match(lines[number]))}
    if len(found) < len(rows) or not counts([match[1] for match in found.values()]):
        return lines
    return [line[found[n].end() :] if n in found else line for n, line in enumerate(lines)]


def without_row_labels(lines: list[str]) -> list[str]:
    """Labels such as `r1:` and `[1,]` count only if all rows have one, and no two have the same."""
    labels = {n: match for n, line in enumerate(lines) if (match := _ROW_LABEL.match(line))}
    rest = lines[min(labels, default=0) :]
    names = {match[0].strip() for match in labels.values()}
    rows = [line for line in rest if re.search(r"\d", line)]
    of_matrices = any(re.search(r"\[\s*\[|;.*\d|/", match.string) for match in labels.values())
    alone = len(labels) == 1 and not re.search(r"\[1,\]", min(names))
    if len(names) != len(rows) or alone or of_matrices:
        return lines
    return [line[labels[n].end() :] if n in labels else line for n, line in enumerate(lines)]


def without_the_name(lines: list[str]) -> list[str]:
    """A name such as `G =` stands before the first row, or halfway down beside the brackets."""
    stripped = [_LABEL.sub("", line) for line in lines]
    named = [n for n, line in enumerate(lines) if line != stripped[n]]
    first_row = next((n for n, line in enumerate(stripped) if _is_numbers(line)), 0)
    for later in (n for n in named if n > first_row):
        if not re.match(r"\s*[A-Z]", lines[later]):
            stripped[later] = lines[later]
        elif later != named[0] or not _is_numbers(stripped[later]):
            raise UsageError(f"line {later + 1} starts a second matrix; keep only one")
    return stripped


def without_remarks(lines: list[str], q: int) -> list[str]:
    """Words after a row are a remark, if the row is as long as the others."""
    heads = {}
    for number, line in enumerate(lines):
        remark = _REMARK.search(line)
        if remark and not (_BAD_CELL.match(remark[0]) or _PARAMETERS.search(line)):
            heads[number] = line[: remark.start()]
    heads = {n: head for n, head in heads.items() if fits(_symbols_in(head, q), q)}
    width = _width([heads.get(number, line) for number, line in enumerate(lines)], q)
    whole = {n: head for n, head in heads.items() if len(_symbols_in(head, q)) == width}
    return [whole.get(number, line) for number, line in enumerate(lines)]


def without_titles(lines: list[str], typed: list[str], q: int) -> list[str]:
    """Drop the lines of words above the rows, and the line with the size that pandas puts below.

    `typed` has the lines as they were, for messages.
    """
    kept = list[str]()
    width = _width(lines, q)
    started = False
    for line, original in zip(lines, typed, strict=False):
        if re.fullmatch(r"\[\d+ rows x \d+ columns\]", line.strip()):
            line = ""
        if _LETTER.search(line) and (started or not _is_title(line, width, q)):
            raise UsageError(
                f"line {len(kept) + 1}, '{printable(original.strip()[:60])}', is not a row of "
                "numbers; write each symbol as a number, and put # before any words"
            )
        kept.append("" if _LETTER.search(line) else line)
        started |= _is_numbers(line)
    return kept


def _is_title(line: str, width: int, q: int) -> bool:
    """A title has a word in it. Neither a row with a bad cell nor one with a label may pass."""
    letters = sum(map(str.isalpha, line))
    digits = sum(map(str.isdigit, line))
    cells = cells_of(line)
    wordy = re.search(r"[^\W\d_]{3}", line) or 2 * letters > digits
    if not wordy or (digits and not width) or 2 * len(cells) < 3 * sum(map(str.isdigit, cells)):
        return False
    stretches = re.split(r"[^\W\d]\w*|[:=]", _PARAMETERS.sub("", line))
    rows = (_symbols_in(stretch, q) for stretch in stretches)
    return not any(len(row) >= max(3, min(width, 5)) and fits(row, q) for row in rows)


def _is_numbers(line: str) -> bool:
    return bool(re.search(r"\d", line)) and not _LETTER.search(line)


def _symbols_in(text: str, q: int) -> list[str]:
    return one_by_one(cells_of(text), q)


def _width(lines: list[str], q: int) -> int:
    return max((len(_symbols_in(line, q)) for line in lines if _is_numbers(line)), default=0)
