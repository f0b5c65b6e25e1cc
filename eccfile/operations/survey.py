"""Checking a file or folder against its sidecar: what `verify` tells and `repair` acts on."""

import os
import stat
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from blake3 import blake3

from eccfile import ranges
from eccfile.format.manifest import Entry, Kind
from eccfile.operations.findings import Finding
from eccfile.operations.protect import kind_of
from eccfile.operations.reports import FileReport, FileState, Report, Status
from eccfile.operations.sidecar import Sidecar
from eccfile.operations.tally import Tally, as_pairs
from eccfile.recovery.carrier import Gap, Span
from eccfile.recovery.copies import Copy
from eccfile.recovery.ladder import SpanRecovery
from eccfile.recovery.notes import Notes
from eccfile.storage.tree import TreeFile, same_mtime
from eccfile.work import Work


class Survey:
    """`findings` has each recorded name that is not simply intact; with `everything`, all."""

    def __init__(
        self,
        sidecar: Sidecar,
        copies: Sequence[Copy],
        work: Work,
        notes: Notes | None = None,
        *,
        everything: bool = False,
    ) -> None:
        self.sidecar, self._copies, self._work = sidecar, copies, work
        self._notes, self._everything = notes, everything
        self.tally = Tally(sidecar.carrier, copies)
        self.findings: dict[bytes, Finding] = {}
        #: Paths of files from which bytes are taken that a patch could write over.
        self.hosts: set[str] = set()
        self.intact_files = 0
        #: Whether an edit too large to undo counts as damage beyond repair.
        self.edits_are_damage = not sidecar.folder
        self.any_recognised = False
        self._carried: dict[int, blake3 | None] = {}
        self._latest: SpanRecovery | None = None
        #: The file that had the span before to itself, as each file of several spans has.
        self._lone: Finding | None = None
        taken = set(sidecar.moved.values())
        self._unclaimed = {
            os.fsdecode(sidecar.tree.path(name)): name
            for name in sidecar.new
            if sidecar.complete and name not in taken
        }
        self._run()

    def _run(self) -> None:
        carrier, carry = self.sidecar.carrier, None
        for span in self.sidecar.spans:
            if isinstance(span, Gap) or not self.sidecar.contents(span).manifest:
                if isinstance(span, Gap) or span.header.offset:
                    self._note_cut()
                self.tally.add_gap(span if isinstance(span, Gap) else Gap(span.header.number, None))
                carry = None
                continue
            self._carried[span.header.number] = carry if span.header.offset else None
            recovery = self._recover(span, self._copies)
            carry = recovery.digests.carry if recovery.verified[-1:] == [True] else None
            self.tally.add(recovery, parity=True)
            self._lone = None
            self._note(recovery)
            carrier.account(span, recovery.extent(), recovered=self.tally.healable)
        if self.tally.healable:
            self.tally.finish()
        for name, finding in list(self.findings.items()):
            self._judge(finding)
            if finding.state is FileState.INTACT:
                self._count_intact(finding.entry)
                if not self._everything:
                    del self.findings[name]
        self._reconsider_moves()
        self._reconsider_rot()

    def _reconsider_moves(self) -> None:
        """A new name is one file's at most, and a folder must come back if anything in it must."""
        claimed: set[bytes | None] = set()
        for finding in sorted(self.findings.values(), key=lambda finding: -finding.recognised):
            if finding.state is FileState.MOVED and finding.moved_to in claimed:
                finding.set_missing()
            claimed.add(finding.moved_to)
        for name in [name for name, f in self.findings.items() if f.state is FileState.MISSING]:
            while name := os.path.dirname(name):
                if (above := self.findings.get(name)) and above.state is FileState.MOVED:
                    above.set_missing()

    def _reconsider_rot(self) -> None:
        """A file with the bytes and the mtime of another recorded file was renamed over."""
        strange: dict[bytes | None, list[Finding]] = {}
        for name, finding in self.findings.items():
            if self.sidecar.folder and finding.state is FileState.ROTTED and not finding.recognised:
                source = self.sidecar.tree.source(name)
                if not source.is_fill():  # what dead sectors read as
                    strange.setdefault(source.digest(), []).append(finding)
        for _, manifest in self.sidecar.manifests() if strange else ():
            for entry in manifest.entries:
                for finding in strange.get(entry.digest, ()) if entry.size else ():
                    same_time = finding.seen and same_mtime(entry.mtime_ns, finding.seen.mtime_ns)
                    if same_time and entry.digest != finding.entry.digest:
                        finding.state = FileState.EDITED

    def _recover(self, span: Span, copies: Sequence[Copy]) -> SpanRecovery:
        if self._latest and self._latest.span is span:
            return self._latest
        if self._latest:
            self._latest.release(self._notes)
        carried, self._latest = self._carried[span.header.number], None
        self._latest = self.sidecar.recover(span, self._work, copies, carried, self._notes)
        return self._latest

    def again(self, numbers: set[int] | None) -> Iterator[SpanRecovery]:
        """The recoveries of these spans, or of all, each valid until the next."""
        wanted = self._carried.keys() if numbers is None else numbers
        copies = [replace(copy) for copy in self._copies]  # what they gave is counted already
        for span in self.sidecar.spans:
            if isinstance(span, Span) and span.header.number in wanted:
                yield self._recover(span, copies)

    def _count_intact(self, entry: Entry) -> None:
        self.intact_files += entry.kind in (Kind.FILE, Kind.STREAM)
        self.any_recognised |= entry.size > 0

    def _note(self, recovery: SpanRecovery) -> None:
        tree, entries = self.sidecar.tree, recovery.manifest.entries
        placement = recovery.ledger.placement
        wrong = np.flatnonzero(~recovery.at_home[: recovery.geometry.data_blocks])
        suspects = set(
            np.unique(np.searchsorted(recovery.digests.first, wrong, "right") - 1).tolist()
        )
        hosts = np.unique(placement.source[recovery.displaced()])
        self.hosts.update(placement.sources[index].name for index in hosts.tolist())
        plain = self.sidecar.folder and len(entries) > 1 and not (self._everything or tree.scratch)
        for number, entry in enumerate(entries):
            seen = tree.seen.get(entry.name)
            source = placement.sources[recovery.source_of[number]] if entry.size else None
            refusal = source.refusal if isinstance(source, TreeFile) else None
            if (
                (plain and entry.kind is Kind.FILE and seen and seen.is_file)
                and (seen.size == entry.size and recovery.verified[number])
                and not (number in suspects or refusal)
            ):
                self._count_intact(entry)
                continue
            finding = self._finding_for(entry, recovery.header.offset)
            finding.spans += (recovery.header.number,)
            if refusal:
                finding.error = refusal.strerror
            if entry.kind in (Kind.FILE, Kind.STREAM):
                finding.note(recovery, number, self._unclaimed)
                self.any_recognised |= finding.recognised > 0
                self._lone = finding if len(entries) == 1 else None

    def _note_cut(self) -> None:
        """The file may go on in the span that is lost, so it must not be cut to what is left."""
        finding, self._lone = self._lone, None
        if finding and not (finding.seen and finding.seen.size == finding.entry.size):
            finding.recoverable, finding.open_ended = False, True

    def _finding_for(self, entry: Entry, offset: int) -> Finding:
        tree, place = self.sidecar.tree, self.sidecar.place(entry)
        seen = tree.seen.get(place.name)
        known = self.findings[place.name].entry.size if place.name in self.findings else 0
        finding = self.findings.setdefault(place.name, Finding(entry, place, seen))
        if known < offset:
            finding.doubtful = ranges.merged(finding.doubtful, [known, offset])
        finding.entry, finding.open_ended = replace(entry, size=offset + entry.size), False
        if seen is None:
            finding.moved_to = finding.moved_to or self.sidecar.home(entry)
            refusal = tree.refusal(place.name)
            finding.error = refusal.strerror if refusal else None
        return finding

    def _judge(self, finding: Finding) -> None:
        tree, name = self.sidecar.tree, finding.place.name
        if finding.seen:
            kind = Kind.FILE if finding.entry.kind is Kind.STREAM else finding.entry.kind
            finding.blocked = kind_of(finding.seen.mode) is not kind
        elif not finding.moved_to:
            while name and name not in tree.seen:
                name = os.path.dirname(name)
            finding.blocked = bool(name) and not stat.S_ISDIR(tree.seen[name].mode)
        if self.tally.spans_missing and not self.sidecar.folder:
            finding.recoverable = False  # whatever its size, the lost span was this file's
        finding.judge(tree)

    def lost(self, finding: Finding) -> bool:
        edit = not self.edits_are_damage and finding.state is FileState.EDITED
        return finding.state is FileState.UNREADABLE or not (finding.recoverable or edit)

    def status(self) -> Status:
        tally, findings = self.tally, self.findings.values()
        if tally.spans_missing or any(map(self.lost, findings)):
            return Status.UNRECOVERABLE
        if tally.carrier_damaged and not tally.healable:
            return Status.UNRECOVERABLE
        damaged = tally.carrier_damaged or any(finding.damaged for finding in findings)
        return Status.REPAIRABLE if damaged else Status.INTACT

    def report(self, status: Status) -> Report:
        sidecar, findings = self.sidecar, sorted(self.findings.items())
        claimed = {finding.moved_to for _, finding in findings}
        new = [
            FileReport(path=os.fsdecode(sidecar.tree.path(name)), state=FileState.NEW)
            for name in (sidecar.new if sidecar.complete else ())
            if name not in claimed and kind_of(sidecar.tree.seen[name].mode) is not None
        ]
        lost = [
            finding
            for _, finding in findings
            if self.lost(finding) and finding.damaged and not finding.error
        ]
        return self.tally.report(
            status,
            path=sidecar.path,
            sidecar=sidecar.carrier.source.name,
            lost_bytes=sum(ranges.total(finding.doubtful) for finding in lost),
            doubtful=as_pairs(lost[0].doubtful) if lost and not sidecar.folder else (),
            intact_files=self.intact_files,
            files=(
                *(f.report() for _, f in findings if f.state != FileState.INTACT or f.error),
                *new,
            ),
        )
