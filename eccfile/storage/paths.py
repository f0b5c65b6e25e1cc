"""Reaches the names inside a user's folder without following any link on the way."""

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

# The endings of those hidden files:
#: A file's whole new content.
STAGED = b".new"
#: A new content that waits, because an interrupted run has left a staged file.
STAGED_NEXT = b".next"
#: The journal of a file that is being patched.
JOURNAL = b".mending"
#: A note of the mtime that a repair has given to a file.
MTIME_NOTE = b".mtime"
#: A sidecar that is still being made.
UNFINISHED = b".unfinished"
#: The note on how far an unfinished sidecar has come.
PROGRESS = b".progress"

# The endings of what lies beside a sidecar:
#: The folder of its history.
UNDO_SUFFIX = b".undo"
#: Its older versions.
OLD_SIDECAR_SUFFIX = b".before-update"


@dataclass(frozen=True, slots=True)
class SafePath:
    """A name below a root. The user chose `root`, so it may hold links; `name` may not."""

    root: bytes
    name: bytes

    @classmethod
    def of(cls, path: str | bytes) -> "SafePath":
        """Name the file that a path from the user leads to. A link at its end is followed."""
        if system.path.islink(path):
            path = system.path.realpath(os.fsencode(path))
        return cls.at(path)

    @classmethod
    def at(cls, path: str | bytes) -> "SafePath":
        """Take the very name that a path ends in, even if that is a link."""
        folder, leaf = system.path.split(os.fsencode(path))
        return cls(folder, leaf)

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
        """Make this file's hidden name with this ending. Every run uses the same."""
        hidden_leaf = SCRATCH_PREFIX + _short_hash(self.leaf) + ending
        return self.sibling(hidden_leaf)

    def temporary(self) -> "SafePath":
        """Make a hidden name beside this one that no other run uses."""
        unique = os.urandom(8).hex().encode()
        return self.sibling(SCRATCH_PREFIX + unique + b".tmp")

    def beside(self, suffix: bytes) -> "SafePath":
        """Make the name that has this suffix added, and that is shortened if need be."""
        return self.sibling(with_suffix(self.leaf, suffix))

    def unused(
        self, suffix: bytes, reserved: Container[bytes] = (), *, or_link: bool = False
    ) -> "SafePath":
        """Find a free name beside this one, which is not among the `reserved` names.

        With `or_link`, a hard link to this file will do too.
        """
        for number in count(1):
            numbering = b".%d" % number if number > 1 else b""
            other = self.beside(suffix + numbering)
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
            size = system.fstat(descriptor).st_size
            yield FileSource(self.path, descriptor, size)
        finally:
            os.close(descriptor)

    def make_folders(self) -> None:
        """Make the folders above the name that are missing."""
        parts = self.name.split(b"/")
        for depth in range(1, len(parts)):
            name_above = b"/".join(parts[:depth])
            above = SafePath(self.root, name_above)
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
        """Tell whether the two differ in their spelling, and the disk takes them for one name."""
        if self.path == other.path:
            return False
        if folded(self.path) != folded(other.path):
            return False
        for mine, theirs in self._differences(other):
            if mine._listed_leaf() != theirs._listed_leaf():
                return False
        return True

    def _differences(self, other: "SafePath") -> list[tuple["SafePath", "SafePath"]]:
        """Cut both paths off after each part in which they differ."""
        mine = os.fsencode(self.path).split(b"/")
        theirs = os.fsencode(other.path).split(b"/")
        pairs = []
        for at, part in enumerate(mine):
            if part != theirs[at]:
                my_start = b"/".join(mine[: at + 1])
                their_start = b"/".join(theirs[: at + 1])
                pair = (SafePath.at(my_start), SafePath.at(their_start))
                pairs.append(pair)
        return pairs

    def _listed_leaf(self) -> bytes:
        return listed_leaf(os.fsencode(self.parent.path), self.leaf)

    def _respell(self) -> None:
        """Make the disk list the name in this spelling.

        That takes two steps, because many disks ignore a rename that changes only the case.
        """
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
    """Tell whether a stored name is a path below its folder."""
    enclosed = b"/%s/" % name
    forbidden = (b"\0", b"//", b"/./", b"/../")
    return not any(part in enclosed for part in forbidden)


def with_suffix(leaf: bytes, suffix: bytes) -> bytes:
    """Join the two. If that is too long for a name, a hash stands in for the end of `leaf`."""
    if len(leaf + suffix) <= system.LONGEST_NAME:
        return leaf + suffix
    ending = b"~" + _short_hash(leaf) + suffix
    start = leaf[: system.LONGEST_NAME - len(ending)]
    whole_characters = start.decode(errors="ignore").encode()
    return whole_characters + ending


def _short_hash(leaf: bytes) -> bytes:
    return blake3(leaf).hexdigest(8).encode()
