import stat

import pytest

from eccfile.verification.verdicts import judge_files
from tests.facts import LATER, SIZE, THEN, file, folder, gone, moved, rotted, status, verification

A_FOLDER = status(kind=stat.S_IFDIR)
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
    "moved and rotted": (moved(blocks_differ=True), "moved"),
    "moved and edited": (moved(there=status(mtime=LATER), blocks_differ=True), "missing"),
    "inside an archive": (moved(there=status(2 * SIZE), blocks_differ=True), "missing"),
    "a stranger with its mtime": (moved(blocks_differ=True, recognised=0), "missing"),
}


@pytest.mark.parametrize("case", STATES)
def test_the_state_of_one_file(case):
    evidence, state = STATES[case]
    assert judge_files([evidence])[b"f"].state == state


def states(*files):
    return [verdict.state for verdict in judge_files(files).values()]


def test_a_new_name_goes_to_the_file_that_it_holds_most_of():
    assert states(moved("a", blocks_differ=True, recognised=9000), moved("b")) == [
        "missing",
        "moved",
    ]


def test_a_moved_folder_comes_back_if_a_file_in_it_must():
    above = folder(new_name=b"e", new_status=A_FOLDER)
    assert (states(above), states(above, gone("d/f"))) == (["moved"], ["missing", "missing"])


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
