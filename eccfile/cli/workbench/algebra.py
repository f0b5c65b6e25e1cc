"""The commands that need no code: fields, polynomials, bounds and capacity."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Annotated, Any

import typer

from eccfile.cli import options
from eccfile.cli.output import show, show_json, table
from eccfile.cli.workbench.common import FieldSize, as_powers, in_words

if TYPE_CHECKING:
    from eccfile.coding import Field, Polynomial

commands = typer.Typer()

_MOST_CODES = 4096
_MOST_TABLE_ENTRIES = 1 << 16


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

    given = {"modulus": modulus} if modulus else {}
    chosen = Parameters("field", given).field_of(q, "modulus")
    p = chosen.p
    m = chosen.m
    coefficients = None
    if chosen.modulus:
        coefficients = to_digits(chosen.modulus, p, m + 1)
    facts: dict[str, Any] = {
        "q": q,
        "p": p,
        "m": m,
        "primitive_element": chosen.primitive_element,
        "modulus": coefficients,
    }
    if tables:
        facts |= _tables(chosen)
    else:
        facts["elements"] = _elements(chosen)
    if as_json:
        show_json(facts)
        return
    if coefficients:
        elements = f"polynomials modulo {Polynomial(coefficients, p)}"
    else:
        elements = f"integers modulo {p}"
    show(f"{chosen}: {elements}, with a = {chosen.primitive_element}")
    if tables:
        _show_operation("+", facts["sums"])
        _show_operation("*", facts["products"])
    else:
        _show_elements(chosen, facts["elements"])


def _show_operation(sign: str, results: list[list[int]]) -> None:
    heads = [sign, *range(len(results))]
    rows = [[element, *row] for element, row in enumerate(results)]
    show("", *table([heads, *rows]))


def _show_elements(field: Field, elements: list[dict[str, Any]]) -> None:
    from eccfile.coding import Polynomial
    from eccfile.coding.fields import to_digits

    p = field.p
    rows = []
    for facts in elements:
        digits = to_digits(facts["element"], p, field.m)
        row = (
            f"a^{facts['power']}",
            facts["element"],
            Polynomial(digits, p),
            facts["order"],
            " ".join(map(str, facts["conjugate_powers"])),
            Polynomial(facts["minimal_polynomial"], p),
        )
        rows.append(row)
    heads = ("POWER", "ELEMENT", "AS A POLYNOMIAL", "ORDER", "CONJUGATES", "MINIMAL POLYNOMIAL")
    show("", *table([heads, *rows]))


def _tables(field: Field) -> dict[str, Any]:
    import numpy as np

    from eccfile.coding.limits import require_within

    q = field.q
    require_within("each table", q**2, _MOST_TABLE_ENTRIES, "entries", "choose a smaller field")
    a, b = np.indices((q, q))
    sums = field.add(a, b)
    products = field.multiply(a, b)
    return {"sums": sums.tolist(), "products": products.tolist()}


def _elements(field: Field) -> list[dict[str, Any]]:
    from eccfile.coding import conjugacy_classes, minimal_polynomial
    from eccfile.coding.limits import require_within

    require_within("the list", field.q, 1 << 12, "lines", "ask eccfile.coding for single elements")
    exponents = range(field.q - 1)
    elements = field.power(field.primitive_element, exponents).tolist()
    rows: dict[int, dict[str, Any]] = {}
    for coset in conjugacy_classes(field.p, field.q - 1):
        # Conjugates have the same order and the same minimal polynomial.
        first = elements[coset[0]]
        order = field.order(first)
        coefficients = minimal_polynomial(first, field).coefficients
        for power in coset:
            rows[power] = {
                "power": power,
                "element": elements[power],
                "order": order,
                "conjugate_powers": coset,
                "minimal_polynomial": coefficients,
            }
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
    from eccfile.coding import count_cyclic_codes, cyclic_generators, factor_cycle
    from eccfile.coding.limits import require_within

    factors = factor_cycle(n, q)
    counts = count_cyclic_codes(n, q)
    total = sum(counts)
    generators = []
    if codes:
        require_within("the list of codes", total, _MOST_CODES, "lines", "leave out --codes")
        generators = sorted(cyclic_generators(n, q), key=lambda g: g.degree)
    if as_json:
        facts = {
            "n": n,
            "q": q,
            "factors": [each.coefficients for each in factors],
            "cyclic_codes": total,
            "cyclic_codes_by_dimension": counts,
        }
        if codes:
            facts["generators"] = [each.coefficients for each in generators]
        show_json(facts)
        return
    powers = [f"  {power}" for power in as_powers(factors)]
    show(f"x^{n} - 1 over GF({q}) is the product of", *powers)
    show(f"so there are {total:,} cyclic codes of length {n}")
    if codes:
        _show_cyclic_codes(n, q, generators)


def _show_cyclic_codes(n: int, q: int, generators: list[Polynomial]) -> None:
    from eccfile.coding import Polynomial
    from eccfile.coding.notation.symbols import format_word

    cycle = Polynomial.cycle(n, q)
    rows = []
    for generator in generators:
        k = n - generator.degree
        word = format_word(generator.coefficients, q)
        spec = f"cyclic:q={q},n={n},g={word}"
        rows.append((k, generator, cycle // generator, spec))
    heads = ("K", "GENERATOR POLYNOMIAL", "CHECK POLYNOMIAL", "CODE")
    show("", *table([heads, *rows]))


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
        facts = {
            "q": q,
            "coefficients": given.coefficients,
            "irreducible": irreducible,
            "factors": [each.coefficients for each in factors],
        }
        show_json(facts)
        return
    product = "".join(as_powers(factors))
    if leading > 1 or not factors:
        product = f"{leading}{product}"
    rows = [
        ("polynomial", f"{given} over GF({q})"),
        ("factors", product),
        ("irreducible", in_words(irreducible)),
    ]
    show(*table(rows))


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
    bits = rate * math.log2(q)
    if as_json:
        show_json({"p": p, "q": q, "capacity": rate, "bits": bits})
    else:
        show(f"capacity: a rate of {rate:.6g}, or {bits:.6g} bits for each symbol")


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
    rows = []
    for name, size in sizes.items():
        label = name.replace("_", " ")
        direction = "at least" if "gilbert" in name else "at most"
        exact_size = size if size < 10**15 else ""
        exponent = math.log(size, q)
        rows.append((label, direction, exact_size, f"{q}^{exponent:.4g}"))
    pairs = []
    for corrected, detected in can.simultaneous[:20]:
        pairs.append(f"{corrected} and {detected}")
    both = ", ".join(pairs)
    show(*table(rows))
    show("", f"errors corrected and detected together: {both}")
