"""Decodes stripes: it solves for erased blocks, and then corrects errors column by column."""

import logging
from collections.abc import Iterator, Sequence

import numpy as np

from eccfile import kernels, ranges
from eccfile.arrays import Bytes, Flags, Integers, new_buffer
from eccfile.blocks.layout import StripeLayout
from eccfile.blocks.locations import BlockLocations
from eccfile.blocks.table import BlockTable
from eccfile.coding.stripes import StripeCode
from eccfile.framer.spread import SpreadCode
from eccfile.recovery.suspects import UNIT, blamed_units, fill_units
from eccfile.text import counted
from eccfile.work import Work, band_size

# Working copies are this large at most, beside the band itself.
_SLICE = 1 << 20
# A long code gets more, or its decoder would spend its time on calls instead of columns.
_FEWEST_COLUMNS = 1024
# A column that fails costs the square of the check symbols; past this many, try a few first.
_COSTLY_CHECKS = 64
_BLAME_ROUNDS = 4

_log = logging.getLogger(__name__)


def decode_stripes(
    table: BlockTable,
    layout: StripeLayout,
    code: StripeCode,
    stripes: Integers,
    work: Work,
    errors: bool,
    copies: Sequence[BlockLocations] = (),
) -> int:
    """Give the table every block of these stripes that the code can restore.

    Without `errors`, a bad block is wholly erased. With it, what is right in a bad block is used,
    and `copies` of the same blocks stand in for its dead parts. Returns the most check symbols
    that any column needed.
    """
    size = table.locations.block_size
    bands = work.bands(layout.rows, size, len(stripes))
    most_used = 0
    code = SpreadCode(code, work, bands.threads)

    def decode(part: tuple[int, int], buffer: Bytes) -> tuple[int, int]:
        band = _Band(table, code, layout.stripe_blocks(stripes[slice(*part)]), copies, buffer)
        band.solve()
        if errors:
            band.correct()
        return band.rows.size, band.most_used

    _log.info(
        "decoding %s for %s", counted(len(stripes), "stripe"), "errors" if errors else "erasures"
    )
    work.begin("mending", len(stripes) * layout.rows * size)
    for done, used in work.map_with_buffers(decode, bands.parts, bands.at_once, bands.size):
        most_used = max(most_used, used)
        work.advance(done)
    return most_used


class _Band:
    """Decodes the stripes that are in memory together.

    Its masks have a row for each row of the code, and a column for each stripe or for each unit.
    """

    def __init__(
        self,
        table: BlockTable,
        code: StripeCode,
        blocks: Integers,
        copies: Sequence[BlockLocations],
        buffer: Bytes,
    ) -> None:
        self.table = table
        self.code = code
        self.blocks = blocks
        self.copies = copies
        self.size = table.locations.block_size
        self.step = max(1, _SLICE // self.size)
        self.rows = table.locations.read(blocks, buffer)
        self.cells = self.rows.reshape(*self.blocks.shape, self.size)
        self.units = self.rows.reshape(len(self.rows), -1, UNIT)
        self.bad: Flags = (self.blocks >= 0) & ~table.good(blocks)
        self.most_used = 0

    def solve(self) -> None:
        """Treat bad blocks as erased, in the stripes that have few enough."""
        counts = self.bad.sum(axis=0)
        solved = np.zeros_like(self.bad)
        for erased, group in patterns(self.bad, (counts > 0) & (counts <= self.code.parity_rows)):
            if group[-1] - group[0] == len(group) - 1:
                part = self.rows[:, group[0] * self.size : (group[-1] + 1) * self.size]
                solved[np.ix_(self._solve(part, erased), group)] = True
                continue
            step = max(1, _SLICE // self.cells[:, 0].size)
            for some in (group[start : start + step] for start in range(0, len(group), step)):
                part = self.cells.take(some, axis=1)
                rows = self._solve(part.reshape(len(part), -1), erased)
                self.cells[np.ix_(rows, some)] = part[rows]
                solved[np.ix_(rows, some)] = True
        self._accept(solved, np.ones(len(counts), bool))
        restored = (solved & ~self.bad).any(axis=0)
        self.most_used = max(self.most_used, int(counts[restored].max(initial=0)))

    def _solve(self, rows: Bytes, erased: list[int]) -> Integers:
        return np.array(self.code.solve_rows(rows, erased), np.int64)

    def correct(self) -> None:
        """Decode columns, with what is dead and what is suspect as erasures.

        A wrong suspicion costs a check symbol, and a missed one two, so both ways are tried.
        Without checksums nothing would show a wrong result, so there caution comes first.
        """
        if not self.bad.any():
            return
        dead, suspect = self._find_erasures()
        blamed = np.zeros_like(dead)
        checked = self.table.has_checksum[self.blocks[self.bad]].all()
        for bold in (checked, not checked) if suspect.any() else (False,):
            for _ in range(_BLAME_ROUNDS):
                sure = dead | blamed
                masks = [sure | suspect, sure, dead] if bold else [sure, sure | suspect, dead]
                decoded = self._decode(masks)
                whole = np.asarray(decoded.reshape(self.bad.shape[1], -1).all(axis=1))
                accused = self._accept(self.bad.copy(), whole, decoded)
                self.solve()
                if not self.bad.any():
                    return
                self._find_erasures()
                if not (accused & ~sure & self._by_unit(self.bad)).any():
                    break
                blamed |= accused

    def _by_unit(self, mask: Flags) -> Flags:
        return mask.repeat(self.size // UNIT, axis=1)

    def _find_erasures(self) -> tuple[Flags, Flags]:
        """Find the dead and the suspect units of bad blocks, after taking what the copies have."""
        shape = (*self.bad.shape, self.size // UNIT)
        dead = np.zeros(shape, bool)
        blocks = self.blocks[self.bad]
        dead[self.bad] = self.table.locations.dead(blocks, UNIT)
        suspect = fill_units(self.units, self._by_unit(self.bad)).reshape(shape)
        suspect[self.bad] |= self.table.adrift(blocks)[:, None]
        for copy in self.copies:
            for row, stripe in self._slices(np.asarray((dead | suspect).any(axis=2))):
                blocks = self.blocks[row, stripe]
                other = copy.read_each(blocks).reshape(len(blocks), -1, UNIT)
                better = (dead[row, stripe] | suspect[row, stripe]) & ~copy.dead(blocks, UNIT)
                better &= ~fill_units(other, better)
                which, unit = np.nonzero(better)
                row = row[which]
                stripe = stripe[which]
                self.units[row, stripe * shape[2] + unit] = other[which, unit]
                dead[row, stripe, unit] = suspect[row, stripe, unit] = False
        return dead.reshape(len(dead), -1), suspect.reshape(len(dead), -1)

    def _decode(self, masks: Sequence[Flags]) -> Flags:
        """Try each mask of erasures on what the one before left. Returns the decoded columns."""
        bad = self._by_unit(self.bad)
        decoded = np.tile(~bad.any(axis=0), (UNIT, 1)).T.copy()
        step = max(_SLICE, min(len(bad) * _FEWEST_COLUMNS, 3 * _SLICE)) // (len(bad) * UNIT)
        for number, mask in enumerate(masks):
            pending = ~decoded.all(axis=1) & ((mask & bad).sum(axis=0) <= self.code.parity_rows)
            for earlier in masks[:number]:
                pending &= ((mask ^ earlier) & bad).any(axis=0)
            for erased, group in patterns(mask & bad, pending):
                if self.code.parity_rows - len(erased) > _COSTLY_CHECKS:
                    group = self._promising(group, erased)
                for start in range(0, len(group), step):
                    some = group[start : start + step]
                    decoded[some] |= self._decode_units(some, erased, bad[:, some], decoded[some])
        return decoded

    def _promising(self, units: Integers, erased: list[int]) -> Integers:
        """Leave out the stripes in which not one column of a trial unit decodes."""
        stripes = units // (self.size // UNIT)
        tried, first = np.unique(stripes, return_index=True)
        if 4 * len(tried) > len(units):
            return units
        trial = self.units[:, units[first]].reshape(len(self.units), -1).copy()
        hopeless = self.code.correct_rows(trial, erased).reshape(-1, UNIT).all(axis=1)
        return units[~np.isin(stripes, tried[hopeless])]

    def _decode_units(self, units: Integers, erased: list[int], bad: Flags, done: Flags) -> Flags:
        """Correct some units in place, apart from the columns that are `done` or that fail."""
        in_a_row = units[-1] - units[0] == len(units) - 1
        chosen = slice(units[0], units[-1] + 1) if in_a_row else units
        before = self.units[:, chosen].reshape(len(self.units), -1)
        after = new_buffer(before.size).reshape(before.shape)
        after[:] = before
        failed = np.array(self.code.correct_rows(after, erased), bool)
        # Only the corrections are compared. An erased row or a failed column may differ anywhere.
        filled_in = after[erased]
        after[erased] = before[erased]
        if failed.any():
            np.copyto(after, before, where=failed)
        rows, columns, _ = kernels.differences(before, after, before.shape[1])
        # A word that differs from a block known to be good is the wrong word.
        failed[columns[~bad[rows, columns // UNIT]]] = True
        is_new = ~failed & ~done.reshape(-1)
        rows = rows[is_new[columns]]
        columns = columns[is_new[columns]]
        self.units[rows, units[columns // UNIT], columns % UNIT] = after[rows, columns]
        if erased:
            filled_in = np.where(is_new, filled_in, before[erased])
            self.units[np.ix_(np.array(erased), units)] = filled_in.reshape(len(erased), -1, UNIT)
        if is_new.any():
            most_errors = int(np.bincount(columns).max(initial=0))
            self.most_used = max(self.most_used, len(erased) + 2 * most_errors)
        return ~failed.reshape(-1, UNIT)

    def _accept(self, candidates: Flags, trusted: Flags, decoded: Flags | None = None) -> Flags:
        """Keep the candidates whose checksum holds, and put the others back as they lay.

        A block with no known checksum is kept if its stripe is `trusted`. Returns the units that
        the `decoded` columns kept blaming.
        """
        table = self.table
        accused = np.zeros((*self.bad.shape, self.size // UNIT), bool)
        buffer = new_buffer(band_size(1, self.step, self.size))
        for row, stripe in self._slices(candidates):
            blocks = self.blocks[row, stripe]
            fresh = self.cells[row, stripe]
            checksums = table.checksums_of(fresh)
            holds = checksums == table.expected[blocks]
            right = np.where(table.has_checksum[blocks], holds, trusted[stripe])
            stored = table.locations.read_each(blocks, buffer)
            if not right.all():
                wrong = ~right
                self.cells[row[wrong], stripe[wrong]] = stored[wrong]
                if decoded is not None:
                    columns = decoded.reshape(-1, self.size)[stripe[wrong]]
                    changed = fresh[wrong] != stored[wrong]
                    accused[row[wrong], stripe[wrong]] = blamed_units(changed, columns)
                blocks = blocks[right]
                fresh = fresh[right]
                stored = stored[right]
            table.take_decoded(blocks, fresh, stored, checksums[right])
            self.bad[row[right], stripe[right]] = False
        return accused.reshape(len(accused), -1)

    def _slices(self, mask: Flags) -> Iterator[tuple[Integers, Integers]]:
        rows, stripes = np.nonzero(mask)
        for start, stop in ranges.cut([0, len(rows)], self.step):
            yield rows[start:stop], stripes[start:stop]


def patterns(mask: Flags, wanted: Flags) -> Iterator[tuple[list[int], Integers]]:
    """Group the wanted columns of `mask` by their set rows, and yield (rows, columns)."""
    columns = np.flatnonzero(wanted)
    if not len(columns):
        return
    packed = np.ascontiguousarray(np.packbits(mask, axis=0).T[columns])
    keys = packed.view(f"V{packed.shape[1]}")[:, 0]
    order = np.argsort(keys, kind="stable")
    for group in np.split(columns[order], np.flatnonzero(keys[order][1:] != keys[order][:-1]) + 1):
        yield np.flatnonzero(mask[:, group[0]]).tolist(), group
