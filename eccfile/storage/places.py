"""A name inside a folder, reached without following any link on the way."""

import contextlib
import os
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count

from blake3 import blake3

from eccfile.storage.sources import failure
from eccfile.storage.writing import SCRATCH_PREFIX

#: The purposes of scratch files: a whole new content, and the note kept while patching.
STAGED, JOURNAL = "new", "mending"
_NAME_MAX = 255
_FOLDER_FLAGS = os.O_RDONLY | os.O_DIRECTORY


@dataclass(frozen=True, slots=True)
class Place:
    """`root` is the user's own choice and may hold links; `name` has no `..` and may not."""

    root: bytes
    name: bytes

    @classmethod
    def of(cls, path: str | bytes) -> "Place":
        """The file that a path given by the user leads to."""
        named = os.fsencode(path)
        return cls(*os.path.split(os.path.realpath(named) if os.path.islink(named) else named))

    @property
    def path(self) -> str:
        return os.fsdecode(os.path.join(self.root, self.name))

    @property
    def leaf(self) -> bytes:
        return os.path.basename(self.name)

    def sibling(self, leaf: bytes) -> "Place":
        return Place(self.root, os.path.join(os.path.dirname(self.name), leaf))

    def scratch(self, purpose: str) -> "Place":
        """The hidden name beside this one that every run uses for that purpose."""
        return self.sibling(f"{SCRATCH_PREFIX}{blake3(self.leaf).hexdigest(8)}.{purpose}".encode())

    def unused(self, suffix: bytes, *, or_link: bool = False) -> "Place":
        """A name beside this one that nothing has; with `or_link`, or that this very file has."""
        for number in count(1):
            other = self.sibling(with_suffix(self.leaf, suffix + b".%d" % number * (number > 1)))
            if not os.path.lexists(other.path):
                break
            if or_link and os.path.samestat(os.lstat(other.path), os.lstat(self.path)):
                break
        return other

    @contextlib.contextmanager
    def folder(self, action: str) -> Iterator[int]:
        """The open folder that holds the name. An OSError inside says `cannot <action> <path>`."""
        try:
            descriptor = os.open(self.root or b".", _FOLDER_FLAGS)
            try:
                for part in self.name.split(b"/")[:-1]:
                    inner = os.open(part, _FOLDER_FLAGS | os.O_NOFOLLOW, dir_fd=descriptor)
                    os.close(descriptor)
                    descriptor = inner
                yield descriptor
            finally:
                os.close(descriptor)
        except OSError as error:
            raise failure(action, self.path, error) from error

    def make_folders(self) -> None:
        """Make those above the name that are missing."""
        for end in (at for at, byte in enumerate(self.name) if byte == ord("/")):
            above = Place(self.root, self.name[:end])
            with above.folder("create") as folder, contextlib.suppress(FileExistsError):
                os.mkdir(above.leaf, 0o700, dir_fd=folder)

    def remove(self) -> None:
        with self.folder("remove") as folder, contextlib.suppress(FileNotFoundError):
            os.unlink(self.leaf, dir_fd=folder)


def with_suffix(leaf: bytes, suffix: bytes) -> bytes:
    """`leaf + suffix`; if that is too long for a name, a hash stands in for the end of `leaf`."""
    if len(leaf + suffix) <= _NAME_MAX:
        return leaf + suffix
    ending = b"~" + blake3(leaf).hexdigest(8).encode() + suffix
    return leaf[: _NAME_MAX - len(ending)].decode(errors="ignore").encode() + ending
