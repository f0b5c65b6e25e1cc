"""`verify`: the verdict that `repair` would reach, with nothing changed."""

from collections.abc import Sequence

from eccfile.api.checking import check, check_par2_files
from eccfile.api.conflicts import Others
from eccfile.api.opening import open_any, require_true_verdict
from eccfile.api.reports import Report
from eccfile.parity.finding.lookup import pair
from eccfile.storage.endpoints import Endpoint, PathName, as_list, is_path
from eccfile.verification.spans import SpanRecoverer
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
    others: Others = (),
) -> Report:
    """Check a container, or a file or folder with a sidecar (`parity`, if it is not beside it).

    `path` may be a file or subfolder of a protected folder. Then only that is judged.

    Damage is no error here: see the report's `status`. With `ignore_edits`, edits alone leave it
    intact. With `parity_only`, a sidecar is checked by itself, and its data need not be there.

    `others` is as for `repair`.
    """
    paired = pair(path, parity)
    work = Work(jobs, progress, memory)
    with open_any(paired, work, as_list(copies), mapfile, offline=parity_only) as opened:
        parity_set, files = opened
        if parity_only and paired.par2:
            return check_par2_files(parity_set, files)
        recoverer = SpanRecoverer(parity_set, files, work)
        report, _ = check(recoverer, named=paired.named, ignore_edits=ignore_edits, others=others)
        if is_path(path):
            require_true_verdict(parity_set, report)
        return report
