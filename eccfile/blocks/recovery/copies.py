"""Takes missing blocks from other copies: of the parity, of a container, or of the plain data."""

import logging
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from eccfile.arrays import Integers
from eccfile.blocks.locations import BlockLocations, ExpectedRange
from eccfile.blocks.positions import position_of
from eccfile.blocks.recovery.inputs import OtherCopy, Region, Stretch
from eccfile.blocks.recovery.neighbours import follow_neighbours, try_file_ends
from eccfile.blocks.recovery.search import holds_any, search, search_ends
from eccfile.blocks.table import BlockTable, Origin
from eccfile.storage.identity import identity_of
from eccfile.storage.sources import Absent, Source
from eccfile.work import Work

# A search stops once it has enough, so its first steps are short.
_FIRST_STEP = 16 << 20
# The steps double in size up to this.
_LONGEST_STEP = 1 << 30
# A file counts as so many bytes at least.
_SMALLEST_FILE = 64 << 10
# To see whether a copy is related, the first blocks of so many homes are checked in it.
_SAMPLED_HOMES = 64

_log = logging.getLogger(__name__)


class CopyBlocks:
    """One span's blocks as they lie in another copy. Its sources are added to the table's."""

    def __init__(self, copy: OtherCopy, table: BlockTable) -> None:
        self._table = table
        self._shifts = {0, copy.shift}
        self._elsewhere = copy.elsewhere
        sources = table.locations.sources
        indexes = dict[Source, int]()
        homes = []
        absent = Absent("")
        for first, size, index, offset in table.locations.homes.tolist():
            other = copy.counterpart(index) or absent
            if other not in indexes:
                indexes[other] = len(sources)
                sources.append(other)
            home = ExpectedRange(first, size, indexes[other], offset)
            homes.append(home)
        self._regions: list[Region] = []
        for other, index in indexes.items():
            whole_source = Region(index, start=0, stop=other.reach(None))
            self._regions.append(whole_source)
        count = table.locations.count
        block_size = table.locations.block_size
        self.locations = BlockLocations(count, block_size, sources, homes)

    def is_related(self) -> bool:
        """Find out from samples whether the copy has any block of this span."""
        table = self._table
        firsts = self.locations.homes[:_SAMPLED_HOMES, 0]
        # Zeros are in every file, so they show nothing.
        telling = table.has_checksum & (table.expected != table.zeros_checksum)
        there = BlockTable(self.locations, table.checksum, table.expected, telling)
        if holds_any(there, self._regions):
            return True
        return any(self._check_at(there, shift, firsts) for shift in self._shifts)

    def give_blocks(self, work: Work) -> int:
        """Give the table the wanted blocks that the copy has, and return how many those were."""
        table = self._table
        locations = self.locations
        there = BlockTable(locations, table.checksum, table.expected, table.wanted())
        for shift in self._shifts:
            for blocks in locations.batches(there.wanted()):
                self._check_at(there, shift, blocks)
        search(there, self._regions, work, by_bit=False, thorough=True)
        search(there, self._regions, work, by_bit=True, thorough=False)
        follow_neighbours(there, there.anchors(), there.check)
        try_file_ends(there)
        return self._hand_over(there)

    def search_elsewhere(self, lacking: Sequence[int], work: Work) -> Iterator[int]:
        """Search the rest of the copy for these files, and yield how many blocks each step gave."""
        table = self._table
        locations = self.locations
        # The files that are being repaired cannot be their own copy.
        home_indexes = set(table.locations.homes[:, 2].tolist())
        homes = (locations.sources[index] for index in home_indexes)
        own = {identity_of(source) for source in homes if source.stat}
        everywhere = self._elsewhere(lacking)
        stretches = (each for each in everywhere if identity_of(each.source) not in own)
        for step in in_steps(stretches):
            regions = []
            for stretch in step:
                index = len(locations.sources)
                locations.sources.append(stretch.source)
                region = Region(index, stretch.start, stretch.stop)
                regions.append(region)
            there = BlockTable(locations, table.checksum, table.expected, table.wanted())
            search(there, regions, work, by_bit=False, thorough=True)
            follow_neighbours(there, there.anchors(), there.check)
            search_ends(there, regions)
            yield self._hand_over(there)

    def _hand_over(self, there: BlockTable) -> int:
        """Give the table the blocks that are good in the copy, and return how many those are."""
        table = self._table
        locations = self.locations
        found = np.flatnonzero(there.good())
        source = locations.source[found].astype(np.int64)
        position = locations.position[found]
        table.borrow(found, source, position, Origin.OTHER_COPY)
        _log.info("another copy gave %d blocks", len(found))
        return len(found)

    def _check_at(self, there: BlockTable, shift: int, blocks: Integers) -> bool:
        """Check blocks `shift` bytes past their homes in the copy, and say whether any is good."""
        source, home = self.locations.home_of(blocks)
        position = home + position_of(shift)
        self.locations.move(blocks, source, position)
        return bool(there.check(blocks).any())


def in_steps(stretches: Iterable[Stretch]) -> Iterator[list[Stretch]]:
    """Group stretches into the steps of a search."""
    step = []
    size = 0
    limit = _FIRST_STEP
    for stretch in stretches:
        step.append(stretch)
        size += max(stretch.stop - stretch.start, _SMALLEST_FILE)
        if size >= limit:
            yield step
            step = []
            size = 0
            limit = min(2 * limit, _LONGEST_STEP)
    if step:
        yield step
