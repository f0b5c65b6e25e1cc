"""Decoders that look a syndrome up."""

from collections.abc import Sequence
from functools import cached_property, lru_cache

import numpy as np

from eccfile.arrays import Flags, Symbols
from eccfile.coding.code import Code, Decoder, MatrixCode, Ties
from eccfile.coding.cosets import (
    LeaderTable,
    SingleErrors,
    count_cosets,
    syndrome_numbers,
    table_steps,
)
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
    if searchable(code):
        table_is_costly = table_steps(code) > STEPS // 16
        checks = code.n - code.k
        rate_is_low = code.k < checks // 4
        if table_is_costly or rate_is_low:
            return NearestDecoder(code)
    return SyndromeTableDecoder(code)


class SyndromeTableDecoder(SyndromeDecoder):
    """This decoder subtracts the leader of the word's coset. It builds its table on first use."""

    def __init__(self, code: Code, *, ties: Ties = "refuse", radius: int | None = None) -> None:
        super().__init__(code, ties=ties, radius=radius)
        what = f"the syndrome table of a [{code.n}, {code.k}] code"
        way_out = "use a smaller code, or a family with its own decoder, such as bch or rs"
        require_within(what, count_cosets(code), TABLE_ENTRIES, "entries", way_out)
        require_within(what, table_steps(self.code), STEPS, "steps", way_out)

    @cached_property
    def table(self) -> LeaderTable:
        return LeaderTable(self.code)

    def errors(self, syndromes: Symbols) -> tuple[Symbols, Flags]:
        cosets = syndrome_numbers(syndromes, self.code.q)
        tied = self.table.tied.take(cosets)
        return self.table.leaders(cosets), self.refuses(tied)

    def find_with_erasures(self, words: Symbols, erased: Sequence[int]) -> tuple[Symbols, Flags]:
        """Decode the other places in the punctured code, then solve for the erased places."""
        if self.code.q == 2:
            return super().find_with_erasures(words, erased)
        lost = list(erased)
        kept = np.delete(np.arange(self.code.n), lost)
        found = words.copy()
        punctured = _punctured(self.code, tuple(erased), self.ties)
        if punctured is None:
            return found, np.ones(words.shape[1], bool)
        decoder, to_erased = punctured
        found[kept], failed = decoder.find(words[kept])
        field = self.code.field
        found[lost] = field.matmul(to_erased, found[kept])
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
    of_kept = np.delete(check, erased, axis=1)
    of_erased = check[:, erased]
    erased_first = np.hstack([of_erased, of_kept])
    reduced, pivots = row_reduce(erased_first, code.field)
    are_determined = pivots[:count] == list(range(count))
    if not are_determined or count == code.n:
        return None
    kept_columns = reduced[:, count:]
    rest = code.from_check(kept_columns[count:])
    to_erased = code.field.negate(kept_columns[:count])
    return SyndromeTableDecoder(rest, ties=ties), to_erased


class SingleErrorDecoder(SyndromeDecoder):
    """This decoder corrects one error, whose syndrome is a multiple of a column of H."""

    @cached_property
    def _matches(self) -> tuple[SingleErrors, dict[Ties, Symbols]]:
        """This holds the single errors, and for each choice of `ties` a table from coset to error.

        In a table, `count` means no error and `count + 1` means failure.
        """
        singles = SingleErrors(self.code)
        no_error = singles.count
        failure = singles.count + 1
        kind = np.min_scalar_type(failure)
        first = np.full(singles.cosets, failure, kind)
        # Written backwards, so that the first error of each coset is the one that stays.
        errors = np.arange(singles.count)[::-1]
        cosets = singles.numbers[::-1]
        first[cosets] = errors
        alone = first.copy()
        shared = np.bincount(singles.numbers, minlength=singles.cosets) > 1
        alone[shared] = failure
        first[0] = no_error
        alone[0] = no_error
        return singles, {"break": first, "refuse": alone}

    def errors(self, syndromes: Symbols) -> tuple[Symbols, Flags]:
        singles, tables = self._matches
        cosets = syndrome_numbers(syndromes, self.code.q)
        found = tables[self.ties].take(cosets, mode="clip")
        return singles.words(found), found > singles.count


class HammingDecoder(SyndromeDecoder):
    """This decoder corrects one error by reading the syndrome as the number of its place.

    The columns of the check matrix must count 1, 2, 3, ... in binary.
    """

    def __init__(self, code: Code, *, ties: Ties = "refuse", radius: int | None = None) -> None:
        super().__init__(code, ties=ties, radius=radius)
        if not _columns_count(self.code):
            raise UsageError(
                "reading the syndrome as a place needs a binary check matrix whose columns count "
                "1, 2, 3, ..., as that of hamming:r=3 does"
            )

    def errors(self, syndromes: Symbols) -> tuple[Symbols, Flags]:
        code = self.code
        from_standard = code.check[:, code.systematic.checks]
        counting = code.field.matmul(from_standard, syndromes)
        # These count from 1, and 0 means no error.
        places = syndrome_numbers(counting, 2)
        all_places = np.arange(1, code.n + 1)
        hit = places == all_places[:, None]
        return hit.view(np.uint8), places > code.n


def _columns_count(code: MatrixCode) -> bool:
    """Tell whether the check matrix has independent rows, and columns that count 1, 2, 3, ...."""
    if code.q != 2:
        return False
    checks = code.n - code.k
    if len(code.check) != checks or checks >= 32:
        return False
    numbers = syndrome_numbers(code.check, 2)
    counting = np.arange(1, code.n + 1)
    return np.array_equal(numbers, counting)
