"""`eccfile code encode` and `decode`."""

from __future__ import annotations

import copy
import sys
from typing import TYPE_CHECKING, Annotated, Any

import typer

from eccfile.cli import options
from eccfile.cli.output import say, show, show_json, table
from eccfile.cli.workbench.common import Spec, load
from eccfile.errors import UsageError
from eccfile.text import counted, printable

if TYPE_CHECKING:
    from eccfile.coding import Code, Decoder, Decoding
    from eccfile.coding.decoders.algebraic import Working

commands = typer.Typer()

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


@commands.command()
def encode(
    spec: Spec,
    message: Annotated[str, typer.Argument(metavar="MESSAGE")],
    as_json: options.Json = False,
) -> None:
    """Encode a message of one block or several: digits, or numbers split by commas past q=10.

    \b
    Examples:
      eccfile code encode hamming:r=3 1011
      eccfile code encode rs:q=16,n=6,k=2 12,5
    """
    code = load(spec)
    blocks = _blocks(code, message, code.k, "message")
    codewords = [code.encode(block) for block in blocks]
    if as_json:
        for block, codeword in zip(blocks, codewords, strict=True):
            show_json({"message": block, "codeword": codeword})
    else:
        show(" ".join(map(code.word_text, codewords)))


def _blocks(code: Code, text: str, length: int, what: str) -> list[list[int]]:
    """Read the text, and cut it into blocks of `length` symbols. Errors call a block `what`."""
    from eccfile.coding.code import as_word

    symbols = code.field.array(text).reshape(-1).tolist()
    if len(symbols) <= length or not length:
        return [as_word(code.column(text, length, what))]
    if len(symbols) % length:
        raise UsageError(
            f"a {what} of this code has {length} symbols, not {len(symbols)}; "
            f"for several blocks, give a multiple of {length}"
        )
    starts = range(0, len(symbols), length)
    return [symbols[start : start + length] for start in starts]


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
    """Decode one word or several, step by step. A ? is an erased symbol. Exits with 3 if it cannot.

    \b
    Examples:
      eccfile code decode hamming:r=3 0110111
      eccfile code decode hamming:r=3,extended=1 01?00?10
      eccfile code decode bch:n=15,t=2 100010000000000
      eccfile code decode golay:n=24 101011100011000000000110 --correct 1
    """
    from dataclasses import asdict

    from eccfile.coding.code import erased_places
    from eccfile.registry.building import blaming

    code = load(spec)
    chosen = _decoder(code, decoder)
    chosen.ties = "break" if break_ties else "refuse"
    chosen.radius = radius
    without_erasures = word.replace("?", "0")
    blocks = _blocks(code, without_erasures, code.n, "word")
    unknown = erased_places(word, code.field)
    results = []
    for number, received in enumerate(blocks):
        start = number * code.n
        stop = start + code.n
        erased = [place - start for place in unknown if start <= place < stop]
        with blaming(printable(spec[:40]), "its decoder"):
            result, working = _decode_block(chosen, received, erased)
        results.append(result)
        if as_json:
            record = asdict(result)
            if working:
                record["working"] = working._asdict()
            show_json(record)
        else:
            lines = _steps(code, result, working, erased)
            if number > 0:
                show("")
            show(*lines)
    messages = [result.message for result in results if result.message is not None]
    if len(messages) < len(blocks):
        first_failed = next(result for result in results if result.failed)
        say(f"eccfile: {_failure(chosen, first_failed, unknown)}")
        sys.exit(3)
    if len(blocks) > 1 and not as_json:
        whole = " ".join(map(code.word_text, messages))
        show("", f"whole message: {whole}")


def _decode_block(
    decoder: Decoder, word: list[int], erased: list[int]
) -> tuple[Decoding, Working | None]:
    """Decode one word. Only Berlekamp-Massey has working to show."""
    from eccfile.coding.decoders.algebraic import BerlekampMasseyDecoder, decode_with_working

    if isinstance(decoder, BerlekampMasseyDecoder):
        return decode_with_working(decoder, word, erased)
    return decoder.decode(word, erased), None


def _steps(code: Code, result: Decoding, working: Working | None, erased: list[int]) -> list[str]:
    """Return the lines that show how one word was decoded."""

    def word_rows(words: dict[str, list[int] | None]) -> list[tuple[str, str]]:
        present = []
        for name, word in words.items():
            if word:
                present.append((name, code.word_text(word)))
        return present

    rows = word_rows({"received": result.received, "syndrome": result.syndrome})
    if working:
        rows += _working_rows(code, working)
    rows += word_rows(
        {"leader": result.error, "corrected word": result.codeword, "message": result.message}
    )
    lines = []
    if erased:
        places = " ".join(map(str, erased))
        lines.append(f"erased places, shown as 0: {places}")
    lines += table(rows)
    return lines


def _working_rows(code: Any, working: Working) -> list[tuple[str, str]]:
    """Return the rows of a table that show the steps of Berlekamp-Massey.

    The elements are written as powers of the code's alpha, or else of the primitive element.
    """
    from eccfile.coding.polynomials import power_of_x

    field = code.extension
    group_order = field.q - 1
    alpha_is_primitive = field.order(code.alpha) == group_order
    base = code.alpha if alpha_is_primitive else field.primitive_element
    elements = field.power(base, range(group_order)).tolist()
    logs = {element: exponent for exponent, element in enumerate(elements)}

    def power(element: int) -> str:
        if element < 2:
            return str(element)
        return f"a^{logs[element]}"

    def term(degree: int, value: int) -> str:
        if degree == 0:
            return power(value)
        if value == 1:
            return power_of_x(degree)
        return f"{power(value)} {power_of_x(degree)}"

    about = f"a is the element {base} of {field}"
    if base != code.alpha:
        about += f", and the code's alpha is {power(code.alpha)}"
    sums = []
    for number, value in enumerate(working.power_sums, code.first_root):
        sums.append(f"S{number} = {power(value)}")
    rows = [("powers", about), ("power sums", ", ".join(sums))]
    if any(working.power_sums) and working.locator:
        terms = []
        for degree, value in enumerate(working.locator):
            if value:
                terms.append(term(degree, value))
        roots = ", ".join(map(power, working.roots))
        rows.append(("locator", " + ".join(terms)))
        rows.append(("its roots", roots or "none"))
    if working.places:
        places = ", ".join(map(str, working.places))
        rows.append(("error places", places))
        locators, _ = code.locators()
        if not locators[working.places].all():
            rows.append(("", "the place of the point 0 gives the locator no root"))
        values = ", ".join(map(power, working.values))
        rows.append(("error values", values))
    return rows


def _failure(decoder: Decoder, result: Decoding, erased: list[int]) -> str:
    """Say why a word was not decoded.

    Breaking a tie is advised only where it would help, and the code corrects errors at all.
    """
    corrects_nothing = decoder.code.designed_distance in (1, 2)
    if corrects_nothing and not erased and decoder.radius is None:
        return "the word is not valid, and this code cannot tell where; compare it with its source"
    message = "the word has errors, and the decoder finds no single codeword"
    if decoder.radius is not None:
        return f"{message} within {counted(decoder.radius, 'error')}"
    if erased:
        return message
    decoder.ties = "break"
    if decoder.decode(result.received).failed:
        return message
    return f"{message}; --break-ties picks one of the nearest"


def _decoder(code: Code, name: str | None) -> Decoder:
    """Return a decoder whose settings may be changed: a copy of the code's own, or a new one."""
    from eccfile.coding import decoders

    if name is None:
        return copy.copy(code.decoder)
    if name not in _DECODERS:
        choices = ", ".join(_DECODERS)
        raise UsageError(f"there is no decoder '{printable(name)}'; choose from {choices}")
    chosen: Decoder = getattr(decoders, _DECODERS[name])(code)
    return chosen
