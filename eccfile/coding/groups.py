"""The permutations of places that map a small linear code to itself, or to another."""

from typing import NamedTuple

import numpy as np

from eccfile.arrays import Checksums, Integers, Symbols
from eccfile.coding.code import MatrixCode
from eccfile.coding.fields import Field
from eccfile.coding.limits import STEPS, require_within
from eccfile.coding.matrices import rank, span

_LONGEST = 128


class PermutationGroup(NamedTuple):
    order: int
    #: In each, `out[i] = word[permutation[i]]`.
    generators: list[list[int]]


def permutation_group(code: MatrixCode) -> PermutationGroup:
    """Find the group of permutations that map the code to itself.

    Its order is the product of the size of each place's orbit, when the places before it stay
    fixed.

    >>> from eccfile.coding import LinearCode
    >>> permutation_group(LinearCode([[1, 1, 0], [0, 1, 1]])).order
    6
    """
    require_within("the search for permutations", code.n, _LONGEST, "places")
    # A code and its dual have the same group, so the search takes the smaller of the two.
    words = _lightest_spanning(_smaller_basis(code), code.field)
    search = _Search(words, words)
    order = 1
    generators = list[list[int]]()
    for place in reversed(range(code.n)):
        orbit = {place}
        for image in range(place + 1, code.n):
            if image in orbit:
                continue
            fixed = range(place)
            if found := search.extend([*fixed, image]):
                generators.append(found)
                _close_orbit(orbit, generators)
        order *= len(orbit)
    return PermutationGroup(order, generators)


def _close_orbit(orbit: set[int], generators: list[list[int]]) -> None:
    """Add to `orbit` every place that the generators reach from it."""
    while True:
        images = {generator[place] for generator in generators for place in orbit}
        if images <= orbit:
            return
        orbit |= images


def _dual_is_smaller(code: MatrixCode) -> bool:
    return 2 * code.k > code.n


def _smaller_basis(code: MatrixCode) -> Symbols:
    return code.standard_check if _dual_is_smaller(code) else code.generator


class Equivalence(NamedTuple):
    """The second code is the first one, `permuted` and then `scaled` by these."""

    permutation: list[int]
    factors: list[int]


def equivalence(first: MatrixCode, second: MatrixCode) -> Equivalence | None:
    """Find how reordering and scaling the places turns one code into the other, if it does.

    >>> from eccfile.coding import LinearCode
    >>> equivalence(LinearCode("110"), LinearCode("011"))
    Equivalence(permutation=[2, 0, 1], factors=[1, 1, 1])
    """
    field = first.field
    n = first.n
    k = first.k
    if second.field != field or second.n != n or second.k != k:
        return None
    if k in (0, n):
        unmoved = list(range(n))
        return Equivalence(unmoved, factors=[1] * n)
    # With every multiple of each place as a place of its own, scaling is one more permutation.
    multiples = field.q - 1
    require_within("the search for permutations", n * multiples, _LONGEST, "scaled places")
    ours = _with_all_multiples(_smaller_basis(first), field)
    theirs = _with_all_multiples(_smaller_basis(second), field)
    words = _lightest_spanning(ours, field)
    targets = _lightest_spanning(theirs, field)
    if words.shape != targets.shape:
        return None
    images = _Search(words, targets).extend([])
    if not images:
        return None
    return _from_multiples(images, ours, field, of_duals=_dual_is_smaller(first))


def _from_multiples(
    images: list[int], columns: Symbols, field: Field, *, of_duals: bool
) -> Equivalence:
    """Turn a permutation of the `columns` that `_with_all_multiples` gave into an equivalence."""
    multiples = field.q - 1
    permutation: list[int] = []
    factors: list[int] = []
    for image in images[::multiples]:
        # Several places may have this column. Take the first that is still free.
        column = columns[:, [image]]
        is_same = (columns == column).all(axis=0)
        alike = np.flatnonzero(is_same).tolist()
        free = (index for index in alike if index // multiples not in permutation)
        place, multiple = divmod(next(free), multiples)
        permutation.append(place)
        factor = multiple + 1
        if of_duals:
            factor = int(field.inverse(factor))  # Scaling a code scales its dual by the inverse.
        factors.append(factor)
    return Equivalence(permutation, factors)


def _with_all_multiples(basis: Symbols, field: Field) -> Symbols:
    """Replace each column by its q - 1 multiples."""
    factors = np.arange(1, field.q)
    scaled = field.multiply(basis[:, :, None], factors)
    return scaled.reshape(len(basis), -1)


def _lightest_spanning(basis: Symbols, field: Field) -> Symbols:
    """Return all codewords up to the least weight at which they span the code.

    Every symmetry of the code maps this set to itself, so the search needs no other words.
    """
    words = span(basis, field)
    weights = np.count_nonzero(words, axis=1)
    for most in np.unique(weights):
        light: Symbols = words[weights <= most]
        if rank(light, field) == len(basis):
            break
    return light


class _Search:
    """A backtracking search for permutations that map a set of words to the set `targets`.

    It moves a place only to one with the same hash (see `_place_hashes`), which cuts off most
    branches.
    """

    def __init__(self, words: Symbols, targets: Symbols) -> None:
        self._words = words
        self._steps = 0
        self._sorted = np.unique(targets, axis=0)
        self._columns = words.T.astype(np.uint64)
        self._targets = targets.T.astype(np.uint64)

    def extend(self, images: list[int]) -> list[int] | None:
        """Return a permutation that starts with these images, or None if there is none."""
        count = len(images)
        n = len(self._columns)
        self._steps += 2 * self._words.size + 10_000
        require_within("the search for permutations", self._steps, 2 * STEPS, "steps or more")
        ours = _place_hashes(self._targets, list(range(count)))
        theirs = _place_hashes(self._columns, images)
        if (ours[:count] != theirs[images]).any():
            return None
        if (np.sort(ours) != np.sort(theirs)).any():
            return None
        # Try pairing the other places in the order of their hashes. That often ends the search.
        free = np.delete(np.arange(n), images)
        unknown = [0] * (n - count)
        guess = np.array(images + unknown)
        our_order = count + np.argsort(ours[count:])
        their_order = free[np.argsort(theirs[free])]
        guess[our_order] = their_order
        if self._reaches_targets(guess):
            return list(guess.tolist())
        if count == n:
            return None
        options = free[theirs[free] == ours[count]]
        for image in options.tolist():
            if found := self.extend([*images, image]):
                return found
        return None

    def _reaches_targets(self, permutation: Integers) -> bool:
        permuted = np.unique(self._words[:, permutation], axis=0)
        return np.array_equal(permuted, self._sorted)


def _place_hashes(columns: Checksums, chosen: list[int]) -> Checksums:
    """Hash, for each place, how its symbols go with those in the chosen places."""
    colours = np.count_nonzero(columns, axis=0).astype(np.uint64)
    for place in chosen:
        colours = _mix(_mix(colours) + columns[place])
    hashes = _mix(_mix(colours) + columns)
    return np.asarray(hashes.sum(axis=1))


def _mix(values: Checksums) -> Checksums:
    """Scramble the bits of each number."""
    values = values + np.uint64(1)
    values = values * np.uint64(0x9E3779B97F4A7C15)
    return values ^ (values >> np.uint64(29))
