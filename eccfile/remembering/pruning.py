"""Drops from the history what has been kept for long enough, or all of it on request."""

import contextlib
import time
from collections.abc import Sequence
from typing import NamedTuple

from eccfile.errors import StorageError
from eccfile.parity.retired import usual_name
from eccfile.remembering.places import Role, RunFile, list_run_files, run_file
from eccfile.remembering.runs import History, Run
from eccfile.remembering.versions import SavedVersion, VersionsWriter, read_versions

KEPT_FOR_DAYS = 30
_DAY_NS = 24 * 3600 * 10**9


class Pruned(NamedTuple):
    """What is dropped from the history, and how large the rest is."""

    #: The runs of which whole versions are dropped, and the names of those versions.
    runs: Sequence[int]
    names: Sequence[bytes]
    #: The paths of the old sidecars that are dropped.
    sidecars: Sequence[str]
    #: The bytes that the history takes now.
    size: int
    #: It is so large that the next update will drop what it can.
    is_full: bool


class _Drop(NamedTuple):
    """A file of the history whose time is over."""

    file: RunFile
    #: Its small differences, which stay, and the names of its other versions.
    small: Sequence[SavedVersion]
    names: Sequence[bytes]
    #: The path of the old sidecar that goes with it.
    kept_sidecar: str | None = None

    @property
    def loses_anything(self) -> bool:
        return bool(self.names or self.kept_sidecar)

    @property
    def freed(self) -> int:
        """How many bytes the history shrinks by."""
        if not self.loses_anything:
            return 0
        staying = 0
        for version in self.small:
            for record in version.records:
                staying += record.end - record.start
        return self.file.size - staying


def prune(sidecar: str, sidecar_size: int, own_run: int | None) -> Pruned:
    """Drop whole versions, oldest first, while they are too old or the history is too large.

    Logs, small differences and the latest run stay, and so does whatever cannot be read or removed.
    What the calling run has just added does not count towards the size.
    """
    done = []
    for drop in _plan_drops(sidecar, sidecar_size, own_run, keeps_last=True):
        with contextlib.suppress(StorageError):
            _apply(drop)
            done.append(drop)
    return _summary(done, sidecar, sidecar_size)


def foretell_pruning(sidecar: str, sidecar_size: int, *, adds_a_run: bool) -> Pruned:
    """Tell what `prune` would drop, for a dry run."""
    drops = _plan_drops(sidecar, sidecar_size, own_run=None, keeps_last=not adds_a_run)
    return _summary(drops, sidecar, sidecar_size)


def _summary(drops: Sequence[_Drop], sidecar: str, sidecar_size: int) -> Pruned:
    runs = {drop.file.number for drop in drops if drop.loses_anything}
    names = {name for drop in drops for name in drop.names}
    files = list_run_files(sidecar)
    return Pruned(
        runs=sorted(runs),
        names=sorted(names),
        sidecars=[drop.kept_sidecar for drop in drops if drop.kept_sidecar],
        size=sum(file.size for file in files),
        is_full=sum(file.size for file in _counted(files)) > sidecar_size,
    )


def _counted(files: Sequence[RunFile]) -> list[RunFile]:
    """Return the files that count towards the size. The others are dropped only for their age.

    The latest old sidecar does not count. It would fill the history by itself, and so be dropped
    one night after the large accident for which it was kept.
    """
    notes = [file for file in files if file.kept_sidecar]
    latest = max(notes, key=lambda note: note.number, default=None)
    return [file for file in files if file is not latest]


def _plan_drops(
    sidecar: str, sidecar_size: int, own_run: int | None, *, keeps_last: bool
) -> list[_Drop]:
    """Choose the files to drop, oldest first. Those that cannot be read are passed over."""
    drops = []
    with contextlib.suppress(StorageError):
        runs = History(sidecar, identity=b"").runs
        files: list[RunFile] = []
        for run in runs:
            if run.number != own_run:
                files += run.files.values()
        counted = _counted(files)
        size = sum(file.size for file in counted)
        counted_files = set(counted)
        candidates = runs[:-1] if keeps_last else runs
        for run in candidates:
            for role in (Role.SIDECAR, Role.VERSIONS):
                file = run.files.get(role)
                if file is None:
                    continue
                counts = file in counted_files
                is_too_much = counts and size > sidecar_size
                with contextlib.suppress(StorageError):
                    if is_too_much or _is_old(run):
                        drop = _plan_drop(file)
                        drops.append(drop)
                        if counts:
                            size -= drop.freed
    return drops


def _is_old(run: Run) -> bool:
    age_ns = time.time_ns() - run.head.time_ns
    return age_ns >= KEPT_FOR_DAYS * _DAY_NS


def _plan_drop(file: RunFile) -> _Drop:
    if file.role is Role.SIDECAR:
        kept = file.kept_sidecar
        return _Drop(file, small=(), names=(), kept_sidecar=kept.path if kept else None)
    versions = read_versions(file.path)
    small = [version for version in versions if version.is_small_difference]
    whole = [version for version in versions if not version.is_small_difference]
    names = [usual_name(version.content.name) for version in whole]
    return _Drop(file, small, names)


def _apply(drop: _Drop) -> None:
    """Remove a file of the history. Its small differences stay, in a file of their own."""
    file = drop.file
    differences = run_file(file.path.parent, file.number, Role.DIFFERENCES)
    if file.role is Role.VERSIONS and not drop.names:
        with file.path.folder("write") as folder:
            folder.rename(file.path.leaf, differences.leaf)
        return
    if drop.small:
        with contextlib.closing(VersionsWriter(differences)) as writer:
            for version in drop.small:
                writer.copy_version(version)
            writer.commit()
    file.remove()
