"""The commands that need no code: fields, polynomials, bounds and capacity."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Annotated, Any

import typer

from eccfile.cli import options
from eccfile.cli.output import show, show_json, table
from eccfile.cli.workbench.common import FieldSize, as_powers, in_words

if TYPE_CHECKING:
    from eccfile.coding import Field

commands = typer.Typer()

_MOST_CODES = 4096


@commands.command()
def field(
    q: Annotated[int, typer.Argument(metavar="Q")],
    modulus: Annotated[
        str | None,
        typer.Option(
            "--modulus", metavar="POLYNOMIAL", help="Such as x^4+x+1.  [default: Conway's]"
        ),
    ] = None,
    tables: Annotated[
        bool, typer.Option("--tables", help="Show sums and products instead.")
    ] = False,
    as_json: options.Json = False,
) -> None:
    """List the elements of GF(Q): their powers, orders, conjugates and minimal polynomials.

    \b
    Examples:
      eccfile code field 16
      eccfile code field 9 --tables
    """
    from eccfile.coding import Polynomial
    from eccfile.coding.fields import to_digits
    from eccfile.registry.specs import Parameters

    chosen = Parameters("field", {"modulus": modulus} if modulus else {}).field_of(q, "modulus")
    p = chosen.p
    m = chosen.m
    facts: dict[str, Any] = {"q": q, "p": p, "m": m, "primitive_element": chosen.primitive_element}
    facts["modulus"] = to_digits(chosen.modulus, p, m + 1) if chosen.modulus else None
    facts |= _tables(chosen) if tables else {"elements": _elements(chosen)}
    if as_json:
        show_json(facts)
        return
    over = f"polynomials modulo {Polynomial(facts['modulus'], p)}" if m > 1 else "integers"
    show(f"{chosen}: {over}{f' modulo {p}' * (m == 1)}, with a = {chosen.primitive_element}")
    if tables:
        for sign, key in (("+", "sums"), ("*", "products")):
            show("", *table([[sign, *range(q)], *([a, *row] for a, row in enumerate(facts[key]))]))
        return
    rows = [
        (
            f"a^{row['power']}",
            row["element"],
            Polynomial(to_digits(row["element"], p, m), p),
            row["order"],
            " ".join(map(str, row["conjugate_powers"])),
            Polynomial(row["minimal_polynomial"], p),
        )
        for row in facts["elements"]
    ]
    heads = ("POWER", "ELEMENT", "AS A POLYNOMIAL", "ORDER", "CONJUGATES", "MINIMAL POLYNOMIAL")
    show("", *table([heads, *rows]))


def _tables(field: Field) -> dict[str, Any]:
    import numpy as np

    from eccfile.coding.limits import require_within

    require_within("each table", field.q**2, 1 << 16, "entries", "choose a smaller field")
    a, b = np.indices((field.q, field.q))
    return {"sums": field.add(a, b).tolist(), "products": field.multiply(a, b).tolist()}


def _elements(field: Field) -> list[dict[str, Any]]:
    from eccfile.coding import conjugacy_classes, minimal_polynomial
    from eccfile.coding.limits import require_within

    require_within("the list", field.q, 1 << 12, "lines", "ask eccfile.coding for single elements")
    elements = field.power(field.primitive_element, range(field.q - 1)).tolist()
    rows: dict[int, dict[str, Any]] = {}
    for coset in conjugacy_classes(field.p, field.q - 1):
        shared = {
            "order": field.order(elements[coset[0]]),
            "conjugate_powers": coset,
            "minimal_polynomial": minimal_polynomial(elements[coset[0]], field).coefficients,
        }
        rows |= {power: {"power": power, "element": elements[power], **shared} for power in coset}
    return [rows[power] for power in sorted(rows)]


@commands.command()
def factor(
    n: Annotated[int, typer.Argument(metavar="N")],
    q: FieldSize = 2,
    codes: Annotated[bool, typer.Option("--codes", help="List each cyclic code too.")] = False,
    as_json: options.Json = False,
) -> None:
    """Factor x^N - 1, and count the cyclic codes of length N.

    \b
    Examples:
      eccfile code factor 7 --codes
      eccfile code factor 11 --field 3
    """
    from eccfile.coding import Polynomial, count_cyclic_codes, cyclic_generators, factor_cycle
    from eccfile.coding.limits import require_within
    from eccfile.coding.notation.symbols import format_word

    factors = factor_cycle(n, q)
    counts = count_cyclic_codes(n, q)
    if codes:
        require_within("the list of codes", sum(counts), _MOST_CODES, "lines", "leave out --codes")
    generators = sorted(cyclic_generators(n, q), key=lambda g: g.degree) if codes else []
    if as_json:
        facts = {"n": n, "q": q, "factors": [each.coefficients for each in factors]}
        facts |= {"cyclic_codes": sum(counts), "cyclic_codes_by_dimension": counts}
        show_json(facts | ({"generators": [g.coefficients for g in generators]} if codes else {}))
        return
    show(
        f"x^{n} - 1 over GF({q}) is the product of", *(f"  {power}" for power in as_powers(factors))
    )
    show(f"so there are {sum(counts):,} cyclic codes of length {n}")
    if codes:
        cycle = Polynomial.cycle(n, q)
        rows = [
            (n - g.degree, g, cycle // g, f"cyclic:q={q},n={n},g={format_word(g.coefficients, q)}")
            for g in generators
        ]
        show("", *table([("K", "GENERATOR POLYNOMIAL", "CHECK POLYNOMIAL", "CODE"), *rows]))


@commands.command()
def polynomial(
    text: Annotated[str, typer.Argument(metavar="POLYNOMIAL")],
    q: FieldSize = 2,
    as_json: options.Json = False,
) -> None:
    """Multiply a polynomial out, factor it, and tell whether it is irreducible.

    \b
    Examples:
      eccfile code polynomial x^4+x+1
      eccfile code polynomial '(x+1)(x^2+1)' --field 3
    """
    from eccfile import coding

    given = coding.Polynomial(text, q)
    factors = coding.factor(given)
    leading = given.coefficients[-1]
    irreducible = len(factors) == 1
    if as_json:
        facts = {"q": q, "coefficients": given.coefficients, "irreducible": irreducible}
        show_json(facts | {"factors": [each.coefficients for each in factors]})
        return
    product = str(leading) * (leading > 1 or not factors) + "".join(as_powers(factors))
    rows = [("polynomial", f"{given} over GF({q})"), ("factors", product)]
    show(*table([*rows, ("irreducible", in_words(irreducible))]))


@commands.command()
def capacity(
    p: Annotated[float, typer.Argument(metavar="P")],
    q: Annotated[int, typer.Option("--field", metavar="Q", help="The size of the alphabet.")] = 2,
    as_json: options.Json = False,
) -> None:
    """Show the capacity of the symmetric channel, which changes a symbol with the chance P.

    \b
    Examples:
      eccfile code capacity 0.01
    """
    from eccfile import coding

    rate = coding.capacity(p, q)
    if as_json:
        show_json({"p": p, "q": q, "capacity": rate, "bits": rate * math.log2(q)})
    else:
        show(f"capacity: a rate of {rate:.6g}, or {rate * math.log2(q):.6g} bits for each symbol")


@commands.command()
def bounds(
    n: Annotated[int, typer.Argument(metavar="N", max=1000)],
    d: Annotated[int, typer.Argument(metavar="D")],
    q: Annotated[
        int, typer.Option("--field", metavar="Q", max=4096, help="The size of the alphabet.")
    ] = 2,
    as_json: options.Json = False,
) -> None:
    """Bound the number of words in a code of length N and distance D.

    \b
    Examples:
      eccfile code bounds 23 7
    """
    from eccfile import coding

    sizes = {
        "sphere_packing": coding.sphere_packing_bound(n, d, q),
        "singleton": coding.singleton_bound(n, d, q),
        "plotkin": coding.plotkin_bound(n, d, q),
        "gilbert_varshamov": coding.gilbert_varshamov_bound(n, d, q),
        "gilbert_varshamov_linear": coding.gilbert_varshamov_bound(n, d, q, linear=True),
    }
    can = coding.capability(d)
    if as_json:
        show_json({"n": n, "d": d, "q": q, **sizes, **can._asdict()})
        return
    rows = [
        (
            name.replace("_", " "),
            "at least" if "gilbert" in name else "at most",
            size if size < 10**15 else "",
            f"{q}^{math.log(size, q):.4g}",
        )
        for name, size in sizes.items()
    ]
    both = ", ".join(f"{t} and {s}" for t, s in can.simultaneous[:20])
    show(*table(rows), "", f"errors corrected and detected together: {both}")
