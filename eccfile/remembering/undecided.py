"""Remembers which files an update left undecided, so that the next one asks about them again.

Their size and mtime may be as recorded, and then nothing else would make an update read them.
"""

import contextlib
from collections.abc import Set

from eccfile.errors import StorageError
from eccfile.remembering.places import history_folder, make_history_folder
from eccfile.storage.outputs import NewFile

_LEAF = b"undecided"


def read_undecided(sidecar: str) -> set[bytes]:
    path = history_folder(sidecar).inside(_LEAF)
    with contextlib.suppress(StorageError), path.opened() as file:
        content = file.read(0, file.size).tobytes()
        return set(content.split(b"\0"))
    return set()


def write_undecided(sidecar: str, names: Set[bytes]) -> None:
    """Store the names where that is possible. The report has named them in any case."""
    content = b"\0".join(sorted(names))
    with contextlib.suppress(StorageError):
        if not names:
            history_folder(sidecar).inside(_LEAF).remove()
            history_folder(sidecar).remove_if_empty()
            return
        with NewFile(make_history_folder(sidecar).inside(_LEAF), replace=True) as file:
            file.take_folders_owner()
            file.commit_bytes(content)
