"""`update`: record a user's changes in a sidecar, and keep the old versions."""

import contextlib
import os
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from eccfile.api.opening import open_parity_file
from eccfile.api.reporting import sidecar_report
from eccfile.api.reports import IncompleteRepairError, Report, UnrecoverableError
from eccfile.api.update_report import update_report
from eccfile.api.write_reporting import conclude_protection, with_foretold_history, with_history
from eccfile.api.write_reports import UpdateReport
from eccfile.errors import StorageError, UsageError
from eccfile.parity.finding.lookup import pair
from eccfile.parity.finding.naming import Pair, name_within
from eccfile.parity.native.parity_set import NativeSet
from eccfile.platform import system
from eccfile.protection.left_out import LeftOut
from eccfile.protection.options import stored_excludes
from eccfile.remembering.log import RunLog
from eccfile.remembering.undecided import read_undecided, write_undecided
from eccfile.repairing.actions import RepairOutcome
from eccfile.storage.endpoints import PathName, as_list, name_of
from eccfile.storage.excludes import excludes_without
from eccfile.storage.paths import SafePath
from eccfile.storage.tree import Tree
from eccfile.text import counted, printable
from eccfile.updating.apply import Applied, apply
from eccfile.updating.checking import SidecarPlan, check_and_plan
from eccfile.updating.fates import decide
from eccfile.updating.job import Job
from eccfile.updating.layout import Layout
from eccfile.updating.options import SidecarOptions, settings_of
from eccfile.updating.refusals import (
    LossLimit,
    require_held_bytes,
    require_its_own_data,
    require_readable,
    require_small_loss,
)
from eccfile.updating.rot_warning import maybe_rotted
from eccfile.updating.scope import Accepted, Scope
from eccfile.updating.survey import comparing_for, survey
from eccfile.verification.files import ProtectedFiles, list_files
from eccfile.verification.part import Part
from eccfile.verification.sidecars import verify_files
from eccfile.verification.spans import SpanRecoverer
from eccfile.verification.wrong_sidecar import (
    not_here,
    require_recorded_part,
    require_right_sidecar,
    require_whole_folder,
)
from eccfile.work import Progress, Work


class _Request(NamedTuple):
    dry_run: bool
    accept: list[str]
    code: str | None
    redundancy: float | None
    exclude: list[str]
    include: list[str]
    max_loss: LossLimit | None
    backup: bool


def update(
    path: PathName,
    *,
    parity: PathName | None = None,
    dry_run: bool = False,
    accept: Sequence[PathName] = (),
    jobs: int | None = None,
    progress: Progress | None = None,
    memory: int | None = None,
    code: str | None = None,
    redundancy: float | None = None,
    exclude: Sequence[str] = (),
    include: Sequence[str] = (),
    max_loss: int | str | None = None,
    backup: bool = True,
) -> UpdateReport:
    """Make a sidecar match its edited file or folder, or only a part of that folder.

    In a large folder, it usually reads only the changed files, and appends to the sidecar.
    Rot in what has to be read is repaired first; if it cannot be, UnrecoverableError is raised
    and the sidecar stays as it was. A file with new bytes but its old mtime is left `undecided`,
    unless it or a folder above it is in `accept`. With `dry_run`, the report says what would be
    done, and nothing is written.

    The old versions of deleted and edited files stay in the parity as retired files. When that is
    computed again they are saved in the history, unless `backup` is off.
    If they had more bytes than `max_loss`, which may be a share such as "2%", nothing is written.

    The options stay as they are, apart from a `code` or `redundancy` that is given. `exclude` adds
    to the stored excludes, and `include` takes some of those back. A busy or unreadable file is
    left out, as for `protect`.
    """
    paired = pair(path, parity)
    work = Work(jobs, progress, memory)
    if paired.par2:
        raise UsageError(
            f"{printable(name_of(paired.parity_file))} is a PAR2 set, and eccfile does not write "
            "those; `eccfile protect` makes a sidecar, which can be updated"
        )
    request = _Request(
        dry_run=dry_run,
        accept=[name_of(each) for each in as_list(accept)],
        code=code,
        redundancy=redundancy,
        exclude=[name_of(each) for each in as_list(exclude)],
        include=[name_of(each) for each in as_list(include)],
        max_loss=None if max_loss is None else LossLimit.parse(max_loss),
        backup=backup,
    )
    with contextlib.ExitStack() as stack:
        opening = open_parity_file(paired, work.memory, lock=True)
        sidecar, _ = stack.enter_context(opening)
        paired = paired.fitted_to(sidecar)
        _require_updatable(sidecar, paired, request)
        log = RunLog(sidecar.source.name, "update", sidecar.identity)
        stack.enter_context(log)
        run = _Run(sidecar, paired, request, log, work)
        report = run.left_out.retrying(run.attempt)
        if dry_run:
            report = with_foretold_history(report, log, paired.data_path, adds_a_run=run.writes)
        else:
            report = with_history(report, log, paired.data_path)
    return conclude_protection(report)


def _accepted(data: str, paths: list[str], tree: Tree) -> Accepted:
    """Turn the paths of `--accept` into the names of files and folders in the tree."""
    files = set()
    folders = set()
    for path in paths:
        name = name_within(data, path)
        if name is None:
            raise UsageError(
                f"--accept takes a file or folder in {printable(data)}, and {printable(path)} is "
                "not one; give its path as `eccfile update` shows it"
            )
        on_disk = system.path.join(os.fsencode(data), name)
        is_folder = system.path.isdir(on_disk)
        spelled = tree.spelled(name)
        if is_folder:
            folders.add(spelled)
        else:
            files.add(spelled or SafePath.of(data).name)
    return Accepted(frozenset(files), frozenset(folders))


class _Run:
    """One update. It lists the folder once, and again only if a file proves to be busy."""

    def __init__(
        self, sidecar: NativeSet, paired: Pair, request: _Request, log: RunLog, work: Work
    ) -> None:
        self._sidecar = sidecar
        self._paired = paired
        self._request = request
        self._log = log
        self._work = work
        self._undecided_before = read_undecided(sidecar.source.name)
        self.left_out = LeftOut()
        #: The plan changes the sidecar or repairs a file.
        self.writes = False
        # What this run has repaired so far, by the names on the disk, and the backups of that.
        self._repaired = set[bytes]()
        self._backups: list[str] = []

    def attempt(self) -> UpdateReport:
        """List, check, plan and apply once. A dry run applies nothing."""
        job, scope = self._list()
        found = survey(job, scope, self._undecided_before)
        decide_fates = partial(decide, files=job.files, scope=scope)
        plan = check_and_plan(job, found, decide_fates)
        self._require_allowed(plan, scope)
        self.writes = bool(plan.spans or plan.revision.repairs)
        like_rot = maybe_rotted(plan, scope)
        applied = Applied(RepairOutcome())
        if self._request.dry_run:
            self._repaired.update(plan.revision.repairs.values())
        else:
            applied = apply(plan, self._log, self._note_repair, backup=self._request.backup)
        self._require_no_rot_left(plan, applied.repair)
        if not self._request.dry_run:
            self._remember_undecided(plan)
        return update_report(
            plan,
            applied,
            scope,
            self._repaired,
            like_rot,
            self._backups,
            dry_run=self._request.dry_run,
            backup=self._request.backup,
        )

    def _list(self) -> tuple[Job, Scope]:
        """List the files, and put together what this attempt works on."""
        sidecar = self._sidecar
        request = self._request
        path = self._paired.data_path
        kept_globs = excludes_without(sidecar.excludes, request.include, path)
        part = Part(self._paired.part)
        comparing = comparing_for(sidecar, self._work)
        files = list_files(sidecar, path, part, kept_globs, comparing)
        require_recorded_part(sidecar, files, or_new=True)
        excludes: list[bytes] = []
        if sidecar.is_folder:
            self.left_out.meet(files.tree, files.matching.new)
            require_whole_folder(sidecar, files)
            excludes = stored_excludes(request.exclude, path, kept_globs)
        elif errors := files.tree.errors():
            raise errors[0]
        elif not len(files.tree.stats):
            raise not_here(sidecar, path)
        accepted = _accepted(path, request.accept, files.tree)
        new_globs = excludes[len(kept_globs) :]
        scope = Scope.of(files.tree, files.part, self.left_out, accepted, new_globs)
        # The parity may need files outside the part. So from here on, `files` covers the whole
        # folder, and `scope` keeps the part.
        files = replace(files, part=Part())
        settings = settings_of(sidecar)
        if not (settings and sidecar.identity and files.matching.complete):
            raise self._too_little_left(files)
        old_options = SidecarOptions.of(settings)
        protection = old_options.protection.changed(request.code, request.redundancy)
        options = old_options._replace(protection=protection, excludes=excludes)
        layout = Layout(sidecar, files)
        job = Job(sidecar, files, layout, old_options, options, self._work)
        return job, scope

    def _require_allowed(self, plan: SidecarPlan, scope: Scope) -> None:
        require_readable(plan, scope)
        require_its_own_data(plan, named=self._paired.named)
        require_held_bytes(plan, "Update the whole folder, or --exclude that file")
        if self._request.max_loss is not None:
            require_small_loss(plan, scope, self._request.max_loss)
        files = plan.job.files
        if files.lone_name and plan.revision.undecided and plan.job.has_new_options:
            raise StorageError(
                f"{printable(files.path)} has new bytes but its old mtime, so its options "
                "were not changed; record it with --accept, or run `eccfile repair`, first"
            )

    def _note_repair(self, plan: SidecarPlan, outcome: RepairOutcome) -> None:
        """Remember what was repaired, so that our own writes do not make a file look busy."""
        repairs = plan.revision.repairs
        for name in outcome.repaired:
            if name in repairs:
                self._repaired.add(repairs[name])
        links = plan.job.files.tree.hard_links_of(self._repaired)
        self.left_out.own_writes |= self._repaired | links
        self._backups += outcome.backups.values()

    def _require_no_rot_left(self, plan: SidecarPlan, outcome: RepairOutcome) -> None:
        """Stop the update if a repair has failed, or if a file has rotted beyond repair."""
        files = plan.job.files
        stopped = f"{printable(files.path)} was not updated"
        if self._repaired and not self._request.dry_run:
            repaired = counted(len(self._repaired), "file")
            stopped += f", after {repaired} had been repaired"
        file_errors = iter(outcome.errors.values())
        if error := next(file_errors, outcome.failure):
            report = self._report_of_check(plan, outcome)
            raise IncompleteRepairError(f"{stopped}: {error}", report)
        if plan.revision.lost:
            path = files.safe_path(plan.revision.lost[0]).path
            raise UnrecoverableError(
                f"{stopped}: {printable(path)} has rotted beyond repair. "
                "Copy a good version over it, or delete it. To record it as it is now, name the "
                "file itself with --accept",
                self._report_of_check(plan, outcome),
            )

    def _report_of_check(self, plan: SidecarPlan, outcome: RepairOutcome) -> Report:
        sidecar = self._sidecar
        checked = plan.checked
        report = sidecar_report(sidecar, checked, outcome, edits_are_damage=not sidecar.is_folder)
        size = plan.job.layout.size
        return replace(report, size=size, undo=self._log.finish())

    def _too_little_left(self, files: ProtectedFiles) -> UnrecoverableError:
        """Make the error for a sidecar that has lost records. A wrong sidecar is refused here."""
        sidecar = self._sidecar
        checked = verify_files(SpanRecoverer(sidecar, files, self._work))
        if sidecar.is_folder or files.made_for_other_name:
            require_right_sidecar(sidecar, checked, named=self._paired.named)
        return UnrecoverableError(
            f"{printable(files.path)} was not updated: too little is left of its sidecar to tell "
            "rot from edits; `eccfile protect -f` records everything as it is",
            sidecar_report(sidecar, checked, edits_are_damage=not sidecar.is_folder),
        )

    def _remember_undecided(self, plan: SidecarPlan) -> None:
        revision = plan.revision
        undecided = revision.undecided | (self._undecided_before & revision.postponed)
        if self._sidecar.is_folder and undecided != self._undecided_before:
            write_undecided(self._sidecar.source.name, undecided)


def _require_updatable(sidecar: NativeSet, paired: Pair, request: _Request) -> None:
    if sidecar.holds_data:
        raise UsageError(
            f"{printable(sidecar.source.name)} is a container, which has nothing to take "
            "in; `eccfile encode -f` writes it anew"
        )
    changes_strength = request.code or request.redundancy is not None
    changes_excludes = request.exclude or request.include
    if paired.part and (changes_strength or changes_excludes):
        raise UsageError(
            "-c, -r, --exclude and --include are for the whole folder; "
            f"give {printable(paired.data_path)} as the path"
        )
