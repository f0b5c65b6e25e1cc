"""Opens the history that a path stands for. It is used even if its sidecar is gone."""

import contextlib
import os
from collections.abc import Iterable, Iterator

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
    """Open the history of a path, and its sidecar if that can be read.

    With `lock`, no other run may write to the sidecar or to its history meanwhile.
    """
    name = name_of(path)
    if not parity and _has_only_a_history(name):
        paired = Pair(sidecar_of(name), name)
    else:
        paired = pair(name, parity)
    with contextlib.ExitStack() as stack:
        stored = name_of(paired.parity_file)
        if paired.par2:
            if lock:
                _lock_all(related_paths(stored), stack)
            history = History(index_of(stored), b"")
            yield Target(history, paired.data_path, Part(), None)
            return
        try:
            target = _with_sidecar(paired, stack, lock=lock)
        except (FormatError, PluginError, StorageError, WrongSidecarError):
            stack.close()
            if not list_run_files(set_name(stored)):
                raise
            if lock:
                _lock_all(stored_files(set_name(stored)), stack)
            history = History(set_name(stored), b"")
            part = Part(paired.part)
            target = Target(history, paired.data_path, part, None)
        yield target


def _has_only_a_history(path: str) -> bool:
    """Tell whether the sidecar is gone from its usual place, and has left a history there."""
    sidecar = sidecar_of(path)
    return not is_stored(sidecar) and bool(list_run_files(sidecar))


def _lock_all(files: Iterable[str], stack: contextlib.ExitStack) -> None:
    for file in files:
        stack.enter_context(open_locked(file))


def _with_sidecar(paired: Pair, stack: contextlib.ExitStack, *, lock: bool) -> Target:
    """Open the sidecar, which stays open until the `stack` is closed, and find its history."""
    opening = open_parity_file(paired, Memory(None), lock=lock)
    sidecar, _ = stack.enter_context(opening)
    fitted = paired.fitted_to(sidecar)
    history = History(sidecar.source.name, sidecar.identity)
    part = b""
    if fitted.part:
        part = as_listed(os.fsencode(fitted.data_path), fitted.part)
    return Target(history, fitted.data_path, Part(part), sidecar)
