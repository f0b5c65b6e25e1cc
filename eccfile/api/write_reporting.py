"""Turns what `protection` and `updating` have written into a report."""

import stat
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, TypeVar

from eccfile.api.write_reports import IncompleteProtectionError, WriteReport
from eccfile.parity.native.volumes.output import stored_files
from eccfile.parity.recording import are_protected
from eccfile.platform import system
from eccfile.storage.tree import Tree
from eccfile.text import as_text, counted, printable

if TYPE_CHECKING:  # A command should not have to import the layers that it does not use.
    from eccfile.protection.span_writer import Written
    from eccfile.remembering.log import RunLog
    from eccfile.remembering.pruning import Pruned

_Written = TypeVar("_Written", bound=WriteReport)


def write_report(
    written: "Written",
    path: str,
    output: str,
    tree: Tree | None = None,
    left_out: Mapping[bytes, str] = {},
) -> WriteReport:
    """Report on what was written. A folder has a `tree`, and a reason for each name `left_out`."""
    header = written.last_header
    left_out_names = sorted(left_out)
    file_count = 1
    skipped_paths: tuple[str, ...] = ()
    left_out_paths: tuple[str, ...] = ()
    if tree:
        skipped = tree.names_where(~are_protected(tree))
        skipped_paths = paths_in(tree, skipped)
        left_out_paths = paths_in(tree, left_out_names)
        left_out_files = [name for name in left_out if tree.has_file(name)]
        all_files = int(tree.stats.are(stat.S_IFREG).sum())
        file_count = all_files - len(left_out_files)
    return WriteReport(
        path=path,
        output=output,
        kind=header.kind,
        size=written.size,
        output_size=sum(written.volume_sizes) or written.end,
        code=written.code,
        spans=header.number + 1,
        blake3=None if header.folder else header.digest.hex(),
        files=file_count,
        skipped=skipped_paths,
        left_out=left_out_paths,
        reasons=tuple(left_out[name] for name in left_out_names),
        volumes=len(written.volume_sizes),
        volumes_may_be_lost=written.volumes_may_be_lost,
    )


def paths_in(tree: Tree, names: Iterable[bytes]) -> tuple[str, ...]:
    return tuple(as_text(tree.path(name)) for name in names)


def with_history(report: _Written, log: "RunLog", data: str) -> _Written:
    """End the run of a sidecar that is up to date, and drop from its history what is due."""
    from eccfile.remembering.pruning import prune

    undo = log.finish()
    run = log.number if log.is_started else None
    pruned = prune(log.sidecar, _stored_size(log.sidecar), run)
    return _with_pruned(report, pruned, data, undo=undo, run=run)


def with_foretold_history(
    report: _Written, log: "RunLog", data: str, *, adds_a_run: bool
) -> _Written:
    """Add what a real run would drop, if its sidecar came out as large as it is now."""
    from eccfile.remembering.pruning import foretell_pruning

    pruned = foretell_pruning(log.sidecar, _stored_size(log.sidecar), adds_a_run=adds_a_run)
    return _with_pruned(report, pruned, data)


def _stored_size(sidecar: str) -> int:
    return sum(map(system.path.getsize, stored_files(sidecar)))


def _with_pruned(
    report: _Written,
    pruned: "Pruned",
    data: str,
    *,
    undo: str | None = None,
    run: int | None = None,
) -> _Written:
    from eccfile.remembering.places import path_of

    paths = (path_of(data, name).path for name in pruned.names)
    return replace(
        report,
        undo=undo,
        run=run,
        dropped=tuple(paths),
        dropped_runs=tuple(pruned.runs),
        dropped_sidecars=tuple(pruned.sidecars),
        history_bytes=pruned.size,
        history_is_full=pruned.is_full,
    )


def conclude_protection(report: _Written) -> _Written:
    """Return the report, or raise it if any name was left out."""
    if not report.left_out:
        return report
    path = printable(report.path)
    count = counted(len(report.left_out), "name")
    first = printable(report.left_out[0])
    reason = report.reasons[0]
    raise IncompleteProtectionError(
        f"{path}: {count} left out, starting with {first}: {reason}; "
        "run `eccfile update` once that is over, or add --exclude",
        report,
    )
