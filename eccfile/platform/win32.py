"""The functions of the Windows API that Python's own modules do not offer."""

import contextlib
import ctypes
import errno
import sys
from collections.abc import Iterator
from ctypes import wintypes
from typing import Any

assert sys.platform == "win32"

READ, WRITE, DELETE = 0x80000000, 0x40000000, 0x00010000
LIST, READ_ATTRIBUTES, WRITE_ATTRIBUTES = 0x1, 0x80, 0x100
SHARE_ALL, SHARE_NO_DELETING = 0x7, 0x3
CREATE_NEW, OPEN_EXISTING = 1, 3
NO_BUFFERING, ANY_KIND, NOT_FOLLOWING = 0x20000000, 0x02000000, 0x00200000
READ_ONLY, NORMAL, REPARSE_POINT = 0x1, 0x80, 0x400
#: A reparse point with this bit in its tag stands for another name: a link or a junction.
NAME_SURROGATE = 0x20000000
ACCESS_DENIED, SHARING_VIOLATION, LOCK_VIOLATION, END_OF_FILE = 5, 32, 33, 38
#: 1970 in the units of Windows, which are 100 ns from 1601 on.
UNIX_EPOCH = 116_444_736_000_000_000

_BASIC_INFO, _DISPOSITION_INFO, _TAG_INFO, _RENAME_INFO_EX = 0, 4, 9, 22
_INVALID = wintypes.HANDLE(-1).value
# Python maps most of these to EACCES or EINVAL, and a dead sector must not pass for either.
_ERRNO = {
    **dict.fromkeys((23, 25, 27, 29, 30, 323, 483, 1117, 1392, 1393), errno.EIO),
    **dict.fromkeys((39, 112, 1295), errno.ENOSPC),
    **dict.fromkeys((SHARING_VIOLATION, LOCK_VIOLATION), errno.EBUSY),
    19: errno.EROFS,
    223: errno.EFBIG,
}


class Overlapped(ctypes.Structure):
    _fields_ = (
        ("status", ctypes.c_size_t * 2),
        ("offset", ctypes.c_uint64),
        ("event", wintypes.HANDLE),
    )


class BasicInfo(ctypes.Structure):
    """When it is set, a field that is 0 stays as it is."""

    _fields_ = (
        *((name, ctypes.c_int64) for name in ("created", "read", "written", "changed")),
        ("attributes", wintypes.DWORD),
    )


class _MemoryStatus(ctypes.Structure):
    _fields_ = (
        ("size", wintypes.DWORD * 2),
        ("total", ctypes.c_uint64),
        ("rest", ctypes.c_uint64 * 6),
    )


class _MemoryCounters(ctypes.Structure):
    _fields_ = (("size", wintypes.DWORD * 2), ("sizes", ctypes.c_size_t * 8))


_kernel = ctypes.WinDLL("kernel32", use_last_error=True)


def _function(name: str, *arguments: Any, result: Any = wintypes.BOOL) -> Any:
    function = getattr(_kernel, name)
    function.argtypes = arguments
    function.restype = result
    return function


_HANDLE, _WORD, _POINTER, _TEXT = wintypes.HANDLE, wintypes.DWORD, ctypes.c_void_p, wintypes.LPCWSTR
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
    """Unlike Python's `open`, this lets others rename and delete the file meanwhile."""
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
    """FAT refuses this, and then fills the holes with zeros."""
    set_sparse = 0x900C4
    _control(handle, set_sparse, None, 0, None, 0, ctypes.byref(_WORD()), None)


def basic_info(handle: int) -> BasicInfo:
    info = BasicInfo()
    check(_get_info(handle, _BASIC_INFO, ctypes.byref(info), ctypes.sizeof(info)))
    return info


def set_basic_info(handle: int, info: BasicInfo) -> None:
    check(_set_info(handle, _BASIC_INFO, ctypes.byref(info), ctypes.sizeof(info)))


def set_read_only(handle: int, read_only: bool) -> bool:
    """Set or clear that attribute, and return what it was."""
    old: int = basic_info(handle).attributes
    if bool(old & READ_ONLY) != read_only:
        set_basic_info(handle, BasicInfo(attributes=(old & ~NORMAL ^ READ_ONLY) or NORMAL))
    return bool(old & READ_ONLY)


def reparse_tag(handle: int) -> int:
    """What kind of reparse point this is, or 0. FAT does not answer, and has none."""
    info = (wintypes.DWORD * 2)()
    known = _get_info(handle, _TAG_INFO, info, ctypes.sizeof(info))
    return int(info[1]) if known and info[0] & REPARSE_POINT else 0


def delete(handle: int) -> None:
    check(_set_info(handle, _DISPOSITION_INFO, ctypes.byref(wintypes.BOOLEAN(1)), 1))


def move(path: str, new_path: str, *, replace: bool) -> None:
    write_through = 0x8
    check(_move(path, new_path, write_through | replace))


def move_over_open_file(path: str, new_path: str) -> None:
    """Replace a file in one step although it is open. That takes NTFS and Windows 10."""
    name = new_path.encode("utf-16-le", "surrogatepass")
    replace_as_posix_does = 0x3
    word = ctypes.sizeof(_HANDLE)
    flags = replace_as_posix_does.to_bytes(word, "little")
    root = bytes(word)
    info = flags + root + len(name).to_bytes(4, "little") + name + bytes(8)
    with opened(path, DELETE) as handle:
        check(_set_info(handle, _RENAME_INFO_EX, info, len(info)))


def lock_byte(handle: int, offset: int) -> None:
    at_once_and_alone = 0x3
    check(_lock(handle, at_once_and_alone, 0, 1, 0, ctypes.byref(Overlapped(offset=offset))))


def unlock_byte(handle: int, offset: int) -> None:
    _unlock(handle, 0, 1, 0, ctypes.byref(Overlapped(offset=offset)))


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
