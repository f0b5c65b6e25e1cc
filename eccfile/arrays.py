"""Names for the array types that cross module boundaries."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Bytes = NDArray[np.uint8]
Checksums = NDArray[np.uint64]
Flags = NDArray[np.bool_]
Integers = NDArray[np.int64]
#: Elements of a finite field, of any integer type.
Symbols = NDArray[Any]
