"""`verify`: the verdict that `repair` would reach, with nothing changed."""

from collections.abc import Sequence

from eccfile.api.opening import open_pair
from eccfile.api.reporting import container_report, sidecar_report
from eccfile.api.reports import Report
from eccfile.sets.naming import pair
from eccfile.storage.endpoints import Endpoint, PathName, as_list
from eccfile.verification.sidecars import verify_files
from eccfile.verification.spans import SpanRecoverer, check_spans
from eccfile.verification.states import Status
from eccfile.verification.wrong_sidecar import require_right_sidecar
from eccfile.work import Progress, Work


def verify(
    path: Endpoint,
    *,
    parity: PathName | None = None,
    copies: Sequence[Endpoint] = (),
    mapfile: PathName | None = None,
    jobs: int | None = None,
    progress: Progress | None = None,
    memory: int | None = None,
) -> Report:
    """Check a container, or a file or folder with a sidecar (`parity`, if it is not beside it).

    Damage is no error here: see the report's `status`.
    """
    work = Work(jobs, progress, memory)
    with open_pair(pair(path, parity), work.memory, as_list(copies), mapfile) as (
        parity_set,
        files,
    ):
        recoverer = SpanRecoverer(parity_set, files, work)
        if parity_set.holds_data:
            return container_report(parity_set, files, check_spans(recoverer), Status.REPAIRABLE)
        checked = verify_files(recoverer)
        require_right_sidecar(parity_set, checked, named=parity is not None)
        return sidecar_report(parity_set, checked, edits_are_damage=not parity_set.is_folder)
