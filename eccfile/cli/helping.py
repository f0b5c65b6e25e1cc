"""Lays out the help, and points from the words of other tools to ours."""

import inspect
from typing import Any

import typer
from typer.core import TyperCommand, TyperGroup

from eccfile.errors import UsageError

EXPERT = "Expert options"
# Typer would break a flag at a hyphen. This stands in for that while the lines are broken.
_FIRM_HYPHEN = "\N{NON-BREAKING HYPHEN}"
_HEADINGS = {
    "Daily care": ("protect", "status", "update", "scrub", "verify", "repair"),
    "Going back": ("history", "undo", "forget"),
    "Containers, and what a parity file holds": ("encode", "decode", "info"),
    "Damage tools": ("corrupt", "drill"),
    "Workbench for codes": ("codes", "code", "simulate"),
}
# For some of our commands, the words that other tools have for them.
_OTHER_WORDS = {
    "protect": ("create", "c", "make", "init"),
    "verify": ("check", "v", "test"),
    "repair": ("fix", "r", "restore", "recover"),
    "update": ("sync", "add"),
    "status": ("diff",),
    "history": ("log",),
    "info": ("list", "ls"),
    "decode": ("extract",),
}


def in_our_words(arguments: list[str]) -> list[str]:
    """Turn `help COMMAND` into `COMMAND --help`, and refuse a word that we have another one for."""
    word = arguments[0] if arguments else ""
    if word == "help":
        return [*arguments[1:], "--help"]
    for ours, others in _OTHER_WORDS.items():
        if word in others:
            raise UsageError(f"there is no command '{word}'; that is `eccfile {ours}` here")
    return arguments


def laid_out(commands: typer.Typer, wanted: str | None = None) -> typer.Typer:
    """Give the commands our layout. If one of them is `wanted`, the others are left out."""
    for each in commands.registered_commands:
        each.cls = Command
        if each.callback and each.callback.__name__ == wanted:
            alone = typer.Typer()
            alone.registered_commands.append(each)
            return alone
    return commands


class Group(TyperGroup):
    """Lists its commands under headings, each with the whole first sentence of its help."""

    def get_help(self, ctx: Any) -> str:
        return super().get_help(ctx).replace(_FIRM_HYPHEN, "-")

    def format_options(self, ctx: Any, formatter: Any) -> None:
        self.format_commands(ctx, formatter)
        _write_parameters(self, ctx, formatter)

    def format_commands(self, ctx: Any, formatter: Any) -> None:
        is_root = ctx.parent is None
        headings = _HEADINGS if is_root else {"Commands": tuple(self.commands)}
        width = max(map(len, self.commands))
        for heading, names in headings.items():
            rows = []
            for name in names:
                summary = _first_sentence(self.commands[name])
                label = name.ljust(width)
                rows.append((label, _unbreakable(summary)))
            with formatter.section(heading):
                formatter.write_dl(rows)


class Command(TyperCommand):
    """Lists the options that few people need under a heading of their own."""

    def get_help(self, ctx: Any) -> str:
        return super().get_help(ctx).replace(_FIRM_HYPHEN, "-")

    def format_help_text(self, ctx: Any, formatter: Any) -> None:
        formatter.write_paragraph()
        with formatter.indentation():
            text = inspect.cleandoc(self.help or "")
            formatter.write_text(_unbreakable(text))

    def format_options(self, ctx: Any, formatter: Any) -> None:
        _write_parameters(self, ctx, formatter)


def _unbreakable(text: str) -> str:
    return text.replace("-", _FIRM_HYPHEN)


def _first_sentence(command: Any) -> str:
    paragraphs = inspect.cleandoc(command.help).split("\n\n")
    one_line = " ".join(paragraphs[0].split())
    sentence = one_line.partition(". ")[0]
    return sentence.removesuffix(".") + "."


def _write_parameters(command: Any, ctx: Any, formatter: Any) -> None:
    sections: dict[str, list[tuple[str, str]]] = {"Arguments": [], "Options": [], EXPERT: []}
    for parameter in command.get_params(ctx):
        row = parameter.get_help_record(ctx)
        if not row:
            continue
        if parameter.param_type_name == "option":
            heading = getattr(parameter, "rich_help_panel", None) or "Options"
        elif parameter.help:
            heading = "Arguments"
        else:
            continue
        name, text = row
        sections[heading].append((name, _unbreakable(text)))
    for heading, rows in sections.items():
        if rows:
            with formatter.section(heading):
                formatter.write_dl(rows, col_max=22)
