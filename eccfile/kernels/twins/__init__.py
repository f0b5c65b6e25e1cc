"""The numpy twin of every C kernel.

Tests compare the C kernels with the twins, and eccfile runs on the twins if it was installed
without a compiler. The functions of the same names in `eccfile.kernels` say what each does.

1. `gf256` multiplies rows and corrects Reed-Solomon columns.
2. `gf65536` has the additive FFT, Berlekamp-Massey and the search for roots of the long code.
3. `crc64` takes checksums of blocks and searches for blocks.
4. `mend` corrects a small fault in a block from its checksum.
5. `words` has the products and the rolling checksum of PAR2.
6. `gather` makes many reads, or looks at many files, at once.
7. `differences` compares rows.
"""

from eccfile.kernels.twins.crc64 import checksums, search
from eccfile.kernels.twins.differences import differences
from eccfile.kernels.twins.gather import drop_caches, gather, gather_files, look_at
from eccfile.kernels.twins.gf256 import correct, multiply
from eccfile.kernels.twins.gf65536 import (
    common_recurrence,
    fold,
    recurrences,
    roots,
    unfold,
    values_at,
)
from eccfile.kernels.twins.mend import mend
from eccfile.kernels.twins.words import add_products, roll_crc32

__all__ = [
    "add_products",
    "checksums",
    "common_recurrence",
    "correct",
    "differences",
    "drop_caches",
    "fold",
    "gather",
    "gather_files",
    "look_at",
    "mend",
    "multiply",
    "recurrences",
    "roll_crc32",
    "roots",
    "search",
    "unfold",
    "values_at",
]
