"""The logs of version 1 still undo."""

import os
import shutil
from pathlib import Path

import pytest

import eccfile
from tests import harm
from tests.history.released import DAMAGED, GOOD, write
from tests.support import rot, run, snapshot

FIXTURES = Path(__file__).parents[2] / "fixtures/undo-1"


@pytest.fixture(autouse=True)
def released(in_tmp_path):
    """A repair, and then an update that took in an emptied file and kept the old volumes."""
    shutil.copytree(FIXTURES, ".", dirs_exist_ok=True, ignore=shutil.ignore_patterns("*.md"))
    write(GOOD | {"p": b"", "r.before-repair": DAMAGED["r"]}, edited=["p", "r.before-repair"])


def files():
    return {path.name: path.read_bytes() for path in Path("a").iterdir()}


def test_both_runs_are_taken_back_even_after_a_later_update():
    assert [(each.run, each.command) for each in eccfile.history("a")] == [
        (2, "update"),
        (1, "repair"),
    ]
    Path("a/later").write_text("later")
    eccfile.update("a")
    eccfile.undo("a")
    os.unlink("a/later")
    assert eccfile.undo("a").run == 2
    for number in (1, 2):
        old = FIXTURES / f"a.parity.before-update.00{number}"
        assert Path(f"a.parity.00{number}").read_bytes() == old.read_bytes()
    eccfile.repair("a/p", revert_edits=True, backup=False)
    assert eccfile.undo("a").stayed == ("a/p",)
    assert eccfile.undo("a").run == 1
    assert files() == DAMAGED
    eccfile.undo("a", redo=True)
    assert files() == GOOD | {"r.before-repair": DAMAGED["r"]}


def test_one_file_is_taken_back_alone():
    eccfile.undo("a/q")
    assert (files()["q"], files()["r"]) == (DAMAGED["q"], GOOD["r"])


def test_half_of_the_kept_volumes_are_not_put_back():
    os.unlink("a.parity.before-update.002")
    before = snapshot(".")
    assert "is gone" in run("undo", "a", status=4).messages
    assert snapshot(".") == before


def test_a_damaged_open_log_is_reported_and_stays():
    os.unlink("a.parity.undo/000002")
    log = Path("a.parity.undo/000001").rename("a.parity.undo/000001.open")
    rot(log, lambda data: harm.burst(data, 40, 1))
    before = snapshot(".")
    assert "is damaged" in run("undo", "a", status=4).messages
    assert snapshot(".") == before


def test_forget_drops_the_kept_volumes_too():
    assert eccfile.forget("a").runs == 2
    assert sorted(os.listdir()) == ["a", "a.parity.001", "a.parity.002"]
