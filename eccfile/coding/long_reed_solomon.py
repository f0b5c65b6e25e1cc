"""Reed-Solomon over GF(2^16) on thousands of rows, by the additive FFT.

Let T be the power of two that holds the m parity rows. They take the first m points, the data
follows from point T, and the T - m points between have symbols that are not stored. All together
satisfy sum(c[i] * point[i]**j) = 0 for j < T. With each stored symbol weighted by the polynomial
that vanishes on the unstored points, the stored ones alone satisfy that for j < m.

Folding weighted rows to any size t (see `kernels.fold`) gives the polynomial part of
s(x) * sum(c[i] / (x - point[i])), where s vanishes on the first t points. Its leading terms hold
the first power sums, so a few erasures need only a small transform.
"""

from collections.abc import Sequence
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np

from eccfile import kernels, ranges
from eccfile.arrays import Bytes, Flags, Integers
from eccfile.coding.stripes import Errors, ErrorSums, LocatingCode, RunningSums
from eccfile.errors import UsageError
from eccfile.kernels.gf65536 import EXP, LOG, MODULUS, ORDER, POINTS, Words, to_rows, to_words

_BYTES_AT_ONCE = 6 << 20
# A first try takes this many power sums more than the latest words needed.
_SPARE_SUMS = 12
# With more in a word, the list of a stripe's errors would take too much memory.
_FEW_ERRORS = 64
# More words find more garbage together, but each adds its own bit rot to the rows that are wrong.
_WORDS_TOGETHER = (32, 6)
_NO_ERRORS = Errors(
    rows=np.zeros(0, np.int64),
    columns=np.zeros(0, np.int64),
    flips=np.zeros(0, np.uint8),
    most_in_a_column=0,
)


class _Erasures(NamedTuple):
    """The tables for one set of erased rows. Rows are listed in the order of their points."""

    known: Integers
    lost: Integers
    #: For each point, the logarithm of the value of the polynomial whose roots are the erased
    #: points. At an erased point, where that value is 0, the derivative is taken instead.
    logs: Integers


class LongReedSolomon(LocatingCode):
    """The `rs16` code. The module's docstring explains its points and weights."""

    q = 1 << 16

    def __init__(self, n: int, k: int) -> None:
        self._size = _room(n - k)
        fits_the_field = self._size + k <= self.q
        if not (0 < k < n and fits_the_field):
            raise UsageError(
                "rs16 needs 0 < k < n, and k plus the power of two that holds n - k at most "
                f"65,536; not n={n}, k={k}"
            )
        self.data_rows = k
        self.parity_rows = n - k
        self.distance = n - k + 1
        data_places = np.arange(k) + self._size
        parity_places = np.arange(n - k)
        # The number of each row's point, and the rows in the order of their points.
        self._place = np.append(data_places, parity_places)
        self._by_place = np.argsort(self._place)
        # The tables cover the points of all rows, and those on which `solve_into` multiplies.
        points_of_rows = self._size + k
        points = max(points_of_rows, 2 * self._size)
        self._reach = min(self.q, _room(points))
        self._erasures = lru_cache(maxsize=32)(self._prepare)
        # The most errors in the columns that were corrected last. Any thread may set it.
        self._latest_errors = n - k

    def encode_rows(self, rows: Bytes) -> None:
        data = np.arange(self.data_rows)
        parity = np.arange(self.data_rows, len(rows))
        data_places = self._place[data]
        parity_places = self._place[parity]
        total = kernels.fold(rows, data, data_places, _ones(data), self._size)
        kernels.unfold(total, rows, parity, parity_places, _ones(parity))

    def solve_rows(self, rows: Bytes, erased: Sequence[int]) -> Sequence[int]:
        if not 0 < len(erased) <= self.parity_rows:
            return ()
        lost = self._erasures(tuple(erased)).lost
        self.solve_into(out=rows, targets=lost, rows=rows, first=0, erased=erased)
        return erased

    def solve_into(
        self, out: Bytes, targets: Integers, rows: Bytes, first: int, erased: Sequence[int]
    ) -> None:
        """Restore the erased rows, in the order of their points, into `out[targets]`.

        `rows` are those from number `first` on, and all before are zeros. With L the locator of
        the erasures, the evaluator polynomial is the fold times L, divided by s.
        """
        known, lost, logs = self._erasures(tuple(erased))
        known = known[known >= first]
        size = _room(len(erased))
        weights = self._weights()
        twice = np.arange(2 * size)
        known_places = self._place[known]
        known_scales = EXP[weights[known_places]]
        lost_places = self._place[lost]
        lost_logs = weights[lost_places] + logs[lost_places]
        lost_scales = EXP[-lost_logs % ORDER]
        locator = EXP[logs[twice]]
        locator[np.isin(twice, lost_places)] = 0
        width = _BYTES_AT_ONCE // (4 * size)
        parts = _slices(rows, width)
        results = _slices(out, width)
        known_rows = known - first
        for part, result in zip(parts, results, strict=True):
            total = kernels.fold(part, known_rows, known_places, known_scales, size)
            # The product on the next `size` points, minus that on the first, is the quotient.
            shape = (2 * size, part.shape[1])
            product = np.empty(shape, np.uint8)
            kernels.unfold(total, product, twice, twice, locator)
            evaluator = kernels.fold(product, twice, twice, _ones(twice), size)
            kernels.unfold(evaluator, result, targets, lost_places, lost_scales)

    def running_sums(self) -> RunningSums:
        return _FoldedSums(self)

    def correct_rows(self, rows: Bytes, erased: Sequence[int]) -> Flags:
        """Correct the errors, and then restore the erased rows.

        The rows are also weighted by the locator of the erasures, so that the power sums depend
        only on the errors.
        """
        count = self.parity_rows - len(erased)
        too_many_erased = count < 0
        failed = np.full(rows.shape[1], too_many_erased)
        if count > 0:
            words = []
            width = _BYTES_AT_ONCE // len(rows)
            for part in _slices(rows, width):
                errors, failed_words = self.search(part, first=0, erased=erased, count=count)
                part[errors.rows, errors.columns] ^= errors.flips
                words.append(failed_words)
            # A unit has the low bytes of its 32 words, and then their high bytes.
            units = np.concatenate(words).reshape(-1, 1, 32)
            failed = units.repeat(2, axis=1).reshape(-1)
        self.solve_rows(rows, erased)
        return failed

    def wrong_rows(self, unit: Bytes, erased: Sequence[int]) -> list[int] | None:
        """Find the rows that are wrong in many words of a unit, from one locator for them all.

        Words that are wrong in the same rows have power sums that obey the same recurrence.
        """
        count = self.parity_rows - len(erased)
        if count < 2:
            return None
        known = self._erasures(tuple(erased)).known
        sums = _by_word(self._error_sums(unit, first=0, erased=erased, count=count))
        for words in _WORDS_TOGETHER:
            locator = kernels.common_recurrence(sums[:words])
            degree = len(locator) - 1
            equations = words * (count - degree)
            if equations <= degree:
                continue  # Any sums would have a recurrence of this length.
            polynomials = np.zeros((32, len(locator)), np.uint16)
            polynomials[0] = locator
            polynomials[1:, 0] = 1  # These only fill up the unit, and have no roots.
            roots, _ = _roots(polynomials, self._place[known])
            if len(roots) == degree:
                return sorted(known[roots].tolist())
        return None

    def search(
        self, rows: Bytes, first: int, erased: Sequence[int], count: int
    ) -> tuple[Errors, Flags]:
        """Find the errors with at most `count` power sums, and flag the words that fail.

        `rows` are those from number `first` on, and all before are zeros. The first try takes only
        as many sums as the latest words needed, and some to spare.
        """
        few = _room(2 * self._latest_errors + _SPARE_SUMS)
        if 2 * few <= count:
            errors, failed = self._search_with(rows, first, erased, few)
            if not failed.any():
                return errors, failed
        return self._search_with(rows, first, erased, count)

    def _search_with(
        self, rows: Bytes, first: int, erased: Sequence[int], count: int
    ) -> tuple[Errors, Flags]:
        """Do what `search` does, with exactly `count` power sums."""
        known, _, logs = self._erasures(tuple(erased))
        places = self._place[known]
        weights = self._weights()[places] + logs[places]
        sums = self._error_sums(rows, first, erased, count)
        if not sums.any():
            words = rows.shape[1] // 2
            return _NO_ERRORS, np.zeros(words, bool)
        locators, evaluators, lengths = kernels.recurrences(_by_word(sums), MODULUS)
        no_locator = lengths < 0
        if no_locator.any():
            self._latest_errors = count // 2
        else:
            self._latest_errors = int(lengths.max())
        locators[no_locator, 0] = 1
        terms = int(lengths.max(initial=0)) + 1
        row, word = _roots(locators[:, :terms], places)
        root_counts = np.bincount(word, minlength=len(lengths))
        failed: Flags = root_counts != lengths
        is_error = ~failed[word]
        row = row[is_error]
        word = word[is_error]
        # Forney: the weighted error at a root is evaluator / locator', both taken there.
        derivatives = _derivatives(locators[:, :terms])
        evaluators = evaluators[:, :terms]
        points = POINTS[places[row]]
        above = LOG[kernels.values_at(evaluators, word, points)]
        below = LOG[kernels.values_at(derivatives, word, points)]
        value_logs = above - below - weights[row]
        values = EXP[value_logs % ORDER]
        most = int(lengths[~failed].max(initial=0))
        return _as_bytes(known[row], word, values, most), failed

    def _error_sums(self, rows: Bytes, first: int, erased: Sequence[int], count: int) -> Bytes:
        """Return the first power sums of the errors. The arguments are as for `search`."""
        known, _, logs = self._erasures(tuple(erased))
        given = known[known >= first]
        places = self._place[given]
        weights = self._weights()[places] + logs[places]
        scales = EXP[weights]  # EXP takes a sum of two logarithms.
        size = _room(count)
        folded = kernels.fold(rows, given - first, places, scales, size)
        return _power_sums(folded)[:count]

    def _prepare(self, erased: tuple[int, ...]) -> _Erasures:
        """Make the tables that `_erasures` caches."""
        is_lost = np.isin(self._by_place, erased)
        lost = self._by_place[is_lost]
        known = self._by_place[~is_lost]
        logs = _log_products(self._place[lost], self._reach)
        return _Erasures(known, lost, logs)

    def _weights(self) -> Integers:
        """Return the logarithm of each point's weight."""
        return _unstored_logs(self.parity_rows, self._size, self._reach)


class _FoldedSums(ErrorSums):
    """The sums are the fold of the data. A whole run of points at once costs least for each row."""

    def __init__(self, code: LongReedSolomon) -> None:
        self._code = code
        self.rows = _room(code.parity_rows)
        self.group_sizes = [max(1, self.rows >> halvings) for halvings in range(4)]

    def add(self, sums: Bytes, data: Bytes, first: int) -> None:
        rows = np.arange(len(data))
        places = self.rows + first + rows
        kernels.fold_into(sums, data, rows, places, _ones(rows))

    def finish(self, sums: Bytes) -> None:
        parity = np.arange(self._code.parity_rows)
        kernels.unfold(sums, sums, parity, parity, _ones(parity))

    def solve(self, parity: Bytes, erased: Sequence[int]) -> Bytes:
        k = self._code.data_rows
        width = parity.shape[1]
        out = np.empty((len(erased), width), np.uint8)
        # The points of the parity come before those of the data.
        erased_parity = sum(row >= k for row in erased)
        rows_of_out = np.arange(len(erased))
        targets = np.roll(rows_of_out, erased_parity)
        self._code.solve_into(out, targets, rows=parity, first=k, erased=erased)
        return out

    def find_errors(self, parity: Bytes) -> Errors | None:
        code = self._code
        count = min(code.parity_rows, 2 * _FEW_ERRORS)
        first = code.data_rows
        # One unit shows cheaply whether there are too many errors.
        first_unit = parity[:, :64]
        _, failed = code.search(first_unit, first, erased=(), count=count)
        if failed.any():
            return None
        errors, _ = code.search(parity, first, erased=(), count=count)
        return errors


def _by_word(sums: Bytes) -> Words:
    """Lay power sums out with a row for each word."""
    return np.ascontiguousarray(to_words(sums).T)


def _derivatives(polynomials: Words) -> Words:
    """Differentiate each row. Since 1 + 1 is 0 here, only the odd powers leave a term."""
    derivatives = np.zeros(polynomials.shape, np.uint16)
    derivatives[:, :-1:2] = polynomials[:, 1::2]
    return derivatives


def _as_bytes(rows: Integers, words: Integers, values: Words, most: int) -> Errors:
    """Split the error in each word into those in its low and its high byte."""
    # A unit has the low bytes of its 32 words, and then their high bytes.
    low = words + words // 32 * 32
    columns = np.concatenate([low, low + 32])
    flips = np.concatenate([values & 255, values >> 8]).astype(np.uint8)
    wrong = np.flatnonzero(flips)
    rows = np.tile(rows, 2)
    return Errors(rows[wrong], columns[wrong], flips[wrong], most_in_a_column=most)


def _room(count: int) -> int:
    """Return the least power of two that is at least `count`."""
    return 1 << max(count - 1, 0).bit_length()


def _log2(power_of_two: int) -> int:
    return power_of_two.bit_length() - 1


def _ones(rows: Integers) -> Words:
    """Return the scales that leave these rows as they are."""
    return np.ones(len(rows), np.uint16)


def _slices(rows: Bytes, width: int) -> list[Bytes]:
    """Cut the rows into parts of whole units, each about `width` columns wide."""
    step = max(64, width // 64 * 64)
    all_columns = [0, rows.shape[1]]
    cuts = ranges.cut(all_columns, step)
    return [rows[:, start:stop] for start, stop in cuts]


@lru_cache(maxsize=8)
def _unstored_logs(stored: int, size: int, reach: int) -> Integers:
    """Return for each point the logarithm of the polynomial that is 0 on the unstored points."""
    return _log_products(np.arange(stored, size), reach)


def _log_products(roots: Integers, reach: int) -> Integers:
    """Return for each point the logarithm of the product of its differences from all other roots.

    Point i minus point j is point i ^ j, so the sum is a convolution under XOR.
    """
    chosen = np.zeros(reach, np.int64)
    chosen[roots] = 1
    spectrum = _walsh(chosen) * _log_spectrum(reach) % ORDER
    # The transform back must be divided by `reach`, and 65,536 is 1 modulo ORDER.
    inverse_of_reach = 65_536 // reach
    return _walsh(spectrum) * inverse_of_reach % ORDER


@cache
def _log_spectrum(reach: int) -> Integers:
    """Return the Walsh-Hadamard transform of the logarithms of the first `reach` points."""
    points = POINTS[:reach]
    logs = LOG[points].astype(np.int64) % ORDER
    return _walsh(logs) % ORDER


def _walsh(values: Integers) -> Integers:
    """Return the Walsh-Hadamard transform, which turns a convolution under XOR into a product."""
    for _ in range(_log2(len(values))):
        even = values[::2]
        odd = values[1::2]
        values = np.concatenate([even + odd, even - odd])
    return values


def _lower_powers(level: int) -> list[int]:
    """Return the powers of x below 2^level in the polynomial that vanishes on as many points."""
    powers = []
    for bit in range(level):
        if bit & level == bit:  # By Lucas's theorem, `level` choose `bit` is odd just then.
            powers.append(1 << bit)
    return powers


def _change_basis(coefficients: Bytes, *, to_monomials: bool) -> None:
    """Convert polynomials, in place, between the FFT's basis and plain powers of x.

    A block of the FFT's basis is low + s(x) * high. The coefficients of s are 0 or 1, so XORs are
    enough.
    """
    height, width = coefficients.shape
    levels = range(1, _log2(height))
    # The way back takes the same steps in the opposite order.
    direction = 1 if to_monomials else -1
    for level in levels[::direction]:
        half = 1 << level
        quarter = half // 2
        blocks = coefficients.reshape(-1, 2 * half, width)
        for start in (0, quarter)[::direction]:
            stop = start + quarter
            high = blocks[:, half + start : half + stop]
            for power in _lower_powers(level):
                blocks[:, power + start : power + stop] ^= high


def _roots(polynomials: Words, places: Integers) -> tuple[Integers, Integers]:
    """Return each root as an index into `places`, and the number of its polynomial."""
    count, terms = polynomials.shape
    height = _room(terms)
    coefficients = np.zeros((height, 2 * count), np.uint8)
    coefficients[:terms] = to_rows(polynomials.T)
    _change_basis(coefficients, to_monomials=False)
    return kernels.roots(coefficients, places)


def _power_sums(folded: Bytes) -> Bytes:
    """Return the power sums that a fold holds, by dividing it by s(x) in place."""
    _change_basis(folded, to_monomials=True)
    sums = folded[::-1]
    size = len(folded)
    for power in _lower_powers(_log2(size)):
        sums[size - power :] ^= sums[:power]
    return sums
