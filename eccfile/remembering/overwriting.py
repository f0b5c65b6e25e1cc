"""Saves in the log what a run writes over in one file: only what the new content does not have."""

from collections.abc import Iterator

import numpy as np

from eccfile import ranges
from eccfile.arrays import Bytes, Integers
from eccfile.remembering.log import RunLog
from eccfile.remembering.records import Change, Pages, RecordKind, pack_copies, pack_stretches
from eccfile.storage.paths import SafePath
from eccfile.work import CHUNK_SIZE


class Overwriting:
    """Saves the old bytes of one file, which the log calls `name`.

    Each method must be called just before the file is written.
    """

    def __init__(self, log: RunLog, name: bytes, path: SafePath, change: Change) -> None:
        self._log = log
        self._name = name
        self._path = path
        self._change = change
        self._is_patching = False

    def save_pages(self, numbers: Integers, old: Bytes, new: Bytes, journal: bytes) -> None:
        """Save pages that are patched in place. The old and the new bytes have a row for each."""
        records = []
        if not self._is_patching:
            change = self._change._replace(detail=journal)
            records.append((RecordKind.PATCHED, change.pack()))
        offsets = numbers * old.shape[1]
        # The pages past the old end have nothing to save.
        existed = slice(np.searchsorted(offsets, self._change.old_size))
        pages = Pages.between(numbers[existed], old[existed], new[existed])
        if len(pages.numbers):
            records.append((RecordKind.PAGES, pages.pack()))
        self._log.save(self._name, records)
        self._is_patching = True

    def save_difference(self, copies: Integers) -> None:
        """Save a file that is replaced, apart from the bytes that the new file has too.

        For those, `copies` has rows of an offset in the old file, one in the new, and a length.
        """
        self._log.save(self._name, self._difference(copies))

    def note_backup(self, backup: SafePath) -> None:
        """Note that the file is replaced, and is kept whole beside the new one."""
        change = self._change._replace(detail=backup.leaf)
        record = (RecordKind.KEPT, change.pack())
        self._log.save(self._name, [record])

    def _difference(self, copies: Integers) -> Iterator[tuple[RecordKind, bytes]]:
        """Yield the records that give the old file: its copies, and all bytes between them."""
        copies = _inside(copies, self._change.old_size)
        yield RecordKind.REPLACED, self._change.pack()
        yield RecordKind.COPIES, pack_copies(copies)
        starts, _, lengths = copies.T
        stops = starts + lengths
        covered = ranges.merged(np.stack([starts, stops], axis=1))
        with self._path.opened() as old:
            uncovered = ranges.gaps(covered, 0, old.size)
            for start, stop in ranges.cut(uncovered, CHUNK_SIZE):
                data = old.read(start, stop - start)
                all_of_it = np.array([[0, len(data)]])
                yield RecordKind.STRETCHES, pack_stretches(start, data, all_of_it)


def _inside(copies: Integers, old_size: int) -> Integers:
    """Return the copies that start inside the old file, cut off at its end."""
    copies = copies.copy()
    starts, _, lengths = copies.T  # These are views, so they change `copies`.
    lengths[:] = np.minimum(lengths, old_size - starts)
    inside: Integers = copies[(starts >= 0) & (lengths > 0)]
    return inside
