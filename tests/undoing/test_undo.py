import errno
import os
from pathlib import Path

import pytest

import eccfile
from tests import harm
from tests.faults.process import KILL, moments, run_with
from tests.support import (
    MiB,
    archive,
    copy_folder,
    edit,
    noise,
    rot,
    run,
    run_json,
    snapshot,
    without_history,
)

DAMAGE = {
    "flips": lambda data: harm.flips(data, 5),
    "a burst": lambda data: harm.burst(data, 5000, 9000),
    "cut short": lambda data: data[:-5000],
    "cut at a page": lambda data: data[: len(data) // 4096 * 4096],
    "grown": lambda data: data + noise(9000),
    "grown by zeros": lambda data: data + bytes(9000),
    "shifted": lambda data: harm.indels(data, 3),
    "slipped": lambda data: harm.slips(data, 1),
    "shuffled": lambda data: harm.shuffled(data, 65_536),
}


@pytest.mark.parametrize("links", [1, 2])
@pytest.mark.parametrize("damage", DAMAGE)
def test_the_bytes_the_mode_and_the_mtime_come_back(damage, links):
    [file] = archive(1, 300_001, span=100_000 if links > 1 else None)
    if links > 1:
        os.link(file, "link")
    good = snapshot("a")
    rot(file, DAMAGE[damage])
    bad = snapshot(".")
    eccfile.repair("a")
    assert snapshot("a") == good
    assert eccfile.undo("a").restored == ("a/0.jpg",)
    assert without_history(snapshot(".")) == bad
    assert eccfile.undo("a", redo=True).restored == ("a/0.jpg",)
    assert snapshot("a") == good


@pytest.mark.parametrize(
    ("damage", "most"),
    [(lambda data: harm.bit_errors(data, 1e-4), 400_000), (lambda data: data[1:], 5000)],
)
def test_only_what_is_overwritten_is_saved(damage, most):
    [file] = archive(1, 10 * MiB)
    rot(file, damage)
    bad = file.read_bytes()
    assert os.path.getsize(eccfile.repair("a").undo) < most
    eccfile.undo("a")
    assert file.read_bytes() == bad


def test_each_undo_goes_one_run_further_back():
    files, states = archive(), []
    for number, command in enumerate(["repair", "update", "repair"]):
        rot(files[number], DAMAGE["flips"])
        states.append(files[number].read_bytes())
        assert "eccfile undo a" in run(command, "a").messages
    for number in (2, 1, 0):
        report = run_json("undo", "a")
        assert (report["restored"], report["runs_left"]) == ([f"a/{number}.jpg"], number)
        assert files[number].read_bytes() == states[number]
    assert "nothing to undo" in run("undo", "a").messages


def test_reverted_edits_and_moves_come_back():
    files = archive()
    edit(files[0], b"mine")
    os.mkdir("a/sub")
    rot(files[1].rename("a/sub/moved"), DAMAGE["a burst"])
    before = snapshot(".")
    eccfile.repair("a", revert_edits=True)
    eccfile.undo("a.parity")
    assert without_history(snapshot(".")) == before


def test_a_partial_repair_of_a_lone_file_with_its_sidecar_elsewhere():
    (file := Path("file")).write_bytes(noise(MiB))
    eccfile.protect(file, "elsewhere", code="rs:n=20,k=18")
    rot(file, lambda data: harm.sectors(data, 0.1))
    before = snapshot(".")
    assert eccfile.repair(file, parity="elsewhere", partial=True).undo
    run("undo", file, "--parity", "elsewhere")
    assert before.items() <= snapshot(".").items()
    assert sorted(os.listdir()) == ["elsewhere", "elsewhere.undo", "file"]


@pytest.mark.parametrize("change", [edit, lambda file, data: rot(file, lambda _: data)])
@pytest.mark.parametrize("damage", ["flips", "shifted", "cut at a page"])
def test_a_file_that_has_changed_since_stops_the_whole_undo(damage, change):
    files = archive()
    for file in files[:2]:
        rot(file, DAMAGE[damage])
    bad = [file.read_bytes() for file in files[:2]]
    eccfile.repair("a")
    good = files[0].read_bytes()
    change(files[0], mine := good[:30_000] + b"mine" + good[30_004:])
    before = snapshot(".")
    with pytest.raises(eccfile.IncompleteUndoError, match="has changed since") as caught:
        eccfile.undo("a")
    assert (caught.value.report.refused, caught.value.exit_status) == (("a/0.jpg",), 4)
    assert snapshot(".") == before
    eccfile.undo(files[1])
    assert [file.read_bytes() for file in files[:2]] == [mine, bad[1]]
    files[0].write_bytes(good)
    eccfile.undo("a")
    assert [file.read_bytes() for file in files[:2]] == bad


def test_no_backup_saves_nothing():
    rot(archive()[0], DAMAGE["flips"])
    run("repair", "a", "--no-backup")
    assert sorted(os.listdir()) == ["a", "a.parity"]


def test_a_damaged_log_puts_nothing_back():
    rot(archive()[0], DAMAGE["a burst"])
    rot(Path(eccfile.repair("a").undo), lambda data: harm.burst(data, 4000, 1))
    before = snapshot(".")
    assert "is damaged" in run("undo", "a", status=4).messages
    assert snapshot(".") == before


@pytest.mark.parametrize("room", ["elsewhere", "nowhere"])
def test_the_disk_fills_up_in_the_middle_of_a_log(monkeypatch, room):
    def pwrite(descriptor, data, offset):
        path = os.readlink(f"/proc/self/fd/{descriptor}")
        if path.endswith(".open") and offset > 9000 and (room == "nowhere" or ".undo/" in path):
            raise OSError(errno.ENOSPC, "No space left on device")
        return real(descriptor, data, offset)

    monkeypatch.setattr("eccfile.platform.system.own_folders", lambda: [os.path.abspath("own")])
    for file in archive()[:3]:
        rot(file, DAMAGE["a burst"])
    before, real = snapshot("a"), os.pwrite
    monkeypatch.setattr(os, "pwrite", pwrite)
    if room == "nowhere":
        with pytest.raises(eccfile.IncompleteRepairError, match="backup=False"):
            eccfile.repair("a")
    else:
        assert "/own/" in eccfile.repair("a").undo
    eccfile.undo("a")
    assert snapshot("a") == before


def test_the_old_bytes_are_on_the_disk_before_they_are_overwritten(monkeypatch):
    def record(name):
        def call(descriptor, *arguments):
            calls.append((name, os.path.basename(os.readlink(f"/proc/self/fd/{descriptor}"))))
            return real(descriptor, *arguments)

        real = getattr(os, name)
        monkeypatch.setattr(os, name, call)

    calls = []
    rot(archive()[0], DAMAGE["flips"])
    record("pwrite")
    record("fsync")
    eccfile.repair("a")
    earlier = calls[: calls.index(("pwrite", "0.jpg"))]
    assert [name for name, file in earlier if file == "000001.open"][-2:] == ["pwrite", "fsync"]
    assert ("fsync", "a.parity.undo") in earlier


@pytest.mark.parametrize("killed", ["undo a", "repair a --revert-edits"])
@pytest.mark.slow
def test_after_a_kill_at_any_write_undo_still_gives_the_old_bytes(killed, tmp_path, monkeypatch):
    os.mkdir("start")
    monkeypatch.chdir("start")
    files = archive(4, 20_000, redundancy=100)
    rot(files[0], lambda data: DAMAGE["flips"](data) + b"tail")
    rot(files[1], DAMAGE["shifted"])
    edit(files[2], b"mine")
    before = snapshot("a")
    if killed == "undo a":
        eccfile.repair("a", revert_edits=True)
    for at in moments(0, 1 if killed == "undo a" else 2):
        copy_folder(tmp_path / "start", tmp_path / str(at))
        monkeypatch.chdir(tmp_path / str(at))
        status = run_with(killed, KILL, at).status
        if at % 4 == 2 and killed != "undo a":
            eccfile.repair("a", revert_edits=True)
        eccfile.undo("a")
        assert before.items() <= snapshot("a").items(), at
        if status == 0:
            break
    assert at > 10


def test_it_says_that_the_damage_is_back():
    files = archive()
    rot(files[0], DAMAGE["flips"])
    eccfile.repair("a")
    assert "any damage that the run had repaired is back" in run("undo", "a").messages
    assert eccfile.verify("a").status == "repairable"
    assert "is back too" not in run("undo", "a", "--redo").messages
