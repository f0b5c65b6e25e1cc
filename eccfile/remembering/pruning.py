"""Drops from the history what has been kept for long enough, or all of it on request."""

import contextlib
import time
from collections.abc import Sequence
from typing import NamedTuple

from eccfile.errors import StorageError
from eccfile.remembering.places import Role, RunFile, list_run_files, run_file
from eccfile.remembering.runs import History, Run
from eccfile.remembering.versions import VersionsWriter, read_versions

KEPT_FOR_DAYS = 30
_DAY_NS = 24 * 3600 * 10**9


class Pruned(NamedTuple):
    #: The runs of which whole versions were dropped.
    runs: Sequence[int]
    #: The bytes that the history takes now.
    size: int


def history_size(sidecar: str) -> int:
    return sum(file.size for file in list_run_files(sidecar))


def prune(sidecar: str, sidecar_size: int, own_run: int | None) -> Pruned:
    """Drop whole versions, oldest first, while they are too old or the history is too large.

    Logs, small differences and the latest run stay. What the calling run has just added does not
    count towards the size. Whatever cannot be read or removed stays too.
    """
    dropped: dict[int, None] = {}
    with contextlib.suppress(StorageError):
        runs = History(sidecar, b"").runs
        size = sum(f.size for run in runs if run.number != own_run for f in run.files.values())
        for run in runs[:-1]:
            for role in (Role.SIDECAR, Role.VERSIONS):
                with contextlib.suppress(StorageError):
                    if role in run.files and (size > sidecar_size or _is_old(run)):
                        freed, lost_any = _drop(run.files[role])
                        size -= freed
                        if lost_any:
                            dropped[run.number] = None
    return Pruned(list(dropped), history_size(sidecar))


def _is_old(run: Run) -> bool:
    return time.time_ns() - run.head.time_ns >= KEPT_FOR_DAYS * _DAY_NS


def _drop(file: RunFile) -> tuple[int, bool]:
    """Returns the bytes that are freed, and whether any version is gone."""
    size = file.size
    if file.role is Role.SIDECAR:
        is_kept = file.kept_sidecar is not None
        file.remove()
        return size, is_kept
    versions = read_versions(file.path)
    small = [version for version in versions if version.is_small_difference]
    differences = run_file(file.path.parent, file.number, Role.DIFFERENCES)
    if len(small) == len(versions):
        with file.path.folder("write") as folder:
            folder.rename(file.path.leaf, differences.leaf)
        return 0, False
    if small:
        with contextlib.closing(VersionsWriter(differences)) as writer:
            for version in small:
                writer.copy_version(version)
            writer.commit()
        size -= writer.size
    file.path.remove()
    return size, True
