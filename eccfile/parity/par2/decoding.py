"""Gets the bad slices from the code, in as few passes over the data as the memory allows."""

import logging
from collections.abc import Callable, Iterator, Mapping
from typing import NamedTuple

import numpy as np

from eccfile import ranges
from eccfile.arrays import Bytes, Flags, Integers
from eccfile.blocks.locations import BlockLocations, ExpectedRange
from eccfile.blocks.positions import position_of
from eccfile.blocks.recovery.band import patterns
from eccfile.blocks.recovery.suspects import UNIT, fill_units
from eccfile.blocks.table import Proof
from eccfile.parity.par2 import code
from eccfile.parity.par2.packets import RecoverySlice
from eccfile.parity.par2.slices import SliceTable, row_groups, window, windows
from eccfile.ranges import ceiling
from eccfile.storage.spool import Spool
from eccfile.text import counted
from eccfile.work import Work

# What is read and multiplied together, and the columns that one thread decodes together.
_GROUP_MEMORY, _STRIP_MEMORY = 16 << 20, 2 << 20
_SPOOL_MEMORY = 16 << 20
# The search for errors takes the square of the sums that it uses, for a column that fails.
_MOST_SUMS, _MOST_RUNS = 4096, 3
# So many bytes of each slice show whether the search for errors is hopeless.
_TRIAL = 512

_log = logging.getLogger(__name__)


class _Strip(NamedTuple):
    """Some columns of the bad slices, once they are decoded."""

    rows: Bytes
    #: How many columns of words have failed, and the most sums that any other has needed.
    failed: int
    most_used: int


#: Gets the sums for a range of columns, and that range.
_Decode = Callable[[Bytes, tuple[int, int]], _Strip]


class Decoder:
    """Writes what it decodes into scratch space, and moves there each slice that then holds."""

    def __init__(
        self, table: SliceTable, recovery: Mapping[int, RecoverySlice], work: Work
    ) -> None:
        self._table = table
        self._work = work
        self._logs = code.constants()
        self._exponents = np.array(list(recovery), np.int64)
        self._sound = np.array([each.sound for each in recovery.values()], bool)
        sources = {each.source: None for each in recovery.values()}
        index_of = {source: index for index, source in enumerate(sources)}
        homes = (
            ExpectedRange(number, table.size, index_of[each.source], each.offset)
            for number, each in enumerate(recovery.values())
        )
        self._recovery = BlockLocations(len(recovery), table.size, list(sources), homes)
        #: From 0 to 1: how much of the recovery slices the worst column has needed.
        self.margin_used = 0.0
        #: The exponents of the recovery slices that have helped.
        self.used: set[int] = set()

    def shortfall(self) -> int:
        """By how many the bad slices are more than the sound recovery slices."""
        return max(0, int(np.count_nonzero(~self._table.good())) - int(self._sound.sum()))

    def solve(self) -> None:
        """Fill in all bad slices, if the sound recovery slices determine them."""
        bad = np.flatnonzero(~self._table.good())
        if not (
            len(bad) and (solver := code.solver_for(self._logs[bad], self._exponents[self._sound]))
        ):
            return
        _log.info("solving for %s", counted(len(bad), "slice"))

        def decode(sums: Bytes, _: tuple[int, int]) -> _Strip:
            return _Strip(solver.solve(sums.view("<u2")).view(np.uint8), 0, len(bad))

        self._rebuild(
            bad, np.flatnonzero(self._table.good()), solver.exponents, decode, trial=False
        )

    def correct(self) -> None:
        """Use what is right in the bad slices, and in damaged recovery slices, column by column."""
        table = self._table
        exponents = self._exponents[:_MOST_SUMS]
        bad = np.flatnonzero(~table.good())
        nowhere = table.is_nowhere()
        if not (len(bad) and len(exponents)) or (nowhere & (table.lengths == table.size))[
            bad
        ].sum() > len(exponents):
            return
        _log.info("searching %s for errors", counted(len(bad), "slice"))
        runs = self._runs_to_try(exponents)
        unsound = np.flatnonzero(~self._sound[:_MOST_SUMS])

        def decode(sums: Bytes, strip: tuple[int, int]) -> _Strip:
            rows, dead, filled = _read_with_masks(table.locations, bad, strip)
            words = code.Columns(rows.view("<u2"), self._logs[bad], sums.view("<u2"), exponents)
            spoiled = np.zeros((len(exponents), dead.shape[1]), bool)
            spoiled[unsound] = np.logical_or(*_read_with_masks(self._recovery, unsound, strip)[1:])
            # A run of one byte may be a dead sector or true data, so both ways are tried.
            for mask in [dead | filled, dead][: 1 + bool(filled.any())]:
                for erased, columns in _groups(mask, words.failed):
                    words.correct(columns, erased, runs[: 1 if spoiled.any() else None])
            for erased, columns in _groups(np.vstack([dead | filled, spoiled]), words.failed):
                usable = ~np.isin(np.arange(len(exponents)), erased - len(bad))
                words.fill_in(columns, erased[erased < len(bad)], usable)
            for erased, columns in _groups(dead | filled, words.failed) if spoiled.any() else ():
                words.correct(columns, erased, runs[1:])
            return _Strip(rows, int(words.failed.sum()), words.most_used)

        self._rebuild(bad, np.flatnonzero(~nowhere), exponents, decode, trial=True)

    def _runs_to_try(self, exponents: Integers) -> list[range]:
        """A damaged recovery slice has few wrong words, so most columns have a run without any."""
        sound = exponents[self._sound[: len(exponents)]]
        runs = [*code.runs_of(sound)[:1]] if len(sound) else []
        whole = [
            run for run in code.runs_of(exponents)[:_MOST_RUNS] if not np.isin(run, sound).all()
        ]
        for run in whole:
            for length in (len(run) * share // 24 for share in (24, 12, 8, 6, 4, 3, 2)):
                starts = range(run.start, run.stop - length + 1, max(1, length // 4))
                runs += [range(start, start + length) for start in starts]
        return sorted(set(runs), key=lambda run: (-len(run), run.start))

    def _rebuild(
        self, bad: Integers, summed: Integers, exponents: Integers, decode: _Decode, *, trial: bool
    ) -> None:
        """Decode the bad slices from the sums over the `summed` ones, a range of columns a pass."""
        table = self._table
        work = self._work
        lengths = self._table.lengths[bad]
        spool = Spool("repaired slices", _SPOOL_MEMORY)
        places = np.cumsum(lengths) - lengths
        width = ceiling(int(lengths.max()), 2) * 2
        failures = 0
        most_used = 0
        room = work.memory.room(2 * _GROUP_MEMORY + _SPOOL_MEMORY + 12 * _STRIP_MEMORY * work.jobs)
        step = max(1024, max(room) // len(exponents)) // UNIT * UNIT
        strip_width = max(256, _STRIP_MEMORY // (len(bad) + len(exponents))) // UNIT * UNIT

        def one_pass(low: int, high: int) -> list[_Strip]:
            sums = self._sums(summed, exponents, low, high)

            def decode_strip(strip: tuple[int, int]) -> _Strip:
                start, stop = strip
                done = decode(
                    sums[:, start - low :][:, : ceiling(stop - start, UNIT) * UNIT], strip
                )
                for row, at, length in zip(
                    done.rows, places.tolist(), lengths.tolist(), strict=True
                ):
                    spool.write(at + start, row[: max(0, min(length, stop) - start)])
                return done._replace(rows=done.rows[:0].copy())

            return list(work.map(decode_strip, ranges.cut([low, high], strip_width)))

        work.begin("mending", int(table.lengths[summed].clip(max=width).sum()))
        first = min(width, _TRIAL) * trial
        for low, high in ranges.cut([[0, first], [first, width]], step):
            for strip in one_pass(low, high):
                failures = failures + strip.failed
                most_used = max(most_used, strip.most_used)
            if 4 * failures > max(high, UNIT):
                return
        self._accept(bad, spool, places, trusted=not failures)
        if table.good(bad).any():
            self.used.update(exponents.tolist())
            self.margin_used = max(self.margin_used, most_used / len(self._exponents))

    def _sums(self, rows: Integers, exponents: Integers, start: int, stop: int) -> Bytes:
        """Add the recovery slices to the same sums over these slices, for a range of columns."""
        work = self._work
        numbers = np.searchsorted(self._exponents, exponents)
        sums = np.zeros((len(exponents), ceiling(stop - start, UNIT) * UNIT), np.uint8)
        for group in row_groups(np.arange(len(numbers)), stop - start, _GROUP_MEMORY):
            for at, data in windows(self._recovery, numbers[group], start, stop):
                sums[group, at - start : at - start + data.shape[1]] = data
        for group in row_groups(rows, stop - start, _GROUP_MEMORY):
            for at, data in windows(self._table.locations, group, start, stop):
                out = sums[:, at - start : at - start + data.shape[1]]
                _add_powers(exponents, self._logs[group], data, out, work)
                work.advance(data.size)
        return sums

    def _accept(self, bad: Integers, spool: Spool, places: Integers, *, trusted: bool) -> None:
        """A slice whose checksum is lost is kept if all is `trusted`. Its file's MD5 decides."""
        table = self._table
        locations = self._table.locations
        before = locations.source[bad].astype(np.int64), locations.position[bad]
        locations.sources.append(spool)
        locations.move(bad, len(locations.sources) - 1, position_of(places))
        if trusted:
            table.accept(bad[~table.has_checksum[bad]], Proof.CODE)
        wrong = ~table.check(bad)
        locations.move(bad[wrong], before[0][wrong], before[1][wrong])


def _add_powers(exponents: Integers, logs: Integers, rows: Bytes, out: Bytes, work: Work) -> None:
    def add(part: slice) -> None:
        code.add_product(
            lambda some: code.powers(exponents[some], logs), rows[:, part], out[:, part]
        )

    work.by_columns(add, rows.shape[1], len(rows) * len(out))


def _read_with_masks(
    locations: BlockLocations, rows: Integers, strip: tuple[int, int]
) -> tuple[Bytes, Flags, Flags]:
    """Read a strip of slices, and flag its units: those that are dead, and those like dead sectors.

    A sector seldom starts where a unit does, so the units beside a run count too.
    """
    wide = window(locations, rows, strip[0] - UNIT, strip[1] + UNIT)
    numbers = np.arange(len(rows))
    inner = window(locations, rows, *strip)
    units = wide.read_each(numbers).reshape(len(rows), wide.block_size // UNIT, UNIT)
    inside = np.arange(UNIT, wide.block_size + 1, UNIT) <= wide.length[:, None]
    filled = fill_units(units, inside & ~wide.dead(numbers, UNIT))
    dead = inner.dead(numbers, UNIT)
    near = (filled[:, :-2] | filled[:, 1:-1] | filled[:, 2:]) & (
        np.arange(0, inner.block_size, UNIT) < inner.length[:, None]
    )
    data = units[:, 1:-1].reshape(len(rows), inner.block_size)
    return data * (np.arange(inner.block_size) < inner.length[:, None]), dead, near


def _groups(mask: Flags, failed: Flags) -> Iterator[tuple[Integers, Integers]]:
    """Group the units that have a failed column by their flagged rows. Yields (rows, columns)."""
    words = UNIT // 2
    for rows, units in patterns(mask, np.asarray(failed.reshape(-1, words).any(axis=1))):
        yield np.array(rows, np.int64), (units[:, None] * words + np.arange(words)).reshape(-1)
