"""Carries out a plan, in an order in which no interruption loses a version.

1. Save the versions that end.
2. Repair the rot.
3. Write the new sidecar under no name yet, or the new spans after the end of the old one.
4. Make the history durable, and only then put what was written in force.
"""

import contextlib
from collections.abc import Callable, Mapping
from typing import NamedTuple

from eccfile.errors import StorageError
from eccfile.parity.entry import Entry
from eccfile.parity.native.volumes.shares import Cutting
from eccfile.parity.retired import usual_name
from eccfile.platform import system
from eccfile.protection.fitting import cut_to_size
from eccfile.protection.span_writer import Written
from eccfile.remembering.accounts import SidecarChange
from eccfile.remembering.log import RunLog
from eccfile.repairing.actions import RepairOutcome
from eccfile.repairing.apply import apply_plan
from eccfile.repairing.plan import RepairOptions, plan_repair
from eccfile.storage.audience import Audience, audience_of, audience_of_tree
from eccfile.storage.outputs import Output
from eccfile.storage.paths import MTIME_NOTE
from eccfile.updating.appending import Appended
from eccfile.updating.carrying import carry_checks
from eccfile.updating.checking import SidecarPlan
from eccfile.updating.keeping import Keeper
from eccfile.updating.options import settings_of
from eccfile.updating.replacing import new_sidecar, replace_sidecar
from eccfile.updating.span_writing import PlanWriter
from eccfile.verification.evidence import FileEvidence
from eccfile.verification.spans import SpanRecoverer


class Applied(NamedTuple):
    """What has come of a plan. If a repair has failed, no sidecar is written."""

    repair: RepairOutcome
    written: Written | None = None
    #: The path of the old sidecar, if that is kept.
    old_sidecar: str | None = None
    #: The digest of each fresh file.
    digests: Mapping[bytes, bytes] = {}


def versions_to_save(plan: SidecarPlan) -> list[FileEvidence]:
    """List the records that end, and whose bytes can still be had but are not in their place."""
    revision = plan.revision
    versions = []
    for file in _ending(plan):
        # A file that is repaired under another recorded name gets the same bytes recorded again.
        is_recorded_again = revision.repairs.get(file.name) in revision.fresh
        if not is_recorded_again and file.recoverable:
            versions.append(file)
    return versions


def versions_beyond_repair(plan: SidecarPlan, digests: Mapping[bytes, bytes]) -> list[bytes]:
    """List the names whose recorded bytes end, and cannot be had.

    `digests` are those of the fresh files.
    """
    recorded_again = set(digests.values())
    lost = [file for file in _ending(plan) if not file.recoverable]
    return [file.name for file in lost if file.entry.digest not in recorded_again]


def _ending(plan: SidecarPlan) -> list[FileEvidence]:
    """Return the evidence on the records that end, have bytes, and were not found intact."""
    found = plan.checked.found
    names = sorted(plan.ending & found.keys())
    evidence = (found[name] for name in names)
    return [file for file in evidence if file.entry.size]


def _later_versions(plan: SidecarPlan) -> dict[bytes, Entry]:
    """Return, by name, the records of the intact files that have replaced retired ones."""
    later = {}
    for name in map(usual_name, plan.checked.retired):
        kept = plan.revision.kept.get(name)
        if kept and kept.holder == name:
            later[name] = kept.entry
    return later


def apply(
    plan: SidecarPlan,
    log: RunLog,
    on_repair: Callable[[SidecarPlan, RepairOutcome], None] = lambda *_: None,
    *,
    backup: bool = True,
) -> Applied:
    """Carry out a plan.

    `on_repair` hears of the repair even if a later step fails. Without `backup`, no old bytes are
    saved.
    """
    revision = plan.revision
    assert revision.gives_each_name_one_record  # No reader would open the sidecar.
    keeper = Keeper(log, plan.job.files, backup=backup)
    with contextlib.closing(keeper):
        later = _later_versions(plan)
        if plan.spans:
            bases = revision.fresh.keys() | later.keys()
            bases -= _written_by_repair(plan)
            keeper.save_versions(versions_to_save(plan), plan.recoverer, bases)
        outcome = _repair_rot(plan, log, backup=backup)
        on_repair(plan, outcome)
        if outcome.errors or outcome.failure or not plan.spans:
            carry_checks(plan, log, outcome.repaired)
            return Applied(outcome)
        plan_writer = PlanWriter(plan, _recoverer_after_repair(plan))
        audience = _audience(plan)
        with keeper.naming_the_room_taken(), _open_output(plan, plan_writer, audience) as out:
            written = plan_writer.write(out)
            old_sidecar = _commit_history(plan, keeper, written, plan_writer.digests, later)
            if isinstance(out, Appended):
                out.commit(written.end)
                log.has_replaced_sidecar = True
            else:
                name = plan.job.sidecar.source.name
                replace_sidecar(out, name, written.end, audience, log)
    carry_checks(plan, log, outcome.repaired, plan_writer.headers)
    _remove_mtime_notes(plan)
    return Applied(outcome, written, old_sidecar, plan_writer.digests)


def _commit_history(
    plan: SidecarPlan,
    keeper: Keeper,
    written: Written,
    digests: Mapping[bytes, bytes],
    later_versions: Mapping[bytes, Entry],
) -> str | None:
    """Make the run's history durable. Returns the path of the old sidecar, if that is kept."""
    sidecar = plan.job.sidecar
    old_sidecar = None
    # What is left of lost spans may be readable again on another day.
    if versions_beyond_repair(plan, digests) or sidecar.appended.any_lost:
        old_sidecar = keeper.keep_sidecar(sidecar.source)
    old_settings = settings_of(sidecar) if plan.job.has_new_options else None
    change = SidecarChange(written.last_header.span_id, old_settings)
    keeper.commit(plan.revision.record_changes(digests), change, later_versions)
    return old_sidecar


def _written_by_repair(plan: SidecarPlan) -> set[bytes]:
    holders = set(plan.revision.repairs.values())
    return holders | plan.job.files.tree.hard_links_of(holders)


def _repair_rot(plan: SidecarPlan, log: RunLog, *, backup: bool) -> RepairOutcome:
    if not plan.revision.repairs:
        return RepairOutcome()
    options = RepairOptions(backup=backup, only=plan.revision.repairs)
    repair = plan_repair(plan.checked, options)
    return apply_plan(repair, plan.checked, plan.recoverer, log)


def _recoverer_after_repair(plan: SidecarPlan) -> SpanRecoverer:
    if not plan.revision.repairs:
        return plan.recoverer
    job = plan.job
    job.files.tree.look_again(plan.revision.repairs.values())
    return SpanRecoverer(job.sidecar, plan.checked.files, job.work)


def _audience(plan: SidecarPlan) -> Audience:
    """Return who may read the new sidecar. That follows from who may read the data."""
    files = plan.job.files
    if not files.lone_name:
        return audience_of_tree(files.tree)
    if files.tree.has_file(files.lone_name):
        return audience_of(files.tree.source(files.lone_name))
    return audience_of(plan.job.sidecar.source)


def _open_output(plan: SidecarPlan, plan_writer: PlanWriter, audience: Audience) -> Output:
    """Open a new sidecar, or the end of the old one."""
    job = plan.job
    if not plan.writing.rewrites:
        end = Appended(job.sidecar)
        system.limit_access(end.descriptor, *audience)
        return end
    options = job.options
    cutting = None
    if options.volume_size:
        cutting = cut_to_size(plan_writer.forecast(), options.volume_size, options.volumes)
    elif options.volumes:
        cutting = Cutting(options.volumes)
    return new_sidecar(job.sidecar, cutting, audience)


def _remove_mtime_notes(plan: SidecarPlan) -> None:
    """Remove the notes of mtimes that a repair has left, where the sidecar now has that mtime."""
    files = plan.job.files
    if not files.tree.scratch:
        return
    all_kept = plan.revision.kept.values()
    recorded = {kept.holder: kept.entry for kept in all_kept}
    recorded.update(plan.revision.fresh)
    for name, entry in recorded.items():
        note = files.safe_path(name).scratch(MTIME_NOTE)
        if note.name not in files.tree.scratch:
            continue
        if files.tree.stats[name].has_mtime(entry.mtime_ns):
            with contextlib.suppress(StorageError):
                note.remove()
