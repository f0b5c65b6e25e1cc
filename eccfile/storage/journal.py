"""The journal: a hidden file that lies beside a file while that is being patched.

Writing changes a file's mtime, so after a kill the rot that is left would pass for an edit. The
journal lists the checksums of the damaged blocks as they were found. If the file now has no other
damage, nobody has edited it since.
"""

import contextlib

import numpy as np

from eccfile.arrays import Checksums
from eccfile.errors import StorageError
from eccfile.storage.outputs import NewFile
from eccfile.storage.paths import JOURNAL, SafePath


def write_journal(path: SafePath, largest_size: int, damage: Checksums) -> None:
    # On a full disk the repair goes ahead without a journal. At worst, rot then looks edited.
    words = np.append(np.uint64(largest_size), damage).astype("<u8")
    with (
        contextlib.suppress(StorageError),
        NewFile(path.scratch(JOURNAL), replace=True, mode=0o600) as file,
    ):
        file.write(0, words.view(np.uint8))
        file.commit(words.nbytes)


def journal_explains(path: SafePath, size: int, damage: Checksums) -> bool:
    """Whether a file of this size and with this damage is what an interrupted repair left."""
    with (
        contextlib.suppress(StorageError, ValueError, IndexError),
        path.scratch(JOURNAL).opened() as file,
    ):
        words = file.read(0, file.size).view("<u8")
        return bool(size <= words[0] and np.isin(damage, words[1:]).all())
    return False
