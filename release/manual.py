"""`python -m release.manual` writes the man pages, from the help and from the user's pages."""

import inspect
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import typer

from eccfile.cli.main import build_app

DOCS = Path(__file__).parents[1] / "docs"
_WORKBENCH = ("code", "simulate")


def man_pages() -> dict[Path, str]:
    """Return the text that each man page should have."""
    root: Any = typer.main.get_command(build_app())
    context = root.context_class(root, info_name="eccfile")
    pages = {
        DOCS / "eccfile.1": _main_page(root, context),
        DOCS / "eccfile-code.1": _workbench_page(root, context),
    }
    return {path: "\n".join([*lines, ""]) for path, lines in pages.items()}


def _main_page(root: Any, context: Any) -> Iterator[str]:
    # The last paragraph of the help is a short form of the section on the exit status.
    summary, *description, _ = inspect.cleandoc(root.help).split("\n\n")
    summary = summary[0].lower() + summary[1:].removesuffix(".")
    yield from _top("eccfile", summary)
    yield "\\fBeccfile\\fR COMMAND [OPTIONS] [ARGUMENTS]"
    yield ".SH DESCRIPTION"
    yield from _paragraphs("\n\n".join(description))
    yield from _options(root, context)
    yield ".SH COMMANDS"
    for name, command in root.commands.items():
        if name not in _WORKBENCH:
            yield from _command(name, command, context)
    yield ".SH FILES"
    yield from _table("user/files.md", "# The files that eccfile makes")
    yield '.SH "EXIT STATUS"'
    yield from _table("user/commands.md", "## Exit status")
    yield ".SH ENVIRONMENT"
    yield from _table("user/commands.md", "## Environment")
    yield '.SH "SEE ALSO"'
    yield "\\fBeccfile\\-code\\fR(1), \\fBpar2\\fR(1), \\fBddrescue\\fR(1)"


def _workbench_page(root: Any, context: Any) -> Iterator[str]:
    yield from _top("eccfile-code", "examine and simulate error-correcting codes")
    yield "\\fBeccfile code\\fR COMMAND [OPTIONS] [ARGUMENTS]"
    yield ".br"
    yield "\\fBeccfile simulate\\fR [OPTIONS] CODE..."
    yield ".SH COMMANDS"
    for name in _WORKBENCH:
        yield from _command(name, root.commands[name], context)
    yield '.SH "SEE ALSO"'
    yield "\\fBeccfile\\fR(1)"


def _top(name: str, summary: str) -> list[str]:
    return [
        f".TH {name.upper()} 1",
        ".SH NAME",
        f"{_escaped(name)} \\- {_escaped(summary)}",
        ".SH SYNOPSIS",
    ]


def _command(name: str, command: Any, above: Any) -> Iterator[str]:
    """Describe one command, or each command of a group."""
    context = command.context_class(command, info_name=name, parent=above)
    if hasattr(command, "commands"):
        for inner_name, inner in command.commands.items():
            yield from _command(inner_name, inner, context)
        return
    usage = " ".join([context.command_path, *command.collect_usage_pieces(context)])
    yield f'.SS "{_escaped(usage)}"'
    yield from _paragraphs(inspect.cleandoc(command.help))
    yield from _options(command, context)


def _paragraphs(text: str) -> Iterator[str]:
    for paragraph in text.split("\n\n"):
        lines = [_escaped(line) for line in paragraph.removeprefix("\b\n").splitlines()]
        yield ".PP"
        if paragraph.startswith("\b"):  # This mark tells typer to keep the lines as they are.
            yield from [".nf", *lines, ".fi"]
        else:
            yield from lines


def _options(command: Any, context: Any) -> Iterator[str]:
    for parameter in command.params:
        shown = parameter.get_help_record(context)
        if shown and parameter.param_type_name == "option":
            yield from _item(*shown)


def _table(page: str, heading: str) -> Iterator[str]:
    """Turn the first two columns of the table below a heading into a list."""
    section = (DOCS / page).read_text().split(f"{heading}\n\n")[1]
    table = section.split("\n\n")[0]
    for row in table.splitlines()[2:]:
        without_links = re.sub(r"\[([^]]*)\]\([^)]*\)", r"\1", row)
        cells = without_links.replace("`", "").split("|")
        yield from _item(cells[1].strip(), cells[2].strip())


def _item(name: str, text: str) -> list[str]:
    return [".TP", f"\\fB{_escaped(name)}\\fR", _escaped(text)]


def _escaped(text: str) -> str:
    text = text.replace("\\", "\\e").replace("-", "\\-")
    if text.startswith((".", "'")):  # Such a line would be read as a command.
        return f"\\&{text}"
    return text


if __name__ == "__main__":
    for path, text in man_pages().items():
        path.write_text(text)
