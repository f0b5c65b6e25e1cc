"""`eccfile code`: looking at one code, and at its words."""

from __future__ import annotations

import copy
import sys
from collections.abc import Callable
from typing import TYPE_CHECKING, Annotated, Any

import typer

from eccfile.cli import algebra, options
from eccfile.cli.output import say, show, show_json, table
from eccfile.errors import TooLargeError, UsageError
from eccfile.text import printable

if TYPE_CHECKING:
    from eccfile.coding import Code, Decoder, LinearCode

commands = typer.Typer(
    name="code", help="Examine codes, words, fields and factors.", no_args_is_help=True
)
commands.add_typer(algebra.commands)

Spec = Annotated[str, typer.Argument(metavar="CODE")]

_MOST_ROWS = 1 << 16
_LARGEST_SHOWN = 24, 80
_DECODERS = {
    "nearest": "NearestDecoder",
    "array": "StandardArrayDecoder",
    "table": "SyndromeTableDecoder",
    "single": "SingleErrorDecoder",
    "hamming": "HammingDecoder",
    "majority": "MajorityDecoder",
    "permutation": "PermutationDecoder",
    "berlekamp-massey": "BerlekampMasseyDecoder",
}


def _load(spec: str) -> Code:
    from eccfile.registry import get_code

    return get_code(spec)


def _load_linear(spec: str) -> LinearCode:
    from eccfile.coding import LinearCode

    if not isinstance(code := _load(spec), LinearCode):
        raise UsageError("only a linear code with a matrix has cosets; `code show` works for all")
    return code


def _writer(code: Code) -> Callable[[Any], str]:
    from eccfile.coding.notation import format_word

    return lambda word: format_word(word, code.q)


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
    from eccfile.coding import LinearCode, capability, permutation_group

    code = _load(spec)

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
    if group:
        facts["group_order"] = permutation_group(_load_linear(spec)).order
    small = isinstance(code, LinearCode) and code.n <= _LARGEST_SHOWN[1]
    matrices = {
        key: getattr(code, key).tolist() if small else None for key in ("generator", "check")
    }
    if as_json:
        show_json(facts | matrices)
        return
    least = d or code.designed_distance
    rows = [("code", f"[{code.n}, {code.k}{f', {d}' if d else ''}] over {code.field}")]
    rows.append(("rate", f"{code.rate:.4g}"))
    if least:
        can = capability(least)
        bound = "" if d else "at least "
        rows.append(
            ("distance", f"{bound}{least}: corrects {can.corrects}, or detects {can.detects}")
        )
    if polynomial := getattr(code, "generator_polynomial", None):
        rows.append(("polynomial", str(polynomial)))
    for key in (
        "weight_distribution",
        "covering_radius",
        "perfect",
        "mds",
        "cyclic",
        "self_dual",
        "group_order",
    ):
        if facts.get(key) is not None or (facts["linear"] and key in facts):
            rows.append((key.replace("_", " "), _in_words(facts[key])))
    show(*table(rows))
    for key, matrix in matrices.items():
        if matrix and len(matrix) <= _LARGEST_SHOWN[0]:
            show("", f"{key} matrix", *(f"  {_writer(code)(row)}" for row in matrix))


def _in_words(value: Any) -> str:
    if isinstance(value, list):
        terms = [f"{weight}:{count}" for weight, count in enumerate(value) if count]
        text = " ".join(terms)
        return text if len(text) <= 400 else f"{' '.join(terms[:3])} ... (all with --json)"
    if isinstance(value, bool):
        return "yes" if value else "no"
    return "too costly to find" if value is None else str(value)


@commands.command()
def encode(
    spec: Spec,
    message: Annotated[str, typer.Argument(metavar="MESSAGE")],
    as_json: options.Json = False,
) -> None:
    """Encode one message: digits, or numbers split by commas past q=10.

    \b
    Examples:
      eccfile code encode hamming:r=3 1011
      eccfile code encode rs:q=16,n=6,k=2 12,5
    """
    from eccfile.coding.notation import parse_word

    code = _load(spec)
    symbols = parse_word(message, code.field)
    codeword = code.encode(symbols)
    if as_json:
        show_json({"message": symbols, "codeword": codeword})
    else:
        show(_writer(code)(codeword))


@commands.command()
def decode(
    spec: Spec,
    word: Annotated[str, typer.Argument(metavar="WORD")],
    decoder: Annotated[
        str | None,
        typer.Option(
            "--decoder", metavar="NAME", help=f"Not the code's own: {', '.join(_DECODERS)}."
        ),
    ] = None,
    break_ties: Annotated[
        bool, typer.Option("--break-ties", help="Pick one of several nearest.")
    ] = False,
    radius: Annotated[
        int | None,
        typer.Option(
            "--correct", min=0, metavar="T", help="Correct at most T errors; 0 only detects."
        ),
    ] = None,
    as_json: options.Json = False,
) -> None:
    """Decode one word, step by step. A ? is an erased symbol. Exits with 3 if it cannot.

    \b
    Examples:
      eccfile code decode hamming:r=3 0110111
      eccfile code decode hamming:r=3,extended=1 01?00?10
      eccfile code decode golay:n=24 101011100011000000000110 --correct 1
    """
    from eccfile.coding.notation import parse_word

    code = _load(spec)
    received, other = (parse_word(word.replace("?", fill), code.field) for fill in "01")
    erased = [place for place, symbol in enumerate(received) if symbol != other[place]]
    chosen = _decoder(code, decoder)
    chosen.ties, chosen.radius = "break" if break_ties else "refuse", radius
    result = chosen.decode(received, erased)
    if as_json:
        show_json(result)
    else:
        if erased:
            show(f"erased places, shown as 0: {' '.join(map(str, erased))}")
        names = ("received", "syndrome", "leader", "corrected word", "message")
        steps = (result.received, result.syndrome, result.error, result.codeword, result.message)
        show(
            *table(
                (name, _writer(code)(step)) for name, step in zip(names, steps, strict=True) if step
            )
        )
    if result.failed:
        limit = "" if radius is None else f" within {radius} errors"
        advice = "" if break_ties or radius is not None else "; --break-ties may pick one"
        say(
            f"eccfile: the word has errors, and the decoder finds no single codeword{limit}{advice}"
        )
        sys.exit(3)


def _decoder(code: Code, name: str | None) -> Decoder:
    from eccfile.coding import decoders

    if name is None:
        return copy.copy(code.decoder)
    if name not in _DECODERS:
        raise UsageError(
            f"there is no decoder '{printable(name)}'; choose from {', '.join(_DECODERS)}"
        )
    chosen: Decoder = getattr(decoders, _DECODERS[name])(code)
    return chosen


def _require_rows(what: str, count: int) -> None:
    from eccfile.coding.limits import require_within

    require_within(what, count, _MOST_ROWS, "lines")


@commands.command()
def words(spec: Spec, as_json: options.Json = False) -> None:
    """List every message with its codeword.

    \b
    Examples:
      eccfile code words linear:g=100110/010101/001011
    """
    from itertools import product

    from eccfile.coding import weight
    from eccfile.coding.decoders.search import all_codewords

    code = _load(spec)
    _require_rows("listing every codeword", code.q**code.k)
    pairs = zip(product(range(code.q), repeat=code.k), all_codewords(code).T.tolist(), strict=True)
    _list(
        code, [{"message": list(m), "codeword": c, "weight": weight(c)} for m, c in pairs], as_json
    )


@commands.command("table")
def syndrome_table(spec: Spec, as_json: options.Json = False) -> None:
    """List every syndrome with a leader of its coset, and whether another is as light.

    \b
    Examples:
      eccfile code table hamming:r=3
    """
    from eccfile.coding.cosets import LeaderTable

    code = _load_linear(spec)
    _require_rows("the syndrome table", code.q ** (code.n - code.k))
    _require_rows("the syndrome table's text", code.q ** (code.n - code.k) * code.n // 256)
    leaders = LeaderTable(code)
    order = leaders.in_order()
    errors = leaders.leaders(order)
    columns = (
        code.field.matmul(code.check, errors).T,
        errors.T,
        leaders.weights[order],
        leaders.tied[order],
    )
    keys = ("syndrome", "leader", "weight", "tied")
    rows = zip(*(column.tolist() for column in columns), strict=True)
    _list(code, [dict(zip(keys, row, strict=True)) for row in rows], as_json)


def _list(code: Code, records: list[dict[str, Any]], as_json: bool) -> None:
    if as_json:
        for record in records:
            show_json(record)
        return
    write = _writer(code)
    cells = (
        [write(v) if isinstance(v, list) else _in_words(v) for v in r.values()] for r in records
    )
    show(*table([[key.upper() for key in records[0]], *cells]))


@commands.command()
def array(spec: Spec, as_json: options.Json = False) -> None:
    """Show the standard array: a coset on each line, with its leader first.

    \b
    Examples:
      eccfile code array linear:g=1011/0101
    """
    from eccfile.coding import standard_array

    code = _load_linear(spec)
    cosets, write = standard_array(code), _writer(code)
    if as_json:
        for coset in cosets:
            show_json(coset._asdict())
        return
    rows = [
        (
            write(coset.syndrome),
            write(coset.words[0]) + "*" * (len(coset.leaders) > 1),
            "  ".join(map(write, coset.words[1:])),
        )
        for coset in cosets
    ]
    show(*table([("SYNDROME", "LEADER", "THE REST OF THE COSET"), *rows]))
    if any(len(coset.leaders) > 1 for coset in cosets):
        show("* another word of the coset is as light")


@commands.command()
def check(spec: Spec, as_json: options.Json = False) -> None:
    """Run the conformance suite on a code. Exits with 4 if it fails.

    \b
    Examples:
      eccfile code check bch:n=63,t=3
    """
    from eccfile.conformance import check_code

    report = check_code(spec)
    if as_json:
        show_json(report)
    else:
        verdicts = {True: "passed", False: "FAILED", None: "skipped"}
        show(*table((verdicts[each.passed], each.name, each.detail) for each in report.checks))
    if not report.passed:
        say(f"eccfile: the code {spec} does not conform, so do not trust a file to it")
        sys.exit(4)
