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

#: A longer value is cut short in a table, and is whole only with --json.
LONGEST_VALUE = 400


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
    """Write a fact for a table. A list is a weight distribution, and None was not found out."""
    if value is None:
        return "too costly to find"
    if isinstance(value, list):
        return _weights_in_words(value)
    if isinstance(value, bool):
        return "yes" if value else "no"
    return str(value)


def _weights_in_words(counts: list[int]) -> str:
    terms = []
    for weight, count in enumerate(counts):
        if count:
            terms.append(f"{weight}:{count}")
    text = " ".join(terms)
    if len(text) <= LONGEST_VALUE:
        return text
    start = " ".join(terms[:3])
    return f"{start} ... (all with --json)"


def as_powers(factors: list[Polynomial]) -> list[str]:
    """Write each different factor once, with the number of times that it occurs."""
    powers = []
    for factor, times in Counter(factors).items():
        exponent = f"^{times}" if times > 1 else ""
        powers.append(f"({factor}){exponent}")
    return powers
