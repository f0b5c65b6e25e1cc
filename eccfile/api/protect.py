"""`protect`: a sidecar for a file or a folder that stays as it is."""

import contextlib
import os
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from eccfile.api.opening import open_parity_set
from eccfile.api.reporting import write_report
from eccfile.api.reports import WriteReport
from eccfile.errors import EccfileError, OutputExistsError, UsageError
from eccfile.format.entry import EntryTable
from eccfile.format.header import MAGIC
from eccfile.format.manifest import MAX_GLOB, MAX_GLOBS, MAX_GLOBS_SIZE, Recipe, globs_fit
from eccfile.protection.files import entry_of_source, write_file_sidecar
from eccfile.protection.folders import FolderWriter, planner_for, version_for
from eccfile.protection.options import Protection
from eccfile.protection.replacing import OldRecords, replace_sidecar
from eccfile.protection.strength import Coded, too_large
from eccfile.sets.base import Span
from eccfile.sets.entries import are_protected, sizes_of
from eccfile.sets.naming import SIDECAR_SUFFIX, sidecar_of
from eccfile.storage.audience import audience_of, audience_of_tree
from eccfile.storage.endpoints import (
    Endpoint,
    PathName,
    as_list,
    is_path,
    name_of,
    open_input,
    open_output,
)
from eccfile.storage.outputs import NewFile, Output
from eccfile.storage.paths import SafePath
from eccfile.storage.tree import Tree, scan_tree, single_file
from eccfile.text import printable
from eccfile.undoing.log import UndoLog
from eccfile.work import Progress, Work


def protect(
    path: PathName,
    output: Endpoint | None = None,
    *,
    code: str | None = None,
    redundancy: float | None = None,
    span: int | None = None,
    exclude: Sequence[str] = (),
    force: bool = False,
    jobs: int | None = None,
    progress: Progress | None = None,
    memory: int | None = None,
) -> WriteReport:
    """Write the sidecar of a file or folder to `output`: by default, its path plus `.parity`.

    `exclude` holds globs, matched against each name in a folder and against its whole path there.
    With `force`, an old sidecar is replaced. It is kept if it may be able to repair anything.
    """
    protection, work = Protection(code, redundancy, span), Work(jobs, progress, memory)
    name = name_of(path)
    output = sidecar_of(name) if output is None else output
    replaces = is_path(output) and _check_replaceable(name, name_of(output), force)
    is_folder, excludes = os.path.isdir(name), _globs(exclude)
    own = os.fsencode(name_of(output)) if is_path(output) else None
    tree = (
        scan_tree(os.fsencode(name), excludes, own) if is_folder else single_file(SafePath.of(name))
    )
    old = OldRecords(tree, _old_entries(name_of(output), tree, is_folder) if replaces else ())
    with contextlib.ExitStack() as stack:
        if is_folder:
            tree.require_readable()
            audience = audience_of_tree(tree)
            out = stack.enter_context(open_output(output, force=force, audience=audience))
            report = _protect_folder(
                name, out, tree, protection, protection.recipe(excludes), work, old
            )
        else:
            data = stack.enter_context(open_input(_regular_file(name), strict=True))
            audience = audience_of(data)
            out = stack.enter_context(
                open_output(output, force=force, audience=audience, inputs=[name])
            )
            written = write_file_sidecar(out, data, protection, work)
            entry = replace(
                entry_of_source(data),
                name=SafePath.of(name).name,
                digest=written.last_header.digest,
            )
            old.add(EntryTable.of([entry]), np.zeros(1, np.int64))
            report = write_report(written, name, out.name)
        report = replace(report, output=name_of(output))
        if not (replaces and isinstance(out, NewFile)):
            out.commit(report.output_size)
            return report
        rotted, large_loss = old.losses()
        undo = stack.enter_context(contextlib.closing(UndoLog(out.name)))
        kept = replace_sidecar(
            out, report.output_size, audience, undo if rotted or large_loss else None
        )
        paths = tuple(os.fsdecode(tree.path(each)) if is_folder else name for each in rotted)
        return replace(report, old_sidecar=kept, maybe_rotted=paths, undo=undo.finish())


def _protect_folder(
    path: str,
    out: Output,
    tree: Tree,
    protection: Protection,
    recipe: Recipe,
    work: Work,
    old: OldRecords,
) -> WriteReport:
    # For each file that its spans cannot restore, the percentage with which they could.
    needed: dict[int, int] = {}

    def note(entries: EntryTable, span: Coded) -> None:
        old.add(entries, span.load.rows)
        for row, percent in too_large(span) if protection.is_adjustable else ():
            needed[row] = max(percent, needed.get(row, 0))

    plans = planner_for(tree, protection).afresh(np.flatnonzero(are_protected(tree)))
    writer = FolderWriter(tree, protection, recipe, work, note)
    written = writer.write(out, plans, version_for(plans, sizes_of(tree)))
    rows = sorted(needed, key=lambda row: (-tree.stats.at(row).size, row))
    return replace(
        write_report(written, path, out.name, tree),
        too_large=tuple(os.fsdecode(tree.path(tree.stats.names[row])) for row in rows),
        redundancy_needed=max(needed.values(), default=None),
    )


def _globs(exclude: Sequence[str]) -> list[bytes]:
    excludes = [os.fsencode(name_of(glob)) for glob in as_list(exclude)]
    if not globs_fit(excludes):
        raise UsageError(
            f"a sidecar holds at most {MAX_GLOBS:,} globs to exclude, of {MAX_GLOB:,} bytes each "
            f"and {MAX_GLOBS_SIZE:,} in all; use fewer or shorter ones"
        )
    return excludes


def _regular_file(path: str) -> str:
    if os.path.exists(path) and not os.path.isfile(path):
        raise UsageError(
            f"{printable(path)} is neither a file nor a folder, so a sidecar could not repair it; "
            "`eccfile encode` takes pipes and devices"
        )
    return path


def _old_entries(sidecar: str, tree: Tree, is_folder: bool) -> Iterator[EntryTable]:
    """Yield the entries of each span of an old sidecar, as far as it can be read."""
    with contextlib.suppress(EccfileError), open_parity_set(sidecar, rereads=True) as (old, _):
        same_kind = (
            not old.holds_data and old.is_folder == is_folder and len(tree.stats) + is_folder
        )
        for span in old.spans() if same_kind else ():
            if isinstance(span, Span):
                yield span.entries if is_folder else replace(span.entries, names=tree.stats.names)


def _check_replaceable(path: str, output: str, force: bool) -> bool:
    """Refuse an output that must not be replaced. Returns whether a sidecar lies there."""
    if not os.path.isfile(output):
        return False
    with open_input(output) as old:
        is_sidecar = old.read(0, len(MAGIC)).tobytes() == MAGIC or output.endswith(SIDECAR_SUFFIX)
    if is_sidecar and not force:
        raise OutputExistsError(
            f"{printable(output)} already exists; `eccfile update` takes changes into it, and -f "
            "replaces it, taking in any damage too"
        )
    inside = os.path.realpath(output).startswith(os.path.join(os.path.realpath(path), ""))
    if inside and not is_sidecar:
        raise UsageError(f"the output {printable(output)} is also an input; name another with -o")
    return is_sidecar and not os.path.islink(output)
