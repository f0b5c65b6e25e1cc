"""Plans the spans that are computed from a folder's files. These functions are pure."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from eccfile.arrays import Integers
from eccfile.protection.options import Protection, SpanCode
from eccfile.protection.pools import Hand, deal
from eccfile.protection.strength import PROMISED, Folder, Load
from eccfile.sets.entries import sizes_of
from eccfile.storage.tree import Tree


class NewSpan(NamedTuple):
    hand: Hand
    #: It is 0 where the options are to choose.
    block_size: int = 0
    #: The bytes of parity that it must have at least.
    parity: int = 0
    added_later: bool = False

    def code(self, protection: Protection) -> SpanCode:
        return protection.plan(self.hand.sizes.tolist(), self.parity, self.block_size)


class Dealer:
    """Plans for a folder in which each row has a size, and a name of some length."""

    def __init__(self, sizes: Integers, name_sizes: Integers, protection: Protection) -> None:
        self.folder = Folder(sizes)
        self.protection = protection
        #: The share of the folder that may be lost.
        self.share = PROMISED * protection.percent / 100
        self._name_sizes = name_sizes

    @classmethod
    def of_tree(cls, tree: Tree, protection: Protection, without: Iterable[bytes]) -> "Dealer":
        """The names that it does `without` count for nothing in the size of the folder."""
        sizes = sizes_of(tree)
        rows = tree.stats.rows_of(without)
        sizes[rows[rows >= 0]] = 0
        return cls(sizes, np.fromiter(map(len, tree.stats.names), np.int32), protection)

    def afresh(self, rows: Integers) -> list[NewSpan]:
        return [self.span_for(hand, self.share) for hand in self.deal(rows)]

    def deal(self, rows: Integers) -> list[Hand]:
        return deal(rows, self.folder.sizes, self._name_sizes, self.protection.folder_span)

    def span_for(self, hand: Hand, share: float, block_size: int = 0) -> NewSpan:
        """Give a hand the parity with which it survives the loss of a `share` of the folder."""
        block_size = block_size or self.protection.block_size(hand.sizes.tolist())
        load = Load(hand.rows, hand.sizes, block_size)
        parity = self.folder.parity_for(load, self.protection.percent, share)
        return NewSpan(hand, block_size, parity)


def version_for(hands: Sequence[Hand], sizes: Integers) -> int:
    """Format 1 serves unless a piece shares its span, or does not follow the piece before it."""
    before = None
    for hand in hands:
        # The size of a file that has no row is not known here, so its pieces go by their offsets.
        cut = hand.offsets > 0
        here = hand.rows >= 0
        cut[here] |= hand.sizes[here] < sizes[hand.rows[here]]
        follows = not hand.offsets.any() or before == (hand.rows[0], hand.offsets[0])
        if cut.any() and not (len(cut) == 1 and follows):
            return 2
        before = (hand.rows[0], hand.offsets[0] + hand.sizes[0]) if len(cut) == 1 else None
    return 1
