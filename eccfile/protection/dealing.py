"""Plans the spans that are computed from a folder's files. These functions are pure."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from eccfile.arrays import Integers
from eccfile.blocks.layout import count_blocks
from eccfile.parity.native.format.geometry import BLOCK_SIZES, Geometry
from eccfile.parity.native.format.manifest import ENTRY_SIZE
from eccfile.parity.recording import sizes_of
from eccfile.protection.options import Protection, SpanCode
from eccfile.protection.pools import Hand, deal
from eccfile.protection.strength import PROMISED, Folder, Load, sure_parity
from eccfile.storage.tree import Tree

# Smaller blocks are tried for a span that needs so much more parity than was asked for.
_MUCH_MORE = 1.35
_MOST_SMALL_BLOCKS = 2_000_000
# The bytes that these take in a sidecar, where a catalog is stored about three times.
_STORED_CHECKSUM = 26
_STORED_ENTRY = 210


class NewSpan(NamedTuple):
    """A span that is to be computed: what it holds, and how much parity it needs."""

    hand: Hand
    #: It is 0 where the options are to choose.
    block_size: int = 0
    #: The bytes of parity that it must have at least.
    parity: int = 0
    added_later: bool = False

    def code(self, protection: Protection) -> SpanCode:
        sizes = self.hand.sizes.tolist()
        return protection.plan(sizes, least_parity=self.parity, block_size=self.block_size)

    def least_geometry(self, protection: Protection) -> Geometry:
        """Give the geometry that the span would have if its names took no room."""
        code, block_size = self.code(protection)
        return Geometry(
            block_size=block_size,
            data_blocks=count_blocks(self.hand.sizes, block_size),
            data_rows=code.stripes.data_rows,
            parity_rows=code.stripes.parity_rows,
            manifest_size=1 + ENTRY_SIZE * len(self.hand.rows),
            holds_data=False,
        )

    def sure_parity(self, protection: Protection) -> int:
        """Give the parity that the span will really have, which may be more than it must."""
        definition = self.code(protection).code.definition
        return sure_parity(definition, self.least_geometry(protection))

    @property
    def estimated_size(self) -> int:
        """The bytes that the span takes in a sidecar, estimated without choosing its code."""
        block_size = self.block_size
        parity = max(self.parity, 4096 + block_size) + block_size
        data_blocks = count_blocks(self.hand.sizes, block_size)
        blocks = data_blocks + parity // block_size
        entries = len(self.hand.rows)
        catalog = _STORED_CHECKSUM * blocks + _STORED_ENTRY * entries
        return parity + catalog + 6000 + 2 * block_size


class Dealer:
    """Plans the spans of a folder, from the size of each file and the length of its name."""

    def __init__(self, sizes: Integers, name_sizes: Integers, protection: Protection) -> None:
        self.folder = Folder(sizes)
        self.protection = protection
        #: The share of the folder that may be lost.
        self.share = PROMISED * protection.percent / 100
        self._name_sizes = name_sizes

    @classmethod
    def of_tree(cls, tree: Tree, protection: Protection, without: Iterable[bytes]) -> "Dealer":
        """Make the dealer for a folder. The names in `without` add nothing to its size."""
        sizes = sizes_of(tree)
        rows = tree.stats.rows_of(without)
        sizes[rows[rows >= 0]] = 0
        name_sizes = map(len, tree.stats.names)
        return cls(sizes, np.fromiter(name_sizes, np.int32), protection)

    @property
    def least_size(self) -> float:
        """No sidecar for this folder is smaller."""
        parity = self.protection.percent / 100 * self.folder.total
        blocks = self.folder.total / BLOCK_SIZES[-1]
        checksums = _STORED_CHECKSUM * blocks
        files = int(np.count_nonzero(self.folder.sizes))
        return parity + checksums + _STORED_ENTRY * files

    def afresh(self, rows: Integers) -> list[NewSpan]:
        """Plan the spans for these rows, with all of the promised parity."""
        hands = self.deal(rows)
        return [self.span_for(hand, self.share) for hand in hands]

    def deal(self, rows: Integers) -> list[Hand]:
        span_limit = self.protection.folder_span
        return deal(rows, self.folder.sizes, self._name_sizes, span_limit)

    def span_for(self, hand: Hand, share: float, block_size: int = 0) -> NewSpan:
        """Give a hand the parity with which it survives the loss of a `share` of the folder."""
        if block_size:
            return self._span_for(hand, share, block_size)
        usual_size = self.protection.block_size(hand.sizes.tolist())
        span = self._span_for(hand, share, usual_size)
        size = int(hand.sizes.sum())
        asked = self.protection.percent / 100 * size
        # A tiny file costs a whole block of parity, so smaller blocks may need far less of it.
        too_much = _MUCH_MORE * asked
        while span.parity > too_much and span.block_size > BLOCK_SIZES[0]:
            finer = self._span_for(hand, share, span.block_size // 2)
            too_many = count_blocks(hand.sizes, finer.block_size) > _MOST_SMALL_BLOCKS
            if too_many or finer.estimated_size >= span.estimated_size:
                break
            span = finer
        return span

    def _span_for(self, hand: Hand, share: float, block_size: int) -> NewSpan:
        load = Load(hand.rows, hand.sizes, block_size)
        parity = self.folder.parity_for(load, self.protection.percent, share)
        return NewSpan(hand, block_size, parity)


def version_for(hands: Sequence[Hand], sizes: Integers) -> int:
    """Choose the version of the format that these hands need.

    Format 1 serves unless a piece shares its span, or does not follow the piece before it.
    """
    # The row and the offset with which the span before has ended, if it had one entry.
    reached = None
    for hand in hands:
        # The size of a file that has no row is not known here, so its pieces go by their offsets.
        is_piece = hand.offsets > 0
        here = hand.rows >= 0
        whole_sizes = sizes[hand.rows[here]]
        is_piece[here] |= hand.sizes[here] < whole_sizes
        if len(is_piece) != 1:
            if is_piece.any():
                return 2
            reached = None
            continue
        row = hand.rows[0]
        offset = hand.offsets[0]
        if offset > 0 and reached != (row, offset):
            return 2
        reached = (row, offset + hand.sizes[0])
    return 1
