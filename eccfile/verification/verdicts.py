"""Tells rot from an edit, and a moved file from a missing one. These functions are pure.

Rot changes a file's bytes and leaves its mtime. So a kept mtime counts as rot here, even after an
edit; an update asks more, in `updating.fates`. Where the mtimes have been lost, what looks
like rot is rot. docs/recovery.md states the whole policy.
"""

import posixpath
from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple

from eccfile.parity.entry import Kind
from eccfile.verification.clock import Clock
from eccfile.verification.evidence import Candidate, FileEvidence
from eccfile.verification.likeness import Likeness
from eccfile.verification.states import FileState


class FileVerdict(NamedTuple):
    """What became of one recorded name."""

    evidence: FileEvidence
    state: FileState
    #: Its bytes are not those recorded. A moved file may or may not be damaged.
    damaged: bool
    #: What a moved file, folder or link has become.
    holder: Candidate | None = None

    @property
    def moved_to(self) -> bytes | None:
        return self.holder.name if self.holder else None

    def is_lost(self, edits_are_damage: bool) -> bool:
        """Whether it should come back and cannot."""
        harmless = self.state is FileState.EDITED and not edits_are_damage
        return self.state is FileState.UNREADABLE or not (self.evidence.recoverable or harmless)

    def without_move(self) -> "FileVerdict":
        """The verdict on a moved file's own name, as if it had not been found elsewhere."""
        taken = self.evidence.status or self.evidence.blocked
        return FileVerdict(self.evidence, FileState.EDITED if taken else FileState.MISSING, True)


def judge_files(files: Iterable[FileEvidence], clock: Clock) -> dict[bytes, FileVerdict]:
    verdicts = {file.name: _judge_own_name(file, clock) for file in files}
    _find_moves(verdicts)
    while stranded := _stranded(verdicts):
        verdicts |= {name: verdicts[name].without_move() for name in stranded}
    return verdicts


def _judge_own_name(file: FileEvidence, clock: Clock) -> FileVerdict:
    if file.error:
        return FileVerdict(file, FileState.UNREADABLE, file.blocks_differ)
    if file.blocked:
        return FileVerdict(file, FileState.EDITED, True)
    if file.status is None:
        return FileVerdict(file, FileState.MISSING, True)
    if file.entry.kind in (Kind.FOLDER, Kind.LINK):
        return FileVerdict(file, FileState.INTACT, False)
    if not (file.differs or file.interrupted):
        state = FileState.INTACT if file.recoverable else FileState.UNCHECKED
        return FileVerdict(file, state, False)
    times = file.entry.mtime_ns, file.status.mtime_ns
    mtime_kept = clock.kept(*times) or file.has_mtime_from_repair
    rotted = mtime_kept or (file.looks_rotted and clock.says_nothing(*times))
    edited = file.is_another_file or not rotted
    return FileVerdict(file, FileState.EDITED if edited else FileState.ROTTED, True)


def _find_moves(verdicts: dict[bytes, FileVerdict]) -> None:
    """Give each recorded file to the candidate that is most like it. No name is given twice."""
    files = [verdict.evidence for verdict in verdicts.values()]
    claims = [(holder, file) for file in files for holder in file.candidates]
    claims.sort(key=lambda claim: (claim[0].likeness, claim[0].recognised), reverse=True)
    taken: set[bytes] = set()
    placed: set[bytes] = set()
    # A name that one file has taken leaves its own file free to be found, in a second round.
    for holder, file in claims * 2:
        there = verdicts.get(holder.name)
        if holder.name in taken or file.name in placed:
            continue
        if not _is_convincing(holder, verdicts[file.name], there):
            continue
        taken.add(holder.name)
        placed.add(file.name)
        damaged = holder.likeness is not Likeness.SAME
        if damaged or not file.status:
            verdicts[file.name] = FileVerdict(file, FileState.MOVED, damaged, holder)
        if there and there.state is FileState.ROTTED:
            verdicts[holder.name] = there.without_move()


def _is_convincing(holder: Candidate, own: FileVerdict, there: FileVerdict | None) -> bool:
    """Whether a file has moved to `holder`, given the verdicts on its own name and on that name."""
    file = own.evidence
    # While a file has the recorded name, more is needed to believe that this one has moved.
    enough = Likeness.ROTTED if file.status and file.recognised else Likeness.MOST
    if holder.likeness < enough or own.state in (FileState.ROTTED, FileState.UNREADABLE):
        return False
    if there is None:
        return True
    has_its_mtime = there.state is FileState.ROTTED
    if holder.likeness is Likeness.SAME:
        return not has_its_mtime
    other = there.evidence
    if other.is_another_file or (has_its_mtime and other.looks_rotted):
        return False
    if holder.likeness is Likeness.ROTTED:
        return True
    if has_its_mtime:  # So on a tie it keeps its name.
        return holder.recognised > other.recognised
    return holder.recognised >= other.recognised


def _stranded(verdicts: dict[bytes, FileVerdict]) -> set[bytes]:
    """Find the moved folders and links that must come back, or would be missing after a repair."""
    moves = {name: verdict.moved_to for name, verdict in verdicts.items() if verdict.moved_to}
    if not moves:
        return set()
    needed: set[bytes] = set()
    followed: set[bytes] = set()
    for name, verdict in verdicts.items():
        if verdict.state is FileState.MISSING:
            needed.update(_folders_above(name))
        elif name in moves and verdict.evidence.entry.has_content:
            followed.update(_folders_moved_with(name, moves))
    stranded = set()
    for name in moves:
        has_company = name in followed or posixpath.dirname(name) in moves
        if not verdicts[name].evidence.entry.has_content and (name in needed or not has_company):
            stranded.add(name)
    return stranded


def _folders_above(name: bytes) -> Iterator[bytes]:
    while name := posixpath.dirname(name):
        yield name


def _folders_moved_with(name: bytes, moves: Mapping[bytes, bytes]) -> Iterator[bytes]:
    """Yield the folders above a moved file that have gone where it has gone."""
    new_name = moves[name]
    while new_name and posixpath.basename(name) == posixpath.basename(new_name):
        name = posixpath.dirname(name)
        new_name = posixpath.dirname(new_name)
        if moves.get(name) == new_name:
            yield name


def looks_replaced(file: FileEvidence) -> bool:
    """Whether it has another size and nothing of the recorded bytes, as a new file would."""
    other_size = file.status and file.status.size and file.has_other_size
    return bool(other_size) and not (file.recognised or file.shares_ends)
