"""`eccfile code show`, `check` and `parameters`."""

from __future__ import annotations

import sys
from typing import TYPE_CHECKING, Annotated, Any

import typer

from eccfile.cli import options
from eccfile.cli.output import say, show, show_json, table
from eccfile.cli.workbench.common import Spec, as_linear, as_powers, in_words, load
from eccfile.errors import TooLargeError, UsageError
from eccfile.text import counted, printable

if TYPE_CHECKING:
    from eccfile.coding import Code, Field, Polynomial

commands = typer.Typer()

_LARGEST_SHOWN = 24, 80
_MOST_FACTORED = 32
_PROPERTIES = ("weight_distribution", "covering_radius", "perfect", "mds", "cyclic", "self_dual")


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
    more = {"group_order": permutation_group(as_linear(code)).order} if group else {}
    show_facts(code, more, as_json=as_json)


def show_facts(code: Code, more: dict[str, Any], *, as_json: bool) -> None:
    """Show all that can be found out about a code, and `more` with it."""
    from eccfile.coding import LinearCode

    def ask(method: str) -> Any:
        try:
            return getattr(code, method, lambda: None)()
        except TooLargeError:
            return None

    d = ask("minimum_distance")
    facts = {"n": code.n, "k": code.k, "q": code.q, "d": d, "rate": code.rate}
    facts |= {"designed_distance": code.designed_distance, "linear": isinstance(code, LinearCode)}
    facts |= {key: ask(key) for key in ("weight_distribution", "covering_radius")}
    facts |= {key: ask(f"is_{key}") for key in ("perfect", "mds", "cyclic", "self_dual")}
    small = isinstance(code, LinearCode) and code.n <= _LARGEST_SHOWN[1]
    matrices = {
        key: getattr(code, key).tolist() if small else None for key in ("generator", "check")
    }
    polynomials = _polynomials(code)
    if as_json:
        show_json(facts | more | matrices | {k: p.coefficients for k, p in polynomials.items()})
        return
    least = d or code.designed_distance
    rows = [("code", f"[{code.n}, {code.k}{f', {d}' if d else ''}] {_alphabet(code)}")]
    rows.append(("rate", f"{code.rate:.4g}"))
    if least:
        rows.append(("distance", ("" if d else "at least ") + _what_it_can_do(least)))
    for key, polynomial in polynomials.items():
        rows += [(key.replace("_", " "), _shortened(str(polynomial))), *_factored(polynomial)]
    shown = {key: facts[key] for key in _PROPERTIES if facts["linear"] or facts[key] is not None}
    rows += [(key.replace("_", " "), in_words(value)) for key, value in (shown | more).items()]
    show(*table(rows))
    for key, matrix in matrices.items():
        if matrix and len(matrix) <= _LARGEST_SHOWN[0]:
            show("", f"{key} matrix", *(f"  {code.word_text(row)}" for row in matrix))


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
    """A shortened cyclic code has a generator polynomial, but no check polynomial."""
    from eccfile.coding import Polynomial

    if not isinstance(generator := getattr(code, "generator_polynomial", None), Polynomial):
        return {}
    check, rest = divmod(Polynomial.cycle(code.n, code.field), generator)
    return {"generator_polynomial": generator} | ({} if rest else {"check_polynomial": check})


def _factored(polynomial: Polynomial) -> list[tuple[str, str]]:
    from eccfile.coding import factor

    factors = factor(polynomial) if polynomial.degree <= _MOST_FACTORED else []
    return [("", "= " + "".join(as_powers(factors)))] if len(factors) > 1 else []


def _shortened(text: str) -> str:
    return text if len(text) <= 400 else f"{text[:60].rpartition(' +')[0]} + ... (all with --json)"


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
    facts: dict[str, Any] = {"n": n, "size": size, "d": d, "q": q, "rate": math.log(size, q) / n}
    facts["linear"] = field is not None and coding.is_linear(rows, field)
    if as_json:
        show_json(facts)
        return
    lines = [("code", f"({n}, {size}{f', {d}' if d else ''}) over {counted(q, 'symbol')}")]
    lines += [("rate", f"{facts['rate']:.4g}"), ("linear", in_words(facts["linear"]))]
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
        symbols = alphabet(field := Field(q))
    except UsageError:
        field = None
        symbols = Alphabet(q, "the alphabet", None)
    is_file = system.path.exists(given) or any(map(str.isalpha, given[-1:]))
    try:
        return read_matrix(matrix_text(given, q) if is_file else given, symbols), field
    except UsageError as error:
        cause = str(error).replace("size as q", "size with --field")
        raise UsageError(f"{printable(given[:60])}: {cause}") from None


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
        show(*table((verdicts[each.passed], each.name, each.detail) for each in report.checks))
    if not report.passed:
        say(f"eccfile: the code {spec} does not conform, so do not trust a file to it")
        sys.exit(4)
