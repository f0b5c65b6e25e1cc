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


def shares_in_cells(report: Report, count: int) -> NDArray[np.float64]:
    """Cut the data into equal cells. Returns a row of their damaged shares, and one of the lost."""
    size = max([report.size, *(place.stop for place in report.places)])
    edges = np.linspace(0, size, count + 1)
    shares = np.zeros((2, count))
    for place in report.places:
        inside = np.diff(edges.clip(place.start, place.stop)) / (place.stop - place.start)
        shares += np.outer([place.damaged_bytes, place.lost_bytes], inside) * count / size
    return shares


def describe_map(report: Report) -> Iterator[str]:
    cells = "".join(map(_cell, *shares_in_cells(report, _CELLS)))
    middle = f"| {format_size(report.size // 2)}"
    end = f"{format_size(report.size)} |"
    yield f"where: [{cells}]"
    yield "        " + "| 0".ljust(_CELLS // 2) + middle + end.rjust(_CELLS // 2 - len(middle))
    yield "        . intact  - under 1%  + under 10%  * under 50%  # more  X lost"
    places = _one_for_each_file(report.places) if report.folder else list(report.places)
    largest = sorted(places, key=lambda place: -place.damaged_bytes)[:_MOST_PLACES]
    for place in sorted(largest, key=lambda place: place.start):
        size = format_size(place.damaged_bytes)
        if report.folder:
            yield f"        {size} at {format_size(place.start)}, starting in {place.path}"
        else:
            yield f"        {size} within bytes {place.start:,} to {place.stop - 1:,}"
    if len(places) > _MOST_PLACES:
        yield f"        and {counted(len(places) - _MOST_PLACES, 'smaller place')}"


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
