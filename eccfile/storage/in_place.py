"""Writes over parts of a file that exists."""

import contextlib
import os
import stat

import numpy as np

from eccfile.arrays import Bytes
from eccfile.platform import system
from eccfile.storage.outputs import Output, pages_where
from eccfile.storage.paths import SafePath
from eccfile.storage.sources import FileStat, Source, changed, failure


class InPlace(Output):
    """Writes into the file itself. Its mode and mtime are put back, whether that ends or not."""

    seekable = True

    def __init__(
        self,
        path: SafePath,
        before: FileStat,
        mtime_ns: int | None = None,
        current: Source | None = None,
    ) -> None:
        """The file is refused if it has changed since `before`.

        It gets `mtime_ns`, if that is given, once it is whole. Given its `current` content, the
        pages that are already right are left alone.
        """
        self.name, self._before, self._current = path.path, before, current
        self._mtime = before.mtime_ns
        self._final_mtime = before.mtime_ns if mtime_ns is None else mtime_ns
        with path.folder("repair") as folder:
            self._descriptor = folder.open_to_write(path.leaf)
        if not FileStat.of(os.fstat(self._descriptor)).same_content(before):
            os.close(self._descriptor)
            raise changed(self.name)

    def write(self, offset: int, data: Bytes) -> None:
        parts, current = [[0, len(data)]], self._current
        # Writing is what makes a disk replace a bad sector, so what is unreadable is never skipped.
        if current and not current.dead(np.array([offset]), np.array([offset + len(data)]))[0]:
            parts = pages_where(data != current.read(offset, len(data)))
        try:
            for start, stop in parts:
                system.write_at(self._descriptor, offset + start, data[start:stop].data)
        except OSError as error:
            raise failure("write", self.name, error) from error

    def commit(self, size: int) -> None:
        try:
            if self._before.is_file and os.fstat(self._descriptor).st_size != size:
                os.ftruncate(self._descriptor, size)
            self._mtime = self._final_mtime
            self._set_attributes()
            system.sync_file(self._descriptor)
        except OSError as error:
            raise failure("write", self.name, error) from error

    def close(self) -> None:
        if self._descriptor >= 0:
            with contextlib.suppress(OSError):
                self._set_attributes()
            os.close(self._descriptor)
            self._descriptor = -1

    def _set_attributes(self) -> None:
        system.set_attributes(self._descriptor, stat.S_IMODE(self._before.mode), self._mtime)
