"""Renames the misnamed files of a PAR2 set, if the disk has no room for copies of them."""

import os
from dataclasses import replace

from eccfile.parity.par2.packets import md5
from eccfile.platform import system
from eccfile.repairing.actions import Action, Plan, Step
from eccfile.storage.paths import SafePath, stays_inside
from eccfile.storage.tree import file_at
from eccfile.text import as_text
from eccfile.verification.evidence import Candidate, FileEvidence
from eccfile.verification.likeness import Likeness
from eccfile.verification.sidecars import Verification
from eccfile.verification.states import FileState
from eccfile.verification.verdicts import FileVerdict


def with_renames(plan: Plan, checked: Verification) -> tuple[Plan, Verification]:
    """Plan renames instead of copies, if the files that the plan creates would not fit.

    In the verification that is returned, the files to rename count as moved.
    """
    root = checked.files.tree.root
    needed = 0
    for action in plan.actions:
        if action.step is Step.CREATE:
            needed += action.size
    room = system.free_space(as_text(root or b"."))
    if room is None or needed < room:
        return plan, checked
    # A name of the set keeps its file, and no file can move twice.
    taken = set(checked.files.tree.stats)
    verdicts = dict(checked.verdicts)
    actions = []
    for action in plan.actions:
        file = action.file
        holder = None
        if action.step is Step.CREATE:
            holder = _whole_copy(file, root)
        if holder and holder.name not in taken:
            taken.add(holder.name)
            moved = FileVerdict(file, FileState.MOVED, damaged=False, holder=holder)
            verdicts[file.name] = moved
            action = Action(Step.MOVE_BACK, file, holder.name, undoable=plan.starts_history)
        actions.append(action)
    return plan._replace(actions=actions), replace(checked, verdicts=verdicts)


def _whole_copy(wanted: FileEvidence, root: bytes) -> Candidate | None:
    """Find a file in the set's folder that has just the recorded bytes."""
    entry = wanted.entry
    for path in filter(None, wanted.found_in):
        name = system.path.relpath(os.fsencode(path), root or b".")
        if not stays_inside(name):
            continue
        file = file_at(SafePath(root, name))
        if not (file and file.stat and file.size == entry.size):
            continue
        digest = file.digest(md5)
        if digest and entry.digest.startswith(digest):
            return Candidate(name, file.stat, Likeness.SAME)
    return None
