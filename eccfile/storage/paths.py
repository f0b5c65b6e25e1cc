"""Names inside a user's folder, which are reached without following any link on the way."""

import contextlib
import errno
import os
import posixpath
from collections.abc import Container, Iterator
from dataclasses import dataclass
from itertools import count

from blake3 import blake3

from eccfile.errors import StorageError
from eccfile.platform import system
from eccfile.storage.identity import is_same_file
from eccfile.storage.sources import FileSource, failure
from eccfile.storage.spelling import folded, listed_leaf
from eccfile.text import as_text

#: The names of eccfile's own hidden files start with this. Such files are never protected.
SCRATCH_PREFIX = b".eccfile-"
#: The endings of hidden files: a file's whole new content, its journal, and a note of its mtime.
STAGED, JOURNAL, MTIME_NOTE = b".new", b".mending", b".mtime"
#: The ending of a new content that waits, because an interrupted run has left a staged file.
STAGED_NEXT = b".next"
#: The endings of a sidecar that is still being made, and of the note on how far that has come.
UNFINISHED, PROGRESS = b".unfinished", b".progress"
#: The endings of what lies beside a sidecar: the folder of its history, and its older versions.
UNDO_SUFFIX, OLD_SIDECAR_SUFFIX = b".undo", b".before-update"


@dataclass(frozen=True, slots=True)
class SafePath:
    """A name below a root. The user chose `root`, so it may hold links; `name` may not."""

    root: bytes
    name: bytes

    @classmethod
    def of(cls, path: str | bytes) -> "SafePath":
        """The file that a path from the user leads to."""
        return cls.at(system.path.realpath(os.fsencode(path)) if system.path.islink(path) else path)

    @classmethod
    def at(cls, path: str | bytes) -> "SafePath":
        """The very name that a path ends in, even if that is a link."""
        return cls(*system.path.split(os.fsencode(path)))

    @property
    def path(self) -> str:
        return as_text(system.path.join(self.root, self.name))

    @property
    def leaf(self) -> bytes:
        return posixpath.basename(self.name)

    @property
    def parent(self) -> "SafePath":
        return SafePath(self.root, posixpath.dirname(self.name))

    def inside(self, leaf: bytes) -> "SafePath":
        return SafePath(self.root, posixpath.join(self.name, leaf))

    def sibling(self, leaf: bytes) -> "SafePath":
        return self.parent.inside(leaf)

    def scratch(self, ending: bytes) -> "SafePath":
        """The hidden name with this ending that belongs to this file. Every run uses the same."""
        return self.sibling(SCRATCH_PREFIX + blake3(self.leaf).hexdigest(8).encode() + ending)

    def temporary(self) -> "SafePath":
        """A hidden name beside this one that no other run uses."""
        return self.sibling(SCRATCH_PREFIX + os.urandom(8).hex().encode() + b".tmp")

    def beside(self, suffix: bytes) -> "SafePath":
        return self.sibling(with_suffix(self.leaf, suffix))

    def unused(
        self, suffix: bytes, reserved: Container[bytes] = (), *, or_link: bool = False
    ) -> "SafePath":
        """Find a free name beside this one, which is not among the `reserved` names.

        With `or_link`, a hard link to this file will do too.
        """
        for number in count(1):
            other = self.beside(suffix + b".%d" % number * (number > 1))
            if other.name in reserved:
                continue
            if not system.path.lexists(other.path):
                break
            if or_link and is_same_file(other.path, self.path):
                break
        return other

    def open_folder(self) -> system.Folder:
        return system.Folder(self.root, posixpath.dirname(self.name))

    @contextlib.contextmanager
    def folder(self, action: str) -> Iterator[system.Folder]:
        """Open the folder that holds the name. An OSError becomes `cannot <action> <path>`."""
        try:
            with contextlib.closing(self.open_folder()) as folder:
                yield folder
        except OSError as error:
            raise failure(action, self.path, error) from error

    @contextlib.contextmanager
    def opened(self) -> Iterator[FileSource]:
        with self.folder("read") as folder:
            descriptor = folder.open_to_read(self.leaf)
        try:
            yield FileSource(self.path, descriptor, system.fstat(descriptor).st_size)
        finally:
            os.close(descriptor)

    def make_folders(self) -> None:
        """Make the folders above the name that are missing."""
        for end in (at for at, byte in enumerate(self.name) if byte == ord("/")):
            above = SafePath(self.root, self.name[:end])
            with above.folder("create") as folder, contextlib.suppress(FileExistsError):
                folder.make_folder(above.leaf, 0o700)
                folder.give_owner(above.leaf)

    def move_to(self, target: "SafePath") -> None:
        """Rename to a name that nothing has, or to another spelling of the same name."""
        if self.is_spelled_as(target):
            for _, differing in self._differences(target):
                differing._respell()
            return
        with self.folder("move") as origin, target.folder("create") as folder:
            if system.path.lexists(target.path):
                raise FileExistsError(errno.EEXIST, os.strerror(errno.EEXIST))
            origin.rename(self.leaf, target.leaf, folder)
            folder.sync()

    def is_spelled_as(self, other: "SafePath") -> bool:
        """Whether the two differ in their spelling, and the disk takes them for one name."""
        if self.path == other.path or folded(self.path) != folded(other.path):
            return False
        pairs = self._differences(other)
        return all(mine._listed_leaf() == theirs._listed_leaf() for mine, theirs in pairs)

    def _differences(self, other: "SafePath") -> list[tuple["SafePath", "SafePath"]]:
        """Cut both paths off after each part in which they differ."""
        mine = os.fsencode(self.path).split(b"/")
        theirs = os.fsencode(other.path).split(b"/")
        ends = [at + 1 for at in range(len(mine)) if mine[at] != theirs[at]]
        return [
            (SafePath.at(b"/".join(mine[:end])), SafePath.at(b"/".join(theirs[:end])))
            for end in ends
        ]

    def _listed_leaf(self) -> bytes:
        return listed_leaf(os.fsencode(self.parent.path), self.leaf)

    def _respell(self) -> None:
        """It takes two steps, because many disks ignore a rename that changes only the case."""
        listed = self.sibling(self._listed_leaf())
        if listed != self:
            between = self.unused(b".renaming")
            listed.move_to(between)
            with self.folder("move") as folder:  # FUSE may go on showing the old name for a while.
                folder.rename(between.leaf, self.leaf)
                folder.sync()

    def remove(self) -> None:
        """Remove the file, if it is there."""
        if system.path.lexists(self.path):
            with self.folder("remove") as folder:
                folder.remove(self.leaf)

    def remove_if_empty(self) -> None:
        """Remove the folder, unless it holds anything."""
        with contextlib.suppress(StorageError), self.folder("remove") as folder:
            folder.remove_folder(self.leaf)


def stays_inside(name: bytes) -> bool:
    """Whether a stored name is a path below its folder."""
    return not any(part in b"/%s/" % name for part in (b"\0", b"//", b"/./", b"/../"))


def with_suffix(leaf: bytes, suffix: bytes) -> bytes:
    """Join the two. If that is too long for a name, a hash stands in for the end of `leaf`."""
    if len(leaf + suffix) <= system.LONGEST_NAME:
        return leaf + suffix
    ending = b"~" + blake3(leaf).hexdigest(8).encode() + suffix
    return leaf[: system.LONGEST_NAME - len(ending)].decode(errors="ignore").encode() + ending
