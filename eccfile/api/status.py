"""`status`: all that is known of a protected folder or file. None of its data is read."""

import os
from bisect import bisect_left
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from eccfile.api.care_reports import StatusReport
from eccfile.api.opening import open_par2, open_parity_file
from eccfile.api.remembered import Ages, known_damage
from eccfile.api.restorable import restorable_of_par2, strength_of, with_rows
from eccfile.arrays import Integers
from eccfile.parity.base import ParitySet, Span
from eccfile.parity.finding.lookup import pair
from eccfile.parity.finding.naming import Pair
from eccfile.parity.native.format.header import Header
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
from eccfile.verification.part import Part
from eccfile.verification.unread_changes import Records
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
        return _of_par2(paired, work)
    copies = as_list(volumes)
    with open_parity_file(paired, work.memory, copies) as (parity_set, _):
        data = paired.fitted_to(parity_set).data
        if data is not None and parity_set.is_folder:
            return _of_folder(parity_set, data)
        return _of_lone_file(parity_set, data)


class _Changes(NamedTuple):
    """The paths that an update would look at, as `StatusReport` has them."""

    added: tuple[str, ...] = ()
    edited: tuple[str, ...] = ()
    removed: tuple[str, ...] = ()
    moved: tuple[str, ...] = ()
    touched: tuple[str, ...] = ()
    undecided: tuple[str, ...] = ()
    #: The recorded bytes of the edited and removed files.
    size: int = 0

    @property
    def need_an_update(self) -> bool:
        has_other_names = self.added or self.removed or self.moved
        has_other_files = self.edited or self.touched or self.undecided
        return bool(has_other_names or has_other_files)


class _Reporter:
    """Reads what scrubs and earlier runs have left, and makes the report."""

    def __init__(
        self, parity_set: ParitySet, files: ProtectedFiles, shapes: Sequence[Shape], kind: str
    ) -> None:
        self._parity_set = parity_set
        self._files = files
        self._kind = kind
        self._checks = read_checks(parity_set.source.name)
        self._ages = Ages.of(shapes, self._checks)
        self._run_files = list_run_files(parity_set.source.name)
        span_sizes = (shape.first_bytes[-1] for shape in shapes)
        self.size = sum(map(int, span_sizes))
        self.unreadable = _paths(files, files.tree.unreadable)

    def report(
        self,
        changes: _Changes,
        *,
        file_count: int = 1,
        restorable_bytes: int = 0,
        burst_bytes: int | None = None,
        retired_bytes: int = 0,
        spans_missing: bool = False,
    ) -> StatusReport:
        parity_set = self._parity_set
        files = self._files
        sidecar = parity_set.source.name
        damage = known_damage(self._checks.damage, files, sidecar)
        if damage or spans_missing:
            verdict = "damaged"
        elif changes.need_an_update:
            verdict = "changed"
        else:
            verdict = "up to date"
        log_roles = (Role.LOG, Role.OPEN_LOG)
        logs = [file for file in self._run_files if file.role in log_roles]
        folder = None
        if parity_set.is_folder:
            folder = as_text(files.tree.root or b".")
        return StatusReport(
            status=verdict,
            path=files.path,
            sidecar=sidecar,
            folder=folder,
            kind=self._kind,
            size=self.size,
            files=file_count,
            updated_ns=parity_set.stat.mtime_ns if parity_set.stat else None,
            added=changes.added,
            edited=changes.edited,
            removed=changes.removed,
            moved=changes.moved,
            touched=changes.touched,
            undecided=changes.undecided,
            unreadable=self.unreadable,
            changed_bytes=changes.size,
            restorable_bytes=restorable_bytes,
            burst_bytes=burst_bytes,
            unchecked_bytes=self._ages.unchecked_bytes,
            oldest_check_ns=self._ages.oldest_check_ns,
            checks=self._ages.checks,
            damage=damage,
            spans_missing=spans_missing,
            history_runs=len(logs),
            history_bytes=sum(file.size for file in self._run_files),
            retired_bytes=retired_bytes,
        )


def _is_incomplete(parity_set: NativeSet, headers: Sequence[Header]) -> bool:
    """Tell whether a container or sidecar lacks volumes, appended spans or its end.

    If it does, nothing is promised about what may be lost.
    """
    source = parity_set.source
    if isinstance(source, VolumeSource) and source.missing:
        return True
    if parity_set.appended.any_lost:
        return True
    return bool(headers) and parity_set.is_cut_short(headers[-1])


def _paths(files: ProtectedFiles, names: Iterable[bytes]) -> tuple[str, ...]:
    return tuple(map(files.shown_path, sorted(names)))


def _of_folder(sidecar: NativeSet, path: str) -> StatusReport:
    own_name = os.fsencode(sidecar.source.name)
    tree = scan_tree(os.fsencode(path), sidecar.excludes, own_name)
    spans = _Spans(tree)
    files = match_files(sidecar, path, tree, Part(), _NO_READING, spans.add)
    found = spans.records.changes(files.matching)
    is_whole = files.matching.complete
    spans_missing = not is_whole or _is_incomplete(sidecar, sidecar.headers())
    reporter = _Reporter(sidecar, files, spans.shapes, sidecar.header.kind)
    undecided = filter(tree.has_file, read_undecided(sidecar.source.name))
    changes = _Changes(
        added=_paths(files, found.added) if is_whole else (),
        edited=_paths(files, found.edited),
        removed=_paths(files, found.removed),
        moved=_paths(files, found.moved),
        touched=_paths(files, found.touched),
        undecided=_paths(files, undecided),
        size=found.size,
    )
    return reporter.report(
        changes,
        file_count=spans.records.files,
        restorable_bytes=0 if spans_missing else spans.restorable_bytes(),
        retired_bytes=spans.retired_bytes,
        spans_missing=spans_missing,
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
        absent_numbers = np.flatnonzero(rows < 0).tolist()
        absent = [entries.names[number] for number in absent_numbers]
        self._coded.append((strength_of(span, rows), absent))
        self.records.add(span, rows)
        self.shapes.append(Shape.of(span))
        current_bytes = int(entries.sizes.sum())
        self.retired_bytes += span.size - current_bytes

    def restorable_bytes(self) -> int:
        """Work out how many bytes of whole files may be lost.

        That needs a row for each recorded name, so the names that are gone are put among the rows
        of the tree.
        """
        names = self._tree.stats.names
        absent = sorted(self.records.absent, key=listing_order)
        places = np.array(
            [bisect_left(names, listing_order(name), key=listing_order) for name in absent],
            np.int64,
        )
        absent_sizes = [self.records.absent[name] for name in absent]
        sizes = np.insert(self.records.sizes, places, absent_sizes)
        row_of = {}
        for rank, name in enumerate(absent):
            row_of[name] = int(places[rank]) + rank
        spans = []
        for coded, own_absent in self._coded:
            old_rows = coded.load.rows
            rows = old_rows + np.searchsorted(places, old_rows, "right")
            rows[old_rows < 0] = [row_of[name] for name in own_absent]
            spans.append(with_rows(coded, rows))
        return min(safe_losses(Folder(sizes), spans), default=0)


def _of_lone_file(parity_set: NativeSet, path: str | None) -> StatusReport:
    """Report on a file with a sidecar, or on a container, for which `path` is None."""
    files = ProtectedFiles(parity_set.source.name, ())
    if path is not None:
        files = list_files(parity_set, path, Part(), (), _NO_READING)
    reporter = _Reporter(parity_set, files, shapes_of(parity_set), parity_set.header.kind)
    found = list(parity_set.found_spans())
    headers = [each.header for each in found if isinstance(each, FoundSpan)]
    if len(headers) < len(found):
        return reporter.report(_Changes(), spans_missing=True)
    changes = _change_of_file(parity_set, files, reporter)
    if _is_incomplete(parity_set, headers):
        return reporter.report(changes, spans_missing=True)
    bursts = _longest_bursts(headers)
    is_all_safe = path is not None and not bursts
    return reporter.report(
        changes,
        restorable_bytes=reporter.size if is_all_safe else 0,
        burst_bytes=min([reporter.size, *bursts]),
    )


def _longest_bursts(headers: Iterable[Header]) -> list[int]:
    """List how many bytes in a row each span may lose. One that may lose all is left out."""
    bursts = []
    for header in headers:
        geometry = header.geometry
        code, _ = unpack_code(header.manifest_head)
        rows = sure_rows(code, geometry)
        if rows < geometry.data_rows:
            blocks = max(0, rows * geometry.stripes - 1)
            bursts.append(blocks * geometry.block_size)
    return bursts


def _change_of_file(sidecar: NativeSet, files: ProtectedFiles, reporter: _Reporter) -> _Changes:
    """Tell by its size and its mtime whether a lone file has changed."""
    if not (files.lone_name and sidecar.origin) or reporter.unreadable:
        return _Changes()
    size = reporter.size
    record = sidecar.origin.entries[0]
    now = entry_of(files.tree, files.lone_name)
    if now is None:
        return _Changes(removed=(files.path,), size=size)
    is_resized = now.size != size
    if is_resized or shift_of(record.mtime_ns, now.mtime_ns) != 0:
        return _Changes(edited=(files.path,), size=size)
    return _Changes()


def _of_par2(paired: Pair, work: Work) -> StatusReport:
    """Report on a PAR2 set. It records no times, so only a file of another size shows as edited."""
    with open_par2(paired, work) as (par2, _):
        restorable = restorable_of_par2(par2)
    path = paired.data_path if paired.named else par2.source.name
    files = ProtectedFiles(path, (), par2.tree)
    [span] = par2.spans()
    sizes = {entry.name: entry.size for entry in span.entries if entry.has_content}
    stats = par2.tree.stats
    removed = []
    edited = []
    for name, size in sizes.items():
        if name not in stats:
            if not par2.tree.refusal(name):
                removed.append(name)
        elif stats[name].size != size:
            edited.append(name)
    reporter = _Reporter(par2, files, shapes_of(par2), "PAR2 set")
    changes = _Changes(
        edited=_paths(files, edited),
        removed=_paths(files, removed),
        size=sum(sizes[name] for name in edited + removed),
    )
    return reporter.report(changes, file_count=len(sizes), restorable_bytes=restorable)
