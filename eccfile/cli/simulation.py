"""`simulate`."""

from __future__ import annotations

from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated

import typer

from eccfile.cli import options
from eccfile.cli.output import say, show, show_json, table
from eccfile.errors import UsageError
from eccfile.text import counted, printable

if TYPE_CHECKING:
    from eccfile.damage.simulation import Simulation

commands = typer.Typer()

_SYMBOLS_PER_POINT = 4_000_000
_FEWEST_WORDS = 20
_MOST_WORDS = 100_000


@commands.command()
def simulate(
    specs: Annotated[list[str], typer.Argument(metavar="CODE...")],
    channel: Annotated[
        str | None,
        typer.Option(
            "--channel",
            metavar="NAME",
            help="bsc (bits flip), qsc (symbols change), errors (a fixed number a word) or burst.  "
            "[default: bsc, or qsc if a code's symbols are not bits]",
        ),
    ] = None,
    levels: Annotated[
        str | None,
        typer.Option(
            "--levels", "-p", metavar="X,Y,...", help="Error chances, counts or burst lengths."
        ),
    ] = None,
    words: Annotated[
        int | None,
        typer.Option(
            "--words", min=1, metavar="N", help="Words for each level.  [default: up to 100,000]"
        ),
    ] = None,
    seed: Annotated[int, typer.Option("--seed", metavar="N", help="For the random words.")] = 0,
    as_is: Annotated[
        bool, typer.Option("--as-is", help="Let the decoder correct all that it can.")
    ] = False,
    plot: Annotated[
        str | None,
        typer.Option("--plot", metavar="FILE", help="Draw the curves: .png, .svg or .pdf."),
    ] = None,
    force: options.Force = False,
    quiet: options.Quiet = False,
    as_json: options.Json = False,
) -> None:
    """Measure a code's error rates, beside the exact formula.

    Each decoder corrects just what its code's distance guarantees. With --as-is, and if the
    distance is not known, it runs as it is, and there is no formula. Intervals are at 95%.

    \b
    Examples:
      eccfile simulate hamming:r=3 golay:n=23 --plot curves.png
      eccfile simulate rs:n=255,k=223 --channel qsc -p 0.03,0.05,0.07
      eccfile simulate bch:n=31,t=3 --channel burst
    """
    import contextlib

    from eccfile.cli.plot import plot_to
    from eccfile.damage import simulation
    from eccfile.damage.channels import CHANNELS
    from eccfile.registry.building import blaming

    codes = {spec: simulation.on_words(spec) for spec in specs}
    if not channel:
        all_of_bits = all(code.field.p == 2 for code in codes.values())
        channel = "bsc" if all_of_bits else "qsc"
    if channel not in CHANNELS:
        choices = ", ".join(CHANNELS)
        raise UsageError(f"there is no channel '{printable(channel)}'; choose from {choices}")
    curves: dict[str, list[Simulation]] = {}
    with contextlib.ExitStack() as stack:
        if plot:
            stack.enter_context(plot_to(plot, curves, codes, force=force))
        for spec, code in codes.items():
            count = words or _usual_words(code.n)
            with blaming(printable(spec[:40]), "its encoder or decoder"):
                if levels:
                    chosen = _numbers(levels)
                else:
                    usual_levels = CHANNELS[channel].levels
                    chosen = [level for level in usual_levels if level <= code.n]
                curves[spec] = [
                    simulation.simulate(code, channel, level, words=count, seed=seed, as_is=as_is)
                    for level in chosen
                ]
            if as_json:
                for point in curves[spec]:
                    show_json({"code": spec, **asdict(point)})
    if not as_json:
        meaning = CHANNELS[channel].meaning
        title = f"channel {channel}; the level is the {meaning}"
        _show_curves(title, curves)
    if plot and not quiet:
        say(f"the curves are in {plot}")


def _usual_words(n: int) -> int:
    """Return how many words of length n to try at each level, if the user does not say."""
    words = max(_FEWEST_WORDS, _SYMBOLS_PER_POINT // n)
    return min(_MOST_WORDS, words)


def _show_curves(title: str, curves: dict[str, list[Simulation]]) -> None:
    heads = ("CODE", "LEVEL", "WORD ERRORS", "95% INTERVAL", "EXACT", "BIT ERRORS", "95% INTERVAL")
    rows = []
    modes = []
    for spec, points in curves.items():
        rows += [_row(spec, point) for point in points]
        mode = _mode(points[0])
        modes.append(f"{spec[:40]}: {mode}")
    lines = table([heads, *rows])
    show(title, "", *lines, "", *modes)


def _mode(point: Simulation) -> str:
    if point.corrects is None:
        return "the decoder ran as it is"
    return f"the decoder was held to {counted(point.corrects, 'error')}; --as-is lifts that"


def _numbers(text: str) -> list[float]:
    try:
        return [float(part) for part in text.split(",")]
    except ValueError:
        raise UsageError(f"'{printable(text)}' is not a list of numbers such as 0.01,0.1") from None


def _row(spec: str, point: Simulation) -> tuple[str, ...]:
    interval = "{:.2e} to {:.2e}".format
    exact = "-"
    if point.corrects is not None:
        exact = f"{point.exact_word_error_rate:.2e}"
    return (
        spec[:40],
        f"{point.level:g}",
        f"{point.word_error_rate:.2e}",
        interval(*point.word_error_interval),
        exact,
        f"{point.bit_error_rate:.2e}",
        interval(*point.bit_error_interval),
    )
