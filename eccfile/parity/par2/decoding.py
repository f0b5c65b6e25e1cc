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
from eccfile.parity.par2.slices import SliceTable, padded_width, row_groups, window, windows
from eccfile.ranges import ceiling
from eccfile.storage.spool import Spool
from eccfile.text import counted
from eccfile.work import Work

# What is read and multiplied together.
_GROUP_MEMORY = 16 << 20
# The columns that one thread decodes together.
_STRIP_MEMORY = 2 << 20
_SPOOL_MEMORY = 16 << 20
# The search for errors takes the square of the sums that it uses, for a column that fails.
_MOST_SUMS = 4096
# Only so many runs of exponents, the longest, are tried in parts.
_MOST_RUNS = 3
# Those parts are so many times as short as their run.
_RUN_DIVISORS = (1, 2, 3, 4, 6, 8, 12)
# So many bytes of each slice show whether the search for errors is hopeless.
_TRIAL = 512

_log = logging.getLogger(__name__)


class _Strip(NamedTuple):
    """Holds some columns of the bad slices, once they are decoded."""

    rows: Bytes
    #: How many columns of words have failed.
    failed: int
    #: The most sums that any other column has needed.
    most_used: int


#: Gets the sums for a range of columns, and that range.
_Decode = Callable[[Bytes, tuple[int, int]], _Strip]


class Decoder:
    """Decodes the bad slices of a table from the recovery slices.

    The decoded bytes go into scratch space. Each slice whose checksum holds there is moved there.
    """

    def __init__(
        self, table: SliceTable, recovery: Mapping[int, RecoverySlice], work: Work
    ) -> None:
        self._table = table
        self._work = work
        self._logs = code.constants()
        self._exponents = np.array(list(recovery), np.int64)
        slices = list(recovery.values())
        self._sound = np.array([each.sound for each in slices], bool)
        self._recovery = _locations_of(slices, table.size)
        #: From 0 to 1: how much of the recovery slices the worst column has needed.
        self.margin_used = 0.0
        #: The exponents of the recovery slices that have helped.
        self.used: set[int] = set()

    def shortfall(self) -> int:
        """Count how many sound recovery slices are missing, if each bad slice takes one."""
        sound = int(self._sound.sum())
        return max(0, self._table.count_bad() - sound)

    def solve(self) -> None:
        """Fill in all bad slices, if the sound recovery slices determine them."""
        bad = np.flatnonzero(~self._table.good())
        if not len(bad):
            return
        sound_exponents = self._exponents[self._sound]
        solver = code.solver_for(self._logs[bad], sound_exponents)
        if not solver:
            return
        _log.info("solving for %s", counted(len(bad), "slice"))

        def decode(sums: Bytes, _: tuple[int, int]) -> _Strip:
            words = solver.solve(sums.view("<u2"))
            return _Strip(words.view(np.uint8), failed=0, most_used=len(bad))

        good = np.flatnonzero(self._table.good())
        self._rebuild(bad, good, solver.exponents, decode, trial=False)

    def correct(self) -> None:
        """Use what is right in the bad slices, and in damaged recovery slices, column by column."""
        table = self._table
        exponents = self._exponents[:_MOST_SUMS]
        bad = np.flatnonzero(~table.good())
        nowhere = table.is_nowhere()
        if not (len(bad) and len(exponents)):
            return
        wholly_lost = nowhere & (table.lengths == table.size)
        if wholly_lost[bad].sum() > len(exponents):
            return
        _log.info("searching %s for errors", counted(len(bad), "slice"))
        runs = self._runs_to_try(exponents)
        unsound = np.flatnonzero(~self._sound[:_MOST_SUMS])

        def decode(sums: Bytes, strip: tuple[int, int]) -> _Strip:
            rows, dead, filled = _read_with_masks(table.locations, bad, strip)
            logs = self._logs[bad]
            row_words = rows.view("<u2")
            sum_words = sums.view("<u2")
            words = code.Columns(row_words, logs, sum_words, exponents)
            units = dead.shape[1]
            spoiled = np.zeros((len(exponents), units), bool)
            spoiled[unsound] = _suspect_units(self._recovery, unsound, strip)
            _correct_columns(words, runs, dead, filled, spoiled)
            failed = int(words.failed.sum())
            return _Strip(rows, failed, words.most_used)

        readable = np.flatnonzero(~nowhere)
        self._rebuild(bad, readable, exponents, decode, trial=True)

    def _runs_to_try(self, exponents: Integers) -> list[range]:
        """List the runs of exponents with which to search for errors, the longest first.

        A damaged recovery slice has few wrong words, so most columns have a run without any.
        """
        sound = exponents[self._sound[: len(exponents)]]
        runs = set[range]()
        if len(sound):
            runs.add(code.runs_of(sound)[0])
        for run in code.runs_of(exponents)[:_MOST_RUNS]:
            if not np.isin(run, sound).all():
                runs.update(_parts_of(run))
        return sorted(runs, key=_longest_first)

    def _rebuild(
        self, bad: Integers, summed: Integers, exponents: Integers, decode: _Decode, *, trial: bool
    ) -> None:
        """Decode the bad slices from the sums over the `summed` ones, a range of columns a pass.

        With `trial`, the first pass is narrow, so that a hopeless attempt ends soon.
        """
        table = self._table
        work = self._work
        lengths = table.lengths[bad]
        spool = Spool("repaired slices", _SPOOL_MEMORY)
        places = np.cumsum(lengths) - lengths
        longest = int(lengths.max())
        width = ceiling(longest, 2) * 2  # The code works on words of two bytes.
        failures = 0
        most_used = 0
        for_strips = 12 * _STRIP_MEMORY * work.jobs
        besides_sums = 2 * _GROUP_MEMORY + _SPOOL_MEMORY + for_strips
        for_sums = max(work.memory.room(besides_sums))
        pass_width = _whole_units(for_sums // len(exponents), least=1024)
        strip_rows = len(bad) + len(exponents)
        strip_width = _whole_units(_STRIP_MEMORY // strip_rows, least=256)

        def store(rows: Bytes, start: int, stop: int) -> None:
            homes = zip(places.tolist(), lengths.tolist(), strict=True)
            for row, (place, length) in zip(rows, homes, strict=True):
                size = max(0, min(length, stop) - start)
                spool.write(place + start, row[:size])

        def one_pass(low: int, high: int) -> list[_Strip]:
            sums = self._sums(summed, exponents, low, high)

            def decode_strip(strip: tuple[int, int]) -> _Strip:
                start, stop = strip
                first = start - low
                columns = slice(first, first + padded_width(start, stop))
                done = decode(sums[:, columns], strip)
                store(done.rows, start, stop)
                no_rows = done.rows[:0].copy()  # A view would keep the rows in memory.
                return _Strip(no_rows, done.failed, done.most_used)

            strips = ranges.cut([low, high], strip_width)
            return list(work.map(decode_strip, strips))

        to_read = table.lengths[summed].clip(max=width).sum()
        work.begin("decoding", int(to_read))
        trial_width = min(width, _TRIAL) if trial else 0
        stages = [[0, trial_width], [trial_width, width]]
        for low, high in ranges.cut(stages, pass_width):
            for strip in one_pass(low, high):
                failures += strip.failed
                most_used = max(most_used, strip.most_used)
            if 4 * failures > max(high, UNIT):
                return
        self._accept(bad, spool, places, trusted=not failures)
        if table.good(bad).any():
            self.used.update(exponents.tolist())
            share_used = most_used / len(self._exponents)
            self.margin_used = max(self.margin_used, share_used)

    def _sums(self, rows: Integers, exponents: Integers, start: int, stop: int) -> Bytes:
        """Add the recovery slices to the same sums over these slices, for a range of columns."""
        work = self._work
        numbers = np.searchsorted(self._exponents, exponents)
        width = stop - start
        shape = (len(exponents), padded_width(start, stop))
        sums = np.zeros(shape, np.uint8)

        def columns_of(at: int, data: Bytes) -> slice:
            first = at - start
            return slice(first, first + data.shape[1])

        sum_rows = np.arange(len(numbers))
        for group in row_groups(sum_rows, width, _GROUP_MEMORY):
            for at, data in windows(self._recovery, numbers[group], start, stop):
                sums[group, columns_of(at, data)] = data
        for group in row_groups(rows, width, _GROUP_MEMORY):
            for at, data in windows(self._table.locations, group, start, stop):
                out = sums[:, columns_of(at, data)]
                _add_powers(exponents, self._logs[group], data, out, work)
                work.advance(data.size)
        return sums

    def _accept(self, bad: Integers, spool: Spool, places: Integers, *, trusted: bool) -> None:
        """Move each bad slice to its decoded bytes in the spool, if it holds there.

        A slice whose checksum is lost is kept if all is `trusted`. Its file's MD5 decides.
        """
        table = self._table
        locations = table.locations
        old_source = locations.source[bad].astype(np.int64)
        old_position = locations.position[bad]
        spool_index = len(locations.sources)
        locations.sources.append(spool)
        locations.move(bad, spool_index, position_of(places))
        if trusted:
            lacks_checksum = ~table.has_checksum[bad]
            table.accept(bad[lacks_checksum], Proof.CODE)
        wrong = ~table.check(bad)
        locations.move(bad[wrong], old_source[wrong], old_position[wrong])


def _locations_of(slices: list[RecoverySlice], size: int) -> BlockLocations:
    """Make a table of where the recovery slices lie, with a block for each."""
    sources = list(dict.fromkeys(each.source for each in slices))
    index_of = {source: index for index, source in enumerate(sources)}
    homes = []
    for number, each in enumerate(slices):
        index = index_of[each.source]
        homes.append(ExpectedRange(number, size, index, each.offset))
    return BlockLocations(len(slices), size, sources, homes)


def _whole_units(width: int, least: int) -> int:
    """Round a number of columns down to whole units, but not below the `least`."""
    return max(least, width) // UNIT * UNIT


def _longest_first(run: range) -> tuple[int, int]:
    return -len(run), run.start


def _parts_of(run: range) -> Iterator[range]:
    """Yield a run, and then shorter and shorter parts of it, which overlap."""
    for divisor in _RUN_DIVISORS:
        length = len(run) // divisor
        step = max(1, length // 4)
        last_start = run.stop - length
        for start in range(run.start, last_start + 1, step):
            yield range(start, start + length)


def _correct_columns(
    words: code.Columns, runs: list[range], dead: Flags, filled: Flags, spoiled: Flags
) -> None:
    """Try each way to correct a strip on the columns that the ways before have left.

    The masks flag units: `dead` and `filled` those of the bad slices, and `spoiled` the suspect
    ones of the recovery slices.
    """
    bad_count = len(dead)
    suspect = dead | filled
    any_is_spoiled = spoiled.any()
    # A run of one byte may be a dead sector or true data, so both ways are tried.
    masks = [suspect, dead] if filled.any() else [suspect]
    first_runs = runs[:1] if any_is_spoiled else runs
    for mask in masks:
        for erased, columns in _groups(mask, words.failed):
            words.correct(columns, erased, first_runs)

    # In this mask, the rows of the recovery slices follow those of the bad slices.
    recovery_rows = bad_count + np.arange(len(spoiled))
    joint_mask = np.vstack([suspect, spoiled])
    for erased, columns in _groups(joint_mask, words.failed):
        usable = ~np.isin(recovery_rows, erased)
        erased_slices = erased[erased < bad_count]
        words.fill_in(columns, erased_slices, usable)

    if any_is_spoiled:
        for erased, columns in _groups(suspect, words.failed):
            words.correct(columns, erased, runs[1:])


def _add_powers(exponents: Integers, logs: Integers, rows: Bytes, out: Bytes, work: Work) -> None:
    """Add the terms of some slices to the sums in `out`, which has a row for each exponent."""
    factors = code.matrix_of_powers(exponents, logs)

    def add(part: slice) -> None:
        code.add_product(factors, rows[:, part], out[:, part])

    products_per_column = len(rows) * len(out)
    work.by_columns(add, rows.shape[1], products_per_column)


def _suspect_units(locations: BlockLocations, rows: Integers, strip: tuple[int, int]) -> Flags:
    """Flag the units in a strip of slices that are dead, or like dead sectors."""
    _, dead, filled = _read_with_masks(locations, rows, strip)
    return dead | filled


def _read_with_masks(
    locations: BlockLocations, rows: Integers, strip: tuple[int, int]
) -> tuple[Bytes, Flags, Flags]:
    """Read a strip of slices, and flag its units: those that are dead, and those like dead sectors.

    A sector seldom starts where a unit does, so the units beside a run count too.
    """
    start, stop = strip
    # The wide window has one more unit on either side.
    wide = window(locations, rows, start - UNIT, stop + UNIT)
    inner = window(locations, rows, start, stop)
    numbers = np.arange(len(rows))
    shape = (len(rows), wide.block_size // UNIT, UNIT)
    units = wide.read_each(numbers).reshape(shape)
    unit_stops = np.arange(UNIT, wide.block_size + 1, UNIT)
    inside = unit_stops <= wide.length[:, None]
    readable = inside & ~wide.dead(numbers, UNIT)
    filled = fill_units(units, readable)
    dead = inner.dead(numbers, UNIT)

    lengths = inner.length[:, None]
    before_is_filled = filled[:, :-2]
    itself_is_filled = filled[:, 1:-1]
    after_is_filled = filled[:, 2:]
    near = before_is_filled | itself_is_filled | after_is_filled
    near &= np.arange(0, inner.block_size, UNIT) < lengths
    inner_units = units[:, 1:-1]
    data = inner_units.reshape(len(rows), inner.block_size)
    # The product is a copy, with zeros past the end of each slice.
    within_slice = np.arange(inner.block_size) < lengths
    return data * within_slice, dead, near


def _groups(mask: Flags, failed: Flags) -> Iterator[tuple[Integers, Integers]]:
    """Group the units that have a failed column by their flagged rows. Yields (rows, columns)."""
    words = UNIT // 2
    failed_by_unit = failed.reshape(-1, words)
    has_failed = np.asarray(failed_by_unit.any(axis=1))
    for rows, units in patterns(mask, has_failed):
        first_columns = units[:, None] * words
        columns = first_columns + np.arange(words)
        yield np.array(rows, np.int64), columns.reshape(-1)
