"""Checks a file or folder against its sidecar."""

import logging
from collections import Counter
from collections.abc import Container, Iterable, Mapping
from dataclasses import dataclass, field

from eccfile.verification.clock import Clock, shift_of
from eccfile.verification.closer import look_closer
from eccfile.verification.evidence import Evidence, EvidenceCollector, FileEvidence
from eccfile.verification.files import ProtectedFiles
from eccfile.verification.spans import SpanRecoverer, SpanSummary, check_spans
from eccfile.verification.states import FileState, Status
from eccfile.verification.verdicts import FileVerdict, judge_files

_log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False, repr=False)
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
    #: The retired records that were asked for.
    retired: Mapping[bytes, FileEvidence] = field(default_factory=dict)
    #: For each file on which the records disagree, the parity file of the other record.
    conflicts: Mapping[bytes, str] = field(default_factory=dict)

    @property
    def found(self) -> dict[bytes, FileEvidence]:
        """The evidence on each record that has a verdict, or is retired."""
        found = {name: verdict.evidence for name, verdict in self.verdicts.items()}
        found.update(self.retired)
        return found

    def status(self, edits_are_damage: bool, *, ignore_edits: bool = False) -> Status:
        """Say what a repair would achieve. It undoes edits only if they count as damage."""
        sidecar = self.summary.parity_file
        verdicts = list(self.verdicts.values())
        if self.summary.spans_lost:  # Nothing is known of what those spans held.
            return Status.UNRECOVERABLE
        if any(each.is_lost(edits_are_damage) for each in verdicts):
            return Status.UNRECOVERABLE
        # The files can all be had, but the sidecar can be neither mended nor made anew.
        if sidecar.damaged and not (sidecar.restorable or sidecar.needs_new_parity):
            return Status.UNRECOVERABLE
        if ignore_edits:
            verdicts = [verdict for verdict in verdicts if verdict.state is not FileState.EDITED]
        damaged = sidecar.damaged or any(verdict.damaged for verdict in verdicts)
        return Status.REPAIRABLE if damaged else Status.INTACT


def verify_files(
    recoverer: SpanRecoverer, *, everything: bool = False, at_all_rot: bool = False
) -> Verification:
    """Read and judge all that a sidecar protects.

    With `everything`, intact names are kept too. `at_all_rot` is as for `look_closer`.
    """
    files = recoverer.files
    collector = EvidenceCollector(recoverer.parity_set, files, everything)
    recoverer.prove_whole_files()
    summary = check_spans(recoverer, collector.add)
    evidence = collector.result()
    all_verdicts, clock = _judge(recoverer, evidence, at_all_rot)
    intact = evidence.intact_files
    found = evidence.files.values()
    recognised = evidence.intact_bytes or any(file.recognised for file in found)
    verdicts = {}
    for name, verdict in all_verdicts.items():
        entry = verdict.evidence.entry
        is_in_part = files.part.needs(name) or files.part.has(verdict.moved_to)
        if not is_in_part:
            continue
        if verdict.state is FileState.INTACT:
            if entry.has_content:
                intact += 1
            recognised = recognised or entry.size > 0
        elif entry.has_content:
            _log_verdict(files.safe_path(name).path, verdict)
        if everything or verdict.state is not FileState.INTACT:
            verdicts[name] = verdict
    return Verification(
        files=files,
        summary=summary,
        verdicts=verdicts,
        intact_files=intact,
        any_recognised=recognised,
        lenders=evidence.lenders,
        clock=clock,
        other_damage=evidence.other_damage,
        retired=evidence.retired,
    )


def _log_verdict(path: str, verdict: FileVerdict) -> None:
    file = verdict.evidence
    now: tuple[int, int] | str = "gone"
    if file.status:
        now = (file.status.size, file.status.mtime_ns)
    _log.info(
        "%s is %s: its size and mtime were %s and are %s; %d bytes are recognised",
        path,
        verdict.state,
        (file.entry.size, file.entry.mtime_ns),
        now,
        file.recognised,
    )


def _judge(
    recoverer: SpanRecoverer, evidence: Evidence, at_all_rot: bool
) -> tuple[dict[bytes, FileVerdict], Clock]:
    """Judge the files, and do so again if the verdicts show a shift of the mtimes that is new.

    Rotted files count as intact once they are repaired, and a check must foretell the next one.
    """
    while True:
        clock = evidence.clock
        files = evidence.files
        if recoverer.parity_set.knows_times:
            files = look_closer(recoverer, evidence, at_all_rot=at_all_rot)
        verdicts = judge_files(files.values(), clock)
        known_moves = recoverer.files.matching.certain
        found_late = _shifts_found_late(verdicts.values(), known_moves)
        later_clock = Clock.of(evidence.shifts + found_late)
        wider = _widened(clock, later_clock)
        if wider == clock:
            return verdicts, clock
        evidence = evidence._replace(clock=wider)


def _widened(clock: Clock, later: Clock) -> Clock:
    """Add to a clock the shifts that a later one knows. It loses none, so the judging ends."""
    seen = clock.seen
    if seen:  # If it is empty, it allows any shift already.
        seen = seen | (later.seen - {0, None})
    return clock._replace(shifts=clock.shifts | later.shifts, seen=seen)


def _shifts_found_late(
    verdicts: Iterable[FileVerdict], known_moves: Container[bytes]
) -> Counter[int | None]:
    """Count the mtimes of the unedited files that only the verdicts have shown to be so."""
    shifts = Counter[int | None]()
    for file, state, damaged, holder in verdicts:
        now = holder.status if holder else file.status
        has_bytes = file.entry.size > 0
        is_uncounted = damaged or (has_bytes and file.name not in known_moves)
        is_unedited = state in (FileState.ROTTED, FileState.MOVED)
        if now and is_uncounted and is_unedited:
            shift = shift_of(file.entry.mtime_ns, now.mtime_ns)
            shifts[shift] += 1
    return shifts
