"""Checks just as much as a change of the sidecar needs, and plans that change."""

from collections import Counter
from collections.abc import Callable, Mapping, Set
from dataclasses import dataclass, replace
from typing import NamedTuple

from eccfile.format.entry import Entry
from eccfile.sets.native.parity_set import NativeSet
from eccfile.updating.layout import Layout
from eccfile.updating.options import SidecarOptions
from eccfile.updating.plan import plan_spans, spans_to_read
from eccfile.updating.reuse import Making, SpanPlan
from eccfile.updating.revision import Revision
from eccfile.updating.survey import Survey
from eccfile.verification.clock import shift_of
from eccfile.verification.files import ProtectedFiles
from eccfile.verification.selection import Selection
from eccfile.verification.sidecars import Verification, verify_files
from eccfile.verification.spans import SpanRecoverer
from eccfile.verification.verdicts import FileVerdict
from eccfile.work import Work

#: Makes a revision from records, the holders of those that are intact, and the verdicts on others.
Decide = Callable[
    [Mapping[bytes, Entry], Mapping[bytes, bytes], Mapping[bytes, FileVerdict]], Revision
]


class Job(NamedTuple):
    """A sidecar that is to be changed, with its data."""

    sidecar: NativeSet
    files: ProtectedFiles
    layout: Layout
    old_options: SidecarOptions
    options: SidecarOptions
    work: Work

    @property
    def reuses_parity(self) -> bool:
        same_code = self.options.protection.is_like(self.old_options.protection)
        return same_code and self.layout.has_all_checksums


@dataclass(frozen=True)
class SidecarPlan:
    """All that a run will do to a sidecar."""

    job: Job
    revision: Revision
    #: The spans of the new sidecar. There are none if nothing has to be written.
    spans: list[SpanPlan]
    #: What the check has found, and what gives the bytes that it has recovered.
    checked: Verification
    recoverer: SpanRecoverer

    @property
    def has_new_options(self) -> bool:
        return not self.job.options.is_like(self.job.old_options)

    @property
    def spans_recomputed(self) -> int:
        return sum(plan.making is not Making.KEEP for plan in self.spans)


def check_and_plan(job: Job, survey: Survey, decide: Decide) -> SidecarPlan:
    """Check the suspects, and every span that the plan reads.

    What a plan reads depends on what the check finds. So a first plan takes each suspect for an
    edit. As a rule that is right, and one check is enough. If the check meets other damage, it is
    made again with that too.
    """
    records = dict(survey.records)
    revision = decide(records, survey.holders, {})
    spans = _spans_for(job, revision, {})
    selection = _widened(Selection(survey.suspects, set(), Counter()), job, revision, spans)
    while True:
        records |= job.layout.records(selection.names - records.keys())
        selection = selection._replace(shifts=_other_shifts(job, survey, records, selection.names))
        files = replace(job.files, selection=selection)
        recoverer = SpanRecoverer(job.sidecar, files, job.work, cache=True)
        checked = verify_files(recoverer, at_all_rot=True)
        unjudged = selection.names - checked.verdicts.keys() - files.tree.unheld_links
        intact = {name: name for name in unjudged}
        if selection.names:
            revision = decide(records, {**survey.holders, **intact}, checked.verdicts)
            spans = [] if revision.lost else _spans_for(job, revision, checked.verdicts)
        with_damage = selection._replace(names=selection.names | checked.other_damage)
        wider = _widened(with_damage, job, revision, spans)
        if wider == selection:
            return SidecarPlan(job, revision, spans, checked, recoverer)
        selection = wider


def _spans_for(
    job: Job, revision: Revision, verdicts: Mapping[bytes, FileVerdict]
) -> list[SpanPlan]:
    is_asked_for = revision.changes_records or not job.options.is_like(job.old_options)
    if not (is_asked_for or job.layout.has_all_checksums):
        return []  # To mend a sidecar is the work of a repair.
    protection = job.options.protection
    spans = plan_spans(
        revision, job.layout, job.files, protection, verdicts, reuse=job.reuses_parity
    )
    # With no change to take in, a sidecar is written only if it has become too weak.
    is_strengthened = any(plan.making is not Making.KEEP and len(plan.hand.rows) for plan in spans)
    return spans if is_asked_for or is_strengthened else []


def _widened(
    selection: Selection, job: Job, revision: Revision, plans: list[SpanPlan]
) -> Selection:
    """Add to a selection all that must be known before a plan can be carried out."""
    layout = job.layout
    tree = job.files.tree
    names = selection.names | revision.ended
    spans = selection.spans | (spans_to_read(plans, layout) if plans else set())
    names |= layout.names_among(revision.held, spans | layout.spans_of(names))
    if revision.gaining_a_record:
        # A held record may depend on a file that has no record yet.
        names |= revision.held.keys()
    if spans and not layout.has_all_checksums:
        # Without the checksums of its blocks, only its digest can vouch for a file.
        names |= set(tree.names_where(layout.is_recorded))
    # A repair reaches every hard link of a file.
    names |= set(filter(layout.has, tree.hard_links_of(names)))
    return selection._replace(names=names, spans=spans, visited=spans | layout.spans_of(names))


def _other_shifts(
    job: Job, survey: Survey, records: Mapping[bytes, Entry], checked: Set[bytes]
) -> Counter[int | None]:
    """Count the mtimes of the files that are taken to be intact. The check counts the others."""
    shifts = survey.shifts.copy()
    for name in checked:
        record = records[name]
        if record.size and name in survey.holders:
            now = job.files.tree.stats[survey.holders[name]]
            shifts[shift_of(record.mtime_ns, now.mtime_ns)] -= 1
        elif record.size and name not in survey.records:
            shifts[0] -= 1
    return +shifts
