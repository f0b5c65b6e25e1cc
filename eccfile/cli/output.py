"""Prints messages, results and JSON. Whatever is printed here stays plain text."""

import contextlib
import dataclasses
import sys
from collections.abc import Iterable, Sequence
from typing import Any, TextIO

from eccfile.cli import terminal
from eccfile.text import as_bytes, printable


def say(*lines: str, colour: str | None = None) -> None:
    """Print messages on stderr. If nobody is listening, the work still goes on."""
    if not sys.stderr:
        return
    with contextlib.suppress(OSError):
        for line in lines:
            _print(line, colour, sys.stderr)


def show(*lines: str, colour: str | None = None) -> None:
    """Print what the user asked to see on stdout."""
    for line in lines:
        _print(line, colour, sys.stdout)


def _print(line: str, colour: str | None, stream: TextIO | None) -> None:
    if stream and stream.isatty():
        is_stderr = stream is sys.stderr
        terminal.print_line(printable(line), colour, stderr=is_stderr)
    else:
        print(printable(line), file=stream)


def show_json(record: object) -> None:
    """Print a dataclass or a dict as one line of stdout."""
    import json

    print(json.dumps(_plain(record), allow_nan=False), flush=True)


def _plain(value: Any) -> Any:
    """Turn a value into what `json` can write."""
    if dataclasses.is_dataclass(value):
        values = {}
        for field in dataclasses.fields(value):
            values[field.name] = getattr(value, field.name)
        return _plain_record(values)
    if isinstance(value, dict):
        return _plain_record(value)
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, str):
        return _unicode(value)
    return value


def _plain_record(fields: dict[str, Any]) -> dict[str, Any]:
    """Turn each field into what `json` can write.

    JSON strings are Unicode and names are bytes, so a name that is not UTF-8 is also given in hex.
    """
    record = {}
    for key, item in fields.items():
        record[key] = _plain(item)
        if isinstance(item, str) and not _is_utf8(item):
            record[f"{key}_hex"] = _hex(item)
        elif _is_names(item) and not all(map(_is_utf8, item)):
            record[f"{key}_hex"] = [_hex(name) for name in item]
    return record


def _hex(name: str) -> str:
    return as_bytes(name).hex()


def _is_names(value: Any) -> bool:
    if not isinstance(value, tuple):
        return False
    return all(isinstance(item, str) for item in value)


def _unicode(text: str) -> str:
    return as_bytes(text).decode(errors="replace")


def _is_utf8(text: str) -> bool:
    if text.isascii():
        return True
    return _unicode(text).encode() == as_bytes(text)


def table(rows: Iterable[Sequence[object]]) -> list[str]:
    """Return a line for each row, with the cells in aligned columns."""
    cells = []
    for values in rows:
        cells.append([printable(str(cell)) for cell in values])
    columns = zip(*cells, strict=True)
    widths = [max(map(len, column)) for column in columns]
    lines = []
    for row in cells:
        padded = map(str.ljust, row, widths)
        lines.append("  ".join(padded).rstrip())
    return lines


def on_terminal() -> bool:
    return sys.stderr is not None and sys.stderr.isatty()
