"""Reads the mapfiles of GNU ddrescue, which say what it could not rescue."""

import re
from itertools import islice

from eccfile import ranges
from eccfile.arrays import Integers
from eccfile.errors import UsageError
from eccfile.platform import system
from eccfile.storage.endpoints import PathName, name_of
from eccfile.storage.sources import failure
from eccfile.text import decode_text, printable

_LIMIT = 1 << 28
_END = 1 << 62
# ddrescue reads integers as C++ writes them: hexadecimal, octal or decimal.
_NUMBER = r"(0[xX][0-9a-fA-F]{1,20}|0[0-7]{0,24}|[1-9][0-9]{0,20})"
_STATUS_LINE = re.compile(rf"{_NUMBER}\s+[-?*/FG+](?:\s+{_NUMBER})?")
_BLOCK_LINE = re.compile(rf"{_NUMBER}\s+{_NUMBER}\s+([-?*/+])")


def read_mapfile(path: PathName) -> Integers:
    """The byte ranges that the mapfile does not mark as rescued."""
    try:
        with system.open_stream(name_of(path), "rb") as file:
            return parse_mapfile(
                decode_text(b"".join(islice(iter(lambda: file.read(1 << 20), b""), _LIMIT >> 20)))
            )
    except OSError as error:
        raise failure("read", name_of(path), error) from error
    except UsageError as error:
        raise UsageError(f"{printable(path)} is not a ddrescue mapfile: {error}") from None


def parse_mapfile(text: str) -> Integers:
    lines = [
        (number, content)
        for number, line in enumerate(text.split("\n"), 1)
        if (content := line.partition("#")[0].strip())
    ]
    if lines and not _STATUS_LINE.fullmatch(lines[0][1]):
        raise UsageError(f"line {lines[0][0]} should hold a position and a status character")
    if len(lines) < 2:
        raise UsageError("it lists no blocks")
    rescued = []
    end = 0
    for number, line in lines[1:]:
        match = _BLOCK_LINE.fullmatch(line)
        if not match:
            raise UsageError(f"line {number} should hold a position, a size and one of ? * / - +")
        start = _integer(match[1])
        size = _integer(match[2])
        if start < end:
            raise UsageError(f"the block on line {number} overlaps the one before it")
        end = start + size
        if match[3] == "+":
            rescued.append((min(start, _END), min(end, _END)))
    return ranges.gaps(ranges.merged(rescued), 0, _END)


def _integer(text: str) -> int:
    return int(text, 16 if text[:2] in ("0x", "0X") else 8 if text[0] == "0" else 10)
