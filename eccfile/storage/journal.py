"""A note left beside a file while it is being patched.

Writing changes a file's mtime, so after a kill the rot that is left would pass for an edit. The
note lists the damaged blocks as they were found. If the file now has no damage but that, nobody
has edited it since.
"""

import contextlib
import os

import numpy as np

from eccfile.arrays import Checksums
from eccfile.errors import StorageError
from eccfile.storage.places import JOURNAL, Place
from eccfile.storage.tree import READ_FLAGS
from eccfile.storage.writing import NewFile


def write_journal(place: Place, largest_size: int, damage: Checksums) -> None:
    # On a full disk the repair goes ahead without the note. At worst, rot then looks edited.
    note = place.scratch(JOURNAL)
    words = np.append(np.uint64(largest_size), damage).astype("<u8")
    with (
        contextlib.suppress(StorageError),
        note.folder("create") as folder,
        NewFile(note.path, replace=True, mode=0o600, folder=folder) as file,
    ):
        file.write(0, words.view(np.uint8))
        file.commit(words.nbytes)


def journal_explains(place: Place, size: int, damage: Checksums) -> bool:
    note = place.scratch(JOURNAL)
    with contextlib.suppress(StorageError, ValueError, IndexError), note.folder("read") as folder:
        with open(os.open(note.leaf, READ_FLAGS, dir_fd=folder), "rb") as file:
            words = np.frombuffer(file.read(), "<u8")
        return bool(size <= words[0] and np.isin(damage, words[1:]).all())
    return False
