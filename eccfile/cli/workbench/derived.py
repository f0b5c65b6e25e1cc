"""The commands that make one linear code from another, or compare two."""

from __future__ import annotations

from typing import TYPE_CHECKING, Annotated, Any

import typer

from eccfile.cli import options
from eccfile.cli.output import show, show_json, table
from eccfile.cli.workbench.common import Spec, load_linear
from eccfile.cli.workbench.facts import show_facts

if TYPE_CHECKING:
    from eccfile.coding import LinearCode

commands = typer.Typer()

Places = Annotated[str, typer.Argument(metavar="PLACES")]


def _show(code: LinearCode, as_json: bool, **more: Any) -> None:
    """Show the new code with a spec, so that other commands can go on with it."""
    spec = _spec_of(code)
    show_facts(code, more | {"spec": spec}, as_json=as_json)


def _spec_of(code: LinearCode) -> str:
    from eccfile.coding.notation.symbols import format_matrix

    parameters = []
    if code.q > 2:
        parameters.append(f"q={code.q}")
    if code.field.m > 1:
        parameters.append(f"modulus={code.field.modulus}")
    if code.k:
        generator = format_matrix(code.generator.tolist(), code.q)
        parameters.append(f"g={generator}")
    else:  # The generator matrix has no rows to write.
        check = format_matrix(code.check.tolist(), code.q)
        parameters.append(f"h={check}")
    return "linear:" + ",".join(parameters)


@commands.command()
def dual(spec: Spec, as_json: options.Json = False) -> None:
    """Show the dual code: all words that are orthogonal to every codeword.

    \b
    Examples:
      eccfile code dual hamming:r=3
    """
    _show(load_linear(spec).dual(), as_json)


@commands.command()
def extend(spec: Spec, as_json: options.Json = False) -> None:
    """Show the code with one more symbol, which makes each codeword sum to zero.

    \b
    Examples:
      eccfile code extend golay:n=23
    """
    _show(load_linear(spec).extended(), as_json)


@commands.command()
def puncture(spec: Spec, places: Places, as_json: options.Json = False) -> None:
    """Show the code with some places removed from each codeword. Places count from 0.

    \b
    Examples:
      eccfile code puncture golay:n=24 23
    """
    _show(load_linear(spec).punctured(places), as_json)


@commands.command()
def shorten(spec: Spec, places: Places, as_json: options.Json = False) -> None:
    """Show the codewords that are zero in some places, with those removed. Places count from 0.

    \b
    Examples:
      eccfile code shorten hamming:r=3 0,1
    """
    _show(load_linear(spec).shortened(places), as_json)


@commands.command()
def standard(spec: Spec, as_json: options.Json = False) -> None:
    """Show the standard form [I | A], and the order of the places that gives it.

    \b
    Examples:
      eccfile code standard linear:g=1100/0011
    """
    from eccfile.coding import LinearCode

    code = load_linear(spec)
    generator, order = code.standard_form()
    permutation = order if as_json else " ".join(map(str, order))
    _show(LinearCode(generator, code.field), as_json, permutation=permutation)


@commands.command()
def equivalent(
    first: Spec,
    second: Annotated[str, typer.Argument(metavar="OTHER")],
    as_json: options.Json = False,
) -> None:
    """Tell whether reordering and scaling the places turns one small code into the other.

    \b
    Examples:
      eccfile code equivalent hamming:r=3 cyclic:n=7,g=x^3+x+1
    """
    from eccfile.coding import equivalence

    code = load_linear(first)
    other = load_linear(second)
    found = equivalence(code, other)
    same = code.same_code(other)
    if as_json:
        how = {"permutation": None, "factors": None}
        if found:
            how = found._asdict()
        show_json({"equivalent": bool(found), "same": same, **how})
    elif same:
        show("the codes have the same codewords")
    elif not found:
        show("the codes are not equivalent")
    else:
        rows = [
            ("place of the second", *range(code.n)),
            ("from this of the first", *found.permutation),
        ]
        if code.q > 2:
            rows.append(("times", *found.factors))
        show("the codes are equivalent", *table(rows))
