"""Writes a picture that matplotlib has drawn."""

import contextlib
import io
import os
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np

from eccfile.errors import EccfileError, UsageError
from eccfile.storage.endpoints import open_output
from eccfile.text import printable


@contextlib.contextmanager
def picture_at(path: str, size: tuple[float, float], *, force: bool) -> Iterator[Any]:
    """Check at once that the picture can be made, and yield its figure. `size` is in inches."""
    _, extension = os.path.splitext(path)
    kind = extension.removeprefix(".").lower()
    if kind not in ("png", "svg", "pdf"):
        raise UsageError(
            f"the plot's name must end in .png, .svg or .pdf, unlike {printable(path)}"
        )
    try:
        from matplotlib.figure import Figure
    except ImportError:
        raise EccfileError(
            "--plot needs matplotlib; in eccfile's source folder, run: pip install '.[plot]'"
        ) from None
    with open_output(path, force=force) as output:
        figure = Figure(figsize=size, layout="constrained")
        yield figure
        picture = io.BytesIO()
        with warnings.catch_warnings(action="ignore"):  # The font may lack the letters of a name.
            figure.savefig(picture, format=kind, dpi=120)
        data = picture.getvalue()
        output.write(0, np.frombuffer(data, np.uint8))
        output.commit(len(data))


def plain_text(text: str) -> str:
    """Keep matplotlib from taking a part of a name for a formula."""
    return printable(text).replace("$", r"\$")
