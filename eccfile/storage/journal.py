"""Writes and reads the hidden files that keep a repair's writes from passing for a user's edit.

Writing changes a file's mtime, and after that rot would look like an edit.

- The journal lies beside a file while that is being patched. It lists the checksums of the damaged
  blocks as they were found. If after a kill the file has no other damage, nobody has edited it.
- Only a file's owner may set its mtime back. A repair by anyone else leaves a note of the new one.
"""

import contextlib

import numpy as np

from eccfile.arrays import Checksums
from eccfile.errors import StorageError
from eccfile.storage.audience import OWNER, Audience
from eccfile.storage.outputs import PAGE_SIZE, NewFile
from eccfile.storage.paths import JOURNAL, MTIME_NOTE, SafePath


def journal_words(largest_size: int, damage: Checksums) -> bytes:
    """Pack a journal: the largest size that the file may have, and its damaged blocks."""
    words = np.append(np.uint64(largest_size), damage)
    return words.astype("<u8").tobytes()


def write_journal(path: SafePath, words: bytes) -> None:
    _write(path.scratch(JOURNAL), words, OWNER)


def journal_explains(path: SafePath, size: int, damage: Checksums) -> bool:
    """Tell whether a file of this size and with this damage is what an interrupted repair left."""
    with contextlib.suppress(ValueError, IndexError):
        content = _read(path.scratch(JOURNAL))
        words = np.frombuffer(content, "<u8")
        largest = int(words[0])
        known_damage = words[1:]
        # A repair may write the short last page whole, and cut the file only at its end.
        end_of_page = largest + (-largest % PAGE_SIZE)
        fits = size <= largest or size == end_of_page
        if fits:
            return bool(np.isin(damage, known_damage).all())
    return False


def write_mtime_note(path: SafePath) -> None:
    """Note the mtime that a file has now, as one that a repair has given to it."""
    with path.folder("read") as folder:
        mtime_ns = folder.status(path.leaf).st_mtime_ns
    note = b"%d" % mtime_ns
    _write(path.scratch(MTIME_NOTE), note, Audience(0o644))


def note_explains(path: SafePath, mtime_ns: int) -> bool:
    """Tell whether it was a repair that gave the file this mtime."""
    return _read(path.scratch(MTIME_NOTE)) == b"%d" % mtime_ns


def _write(path: SafePath, content: bytes, audience: Audience) -> None:
    # On a full disk the repair goes ahead without this file. At worst, rot then looks edited.
    with contextlib.suppress(StorageError), NewFile(path, replace=True, audience=audience) as file:
        file.commit_bytes(content)


def _read(path: SafePath) -> bytes:
    with contextlib.suppress(StorageError), path.opened() as file:
        return file.read(0, file.size).tobytes()
    return b""
