"""`update`: take a user's changes into a sidecar, and never rot."""

import contextlib
import os
import stat
from collections.abc import Callable
from dataclasses import asdict, replace
from functools import partial
from typing import NamedTuple, TypeVar

import numpy as np

from eccfile.errors import InputChangedError, StorageError, UsageError
from eccfile.format.chain import end_position, with_manifest
from eccfile.format.manifest import Entry, Manifest
from eccfile.operations.changes import Changes, NeedsRepair
from eccfile.operations.mismatch import require_right_sidecar, wrong_sidecar
from eccfile.operations.pairing import Pair, pair
from eccfile.operations.protect import (
    folder_name,
    folder_report,
    private_as_tree,
    protect_file,
    write_entries,
)
from eccfile.operations.protection import Protection
from eccfile.operations.repair import restore_in_place
from eccfile.operations.reports import (
    FileState,
    IncompleteRepairError,
    Status,
    UnrecoverableError,
    UpdateReport,
)
from eccfile.operations.sidecar import Sidecar
from eccfile.operations.spans import SpanWriter
from eccfile.operations.survey import Survey
from eccfile.operations.verify import open_subject
from eccfile.recovery.carrier import CARRIER, Span
from eccfile.recovery.ledger import Ledger
from eccfile.recovery.notes import Notes
from eccfile.storage.endpoints import PathName, name_of
from eccfile.storage.healing import exclusive
from eccfile.storage.phases import PHASES
from eccfile.storage.placement import Home, Placement
from eccfile.storage.places import JOURNAL, Place
from eccfile.storage.sources import changed
from eccfile.storage.tree import same_mtime
from eccfile.storage.writing import NewFile
from eccfile.text import printable
from eccfile.work import Progress, Work

Result = TypeVar("Result")


def update(
    path: PathName,
    *,
    parity: PathName | None = None,
    jobs: int | None = None,
    progress: Progress | None = None,
) -> UpdateReport:
    """Make a sidecar match its edited file or folder, with the options that it was made with.

    Rot in what has to be read is repaired first; if it cannot be, UnrecoverableError is raised
    and the sidecar stays as it was. Spans in which no file changed are not read.
    """
    paired, work = pair(path, parity), Work(jobs, progress)
    with contextlib.suppress(NeedsRepair):
        return _with_sidecar(paired, lambda sidecar: _Update(sidecar, work, None).run())
    surveyed = _with_sidecar(paired, partial(_repair_rot, work=work, named=parity is not None))
    try:
        report = _with_sidecar(paired, lambda sidecar: _Update(sidecar, work, surveyed).run())
    except NeedsRepair:
        raise changed(name_of(path)) from None
    status = Status.REPAIRED if surveyed.repaired else Status.INTACT
    return replace(report, repaired=surveyed.repaired, backups=surveyed.backups, status=status)


def _with_sidecar(paired: Pair, step: Callable[[Sidecar], Result]) -> Result:
    """Each step lists the folder anew, and its list is freed before the next."""
    with exclusive(name_of(paired.carrier)), open_subject(paired) as subject:
        if subject.sidecar is None:
            raise UsageError(
                f"{printable(name_of(paired.carrier))} is a container, which has nothing to take "
                "in; `eccfile encode -f` writes it anew"
            )
        subject.sidecar.tree.require_readable()
        return step(subject.sidecar)


class _Surveyed(NamedTuple):
    repaired: tuple[str, ...]
    backups: tuple[str, ...]
    edited: set[bytes]
    #: The sidecar's own blocks are all good now.
    sound: bool


def _repair_rot(sidecar: Sidecar, work: Work, *, named: bool) -> _Surveyed:
    survey = Survey(sidecar, [], work, Notes())
    if sidecar.folder or sidecar.renamed():
        require_right_sidecar(survey, named=named)
    kinds = (FileState.ROTTED, FileState.MOVED)
    rotted = [f for f in survey.findings.values() if f.damaged and f.state in kinds]
    with contextlib.ExitStack() as stack:
        report = restore_in_place(stack, survey, [f for f in rotted if f.recoverable], work)
    stopped = f"{printable(sidecar.path)} was not updated"
    for finding in rotted:
        if finding.error:
            raise IncompleteRepairError(f"{stopped}: {finding.error}", report)
        if not finding.repaired:
            raise UnrecoverableError(
                f"{stopped}: {printable(finding.place.path)} has rotted beyond repair. Restore it "
                "from a backup, or `touch` it to take it in as it is",
                report,
            )
    if survey.tally.spans_missing or not (sidecar.origin and sidecar.origin.code):
        raise UnrecoverableError(
            f"{stopped}: too little is left of its sidecar to tell rot from edits; "
            "`eccfile protect -f` takes in everything as it is",
            report,
        )
    return _Surveyed(
        tuple(file.moved_to or file.path for file in report.files if file.repaired),
        tuple(file.backup for file in report.files if file.backup),
        {name for name, f in survey.findings.items() if f.state is FileState.EDITED},
        survey.tally.healable,
    )


class _Update:
    """One attempt. It raises NeedsRepair, with nothing written, at the first sign of rot."""

    def __init__(self, sidecar: Sidecar, work: Work, surveyed: _Surveyed | None) -> None:
        self._sidecar, self._tree, self._work = sidecar, sidecar.tree, work
        self._surveyed, self._reuse = surveyed, not surveyed or surveyed.sound
        self._path = sidecar.carrier.source.name
        self._spans = [span for span, _ in sidecar.manifests()]
        interrupted = any(name.endswith(JOURNAL.encode()) for name in self._tree.scratch)
        if len(self._spans) < len(sidecar.spans) or not (sidecar.origin and sidecar.origin.code):
            raise NeedsRepair
        if not surveyed and (interrupted or sidecar.maybe_moved):
            raise NeedsRepair
        self._origin: Manifest = sidecar.origin

    def run(self) -> UpdateReport:
        return self._folder() if self._sidecar.folder else self._file()

    def _file(self) -> UpdateReport:
        sidecar, last = self._sidecar, self._spans[-1].header
        entry = self._origin.entries[0]
        name = sidecar.home(entry)
        if name is None:
            raise self._nothing_left()
        source = self._tree.source(name, strict=True)
        if same_mtime(entry.mtime_ns, self._tree.seen[name].mtime_ns):
            if source.digest() != last.digest:
                raise NeedsRepair
            return self._unchanged(last.offset + last.size, 1)
        if not self._surveyed and entry.name != os.fsencode(os.path.basename(sidecar.path)):
            raise NeedsRepair  # it may be the sidecar of another file
        protection, output = Protection.as_before(self._origin), Place.of(self._path).path
        report = protect_file(sidecar.path, output, protection, self._work, force=True)
        return UpdateReport(**asdict(report), edited=(sidecar.path,), spans_recomputed=report.spans)

    def _folder(self) -> UpdateReport:
        sidecar = self._sidecar
        changes = Changes(sidecar, self._surveyed.edited if self._surveyed else ())
        kept: list[tuple[Span, list[Entry]]] = []
        pool: dict[bytes, Entry] = {}
        mergeable = []
        for span, manifest in sidecar.manifests():
            entries, complete = changes.carry_over(manifest)
            if complete and entries and self._reuse:
                kept.append((span, entries))
                if not changes.is_split(manifest):
                    mergeable.append(kept[-1])
            else:
                pool |= {entry.name: changes.whole(entry) for entry in entries}
        size = sum(span.header.size for span in self._spans)
        if not changes.any and self._reuse:
            return self._unchanged(size, sum(seen.is_file for seen in self._tree.seen.values()))
        survivors = [*pool.values(), *(entry for _, entries in kept for entry in entries)]
        if size and not changes.edited and not any(entry.size for entry in survivors):
            raise self._nothing_left()
        made_for = self._origin.folder_name
        if made_for != folder_name(sidecar.path) and 2 * sum(e.size for e in survivors) < size:
            raise wrong_sidecar(sidecar, made_for, "most of its data is not here")
        protection = Protection.as_before(self._origin)
        # A span no longer than the new one joins it, so that spans stay few and long, and an
        # update reads at most twice what it must for each of them.
        pending = sum(entry.size for entry in [*pool.values(), *changes.fresh])
        for span, entries in sorted(mergeable, key=lambda pair: pair[0].header.size):
            limit = min(pending, (protection.span or protection.largest_span) - pending)
            if (pool or changes.fresh) and span.header.size <= limit:
                kept = [other for other in kept if other[0] is not span]
                pool |= {entry.name: entry for entry in entries}
                pending += span.header.size
        return self._write(kept, pool, changes, protection)

    def _write(
        self,
        kept: list[tuple[Span, list[Entry]]],
        pool: dict[bytes, Entry],
        changes: Changes,
        protection: Protection,
    ) -> UpdateReport:
        sidecar, tree, seen = self._sidecar, self._tree, self._sidecar.carrier.seen
        mode = private_as_tree(tree) & (stat.S_IMODE(seen.mode) if seen else 0o666)
        entries = sorted([*pool.values(), *changes.fresh], key=lambda entry: entry.name.split(b"/"))
        with NewFile(Place.of(self._path).path, replace=True, mode=mode) as out:
            recipe = self._origin.recipe
            writer = SpanWriter(out, protection, self._work, recipe, folder_name(sidecar.path))
            writer.code = self._origin.code
            writer.begin(sum(entry.size for entry in entries))
            for span, carried in kept:
                self._copy(writer, span, carried, last=span is kept[-1][0] and not entries)
            if entries or not kept:
                longest = max((span.header.size for span, _ in kept), default=0)
                for entry in write_entries(writer, tree, entries, protection, longest):
                    if entry.name in pool and entry.digest != pool[entry.name].digest:
                        raise NeedsRepair
            writer.commit()
        report = folder_report(writer, sidecar.path, self._path, tree)
        added, edited, removed, moved = (
            tuple(os.fsdecode(tree.path(name)) for name in sorted(names))
            for names in (changes.added, changes.edited, changes.removed, changes.moved)
        )
        return UpdateReport(
            **asdict(report),
            added=added,
            edited=edited,
            removed=removed,
            moved=moved,
            spans_recomputed=report.spans - len(kept),
        )

    def _copy(self, writer: SpanWriter, span: Span, entries: list[Entry], *, last: bool) -> None:
        """Carry a span's parity over, checking each block of it on the way."""
        contents, geometry = self._sidecar.contents(span), span.header.geometry
        assert contents.manifest is not None
        if not contents.known.all():
            raise NeedsRepair
        size, start = geometry.block_size, span.start // PHASES
        homes = [Home(0, geometry.data_blocks * size, CARRIER, 0)]  # never read
        homes += [
            Home(run.blocks.start, len(run.blocks) * size, CARRIER, start + run.start)
            for run in geometry.runs
        ]
        placement = Placement(geometry.blocks, size, [self._sidecar.carrier.source], homes)
        ledger = Ledger(placement, contents.catalog.checksums, contents.known)
        ledger.good = np.ones(geometry.blocks, bool)
        manifest = replace(contents.manifest, entries=entries)
        try:
            writer.copy(*with_manifest(span.header, contents.catalog, manifest), ledger, last=last)
        except InputChangedError:
            raise NeedsRepair from None

    def _unchanged(self, size: int, files: int) -> UpdateReport:
        last = self._spans[-1].header
        return UpdateReport(
            path=self._sidecar.path,
            output=self._path,
            kind=last.kind,
            written=False,
            size=size,
            output_size=end_position(last),
            code=self._origin.code,
            spans=len(self._spans),
            blake3=None if last.folder else last.digest.hex(),
            files=files,
        )

    def _nothing_left(self) -> StorageError:
        return StorageError(
            f"none of the data that {printable(self._path)} protects is in "
            f"{printable(self._sidecar.path)}, so it was not updated; if that is as it should be, "
            "delete the sidecar"
        )
