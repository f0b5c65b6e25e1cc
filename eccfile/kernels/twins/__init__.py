"""The numpy twin of every C kernel: the yardstick in tests, and the path without a compiler."""

from eccfile.kernels.twins.crc64 import checksums, search
from eccfile.kernels.twins.gather import gather, gather_files
from eccfile.kernels.twins.gf256 import correct, multiply
from eccfile.kernels.twins.gf65536 import fold, recurrences, unfold

__all__ = [
    "checksums",
    "correct",
    "fold",
    "gather",
    "gather_files",
    "multiply",
    "recurrences",
    "search",
    "unfold",
]
