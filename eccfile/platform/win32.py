"""Wraps the functions of the Windows API that Python's own modules do not offer."""

import contextlib
import ctypes
import errno
import sys
from collections.abc import Iterator
from ctypes import wintypes
from typing import Any

assert sys.platform == "win32"

# The access that a handle has.
READ = 0x80000000
WRITE = 0x40000000
DELETE = 0x00010000
LIST = 0x1
READ_ATTRIBUTES = 0x80
WRITE_ATTRIBUTES = 0x100

# What others may do with a file while it is open.
SHARE_ALL = 0x7
SHARE_NO_DELETING = 0x3

# Whether a file is made or must be there.
CREATE_NEW = 1
OPEN_EXISTING = 3

# The flags for opening.
NO_BUFFERING = 0x20000000
ANY_KIND = 0x02000000  # FILE_FLAG_BACKUP_SEMANTICS, which opens folders too
NOT_FOLLOWING = 0x00200000  # FILE_FLAG_OPEN_REPARSE_POINT

# The attributes of a file.
READ_ONLY = 0x1
NORMAL = 0x80
REPARSE_POINT = 0x400

# Error codes.
ACCESS_DENIED = 5
SHARING_VIOLATION = 32
LOCK_VIOLATION = 33
END_OF_FILE = 38

#: A reparse point with this bit in its tag stands for another name: a link or a junction.
NAME_SURROGATE = 0x20000000
#: 1970 in the units of Windows, which are 100 ns from 1601 on.
UNIX_EPOCH = 116_444_736_000_000_000

# The kinds of information that can be got or set through a handle.
_BASIC_INFO = 0
_DISPOSITION_INFO = 4
_TAG_INFO = 9
_RENAME_INFO_EX = 22

_INVALID = wintypes.HANDLE(-1).value
# Python maps most of these to EACCES or EINVAL, and a dead sector must not pass for either.
_ERRNO = {
    23: errno.EIO,  # ERROR_CRC
    25: errno.EIO,  # ERROR_SEEK
    27: errno.EIO,  # ERROR_SECTOR_NOT_FOUND
    29: errno.EIO,  # ERROR_WRITE_FAULT
    30: errno.EIO,  # ERROR_READ_FAULT
    323: errno.EIO,  # ERROR_DATA_CHECKSUM_ERROR
    483: errno.EIO,  # ERROR_DEVICE_HARDWARE_ERROR
    1117: errno.EIO,  # ERROR_IO_DEVICE
    1392: errno.EIO,  # ERROR_FILE_CORRUPT
    1393: errno.EIO,  # ERROR_DISK_CORRUPT
    39: errno.ENOSPC,  # ERROR_HANDLE_DISK_FULL
    112: errno.ENOSPC,  # ERROR_DISK_FULL
    1295: errno.ENOSPC,  # ERROR_DISK_QUOTA_EXCEEDED
    SHARING_VIOLATION: errno.EBUSY,
    LOCK_VIOLATION: errno.EBUSY,
    19: errno.EROFS,  # ERROR_WRITE_PROTECT
    223: errno.EFBIG,  # ERROR_FILE_TOO_LARGE
}


class Overlapped(ctypes.Structure):
    _fields_ = (
        ("status", ctypes.c_size_t * 2),
        ("offset", ctypes.c_uint64),
        ("event", wintypes.HANDLE),
    )


class BasicInfo(ctypes.Structure):
    """The times and attributes of a file. When they are set, a field that is 0 stays as it is."""

    _fields_ = (
        ("created", ctypes.c_int64),
        ("read", ctypes.c_int64),
        ("written", ctypes.c_int64),
        ("changed", ctypes.c_int64),
        ("attributes", wintypes.DWORD),
    )


class _MemoryStatus(ctypes.Structure):
    _fields_ = (
        ("size", wintypes.DWORD * 2),
        ("total", ctypes.c_uint64),
        ("rest", ctypes.c_uint64 * 6),
    )


class _MemoryCounters(ctypes.Structure):
    _fields_ = (
        ("size", wintypes.DWORD * 2),
        ("sizes", ctypes.c_size_t * 8),
    )


_kernel = ctypes.WinDLL("kernel32", use_last_error=True)


def _function(name: str, *arguments: Any, result: Any = wintypes.BOOL) -> Any:
    function = getattr(_kernel, name)
    function.argtypes = arguments
    function.restype = result
    return function


_HANDLE = wintypes.HANDLE
_WORD = wintypes.DWORD
_POINTER = ctypes.c_void_p
_TEXT = wintypes.LPCWSTR

_create = _function(
    "CreateFileW", _TEXT, _WORD, _WORD, _POINTER, _WORD, _WORD, _HANDLE, result=_HANDLE
)
_control = _function(
    "DeviceIoControl", _HANDLE, _WORD, _POINTER, _WORD, _POINTER, _WORD, _POINTER, _POINTER
)
_get_info = _function("GetFileInformationByHandleEx", _HANDLE, ctypes.c_int, _POINTER, _WORD)
_set_info = _function("SetFileInformationByHandle", _HANDLE, ctypes.c_int, _POINTER, _WORD)
_lock = _function("LockFileEx", _HANDLE, _WORD, _WORD, _WORD, _WORD, _POINTER)
_unlock = _function("UnlockFileEx", _HANDLE, _WORD, _WORD, _WORD, _POINTER)
_move = _function("MoveFileExW", _TEXT, _TEXT, _WORD)
_memory_status = _function("GlobalMemoryStatusEx", _POINTER)
_memory_counters = _function("K32GetProcessMemoryInfo", _HANDLE, _POINTER, _WORD)
read_file = _function("ReadFile", _HANDLE, _POINTER, _WORD, _POINTER, _POINTER)
write_file = _function("WriteFile", _HANDLE, _POINTER, _WORD, _POINTER, _POINTER)
flush = _function("FlushFileBuffers", _HANDLE)
close = _function("CloseHandle", _HANDLE)


def error_for(code: int) -> OSError:
    """Turn an error code of Windows into an error with the errno that other systems would give."""
    error = ctypes.WinError(code)
    if code not in _ERRNO:
        return error
    ours = OSError(_ERRNO[code], error.strerror)
    ours.winerror = code
    return ours


def check(succeeded: object) -> None:
    if not succeeded:
        raise error_for(ctypes.get_last_error())


def open_handle(
    path: str, access: int, flags: int = 0, *, share: int = SHARE_ALL, how: int = OPEN_EXISTING
) -> int:
    """Open a file. Unlike Python's `open`, this lets others rename and delete it meanwhile."""
    handle: int = _create(path, access, share, None, how, flags, None)
    check(handle != _INVALID)
    return handle


@contextlib.contextmanager
def opened(path: str, access: int, flags: int = ANY_KIND | NOT_FOLLOWING) -> Iterator[int]:
    handle = open_handle(path, access, flags)
    try:
        yield handle
    finally:
        close(handle)


def make_sparse(handle: int) -> None:
    """Let a file have holes. FAT refuses this, and then fills the holes with zeros."""
    set_sparse = 0x900C4
    bytes_returned = _WORD()
    _control(handle, set_sparse, None, 0, None, 0, ctypes.byref(bytes_returned), None)


def basic_info(handle: int) -> BasicInfo:
    info = BasicInfo()
    check(_get_info(handle, _BASIC_INFO, ctypes.byref(info), ctypes.sizeof(info)))
    return info


def set_basic_info(handle: int, info: BasicInfo) -> None:
    check(_set_info(handle, _BASIC_INFO, ctypes.byref(info), ctypes.sizeof(info)))


def set_read_only(handle: int, read_only: bool) -> bool:
    """Set or clear that attribute, and return what it was."""
    old: int = basic_info(handle).attributes
    was_read_only = bool(old & READ_ONLY)
    if was_read_only != read_only:
        # NORMAL stands for no attributes at all, and is valid only by itself.
        new = (old & ~NORMAL) ^ READ_ONLY
        set_basic_info(handle, BasicInfo(attributes=new or NORMAL))
    return was_read_only


def reparse_tag(handle: int) -> int:
    """Return the kind of reparse point that this is, or 0. FAT does not answer, and has none."""
    info = (wintypes.DWORD * 2)()
    known = _get_info(handle, _TAG_INFO, info, ctypes.sizeof(info))
    attributes, tag = info
    if known and attributes & REPARSE_POINT:
        return int(tag)
    return 0


def delete(handle: int) -> None:
    is_deleted = wintypes.BOOLEAN(1)
    check(_set_info(handle, _DISPOSITION_INFO, ctypes.byref(is_deleted), 1))


def move(path: str, new_path: str, *, replace: bool) -> None:
    replace_existing = 0x1
    write_through = 0x8
    flags = write_through
    if replace:
        flags |= replace_existing
    check(_move(path, new_path, flags))


def move_over_open_file(path: str, new_path: str) -> None:
    """Replace a file in one step although it is open. That takes NTFS and Windows 10."""
    name = new_path.encode("utf-16-le", "surrogatepass")
    replace_as_posix_does = 0x3
    word = ctypes.sizeof(_HANDLE)
    flags = replace_as_posix_does.to_bytes(word, "little")
    root = bytes(word)
    name_size = len(name).to_bytes(4, "little")
    header = flags + root + name_size
    info = header + name + bytes(8)
    with opened(path, DELETE) as handle:
        check(_set_info(handle, _RENAME_INFO_EX, info, len(info)))


def lock_byte(handle: int, offset: int) -> None:
    at_once_and_alone = 0x3
    place = Overlapped(offset=offset)
    check(_lock(handle, at_once_and_alone, 0, 1, 0, ctypes.byref(place)))


def unlock_byte(handle: int, offset: int) -> None:
    place = Overlapped(offset=offset)
    _unlock(handle, 0, 1, 0, ctypes.byref(place))


def physical_memory() -> int:
    status = _MemoryStatus()
    status.size[0] = ctypes.sizeof(status)
    check(_memory_status(ctypes.byref(status)))
    return int(status.total)


def working_set() -> int:
    counters = _MemoryCounters()
    this_process = _INVALID
    check(_memory_counters(this_process, ctypes.byref(counters), ctypes.sizeof(counters)))
    return int(counters.sizes[1])
