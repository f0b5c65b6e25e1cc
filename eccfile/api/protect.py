"""`protect`: a sidecar for a file or a folder that stays as it is."""

import contextlib
import os
import stat
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from eccfile.api.reporting import conclude_protection, write_report
from eccfile.api.reports import WriteReport
from eccfile.errors import OutputExistsError, UsageError
from eccfile.format.entry import EntryTable
from eccfile.format.header import MAGIC
from eccfile.platform import system
from eccfile.protection.dealing import Dealer
from eccfile.protection.files import entry_of_source, forecast_file, write_file_sidecar
from eccfile.protection.fitting import Sizes
from eccfile.protection.folders import FolderWriter
from eccfile.protection.left_out import LeftOut
from eccfile.protection.options import Protection, stored_excludes
from eccfile.protection.strength import Coded, too_large
from eccfile.sets.entries import are_protected, sizes_of
from eccfile.sets.naming import SIDECAR_SUFFIX, sidecar_of
from eccfile.sets.native.volume_output import open_parity_output, stored_files
from eccfile.storage.audience import audience_of, audience_of_tree
from eccfile.storage.endpoints import Endpoint, PathName, as_list, is_path, name_of, open_input
from eccfile.storage.excludes import shown_form
from eccfile.storage.paths import SafePath
from eccfile.storage.tree import scan_tree, single_file
from eccfile.text import as_text, printable
from eccfile.work import Progress, Work

if TYPE_CHECKING:
    from eccfile.api.reprotecting import OldSidecar


class _Request(NamedTuple):
    path: str
    output: Endpoint
    protection: Protection
    sizes: Sizes
    force: bool
    #: The sidecar that lies where the new one goes, if there is one.
    old: "OldSidecar | None"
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
    backup: bool = True,
) -> WriteReport:
    """Write the sidecar of a file or folder to `output`: by default, its path plus `.parity`.

    `exclude` holds names, paths and globs to leave out of a folder. With `force`, an old sidecar is
    replaced. The versions that it can still restore are saved in the history first, unless `backup`
    is off. `parity_size`, `volumes` and `volume_size` are as for `encode`.

    A busy or unreadable file of a folder is left out. IncompleteProtectionError is then raised,
    after the sidecar is written for the others.
    """
    protection = Protection(code, redundancy, span, by_size=parity_size is not None)
    sizes = Sizes(parity_size, volumes, volume_size)
    work = Work(jobs, progress, memory)
    name = name_of(path)
    excludes = stored_excludes([name_of(glob) for glob in as_list(exclude)], name)
    sidecar = sidecar_of(name) if output is None else output
    with contextlib.ExitStack() as stack:
        old = None
        if is_path(sidecar) and _check_replaceable(name, name_of(sidecar), force):
            from eccfile.api.reprotecting import OldSidecar

            old = OldSidecar(name_of(sidecar), name, work, stack, backup=backup)
        request = _Request(name, sidecar, protection, sizes, force, old, work)
        if not system.path.isdir(name):
            return _protect_file(request)
        left_out = LeftOut()
        attempt = partial(_protect_folder, request, excludes, left_out)
        target = name_of(sidecar)
        # What has gone into a stream cannot be taken back for another attempt.
        to_file = is_path(sidecar) and (
            system.path.isfile(target) or not system.path.exists(target)
        )
        report = left_out.attempts(attempt) if to_file else attempt()
    beside = system.path.dirname(target) or "."
    other_disk = output is None and system.stat_of(name).st_dev != system.stat_of(beside).st_dev
    return conclude_protection(replace(report, other_disk=other_disk))


def _protect_file(request: _Request) -> WriteReport:
    path, output, protection, sizes, force, old, work = request
    if system.path.exists(path) and not system.path.isfile(path):
        raise UsageError(
            f"{printable(path)} is neither a file nor a folder, so a sidecar could not repair it; "
            "`eccfile encode` takes pipes and devices"
        )
    succession = old and old.begin(single_file(SafePath.of(path)))
    with open_input(path, strict=True) as data:
        forecast = partial(forecast_file, data, holds_data=False)
        protection, cutting = sizes.fit(protection, data.size, forecast)
        audience = audience_of(data)
        with open_parity_output(
            output, cutting, force=force, audience=audience, inputs=[path]
        ) as out:
            written = write_file_sidecar(out, data, protection, work)
            report = write_report(written, path, name_of(output))
            if not succession:
                out.commit(written.end)
                return report
            entry = replace(entry_of_source(data), digest=written.last_header.digest)
            succession.add(EntryTable.of([entry]))
            return succession.commit(out, written, audience, report)


def _protect_folder(request: _Request, excludes: Sequence[bytes], left_out: LeftOut) -> WriteReport:
    path, output, protection, sizes, force, old, work = request
    own = os.fsencode(name_of(output)) if is_path(output) else None
    tree = scan_tree(os.fsencode(path), excludes, own)
    left_out.meet(tree, tree.stats)
    succession = old and old.begin(tree)
    if succession:
        succession.require_none_left_out(left_out)
    taken = are_protected(tree)
    rows = tree.stats.rows_of(left_out.reasons)
    taken[rows[rows >= 0]] = False
    # For each file that its spans cannot restore, the percentage with which they could.
    needed: dict[int, int] = {}

    def note(entries: EntryTable, span: Coded) -> None:
        if succession:
            succession.add(entries)
        for row, percent in too_large(span) if protection.is_adjustable else ():
            needed[row] = max(percent, needed.get(row, 0))

    def prepare(options: Protection) -> FolderWriter:
        spans = Dealer.of_tree(tree, options, left_out.reasons).afresh(np.flatnonzero(taken))
        return FolderWriter(tree, options, options.recipe(excludes), spans)

    size = int(sizes_of(tree)[taken].sum())
    audience = audience_of_tree(tree)
    protection, cutting = sizes.fit(protection, size, lambda options: prepare(options).forecast())
    with open_parity_output(output, cutting, force=force, audience=audience) as out:
        written = prepare(protection).write(out, work, note)
        largest = sorted(needed, key=lambda row: (-tree.stats.at(row).size, row))
        report = replace(
            write_report(written, path, name_of(output), tree, left_out.reasons),
            too_large=tuple(as_text(tree.path(tree.stats.names[row])) for row in largest),
            redundancy_needed=max(needed.values(), default=None),
            links=int(tree.stats.are(stat.S_IFLNK).sum()),
            unmatched_excludes=tuple(map(shown_form, tree.unmatched_excludes)),
        )
        if not succession:
            out.commit(written.end)
            return report
        return succession.commit(out, written, audience, report)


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
