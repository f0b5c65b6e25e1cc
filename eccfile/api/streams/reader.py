"""Reads a container through a file object."""

import contextlib
import io
from collections.abc import Iterator
from typing import TYPE_CHECKING, BinaryIO, cast

import numpy as np

from eccfile.api.opening import open_container
from eccfile.api.reporting import beyond_repair, container_report
from eccfile.api.reports import Report
from eccfile.api.streams.common import errors_of, given_name
from eccfile.arrays import Bytes
from eccfile.parity.base import ParitySet
from eccfile.platform import system
from eccfile.storage.endpoints import Endpoint, is_path
from eccfile.verification.files import ProtectedFiles
from eccfile.verification.spans import CheckedSpan, SpanRecoverer, each_checked_span
from eccfile.verification.states import Status
from eccfile.work import CHUNK_SIZE, Work

if TYPE_CHECKING:
    from _typeshed import WriteableBuffer


_NO_BYTES: Bytes = np.zeros(0, np.uint8)


class _Content(io.RawIOBase):
    """The verified bytes of a container, without a buffer."""

    def __init__(self, source: Endpoint, work: Work) -> None:
        self._source = source
        self._work = work
        self._stack = contextlib.ExitStack()
        self.name = given_name(source)
        self.mode = "rb"
        #: Where the container starts, if it lies in a stream that can seek.
        self._origin = _origin_of(source)
        self.report: Report | None = None
        self._failure: BaseException | None = None
        self._parts = self._open()
        # What is left of the latest part.
        self._pending = _NO_BYTES
        self._position = 0

    def _open(self) -> Iterator[Bytes]:
        """Open the container anew, and return its content from the start."""
        self._stack.close()
        if self._origin is not None:
            cast(BinaryIO, self._source).seek(self._origin)
        with errors_of(self._source):
            opening = open_container(self._source, self._work.memory)
            container, files = self._stack.enter_context(opening)
        return self._read(container, files)

    def _read(self, container: ParitySet, files: ProtectedFiles) -> Iterator[Bytes]:
        spans = each_checked_span(SpanRecoverer(container, files, self._work, parity=False))
        try:
            while True:
                checked = next(spans)
                if isinstance(checked, CheckedSpan) and checked.whole_so_far:
                    yield from (data for _, data in checked.result.data(0, self._work))
                del checked  # Otherwise two spans would be in memory at once.
        except StopIteration as end:
            self.report = container_report(container, files, end.value, Status.REPAIRED)
        if self.report.status is Status.UNRECOVERABLE:
            raise beyond_repair(self.report)

    def _take(self, size: int) -> Bytes:
        """Return up to so many of the next bytes. Only at the end are there none."""
        if self._failure:  # a second try must not look like the end of the file
            raise self._failure
        if not len(self._pending):
            try:
                with errors_of(self._source):
                    self._pending = next(self._parts, self._pending)
            except BaseException as error:
                self._failure = error
                raise
        data = self._pending[:size]
        self._pending = self._pending[size:]
        self._position += len(data)
        return data

    def readinto(self, buffer: "WriteableBuffer") -> int:
        view = memoryview(buffer).cast("B")
        data = self._take(len(view))
        view[: len(data)] = data.data
        return len(data)

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return is_path(self._source) or self._origin is not None

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        if whence == io.SEEK_END:
            while len(self._take(CHUNK_SIZE)):
                pass
        target = offset
        if whence != io.SEEK_SET:
            target = self._position + offset
        target = max(target, 0)
        if target < self._position:
            self._parts = self._open()
            self._pending = _NO_BYTES
            self._position = 0
            self._failure = None
        while self._position < target:
            if not len(self._take(target - self._position)):
                break
        return self._position

    def close(self) -> None:
        self._stack.close()
        super().close()


def _origin_of(source: Endpoint) -> int | None:
    """Return the position of a stream that can seek. For anything else, return None."""
    stream = cast(BinaryIO, source)
    with contextlib.suppress(AttributeError, OSError):  # A path has no `tell`, and a pipe refuses.
        return stream.tell() if system.is_seekable(stream) else None
    return None


class Reader(io.BufferedReader):
    """Reads a container, and gives only verified bytes.

    Seeking back reads from the start again, as with gzip.
    """

    def __init__(self, source: Endpoint, work: Work) -> None:
        self._content = _Content(source, work)
        super().__init__(self._content, 1 << 16)

    @property
    def report(self) -> Report | None:
        """What was found, once the end has been read."""
        return self._content.report
