"""Knows the files that look like parity by their names, and are none that eccfile can use."""

from eccfile.platform import system
from eccfile.storage.sources import Source

_APPLE_DOUBLE = b"\x00\x05\x16\x07"
_PAR1 = b"PAR\0\0\0\0\0"


def is_apple_double(file: Source) -> bool:
    """Tell whether a file is a `._NAME`, in which macOS keeps the attributes of NAME.

    It does so on FAT, exFAT and many shares.
    """
    has_its_name = system.path.basename(file.name).startswith("._")
    return has_its_name and file.first_bytes(len(_APPLE_DOUBLE)) == _APPLE_DOUBLE


def is_par1(file: Source) -> bool:
    return file.first_bytes(len(_PAR1)) == _PAR1
