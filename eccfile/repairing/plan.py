"""Decides what a repair does. These functions are pure: they neither read nor write a file."""

import posixpath
from collections.abc import Container, Iterator
from dataclasses import replace
from typing import NamedTuple

from eccfile import ranges
from eccfile.parity.base import ParityFileState
from eccfile.parity.entry import Kind
from eccfile.parity.finding.naming import CONTAINER_SUFFIX, SIDECAR_SUFFIX
from eccfile.repairing.actions import Action, ParityFileAction, Plan, Step
from eccfile.storage.sources import FileStat
from eccfile.verification.evidence import FileEvidence
from eccfile.verification.likeness import Likeness
from eccfile.verification.sidecars import Verification
from eccfile.verification.spans import SpanSummary
from eccfile.verification.states import FileState
from eccfile.verification.verdicts import FileVerdict, looks_replaced


class RepairOptions(NamedTuple):
    #: Undo edits and moves too.
    revert_edits: bool = False
    #: Write what can be saved of a file that is beyond repair.
    partial: bool = False
    #: Keep or save all that is overwritten.
    backup: bool = True
    #: Act on these recorded names alone, as an update does.
    only: Container[bytes] | None = None
    #: Patch nothing in place, because any file may be needed as it is until all are written.
    stage_all: bool = False


def plan_container(summary: SpanSummary, options: RepairOptions) -> Plan:
    state = summary.parity_file
    can_patch = not (state.shifted or state.volumes)
    wanted = state.damaged if summary.whole else options.partial and can_patch
    return Plan((), _plan_parity_file(state, options)) if wanted else Plan()


def plan_repair(checked: Verification, options: RepairOptions) -> Plan:
    """Plan the repair of a file or folder, and of its sidecar, where they lie."""
    checked = replace(checked, lenders=_lenders_by_any_name(checked))
    actions: list[Action] = []
    wanted = _digests_wanted(checked, options)
    # A file with several hard links is written once, under the first of its names.
    written: dict[int, int] = {}
    for verdict in _choose(checked, options):
        for action in _plan_name(verdict, checked, options, wanted):
            before = None if action.detach else action.before
            inode = before.inode if before and before.links > 1 else None
            if inode is None or (first := written.setdefault(inode, len(actions))) == len(actions):
                actions.append(action)
            else:
                links = (*actions[first].links, action.file.name)
                actions[first] = actions[first]._replace(links=links)
    state = checked.summary.parity_file
    needed = state.damaged and state.restorable
    parity_file = _plan_parity_file(state, options) if needed else ParityFileAction.LEAVE
    return Plan(actions, parity_file, starts_history=options.backup)


def plan_copy(checked: Verification) -> Plan:
    """Plan to make every recorded name anew somewhere else. A subfolder becomes the top there."""
    top = checked.files.part.name + b"/"
    verdicts = checked.verdicts
    names = [name for name in sorted(verdicts) if checked.files.part.has(name)]
    if len(names) > 1 or (names and verdicts[names[0]].evidence.entry.kind is Kind.FOLDER):
        names = [name for name in names if name + b"/" != top]
    names = [name for name in names if not verdicts[name].evidence.is_not_worth_saving]
    actions = (
        action for name in names for action in _plan_new(verdicts[name].evidence, checked, ())
    )
    return Plan([action._replace(name=action.name.removeprefix(top)) for action in actions])


def _plan_parity_file(state: ParityFileState, options: RepairOptions) -> ParityFileAction:
    if state.volumes:
        return ParityFileAction.WRITE_VOLUMES
    if not state.shifted:
        return ParityFileAction.PATCH
    named_as_ours = state.name.endswith((CONTAINER_SUFFIX, SIDECAR_SUFFIX))
    if not state.is_file or (state.holds_other_data and not named_as_ours):
        return ParityFileAction.REFUSE
    backup = state.holds_other_data and options.backup
    return ParityFileAction.REPLACE_WITH_BACKUP if backup else ParityFileAction.REPLACE


def _choose(checked: Verification, options: RepairOptions) -> list[FileVerdict]:
    """Choose the names to act on, and sort them so that a folder comes before what it holds."""
    left_alone = {FileState.UNREADABLE}
    verdicts = dict(checked.verdicts)
    if options.revert_edits:  # A file can be moved back only between two names that are free.
        for name, verdict in checked.verdicts.items():
            if verdict.holder and (verdict.evidence.status or verdict.moved_to in verdicts):
                verdicts[name] = verdict.without_move()
    else:
        left_alone.add(FileState.EDITED)
    chosen = {
        name
        for name, verdict in verdicts.items()
        if verdict.state not in left_alone
        and (options.only is None or name in options.only)
        and (verdict.damaged or options.revert_edits)
        and (verdict.evidence.recoverable or (options.partial and verdict.evidence.improvable))
        and not verdict.evidence.is_not_worth_saving
    }
    # What stands where a folder was is set aside only if all of that folder comes back.
    blocked = {name for name in verdicts if verdicts[name].evidence.blocked}
    stuck = set()
    for name in blocked - chosen if options.revert_edits else ():
        while name:
            if name in blocked:
                stuck.add(name + b"/")
            name = posixpath.dirname(name)
    return [verdicts[name] for name in sorted(chosen) if not (name + b"/").startswith((*stuck,))]


def _plan_name(
    verdict: FileVerdict,
    checked: Verification,
    options: RepairOptions,
    wanted: dict[int, set[bytes]],
) -> Iterator[Action]:
    file = verdict.evidence
    name = verdict.moved_to or verdict.evidence.name
    there = checked.files.tree.stats
    status = verdict.holder.status if verdict.holder else file.status
    if status and file.blocked and not verdict.holder:
        yield Action(Step.SET_ASIDE, file, name)
        status = None
    if status is None:
        yield from _plan_new(file, checked, there)
    elif verdict.damaged:
        # A hard link that should hold other bytes must not be written through.
        others = wanted.get(status.inode, set()) - {file.entry.digest}
        gets_other_bytes = file.differs or verdict.holder is not None
        detach = bool(others) and status.links > 1 and gets_other_bytes
        yield _plan_rewrite(verdict, status, checked, options, detach=detach)
    if verdict.moved_to and options.revert_edits:
        if file.entry.kind is Kind.FOLDER:
            yield from _plan_new(file, checked, there)
        elif _lacks_parent(file, checked, there):
            yield Action(Step.MAKE_PARENTS, file, file.name)
        step = Step.REMOVE_FOLDER if file.entry.kind is Kind.FOLDER else Step.MOVE_BACK
        yield Action(step, file, name, undoable=options.backup)


def _plan_new(
    file: FileEvidence, checked: Verification, there: Container[bytes]
) -> Iterator[Action]:
    """Plan to make a name, in a folder that holds the names `there` already."""
    entry = file.entry
    if _lacks_parent(file, checked, there):
        yield Action(Step.MAKE_PARENTS, file, file.name)
    # A sidecar from elsewhere must not be able to hand out set-user-ID programs.
    step, mode = {
        Kind.FILE: (Step.CREATE, entry.mode & 0o777),
        Kind.STREAM: (Step.CREATE, 0o600),
        Kind.FOLDER: (Step.MAKE_FOLDER, entry.mode & 0o3777),
        Kind.LINK: (Step.MAKE_LINK, 0),
    }[entry.kind]
    lost = 2 * ranges.total(file.lost_ranges) > entry.size
    yield Action(step, file, file.name, entry.size, mode, entry.mtime_ns, mostly_lost=lost)


def _lacks_parent(file: FileEvidence, checked: Verification, there: Container[bytes]) -> bool:
    """Whether the folder above may have no record: it is lost, or an update has dropped it."""
    parent = posixpath.dirname(file.name)
    return checked.summary.spans_lost or not (
        parent in checked.verdicts or parent in there or not parent
    )


def _plan_rewrite(
    verdict: FileVerdict,
    status: FileStat,
    checked: Verification,
    options: RepairOptions,
    *,
    detach: bool,
) -> Action:
    """Plan to write a file that exists: by patching it if no block has moved, else as a whole."""
    file = verdict.evidence
    entry = verdict.evidence.entry
    holder = verdict.holder
    name = verdict.moved_to or file.name
    edited = verdict.state is FileState.EDITED
    # Under another name, the same mtime does not prove that this is the recorded file.
    doubted = checked.files.made_for_other_name or looks_replaced(file)
    backup = options.backup and (holder.likeness < Likeness.ROTTED if holder else edited or doubted)
    shifted = bool(holder) or detach or options.stage_all
    shifted |= checked.files.safe_path(name).path in checked.lenders
    backup |= shifted and not file.recoverable
    replace = backup or shifted
    # Rot leaves an mtime as it is, even one that a copy has rounded, shifted or lost.
    recorded_time = not holder and (edited or file.has_mtime_from_repair)
    recorded_time &= entry.kind is Kind.FILE and file.recoverable
    return Action(
        step=Step.REPLACE if replace else Step.PATCH,
        file=file,
        name=name,
        # What is lost may lie in the excess, so a partial patch cuts nothing off.
        size=entry.size if replace or file.recoverable else max(entry.size, status.size),
        mtime_ns=entry.mtime_ns if recorded_time else status.mtime_ns,
        before=status,
        backup=backup,
        undoable=options.backup,
        detach=detach,
        write_journal=verdict.state is FileState.ROTTED,
        # A file that is repaired in part needs its journal, unless its mtime shows it as rotted.
        remove_journal=file.recoverable or checked.clock.kept(entry.mtime_ns, status.mtime_ns),
    )


def _lenders_by_any_name(checked: Verification) -> frozenset[str]:
    """The files that must not be patched, because blocks are read from them meanwhile.

    A file that stands in for another record lends its bytes too. A patch reaches every hard link,
    so a file lends under all of its names.
    """
    files = checked.files
    lenders = set(checked.lenders)
    for name, verdict in checked.verdicts.items():
        if verdict.holder:
            lenders |= verdict.evidence.found_in.keys()
        elif verdict.evidence.found_in:
            lenders |= verdict.evidence.found_in.keys() - {files.safe_path(name).path}
    linked = files.tree.linked_files() if lenders else []
    lending = [name for name in linked if files.safe_path(name).path in lenders]
    lenders.update(files.safe_path(name).path for name in files.tree.hard_links_of(lending))
    return frozenset(lenders)


def _digests_wanted(checked: Verification, options: RepairOptions) -> dict[int, set[bytes]]:
    """For each file with several hard links, by inode, find what its names are to hold."""
    wanted = dict[int, set[bytes]]()
    files = checked.files
    new = set(files.matching.new)
    for name in files.tree.linked_files():
        if name not in new and name not in checked.verdicts:
            wanted.setdefault(files.tree.stats[name].inode, set()).add(b"what it holds now")
    for verdict in checked.verdicts.values():
        file = verdict.evidence
        holder = verdict.holder
        stays = not options.revert_edits and verdict.state in (FileState.EDITED, FileState.MOVED)
        for each in (None if stays else file.status, holder.status if holder else None):
            if each and each.links > 1:
                wanted.setdefault(each.inode, set()).add(file.entry.digest)
    return wanted
