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
        """The file gets `mtime_ns`, if that is given, once it is whole.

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
        size = before.size if before.is_file else system.size_of(descriptor) or 0
        self._old = FileSource(self.name, descriptor, size)
        self._old.unreadable = unreadable

    def write(self, offset: int, data: Bytes) -> None:
        rest_of_page = -offset % PAGE_SIZE
        if self._pending_size >= _BATCH and rest_of_page < len(data):
            self._add(offset, data[:rest_of_page])
            self._flush()
            offset = offset + rest_of_page
            data = data[rest_of_page:]
        self._add(offset, data)

    def pause(self) -> None:
        # A page is written once, so one that the next write goes on with has to wait.
        if self._pending and not (self._pending[-1][0] + len(self._pending[-1][1])) % PAGE_SIZE:
            self._flush()

    def commit(self, size: int) -> None:
        old_size = self._old.size if self._before.is_file else size
        kept = min(old_size, size + -size % PAGE_SIZE)
        self._add(size, np.zeros(max(0, kept - size), np.uint8))
        self._flush()
        cut_off = [ranges.ceiling(kept, PAGE_SIZE), ranges.ceiling(old_size, PAGE_SIZE)]
        for part in ranges.cut(cut_off, _BATCH // PAGE_SIZE):
            old = self._read(np.array([part]))
            self._before_writing(np.arange(*part), old, np.zeros_like(old))
        if size != old_size:  # A new size is a change too, even if no page is written.
            self._before_writing(np.zeros(0, np.int64), *np.zeros((2, 0, PAGE_SIZE), np.uint8))
        self._require_unchanged()
        try:
            if self._before.is_file and system.fstat(self._descriptor).st_size != size:
                os.ftruncate(self._descriptor, size)
            self._set_attributes(self._final_mtime)
            system.sync_file(self._descriptor)
        except OSError as error:
            raise failure("write", self.name, error) from error

    def close(self) -> None:
        self._cleanup.close()

    def _add(self, offset: int, data: Bytes) -> None:
        if len(data):
            self._pending.append((offset, data.copy()))
            self._pending_size += len(data) + PAGE_SIZE

    def _read(self, runs: Integers) -> Bytes:
        """Read runs of pages, a row for each page. What lies past the end reads as zeros."""
        lengths = (runs[:, 1] - runs[:, 0]) * PAGE_SIZE
        data = new_buffer(int(lengths.sum()))
        self._old.gather(data, np.cumsum(lengths) - lengths, runs[:, 0] * PAGE_SIZE, lengths)
        return data.reshape(-1, PAGE_SIZE)

    def _flush(self) -> None:
        pending = self._pending
        self._pending = []
        self._pending_size = 0
        if not pending:
            return
        given = ranges.merged([(offset, offset + len(data)) for offset, data in pending])
        runs = ranges.merged((given + np.array([0, PAGE_SIZE - 1])) // PAGE_SIZE)
        pages = ranges.members(runs)
        old = self._read(runs)
        new = new_buffer(old.size).reshape(old.shape)
        if ranges.total(given) < old.size:
            new[:] = old

        def index_of(offsets: Integers) -> Integers:
            return np.searchsorted(pages, offsets // PAGE_SIZE) * PAGE_SIZE + offsets % PAGE_SIZE

        places = index_of(np.array([offset for offset, _ in pending])).tolist()
        for at, (_, data) in zip(places, pending, strict=True):
            new.reshape(-1)[at : at + len(data)] = data
        del pending
        # Unreadable bytes have no old content to save. Those that we were not given are skipped.
        dead = ranges.common(self._old.unreadable, runs * PAGE_SIZE)
        skipped = ranges.without(dead, given)
        for at, (start, stop) in zip(index_of(dead[:, 0]).tolist(), dead.tolist(), strict=True):
            old.reshape(-1)[at : at + stop - start] = new.reshape(-1)[at : at + stop - start]
        _, _, differs = kernels.differences(old, new, 0)
        # Writing is what makes a disk replace a bad sector, so those pages are always written.
        differs |= ranges.touches(dead, pages * PAGE_SIZE, (pages + 1) * PAGE_SIZE)
        if not differs.any():
            return
        self._require_unchanged()
        some = slice(None) if differs.all() else differs
        self._before_writing(pages[some], old[some], new[some])
        whole = ranges.merged(np.stack([pages[some], pages[some] + 1], axis=1)) * PAGE_SIZE
        parts = ranges.without(whole.clip(max=max(self._old.size, given[-1, 1])), skipped)
        self._write(parts, index_of(parts[:, 0]), new.reshape(-1))

    def _write(self, parts: Integers, places: Integers, data: Bytes) -> None:
        self._require_unchanged()
        try:
            for (start, stop), at in zip(parts.tolist(), places.tolist(), strict=True):
                try:
                    system.write_at(self._descriptor, start, data[at : at + stop - start].data)
                except OSError as error:
                    if error.errno != errno.EIO or stop < self._old.size:
                        raise
                    # The short last page is written whole, and `commit` cuts the file again.
                    stop += -stop % PAGE_SIZE
                    system.write_at(self._descriptor, start, data[at : at + stop - start].data)
        except OSError as error:
            raise failure("write", self.name, error) from error
        finally:
            self._set_attributes(self._before.mtime_ns)

    def _set_attributes(self, mtime_ns: int) -> None:
        mode = stat.S_IMODE(self._before.mode)
        self.mtime_refused = not system.set_attributes(self._descriptor, mode, mtime_ns)
        self._seen = FileStat.of(system.fstat(self._descriptor))

    def _require_unchanged(self) -> None:
        """Look at the name, and not at the open file, because many programs save by renaming."""
        with contextlib.suppress(FileNotFoundError):
            if not self._before.is_file or FileStat.of(system.lstat(self.name)).same_content(
                self._seen
            ):
                return
        raise changed(self.name)
