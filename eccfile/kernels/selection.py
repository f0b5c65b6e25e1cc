"""Which kernel runs. Importing this does not import numpy."""

import os
from functools import cache
from importlib import import_module

from eccfile.errors import UsageError
from eccfile.text import printable

NUMPY = "numpy"


@cache
def available() -> tuple[str, ...]:
    """List the kernels that this machine can run, fastest first."""
    try:
        compiled = import_module("eccfile.kernels._native").available()
    except ImportError:
        return (NUMPY,)
    return (*compiled, NUMPY)


def selected() -> str:
    """Return the kernel that ECCFILE_KERNEL names, or else the fastest."""
    name = os.environ.get("ECCFILE_KERNEL") or available()[0]
    if name not in available():
        raise UsageError(
            f"ECCFILE_KERNEL asks for '{printable(name)}', which is not available here; "
            f"unset it or choose from {', '.join(available())}"
        )
    return name
