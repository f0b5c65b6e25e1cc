"""Linear codes over any finite field."""

from collections.abc import Callable, Iterable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from eccfile.arrays import Symbols
from eccfile.coding.code import Decoder, MatrixCode, Systematic, as_word
from eccfile.coding.fields import Field, as_field
from eccfile.coding.inputs import as_places
from eccfile.coding.matrices import (
    as_matrix,
    complement,
    independent_rows,
    invert,
    row_reduce,
    span,
)
from eccfile.coding.words import is_linear, permute
from eccfile.errors import UsageError

_TRANSPOSE = "it has more rows than columns, so it may be the transpose of the one you mean"


class LinearCode(MatrixCode):
    """A code whose codewords are the combinations of the rows of a generator matrix.

    A codeword is a message times `generator`, and `check` times a codeword is zero.

    >>> code = LinearCode([[1, 0, 0, 1, 1, 0], [0, 1, 0, 1, 0, 1], [0, 0, 1, 0, 1, 1]])
    >>> code.encode([1, 1, 0]), code.minimum_distance()
    ([1, 1, 0, 0, 1, 1], 3)
    """

    def __init__(
        self,
        generator: ArrayLike | None = None,
        field: Field | int = 2,
        *,
        check: ArrayLike | None = None,
        distance: int | None = None,
        decoder: Callable[[Any], Decoder] | None = None,
    ) -> None:
        """Give either matrix or both. Only the check matrix may have dependent rows.

        `distance` is a distance that the code is known to reach. `decoder` makes its decoder from
        the code; by default that is a table of syndromes, or a search if that is smaller.
        """
        self.field = as_field(field)
        self.designed_distance = distance
        self._make_decoder = decoder
        if generator is not None:
            self.generator = as_matrix(generator, self.field, "g")
            self.k, self.n = self.generator.shape
        if check is not None:
            self.check = as_matrix(check, self.field, "h")
        if generator is None:
            if check is None:
                raise UsageError("a linear code needs a generator matrix or a check matrix")
            self.n = self.check.shape[1]
        self._from_generator = generator is not None
        self.k = len(self.systematic.information)
        if generator is None:
            if self.k == 0 and len(self.check) > self.n:
                raise UsageError(f"only the zero word passes this check matrix: {_TRANSPOSE}")
        elif check is not None and not self.same_code(self.from_check(check)):
            raise UsageError("the generator matrix and the check matrix are of different codes")

    @staticmethod
    def spanned_by(rows: ArrayLike, field: Field | int = 2) -> "LinearCode":
        """Return the code of all combinations of these rows, which may depend on one another."""
        basis, _ = row_reduce(rows, field)
        return LinearCode(basis, field)

    @staticmethod
    def from_codewords(words: ArrayLike, field: Field | int = 2) -> "LinearCode":
        if not is_linear(words, field):
            raise UsageError("these words are no linear code: a sum or multiple of them is missing")
        return LinearCode.spanned_by(words, field)

    def __repr__(self) -> str:
        return f"<[{self.n}, {self.k}] code over {self.field}>"

    @cached_property
    def systematic(self) -> Systematic:
        """This splits the places into those that hold information and the checks.

        The information places are the first set, in dictionary order, that determines a codeword.
        """
        if self._from_generator:
            reduced, information = self._reduced_generator()
            checks = _other_places(information, self.n)
            parity = np.ascontiguousarray(reduced[:, checks].T)
            return Systematic(information, checks, parity)
        # Reducing from the right makes the last places the checks, and leaves the first ones free.
        backwards = self.check[:, ::-1]
        mirrored, pivots = row_reduce(backwards, self.field)
        reduced = mirrored[::-1, ::-1]
        last_place = self.n - 1
        checks = sorted(last_place - pivot for pivot in pivots)
        information = _other_places(checks, self.n)
        parity = self.field.negate(reduced[:, information])
        return Systematic(information, checks, parity)

    @cached_property
    def standard_check(self) -> Symbols:
        """The check matrix that is the identity on the check places: [-A^T | I] for [I | A]."""
        information, checks, parity = self.systematic
        height = len(checks)
        matrix = np.zeros((height, self.n), self.field.dtype)
        matrix[:, information] = self.field.negate(parity)
        matrix[np.arange(height), checks] = 1
        return matrix

    @cached_property
    def generator(self) -> Symbols:
        """The generator matrix as it was given, or else in reduced row echelon form."""
        return complement(self.standard_check, self.systematic.checks, self.field)

    @cached_property
    def check(self) -> Symbols:
        """The check matrix as it was given, or else `standard_check`."""
        return self.standard_check

    def standard_form(self) -> tuple[Symbols, list[int]]:
        """Return [I | A], and the permutation that takes this code to the one it generates."""
        information, checks, _ = self.systematic
        reduced = complement(self.standard_check, checks, self.field)
        order = information + checks
        return permute(reduced, order), order

    def encode_many(self, messages: Symbols) -> Symbols:
        if self._from_generator:
            return self.field.matmul(self.generator.T, messages)
        information, checks, parity = self.systematic
        count = messages.shape[1]
        words = np.empty((self.n, count), self.field.dtype)
        words[information] = messages
        words[checks] = self.field.matmul(parity, messages)
        return words

    def messages_of(self, codewords: Symbols) -> Symbols:
        symbols = self.plain_symbols(codewords)
        if self._from_generator:
            return self.field.matmul(self._unmix, symbols)
        return symbols

    def plain_symbols(self, words: Symbols) -> Symbols:
        return words[self.systematic.information]

    @cached_property
    def _unmix(self) -> Symbols:
        """The matrix that takes the information symbols of a codeword back to its message."""
        mixing = self.generator[:, self.systematic.information]
        return invert(mixing.T, self.field)

    def syndrome(self, word: ArrayLike) -> list[int]:
        column = self.column(word, self.n, "word")
        return as_word(self.syndromes(column))

    def __contains__(self, word: ArrayLike) -> bool:
        return not any(self.syndrome(word))

    def codewords(self) -> Symbols:
        """Return all codewords, one in each row, in the order of their messages."""
        return span(self.generator, self.field)

    @cached_property
    def decoder(self) -> Decoder:
        # Decoders and searches are imported late, because most commands never need them.
        from eccfile.coding.decoders import general_decoder

        make_decoder = self._make_decoder or general_decoder
        return make_decoder(self)

    def dual(self) -> "LinearCode":
        has_independent_rows = len(self.check) == self.n - self.k
        generator = self.check if has_independent_rows else self.standard_check
        return LinearCode(generator, self.field)

    def extended(self) -> "LinearCode":
        """Return the code with one more symbol, which makes every codeword sum to zero."""
        check = np.pad(self.check, pad_width=(0, 1))  # This adds a row and a column of zeros.
        check[-1] = 1
        return self.from_check(check)

    def punctured(self, places: Iterable[int] | str) -> "LinearCode":
        """Return the code with these places removed from every codeword."""
        rows = self._without(self.generator, places)
        return LinearCode.spanned_by(rows, self.field)

    def shortened(self, places: Iterable[int] | str) -> "LinearCode":
        """Return the code of the codewords that are zero in these places, with those removed."""
        rows = self._without(self.check, places)
        check, _ = row_reduce(rows, self.field)
        return self.from_check(check)

    def permuted(self, permutation: Sequence[int]) -> "LinearCode":
        """Return the equivalent code with `out[i] = word[permutation[i]]`."""
        return LinearCode(permute(self.generator, permutation), self.field)

    def scaled(self, factors: ArrayLike) -> "LinearCode":
        """Return the equivalent code in which each place is multiplied by its factor."""
        column = self.column(factors, self.n, "list of factors")
        if not column.all():
            raise UsageError("scaling a place by 0 does not give an equivalent code")
        generator = self.field.multiply(self.generator, column.T)
        return LinearCode(generator, self.field)

    def same_code(self, other: "LinearCode") -> bool:
        """Tell whether both codes have the same codewords, even if their matrices differ."""
        if self.field != other.field:
            return False
        return np.array_equal(self.standard_check, other.standard_check)

    def weight_distribution(self) -> list[int]:
        """Count the codewords of each weight from 0 to n."""
        return list(self._weights)

    @cached_property
    def _weights(self) -> list[int]:
        from eccfile.coding.weights import weight_distribution

        return weight_distribution(self)

    def minimum_distance(self) -> int | None:
        from eccfile.coding.weights import minimum_distance

        return minimum_distance(self, self.weight_distribution)

    def covering_radius(self) -> int:
        """Return the greatest distance from any word to its nearest codeword."""
        from eccfile.coding.cosets import coset_weights

        return int(coset_weights(self).max())

    def is_perfect(self) -> bool:
        from eccfile.coding.bounds import sphere_size

        d = self.minimum_distance()
        # The sphere around a code's only word holds all words.
        radius = (d - 1) // 2 if d else self.n
        cosets = self.q ** (self.n - self.k)
        sphere = sphere_size(self.n, radius, self.q)
        return bool(sphere == cosets)

    def is_mds(self) -> bool:
        greatest_possible = self.n - self.k + 1
        return self.minimum_distance() == greatest_possible

    def is_cyclic(self) -> bool:
        shifted = np.roll(self.check, 1, axis=1)
        return self.same_code(self.from_check(shifted))

    def is_self_dual(self) -> bool:
        if self.n != 2 * self.k:
            return False
        return self.same_code(self.dual())

    def from_check(self, check: ArrayLike) -> "LinearCode":
        return LinearCode(check=check, field=self.field)

    def _without(self, matrix: Symbols, places: Iterable[int] | str) -> Symbols:
        """Return the matrix without the columns of these places."""
        struck = set(as_places(places))
        if not struck < set(range(self.n)):
            raise UsageError(f"the places are 0 to {self.n - 1}, and at least one must be left")
        return np.delete(matrix, list(struck), axis=1)

    def _reduced_generator(self) -> tuple[Symbols, list[int]]:
        """Return what `row_reduce` gives for the generator, whose rows must be independent."""
        matrix = self.generator
        reduced, pivots = row_reduce(matrix, self.field)
        if len(pivots) < len(matrix):
            raise _dependent_rows(matrix, self.field, rank=len(pivots))
        return reduced, pivots


def _other_places(places: list[int], n: int) -> list[int]:
    others = np.delete(np.arange(n), places)
    return list(others.tolist())


def _dependent_rows(generator: Symbols, field: Field, rank: int) -> UsageError:
    """Return the error that names the first row which depends on those before it."""
    height, width = generator.shape
    independent = set(independent_rows(generator, field))
    row = min(set(range(height)) - independent)
    what = "a combination of those before it" if generator[row].any() else "all zeros"
    way_out = _TRANSPOSE if height > width else "leave it out"
    return UsageError(
        f"the rows of the generator matrix are dependent "
        f"(rank {rank} of {height}): row {row + 1} is {what}; {way_out}"
    )
