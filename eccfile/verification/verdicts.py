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
        """Tell whether it should come back and cannot."""
        if self.state is FileState.UNREADABLE:  # A repair leaves alone what it cannot read.
            return True
        if self.state is FileState.EDITED and not edits_are_damage:  # The old bytes are not wanted.
            return False
        return not self.evidence.recoverable

    def without_move(self) -> "FileVerdict":
        """Give the verdict on a moved file's own name, as if it had not been found elsewhere."""
        if self.evidence.status or self.evidence.blocked:  # Something else has its place.
            return FileVerdict(self.evidence, FileState.EDITED, damaged=True)
        return FileVerdict(self.evidence, FileState.MISSING, damaged=True)


def judge_files(files: Iterable[FileEvidence], clock: Clock) -> dict[bytes, FileVerdict]:
    """Judge each record by what has its name, and then see which of them have moved."""
    verdicts = {file.name: _judge_own_name(file, clock) for file in files}
    _find_moves(verdicts)
    while stranded := _stranded(verdicts):
        for name in stranded:
            verdicts[name] = verdicts[name].without_move()
    return verdicts


def _judge_own_name(file: FileEvidence, clock: Clock) -> FileVerdict:
    """Judge a record by what has its name now, as if nothing could have moved."""
    if file.error:
        # What cannot be opened cannot be judged.
        return FileVerdict(file, FileState.UNREADABLE, damaged=file.blocks_differ)
    if file.blocked:
        # Rot does not turn a file into a folder, or make a link lead elsewhere.
        return FileVerdict(file, FileState.EDITED, damaged=True)
    if file.status is None:
        # Nothing shows whether it was deleted on purpose, so the command decides that.
        return FileVerdict(file, FileState.MISSING, damaged=True)
    if file.entry.kind in (Kind.FOLDER, Kind.LINK):
        # It is not blocked, so it has its kind and its target. It has no bytes that could differ.
        return FileVerdict(file, FileState.INTACT, damaged=False)
    if file.differs or file.interrupted:
        # An interrupted repair has to be finished, even if all bytes are right by now.
        state = _rot_or_edit(file, file.status.mtime_ns, clock)
        return FileVerdict(file, state, damaged=True)
    if not file.recoverable:
        # Nothing is seen to differ, but a lost span held a part of its record.
        return FileVerdict(file, FileState.UNCHECKED, damaged=False)
    # It has the recorded bytes, so its mtime does not matter.
    return FileVerdict(file, FileState.INTACT, damaged=False)


def _rot_or_edit(file: FileEvidence, mtime_ns: int, clock: Clock) -> FileState:
    """Guess what has changed the bytes of a file that now has this mtime."""
    if file.is_another_file:
        # Rot does not make the bytes of another recorded file. That one was renamed over it.
        return FileState.EDITED
    if clock.kept(file.entry.mtime_ns, mtime_ns):
        # Saving a file gives it a new mtime, and rot does not.
        return FileState.ROTTED
    if file.has_mtime_from_repair:
        # The mtime is new, but it is a repair that has set it.
        return FileState.ROTTED
    if file.looks_rotted and clock.says_nothing(file.entry.mtime_ns, mtime_ns):
        # A copy or a time zone may have changed the mtime, so the look of the bytes decides.
        return FileState.ROTTED
    # A new mtime is taken for the user's work, unless the bytes and the clock both say otherwise.
    return FileState.EDITED


def _find_moves(verdicts: dict[bytes, FileVerdict]) -> None:
    """Give each recorded file to the candidate that is most like it. No name is given twice."""
    claims = []
    for verdict in verdicts.values():
        for candidate in verdict.evidence.candidates:
            claims.append((candidate, verdict.evidence))
    claims.sort(key=_strength, reverse=True)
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
        # An exact copy is no move while something has the recorded name. That verdict stays.
        if damaged or not file.status:
            verdicts[file.name] = FileVerdict(file, FileState.MOVED, damaged, holder)
        # What seemed to be rot under the other name is this file, which has replaced that one.
        if there and there.state is FileState.ROTTED:
            verdicts[holder.name] = there.without_move()


def _strength(claim: tuple[Candidate, FileEvidence]) -> tuple[Likeness, int]:
    holder, _ = claim
    return holder.likeness, holder.recognised


def _is_convincing(holder: Candidate, own: FileVerdict, there: FileVerdict | None) -> bool:
    """Tell whether a file has moved to `holder`, by the verdicts on that name and its own."""
    if own.state in (FileState.ROTTED, FileState.UNREADABLE):
        # It is still in its place, or may well be.
        return False
    file = own.evidence
    # While a file has the recorded name, more is needed to believe that this one has moved.
    may_be_in_place = file.status and file.recognised
    enough = Likeness.ROTTED if may_be_in_place else Likeness.MOST
    if holder.likeness < enough:
        return False
    if there is None:
        # No record competes for that name.
        return True
    has_its_mtime = there.state is FileState.ROTTED
    if holder.likeness is Likeness.SAME:
        # The same bytes are enough, unless the mtime says that the other record has rotted.
        return not has_its_mtime
    other = there.evidence
    if other.is_another_file:
        # It is exactly some recorded file, and this one is only like it.
        return False
    if has_its_mtime and other.looks_rotted:
        # Rot of the other record explains it just as well, and needs no move.
        return False
    if holder.likeness is Likeness.ROTTED:
        # Rot explains it as this file, and the other record has no claim that is as good.
        return True
    # It is only a version of this file, so it goes to the record of which it holds more.
    if has_its_mtime:  # So on a tie it keeps its name.
        return holder.recognised > other.recognised
    return holder.recognised >= other.recognised


def _stranded(verdicts: dict[bytes, FileVerdict]) -> set[bytes]:
    """Find the moved folders and links that must come back, or would be missing after a repair."""
    moves = {}
    for name, verdict in verdicts.items():
        if new_name := verdict.moved_to:
            moves[name] = new_name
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
        if verdicts[name].evidence.entry.has_content:
            continue
        has_company = name in followed or posixpath.dirname(name) in moves
        # A missing file needs its folder back. And a name with no bytes is known to have moved
        # only by a file in it, or by the folder above it.
        if name in needed or not has_company:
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
    """Tell whether it has another size and nothing of the recorded bytes, as a new file would."""
    if not (file.status and file.status.size and file.has_other_size):
        return False
    return not (file.recognised or file.shares_ends)
