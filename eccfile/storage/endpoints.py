"""From what callers pass (a path or a binary stream) to sources and outputs."""

import contextlib
import fcntl
import io
import os
import stat
from collections.abc import Iterator, Sequence
from typing import BinaryIO, TypeGuard

from eccfile.errors import StorageError, UsageError
from eccfile.storage.sources import FileSource, SeekableSource, Source, failure
from eccfile.storage.spool import PipeSource
from eccfile.storage.writing import NewFile, Output, StreamOutput
from eccfile.text import printable

PathName = str | bytes | os.PathLike[str] | os.PathLike[bytes]
Endpoint = PathName | BinaryIO

_PIPE_BUFFER = 1 << 20


def is_path(endpoint: Endpoint) -> TypeGuard[PathName]:
    return isinstance(endpoint, str | bytes | os.PathLike)


def name_of(endpoint: Endpoint) -> str:
    if is_path(endpoint):
        return os.fsdecode(endpoint)
    name = getattr(endpoint, "name", None)
    return name if isinstance(name, str) else "<stream>"


@contextlib.contextmanager
def open_input(endpoint: Endpoint, *, strict: bool = False) -> Iterator[Source]:
    name = name_of(endpoint)
    if not isinstance(endpoint, str | bytes | os.PathLike):
        yield _stream_source(name, endpoint, strict)
        return
    try:
        file = open(endpoint, "rb", buffering=0)  # noqa: SIM115
    except IsADirectoryError:
        raise UsageError(
            f"{printable(name)} is a folder, and this needs a file; "
            "`eccfile protect` takes whole folders"
        ) from None
    except OSError as error:
        raise failure("read", name, error) from error
    with file:
        if _has_a_size(file.fileno()):
            yield FileSource(name, file.fileno(), strict)
        else:
            _widen_pipe(file)
            yield PipeSource(name, file.read)


def _has_a_size(descriptor: int) -> bool:
    status = os.fstat(descriptor)
    if not stat.S_ISREG(status.st_mode):
        return stat.S_ISBLK(status.st_mode)
    # Files under /proc and /sys claim a size that has nothing to do with their content.
    with contextlib.suppress(OSError):
        if not status.st_blocks and status.st_size in (0, 4096):
            return len(os.pread(descriptor, 8192, 0)) == status.st_size
    return True


def _stream_source(name: str, stream: BinaryIO, strict: bool) -> Source:
    _require_binary(stream)
    # Decompressing readers claim to be seekable, but start over for each step back.
    cheap = isinstance(stream, io.BytesIO | io.RawIOBase | io.BufferedReader | io.BufferedRandom)
    if cheap and not strict and stream.seekable():
        return SeekableSource(name, stream)
    _widen_pipe(stream)
    return PipeSource(name, getattr(stream, "read1", stream.read))


@contextlib.contextmanager
def open_output(
    endpoint: Endpoint, *, force: bool, mode: int = 0o666, inputs: Sequence[Endpoint] = ()
) -> Iterator[Output]:
    """An output that is none of the `inputs`, under whatever name."""
    name = name_of(endpoint)
    status = _status(endpoint)
    kind = stat.S_IFMT(status.st_mode) if status else None
    if status and kind in (stat.S_IFREG, stat.S_IFBLK):
        for other in filter(None, map(_status, inputs)):
            if os.path.samestat(status, other):
                raise UsageError(
                    f"the output {printable(name)} is also an input; name another with -o"
                )
    if not isinstance(endpoint, str | bytes | os.PathLike):
        _require_binary(endpoint)
        _widen_pipe(endpoint)
        yield StreamOutput(name, endpoint)
    elif kind in (stat.S_IFCHR, stat.S_IFIFO) or (status and _is_descriptor_link(name)):
        try:
            stream = open(endpoint, "ab", buffering=0)  # noqa: SIM115
        except OSError as error:
            raise failure("write to", name, error) from error
        with stream:
            yield StreamOutput(name, stream)
    elif kind not in (None, stat.S_IFREG) or not os.path.basename(name):
        raise StorageError(f"the output '{printable(name)}' is not a file; name a file with -o")
    else:
        with NewFile(name, replace=force, mode=mode) as file:
            yield file


def _is_descriptor_link(name: str) -> bool:
    """Names such as /dev/stdout stand for an open file. Replacing them would break the system."""
    path = os.path.abspath(name)
    return path in ("/dev/stdout", "/dev/stderr") or path.startswith(("/dev/fd/", "/proc/self/fd/"))


def _status(endpoint: Endpoint) -> os.stat_result | None:
    try:
        if isinstance(endpoint, str | bytes | os.PathLike):
            return os.stat(endpoint)
        return os.fstat(endpoint.fileno())
    except (OSError, AttributeError):
        return None


def _require_binary(stream: object) -> None:
    if isinstance(stream, io.TextIOBase):
        raise UsageError("this needs a binary stream: open it with 'b' in the mode")


def _widen_pipe(stream: BinaryIO) -> None:
    """Fewer, larger transfers through a pipe, where the system allows it."""
    with contextlib.suppress(OSError, AttributeError):
        fcntl.fcntl(stream.fileno(), fcntl.F_SETPIPE_SZ, _PIPE_BUFFER)
