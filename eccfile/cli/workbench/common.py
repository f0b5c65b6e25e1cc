"""What the commands of the workbench share."""

from __future__ import annotations

from collections import Counter
from typing import TYPE_CHECKING, Annotated, Any

import typer

from eccfile.errors import UsageError

if TYPE_CHECKING:
    from eccfile.coding import Code, LinearCode, Polynomial

Spec = Annotated[str, typer.Argument(metavar="CODE")]
FieldSize = Annotated[int, typer.Option("--field", metavar="Q", help="The size of the field.")]


def load(spec: str) -> Code:
    from eccfile.registry import get_code

    return get_code(spec)


def load_linear(spec: str) -> LinearCode:
    return as_linear(load(spec))


def as_linear(code: Code) -> LinearCode:
    from eccfile.coding import LinearCode

    if not isinstance(code, LinearCode):
        raise UsageError("this needs a linear code with a matrix; `code show` works for all")
    return code


def in_words(value: Any) -> str:
    if isinstance(value, list):
        terms = [f"{weight}:{count}" for weight, count in enumerate(value) if count]
        text = " ".join(terms)
        return text if len(text) <= 400 else f"{' '.join(terms[:3])} ... (all with --json)"
    if isinstance(value, bool):
        return "yes" if value else "no"
    return "too costly to find" if value is None else str(value)


def as_powers(factors: list[Polynomial]) -> list[str]:
    """Write each different factor once, with the number of times that it occurs."""
    return [f"({each})" + f"^{times}" * (times > 1) for each, times in Counter(factors).items()]
