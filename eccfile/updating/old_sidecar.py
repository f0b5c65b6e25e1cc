"""Keeps a whole sidecar that is about to be replaced, as NAME.before-update.

That is done after a loss beyond its parity, since the data may turn up again. A set of volumes is
joined into one file, so it is there as a whole or not at all.
"""

import contextlib

import numpy as np

from eccfile.errors import StorageError
from eccfile.parity.native.volumes.names import has_volumes
from eccfile.platform import system
from eccfile.remembering.log import RunLog
from eccfile.remembering.places import Role, RunFile, list_run_files, make_history_folder
from eccfile.storage.audience import OWNER, audience_of
from eccfile.storage.identity import is_same_file
from eccfile.storage.outputs import NewFile
from eccfile.storage.paths import OLD_SIDECAR_SUFFIX, SafePath
from eccfile.storage.sources import FileSource, Source


def name_for_old(sidecar: str) -> SafePath:
    """Choose a free name under which to keep the old sidecar.

    A name counts as free if an interrupted run has linked this very sidecar there.
    """
    path = SafePath.of(sidecar)
    kept = path.beside(OLD_SIDECAR_SUFFIX)
    number = 1
    while not is_same_file(kept.path, path.path) and _is_taken(kept):
        number += 1
        kept = path.beside(OLD_SIDECAR_SUFFIX + b".%d" % number)
    return kept


def _is_taken(path: SafePath) -> bool:
    return system.path.lexists(path.path) or has_volumes(path.path)


def keep_old_sidecar(sidecar: Source, kept: SafePath, log: RunLog) -> RunFile:
    """Keep a sidecar under the name `kept`, and return the history's note of that.

    The history is told first, so that it can drop the file again even after a kill.
    """
    make_history_folder(log.sidecar)
    for file in list_run_files(log.sidecar):
        if file.role is not Role.SIDECAR:
            continue
        # Such a note is of an interrupted run, or of a sidecar that its user has deleted.
        if file.kept_sidecar in (None, kept):
            file.path.remove()
    log.save(b"", [])
    note_path = log.path_of(Role.SIDECAR)
    note = RunFile(log.number, Role.SIDECAR, note_path)
    content = b"%d %s" % (sidecar.size, kept.leaf)
    with NewFile(note.path, replace=True, audience=OWNER) as out:
        out.take_folders_owner()
        out.write(0, np.frombuffer(content, np.uint8))
        out.commit(len(content))
    if isinstance(sidecar, FileSource):
        path = SafePath.of(sidecar.name)
        if _link(path, kept):
            return note
    with NewFile(kept, replace=False, audience=audience_of(sidecar)) as copy:
        system.copy_ownership(note_path.path, copy.descriptor)
        copy.copy(sidecar)
    return note


def _link(file: SafePath, link: SafePath) -> bool:
    """Give a file one more name, which takes no room. Returns whether that is possible here."""
    with contextlib.suppress(StorageError), file.folder("keep") as folder:
        folder.link(file.leaf, link.leaf)
        folder.sync()
        return True
    return is_same_file(link.path, file.path)
