"""Gives the text of the matrix in a file that a spec names."""

import io
import os
import stat

import numpy as np

from eccfile.coding.inputs import whole_numbers
from eccfile.coding.matrices import require_rows
from eccfile.coding.notation.symbols import alphabet_of, format_matrix
from eccfile.errors import UsageError
from eccfile.platform import system
from eccfile.text import decode_text

# The sizes of the largest files that are read as a matrix: as text, and as .npy.
_LARGEST_TEXT = 1 << 20
_LARGEST_ARRAY = 8 << 20
_NO_ARRAY = "this .npy file is damaged, or holds no numbers; save it again"
_NOT_TEXT = {
    b"PK\x03\x04": "a spreadsheet or an .npz file",
    b"\xd0\xcf\x11\xe0": "a spreadsheet",
    b"MATLAB ": "a .mat file",
    b"\x1f\x8b": "compressed",
    b"%PDF": "a PDF file",
}


def matrix_text(path: str, q: int) -> str:
    """Read a file of text or an .npy file, and return its matrix over GF(q) as text."""
    try:
        with open(os.path.expanduser(path), "rb") as file:
            mode = system.fstat(file.fileno()).st_mode
            data = b"" if stat.S_ISCHR(mode) else file.read(_LARGEST_ARRAY + 1)
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", error)
        raise UsageError(f"cannot read the matrix: {reason}") from error
    is_array = data.startswith(b"\x93NUMPY")
    largest = _LARGEST_ARRAY if is_array else _LARGEST_TEXT
    if len(data) > largest:
        raise UsageError("it is larger than a matrix may be (1 MiB of text, or 8 MiB as .npy)")
    for start, what in _NOT_TEXT.items():
        if data.startswith(start) and b"\0" in data:
            raise UsageError(f"it is {what}; save the matrix as text, as CSV or as .npy")
    return _array_as_text(data, q) if is_array else decode_text(data)


def _array_as_text(data: bytes, q: int) -> str:
    try:
        array = np.load(io.BytesIO(data), allow_pickle=False)
    except Exception as error:  # numpy raises many kinds for a damaged header.
        raise UsageError(_NO_ARRAY) from error
    if not array.itemsize:  # A header may claim any number of such items, since they take no room.
        raise UsageError(_NO_ARRAY)
    numbers = np.atleast_2d(whole_numbers(array, alphabet_of))
    rows = require_rows(numbers).astype(np.int64)
    are_symbols = rows.size > 0 and rows.min() >= 0 and rows.max() < q
    if q <= 10 and are_symbols:
        return format_matrix(rows.tolist(), q)
    return str(rows.tolist())
