"""`status`: all that is known of a protected folder or file. None of its data is read."""

import os
from bisect import bisect_left
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from eccfile.api.care_reports import StatusReport
from eccfile.api.opening import open_par2, open_parity_file
from eccfile.api.remembered import Ages, known_damage
from eccfile.api.restorable import restorable_of_par2, strength_of
from eccfile.arrays import Integers
from eccfile.parity.base import ParitySet, Span
from eccfile.parity.finding.lookup import pair
from eccfile.parity.finding.naming import Pair
from eccfile.parity.native.format.manifest import sure_rows, unpack_code
from eccfile.parity.native.parity_set import NativeSet
from eccfile.parity.native.reader import FoundSpan
from eccfile.parity.native.spans import NativeSpan
from eccfile.parity.native.volumes.source import VolumeSource
from eccfile.parity.recording import entry_of
from eccfile.protection.strength import Coded, Folder, safe_losses
from eccfile.remembering.checks import read_checks
from eccfile.remembering.places import Role, list_run_files
from eccfile.remembering.undecided import read_undecided
from eccfile.scrubbing.stretches import Shape, shapes_of
from eccfile.storage.endpoints import PathName, as_list, name_of
from eccfile.storage.tree import Tree, listing_order, scan_tree
from eccfile.text import as_text
from eccfile.verification.clock import shift_of
from eccfile.verification.comparing import Comparing
from eccfile.verification.files import ProtectedFiles, list_files, match_files
from eccfile.verification.glimpse import Records
from eccfile.verification.part import Part
from eccfile.work import Work

_NO_READING = Comparing(None)


def status(
    path: PathName, *, parity: PathName | None = None, volumes: Sequence[PathName] = ()
) -> StatusReport:
    """Tell what has changed, what may be lost, what has been checked, and what is damaged.

    For a file or subfolder of a protected folder, it tells of that whole folder. `volumes` are
    those volumes of the container or sidecar that lie elsewhere.
    """
    paired = pair(name_of(path), parity)
    work = Work()
    if paired.par2:
        return _concluded(_of_par2(paired, work))
    with open_parity_file(paired, work.memory, as_list(volumes)) as (parity_set, _):
        data = paired.fitted_to(parity_set).data
        if data is not None and parity_set.is_folder:
            report = _of_folder(parity_set, data)
        else:
            report = _of_lone_file(parity_set, data)
        source = parity_set.source
        lacks_volumes = isinstance(source, VolumeSource) and bool(source.missing)
        is_incomplete = report.spans_missing or lacks_volumes or parity_set.appended.any_lost
        return _concluded(replace(report, spans_missing=is_incomplete))


def _concluded(report: StatusReport) -> StatusReport:
    if report.damage or report.spans_missing:
        return replace(report, status="damaged")
    changes = report.added, report.edited, report.removed, report.moved, report.touched
    return replace(report, status="changed") if any(changes) or report.undecided else report


def _remembered(
    parity_set: ParitySet, files: ProtectedFiles, shapes: Sequence[Shape], kind: str
) -> StatusReport:
    """Start the report with all that does not depend on the files."""
    sidecar = parity_set.source.name
    checks = read_checks(sidecar)
    ages = Ages.of(shapes, checks)
    run_files = list_run_files(sidecar)
    return StatusReport(
        status="up to date",
        path=files.path,
        sidecar=sidecar,
        folder=as_text(files.tree.root or b".") if parity_set.is_folder else None,
        kind=kind,
        size=sum(int(shape.first_bytes[-1]) for shape in shapes),
        files=1,
        updated_ns=parity_set.stat.mtime_ns if parity_set.stat else None,
        unreadable=_paths(files, files.tree.unreadable),
        unchecked_bytes=ages.unchecked_bytes,
        oldest_check_ns=ages.oldest_check_ns,
        checks=ages.checks,
        damage=known_damage(checks.damage, files, sidecar),
        history_runs=sum(file.role in (Role.LOG, Role.OPEN_LOG) for file in run_files),
        history_bytes=sum(file.size for file in run_files),
    )


def _paths(files: ProtectedFiles, names: Iterable[bytes]) -> tuple[str, ...]:
    return tuple(map(files.shown_path, sorted(names)))


def _of_folder(sidecar: NativeSet, path: str) -> StatusReport:
    tree = scan_tree(os.fsencode(path), sidecar.excludes, os.fsencode(sidecar.source.name))
    spans = _Spans(tree)
    files = match_files(sidecar, path, tree, Part(), _NO_READING, spans.add)
    changes = spans.records.changes(files.matching)
    is_whole = files.matching.complete
    return replace(
        _remembered(sidecar, files, spans.shapes, sidecar.header.kind),
        files=spans.records.files,
        added=_paths(files, changes.added if is_whole else ()),
        edited=_paths(files, changes.edited),
        removed=_paths(files, changes.removed),
        moved=_paths(files, changes.moved),
        touched=_paths(files, changes.touched),
        undecided=_paths(files, filter(tree.has_file, read_undecided(sidecar.source.name))),
        changed_bytes=changes.size,
        restorable_bytes=spans.restorable_bytes() if is_whole else 0,
        spans_missing=not is_whole,
        retired_bytes=spans.retired_bytes,
    )


class _Spans:
    """Takes from each span what the report needs, so that the names are unpacked only once."""

    def __init__(self, tree: Tree) -> None:
        self._tree = tree
        # The strength of each span, and the names of those of its entries that have no row.
        self._coded: list[tuple[Coded, list[bytes]]] = []
        self.records = Records(tree)
        self.shapes: list[Shape] = []
        self.retired_bytes = 0

    def add(self, span: Span, rows: Integers) -> None:
        assert isinstance(span, NativeSpan)
        entries = span.current_entries
        absent = [entries.names[number] for number in np.flatnonzero(rows < 0).tolist()]
        self._coded.append((strength_of(span, rows), absent))
        self.records.add(span, rows)
        self.shapes.append(Shape.of(span))
        self.retired_bytes += span.size - int(entries.sizes.sum())

    def restorable_bytes(self) -> int:
        """The names that are gone get their places among the rows of the tree for this."""
        names = self._tree.stats.names
        absent = sorted(self.records.absent, key=listing_order)
        places = np.array(
            [bisect_left(names, listing_order(name), key=listing_order) for name in absent],
            np.int64,
        )
        sizes = np.insert(self.records.sizes, places, [self.records.absent[n] for n in absent])
        row_of = {name: int(places[rank]) + rank for rank, name in enumerate(absent)}
        spans = []
        for coded, own_absent in self._coded:
            old_rows = coded.load.rows
            rows = old_rows + np.searchsorted(places, old_rows, "right")
            rows[old_rows < 0] = [row_of[name] for name in own_absent]
            spans.append(coded._replace(load=coded.load._replace(rows=rows)))
        return min(safe_losses(Folder(sizes), spans), default=0)


def _of_lone_file(parity_set: NativeSet, path: str | None) -> StatusReport:
    """A container has no `path` of its data."""
    files = ProtectedFiles(parity_set.source.name, ())
    if path is not None:
        files = list_files(parity_set, path, Part(), (), _NO_READING)
    report = _remembered(parity_set, files, shapes_of(parity_set), parity_set.header.kind)
    found = list(parity_set.found_spans())
    headers = [each.header for each in found if isinstance(each, FoundSpan)]
    if len(headers) < len(found):
        return replace(report, spans_missing=True)
    bursts = []
    is_all_safe = path is not None
    for header in headers:
        geometry = header.geometry
        rows = sure_rows(unpack_code(header.manifest_head)[0], geometry)
        if rows >= geometry.data_rows:
            continue
        is_all_safe = False
        bursts.append(max(0, rows * geometry.stripes - 1) * geometry.block_size)
    report = replace(
        report,
        restorable_bytes=report.size if is_all_safe else 0,
        burst_bytes=min([report.size, *bursts]),
    )
    return _with_change_of_file(report, parity_set, files)


def _with_change_of_file(
    report: StatusReport, sidecar: NativeSet, files: ProtectedFiles
) -> StatusReport:
    if not (files.lone_name and sidecar.origin) or report.unreadable:
        return report
    record = sidecar.origin.entries[0]
    now = entry_of(files.tree, files.lone_name)
    if now is None:
        return replace(report, removed=(files.path,), changed_bytes=report.size)
    if now.size != report.size or shift_of(record.mtime_ns, now.mtime_ns) != 0:
        return replace(report, edited=(files.path,), changed_bytes=report.size)
    return report


def _of_par2(paired: Pair, work: Work) -> StatusReport:
    """A set records no times, so only a file of another size shows as edited."""
    with open_par2(paired, work) as (par2, _):
        restorable = restorable_of_par2(par2)
    files = ProtectedFiles(paired.data_path if paired.named else par2.source.name, (), par2.tree)
    [span] = par2.spans()
    sizes = {entry.name: entry.size for entry in span.entries if entry.has_content}
    stats = par2.tree.stats
    removed = [name for name in sizes if name not in stats and not par2.tree.refusal(name)]
    edited = [name for name in sizes if name in stats and stats[name].size != sizes[name]]
    return replace(
        _remembered(par2, files, shapes_of(par2), "PAR2 set"),
        files=len(sizes),
        edited=_paths(files, edited),
        removed=_paths(files, removed),
        changed_bytes=sum(sizes[name] for name in edited + removed),
        restorable_bytes=restorable,
    )
