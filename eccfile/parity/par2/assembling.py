"""Hashes the files of a set side by side, and fills in the table of their blocks on the way."""

import heapq
from collections.abc import Callable, Iterator, Sequence
from itertools import chain

import numpy as np

from eccfile import ranges
from eccfile.arrays import Bytes, Checksums, Flags, Integers, new_buffer
from eccfile.blocks.digests import first_blocks
from eccfile.blocks.locations import NOWHERE
from eccfile.blocks.positions import position_of
from eccfile.blocks.table import BlockTable, Proof
from eccfile.parity.par2.description import Member
from eccfile.parity.par2.packets import md5
from eccfile.parity.par2.slices import SliceTable
from eccfile.storage.spool import Spool
from eccfile.work import Work

# The threads meet after so many bytes each, to report progress and to hear of an interruption.
_TURN = 64 << 20
_MOST_THREADS = 8


class Assembler:
    """Has the table of blocks for the members. `verified` says whose MD5 holds."""

    def __init__(self, table: BlockTable, members: Sequence[Member], work: Work) -> None:
        self.table = table
        self._members = members
        self._work = work
        self._size = table.locations.block_size
        self.first = first_blocks([member.size for member in members], self._size)
        self.verified = [not member.size for member in members]

    def check_in_place(self, numbers: Sequence[int]) -> None:
        """Hash these files as they lie, and accept all blocks of those that are right."""
        self._side_by_side("checking", numbers, self._as_it_lies)

    def take_from(self, slices: SliceTable, numbers: Sequence[int]) -> None:
        """Make the blocks of these files from their good slices, and hash those that are whole."""
        self._side_by_side("confirming", numbers, lambda number: self._assembled(slices, number))

    def _side_by_side(
        self, stage: str, numbers: Sequence[int], steps_of: Callable[[int], Iterator[int]]
    ) -> None:
        """MD5 cannot be split, so each thread gets whole files. The steps count bytes."""
        work = self._work
        sizes = [member.size for member in self._members]
        shares = [
            (0, n, list[int]()) for n in range(min(work.jobs, work.memory.share(_MOST_THREADS)))
        ]
        for number in sorted(numbers, key=lambda number: -sizes[number]):
            load, key, own = shares[0]
            own.append(number)
            heapq.heapreplace(shares, (load + sizes[number] + 4096, key, own))
        lanes = [chain.from_iterable(map(steps_of, sorted(own))) for *_, own in shares if own]

        def take_turn(lane: Iterator[int]) -> int:
            done = 0
            while done < _TURN and (count := next(lane, 0)):
                done += count
            return done

        work.begin(stage, sum(sizes[number] for number in numbers))
        while done := sum(work.map(take_turn, lanes)):
            work.advance(done)

    def _as_it_lies(self, number: int) -> Iterator[int]:
        table = self.table
        hasher = md5()
        left = self._members[number].size
        own = np.arange(self.first[number], self.first[number + 1])
        buffer = new_buffer(min(table.buffer_size, len(own) * self._size + 4096))
        for start, stop in ranges.cut([0, len(own)], table.chunk_blocks):
            data, table.expected[own[start:stop]] = table.read(own[start:stop], buffer)
            hasher.update(data.reshape(-1)[:left].data)
            left -= data.size
            yield data.size
        if hasher.digest() == self._members[number].digest:
            self.verified[number] = True
            table.accept(own, Proof.DIGEST)

    def _assembled(self, slices: SliceTable, number: int) -> Iterator[int]:
        member = self._members[number]
        table = self.table
        hasher = md5()
        own = slice(self.first[number], self.first[number + 1])
        rows = np.array(member.slices)
        table.distrust(own, np.ones(own.stop - own.start, bool))
        starts = np.arange(0, member.size, self._size)
        first = starts // slices.size
        last = (np.minimum(starts + self._size, member.size) - 1) // slices.size
        good = slices.good(rows)
        places = slices.locations
        whole = bool(good.all())
        # A block points to where its bytes lie, unless they lie apart or are in scratch space.
        origins = places.position[rows] - position_of((rows - rows[0]) * slices.size)
        sources = places.source[rows].astype(np.int64)
        scratch = [
            index
            for index in set(sources.tolist())
            if index == NOWHERE or isinstance(places.sources[index], Spool)
        ]
        runs = np.cumsum(np.append(False, (np.diff(origins) != 0) | (np.diff(sources) != 0)))
        direct = (runs[first] == runs[last]) & ~np.isin(sources[first], scratch)
        bad_before = np.append(0, np.cumsum(~good))
        for low, high in ranges.cut(
            ranges.where(bad_before[first] == bad_before[last + 1]), table.chunk_blocks
        ):
            start = low * self._size
            stop = min(high * self._size, member.size)
            data = np.zeros((high - low, self._size), np.uint8)
            _read_slices(slices, rows, start, stop, data.reshape(-1))
            if whole:
                hasher.update(data.reshape(-1)[: stop - start].data)
            lying = origins[first[low:high]] + position_of(starts[low:high])
            self._take(own.start + low, data, direct[low:high], sources[first[low:high]], lying)
            yield data.size
        self.verified[number] = whole and hasher.digest() == member.digest
        if whole and not self.verified[number]:
            table.distrust(own, np.ones(own.stop - own.start, bool))

    def _take(
        self, first: int, data: Bytes, direct: Flags, sources: Integers, positions: Integers
    ) -> None:
        table = self.table
        locations = self.table.locations
        blocks = np.arange(first, first + len(data))
        checksums: Checksums = table.checksums_of(data)
        table.expected[blocks] = checksums
        locations.patches.drop(blocks)
        locations.move(blocks[direct], sources[direct], positions[direct])
        table.accept(blocks[direct])
        if len(others := blocks[~direct]):
            locations.move(others, *locations.home_of(others))
            table.take_decoded(
                others, data[~direct], locations.read_each(others), checksums[~direct]
            )


def _read_slices(slices: SliceTable, rows: Integers, start: int, stop: int, out: Bytes) -> None:
    """Read a range of a file from where its slices lie."""
    numbers = np.arange(start // slices.size, (stop - 1) // slices.size + 1)
    numbers = numbers[slices.locations.source[rows[numbers]] != NOWHERE]
    lows, highs = (np.clip((numbers + n) * slices.size, start, stop) for n in (0, 1))
    positions = slices.locations.position[rows[numbers]] + position_of(lows - numbers * slices.size)
    slices.locations.gather(
        out, lows - start, slices.locations.source[rows[numbers]], positions, highs - lows
    )
