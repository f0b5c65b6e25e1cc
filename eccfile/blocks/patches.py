"""Keeps decoded blocks aside until the whole file has been verified.

A block with a few wrong bytes is kept as its differences, so that bit rot all over a large file
does not need room for a second copy of it.
"""

import numpy as np

from eccfile import ranges
from eccfile.arrays import Bytes, Flags, Integers
from eccfile.storage.spool import Spool

PATCH_MEMORY = 16 << 20


class Patches:
    """Holds a patch for each block that has one: its wrong bytes, or the whole block."""

    def __init__(self, count: int, block_size: int) -> None:
        self._block_size = block_size
        self._spool = Spool("repaired blocks", PATCH_MEMORY)
        within_block = np.min_scalar_type(block_size)
        self._difference = np.dtype([("at", within_block), ("xor", "u1")])
        # Untouched pages of these cost no memory. A size of one block means the block itself.
        self._offset: Integers = np.zeros(count, np.int64)
        self._size = np.zeros(count, within_block)
        #: With the spool's content, these are all that there is to the patches.
        self.columns = self._offset, self._size

    @property
    def stored(self) -> int:
        return self._spool.size

    def move_to(self, spool: Spool) -> None:
        """Keep the patches at the end of another spool from now on."""
        origin = spool.size
        for _, data in self._spool.chunks():
            spool.append(data)
        np.add(self._offset, origin, out=self._offset, where=self._size > 0)
        self._spool = spool

    def drop(self, blocks: Integers) -> None:
        self._size[blocks] = 0

    def replaces(self, blocks: Integers | slice) -> Flags:
        """Which blocks owe nothing to the bytes that lie in their place."""
        replaced: Flags = self._size[blocks] == self._block_size
        return replaced

    def wrong_bytes(self, blocks: Integers | slice) -> Integers:
        """How many bytes lie wrong in each block's place: all, if it is replaced."""
        counts = self._size[blocks].astype(np.int64) // self._difference.itemsize
        return np.where(self.replaces(blocks), self._block_size, counts)

    def add(self, blocks: Integers, right: Bytes, stored: Bytes) -> Flags:
        """Keep what turns each row of `stored` into that of `right`. Returns which rows differ."""
        # Most of a block is right as a rule, so whole words of 8 bytes are compared first.
        wrong = right.view(np.uint64) != stored.view(np.uint64)
        whole = wrong.sum(axis=1, dtype=np.uint32) * 8 > self._block_size * 0.9
        wrong[whole] = False
        words = np.divmod(np.flatnonzero(wrong), wrong.shape[1])
        flips = (right.view(np.uint64)[words] ^ stored.view(np.uint64)[words]).view(np.uint8)
        word, byte = np.divmod(np.flatnonzero(flips), 8)
        row = words[0][word]
        counts = np.bincount(row, minlength=len(blocks))
        whole |= counts > self._block_size // 8
        counts[whole] = 0
        differences = np.empty(len(row), self._difference)
        differences["at"] = words[1][word] * 8 + byte
        differences["xor"] = flips[word * 8 + byte]
        differences = differences[~whole[row]]
        sizes = counts * self._difference.itemsize
        offsets = self._spool.append(differences.view(np.uint8)) + np.cumsum(sizes) - sizes
        start = self._spool.append(right[whole].reshape(-1))
        offsets[whole] = start + np.arange(whole.sum()) * self._block_size
        sizes[whole] = self._block_size
        self._offset[blocks], self._size[blocks] = offsets, sizes
        return sizes > 0

    def apply(self, out: Bytes, targets: Integers, blocks: Integers) -> None:
        """Patch the blocks that were read to `targets` in `out`."""
        if not self.stored:
            return
        # In the order in which they are kept, many patches take one read.
        order = np.argsort(self._offset[blocks], kind="stable")
        targets = targets[order]
        offsets = self._offset[blocks[order]]
        sizes = self._size[blocks[order]].astype(np.int64)
        whole = sizes == self._block_size
        self._read(out, targets[whole], offsets[whole], sizes[whole])
        sizes[whole] = 0
        some = sizes > 0
        packed = np.empty(sizes.sum(), np.uint8)
        self._read(packed, (np.cumsum(sizes) - sizes)[some], offsets[some], sizes[some])
        differences = packed.view(self._difference)
        places = np.repeat(targets, sizes // self._difference.itemsize) + differences["at"]
        out[places] ^= differences["xor"]

    def _read(self, out: Bytes, targets: Integers, offsets: Integers, sizes: Integers) -> None:
        self._spool.gather(out, *ranges.joined(targets, offsets, sizes).T.copy())
