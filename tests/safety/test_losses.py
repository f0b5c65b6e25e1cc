"""Protection is never dropped in silence, and a verdict is never better than the truth."""

import os
import shutil
from pathlib import Path

import pytest

import eccfile
from tests.support import archive, edit, noise, rot, run, run_json, snapshot


def test_update_names_what_it_takes_in_and_drops():
    files = archive(30, 9000)
    files[0].unlink()
    edit(files[1], b"mine")
    files[2].rename("a/moved")
    for name in ["new", *(f"many/{number % 2}/{number}" for number in range(50))]:
        Path("a", name).parent.mkdir(parents=True, exist_ok=True)
        Path("a", name).write_text(name)
    lines = run("update", "a").messages.splitlines()[:-1]
    taken = sum(path.stat().st_size for path in Path("a.parity.undo").iterdir())
    assert [line.strip() for line in lines] == [
        *("added: a/many", "added: a/new", "added: a/many/0", "added: a/many/1"),
        *("added: 25 names in a/many/0/", "added: 25 names in a/many/1/"),
        *("edited: a/1.jpg", "moved here: a/moved", "removed: a/0.jpg"),
        "the history keeps the old versions of 2 files",
        "to get one back, for example: eccfile repair a/0.jpg --before 1",
        f"the history takes {taken / 1024:.1f} KiB; to drop all of it: eccfile forget a",
    ]
    assert sorted(os.listdir()) == ["a", "a.parity", "a.parity.undo"]


def test_an_emptied_file_is_named_and_can_be_had_again():
    files = archive(30, 9000)
    good = files[0].read_bytes()
    edit(files[0], b"")
    assert "emptied: a/0.jpg" in run("update", "a").messages
    run("repair", "a/0.jpg", "--before", 1)
    assert files[0].read_bytes() == good


def test_a_loss_beyond_the_parity_keeps_the_old_sidecar_for_when_the_data_turns_up():
    files = archive(redundancy=10)
    good = snapshot("a")
    sidecar = Path("a.parity").read_bytes()
    away = files[0].rename("away")
    report = eccfile.update("a")
    assert (report.not_saved, report.old_sidecar) == (("a/0.jpg",), "a.parity.before-update")
    assert Path(report.old_sidecar).read_bytes() == sidecar
    rot(away, lambda data: bytes(999) + data[999:])
    eccfile.repair("a/0.jpg", "old", before=1, copies=[away])
    assert snapshot(".")["old"] == good["0.jpg"]
    away.rename(files[0])
    assert eccfile.undo("a").restored == ("a.parity",)
    assert Path("a.parity").read_bytes() == sidecar
    eccfile.repair("a")
    assert snapshot("a") == good


def test_what_lies_beside_a_sidecar_is_not_protected():
    files = archive()
    eccfile.protect("a", "a/inside.parity")
    files[0].unlink()
    eccfile.update("a", parity="a/inside.parity")
    assert {"inside.parity.before-update", "inside.parity.undo"} < set(os.listdir("a"))
    assert eccfile.verify("a", parity="a/inside.parity").files == ()
    run("protect", "--each", "a")
    assert len(list(Path("a").rglob("*.parity"))) == len(files)


@pytest.mark.parametrize("inner", ["photos", "a"])
@pytest.mark.parametrize("command", ["verify", "repair", "update"])
def test_a_subfolder_is_not_taken_for_the_whole_folder(command, inner):
    files = archive()
    os.mkdir(f"a/{inner}")
    for file in files[:4]:
        file.rename(f"a/{inner}/{file.name}")
    eccfile.update("a")
    shutil.copytree(f"a/{inner}", f"elsewhere/{inner}x")
    before = snapshot(".")
    assert run_json(command, f"a/{inner}", "--parity", "a.parity")["folder"] == "a"
    refusal = run(command, f"elsewhere/{inner}x", "--parity", "a.parity", status=4)
    assert "only the subfolder" in refusal.messages
    assert snapshot(".") == before


@pytest.mark.parametrize("command", ["verify", "repair", "repair --partial", "update"])
@pytest.mark.parametrize("mount_point", [True, False])
def test_data_that_is_wholly_absent_is_not_here(command, mount_point):
    archive()
    os.mkdir("a/sub")
    eccfile.update("a")
    os.rename("a", "unplugged")
    if mount_point:
        os.makedirs("a/lost+found")
    before = snapshot(".")
    assert "not here" in run(*command.split(), "a.parity", status=4).messages
    assert snapshot(".") == before


def test_absent_data_comes_back_if_the_parity_alone_can_restore_it():
    archive(redundancy=120)
    before = snapshot("a")
    shutil.rmtree("a")
    eccfile.repair("a")
    assert snapshot("a") == before


def test_verify_passes_right_after_a_repair_that_brings_a_parent_back():
    files = archive()
    os.makedirs("a/b/c")
    for file, name in zip(files, ("b/stays", "b/gone", "b/c/f"), strict=False):
        file.rename(f"a/{name}")
    eccfile.update("a")
    os.rename("a/b", "a/m")
    os.unlink("a/m/gone")
    os.rename("a/m/c/f", "a/g")
    eccfile.repair("a")
    assert eccfile.verify("a").status == "intact"


@pytest.mark.parametrize("span", [None, 65_536])
def test_a_revert_reads_from_what_it_has_set_aside(span):
    files = archive(redundancy=2, span=span)
    before = snapshot("a")
    files[0].rename("aside")
    files[0].mkdir()
    os.rename("aside", files[0] / "in")
    files[1].rename(files[0] / "other")
    eccfile.repair("a", revert_edits=True)
    assert before.items() <= snapshot("a").items()


def test_a_revert_does_not_write_through_a_link_that_is_another_file():
    files = archive()
    before = snapshot("a")
    os.link(files[0].rename(files[1]), "a/link")
    eccfile.repair("a", revert_edits=True)
    assert before.items() <= snapshot("a").items()


@pytest.mark.parametrize("output", [None, "copy"])
def test_what_is_mostly_lost_gets_a_name_that_says_so(output):
    files = archive(redundancy=2)
    rot(files[0], lambda data: files[1].read_bytes()[:4096] + data[4096:])
    eccfile.protect("a", redundancy=2, force=True)
    files[0].unlink()
    [file] = eccfile.repair("a", output, partial=True).files
    assert file.saved_as == f"{output or 'a'}/0.jpg.mostly-lost"
    assert Path(file.saved_as).read_bytes()[:4096] == files[1].read_bytes()[:4096]
    assert not Path(output or "a", "0.jpg").exists()


def test_a_cluster_is_given_the_file_that_a_link_and_two_dots_lead_to(monkeypatch):
    from eccfile.cli.sidecars import _located

    os.makedirs("far/away")
    os.symlink("far/away", "link")
    Path("far/file").write_bytes(noise(9))
    located = _located("link/../file", "tcp://localhost:1")
    monkeypatch.chdir("/")
    assert Path(located).read_bytes() == noise(9)
