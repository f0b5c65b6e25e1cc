"""Writes the new sidecar of an update, with the options that the old one was made with."""

import stat
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from eccfile.format.entry import EntryTable
from eccfile.format.manifest import Manifest
from eccfile.platform import system
from eccfile.protection.appending import Appended
from eccfile.protection.changes import HELD, Changes
from eccfile.protection.files import write_file_sidecar
from eccfile.protection.folders import FolderWriter, OldSidecar, planner_for, version_for
from eccfile.protection.options import Protection
from eccfile.protection.replacing import replace_sidecar
from eccfile.protection.reuse import Making, SpanPlan
from eccfile.protection.span_writer import Written
from eccfile.protection.strength import Coded
from eccfile.protection.suspicions import NeedsCheck
from eccfile.sets.entries import folder_name, sizes_of
from eccfile.sets.native.parity_set import NativeSet
from eccfile.storage.audience import Audience, audience_of, audience_of_tree
from eccfile.storage.endpoints import open_input
from eccfile.storage.outputs import NewFile, Output
from eccfile.storage.paths import SafePath
from eccfile.undoing.log import UndoLog
from eccfile.verification.files import ProtectedFiles
from eccfile.verification.spans import SpanRecoverer
from eccfile.verification.wrong_sidecar import not_here, wrong_sidecar
from eccfile.work import Work


@dataclass(frozen=True)
class SidecarRewrite:
    """Its writing methods return the new sidecar, and the path of the old one if that is kept."""

    sidecar: NativeSet
    files: ProtectedFiles
    origin: Manifest
    before: Written
    #: The log in which to note that the old sidecar is kept, or None if it is not to be.
    undo: UndoLog | None
    work: Work

    def of_file(self) -> tuple[Written, str | None]:
        protection = Protection.as_before(self.origin)
        with open_input(self.files.path, strict=True) as data:
            return self._replace(
                audience_of(data), lambda out: write_file_sidecar(out, data, protection, self.work)
            )

    def plan_folder(self, changes: Changes, *, reuse: bool) -> list[SpanPlan]:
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
        planner = planner_for(tree, Protection.as_before(self.origin))
        return planner.update(changes.spans, rows, homes, reuse=reuse)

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

        tree, protection = self.files.tree, Protection.as_before(self.origin)
        old = OldSidecar(
            SpanRecoverer(self.sidecar, self.files, self.work, parity=False), changes.held_mtimes
        )
        writer = FolderWriter(
            tree, protection, self.origin.recipe, self.work, require_recorded_bytes, old
        )
        version, audience = version_for(plans, sizes_of(tree)), audience_of_tree(tree)
        if any((plan.hand.rows == HELD).any() for plan in plans):
            version = max(version, self.before.last_header.version)
        count = len(changes.spans)
        only_added = not (changes.dropped or changes.moved or changes.touched or self.undo)
        only_added &= sum(plan.making is Making.KEEP for plan in plans) == count < len(plans)
        if (
            only_added
            and version <= self.before.last_header.version
            and (end := Appended.to(self.sidecar))
        ):
            with end:
                system.limit_access(end.descriptor, *audience)
                written = writer.write(
                    end, plans[count:], self.before.last_header.version, self.before
                )
                end.commit(written.end)
            return written, None
        written, kept = self._replace(audience, lambda out: writer.write(out, plans, version))
        return written._replace(code=written.code or self.origin.code), kept

    def _replace(
        self, audience: Audience, write: Callable[[Output], Written]
    ) -> tuple[Written, str | None]:
        """Write a whole new sidecar, which is no more readable than the old one."""
        status = self.sidecar.stat
        audience = audience._replace(
            mode=audience.mode & (stat.S_IMODE(status.mode) if status else 0o666)
        )
        with NewFile(SafePath.of(self.sidecar.source.name), replace=True, audience=audience) as out:
            written = write(out)
            return written, replace_sidecar(out, written.end, audience, self.undo)
