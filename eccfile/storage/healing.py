"""Changing a file that exists, so that no interruption leaves it worse than it was."""

import contextlib
import errno
import fcntl
import os
import shutil
import stat
from collections.abc import Iterator

import numpy as np

from eccfile import ranges
from eccfile.arrays import Bytes, Flags
from eccfile.errors import StorageError
from eccfile.storage.places import STAGED, Place
from eccfile.storage.sources import FileSource, Seen, Source, changed, failure
from eccfile.storage.tree import READ_FLAGS
from eccfile.storage.writing import (
    SCRATCH_PREFIX,
    NewFile,
    Output,
    set_attributes,
    sync_file,
    sync_folder,
    write_at,
)
from eccfile.text import printable
from eccfile.work import CHUNK_SIZE

BACKUP_SUFFIX = b".before-repair"
_PAGE = 4096


@contextlib.contextmanager
def exclusive(path: str) -> Iterator[None]:
    """Keep other runs that write from working on this container or sidecar."""
    try:
        descriptor = os.open(path, os.O_RDONLY | os.O_NONBLOCK)
    except OSError as error:
        raise failure("read", path, error) from error
    try:
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
            busy = not os.path.samestat(os.fstat(descriptor), os.stat(path))
        except OSError as error:  # some network file systems have no locks
            busy = error.errno in (errno.EAGAIN, errno.EACCES)
        if busy:
            raise StorageError(
                f"another eccfile is working on {printable(path)}; run this again when it is done"
            )
        yield
    finally:
        os.close(descriptor)


class InPlace(Output):
    """Writes into the file itself. Its mode and time are put back whether that finishes or not."""

    seekable = True

    def __init__(self, place: Place, seen: Seen, mtime_ns: int | None = None) -> None:
        """`mtime_ns`, if given, is the time that the file gets once it is whole."""
        self.name, self._seen, self._final_mtime = place.path, seen, mtime_ns
        self._mtime = seen.mtime_ns
        with place.folder("repair") as folder:
            self._descriptor = _open_for_writing(place.leaf, folder, seen)
        if not _same_content(Seen.of(os.fstat(self._descriptor)), seen):
            os.close(self._descriptor)
            raise changed(self.name)

    def write(self, offset: int, data: Bytes) -> None:
        try:
            write_at(self._descriptor, offset, data)
        except OSError as error:
            raise failure("write", self.name, error) from error

    def commit(self, size: int) -> None:
        try:
            if self._seen.is_file and os.fstat(self._descriptor).st_size != size:
                os.ftruncate(self._descriptor, size)
            if self._final_mtime is not None:
                self._mtime = self._final_mtime
            self._restore()
            sync_file(self._descriptor)
        except OSError as error:
            raise failure("write", self.name, error) from error

    def close(self) -> None:
        if self._descriptor >= 0:
            with contextlib.suppress(OSError):
                self._restore()
            os.close(self._descriptor)
            self._descriptor = -1

    def _restore(self) -> None:
        set_attributes(self._descriptor, stat.S_IMODE(self._seen.mode), self._mtime)


class Differences(InPlace):
    """Leaves alone the pages that are already right."""

    def __init__(self, place: Place, seen: Seen, current: Source) -> None:
        super().__init__(place, seen)
        self._current = current

    def write(self, offset: int, data: Bytes) -> None:
        wrong = data != self._current.read(offset, len(data))
        if self._current.dead(np.array([offset]), np.array([offset + len(data)]))[0]:
            wrong[:] = True  # writing is what makes a disk replace a bad sector
        for start, stop in _pages_where(wrong):
            super().write(offset + start, data[start:stop])


def _open_for_writing(leaf: bytes, folder: int, seen: Seen) -> int:
    flags = os.O_RDWR | os.O_NOFOLLOW | os.O_NONBLOCK
    try:
        return os.open(leaf, flags, dir_fd=folder)
    except PermissionError:
        if seen.mode & stat.S_IWUSR:
            raise
    # Archives are often made read-only. Their owner may still mend them.
    reading = os.open(leaf, READ_FLAGS, dir_fd=folder)
    try:
        os.fchmod(reading, stat.S_IMODE(seen.mode) | stat.S_IWUSR)
        try:
            return os.open(leaf, flags, dir_fd=folder)
        finally:
            os.fchmod(reading, stat.S_IMODE(seen.mode))
    finally:
        os.close(reading)


def _same_content(now: Seen, before: Seen) -> bool:
    return (now.inode, now.size, now.mtime_ns) == (before.inode, before.size, before.mtime_ns)


class SparseFile(NewFile):
    """A new file at a place, with holes where its pages are all zeros."""

    def __init__(self, place: Place, mode: int, mtime_ns: int, *, replace: bool = False) -> None:
        with place.folder("create") as folder:
            super().__init__(place.path, replace=replace, mode=0o600, folder=folder)
        self.set_attributes(mode, mtime_ns)

    def write(self, offset: int, data: Bytes) -> None:
        for start, stop in _pages_where(data):
            super().write(offset + start, data[start:stop])


def _pages_where(flags: Bytes | Flags) -> list[list[int]]:
    """The ranges of whole pages in which any flag is set."""
    if not len(flags):
        return []
    pages = np.maximum.reduceat(flags.view(np.uint8), np.arange(0, len(flags), _PAGE)) != 0
    found: list[list[int]] = (ranges.where(pages) * _PAGE).clip(max=len(flags)).tolist()
    return found


class Replacement(SparseFile):
    """The whole new content of a file. `commit` stages it under a hidden name; `install` uses it.

    A staged file that an interrupted run left behind is one more copy for the next run to use.
    """

    def __init__(self, place: Place, seen: Seen, mtime_ns: int) -> None:
        self._place, self._seen, self._mtime_ns = place, seen, mtime_ns
        super().__init__(place.scratch(STAGED), stat.S_IMODE(seen.mode), mtime_ns, replace=True)
        self.name = place.path
        _copy_ownership(place.path, self.descriptor)

    def install(self, *, backup: bool) -> str | None:
        """Put the staged content in the file's place. Returns where the old content is kept."""
        place, staged = self._place, self._place.scratch(STAGED)
        kept = place.unused(BACKUP_SUFFIX, or_link=True) if backup else None
        linked = bool(kept and os.path.lexists(kept.path))  # by a run that was interrupted
        with place.folder("repair") as folder:
            if not _same_content(Seen.of(os.lstat(place.leaf, dir_fd=folder)), self._seen):
                staged.remove()
                raise changed(place.path)
            if self._seen.links - linked > 1:
                self._copy_back(staged, kept := place.unused(BACKUP_SUFFIX) if kept else None)
            else:
                if kept and not linked:
                    _keep_as(place, kept, folder)
                os.rename(staged.leaf, place.leaf, src_dir_fd=folder, dst_dir_fd=folder)
            sync_folder(folder)
        return kept.path if kept else None

    def _copy_back(self, staged: Place, kept: Place | None) -> None:
        """A rename would leave the file's other hard links with the old content."""
        with _opened(self._place) as old, _opened(staged) as new:
            if kept:
                with SparseFile(kept, stat.S_IMODE(self._seen.mode), self._seen.mtime_ns) as copy:
                    for start, stop in ranges.cut([0, old.size], CHUNK_SIZE):
                        copy.write(start, old.read(start, stop - start))
                    copy.commit(old.size)
            with InPlace(self._place, self._seen, self._mtime_ns) as target:
                for start, stop in ranges.cut([0, new.size], CHUNK_SIZE):
                    data = new.read(start, stop - start)
                    for low, high in _pages_where(data != old.read(start, stop - start)):
                        target.write(start + low, data[low:high])
                target.commit(new.size)
        staged.remove()


def _keep_as(place: Place, kept: Place, folder: int) -> None:
    try:
        os.link(place.leaf, kept.leaf, src_dir_fd=folder, dst_dir_fd=folder)
    except FileExistsError:
        raise
    except OSError:  # no hard links here, so for a moment the name is missing
        os.rename(place.leaf, kept.leaf, src_dir_fd=folder, dst_dir_fd=folder)


def set_aside(place: Place) -> str:
    """Rename whatever is at the place to a backup name, and return that."""
    kept = place.unused(BACKUP_SUFFIX)
    move(place, kept)
    return kept.path


def move(source: Place, target: Place) -> None:
    """Rename to a name that nothing has."""
    with source.folder("move") as origin, target.folder("create") as folder:
        if os.path.lexists(target.path):
            raise FileExistsError(errno.EEXIST, os.strerror(errno.EEXIST))
        os.rename(source.leaf, target.leaf, src_dir_fd=origin, dst_dir_fd=folder)
        sync_folder(folder)


@contextlib.contextmanager
def new_folder(path: str) -> Iterator[bytes]:
    """A hidden folder to fill, which gets the name `path` if the `with` block ends well."""
    place = Place(*os.path.split(os.fsencode(path.rstrip("/"))))
    hidden = place.sibling(f"{SCRATCH_PREFIX}{os.urandom(8).hex()}.tmp".encode())
    with place.folder("create") as folder:
        os.mkdir(hidden.leaf, dir_fd=folder)
    try:
        yield os.fsencode(hidden.path)
        move(hidden, place)
    finally:
        shutil.rmtree(hidden.path, ignore_errors=True)


@contextlib.contextmanager
def _opened(place: Place) -> Iterator[FileSource]:
    with place.folder("read") as folder:
        descriptor = os.open(place.leaf, READ_FLAGS, dir_fd=folder)
    try:
        yield FileSource(place.path, descriptor)
    finally:
        os.close(descriptor)


def _copy_ownership(path: str, descriptor: int) -> None:
    """Owner, group and extended attributes, as far as this user and this system allow."""
    with contextlib.suppress(OSError):
        status = os.lstat(path)
        os.fchown(descriptor, status.st_uid, status.st_gid)
    with contextlib.suppress(OSError, AttributeError):
        for name in os.listxattr(path, follow_symlinks=False):
            os.setxattr(descriptor, name, os.getxattr(path, name, follow_symlinks=False))
