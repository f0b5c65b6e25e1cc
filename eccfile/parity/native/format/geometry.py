"""Works out where everything in a span lies, from the few numbers in its header."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from eccfile.blocks.layout import MAX_ROWS, StripeLayout
from eccfile.ranges import ceiling

HEADER_SIZE = 512
PIECE_SIZE = 256
PIECE_PAYLOAD = 240
BLOCK_SIZES = (512, 1024, 2048, 4096)
MAX_BLOCKS = 1 << 23
MAX_MANIFEST = 1 << 26
MAX_STRIPE_SIZE = 1 << 26
# A lost sector of 4 KiB can touch so many pieces.
_PIECES_IN_A_SECTOR = 17
# With twice as many parity rows, this fills the 255 rows of the catalog's code.
_MOST_CATALOG_ROWS = 85


class Island(NamedTuple):
    """A stretch of metadata: one copy of the header and some pieces of the catalog."""

    start: int
    stop: int
    header_at: int
    pieces_at: int
    pieces: range


class Run(NamedTuple):
    """Blocks that follow one another with nothing between them."""

    blocks: range
    start: int


@dataclass(frozen=True)
class Geometry(StripeLayout):
    """Adds to a span's stripes where its parts are stored. Offsets count from the span's start."""

    manifest_size: int
    holds_data: bool

    def within_limits(self) -> bool:
        return (
            self.block_size in BLOCK_SIZES
            and min(self.data_rows, self.parity_rows) > 0
            and self.rows <= MAX_ROWS
            and self.rows * self.block_size <= MAX_STRIPE_SIZE
            and self.blocks <= MAX_BLOCKS
            and 0 < self.manifest_size <= MAX_MANIFEST
        )

    @property
    def first_stored(self) -> int:
        """The first block that the container or sidecar itself stores."""
        return 0 if self.holds_data else self.data_blocks

    @property
    def catalog_size(self) -> int:
        return 8 * self.blocks + self.manifest_size

    @cached_property
    def catalog(self) -> "Geometry":
        """The stripes of the catalog. It is folded like a file, with its payloads as blocks."""
        needed = ceiling(self.catalog_size, PIECE_PAYLOAD)
        stripes = ceiling(needed, _MOST_CATALOG_ROWS)
        rows = ceiling(needed, stripes)
        parity_rows = max(2 * rows, _PIECES_IN_A_SECTOR)
        return Geometry(
            block_size=PIECE_PAYLOAD,
            data_blocks=rows * stripes,
            data_rows=rows,
            parity_rows=parity_rows,
            manifest_size=0,
            holds_data=True,
        )

    @property
    def islands(self) -> list[Island]:
        return self._layout[0]

    @property
    def runs(self) -> list[Run]:
        """The blocks that the container or sidecar itself stores."""
        return self._layout[1]

    @property
    def length(self) -> int:
        return self.islands[-1].stop

    def _island_size(self, pieces: int) -> tuple[int, int]:
        """Give the size of the smallest island with room for `pieces`, and how many it takes."""
        needed = HEADER_SIZE + pieces * PIECE_SIZE
        size = ceiling(needed, self.block_size) * self.block_size
        room = (size - HEADER_SIZE) // PIECE_SIZE
        return size, room

    @cached_property
    def _layout(self) -> tuple[list[Island], list[Run]]:
        """Lay out the span: the front island, any data, and then parity and islands in turn."""
        # A third of the pieces restores the catalog. The front has from two fifths to half, so
        # that it and the rest can each do without the other.
        pieces = range(self.catalog.blocks)
        two_fifths = ceiling(2 * len(pieces), 5)
        at, room = self._island_size(two_fifths)
        room = min(room, len(pieces) // 2)
        front = Island(
            start=0,
            stop=at,
            header_at=0,
            pieces_at=HEADER_SIZE,
            pieces=pieces[:room],
        )
        islands = [front]
        pieces = pieces[room:]
        runs = []
        if self.holds_data:
            runs.append(Run(range(self.data_blocks), at))
            at += self.data_blocks * self.block_size
        # Aim at an island for every 14 pieces, but at no fewer than 2 and no more than 64.
        aim = ceiling(len(pieces), 14)
        aim = min(64, max(2, aim))
        pieces_in_each = max(1, ceiling(len(pieces), aim))
        size, room = self._island_size(pieces_in_each)
        count = max(2, ceiling(len(pieces), room))
        parity = range(self.data_blocks, self.blocks)
        for number in range(count):
            first = len(parity) * number // count
            stop = len(parity) * (number + 1) // count
            blocks = parity[first:stop]
            runs.append(Run(blocks, at))
            at += len(blocks) * self.block_size
            share = pieces[number * room :][:room]
            end = at + size
            header_at = end - HEADER_SIZE
            islands.append(Island(at, end, header_at, pieces_at=at, pieces=share))
            at = end
        return islands, [run for run in runs if run.blocks]
