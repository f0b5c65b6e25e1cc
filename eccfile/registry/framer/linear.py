"""Any linear code on rows, in its systematic form."""

from collections.abc import Sequence
from functools import cached_property, lru_cache

import numpy as np

from eccfile.arrays import Bytes, Flags
from eccfile.coding.decoders.base import SyndromeDecoder
from eccfile.coding.limits import SYMBOLS, require_within
from eccfile.coding.linear import LinearCode
from eccfile.coding.matrices import row_reduce
from eccfile.coding.stripes import StripeCode
from eccfile.errors import UsageError
from eccfile.registry.framer.alphabets import Product, alphabet_for, tiles

# Up to this many checks, a mask for each syndrome is less work than unpacking each word.
_MOST_MASKED_CHECKS = 5


class LinearRows(StripeCode):
    """Applies a linear code to rows.

    Encoding and restoring erased rows are matrix products on whole rows. The decoder is needed only
    for the columns that have errors.
    """

    def __init__(self, code: LinearCode) -> None:
        alphabet = alphabet_for(code.field, code.k, code.n)
        self._alphabet = alphabet
        self.data_rows = int(alphabet.first[code.k])
        self.parity_rows = int(alphabet.first[-1]) - self.data_rows
        what = f"a matrix of {self.parity_rows:,} parity rows by {self.data_rows:,} data rows"
        require_within(what, self.parity_rows * self.data_rows, SYMBOLS, "symbols")
        information, checks, parity = code.systematic
        why = None
        if not code.k:
            why = "it has no message"
        elif not parity.any(axis=0).all():
            why = "some symbols are in no check, so its distance is 1"
        if why:
            raise UsageError(
                f"this code cannot protect a file: {why}; choose a code of distance 2 or more"
            )
        self._code = code
        self._decoder = code.decoder
        # Rows hold the information places first. `_order` maps a position in that order to the
        # code's own place, and `_ours` maps back.
        self._order = np.array(information + checks)
        self._ours = np.argsort(self._order)
        self._checks = range(code.k, code.n)
        self._encode = alphabet.product(parity, range(code.k), self._checks)
        self._solver = lru_cache(maxsize=256)(self._make_solver)

    def encode_rows(self, rows: Bytes) -> None:
        self._encode(rows, rows)

    def solve_rows(self, rows: Bytes, erased: Sequence[int]) -> Sequence[int]:
        erased_places = self._alphabet.places_of(erased)
        solved, product = self._solver(tuple(erased_places))
        if solved:
            product(rows, rows)
        solved_rows = set(self._alphabet.rows_of(solved))
        return sorted(solved_rows.intersection(erased))

    def _make_solver(self, erased: tuple[int, ...]) -> tuple[list[int], Product]:
        """Return the erased places that can be restored, and the product that restores them.

        The check matrix is reduced with the erased columns first. A row that then holds just one
        erased place gives that place.
        """
        field = self._code.field
        count = len(erased)
        known = np.delete(np.arange(self._code.n), erased).tolist()
        columns = self._order[[*erased, *known]]
        check = self._code.standard_check
        reduced, pivots = row_reduce(check[:, columns], field)
        erased_in_row = np.count_nonzero(reduced[:, :count], axis=1)
        alone = np.flatnonzero(erased_in_row == 1)
        solved = [erased[pivots[row]] for row in alone]
        if not solved:
            return solved, self._encode  # The product is not used then.
        matrix = field.negate(reduced[alone, count:])
        return solved, self._alphabet.product(matrix, known, solved)

    @cached_property
    def _syndromes(self) -> Product:
        """The product that writes each column's syndrome to the check rows of its output."""
        check = self._code.standard_check[:, self._order]
        return self._alphabet.product(check, range(self._code.n), self._checks)

    def correct_rows(self, rows: Bytes, erased: Sequence[int]) -> Flags:
        erased_places = self._alphabet.places_of(erased)
        places = sorted(self._order[erased_places].tolist())
        too_many_erased = len(places) > len(self._checks)
        failed = np.full(rows.shape[1], too_many_erased)
        if failed.any():
            return failed
        syndromes = np.empty_like(rows, order="C")
        self._syndromes(rows, syndromes)
        check_rows = syndromes[self.data_rows :]
        wrong = np.bitwise_or.reduce(check_rows, axis=0) != 0
        if self._code.field.p > 2:  # a check symbol can be out of range and still count as right
            wrong[:] = True
        for tile in tiles(rows):
            if wrong[tile].all():
                part = rows[:, tile]
                failed[tile] = self._correct(part, syndromes[:, tile], places)
                continue
            columns = np.flatnonzero(wrong[tile]) + tile.start
            if len(columns):
                part = np.ascontiguousarray(rows[:, columns])
                failed[columns] = self._correct(part, syndromes.take(columns, axis=1), places)
                rows[:, columns] = part
        return failed

    @cached_property
    def _leaders(self) -> list[list[int] | None]:
        """For each syndrome, the rows to flip, or None if decoding fails.

        The list is empty unless the code is binary and has few checks.
        """
        checks = len(self._checks)
        if self._code.q > 2 or checks > _MOST_MASKED_CHECKS:
            return []
        words = np.zeros((self._code.n, 1 << checks), np.uint8)
        # Each word has zeros for its data, and one of all possible values in its checks.
        check_places = self._order[self._code.k :]
        words[check_places] = np.indices((2,) * checks).reshape(checks, -1)
        found, failed = self._decoder.correct(words)
        errors = (found ^ words)[self._order].T
        leaders: list[list[int] | None] = []
        for error, has_failed in zip(errors, failed, strict=True):
            if has_failed:
                leaders.append(None)
            else:
                leaders.append(np.flatnonzero(error).tolist())
        return leaders

    def _correct_by_masks(self, rows: Bytes, syndromes: Bytes) -> Flags:
        """Correct rows without unpacking them, by a bit mask of the words with each syndrome."""
        masks = np.full((1, rows.shape[1]), 0xFF, np.uint8)
        check_rows = syndromes[self.data_rows :]
        for bits in check_rows[::-1]:
            masks = np.concatenate([masks & ~bits, masks & bits])
        failed = np.zeros(rows.shape[1], np.uint8)
        for mask, leader in zip(masks, self._leaders, strict=True):
            if leader is None:
                failed ^= mask
                continue
            for row in leader:
                target = rows[row]
                target ^= mask
        return np.not_equal(failed, 0)

    def _correct(self, rows: Bytes, syndromes: Bytes, erased: list[int]) -> Flags:
        """Correct rows in place, by the quickest way that fits. Returns the columns that fail."""
        alphabet = self._alphabet
        decoder = self._decoder
        field = self._code.field
        plain = not erased and decoder.radius is None and field.p == 2
        if plain and self._leaders:
            return self._correct_by_masks(rows, syndromes)
        if plain and isinstance(decoder, SyndromeDecoder):
            errors, failed = decoder.errors(alphabet.unpack(syndromes, self._checks))
            alphabet.pack(errors, syndromes, self._ours)
            rows ^= syndromes
        else:
            words = alphabet.unpack(rows, self._ours)
            found, failed = decoder.correct(words.clip(max=field.q - 1), erased)
            if field.p > 2:
                data_places = self._order[: self._code.k]
                data = found[data_places]
                too_large = data >> alphabet.data_bits
                failed = failed | too_large.any(axis=0)
            alphabet.pack(found, rows, self._ours)
        if alphabet.per_byte > 1:
            return np.packbits(failed) > 0
        return failed
