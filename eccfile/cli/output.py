"""Messages, results and JSON. Whatever is printed here stays plain text."""

import contextlib
import dataclasses
import sys
from collections.abc import Iterable, Sequence
from typing import Any, TextIO

from eccfile.cli import terminal
from eccfile.text import as_bytes, printable


def say(*lines: str, colour: str | None = None) -> None:
    """Print messages on stderr. If nobody is listening, the work still goes on."""
    with contextlib.suppress(OSError):
        for line in lines if sys.stderr else ():
            _print(line, colour, sys.stderr)


def show(*lines: str, colour: str | None = None) -> None:
    """Print what the user asked to see on stdout."""
    for line in lines:
        _print(line, colour, sys.stdout)


def _print(line: str, colour: str | None, stream: TextIO | None) -> None:
    if stream and stream.isatty():
        terminal.print_line(printable(line), colour, stderr=stream is sys.stderr)
    else:
        print(printable(line), file=stream)


def show_json(record: object) -> None:
    """Print a dataclass or a dict as one line of stdout."""
    import json

    print(json.dumps(_plain(record), allow_nan=False), flush=True)


def _plain(value: Any) -> Any:
    """JSON strings are Unicode and names are bytes, so a name may need a twin in hex."""
    if dataclasses.is_dataclass(value):
        value = {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
    if isinstance(value, dict):
        record = {}
        for key, item in value.items():
            record[key] = _plain(item)
            if isinstance(item, str) and not _is_utf8(item):
                record[f"{key}_hex"] = as_bytes(item).hex()
            elif _is_names(item) and not all(map(_is_utf8, item)):
                record[f"{key}_hex"] = [as_bytes(name).hex() for name in item]
        return record
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return _unicode(value) if isinstance(value, str) else value


def _is_names(value: Any) -> bool:
    return isinstance(value, tuple) and all(isinstance(item, str) for item in value)


def _unicode(text: str) -> str:
    return as_bytes(text).decode(errors="replace")


def _is_utf8(text: str) -> bool:
    return text.isascii() or _unicode(text).encode() == as_bytes(text)


def table(rows: Iterable[Sequence[object]]) -> list[str]:
    """Lines with the cells in aligned columns."""
    cells = [[printable(str(cell)) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return ["  ".join(map(str.ljust, row, widths)).rstrip() for row in cells]


def on_terminal() -> bool:
    return sys.stderr is not None and sys.stderr.isatty()
