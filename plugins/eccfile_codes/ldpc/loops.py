"""The inner loops. They run in C, or as numpy twins if C is missing or ECCFILE_KERNEL is numpy.

A word is 8 bytes of a row, little-endian. It stands for a polynomial modulo x^64 + 1, so that to
multiply it by x rotates it left.
"""

import os
from collections.abc import Iterable
from importlib import import_module
from types import ModuleType

import numpy as np
from numpy.typing import NDArray

Rows = NDArray[np.uint8]
Flags = NDArray[np.bool_]
#: Each step is a row of three numbers: a target, a source and a factor.
Steps = NDArray[np.uint64]
#: Each link is a row of three numbers: a check, a row and a rotation. The checks rise.
Links = NDArray[np.uint64]


def as_table(triples: Iterable[tuple[int, int, int]]) -> NDArray[np.uint64]:
    return np.array(list(triples), np.uint64).reshape(-1, 3)


def add_products(out: Rows, rows: Rows, steps: Steps) -> None:
    """For each step in turn, add `factor` times the words of `rows[source]` to `out[target]`.

    `out` may be `rows`, if no step has the same row as its target and its source.
    """
    _loops().add_products(out, rows, steps)


def correct(rows: Rows, links: Links, is_erased: Flags) -> Flags:
    """Decode each column of words in place, by layered min-sum, and flag those that fail."""
    failed = np.zeros(rows.shape[1] // 8, bool)
    _loops().correct(rows, links, is_erased, failed)
    return failed


def _loops() -> ModuleType:
    if os.environ.get("ECCFILE_KERNEL") != "numpy":
        try:
            return import_module(f"{__package__}._native")
        except ImportError:
            pass
    return import_module(f"{__package__}.twins")
