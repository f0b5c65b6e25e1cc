"""Holds the calls of Linux, macOS and the BSDs. What only Linux has comes with a fallback."""

import contextlib
import errno
import fcntl
import os
import resource
import shlex
import shutil
import signal
import stat
import sys
from collections.abc import Callable, Iterator
from functools import partial
from os import fstat, listdir, lstat, path, readlink
from os import stat as stat_of
from pathlib import PurePath
from typing import BinaryIO

assert sys.platform != "win32"

from eccfile.platform.posix_folders import Folder, give, open_file
from eccfile.platform.signals import stop_at

__all__ = ["Folder", "fstat", "listdir", "lstat", "open_file", "path", "readlink", "stat_of"]


def _errors(*names: str) -> set[int]:
    """Look up those of these error numbers that this system has."""
    return {getattr(errno, name) for name in names if hasattr(errno, name)}


#: What disks and file systems answer for a range that they cannot deliver.
MEDIA_ERRORS = _errors("EIO", "EBADMSG", "EILSEQ", "ENODATA", "EDEVERR")
# Python may have no names for these two.
if sys.platform.startswith("linux"):
    MEDIA_ERRORS.add(117)  # EUCLEAN
if sys.platform.startswith("freebsd"):
    MEDIA_ERRORS.add(97)  # EINTEGRITY
#: What `open_file` answers for a name that is gone, or that has become a link. For a link,
#: FreeBSD answers EMLINK and NetBSD EFTYPE.
GONE_ERRORS = _errors("ENOENT", "ELOOP", "ENOTDIR", "EMLINK", "EFTYPE")
#: Whether modes and symbolic links can be stored.
HOLDS_MODES_AND_LINKS = True
#: The nanoseconds that an mtime is cut to.
MTIME_STEP = 1
LONGEST_NAME = 255

_LARGEST_CACHE_PIECE = 2 << 20
_PIPE_SIZE = 1 << 20
# So many open files are allowed for, besides those that a caller asks for.
_OTHER_OPEN_FILES = 256
_STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
_MOST_HEAPS = -8  # M_ARENA_MAX
_COPY_ACCESS_LIST_AND_ATTRIBUTES = 0x5
_ACCESS_LIST = "system.posix_acl_access"


def usable_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def usable_memory() -> int:
    """Return the machine's memory, or less if a control group or a process limit says so."""
    limits = [_physical_memory()]
    for kind in (resource.RLIMIT_AS, resource.RLIMIT_DATA):
        soft, _ = resource.getrlimit(kind)
        limits.append(soft)
    limits += _control_group_limits()
    return min(limit for limit in limits if limit > 0)


def _control_group_limits() -> list[int]:
    """List the limits on memory of this process's control groups, and of all groups above them."""
    limits = []
    for line in _text_of("/proc/self/cgroup").splitlines():
        _, controllers, name = line.split(":", 2)
        if controllers == "memory":  # Version 1 of control groups.
            leaf = "memory.limit_in_bytes"
        elif not controllers:  # Version 2.
            leaf = "memory.max"
        else:
            continue
        group = PurePath(name)
        for folder in (group, *group.parents):
            limit_file = f"/sys/fs/cgroup/{controllers}{folder}/{leaf}"
            limit = _text_of(limit_file).strip()
            if limit.isdigit():
                limits.append(int(limit))
    return limits


def _physical_memory() -> int:
    return os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")


def room_on_disk(folder: str) -> int:
    """Measure how much of a folder's free space surely lies on a disk.

    The folder may be kept in memory, so the size of the memory is taken off.
    """
    with contextlib.suppress(OSError):
        status = os.statvfs(folder)
        free = status.f_bavail * status.f_frsize
        return max(0, free - _physical_memory())
    return 0


def free_space(folder: str) -> int | None:
    """Measure how much this user may still write to a folder, if its file system tells."""
    with contextlib.suppress(OSError):
        status = os.statvfs(folder)
        if status.f_blocks:
            is_root = os.geteuid() == 0
            blocks = status.f_bfree if is_root else status.f_bavail
            return blocks * status.f_frsize
    return None


def share_freed_memory() -> None:
    """Make all threads use one heap. In glibc, each would keep megabytes that it has freed."""
    import ctypes

    if sys.platform.startswith("linux"):
        with contextlib.suppress(OSError, AttributeError):
            ctypes.CDLL(None).mallopt(_MOST_HEAPS, 1)


def resident_memory() -> int:
    """Measure how much memory the process uses now, or else the most that it has used."""
    fields = _text_of("/proc/self/statm").split()
    if len(fields) > 1:
        resident_pages = int(fields[1])
        return resident_pages * os.sysconf("SC_PAGE_SIZE")
    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit


def _text_of(name: str) -> str:
    with contextlib.suppress(OSError), open(name, errors="replace") as file:
        return file.read()
    return ""


def on_stop_signal(stop: Callable[[signal.Signals], object]) -> None:
    """Call `stop` at the first signal that asks us to end."""
    stop_at(_STOP_SIGNALS, stop)


def on_progress_signal(tell: Callable[[], object]) -> None:
    """Call `tell` at SIGUSR1, which would otherwise end us."""
    signal.signal(signal.SIGUSR1, lambda *_: tell())


def end_by_signal(number: int) -> None:
    """End as the signal would have ended us, so that a calling shell stops too."""
    os.kill(os.getpid(), number)


def allow_open_files(count: int) -> None:
    """Raise the limit on open files, if that many more could pass it."""
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    wanted = count + _OTHER_OPEN_FILES
    if not 0 <= soft < wanted:  # A negative limit means none.
        return
    if hard > 0:
        wanted = min(wanted, hard)
    with contextlib.suppress(OSError, ValueError):
        resource.setrlimit(resource.RLIMIT_NOFILE, (wanted, hard))


def umask() -> int:
    """Return the permission bits that new files do not get."""
    for line in _text_of("/proc/self/status").splitlines():
        if line.startswith("Umask:"):
            return int(line.split()[1], 8)
    mask = os.umask(0o077)  # Elsewhere it can be read only by setting it.
    os.umask(mask)
    return mask


def can_read(name: bytes) -> bool:
    return _has_access(name, os.R_OK)


def _has_access(name: str | bytes, access: int) -> bool:
    return os.access(name, access, effective_ids=os.access in os.supports_effective_ids)


def can_write(name: str) -> bool:
    """Tell whether this user may write to a file or folder. A read-only file's owner may."""
    if _has_access(name, os.W_OK):
        return True
    status = os.stat(name)
    is_own_file = stat.S_ISREG(status.st_mode) and is_own(status)
    if not is_own_file:
        return False
    is_read_only_mount = os.statvfs(name).f_flag & os.ST_RDONLY
    return not is_read_only_mount


def portable(typed: str) -> str:
    """Write a path from a user as all other functions here take it."""
    return typed


def expand(typed: str) -> list[str]:
    """List the paths that an argument stands for. Here the shell has expanded any wildcards."""
    return [typed]


def quote(text: str) -> str:
    """Quote an argument so that it can be pasted into a shell."""
    if text.isprintable():
        return shlex.quote(text)
    escaped = "".join(map(_escaped_byte, os.fsencode(text)))
    return f"$'{escaped}'"


def _escaped_byte(byte: int) -> str:
    if 32 <= byte < 127 and byte not in b"'\\":
        return chr(byte)
    return f"\\x{byte:02x}"


def can_exist(name: bytes) -> bool:
    """Tell whether a stored name can be that of a file here."""
    return True


def makedirs(folder: str | bytes, mode: int = 0o777) -> None:
    os.makedirs(folder, mode, exist_ok=True)


def remove_tree(folder: str) -> None:
    shutil.rmtree(folder, ignore_errors=True)


def open_stream(name: str, mode: str) -> BinaryIO:
    """Open whatever a path leads to, without a buffer. The mode is "rb" or "ab"."""
    return open(name, mode, buffering=0)  # type: ignore[return-value]


def is_seekable(stream: BinaryIO) -> bool:
    return stream.seekable()


def read_at(descriptor: int, offset: int, out: memoryview) -> int:
    try:
        if hasattr(os, "preadv"):
            return os.preadv(descriptor, [out], offset)
        data = os.pread(descriptor, len(out), offset)  # Before macOS 11 there is only this.
    except OSError as error:
        if error.errno in MEDIA_ERRORS:
            _cache_single_pages(descriptor, offset, len(out))
        raise
    out[: len(data)] = data
    return len(data)


def _cache_single_pages(descriptor: int, offset: int, length: int) -> None:
    """Let later reads reach the good pages around a bad one.

    Linux reads ahead into large pieces of cache, and one bad page makes its whole piece unreadable.
    So this stops the reading ahead, and drops the pieces that the failed read has touched.
    """
    start = max(0, offset - _LARGEST_CACHE_PIECE)
    stop = offset + length + _LARGEST_CACHE_PIECE
    with contextlib.suppress(OSError, AttributeError):
        os.posix_fadvise(descriptor, 0, 0, os.POSIX_FADV_RANDOM)
        os.posix_fadvise(descriptor, start, stop - start, os.POSIX_FADV_DONTNEED)


def write_at(descriptor: int, offset: int, data: memoryview) -> None:
    while len(data):
        count = os.pwrite(descriptor, data, offset)
        data = data[count:]
        offset += count


def size_of(descriptor: int) -> int | None:
    """Return the size of a file or a disk, or None for what can only be streamed, as a pipe."""
    status = os.fstat(descriptor)
    if stat.S_ISBLK(status.st_mode):
        # On macOS a disk seems to end at 0, and is then streamed.
        with contextlib.suppress(OSError):
            return os.lseek(descriptor, 0, os.SEEK_END) or None
        return None
    if not stat.S_ISREG(status.st_mode):
        return None
    # Files under /proc and /sys claim a size that has nothing to do with their content.
    with contextlib.suppress(OSError):
        has_typical_size = status.st_size in (0, 4096)
        if has_typical_size and not status.st_blocks:
            content = os.pread(descriptor, 8192, 0)
            if len(content) != status.st_size:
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
        atime_ns = os.fstat(descriptor).st_atime_ns
        os.utime(descriptor, ns=(atime_ns, mtime_ns))
        return True
    return False


def drop_cache(name: str) -> None:
    """Make the next reads come from the disk. What has not been written out yet stays cached."""
    with contextlib.suppress(OSError, AttributeError):
        descriptor = os.open(name, os.O_RDONLY | os.O_NONBLOCK)
        try:
            os.posix_fadvise(descriptor, 0, 0, os.POSIX_FADV_DONTNEED)
        finally:
            os.close(descriptor)


def allow_holes(descriptor: int) -> None:
    """Let the ranges of a new file that are never written take no room. Here that is the rule."""


def copy_ownership(name: str, descriptor: int) -> None:
    """Give an open file the owner, group and extended attributes of `name`, each where allowed."""
    with contextlib.suppress(OSError):
        change_owner = partial(os.fchown, descriptor)
        give(change_owner, like=os.lstat(name))
    if sys.platform.startswith("darwin"):
        _copy_attributes_on_macos(name, descriptor)
    with contextlib.suppress(OSError, AttributeError):
        for key in os.listxattr(name, follow_symlinks=False):
            with contextlib.suppress(OSError):
                value = os.getxattr(name, key, follow_symlinks=False)
                os.setxattr(descriptor, key, value)


def _copy_attributes_on_macos(name: str, descriptor: int) -> None:
    """Copy extended attributes, such as Finder's tags. Python has no calls for them on macOS."""
    import ctypes

    with contextlib.suppress(OSError), contextlib.ExitStack() as stack:
        old = open_file(name)
        stack.callback(os.close, old)
        ctypes.CDLL(None).fcopyfile(old, descriptor, None, _COPY_ACCESS_LIST_AND_ATTRIBUTES)


def has_access_list(file: int | str | bytes) -> bool:
    """Tell whether an ACL names more users or groups. The mode's group bits then mean its mask."""
    try:
        return bool(os.getxattr(file, _ACCESS_LIST))
    except (OSError, AttributeError):
        return False


def limit_access(descriptor: int, mode: int, group: int | None) -> int:
    """Allow no more than `mode`, whose group bits are meant for `group`. Returns what is allowed.

    If the file cannot belong to that group, its group and others get only what both had.
    """
    shared = (mode >> 3) & mode & 0o7
    mode_for_any_group = (mode & 0o700) | (shared << 3) | shared
    if mode_for_any_group != mode:
        if group is not None:
            with contextlib.suppress(OSError):
                os.fchown(descriptor, -1, group)
        has_other_group = os.fstat(descriptor).st_gid != group
        if has_other_group or has_access_list(descriptor):
            mode = mode_for_any_group
    with contextlib.suppress(OSError):
        now = stat.S_IMODE(os.fstat(descriptor).st_mode)
        if now & ~mode:
            os.fchmod(descriptor, now & mode)
    return mode


@contextlib.contextmanager
def lock(name: str) -> Iterator[int | None]:
    """Open a file and lock it. Yields None if another process has it, or has replaced the file.

    NFS gives an exclusive lock only to a writer, and SMB then refuses every other descriptor.
    So the file is opened for writing where that is allowed, and all I/O must use this descriptor.
    """
    is_pipe = stat.S_ISFIFO(os.stat(name).st_mode)
    access = os.O_RDONLY if is_pipe else os.O_RDWR
    try:
        descriptor = os.open(name, access | os.O_NONBLOCK)
    except OSError:
        descriptor = os.open(name, os.O_RDONLY | os.O_NONBLOCK)
    try:
        yield descriptor if _take_lock(descriptor, name) else None
    finally:
        os.close(descriptor)


def _take_lock(descriptor: int, name: str) -> bool:
    """Lock an open file, and say whether this run may work on it.

    It may also if the file system has no locks at all.
    """
    for kind in (fcntl.LOCK_EX, fcntl.LOCK_SH):
        try:
            fcntl.flock(descriptor, kind | fcntl.LOCK_NB)
            locked = os.fstat(descriptor)
            named = os.stat(name)
            return os.path.samestat(locked, named)
        except OSError as error:
            if error.errno != errno.EBADF:  # With EBADF, NFS refuses a reader the exclusive lock.
                return error.errno not in (errno.EAGAIN, errno.EACCES)
    return True


@contextlib.contextmanager
def lock_new_file(descriptor: int) -> Iterator[None]:
    """Lock a file before it gets its name. The lock lasts even if the descriptor is closed."""
    own = os.dup(descriptor)
    try:
        with contextlib.suppress(OSError):  # Some file systems have no locks at all.
            fcntl.flock(own, fcntl.LOCK_EX | fcntl.LOCK_NB)
        yield
    finally:
        os.close(own)


def is_locked(name: str) -> bool:
    """Tell whether another run holds the lock of a file."""
    try:
        with open(name, "rb", buffering=0) as file:
            fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
    except OSError as error:
        return error.errno == errno.EAGAIN
    return False


def is_writable(descriptor: int) -> bool:
    access = fcntl.fcntl(descriptor, fcntl.F_GETFL) & os.O_ACCMODE
    return access != os.O_RDONLY


def own_folders() -> list[str]:
    """List the folders where this user may keep data, the most lasting first.

    They need not exist.
    """
    state = os.environ.get("XDG_STATE_HOME") or os.path.expanduser("~/.local/state")
    folders = [os.path.join(state, "eccfile")]
    temporary = os.environ.get("TMPDIR") or "/tmp"
    for shared in (temporary, "/dev/shm"):
        if os.path.isdir(shared):
            leaf = f"eccfile-{os.geteuid()}"
            folders.append(os.path.join(shared, leaf))
    return [folder for folder in folders if os.path.isabs(folder)]


def is_own(status: os.stat_result) -> bool:
    return status.st_uid == os.geteuid()


def is_own_folder(name: bytes) -> bool:
    """Tell whether this is a folder, and not a link, that only this user may write to."""
    try:
        status = os.lstat(name)
    except OSError:
        return False
    others_may_write = status.st_mode & 0o022
    is_folder = stat.S_ISDIR(status.st_mode)
    return is_own(status) and is_folder and not others_may_write


def memory_file() -> int | None:
    """Open a file that lives in memory, if the system has such files."""
    return os.memfd_create("eccfile") if hasattr(os, "memfd_create") else None


def widen_pipe(stream: BinaryIO) -> None:
    """Ask for fewer and larger transfers through a pipe."""
    with contextlib.suppress(OSError, AttributeError):
        fcntl.fcntl(stream.fileno(), fcntl.F_SETPIPE_SZ, _PIPE_SIZE)


def names_an_open_file(name: str) -> bool:
    """Tell whether this is a name such as /dev/stdout. Replacing one would break the system."""
    whole = os.path.abspath(name)
    if whole in ("/dev/stdout", "/dev/stderr"):
        return True
    return whole.startswith(("/dev/fd/", "/proc/self/fd/"))
