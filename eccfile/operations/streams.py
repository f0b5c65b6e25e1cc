"""`eccfile.open`: containers as file objects."""

import contextlib
import io
from collections.abc import Iterator
from types import TracebackType
from typing import TYPE_CHECKING, Literal, overload

import numpy as np

from eccfile.arrays import Bytes
from eccfile.errors import UsageError
from eccfile.operations.container import ContainerReading, beyond_repair, open_carrier
from eccfile.operations.encode import write_file
from eccfile.operations.protection import Protection
from eccfile.operations.reports import Report, Status
from eccfile.operations.spans import SpanWriter
from eccfile.storage.endpoints import Endpoint, is_path, open_output
from eccfile.storage.spool import PIPE_MEMORY, Spool
from eccfile.work import CHUNK_SIZE, Work

if TYPE_CHECKING:
    from _typeshed import ReadableBuffer, WriteableBuffer


class _Content(io.RawIOBase):
    def __init__(self, source: Endpoint, work: Work) -> None:
        self._source, self._work = source, work
        self._stack = contextlib.ExitStack()
        self.report: Report | None = None
        self._rewind()

    def _rewind(self) -> None:
        self._stack.close()
        with contextlib.ExitStack() as stack:
            carrier, copies = stack.enter_context(open_carrier(self._source))
            self._parts = self._read(ContainerReading(carrier, copies, self._work))
            self._stack = stack.pop_all()
        self._pending: Bytes = np.zeros(0, np.uint8)
        self._position = 0
        self._failure: BaseException | None = None

    def _read(self, reading: ContainerReading) -> Iterator[Bytes]:
        for _, data in reading.verified_data():
            yield data
        self.report = reading.report(Status.REPAIRED)
        if not reading.whole:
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
            self._rewind()
        while self._position < target and len(self._take(target - self._position)):
            pass
        return self._position

    def close(self) -> None:
        self._stack.close()
        super().close()


class Reader(io.BufferedReader):
    """Gives only verified bytes. Seeking back reads from the start again, as with gzip."""

    def __init__(self, source: Endpoint, work: Work) -> None:
        self._content = _Content(source, work)
        super().__init__(self._content, 1 << 16)

    @property
    def report(self) -> Report | None:
        """What was found, once the end has been read."""
        return self._content.report


class Writer(io.BufferedIOBase):
    """The file appears when this is closed. A `with` block left by an exception leaves none."""

    def __init__(self, output: Endpoint, protection: Protection, work: Work, force: bool) -> None:
        self._stack, self._usable = contextlib.ExitStack(), False
        out = self._stack.enter_context(open_output(output, force=force))
        self._writer = SpanWriter(out, protection, work)
        self._spool = Spool("the data", PIPE_MEMORY)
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
            write_file(self._writer, self._spool, self._span_size, ended=False)
        self._usable = True
        return len(data)

    def close(self) -> None:
        usable, self._usable = self._usable, False
        with self._stack:
            super().close()
            if usable:
                write_file(self._writer, self._spool, self._span_size)
                self._writer.commit()

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, _: TracebackType | None
    ) -> None:
        self._usable &= error is None
        self.close()


@overload
def open(file: Endpoint, mode: Literal["r", "rb"] = "rb", *, jobs: int | None = None) -> Reader: ...
@overload
def open(
    file: Endpoint,
    mode: Literal["w", "wb", "x", "xb"],
    *,
    code: str | None = None,
    redundancy: float | None = None,
    span: int | None = None,
    jobs: int | None = None,
) -> Writer: ...
def open(
    file: Endpoint,
    mode: str = "rb",
    *,
    code: str | None = None,
    redundancy: float | None = None,
    span: int | None = None,
    jobs: int | None = None,
) -> Reader | Writer:
    """Open a container in the manner of `gzip.open`: "rb", "wb", or "xb" to refuse to replace."""
    if mode in ("r", "rb"):
        return Reader(file, Work(jobs))
    if mode in ("w", "wb", "x", "xb"):
        return Writer(file, Protection(code, redundancy, span), Work(jobs), force=mode[0] == "w")
    raise UsageError(
        f"the mode {mode!r} is not one of 'rb', 'wb' and 'xb'; for text, use io.TextIOWrapper"
    )
