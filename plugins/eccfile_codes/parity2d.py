"""A grid of bits with a parity bit after each row, and a row of them below."""

from functools import partial

import numpy as np

from eccfile.coding import RowColumnDecoder
from eccfile.plugin import CodeFamily, LinearCode, Parameters, hookimpl


def build(parameters: Parameters) -> LinearCode:
    height = parameters.integer("rows", default=4, low=1, high=63) + 1
    width = parameters.integer("columns", default=4, low=1, high=63) + 1
    row, column = np.divmod(np.arange(height * width), width)
    # The last row's check follows from the others.
    row_checks = row == np.arange(height - 1)[:, None]
    column_checks = column == np.arange(width)[:, None]
    check = np.vstack([row_checks, column_checks])
    return LinearCode(check=check, distance=4, decoder=partial(RowColumnDecoder, width=width))


@hookimpl
def eccfile_codes() -> list[CodeFamily]:
    summary = "parity of rows and columns; corrects one error"
    return [CodeFamily("parity2d", build, summary, "parity2d:rows=4,columns=5")]
