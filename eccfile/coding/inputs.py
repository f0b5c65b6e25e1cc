"""Turns whatever a caller gives as a word or a matrix into an array of whole numbers."""

from collections.abc import Callable, Iterable, Iterator, Set
from typing import TYPE_CHECKING, Any

import numpy as np

from eccfile.arrays import Integers
from eccfile.errors import UsageError

if TYPE_CHECKING:
    from eccfile.coding.notation.symbols import Alphabet

#: Gives the alphabet in which a text is read.
AlphabetFor = Callable[[str], "Alphabet"]


def whole_numbers(values: object, alphabet_for: AlphabetFor) -> Integers:
    """Take text, numbers, lists, arrays, bitarrays and floats that are whole, nested in any way."""
    try:
        array = np.asarray(_unpacked(values, alphabet_for))
    except UsageError:
        raise
    except ValueError:
        raise UsageError("the rows are not all of one length") from None
    if array.dtype.kind == "f" and ((array == np.round(array)) & (abs(array) < 2**53)).all():
        return array.astype(np.int64)
    if array.dtype.kind not in "biu":
        wrong = next((v for v in array.ravel().tolist() if not _is_whole(v)), values)
        raise UsageError(
            f"a symbol is a whole number, unlike {ascii(wrong)[:40]}; give a list of such "
            "numbers, an array, a bitarray, or text such as '1011'"
        )
    return array


def _is_whole(value: object) -> bool:
    return isinstance(value, int) or (isinstance(value, float) and value.is_integer())


def _unpacked(values: Any, alphabet_for: AlphabetFor) -> object:
    if isinstance(values, int | np.number):
        return values
    if isinstance(values, str):
        return _read(values, alphabet_for(values))
    if hasattr(values, "to01"):  # numpy would take the bytes of a bitarray, and not its bits.
        return values.tolist()
    if isinstance(values, np.ndarray) and values.dtype.kind in "OU":
        return _unpacked(values.tolist(), alphabet_for)
    is_set_of_words = isinstance(values, Set) and not any(map(_is_whole, values))
    if not (isinstance(values, list | tuple | Iterator) or is_set_of_words):
        return values
    parts = list(values)
    if set(map(type, parts)) <= {int}:
        return parts
    if all(isinstance(part, str) and len(part) == 1 for part in parts):
        return _read(" ".join(parts), alphabet_for(" ".join(parts)))
    return [_unpacked(part, alphabet_for) for part in parts]


def _read(text: str, alphabet: "Alphabet") -> object:
    # The readers are imported late, because most commands never need them.
    from eccfile.coding.notation.matrix import read_matrix
    from eccfile.coding.notation.symbols import read_word

    several_rows = any(mark in text.strip(" \n;") for mark in "\n/;") or text.count("[") > 1
    if not several_rows:
        return read_word(text, alphabet)
    rows = read_matrix(text, alphabet)
    return rows if len(rows) > 1 or text.count("[") > 1 else rows[0]


def as_places(places: object) -> list[int]:
    """Take one place, several, or text such as "0,3"."""
    if isinstance(places, str):
        cells = places.replace(",", " ").split()
        places = [int(cell) for cell in cells] if all(map(str.isdecimal, cells)) else None
    array = np.asarray(list(places) if isinstance(places, Iterable) else [places])
    if array.ndim != 1 or array.dtype.kind not in "iuf" or not all(map(_is_whole, array.tolist())):
        raise UsageError("places are whole numbers from 0 on, such as 0,3")
    return list(array.astype(int).tolist())
