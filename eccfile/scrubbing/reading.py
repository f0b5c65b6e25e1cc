"""Compares blocks with their checksums where they lie. It neither searches nor decodes.

With each range of a span's data, it reads the same share of the span's parity.
"""

import time
from collections import Counter
from collections.abc import Container, Sequence
from dataclasses import dataclass, field
from itertools import groupby

import numpy as np

from eccfile import ranges
from eccfile.arrays import Integers
from eccfile.blocks.reader import BlockReader, Chunk
from eccfile.errors import InputChangedError
from eccfile.parity.entry import Entry
from eccfile.parity.native.format.chain import end_position
from eccfile.parity.native.format.geometry import HEADER_SIZE
from eccfile.parity.native.parity_set import NativeSet
from eccfile.parity.native.spans import NativeSpan
from eccfile.parity.native.volumes.source import VolumeSource
from eccfile.parity.recording import entry_of
from eccfile.scrubbing.budget import Budget
from eccfile.scrubbing.place import Place
from eccfile.scrubbing.stretches import Shape, Stretch
from eccfile.storage.sources import Absent
from eccfile.verification.alarm import Alarm
from eccfile.verification.clock import shift_of
from eccfile.verification.files import ProtectedFiles
from eccfile.work import Work


@dataclass
class Reading:
    """What a scrub has seen so far."""

    size: int = 0
    data_blocks: int = 0
    #: The recorded files that it has read, or read a part of.
    files: set[bytes] = field(default_factory=set)
    #: The names that have to be judged. The data of a container has the empty name.
    suspects: set[bytes] = field(default_factory=set)
    #: The stretches that count as checked only once the damage in them is remembered.
    unsettled: list[Stretch] = field(default_factory=list)
    damaged_parity_blocks: int = 0
    metadata_damaged: bool = False
    #: The files that have another mtime and no bad block, counted by the shift of that mtime.
    shifts: Counter[int | None] = field(default_factory=Counter)

    @property
    def parity_file_damaged(self) -> bool:
        return bool(self.damaged_parity_blocks or self.metadata_damaged)


class Reader:
    """Reads stretches, and finds the files that have to be judged.

    A file with `known` damage is suspected whenever any part of it is read.
    """

    def __init__(
        self,
        parity_set: NativeSet,
        files: ProtectedFiles,
        known: Container[bytes],
        budget: Budget,
        place: Place,
        work: Work,
    ) -> None:
        self._parity_set = parity_set
        self._files = files
        self._known = known
        self._budget = budget
        self._place = place
        self._work = work
        self._alarm = Alarm(parity_set, files)
        self._reading = Reading()

    def read(self, stretches: Sequence[Stretch], seconds: float) -> Reading:
        """Read the stretches in their order, until the time is over. One step is always made."""
        end = time.monotonic() + seconds
        total = sum(stretch.size for stretch in stretches)
        for _, of_one_time in groupby(stretches, key=lambda stretch: stretch.time_ns):
            by_span: dict[int, list[Stretch]] = {}
            for stretch in of_one_time:
                by_span.setdefault(stretch.shape.number, []).append(stretch)
            for span in self._parity_set.spans(by_span):
                if not isinstance(span, NativeSpan):
                    self._reading.metadata_damaged = True
                    continue
                blocks = _SpanBlocks(span, self._files, self._work)
                for step in self._steps(by_span[span.number]):
                    done = self._reading.size
                    stop = done + step.size
                    self._work.begin("checking", total, done=done, stop=stop)
                    self._read_step(span, blocks, step)
                    if time.monotonic() >= end:
                        return self._reading
        return self._reading

    def _steps(self, stretches: Sequence[Stretch]) -> list[Stretch]:
        """Cut stretches into steps. They are all of one span, and were last read at one time."""
        blocks = self._budget.step_size // stretches[0].shape.block_size
        block_ranges = [(stretch.start, stretch.stop) for stretch in stretches]
        parts = ranges.cut(block_ranges, blocks)
        first = stretches[0]
        return [Stretch(first.shape, start, stop, first.time_ns) for start, stop in parts]

    def _read_step(self, span: NativeSpan, blocks: "_SpanBlocks", step: Stretch) -> None:
        """Check one step. It counts as done at once only if nothing in it has to be judged."""
        reading = self._reading
        numbers = [number for number in _entries_in(step) if number not in span.retired]
        bad_entries, bad_parity = blocks.check(step, numbers)
        has_bad_metadata = step.start == 0 and not _has_intact_metadata(span)
        suspects = set()
        for number in numbers:
            entry = span.entries[number]
            name = self._files.name_of(entry)
            if number in bad_entries:
                self._alarm.of_entry(entry)
            if number in bad_entries or self._is_suspect(entry, span):
                suspects.add(name)
            elif entry.size and name in self._files.matching.changed:
                self._count_shift(name, entry)
            if entry.has_content:
                reading.files.add(name)
        reading.size += step.size
        data_stop = min(step.stop, span.header.geometry.data_blocks)
        reading.data_blocks += data_stop - step.start
        reading.suspects |= suspects
        reading.damaged_parity_blocks += bad_parity
        reading.metadata_damaged |= has_bad_metadata
        if suspects or bad_parity or has_bad_metadata:
            reading.unsettled.append(step)
        else:
            self._place.add(step)

    def _count_shift(self, name: bytes, entry: Entry) -> None:
        """Count how the mtime of a file has shifted, unless a part of it was read before."""
        if name in self._reading.files:
            return
        mtime_now = self._files.tree.stats[name].mtime_ns
        shift = shift_of(entry.mtime_ns, mtime_now)
        self._reading.shifts[shift] += 1

    def _is_suspect(self, entry: Entry, span: NativeSpan) -> bool:
        """Tell whether anything but its blocks speaks against an entry."""
        files = self._files
        name = files.name_of(entry)
        logged_name = b"" if span.holds_data else files.logged_name(name)
        if logged_name in self._known:
            return True
        if span.holds_data or name in files.tree.unheld_links:
            return False
        is_plain = not (files.lone_name or name in files.matching.changed)
        if is_plain and name in files.tree.stats:
            return False
        name_now = files.matching.moves.get(name, name)
        now = entry_of(files.tree, name_now)
        if now is None or now.has_content != entry.has_content:
            return True
        if now.size != entry.whole().size:
            return True
        return now.target != entry.target


def _has_intact_metadata(span: NativeSpan) -> bool:
    """Tell whether a span's metadata is as it was written.

    After the last span, only zeros and the remains of an interrupted update are in order.
    """
    source = span.reader.source
    is_first = span.number == 0
    if is_first and isinstance(source, VolumeSource) and source.not_as_written():
        return False
    end = end_position(span.header)
    has_rest = span.header.last and source.read(end, HEADER_SIZE).any()
    if has_rest and not span.reader.has_unfinished_update(end):
        return False
    return span.has_intact_islands()


def _entries_in(step: Stretch) -> range:
    """Find the entries that have a block in a step. An empty one goes with the block after it."""
    firsts = step.shape.first_blocks
    count = len(firsts) - 1
    start = int(np.searchsorted(firsts, step.start))
    if start > count or firsts[start] > step.start:
        start -= 1
    if step.stop == step.shape.blocks:
        return range(start, count)
    stop = int(np.searchsorted(firsts, step.stop))
    return range(start, stop)


class _SpanBlocks:
    """Reads the blocks of one span from the disk, and not from the system's cache."""

    def __init__(self, span: NativeSpan, files: ProtectedFiles, work: Work) -> None:
        data = files.sources_for(span)
        inputs = span.recovery_inputs(data)
        self._geometry = span.header.geometry
        self._reader = BlockReader(inputs.locations, inputs.checksum, inputs.checksums)
        self._has_checksum = inputs.has_checksum
        self._cached = dict(data.files)
        self._work = work

    def check(self, step: Stretch, numbers: Sequence[int]) -> tuple[set[int], int]:
        """Read the blocks that the entries with these numbers have in a step, and its parity.

        Return the numbers of the entries that have a bad block, and the count of bad parity blocks.
        """
        for number in self._cached.keys() & numbers:
            self._cached.pop(number).drop_cache()
        firsts = step.shape.first_blocks
        chosen = np.array(numbers, np.int64)
        starts = firsts[chosen]
        stops = firsts[chosen + 1]
        whole_entries = np.stack([starts, stops], axis=1)
        in_step = whole_entries.clip(step.start, step.stop)
        bad_data = self._bad_blocks(ranges.merged(in_step))
        bad_entries = np.searchsorted(firsts, bad_data, "right") - 1
        parity_start = self._parity_block_for(step.shape, step.start)
        parity_stop = self._parity_block_for(step.shape, step.stop)
        bad_parity = self._bad_blocks(ranges.merged([parity_start, parity_stop]))
        return set(bad_entries.tolist()), len(bad_parity)

    def _parity_block_for(self, shape: Shape, block: int) -> int:
        """Return the block that lies as far into the parity as this one lies into the data."""
        geometry = self._geometry
        return geometry.data_blocks + geometry.parity_blocks * block // shape.blocks

    def _bad_blocks(self, wanted: Integers) -> Integers:
        """Read these ranges of blocks, and return the bad blocks.

        A file that is deleted meanwhile is taken to be missing, and the reading starts again.
        """
        sources = self._reader.locations.sources
        while True:
            try:
                return self._compare(wanted)
            except InputChangedError as error:
                gone = []
                for index, source in enumerate(sources):
                    if source.name == error.filename:
                        gone.append(index)
                if not gone:
                    raise
                for index in gone:
                    sources[index] = Absent("")

    def _compare(self, wanted: Integers) -> Integers:
        """Read these ranges of blocks once, and return those that do not have their checksum."""
        reader = self._reader

        def compare(chunk: Chunk) -> tuple[int, Integers]:
            blocks = chunk.blocks
            is_bad = chunk.checksums != reader.expected[blocks]
            is_bad |= ~self._has_checksum[blocks]
            is_bad |= reader.locations.unreadable(blocks)
            return chunk.data.size, blocks[is_bad]

        bad = [np.zeros(0, np.int64)]
        parts = reader.parts(wanted)
        for size, blocks in reader.read_in_order(parts, self._work, compare):
            self._work.advance(size)
            bad.append(blocks)
        return np.concatenate(bad)
