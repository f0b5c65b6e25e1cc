import stat
from collections import Counter

import pytest

from eccfile.verification.clock import Clock
from eccfile.verification.likeness import Likeness
from eccfile.verification.verdicts import judge_files
from tests.facts import (
    LATER,
    SIZE,
    THEN,
    file,
    gone,
    moved,
    moved_folder,
    rotted,
    status,
    verification,
)

A_FOLDER, HOUR = status(kind=stat.S_IFDIR), 3600 * 10**9
STATES = {
    "as recorded": (file(), "intact"),
    "only a new mtime": (file(now=status(mtime=LATER)), "intact"),
    "other bytes": (rotted(), "rotted"),
    "other bytes, a rounded mtime": (rotted(now=status(mtime=THEN // 10**9 * 10**9)), "rotted"),
    "other bytes, a new mtime": (rotted(now=status(mtime=LATER)), "edited"),
    "longer": (file(now=status(SIZE + 1)), "rotted"),
    "longer, a new mtime": (file(now=status(SIZE + 1, LATER)), "edited"),
    "an interrupted repair": (rotted(now=status(mtime=LATER), interrupted=True), "rotted"),
    "renamed over": (rotted(is_another_file=True), "edited"),
    "now a folder": (gone(blocked=True, now=A_FOLDER), "edited"),
    "runs into a lost span": (
        file(now=status(2 * SIZE), open_ended=True, recoverable=False),
        "unchecked",
    ),
    "no permission": (gone(error="Permission denied"), "unreadable"),
    "deleted": (gone(), "missing"),
    "moved": (moved(there=status(mtime=LATER)), "moved"),
    "a repair left the mtime": (rotted(now=status(mtime=LATER), mtime_from_repair=True), "rotted"),
    "moved and rotted": (moved(likeness=Likeness.ROTTED), "moved"),
    "moved, with new bytes": (moved(likeness=Likeness.MOST), "moved"),
    "a stranger of its size": (moved(likeness=Likeness.SOME), "missing"),
}


@pytest.mark.parametrize("case", STATES)
def test_the_state_of_one_file(case):
    evidence, state = STATES[case]
    assert judge_files([evidence], Clock())[b"f"].state == state


@pytest.mark.parametrize(
    ("intact_files", "mtime", "if_like_rot", "otherwise"),
    [
        ({0: 5}, THEN + HOUR, "edited", "edited"),
        ({HOUR: 5}, THEN + HOUR, "rotted", "rotted"),
        ({HOUR: 5}, THEN + 2 * HOUR, "edited", "edited"),
        ({0: 5, HOUR: 2}, THEN + HOUR, "rotted", "rotted"),
        ({0: 5, HOUR: 1}, THEN + HOUR, "rotted", "edited"),
        ({}, THEN + HOUR, "rotted", "edited"),
        ({}, LATER, "edited", "edited"),
        ({None: 3, 0: 2}, LATER, "rotted", "edited"),
        ({None: 2, 0: 2}, LATER, "edited", "edited"),
    ],
)
def test_what_the_mtimes_of_the_intact_files_show(intact_files, mtime, if_like_rot, otherwise):
    clock = Clock.of(Counter(intact_files))
    for like_rot, state in ((True, if_like_rot), (False, otherwise)):
        evidence = rotted(now=status(mtime=mtime), looks_rotted=like_rot)
        assert judge_files([evidence], clock)[b"f"].state == state


def states(*files):
    return [verdict.state for verdict in judge_files(files, Clock()).values()]


def test_a_new_name_goes_to_the_file_that_it_holds_most_of():
    less, more = (moved(name, likeness=Likeness.MOST, held=n) for name, n in (("a", 8), ("b", 9)))
    assert states(less, more) == ["missing", "moved"]


@pytest.mark.parametrize(
    ("own_rot", "expected"), [(False, "moved edited"), (True, "missing rotted")]
)
def test_a_recorded_name_is_taken_unless_its_own_file_looks_rotted(own_rot, expected):
    there = rotted("g", recognised=0, looks_rotted=own_rot)
    assert states(moved(likeness=Likeness.ROTTED), there) == expected.split()


def test_a_moved_folder_comes_back_if_a_file_in_it_must_or_if_none_went_with_it():
    inside = moved("d/f", "e/f")
    assert states(moved_folder(), inside) == ["moved", "moved"]
    assert states(moved_folder(), inside, gone("d/g")) == ["missing", "moved", "missing"]
    assert states(moved_folder()) == ["missing"]


@pytest.mark.parametrize(
    ("checked", "edits_are_damage", "expected"),
    [
        (verification(moved()), False, "intact"),
        (verification(rotted()), False, "repairable"),
        (verification(damaged=True), False, "repairable"),
        (verification(damaged=True, restorable=False), False, "unrecoverable"),
        (verification(spans_lost=True), False, "unrecoverable"),
        (verification(gone(recoverable=False)), False, "unrecoverable"),
        (verification(rotted(now=status(mtime=LATER), recoverable=False)), False, "repairable"),
        (verification(rotted(now=status(mtime=LATER), recoverable=False)), True, "unrecoverable"),
    ],
)
def test_the_status_of_the_whole(checked, edits_are_damage, expected):
    assert checked.status(edits_are_damage) == expected
