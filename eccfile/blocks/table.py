"""The one table that says what is known of each block of a span."""

from enum import IntEnum

import numpy as np

from eccfile import ranges
from eccfile.arrays import Bytes, Checksums, Flags, Integers, new_buffer
from eccfile.blocks.locations import NOWHERE, BlockLocations
from eccfile.blocks.patches import WrongBytes
from eccfile.blocks.reader import BlockReader, Checksum

_ALL = slice(None)


class Origin(IntEnum):
    """Where a block's right bytes come from."""

    MISSING = 0
    #: From its own stored bytes, which lie where they belong or somewhere else.
    IN_PLACE = 1
    MOVED = 2
    #: From another block with the same bytes, or from nowhere if they are all zeros.
    DUPLICATE = 3
    OTHER_COPY = 4
    #: From the code, which corrected some of the stored bytes or gave the whole block.
    PATCHED = 5
    REBUILT = 6


class Proof(IntEnum):
    """What vouches for a block. A block for which anything does is called good."""

    NOTHING = 0
    CHECKSUM = 1
    DIGEST = 2
    CODE = 3


class BlockTable(BlockReader):
    """Records the origin and the proof of each block. Every block starts as missing.

    The table takes over `expected`. Where `has_checksum` is not set, it keeps there the checksum
    of the best bytes so far.
    """

    def __init__(
        self, locations: BlockLocations, checksum: Checksum, expected: Checksums, known: Flags
    ) -> None:
        super().__init__(locations, checksum, expected)
        self.has_checksum = known
        self._origin = np.zeros(locations.count, np.uint8)
        self._proof = np.zeros(locations.count, np.uint8)
        self._adrift: Flags = np.zeros(locations.count, bool)

    def good(self, blocks: Integers | Flags | slice = _ALL) -> Flags:
        return self._proof[blocks].astype(bool)

    def can_give_all_checksums(self) -> bool:
        """Tell whether each block whose checksum is lost is good, so that it can get a new one."""
        is_unchecked = ~self.has_checksum
        return bool(self.good(is_unchecked).all())

    def comes_from(self, *origins: Origin, blocks: Integers | slice = _ALL) -> Flags:
        """Flag the blocks that have one of these origins."""
        matches = [self._origin[blocks] == int(origin) for origin in origins]
        found: Flags = np.any(matches, axis=0)
        return found

    def intact(self, blocks: Integers | slice = _ALL) -> Flags:
        """Flag the blocks that are good by their own stored bytes, wherever those lie."""
        intact = self.comes_from(Origin.IN_PLACE, Origin.MOVED, blocks=blocks)
        intact &= self.good(blocks)
        return intact

    def needs_writing(self, blocks: Integers | slice = _ALL) -> Flags:
        """Flag the good blocks whose right bytes are not in the place where they belong."""
        in_place = self.comes_from(Origin.IN_PLACE, blocks=blocks)
        return self.good(blocks) & ~in_place

    def displaced(self) -> Flags:
        """Flag the good blocks that are read from a place which another block could overwrite.

        A duplicate is not among them, because it is read from a block that is right where it lies.
        """
        displaced = self.comes_from(Origin.MOVED)
        for blocks in self.locations.batches(self.comes_from(Origin.PATCHED)):
            displaced[blocks] = ~self.locations.is_home(blocks)
        return displaced & self.good()

    def wanted(self, blocks: Integers | slice = _ALL) -> Flags:
        """Flag the blocks that are not good yet, and have a checksum to search for."""
        return self.has_checksum[blocks] & ~self.good(blocks)

    def adrift(self, blocks: Integers | Flags | slice = _ALL) -> Flags:
        """Flag the blocks whose neighbours disagree on where they lie."""
        return self._adrift[blocks]

    def anchors(self) -> Flags:
        """Flag the blocks that show where data lies: they are intact, and unlike any other."""
        ordered = np.sort(self.expected)
        later = ordered[1:]
        repeated = later[later == ordered[:-1]]
        anchors = self.intact() & self.has_checksum
        if len(repeated):
            for blocks in self.locations.batches(anchors):
                is_unique = ranges.index_in(repeated, self.expected[blocks]) < 0
                anchors[blocks] = is_unique
        return anchors

    def check(self, blocks: Integers) -> Flags:
        """Accept those blocks whose checksum holds where they lie now. Returns which are good."""
        buffer = new_buffer(self.buffer_size)
        known = blocks[self.has_checksum[blocks]]
        for start in range(0, len(known), self.chunk_blocks):
            some = known[start : start + self.chunk_blocks]
            _, checksums = self.read(some, buffer)
            self.take_reading(some, checksums)
        return self.good(blocks)

    def take_reading(self, blocks: Integers, checksums: Checksums) -> None:
        """Record the checksums that the blocks have where they lie, and accept those that hold."""
        known = self.has_checksum[blocks]
        holds = checksums == self.expected[blocks]
        self.accept(blocks[known & holds])
        unknown = ~known
        self.expected[blocks[unknown]] = checksums[unknown]

    def accept(self, blocks: Integers, proof: Proof = Proof.CHECKSUM) -> None:
        """Record that the blocks' own bytes are right where they lie now."""
        origins = np.full(len(blocks), Origin.IN_PLACE.value, np.uint8)
        # What is unreadable reads as zeros. Even if zeros are right there, it must be written.
        is_unreadable = self.locations.unreadable(blocks)
        origins[is_unreadable] = Origin.DUPLICATE.value
        has_moved = ~self.locations.is_home(blocks)
        origins[has_moved] = Origin.MOVED.value
        self._origin[blocks] = origins
        self._proof[blocks] = proof.value

    def borrow(
        self, blocks: Integers, source: Integers, position: Integers, origin: Origin
    ) -> None:
        """Take the blocks from other bytes that have their checksums."""
        self.locations.move(blocks, source, position)
        self._origin[blocks] = origin
        self._proof[blocks] = Proof.CHECKSUM

    def take_duplicates(self) -> None:
        """Take each wanted block that is all zeros, or that has the bytes of an intact block."""
        locations = self.locations
        missing = self.wanted()
        wanted = ranges.sorted_distinct(self.expected[missing])
        if not len(wanted):
            return
        # For each wanted checksum, an intact block that has it, or -1.
        givers = np.full(len(wanted), -1, np.int32)
        for blocks in locations.batches(self.intact()):
            indexes = ranges.index_in(wanted, self.expected[blocks])
            is_full_size = locations.length[blocks] == locations.block_size
            usable = (indexes >= 0) & is_full_size
            givers[indexes[usable]] = blocks[usable]
        has_givers = givers.max() >= 0
        if not has_givers and np.uint64(self.zeros_checksum) not in wanted:
            return
        for blocks in locations.batches(missing):
            indexes = ranges.index_in(wanted, self.expected[blocks])
            giver = givers[indexes]
            zeros = self.expected[blocks] == self.zeros_checksum
            taken = zeros | (giver >= 0)
            source = np.where(zeros, NOWHERE, locations.source[giver])
            position = locations.position[giver[taken]]
            self.borrow(blocks[taken], source[taken], position, Origin.DUPLICATE)

    def take_decoded(
        self, blocks: Integers, decoded: Bytes, stored: Bytes, checksums: Checksums
    ) -> None:
        """Accept what the code gave for the blocks, and keep how it differs from their bytes."""
        patches = self.locations.patches
        differs = patches.add(blocks, decoded, stored)
        self.accept(blocks[~differs])
        patched = blocks[differs]
        whole = patches.replaces(patched)
        self._origin[patched] = np.where(whole, Origin.REBUILT, Origin.PATCHED)
        known = self.has_checksum[blocks]
        self._proof[blocks] = np.where(known, Proof.CHECKSUM, Proof.CODE)
        self.expected[blocks] = checksums

    def take_corrected(self, blocks: Integers, wrong: WrongBytes) -> None:
        """Accept blocks whose checksums hold once these few bytes are put right."""
        self.locations.patches.add_wrong_bytes(blocks, wrong)
        self._origin[blocks] = Origin.PATCHED
        self._proof[blocks] = Proof.CHECKSUM

    def distrust(self, blocks: slice, flags: Flags) -> None:
        """Take back the proof of the flagged ones among these blocks."""
        self._proof[blocks][flags] = Proof.NOTHING

    def forget(self, flags: Flags) -> None:
        """Make the flagged blocks missing again, as if they had never been accepted."""
        self._origin[flags] = Origin.MISSING
        self._proof[flags] = Proof.NOTHING

    def set_adrift(self, blocks: Integers, adrift: Flags) -> None:
        self._adrift[blocks] = adrift

    def save(self, blocks: Integers) -> Bytes:
        """Pack what is known of these blocks, for `load`."""
        parts = [column[blocks].view(np.uint8) for column in self._columns()]
        return np.concatenate(parts)

    def load(self, blocks: Integers, saved: Bytes) -> None:
        """Take back what `save` has packed of these blocks."""
        for column in self._columns():
            size = len(blocks) * column.itemsize
            column[blocks] = saved[:size].view(column.dtype)
            saved = saved[size:]

    def _columns(self) -> list[np.ndarray]:
        """List the arrays that `save` packs. Each has a value for each block."""
        locations = self.locations
        return [
            locations.position,
            locations.source,
            *locations.patches.columns,
            self._origin,
            self._proof,
        ]
