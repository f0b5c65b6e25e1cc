"""Decides what an update does with each file that differs. This is a pure function.

What looks like rot is repaired. What is judged to be edited is taken in. What has its old mtime
but new bytes may be either, so it stays undecided until the user accepts it or repairs it.
"""

import posixpath
from dataclasses import dataclass, field
from typing import NamedTuple

from eccfile.protection.scope import Scope
from eccfile.storage.tree import Tree
from eccfile.verification.clock import Clock, shift_of
from eccfile.verification.evidence import FileEvidence
from eccfile.verification.likeness import Likeness
from eccfile.verification.sidecars import Verification
from eccfile.verification.states import FileState
from eccfile.verification.verdicts import FileVerdict


class Accepted(NamedTuple):
    """What the user has declared to be right as it is."""

    #: These files are taken in, whatever they look like.
    files: frozenset[bytes] = frozenset()
    #: Below these folders, all that would be undecided is taken in. Rot is still repaired.
    folders: frozenset[bytes] = frozenset()

    def with_links(self, tree: Tree) -> "Accepted":
        """Accepting a file accepts all of its hard links."""
        return self._replace(files=self.files | tree.hard_links_of(self.files))

    def covers(self, name: bytes) -> bool:
        above = name
        while above and above not in self.folders:
            above = posixpath.dirname(above)
        return name in self.files or above in self.folders


@dataclass(frozen=True)
class Decisions:
    #: From the recorded name to the name of today, for the files whose rot is to be repaired.
    to_repair: dict[bytes, bytes] = field(default_factory=dict)
    #: The names of today that have rotted beyond repair. They stop the update.
    lost: list[bytes] = field(default_factory=list)
    #: The recorded names whose bytes are taken in as new, whatever their mtime.
    edited: set[bytes] = field(default_factory=set)
    #: The names of today that are left as they are, and the records that stay as they are.
    undecided: set[bytes] = field(default_factory=set)
    held: set[bytes] = field(default_factory=set)
    #: What is taken in or dropped although it may be rot. The old sidecar is then kept.
    doubtful: set[bytes] = field(default_factory=set)


def decide(checked: Verification, accepted: Accepted, scope: Scope) -> Decisions:
    decisions, verdicts = Decisions(), checked.verdicts
    known = {verdict.moved_to for verdict in verdicts.values()}
    known |= {name for name, verdict in verdicts.items() if verdict.evidence.is_another_file}

    def leave_open(name: bytes, holder: bytes) -> None:
        if not (scope.takes(name) or scope.takes(holder)) or scope.drops(holder):
            return
        decisions.undecided.add(holder)
        for file in (verdicts[each].evidence for each in {name, holder} & verdicts.keys()):
            if file.status and file.status.is_file:
                decisions.undecided.add(file.name)
            if file.recoverable and file.entry.has_content and not file.blocked:
                decisions.held.add(file.name)
            elif file.recoverable:
                decisions.doubtful.add(file.name)

    for name, verdict in verdicts.items():
        file, holder = verdict.evidence, verdict.moved_to or name
        if scope.drops(holder):
            continue
        if scope.postpones(name, checked.files.tree) and not scope.takes(verdict.moved_to):
            decisions.held.add(name)
            continue
        if verdict.state is not FileState.ROTTED or accepted.covers(name):
            decisions.edited.add(name)
        if verdict.state in (FileState.MISSING, FileState.EDITED):
            for other in _possible_holders(file):
                if not (other in known or accepted.covers(other) or name in accepted.files):
                    leave_open(name, other)
            if _may_be_a_damaged_copy(file, checked.clock):
                decisions.doubtful.add(name)
        elif not verdict.damaged or holder in accepted.files:
            continue
        elif not file.recoverable:
            decisions.lost.append(holder)
        elif _looks_rotted(verdict):
            decisions.to_repair[name] = holder
        elif not accepted.covers(holder):
            for other in {holder, *(set(_possible_holders(file)) - known)}:
                leave_open(name, other)
    # All hard links to an undecided file are undecided.
    for name in checked.files.tree.hard_links_of(decisions.undecided):
        if not accepted.covers(name):
            leave_open(name, name)
    return decisions


def _may_be_a_damaged_copy(file: FileEvidence, clock: Clock) -> bool:
    """Whether a file's new mtime may have come with a copy, although the others do not show it."""
    shift = shift_of(file.entry.mtime_ns, file.status.mtime_ns) if file.status else None
    if file.looks_rotted:
        return clock.unsure or shift is not None
    # An edit is seldom made a whole number of quarter hours after the last.
    return bool(shift and file.differs and not (clock.seen or file.is_another_file))


def _looks_rotted(verdict: FileVerdict) -> bool:
    if verdict.holder:
        return verdict.holder.likeness is Likeness.ROTTED
    return verdict.evidence.looks_rotted or verdict.evidence.interrupted


def _possible_holders(file: FileEvidence) -> list[bytes]:
    """The other names that may hold this file, too damaged to be recognised for certain."""
    if any(each.likeness is Likeness.SAME for each in file.candidates):
        return []
    edited_in_place = file.status and file.recognised and not file.is_another_file
    least = Likeness.MOST if edited_in_place else Likeness.SOME
    return [each.name for each in file.candidates if each.likeness >= least]
