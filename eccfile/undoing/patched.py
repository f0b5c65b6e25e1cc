"""Reads a file as it was before some of its pages were written over."""

from collections.abc import Iterator, Sequence
from functools import lru_cache

import numpy as np

from eccfile.arrays import Bytes, Integers, new_buffer
from eccfile.ranges import ceiling
from eccfile.remembering.framing import Record
from eccfile.remembering.records import Pages
from eccfile.storage.outputs import PAGE_SIZE
from eccfile.storage.sources import Source


class Unpatched(Source):
    """Lays the saved words of a log over a file. Pages that are still the old ones do no harm."""

    def __init__(self, file: Source, size: int, records: Sequence[Record]) -> None:
        super().__init__(file.name, size)
        self._file = file

        def unpack(index: int) -> Pages:
            return Pages.unpack(records[index].content())

        self._batch = lru_cache(maxsize=2)(unpack)
        indices = range(len(records))
        numbers = [self._batch(index).numbers for index in indices]
        self._firsts = np.array([each.min() for each in numbers], np.int64)
        self._lasts = np.array([each.max() for each in numbers], np.int64)
        no_pages = np.zeros(0, np.int64)
        #: The numbers of all pages that were saved.
        self.pages: Integers = np.concatenate([no_pages, *numbers])

    def batches(self) -> Iterator[tuple[Pages, Bytes]]:
        """Yield each batch of saved pages, with those pages as the file has them."""
        for index in range(len(self._firsts)):
            pages = self._batch(index)
            count = len(pages.numbers)
            now = new_buffer(count * PAGE_SIZE)
            lengths = np.full(count, PAGE_SIZE)
            places = np.arange(count) * PAGE_SIZE
            offsets = pages.numbers * PAGE_SIZE
            self._file.gather(now, places, offsets, lengths)
            yield pages, now.reshape(count, PAGE_SIZE)

    def _read_into(self, out: Bytes, offset: int) -> int:
        first = offset // PAGE_SIZE
        stop = ceiling(offset + len(out), PAGE_SIZE)
        pages_at = first * PAGE_SIZE
        length = (stop - first) * PAGE_SIZE
        data = self._file.read(pages_at, length)
        rows = data.reshape(-1, PAGE_SIZE)
        overlaps = (self._firsts < stop) & (self._lasts >= first)
        for index in reversed(np.flatnonzero(overlaps).tolist()):
            pages = self._batch(index).only(first, stop)
            chosen = pages.numbers - first
            rows[chosen] = pages.as_before(rows[chosen])
        start = offset - pages_at
        end = start + len(out)
        out[:] = data[start:end]
        return len(out)
