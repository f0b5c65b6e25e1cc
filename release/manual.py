"""`python -m release.manual` writes docs/eccfile.1 from the command's own help."""

import inspect
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import typer

from eccfile.cli.main import build_app

PAGE = Path(__file__).parents[1] / "docs/eccfile.1"


def _escaped(text: str) -> str:
    return "\\&" * text.startswith((".", "'")) + text.replace("\\", "\\e").replace("-", "\\-")


def _paragraphs(help_text: str) -> Iterator[str]:
    for paragraph in inspect.cleandoc(help_text).split("\n\n"):
        lines = [_escaped(line) for line in paragraph.removeprefix("\b\n").splitlines()]
        yield from [".PP", ".nf", *lines, ".fi"] if paragraph.startswith("\b") else [".PP", *lines]


def _options(command: Any, context: Any) -> Iterator[str]:
    for parameter in command.params:
        if parameter.param_type_name == "option" and (shown := parameter.get_help_record(context)):
            yield from [".TP", f"\\fB{_escaped(shown[0])}\\fR", _escaped(shown[1])]


def _commands(group: Any, above: Any) -> Iterator[str]:
    for name, command in group.commands.items():
        context = command.context_class(command, info_name=name, parent=above)
        if hasattr(command, "commands"):
            yield from _commands(command, context)
            continue
        usage = " ".join([context.command_path, *command.collect_usage_pieces(context)])
        yield f'.SS "{_escaped(usage)}"'
        yield from _paragraphs(command.help)
        yield from _options(command, context)


def manual() -> str:
    root: Any = typer.main.get_command(build_app())
    context, summary = root.context_class(root, info_name="eccfile"), root.help.splitlines()[0]
    lines = [
        ".TH ECCFILE 1",
        ".SH NAME",
        f"eccfile \\- {_escaped(summary[0].lower() + summary[1:-1])}",
    ]
    lines += [".SH SYNOPSIS", "\\fBeccfile\\fR COMMAND [OPTIONS] [ARGUMENTS]"]
    lines += [".SH DESCRIPTION", *list(_paragraphs(root.help))[1:], *_options(root, context)]
    return "\n".join([*lines, ".SH COMMANDS", *_commands(root, context), ""])


if __name__ == "__main__":
    PAGE.write_text(manual())
