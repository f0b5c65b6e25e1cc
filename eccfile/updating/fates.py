"""Decides what an update does with each record that may have changed. It writes nothing.

What looks like rot is repaired. The record of an edited or deleted file is outdated, and the plan
then retires or ends it. What has its old mtime but new bytes may be either, so it stays undecided.
"""

from collections.abc import Mapping, Set
from dataclasses import replace
from enum import Enum, auto

from eccfile.parity.entry import Entry
from eccfile.parity.recording import entry_of
from eccfile.storage.tree import Tree
from eccfile.updating.revision import Kept, Revision
from eccfile.updating.scope import Scope
from eccfile.verification.clock import shift_of
from eccfile.verification.files import ProtectedFiles
from eccfile.verification.likeness import Likeness
from eccfile.verification.states import FileState
from eccfile.verification.verdicts import FileVerdict


class Fate(Enum):
    """What an update does with one record."""

    #: The record follows its file, and gets its name, mode and mtime.
    FOLLOW = auto()
    #: The same, once the file's rot is repaired.
    REPAIR = auto()
    #: The record stays as it is, and its file is intact.
    STAY = auto()
    #: The record stays as it is, whatever has become of its file.
    POSTPONE = auto()
    #: The same, because nobody knows yet whether the change is rot or an edit.
    UNDECIDED = auto()
    #: The file has rotted beyond repair.
    LOST = auto()
    #: The record is no longer current. An append retires it, and a rewrite ends it.
    OUTDATE = auto()


def decide(
    records: Mapping[bytes, Entry],
    holders: Mapping[bytes, bytes],
    verdicts: Mapping[bytes, FileVerdict],
    files: ProtectedFiles,
    scope: Scope,
) -> Revision:
    """Decide the fate of each record, and return the revision that follows from all of them.

    `holders` has the file of each record whose bytes are known to be unchanged. Where a record has
    no holder and no verdict, it is taken to be edited.
    """
    tree = files.tree
    fates: dict[bytes, Fate] = {}
    places: dict[bytes, bytes] = {}
    for name in records:
        if verdict := verdicts.get(name):
            places[name] = verdict.moved_to or name
            fates[name] = _fate_after_check(verdict, scope, tree)
        elif name in holders:
            holder = holders[name]
            places[name] = holder
            fates[name] = _fate_of_intact(name, holder, scope, tree)
        else:
            places[name] = name
            fates[name] = _fate_of_edited(name, scope, tree)
    for place in _places_with(Fate.UNDECIDED, fates, places).values():
        if fates.get(place) is not Fate.OUTDATE:
            continue
        if _may_be_its_own(verdicts.get(place)):
            fates[place] = Fate.UNDECIDED
    return _revision(records, fates, places, verdicts, files, scope)


def _places_with(
    wanted: Fate, fates: Mapping[bytes, Fate], places: Mapping[bytes, bytes]
) -> dict[bytes, bytes]:
    """Return the name on the disk for each record that has this fate."""
    return {name: places[name] for name, fate in fates.items() if fate is wanted}


def _may_be_its_own(verdict: FileVerdict | None) -> bool:
    """Tell whether a file that seems to belong to another record has the mtime of this one too."""
    file = verdict.evidence if verdict else None
    if not (file and file.status and file.recoverable):
        return False
    return shift_of(file.entry.mtime_ns, file.status.mtime_ns) is not None


def _fate_after_check(verdict: FileVerdict, scope: Scope, tree: Tree) -> Fate:
    """Decide the fate of a record on which the check has given a verdict."""
    file = verdict.evidence
    holder = verdict.moved_to or file.name
    if verdict.state in (FileState.MISSING, FileState.EDITED, FileState.UNREADABLE):
        return _fate_of_edited(file.name, scope, tree)
    if not verdict.damaged:
        return _fate_of_intact(file.name, holder, scope, tree)
    if scope.drops(file.name) or not scope.takes(holder):
        return _fate_of_edited(file.name, scope, tree)
    if holder in scope.accepted.files:
        return Fate.OUTDATE
    if not file.recoverable:
        return Fate.LOST
    if _looks_rotted(verdict):
        return Fate.REPAIR
    if scope.accepted.covers(holder):
        return Fate.OUTDATE
    return Fate.UNDECIDED


def _fate_of_intact(name: bytes, holder: bytes, scope: Scope, tree: Tree) -> Fate:
    if scope.drops(name) or scope.drops(holder):
        return Fate.OUTDATE
    if scope.left_out.has(holder):
        return Fate.POSTPONE
    # A file that has moved into a part, or out of it, belongs to the part.
    if scope.takes(holder) or not scope.postpones(name, tree):
        return Fate.FOLLOW
    return Fate.STAY


def _fate_of_edited(name: bytes, scope: Scope, tree: Tree) -> Fate:
    return Fate.POSTPONE if scope.postpones(name, tree) else Fate.OUTDATE


def _looks_rotted(verdict: FileVerdict) -> bool:
    if verdict.holder:
        return verdict.holder.likeness is Likeness.ROTTED
    return verdict.evidence.looks_rotted or verdict.evidence.interrupted


def _revision(
    records: Mapping[bytes, Entry],
    fates: Mapping[bytes, Fate],
    places: Mapping[bytes, bytes],
    verdicts: Mapping[bytes, FileVerdict],
    files: ProtectedFiles,
    scope: Scope,
) -> Revision:
    """Turn the fates into a revision. `places` has the name on the disk that each fate is about."""
    tree = files.tree
    new_names = set(files.matching.new)
    kept: dict[bytes, Kept] = {}
    held: dict[bytes, Entry] = {}
    outdated: set[bytes] = set()
    undecided: set[bytes] = set()
    for name, fate in fates.items():
        record = records[name]
        place = places[name]
        # A record does not follow its file to another recorded name. That name counts as edited.
        can_follow = place == name or place in new_names
        if fate is Fate.UNDECIDED:
            held[name] = _with_shifted_mtime(record, tree)
            undecided.update(filter(tree.has_file, (name, place)))
        elif fate in (Fate.POSTPONE, Fate.LOST):
            held[name] = record
        elif fate is Fate.STAY and can_follow:
            kept[name] = Kept(place, record)
        elif fate is not Fate.OUTDATE and can_follow:
            entry = _following(record, place, verdicts.get(name), tree)
            kept[name] = Kept(place, entry)
        elif scope.postpones(name, tree):
            held[name] = record
        else:
            outdated.add(name)
    repairs = _places_with(Fate.REPAIR, fates, places)
    repaired_as = {place: records[name] for name, place in repairs.items()}
    vacated = {name for name, each in kept.items() if each.holder != name}
    taken = {each.holder for each in kept.values()} | undecided
    unrecorded = (new_names | outdated | vacated) - taken
    fresh = _fresh_records(unrecorded, repaired_as, scope, tree)
    return Revision(
        records=records,
        kept=kept,
        held=held,
        outdated=outdated,
        fresh=fresh,
        repairs=repairs,
        undecided=undecided,
        postponed={name for name in held if fates[name] is not Fate.UNDECIDED},
        lost=list(_places_with(Fate.LOST, fates, places).values()),
    )


def _fresh_records(
    names: Set[bytes], repaired_as: Mapping[bytes, Entry], scope: Scope, tree: Tree
) -> dict[bytes, Entry]:
    """Make a record for each of these names that is in the scope and on the disk.

    A file that is repaired first will have the bytes of its record in `repaired_as`.
    """
    fresh = {}
    for name in sorted(names):
        if not scope.takes(name):
            continue
        entry = entry_of(tree, name)
        if entry is None:
            continue
        if name in repaired_as:
            entry = repaired_as[name].labelled_as(entry)
        fresh[name] = entry
    return fresh


def _following(record: Entry, holder: bytes, verdict: FileVerdict | None, tree: Tree) -> Entry:
    """Give a record the name, the mode and the mtime of the file that has its bytes."""
    now = entry_of(tree, holder)
    assert now is not None
    if verdict and verdict.damaged and verdict.evidence.has_mtime_from_repair:
        now = replace(now, mtime_ns=record.mtime_ns)  # The repair sets it back.
    return record.labelled_as(now)


def _with_shifted_mtime(record: Entry, tree: Tree) -> Entry:
    """Give a record the mtime of its file, if that has only shifted.

    Where all mtimes have shifted, this one must too, so that the next run asks the same question.
    """
    status = tree.stats.get(record.name)
    if status and status.is_file and shift_of(record.mtime_ns, status.mtime_ns):
        return replace(record, mtime_ns=status.mtime_ns)
    return record
