"""Reed-Muller codes, decoded by Reed's majority logic. RM(1, 5) flew on Mariner 9."""

from functools import partial
from itertools import combinations
from typing import Any

import numpy as np
from numpy.typing import NDArray

from eccfile.coding import Decoder
from eccfile.plugin import CodeFamily, LinearCode, Parameters, hookimpl


class ReedDecoder(Decoder):
    """Decodes a Reed-Muller code by majority votes, from the highest degree down.

    A codeword lists a polynomial's values at all points of GF(2)^m, and the message holds its
    coefficients. Summing over the variables of a term of the highest degree leaves that term's
    coefficient, once for each value of the other variables. Those sums vote, and the term is then
    removed.
    """

    def __init__(self, code: LinearCode, terms: list[tuple[int, ...]]) -> None:
        super().__init__(code)
        self._generator = code.generator
        self._terms = terms

    def find(self, words: NDArray[Any]) -> tuple[NDArray[Any], NDArray[np.bool_]]:
        rest = words.copy()
        tied = np.zeros(words.shape[1], bool)
        m = len(words).bit_length() - 1
        # This view of `rest` has an axis for each variable, and a last one for the words.
        point_axes = (2,) * m
        cube = rest.reshape((*point_axes, -1))
        highest_degree = len(self._terms[-1])
        for degree in reversed(range(highest_degree + 1)):
            found = []
            for row, term in zip(self._generator, self._terms, strict=True):
                if len(term) != degree:
                    continue
                sums = np.bitwise_xor.reduce(cube, axis=term)
                votes = sums.reshape(-1, len(tied))
                ones = votes.sum(axis=0, dtype=np.uint16)
                tied |= 2 * ones == len(votes)
                majority = 2 * ones > len(votes)
                found.append((row, majority))
            for row, coefficient in found:
                rest[row == 1] ^= coefficient
        return words ^ rest, self.refuses(tied)


def build(parameters: Parameters) -> LinearCode:
    m = parameters.integer("m", default=5, low=1, high=10)
    r = parameters.integer("r", default=min(1, m - 1), low=0, high=m)
    # Row i has the value of variable i at each point.
    variables = np.indices((2,) * m).reshape(m, -1)
    terms: list[tuple[int, ...]] = []
    for degree in range(r + 1):
        terms.extend(combinations(range(m), degree))
    generator = [variables[list(term)].all(axis=0) for term in terms]
    decoder = partial(ReedDecoder, terms=terms)
    return LinearCode(generator, distance=2 ** (m - r), decoder=decoder)


@hookimpl
def eccfile_codes() -> list[CodeFamily]:
    summary = "order r, length 2^m; this one is Mariner's [32,6,16]"
    return [CodeFamily("reed-muller", build, summary, "reed-muller:r=1,m=5")]
