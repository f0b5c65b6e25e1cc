"""Words, and codes given as plain lists of them."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from eccfile.arrays import Symbols
from eccfile.coding.fields import LARGEST_FIELD, Field, as_field
from eccfile.coding.limits import STEPS, require_within
from eccfile.coding.matrices import as_matrix, row_reduce
from eccfile.errors import UsageError


def weight(word: ArrayLike) -> int:
    """The number of symbols that are not zero."""
    return int(np.count_nonzero(word))


def distance(a: ArrayLike, b: ArrayLike) -> int:
    """The number of places in which two words differ."""
    if np.shape(a) != np.shape(b):
        raise UsageError("only words of one length have a distance")
    return weight(np.not_equal(a, b))


def parameters(words: ArrayLike) -> tuple[int, int, int | None]:
    """Return the length n, the size M and the distance d of a list of words.

    d is None if there is only one word.

    >>> parameters([[1, 0, 0], [0, 1, 1]])
    (3, 2, 3)
    """
    distinct = np.unique(as_matrix(words, Field(LARGEST_FIELD)), axis=0)
    size, n = distinct.shape
    require_within(f"comparing {size:,} words", size * size * n // 8, STEPS, "steps")
    nearest = ((distinct[i + 1 :] != distinct[i]).sum(axis=1).min() for i in range(size - 1))
    return n, size, min(map(int, nearest), default=None)


def is_linear(words: ArrayLike, field: Field | int = 2) -> bool:
    """Whether every sum and multiple of the words is among them."""
    field = as_field(field)
    distinct = np.unique(as_matrix(words, field), axis=0)
    return bool(len(distinct) == field.q ** len(row_reduce(distinct, field)[1]))


def permute(words: ArrayLike, permutation: Sequence[int]) -> Symbols:
    """Reorder the places of each word, so that `out[i] = word[permutation[i]]`."""
    array = np.asarray(words)
    if sorted(permutation) != list(range(array.shape[-1])):
        raise UsageError(f"a permutation lists each place from 0 to {array.shape[-1] - 1} once")
    return array[..., list(permutation)]
