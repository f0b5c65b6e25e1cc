"""Outputs. A file appears whole or not at all; a stream gets its bytes in order."""

import contextlib
import errno
import fcntl
import os
from abc import ABC, abstractmethod
from types import TracebackType
from typing import BinaryIO, Self

import numpy as np

from eccfile.arrays import Bytes
from eccfile.errors import OutputExistsError
from eccfile.storage.sources import failure
from eccfile.text import printable

#: Files of eccfile's own making inside a user's folder start with this, and are never protected.
SCRATCH_PREFIX = ".eccfile-"


def write_at(descriptor: int, offset: int, data: Bytes) -> None:
    while len(data):
        count = os.pwrite(descriptor, data.data, offset)
        data, offset = data[count:], offset + count


def sync_file(descriptor: int) -> None:
    os.fsync(descriptor)
    if hasattr(fcntl, "F_FULLFSYNC"):  # on macOS, fsync stops at the drive's own cache
        with contextlib.suppress(OSError):
            fcntl.fcntl(descriptor, fcntl.F_FULLFSYNC)


def sync_folder(descriptor: int) -> None:
    """Make a rename durable, on the file systems that can."""
    try:
        os.fsync(descriptor)
    except OSError as error:
        if error.errno not in (errno.EINVAL, errno.ENOTSUP, errno.EBADF):
            raise


def set_attributes(descriptor: int, mode: int, mtime_ns: int) -> None:
    # FAT and many network file systems refuse these, in many ways; the bytes matter more.
    with contextlib.suppress(OSError):
        os.fchmod(descriptor, mode)
    with contextlib.suppress(OSError, OverflowError):
        os.utime(descriptor, ns=(os.fstat(descriptor).st_atime_ns, mtime_ns))


def _open_folder(path: str, within: int | None) -> int:
    try:
        return os.open(path, os.O_RDONLY | os.O_DIRECTORY, dir_fd=within)
    except PermissionError:
        if not hasattr(os, "O_PATH"):
            raise
    # A drop box may be written to but not listed. Opened this way, it cannot be synced.
    return os.open(path, os.O_PATH | os.O_DIRECTORY, dir_fd=within)


class Output(ABC):
    """Leaving the `with` block without `commit` leaves nothing behind, where that is possible."""

    name: str
    #: Whether writes may come in any order, from any thread, and be taken back.
    seekable: bool

    @abstractmethod
    def write(self, offset: int, data: Bytes) -> None:
        """Bytes that are skipped over are zeros."""

    @abstractmethod
    def commit(self, size: int) -> None:
        """Finish, at this size."""

    def close(self) -> None:  # noqa: B027
        """Drop what was not committed."""

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, _: TracebackType | None
    ) -> None:
        self.close()


class StreamOutput(Output):
    seekable = False

    def __init__(self, name: str, stream: BinaryIO) -> None:
        self.name, self._stream, self._at = name, stream, 0

    def write(self, offset: int, data: Bytes) -> None:
        while self._at < offset:
            self.write(self._at, np.zeros(min(offset - self._at, 1 << 20), np.uint8))
        try:
            while len(data):
                count = self._stream.write(data.data)
                if count is None:
                    raise BlockingIOError(errno.EAGAIN, "make it a blocking stream first")
                data, self._at = data[count:], self._at + count
        except OSError as error:
            raise failure("write to", self.name, error) from error

    def commit(self, size: int) -> None:
        self.write(size, np.zeros(0, np.uint8))
        try:
            self._stream.flush()
        except OSError as error:
            raise failure("write to", self.name, error) from error


class NewFile(Output):
    """Written under no name (or a hidden one), synced, and only then given its own."""

    seekable = True

    def __init__(
        self, path: str, *, replace: bool, mode: int = 0o666, folder: int | None = None
    ) -> None:
        """`folder`, if given, is the open folder that `path` lies in; the caller still owns it."""
        self.name, self._replace = path, replace
        parent, self._final = os.path.split(path)
        self._temporary = f"{SCRATCH_PREFIX}{os.urandom(8).hex()}.tmp"
        self._attributes: tuple[int, int] | None = None
        with contextlib.ExitStack() as stack:
            try:
                parent = parent if parent and folder is None else "."
                self._folder = _open_folder(parent, folder)
                stack.callback(os.close, self._folder)
                self._refuse_existing()
                stack.callback(self._remove_temporary)
                self.descriptor, self._named = self._create(mode)
                stack.callback(os.close, self.descriptor)
            except OSError as error:
                raise failure("create", path, error) from error
            self._cleanup = stack.pop_all()

    def set_attributes(self, mode: int, mtime_ns: int) -> None:
        """Give the file this mode and time when it is committed."""
        self._attributes = mode, mtime_ns

    def write(self, offset: int, data: Bytes) -> None:
        try:
            write_at(self.descriptor, offset, data)
        except OSError as error:
            raise failure("write", self.name, error) from error

    def commit(self, size: int) -> None:
        try:
            os.ftruncate(self.descriptor, size)
            if self._attributes:
                set_attributes(self.descriptor, *self._attributes)
            sync_file(self.descriptor)
            self._publish()
            sync_folder(self._folder)
        except OSError as error:
            raise failure("write", self.name, error) from error

    def close(self) -> None:
        self._cleanup.close()

    def _create(self, mode: int) -> tuple[int, bool]:
        # A file with no name leaves nothing behind even after SIGKILL. Only Linux has them.
        if hasattr(os, "O_TMPFILE") and os.path.isdir("/proc/self/fd"):
            with contextlib.suppress(OSError):
                return os.open(".", os.O_TMPFILE | os.O_RDWR, mode, dir_fd=self._folder), False
        flags = os.O_RDWR | os.O_CREAT | os.O_EXCL
        return os.open(self._temporary, flags, mode, dir_fd=self._folder), True

    def _publish(self) -> None:
        folder = self._folder
        written = self._temporary if self._named else f"/proc/self/fd/{self.descriptor}"
        if not self._replace:
            try:  # unlike a rename, a link never replaces what another run put there meanwhile
                os.link(written, self._final, src_dir_fd=folder, dst_dir_fd=folder)
                return
            except OSError:
                self._refuse_existing()
        if not self._named:
            os.link(written, self._temporary, dst_dir_fd=folder)
        os.rename(self._temporary, self._final, src_dir_fd=folder, dst_dir_fd=folder)

    def _refuse_existing(self) -> None:
        try:
            os.lstat(self._final, dir_fd=self._folder)
        except FileNotFoundError:
            return
        if not self._replace:
            raise OutputExistsError(
                f"{printable(self.name)} already exists; add -f to replace it, "
                "or name another output with -o"
            )

    def _remove_temporary(self) -> None:
        with contextlib.suppress(OSError):
            os.unlink(self._temporary, dir_fd=self._folder)
