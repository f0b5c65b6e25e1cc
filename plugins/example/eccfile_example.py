"""One code written in each of the three ways. Copy this folder and keep the way that fits."""

from collections.abc import Sequence

import numpy as np
from bitarray import bitarray
from numpy.typing import NDArray

from eccfile.plugin import CodeFamily, LinearCode, Parameters, StripeCode, WordCode, hookimpl


def simplex(parameters: Parameters) -> LinearCode:
    """Make a code from a matrix, whose columns are all the words of k bits but zero."""
    k = parameters.integer("k", 3, 2, 4)
    generator = [[column >> row & 1 for column in range(1, 2**k)] for row in range(k)]
    return LinearCode(generator, distance=2 ** (k - 1))


class NordstromRobinson(WordCode):
    """From two functions on words: 256 words of 16 bits, 6 apart. No linear code is as good.

    It is a linear code over the integers modulo 4, with each digit written as two bits.
    """

    n = 16
    k = 8
    distance = 6

    def __init__(self) -> None:
        checks = np.array([[3, 1, 2, 1], [1, 2, 3, 1], [3, 3, 3, 2], [2, 3, 1, 1]])
        bits = ["00", "01", "11", "10"]
        self._words = {}
        for digits in np.ndindex(4, 4, 4, 4):
            word = "".join(bits[digit] for digit in (*digits, *(digits @ checks % 4)))
            self._words[word[:8]] = bitarray(word)

    def encode(self, message: bitarray) -> bitarray:
        return self._words[message.to01()].copy()

    def decode(self, word: bitarray) -> bitarray | None:
        near = (other for other in self._words.values() if (other ^ word).count() <= 2)
        return next((other[:8] for other in near), None)


class ByteSum(StripeCode):
    """From routines on whole rows: one more row, which makes each column sum to 0 modulo 256."""

    parity_rows = 1
    distance = 2

    def __init__(self, k: int) -> None:
        self.data_rows = k

    def encode_rows(self, rows: NDArray[np.uint8]) -> None:
        self.solve_rows(rows, [self.data_rows])

    def solve_rows(self, rows: NDArray[np.uint8], erased: Sequence[int]) -> Sequence[int]:
        if len(erased) != 1:
            return []
        rows[erased[0]] -= rows.sum(axis=0, dtype=np.uint8)
        return erased

    def correct_rows(self, rows: NDArray[np.uint8], erased: Sequence[int]) -> NDArray[np.bool_]:
        self.solve_rows(rows, erased)
        return np.asarray((rows.sum(axis=0, dtype=np.uint8) != 0) | (len(erased) > 1))


@hookimpl
def eccfile_codes() -> list[CodeFamily]:
    return [
        CodeFamily("simplex", simplex, "the dual of a Hamming code", "simplex:k=3"),
        CodeFamily("nordstrom-robinson", lambda _: NordstromRobinson(), "not linear; corrects 2"),
        CodeFamily("bytesum", lambda given: ByteSum(given.integer("k", 8)), "one checksum row"),
    ]
