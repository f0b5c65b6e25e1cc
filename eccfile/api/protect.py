"""`protect`: a sidecar for a file or a folder that stays as it is."""

import contextlib
import os
import stat
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from eccfile.api.opening import open_parity_set
from eccfile.api.reporting import conclude_protection, write_report
from eccfile.api.reports import WriteReport
from eccfile.errors import EccfileError, OutputExistsError, StorageError, UsageError
from eccfile.format.entry import EntryTable
from eccfile.format.header import MAGIC
from eccfile.platform import system
from eccfile.protection.files import entry_of_source, forecast_file, write_file_sidecar
from eccfile.protection.fitting import Sizes
from eccfile.protection.folders import FolderWriter, planner_for, version_for
from eccfile.protection.left_out import LeftOut
from eccfile.protection.options import Protection, stored_excludes
from eccfile.protection.replacing import OldRecords, replace_sidecar
from eccfile.protection.strength import Coded, too_large
from eccfile.sets.base import Span
from eccfile.sets.entries import are_protected, sizes_of
from eccfile.sets.naming import SIDECAR_SUFFIX, sidecar_of
from eccfile.sets.native.volume_output import open_parity_output, stored_files
from eccfile.storage.audience import Audience, audience_of, audience_of_tree
from eccfile.storage.endpoints import Endpoint, PathName, as_list, is_path, name_of, open_input
from eccfile.storage.excludes import shown_form
from eccfile.storage.outputs import Output
from eccfile.storage.paths import SafePath
from eccfile.storage.tree import Tree, scan_tree, single_file
from eccfile.text import as_text, printable
from eccfile.undoing.log import UndoLog
from eccfile.work import Progress, Work


class _Request(NamedTuple):
    path: str
    output: Endpoint
    protection: Protection
    sizes: Sizes
    force: bool
    #: A sidecar lies where the new one goes.
    replaces: bool
    work: Work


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
    parity_size: int | None = None,
    volumes: int | None = None,
    volume_size: int | None = None,
) -> WriteReport:
    """Write the sidecar of a file or folder to `output`: by default, its path plus `.parity`.

    `exclude` holds names, paths and globs to leave out of a folder. With `force`, an old sidecar is
    replaced. It is kept if it may be able to repair anything. The last three are as for `encode`.

    A busy or unreadable file of a folder is left out. IncompleteProtectionError is then raised,
    after the sidecar is written for the others.
    """
    protection = Protection(code, redundancy, span, by_size=parity_size is not None)
    sizes, work = Sizes(parity_size, volumes, volume_size), Work(jobs, progress, memory)
    name = name_of(path)
    excludes = stored_excludes([name_of(glob) for glob in as_list(exclude)], name)
    sidecar = sidecar_of(name) if output is None else output
    replaces = is_path(sidecar) and _check_replaceable(name, name_of(sidecar), force)
    request = _Request(name, sidecar, protection, sizes, force, replaces, work)
    if not system.path.isdir(name):
        return _protect_file(request)
    left_out = LeftOut()
    attempt = partial(_protect_folder, request, excludes, left_out)
    target = name_of(sidecar)
    # What has gone into a stream cannot be taken back for another attempt.
    to_file = is_path(sidecar) and (system.path.isfile(target) or not system.path.exists(target))
    report = left_out.attempts(attempt) if to_file else attempt()
    beside = system.path.dirname(target) or "."
    other_disk = output is None and system.stat_of(name).st_dev != system.stat_of(beside).st_dev
    return conclude_protection(replace(report, other_disk=other_disk))


def _protect_file(request: _Request) -> WriteReport:
    path, output, protection, sizes, force, _, work = request
    if system.path.exists(path) and not system.path.isfile(path):
        raise UsageError(
            f"{printable(path)} is neither a file nor a folder, so a sidecar could not repair it; "
            "`eccfile encode` takes pipes and devices"
        )
    old = _old_records(request, single_file(SafePath.of(path)), is_folder=False)
    with open_input(path, strict=True) as data:
        forecast = partial(forecast_file, data, holds_data=False)
        (protection, cutting), audience = (
            sizes.fit(protection, data.size, forecast),
            audience_of(data),
        )
        with open_parity_output(
            output, cutting, force=force, audience=audience, inputs=[path]
        ) as out:
            written = write_file_sidecar(out, data, protection, work)
            name, digest = SafePath.of(path).name, written.last_header.digest
            entry = replace(entry_of_source(data), name=name, digest=digest)
            old.add(EntryTable.of([entry]), np.zeros(1, np.int64))
            return _commit(request, out, write_report(written, path, out.name), audience, old, None)


def _protect_folder(request: _Request, excludes: Sequence[bytes], left_out: LeftOut) -> WriteReport:
    path, output, protection, sizes, force, _, work = request
    own = os.fsencode(name_of(output)) if is_path(output) else None
    tree = scan_tree(os.fsencode(path), excludes, own)
    left_out.meet(tree, tree.stats)
    old, taken = _old_records(request, tree, is_folder=True), are_protected(tree)
    # -f must not cost a file its protection for a reason that may pass.
    for name in (
        old.names_among(lambda name: left_out.has(name) or name in left_out.failures)
        if left_out
        else ()
    ):
        raise left_out.failures.get(name) or StorageError(
            f"{printable(tree.path(name))} is busy or unreadable, and would lose its protection; "
            "`eccfile update` keeps that, and --exclude gives it up"
        )
    taken[(rows := tree.stats.rows_of(left_out.reasons))[rows >= 0]] = False
    # For each file that its spans cannot restore, the percentage with which they could.
    needed: dict[int, int] = {}

    def note(entries: EntryTable, span: Coded) -> None:
        old.add(entries, span.load.rows)
        for row, percent in too_large(span) if protection.is_adjustable else ():
            needed[row] = max(percent, needed.get(row, 0))

    def prepare(options: Protection) -> FolderWriter:
        plans = planner_for(tree, options, left_out.reasons).afresh(np.flatnonzero(taken))
        version = version_for(plans, sizes_of(tree))
        return FolderWriter(tree, options, options.recipe(excludes), plans, version, work, note)

    size, audience = int(sizes_of(tree)[taken].sum()), audience_of_tree(tree)
    protection, cutting = sizes.fit(protection, size, lambda options: prepare(options).forecast())
    with open_parity_output(output, cutting, force=force, audience=audience) as out:
        written = prepare(protection).write(out)
        largest = sorted(needed, key=lambda row: (-tree.stats.at(row).size, row))
        report = replace(
            write_report(written, path, out.name, tree, left_out.reasons),
            too_large=tuple(as_text(tree.path(tree.stats.names[row])) for row in largest),
            redundancy_needed=max(needed.values(), default=None),
            links=int(tree.stats.are(stat.S_IFLNK).sum()),
            unmatched_excludes=tuple(map(shown_form, tree.unmatched_excludes)),
        )
        return _commit(request, out, report, audience, old, tree)


def _commit(
    request: _Request,
    out: Output,
    report: WriteReport,
    audience: Audience,
    old: OldRecords,
    tree: Tree | None,
) -> WriteReport:
    """Commit the sidecar, and keep the one that it replaces if that may still be needed."""
    report = replace(report, output=name_of(request.output))
    if not request.replaces:
        out.commit(report.output_size)
        return report
    rotted, large_loss = old.losses()
    with contextlib.closing(UndoLog(out.name)) as undo:
        keep = rotted or large_loss
        kept = replace_sidecar(out, report.output_size, audience, undo if keep else None)
        paths = tuple(as_text(tree.path(each)) if tree else request.path for each in rotted)
        return replace(report, old_sidecar=kept, maybe_rotted=paths, undo=undo.finish())


def _old_records(request: _Request, tree: Tree, *, is_folder: bool) -> OldRecords:
    def entries() -> Iterator[EntryTable]:
        """Yield the entries of each span of the old sidecar, as far as it can be read."""
        opening = open_parity_set(request.output, rereads=True)
        with contextlib.suppress(EccfileError), opening as (old, _):
            same_kind = not old.holds_data and old.is_folder == is_folder
            for span in old.spans() if same_kind and (is_folder or len(tree.stats)) else ():
                if isinstance(span, Span):
                    own = span.entries
                    yield own if is_folder else replace(own, names=tree.stats.names)

    return OldRecords(tree, entries() if request.replaces else ())


def _check_replaceable(path: str, output: str, force: bool) -> bool:
    """Refuse an output that must not be replaced. Returns whether a sidecar lies there."""
    if not (stored := stored_files(output)):
        return False
    with open_input(stored[0]) as old:
        is_sidecar = old.read(0, 3).tobytes() == MAGIC[:3] or output.endswith(SIDECAR_SUFFIX)
    if is_sidecar and not force:
        raise OutputExistsError(
            f"{printable(stored[0])} already exists; `eccfile update` takes changes into it, and "
            "-f replaces it, taking in any damage too"
        )
    inside = system.path.realpath(output).startswith(
        system.path.join(system.path.realpath(path), "")
    )
    if inside and not is_sidecar:
        raise UsageError(f"the output {printable(output)} is also an input; name another with -o")
    return is_sidecar and not system.path.islink(output)
