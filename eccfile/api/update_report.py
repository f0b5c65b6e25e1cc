"""Turns the plan of an update, and what has come of it, into its report."""

from collections.abc import Iterable, Set
from dataclasses import asdict

from eccfile.api.reporting import write_report
from eccfile.api.reports import UpdateReport
from eccfile.format.entry import Kind
from eccfile.protection.span_writer import Written
from eccfile.storage.excludes import shown_form
from eccfile.updating.apply import Applied, versions_beyond_repair, versions_to_save
from eccfile.updating.checking import SidecarPlan
from eccfile.updating.old_sidecar import name_for_old
from eccfile.updating.scope import Scope
from eccfile.verification.states import Status


def update_report(
    plan: SidecarPlan,
    applied: Applied,
    scope: Scope,
    repaired: Set[bytes],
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
    fields["saved"] = paths(savable if backup else ())
    fields["not_saved"] = paths(beyond_repair if backup else beyond_repair + savable)
    fields["old_sidecar"] = applied.old_sidecar
    if dry_run and backup and beyond_repair:
        fields["old_sidecar"] = name_for_old(sidecar.source.name).path
    fields["maybe_rotted"] = paths(_maybe_rotted(plan, scope))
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
        new_options=plan.has_new_options,
        folder=files.path if sidecar.is_folder else None,
        strengthened=bool(plan.spans) and not (revision.changes_records or plan.has_new_options),
    )


def _as_written(plan: SidecarPlan, applied: Applied) -> Written:
    """Describe the sidecar as it is now."""
    sidecar = plan.job.sidecar
    assert sidecar.origin is not None
    if written := applied.written:
        return written._replace(code=written.code or sidecar.origin.code)
    return Written(sidecar.headers()[-1], plan.job.layout.size, sidecar.origin.code)


def _maybe_rotted(plan: SidecarPlan, scope: Scope) -> list[bytes]:
    """Name the files that are taken in for their new mtime, although the change looks like rot."""
    names = []
    for name in plan.revision.ended & plan.revision.fresh.keys():
        verdict = plan.checked.verdicts.get(name)
        if verdict and verdict.evidence.looks_rotted and not scope.accepted.covers(name):
            names.append(name)
    return names


def _is_emptied(plan: SidecarPlan, name: bytes) -> bool:
    """A crash or a sync client may leave a file so."""
    now = plan.revision.fresh[name]
    return now.kind is Kind.FILE and not now.size and plan.revision.records[name].size > 0
