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

_NOT_PLACES = "places are whole numbers from 0 on, such as 0,3"


def whole_numbers(values: object, alphabet_for: AlphabetFor) -> Integers:
    """Take text, numbers, lists, arrays, bitarrays and floats that are whole, nested in any way."""
    try:
        array = np.asarray(_unpacked(values, alphabet_for))
    except UsageError:
        raise
    except ValueError:
        raise UsageError("the rows are not all of one length") from None
    if array.dtype.kind == "f":
        is_exact = abs(array) < 2**53
        if (is_exact & (array == np.round(array))).all():
            return array.astype(np.int64)
    if array.dtype.kind not in "biu":
        cells = array.ravel().tolist()
        wrong_cells = (cell for cell in cells if not _is_whole(cell))
        wrong = next(wrong_cells, values)
        raise UsageError(
            f"a symbol is a whole number, unlike {ascii(wrong)[:40]}; give a list of such "
            "numbers, an array, a bitarray, or text such as '1011'"
        )
    return array


def _is_whole(value: object) -> bool:
    if isinstance(value, float):
        return value.is_integer()
    return isinstance(value, int)


def _unpacked(values: Any, alphabet_for: AlphabetFor) -> object:
    """Turn text, bitarrays and iterators, at any depth, into lists that numpy can take."""
    if isinstance(values, int | np.number):
        return values
    if isinstance(values, str):
        return _read(values, alphabet_for(values))
    if hasattr(values, "to01"):  # numpy would take the bytes of a bitarray, and not its bits.
        return values.tolist()
    if isinstance(values, np.ndarray) and values.dtype.kind in "OU":
        return _unpacked(values.tolist(), alphabet_for)
    if not _is_nesting(values):
        return values
    parts = list(values)
    if set(map(type, parts)) <= {int}:
        return parts
    if all(map(_is_one_character, parts)):
        text = " ".join(parts)
        return _read(text, alphabet_for(text))
    return [_unpacked(part, alphabet_for) for part in parts]


def _is_nesting(values: object) -> bool:
    """Tell whether this holds parts to unpack. A set may hold words, but not the symbols of one."""
    if isinstance(values, list | tuple | Iterator):
        return True
    if isinstance(values, Set):
        return not any(map(_is_whole, values))
    return False


def _is_one_character(value: object) -> bool:
    return isinstance(value, str) and len(value) == 1


def _read(text: str, alphabet: "Alphabet") -> object:
    """Read text as one word, or as a matrix if it has several rows."""
    # The readers are imported late, because most commands never need them.
    from eccfile.coding.notation.matrix import read_matrix
    from eccfile.coding.notation.symbols import read_word

    is_nested = text.count("[") > 1
    inner = text.strip(" \n;")
    has_row_breaks = any(mark in inner for mark in "\n/;")
    if not (is_nested or has_row_breaks):
        return read_word(text, alphabet)
    rows = read_matrix(text, alphabet)
    if is_nested or len(rows) > 1:
        return rows
    return rows[0]


def as_places(places: object) -> list[int]:
    """Take one place, several, or text such as "0,3"."""
    if isinstance(places, str):
        cells = places.replace(",", " ").split()
        if not all(map(str.isdecimal, cells)):
            raise UsageError(_NOT_PLACES)
        places = [int(cell) for cell in cells]
    listed = list(places) if isinstance(places, Iterable) else [places]
    try:
        array = whole_numbers(listed, _refuse_text)
    except UsageError:
        raise UsageError(_NOT_PLACES) from None
    # Truth values pass as symbols, but as places they would be a mask.
    if array.ndim != 1 or array.dtype.kind == "b":
        raise UsageError(_NOT_PLACES)
    return list(array.astype(int).tolist())


def _refuse_text(text: str) -> "Alphabet":
    """Refuse text inside a list of places, which holds only numbers."""
    raise UsageError(_NOT_PLACES)
