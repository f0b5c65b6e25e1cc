"""Draws the picture of `verify --plot`: the data as rows of cells, coloured by their damage."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from eccfile.api.reports import Report
from eccfile.cli.damage_map import shares_in_cells
from eccfile.cli.findings import describe_check
from eccfile.cli.pictures import picture_at, plain_text
from eccfile.cli.wording import is_parity_damaged
from eccfile.text import format_size

_ROWS = 32
_COLUMNS = 64
_CELLS = _ROWS * _COLUMNS
# One row in so many has a label.
_LABEL_STEP = 4
_LONGEST_NAME = 38
# Green, yellow and red are what ddrescueview and dvdisaster show. These also differ in brightness.
_KINDS = {
    "no damage": "#bfe3c0",
    "under 1% damaged": "#ffe066",
    "under 50% damaged": "#fd9e2b",
    "more damaged": "#e8590c",
    "beyond repair": "#7a0c1e",
}


def with_plot(
    verify: Callable[..., Report], picture: str, *, force: bool, **arguments: Any
) -> Report:
    """Run a check, and draw its report."""
    with picture_at(picture, (11, 5.6), force=force) as figure:
        report = verify(**arguments)
        verdict = describe_check(report, "verify")[-1]
        _draw(figure, report, verdict)
    return report


def _draw(figure: Any, report: Report, verdict: str) -> None:
    from matplotlib.colors import ListedColormap
    from matplotlib.patches import Patch

    grid = _kinds_of_cells(report).reshape(_ROWS, _COLUMNS)
    axes = figure.subplots()
    colours = ListedColormap(list(_KINDS.values()))
    axes.pcolormesh(grid, cmap=colours, vmin=-0.5, vmax=4.5, edgecolors="white", linewidth=0.6)
    axes.invert_yaxis()
    rows = range(0, _ROWS, _LABEL_STEP)
    offsets = [format_size(report.size * row // _ROWS) for row in rows]
    axes.set_yticks([row + 0.5 for row in rows], offsets)
    axes.set_xticks([])
    axes.set_frame_on(False)
    axes.set_title(plain_text(verdict), loc="left", wrap=True)
    axes.set_xlabel(_caption(report))
    _name_rows(axes, report)
    patches = [Patch(color=colour, label=label) for label, colour in _KINDS.items()]
    figure.legend(handles=patches, loc="outside lower center", ncols=len(patches), frameon=False)


def _kinds_of_cells(report: Report) -> NDArray[np.int_]:
    """Return the kind of each cell, as an index into `_KINDS`."""
    kinds = np.zeros(_CELLS, int)
    if report.places:
        damaged, lost = shares_in_cells(report, _CELLS)
        kinds[damaged > 0] = 1
        kinds[damaged >= 0.01] = 2
        kinds[damaged >= 0.5] = 3
        kinds[lost > 0] = 4
    return kinds


def _caption(report: Report) -> str:
    order = "the files in the order of their names" if report.folder else "the data"
    cell_size = max(report.size // _CELLS, 1)
    shown_size = format_size(cell_size)
    caption = f"Rows of {order}. A cell is {shown_size}."
    if is_parity_damaged(report):
        caption += " The parity is damaged too."
    return caption


def _name_rows(axes: Any, report: Report) -> None:
    """Name the first damaged file of each row in bold, and the start of some other rows."""
    labels = {}
    for row, path in enumerate(report.landmarks):
        if row % _LABEL_STEP == 0:
            labels[row] = path, "normal"
    if report.folder:
        for place in reversed(report.places):
            row = place.start * _ROWS // report.size
            row = min(_ROWS - 1, row)
            labels[row] = place.path, "bold"
    right_of_cells = _COLUMNS + 0.7
    for row, (path, weight) in labels.items():
        text = plain_text(_shortened(path))
        axes.text(right_of_cells, row + 0.5, text, va="center", size=8, weight=weight)


def _shortened(path: str) -> str:
    if len(path) <= _LONGEST_NAME:
        return path
    room = _LONGEST_NAME - len("...")
    return "..." + path[-room:]
