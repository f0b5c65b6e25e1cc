"""Writes the new sidecar of an update, in one piece or in volumes as the old one is."""

import stat
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from eccfile.format.entry import EntryTable
from eccfile.format.geometry import Geometry
from eccfile.format.manifest import Recipe
from eccfile.format.volumes import Cutting
from eccfile.platform import system
from eccfile.protection.appending import Appended
from eccfile.protection.changes import HELD, Changes
from eccfile.protection.files import forecast_file, write_file_sidecar
from eccfile.protection.fitting import cut_to_size
from eccfile.protection.folders import FolderWriter, OldSidecar, planner_for, version_for
from eccfile.protection.options import Protection
from eccfile.protection.replacing import replace_sidecar
from eccfile.protection.reuse import Making, SpanPlan
from eccfile.protection.scope import Scope
from eccfile.protection.span_writer import Written
from eccfile.protection.strength import Coded
from eccfile.protection.suspicions import NeedsCheck
from eccfile.sets.entries import folder_name, sizes_of
from eccfile.sets.native.parity_set import NativeSet
from eccfile.sets.native.volume_output import NewVolumes
from eccfile.sets.native.volume_source import VolumeSource
from eccfile.storage.audience import Audience, audience_of, audience_of_tree
from eccfile.storage.endpoints import open_input
from eccfile.storage.outputs import NewFile, Output
from eccfile.storage.paths import SafePath
from eccfile.undoing.log import UndoLog
from eccfile.verification.files import ProtectedFiles
from eccfile.verification.limits import kept_modes
from eccfile.verification.spans import SpanRecoverer
from eccfile.verification.wrong_sidecar import not_here, wrong_sidecar
from eccfile.work import Work


@dataclass(frozen=True)
class SidecarRewrite:
    """Its writing methods return the new sidecar, and the path of the old one if that is kept."""

    sidecar: NativeSet
    files: ProtectedFiles
    protection: Protection
    recipe: Recipe
    before: Written
    #: The log in which to note that the old sidecar is kept, or None if it is not to be.
    undo: UndoLog | None
    work: Work

    def of_file(self, changes: Changes) -> tuple[Written, str | None]:
        def write(out: Output) -> Written:
            written = write_file_sidecar(out, data, self.protection, self.work)
            if not changes.fresh and written.last_header.digest != self.before.last_header.digest:
                raise NeedsCheck
            return written

        with open_input(self.files.path, strict=True) as data:
            if data.stat and not system.HOLDS_MODES_AND_LINKS and (origin := self.sidecar.origin):
                mode = int(kept_modes(origin.entries.modes, np.array([data.stat.mode]))[0])
                data.stat = data.stat._replace(mode=stat.S_IFREG | (mode or data.stat.mode))
            forecast = partial(forecast_file, data, self.protection, holds_data=False)
            return self._replace(audience_of(data), write, forecast)

    def plan_folder(self, changes: Changes, scope: Scope, *, reuse: bool) -> list[SpanPlan]:
        sidecar, path, tree, size = self.sidecar, self.files.path, self.files.tree, self.before.size
        survivors = size - sum(entry.size for entry in changes.dropped)
        if size and not (survivors or any(tree.has_file(entry.name) for entry in changes.dropped)):
            raise not_here(sidecar, path)
        if sidecar.made_for != folder_name(path) and 2 * survivors < size:
            raise wrong_sidecar(sidecar, path, "most of its data is not here")
        names = [entry.name for entry in changes.fresh]
        rows = tree.stats.rows_of(names)
        homes = {
            row: changes.homes[name]
            for name, row in zip(names, rows.tolist(), strict=True)
            if name in changes.homes
        }
        others = (name for name in self.files.renames.new if not scope.takes(name))
        without = {*others, *changes.postponed, *scope.excluded} - {*changes.moved}
        return planner_for(tree, self.protection, without).update(
            changes.spans, rows, homes, reuse=reuse, must_reuse=bool(changes.postponed)
        )

    def read_only(self, changes: Changes, plans: Sequence[SpanPlan]) -> None:
        """Read the files that the plan would read, to meet the rot that it would meet."""
        tree, kept = self.files.tree, changes.kept
        read = [plan.hand.rows for plan in plans if plan.making is Making.COMPUTE]
        for row in np.unique(np.concatenate(read)).tolist() if read else ():
            source = tree.source(tree.stats.names[row], strict=True) if kept.known[row] else None
            if source and source.digest() != kept.digests[row].tobytes():
                raise NeedsCheck

    def of_folder(self, changes: Changes, plans: Sequence[SpanPlan]) -> tuple[Written, str | None]:
        def require_recorded_bytes(entries: EntryTable, span: Coded) -> None:
            if changes.kept.contradict(entries, span.load.rows).any():
                raise NeedsCheck

        tree, count, last = self.files.tree, len(changes.spans), self.before.last_header
        version, audience = version_for(plans, sizes_of(tree)), audience_of_tree(tree)
        if any((plan.hand.rows == HELD).any() for plan in plans):
            version = max(version, last.version)
        only_added = not (changes.dropped or changes.moved or changes.touched or self.undo)
        only_added &= sum(plan.making is Making.KEEP for plan in plans) == count < len(plans)
        only_added &= version <= last.version and self.recipe.excludes == self.sidecar.excludes
        end = Appended.to(self.sidecar) if only_added else None
        recoverer = SpanRecoverer(self.sidecar, self.files, self.work, parity=False)
        writer = FolderWriter(
            *(tree, self.protection, self.recipe, plans, last.version if end else version),
            *(self.work, require_recorded_bytes, OldSidecar(recoverer, changes.held_mtimes)),
        )
        if end:
            with end:
                system.limit_access(end.descriptor, *audience)
                end.commit((written := writer.write(end, self.before)).end)
            return written, None
        written, kept = self._replace(audience, writer.write, writer.forecast)
        return written._replace(code=written.code or self.before.code), kept

    def _replace(
        self,
        audience: Audience,
        write: Callable[[Output], Written],
        forecast: Callable[[], Sequence[Geometry]],
    ) -> tuple[Written, str | None]:
        """Write a whole new sidecar, which is no more readable than the old one."""
        status, source = self.sidecar.stat, self.sidecar.source
        audience = audience._replace(
            mode=audience.mode & (stat.S_IMODE(status.mode) if status else 0o666)
        )
        out: Output
        if isinstance(source, VolumeSource):
            count, limit = source.cutting.count, source.cutting.size_limit
            cutting = cut_to_size(forecast(), limit, count) if limit else Cutting(count)
            old = [volume.source.name for volume in source.volumes if volume.own]
            out = NewVolumes(source.name, cutting, old, replace=True, audience=audience)
        else:
            out = NewFile(SafePath.of(source.name), replace=True, audience=audience)
        with out:
            written = write(out)
            return written, replace_sidecar(out, written.end, audience, self.undo)
