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
    messages = product(range(code.q), repeat=code.k)
    codewords = all_codewords(code).T.tolist()
    records = [
        {"message": list(message), "codeword": codeword, "weight": weight(codeword)}
        for message, codeword in zip(messages, codewords, strict=True)
    ]
    _list(code, records, as_json)


@commands.command("table")
def syndrome_table(spec: Spec, as_json: options.Json = False) -> None:
    """List every syndrome with a leader of its coset, and whether another is as light.

    \b
    Examples:
      eccfile code table hamming:r=3
    """
    from eccfile.coding.cosets import LeaderTable, count_cosets

    code = load_linear(spec)
    cosets = count_cosets(code)
    _require_rows("the syndrome table", cosets)
    _require_rows("the syndrome table's text", cosets * code.n // 256)
    leaders = LeaderTable(code)
    order = leaders.in_order()
    errors = leaders.leaders(order)
    rows = zip(
        code.syndromes(errors).T.tolist(),
        errors.T.tolist(),
        leaders.weights[order].tolist(),
        leaders.tied[order].tolist(),
        strict=True,
    )
    records = [
        {"syndrome": syndrome, "leader": leader, "weight": weight, "tied": tied}
        for syndrome, leader, weight, tied in rows
    ]
    _list(code, records, as_json)


def _list(code: Code, records: list[dict[str, Any]], as_json: bool) -> None:
    """Show the records as lines of JSON, or as a table with their keys as its heading."""
    if as_json:
        for record in records:
            show_json(record)
        return
    heads = [key.upper() for key in records[0]]
    rows = []
    for record in records:
        cells = [_cell(code, value) for value in record.values()]
        rows.append(cells)
    show(*table([heads, *rows]))


def _cell(code: Code, value: Any) -> str:
    if isinstance(value, list):
        return code.word_text(value)
    return in_words(value)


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
    if as_json:
        for coset in cosets:
            show_json(coset._asdict())
        return
    rows = [("SYNDROME", "LEADER", "THE REST OF THE COSET")]
    has_ties = False
    for coset in cosets:
        leader, *others = map(code.word_text, coset.words)
        if len(coset.leaders) > 1:
            leader += "*"
            has_ties = True
        syndrome = code.word_text(coset.syndrome)
        rows.append((syndrome, leader, "  ".join(others)))
    show(*table(rows))
    if has_ties:
        show("* another word of the coset is as light")
