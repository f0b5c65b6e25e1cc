"""Adds spans to the end of a large sidecar, so that an update need not copy all the others.

The new spans are written and synced first. Only then do the headers of the old last span stop
saying that it is the last, and its first header, which readers go by, does so after all others.
If a kill comes before that, the sidecar is the old one with some bytes after it.
"""

import contextlib
import os
from dataclasses import replace

from eccfile.errors import StorageError
from eccfile.format.chain import end_position
from eccfile.format.header import Header
from eccfile.platform import system
from eccfile.sets.native.parity_set import NativeSet
from eccfile.storage.outputs import FileOutput
from eccfile.storage.sources import FileSource, failure

# A smaller sidecar is copied in no time, and is then replaced in one step.
_SMALLEST = 64 << 20


class Appended(FileOutput):
    """The end of a sidecar. Unless it is committed, what was added is cut off again."""

    def __init__(self, sidecar: FileSource, last: Header) -> None:
        self.name = sidecar.name
        self.descriptor = sidecar.descriptor
        self._last = last
        # The headers that may have been written over, the latest first, until all is committed.
        self._to_restore: list[int] | None = []

    @classmethod
    def to(cls, sidecar: NativeSet) -> "Appended | None":
        """Open the end of a sidecar, if that is large, in good order, and nobody else's too."""
        source = sidecar.source
        last = sidecar.headers()[-1]
        if not (isinstance(source, FileSource) and source.stat and source.stat.is_file):
            return None
        fits = source.size == end_position(last) >= _SMALLEST and sidecar.is_in_place()
        ours = source.stat.links == 1 and system.is_writable(source.descriptor)
        return cls(source, last) if fits and ours else None

    def commit(self, size: int) -> None:
        header = replace(self._last, last=False)
        self._sync()
        self._to_restore = []
        for copy in reversed(range(len(header.geometry.islands))):
            self._to_restore.insert(0, copy)
            self._write_header(header, copy)
        self._to_restore = None
        self._sync()

    def close(self) -> None:
        if self._to_restore is not None:
            with contextlib.suppress(OSError, StorageError):
                for copy in self._to_restore:  # No header may point past the end.
                    self._write_header(self._last, copy)
                os.ftruncate(self.descriptor, end_position(self._last))

    def _write_header(self, header: Header, copy: int) -> None:
        self.write(header.position + header.geometry.islands[copy].header_at, header.pack(copy))

    def _sync(self) -> None:
        try:
            system.sync_file(self.descriptor)
        except OSError as error:
            raise failure("write", self.name, error) from error
