"""Draws the picture of `simulate --plot`."""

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
    has_only_positive_levels = all(point.level > 0 for point in points)
    logarithmic = issubclass(channel, Symmetric) and has_only_positive_levels
    for number, (spec, curve) in enumerate(curves.items()):
        colour = f"C{number}"
        curve = sorted(curve, key=lambda point: point.level)
        levels, exact = _exact_line(codes[spec], curve, logarithmic=logarithmic)
        label = plain_text(spec[:40])
        of_words.plot(levels, exact, color=colour, label=label)
        _draw_points(of_words, curve, "word", logarithmic=logarithmic, fmt="o", color=colour)
        _draw_points(of_bits, curve, "bit", logarithmic=logarithmic, fmt="o:", color=colour)
    of_words.set_title("Words (lines are exact)")
    of_bits.set_title("Bits of the data")
    for axes in (of_words, of_bits):
        axes.set(xlabel=channel.meaning)
        axes.grid(alpha=0.3)
        if logarithmic:
            seen = [point.bit_error_interval[0] for point in points if point.bit_error_rate]
            bottom = min(seen, default=1e-6) / 3
            axes.set(xscale="log", yscale="log", ylim=(bottom, 1.5))
    of_words.set_ylabel("error rate after decoding, with 95% intervals")
    of_words.legend()


def _exact_line(
    code: Code, curve: list[Simulation], *, logarithmic: bool
) -> tuple[list[float], list[float]]:
    """Return levels and the exact word error rate at each, or nothing if there is no formula."""
    corrects = curve[0].corrects
    if corrects is None:
        return [], []
    channel = CHANNELS[curve[0].channel]
    levels = [point.level for point in curve]
    if logarithmic:
        levels = np.geomspace(levels[0], levels[-1], 100).tolist()
    rates = [channel(code, level).beyond(corrects) for level in levels]
    return levels, rates


def _draw_points(
    axes: Any, curve: list[Simulation], kind: str, *, logarithmic: bool, **style: str
) -> None:
    """Draw the measured error rates with their intervals. `kind` is "word" or "bit"."""
    levels = [point.level for point in curve]
    rate_field = f"{kind}_error_rate"
    interval_field = f"{kind}_error_interval"
    rates = np.array([getattr(point, rate_field) for point in curve])
    intervals = np.array([getattr(point, interval_field) for point in curve])
    if logarithmic:  # no errors seen: zero has no place on a logarithmic scale
        rates[rates == 0] = np.nan
    bar_lengths = abs(intervals.T - rates)
    axes.errorbar(levels, rates, bar_lengths, capsize=3, **style)
