"""Opens the history that a path stands for. It is used even if its sidecar is gone."""

import contextlib
import os
from collections.abc import Iterator

from eccfile.api.opening import open_parity_file
from eccfile.errors import FormatError, PluginError, StorageError, WrongSidecarError
from eccfile.memory import Memory
from eccfile.parity.finding.lookup import pair
from eccfile.parity.finding.naming import Pair, sidecar_of
from eccfile.parity.native.volumes.names import is_stored
from eccfile.parity.native.volumes.output import set_name, stored_files
from eccfile.parity.par2.finding import index_of, related_paths
from eccfile.remembering.places import list_run_files
from eccfile.remembering.runs import History
from eccfile.storage.endpoints import PathName, name_of, open_locked
from eccfile.storage.spelling import as_listed
from eccfile.undoing.taking_back import Target
from eccfile.verification.part import Part


@contextlib.contextmanager
def open_history(path: PathName, parity: PathName | None, *, lock: bool) -> Iterator[Target]:
    """With `lock`, no other run may write to the sidecar or to its history meanwhile."""
    name = name_of(path)
    if not parity and not is_stored(sidecar_of(name)) and list_run_files(sidecar_of(name)):
        paired = Pair(sidecar_of(name), name)
    else:
        paired = pair(name, parity)
    with contextlib.ExitStack() as stack:
        stored = name_of(paired.parity_file)
        if paired.par2:
            for file in related_paths(stored) if lock else ():
                stack.enter_context(open_locked(file))
            yield Target(History(index_of(stored), b""), paired.data_path, Part(), None)
            return
        try:
            target = _with_sidecar(paired, stack, lock=lock)
        except (FormatError, PluginError, StorageError, WrongSidecarError):
            stack.close()
            if not list_run_files(set_name(stored)):
                raise
            for file in stored_files(set_name(stored)) if lock else ():
                stack.enter_context(open_locked(file))
            history = History(set_name(stored), b"")
            target = Target(history, paired.data_path, Part(paired.part), None)
        yield target


def _with_sidecar(paired: Pair, stack: contextlib.ExitStack, *, lock: bool) -> Target:
    sidecar, _ = stack.enter_context(open_parity_file(paired, Memory(None), lock=lock))
    fitted = paired.fitted_to(sidecar)
    history = History(sidecar.source.name, sidecar.identity)
    part = as_listed(os.fsencode(fitted.data_path), fitted.part) if fitted.part else b""
    return Target(history, fitted.data_path, Part(part), sidecar)
