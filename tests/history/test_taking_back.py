"""Any run is taken back as a whole or not at all, and an undo loses nothing."""

import json
import os
import re
import shutil
from pathlib import Path

import pytest

import eccfile
from tests import harm
from tests.faults.process import KILL, moments, run_with
from tests.history.scenes import contents, tag, version
from tests.support import archive, copy_folder, edit, noise, recorded, rot, run, run_json, snapshot


def records():
    return eccfile.info("a").files


def test_undos_lead_back_through_every_kind_of_run_and_redos_forward_again():
    files = archive()
    steps = [
        lambda: (edit(files[0], b""), eccfile.update("a")),
        lambda: (Path("a/new").write_text("new"), eccfile.update("a")),
        lambda: (files[1].rename("a/moved"), os.chmod(files[2], 0o444), eccfile.update("a")),
        lambda: eccfile.update("a", redundancy=70, exclude="3.jpg"),
        lambda: (files[4].unlink(), eccfile.protect("a", force=True, redundancy=50, volumes=2)),
    ]

    def state():
        info = eccfile.info("a")
        return info.files, info.redundancy, info.excludes, info.volumes

    states = [state()]
    good = contents()
    for step in steps:
        step()
        states.append(state())
    for left, expected in reversed(list(enumerate(states[:-1]))):
        assert (eccfile.undo("a").runs_left, state()) == (left, expected)
    eccfile.repair("a", "copy")
    assert sorted(contents("copy").values()) == sorted(good.values())
    assert eccfile.undo("a").status == "nothing to undo"
    for expected in states[1:]:
        eccfile.undo("a", redo=True)
        assert state() == expected
    assert "nothing to redo" in run("undo", "a", "--redo").messages
    assert eccfile.verify("a").status == "intact"


def test_a_redo_of_a_revert_keeps_the_edit_beside_the_file_again():
    files = archive()
    edit(files[0], b"my edit")
    edited = contents()
    eccfile.repair("a", revert_edits=True)
    reverted = contents()
    backup = Path("a/0.jpg.before-repair")
    for _ in range(2):
        eccfile.undo("a")
        assert (contents(), backup.exists()) == (edited, False)
        eccfile.undo("a", redo=True)
        assert (contents(), backup.read_bytes()) == (reverted, b"my edit")


def test_a_revert_says_that_the_kept_file_is_the_only_one_and_undo_gives_no_useless_advice():
    edit(archive()[0], b"my edit")
    messages = run("repair", "a", "--revert-edits").messages
    assert "keep each .before-repair file until you are sure" in messages
    os.unlink("a/0.jpg.before-repair")
    assert run("undo", "a", status=4).messages.endswith("is gone or has changed\n")


def test_the_history_marks_a_run_as_taken_back_only_while_it_is():
    rot(archive()[0], lambda data: harm.flips(data, 1))
    eccfile.repair("a")
    for redo in (False, True, False, True):
        eccfile.undo("a", redo=redo)
        assert eccfile.history("a")[-1].taken_back != redo


def test_a_redo_gives_a_backup_its_name_again_if_the_undo_has_only_renamed_it():
    files = archive()
    edit(files[0], b"my edit")
    eccfile.repair("a", revert_edits=True)
    files[0].rename("a/moved")
    before = contents()
    eccfile.undo("a")
    assert files[0].read_bytes() == b"my edit"
    eccfile.undo("a", redo=True)
    assert (contents(), Path("a/0.jpg.before-repair").read_bytes()) == (before, b"my edit")


def test_an_undo_does_not_reach_past_an_update_to_an_old_repair():
    files = archive(20, redundancy=10)
    shutil.copytree("a", "copy")
    good = contents()
    for file in files[:6]:
        rot(file, lambda data: bytes(len(data)))
    eccfile.repair("a", copies="copy")
    files[9].unlink()
    eccfile.update("a")
    assert eccfile.undo("a").run == 2
    eccfile.repair("a")
    report = eccfile.undo("a")
    assert (report.run, report.restored, report.stayed) == (4, (), ("a/9.jpg",))
    assert contents() == good
    # Even the rot that no parity could repair is written only after the good bytes are saved.
    assert eccfile.undo("a").run == 1
    assert eccfile.verify("a").status == "unrecoverable"
    eccfile.undo("a", redo=True)
    assert contents() == good


def test_an_undo_saves_the_versions_whose_records_it_ends():
    archive()
    Path("a/new").write_bytes(new := noise(9000))
    eccfile.update("a")
    os.unlink("a/new")
    assert eccfile.undo("a").unprotected == ("a/new",)
    assert version("a/new", 2) == new


def test_undoing_the_rename_of_a_folder_needs_no_parity_for_it():
    files = archive(redundancy=20)
    os.mkdir("a/sub")
    for file in files[:5]:
        file.rename(f"a/sub/{file.name}")
    eccfile.update("a")
    good = contents()
    size = os.path.getsize("a.parity")
    os.rename("a/sub", "a/other")
    edit(files[5], good["a/5.jpg"] + b"more")
    eccfile.update("a")
    eccfile.undo("a")
    assert os.path.getsize("a.parity") < size + 60_000  # One file's worth, and not six.
    eccfile.repair("a", revert_edits=True)
    assert contents() == good


def test_a_part_of_a_repair_is_taken_back_alone():
    files = archive()
    rot(files[0], lambda data: harm.flips(data, 1))
    tag(files[1])
    bad = contents()
    eccfile.repair("a")
    good = contents()
    assert "nothing to undo" in run("undo", "a/nonesuch").messages
    assert run_json("undo", files[1])["restored"] == ["a/1.jpg"]
    assert contents() == good | {"a/1.jpg": bad["a/1.jpg"]}
    assert run_json("undo", "a")["restored"] == ["a/0.jpg"]
    assert contents() == bad


def test_a_part_of_an_earlier_update_is_taken_back_alone():
    files = archive(redundancy=100)
    good = contents()
    files[0].unlink()
    files[1].unlink()
    eccfile.update("a")
    files[2].unlink()
    eccfile.update("a")
    assert eccfile.undo(files[0]).run == 1
    assert recorded() == {"0.jpg", "3.jpg", "4.jpg", "5.jpg"}
    eccfile.repair("a")
    assert files[0].read_bytes() == good["a/0.jpg"]


def test_the_history_lists_the_runs_newest_first_and_for_a_part_those_that_touched_it():
    files = archive()
    tag(files[0])
    eccfile.repair("a")
    files[1].unlink()
    eccfile.update("a")
    eccfile.update("a")
    eccfile.undo("a")
    lines = map(json.loads, run("history", "a", "--json").stdout.splitlines())
    assert [(line["run"], line["command"], line["paths"]) for line in lines] == [
        (3, "undo", ["a/1.jpg"]),
        (2, "update", ["a/1.jpg"]),
        (1, "repair", ["a/0.jpg"]),
    ]
    [only] = eccfile.history(files[0])
    assert (only.run, only.taken_back) == (1, False)
    assert abs(only.time_ns - os.stat("a.parity.undo/000001").st_mtime_ns) < 60 * 10**9
    assert b"a/1.jpg (keeps 1 old version; taken back)" in run("history", "a").stdout


def test_the_history_says_that_an_update_has_repaired_rot():
    files = archive()
    rot(files[0], lambda data: bytes([data[0] ^ 1]) + data[1:])
    assert eccfile.update("a", redundancy=70).repaired == ("a/0.jpg",)
    assert eccfile.history("a")[0].repaired == ("a/0.jpg",)
    assert b"a/0.jpg (repaired 1 file)" in run("history", "a").stdout
    eccfile.undo("a")
    assert eccfile.history("a")[0].repaired == ()


def test_an_undo_whose_kept_sidecar_is_gone_changes_nothing():
    for file in archive(redundancy=10)[:3]:
        file.unlink()
    os.unlink(eccfile.protect("a", force=True, volumes=4).old_sidecar)
    before = snapshot(".")
    assert "nothing was changed" in run("undo", "a", status=4).messages
    assert snapshot(".") == before


def test_an_undo_that_may_not_write_one_file_writes_none():
    files = archive()
    os.mkdir("a/closed")
    inner = files[1].rename("a/closed/inner")
    eccfile.update("a")
    for file in (files[0], inner):
        rot(file, lambda data: data[1:])
    eccfile.repair("a")
    os.chmod("a/closed", 0o555)
    before = snapshot(".")
    status, lines = run_with("undo a", unprivileged=True)
    assert (status, "a/closed/inner may not be written" in lines[-1]) == (4, True)
    assert snapshot(".") == before


@pytest.mark.parametrize("place", [3, 20, 40, 200, -20])
@pytest.mark.parametrize("ending", ["", ".open"])
def test_a_damaged_log_is_reported_and_never_deleted(ending, place):
    files = archive()
    tag(files[0])
    log = Path(eccfile.repair("a").undo)
    log = log.rename(f"{log}{ending}")
    rot(log, lambda data: harm.burst(data, place % len(data), 1))
    before = snapshot(".")
    for command in ("undo", "history"):
        assert "000001" in run(command, "a", status=4).messages
    assert snapshot(".") == before
    files[1].unlink()
    assert eccfile.update("a").run == 2
    assert eccfile.undo("a").run == 2
    assert log.exists()


def test_the_history_of_volumes_lies_beside_them_and_moves_with_them():
    tag(archive(volumes=3)[0])
    mine = contents()
    assert eccfile.repair("a").undo == "a.parity.undo/000001"
    os.mkdir("elsewhere")
    for path in list(Path().glob("a*")):
        path.rename(f"elsewhere/{path}")
    eccfile.undo("elsewhere/a")
    assert Path("elsewhere/a/0.jpg").read_bytes() == mine["a/0.jpg"]


@pytest.mark.parametrize("lost", [1, 4], ids=["within the parity", "beyond it"])
def test_volumes_behind_links_are_put_back_through_them(lost):
    files = archive(volumes=3)
    before = records()
    os.mkdir("drive")
    os.rename("a.parity.002", "drive/two")
    os.symlink("drive/two", "a.parity.002")
    for file in files[:lost]:
        file.unlink()
    eccfile.update("a")
    eccfile.undo("a")
    assert (records(), os.readlink("a.parity.002")) == (before, "drive/two")
    assert (os.listdir("drive"), eccfile.verify("a").volumes_missing) == (["two"], ())


def at_each_kill(command, tmp_path, monkeypatch, step=1):
    """Kill a command at each of its writes in turn, on a copy of the working folder."""
    start = Path.cwd()
    for at in moments(0, step):
        copy_folder(start, tmp_path / f"at-{at}")
        monkeypatch.chdir(tmp_path / f"at-{at}")
        if run_with(command, KILL, at).status == 0:
            assert at > 5
            return
        yield at


@pytest.fixture
def start(in_tmp_path, monkeypatch):
    os.mkdir("start")
    monkeypatch.chdir("start")


@pytest.mark.parametrize("lost", [1, 3], ids=["within the parity", "beyond it"])
@pytest.mark.slow
def test_wherever_an_update_of_volumes_is_killed_the_old_set_comes_back(
    lost, start, tmp_path, monkeypatch
):
    files = archive(4, 9000, volumes=2, redundancy=50)
    good = contents()
    os.mkdir("away")
    for file in files[:lost]:
        file.rename(f"away/{file.name}")
    for at in at_each_kill("update a", tmp_path, monkeypatch, step=2):
        eccfile.undo("a")
        eccfile.repair("a", copies=["away"] if lost > 1 else [])
        assert contents() == good, at
        assert eccfile.verify("a").status == "intact", at


@pytest.mark.parametrize("finisher", [eccfile.repair, eccfile.update])
@pytest.mark.slow
def test_after_a_killed_repair_and_a_second_run_undo_gives_the_first_version(
    finisher, start, tmp_path, monkeypatch
):
    file = archive(2, 9000)[0]
    rot(file, lambda data: harm.flips(data, 5))
    mine = snapshot("a")
    for at in at_each_kill("repair a", tmp_path, monkeypatch):
        finisher("a")
        while eccfile.undo("a").runs_left:
            pass
        assert mine.items() <= snapshot("a").items(), at


def test_a_killed_repair_does_not_split_hard_links(start, tmp_path, monkeypatch):
    file = archive(2, 9000)[0]
    os.link(file, "a/twin")
    eccfile.update("a")
    good = contents()
    rot(file, lambda data: data[:500] + b"caption" + data[500:])
    for at in at_each_kill("repair a", tmp_path, monkeypatch):
        eccfile.repair("a")
        assert (contents(), os.path.samefile(file, "a/twin")) == (good, True), at


def test_a_repair_within_a_part_is_taken_back_beside_files_beyond_repair():
    files = archive(redundancy=10)
    os.mkdir("a/part")
    good = files[0].read_bytes()
    moved = files[0].rename("a/part/0.jpg")
    rot(moved, lambda data: harm.flips(data, 1))
    rotted = moved.read_bytes()
    for file in files[1:4]:
        file.unlink()
    assert eccfile.update("a/part").repaired == ("a/part/0.jpg",)
    eccfile.undo("a")
    assert (moved.read_bytes(), "0.jpg" in recorded()) == (rotted, True)
    eccfile.undo("a", redo=True)
    assert (moved.read_bytes(), "part/0.jpg" in recorded()) == (good, True)


@pytest.mark.parametrize("part", ["a/new/0.jpg", "a/new"])
def test_the_advice_after_the_undo_of_a_rename_names_what_is_recorded_again(part):
    files = archive()
    good = contents()
    os.renames(files[0], "a/new/0.jpg")
    os.renames(files[1], "a/new/1.jpg")
    eccfile.update("a")
    edit(Path("a/new/0.jpg"), good["a/0.jpg"] + b"more")
    eccfile.update("a")
    eccfile.undo(part)
    advice = re.search("as they are recorded: eccfile (.*)", run("undo", part).messages)[1]
    run(*advice.split())
    assert files[0].read_bytes() == good["a/0.jpg"]


def test_a_file_that_is_moved_back_is_shown_on_its_way_back():
    archive()[0].rename("a/moved")
    assert "moved back: a/moved -> a/0.jpg" in run("repair", "a", "--revert-edits").messages
