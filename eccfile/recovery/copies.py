"""Taking what is missing from other copies: of the protected file, or of the plain original."""

from collections.abc import Callable
from dataclasses import dataclass

from eccfile.arrays import Integers
from eccfile.recovery.guessing import follow_neighbours, try_file_ends, zeros_checksum
from eccfile.recovery.ledger import Ledger
from eccfile.recovery.search import Region, holds_any, search
from eccfile.storage.phases import PHASES
from eccfile.storage.placement import Home, Placement
from eccfile.storage.sources import Absent, Source
from eccfile.work import Work


@dataclass
class Copy:
    """Another copy, and what it has turned out to be worth."""

    name: str
    #: The file of the copy that stands for the protected file of this name, if it has one.
    counterpart: Callable[[bytes | None], Source | None]
    related: bool = False
    blocks_used: int = 0


class Spare:
    """One span's blocks as they lie in a copy."""

    def __init__(
        self, copy: Copy, ledger: Ledger, names: dict[int, bytes], plain_shift: int
    ) -> None:
        """`names` has the stored name of each source that is a protected file.

        `plain_shift` is how far a block moves, in bytes, if the copy is the plain original.
        """
        self._copy, self._main = copy, ledger
        main, sources = ledger.placement, ledger.placement.sources
        indexes: dict[Source, int] = {}
        homes, absent = [], Absent(copy.name)
        for first, size, index, offset in main.homes.tolist():
            other = copy.counterpart(names.get(index)) or absent
            if other not in indexes:
                indexes[other] = len(sources)
                sources.append(other)
            homes.append(Home(first, size, indexes[other], offset))
        self._regions = [Region(index, 0, other.reach(None)) for other, index in indexes.items()]
        self._plain_shift = plain_shift
        self.placement = Placement(main.count, main.block_size, sources, homes)
        self._ledger = Ledger(self.placement, ledger.checksums, ledger.known)

    def recognise(self) -> None:
        """Find out, from samples, whether the copy has any block of this span."""
        ledger, placement = self._ledger, self.placement
        if self._copy.related or not placement.count:
            return
        telling = ledger.known & (ledger.checksums != zeros_checksum(placement.block_size))
        firsts = placement.homes[:64, 0]
        self._copy.related = holds_any(placement, ledger.checksums[telling], self._regions) or any(
            self._holds_at(shift, firsts[telling[firsts]]) for shift in (0, self._plain_shift)
        )

    def contribute(self, work: Work) -> bool:
        """Take the missing blocks that the copy has. True if it is known where the rest lie."""
        main, ledger, placement = self._main, self._ledger, self.placement
        wanted = main.missing()
        ledger.good[:] = ledger.rebuilt[:] = ~wanted
        for shift in {0, self._plain_shift}:
            for blocks in placement.batches(~ledger.good):
                self._holds_at(shift, blocks)
        for by_bit in (False, True):
            search(ledger, self._regions, work, by_bit=by_bit, exhaustive=not by_bit)
        follow_neighbours(ledger, ledger.good & wanted & main.distinct(), ledger.check)
        try_file_ends(ledger)
        found = ledger.good & wanted
        main.placement.source[found] = placement.source[found]
        main.placement.position[found] = placement.position[found]
        main.good[found] = main.rebuilt[found] = True
        self._copy.blocks_used += int(found.sum())
        self._copy.related |= bool(found.any())
        return bool(found.any())

    def _holds_at(self, shift: int, blocks: Integers) -> bool:
        self.placement.position[blocks] = self.placement.home_of(blocks)[1] + shift * PHASES
        return bool(self._ledger.check(blocks).any())
