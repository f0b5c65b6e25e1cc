"""Offers the records from before a run as a parity set, for `repair --before`.

Its spans have no parity. What the disk lacks of a file comes from a `VersionFinder` instead.
"""

from collections.abc import Container, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from blake3 import blake3

from eccfile import ranges
from eccfile.blocks.digests import first_blocks
from eccfile.blocks.layout import StripeLayout
from eccfile.blocks.locations import BlockLocations, ExpectedRange
from eccfile.blocks.positions import position_of
from eccfile.blocks.reader import BlockReader
from eccfile.blocks.recovery.inputs import SpanBlocks
from eccfile.blocks.recovery.result import SpanResult
from eccfile.blocks.table import BlockTable, Origin
from eccfile.parity.base import DataSources, ParityFileState, ParitySet, Span
from eccfile.parity.entry import Entry, EntryTable
from eccfile.parity.native.blocks import CRC64
from eccfile.remembering.versions import Content
from eccfile.storage.sources import Source, changed
from eccfile.undoing.finding import VersionFinder
from eccfile.work import Work

# A span ends at so many entries.
_MOST_ENTRIES = 10_000
# It also ends at so many bytes. A larger file is alone, and gets larger blocks.
_MOST_BYTES = 4 << 30
_BLOCK_SIZE = 4096


class PastSet(ParitySet):
    """A parity set that has earlier records, and gets their bytes from a `VersionFinder`."""

    holds_data = False
    knows_times = True

    def __init__(self, today: ParitySet, records: Sequence[Entry], finder: VersionFinder) -> None:
        self.source = today.source
        self.stat = today.stat
        self.is_folder = today.is_folder
        self.made_for = today.made_for
        self.excludes = today.excludes
        self.identity = today.identity
        self._finder = finder
        self._groups = _grouped(records)

    def spans(self, only: Container[int] | None = None) -> Iterator[Span]:
        for number, group in enumerate(self._groups):
            if only is None or number in only:
                yield _PastSpan(
                    number=number,
                    size=sum(entry.size for entry in group),
                    entries=EntryTable.of(group),
                    final_digest=None if self.is_folder else group[0].digest,
                    holds_data=False,
                    finder=self._finder,
                )

    def audit(self) -> "_NoAudit":
        return _NoAudit()


def _grouped(records: Sequence[Entry]) -> list[list[Entry]]:
    """Cut the records into a group for each span. There is at least one group."""
    groups = []
    group: list[Entry] = []
    size = 0
    for entry in records:
        has_most_entries = len(group) == _MOST_ENTRIES
        would_be_too_large = size + entry.size > _MOST_BYTES
        if group and (has_most_entries or would_be_too_large):
            groups.append(group)
            group = []
            size = 0
        group.append(entry)
        size += entry.size
    groups.append(group)
    return groups


class _NoAudit:
    """The sidecar itself is not judged here."""

    def add(self, span: Any, result: SpanResult | None) -> None:
        pass

    def result(self) -> ParityFileState:
        return ParityFileState()


@dataclass(frozen=True)
class _PastSpan(Span):
    finder: VersionFinder

    def recovery_inputs(self, data: DataSources) -> SpanBlocks:
        sizes = self.entries.sizes.tolist()
        scale = max(1, ranges.ceiling(self.size, _MOST_BYTES))
        block_size = _BLOCK_SIZE * scale
        first = first_blocks(sizes, block_size)
        homes = [
            ExpectedRange(first[number], sizes[number], index, 0)
            for index, number in enumerate(data.files)
        ]
        count = first[-1]
        sources = list(data.files.values())
        return SpanBlocks(
            layout=StripeLayout(block_size, count, data_rows=1, parity_rows=0),
            checksum=CRC64,
            checksums=np.zeros(count, np.uint64),
            has_checksum=np.zeros(count, bool),
            sizes=sizes,
            offsets=[0] * len(sizes),
            locations=BlockLocations(count, block_size, sources, homes),
            asked=data.asked,
        )

    def recover(self, inputs: SpanBlocks, data: DataSources, work: Work, **_: Any) -> SpanResult:
        table = BlockTable(inputs.locations, CRC64, inputs.checksums, inputs.has_checksum)
        first = first_blocks(inputs.sizes, inputs.layout.block_size)
        needed = np.zeros(first[-1], bool)
        entry_count = len(inputs.sizes)
        verified = [False] * entry_count
        asked = range(entry_count) if data.asked is None else data.asked
        for number in asked:
            entry = self.entries[number]
            start = first[number]
            stop = first[number + 1]
            needed[start:stop] = True
            if version := self.finder.find(Content.of(entry)):
                verified[number] = True
                if entry.size:
                    _take_blocks(table, start, entry, version, work)
        return SpanResult(
            inputs=inputs,
            table=table,
            first_blocks=first,
            verified=verified,
            unverifiable=(),
            hashers={},
            first_reading=np.zeros(first[-1], np.uint64),
            needed=needed,
            margin_used=0,
            copies=(),
            is_read_whole=data.asked is None,
        )


def _take_blocks(table: BlockTable, first: int, entry: Entry, version: Source, work: Work) -> None:
    """Accept the blocks that the disk has in their place, and take the others from the version."""
    locations = table.locations
    size = locations.block_size
    count = ranges.ceiling(entry.size, size)
    home = ExpectedRange(0, entry.size, 0, 0)
    own = BlockLocations(count, size, [version], [home])
    reader = BlockReader(own, CRC64, table.expected)
    hasher = blake3()
    for start, stop in ranges.cut([0, count], reader.chunk_blocks):
        data, checksums = reader.read(np.arange(start, stop))
        in_span = slice(first + start, first + stop)
        table.expected[in_span] = checksums
        bytes_left = entry.size - start * size
        hasher.update(data.reshape(-1)[:bytes_left].data)
        work.advance(data.size)
    if hasher.digest() != entry.digest:
        raise changed(version.name)
    blocks = np.arange(first, first + count)
    table.has_checksum[blocks] = True
    lacking = blocks[~table.check(blocks)]
    locations.sources.append(version)
    source_number = len(locations.sources) - 1
    source = np.full(len(lacking), source_number)
    positions = position_of((lacking - first) * size)
    table.borrow(lacking, source, positions, Origin.OTHER_COPY)
