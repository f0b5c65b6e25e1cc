"""Acting on a survey: writing the right bytes into files, beside them, or somewhere else."""

import contextlib
import os
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, partial

from eccfile.errors import StorageError
from eccfile.format.manifest import Kind
from eccfile.operations.findings import Finding
from eccfile.operations.heal import remove_staged
from eccfile.operations.reports import FileState
from eccfile.operations.survey import Survey
from eccfile.recovery.ladder import SpanRecovery
from eccfile.storage.healing import InPlace, Replacement, SparseFile, move, set_aside
from eccfile.storage.journal import write_journal
from eccfile.storage.places import JOURNAL, Place
from eccfile.storage.sources import Seen, changed
from eccfile.storage.tree import same_mtime
from eccfile.storage.writing import Output, sync_folder
from eccfile.work import Work


@dataclass(slots=True)
class Job:
    """One file to write. It is opened at its first span and committed after its last."""

    finding: Finding
    open: Callable[[], Output]
    backup: bool = False
    output: Output | None = None


class Restorer:
    """A file that cannot be written is noted in its finding, and the others go ahead."""

    def __init__(self, survey: Survey, work: Work) -> None:
        self._survey, self._work = survey, work
        self._jobs: dict[bytes, Job] = {}
        self._folders: list[tuple[Finding, Place]] = []
        self._returning: list[tuple[Finding, Place]] = []
        self._vacated: list[Place] = []
        # A file with several hard links is written once, under the first of its names.
        self._by_inode: dict[tuple[int, bytes | bool], list[Finding]] = {}

    def plan_in_place(self, findings: Sequence[Finding], *, backup: bool, move_back: bool) -> None:
        for finding in sorted(findings, key=lambda finding: finding.place.name):
            with _noting_errors(finding):
                if finding.blocked and finding.seen:
                    finding.backup = set_aside(finding.place)
                if finding.state is FileState.MOVED and finding.moved_to:
                    self._plan_moved(finding, finding.moved_to, move_back)
                elif finding.blocked or finding.seen is None:
                    self._plan_new(finding, finding.place)
                else:
                    self._plan_existing(finding, finding.place, finding.seen, backup)

    def plan_copy(self, findings: Sequence[Finding], root: bytes) -> None:
        """Make each of these again below another root."""
        for finding in sorted(findings, key=lambda finding: finding.place.name):
            finding.error = None  # what cannot be read can still be rebuilt
            with _noting_errors(finding):
                self._plan_new(finding, Place(root, finding.place.name))

    def _plan_new(self, finding: Finding, place: Place) -> None:
        """Make a folder or link at once; a file when its bytes are at hand."""
        entry = finding.entry
        if self._survey.tally.spans_missing:  # with them, perhaps, the record of its folder
            place.make_folders()
        if entry.kind in (Kind.FILE, Kind.STREAM):
            mode = entry.mode & 0o777 if entry.kind is Kind.FILE else 0o600
            self.plan_output(finding, partial(SparseFile, place, mode, entry.mtime_ns))
            return
        with place.folder("create") as folder:
            if entry.kind is Kind.LINK:
                os.symlink(entry.target, place.leaf, dir_fd=folder)
            else:
                os.mkdir(place.leaf, 0o700, dir_fd=folder)
                self._folders.append((finding, place))
        finding.repaired = True

    def plan_output(
        self, finding: Finding, open_it: Callable[[], Output], backup: bool = False
    ) -> None:
        self._jobs[finding.place.name] = Job(finding, open_it, backup)

    def _plan_moved(self, finding: Finding, name: bytes, move_back: bool) -> None:
        place = Place(finding.place.root, name)
        if finding.damaged:
            self._plan_existing(finding, place, self._survey.sidecar.tree.seen[name], False)
        if move_back and finding.entry.kind is Kind.FOLDER:
            self._plan_new(finding, finding.place)
            self._vacated.append(place)
        elif move_back:
            self._returning.append((finding, place))

    def _plan_existing(self, finding: Finding, place: Place, seen: Seen, backup: bool) -> None:
        entry, detach = finding.entry, seen.links > 1 and self._shared_with_other(finding, seen)
        names = self._by_inode.setdefault((seen.inode, detach and place.name), [])
        names.append(finding)
        if len(names) > 1:
            return
        seen = seen._replace(links=1) if detach else seen
        recorded = entry.kind is Kind.FILE and finding.recoverable
        mtime_ns = entry.mtime_ns if recorded else seen.mtime_ns
        # Under another name, the same mtime does not prove that this is the recorded file.
        doubted = self._survey.sidecar.renamed() or finding.looks_replaced()
        backup &= finding.state is FileState.EDITED or doubted
        shifted = place.path in self._survey.hosts or finding.state is FileState.MOVED or detach
        backup |= shifted and not finding.recoverable

        def open_it() -> Output:
            if finding.state is FileState.ROTTED and (seen.links > 1 or not (backup or shifted)):
                write_journal(place, max(seen.size, entry.size), finding.damage_checksums())
            return (Replacement if backup or shifted else InPlace)(place, seen, mtime_ns)

        self.plan_output(finding, open_it, backup)

    def _shared_with_other(self, finding: Finding, seen: Seen) -> bool:
        """Whether a hard link of this file is a recorded file that should hold other bytes."""
        findings = self._survey.findings
        return any(
            name not in findings or findings[name].entry.digest != finding.entry.digest
            for name in self._linked.get(seen.inode, ())
        )

    @cached_property
    def _linked(self) -> dict[int, list[bytes]]:
        sidecar, linked = self._survey.sidecar, dict[int, list[bytes]]()
        new = set(sidecar.new)
        for name, seen in sidecar.tree.seen.items():
            if seen.links > 1 and name not in new:
                linked.setdefault(seen.inode, []).append(name)
        return linked

    def write(self) -> None:
        """Patch, create and stage. Until `finish`, every block still lies where it was found."""
        numbers = {number for job in self._jobs.values() for number in job.finding.spans}
        try:
            for recovery in self._survey.again(numbers):
                self._work.begin("writing", None)
                for number, entry in enumerate(recovery.manifest.entries):
                    job = self._jobs.get(self._survey.sidecar.place(entry).name)
                    if job and not job.finding.error:
                        with _noting_errors(job.finding):
                            self._write(job, recovery, number)
        finally:
            for job in self._jobs.values():
                if job.output:
                    job.output.close()

    def _write(self, job: Job, recovery: SpanRecovery, number: int) -> None:
        finding = job.finding
        if finding.recoverable and not recovery.verified[number]:
            raise changed(finding.place.path)
        job.output = output = job.output or job.open()
        patching = isinstance(output, InPlace)
        only = ~recovery.at_home & recovery.ledger.good if patching else None
        for offset, data in recovery.data(number, self._work, only):
            output.write(offset, data)
        if recovery.header.number == finding.spans[-1]:
            size = finding.entry.size
            if patching and finding.seen and not finding.recoverable:
                size = max(size, finding.seen.size)  # what was lost may lie in the excess
            output.commit(size)
            output.close()
            if not isinstance(output, Replacement):
                finding.repaired = finding.recoverable
                del self._jobs[finding.place.name]

    def finish(self) -> None:
        """Put staged files in place, and moved ones back."""
        for job in self._jobs.values():
            finding = job.finding
            with _noting_errors(finding):
                if isinstance(job.output, Replacement) and not finding.error:
                    finding.backup = job.output.install(backup=job.backup)
                    finding.repaired = finding.recoverable
        for first, *others in self._by_inode.values():
            for other in others:
                other.repaired, other.error = first.repaired, first.error
            # A file mended in part needs its journal only if its mtime does not show it as rot.
            unedited = first.seen and same_mtime(first.entry.mtime_ns, first.seen.mtime_ns)
            journal = first.place.scratch(JOURNAL)
            with _noting_errors(first):
                if first.repaired:
                    remove_staged(first.place)
                if (
                    not first.error
                    and (first.repaired or unedited)
                    and os.path.lexists(journal.path)
                ):
                    journal.remove()
        for finding, place in self._returning:
            with _noting_errors(finding):
                if not finding.error:
                    move(place, finding.place)
                    finding.repaired = finding.recoverable
        for place in reversed(self._vacated):
            with contextlib.suppress(StorageError), place.folder("remove") as folder:
                os.rmdir(place.leaf, dir_fd=folder)  # stays if it holds anything new
        for finding, place in reversed(self._folders):
            with _noting_errors(finding), place.folder("set the mode of") as folder:
                inner = os.open(place.leaf, os.O_RDONLY | os.O_NOFOLLOW, dir_fd=folder)
                try:
                    os.fchmod(inner, finding.entry.mode & 0o3777)
                    sync_folder(inner)
                finally:
                    os.close(inner)
                sync_folder(folder)


@contextlib.contextmanager
def _noting_errors(finding: Finding) -> Iterator[None]:
    try:
        yield
    except StorageError as error:
        finding.error = str(error)
