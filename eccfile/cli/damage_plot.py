"""The picture that `verify --plot` draws: the data as rows of cells, coloured by their damage."""

from collections.abc import Callable
from typing import Any

import numpy as np

from eccfile.api.reports import Report
from eccfile.cli.damage_map import shares_in_cells
from eccfile.cli.findings import describe_check
from eccfile.cli.pictures import picture_at, plain_text
from eccfile.text import format_size

_ROWS = 32
_COLUMNS = 64
_LONGEST_NAME = 38
# Green, yellow and red are what ddrescueview and dvdisaster show. These also differ in brightness.
_KINDS = {
    "no damage": "#bfe3c0",
    "under 1% damaged": "#ffe066",
    "under 50% damaged": "#fd9e2b",
    "more damaged": "#e8590c",
    "beyond repair": "#7a0c1e",
}


def with_plot(verify: Callable[..., Report], picture: str, force: bool, **arguments: Any) -> Report:
    """Run a check, and draw its report."""
    with picture_at(picture, (11, 5.6), force=force) as figure:
        report = verify(**arguments)
        _draw(figure, report, describe_check(report, "verify")[-1])
    return report


def _draw(figure: Any, report: Report, verdict: str) -> None:
    from matplotlib.colors import ListedColormap
    from matplotlib.patches import Patch

    kinds = np.zeros(_ROWS * _COLUMNS, int)
    if report.places:
        damaged, lost = shares_in_cells(report, _ROWS * _COLUMNS)
        kinds = np.select([lost > 0, damaged >= 0.5, damaged >= 0.01, damaged > 0], [4, 3, 2, 1])
    axes = figure.subplots()
    colours = ListedColormap(list(_KINDS.values()))
    grid = kinds.reshape(_ROWS, _COLUMNS)
    axes.pcolormesh(grid, cmap=colours, vmin=-0.5, vmax=4.5, edgecolors="white", linewidth=0.6)
    axes.invert_yaxis()
    rows = range(0, _ROWS, 4)
    offsets = [format_size(report.size * row // _ROWS) for row in rows]
    axes.set_yticks([row + 0.5 for row in rows], offsets)
    axes.set_xticks([])
    axes.set_frame_on(False)
    axes.set_title(plain_text(verdict), loc="left", wrap=True)
    axes.set_xlabel(_caption(report))
    _name_rows(axes, report)
    patches = [Patch(color=colour, label=label) for label, colour in _KINDS.items()]
    figure.legend(handles=patches, loc="outside lower center", ncols=len(patches), frameon=False)


def _caption(report: Report) -> str:
    order = "the files in the order of their names" if report.folder else "the data"
    caption = f"Rows of {order}. A cell is {format_size(report.size // (_ROWS * _COLUMNS) or 1)}."
    if report.damaged_parity_blocks or report.metadata_damaged:
        caption += " The parity is damaged too."
    return caption


def _name_rows(axes: Any, report: Report) -> None:
    """Name the first damaged file of each row in bold, and the start of some other rows."""
    names = {row: (path, "normal") for row, path in enumerate(report.landmarks) if row % 4 == 0}
    for place in reversed(report.places if report.folder else ()):
        names[min(_ROWS - 1, place.start * _ROWS // report.size)] = place.path, "bold"
    for row, (path, weight) in names.items():
        short = path if len(path) <= _LONGEST_NAME else "..." + path[3 - _LONGEST_NAME :]
        axes.text(_COLUMNS + 0.7, row + 0.5, plain_text(short), va="center", size=8, weight=weight)
