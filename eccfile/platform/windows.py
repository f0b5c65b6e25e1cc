"""Holds the calls of Windows. `posix.py` says what each is for; here is only what differs."""

import contextlib
import ctypes
import errno
import glob
import msvcrt
import os
import re
import shutil
import signal
import stat
import sys
from collections.abc import Callable, Iterator
from typing import AnyStr, BinaryIO

assert sys.platform == "win32"

import eccfile.platform.windows_paths as path
from eccfile.platform import win32
from eccfile.platform.signals import stop_at
from eccfile.platform.windows_folders import Folder, descriptor_of, open_file
from eccfile.platform.windows_paths import can_exist, portable

__all__ = ["Folder", "can_exist", "open_file", "path", "portable"]

MEDIA_ERRORS = {errno.EIO}
GONE_ERRORS = {errno.ENOENT, errno.ELOOP, errno.ENOTDIR}
LONGEST_NAME = 255
HOLDS_MODES_AND_LINKS = False
MTIME_STEP = 100

_STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGBREAK)
_ENDED_BY_CTRL_C = 0xC000013A - (1 << 32)
# Locks are mandatory here, so the byte that is locked lies far past the end of any file.
_LOCKED_BYTE = (1 << 62) + 1
_LARGEST_TRANSFER = 1 << 26
_SPECIAL_TO_SHELLS = frozenset("&|<>^()%!;,'`$@{} \"")


def usable_cores() -> int:
    return os.cpu_count() or 1


def usable_memory() -> int:
    return win32.physical_memory()


def room_on_disk(folder: str) -> int:
    return free_space(folder) or 0


def free_space(folder: str) -> int | None:
    with contextlib.suppress(OSError):
        return shutil.disk_usage(folder).free
    return None


def share_freed_memory() -> None:
    """Here all threads use one heap already."""


def resident_memory() -> int:
    return win32.working_set()


def on_stop_signal(stop: Callable[[signal.Signals], object]) -> None:
    stop_at(_STOP_SIGNALS, stop)


def on_progress_signal(tell: Callable[[], object]) -> None:
    """Windows has no such signal."""


def end_by_signal(number: int) -> None:
    """End with the status by which a batch file knows of a Ctrl+C."""
    os._exit(_ENDED_BY_CTRL_C)


def expand(typed: str) -> list[str]:
    """Expand the wildcards in an argument, since no shell does that here.

    No name can hold `*` or `?`, and `[` is no wildcard on Windows.
    """
    name = portable(typed)
    if "*" not in name and "?" not in name:
        return [name]
    matches = glob.glob(name.replace("[", "[[]"), include_hidden=True)
    return sorted(map(portable, matches)) or [name]


def quote(text: str) -> str:
    if text and _SPECIAL_TO_SHELLS.isdisjoint(text):
        return text
    # A backslash is special only before a quote, and that includes the closing one.
    backslashes_doubled = re.sub(r'(\\*)("|\Z)', r"\1\1\2", text)
    escaped = backslashes_doubled.replace('"', '\\"')
    return f'"{escaped}"'


def allow_open_files(count: int) -> None:
    """Do nothing, because the C library allows 8,192 open files, which is enough."""


def umask() -> int:
    return 0o022


def can_read(name: bytes) -> bool:
    try:
        os.close(open_file(name))
    except OSError:
        return False
    return True


def can_write(name: str) -> bool:
    """Say yes, because on Windows only an attempt would show that a write is refused."""
    return True


def stat_of(name: str | bytes) -> os.stat_result:
    return path.status(name, follow=True)


def lstat(name: str | bytes) -> os.stat_result:
    return path.status(name, follow=False)


def fstat(descriptor: int) -> os.stat_result:
    plain = os.fstat(descriptor)
    if not stat.S_ISREG(plain.st_mode):
        return path.status_of(plain, 0)
    info = win32.basic_info(msvcrt.get_osfhandle(descriptor))
    return path.status_of(plain, info.changed)


def listdir(folder: AnyStr) -> list[AnyStr]:
    names = os.listdir(path.native(folder))
    return [path.like(folder, name) for name in names]


def makedirs(folder: str | bytes, mode: int = 0o777) -> None:
    os.makedirs(path.native(folder), exist_ok=True)


def remove_tree(folder: str) -> None:
    def make_writable(remove: Callable[[str], object], name: str, _: object) -> None:
        with contextlib.suppress(OSError):
            os.chmod(name, stat.S_IWRITE)
            remove(name)

    shutil.rmtree(path.native(folder), onerror=make_writable)


def readlink(name: bytes) -> bytes:
    try:
        target = os.readlink(path.native(name))
        return os.fsencode(portable(target))
    except ValueError as error:
        raise path.foreign_link() from error


def open_stream(name: str, mode: str) -> BinaryIO:
    if path.isdir(name):
        raise IsADirectoryError(errno.EISDIR, os.strerror(errno.EISDIR))
    access = win32.READ if mode == "rb" else win32.WRITE
    handle = win32.open_handle(path.native(name), access)
    descriptor = descriptor_of(handle)
    return open(descriptor, mode.replace("a", "w"), buffering=0)  # type: ignore[return-value]


def is_seekable(stream: BinaryIO) -> bool:
    """Here a pipe claims to be seekable, so the kind of file counts too."""
    with contextlib.suppress(OSError):
        if not stream.seekable():
            return False
        status = os.fstat(stream.fileno())
        return stat.S_ISREG(status.st_mode)
    return stream.seekable()


def read_at(descriptor: int, offset: int, out: memoryview) -> int:
    out = out[:_LARGEST_TRANSFER]
    count = ctypes.c_uint32()
    buffer = _as_c_array(out)
    place = win32.Overlapped(offset=offset)
    handle = msvcrt.get_osfhandle(descriptor)
    succeeded = win32.read_file(handle, buffer, len(out), ctypes.byref(count), ctypes.byref(place))
    if not succeeded:
        win32.check(ctypes.get_last_error() == win32.END_OF_FILE)
    return count.value


def write_at(descriptor: int, offset: int, data: memoryview) -> None:
    handle = msvcrt.get_osfhandle(descriptor)
    count = ctypes.c_uint32()
    while len(data):
        part = data[:_LARGEST_TRANSFER]
        size = len(part)
        # ctypes can point only into memory that may be written to.
        buffer = bytes(part) if part.readonly else _as_c_array(part)
        place = win32.Overlapped(offset=offset)
        succeeded = win32.write_file(handle, buffer, size, ctypes.byref(count), ctypes.byref(place))
        win32.check(succeeded)
        data = data[count.value :]
        offset += count.value


def _as_c_array(view: memoryview) -> object:
    """Make a ctypes array that shares the memory of a writable view."""
    array_type = ctypes.c_char * len(view)
    return array_type.from_buffer(view)


def size_of(descriptor: int) -> int | None:
    """Give the size of a regular file. A disk is read only in whole sectors, so it is streamed."""
    with contextlib.suppress(OSError):
        status = os.fstat(descriptor)
        if stat.S_ISREG(status.st_mode):
            return status.st_size
    return None


def sync_file(descriptor: int) -> None:
    win32.check(win32.flush(msvcrt.get_osfhandle(descriptor)))


def set_attributes(descriptor: int, mode: int, mtime_ns: int) -> bool:
    handle = msvcrt.get_osfhandle(descriptor)
    written = mtime_ns // 100 + win32.UNIX_EPOCH
    with contextlib.suppress(OSError):
        win32.set_read_only(handle, read_only=not mode & stat.S_IWUSR)
    with contextlib.suppress(OSError):
        info = win32.BasicInfo(written=max(written, 1))  # A time of 0 would change nothing.
        win32.set_basic_info(handle, info)
        return True
    return False


def drop_cache(name: str) -> None:
    """Opening a file without buffering drops its cache, unless it is open with buffering too."""
    with contextlib.suppress(OSError):
        handle = win32.open_handle(path.native(name), win32.READ, win32.NO_BUFFERING)
        win32.close(handle)


def allow_holes(descriptor: int) -> None:
    win32.make_sparse(msvcrt.get_osfhandle(descriptor))


def copy_ownership(name: str, descriptor: int) -> None:
    """Do nothing. A new file gets the permissions of its folder, and not those of the old file."""


def has_access_list(file: int | str | bytes) -> bool:
    return False


def limit_access(descriptor: int, mode: int, group: int | None) -> int:
    return mode


@contextlib.contextmanager
def lock(name: str) -> Iterator[int | None]:
    native = path.native(name)
    try:
        handle = win32.open_handle(native, win32.READ | win32.WRITE)
    except OSError:
        handle = win32.open_handle(native, win32.READ)
    descriptor = descriptor_of(handle)
    try:
        try:
            win32.lock_byte(handle, _LOCKED_BYTE)
            locked = os.fstat(descriptor)
            named = os.stat(native)
            ours = os.path.samestat(locked, named)
        except OSError as error:  # Some file systems have no locks at all.
            ours = error.winerror != win32.LOCK_VIOLATION
        yield descriptor if ours else None
    finally:
        win32.unlock_byte(handle, _LOCKED_BYTE)  # Closing would free it only after a while.
        os.close(descriptor)


@contextlib.contextmanager
def lock_new_file(descriptor: int) -> Iterator[None]:
    own = os.dup(descriptor)
    handle = msvcrt.get_osfhandle(own)
    try:
        with contextlib.suppress(OSError):
            win32.lock_byte(handle, _LOCKED_BYTE)
        yield
    finally:
        win32.unlock_byte(handle, _LOCKED_BYTE)
        os.close(own)


def is_locked(name: str) -> bool:
    with contextlib.suppress(OSError), lock(name) as descriptor:
        return descriptor is None
    return False


def is_writable(descriptor: int) -> bool:
    """Tell whether a file is open for writing, by a flush, which only such a handle may do."""
    return bool(win32.flush(msvcrt.get_osfhandle(descriptor)))


def own_folders() -> list[str]:
    folders = []
    for variable in ("XDG_STATE_HOME", "LOCALAPPDATA", "TEMP"):
        above = os.environ.get(variable)
        if above and path.isabs(above):
            folders.append(path.join(portable(above), "eccfile"))
    return folders


def is_own(status: os.stat_result) -> bool:
    """Say yes, because the status of a file has no owner on Windows."""
    return True


def is_own_folder(folder: bytes) -> bool:
    """Tell whether one of `own_folders` is a real folder. No other user may write to a profile."""
    return path.isdir(folder) and not path.islink(folder)


def memory_file() -> int | None:
    return None


def widen_pipe(stream: BinaryIO) -> None:
    """Do nothing, because the size of a pipe is fixed when it is made."""


def names_an_open_file(name: str) -> bool:
    return False
