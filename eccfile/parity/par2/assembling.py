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
# When files are shared among the threads, each counts as so many bytes more than it has.
_COST_OF_A_FILE = 4096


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
        """Take the steps of these files on several threads. Each step yields a count of bytes.

        MD5 cannot be split, so each thread gets whole files.
        """
        work = self._work
        sizes = [member.size for member in self._members]
        threads = min(work.jobs, work.memory.share(_MOST_THREADS))
        shares = _share_out(numbers, sizes, threads)
        lanes = [chain.from_iterable(map(steps_of, share)) for share in shares]

        def take_turn(lane: Iterator[int]) -> int:
            done = 0
            while done < _TURN:
                count = next(lane, 0)
                if not count:
                    break
                done += count
            return done

        work.begin(stage, sum(sizes[number] for number in numbers))
        while done := sum(work.map(take_turn, lanes)):
            work.advance(done)

    def _as_it_lies(self, number: int) -> Iterator[int]:
        """Hash a file in its place, and yield the size of each reading."""
        table = self.table
        hasher = md5()
        left = self._members[number].size
        own = np.arange(self.first[number], self.first[number + 1])
        own_size = len(own) * self._size
        buffer = new_buffer(min(table.buffer_size, own_size + 4096))
        for start, stop in ranges.cut([0, len(own)], table.chunk_blocks):
            blocks = own[start:stop]
            data, checksums = table.read(blocks, buffer)
            table.expected[blocks] = checksums
            hasher.update(data.reshape(-1)[:left].data)
            left -= data.size
            yield data.size
        if hasher.digest() == self._members[number].digest:
            self.verified[number] = True
            table.accept(own, Proof.DIGEST)

    def _assembled(self, slices: SliceTable, number: int) -> Iterator[int]:
        """Make a file's blocks from its good slices, and yield the size of each reading."""
        member = self._members[number]
        hasher = md5()
        rows = np.array(member.slices)
        self._distrust(number)
        # For each block: its offset in the file, and the first and the last slice that it is in.
        starts = np.arange(0, member.size, self._size)
        first = starts // slices.size
        last = np.minimum(starts + self._size, member.size)
        last = (last - 1) // slices.size
        good = slices.good(rows)
        whole = bool(good.all())

        # For each slice: where its file would start, if all of that lay as this slice does.
        offsets = (rows - rows[0]) * slices.size
        origins = slices.locations.position[rows] - position_of(offsets)
        sources = slices.locations.source[rows].astype(np.int64)
        # A block points to where its bytes lie, unless they lie apart or are in scratch space.
        runs = _number_runs(sources, origins)
        direct = runs[first] == runs[last]
        direct &= ~np.isin(sources[first], _scratch_sources(slices, sources))

        bad_before = np.append(0, np.cumsum(~good))
        good_blocks = ranges.where(bad_before[first] == bad_before[last + 1])
        for low, high in ranges.cut(good_blocks, self.table.chunk_blocks):
            start = low * self._size
            stop = min(high * self._size, member.size)
            data = np.zeros((high - low, self._size), np.uint8)
            _read_slices(slices, rows, start, stop, data.reshape(-1))
            if whole:
                hasher.update(data.reshape(-1)[: stop - start].data)
            some = slice(low, high)
            own_slices = first[some]
            positions = origins[own_slices] + position_of(starts[some])
            first_block = self.first[number] + low
            self._take(first_block, data, direct[some], sources[own_slices], positions)
            yield data.size
        self.verified[number] = whole and hasher.digest() == member.digest
        if whole and not self.verified[number]:
            self._distrust(number)

    def _distrust(self, number: int) -> None:
        """Take back the proof of all blocks of a file."""
        start = self.first[number]
        stop = self.first[number + 1]
        self.table.distrust(slice(start, stop), np.ones(stop - start, bool))

    def _take(
        self, first: int, data: Bytes, direct: Flags, sources: Integers, positions: Integers
    ) -> None:
        """Accept blocks from `first` on: the `direct` ones at these places, the rest as patches."""
        table = self.table
        locations = table.locations
        blocks = np.arange(first, first + len(data))
        checksums: Checksums = table.checksums_of(data)
        table.expected[blocks] = checksums
        locations.patches.drop(blocks)
        locations.move(blocks[direct], sources[direct], positions[direct])
        table.accept(blocks[direct])
        indirect = ~direct
        others = blocks[indirect]
        if len(others):
            locations.move(others, *locations.home_of(others))
            stored = locations.read_each(others)
            table.take_decoded(others, data[indirect], stored, checksums[indirect])


def _share_out(numbers: Sequence[int], sizes: Sequence[int], threads: int) -> list[list[int]]:
    """Share files among threads: the largest first, each to the thread that has least so far."""
    heap = [(0, thread, list[int]()) for thread in range(threads)]
    for number in sorted(numbers, key=lambda number: -sizes[number]):
        load, thread, share = heap[0]
        share.append(number)
        load += sizes[number] + _COST_OF_A_FILE
        heapq.heapreplace(heap, (load, thread, share))
    return [sorted(share) for _, _, share in heap if share]


def _number_runs(sources: Integers, origins: Integers) -> Integers:
    """Give the slices of a file that lie in a row the same number."""
    jumps = np.diff(origins) != 0
    jumps |= np.diff(sources) != 0
    return np.cumsum(np.append(False, jumps))


def _scratch_sources(slices: SliceTable, indexes: Integers) -> list[int]:
    """Those of these sources that are no file: a spool, or NOWHERE."""
    sources = slices.locations.sources
    return [
        index
        for index in set(indexes.tolist())
        if index == NOWHERE or isinstance(sources[index], Spool)
    ]


def _read_slices(slices: SliceTable, rows: Integers, start: int, stop: int, out: Bytes) -> None:
    """Read a range of a file from where its slices lie."""
    locations = slices.locations
    size = slices.size
    numbers = np.arange(start // size, (stop - 1) // size + 1)
    numbers = numbers[locations.source[rows[numbers]] != NOWHERE]
    own = rows[numbers]
    offsets = numbers * size
    lows = np.clip(offsets, start, stop)
    highs = np.clip(offsets + size, start, stop)
    positions = locations.position[own] + position_of(lows - offsets)
    locations.gather(out, lows - start, locations.source[own], positions, highs - lows)
