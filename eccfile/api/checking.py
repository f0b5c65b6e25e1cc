"""Checks all of an open parity set, and reports on it. `verify` does that, and `scrub` may."""

from typing import NamedTuple

from eccfile import ranges
from eccfile.api.conflicts import Others, with_conflicts
from eccfile.api.reporting import container_report, sidecar_report
from eccfile.api.reports import Report
from eccfile.parity.base import ParitySet
from eccfile.verification.files import ProtectedFiles
from eccfile.verification.sidecars import Verification, verify_files
from eccfile.verification.spans import SpanRecoverer, SpanSummary, check_spans
from eccfile.verification.states import Status
from eccfile.verification.totals import add_up
from eccfile.verification.wrong_sidecar import require_recorded_part, require_right_sidecar


class Checked(NamedTuple):
    report: Report
    verification: Verification


def check(
    recoverer: SpanRecoverer, *, named: bool, ignore_edits: bool, others: Others = ()
) -> Checked:
    """Check the parity set and its data. `named` says that the user has chosen the sidecar."""
    parity_set = recoverer.parity_set
    files = recoverer.files
    if parity_set.holds_data or files.offline:
        summary = check_spans(recoverer)
        lone_sidecar = files.path if files.offline else None
        report = container_report(
            parity_set, files, summary, Status.REPAIRABLE, lone_sidecar=lone_sidecar
        )
        return Checked(report, Verification(files, summary, {}))
    require_recorded_part(parity_set, files, or_new=False)
    checked = with_conflicts(parity_set, verify_files(recoverer), others)
    require_right_sidecar(parity_set, checked, named=named)
    edits_are_damage = not (parity_set.is_folder or ignore_edits)
    report = sidecar_report(
        parity_set, checked, edits_are_damage=edits_are_damage, ignore_edits=ignore_edits
    )
    return Checked(report, checked)


def check_par2_files(par2: ParitySet, files: ProtectedFiles) -> Report:
    """Check the files of a PAR2 set without their data.

    Each packet has a checksum, so no data is needed. eccfile cannot mend a damaged packet.
    """
    state = par2.audit().result()
    summary = SpanSummary(
        totals=add_up([]),
        parity_file=state,
        spans_lost=False,
        whole=not state.volumes_damaged,
        size=par2.size_to_check() or 0,
        digest=None,
        entry=None,
        lost_ranges=ranges.NONE,
    )
    return container_report(par2, files, summary, Status.REPAIRABLE, lone_sidecar=par2.source.name)
