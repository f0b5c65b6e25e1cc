"""Keeps an interrupted new file under a hidden name, so that the next run can go on with it."""

import contextlib
import json
import os
import stat
from typing import Any

from eccfile.errors import StorageError
from eccfile.platform import system
from eccfile.storage.audience import OWNER, Audience
from eccfile.storage.endpoints import open_locked
from eccfile.storage.outputs import NewFile
from eccfile.storage.paths import PROGRESS, UNFINISHED, SafePath
from eccfile.storage.sources import FileSource, failure
from eccfile.storage.tree import file_at

_LONGEST_NOTE = 1 << 20


class UnfinishedFile(NewFile):
    """A new file with which a later run can go on.

    It is locked while it is open. A note beside it tells how far it is durable.
    """

    def __init__(self, path: SafePath, *, replace: bool, audience: Audience) -> None:
        self.hidden = path.scratch(UNFINISHED)
        self._note = path.scratch(PROGRESS)
        super().__init__(path, replace=replace, audience=audience)

    def read_note(self) -> Any:
        """Read the note that was last given to `keep`, or None."""
        file = file_at(self._note)
        with contextlib.suppress(ValueError):
            if file and file.size <= _LONGEST_NOTE:
                packed = file.read(0, file.size).tobytes()
                return json.loads(packed)
        return None

    def so_far(self) -> FileSource:
        """Make a source of what the file holds now."""
        size = system.fstat(self.descriptor).st_size
        return FileSource(self.hidden.path, self.descriptor, size)

    def keep(self, size: int, note: object) -> None:
        """Make the first `size` bytes durable, and drop the rest. They stay if the run fails."""
        try:
            system.sync_file(self.descriptor)
            self._write_note(note if size else None)
            os.ftruncate(self.descriptor, size)
        except OSError as error:
            raise failure("write", self.name, error) from error
        self._stays_staged = size > 0

    def commit(self, size: int) -> None:
        super().commit(size)
        self._stays_staged = False
        self._note.remove()

    def _write_note(self, note: object) -> None:
        if note is None:
            self._note.remove()
            return
        packed = json.dumps(note).encode()
        with NewFile(self._note, replace=True, audience=OWNER) as out:
            out.commit_bytes(packed)

    def _create(self, mode: int, stack: contextlib.ExitStack) -> tuple[int, bytes]:
        """Open and lock the file that an earlier run has left, or else a new one."""
        if not self._is_ours():
            self._note.remove()
            self.hidden.remove()
            descriptor = self._folder.create_named(self.hidden.leaf, mode)
            os.close(descriptor)
        source = stack.enter_context(open_locked(self.hidden.path))
        assert isinstance(source, FileSource)
        self._temporary = self.hidden.leaf
        self._stays_staged = source.size > 0
        return os.dup(source.descriptor), self.hidden.leaf

    def _is_ours(self) -> bool:
        """Tell whether there is such a file, which is this user's and has no other name."""
        try:
            status = self._folder.status(self.hidden.leaf)
        except FileNotFoundError:
            return False
        is_file = stat.S_ISREG(status.st_mode)
        has_one_name = status.st_nlink == 1
        return is_file and has_one_name and system.is_own(status)


def remove_unfinished(path: SafePath) -> None:
    """Remove what an interrupted run has left for this name, unless another run is using it."""
    hidden = path.scratch(UNFINISHED)
    if not system.path.lexists(hidden.path):
        return
    if not system.is_locked(hidden.path):
        with contextlib.suppress(StorageError):
            path.scratch(PROGRESS).remove()
            hidden.remove()
