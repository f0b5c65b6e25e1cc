"""`undo`: put back what the last repair or update overwrote."""

import contextlib

from eccfile.api.reports import IncompleteUndoError, UndoReport
from eccfile.sets.naming import pair, sidecar_of
from eccfile.sets.native.volume_output import set_name, stored_files
from eccfile.sets.par2.finding import index_of, related_paths
from eccfile.storage.endpoints import PathName, name_of, open_locked
from eccfile.text import counted, printable
from eccfile.undoing.log import find_logs
from eccfile.undoing.put_back import put_back


def undo(path: PathName, *, parity: PathName | None = None) -> UndoReport:
    """Undo the last run that overwrote anything in a file or folder. Each call goes one run back.

    A file that has changed since is left as it is. IncompleteUndoError is then raised, after the
    others are put back, and the run stays the next to be undone.
    """
    name = name_of(path)
    # The logs need no sidecar, so they are used even if that is gone.
    paired = pair(name, sidecar_of(name) if not parity and find_logs(sidecar_of(name)) else parity)
    sidecar, data = set_name(name_of(paired.parity_file)), paired.data_path
    locks = related_paths(sidecar) if paired.par2 else stored_files(sidecar)
    sidecar = index_of(sidecar) if paired.par2 else sidecar
    outcomes: dict[str, str | None] = {}
    with contextlib.ExitStack() as stack:
        for file in locks or [sidecar] * (not find_logs(sidecar)):
            stack.enter_context(open_locked(file))
        logs = find_logs(sidecar, strict=True)
        # An interrupted run and the run that finished its work are undone together.
        while logs and not any(outcomes.values()) and not (outcomes and logs[-1].finished):
            outcomes |= put_back(log := logs.pop(), data, sidecar)
    refused = {file: reason for file, reason in sorted(outcomes.items()) if reason}
    report = UndoReport(
        status="incomplete" if refused else "undone" if outcomes else "nothing to undo",
        path=data,
        sidecar=sidecar,
        restored=tuple(sorted(outcomes.keys() - refused.keys())),
        refused=tuple(refused),
        reasons=tuple(refused.values()),
        runs_left=sum(each.finished for each in logs) + bool(refused),
    )
    if refused:
        raise IncompleteUndoError(
            f"{printable(data)}: {counted(len(refused), 'file')} could not be put back. The old "
            f"bytes stay in {printable(log.path.path)}. To put them back, copy the file "
            "aside and run `eccfile repair --no-backup` first. To go on to earlier runs, move that "
            "log away",
            report,
        )
    return report
