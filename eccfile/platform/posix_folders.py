"""Works inside an open folder on Linux, macOS and the BSDs."""

import contextlib
import errno
import os
import stat
import sys
from collections.abc import Callable
from functools import partial

from eccfile.platform.folders import BaseFolder

assert sys.platform != "win32"

_FOLDER_FLAGS = os.O_RDONLY | os.O_DIRECTORY


def open_file(path: str | bytes, folder: int | None = None, access: int = os.O_RDONLY) -> int:
    """Open a name without following a link, and without waiting if it has become a pipe."""
    flags = access | os.O_NOFOLLOW | os.O_NONBLOCK
    return os.open(path, flags, dir_fd=folder)


def give(change_owner: Callable[[int, int], None], like: os.stat_result) -> None:
    """Give a file the owner and the group of `like`, or else only the group, where allowed.

    Only root may give a file away, but its owner may still be allowed to choose its group.
    """
    for owner in (like.st_uid, -1):
        with contextlib.suppress(OSError):
            change_owner(owner, like.st_gid)
            return


class Folder(BaseFolder):
    """An open folder. Its methods take names inside it, and follow no link."""

    def __init__(self, root: bytes, below: bytes = b"") -> None:
        """Open `root`, which may lead through links, and then the path `below`, which may not."""
        root = root or b"."
        try:
            self._descriptor = os.open(root, _FOLDER_FLAGS)
        except PermissionError:
            if not hasattr(os, "O_PATH"):
                raise
            # A drop box may be written to but not listed. Opened this way, it cannot be synced.
            self._descriptor = os.open(root, os.O_PATH | os.O_DIRECTORY)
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
            change_owner = partial(os.fchown, file)
        else:
            change_owner = partial(os.chown, file, dir_fd=self._descriptor, follow_symlinks=False)
        give(change_owner, self.status(like))

    def status(self, name: bytes) -> os.stat_result:
        return os.lstat(name, dir_fd=self._descriptor)

    def open_to_read(self, name: bytes) -> int:
        return open_file(name, self._descriptor)

    def open_to_write(self, name: bytes) -> int:
        """Open a file for writing. Its owner may even if it is read-only, as archives often are."""
        with contextlib.suppress(PermissionError):
            return open_file(name, self._descriptor, os.O_RDWR)
        with contextlib.ExitStack() as stack:
            reading = self.open_to_read(name)
            stack.callback(os.close, reading)
            mode = stat.S_IMODE(os.fstat(reading).st_mode)
            if not mode & stat.S_IWUSR:
                os.fchmod(reading, mode | stat.S_IWUSR)
                stack.callback(os.fchmod, reading, mode)
            return open_file(name, self._descriptor, os.O_RDWR)

    def create(self, name: bytes, mode: int) -> tuple[int, bytes]:
        """Create a file, and return it with a name that `link` takes.

        On Linux the file does not get `name`, or any other, so even SIGKILL leaves nothing behind.
        """
        if hasattr(os, "O_TMPFILE") and os.path.isdir("/proc/self/fd"):
            with contextlib.suppress(OSError):
                flags = os.O_TMPFILE | os.O_RDWR
                descriptor = os.open(".", flags, mode, dir_fd=self._descriptor)
                return descriptor, b"/proc/self/fd/%d" % descriptor
        return self.create_named(name, mode), name

    def create_named(self, name: bytes, mode: int) -> int:
        """Create a file that has its name from the start."""
        flags = os.O_RDWR | os.O_CREAT | os.O_EXCL
        return os.open(name, flags, mode, dir_fd=self._descriptor)

    def link(self, name: bytes, new_name: bytes) -> None:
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
