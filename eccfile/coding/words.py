"""Words, and codes given as plain lists of them."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from eccfile.arrays import Integers, Symbols
from eccfile.coding.fields import Field, as_field
from eccfile.coding.inputs import as_places, whole_numbers
from eccfile.coding.limits import STEPS, require_within
from eccfile.coding.matrices import as_matrix, rank, require_rows
from eccfile.errors import UsageError


def _as_words(words: ArrayLike) -> Integers:
    """Read one word or several, over no field in particular."""
    from eccfile.coding.notation.symbols import alphabet_of

    array = whole_numbers(words, alphabet_of)
    if not array.ndim:
        raise UsageError(f"a word is a list of symbols, or text such as '1011', and not {words!r}")
    return array


def weight(word: ArrayLike) -> int:
    """Count the symbols that are not zero.

    >>> weight("1022001")
    4
    """
    return int(np.count_nonzero(_as_words(word)))


def distance(a: ArrayLike, b: ArrayLike) -> int:
    """Count the places in which two words differ."""
    a = _as_words(a)
    b = _as_words(b)
    if a.shape != b.shape:
        raise UsageError("only words of one length have a distance")
    return weight(a != b)


def parameters(words: ArrayLike) -> tuple[int, int, int | None]:
    """Return the length n, the size M and the distance d of a list of words.

    d is None if there is only one word.

    >>> parameters([[1, 0, 0], [0, 1, 1]])
    (3, 2, 3)
    """
    from eccfile.coding.notation.matrix import read_matrix
    from eccfile.coding.notation.symbols import alphabet_of

    if isinstance(words, str):
        words = read_matrix(words, alphabet_of(words))
    rows = require_rows(_as_words(words))
    distinct = np.unique(rows, axis=0)
    size, n = distinct.shape
    steps = size * size * n // 8
    require_within(f"comparing {size:,} words", steps, STEPS, "steps")
    nearest = []
    for number in range(size - 1):
        later = distinct[number + 1 :]
        distances = (later != distinct[number]).sum(axis=1)
        nearest.append(int(distances.min()))
    return n, size, min(nearest, default=None)


def is_linear(words: ArrayLike, field: Field | int = 2) -> bool:
    """Tell whether every sum and multiple of the words is among them."""
    field = as_field(field)
    distinct = np.unique(as_matrix(words, field), axis=0)
    size_of_span = field.q ** rank(distinct, field)
    return bool(len(distinct) == size_of_span)


def permute(words: ArrayLike, permutation: Sequence[int]) -> Symbols:
    """Reorder the places of each word, so that `out[i] = word[permutation[i]]`."""
    array = _as_words(words)
    permutation = as_places(permutation)
    n = array.shape[-1]
    if sorted(permutation) != list(range(n)):
        raise UsageError(f"a permutation lists each place from 0 to {n - 1} once")
    return array[..., permutation]
