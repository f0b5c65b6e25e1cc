"""Checks a file or folder against its sidecar."""

import logging
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

from eccfile.verification.candidates import look_closer
from eccfile.verification.clock import Clock, shift_of
from eccfile.verification.evidence import Evidence, EvidenceCollector
from eccfile.verification.files import ProtectedFiles
from eccfile.verification.spans import SpanRecoverer, SpanSummary, check_spans
from eccfile.verification.states import FileState, Status
from eccfile.verification.verdicts import FileVerdict, judge_files

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Verification:
    """All that is known after a check. `verify` reports it, and `repair` plans from it."""

    files: ProtectedFiles
    summary: SpanSummary
    #: For each recorded name that is not simply intact, or for all if that was asked for.
    verdicts: Mapping[bytes, FileVerdict]
    intact_files: int = 0
    #: Some of the recorded bytes are there.
    any_recognised: bool = True
    #: The paths of the files from which blocks are taken that a patch could write over.
    lenders: frozenset[str] = frozenset()
    clock: Clock = field(default_factory=Clock)
    #: The names that a narrow check has not judged, although it has met bad blocks in them.
    other_damage: frozenset[bytes] = frozenset()

    def status(self, edits_are_damage: bool, *, ignore_edits: bool = False) -> Status:
        """Say what a repair would achieve. It undoes edits only if they count as damage."""
        sidecar, verdicts = self.summary.parity_file, self.verdicts.values()
        if self.summary.spans_lost or any(each.is_lost(edits_are_damage) for each in verdicts):
            return Status.UNRECOVERABLE
        if sidecar.damaged and not sidecar.restorable:
            return Status.UNRECOVERABLE
        counted = (
            each for each in verdicts if each.state is not FileState.EDITED or not ignore_edits
        )
        damaged = sidecar.damaged or any(verdict.damaged for verdict in counted)
        return Status.REPAIRABLE if damaged else Status.INTACT


def verify_files(
    recoverer: SpanRecoverer, *, everything: bool = False, at_all_rot: bool = False
) -> Verification:
    """Read and judge all that a sidecar protects.

    With `everything`, intact names are kept too. `at_all_rot` is as for `look_closer`.
    """
    files = recoverer.files
    collector = EvidenceCollector(recoverer.parity_set, files, everything)
    summary = check_spans(recoverer, collector.add)
    evidence = collector.result()
    (verdicts, clock), intact = _judge(recoverer, evidence, at_all_rot), evidence.intact_files
    recognised = evidence.intact_bytes or any(file.recognised for file in evidence.files.values())
    verdicts = {
        name: verdict
        for name, verdict in verdicts.items()
        if files.part.needs(name) or files.part.has(verdict.moved_to)
    }
    for name, (file, state, *_) in list(verdicts.items()):
        if state is FileState.INTACT:
            intact, recognised = intact + file.entry.has_content, recognised or file.entry.size > 0
            if not everything:
                del verdicts[name]
        elif file.entry.has_content:
            _log.info(
                "%s is %s: its size and mtime were %s and are %s; %d bytes are recognised",
                *(files.safe_path(name).path, state, (file.entry.size, file.entry.mtime_ns)),
                *(file.status[1:3] if file.status else "gone", file.recognised),
            )
    return Verification(
        files=files,
        summary=summary,
        verdicts=verdicts,
        intact_files=intact,
        any_recognised=recognised,
        lenders=evidence.lenders,
        clock=clock,
        other_damage=evidence.other_damage,
    )


def _judge(
    recoverer: SpanRecoverer, evidence: Evidence, at_all_rot: bool
) -> tuple[dict[bytes, FileVerdict], Clock]:
    """Judge the files, and do so again if the rotted ones show a shift that the others did not.

    Once repaired they will count as intact, and a check must foretell what the next one finds.
    """
    while True:
        clock, files = evidence.clock, evidence.files
        if recoverer.parity_set.knows_times:
            files = look_closer(recoverer, evidence, at_all_rot=at_all_rot)
        verdicts = judge_files(files.values(), clock)
        later = Clock.of(evidence.shifts + _shifts_of_rot(verdicts.values()))
        seen = clock.seen | (later.seen - {0, None}) if clock.seen else clock.seen
        wider = clock._replace(shifts=clock.shifts | later.shifts, seen=seen)
        if wider == clock:
            return verdicts, clock
        evidence = evidence._replace(clock=wider)


def _shifts_of_rot(verdicts: Iterable[FileVerdict]) -> Counter[int | None]:
    shifts = Counter[int | None]()
    for file, state, damaged, holder in verdicts:
        now = holder.status if holder else file.status
        if now and damaged and state in (FileState.ROTTED, FileState.MOVED):
            shifts[shift_of(file.entry.mtime_ns, now.mtime_ns)] += 1
    return shifts
