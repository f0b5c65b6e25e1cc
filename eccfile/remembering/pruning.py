"""Drops from the history what has been kept for long enough, or all of it on request."""

import contextlib
import time
from collections.abc import Sequence
from typing import NamedTuple

from eccfile.errors import StorageError
from eccfile.format.retired import usual_name
from eccfile.remembering.places import Role, RunFile, list_run_files, run_file
from eccfile.remembering.runs import History, Run
from eccfile.remembering.versions import SavedVersion, VersionsWriter, read_versions

KEPT_FOR_DAYS = 30
_DAY_NS = 24 * 3600 * 10**9


class Pruned(NamedTuple):
    #: The runs of which whole versions are dropped, and the names of those versions.
    runs: Sequence[int]
    names: Sequence[bytes]
    #: The bytes that the history takes now.
    size: int


class _Drop(NamedTuple):
    """A file of the history whose time is over."""

    file: RunFile
    #: Its small differences, which stay, and the names of its other versions.
    small: Sequence[SavedVersion]
    names: Sequence[bytes]
    loses_anything: bool

    @property
    def freed(self) -> int:
        records = (record for version in self.small for record in version.records)
        staying = sum(record.end - record.start for record in records)
        return self.file.size - staying if self.loses_anything else 0


def history_size(sidecar: str) -> int:
    return sum(file.size for file in list_run_files(sidecar))


def prune(sidecar: str, sidecar_size: int, own_run: int | None) -> Pruned:
    """Drop whole versions, oldest first, while they are too old or the history is too large.

    Logs, small differences and the latest run stay. What the calling run has just added does not
    count towards the size. Whatever cannot be read or removed stays too.
    """
    done = []
    for drop in _plan_drops(sidecar, sidecar_size, own_run, keeps_last=True):
        with contextlib.suppress(StorageError):
            _apply(drop)
            done.append(drop)
    return _summary(done, sidecar)


def foretell_pruning(sidecar: str, sidecar_size: int, *, adds_a_run: bool) -> Pruned:
    """Tell what `prune` would drop, for a dry run."""
    return _summary(_plan_drops(sidecar, sidecar_size, None, keeps_last=not adds_a_run), sidecar)


def _summary(drops: Sequence[_Drop], sidecar: str) -> Pruned:
    runs = {drop.file.number for drop in drops if drop.loses_anything}
    names = {name for drop in drops for name in drop.names}
    return Pruned(sorted(runs), sorted(names), history_size(sidecar))


def _plan_drops(
    sidecar: str, sidecar_size: int, own_run: int | None, *, keeps_last: bool
) -> list[_Drop]:
    drops = []
    with contextlib.suppress(StorageError):
        runs = History(sidecar, b"").runs
        size = sum(f.size for run in runs if run.number != own_run for f in run.files.values())
        for run in runs[:-1] if keeps_last else runs:
            for role in (Role.SIDECAR, Role.VERSIONS):
                with contextlib.suppress(StorageError):
                    if role in run.files and (size > sidecar_size or _is_old(run)):
                        drops.append(_plan_drop(run.files[role]))
                        size -= drops[-1].freed
    return drops


def _is_old(run: Run) -> bool:
    return time.time_ns() - run.head.time_ns >= KEPT_FOR_DAYS * _DAY_NS


def _plan_drop(file: RunFile) -> _Drop:
    if file.role is Role.SIDECAR:
        return _Drop(file, (), (), loses_anything=file.kept_sidecar is not None)
    versions = read_versions(file.path)
    small = [version for version in versions if version.is_small_difference]
    whole = [version for version in versions if not version.is_small_difference]
    names = [usual_name(version.content.name) for version in whole]
    return _Drop(file, small, names, loses_anything=bool(names))


def _apply(drop: _Drop) -> None:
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
