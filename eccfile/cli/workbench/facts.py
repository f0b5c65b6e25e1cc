"""`eccfile code show`, `check` and `parameters`."""

from __future__ import annotations

import sys
from typing import TYPE_CHECKING, Annotated, Any

import typer

from eccfile.cli import options
from eccfile.cli.output import say, show, show_json, table
from eccfile.cli.workbench.common import LONGEST_VALUE, Spec, as_linear, as_powers, in_words, load
from eccfile.errors import TooLargeError, UsageError
from eccfile.text import counted, printable

if TYPE_CHECKING:
    from eccfile.coding import Code, Field, Polynomial

commands = typer.Typer()

# A matrix with more rows is shown only with --json, and one with more columns not at all.
_MOST_ROWS = 24
_MOST_COLUMNS = 80
# A polynomial of a higher degree is shown without its factors.
_MOST_FACTORED = 32
# The method of a linear code that gives each property.
_PROPERTIES = {
    "weight_distribution": "weight_distribution",
    "covering_radius": "covering_radius",
    "perfect": "is_perfect",
    "mds": "is_mds",
    "cyclic": "is_cyclic",
    "self_dual": "is_self_dual",
}


@commands.command("show")
def show_code(
    spec: Spec,
    group: Annotated[
        bool, typer.Option("--group", help="Also find its permutation group.")
    ] = False,
    as_json: options.Json = False,
) -> None:
    """Show a code's parameters, properties and matrices.

    \b
    Examples:
      eccfile code show hamming:r=3
      eccfile code show linear:q=3,h=1110/1201 --json
      eccfile code show linear:file=G.txt
    """
    from eccfile.coding import permutation_group

    code = load(spec)
    more = {}
    if group:
        more["group_order"] = permutation_group(as_linear(code)).order
    show_facts(code, more, as_json=as_json)


def show_facts(code: Code, more: dict[str, Any], *, as_json: bool) -> None:
    """Show all that can be found out about a code, and `more` with it."""
    facts = _facts(code)
    matrices = _matrices(code)
    polynomials = _polynomials(code)
    if as_json:
        coefficients = {key: each.coefficients for key, each in polynomials.items()}
        show_json(facts | more | matrices | coefficients)
        return
    rows = _parameter_rows(code, facts["d"])
    for key, polynomial in polynomials.items():
        label = key.replace("_", " ")
        rows.append((label, _shortened(str(polynomial))))
        rows += _factored(polynomial)
    shown = {}
    for key in _PROPERTIES:
        # For a linear code, None means that it costs too much, and the table says so.
        if facts["linear"] or facts[key] is not None:
            shown[key] = facts[key]
    for key, value in (shown | more).items():
        label = key.replace("_", " ")
        rows.append((label, in_words(value)))
    show(*table(rows))
    for key, matrix in matrices.items():
        if matrix and len(matrix) <= _MOST_ROWS:
            lines = [f"  {code.word_text(row)}" for row in matrix]
            show("", f"{key} matrix", *lines)


def _facts(code: Code) -> dict[str, Any]:
    from eccfile.coding import LinearCode

    facts = {
        "n": code.n,
        "k": code.k,
        "q": code.q,
        "d": _ask(code, "minimum_distance"),
        "rate": code.rate,
        "designed_distance": code.designed_distance,
        "linear": isinstance(code, LinearCode),
    }
    for key, method in _PROPERTIES.items():
        facts[key] = _ask(code, method)
    return facts


def _ask(code: Code, method: str) -> Any:
    """Call a method of the code. Return None if it has no such method, or that costs too much."""
    if not hasattr(code, method):
        return None
    try:
        return getattr(code, method)()
    except TooLargeError:
        return None


def _matrices(code: Code) -> dict[str, list[list[int]] | None]:
    from eccfile.coding import LinearCode

    if isinstance(code, LinearCode) and code.n <= _MOST_COLUMNS:
        return {
            "generator": code.generator.tolist(),
            "check": code.check.tolist(),
        }
    return {"generator": None, "check": None}


def _parameter_rows(code: Code, d: int | None) -> list[tuple[str, str]]:
    numbers = _numbers(code.n, code.k, d)
    rows = [
        ("code", f"[{numbers}] {_alphabet(code)}"),
        ("rate", f"{code.rate:.4g}"),
    ]
    if d:
        rows.append(("distance", _what_it_can_do(d)))
    elif code.designed_distance:
        guarantee = _what_it_can_do(code.designed_distance)
        rows.append(("distance", f"at least {guarantee}"))
    return rows


def _numbers(n: int, size: int, d: int | None) -> str:
    """Write the length, the dimension or number of words, and the distance if it is known."""
    if d:
        return f"{n}, {size}, {d}"
    return f"{n}, {size}"


def _alphabet(code: Code) -> str:
    from eccfile.coding.stripes import StripeCode
    from eccfile.registry.building import RowsOnlyCode

    # Such a code need not say what its symbols are.
    if isinstance(code, RowsOnlyCode) and code.q == StripeCode.q:
        return "on rows of bytes"
    return f"over {code.field}"


def _what_it_can_do(distance: int) -> str:
    from eccfile.coding import capability

    can = capability(distance)
    return f"{distance}: corrects {can.corrects}, or detects {can.detects}"


def _polynomials(code: Code) -> dict[str, Polynomial]:
    """Return the generator polynomial and the check polynomial, as far as the code has them."""
    from eccfile.coding import CyclicCode, Polynomial

    generator = getattr(code, "generator_polynomial", None)
    if not isinstance(generator, Polynomial):
        return {}
    if isinstance(code, CyclicCode):
        check = code.check_polynomial
    else:
        # A BCH code keeps no check polynomial, and has none if it is shortened.
        cycle = Polynomial.cycle(code.n, code.field)
        check, rest = divmod(cycle, generator)
        if rest:
            return {"generator_polynomial": generator}
    return {"generator_polynomial": generator, "check_polynomial": check}


def _factored(polynomial: Polynomial) -> list[tuple[str, str]]:
    """Return a row of the table with the factors, or no row if there is nothing to show."""
    from eccfile.coding import factor

    if polynomial.degree > _MOST_FACTORED:
        return []
    factors = factor(polynomial)
    if len(factors) < 2:
        return []
    product = "".join(as_powers(factors))
    return [("", f"= {product}")]


def _shortened(text: str) -> str:
    if len(text) <= LONGEST_VALUE:
        return text
    start = text[:60]
    whole_terms, _, _ = start.rpartition(" +")
    return f"{whole_terms} + ... (all with --json)"


@commands.command()
def parameters(
    words: Annotated[str, typer.Argument(metavar="WORDS")],
    q: Annotated[
        int, typer.Option("--field", metavar="Q", min=2, help="The size of the alphabet.")
    ] = 2,
    as_json: options.Json = False,
) -> None:
    """Show the length, size and distance of any list of words. WORDS may also name a file.

    \b
    Examples:
      eccfile code parameters 00000/01101/10110/11111
      eccfile code parameters words.txt --field 3
    """
    import math

    from eccfile import coding

    rows, field = _read_words(words, q)
    n, size, d = coding.parameters(rows)
    rate = math.log(size, q) / n
    linear = field is not None and coding.is_linear(rows, field)
    if as_json:
        show_json({"n": n, "size": size, "d": d, "q": q, "rate": rate, "linear": linear})
        return
    numbers = _numbers(n, size, d)
    symbols = counted(q, "symbol")
    lines = [
        ("code", f"({numbers}) over {symbols}"),
        ("rate", f"{rate:.4g}"),
        ("linear", in_words(linear)),
    ]
    if d:
        lines.append(("distance", _what_it_can_do(d)))
    show(*table(lines))


def _read_words(given: str, q: int) -> tuple[list[list[int]], Field | None]:
    """Return the words, and the field of q elements if there is one."""
    from eccfile.coding import Field
    from eccfile.coding.fields import alphabet
    from eccfile.coding.notation.matrix import read_matrix
    from eccfile.coding.notation.symbols import Alphabet
    from eccfile.platform import system
    from eccfile.registry.matrix_files import matrix_text

    try:
        field = Field(q)
        symbols = alphabet(field)
    except UsageError:
        field = None
        symbols = Alphabet(q, "the alphabet", negate=None)
    ends_in_a_letter = given[-1:].isalpha()
    is_file = system.path.exists(given) or ends_in_a_letter
    try:
        text = matrix_text(given, q) if is_file else given
        return read_matrix(text, symbols), field
    except UsageError as error:
        cause = str(error).replace("size as q", "size with --field")
        shown = printable(given[:60])
        raise UsageError(f"{shown}: {cause}") from None


@commands.command()
def check(spec: Spec, as_json: options.Json = False) -> None:
    """Run the conformance suite on a code. Exits with 4 if it fails.

    \b
    Examples:
      eccfile code check bch:n=63,t=3
    """
    from eccfile.registry.conformance import check_code

    report = check_code(spec)
    if as_json:
        show_json(report)
    else:
        verdicts = {True: "passed", False: "FAILED", None: "skipped"}
        rows = []
        for each in report.checks:
            verdict = verdicts[each.passed]
            rows.append((verdict, each.name, each.detail))
        show(*table(rows))
    if not report.passed:
        say(f"eccfile: the code {spec} does not conform, so do not trust a file to it")
        sys.exit(4)
