"""Planning, from evidence that is made by hand. No file is read or written here."""

import stat

import pytest

from eccfile.repairing.plan import RepairOptions, plan_container, plan_copy, plan_repair
from eccfile.verification.likeness import Likeness
from tests.facts import (
    LATER,
    SIZE,
    THEN,
    file,
    folder,
    gone,
    moved,
    moved_folder,
    rotted,
    status,
    summary,
    verification,
)

PLAIN, REVERT = RepairOptions(), RepairOptions(revert_edits=True)
PARTIAL, NO_BACKUP = RepairOptions(partial=True), RepairOptions(revert_edits=True, backup=False)
EDITED, A_FOLDER = rotted(now=status(mtime=LATER)), status(kind=stat.S_IFDIR)
LINKED = status(links=2)


def words(plan):
    return "; ".join(
        " ".join(
            [action.step.name.lower(), action.name.decode()]
            + [word for word in ("backup", "detach") if getattr(action, word)]
            + ["write_journal"] * (action.write_journal and action.step.name == "PATCH")
            + [f"with {link.decode()}" for link in action.links]
        )
        for action in plan.actions
    )


CASES = {
    "rot": (verification(rotted()), PLAIN, "patch f write_journal"),
    "rot that shifted blocks": (verification(rotted(), lenders=["f"]), PLAIN, "replace f"),
    "rot beyond repair": (verification(rotted(recoverable=False)), PLAIN, ""),
    "the same, partial": (
        verification(rotted(recoverable=False)),
        PARTIAL,
        "patch f write_journal",
    ),
    "the same, shifted": (
        verification(rotted(recoverable=False), lenders=["f"]),
        PARTIAL,
        "replace f backup",
    ),
    "nothing to gain": (verification(rotted(recoverable=False, improvable=False)), PARTIAL, ""),
    "like a new file": (
        verification(rotted(now=status(5), recognised=0)),
        PLAIN,
        "replace f backup",
    ),
    "made for another name": (verification(rotted(), other_name=True), PLAIN, "replace f backup"),
    "an edit": (verification(EDITED), PLAIN, ""),
    "an edit, reverted": (verification(EDITED), REVERT, "replace f backup"),
    "an edit, with no backup": (verification(EDITED), NO_BACKUP, "patch f"),
    "unreadable": (verification(gone(error="Permission denied")), REVERT, ""),
    "deleted": (verification(gone("d/f"), folder()), PLAIN, "make_folder d; create d/f"),
    "deleted, in an update": (verification(gone()), RepairOptions(only=()), ""),
    "deleted, spans lost": (
        verification(gone(), spans_lost=True),
        PLAIN,
        "make_parents f; create f",
    ),
    "moved": (verification(moved()), PLAIN, ""),
    "moved, reverted": (verification(moved()), REVERT, "move_back g"),
    "moved and rotted": (
        verification(moved(likeness=Likeness.ROTTED)),
        REVERT,
        "replace g; move_back g",
    ),
    "moved, with new bytes": (
        verification(moved(likeness=Likeness.MOST)),
        PLAIN,
        "replace g backup",
    ),
    "renamed over another, reverted": (
        verification(moved(), rotted("g", now=status(mtime=LATER))),
        REVERT,
        "create f; replace g backup",
    ),
    "its folder was dropped": (verification(gone("d/f")), PLAIN, "make_parents d/f; create d/f"),
    "a moved folder": (
        verification(moved_folder(), moved("d/f", "e/f")),
        REVERT,
        "make_folder d; remove_folder e; move_back e/f",
    ),
    "a folder in its place": (
        verification(gone(now=A_FOLDER, blocked=True)),
        REVERT,
        "set_aside f; create f",
    ),
    "a file in the place of a folder that cannot all come back": (
        verification(
            folder(now=status(), blocked=True),
            gone("d/f", blocked=True),
            gone("d/g", blocked=True, recoverable=False),
        ),
        REVERT,
        "",
    ),
    "two hard links": (
        verification(rotted("a", now=LINKED), rotted("b", now=LINKED)),
        PLAIN,
        "patch a write_journal with b",
    ),
    "a hard link to another file": (
        verification(rotted("a", now=LINKED), file("b", now=LINKED, digest=b"2")),
        PLAIN,
        "replace a detach",
    ),
    "one inode number but no link": (
        verification(rotted("a"), rotted("b")),
        PLAIN,
        "patch a write_journal; patch b write_journal",
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_the_actions(case):
    checked, options, expected = CASES[case]
    assert words(plan_repair(checked, options)) == expected


@pytest.mark.parametrize(
    ("recoverable", "size", "mtime"), [(True, SIZE, THEN), (False, 2 * SIZE, LATER)]
)
def test_only_a_whole_repair_cuts_a_file_and_sets_its_mtime(recoverable, size, mtime):
    evidence = rotted(now=status(2 * SIZE, LATER), interrupted=True, recoverable=recoverable)
    [action] = plan_repair(verification(evidence), PARTIAL).actions
    assert (action.size, action.mtime_ns, action.remove_journal) == (size, mtime, recoverable)


def test_a_copy_makes_every_name_anew_and_no_set_user_id_program():
    plan = plan_copy(verification(file("d/f"), folder(now=A_FOLDER), damaged=True))
    assert (words(plan), plan.parity_file.name) == ("make_folder d; create d/f", "LEAVE")
    assert plan.actions[1].mode == 0o755


SHIFTED = {"damaged": True, "shifted": True}


@pytest.mark.parametrize(
    ("facts", "options", "expected"),
    [
        ({}, PLAIN, "LEAVE"),
        ({"damaged": True}, PLAIN, "PATCH"),
        (SHIFTED, PLAIN, "REPLACE"),
        (SHIFTED | {"holds_other_data": True}, PLAIN, "REPLACE_WITH_BACKUP"),
        (SHIFTED | {"holds_other_data": True}, NO_BACKUP, "REPLACE"),
        (SHIFTED | {"holds_other_data": True, "name": "disk.img"}, PLAIN, "REFUSE"),
        (SHIFTED | {"is_file": False}, PLAIN, "REFUSE"),
        ({"damaged": True, "whole": False, "restorable": False}, PLAIN, "LEAVE"),
    ],
)
def test_the_parity_file(facts, options, expected):
    assert plan_repair(verification(**facts), options).parity_file.name == expected
    assert plan_container(summary(**facts), options).parity_file.name == expected


@pytest.mark.parametrize(("shifted", "expected"), [(False, "PATCH"), (True, "LEAVE")])
def test_a_container_beyond_repair_is_patched_only_if_nothing_has_moved(shifted, expected):
    plan = plan_container(summary(whole=False, damaged=True, shifted=shifted), PARTIAL)
    assert plan.parity_file.name == expected
