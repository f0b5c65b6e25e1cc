"""`protect`: a sidecar for a file or a folder that stays as it is."""

import contextlib
import os
import stat
from collections.abc import Sequence
from contextlib import AbstractContextManager
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from eccfile.api.write_reporting import conclude_protection, paths_in, write_report
from eccfile.api.write_reports import WriteReport
from eccfile.errors import OutputExistsError, UsageError
from eccfile.parity.entry import EntryTable
from eccfile.parity.finding.naming import SIDECAR_SUFFIX, sidecar_of
from eccfile.parity.native.format.header import MAGIC, PIECES_VERSION
from eccfile.parity.native.volumes.output import open_parity_output, stored_files
from eccfile.parity.native.volumes.shares import Cutting
from eccfile.parity.recording import are_protected, folder_name, sizes_of
from eccfile.platform import system
from eccfile.protection.dealing import Dealer
from eccfile.protection.files import entry_of_source, forecast_file, write_file_sidecar
from eccfile.protection.fitting import Sizes
from eccfile.protection.folders import FolderWriter
from eccfile.protection.left_out import LeftOut
from eccfile.protection.options import Protection, stored_excludes
from eccfile.protection.pools import has_several_pools
from eccfile.protection.resuming import Resumption
from eccfile.protection.span_writer import Written
from eccfile.protection.strength import Coded, too_large
from eccfile.remembering.checks import forget_damage
from eccfile.storage.audience import Audience, audience_of, audience_of_tree
from eccfile.storage.endpoints import Endpoint, PathName, as_list, is_path, name_of, open_input
from eccfile.storage.excludes import shown_form
from eccfile.storage.outputs import Output
from eccfile.storage.paths import SafePath
from eccfile.storage.room import require_room
from eccfile.storage.tree import scan_tree, single_file
from eccfile.storage.unfinished import UnfinishedFile, remove_unfinished
from eccfile.text import printable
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
    after the sidecar is written for the others. If a run on a folder of several pools is
    interrupted, the next one goes on after the last whole pool.
    """
    protection = Protection(code, redundancy, span, by_size=parity_size is not None)
    sizes = Sizes(parity_size, volumes, volume_size)
    work = Work(jobs, progress, memory)
    name = name_of(path)
    globs = [name_of(glob) for glob in as_list(exclude)]
    excludes = stored_excludes(globs, name)
    sidecar = sidecar_of(name) if output is None else output
    with contextlib.ExitStack() as stack:
        old = None
        if is_path(sidecar) and _check_replaceable(name, name_of(sidecar), force=force):
            from eccfile.api.reprotecting import OldSidecar

            old = OldSidecar(name_of(sidecar), name, work, stack, backup=backup)
        request = _Request(name, sidecar, protection, sizes, force, old, work)
        if system.path.isdir(name):
            report = _protect_folder(request, excludes, is_beside=output is None)
        else:
            report = _protect_file(request)
        if _is_file(sidecar):
            forget_damage(name_of(sidecar))  # Any damage that was still there has been taken in.
    return conclude_protection(report)


def _protect_folder(
    request: _Request, excludes: Sequence[bytes], *, is_beside: bool
) -> WriteReport:
    """Write a folder's sidecar. `is_beside` says that it goes to its usual place."""
    left_out = LeftOut()

    def attempt() -> WriteReport:
        return _FolderRun(request, excludes, left_out).run()

    if not _is_file(request.output):  # What has gone into a stream cannot be taken back.
        return attempt()
    report = left_out.retrying(attempt)
    sidecar = name_of(request.output)
    remove_unfinished(SafePath.at(sidecar))
    sidecar_folder = system.path.dirname(sidecar) or "."
    sidecar_disk = system.stat_of(sidecar_folder).st_dev
    if is_beside and system.stat_of(request.path).st_dev != sidecar_disk:
        return replace(report, other_disk=True)
    return report


def _protect_file(request: _Request) -> WriteReport:
    path, output, protection, sizes, force, old, work = request
    if system.path.exists(path) and not system.path.isfile(path):
        raise UsageError(
            f"{printable(path)} is neither a file nor a folder, so a sidecar could not repair it; "
            "`eccfile encode` takes pipes and devices"
        )
    succession = None
    if old:
        succession = old.begin(single_file(SafePath.of(path)))
    with open_input(path, strict=True) as data:
        forecast = partial(forecast_file, data, holds_data=False)
        protection, cutting = sizes.fit(protection, data.size, forecast)
        audience = audience_of(data)
        with open_parity_output(
            output, cutting, force=force, audience=audience, inputs=[path]
        ) as out:
            sidecar_size = sum(span.length for span in forecast(protection))
            _require_room(output, sidecar_size)
            written = write_file_sidecar(out, data, protection, work)
            report = write_report(written, path, name_of(output))
            if not succession:
                out.commit(written.end)
                return report
            entry = replace(entry_of_source(data), digest=written.last_header.digest)
            succession.add(EntryTable.of([entry]))
            return succession.commit(out, written, audience, report)


class _FolderRun:
    """One attempt to protect a folder. A busy file ends it, and is left out of the next."""

    def __init__(self, request: _Request, excludes: Sequence[bytes], left_out: LeftOut) -> None:
        self._request = request
        self._excludes = excludes
        self._left_out = left_out
        own_name = None
        if is_path(request.output):
            own_name = os.fsencode(name_of(request.output))
        root = os.fsencode(request.path)
        self._tree = scan_tree(root, excludes, own_name)
        left_out.meet(self._tree, self._tree.stats)
        self._succession = None
        if request.old:
            self._succession = request.old.begin(self._tree)
        if self._succession:
            self._succession.require_none_left_out(left_out)
        self._to_protect = are_protected(self._tree)
        rows = self._tree.stats.rows_of(left_out.reasons)
        self._to_protect[rows[rows >= 0]] = False
        self._sizes = sizes_of(self._tree)[self._to_protect]
        # For each file that its spans cannot restore, the percentage with which they could.
        self._needed: dict[int, int] = {}

    def run(self) -> WriteReport:
        request = self._request
        size = int(self._sizes.sum())
        protection, cutting = request.sizes.fit(
            request.protection, size, lambda each: self._writer(each).forecast()
        )
        audience = audience_of_tree(self._tree)
        with self._open_output(cutting, audience) as out:
            if isinstance(out, UnfinishedFile):
                report, written = self._write_in_pools(out, protection)
            else:
                writer = self._writer(protection)
                _require_room(request.output, writer.least_size)
                written = writer.write(out, request.work, self._note)
                report = self._report(written)
            if self._succession:
                return self._succession.commit(out, written, audience, report)
            out.commit(written.end)
        return report

    def _open_output(
        self, cutting: Cutting | None, audience: Audience
    ) -> AbstractContextManager[Output]:
        output = self._request.output
        force = self._request.force
        if _is_file(output) and not cutting and has_several_pools(self._sizes):
            return UnfinishedFile(SafePath.at(name_of(output)), replace=force, audience=audience)
        return open_parity_output(output, cutting, force=force, audience=audience)

    def _write_in_pools(
        self, out: UnfinishedFile, protection: Protection
    ) -> tuple[WriteReport, Written]:
        """Write the sidecar so that a later run can go on with it, or go on with an earlier one."""
        recipe = protection.recipe(self._excludes, has_other_codes=True)
        options = repr((folder_name(self._request.path), recipe))
        resumption = Resumption(out, self._tree, options)
        after = resumption.take_over(self._to_protect, self._note)
        writer = self._writer(protection, PIECES_VERSION)
        work = self._request.work
        with resumption.telling_what_stays():
            _require_room(self._request.output, writer.least_size)
            written = writer.write(out, work, self._note, resumption.end_pool, after)
        resumed_bytes = after.size if after else 0
        return self._report(written, resumed_bytes), written

    def _writer(self, protection: Protection, least_version: int = 1) -> FolderWriter:
        dealer = Dealer.of_tree(self._tree, protection, self._left_out.reasons)
        spans = dealer.afresh(np.flatnonzero(self._to_protect))
        recipe = protection.recipe(self._excludes)
        return FolderWriter(self._tree, protection, recipe, spans, least_version)

    def _note(self, entries: EntryTable, span: Coded) -> None:
        """Take note of a span that has been written."""
        if self._succession:
            self._succession.add(entries)
        if self._request.protection.promises_a_share:
            for row, percent in too_large(span):
                needed_so_far = self._needed.get(row, 0)
                self._needed[row] = max(percent, needed_so_far)

    def _report(self, written: Written, resumed_bytes: int = 0) -> WriteReport:
        tree = self._tree

        def largest_first(row: int) -> tuple[int, int]:
            return -tree.stats.at(row).size, row

        output = name_of(self._request.output)
        rows = sorted(self._needed, key=largest_first)
        large_names = [tree.stats.names[row] for row in rows]
        left_out = self._left_out.reasons
        return replace(
            write_report(written, self._request.path, output, tree, left_out),
            resumed_bytes=resumed_bytes,
            too_large=paths_in(tree, large_names),
            redundancy_needed=max(self._needed.values(), default=None),
            links=int(tree.stats.are(stat.S_IFLNK).sum()),
            unmatched_excludes=tuple(map(shown_form, tree.unmatched_excludes)),
        )


def _is_file(output: Endpoint) -> bool:
    """Tell whether an output is a file, or will be one. Otherwise it is a stream or a device."""
    name = name_of(output)
    if not is_path(output) or not system.path.basename(name):
        return False
    if system.path.exists(name):
        return system.path.isfile(name) and not system.names_an_open_file(name)
    return True


def _require_room(output: Endpoint, size: int) -> None:
    if not _is_file(output):
        return
    name = name_of(output)
    has_links = any(map(system.path.islink, stored_files(name)))
    if not has_links:
        require_room(SafePath.at(name), size)


def _check_replaceable(path: str, output: str, *, force: bool) -> bool:
    """Refuse an output that must not be replaced, and return whether a sidecar lies there."""
    stored = stored_files(output)
    if not stored:
        return False
    with open_input(stored[0]) as old:
        first_bytes = old.read(0, 3).tobytes()
    has_magic = first_bytes == MAGIC[:3]
    is_sidecar = has_magic or output.endswith(SIDECAR_SUFFIX)
    if is_sidecar and not force:
        raise OutputExistsError(
            f"{printable(stored[0])} already exists; `eccfile update` records your changes in it. "
            "-f starts again, and damage that is there now can then never be repaired"
        )
    real_output = system.path.realpath(output)
    real_path = system.path.realpath(path)
    real_folder = system.path.join(real_path, "")
    if real_output.startswith(real_folder) and not is_sidecar:
        raise UsageError(f"the output {printable(output)} is also an input; name another with -o")
    return is_sidecar and not system.path.islink(output)
