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
    """Fills in the table of the members' blocks. `verified` flags the members whose MD5 holds."""

    def __init__(self, table: BlockTable, members: Sequence[Member], work: Work) -> None:
        self.table = table
        self._members = members
        self._work = work
        self._size = table.locations.block_size
        self._file_sizes = [member.size for member in members]
        #: The number of each member's first block, and then the count of all blocks.
        self.first = first_blocks(self._file_sizes, self._size)
        self.verified = [size == 0 for size in self._file_sizes]

    def check_in_place(self, numbers: Sequence[int]) -> None:
        """Hash these files as they lie, and accept all blocks of those that are right."""
        self._side_by_side("checking", numbers, self._as_it_lies)

    def take_from(self, slices: SliceTable, numbers: Sequence[int]) -> None:
        """Make the blocks of these files from their good slices, and hash those that are whole."""

        def steps_of(number: int) -> Iterator[int]:
            return self._assembled(slices, number)

        self._side_by_side("confirming", numbers, steps_of)

    def _side_by_side(
        self, stage: str, numbers: Sequence[int], steps_of: Callable[[int], Iterator[int]]
    ) -> None:
        """Take the steps of these files on several threads. Each step yields a count of bytes.

        MD5 cannot be split, so each thread gets whole files.
        """
        work = self._work
        sizes = self._file_sizes
        threads = min(work.jobs, work.memory.share(_MOST_THREADS))
        shares = _share_out(numbers, sizes, threads)
        # A lane has the steps of all files of one share, file after file.
        lanes = []
        for share in shares:
            steps_by_file = map(steps_of, share)
            lanes.append(chain.from_iterable(steps_by_file))

        def take_turn(lane: Iterator[int]) -> int:
            done = 0
            while done < _TURN:
                count = next(lane, 0)
                if not count:
                    break
                done += count
            return done

        total_size = sum(sizes[number] for number in numbers)
        work.begin(stage, total_size)
        while done := sum(work.map(take_turn, lanes)):
            work.advance(done)

    def _as_it_lies(self, number: int) -> Iterator[int]:
        """Hash a file in its place, and yield the size of each reading."""
        table = self.table
        hasher = md5()
        left = self._members[number].size
        first_block, stop_block = self._blocks_of(number)
        own = np.arange(first_block, stop_block)
        own_size = len(own) * self._size
        buffer_size = min(table.buffer_size, own_size + 4096)
        buffer = new_buffer(buffer_size)
        for start, stop in ranges.cut([0, len(own)], table.chunk_blocks):
            blocks = own[start:stop]
            data, checksums = table.read(blocks, buffer)
            table.expected[blocks] = checksums
            hasher.update(_first_bytes(data, left))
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
        scratch = _scratch_sources(slices, sources)
        direct &= ~np.isin(sources[first], scratch)

        good_blocks = _blocks_in_good_slices(good, first, last)
        for low, high in ranges.cut(good_blocks, self.table.chunk_blocks):
            start = low * self._size
            stop = min(high * self._size, member.size)
            shape = (high - low, self._size)
            data = np.zeros(shape, np.uint8)
            _read_slices(slices, rows, start, stop, data.reshape(-1))
            if whole:
                hasher.update(_first_bytes(data, stop - start))
            some = slice(low, high)
            own_slices = first[some]
            positions = origins[own_slices] + position_of(starts[some])
            first_block = self.first[number] + low
            own_sources = sources[own_slices]
            self._take(first_block, data, direct[some], own_sources, positions)
            yield data.size
        is_right = whole and hasher.digest() == member.digest
        self.verified[number] = is_right
        if whole and not is_right:
            self._distrust(number)

    def _blocks_of(self, number: int) -> tuple[int, int]:
        """Return the start and the stop of the range of a file's blocks."""
        start = self.first[number]
        stop = self.first[number + 1]
        return start, stop

    def _distrust(self, number: int) -> None:
        """Take back the proof of all blocks of a file."""
        start, stop = self._blocks_of(number)
        all_of_them = np.ones(stop - start, bool)
        self.table.distrust(slice(start, stop), all_of_them)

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
        direct_blocks = blocks[direct]
        locations.move(direct_blocks, sources[direct], positions[direct])
        table.accept(direct_blocks)
        indirect = ~direct
        others = blocks[indirect]
        if len(others):
            locations.move(others, *locations.home_of(others))
            stored = locations.read_each(others)
            table.take_decoded(others, data[indirect], stored, checksums[indirect])


def _first_bytes(blocks: Bytes, count: int) -> memoryview:
    """Return a view of the first bytes of some blocks, which leaves out a file's padding."""
    return blocks.reshape(-1)[:count].data


def _blocks_in_good_slices(good: Flags, first: Integers, last: Integers) -> Integers:
    """Find the ranges of blocks whose slices, from their `first` to their `last`, are all good."""
    bad_before = np.append(0, np.cumsum(~good))
    has_no_bad_slice = bad_before[first] == bad_before[last + 1]
    return ranges.where(has_no_bad_slice)


def _share_out(numbers: Sequence[int], sizes: Sequence[int], threads: int) -> list[list[int]]:
    """Share files among threads: the largest first, each to the thread that has least so far."""
    heap = [(0, thread, list[int]()) for thread in range(threads)]
    largest_first = sorted(numbers, key=lambda number: -sizes[number])
    for number in largest_first:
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
    """Pick the indexes of the sources that are not files: those of spools, and NOWHERE."""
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
    first_slice = start // size
    last_slice = (stop - 1) // size
    numbers = np.arange(first_slice, last_slice + 1)
    has_a_place = locations.source[rows[numbers]] != NOWHERE
    numbers = numbers[has_a_place]
    own = rows[numbers]
    offsets = numbers * size
    lows = np.clip(offsets, start, stop)
    highs = np.clip(offsets + size, start, stop)
    skipped = lows - offsets
    positions = locations.position[own] + position_of(skipped)
    targets = lows - start
    lengths = highs - lows
    locations.gather(out, targets, locations.source[own], positions, lengths)
