"""The array types that cross module boundaries, and the buffers that files are read into."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Bytes = NDArray[np.uint8]
Checksums = NDArray[np.uint64]
Flags = NDArray[np.bool_]
Integers = NDArray[np.int64]
#: Elements of a finite field, of any integer type.
Symbols = NDArray[Any]

_CACHE_LINE = 64


def new_buffer(size: int) -> Bytes:
    """Make a buffer that starts on a cache line. Its bytes are not cleared.

    numpy starts a large array 16 bytes into a page. On some AMD processors, the system then takes
    four times as long to copy a file into it.
    """
    memory = np.empty(size + _CACHE_LINE, np.uint8)
    address = memory.__array_interface__["data"][0]
    start = -address % _CACHE_LINE
    return memory[start : start + size]
