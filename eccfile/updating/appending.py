"""Adds spans to the end of a folder's sidecar, so that an update need not copy all the others.

The new spans are written and synced first. Only then do the headers of the old last span stop
saying that it is the last, one at a time. Its first header, which readers go by, does so after all
others. Until then the sidecar is the old one, and readers pass over the bytes after it.
"""

import contextlib
import os

from eccfile.errors import StorageError
from eccfile.parity.native.format.chain import end_position
from eccfile.parity.native.format.header import Header
from eccfile.parity.native.parity_set import NativeSet
from eccfile.platform import system
from eccfile.storage.outputs import FileOutput
from eccfile.storage.sources import FileSource, failure
from eccfile.updating import limits


def can_append_to(sidecar: NativeSet) -> bool:
    """Tell whether a sidecar is a folder's, and is a large, sound file with no other hard link."""
    source = sidecar.source
    if not isinstance(source, FileSource):
        return False
    status = source.stat
    if not (status and status.is_file):
        return False
    if not (sidecar.is_folder and sidecar.is_in_place()):
        return False
    if sidecar.appended.has_gap:
        return False
    end = end_position(sidecar.headers()[-1])
    ends_there = source.size == end or sidecar.reader.has_unfinished_update(end)
    is_ours = status.links == 1 and system.is_writable(source.descriptor)
    return ends_there and is_ours and end >= limits.SMALL_SIDECAR


class Appended(FileOutput):
    """Writes after the end of a sidecar. Without a commit, what was added is cut off again."""

    def __init__(self, sidecar: NativeSet) -> None:
        assert isinstance(sidecar.source, FileSource)
        self.name = sidecar.source.name
        self.descriptor = sidecar.source.descriptor
        self._last = sidecar.headers()[-1]
        self._copies = range(len(self._last.geometry.islands))
        # The copies of the header that may have been written over, the latest first.
        self._to_restore: list[int] = []
        self.is_committed = False
        if sidecar.source.size > end_position(self._last):  # An update was interrupted.
            self._to_restore = list(self._copies[1:])
            self._take_back()

    def commit(self, size: int) -> None:
        self._sync()
        for copy in reversed(self._copies):
            self._to_restore.insert(0, copy)
            self._write_header(self._last.as_amended(), copy)
        self.is_committed = True

    def close(self) -> None:
        if not self.is_committed:
            with contextlib.suppress(StorageError):
                self._take_back()

    def _take_back(self) -> None:
        """Restore the old headers, and then cut off all that follows the old last span."""
        while self._to_restore:  # No header may point past the end.
            self._write_header(self._last, self._to_restore[0])
            del self._to_restore[0]
        try:
            os.ftruncate(self.descriptor, end_position(self._last))
        except OSError as error:
            raise failure("write", self.name, error) from error
        self._sync()

    def _write_header(self, header: Header, copy: int) -> None:
        """Write one copy of a header, and sync it. So a power cut can tear no more than one."""
        island = header.geometry.islands[copy]
        position = header.position + island.header_at
        self.write(position, header.pack(copy))
        self._sync()

    def _sync(self) -> None:
        try:
            system.sync_file(self.descriptor)
        except OSError as error:
            raise failure("write", self.name, error) from error
