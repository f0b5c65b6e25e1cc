"""Checks the files that are cut into many small pieces, each from its start to its end.

Span by span, a photo would cost a spinning disk one jump for each of its pieces. A file that is
proven here is not read again by its spans. Where a span has to decode, it reads everything anyway,
so the files that share a span with a changed or damaged one are left to it.
"""

import stat
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from eccfile.arrays import Checksums, Flags, Integers
from eccfile.blocks.digests import FileDigests, Hasher, first_blocks
from eccfile.blocks.layout import count_blocks
from eccfile.blocks.locations import BlockLocations, ExpectedRange
from eccfile.blocks.reader import BlockReader, Checksum, Chunk
from eccfile.blocks.recovery.inputs import SpanInputs
from eccfile.parity.base import DataSources, ParitySet, Span
from eccfile.storage.tree import drop_caches
from eccfile.verification.alarm import Alarm
from eccfile.verification.counting import CheckingCount
from eccfile.verification.files import ProtectedFiles
from eccfile.work import Work

# Pieces start on a page. With blocks of that size, a file has the same blocks in all of its spans.
_BLOCK_SIZE = 4096
# A smaller file is cut only in a folder that is quickly read in any order.
_SMALLEST_FILE = 1 << 20
# To read a larger piece takes far longer than to jump to it.
_LARGEST_PIECE = 16 << 20
# So many bytes of files are read before they are judged.
_BATCH = 256 << 20


class WholeFiles(NamedTuple):
    """What the reading of whole files has shown."""

    #: Which rows of the tree have files with their recorded digest and checksums.
    proven: Flags
    #: The ranges that the disk has failed to deliver. They are damage, and are not tried again.
    unreadable: dict[bytes, Integers]


def prove_whole_files(
    parity_set: ParitySet, files: ProtectedFiles, work: Work, count: CheckingCount, alarm: Alarm
) -> WholeFiles | None:
    """Check the files that are cut into small pieces. Returns None if that saves nothing."""
    if not _may_save_jumps(parity_set, files):
        return None
    records = _Records(files)
    for span in parity_set.spans():
        if not isinstance(span, Span):
            return None
        records.add(span)
    if not records.any_are_cut():
        return None
    proven = np.zeros(len(files.tree.stats), bool)
    for rows in records.batches():
        sizes = files.tree.stats.columns["size"][rows]
        blocks = count_blocks(sizes, _BLOCK_SIZE)
        count.begin_step(blocks * _BLOCK_SIZE)
        proven[rows] = records.check(rows, work, alarm)
    return WholeFiles(proven, records.unreadable)


def _may_save_jumps(parity_set: ParitySet, files: ProtectedFiles) -> bool:
    """Tell whether all of a folder is checked, and most of its bytes are in large files."""
    if not (parity_set.is_folder and parity_set.knows_times):
        return False
    if files.is_narrowed or files.offline or files.with_retired:
        return False
    stats = files.tree.stats
    is_file = stats.are(stat.S_IFREG)
    sizes = stats.columns["size"][is_file]
    in_large_files = sizes[sizes >= _SMALLEST_FILE].sum()
    return bool(2 * in_large_files > sizes.sum())


class _Records:
    """Adds up what all spans say of each file that is cut. Its rows are those of the tree."""

    def __init__(self, files: ProtectedFiles) -> None:
        self._files = files
        count = len(files.tree.stats)
        self._sizes = files.tree.stats.columns["size"]
        # Untouched pages of these cost no memory.
        self._pieces = np.zeros(count, np.int32)
        self._recorded_bytes = np.zeros(count, np.int64)
        self._first_span = np.zeros(count, np.int32)
        self._last_span = np.zeros(count, np.int32)
        self._digests = np.zeros((count, 32), np.uint8)
        self._seals = np.zeros(count, np.uint64)
        self._troubled_spans: set[int] = set()
        self.unreadable: dict[bytes, Integers] = {}
        # How the spans hash blocks and files.
        self._hashes: tuple[Checksum, Callable[[int], Hasher]] | None = None

    def add(self, span: Span) -> None:
        """Take in the pieces of a span. A file that lacks one of its pieces is never chosen."""
        entries = span.entries
        rows = self._files.tree.stats.rows_of(entries.names)
        has_changes = not self._files.matching.changed.isdisjoint(entries.names)
        if has_changes or (rows[span.current] < 0).any():
            self._troubled_spans.add(span.number)
            return
        is_piece = rows >= 0
        is_piece &= entries.sizes < entries.whole_sizes
        is_piece &= entries.whole_sizes >= _SMALLEST_FILE
        if not (is_piece & (entries.sizes <= _LARGEST_PIECE)).any():
            return
        inputs = span.recovery_inputs(DataSources())
        if not (isinstance(inputs, SpanInputs) and inputs.has_checksum.all()):
            return
        if inputs.layout.block_size != _BLOCK_SIZE:
            return
        self._hashes = inputs.checksum, inputs.new_hasher
        is_piece &= entries.offsets % _BLOCK_SIZE == 0
        starts = entries.offsets // _BLOCK_SIZE
        seals = _seals_of(inputs.checksums, inputs.sizes, starts)
        own = rows[is_piece]
        self._seals[own] += seals[is_piece]
        self._pieces[own] += 1
        self._recorded_bytes[own] += entries.sizes[is_piece]
        is_first = is_piece & (entries.offsets == 0)
        self._first_span[rows[is_first]] = span.number
        self._last_span[own] = span.number
        is_last = is_piece & (entries.rests == 0)
        self._digests[rows[is_last]] = entries.digests[is_last]

    def any_are_cut(self) -> bool:
        return self._hashes is not None

    def batches(self) -> Iterator[Integers]:
        """Yield the rows to check, in order. A batch is chosen once the one before is judged."""
        is_chosen = self._pieces > 1
        is_chosen &= self._recorded_bytes == self._sizes
        is_chosen &= self._sizes // _LARGEST_PIECE < self._pieces
        batch: list[int] = []
        size = 0
        for row in np.flatnonzero(is_chosen).tolist():
            if self._troubled_spans.isdisjoint(self._spans_of(row)):
                batch.append(row)
                size += int(self._sizes[row])
            if size >= _BATCH:
                yield np.array(batch)
                batch = []
                size = 0
        if batch:
            yield np.array(batch)

    def _spans_of(self, row: int) -> range:
        first = self._first_span[row]
        last = self._last_span[row]
        return range(first, last + 1)

    def check(self, rows: Integers, work: Work, alarm: Alarm) -> Flags:
        """Read these files, and say which are as recorded."""
        assert self._hashes is not None
        checksum, new_hasher = self._hashes
        tree = self._files.tree
        names = [tree.stats.names[row] for row in rows.tolist()]
        sources = [tree.source(name) for name in names]
        sizes = [source.size for source in sources]
        digests = FileDigests(sizes, _BLOCK_SIZE, new_hasher, {}, (), work.jobs)
        homes = []
        for number, size in enumerate(sizes):
            first_block = digests.first[number]
            homes.append(ExpectedRange(first_block, size, number, 0))
        block_count = digests.first[-1]
        locations = BlockLocations(block_count, _BLOCK_SIZE, list(sources), homes)
        checksums = np.empty(locations.count, np.uint64)
        reader = BlockReader(locations, checksum, checksums)

        def take(chunk: Chunk) -> int:
            checksums[chunk.blocks] = chunk.checksums
            digests.feed(chunk)
            return chunk.data.size

        drop_caches(sources, work)
        parts = reader.parts([0, locations.count])
        for size in reader.read_in_order(parts, work, take):
            work.advance(size)
        seals = _seals_of(checksums, sizes, starts=np.zeros_like(rows))
        right: Flags = seals == self._seals[rows]
        for number, source in enumerate(sources):
            recorded_digest = self._digests[rows[number]].tobytes()
            if digests.digests[number] != recorded_digest or source.refusal:
                right[number] = False
            if len(source.unreadable):
                right[number] = False
                self.unreadable[names[number]] = source.unreadable
            if not (right[number] or source.refusal):
                self._troubled_spans.update(self._spans_of(rows[number]))
                alarm.of_unchanged_file(names[number])
        return right


def _seals_of(checksums: Checksums, sizes: Sequence[int], starts: Integers) -> Checksums:
    """For each piece, add up its checksums, each weighted by its block's place in the file.

    `starts` has the place of each piece's first block. The seals of a file's pieces add up to the
    seal of the whole file, so no checksum has to be kept.
    """
    firsts = np.array(first_blocks(sizes, _BLOCK_SIZE))
    count = firsts[-1]
    block_counts = np.diff(firsts)
    places = np.repeat(starts - firsts[:-1], block_counts)
    places += np.arange(count)
    weights = (2 * places + 1).astype(np.uint64)
    weights *= checksums[:count]
    sums = np.zeros(count + 1, np.uint64)
    np.cumsum(weights, out=sums[1:])
    seals: Checksums = np.diff(sums[firsts])
    return seals
