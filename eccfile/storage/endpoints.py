"""Opens what callers pass, a path or a binary stream, as a source or as an output."""

import contextlib
import errno
import io
import os
import stat
from collections.abc import Hashable, Iterator, Sequence
from typing import BinaryIO, TypeGuard

from eccfile.errors import StorageError, UsageError
from eccfile.memory import Memory
from eccfile.platform import system
from eccfile.storage.audience import EVERYONE, Audience
from eccfile.storage.identity import identity
from eccfile.storage.outputs import NewFile, Output, StreamOutput
from eccfile.storage.paths import SafePath
from eccfile.storage.sources import FileSource, FileStat, SeekableSource, Source, failure
from eccfile.storage.spool import PIPE_MEMORY, PipeSource
from eccfile.text import as_text, printable

PathName = str | bytes | os.PathLike[str] | os.PathLike[bytes]
Endpoint = PathName | BinaryIO


def is_path(endpoint: Endpoint) -> TypeGuard[PathName]:
    return isinstance(endpoint, str | bytes | os.PathLike)


def name_of(endpoint: Endpoint) -> str:
    """Return the path as text, or what messages call a stream."""
    if is_path(endpoint):
        return system.portable(as_text(endpoint))
    name = getattr(endpoint, "name", None)
    return name if isinstance(name, str) else "<stream>"


def as_list(endpoints: Endpoint | Sequence[Endpoint]) -> list[Endpoint]:
    """Make a list of one endpoint or of several, without taking a path for a list of letters."""
    if isinstance(endpoints, Sequence) and not isinstance(endpoints, str | bytes):
        return list(endpoints)
    return [endpoints]


@contextlib.contextmanager
def open_locked(path: str) -> Iterator[Source]:
    """Open a container or sidecar, and keep other runs that write from working on it."""
    with contextlib.ExitStack() as stack:
        try:
            descriptor = stack.enter_context(system.lock(path))
        except OSError as error:
            raise failure("read", path, error) from error
        if descriptor is None:
            raise StorageError(
                f"another eccfile is working on {printable(path)}; run this again when it is done"
            )
        size = system.size_of(descriptor)
        if size is None:
            yield stack.enter_context(open_input(path))
        else:
            yield FileSource(path, descriptor, size)


@contextlib.contextmanager
def open_input(
    endpoint: Endpoint, *, strict: bool = False, memory: Memory | None = None
) -> Iterator[Source]:
    """Open an input. A pipe keeps as much of itself in `memory` as that allows."""
    room = memory.share(PIPE_MEMORY) if memory else PIPE_MEMORY
    name = name_of(endpoint)
    if not isinstance(endpoint, str | bytes | os.PathLike):
        yield _stream_source(name, endpoint, strict, room)
        return
    try:
        file = system.open_stream(name, "rb")
    except IsADirectoryError as error:
        refusal = UsageError(
            f"{printable(name)} is a folder, and this needs a file; "
            "`eccfile protect` takes whole folders"
        )
        refusal.errno = error.errno
        raise refusal from None
    except OSError as error:
        raise failure("read", name, error) from error
    with file:
        size = system.size_of(file.fileno())
        if size is not None:
            yield FileSource(name, file.fileno(), size, strict)
        else:
            system.widen_pipe(file)
            yield PipeSource(name, file.read, room)


def _stream_source(name: str, stream: BinaryIO, strict: bool, room: int) -> Source:
    """Read a stream in place if it seeks cheaply, and otherwise spool it as a pipe."""
    _require_binary(stream)
    # Decompressing readers claim to be seekable, but start over for each step back.
    seeks_cheaply = isinstance(
        stream, io.BytesIO | io.RawIOBase | io.BufferedReader | io.BufferedRandom
    )
    if seeks_cheaply and not strict and system.is_seekable(stream):
        return SeekableSource(name, stream)
    system.widen_pipe(stream)
    read = getattr(stream, "read1", stream.read)
    return PipeSource(name, read, room)


@contextlib.contextmanager
def open_output(
    endpoint: Endpoint,
    *,
    force: bool,
    audience: Audience = EVERYONE,
    inputs: Sequence[Endpoint] = (),
) -> Iterator[Output]:
    """Open an output. It is refused if it is one of the `inputs`, under whatever name."""
    name = name_of(endpoint)
    status = _status(endpoint)
    kind = stat.S_IFMT(status.st_mode) if status else None
    refuse_input(endpoint, inputs)
    if not isinstance(endpoint, str | bytes | os.PathLike):
        _require_binary(endpoint)
        system.widen_pipe(endpoint)
        yield StreamOutput(name, endpoint)
    elif status and _is_written_as_stream(name, status):
        try:
            stream = system.open_stream(name, "ab")
        except OSError as error:
            raise failure("write to", name, error) from error
        with stream:
            yield StreamOutput(name, stream)
    elif kind not in (None, stat.S_IFREG) or not system.path.basename(name):
        raise _not_a_file(name, kind)
    else:
        path = SafePath.at(name)
        with NewFile(path, replace=force, audience=audience) as file:
            yield file


def _not_a_file(name: str, kind: int | None) -> StorageError:
    refusal = StorageError(f"the output '{printable(name)}' is not a file; name a file with -o")
    refusal.errno = errno.EISDIR if kind == stat.S_IFDIR else None
    return refusal


def _is_written_as_stream(name: str, status: os.stat_result) -> bool:
    mode = status.st_mode
    if stat.S_ISCHR(mode) or stat.S_ISFIFO(mode):
        return True
    return system.names_an_open_file(name)


def refuse_input(output: Endpoint, inputs: Sequence[Endpoint]) -> None:
    """Raise if the output is a file or a disk that is also one of the inputs."""
    status = _status(output)
    if status is None:
        return
    kind = stat.S_IFMT(status.st_mode)
    if kind not in (stat.S_IFREG, stat.S_IFBLK):
        return
    if _identity(output) in map(_identity, inputs):
        raise UsageError(
            f"the output {printable(name_of(output))} is also an input; name another with -o"
        )


def _identity(endpoint: Endpoint) -> Hashable:
    status = _status(endpoint)
    if status is None:
        return None
    return identity(name_of(endpoint), FileStat.of(status))


def is_device(path: str) -> bool:
    """Tell whether a path leads to a whole disk, a disc or a card."""
    status = _status(path)
    return status is not None and stat.S_ISBLK(status.st_mode)


def drop_cache(endpoint: Endpoint) -> None:
    """Make a file be read from its disk. Windows does that only while we do not have it open."""
    name = name_of(endpoint)
    if not is_path(endpoint):
        return
    if system.path.isfile(name) or is_device(name):
        system.drop_cache(name)


def _status(endpoint: Endpoint) -> os.stat_result | None:
    try:
        if isinstance(endpoint, str | bytes | os.PathLike):
            return system.stat_of(name_of(endpoint))
        return system.fstat(endpoint.fileno())
    except (OSError, AttributeError):
        return None


def _require_binary(stream: object) -> None:
    if not (hasattr(stream, "read") or hasattr(stream, "write")):
        raise UsageError(f"this needs a path or a binary stream, not {type(stream).__name__}")
    if isinstance(stream, io.TextIOBase):
        raise UsageError("this needs a binary stream: open it with 'b' in the mode")
