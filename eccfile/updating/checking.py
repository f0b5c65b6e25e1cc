"""Checks just as much as a change of the sidecar needs, and plans that change."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence, Set
from dataclasses import dataclass, replace

from eccfile.parity.entry import Entry
from eccfile.parity.retired import usual_name
from eccfile.updating.job import Job
from eccfile.updating.plan import Writing, plan_writing
from eccfile.updating.reuse import Making, SpanPlan
from eccfile.updating.revision import Revision
from eccfile.updating.room import require_room_for
from eccfile.updating.survey import Survey
from eccfile.verification.clock import shift_of
from eccfile.verification.part import Selection
from eccfile.verification.sidecars import Verification, verify_files
from eccfile.verification.spans import SpanRecoverer
from eccfile.verification.verdicts import FileVerdict

#: Makes a revision from records, the holders of those that are intact, and the verdicts on others.
Decide = Callable[
    [Mapping[bytes, Entry], Mapping[bytes, bytes], Mapping[bytes, FileVerdict]], Revision
]


@dataclass(frozen=True)
class SidecarPlan:
    """All that a run will do to a sidecar."""

    job: Job
    revision: Revision
    writing: Writing
    #: What the check has found, and what gives the bytes that it has recovered.
    checked: Verification
    recoverer: SpanRecoverer

    @property
    def spans(self) -> Sequence[SpanPlan]:
        return self.writing.spans

    @property
    def spans_recomputed(self) -> int:
        count = 0
        for plan in self.spans:
            if plan.making is not Making.KEEP and len(plan.hand.rows):
                count += 1
        return count

    @property
    def ending(self) -> set[bytes]:
        """The names of the records that end in this run. A record that is retired does not end."""
        return _ending(self.job, self.revision, self.writing)


def check_and_plan(job: Job, survey: Survey, decide: Decide) -> SidecarPlan:
    """Check the records that are in doubt or end, and every span that the plan reads.

    What a plan reads depends on what the check finds. So a first plan takes each suspect for an
    edit. As a rule that is right, and one check is enough. If the check meets other damage, it is
    made again with that too.
    """
    records = dict(survey.records)
    revision = decide(records, survey.holders, {})
    writing = plan_writing(revision, job, {})
    if not survey.must_check:
        # No check can make this plan much smaller, so a lack of room can be told at once.
        require_room_for(writing, job, revision)
    selection = Selection(names=survey.must_check, spans=set(), shifts=Counter())
    selection = _widened(selection, job, survey, revision, writing)
    while True:
        current = selection.names - job.layout.retired_names
        records |= job.layout.records(current - records.keys())
        selection = selection._replace(shifts=_other_shifts(job, survey, records, current))
        files = replace(job.files, selection=selection)
        recoverer = SpanRecoverer(job.sidecar, files, job.work, cache=True)
        checked = verify_files(recoverer, at_all_rot=True)
        unjudged = current - checked.verdicts.keys()
        unjudged -= files.tree.unheld_links
        intact = {name: name for name in unjudged}
        if selection.names:
            revision = decide(records, {**survey.holders, **intact}, checked.verdicts)
            writing = Writing()
            if not revision.lost:
                writing = plan_writing(revision, job, checked.found)
        names = selection.names | checked.other_damage
        names |= _contested(survey, checked)
        wider = selection._replace(names=names)
        wider = _widened(wider, job, survey, revision, writing)
        if wider == selection:
            require_room_for(writing, job, revision)
            return SidecarPlan(job, revision, writing, checked, recoverer)
        selection = wider


def _contested(survey: Survey, checked: Verification) -> set[bytes]:
    """Find the moved records whose file the check has given to another record.

    Both records must be judged together.
    """
    claimed = {verdict.moved_to for verdict in checked.verdicts.values()}
    contested = set()
    for name, holder in survey.holders.items():
        if holder != name and holder in claimed:
            contested.add(name)
    return contested


def _ending(job: Job, revision: Revision, writing: Writing) -> set[bytes]:
    """Return the records that end. An append ends none, and a rewrite ends the retired ones too."""
    if writing.amendments is not None:
        return set()
    ending = set(revision.outdated)
    if writing.rewrites:
        ending |= job.layout.retired_names - revision.held.keys()
    return ending


def _widened(
    selection: Selection, job: Job, survey: Survey, revision: Revision, writing: Writing
) -> Selection:
    """Add to a selection all that must be known before a plan can be carried out."""
    layout = job.layout
    tree = job.files.tree
    names = set(selection.names)
    spans = selection.spans | writing.spans_to_read(layout)
    if writing.amendments is None:
        names |= survey.suspects | _ending(job, revision, writing)
        # An old version is saved as a difference from a later one, so that must be intact.
        usual_names = [usual_name(name) for name in names & layout.retired_names]
        on_disk = filter(tree.has_file, usual_names)
        names.update(filter(layout.has, on_disk))
        visited = spans | layout.spans_of(names)
        names |= layout.names_among(revision.held, visited)
    if writing.rewrites and (revision.gaining_a_record or job.files.added_names()):
        # A held record may depend on a file that has no record yet, or has got one lately.
        names |= revision.held.keys()
    if spans and not layout.has_all_checksums:
        # Without the checksums of its blocks, only its digest can vouch for a file.
        names |= set(tree.names_where(layout.is_recorded))
    # A repair reaches every hard link of a file.
    hard_links = tree.hard_links_of(names)
    names |= set(filter(layout.has, hard_links))
    visited = spans | layout.spans_of(names)
    return selection._replace(names=names, spans=spans, visited=visited)


def _other_shifts(
    job: Job, survey: Survey, records: Mapping[bytes, Entry], checked: Set[bytes]
) -> Counter[int | None]:
    """Count the shifts of the mtimes of the files that are taken to be intact.

    The `checked` names are left out, because the check counts those itself.
    """
    shifts = survey.shifts.copy()
    for name in checked:
        record = records[name]
        if not record.size:
            continue
        holder = survey.holders.get(name) or survey.shifted_outside.get(name)
        if holder:
            now = job.files.tree.stats[holder]
            shifts[shift_of(record.mtime_ns, now.mtime_ns)] -= 1
        elif name not in survey.records:
            shifts[0] -= 1
    return +shifts
