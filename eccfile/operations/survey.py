"""Checking a file or folder against its sidecar: what `verify` tells and `repair` acts on."""

import os
import stat
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from blake3 import blake3

from eccfile import ranges
from eccfile.errors import WrongSidecarError
from eccfile.format.manifest import Entry, Kind
from eccfile.operations.findings import Finding
from eccfile.operations.protect import folder_name, kind_of
from eccfile.operations.reports import FileReport, FileState, Report, Status
from eccfile.operations.sidecar import Sidecar
from eccfile.operations.tally import Tally, as_pairs, doubtful_ranges
from eccfile.recovery.carrier import CARRIER, Gap, Span
from eccfile.recovery.copies import Copy
from eccfile.recovery.guessing import zeros_checksum
from eccfile.recovery.ladder import SpanRecovery
from eccfile.storage.tree import TreeFile, same_mtime
from eccfile.text import printable
from eccfile.work import Work


class Survey:
    """`findings` has each recorded name that is not simply intact; with `everything`, all."""

    def __init__(
        self, sidecar: Sidecar, copies: Sequence[Copy], work: Work, *, everything: bool = False
    ) -> None:
        self.sidecar, self._copies, self._work = sidecar, copies, work
        self._everything = everything
        self.tally = Tally(sidecar.carrier, copies)
        self.findings: dict[bytes, Finding] = {}
        #: Paths of files from which bytes are taken that a patch could write over.
        self.hosts: set[str] = set()
        self.intact_files = 0
        #: Whether an edit too large to undo counts as damage beyond repair.
        self.edits_are_damage = not sidecar.folder
        self._any_recognised = False
        self._carried: dict[int, blake3 | None] = {}
        self._latest: SpanRecovery | None = None
        self._run()

    def _run(self) -> None:
        carrier, carry = self.sidecar.carrier, None
        for span in self.sidecar.spans:
            if isinstance(span, Gap) or not self.sidecar.contents(span).manifest:
                self.tally.add_gap(span if isinstance(span, Gap) else Gap(span.header.number, None))
                carry = None
                continue
            self._carried[span.header.number] = carry if span.header.offset else None
            recovery = self._recover(span)
            carry = recovery.digests.carry if recovery.verified[-1:] == [True] else None
            self.tally.add(recovery, parity=True)
            self._note(recovery)
            carrier.account(span, recovery.covered(CARRIER), recovered=self.tally.healable)
        if self.tally.healable:
            self.tally.finish()
        for name, finding in list(self.findings.items()):
            self._judge(finding)
            if finding.state is FileState.INTACT:
                self._count_intact(finding.entry)
                if not self._everything:
                    del self.findings[name]

    def _recover(self, span: Span) -> SpanRecovery:
        if not self._latest or self._latest.span is not span:
            self._latest = None
            carried = self._carried[span.header.number]
            self._latest = self.sidecar.recover(span, self._work, self._copies, carried)
        return self._latest

    def again(self, numbers: set[int] | None) -> Iterator[SpanRecovery]:
        """The recoveries of these spans, or of all. All but a lone span are done over."""
        wanted = self._carried.keys() if numbers is None else numbers
        for span in self.sidecar.spans:
            if isinstance(span, Span) and span.header.number in wanted:
                yield self._recover(span)

    def _count_intact(self, entry: Entry) -> None:
        self.intact_files += entry.kind in (Kind.FILE, Kind.STREAM)
        self._any_recognised |= entry.size > 0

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
            finding.spans.append(recovery.header.number)
            if refusal:
                finding.error = refusal.strerror
            if entry.kind in (Kind.FILE, Kind.STREAM):
                self._note_bytes(finding, recovery, number)

    def _finding_for(self, entry: Entry, offset: int) -> Finding:
        tree, place = self.sidecar.tree, self.sidecar.place(entry)
        seen = tree.seen.get(place.name)
        finding = self.findings.setdefault(place.name, Finding(entry, place, seen))
        finding.entry = replace(entry, size=offset + entry.size)
        if seen is None:
            finding.moved_to = finding.moved_to or self.sidecar.home(entry)
            refusal = tree.refusal(place.name)
            finding.error = refusal.strerror if refusal else None
        return finding

    def _note_bytes(self, finding: Finding, recovery: SpanRecovery, number: int) -> None:
        ledger, own = recovery.ledger, recovery.blocks_of(number)
        placement, astray = ledger.placement, ~recovery.at_home[own]
        finding.recoverable &= recovery.verified[number]
        finding.damaged |= bool(astray.any()) or not recovery.verified[number]
        finding.damage.append(recovery.as_found[own][astray])
        if not recovery.verified[number]:
            finding.doubtful = ranges.merged(finding.doubtful, doubtful_ranges(recovery, number))
        if own.start == own.stop:
            return
        # Zeros are in every file, so they do not show which one this is.
        lengths = placement.length[own] * (
            ledger.checksums[own] != zeros_checksum(placement.block_size)
        )
        wrong = placement.patches.wrong_bytes(own)
        alike = ledger.good[own] & (ledger.rebuilt[own] == (wrong > 0)) & (4 * wrong <= lengths)
        by_source = np.bincount(placement.source[own][alike], lengths[alike], 1)
        index = recovery.source_of[number]
        if finding.seen is None and by_source.argmax() > len(recovery.source_of):
            index = int(by_source.argmax())
            name = os.path.relpath(
                os.fsencode(placement.sources[index].name), finding.place.root or b"."
            )
            finding.moved_to = name if name in self.sidecar.tree.seen else finding.moved_to
        finding.telling += int(lengths.sum(dtype=np.int64))
        finding.recognised += int(by_source[index]) if index < len(by_source) else 0
        self._any_recognised |= finding.recognised > 0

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
            # The file may go on past the last span that is left, so it must not be cut to it.
            finding.recoverable = False
        finding.judge(tree)

    def require_right_sidecar(self, *, named: bool) -> None:
        """Refuse a sidecar that has nothing to do with these bytes; `named` if it was chosen."""
        sidecar, origin = self.sidecar, self.sidecar.origin
        sizes = [seen.size for seen in sidecar.tree.seen.values() if seen.is_file]
        findings = list(self.findings.values())
        if self._any_recognised or not (origin and any(sizes) and findings):
            return
        if any(finding.error for finding in findings) or not any(f.damaged for f in findings):
            return
        if sidecar.folder:
            made_for = origin.folder_name
            strangers = not any(finding.seen for finding in findings)
            wrong = made_for != folder_name(sidecar.path) or (named and strangers)
        else:
            entry, seen, made_for = findings[0].entry, findings[0].seen, findings[0].entry.name
            assert seen is not None
            replaced = seen.size != entry.size and not findings[0].recoverable
            other_time = not same_mtime(entry.mtime_ns, seen.mtime_ns)
            wrong = self.renamed() or (other_time and (named or replaced))
        if wrong:
            raise WrongSidecarError(
                f"{printable(sidecar.carrier.source.name)} is the wrong sidecar for "
                f"{printable(sidecar.path)}, or all of that has been replaced: it was made for "
                f"'{printable(made_for)}', and none of its data is here; nothing was changed. Name "
                "the right one with --parity, or make a new one with `eccfile protect -f`"
            )

    def renamed(self) -> bool:
        """Whether a file's sidecar was made under another name."""
        origin = self.sidecar.origin
        own = os.fsencode(os.path.basename(self.sidecar.path))
        return not self.sidecar.folder and bool(origin and origin.entries[0].name != own)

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
            for name in (sidecar.new if not self.tally.spans_missing else ())
            if name not in claimed and kind_of(sidecar.tree.seen[name].mode) is not None
        ]
        lost = [finding for _, finding in findings if self.lost(finding) and not finding.error]
        return self.tally.report(
            status,
            path=sidecar.path,
            sidecar=sidecar.carrier.source.name,
            lost_bytes=sum(ranges.total(finding.doubtful) for finding in lost),
            doubtful=as_pairs(lost[0].doubtful) if lost and not sidecar.folder else (),
            intact_files=self.intact_files,
            files=(*(f.report() for _, f in findings if f.state is not FileState.INTACT), *new),
        )
