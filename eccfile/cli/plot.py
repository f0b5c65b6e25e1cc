"""The picture that `simulate --plot` draws."""

import contextlib
from collections.abc import Iterator
from typing import Any

import numpy as np

from eccfile.cli.pictures import picture_at, plain_text
from eccfile.coding.code import Code
from eccfile.damage.channels import CHANNELS, Symmetric
from eccfile.damage.simulation import Simulation


@contextlib.contextmanager
def plot_to(
    path: str, curves: dict[str, list[Simulation]], codes: dict[str, Code], force: bool
) -> Iterator[None]:
    """Check at once that the picture can be made; draw `curves` once the block has filled them."""
    with picture_at(path, (11, 4.8), force=force) as figure:
        yield
        _draw(figure, curves, codes)


def _draw(figure: Any, curves: dict[str, list[Simulation]], codes: dict[str, Code]) -> None:
    of_words, of_bits = figure.subplots(1, 2, sharey=True)
    points = [point for curve in curves.values() for point in curve]
    channel = CHANNELS[points[0].channel]
    by_chance = issubclass(channel, Symmetric) and all(point.level > 0 for point in points)
    for number, (spec, curve) in enumerate(curves.items()):
        colour = f"C{number}"
        curve = sorted(curve, key=lambda point: point.level)
        levels = [point.level for point in curve]
        fine = list[float]()
        exact = list[float]()
        if (t := curve[0].corrects) is not None:
            fine = np.geomspace(levels[0], levels[-1], 100).tolist() if by_chance else levels
            exact = [channel(codes[spec], level).beyond(t) for level in fine]
        of_words.plot(fine, exact, color=colour, label=plain_text(spec[:40]))
        for axes, kind, line in ((of_words, "word", ""), (of_bits, "bit", ":")):
            rates = np.array([getattr(point, f"{kind}_error_rate") for point in curve])
            bounds = np.array([getattr(point, f"{kind}_error_interval") for point in curve]).T
            if by_chance:  # no errors seen: zero has no place on a logarithmic scale
                rates[rates == 0] = np.nan
            axes.errorbar(
                levels, rates, abs(bounds - rates), fmt=f"o{line}", color=colour, capsize=3
            )
    for axes, title in ((of_words, "Words (lines are exact)"), (of_bits, "Bits of the data")):
        axes.set(title=title, xlabel=channel.meaning)
        axes.grid(alpha=0.3)
        if by_chance:
            seen = [point.bit_error_interval[0] for point in points if point.bit_error_rate]
            axes.set(xscale="log", yscale="log", ylim=(min(seen, default=1e-6) / 3, 1.5))
    of_words.set_ylabel("error rate after decoding, with 95% intervals")
    of_words.legend()
