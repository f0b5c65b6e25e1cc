"""Turns the plan of an update, and what has come of it, into its report."""

import math
from collections.abc import Iterable, Set
from dataclasses import asdict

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
    *,
    dry_run: bool,
    backup: bool,
) -> UpdateReport:
    files = plan.job.files
    sidecar = plan.job.sidecar
    revision = plan.revision

    def paths(names: Iterable[bytes]) -> tuple[str, ...]:
        return tuple(map(files.shown_path, sorted(names)))

    path = files.safe_path(scope.part.name).path if scope.part else files.path
    tree = files.tree if sidecar.is_folder else None
    written = _as_written(plan, applied)
    fields = asdict(write_report(written, path, sidecar.source.name, tree, scope.reasons()))
    if repaired:
        fields["status"] = Status.REPAIRABLE if dry_run else Status.REPAIRED
    if not plan.spans:
        fields["skipped"] = ()
    savable = [file.name for file in versions_to_save(plan)]
    beyond_repair = versions_beyond_repair(plan, applied.digests)
    fields["saved"] = paths(revision.ended & set(savable) if backup else ())
    fields["not_saved"] = paths(beyond_repair if backup else beyond_repair + savable)
    fields["old_sidecar"] = applied.old_sidecar
    if dry_run and backup and (beyond_repair or sidecar.appended.any_lost):
        fields["old_sidecar"] = name_for_old(sidecar.source.name).path
    fields["maybe_rotted"] = paths(maybe_rotted)
    if large := _too_large(plan):
        fields["too_large"] = tuple(map(files.shown_path, large))
        fields["redundancy_needed"] = _percent_for(revision.fresh[large[0]].size, plan)
    retired = [name for name in revision.ended - plan.ending if revision.records[name].size]
    fields["unmatched_excludes"] = tuple(map(shown_form, scope.unmatched_excludes))
    excluded = set(filter(scope.drops, revision.ended))
    edited = revision.ended & revision.fresh.keys()
    moved = {entry.name for name, entry in revision.amended.items() if entry.name != name}
    touched = {name for name, entry in revision.amended.items() if entry.name == name}
    return UpdateReport(
        **fields,
        written=applied.written is not None,
        added=paths(revision.fresh.keys() - edited),
        edited=paths(edited),
        removed=paths(revision.ended - edited - excluded),
        moved=paths(moved),
        repaired=paths(repaired),
        spans_recomputed=plan.spans_recomputed,
        touched=paths(touched),
        emptied=paths(name for name in edited if _is_emptied(plan, name)),
        undecided=paths(revision.undecided),
        dry_run=dry_run,
        excluded=paths(excluded),
        new_options=plan.job.has_new_options,
        folder=files.path if sidecar.is_folder else None,
        strengthened=bool(plan.spans) and not (revision.changes_records or plan.job.must_rewrite),
        appended=plan.writing.amendments is not None,
        retired=paths(retired),
        updates_lost=sidecar.appended.any_lost,
    )


def _as_written(plan: SidecarPlan, applied: Applied) -> Written:
    """Describe the sidecar as it is now."""
    sidecar = plan.job.sidecar
    assert sidecar.origin is not None
    code = sidecar.origin.code
    if written := applied.written:
        return written if plan.writing.rewrites and written.code else written._replace(code=code)
    return Written(sidecar.headers()[-1], plan.job.layout.size, code)


def _too_large(plan: SidecarPlan) -> list[bytes]:
    """Name the fresh files that could not be restored if they were deleted, the largest first."""
    protection = plan.job.options.protection
    files = plan.job.files
    fresh = plan.revision.fresh
    names = set[bytes]()
    for each in plan.spans if protection.promises_a_share and not files.lone_name else ():
        if each.making is Making.COMPUTE:
            rows = (row for row, _ in too_large(each.as_written(protection)))
            names.update(files.tree.stats.names[row] for row in rows)
    return sorted(names & fresh.keys(), key=lambda name: (-fresh[name].size, name))


def _percent_for(size: int, plan: SidecarPlan) -> int:
    """The percentage with which a file of this size is within the promise."""
    total = sum(int(each.hand.sizes.sum()) for each in plan.spans)
    return min(100, math.ceil(100 * size / PROMISED / total))


def _is_emptied(plan: SidecarPlan, name: bytes) -> bool:
    """A crash or a sync client may leave a file so."""
    now = plan.revision.fresh[name]
    return now.kind is Kind.FILE and not now.size and plan.revision.records[name].size > 0
