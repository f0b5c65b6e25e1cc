"""Tells rot from an edit, and a moved file from a missing one. These functions are pure.

Rot changes a file's bytes and leaves its mtime. An edit changes both.
"""

import os
from collections.abc import Iterable
from typing import NamedTuple

from eccfile.format.manifest import Kind
from eccfile.storage.sources import FileStat
from eccfile.storage.tree import same_mtime
from eccfile.verification.evidence import FileEvidence
from eccfile.verification.states import FileState


class FileVerdict(NamedTuple):
    """What became of one recorded name."""

    evidence: FileEvidence
    state: FileState
    #: Its bytes are not those recorded. A moved file may be either.
    damaged: bool
    moved_to: bytes | None = None

    def is_lost(self, edits_are_damage: bool) -> bool:
        """Whether it should come back and cannot."""
        harmless = self.state is FileState.EDITED and not edits_are_damage
        return self.state is FileState.UNREADABLE or not (self.evidence.recoverable or harmless)


def judge_files(files: Iterable[FileEvidence]) -> dict[bytes, FileVerdict]:
    verdicts = {file.name: _judge(file) for file in files}
    # A new name is one file's at most: that of which it holds the most.
    claimed: set[bytes | None] = set()
    for verdict in sorted(verdicts.values(), key=lambda verdict: -verdict.evidence.recognised):
        if verdict.state is FileState.MOVED and verdict.moved_to in claimed:
            verdicts[verdict.evidence.name] = _missing(verdict.evidence)
        claimed.add(verdict.moved_to)
    # A folder must come back if anything in it must.
    for name in [name for name, each in verdicts.items() if each.state is FileState.MISSING]:
        while name := os.path.dirname(name):
            if (above := verdicts.get(name)) and above.state is FileState.MOVED:
                verdicts[name] = _missing(above.evidence)
    return verdicts


def _judge(file: FileEvidence) -> FileVerdict:
    if file.error:
        return FileVerdict(file, FileState.UNREADABLE, file.blocks_differ, file.new_name)
    if file.blocked:
        return FileVerdict(file, FileState.EDITED, True)
    if file.status is None:
        return _judge_absence(file)
    if file.entry.kind in (Kind.FOLDER, Kind.LINK):
        return FileVerdict(file, FileState.INTACT, False)
    if not (file.blocks_differ or _has_other_size(file, file.status) or file.interrupted):
        return FileVerdict(
            file, FileState.INTACT if file.recoverable else FileState.UNCHECKED, False
        )
    mtime_kept = file.interrupted or same_mtime(file.entry.mtime_ns, file.status.mtime_ns)
    rotted = mtime_kept and not file.is_another_file
    return FileVerdict(file, FileState.ROTTED if rotted else FileState.EDITED, True)


def _judge_absence(file: FileEvidence) -> FileVerdict:
    """A damaged file has moved only if the new name has its mtime and is much like it."""
    if now := file.new_status:
        damaged = file.blocks_differ or (now.is_file and now.size != file.entry.size)
        alike = 2 * file.recognised >= min(file.recognisable, now.size) > 0
        alike &= 2 * now.size <= 3 * file.entry.size  # It is not an archive that holds the file.
        if not damaged or (alike and same_mtime(file.entry.mtime_ns, now.mtime_ns)):
            return FileVerdict(file, FileState.MOVED, damaged, file.new_name)
    return _missing(file)


def _missing(file: FileEvidence) -> FileVerdict:
    return FileVerdict(file, FileState.MISSING, True)


def _has_other_size(file: FileEvidence, now: FileStat) -> bool:
    return now.size < file.entry.size or (now.size > file.entry.size and not file.open_ended)


def looks_replaced(file: FileEvidence) -> bool:
    """Whether it has another size and nothing of the recorded bytes, as a new file would."""
    other_size = file.status and file.status.size and _has_other_size(file, file.status)
    return bool(other_size) and not (file.recognised or file.shares_an_end)
