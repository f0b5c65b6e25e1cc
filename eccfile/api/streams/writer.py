"""Writes a container through a file object."""

import codecs
import contextlib
import io
import sys
import threading
import warnings
from types import TracebackType
from typing import TYPE_CHECKING, BinaryIO, Self

import numpy as np

from eccfile.api.streams.common import errors_of, given_name
from eccfile.api.streams.unwinding import is_ending_a_block
from eccfile.platform import system
from eccfile.protection.files import write_file
from eccfile.protection.options import Protection
from eccfile.protection.span_writer import SpanWriter
from eccfile.storage.audience import EVERYONE, Audience, audience_of
from eccfile.storage.endpoints import Endpoint, is_path, name_of, open_output
from eccfile.storage.outputs import NewFile
from eccfile.storage.paths import SafePath
from eccfile.storage.spool import PIPE_MEMORY, Spool
from eccfile.storage.tree import file_at
from eccfile.work import CHUNK_SIZE, Work

if TYPE_CHECKING:
    from _typeshed import ReadableBuffer

    class _Base(io.BufferedIOBase, BinaryIO):
        """Typeshed gives the file objects of `io` this second base in the same way."""
else:
    _Base = io.BufferedIOBase

_KEPT_SUFFIX = b".before-write"


class Writer(_Base):
    """Writes a container, which appears when this is closed, unless a `with` block has raised.

    Threads may share it. The bytes of one `write` stay together.
    """

    def __init__(self, output: Endpoint, protection: Protection, work: Work, force: bool) -> None:
        self._stack = contextlib.ExitStack()
        self._usable = False
        self._lock = threading.RLock()
        self._error_at_opening = sys.exception()
        self._may_be_unfinished = False
        self._file = output
        opening = open_output(output, force=force, audience=_audience_as_before(output))
        self._out = self._stack.enter_context(opening)
        self._writer = SpanWriter(self._out, work, None)
        self._protection = protection
        self._spool = Spool("the data", work.memory.share(PIPE_MEMORY))
        self._span_size = protection.span_size(None)
        self._usable = True

    @property
    def name(self) -> str:
        return given_name(self._file)

    @property
    def mode(self) -> str:
        return "wb"

    def writable(self) -> bool:
        return True

    def tell(self) -> int:
        return self._spool.size

    def write(self, buffer: "ReadableBuffer", /) -> int:
        view = memoryview(buffer)
        flat = view.cast("B") if view.nbytes else b""
        data = np.frombuffer(flat, np.uint8)
        with self._lock, errors_of(self._file):
            if self.closed or not self._usable:
                raise ValueError("write to a file that is closed or has failed")
            self._usable = False
            for start in range(0, len(data), CHUNK_SIZE):
                self._spool.append(data[start : start + CHUNK_SIZE])
                write_file(
                    self._writer, self._spool, self._protection, self._span_size, ended=False
                )
            self._usable = True
        return len(data)

    def close(self) -> None:
        error = sys.exception()
        if error is None or error is self._error_at_opening:
            self._close(commit=True)
        else:
            self._keep_what_it_replaces()
            self._close(commit=not is_ending_a_block(error))

    def __del__(self) -> None:
        self._keep_what_it_replaces()
        self.close()

    def _keep_what_it_replaces(self) -> None:
        """Keep the old file at the commit, because nobody has said that the new one is whole."""
        self._may_be_unfinished = True

    def _close(self, *, commit: bool) -> None:
        with self._lock, errors_of(self._file), self._stack:
            usable = self._usable
            self._usable = False
            super().close()
            if not (usable and commit):
                return
            if sys.is_finalizing():
                # The program may have crashed, and half a file must not replace a whole one.
                warnings.warn(f"{self.name!r} was never closed, and is not written", stacklevel=1)
                return
            write_file(self._writer, self._spool, self._protection, self._span_size)
            self._commit()

    def _commit(self) -> None:
        kept = None
        out = self._out
        if self._may_be_unfinished and isinstance(out, NewFile) and system.path.lexists(out.name):
            kept = SafePath.at(out.name).unused(_KEPT_SUFFIX)
            out.keep_replaced_as(kept.leaf)
        out.commit(self._writer.finish().end)
        if kept:
            warnings.warn(
                f"{self.name!r} was closed during an exception, or not at all, so it may be "
                f"unfinished; the file that it has replaced is kept as {kept.path!r}",
                stacklevel=1,
            )

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, _: TracebackType | None
    ) -> None:
        self._close(commit=error is None)


def _audience_as_before(output: Endpoint) -> Audience:
    """Return who may read the file that is to be replaced, so that a private one stays private."""
    if not is_path(output):
        return EVERYONE
    path = name_of(output)
    if not system.path.isfile(path):
        return EVERYONE
    old = file_at(SafePath.at(path))
    return audience_of(old) if old else EVERYONE


class TextWriter(io.TextIOWrapper):
    """Writes text to a `Writer`, with the same promises."""

    def __init__(
        self, writer: Writer, encoding: str | None, errors: str | None, newline: str | None
    ) -> None:
        self._writer = writer
        self._lock = threading.RLock()
        super().__init__(writer, encoding, errors, newline)
        # Python leaves out their byte-order mark where it cannot seek.
        if codecs.lookup(self.encoding).name in ("utf-16", "utf-32"):
            writer.write("".encode(self.encoding))

    def write(self, text: str, /) -> int:
        with self._lock:
            return super().write(text)

    def flush(self) -> None:
        with self._lock:
            super().flush()

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, _: TracebackType | None
    ) -> None:
        if error is not None:
            self._writer.__exit__(kind, error, None)
        self.close()

    def __del__(self) -> None:
        with contextlib.suppress(ValueError):  # After `detach`, the writer is no longer ours.
            if not self.closed:
                self._writer._keep_what_it_replaces()
                self.close()
