"""`verify`: the verdict that `repair` would reach, with nothing changed."""

from collections.abc import Sequence
from dataclasses import replace

from eccfile.api.opening import open_any, require_true_verdict
from eccfile.api.reporting import container_report, sidecar_report
from eccfile.api.reports import Report
from eccfile.sets.naming import pair
from eccfile.storage.endpoints import Endpoint, PathName, as_list, is_path
from eccfile.verification.sidecars import verify_files
from eccfile.verification.spans import SpanRecoverer, check_spans
from eccfile.verification.states import Status
from eccfile.verification.wrong_sidecar import require_recorded_part, require_right_sidecar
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
    ignore_edits: bool = False,
    parity_only: bool = False,
) -> Report:
    """Check a container, or a file or folder with a sidecar (`parity`, if it is not beside it).

    `path` may be a file or subfolder of a protected folder. Then only that is judged.

    Damage is no error here: see the report's `status`. With `ignore_edits`, edits alone leave it
    intact. With `parity_only`, a sidecar is checked by itself, and its data need not be there.
    """
    paired = pair(path, parity)
    work = Work(jobs, progress, memory)
    with open_any(paired, work, as_list(copies), mapfile, offline=parity_only) as opened:
        parity_set, files = opened
        report = _check(SpanRecoverer(parity_set, files, work), paired.named, ignore_edits)
        return require_true_verdict(parity_set, report) if is_path(path) else report


def _check(recoverer: SpanRecoverer, named: bool, ignore_edits: bool) -> Report:
    parity_set = recoverer.parity_set
    files = recoverer.files
    if parity_set.holds_data:
        return container_report(parity_set, files, check_spans(recoverer), Status.REPAIRABLE)
    if files.offline:
        report = container_report(parity_set, files, check_spans(recoverer), Status.REPAIRABLE)
        return replace(report, sidecar=files.path, parity_only=True)
    require_recorded_part(parity_set, files, or_new=False)
    checked = verify_files(recoverer)
    require_right_sidecar(parity_set, checked, named=named)
    edits_are_damage = not (parity_set.is_folder or ignore_edits)
    return sidecar_report(
        parity_set, checked, edits_are_damage=edits_are_damage, ignore_edits=ignore_edits
    )
