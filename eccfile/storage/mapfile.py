"""Reads the mapfiles of GNU ddrescue, which say what it could not rescue."""

import re
from itertools import islice
from typing import BinaryIO

from eccfile import ranges
from eccfile.arrays import Integers
from eccfile.errors import UsageError
from eccfile.platform import system
from eccfile.storage.endpoints import PathName, name_of
from eccfile.storage.sources import failure
from eccfile.text import decode_text, printable

# No more than this is read of a mapfile.
_LONGEST_MAPFILE = 1 << 28
_READ_SIZE = 1 << 20
# This offset lies past the end of any file.
_END = 1 << 62
# ddrescue reads integers as C++ writes them: hexadecimal, octal or decimal.
_NUMBER = r"(0[xX][0-9a-fA-F]{1,20}|0[0-7]{0,24}|[1-9][0-9]{0,20})"
_STATUS_LINE = re.compile(rf"{_NUMBER}\s+[-?*/FG+](?:\s+{_NUMBER})?")
_BLOCK_LINE = re.compile(rf"{_NUMBER}\s+{_NUMBER}\s+([-?*/+])")


def read_mapfile(path: PathName) -> Integers:
    """Read the byte ranges that the mapfile does not mark as rescued."""
    try:
        with system.open_stream(name_of(path), "rb") as file:
            return parse_mapfile(decode_text(_read_up_to_limit(file)))
    except OSError as error:
        raise failure("read", name_of(path), error) from error
    except UsageError as error:
        raise UsageError(f"{printable(path)} is not a ddrescue mapfile: {error}") from None


def _read_up_to_limit(file: BinaryIO) -> bytes:
    chunks = iter(lambda: file.read(_READ_SIZE), b"")
    return b"".join(islice(chunks, _LONGEST_MAPFILE // _READ_SIZE))


def parse_mapfile(text: str) -> Integers:
    """Do as `read_mapfile` does, with the text of a mapfile."""
    lines = _numbered_lines(text)
    if lines:
        number, line = lines[0]
        if not _STATUS_LINE.fullmatch(line):
            raise UsageError(f"line {number} should hold a position and a status character")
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
            block = (min(start, _END), min(end, _END))
            rescued.append(block)
    return ranges.gaps(ranges.merged(rescued), 0, _END)


def _numbered_lines(text: str) -> list[tuple[int, str]]:
    """List the lines that hold more than a comment, with their numbers and without comments."""
    lines = []
    for number, line in enumerate(text.split("\n"), 1):
        if content := line.partition("#")[0].strip():
            lines.append((number, content))
    return lines


def _integer(text: str) -> int:
    if text.startswith(("0x", "0X")):
        return int(text, 16)
    if text.startswith("0"):
        return int(text, 8)
    return int(text)
