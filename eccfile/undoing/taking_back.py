"""Takes one run back as a whole: it checks and plans everything, and only then writes."""

import contextlib
from collections.abc import Sequence
from typing import NamedTuple

from eccfile.errors import FormatError, StorageError
from eccfile.parity.native.opening import open_parity_set
from eccfile.parity.native.parity_set import NativeSet
from eccfile.parity.native.volumes.names import is_stored
from eccfile.parity.native.volumes.output import stored_files
from eccfile.parity.native.volumes.source import VolumeSource
from eccfile.parity.retired import is_retired
from eccfile.remembering.framing import DamagedLogError
from eccfile.remembering.log import RunLog
from eccfile.remembering.places import path_of
from eccfile.remembering.runs import History
from eccfile.remembering.undecided import read_undecided, write_undecided
from eccfile.scrubbing.known import put_back_findings
from eccfile.storage.paths import SafePath
from eccfile.storage.sources import Source
from eccfile.text import printable
from eccfile.undoing.due import Due, interrupted_before
from eccfile.undoing.earlier import FilesPlan, plan_files_back
from eccfile.undoing.files_back import find_unwritable, put_files_back
from eccfile.undoing.finding import VersionFinder
from eccfile.undoing.records_back import plan_records_back, reverse
from eccfile.undoing.sidecar_back import Exchange, changes_between, exchange, plan_exchange
from eccfile.updating.apply import apply
from eccfile.updating.checking import SidecarPlan
from eccfile.updating.job import Job
from eccfile.updating.layout import Layout
from eccfile.updating.options import SidecarOptions, settings_of
from eccfile.updating.refusals import require_held_bytes
from eccfile.updating.survey import comparing_for
from eccfile.verification.files import ProtectedFiles, list_files
from eccfile.verification.part import Part
from eccfile.work import Work


class Target(NamedTuple):
    """What an undo works on: a history, and the data and the sidecar that it belongs to."""

    history: History
    data: str
    part: Part
    #: It is None for a PAR2 set, and for a sidecar that is gone or cannot be read.
    sidecar: NativeSet | None


class UndoPlan(NamedTuple):
    """All that an undo will do."""

    #: The run, and then the interrupted runs whose work it has finished.
    dues: Sequence[Due]
    files: FilesPlan
    sidecar: SidecarPlan | Exchange | None
    #: For each path that cannot be put back, the reason. With any, nothing may be written.
    refusals: dict[str, str]


def plan_undo(target: Target, due: Due, work: Work, stack: contextlib.ExitStack) -> UndoPlan:
    """Check and plan all that takes a run back. This writes nothing."""
    due.run.check()
    dues, files = _plan_files(target, due)
    unwritable = find_unwritable(files, target.data)
    refusals = {}
    for name, reason in (files.refusals | unwritable).items():
        refusals[path_of(target.data, name).path] = reason
    sidecar = None
    if due.changes_sidecar and not refusals:
        try:
            planner = _SidecarPlanner(target, due, work, stack)
            sidecar, refusals = planner.plan(files)
        except (FormatError, StorageError) as error:
            refusals[target.history.sidecar] = str(error)
    return UndoPlan(dues, files, sidecar, refusals)


def _plan_files(target: Target, due: Due) -> tuple[list[Due], FilesPlan]:
    """Plan the files for a run, and for as many of the interrupted runs before it as can go too."""
    dues = [due]
    files = plan_files_back(dues, target.data)
    with contextlib.suppress(DamagedLogError):  # That log is reported when its own turn comes.
        for earlier in interrupted_before(target.history, due, target.part):
            earlier.run.check()
            together = plan_files_back([*dues, earlier], target.data)
            if together.refusals:
                break
            dues.append(earlier)
            files = together
    return dues, files


def apply_undo(target: Target, plan: UndoPlan, log: RunLog, work: Work) -> None:
    """Carry out an undo.

    The sidecar comes first, because it is computed from the files as they were checked.
    """
    log.save(b"", [])
    if isinstance(plan.sidecar, Exchange):
        assert target.sidecar is not None
        exchange(plan.sidecar, target.sidecar, log)
    elif plan.sidecar:
        apply(plan.sidecar, log)
        _mark_undecided(plan.sidecar)
    put_files_back(plan.files, target.data, log, work)
    if plan.files.restored:
        unsaved = plan.files.unsaved - plan.files.restored
        run_ns = plan.dues[0].run.head.time_ns

        def is_put_back(name: bytes) -> bool:
            return target.part.has(name) and name not in unsaved

        put_back_findings(log, run_ns, is_put_back)


def remove_kept_beside(target: Target, plan: UndoPlan) -> None:
    """Remove the sidecar that a log of version 1 has kept, now that it is back in its place."""
    run = plan.dues[0].run
    kept = target.history.kept_sidecar(run)
    if kept and run.account.kept_beside and isinstance(plan.sidecar, Exchange):
        for path in stored_files(kept):
            with contextlib.suppress(StorageError):
                SafePath.at(path).remove()


def _mark_undecided(plan: SidecarPlan) -> None:
    """Make the next update read each file that has its earlier record's size and mtime."""
    tree = plan.job.files.tree
    revision = plan.revision
    earlier = []
    for name, entry in revision.held.items():
        if is_retired(name):
            earlier.append(entry)
    earlier += [revived.entry for revived in revision.revived]
    look_alikes = set()
    for entry in earlier:
        status = tree.stats.get(entry.name)
        if not status or status.size != entry.size:
            continue
        if status.has_mtime(entry.mtime_ns):
            look_alikes.add(entry.name)
    if look_alikes and plan.job.sidecar.is_folder:
        sidecar = plan.job.sidecar.source.name
        write_undecided(sidecar, read_undecided(sidecar) | look_alikes)


def _overwritten(earlier: FilesPlan, files: ProtectedFiles) -> dict[bytes, Source]:
    """Return what each file will hold that the undo writes. A patch reaches its hard links too."""
    contents = {}
    for logged_name, state in earlier.states.items():
        name = files.lone_name or logged_name
        if state.is_as_on_disk or not files.tree.has_file(name):
            continue
        contents[name] = state.content
        is_patched = state.pages is not None
        if is_patched and files.tree.stats[name].links > 1:
            hard_links = files.tree.hard_links_of({name})
            contents |= dict.fromkeys(hard_links, state.content)
    return contents


class _SidecarPlanner:
    """Plans the sidecar of an undo: a kept one that is put back, or one with earlier records."""

    def __init__(self, target: Target, due: Due, work: Work, stack: contextlib.ExitStack) -> None:
        if target.sidecar is None:
            raise StorageError(f"{printable(target.history.sidecar)} is gone, or cannot be read")
        self._target = target
        self._sidecar = target.sidecar
        self._due = due
        self._work = work
        self._stack = stack
        self._settings_today = settings_of(target.sidecar)
        self._settings = self._settings_today
        change = due.run.account.sidecar
        if change and change.old_settings and not target.part:
            self._settings = change.old_settings

    def plan(self, earlier: FilesPlan) -> tuple[SidecarPlan | Exchange | None, dict[str, str]]:
        """Plan the earlier sidecar. Returns the plan, or None and the refusals by their paths."""
        files = self._list_files()
        if plan := self._plan_exchange(files):
            return plan, {}
        run = self._due.run
        if not run.head.identity and not self._target.part:
            raise StorageError("only the old sidecar had the earlier records, and it is gone")
        if not (self._sidecar.identity and self._settings and self._settings_today):
            sidecar = printable(self._sidecar.source.name)
            raise StorageError(f"too little is left of {sidecar}")
        job = Job(
            sidecar=self._sidecar,
            files=files,
            layout=Layout(self._sidecar, files),
            old_options=SidecarOptions.of(self._settings_today),
            options=SidecarOptions.of(self._settings),
            work=self._work,
        )
        history = self._target.history
        finder = VersionFinder(history, self._sidecar, files, self._work, self._stack)
        overwritten = _overwritten(earlier, files)
        reversal = reverse(self._due.changes, job, finder, overwritten)
        if reversal.refusals:
            refusals = {}
            for name, reason in reversal.refusals.items():
                refusals[files.safe_path(name).path] = reason
            return None, refusals
        undecided = read_undecided(history.sidecar)
        planned = plan_records_back(reversal, job, undecided, overwritten)
        require_held_bytes(planned, "`eccfile repair --before` restores old versions without that")
        return planned, {}

    def _list_files(self) -> ProtectedFiles:
        """List all that either today's records or the earlier ones may name."""
        excludes = list(self._sidecar.excludes)
        if self._settings:
            earlier = self._settings.recipe.excludes
            excludes = [glob for glob in excludes if glob in earlier]
        comparing = comparing_for(self._sidecar, self._work)
        return list_files(self._sidecar, self._target.data, Part(), excludes, comparing)

    def _plan_exchange(self, files: ProtectedFiles) -> Exchange | None:
        """Plan to put a kept sidecar back, if that takes back this run and nothing else."""
        run = self._due.run
        path = self._target.history.kept_sidecar(run)
        if self._target.part or not (path and is_stored(path)):
            return None
        kept, _ = self._stack.enter_context(open_parity_set(path, rereads=True))
        if kept.holds_data or kept.is_folder != self._sidecar.is_folder:
            raise StorageError(f"{printable(path)} is no sidecar of {printable(files.path)}")
        if isinstance(kept.source, VolumeSource) and kept.source.missing:
            volume = kept.source.missing[0]
            raise StorageError(f"{printable(volume)} is gone")
        changes = changes_between(self._sidecar, kept, files)
        settings = self._settings
        if run.account.kept_beside:
            settings = settings_of(kept)
        else:
            changed_by_run = set()
            for change in run.account.changes:
                changed_by_run.update(change.names)
            for change in changes:
                names = map(files.logged_name, change.names)
                if not changed_by_run.issuperset(names):
                    return None
        return plan_exchange(self._sidecar, kept, settings, changes, files, self._work)
