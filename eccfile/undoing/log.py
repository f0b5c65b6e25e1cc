"""The undo logs of a sidecar: one numbered file for each run that has overwritten anything.

They lie in a folder beside the sidecar. Where that has no room, or may not be written to, a log
goes to a folder of the user's own. Until its run has ended well, a log's name ends in `.open`.
"""

import contextlib
import os
import re
import struct
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

from blake3 import blake3

from eccfile.errors import StorageError
from eccfile.platform import system
from eccfile.storage.paths import UNDO_SUFFIX, SafePath
from eccfile.storage.sources import FileSource, Source, failure
from eccfile.text import printable
from eccfile.undoing.records import RecordKind

_MAGIC = b"eccfile undo 1\n"
_HEAD = struct.Struct("<BHQ")
_CHECK_SIZE = 16
_OPEN = b".open"
_LOG_NAME = re.compile(rb"(\d+)(%s)?" % re.escape(_OPEN))


class FoundLog(NamedTuple):
    number: int
    #: Its run came to its end. Otherwise its last record may be cut short.
    finished: bool
    path: SafePath


class Record(NamedTuple):
    kind: RecordKind
    name: bytes
    #: Where its content lies in the log.
    offset: int
    size: int


def undo_folder(sidecar: str) -> SafePath:
    return SafePath.of(sidecar).beside(UNDO_SUFFIX)


def make_undo_folder(sidecar: str) -> SafePath:
    """Make the folder beside the sidecar, if it is not there. It belongs to the sidecar's owner."""
    return _make(undo_folder(sidecar), SafePath.of(sidecar).leaf)


def find_logs(sidecar: str, *, strict: bool = False) -> list[FoundLog]:
    """List the logs, oldest first. If `strict`, a folder that cannot be listed is an error."""
    found = []
    own = [place for place in _own_places(sidecar) if system.is_own_folder(place.root)]
    for place in [undo_folder(sidecar), *own]:
        try:
            names = system.listdir(os.fsencode(place.path))
        except OSError as error:
            if strict and system.path.lexists(place.path):
                raise failure("read", place.path, error) from error
            continue
        for match in filter(None, map(_LOG_NAME.fullmatch, names)):
            found.append(FoundLog(int(match[1]), not match[2], place.inside(match[0])))
    return sorted(found, key=lambda log: log.number)


def read_records(file: Source, *, finished: bool) -> Iterator[Record]:
    """Yield the records of a log, each after checking it."""
    at = len(_MAGIC) if file.read(0, len(_MAGIC)).tobytes() == _MAGIC else 0
    while at and at + _HEAD.size <= file.size:
        kind, name_size, size = _HEAD.unpack(file.read(at, _HEAD.size).data)
        if (end := at + _HEAD.size + name_size + size) + _CHECK_SIZE > file.size:
            break
        body, check = file.read(at, end - at).data, file.read(end, _CHECK_SIZE).tobytes()
        if blake3(body).digest(_CHECK_SIZE) != check:
            break
        name = bytes(body[_HEAD.size :][:name_size])
        yield Record(RecordKind(kind), name, end - size, size)
        at = end + _CHECK_SIZE
    if finished and not 0 < at == file.size:
        raise StorageError(
            f"the undo log {printable(file.name)} is damaged, or is from a newer eccfile, so "
            "nothing was put back; move it away to go on to earlier runs"
        )


class UndoLog:
    """Writes the log of one run. Its file is made when the first record comes."""

    def __init__(self, sidecar: str) -> None:
        self._sidecar, self._places = sidecar, [undo_folder(sidecar), *_own_places(sidecar)]
        self._path: SafePath | None = None
        self._descriptor, self._size = -1, 0

    def save(self, name: bytes, records: Iterable[tuple[RecordKind, bytes]]) -> None:
        """Append records for a name. They are on the disk when this returns."""
        for kind, content in records:
            body = _HEAD.pack(kind, len(name), len(content)) + name + content
            self._append(body + blake3(body).digest(_CHECK_SIZE))
        self._insist(lambda: system.sync_file(self._descriptor))

    def finish(self) -> str | None:
        """Mark the run as ended, and return the path of its log if it has one."""
        if self._path:
            with contextlib.suppress(StorageError), self._path.folder("write") as folder:
                os.ftruncate(self._descriptor, self._size)
                folder.rename(self._path.leaf, leaf := self._path.leaf.removesuffix(_OPEN))
                self._path = self._path.sibling(leaf)
                folder.sync()
        return self._path.path if self._path else None

    def close(self) -> None:
        if self._descriptor >= 0:
            os.close(self._descriptor)
            self._descriptor = -1

    def _append(self, record: bytes) -> None:
        self._insist(lambda: system.write_at(self._descriptor, self._size, memoryview(record)))
        self._size += len(record)

    def _insist(self, step: Callable[[], None]) -> None:
        """Do something to the file. While that fails, move the file to the next place."""
        while True:
            if self._path:
                with contextlib.suppress(OSError):
                    return step()
            self._move_on()

    def _move_on(self) -> None:
        """Start the file in the next place that takes it, with all that it holds so far."""
        while self._places:
            place = self._places.pop(0)
            with contextlib.suppress(OSError, StorageError):
                return self._start_in(place)
            place.remove_if_empty()
        raise StorageError(
            f"cannot save the bytes that would be overwritten, neither in "
            f"{printable(undo_folder(self._sidecar).path)} nor in TMPDIR; free some space, "
            "or repair with --no-backup"
        )

    def _start_in(self, place: SafePath) -> None:
        if beside := place == undo_folder(self._sidecar):
            make_undo_folder(self._sidecar)
        else:
            system.makedirs(place.root, 0o700)
            if not system.is_own_folder(place.root):
                raise PermissionError(place.root)
            _make(place, b".")
        number = max((log.number for log in find_logs(self._sidecar)), default=0) + 1
        old, path = self._path, place.inside(b"%06d" % number + _OPEN)
        with path.folder("create") as folder, contextlib.ExitStack() as on_failure:
            descriptor = folder.create_named(path.leaf, 0o600)
            on_failure.callback(folder.remove, path.leaf)
            on_failure.callback(os.close, descriptor)
            if beside:
                folder.give_owner(path.leaf)
            system.write_at(descriptor, 0, memoryview(_MAGIC))
            for offset, data in (
                FileSource("", self._descriptor, self._size).chunks() if old else ()
            ):
                system.write_at(descriptor, offset, data.data)
            system.sync_file(descriptor)
            folder.sync()
            on_failure.pop_all()
        self.close()
        self._path, self._descriptor, self._size = path, descriptor, self._size or len(_MAGIC)
        if old:
            old.remove()
            old.parent.remove_if_empty()


def _own_places(sidecar: str) -> list[SafePath]:
    leaf = b"undo-" + blake3(os.fsencode(system.path.realpath(sidecar))).hexdigest(16).encode()
    return [SafePath(os.fsencode(folder), leaf) for folder in system.own_folders()]


def _make(place: SafePath, owner_of: bytes) -> SafePath:
    with place.folder("create") as folder, contextlib.suppress(FileExistsError):
        folder.make_folder(place.leaf, 0o700)
        folder.give_owner(place.leaf, owner_of)
        folder.sync()
    return place
