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
    pairs = [(block, code.encode(block)) for block in _blocks(code, message, code.k, "message")]
    if not as_json:
        show(" ".join(code.word_text(codeword) for _, codeword in pairs))
    for block, codeword in pairs if as_json else ():
        show_json({"message": block, "codeword": codeword})


def _blocks(code: Code, text: str, length: int, what: str) -> list[list[int]]:
    symbols = code.field.array(text).reshape(-1).tolist()
    if len(symbols) <= length or not length:
        return [code.column(text, length, what)[:, 0].tolist()]
    if len(symbols) % length:
        raise UsageError(
            f"a {what} of this code has {length} symbols, not {len(symbols)}; "
            f"for several blocks, give a multiple of {length}"
        )
    return [symbols[start : start + length] for start in range(0, len(symbols), length)]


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
    blocks = _blocks(code, word.replace("?", "0"), code.n, "word")
    unknown = erased_places(word, code.field)
    results = []
    for number, received in enumerate(blocks):
        erased = [place % code.n for place in unknown if place // code.n == number]
        with blaming(printable(spec[:40]), "its decoder"):
            results.append(result := chosen.decode(received, erased))
        working = _working(chosen, received, erased)
        if as_json:
            show_json(asdict(result) | ({"working": working._asdict()} if working else {}))
            continue
        show(*[""] * bool(number), *_steps(code, result, working, erased))
    messages = [result.message for result in results if result.message is not None]
    if len(messages) == len(blocks) > 1 and not as_json:
        show("", f"whole message: {' '.join(map(code.word_text, messages))}")
    if len(messages) < len(blocks):
        say(f"eccfile: {_failure(chosen, next(each for each in results if each.failed), unknown)}")
        sys.exit(3)


def _working(decoder: Decoder, word: list[int], erased: list[int]) -> Working | None:
    from eccfile.coding import BerlekampMasseyDecoder

    return decoder.working(word, erased) if isinstance(decoder, BerlekampMasseyDecoder) else None


def _steps(code: Code, result: Decoding, working: Working | None, erased: list[int]) -> list[str]:
    def written(**words: list[int] | None) -> list[tuple[str, str]]:
        return [(name.replace("_", " "), code.word_text(w)) for name, w in words.items() if w]

    rows = written(received=result.received, syndrome=result.syndrome)
    rows += _working_rows(code, working) if working else []
    rows += written(leader=result.error, corrected_word=result.codeword, message=result.message)
    note = f"erased places, shown as 0: {' '.join(map(str, erased))}"
    return [*[note] * bool(erased), *table(rows)]


def _working_rows(code: Any, working: Working) -> list[tuple[str, str]]:
    """Write the elements as powers of the code's alpha, or else of the primitive element."""
    field = code.extension
    base = code.alpha if field.order(code.alpha) == field.q - 1 else field.primitive_element
    logs = {value: i for i, value in enumerate(field.power(base, range(field.q - 1)).tolist())}

    def power(element: int) -> str:
        return str(element) if element < 2 else f"a^{logs[element]}"

    def term(degree: int, value: int) -> str:
        x = ("", "x", f"x^{degree}")[min(degree, 2)]
        return x if value == 1 and degree else f"{power(value)} {x}".strip()

    about = f"a is the element {base} of {field}"
    about += f", and the code's alpha is {power(code.alpha)}" * (base != code.alpha)
    sums = enumerate(working.power_sums, code.first_root)
    rows = [("powers", about), ("power sums", ", ".join(f"S{j} = {power(s)}" for j, s in sums))]
    if any(working.power_sums) and working.locator:
        rows.append(("locator", " + ".join(term(*t) for t in enumerate(working.locator) if t[1])))
        rows.append(("its roots", ", ".join(map(power, working.roots)) or "none"))
    if working.places:
        rows.append(("error places", ", ".join(map(str, working.places))))
        if not code.locators()[0][working.places].all():
            rows.append(("", "the place of the point 0 gives the locator no root"))
        rows.append(("error values", ", ".join(map(power, working.values))))
    return rows


def _failure(decoder: Decoder, result: Decoding, erased: list[int]) -> str:
    """Breaking a tie is advised only where it would help, and the code corrects errors at all."""
    if decoder.code.designed_distance in (1, 2) and not erased and decoder.radius is None:
        return "the word is not valid, and this code cannot tell where; compare it with its source"
    message = "the word has errors, and the decoder finds no single codeword"
    if decoder.radius is not None:
        return f"{message} within {counted(decoder.radius, 'error')}"
    decoder.ties = "break"
    helps = not erased and not decoder.decode(result.received).failed
    return message + "; --break-ties picks one of the nearest" * helps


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
