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
    stops = [place.stop for place in report.places]
    size = max([report.size, *stops])
    edges = np.linspace(0, size, count + 1)
    shares = np.zeros((2, count))
    for place in report.places:
        edges_in_place = edges.clip(place.start, place.stop)
        overlaps = np.diff(edges_in_place)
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
    left_half = "| 0".ljust(half)
    right_half = middle + end.rjust(half - len(middle))
    return left_half + right_half


def _largest_places(report: Report) -> Iterator[str]:
    """Yield a line for each of the largest damaged places, in the order of the data."""
    places = report.places
    if report.folder:
        places = tuple(_one_for_each_file(places))
    largest_first = sorted(places, key=lambda place: -place.damaged_bytes)
    shown = sorted(largest_first[:_MOST_PLACES], key=lambda place: place.start)
    for place in shown:
        size = format_size(place.damaged_bytes)
        if report.folder:
            start = format_size(place.start)
            yield f"{size} at {start}, starting in {place.path}"
        else:
            last = place.stop - 1
            yield f"{size} within bytes {place.start:,} to {last:,}"
    not_shown = len(places) - _MOST_PLACES
    if not_shown > 0:
        yield f"and {counted(not_shown, 'smaller place')}"


def _one_for_each_file(places: Sequence[DamagePlace]) -> list[DamagePlace]:
    joined = []
    for _, group in groupby(places, key=lambda place: place.path):
        of_file = list(group)
        size = sum(place.damaged_bytes for place in of_file)
        joined.append(replace(of_file[0], damaged_bytes=size))
    return joined


def _cell(damaged: float, lost: float) -> str:
    if lost:
        return "X"
    if damaged >= 0.5:
        return "#"
    if damaged >= 0.1:
        return "*"
    if damaged >= 0.01:
        return "+"
    return "-" if damaged else "."
