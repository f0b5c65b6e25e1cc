"""`update`: take a user's changes into a sidecar, and never rot."""

import contextlib
import os
from collections.abc import Iterator, Sequence
from dataclasses import replace

from eccfile.api.opening import open_pair
from eccfile.api.reporting import conclude_protection, sidecar_report, update_report
from eccfile.api.reports import IncompleteRepairError, UnrecoverableError, UpdateReport
from eccfile.errors import UsageError
from eccfile.platform import system
from eccfile.protection.decisions import Accepted, decide
from eccfile.protection.left_out import LeftOut
from eccfile.protection.options import stored_excludes
from eccfile.protection.scope import Scope
from eccfile.protection.suspicions import NeedsCheck
from eccfile.protection.undecided import read_undecided, write_undecided
from eccfile.protection.updates import UpdateRequest, take_in
from eccfile.repairing.actions import Plan
from eccfile.repairing.apply import apply_plan
from eccfile.repairing.plan import RepairOptions, plan_repair
from eccfile.sets.naming import Pair, name_within, pair
from eccfile.sets.native.parity_set import NativeSet
from eccfile.sets.native.volume_output import set_name
from eccfile.storage.endpoints import PathName, as_list, name_of
from eccfile.storage.paths import SafePath
from eccfile.storage.sources import MediaError, changed, failure
from eccfile.text import printable
from eccfile.undoing.log import UndoLog
from eccfile.verification.files import ProtectedFiles
from eccfile.verification.part import Part
from eccfile.verification.sidecars import verify_files
from eccfile.verification.spans import SpanRecoverer
from eccfile.verification.wrong_sidecar import require_recorded_part, require_right_sidecar
from eccfile.work import Progress, Work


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
) -> UpdateReport:
    """Make a sidecar match its edited file or folder, or only a part of that folder.

    Rot in what has to be read is repaired first; if it cannot be, UnrecoverableError is raised
    and the sidecar stays as it was. Spans in which no file changed are not read. A file with new
    bytes but its old mtime is left `undecided`, unless it or a folder above it is in `accept`.
    With `dry_run`, the report says what would be done, and nothing is written.

    The options stay as they are, apart from a `code` or `redundancy` that is given. `exclude` adds
    to the stored excludes, and `include` takes some of those back. A busy or unreadable file is
    left out, as for `protect`.
    """
    paired, work = pair(path, parity), Work(jobs, progress, memory)
    if paired.par2:
        raise UsageError(
            f"{printable(name_of(paired.parity_file))} is a PAR2 set, and eccfile does not write "
            "those; `eccfile protect` makes a sidecar, which can be updated"
        )
    exclude, include = ([name_of(each) for each in as_list(given)] for given in (exclude, include))
    request = UpdateRequest(Accepted(), set(), dry_run, code, redundancy, exclude, include)
    with contextlib.ExitStack() as stack:
        run = _Run(paired, [name_of(each) for each in as_list(accept)], work, stack)
        report = run.left_out.attempts(lambda: run.attempt(request))
        return conclude_protection(replace(report, undo=run.finish()))


def _accepted(data: str, paths: list[str]) -> Accepted:
    files, folders = set(), set()
    for path in paths:
        if (name := name_within(data, path)) is None:
            raise UsageError(
                f"--accept takes a file or folder in {printable(data)}, and {printable(path)} is "
                "not one; give its path as `eccfile update` shows it"
            )
        if system.path.isdir(system.path.join(os.fsencode(data), name)):
            folders.add(name)
        else:
            files.add(name or SafePath.of(data).name)
    return Accepted(frozenset(files), frozenset(folders))


class _Run:
    """The steps of one update. Each opens the sidecar anew, with a new listing of the folder."""

    def __init__(
        self, paired: Pair, accept: list[str], work: Work, stack: contextlib.ExitStack
    ) -> None:
        self._paired, self._accept, self._work = paired, accept, work
        self._sidecar = set_name(name_of(paired.parity_file))
        self._undo = stack.enter_context(contextlib.closing(UndoLog(self._sidecar)))
        self._undecided_before, self.left_out = read_undecided(self._sidecar), LeftOut()
        # What earlier attempts have repaired, and kept.
        self._repaired, self._backups = set[bytes](), list[str]()

    def finish(self) -> str | None:
        return self._undo.finish()

    def attempt(self, request: UpdateRequest) -> UpdateReport:
        with contextlib.suppress(NeedsCheck, MediaError):
            return self._take_in(request)
        request = self._repair_rot(request)
        try:
            return self._take_in(request)
        except NeedsCheck:
            raise changed(self._paired.data_path) from None

    @contextlib.contextmanager
    def _open(
        self, request: UpdateRequest
    ) -> Iterator[tuple[NativeSet, ProtectedFiles, Scope, UpdateRequest]]:
        """Yield all of the folder's files, since any may be needed, and the scope among them."""
        opening = open_pair(self._paired, self._work.memory, lock=True, included=request.include)
        with opening as (sidecar, files):
            _require_updatable(sidecar, files, request)
            if sidecar.is_folder:
                self.left_out.meet(files.tree, files.renames.new)
            elif errors := files.tree.errors():
                raise errors[0]
            globs = stored_excludes(request.exclude, files.path, sidecar.excludes)
            added = globs[len(sidecar.excludes) :] if sidecar.is_folder else []
            accepted = _accepted(files.path, self._accept).with_links(files.tree)
            yield (
                sidecar,
                replace(files, part=Part()),
                Scope.of(files.tree, files.part, self.left_out, added),
                request._replace(accepted=accepted, undecided_before=self._undecided_before),
            )

    def _repair_rot(self, request: UpdateRequest) -> UpdateRequest:
        """Check everything, repair what looks like rot, and add the decisions to the request."""
        with self._open(request) as (sidecar, files, scope, request):
            recoverer = SpanRecoverer(sidecar, files, self._work, cache=True)
            checked = verify_files(recoverer, at_all_rot=True)
            if sidecar.is_folder or files.made_for_other_name:
                require_right_sidecar(sidecar, checked, named=self._paired.named)
            for name, verdict in checked.verdicts.items():
                if verdict.evidence.error and scope.takes(name):
                    raise failure("read", files.tree.path(name), OSError(0, verdict.evidence.error))
            decided = decide(checked, request.accepted, scope)
            plan = plan_repair(checked, RepairOptions(only=decided.to_repair))
            outcome = apply_plan(
                Plan() if request.dry_run else plan, checked, recoverer, self._undo
            )
            report = sidecar_report(
                sidecar, checked, outcome, edits_are_damage=not sidecar.is_folder
            )
        stopped = f"{printable(files.path)} was not updated"
        for error in outcome.errors.values():
            raise IncompleteRepairError(f"{stopped}: {error}", replace(report, undo=self.finish()))
        for name in decided.lost:
            raise UnrecoverableError(
                f"{stopped}: {printable(files.safe_path(name).path)} has rotted beyond repair. "
                "Restore it from a backup, or if this is your own edit, name it with --accept",
                replace(report, undo=self.finish()),
            )
        if report.spans_missing or not (sidecar.origin and sidecar.origin.code):
            raise UnrecoverableError(
                f"{stopped}: too little is left of its sidecar to tell rot from edits; "
                "`eccfile protect -f` takes in everything as it is",
                replace(report, undo=self.finish()),
            )
        self._repaired.update(decided.to_repair.values())
        self._backups += outcome.backups.values()
        return request._replace(decided=decided, sound=checked.summary.parity_file.restorable)

    def _take_in(self, request: UpdateRequest) -> UpdateReport:
        with self._open(request) as (sidecar, files, scope, request):
            done = take_in(sidecar, files, scope, request, self._undo, self._work)
            undecided = done.changes.undecided | (self._undecided_before & done.changes.postponed)
            if sidecar.is_folder and not request.dry_run and undecided != self._undecided_before:
                write_undecided(self._sidecar, undecided)
        report = update_report(done, sidecar, files, scope, sorted(self._repaired), request.dry_run)
        return replace(report, backups=tuple(self._backups))


def _require_updatable(sidecar: NativeSet, files: ProtectedFiles, request: UpdateRequest) -> None:
    if sidecar.holds_data:
        raise UsageError(
            f"{printable(sidecar.source.name)} is a container, which has nothing to take "
            "in; `eccfile encode -f` writes it anew"
        )
    options = request.code or request.redundancy is not None or request.exclude or request.include
    if files.part and options:
        raise UsageError(
            "-c, -r, --exclude and --include are for the whole folder; "
            f"give {printable(files.path)} as the path"
        )
    require_recorded_part(sidecar, files, or_new=True)
