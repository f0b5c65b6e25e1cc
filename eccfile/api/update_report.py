"""Turns the plan of an update, and what has come of it, into its report."""

import math
from collections.abc import Iterable, Sequence, Set

from eccfile.api.write_reporting import write_report
from eccfile.api.write_reports import UpdateReport
from eccfile.parity.entry import Kind
from eccfile.protection.span_writer import Written
from eccfile.protection.strength import PROMISED, too_large
from eccfile.storage.excludes import shown_form
from eccfile.updating.apply import Applied, versions_beyond_repair, versions_to_save
from eccfile.updating.checking import SidecarPlan
from eccfile.updating.old_sidecar import name_for_old
from eccfile.updating.reuse import Making
from eccfile.updating.scope import Scope
from eccfile.verification.states import Status


def update_report(
    plan: SidecarPlan,
    applied: Applied,
    scope: Scope,
    repaired: Set[bytes],
    maybe_rotted: Set[bytes],
    backups: Sequence[str],
    *,
    dry_run: bool,
    backup: bool,
) -> UpdateReport:
    """Report on an update. `backups` are the files that were kept when rot was repaired."""
    files = plan.job.files
    sidecar = plan.job.sidecar
    revision = plan.revision

    def paths(names: Iterable[bytes]) -> tuple[str, ...]:
        return tuple(map(files.shown_path, sorted(names)))

    path = files.path
    if scope.part:
        path = files.safe_path(scope.part.name).path
    tree = files.tree if sidecar.is_folder else None
    written = _as_written(plan, applied)
    common = write_report(written, path, sidecar.source.name, tree, scope.reasons())
    status = Status.INTACT
    if repaired:
        status = Status.REPAIRABLE if dry_run else Status.REPAIRED

    savable = [file.name for file in versions_to_save(plan)]
    beyond_repair = versions_beyond_repair(plan, applied.digests)
    if backup:
        saved = revision.outdated & set(savable)
        not_saved = beyond_repair
    else:
        saved = set()
        not_saved = beyond_repair + savable
    old_sidecar = applied.old_sidecar
    if dry_run and backup and (beyond_repair or sidecar.appended.any_lost):
        old_sidecar = name_for_old(sidecar.source.name).path

    large = _too_large(plan)
    redundancy_needed = None
    if large:
        largest = revision.fresh[large[0]]
        redundancy_needed = _percent_for(largest.size, plan)

    retired = []
    for name in revision.outdated - plan.ending:
        if revision.records[name].size:
            retired.append(name)
    excluded = set(filter(scope.drops, revision.outdated))
    edited = revision.outdated & revision.fresh.keys()
    moved = set()
    touched = set()
    for old_name, entry in revision.amended.items():
        if entry.name == old_name:
            touched.add(old_name)
        else:
            moved.add(entry.name)
    strengthened = False
    if plan.spans:
        strengthened = not (revision.changes_records or plan.job.must_rewrite)
    return UpdateReport(
        status=status,
        path=common.path,
        output=common.output,
        kind=common.kind,
        size=common.size,
        output_size=common.output_size,
        code=common.code,
        spans=common.spans,
        blake3=common.blake3,
        files=common.files,
        skipped=common.skipped if plan.spans else (),
        left_out=common.left_out,
        reasons=common.reasons,
        volumes=common.volumes,
        volumes_may_be_lost=common.volumes_may_be_lost,
        saved=paths(saved),
        not_saved=paths(not_saved),
        old_sidecar=old_sidecar,
        maybe_rotted=paths(maybe_rotted),
        too_large=tuple(map(files.shown_path, large)),
        redundancy_needed=redundancy_needed,
        unmatched_excludes=tuple(map(shown_form, scope.unmatched_excludes)),
        written=applied.written is not None,
        added=paths(revision.fresh.keys() - edited),
        edited=paths(edited),
        removed=paths(revision.outdated - edited - excluded),
        moved=paths(moved),
        repaired=paths(repaired),
        backups=tuple(backups),
        spans_recomputed=plan.spans_recomputed,
        touched=paths(touched),
        emptied=paths(name for name in edited if _is_emptied(plan, name)),
        undecided=paths(revision.undecided),
        dry_run=dry_run,
        excluded=paths(excluded),
        new_options=plan.job.has_new_options,
        folder=files.path if sidecar.is_folder else None,
        strengthened=strengthened,
        appended=plan.writing.amendments is not None,
        retired=paths(retired),
        updates_lost=sidecar.appended.any_lost,
    )


def _as_written(plan: SidecarPlan, applied: Applied) -> Written:
    """Describe the sidecar as it is now."""
    sidecar = plan.job.sidecar
    assert sidecar.origin is not None
    code = sidecar.origin.code
    written = applied.written
    if not written:
        last_header = sidecar.headers()[-1]
        return Written(last_header, plan.job.layout.size, code)
    if plan.writing.rewrites and written.code:
        return written
    return written._replace(code=code)


def _too_large(plan: SidecarPlan) -> list[bytes]:
    """Name the fresh files that could not be restored if they were deleted, the largest first."""
    protection = plan.job.options.protection
    files = plan.job.files
    fresh = plan.revision.fresh
    if not protection.promises_a_share or files.lone_name:
        return []
    names = set[bytes]()
    for span in plan.spans:
        if span.making is Making.COMPUTE:
            for row, _ in too_large(span.as_written(protection)):
                names.add(files.tree.stats.names[row])

    def largest_first(name: bytes) -> tuple[int, bytes]:
        return -fresh[name].size, name

    return sorted(names & fresh.keys(), key=largest_first)


def _percent_for(size: int, plan: SidecarPlan) -> int:
    """Work out the percentage of parity with which a file of this size is within the promise."""
    total = 0
    for span in plan.spans:
        total += int(span.hand.sizes.sum())
    percent = math.ceil(100 * size / PROMISED / total)
    return min(100, percent)


def _is_emptied(plan: SidecarPlan, name: bytes) -> bool:
    """Tell whether an edited file had bytes and now has none, as after a crash or a failed sync."""
    now = plan.revision.fresh[name]
    if now.kind is not Kind.FILE or now.size:
        return False
    return plan.revision.records[name].size > 0
