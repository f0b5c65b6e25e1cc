"""Says where the files of a sidecar's history lie.

They lie in a folder beside the sidecar. Where that has no room, or may not be written to, a log
goes to a folder of the user's own.
"""

import contextlib
import os
import re
from enum import Enum
from typing import NamedTuple

from blake3 import blake3

from eccfile.platform import system
from eccfile.storage.paths import OLD_SIDECAR_SUFFIX, UNDO_SUFFIX, SafePath
from eccfile.storage.sources import failure
from eccfile.storage.tree import file_at

_FILE_NAME = re.compile(rb"(\d+)(|\.open|\.versions|\.differences|\.sidecar)")
_OLD_SIDECAR_NAME = re.compile(rb"[^/\0]+%s(\.\d+)?" % re.escape(OLD_SIDECAR_SUFFIX))
_LONGEST_NOTE = 1024


class Role(Enum):
    """What a file holds of its run. The value is the ending of its name."""

    LOG = b""
    #: The log of a run that has not come to its end.
    OPEN_LOG = b".open"
    #: The old versions of the files whose records the run has ended.
    VERSIONS = b".versions"
    #: Those of the versions that stay when the large ones are dropped.
    DIFFERENCES = b".differences"
    #: A note of the size and the name of the sidecar that the run has replaced, and kept whole.
    SIDECAR = b".sidecar"


class RunFile(NamedTuple):
    number: int
    role: Role
    path: SafePath

    @property
    def size(self) -> int:
        """The room that this file takes, together with the sidecar that it names, if any."""
        size = 0
        for path in (self.path, self.kept_sidecar):
            if path:
                size += system.lstat(path.path).st_size
        return size

    @property
    def kept_sidecar(self) -> SafePath | None:
        """The sidecar that this file names, unless its user has deleted or replaced that."""
        if self.role is not Role.SIDECAR:
            return None
        note = file_at(self.path)
        if note is None:
            return None
        length = min(note.size, _LONGEST_NOTE)
        content = note.read(0, length).tobytes()
        size, _, leaf = content.partition(b" ")
        if not _OLD_SIDECAR_NAME.fullmatch(leaf):
            return None
        path = self.path.parent.sibling(leaf)
        kept = file_at(path)
        if kept and size == b"%d" % kept.size:
            return path
        return None

    def remove(self) -> None:
        if kept := self.kept_sidecar:
            kept.remove()
        self.path.remove()


def path_of(data: str, name: bytes) -> SafePath:
    """Return the file that a log means by a name. A log gives the empty name to a lone file."""
    if not name:
        return SafePath.of(data)
    return SafePath(os.fsencode(data), name)


def history_folder(sidecar: str) -> SafePath:
    return SafePath.of(sidecar).beside(UNDO_SUFFIX)


def run_file(folder: SafePath, number: int, role: Role) -> SafePath:
    return folder.inside(b"%06d" % number + role.value)


def other_folders(sidecar: str) -> list[SafePath]:
    """List the folders of the user's own in which logs of this sidecar may lie, the best first."""
    real_path = os.fsencode(system.path.realpath(sidecar))
    digest = blake3(real_path).hexdigest(16)
    leaf = b"undo-" + digest.encode()
    folders = map(os.fsencode, system.own_folders())
    return [SafePath(folder, leaf) for folder in folders]


def trusted_folders(sidecar: str) -> list[SafePath]:
    """List the folders to read the history from.

    One lies beside the sidecar. The others count only if no other user can write to them.
    """
    places = [history_folder(sidecar)]
    for place in other_folders(sidecar):
        if system.is_own_folder(place.root):
            places.append(place)
    return places


def make_history_folder(sidecar: str) -> SafePath:
    """Make the folder beside the sidecar, if it is not there. It belongs to the sidecar's owner."""
    path = SafePath.of(sidecar)
    owner_of = b"."
    for stored in (path.beside(b".001"), path):
        if system.path.lexists(stored.path):
            owner_of = stored.leaf
    return _make(history_folder(sidecar), owner_of)


def make_other_folder(place: SafePath) -> SafePath:
    """Make one of the `other_folders`. It is refused if other users could write to it."""
    system.makedirs(place.root, 0o700)
    if not system.is_own_folder(place.root):
        raise PermissionError(place.root)
    return _make(place, b".")


def list_run_files(sidecar: str, *, strict: bool = False) -> list[RunFile]:
    """List the files of all runs, oldest first. If `strict`, an unreadable folder is an error."""
    found = []
    for place in trusted_folders(sidecar):
        try:
            names = system.listdir(os.fsencode(place.path))
        except OSError as error:
            if strict and system.path.lexists(place.path):
                raise failure("read", place.path, error) from error
            continue
        for name in names:
            if match := _FILE_NAME.fullmatch(name):
                number, ending = match.groups()
                path = place.inside(name)
                file = RunFile(int(number), Role(ending), path)
                found.append(file)
    return sorted(found, key=lambda file: (file.number, file.role.value))


def _make(place: SafePath, owner_of: bytes) -> SafePath:
    """Make a private folder, if it is not there. It gets the owner of the name `owner_of`."""
    with place.folder("create") as folder, contextlib.suppress(FileExistsError):
        folder.make_folder(place.leaf, 0o700)
        folder.give_owner(place.leaf, owner_of)
        folder.sync()
    return place
