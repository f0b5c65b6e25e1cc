"""Shows where the damage lies, as a line of cells with a scale."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import groupby

import numpy as np
from numpy.typing import NDArray

from eccfile.api.reports import DamagePlace, Report
from eccfile.text import counted, format_size

_CELLS = 64
_MOST_PLACES = 5
# The lines below the cells start under the first cell.
_INDENT = " " * len("where: [")


def shares_in_cells(report: Report, count: int) -> NDArray[np.float64]:
    """Cut the data into `count` equal cells, and say how much of each is damaged.

    The result has two rows: the share of each cell that is damaged, and the share that is lost.
    """
    size = max([report.size, *(place.stop for place in report.places)])
    edges = np.linspace(0, size, count + 1)
    shares = np.zeros((2, count))
    for place in report.places:
        overlaps = np.diff(edges.clip(place.start, place.stop))
        # The damage of a place is taken to be spread evenly over it.
        weights = overlaps / (place.stop - place.start)
        sizes = np.outer([place.damaged_bytes, place.lost_bytes], weights)
        shares += sizes * count / size
    return shares


def describe_map(report: Report) -> Iterator[str]:
    damaged, lost = shares_in_cells(report, _CELLS)
    cells = "".join(map(_cell, damaged, lost))
    yield f"where: [{cells}]"
    yield _INDENT + _scale(report.size)
    yield _INDENT + ". intact  - under 1%  + under 10%  * under 50%  # more  X lost"
    for line in _largest_places(report):
        yield _INDENT + line


def _scale(size: int) -> str:
    half = _CELLS // 2
    middle = f"| {format_size(size // 2)}"
    end = f"{format_size(size)} |"
    return "| 0".ljust(half) + middle + end.rjust(half - len(middle))


def _largest_places(report: Report) -> Iterator[str]:
    places = _one_for_each_file(report.places) if report.folder else list(report.places)
    largest_first = sorted(places, key=lambda place: -place.damaged_bytes)
    shown = sorted(largest_first[:_MOST_PLACES], key=lambda place: place.start)
    for place in shown:
        size = format_size(place.damaged_bytes)
        if report.folder:
            yield f"{size} at {format_size(place.start)}, starting in {place.path}"
        else:
            yield f"{size} within bytes {place.start:,} to {place.stop - 1:,}"
    if len(places) > _MOST_PLACES:
        yield f"and {counted(len(places) - _MOST_PLACES, 'smaller place')}"


def _one_for_each_file(places: Sequence[DamagePlace]) -> list[DamagePlace]:
    joined = []
    for _, group in groupby(places, key=lambda place: place.path):
        first, *others = group
        size = first.damaged_bytes + sum(place.damaged_bytes for place in others)
        joined.append(replace(first, damaged_bytes=size))
    return joined


def _cell(damaged: float, lost: float) -> str:
    if lost:
        return "X"
    for sign, least in (("#", 0.5), ("*", 0.1), ("+", 0.01)):
        if damaged >= least:
            return sign
    return "-" if damaged else "."
