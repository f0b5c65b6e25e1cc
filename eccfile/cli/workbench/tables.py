"""The lists of a code: its words, its syndromes and its standard array."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import typer

from eccfile.cli import options
from eccfile.cli.output import show, show_json, table
from eccfile.cli.workbench.common import Spec, in_words, load, load_linear

if TYPE_CHECKING:
    from eccfile.coding import Code

commands = typer.Typer()

_MOST_ROWS = 1 << 16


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

    code = load(spec)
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

    code = load_linear(spec)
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
    write = code.word_text
    cells = (
        [write(v) if isinstance(v, list) else in_words(v) for v in r.values()] for r in records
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

    code = load_linear(spec)
    cosets = standard_array(code)
    write = code.word_text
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
