"""Mending stripes: solving for erased blocks, then decoding columns for errors."""

from collections.abc import Iterator, Sequence

import numpy as np

from eccfile import kernels, ranges
from eccfile.arrays import Bytes, Flags, Integers
from eccfile.coding.stripes import StripeCode
from eccfile.format.geometry import Geometry
from eccfile.framer.spread import SpreadCode
from eccfile.recovery.ledger import Ledger
from eccfile.recovery.suspects import UNIT, blamed_units, fill_units
from eccfile.storage.placement import Placement
from eccfile.work import Work, band_size

# Working copies are this large at most, beside the band itself.
_SLICE = 1 << 20
# A long code gets more, or its decoder would spend its time on calls instead of columns.
_FEWEST_COLUMNS = 1024
# A column that fails costs the square of the check symbols; past this many, try a few first.
_COSTLY_CHECKS = 64
_BLAME_ROUNDS = 4


class Mender:
    """`spares` place the same blocks in other copies; they stand in for dead parts of a block."""

    def __init__(self, geometry: Geometry, code: StripeCode, ledger: Ledger) -> None:
        self.geometry, self.code, self.ledger = geometry, code, ledger
        self.spares: list[Placement] = []
        #: The most check symbols that any mended column needed.
        self.most_used = 0

    def mend(self, stripes: Integers, work: Work, *, errors: bool) -> None:
        """Mark good, and keep patches for, every block of these stripes that can be restored."""
        size = self.ledger.placement.block_size
        bands = work.bands(self.geometry.rows, size, len(stripes))
        code = SpreadCode(self.code, bands.threads)

        def mend_band(part: tuple[int, int], buffer: Bytes) -> tuple[int, int]:
            band = _Band(self, code, stripes[slice(*part)], buffer)
            band.solve()
            if errors:
                band.correct()
            return band.rows.size, band.most_used

        work.begin("mending", len(stripes) * self.geometry.rows * size)
        for done, used in bands.map(mend_band):
            self.most_used = max(self.most_used, used)
            work.advance(done)


class _Band:
    """Masks have a row for each row of the code, and a column for each stripe or each unit."""

    def __init__(self, mender: Mender, code: StripeCode, stripes: Integers, buffer: Bytes) -> None:
        self.code, self.ledger, self.spares = code, mender.ledger, mender.spares
        self.size = self.ledger.placement.block_size
        self.blocks = mender.geometry.stripe_blocks(stripes)
        self.rows = self.ledger.placement.read(self.blocks, buffer)
        self.cells = self.rows.reshape(*self.blocks.shape, self.size)
        self.units = self.rows.reshape(len(self.rows), -1, UNIT)
        self.bad: Flags = (self.blocks >= 0) & ~self.ledger.good[self.blocks]
        self.most_used = 0

    def solve(self) -> None:
        """Treat bad blocks as erased, in the stripes that have few enough."""
        counts = self.bad.sum(axis=0)
        solved = np.zeros_like(self.bad)
        for erased, group in _patterns(self.bad, (counts > 0) & (counts <= self.code.parity_rows)):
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
        mended = (solved & ~self.bad).any(axis=0)
        self.most_used = max(self.most_used, int(counts[mended].max(initial=0)))

    def _solve(self, rows: Bytes, erased: list[int]) -> Integers:
        return np.array(self.code.solve_rows(rows, erased), np.int64)

    def correct(self) -> None:
        """Decode columns, with what is dead and what is suspect as erasures.

        A wrong suspicion costs a check symbol, and a missed one two, so both ways are tried.
        Without checksums nothing would show a wrong result, so there caution comes first.
        """
        if not self.bad.any():
            return
        dead, suspect = self._survey()
        blamed = np.zeros_like(dead)
        checked = self.ledger.known[self.blocks[self.bad]].all()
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
                self._survey()
                if not (accused & ~sure & self._by_unit(self.bad)).any():
                    break
                blamed |= accused

    def _by_unit(self, mask: Flags) -> Flags:
        return mask.repeat(self.size // UNIT, axis=1)

    def _survey(self) -> tuple[Flags, Flags]:
        """The dead and the suspect units of bad blocks, after taking what the spares have."""
        shape = (*self.bad.shape, self.size // UNIT)
        dead, blocks = np.zeros(shape, bool), self.blocks[self.bad]
        dead[self.bad] = self.ledger.placement.dead(blocks, UNIT)
        suspect = fill_units(self.units, self._by_unit(self.bad)).reshape(shape)
        suspect[self.bad] |= self.ledger.adrift[blocks, None]
        for spare in self.spares:
            for row, stripe in self._slices(np.asarray((dead | suspect).any(axis=2))):
                blocks = self.blocks[row, stripe]
                other = spare.read_each(blocks).reshape(len(blocks), -1, UNIT)
                better = (dead[row, stripe] | suspect[row, stripe]) & ~spare.dead(blocks, UNIT)
                better &= ~fill_units(other, better)
                which, unit = np.nonzero(better)
                row, stripe = row[which], stripe[which]
                self.units[row, stripe * shape[2] + unit] = other[which, unit]
                dead[row, stripe, unit] = suspect[row, stripe, unit] = False
        return dead.reshape(len(dead), -1), suspect.reshape(len(dead), -1)

    def _decode(self, masks: Sequence[Flags]) -> Flags:
        """Try each mask of erasures on what the one before left. Returns the decoded columns."""
        bad = self._by_unit(self.bad)
        decoded = np.tile(~bad.any(axis=0), (UNIT, 1)).T.copy()
        step = max(_SLICE, min(len(bad) * _FEWEST_COLUMNS, 2 * _SLICE)) // (len(bad) * UNIT)
        for number, mask in enumerate(masks):
            pending = ~decoded.all(axis=1) & ((mask & bad).sum(axis=0) <= self.code.parity_rows)
            for earlier in masks[:number]:
                pending &= ((mask ^ earlier) & bad).any(axis=0)
            for erased, group in _patterns(mask & bad, pending):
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
        in_a_row = units[-1] - units[0] == len(units) - 1
        chosen = slice(units[0], units[-1] + 1) if in_a_row else units
        before = self.units[:, chosen]
        after = before.copy()
        failed = self.code.correct_rows(after.reshape(len(after), -1), erased).reshape(-1, UNIT)
        changed = after != before
        # A word that differs from a block known to be good is the wrong word.
        against_good = changed[~bad.all(axis=1)]
        against_good[bad[~bad.all(axis=1)]] = False
        failed = failed | against_good.any(axis=0)
        keep = failed | done
        if keep.any():
            np.copyto(after, before, where=keep)
        self.units[:, chosen] = after
        changed[erased] = False
        errors = _count_down(changed)[~keep]
        if len(errors):
            self.most_used = max(self.most_used, len(erased) + 2 * int(errors.max()))
        return np.asarray(~failed)

    def _accept(self, candidates: Flags, trusted: Flags, decoded: Flags | None = None) -> Flags:
        """Keep the candidates whose checksum holds, and put the others back as they lay.

        A block with no known checksum is kept if its stripe is `trusted`. Returns the units that
        the `decoded` columns kept blaming.
        """
        ledger, placement = self.ledger, self.ledger.placement
        accused = np.zeros((*self.bad.shape, self.size // UNIT), bool)
        buffer = np.empty(band_size(1, _SLICE // self.size, self.size), np.uint8)
        for row, stripe in self._slices(candidates):
            blocks, mended = self.blocks[row, stripe], self.cells[row, stripe]
            checksums = kernels.checksums(mended, self.size)[:, 0]
            holds = checksums == ledger.checksums[blocks]
            right = np.where(ledger.known[blocks], holds, trusted[stripe])
            raw = placement.read_each(blocks, buffer)
            if not right.all():
                wrong = ~right
                self.cells[row[wrong], stripe[wrong]] = raw[wrong]
                if decoded is not None:
                    columns = decoded.reshape(-1, self.size)[stripe[wrong]]
                    changed = mended[wrong] != raw[wrong]
                    accused[row[wrong], stripe[wrong]] = blamed_units(changed, columns)
                blocks, mended, raw = blocks[right], mended[right], raw[right]
            ledger.rebuilt[blocks] = placement.patches.add(blocks, mended, raw)
            ledger.checksums[blocks], ledger.good[blocks] = checksums[right], True
            self.bad[row[right], stripe[right]] = False
        return accused.reshape(len(accused), -1)

    def _slices(self, mask: Flags) -> Iterator[tuple[Integers, Integers]]:
        rows, stripes = np.nonzero(mask)
        for start, stop in ranges.cut([0, len(rows)], _SLICE // self.size):
            yield rows[start:stop], stripes[start:stop]


def _count_down(flags: Flags) -> Integers:
    """The sum along the first axis. Adding in bytes is several times as fast as widening first."""
    total = np.zeros(flags.shape[1:], np.int64)
    for start in range(0, len(flags), 255):
        total += flags[start : start + 255].view(np.uint8).sum(axis=0, dtype=np.uint8)
    return total


def _patterns(mask: Flags, wanted: Flags) -> Iterator[tuple[list[int], Integers]]:
    """Each set of rows that some wanted column of `mask` has, and all the columns that have it."""
    columns = np.flatnonzero(wanted)
    if not len(columns):
        return
    packed = np.ascontiguousarray(np.packbits(mask, axis=0).T[columns])
    keys = packed.view(f"V{packed.shape[1]}")[:, 0]
    order = np.argsort(keys, kind="stable")
    for group in np.split(columns[order], np.flatnonzero(keys[order][1:] != keys[order][:-1]) + 1):
        yield np.flatnonzero(mask[:, group[0]]).tolist(), group
