"""Stands in for `os.path` on Windows, with `/` between the parts and for paths of any length.

A path from a user gets `/` in `portable`. So a backslash that comes here is from a stored name.
"""

import errno
import ntpath
import os
import re
import stat
import sys
from ntpath import basename, dirname, isabs, split, splitext
from typing import AnyStr

assert sys.platform == "win32"

from eccfile.platform import win32

__all__ = ["basename", "dirname", "isabs", "split", "splitext"]

_IMPOSSIBLE = re.compile(r"""[\\:*?"<>|\x00-\x1f]|[^./][.]+(/|$)|(^|/)[.]{3,}(/|$)| (/|$)""")
_DEVICE_NAME = r"(?i)(^|/)(con|conin[$]|conout[$]|prn|aux|nul|(com|lpt)[0-9¹²³]) *"
_DEVICE = re.compile(_DEVICE_NAME + r"(/|$)")
_DEVICE_WITH_ENDING = re.compile(_DEVICE_NAME + r"[.]")
_DRIVE = re.compile(r"[A-Za-z]:(?=/|$)")
# The path of a device starts with this.
_DEVICES = "//./"
# These are the tags of a symbolic link and of a junction.
_READABLE_LINKS = (0xA000000C, 0xA0000003)
_LONGEST_PATH = 32_000
# With this start, a path may have any length and is taken literally.
_LONG = "\\\\?\\"
# The same start for a path on a network share.
_LONG_SHARE = "\\\\?\\UNC\\"
# A volume without a letter, or a shadow copy, can be reached only with this start.
_VOLUME = "//?/"


def can_exist(name: str | bytes) -> bool:
    """Tell whether Windows takes each part of this relative path for the name of a plain file."""
    try:
        text = os.fsdecode(name)
    except UnicodeDecodeError:
        return False
    # Before Windows 11, a name such as aux.c is a device too.
    if _DEVICE_WITH_ENDING.search(text) and _devices_may_have_endings():
        return False
    return not (_IMPOSSIBLE.search(text) or _DEVICE.search(text))


def _devices_may_have_endings() -> bool:
    return ntpath.abspath("aux.c").startswith("\\\\.\\")


def portable(typed: str) -> str:
    """Write a path as all other functions here take it."""
    if typed.startswith(_LONG_SHARE):
        typed = "\\\\" + typed.removeprefix(_LONG_SHARE)
    elif typed.startswith(_LONG):
        rest = typed.removeprefix(_LONG)
        if rest[1:2] == ":":  # It starts with a drive letter.
            typed = rest
    if re.match(r"[A-Za-z]:(?![\\/])", typed):  # It starts from that drive's working folder.
        typed = ntpath.abspath(typed)
    if typed.upper() == "NUL":
        return _DEVICES + "NUL"
    return typed.replace("\\", "/")


def native(path: str | bytes) -> str:
    """Write a path for a call, in the form that may have any length and is taken literally.

    This is the one gate to the disk, so it refuses every name that could mean something else.
    """
    text = _as_text(path)
    if text.startswith(_DEVICES):
        return text.replace("/", "\\")
    is_on_volume = text.startswith(_VOLUME)
    if is_on_volume:
        start = len(_VOLUME)
    elif drive := _DRIVE.match(text):
        start = drive.end()
    else:
        start = 0
    if not can_exist(path[start:]):
        raise OSError(errno.EINVAL, "this name cannot exist on Windows")
    if not path:
        raise FileNotFoundError(errno.ENOENT, os.strerror(errno.ENOENT))
    if len(text) > _LONGEST_PATH:
        raise OSError(errno.ENAMETOOLONG, os.strerror(errno.ENAMETOOLONG))
    if is_on_volume:
        # The root folder of a volume ends in a backslash. Without that, it is the device.
        ending = "\\" if text.endswith("/") else ""
        return _LONG + ntpath.normpath(text[start:]) + ending
    whole = ntpath.abspath(os.fsdecode(path))
    if whole.startswith("\\\\"):
        return _LONG_SHARE + whole[2:]
    return _LONG + whole


def _as_text(path: str | bytes) -> str:
    if isinstance(path, bytes):
        return path.decode(errors="surrogateescape")
    return path


def like(path: AnyStr, text: str) -> AnyStr:
    """Return the text as bytes if the path is bytes, and otherwise as it is."""
    return os.fsencode(text) if isinstance(path, bytes) else text


def join(folder: AnyStr, name: AnyStr) -> AnyStr:
    """Join a folder and a name. The result lies in the folder, whatever the name is."""
    if not folder:
        looks_like_a_drive = name[1:2] == like(folder, ":")
        if looks_like_a_drive:
            return like(folder, "./") + name
        return name
    slash = like(folder, "/")
    if folder.endswith(slash):
        return folder + name
    return folder + slash + name


def normpath(path: AnyStr) -> AnyStr:
    normal = ntpath.normpath(os.fsdecode(path))
    return like(path, portable(normal))


def abspath(path: AnyStr) -> AnyStr:
    absolute = ntpath.abspath(os.fsdecode(path))
    return like(path, portable(absolute))


def realpath(path: AnyStr) -> AnyStr:
    try:
        real = ntpath.realpath(native(path or "."))
        return like(path, portable(real))
    except OSError:
        return abspath(path)


def relpath(path: AnyStr, start: AnyStr | None = None) -> AnyStr:
    """Write a path as seen from `start`. One on another drive can only be given as absolute."""
    try:
        relative = ntpath.relpath(os.fsdecode(path), os.fsdecode(start or "."))
        return like(path, portable(relative))
    except ValueError:
        return abspath(path)


def status_of(plain: os.stat_result, changed: int, *, is_link: bool = False) -> os.stat_result:
    """Make a status mean what it does elsewhere.

    Python's ctime is the time of creation here, and its modes depend on the ending of a name.
    """
    kind = stat.S_IFMT(plain.st_mode)
    if is_link:
        mode = stat.S_IFLNK | 0o777
    elif stat.S_ISDIR(kind):
        mode = kind | 0o755
    else:
        mode = kind | 0o444 | (plain.st_mode & stat.S_IWUSR)
    ctime_ns = plain.st_mtime_ns
    if changed:
        ctime_ns = (changed - win32.UNIX_EPOCH) * 100
    times = {
        "st_atime_ns": plain.st_atime_ns,
        "st_mtime_ns": plain.st_mtime_ns,
        "st_ctime_ns": ctime_ns,
    }
    return os.stat_result((mode, *plain[1:]), times)


def status(path: str | bytes, *, follow: bool) -> os.stat_result:
    name = native(path)
    plain = os.stat(name, follow_symlinks=follow)
    flags = win32.ANY_KIND
    if not follow:
        flags |= win32.NOT_FOLLOWING
    try:
        with win32.opened(name, win32.READ_ATTRIBUTES, flags) as handle:
            changed = win32.basic_info(handle).changed
    except OSError:
        changed = 0
    is_link = not follow and _is_link(plain)
    if is_link and plain.st_reparse_tag not in _READABLE_LINKS:
        raise foreign_link()
    return status_of(plain, changed, is_link=is_link)


def foreign_link() -> OSError:
    return OSError(errno.EINVAL, "it is a link of WSL or Cygwin, which Windows cannot read")


def _kind(path: str | bytes, *, follow: bool) -> int | None:
    try:
        plain = os.stat(native(path), follow_symlinks=follow)
    except OSError:
        return None
    if not follow and _is_link(plain):
        return stat.S_IFLNK
    return stat.S_IFMT(plain.st_mode)


def _is_link(plain: os.stat_result) -> bool:
    """Tell whether a status is of something that stands for another name, as a junction does."""
    return bool(plain.st_reparse_tag & win32.NAME_SURROGATE)


def exists(path: str | bytes) -> bool:
    return _kind(path, follow=True) is not None


def lexists(path: str | bytes) -> bool:
    return _kind(path, follow=False) is not None


def isfile(path: str | bytes) -> bool:
    return _kind(path, follow=True) == stat.S_IFREG


def isdir(path: str | bytes) -> bool:
    return _kind(path, follow=True) == stat.S_IFDIR


def islink(path: str | bytes) -> bool:
    """Tell whether a path is a symbolic link or a junction."""
    return _kind(path, follow=False) == stat.S_IFLNK


def getsize(path: str | bytes) -> int:
    return os.stat(native(path)).st_size
