"""Works inside an open folder on Windows, which has no calls that take names relative to one."""

import contextlib
import errno
import msvcrt
import os
import stat
import sys
import time
from collections.abc import Callable, Iterator

assert sys.platform == "win32"

from eccfile.platform import win32
from eccfile.platform import windows_paths as path
from eccfile.platform.folders import BaseFolder

# Virus scanners and indexers open new files for a moment, and nothing can be renamed meanwhile.
_WAITS = (0.01, 0.03, 0.1, 0.3, 1.0)


def open_file(name: str | bytes, access: int = win32.READ) -> int:
    """Open a name without following a link or a junction."""
    native = path.native(name)
    handle = win32.open_handle(native, access, win32.NOT_FOLLOWING)
    if tag := win32.reparse_tag(handle):
        win32.close(handle)
        if tag & win32.NAME_SURROGATE:
            raise OSError(errno.ELOOP, "it is a link")
        # The bytes of a compressed, deduplicated or cloud file come only through its reparse point.
        handle = win32.open_handle(native, access)
    return descriptor_of(handle)


def descriptor_of(handle: int) -> int:
    return msvcrt.open_osfhandle(handle, os.O_NOINHERIT)


@contextlib.contextmanager
def made_writable(native: str, access: int = 0) -> Iterator[int]:
    """Open a file, and clear its read-only attribute until the `with` block ends.

    A read-only file cannot be written, replaced or deleted.
    """
    access |= win32.READ_ATTRIBUTES | win32.WRITE_ATTRIBUTES
    with win32.opened(native, access) as handle:
        was_read_only = win32.set_read_only(handle, read_only=False)
        try:
            yield handle
        finally:
            with contextlib.suppress(OSError):
                win32.set_read_only(handle, was_read_only)


def _patiently(step: Callable[[], None], busy: int = win32.SHARING_VIOLATION) -> None:
    """Do a step. While it fails with the error code `busy`, wait and try a few more times."""
    for wait in _WAITS:
        try:
            return step()
        except OSError as error:
            if error.winerror != busy:
                raise
            time.sleep(wait)
    return step()


class Folder(BaseFolder):
    """An open folder. Its methods take names inside it, and follow no link.

    Each folder on the way is held open, so that none can be swapped for a junction meanwhile.
    """

    def __init__(self, root: bytes, below: bytes = b"") -> None:
        """Open `root`, which may lead through links, and then the path `below`, which may not."""
        self._path = root or b"."
        self._handles = list[int]()
        _require_folder(path.status(self._path, follow=True))
        try:
            for part in filter(None, below.split(b"/")):
                self._enter(part)
        except BaseException:
            self.close()
            raise

    def _enter(self, part: bytes) -> None:
        native = self._native(part)
        flags = win32.ANY_KIND | win32.NOT_FOLLOWING
        access = win32.LIST | win32.READ_ATTRIBUTES
        handle = win32.open_handle(native, access, flags, share=win32.SHARE_NO_DELETING)
        self._handles.append(handle)
        _require_folder(self.status(part))
        self._path = path.join(self._path, part)

    def _native(self, name: bytes) -> str:
        return path.native(path.join(self._path, name))

    def close(self) -> None:
        while self._handles:
            win32.close(self._handles.pop())

    def sync(self) -> None:
        """Make the folder's names durable, where the file system and our rights allow that."""
        with (
            contextlib.suppress(OSError),
            win32.opened(path.native(self._path), win32.WRITE, win32.ANY_KIND) as handle,
        ):
            win32.flush(handle)

    def set_mode(self, mode: int) -> None:
        """Do nothing, because a folder has no mode on Windows."""

    def give_owner(self, file: bytes | int, like: bytes = b".") -> None:
        """Do nothing, because a new name gets the permissions of its folder by itself."""

    def status(self, name: bytes) -> os.stat_result:
        return path.status(path.join(self._path, name), follow=False)

    def open_to_read(self, name: bytes) -> int:
        return open_file(path.join(self._path, name))

    def open_to_write(self, name: bytes) -> int:
        """Open a file for writing, even if it is read-only, as archives often are.

        The open file stays writable after it has been made read-only again.
        """
        whole = path.join(self._path, name)
        access = win32.READ | win32.WRITE
        with contextlib.suppress(PermissionError):
            return open_file(whole, access)
        with made_writable(self._native(name)):
            return open_file(whole, access)

    def create(self, name: bytes, mode: int) -> tuple[int, bytes]:
        """Create a file, and return it with a name that `link` takes."""
        return self.create_named(name, mode), name

    def create_named(self, name: bytes, mode: int) -> int:
        access = win32.READ | win32.WRITE
        flags = win32.NORMAL | win32.NOT_FOLLOWING
        handle = win32.open_handle(self._native(name), access, flags, how=win32.CREATE_NEW)
        return descriptor_of(handle)

    def link(self, name: bytes, new_name: bytes) -> None:
        os.link(self._native(name), self._native(new_name))

    def rename(self, name: bytes, new_name: bytes, into: "Folder | None" = None) -> None:
        old = self._native(name)
        new = (into or self)._native(new_name)

        def move() -> None:
            win32.move(old, new, replace=True)

        try:
            _patiently(move)
        except PermissionError:
            if os.path.isfile(new):
                with made_writable(new):
                    _replace_open_file(old, new)
            else:  # A folder gets this error for as long as any file in it is open.
                _patiently(move, busy=win32.ACCESS_DENIED)

    def make_folder(self, name: bytes, mode: int) -> None:
        os.mkdir(self._native(name))

    def make_symlink(self, name: bytes, target: bytes) -> None:
        raise OSError(errno.EPERM, "eccfile makes no links on Windows")

    def remove(self, name: bytes) -> None:
        _patiently(lambda: _delete(self._native(name)))

    def remove_folder(self, name: bytes) -> None:
        os.rmdir(self._native(name))


def _require_folder(status: os.stat_result) -> None:
    if not stat.S_ISDIR(status.st_mode):
        raise NotADirectoryError(errno.ENOTDIR, os.strerror(errno.ENOTDIR))


def _delete(native: str) -> None:
    with made_writable(native, win32.DELETE) as handle:
        win32.delete(handle)


def _replace_open_file(old: str, new: str) -> None:
    """Rename `old` to `new`, although a file of that name is open.

    FAT and network drives cannot do this in one step. There the open file is moved aside first.
    """
    with contextlib.suppress(OSError):
        win32.move_over_open_file(old, new)
        return
    folder, leaf = os.path.split(new)
    unique = os.urandom(4).hex()
    aside = os.path.join(folder, f"{leaf[:220]}.eccfile-replaced-{unique}")
    _patiently(lambda: win32.move(new, aside, replace=False))
    try:
        _patiently(lambda: win32.move(old, new, replace=False))
    except BaseException:
        win32.move(aside, new, replace=False)
        raise
    with contextlib.suppress(OSError):
        _delete(aside)
