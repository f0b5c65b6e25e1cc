"""Each writing command, stopped at each of its writes in turn."""

import os
import shutil
import signal
from pathlib import Path

import pytest

import eccfile
from tests import harm
from tests.faults.process import DISK_FULL, KILL, moments, run_with, status_after
from tests.support import WINDOWS, copy_folder, edit, noise, rot, snapshot

DATA = noise(150_000)
FAULTS = [KILL, DISK_FULL, signal.SIGINT, signal.SIGTERM]


def plain():
    Path("file").write_bytes(DATA)
    Path("out").write_bytes(b"an older output")


def container(damage):
    def prepare():
        plain()
        eccfile.encode("file")
        rot(Path("file.ecc"), damage)

    return prepare


def folder():
    os.makedirs("tree/inner")
    for number, name in enumerate(["a", "b", "linked", "inner/c", "edited"]):
        Path("tree", name).write_bytes(noise(40_000, number))
        os.utime(f"tree/{name}", ns=(number, number))
    eccfile.protect("tree", redundancy=80)
    os.link("tree/linked", "link")
    rot(Path("tree/a"), lambda data: harm.burst(harm.burst(data, 0, 9), 30_000, 9))
    rot(Path("tree/b"), lambda data: data[1:])
    rot(Path("tree/linked"), lambda data: b"shift" + data)
    rot(Path("tree.parity"), lambda data: harm.flips(data, 2))
    shutil.rmtree("tree/inner")
    edit(Path("tree/edited"), b"mine" + noise(40_000, 4)[4:])


SCENES = {
    "encode file -o out -f": plain,
    "protect file -o out -f": plain,
    "corrupt file -o out -f --flips 3 --seed 1": plain,
    "decode file.ecc -o out -f": container(lambda c: harm.flips(c, 3)),
    "repair file.ecc": container(lambda c: harm.flips(c, 3)[:-3000]),
    "repair ./file.ecc": container(lambda c: c[1:]),
    "repair tree --revert-edits": folder,
    "update tree": folder,
}


def contents():
    """Without undo logs, and without the scratch files that SIGKILL or a full disk may leave."""
    files = {name: found for name, (_, found) in snapshot(".").items() if found}
    return {
        name: found if name.startswith("tree/") else found[0]
        for name, found in files.items()
        if ".eccfile-" not in name and ".undo/" not in name
    }


def rename_back():
    """Do as docs/user/systems.md says after a crash in a replacement of two steps."""
    for aside in list(Path().rglob("*.eccfile-replaced-*")):
        if not aside.with_suffix("").exists():
            aside.rename(aside.with_suffix(""))


@pytest.mark.parametrize("fault", FAULTS)
@pytest.mark.parametrize(
    "command",
    [pytest.param(each, marks=pytest.mark.slow) if "tree" in each else each for each in SCENES],
)
@pytest.mark.slow
def test_nothing_is_lost_and_a_second_run_finishes(command, fault, tmp_path, monkeypatch):
    def start_over(name):
        monkeypatch.chdir(tmp_path)
        copy_folder("start", name)
        monkeypatch.chdir(name)

    if WINDOWS and fault != KILL and (fault == signal.SIGTERM or "encode" not in command):
        pytest.skip("it takes too long under Wine")
    os.mkdir("start")
    monkeypatch.chdir("start")
    SCENES[command]()
    before = contents()
    start_over("whole")
    assert run_with(command).status == 0
    after = contents()
    # SIGKILL comes at every call; the gentler faults share theirs out.
    for at in moments() if fault == KILL else moments(FAULTS.index(fault) - 1, 3):
        start_over(f"at-{at}")
        status, lines = run_with(command, fault, at)
        if status == 0:
            break
        assert status == status_after(fault), lines
        if fault != KILL:
            assert sum(line.startswith("eccfile: ") for line in lines) == 1
        rename_back()
        now = contents()
        assert before.keys() <= now.keys()
        assert now.get("out") in (before.get("out"), after.get("out"))
        if "tree/edited" in before:
            assert before["tree/edited"] in now.values()
        assert run_with(command).status == 0
        finished = contents()
        # A backup that was made just before the fault is made once more.
        finished.pop("tree/edited.before-repair.2", None)
        assert finished == after, at
    assert at > 1
