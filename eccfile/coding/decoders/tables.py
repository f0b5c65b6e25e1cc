"""Decoders that look a syndrome up."""

from collections.abc import Sequence
from functools import cached_property, lru_cache

import numpy as np

from eccfile.arrays import Flags, Symbols
from eccfile.coding.code import Code, Decoder, MatrixCode, Ties
from eccfile.coding.cosets import LeaderTable, SingleErrors, syndrome_numbers, table_steps
from eccfile.coding.decoders.base import SyndromeDecoder
from eccfile.coding.decoders.search import NearestDecoder, searchable
from eccfile.coding.limits import STEPS, TABLE_ENTRIES, require_within
from eccfile.coding.matrices import row_reduce
from eccfile.errors import UsageError


def general_decoder(code: MatrixCode) -> Decoder:
    """Choose the decoder for a linear code that has none of its own.

    It is a table of syndromes, unless the table would be large and the codewords are few enough to
    search.
    """
    if searchable(code) and (table_steps(code) > STEPS // 16 or code.k < (code.n - code.k) // 4):
        return NearestDecoder(code)
    return SyndromeTableDecoder(code)


class SyndromeTableDecoder(SyndromeDecoder):
    """Subtracts the leader of the word's coset. The table is built when it is first needed."""

    def __init__(self, code: Code, *, ties: Ties = "refuse", radius: int | None = None) -> None:
        super().__init__(code, ties=ties, radius=radius)
        what = f"the syndrome table of a [{code.n}, {code.k}] code"
        way_out = "use a smaller code, or a family with its own decoder, such as bch or rs"
        require_within(what, code.q ** (code.n - code.k), TABLE_ENTRIES, "entries", way_out)
        require_within(what, table_steps(self.code), STEPS, "steps", way_out)

    @cached_property
    def table(self) -> LeaderTable:
        return LeaderTable(self.code)

    def errors(self, syndromes: Symbols) -> tuple[Symbols, Flags]:
        cosets = syndrome_numbers(syndromes, self.code.q)
        return self.table.leaders(cosets), self.refuses(self.table.tied.take(cosets))

    def find_with_erasures(self, words: Symbols, erased: Sequence[int]) -> tuple[Symbols, Flags]:
        """Decode the other places in the punctured code, then solve for the erased places."""
        if self.code.q == 2:
            return super().find_with_erasures(words, erased)
        kept = np.delete(np.arange(self.code.n), list(erased))
        found = words.copy()
        punctured = _punctured(self.code, tuple(erased), self.ties)
        if punctured is None:
            return found, np.ones(words.shape[1], bool)
        found[kept], failed = punctured[0].find(words[kept])
        found[list(erased)] = self.code.field.matmul(punctured[1], found[kept])
        return found, failed


@lru_cache(maxsize=64)
def _punctured(
    code: MatrixCode, erased: tuple[int, ...], ties: Ties
) -> tuple[Decoder, Symbols] | None:
    """Return a decoder for the places that are not erased, and a matrix that gives the erased.

    Returns None if the other places do not determine the erased ones.
    """
    count = len(erased)
    check = code.standard_check
    reordered = np.hstack([check[:, erased], np.delete(check, erased, axis=1)])
    reduced, pivots = row_reduce(reordered, code.field)
    if pivots[:count] != list(range(count)) or count == code.n:
        return None
    rest = code.from_check(reduced[count:, count:])
    return SyndromeTableDecoder(rest, ties=ties), code.field.negate(reduced[:count, count:])


class SingleErrorDecoder(SyndromeDecoder):
    """Corrects one error, by matching the syndrome with a multiple of a column of H."""

    @cached_property
    def _matches(self) -> tuple[SingleErrors, dict[Ties, Symbols]]:
        """The single errors, and for each choice of `ties` a table from coset to error.

        In a table, `count` means no error and `count + 1` means failure.
        """
        singles = SingleErrors(self.code)
        first = np.full(singles.cosets, singles.count + 1, np.min_scalar_type(singles.count + 1))
        first[singles.numbers[::-1]] = np.arange(singles.count)[::-1]
        alone = first.copy()
        alone[np.bincount(singles.numbers, minlength=singles.cosets) > 1] = singles.count + 1
        first[0] = alone[0] = singles.count
        return singles, {"break": first, "refuse": alone}

    def errors(self, syndromes: Symbols) -> tuple[Symbols, Flags]:
        singles, tables = self._matches
        found = tables[self.ties].take(syndrome_numbers(syndromes, self.code.q), mode="clip")
        return singles.words(found), found > singles.count


class HammingDecoder(SyndromeDecoder):
    """Corrects one error by reading the syndrome as the number of its place.

    The columns of the check matrix must count 1, 2, 3, ... in binary.
    """

    def __init__(self, code: Code, *, ties: Ties = "refuse", radius: int | None = None) -> None:
        super().__init__(code, ties=ties, radius=radius)
        short = code.q == 2 and code.n - code.k == len(self.code.check) < 32
        if not (
            short and np.array_equal(syndrome_numbers(self.code.check, 2), np.arange(code.n) + 1)
        ):
            raise UsageError(
                "reading the syndrome as a place needs a binary check matrix whose columns count "
                "1, 2, 3, ..., as that of hamming:r=3 does"
            )

    def errors(self, syndromes: Symbols) -> tuple[Symbols, Flags]:
        code = self.code
        counting = code.field.matmul(code.check[:, code.systematic.checks], syndromes)
        places = syndrome_numbers(counting, 2)
        return (places == np.arange(1, code.n + 1)[:, None]).view(np.uint8), places > code.n
