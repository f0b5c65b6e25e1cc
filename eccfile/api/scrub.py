"""`scrub`: check a share of the data and its parity, starting with what has waited longest."""

import contextlib
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import fields, replace
from typing import NamedTuple

import numpy as np

from eccfile.api.care_reports import ScrubReport
from eccfile.api.checking import check
from eccfile.api.conflicts import Others
from eccfile.api.opening import open_any, open_par2, open_parity_file, require_true_verdict
from eccfile.api.remembered import Ages, known_damage
from eccfile.api.reporting import container_report, sidecar_report
from eccfile.api.reports import Report
from eccfile.errors import UsageError
from eccfile.parity.base import ParitySet
from eccfile.parity.finding.lookup import pair
from eccfile.parity.finding.naming import Pair
from eccfile.parity.native.parity_set import NativeSet
from eccfile.parity.recording import sizes_of
from eccfile.remembering.checks import PARITY_FILE, read_checks
from eccfile.scrubbing.budget import Budget
from eccfile.scrubbing.known import damaged_names, note_findings
from eccfile.scrubbing.place import Place
from eccfile.scrubbing.reading import Reader, Reading
from eccfile.scrubbing.stretches import (
    Shape,
    Stretch,
    choose,
    shapes_of,
    sizes_by_time,
    stretches_of,
)
from eccfile.storage.endpoints import Endpoint, PathName, as_list, name_of
from eccfile.text import printable
from eccfile.verification.files import ProtectedFiles
from eccfile.verification.part import Selection
from eccfile.verification.sidecars import verify_files
from eccfile.verification.spans import SpanRecoverer, check_spans
from eccfile.verification.states import FileState, Status
from eccfile.verification.wrong_sidecar import require_right_sidecar, require_whole_folder
from eccfile.work import Progress, Work


def scrub(
    path: PathName,
    *,
    parity: PathName | None = None,
    share: float | None = None,
    duration: float | None = None,
    rate: int | None = None,
    jobs: int | None = None,
    progress: Progress | None = None,
    memory: int | None = None,
    volumes: Sequence[PathName] = (),
) -> ScrubReport:
    """Check the data that has waited longest, with its parity, and remember what was found.

    It reads a `share` of the data, in percent, or for a `duration` in seconds, whichever ends
    first. With neither it reads 10%. `rate` is the most bytes to read in a second.

    Damage is no error here, and an edit is no damage: see the report's `status`. To judge damage
    it may read more than was asked for. A PAR2 set is always read whole. `volumes` are those
    volumes of the container or sidecar that lie elsewhere.
    """
    budget = Budget(share, duration, rate)
    return scrub_within(
        budget,
        path,
        parity=parity,
        volumes=as_list(volumes),
        jobs=jobs,
        progress=progress,
        memory=memory,
    )


def scrub_within(
    budget: Budget,
    path: PathName,
    *,
    parity: PathName | None = None,
    volumes: Sequence[Endpoint] = (),
    others: Others = (),
    size: int | None = None,
    paths_left: int = 1,
    jobs: int | None = None,
    progress: Progress | None = None,
    memory: int | None = None,
) -> ScrubReport:
    """Do as `scrub` does, for one of several paths.

    It reads `size` bytes in place of the share, and shares the time with the other `paths_left`.
    `others` is as for `repair`.
    """
    work = Work(jobs, progress, memory)
    work.pace = budget.pace
    paired = pair(name_of(path), parity)
    with open_any(paired, work, volumes, presume=True) as (parity_set, files):
        if files.part:
            raise UsageError(
                f"a scrub is for all of {printable(files.path)}, so give that as the path; "
                "`eccfile verify` checks a part"
            )
        shapes = shapes_of(parity_set)
        place = Place(parity_set.source.name)
        run = _Run(paired, volumes, others, parity_set, files, shapes, place, work)
        try:
            return run.scrub(budget, size, budget.seconds_left / paths_left)
        except BaseException:
            place.save_if_any()
            raise


def waiting_bytes(path: str, parity: str | None) -> Counter[int]:
    """Count the bytes of a path by the time of their last check. No data is read."""
    paired = pair(path, parity)
    work = Work()
    with contextlib.ExitStack() as stack:
        parity_set: ParitySet
        if paired.par2:
            parity_set, _ = stack.enter_context(open_par2(paired, work))
        else:
            opening = open_parity_file(paired, work.memory)
            parity_set, _ = stack.enter_context(opening)
        marks = read_checks(parity_set.source.name).marks
        return sizes_by_time(stretches_of(shapes_of(parity_set), marks))


class _Judged(NamedTuple):
    report: Report
    #: The names that have been judged, and the damage among them, as the history calls them.
    names: set[bytes]
    damage: dict[bytes, FileState]
    #: What counts as checked, beside what the place has noted already.
    stretches: Sequence[Stretch]
    size: int


class _Run(NamedTuple):
    """One scrub of one path."""

    paired: Pair
    volumes: Sequence[Endpoint]
    others: Others
    parity_set: ParitySet
    files: ProtectedFiles
    shapes: Sequence[Shape]
    place: Place
    work: Work

    def scrub(self, budget: Budget, size: int | None, seconds: float) -> ScrubReport:
        """Read about `size` bytes, for at most so many `seconds`, and judge what was found.

        If `size` is None, the budget's share of the data is read. A set that cannot be checked in
        parts is checked whole, whatever the limits. So is a lone file that has something to judge.
        """
        parity_set = self.parity_set
        stretches = stretches_of(self.shapes, self.place.checks.marks)
        total = sum(stretch.size for stretch in stretches)
        if not (isinstance(parity_set, NativeSet) and parity_set.is_in_place()):
            return self._conclude(self._check_everything(stretches), total)
        if size is None:
            size = budget.share_of(total)
        chosen = choose(stretches, size)
        known = set(self.place.checks.damage)
        reader = Reader(parity_set, self.files, known, budget, self.place, self.work)
        reading = reader.read(chosen, seconds)
        if reading.unsettled and not parity_set.is_folder:
            return self._conclude(self._check_everything(stretches), total)
        judged = self._judge(reading, is_all=reading.size == total)
        return self._conclude(judged, total)

    def _check_everything(self, stretches: Sequence[Stretch]) -> _Judged:
        """Check as `verify` does. Only that can judge a lone file, or blocks that have moved."""
        with open_any(self.paired, self.work, self.volumes) as (parity_set, files):
            recoverer = SpanRecoverer(parity_set, files, self.work)
            report, checked = check(
                recoverer, named=self.paired.named, ignore_edits=True, others=self.others
            )
            require_true_verdict(parity_set, report)
        damage = damaged_names(checked)
        state = checked.summary.parity_file
        is_damaged = state.damaged or state.metadata_damaged or checked.summary.spans_lost
        is_damaged_container = parity_set.holds_data and report.status is not Status.INTACT
        if is_damaged or is_damaged_container:
            damage[PARITY_FILE] = FileState.ROTTED
        known_damage_names = self.place.checks.damage.keys()
        names = known_damage_names | damage.keys()
        size = sum(stretch.size for stretch in stretches)
        return _Judged(report, names, damage, stretches, size)

    def _judge(self, reading: Reading, *, is_all: bool) -> _Judged:
        """Judge the suspects as `verify` would, and add what the reading has shown of the rest."""
        with self._as_it_is_now(reading) as (parity_set, files):
            unchanged = _count_unchanged(files, reading.suspects)
            shifts = reading.shifts + Counter({0: unchanged})
            visited = None if reading.suspects else set[int]()
            selection = Selection(reading.suspects, set(), shifts, visited)
            files = replace(files, selection=selection)
            recoverer = SpanRecoverer(parity_set, files, self.work)
            damage = {}
            cleared_files = 0
            if parity_set.holds_data:
                report = container_report(parity_set, files, check_spans(recoverer), Status.INTACT)
            else:
                checked = verify_files(recoverer)
                require_whole_folder(parity_set, files)
                are_all_new = len(files.tree.stats) == len(files.matching.new)
                if are_all_new and reading.suspects:
                    require_right_sidecar(parity_set, checked, named=self.paired.named)
                report = sidecar_report(
                    parity_set, checked, edits_are_damage=False, ignore_edits=True
                )
                cleared_files = len(reading.files - reading.suspects)
                damage = damaged_names(checked)
            report = _with_reading(report, reading, cleared_files)
            require_true_verdict(parity_set, report)
        names = set(map(files.logged_name, reading.suspects))
        if reading.parity_file_damaged:
            damage[PARITY_FILE] = FileState.ROTTED
        if reading.parity_file_damaged or is_all:
            names.add(PARITY_FILE)
        return _Judged(report, names, damage, reading.unsettled, reading.size)

    @contextlib.contextmanager
    def _as_it_is_now(self, reading: Reading) -> Iterator[tuple[ParitySet, ProtectedFiles]]:
        """List the files again, if there are any to judge.

        Hours may have passed, and a file that was edited meanwhile must not pass for rotted.
        """
        if reading.suspects:
            with open_any(self.paired, self.work, self.volumes, presume=True) as opened:
                yield opened
        else:
            yield self.parity_set, self.files

    def _conclude(self, judged: _Judged, total: int) -> ScrubReport:
        """Remember what was found, and make the report. `total` is the size of all the data."""
        sidecar = self.parity_set.source.name
        checks = read_checks(sidecar)
        note_findings(checks, judged.names, judged.damage, self.place.started_ns)
        self.place.finish(checks, judged.stretches)
        ages = Ages.of(self.shapes, checks)
        earlier = {}
        for name, finding in checks.damage.items():
            if name not in judged.damage:
                earlier[name] = finding
        inherited = {}
        for field in fields(Report):
            inherited[field.name] = getattr(judged.report, field.name)
        inherited["size"] = total
        return ScrubReport(
            **inherited,
            checked_bytes=judged.size,
            unchecked_bytes=ages.unchecked_bytes,
            oldest_check_ns=ages.oldest_check_ns,
            earlier_damage=known_damage(earlier, self.files, sidecar),
            checks_file=self.place.path,
        )


def _count_unchanged(files: ProtectedFiles, suspects: set[bytes]) -> int:
    """Count the files that have bytes and their recorded mtimes, and are not to be judged."""
    plain = sizes_of(files.tree) > 0
    matching = files.matching
    names = [*matching.new, *matching.changed, *suspects]
    rows = files.tree.stats.rows_of(names)
    plain[rows[rows >= 0]] = False
    return int(np.count_nonzero(plain))


def _with_reading(report: Report, reading: Reading, cleared_files: int) -> Report:
    """Add to the report on the suspects what was read of the other files, and of the parity."""
    status = report.status
    if status is Status.INTACT and reading.parity_file_damaged:
        status = Status.REPAIRABLE
    return replace(
        report,
        status=status,
        intact_files=report.intact_files + cleared_files,
        data_blocks=max(reading.data_blocks, report.data_blocks),
        damaged_parity_blocks=reading.damaged_parity_blocks,
        metadata_damaged=reading.metadata_damaged,
    )
