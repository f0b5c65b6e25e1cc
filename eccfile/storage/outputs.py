"""Writes new outputs. A file appears whole or not at all, and a stream gets its bytes in order."""

import contextlib
import errno
import os
from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import BinaryIO, Self

import numpy as np

from eccfile import ranges
from eccfile.arrays import Bytes
from eccfile.errors import OutputExistsError, StorageError
from eccfile.platform import system
from eccfile.storage.audience import EVERYONE, OWNER, Audience
from eccfile.storage.paths import SafePath
from eccfile.storage.sources import Source, failure
from eccfile.text import printable

#: File systems cache, check and allocate files in pages of this size.
PAGE_SIZE = 4096
_ZEROS_AT_ONCE = 1 << 20


def close_quietly(descriptor: int) -> None:
    """Close a file that is synced or given up. Some mounts repeat an earlier error here."""
    with contextlib.suppress(OSError):
        os.close(descriptor)


class Output(ABC):
    """Takes bytes. Where that is possible, it leaves nothing behind unless it is committed."""

    name: str
    #: Whether writes may come in any order, from any thread, and be taken back.
    seekable: bool

    @abstractmethod
    def write(self, offset: int, data: Bytes) -> None:
        """Write at an offset. In a new output, bytes that are skipped over are zeros."""

    @abstractmethod
    def commit(self, size: int) -> None:
        """Finish the output at this size, and make it durable."""

    def pause(self) -> None:  # noqa: B027
        """Free the memory of the writes that wait, because no more will come for a while."""

    def copy(self, source: Source) -> None:
        """Write the whole of a source, and commit it."""
        for offset, data in source.chunks():
            self.write(offset, data)
        self.commit(source.size)

    def close(self) -> None:  # noqa: B027
        """Drop what was not committed."""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


class StreamOutput(Output):
    """Writes to a stream, in order. What is written cannot be taken back."""

    seekable = False

    def __init__(self, name: str, stream: BinaryIO) -> None:
        self.name = name
        self._stream = stream
        self._at = 0

    def write(self, offset: int, data: Bytes) -> None:
        while self._at < offset:
            gap = min(offset - self._at, _ZEROS_AT_ONCE)
            self.write(self._at, np.zeros(gap, np.uint8))
        try:
            while len(data):
                count = self._stream.write(data.data)
                if count is None:
                    raise BlockingIOError(errno.EAGAIN, "make it a blocking stream first")
                data = data[count:]
                self._at += count
        except OSError as error:
            raise failure("write to", self.name, error) from error

    def commit(self, size: int) -> None:
        self.write(size, np.zeros(0, np.uint8))
        try:
            self._stream.flush()
        except OSError as error:
            raise failure("write to", self.name, error) from error


class FileOutput(Output):
    """Writes to an open file."""

    seekable = True
    descriptor: int

    def write(self, offset: int, data: Bytes) -> None:
        try:
            system.write_at(self.descriptor, offset, data.data)
        except OSError as error:
            raise failure("write", self.name, error) from error


class NewFile(FileOutput):
    """A file that is written under no name or a hidden one, synced, and only then named."""

    def __init__(self, path: SafePath, *, replace: bool, audience: Audience = EVERYONE) -> None:
        self.name = path.path
        self._leaf = path.leaf
        self._replace = replace
        self._temporary = path.temporary().leaf
        self._attributes: tuple[int, int] | None = None
        # The mode bits that had to go, because the file could not get its audience's group.
        self._denied = 0
        self._kept_as = b""
        self._stays_staged = False
        with contextlib.ExitStack() as stack:
            try:
                self._folder = path.open_folder()
                stack.callback(self._folder.close)
                self._refuse_existing()
                stack.callback(self._remove_temporary)
                self.descriptor, self._written_as = self._create(audience.mode, stack)
                stack.callback(close_quietly, self.descriptor)
                self.limit_to(audience)
            except OSError as error:
                raise failure("create", self.name, error) from error
            self._cleanup = stack.pop_all()

    def limit_to(self, audience: Audience) -> None:
        """Let nobody outside the audience use the file."""
        allowed = system.limit_access(self.descriptor, audience.mode, audience.group)
        self._denied = audience.mode & ~allowed

    def take_folders_owner(self) -> None:
        self._folder.give_owner(self.descriptor)

    def keep_replaced_as(self, leaf: bytes) -> None:
        """When this is committed, keep the file that it replaces under another name."""
        self._kept_as = leaf

    def set_attributes(self, mode: int, mtime_ns: int) -> None:
        """Give the file this mode and mtime when it is committed."""
        self._attributes = mode, mtime_ns

    def stage(self, size: int, leaf: bytes) -> None:
        """Make the whole file durable under a hidden name, so that `commit` only has to name it."""
        try:
            self._finish(size)
            self._rename_to(leaf)
            self._temporary = leaf
            self._written_as = leaf
            self._folder.sync()
        except OSError as error:
            raise failure("write", self.name, error) from error

    @contextlib.contextmanager
    def staying_staged(self) -> Iterator[None]:
        """Keep the staged file if the `with` block fails."""
        self._stays_staged = True
        yield
        self._stays_staged = False

    def commit(self, size: int) -> None:
        try:
            self._finish(size)
            self._name_or_keep()
            self._folder.sync()
        except OSError as error:
            raise failure("write", self.name, error) from error

    def commit_bytes(self, content: bytes) -> None:
        """Write the whole content of the file, and commit it."""
        self.write(0, np.frombuffer(content, np.uint8))
        self.commit(len(content))

    def close(self) -> None:
        self._cleanup.close()

    def _create(self, mode: int, stack: contextlib.ExitStack) -> tuple[int, bytes]:
        """Open the file, and return it with the name that it has. `stack` is closed with it."""
        return self._folder.create(self._temporary, mode)

    def _finish(self, size: int) -> None:
        """Give the file its size, mode and mtime, and make it durable."""
        os.ftruncate(self.descriptor, size)
        if self._attributes:
            mode, mtime_ns = self._attributes
            allowed_mode = mode & ~self._denied
            system.set_attributes(self.descriptor, allowed_mode, mtime_ns)
        system.sync_file(self.descriptor)

    def _name_or_keep(self) -> None:
        """Give the finished file its name. If it is busy, keep it under its hidden name.

        A virus scanner may hold the file, and the work on it must not be lost for that.
        """
        try:
            self._give_name()
        except OSError as error:
            final = SafePath.at(self.name)
            hidden = final.sibling(self._temporary).path
            is_busy = error.errno == errno.EBUSY
            if not is_busy or not system.path.lexists(hidden):
                raise
            self._stays_staged = True
            raise _kept_as(hidden, failure("write", self.name, error)) from error

    def _give_name(self) -> None:
        if not self._replace:
            try:  # Unlike a rename, a link never replaces what another run put there meanwhile.
                self._folder.link(self._written_as, self._leaf)
                return
            except OSError:
                self._refuse_existing()
        self._rename_to(self._leaf)

    def _rename_to(self, leaf: bytes) -> None:
        """Rename the file, which first gets its hidden name if it has none yet."""
        if self._written_as != self._temporary:
            self._folder.link(self._written_as, self._temporary)
        if self._kept_as and leaf == self._leaf:
            self._folder.keep_as(self._leaf, self._kept_as)
        self._folder.rename(self._temporary, leaf)

    def _refuse_existing(self) -> None:
        try:
            self._folder.status(self._leaf)
        except FileNotFoundError:
            return
        if not self._replace:
            raise OutputExistsError(
                f"{printable(self.name)} already exists; add -f to replace it, "
                "or name another output with -o"
            )

    def _remove_temporary(self) -> None:
        with contextlib.suppress(OSError):
            if not self._stays_staged:
                self._folder.remove(self._temporary)


class SparseFile(NewFile):
    """A new file with a given mode and mtime, and with holes where its pages are all zeros."""

    def __init__(self, path: SafePath, mode: int, mtime_ns: int, *, replace: bool = False) -> None:
        super().__init__(path, replace=replace, audience=OWNER)
        self.set_attributes(mode, mtime_ns)
        self._has_holes = False

    def write(self, offset: int, data: Bytes) -> None:
        parts = _nonzero_ranges(data)
        all_of_it = [[0, len(data)]]
        leaves_holes = len(data) > 0 and parts != all_of_it
        if leaves_holes and not self._has_holes:
            self._has_holes = True
            system.allow_holes(self.descriptor)
        for start, stop in parts:
            super().write(offset + start, data[start:stop])


def _nonzero_ranges(data: Bytes) -> list[list[int]]:
    """Find the ranges of whole pages that are not all zeros."""
    if not len(data):
        return []
    page_starts = np.arange(0, len(data), PAGE_SIZE)
    is_nonzero = np.maximum.reduceat(data, page_starts) != 0
    whole_pages = ranges.where(is_nonzero) * PAGE_SIZE
    found: list[list[int]] = whole_pages.clip(max=len(data)).tolist()
    return found


@contextlib.contextmanager
def new_folder(path: str) -> Iterator[bytes]:
    """Yield a hidden folder to fill. It gets the name `path` if the `with` block ends well."""
    final = SafePath.at(path.rstrip("/"))
    hidden = final.temporary()
    with final.folder("create") as folder:
        folder.make_folder(hidden.leaf, 0o777)
    try:
        yield os.fsencode(hidden.path)
    except BaseException:
        system.remove_tree(hidden.path)
        raise
    try:
        hidden.move_to(final)
    except StorageError as error:
        if system.path.lexists(hidden.path):
            raise _kept_as(hidden.path, error) from error.__cause__
        raise


def _kept_as(hidden: str, error: StorageError) -> StorageError:
    error.add_note(f"the finished output is kept as {printable(hidden)}, which you may rename")
    return error
