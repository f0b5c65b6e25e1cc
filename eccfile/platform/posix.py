"""The calls of Linux, macOS and the BSDs. What only Linux has comes with a fallback."""

import contextlib
import errno
import fcntl
import os
import signal
import stat
from collections.abc import Callable, Iterator
from typing import BinaryIO

#: What disks and file systems answer for a range that they cannot deliver. 117 is EUCLEAN.
MEDIA_ERRORS = {errno.EIO, errno.EBADMSG, errno.EILSEQ, errno.ENODATA, 117}
#: What `open_file` answers for a name that is gone, or that has become a link.
GONE_ERRORS = {errno.ENOENT, errno.ELOOP, errno.ENOTDIR}
LONGEST_NAME = 255

_STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
_FOLDER_FLAGS = os.O_RDONLY | os.O_DIRECTORY


def usable_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def on_stop_signal(stop: Callable[[signal.Signals], object]) -> None:
    """Call `stop` at the first signal that asks us to end. A second one ends us at once."""

    def handle(number: int, _: object) -> None:
        for other in _STOP_SIGNALS:
            signal.signal(other, signal.SIG_DFL)
        stop(signal.Signals(number))

    for number in _STOP_SIGNALS:
        if signal.getsignal(number) != signal.SIG_IGN:
            signal.signal(number, handle)


def end_by_signal(number: int) -> None:
    """End as the signal would have ended us, so that a calling shell stops too."""
    os.kill(os.getpid(), number)


def open_file(path: str | bytes, folder: int | None = None, access: int = os.O_RDONLY) -> int:
    """Open a name without following a link, and without waiting if it has become a pipe."""
    return os.open(path, access | os.O_NOFOLLOW | os.O_NONBLOCK, dir_fd=folder)


def read_at(descriptor: int, offset: int, out: memoryview) -> int:
    return os.preadv(descriptor, [out], offset)


def write_at(descriptor: int, offset: int, data: memoryview) -> None:
    while len(data):
        count = os.pwrite(descriptor, data, offset)
        data, offset = data[count:], offset + count


def size_of(descriptor: int) -> int | None:
    """The size of a file or a disk. None for a pipe, and for whatever else can only be streamed."""
    status = os.fstat(descriptor)
    if not stat.S_ISREG(status.st_mode):
        return os.lseek(descriptor, 0, os.SEEK_END) if stat.S_ISBLK(status.st_mode) else None
    # Files under /proc and /sys claim a size that has nothing to do with their content.
    with contextlib.suppress(OSError):
        doubtful = not status.st_blocks and status.st_size in (0, 4096)
        if doubtful and len(os.pread(descriptor, 8192, 0)) != status.st_size:
            return None
    return status.st_size


def sync_file(descriptor: int) -> None:
    os.fsync(descriptor)
    if hasattr(fcntl, "F_FULLFSYNC"):  # On macOS, fsync stops at the drive's own cache.
        with contextlib.suppress(OSError):
            fcntl.fcntl(descriptor, fcntl.F_FULLFSYNC)


def set_attributes(descriptor: int, mode: int, mtime_ns: int) -> None:
    """Set the mode and mtime where that works. FAT and many network file systems refuse them."""
    with contextlib.suppress(OSError):
        os.fchmod(descriptor, mode)
    with contextlib.suppress(OSError, OverflowError):
        os.utime(descriptor, ns=(os.fstat(descriptor).st_atime_ns, mtime_ns))


def copy_ownership(path: str, descriptor: int) -> None:
    """Give an open file the owner, group and extended attributes of `path`, where allowed."""
    with contextlib.suppress(OSError):
        status = os.lstat(path)
        os.fchown(descriptor, status.st_uid, status.st_gid)
    with contextlib.suppress(OSError, AttributeError):
        for name in os.listxattr(path, follow_symlinks=False):
            os.setxattr(descriptor, name, os.getxattr(path, name, follow_symlinks=False))


@contextlib.contextmanager
def lock(path: str) -> Iterator[bool]:
    """Hold a lock on a file. Yields False if another process has it, or has replaced the file."""
    with open(os.open(path, os.O_RDONLY | os.O_NONBLOCK), "rb", buffering=0) as file:
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            ours = os.path.samestat(os.fstat(file.fileno()), os.stat(path))
        except OSError as error:  # Some network file systems have no locks.
            ours = error.errno not in (errno.EAGAIN, errno.EACCES)
        yield ours


def memory_file() -> int | None:
    """A file that lives in memory, if the system has such files."""
    return os.memfd_create("eccfile") if hasattr(os, "memfd_create") else None


def widen_pipe(stream: BinaryIO) -> None:
    """Ask for fewer and larger transfers through a pipe."""
    with contextlib.suppress(OSError, AttributeError):
        fcntl.fcntl(stream.fileno(), fcntl.F_SETPIPE_SZ, 1 << 20)


def names_an_open_file(name: str) -> bool:
    """Whether this is a name such as /dev/stdout. Replacing one would break the system."""
    path = os.path.abspath(name)
    return path in ("/dev/stdout", "/dev/stderr") or path.startswith(("/dev/fd/", "/proc/self/fd/"))


class Folder:
    """An open folder. Its methods take names inside it, and follow no link."""

    def __init__(self, root: bytes, below: bytes = b"") -> None:
        """Open `root`, which may lead through links, and then the path `below`, which may not."""
        try:
            self._descriptor = os.open(root or b".", _FOLDER_FLAGS)
        except PermissionError:
            if not hasattr(os, "O_PATH"):
                raise
            # A drop box may be written to but not listed. Opened this way, it cannot be synced.
            self._descriptor = os.open(root or b".", os.O_PATH | os.O_DIRECTORY)
        for part in filter(None, below.split(b"/")):
            outer = self._descriptor
            try:
                self._descriptor = os.open(part, _FOLDER_FLAGS | os.O_NOFOLLOW, dir_fd=outer)
            finally:
                os.close(outer)

    def close(self) -> None:
        os.close(self._descriptor)

    def sync(self) -> None:
        """Make the folder's names durable, on the file systems that can."""
        try:
            os.fsync(self._descriptor)
        except OSError as error:
            if error.errno not in (errno.EINVAL, errno.ENOTSUP, errno.EBADF):
                raise

    def set_mode(self, mode: int) -> None:
        os.fchmod(self._descriptor, mode)

    def status(self, name: bytes) -> os.stat_result:
        return os.lstat(name, dir_fd=self._descriptor)

    def open_to_read(self, name: bytes) -> int:
        return open_file(name, self._descriptor)

    def open_to_write(self, name: bytes) -> int:
        """Archives are often made read-only, so the file's owner may open it all the same."""
        with contextlib.suppress(PermissionError):
            return open_file(name, self._descriptor, os.O_RDWR)
        with contextlib.ExitStack() as stack:
            stack.callback(os.close, reading := self.open_to_read(name))
            if not (mode := stat.S_IMODE(os.fstat(reading).st_mode)) & stat.S_IWUSR:
                os.fchmod(reading, mode | stat.S_IWUSR)
                stack.callback(os.fchmod, reading, mode)
            return open_file(name, self._descriptor, os.O_RDWR)

    def create(self, name: bytes, mode: int) -> tuple[int, bytes]:
        """Create a file, and return it with a name that `link` takes.

        On Linux the file does not get `name`, or any other, so even SIGKILL leaves nothing behind.
        """
        if hasattr(os, "O_TMPFILE") and os.path.isdir("/proc/self/fd"):
            with contextlib.suppress(OSError):
                descriptor = os.open(".", os.O_TMPFILE | os.O_RDWR, mode, dir_fd=self._descriptor)
                return descriptor, b"/proc/self/fd/%d" % descriptor
        flags = os.O_RDWR | os.O_CREAT | os.O_EXCL
        return os.open(name, flags, mode, dir_fd=self._descriptor), name

    def link(self, name: bytes, new_name: bytes) -> None:
        """Give a file one more name. Unlike `rename`, this never replaces anything."""
        os.link(name, new_name, src_dir_fd=self._descriptor, dst_dir_fd=self._descriptor)

    def rename(self, name: bytes, new_name: bytes, into: "Folder | None" = None) -> None:
        target = (into or self)._descriptor
        os.rename(name, new_name, src_dir_fd=self._descriptor, dst_dir_fd=target)

    def make_folder(self, name: bytes, mode: int) -> None:
        os.mkdir(name, mode, dir_fd=self._descriptor)

    def make_symlink(self, name: bytes, target: bytes) -> None:
        os.symlink(target, name, dir_fd=self._descriptor)

    def remove(self, name: bytes) -> None:
        os.unlink(name, dir_fd=self._descriptor)

    def remove_folder(self, name: bytes) -> None:
        os.rmdir(name, dir_fd=self._descriptor)
