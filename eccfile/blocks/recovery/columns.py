"""Corrects the columns of a band for errors, and remembers which of them are decoded."""

import numpy as np

from eccfile import kernels
from eccfile.arrays import Flags, Integers, new_buffer
from eccfile.blocks.recovery.band import SLICE, Band, patterns
from eccfile.blocks.recovery.suspects import UNIT

# A long code gets so many at once, or its decoder would spend its time on calls.
_FEWEST_COLUMNS = 1024
# A column that fails costs the square of the check symbols; past this many, try a few first.
_COSTLY_CHECKS = 64


class Columns:
    """One attempt on the columns of a band. A column that fails is left as it was."""

    def __init__(self, band: Band) -> None:
        self.band = band
        has_bad_rows = band.by_unit(band.bad).any(axis=0)
        is_whole = ~np.asarray(has_bad_rows)
        #: It has a row for each unit, with a flag for each of its columns.
        self.decoded: Flags = is_whole[:, None].repeat(UNIT, axis=1)
        self._masks: list[Flags] = []

    def decoded_shares(self) -> np.ndarray:
        """Return for each stripe the share of its columns that are decoded."""
        by_stripe = self.decoded.reshape(-1, self.band.block_size)
        return np.asarray(by_stripe.mean(axis=1))

    def decode(self, mask: Flags) -> None:
        """Try a mask of erasures on the units that the masks before have left."""
        number = len(self._masks)
        self._masks.append(mask)
        stripe_count = self.band.bad.shape[1]
        all_stripes = np.ones(stripe_count, bool)
        self._try_mask(number, all_stripes)

    def decode_again(self, stripes: Flags) -> None:
        """Try all masks once more in the flagged stripes, which have fewer errors now."""
        for number in range(len(self._masks)):
            self._try_mask(number, stripes)

    def _try_mask(self, number: int, stripes: Flags) -> None:
        """Decode the units of the flagged stripes for which this mask is worth a try."""
        band = self.band
        checks = band.code.parity_rows
        pending = stripes.repeat(band.units_in_a_block)
        pending &= ~self.decoded.all(axis=1)
        if not pending.any():
            return
        bad = band.by_unit(band.bad)
        mask = self._masks[number] & bad
        pending &= mask.sum(axis=0) <= checks
        for earlier in self._masks[:number]:
            pending &= (mask != (earlier & bad)).any(axis=0)
        rows = len(bad)
        wanted_bytes = min(rows * _FEWEST_COLUMNS, 3 * SLICE)
        bytes_at_once = max(SLICE, wanted_bytes)
        step = max(1, bytes_at_once // (rows * UNIT))
        for erased, units in patterns(mask, pending):
            if checks - len(erased) > _COSTLY_CHECKS:
                units = self._promising(units, erased)
            for start in range(0, len(units), step):
                some = units[start : start + step]
                self.decode_units(some, erased)

    def _promising(self, units: Integers, erased: list[int]) -> Integers:
        """Leave out the stripes in which not one column of a trial unit decodes."""
        band = self.band
        stripes = units // band.units_in_a_block
        tried, first = np.unique(stripes, return_index=True)
        if 4 * len(tried) > len(units):
            return units
        trial = band.units[:, units[first]]
        trial = trial.reshape(len(trial), -1).copy()
        failed = band.code.correct_rows(trial, erased)
        hopeless = failed.reshape(-1, UNIT).all(axis=1)
        return units[~np.isin(stripes, tried[hopeless])]

    def decode_units(self, units: Integers, erased: list[int]) -> None:
        """Correct some units in place, apart from the columns that are decoded or that fail."""
        band = self.band
        first = units[0]
        last = units[-1]
        in_a_row = last - first == len(units) - 1
        chosen = slice(first, last + 1) if in_a_row else units
        before = band.units[:, chosen]
        before = before.reshape(len(before), -1)
        after = new_buffer(before.size).reshape(before.shape)
        after[:] = before
        failed = np.array(band.code.correct_rows(after, erased), bool)
        # Only the corrections are compared. An erased row or a failed column may differ anywhere.
        filled_in = after[erased]
        after[erased] = before[erased]
        if failed.any():
            np.copyto(after, before, where=failed)
        width = before.shape[1]
        rows, columns, _ = kernels.differences(before, after, width)
        # A word that differs from a block known to be good is the wrong word.
        stripes = units // band.units_in_a_block
        bad = band.bad[:, stripes]
        is_in_good_block = ~bad[rows, columns // UNIT]
        failed[columns[is_in_good_block]] = True
        was_decoded = self.decoded[units].reshape(-1)
        is_new = ~failed & ~was_decoded
        kept = is_new[columns]
        rows = rows[kept]
        columns = columns[kept]
        places = (rows, units[columns // UNIT], columns % UNIT)
        band.units[places] = after[rows, columns]
        if erased:
            filled_in = np.where(is_new, filled_in, before[erased])
            erased_units = np.ix_(np.array(erased), units)
            by_unit = (len(erased), -1, UNIT)
            band.units[erased_units] = filled_in.reshape(by_unit)
        if is_new.any():
            most_errors = int(np.bincount(columns).max(initial=0))
            band.note_use(len(erased) + 2 * most_errors)
        self.decoded[units] |= is_new.reshape(-1, UNIT)
