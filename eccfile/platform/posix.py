"""The calls of Linux, macOS and the BSDs. What only Linux has comes with a fallback."""

import contextlib
import errno
import fcntl
import os
import resource
import signal
import stat
import sys
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import PurePath
from typing import BinaryIO

#: What disks and file systems answer for a range that they cannot deliver. 117 is EUCLEAN.
MEDIA_ERRORS = {errno.EIO, errno.EBADMSG, errno.EILSEQ, errno.ENODATA, 117}
#: What `open_file` answers for a name that is gone, or that has become a link.
GONE_ERRORS = {errno.ENOENT, errno.ELOOP, errno.ENOTDIR}
LONGEST_NAME = 255

_STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
_FOLDER_FLAGS = os.O_RDONLY | os.O_DIRECTORY
_ACCESS_LIST = "system.posix_acl_access"


def usable_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def usable_memory() -> int:
    """The memory of the machine, or less if a control group or a limit of the process says so."""
    limits = [_physical_memory()]
    limits += [resource.getrlimit(kind)[0] for kind in (resource.RLIMIT_AS, resource.RLIMIT_DATA)]
    for line in _text_of("/proc/self/cgroup").splitlines():
        _, controllers, group = line.split(":", 2)
        if controllers in ("", "memory"):
            leaf = "memory.limit_in_bytes" if controllers else "memory.max"
            for folder in (PurePath(group), *PurePath(group).parents):
                limit = _text_of(f"/sys/fs/cgroup/{controllers}{folder}/{leaf}").strip()
                limits += [int(limit)] if limit.isdigit() else []
    return min(limit for limit in limits if limit > 0)


def _physical_memory() -> int:
    return os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")


def room_on_disk(folder: str) -> int:
    """The free space of a folder that surely lies on a disk. As much as the memory may not."""
    with contextlib.suppress(OSError):
        status = os.statvfs(folder)
        return max(0, status.f_bavail * status.f_frsize - _physical_memory())
    return 0


def resident_memory() -> int:
    """How much memory the process uses now. Where that is not known, the most that it has used."""
    if pages := _text_of("/proc/self/statm").split()[1:2]:
        return int(pages[0]) * os.sysconf("SC_PAGE_SIZE")
    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit


def _text_of(path: str) -> str:
    with contextlib.suppress(OSError), open(path, errors="replace") as file:
        return file.read()
    return ""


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


def allow_open_files(count: int) -> None:
    """Raise the limit on open files, if that many more could pass it."""
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    if 0 <= soft < (wanted := count + 256):
        with contextlib.suppress(OSError, ValueError):
            resource.setrlimit(
                resource.RLIMIT_NOFILE, (min(wanted, hard) if hard > 0 else wanted, hard)
            )


def umask() -> int:
    """The permission bits that new files do not get."""
    for line in _text_of("/proc/self/status").splitlines():
        if line.startswith("Umask:"):
            return int(line.split()[1], 8)
    mask = os.umask(0o077)  # Elsewhere it can be read only by setting it.
    os.umask(mask)
    return mask


def can_read(path: bytes) -> bool:
    return os.access(path, os.R_OK, effective_ids=os.access in os.supports_effective_ids)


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


def set_attributes(descriptor: int, mode: int, mtime_ns: int) -> bool:
    """Set the mode and mtime where that works, and say whether it did for the mtime.

    Only the owner may, and FAT and many network file systems refuse.
    """
    with contextlib.suppress(OSError):
        os.fchmod(descriptor, mode)
    with contextlib.suppress(OSError, OverflowError):
        os.utime(descriptor, ns=(os.fstat(descriptor).st_atime_ns, mtime_ns))
        return True
    return False


def drop_cache(descriptor: int) -> None:
    """Make the next reads come from the disk. What has not been written out yet stays cached."""
    with contextlib.suppress(OSError, AttributeError):
        os.posix_fadvise(descriptor, 0, 0, os.POSIX_FADV_DONTNEED)


def copy_ownership(path: str, descriptor: int) -> None:
    """Give an open file the owner, group and extended attributes of `path`, each where allowed."""
    with contextlib.suppress(OSError):
        _give(partial(os.fchown, descriptor), os.lstat(path))
    with contextlib.suppress(OSError, AttributeError):
        for name in os.listxattr(path, follow_symlinks=False):
            with contextlib.suppress(OSError):
                os.setxattr(descriptor, name, os.getxattr(path, name, follow_symlinks=False))


def _give(change_owner: Callable[[int, int], None], like: os.stat_result) -> None:
    """Only root may give a file away, but its owner may still be allowed to choose its group."""
    for owner in (like.st_uid, -1):
        with contextlib.suppress(OSError):
            change_owner(owner, like.st_gid)
            return


def has_access_list(file: int | str | bytes) -> bool:
    """Whether an ACL names more users or groups. The mode's group bits are then not the group's."""
    try:
        return bool(os.getxattr(file, _ACCESS_LIST))
    except (OSError, AttributeError):
        return False


def limit_access(descriptor: int, mode: int, group: int | None) -> int:
    """Allow no more than `mode`, whose group bits are meant for `group`. Returns what is allowed.

    If the file cannot belong to that group, its group and others get only what both had.
    """
    shared = mode >> 3 & mode & 0o7
    if (alike := mode & 0o700 | shared << 3 | shared) != mode:
        if group is not None:
            with contextlib.suppress(OSError):
                os.fchown(descriptor, -1, group)
        if os.fstat(descriptor).st_gid != group or has_access_list(descriptor):
            mode = alike
    with contextlib.suppress(OSError):
        if (now := stat.S_IMODE(os.fstat(descriptor).st_mode)) & ~mode:
            os.fchmod(descriptor, now & mode)
    return mode


@contextlib.contextmanager
def lock(path: str) -> Iterator[int | None]:
    """Open a file and lock it. Yields None if another process has it, or has replaced the file.

    NFS gives an exclusive lock only to a writer, and SMB then refuses every other descriptor.
    So the file is opened for writing where that is allowed, and all I/O must use this descriptor.
    """
    access = os.O_RDONLY if stat.S_ISFIFO(os.stat(path).st_mode) else os.O_RDWR
    try:
        descriptor = os.open(path, access | os.O_NONBLOCK)
    except OSError:
        descriptor = os.open(path, os.O_RDONLY | os.O_NONBLOCK)
    try:
        ours = True  # Some file systems have no locks at all.
        for kind in (fcntl.LOCK_EX, fcntl.LOCK_SH):
            try:
                fcntl.flock(descriptor, kind | fcntl.LOCK_NB)
                ours = os.path.samestat(os.fstat(descriptor), os.stat(path))
            except OSError as error:
                ours = error.errno not in (errno.EAGAIN, errno.EACCES)
                if error.errno == errno.EBADF:
                    continue
            break
        yield descriptor if ours else None
    finally:
        os.close(descriptor)


def is_writable(descriptor: int) -> bool:
    return fcntl.fcntl(descriptor, fcntl.F_GETFL) & os.O_ACCMODE != os.O_RDONLY


def own_folders() -> list[str]:
    """The folders in which this user may keep data, the most lasting first. They need not exist."""
    state = os.environ.get("XDG_STATE_HOME") or os.path.expanduser("~/.local/state")
    shared = [os.environ.get("TMPDIR") or "/tmp", "/dev/shm"]
    name = f"eccfile-{os.geteuid()}"
    folders = [os.path.join(state, "eccfile"), *(os.path.join(each, name) for each in shared)]
    return [folder for folder in folders if os.path.isabs(folder)]


def is_own_folder(path: bytes) -> bool:
    """Whether this is a folder, and not a link, that only this user may write to."""
    try:
        status = os.lstat(path)
    except OSError:
        return False
    ours = status.st_uid == os.geteuid() and not status.st_mode & 0o022
    return ours and stat.S_ISDIR(status.st_mode)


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
        with contextlib.suppress(OSError):
            os.fchmod(self._descriptor, mode)

    def give_owner(self, file: bytes | int, like: bytes = b".") -> None:
        """Give a name or an open file the owner and group of the name `like`, where allowed."""
        if isinstance(file, int):
            _give(partial(os.fchown, file), self.status(like))
        else:
            _give(
                partial(os.chown, file, dir_fd=self._descriptor, follow_symlinks=False),
                self.status(like),
            )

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
        return self.create_named(name, mode), name

    def create_named(self, name: bytes, mode: int) -> int:
        """Create a file that has its name from the start."""
        return os.open(name, os.O_RDWR | os.O_CREAT | os.O_EXCL, mode, dir_fd=self._descriptor)

    def link(self, name: bytes, new_name: bytes) -> None:
        """Give a file one more name. Unlike `rename`, this never replaces anything."""
        os.link(name, new_name, src_dir_fd=self._descriptor, dst_dir_fd=self._descriptor)

    def keep_as(self, name: bytes, new_name: bytes) -> None:
        """Keep a file that is about to be replaced under another name."""
        try:
            self.link(name, new_name)
        except FileExistsError:
            raise
        except OSError:  # There are no hard links here, so for a moment the name is missing.
            self.rename(name, new_name)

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
