"""`eccfile.open`: containers as file objects."""

import contextlib
import io
from collections.abc import Iterator
from types import TracebackType
from typing import TYPE_CHECKING, Literal, overload

import numpy as np

from eccfile.api.opening import open_container
from eccfile.api.reporting import beyond_repair, container_report
from eccfile.api.reports import Report
from eccfile.arrays import Bytes
from eccfile.errors import UsageError
from eccfile.protection.files import write_file
from eccfile.protection.options import Protection
from eccfile.protection.span_writer import SpanWriter
from eccfile.sets.base import ParitySet
from eccfile.storage.endpoints import Endpoint, is_path, open_output
from eccfile.storage.spool import PIPE_MEMORY, Spool
from eccfile.verification.files import ProtectedFiles
from eccfile.verification.spans import CheckedSpan, SpanRecoverer, each_checked_span
from eccfile.verification.states import Status
from eccfile.work import CHUNK_SIZE, Work

if TYPE_CHECKING:
    from _typeshed import ReadableBuffer, WriteableBuffer


class _Content(io.RawIOBase):
    """The verified bytes of a container, without a buffer."""

    def __init__(self, source: Endpoint, work: Work) -> None:
        self._source, self._work = source, work
        self._stack = contextlib.ExitStack()
        self.report: Report | None = None
        self._failure: BaseException | None = None
        self._parts, self._pending, self._position = self._open()

    def _open(self) -> tuple[Iterator[Bytes], Bytes, int]:
        self._stack.close()
        container, files = self._stack.enter_context(
            open_container(self._source, self._work.memory)
        )
        return self._read(container, files), np.zeros(0, np.uint8), 0

    def _read(self, container: ParitySet, files: ProtectedFiles) -> Iterator[Bytes]:
        spans = each_checked_span(SpanRecoverer(container, files, self._work, parity=False))
        try:
            while True:
                checked = next(spans)
                if isinstance(checked, CheckedSpan) and checked.whole_so_far:
                    yield from (data for _, data in checked.result.data(0, self._work))
                del checked
        except StopIteration as end:
            self.report = container_report(container, files, end.value, Status.REPAIRED)
        if self.report.status is Status.UNRECOVERABLE:
            raise beyond_repair(self.report)

    def _take(self, size: int) -> Bytes:
        if self._failure:  # a second try must not look like the end of the file
            raise self._failure
        if not len(self._pending):
            try:
                self._pending = next(self._parts, self._pending)
            except BaseException as error:
                self._failure = error
                raise
        data, self._pending = self._pending[:size], self._pending[size:]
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
        return is_path(self._source)

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        if whence == io.SEEK_END:
            while len(self._take(CHUNK_SIZE)):
                pass
        target = offset if whence == io.SEEK_SET else self._position + offset
        if target < self._position:
            self._parts, self._pending, self._position = self._open()
            self._failure = None
        while self._position < target and len(self._take(target - self._position)):
            pass
        return self._position

    def close(self) -> None:
        self._stack.close()
        super().close()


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


class Writer(io.BufferedIOBase):
    """Writes a container, which appears when this is closed, unless a `with` block has raised."""

    def __init__(self, output: Endpoint, protection: Protection, work: Work, force: bool) -> None:
        self._stack, self._usable = contextlib.ExitStack(), False
        self._out = out = self._stack.enter_context(open_output(output, force=force))
        self._writer, self._protection = SpanWriter(out, work, None), protection
        self._spool = Spool("the data", work.memory.share(PIPE_MEMORY))
        self._span_size = protection.span_size(None)
        self._usable = True

    def writable(self) -> bool:
        return True

    def tell(self) -> int:
        return self._spool.size

    def write(self, buffer: "ReadableBuffer") -> int:
        if self.closed or not self._usable:
            raise ValueError("write to a file that is closed or has failed")
        data = np.frombuffer(memoryview(buffer).cast("B"), np.uint8)
        self._usable = False
        for start in range(0, len(data), CHUNK_SIZE):
            self._spool.append(data[start : start + CHUNK_SIZE])
            write_file(self._writer, self._spool, self._protection, self._span_size, ended=False)
        self._usable = True
        return len(data)

    def close(self) -> None:
        usable, self._usable = self._usable, False
        with self._stack:
            super().close()
            if usable:
                write_file(self._writer, self._spool, self._protection, self._span_size)
                self._out.commit(self._writer.finish().end)

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, _: TracebackType | None
    ) -> None:
        self._usable &= error is None
        self.close()


@overload
def open(
    file: Endpoint,
    mode: Literal["r", "rb"] = "rb",
    *,
    jobs: int | None = None,
    memory: int | None = None,
) -> Reader: ...
@overload
def open(
    file: Endpoint,
    mode: Literal["w", "wb", "x", "xb"],
    *,
    code: str | None = None,
    redundancy: float | None = None,
    span: int | None = None,
    jobs: int | None = None,
    memory: int | None = None,
) -> Writer: ...
def open(
    file: Endpoint,
    mode: str = "rb",
    *,
    code: str | None = None,
    redundancy: float | None = None,
    span: int | None = None,
    jobs: int | None = None,
    memory: int | None = None,
) -> Reader | Writer:
    """Open a container in the manner of `gzip.open`: "rb", "wb", or "xb" to refuse to replace."""
    if mode in ("r", "rb"):
        return Reader(file, Work(jobs, None, memory))
    if mode in ("w", "wb", "x", "xb"):
        return Writer(
            file, Protection(code, redundancy, span), Work(jobs, None, memory), force=mode[0] == "w"
        )
    raise UsageError(
        f"the mode {mode!r} is not one of 'rb', 'wb' and 'xb'; for text, use io.TextIOWrapper"
    )
