"""Permutation decoding."""

from collections.abc import Sequence

import numpy as np

from eccfile.arrays import Flags, Symbols
from eccfile.coding.code import Code, Decoder, MatrixCode, Ties
from eccfile.coding.decoders.base import require_linear
from eccfile.coding.groups import permutation_group
from eccfile.coding.words import permute
from eccfile.errors import UsageError

_MOST_PERMUTATIONS = 2000


class PermutationDecoder(Decoder):
    """This decoder tries symmetries of the code until one moves every error into the check places.

    That has happened when the syndrome's weight is at most the number of errors that the code
    corrects. Without `permutations`, up to 2,000 members of the code's group are tried. If none of
    them works, the word is a failure.
    """

    def __init__(
        self,
        code: Code,
        permutations: Sequence[Sequence[int]] | None = None,
        *,
        ties: Ties = "refuse",
        radius: int | None = None,
    ) -> None:
        super().__init__(code, ties=ties, radius=radius)
        linear = require_linear(code)
        self._linear = linear
        distance = linear.minimum_distance() or 1
        self._corrects = (distance - 1) // 2
        if permutations is None:
            group = permutation_group(linear)
            permutations = _some_members(group.generators, code.n)
        elif not all(_is_symmetry(each, linear) for each in permutations):
            raise UsageError("each permutation must map the code to itself")
        self.permutations = [list(each) for each in permutations]

    def find(self, words: Symbols) -> tuple[Symbols, Flags]:
        code = self._linear
        found = words.copy()
        failed = np.ones(words.shape[1], bool)
        for permutation in self.permutations:
            left = np.flatnonzero(failed)
            if not len(left):
                break
            permuted = words[:, left][permutation]
            syndromes = code.field.matmul(code.standard_check, permuted)
            light = np.count_nonzero(syndromes, axis=0) <= self._corrects
            # A light syndrome is the error itself, in the places that were moved to the checks.
            moved = np.take(permutation, code.systematic.checks)
            places = np.ix_(moved, left[light])
            errors = syndromes[:, light]
            found[places] = code.field.subtract(words[places], errors)
            failed[left[light]] = False
        return found, failed


def _is_symmetry(permutation: Sequence[int], code: MatrixCode) -> bool:
    permuted = permute(code.generator, permutation)
    return not code.syndromes(permuted.T).any()


def _some_members(generators: list[list[int]], n: int) -> list[tuple[int, ...]]:
    """Return some members of the group: the identity, then those that a random walk finds."""
    random = np.random.default_rng(0)
    member = np.arange(n)
    members = {tuple(range(n)): None}
    if not generators:
        return list(members)
    for _ in range(10 * _MOST_PERMUTATIONS):
        steps = random.integers(1, 8)
        for step in random.integers(len(generators), size=steps):
            member = member[generators[step]]
        members[tuple(member.tolist())] = None
        if len(members) == _MOST_PERMUTATIONS:
            break
    return list(members)
