"""Lays lines out for a terminal: it breaks them between words, and gives them colour."""

import os
import re
import textwrap
from collections.abc import Iterator
from functools import cache
from typing import TYPE_CHECKING, Literal

if TYPE_CHECKING:
    from rich.console import Console
    from rich.text import Text

GOOD = "green"
WARNING = "yellow"
BAD = "red"

# A command that ends a piece of advice.
_COMMAND = re.compile(r"(?<=[:\s] )eccfile [a-z]+ .*$")
# For each colour, the words that get it when they start an indented line.
_LABELS = {
    BAD: r"(moved and )?rotted|missing|lost|unreadable|unchecked|found|damaged|still damaged",
    WARNING: r"edited|emptied|removed|undecided|doubtful|left out",
    GOOD: r"repaired|restored|reverted|added|put back",
}
# A column of a table starts after two spaces or more.
_LAST_COLUMN = re.compile(r".{2,44}  (?=\S)")


@cache
def console(*, stderr: bool) -> "Console":
    from rich.console import Console

    colours: Literal["auto"] | None = None if os.environ.get("NO_COLOR") else "auto"
    return Console(stderr=stderr, color_system=colours, highlight=False, soft_wrap=True)


def print_line(line: str, colour: str | None, *, stderr: bool) -> None:
    """Print a line, which must be printable. Nothing in it is taken for markup."""
    screen = console(stderr=stderr)
    for part in broken(line, screen.width):
        screen.print(_coloured(part, colour))


def broken(line: str, width: int) -> Iterator[str]:
    """Break a line between words, so that its parts fit the width.

    A command stays on one line however long it is, so that it can be pasted. So does a word.
    """
    if len(line) <= width:
        yield line
        return
    indent = " " * _hanging_indent(line)
    command = _COMMAND.search(line)
    prose = line[: command.start()] if command else line
    yield from textwrap.wrap(
        prose,
        width,
        subsequent_indent=indent,
        break_long_words=False,
        break_on_hyphens=False,
    )
    if command:
        yield indent + command[0]


def _hanging_indent(line: str) -> int:
    """Return the column in which the later parts of a broken line start."""
    if before_last_column := _LAST_COLUMN.match(line):
        return before_last_column.end()
    own_indent = len(line) - len(line.lstrip())
    return own_indent + 2


def _coloured(line: str, colour: str | None) -> "Text":
    from rich.text import Text

    text = Text(line, style=colour or "")
    if command := _COMMAND.search(line):
        text.stylize("bold", command.start())
    for style, labels in _LABELS.items():
        if label := re.match(rf" +({labels})\b[^:]*:", line):
            text.stylize(style, 0, label.end())
    return text
