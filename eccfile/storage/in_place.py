"""Writes over parts of a file that exists.

Only whole pages are written. To write part of a page the system must read the rest of it, and
btrfs and ZFS refuse to read a page that has rotted.
"""

import contextlib
import errno
import os
import stat
from collections.abc import Callable

import numpy as np

from eccfile import kernels, ranges
from eccfile.arrays import Bytes, Integers, new_buffer
from eccfile.platform import system
from eccfile.storage.outputs import PAGE_SIZE, Output, close_quietly
from eccfile.storage.paths import SafePath
from eccfile.storage.sources import FileSource, FileStat, changed, failure

#: Hears of pages before they are written: their numbers, and their old and new bytes in rows.
BeforeWriting = Callable[[Integers, Bytes, Bytes], None]

# Each batch costs one sync of the run's log, and six times its size in memory.
_BATCH = 3 << 20


class InPlace(Output):
    """Writes into the file itself, in batches, and sets its mode and mtime back after each.

    Writes must come in order. Pages that are right already are left alone, so holes stay. If the
    file has changed since `before`, or changes meanwhile, nothing more is written to it.
    """

    seekable = False

    def __init__(
        self,
        path: SafePath,
        before: FileStat,
        mtime_ns: int | None = None,
        *,
        unreadable: Integers = ranges.NONE,
        descriptor: int | None = None,
        before_writing: BeforeWriting = lambda *_: None,
    ) -> None:
        """Prepare to write in a file. It gets `mtime_ns`, if that is given, once it is whole.

        The ranges known to be `unreadable` are not read again. If the file is open already, and
        for writing, its `descriptor` is used.
        """
        self.name = path.path
        self._before = before
        self._seen = before
        self._final_mtime = before.mtime_ns if mtime_ns is None else mtime_ns
        self._before_writing = before_writing
        self._pending: list[tuple[int, Bytes]] = []
        self._pending_size = 0
        #: The mtime could not be set, so the file has the time of the last write.
        self.mtime_refused = False
        self._require_unchanged()
        self._cleanup = contextlib.ExitStack()
        if descriptor is None or not system.is_writable(descriptor):
            with path.folder("repair") as folder:
                descriptor = folder.open_to_write(path.leaf)
            self._cleanup.callback(close_quietly, descriptor)
            # Opening a read-only file changes its ctime.
            self._seen = before._replace(ctime_ns=system.fstat(descriptor).st_ctime_ns)
        self._descriptor = descriptor
        size = before.size
        if not before.is_file:
            size = system.size_of(descriptor) or 0
        self._old = FileSource(self.name, descriptor, size)
        self._old.unreadable = unreadable

    def write(self, offset: int, data: Bytes) -> None:
        rest_of_page = -offset % PAGE_SIZE
        if self._pending_size >= _BATCH and rest_of_page < len(data):
            self._add(offset, data[:rest_of_page])
            self._flush()
            offset += rest_of_page
            data = data[rest_of_page:]
        self._add(offset, data)

    def pause(self) -> None:
        # A page is written once, so one that the next write goes on with has to wait.
        if self._pending and self._pending_end() % PAGE_SIZE == 0:
            self._flush()

    def commit(self, size: int) -> None:
        old_size = self._old.size if self._before.is_file else size
        end_of_page = size + (-size % PAGE_SIZE)
        kept = min(old_size, end_of_page)
        if kept > size:
            padding = np.zeros(kept - size, np.uint8)
            self._add(size, padding)
        self._flush()
        self._announce_cut(kept, old_size)
        if size != old_size:  # A new size is a change too, even if no page is written.
            self._announce_no_pages()
        self._require_unchanged()
        try:
            if self._before.is_file:
                size_now = system.fstat(self._descriptor).st_size
                if size_now != size:
                    os.ftruncate(self._descriptor, size)
            self._set_attributes(self._final_mtime)
            system.sync_file(self._descriptor)
        except OSError as error:
            raise failure("write", self.name, error) from error

    def close(self) -> None:
        self._cleanup.close()

    def _announce_no_pages(self) -> None:
        """Tell `before_writing` of a change that writes no page."""
        no_numbers = np.zeros(0, np.int64)
        no_pages = np.zeros((0, PAGE_SIZE), np.uint8)
        self._before_writing(no_numbers, no_pages, no_pages)

    def _announce_cut(self, kept: int, old_size: int) -> None:
        """Tell `before_writing` of the pages that will be cut off, as if they became zeros."""
        kept_pages = ranges.ceiling(kept, PAGE_SIZE)
        old_pages = ranges.ceiling(old_size, PAGE_SIZE)
        pages_in_batch = _BATCH // PAGE_SIZE
        for first, stop in ranges.cut([kept_pages, old_pages], pages_in_batch):
            runs = np.array([[first, stop]])
            old = self._read(runs)
            pages = np.arange(first, stop)
            self._before_writing(pages, old, np.zeros_like(old))

    def _add(self, offset: int, data: Bytes) -> None:
        if len(data):
            self._pending.append((offset, data.copy()))
            self._pending_size += len(data) + PAGE_SIZE

    def _pending_end(self) -> int:
        offset, data = self._pending[-1]
        return offset + len(data)

    def _read(self, runs: Integers) -> Bytes:
        """Read runs of pages, a row for each page. What lies past the end reads as zeros."""
        offsets = runs[:, 0] * PAGE_SIZE
        lengths = runs[:, 1] * PAGE_SIZE - offsets
        targets = np.cumsum(lengths) - lengths
        data = new_buffer(int(lengths.sum()))
        self._old.gather(data, targets, offsets, lengths)
        return data.reshape(-1, PAGE_SIZE)

    def _flush(self) -> None:
        """Lay the pending writes over the old pages, and write those pages that change."""
        pending = self._pending
        self._pending = []
        self._pending_size = 0
        if not pending:
            return
        given = _ranges_of(pending)
        runs = _pages_around(given)
        pages = ranges.members(runs)
        old = self._read(runs)
        new = new_buffer(old.size).reshape(old.shape)
        if ranges.total(given) < old.size:
            new[:] = old
        _lay_over(new, pages, pending)
        del pending

        # Unreadable bytes have no old content to save. Those that we were not given are skipped.
        dead = ranges.common(self._old.unreadable, runs * PAGE_SIZE)
        skipped = ranges.without(dead, given)
        _copy_ranges(dead, pages, source=new, target=old)

        _, _, differs = kernels.differences(old, new, 0)
        # Writing is what makes a disk replace a bad sector, so those pages are always written.
        page_starts = pages * PAGE_SIZE
        differs |= ranges.touches(dead, page_starts, page_starts + PAGE_SIZE)
        if not differs.any():
            return
        self._require_unchanged()
        chosen = slice(None) if differs.all() else differs  # A slice copies nothing.
        changed_pages = pages[chosen]
        self._before_writing(changed_pages, old[chosen], new[chosen])

        end_of_writes = given[-1, 1]
        end_of_file = max(self._old.size, end_of_writes)
        to_write = _bytes_of(changed_pages).clip(max=end_of_file)
        self._write(ranges.without(to_write, skipped), pages, new)

    def _write(self, parts: Integers, pages: Integers, rows: Bytes) -> None:
        """Write these ranges of the file. Their bytes are in `rows`, which hold the `pages`."""
        places = _places_of(parts[:, 0], pages)
        data = rows.reshape(-1)
        self._require_unchanged()
        try:
            for (start, stop), at in zip(parts.tolist(), places.tolist(), strict=True):
                self._write_range(start, stop, data[at:])
        except OSError as error:
            raise failure("write", self.name, error) from error
        finally:
            self._set_attributes(self._before.mtime_ns)

    def _write_range(self, start: int, stop: int, data: Bytes) -> None:
        """Write a range of the file. `data` begins with its bytes, and has the rest of its page."""
        length = stop - start
        try:
            system.write_at(self._descriptor, start, data[:length].data)
        except OSError as error:
            reaches_the_end = stop >= self._old.size
            if error.errno != errno.EIO or not reaches_the_end:
                raise
            # The short last page is written whole, and `commit` cuts the file again.
            length += -stop % PAGE_SIZE
            system.write_at(self._descriptor, start, data[:length].data)

    def _set_attributes(self, mtime_ns: int) -> None:
        mode = stat.S_IMODE(self._before.mode)
        self.mtime_refused = not system.set_attributes(self._descriptor, mode, mtime_ns)
        self._seen = FileStat.of(system.fstat(self._descriptor))

    def _require_unchanged(self) -> None:
        """Raise if someone else has changed the file.

        This looks at the name, and not at the open file, because many programs save by renaming.
        """
        if not self._before.is_file:
            return
        with contextlib.suppress(FileNotFoundError):
            now = FileStat.of(system.lstat(self.name))
            if now.same_content(self._seen):
                return
        raise changed(self.name)


def _ranges_of(writes: list[tuple[int, Bytes]]) -> Integers:
    """Find the ranges of bytes that these writes cover."""
    bounds = [(offset, offset + len(data)) for offset, data in writes]
    return ranges.merged(bounds)


def _pages_around(byte_ranges: Integers) -> Integers:
    """Find the runs of pages that hold these ranges of bytes."""
    stops_rounded_up = byte_ranges + np.array([0, PAGE_SIZE - 1])
    return ranges.merged(stops_rounded_up // PAGE_SIZE)


def _bytes_of(pages: Integers) -> Integers:
    """Find the ranges of bytes that these pages hold."""
    single_pages = np.stack([pages, pages + 1], axis=1)
    runs = ranges.merged(single_pages)
    return runs * PAGE_SIZE


def _places_of(offsets: Integers, pages: Integers) -> Integers:
    """Work out where offsets of the file lie in a buffer that holds just these pages."""
    rows = np.searchsorted(pages, offsets // PAGE_SIZE)
    return rows * PAGE_SIZE + offsets % PAGE_SIZE


def _lay_over(rows: Bytes, pages: Integers, writes: list[tuple[int, Bytes]]) -> None:
    """Make the writes in `rows`, which hold these pages of the file."""
    offsets = np.array([offset for offset, _ in writes])
    places = _places_of(offsets, pages).tolist()
    flat = rows.reshape(-1)
    for at, (_, data) in zip(places, writes, strict=True):
        flat[at : at + len(data)] = data


def _copy_ranges(parts: Integers, pages: Integers, *, source: Bytes, target: Bytes) -> None:
    """Copy ranges of the file between two buffers that both hold these pages."""
    starts = parts[:, 0]
    lengths = parts[:, 1] - starts
    places = _places_of(starts, pages).tolist()
    flat_source = source.reshape(-1)
    flat_target = target.reshape(-1)
    for at, length in zip(places, lengths.tolist(), strict=True):
        part = slice(at, at + length)
        flat_target[part] = flat_source[part]
