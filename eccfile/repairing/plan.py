"""Decides what a repair does. These functions are pure: they neither read nor write a file."""

import posixpath
from collections.abc import Container, Iterator
from dataclasses import replace
from typing import NamedTuple

from eccfile import ranges
from eccfile.parity.base import ParityFileState
from eccfile.parity.entry import Entry, Kind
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
    """Plan the repair of a container where it lies."""
    state = summary.parity_file
    if summary.whole:
        is_wanted = state.damaged
    else:  # It is beyond repair, so it is at most patched, and only on request.
        is_wanted = options.partial and not (state.shifted or state.volumes)
    if not is_wanted:
        return Plan()
    return Plan(parity_file=_plan_parity_file(state, options))


def plan_repair(checked: Verification, options: RepairOptions) -> Plan:
    """Plan the repair of a file or folder, and of its sidecar, where they lie."""
    checked = replace(checked, lenders=_lenders_by_any_name(checked))
    actions: list[Action] = []
    wanted = _digests_wanted(checked, options)
    # A file with several hard links is written once, under the first of its names. This has the
    # number of that action, by inode.
    first_actions: dict[int, int] = {}
    for verdict in _choose(checked, options):
        for action in _plan_name(verdict, checked, options, wanted):
            before = action.before
            if action.detach or not (before and before.links > 1):
                actions.append(action)
            elif before.inode not in first_actions:
                first_actions[before.inode] = len(actions)
                actions.append(action)
            else:
                first = first_actions[before.inode]
                first_action = actions[first]
                links = (*first_action.links, action.file.name)
                actions[first] = first_action._replace(links=links)
    state = checked.summary.parity_file
    parity_file = ParityFileAction.LEAVE
    if state.damaged and state.restorable:
        parity_file = _plan_parity_file(state, options)
    return Plan(actions, parity_file, starts_history=options.backup)


def plan_copy(checked: Verification) -> Plan:
    """Plan to make every recorded name anew somewhere else. A subfolder becomes the top there."""
    part = checked.files.part
    top = part.name + b"/"
    verdicts = checked.verdicts
    names = list(filter(part.has, sorted(verdicts)))
    actions = []
    for name in names:
        file = verdicts[name].evidence
        is_folder = len(names) > 1 or file.entry.kind is Kind.FOLDER
        is_top = name == part.name and is_folder
        if is_top or file.is_not_worth_saving:
            continue
        for action in _plan_new(file, checked, there=()):
            name_in_copy = action.name.removeprefix(top)
            actions.append(action._replace(name=name_in_copy))
    return Plan(actions)


def _plan_parity_file(state: ParityFileState, options: RepairOptions) -> ParityFileAction:
    """Choose how a damaged container or sidecar is written."""
    if state.volumes:
        return ParityFileAction.WRITE_VOLUMES
    if not state.shifted:
        return ParityFileAction.PATCH
    # A device cannot be replaced, and a file with other data and another name may be a disk image.
    named_as_ours = state.name.endswith((CONTAINER_SUFFIX, SIDECAR_SUFFIX))
    if not state.is_file or (state.holds_other_data and not named_as_ours):
        return ParityFileAction.REFUSE
    if state.holds_other_data and options.backup:
        return ParityFileAction.REPLACE_WITH_BACKUP
    return ParityFileAction.REPLACE


def _choose(checked: Verification, options: RepairOptions) -> list[FileVerdict]:
    """Choose the names to act on, and sort them so that a folder comes before what it holds."""
    verdicts = dict(checked.verdicts)
    if options.revert_edits:  # A file can be moved back only between two names that are free.
        for name, verdict in checked.verdicts.items():
            if not verdict.holder:
                continue
            if verdict.evidence.status or verdict.moved_to in verdicts:
                verdicts[name] = verdict.without_move()
    chosen = set()
    for name, verdict in verdicts.items():
        if _is_chosen(name, verdict, options):
            chosen.add(name)
    stuck = _stuck_folders(verdicts, chosen) if options.revert_edits else ()
    in_order = []
    for name in sorted(chosen):
        if not (name + b"/").startswith(stuck):
            in_order.append(verdicts[name])
    return in_order


def _is_chosen(name: bytes, verdict: FileVerdict, options: RepairOptions) -> bool:
    """Tell whether a repair acts on a name, as far as its own verdict goes."""
    if verdict.state is FileState.UNREADABLE:  # It could not be judged.
        return False
    if options.only is not None and name not in options.only:
        return False
    # An edit and a plain move are the user's work, which is undone only on request.
    is_left_to_user = verdict.state is FileState.EDITED or not verdict.damaged
    if is_left_to_user and not options.revert_edits:
        return False
    file = verdict.evidence
    if not (file.recoverable or (options.partial and file.improvable)):
        return False
    return not file.is_not_worth_saving


def _stuck_folders(verdicts: dict[bytes, FileVerdict], chosen: set[bytes]) -> tuple[bytes, ...]:
    """Find the blocked names that have to stay so, and give each with a slash at its end.

    What stands where a folder was is set aside only if all of that folder comes back.
    """
    blocked = {name for name in verdicts if verdicts[name].evidence.blocked}
    stuck = set()
    for name in blocked - chosen:
        while name:
            if name in blocked:
                stuck.add(name + b"/")
            name = posixpath.dirname(name)
    return tuple(stuck)


def _plan_name(
    verdict: FileVerdict,
    checked: Verification,
    options: RepairOptions,
    wanted: dict[int, set[bytes]],
) -> Iterator[Action]:
    """Plan all steps for one recorded name. `wanted` comes from `_digests_wanted`."""
    file = verdict.evidence
    name = verdict.moved_to or file.name
    there = checked.files.tree.stats
    status = verdict.holder.status if verdict.holder else file.status
    if status and file.blocked and not verdict.holder:
        yield Action(Step.SET_ASIDE, file, name)
        status = None
    if status is None:
        yield from _plan_new(file, checked, there)
    elif verdict.damaged:
        # A hard link that should hold other bytes must not be written through.
        digests = wanted.get(status.inode, set())
        others = digests - {file.entry.digest}
        gets_other_bytes = file.differs or verdict.holder is not None
        detach = bool(others) and status.links > 1 and gets_other_bytes
        yield _plan_rewrite(verdict, status, checked, options, detach=detach)
    if verdict.moved_to and options.revert_edits:
        is_folder = file.entry.kind is Kind.FOLDER
        if is_folder:
            yield from _plan_new(file, checked, there)
        elif _lacks_parent(file, checked, there):
            yield Action(Step.MAKE_PARENTS, file, file.name)
        step = Step.REMOVE_FOLDER if is_folder else Step.MOVE_BACK
        yield Action(step, file, name, undoable=options.backup)


def _plan_new(
    file: FileEvidence, checked: Verification, there: Container[bytes]
) -> Iterator[Action]:
    """Plan to make a name, in a folder that holds the names `there` already."""
    entry = file.entry
    if _lacks_parent(file, checked, there):
        yield Action(Step.MAKE_PARENTS, file, file.name)
    step, mode = _step_and_mode(entry)
    yield Action(
        step=step,
        file=file,
        name=file.name,
        size=entry.size,
        mode=mode,
        mtime_ns=entry.mtime_ns,
        mostly_lost=2 * ranges.total(file.lost_ranges) > entry.size,
    )


def _step_and_mode(entry: Entry) -> tuple[Step, int]:
    """Choose the step that makes an entry anew, and the mode that it gets."""
    if entry.kind is Kind.FILE:
        # A sidecar from elsewhere must not be able to hand out set-user-ID programs.
        return Step.CREATE, entry.mode & 0o777
    if entry.kind is Kind.STREAM:
        return Step.CREATE, 0o600
    if entry.kind is Kind.FOLDER:
        return Step.MAKE_FOLDER, entry.mode & 0o3777
    return Step.MAKE_LINK, 0


def _lacks_parent(file: FileEvidence, checked: Verification, there: Container[bytes]) -> bool:
    """Tell whether the folder above may have no record: it is lost, or an update has dropped it."""
    if checked.summary.spans_lost:
        return True
    parent = posixpath.dirname(file.name)
    if not parent:
        return False
    return parent not in checked.verdicts and parent not in there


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
    entry = file.entry
    name = verdict.moved_to or file.name
    is_lender = checked.files.safe_path(name).path in checked.lenders
    cannot_patch = bool(verdict.holder) or detach or options.stage_all or is_lender
    backup = options.backup and _may_hold_other_work(verdict, checked)
    if cannot_patch and not file.recoverable:  # The old file may hold bytes that the new one lacks.
        backup = True
    step = Step.REPLACE if backup or cannot_patch else Step.PATCH
    size = entry.size
    if step is Step.PATCH and not file.recoverable:
        # What is lost may lie in the excess, so a partial patch cuts nothing off.
        size = max(size, status.size)
    mtime_ns = entry.mtime_ns if _gets_recorded_mtime(verdict) else status.mtime_ns
    # A file that is repaired in part needs its journal, unless its mtime shows it as rotted.
    remove_journal = file.recoverable or checked.clock.kept(entry.mtime_ns, status.mtime_ns)
    return Action(
        step=step,
        file=file,
        name=name,
        size=size,
        mtime_ns=mtime_ns,
        before=status,
        backup=backup,
        undoable=options.backup,
        detach=detach,
        write_journal=verdict.state is FileState.ROTTED,
        remove_journal=remove_journal,
    )


def _may_hold_other_work(verdict: FileVerdict, checked: Verification) -> bool:
    """Tell whether the file to write over may be more than the recorded one after rot."""
    if verdict.holder:
        return verdict.holder.likeness < Likeness.ROTTED
    if verdict.state is FileState.EDITED:
        return True
    # Under another name, the same mtime does not prove that this is the recorded file.
    return checked.files.made_for_other_name or looks_replaced(verdict.evidence)


def _gets_recorded_mtime(verdict: FileVerdict) -> bool:
    """Tell whether a file that is written gets its recorded mtime, or keeps what it has."""
    file = verdict.evidence
    if verdict.holder or not file.recoverable:
        return False
    if file.entry.kind is not Kind.FILE:
        return False
    # Rot leaves an mtime as it is, even one that a copy has rounded, shifted or lost.
    return verdict.state is FileState.EDITED or file.has_mtime_from_repair


def _lenders_by_any_name(checked: Verification) -> frozenset[str]:
    """Find the files that must not be patched, because blocks are read from them meanwhile.

    A file that stands in for another record lends its bytes too. A patch reaches every hard link,
    so a file lends under all of its names.
    """
    files = checked.files
    lenders = set(checked.lenders)
    for name, verdict in checked.verdicts.items():
        found_in = verdict.evidence.found_in
        if verdict.holder:
            lenders |= found_in.keys()
        elif found_in:
            own_path = files.safe_path(name).path
            lenders |= found_in.keys() - {own_path}
    linked = files.tree.linked_files() if lenders else []
    lending = []
    for name in linked:
        if files.safe_path(name).path in lenders:
            lending.append(name)
    for name in files.tree.hard_links_of(lending):
        lenders.add(files.safe_path(name).path)
    return frozenset(lenders)


def _digests_wanted(checked: Verification, options: RepairOptions) -> dict[int, set[bytes]]:
    """For each file with several hard links, by inode, find what its names are to hold."""
    wanted = dict[int, set[bytes]]()
    files = checked.files
    new = set(files.matching.new)

    def want(status: FileStat, digest: bytes) -> None:
        wanted.setdefault(status.inode, set()).add(digest)

    for name in files.tree.linked_files():
        if name not in new and name not in checked.verdicts:  # It is intact.
            want(files.tree.stats[name], b"what it holds now")
    for verdict in checked.verdicts.values():
        file = verdict.evidence
        holder = verdict.holder
        is_users_work = verdict.state in (FileState.EDITED, FileState.MOVED)
        stays = is_users_work and not options.revert_edits
        if not stays and file.status and file.status.links > 1:
            want(file.status, file.entry.digest)
        if holder and holder.status.links > 1:
            want(holder.status, file.entry.digest)
    return wanted
