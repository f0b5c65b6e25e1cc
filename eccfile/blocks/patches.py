"""Keeps decoded blocks aside until the whole file has been verified.

A block with a few wrong bytes is kept as its differences, so that bit rot all over a large file
does not need room for a second copy of it.
"""

from typing import NamedTuple

import numpy as np

from eccfile import kernels, ranges
from eccfile.arrays import Bytes, Flags, Integers
from eccfile.storage.spool import Spool

PATCH_MEMORY = 16 << 20


class WrongBytes(NamedTuple):
    """The bytes that are wrong in some rows, in the order of the rows, with their wrong bits."""

    rows: Integers
    columns: Integers
    flips: Bytes

    def of_rows(self, chosen: Flags) -> "WrongBytes":
        """Keep only some rows, and number them anew."""
        kept = chosen[self.rows]
        numbers = np.cumsum(chosen) - 1
        return WrongBytes(
            rows=numbers[self.rows[kept]],
            columns=self.columns[kept],
            flips=self.flips[kept],
        )


class Patches:
    """Holds a patch for each block that has one: its wrong bytes, or the whole block."""

    def __init__(self, count: int, block_size: int) -> None:
        self._block_size = block_size
        #: A block with more wrong bytes than this is kept whole.
        self.most_wrong_bytes = block_size // 8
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
        has_patch = self._size > 0
        np.add(self._offset, origin, out=self._offset, where=has_patch)
        self._spool = spool

    def drop(self, blocks: Integers) -> None:
        self._size[blocks] = 0

    def replaces(self, blocks: Integers | slice) -> Flags:
        """Flag the blocks whose patch is the whole block, so that their own bytes do not matter."""
        replaced: Flags = self._size[blocks] == self._block_size
        return replaced

    def wrong_bytes(self, blocks: Integers | slice) -> Integers:
        """Count the wrong bytes in each block's place. All are wrong if the block is replaced."""
        counts = self._size[blocks].astype(np.int64)
        counts //= self._difference.itemsize
        return np.where(self.replaces(blocks), self._block_size, counts)

    def add(self, blocks: Integers, right: Bytes, stored: Bytes) -> Flags:
        """Keep what turns each row of `stored` into that of `right`. Returns which rows differ."""
        rows, columns, whole = kernels.differences(right, stored, self.most_wrong_bytes)
        flips = right[rows, columns]
        flips ^= stored[rows, columns]
        self.add_wrong_bytes(blocks, WrongBytes(rows, columns, flips))
        start = self._spool.append(right[whole].reshape(-1))
        replaced = blocks[whole]
        offsets = np.arange(len(replaced)) * self._block_size
        self._offset[replaced] = start + offsets
        self._size[replaced] = self._block_size
        differs: Flags = self._size[blocks] > 0
        return differs

    def add_wrong_bytes(self, blocks: Integers, wrong: WrongBytes) -> None:
        """Keep the wrong bytes of blocks that are given a row each."""
        differences = np.empty(len(wrong.rows), self._difference)
        differences["at"] = wrong.columns
        differences["xor"] = wrong.flips
        sizes = np.bincount(wrong.rows, minlength=len(blocks))
        sizes *= self._difference.itemsize
        start = self._spool.append(differences.view(np.uint8))
        offsets = np.cumsum(sizes) - sizes
        self._offset[blocks] = start + offsets
        self._size[blocks] = sizes

    def apply(self, out: Bytes, targets: Integers, blocks: Integers) -> None:
        """Patch the blocks that were read to `targets` in `out`."""
        if not self.stored:
            return
        if not self._size[blocks].any():
            return
        # In the order in which they are kept, many patches take one read.
        order = np.argsort(self._offset[blocks], kind="stable")
        targets = targets[order]
        blocks = blocks[order]
        offsets = self._offset[blocks]
        sizes = self._size[blocks].astype(np.int64)
        whole = sizes == self._block_size
        self._read(out, targets[whole], offsets[whole], sizes[whole])

        # The other patches are lists of wrong bytes. They are read end to end, and then applied.
        sizes[whole] = 0
        some = sizes > 0
        packed = np.empty(sizes.sum(), np.uint8)
        starts = np.cumsum(sizes) - sizes
        starts = starts[some]
        self._read(packed, starts, offsets[some], sizes[some])
        differences = packed.view(self._difference)
        counts = sizes // self._difference.itemsize
        places = np.repeat(targets, counts) + differences["at"]
        out[places] ^= differences["xor"]

    def _read(self, out: Bytes, targets: Integers, offsets: Integers, sizes: Integers) -> None:
        """Copy patches from the spool into `out`. Those that follow one another take one read."""
        # The copy makes each of the three arrays contiguous.
        runs = ranges.joined(targets, offsets, sizes).T.copy()
        run_targets, run_offsets, run_sizes = runs
        self._spool.gather(out, run_targets, run_offsets, run_sizes)
