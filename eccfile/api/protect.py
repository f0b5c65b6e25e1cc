"""`protect`: a sidecar for a file or a folder that stays as it is."""

import contextlib
import os
from collections.abc import Iterator, Sequence
from dataclasses import replace

from eccfile.api.opening import open_parity_set
from eccfile.api.reporting import write_report
from eccfile.api.reports import WriteReport
from eccfile.errors import EccfileError, OutputExistsError, UsageError
from eccfile.format.header import MAGIC
from eccfile.format.manifest import MAX_GLOB, MAX_GLOBS, MAX_GLOBS_SIZE, Entry, globs_fit
from eccfile.protection.files import entry_of_source, write_file_sidecar
from eccfile.protection.folders import write_folder
from eccfile.protection.options import Protection
from eccfile.protection.replacing import OldRecords, replace_sidecar
from eccfile.protection.reuse import UpdatePlan
from eccfile.sets.base import Span
from eccfile.sets.entries import entry_of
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
from eccfile.storage.outputs import NewFile
from eccfile.storage.tree import scan_tree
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
    protection, work, name = (
        Protection(code, redundancy, span),
        Work(jobs, progress, memory),
        name_of(path),
    )
    output = sidecar_of(name) if output is None else output
    is_folder = os.path.isdir(name)
    replaces = is_path(output) and _check_replaceable(name, name_of(output), force)
    old = OldRecords(_old_entries(name_of(output), name) if replaces else ())
    with contextlib.ExitStack() as stack:
        if is_folder:
            excludes, own = (
                _globs(exclude),
                os.fsencode(name_of(output)) if is_path(output) else None,
            )
            tree = scan_tree(os.fsencode(name), excludes, skip=own)
            tree.require_readable()
            audience = audience_of_tree(tree)
            out = stack.enter_context(open_output(output, force=force, audience=audience))
            entries = [entry for each in tree.stats if (entry := entry_of(tree, each))]
            plan, recipe = UpdatePlan({}, entries, {}, 0), protection.recipe(excludes)
            written = write_folder(out, tree, plan, protection, recipe, work, on_entry=old.add)
        else:
            data, tree = stack.enter_context(open_input(_regular_file(name), strict=True)), None
            audience = audience_of(data)
            out = stack.enter_context(
                open_output(output, force=force, audience=audience, inputs=[name])
            )
            written = write_file_sidecar(out, data, protection, work)
            old.add(replace(entry_of_source(data), digest=written.last_header.digest))
        report = write_report(written, name, name_of(output), tree)
        if not (replaces and isinstance(out, NewFile)):
            out.commit(written.end)
            return report
        rotted, large_loss = old.losses()
        undo = stack.enter_context(contextlib.closing(UndoLog(out.name)))
        kept = replace_sidecar(out, written.end, audience, undo if rotted or large_loss else None)
        paths = tuple(os.fsdecode(tree.path(each)) if tree else name for each in rotted)
        return replace(report, old_sidecar=kept, maybe_rotted=paths, undo=undo.finish())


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


def _old_entries(sidecar: str, path: str) -> Iterator[Entry]:
    """Yield what an old sidecar records, with whole sizes, as far as it can be read."""
    leaf = os.fsencode(os.path.basename(path))
    with contextlib.suppress(EccfileError), open_parity_set(sidecar) as (old, _):
        same_kind = not old.holds_data and old.is_folder == os.path.isdir(path)
        for span in old.spans() if same_kind else ():
            for entry in span.entries if isinstance(span, Span) else ():
                size = entry.size + (span.offset if isinstance(span, Span) else 0)
                yield replace(entry, name=entry.name if old.is_folder else leaf, size=size)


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
