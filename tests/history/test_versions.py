"""A record ends only after its span has been checked, and what can be had of it is saved first."""

import errno
import os
import shutil
import time
from pathlib import Path

import pytest

import eccfile
from eccfile.platform import system
from tests import harm
from tests.history.scenes import contents, kept_files, tag, version
from tests.support import KiB, MiB, archive, edit, noise, rot, run, run_json, snapshot

ACCIDENTS = {
    "deleted": lambda file: file.unlink(),
    "overwritten": lambda file: edit(file, noise(file.stat().st_size, 99)),
    "cut short": lambda file: edit(file, file.read_bytes()[:10]),
    "zeroed": lambda file: edit(file, bytes(file.stat().st_size)),
    "flipped and touched": lambda file: edit(file, harm.flips(file.read_bytes(), 1)),
    "renamed over": lambda file: file.with_name("5.jpg").replace(file),
    "now a folder": lambda file: (file.unlink(), file.mkdir()),
}


def restore_by_undo():
    eccfile.undo("a")
    eccfile.repair("a", revert_edits=True)


@pytest.mark.parametrize("options", [{}, {"span": 64 * KiB, "volumes": 3}, {"code": "rs:n=9,k=6"}])
@pytest.mark.parametrize("accident", ACCIDENTS)
def test_an_accident_outlives_the_update_that_follows_it(accident, options):
    files = archive(**options)
    good = contents()
    made_with = eccfile.info("a")
    ACCIDENTS[accident](files[0])
    assert "a/0.jpg" in eccfile.update("a").saved
    assert eccfile.verify("a").status == "intact"
    assert version(files[0], 1) == good["a/0.jpg"]
    restore_by_undo()
    assert contents() == good
    eccfile.update("a", redundancy=None)
    edit(files[1], noise(99))
    eccfile.update("a", exclude="*.before-repair")
    assert eccfile.info("a").volumes == made_with.volumes
    if "code" in options:
        assert eccfile.info("a").code == made_with.code


@pytest.mark.parametrize("span", [None, 64 * KiB])
@pytest.mark.parametrize("accident", ["cut short", "zeroed", "flipped and touched", "overwritten"])
def test_a_lone_file_gets_the_same(accident, span):
    file = Path("a")
    file.write_bytes(good := noise(200_000))
    eccfile.protect(file, redundancy=120, span=span)
    ACCIDENTS[accident](file)
    assert eccfile.update(file).saved == ("a",)
    assert [each.paths for each in eccfile.history(file)] == [("a",)]
    assert version(file, 1) == good
    restore_by_undo()
    assert file.read_bytes() == good


@pytest.mark.parametrize("mirror", [[], ["--parity", "mirror"]])
def test_each_file_has_a_history_of_its_own(mirror):
    files = archive(2)
    os.unlink("a.parity")
    run("protect", "--each", "a", *(["-o", "mirror"] if mirror else []))
    good = files[0].read_bytes()
    edit(files[0], good[:-9] + b"an edit")
    run("update", "--each", "a", *mirror)
    assert run_json("history", "--each", "a", *mirror)["paths"] == ["a/0.jpg"]
    run("repair", files[0], "--before", 1, "-o", "old", *mirror)
    assert Path("old").read_bytes() == good
    run("verify", "--each", "a", *mirror)
    run("forget", "--each", "a", *mirror)
    assert not list(Path().rglob("*.undo"))


def test_every_version_comes_back_after_any_number_of_later_updates():
    files = archive(6, 200_000, span=500 * KiB)
    file = files[0]
    versions = []
    for night in range(25):
        versions.append(data := file.read_bytes())
        at = 7919 * night
        edit(file, data[:at] + noise(40 + night, night) + data[at + night * (night % 2) :])
        assert eccfile.update("a").run == night + 1
    # The file on which they all rest is renamed, and has rotted.
    rot(file.rename("a/renamed"), lambda data: harm.burst(data, 9000, 5000))
    assert [version(file, run) for run in range(1, 26)] == versions
    os.unlink("a/renamed")
    eccfile.update("a")
    assert version(file, 1) == versions[0]


@pytest.mark.parametrize("lone", [False, True])
@pytest.mark.parametrize(
    "change",
    [
        lambda data: data[: 9 * MiB] + b"changed" + data[9 * MiB + 7 :],
        lambda data: b"a new tag" + data,
        lambda data: data + b"one more line",
        lambda data: harm.flips(data, 200),
    ],
    ids=["overwritten", "inserted", "appended", "flipped"],
)
def test_a_small_edit_in_a_large_file_takes_little_room(change, lone):
    file = archive(2, 16 * MiB, redundancy=10, span=8 * MiB)[0]
    good = file.read_bytes()
    if lone:
        eccfile.protect(file)
    edit(file, change(good))
    assert eccfile.update(file if lone else "a").history_bytes < 30_000
    assert version(file, 1) == good


@pytest.mark.parametrize("accident", ["deleted", "overwritten", "cut short"])
@pytest.mark.parametrize("span", [None, 8 * MiB])
def test_losing_a_twentieth_costs_at_most_three_reads(accident, span):
    def bytes_read():
        return int(Path("/proc/self/io").read_text().split()[1])

    files = archive(40, 600_000, redundancy=10, span=span)
    for file in files[7:9]:
        ACCIDENTS[accident](file)
    before = bytes_read()
    assert len(eccfile.update("a").saved) == 2
    assert bytes_read() - before < 3 * 40 * 600_000


def test_rot_beside_a_deleted_file_is_repaired_and_not_saved_as_its_bytes():
    files = archive(20, 300_000)
    good = contents()
    files[0].unlink()
    rot(files[9], lambda data: harm.burst(data, 5000, 4096, zero=True))
    report = eccfile.update("a")
    assert (report.repaired, report.saved) == (("a/9.jpg",), ("a/0.jpg",))
    assert (version(files[0], 1), files[9].read_bytes()) == (good["a/0.jpg"], good["a/9.jpg"])


def test_a_whole_folder_is_restored_as_it_was_recorded():
    files = archive()
    os.makedirs("a/sub/hollow")
    files[0].rename("a/sub/inner")
    eccfile.update("a")
    then = snapshot("a")
    shutil.rmtree("a/sub")
    edit(files[1], b"mine")
    files[2].rename("a/moved")
    Path("a/later").write_text("later")
    eccfile.update("a", exclude="3.jpg")
    now = snapshot("a")
    run("repair", "a", "--before", 2, "-o", "copy")
    assert (snapshot("copy"), snapshot("a")) == (then, now)
    run("repair", "a", "--before", 2)
    extra = {"later": now["later"], "1.jpg.before-repair": now["1.jpg"]}
    assert snapshot("a") == then | extra
    eccfile.undo("a")
    assert now.items() <= snapshot("a").items()


@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [
        ("a --before 7", 2, "goes from run 1 to 1"),
        ("a/new --before 1", 2, "was not recorded before run 1"),
        ("a/0.jpg --before 1", 3, "cannot be restored as before run 1"),
    ],
)
def test_what_cannot_be_restored_is_said(arguments, status, message):
    archive(redundancy=5)[0].unlink()
    Path("a/new").write_text("new")
    eccfile.update("a")
    before = snapshot(".")
    assert message in run("repair", *arguments.split(), status=status).messages
    assert snapshot(".") == before


def test_a_gap_in_the_history_is_not_passed_off_as_the_past():
    files = archive()
    good = contents()
    edit(files[0], good["a/0.jpg"] + b"more")
    eccfile.update("a")
    edit(files[1], b"no log has this")
    os.unlink("a.parity")
    eccfile.protect("a")
    assert "no log has" in run("repair", "a", "--before", 1, "-o", "copy", status=4).messages
    assert version(files[0], 1) == good["a/0.jpg"]
    for output in (["-o", "copy"], []):
        messages = run("repair", "a", "--before", 1, *output, "--partial", status=3).messages
        assert "only the files that it lists" in messages
        assert "verified exact" not in messages
    assert os.listdir("copy") == ["0.jpg"]
    assert files[0].read_bytes() == good["a/0.jpg"]


@pytest.mark.parametrize("place", [20, 30_000])
def test_damage_to_one_saved_version_costs_no_other_and_gives_no_wrong_bytes(place):
    files = archive()
    good = contents()
    for file in files[:2]:
        file.unlink()
    eccfile.update("a")
    rot(Path("a.parity.undo/000001.versions"), lambda data: harm.burst(data, place, 9))
    with pytest.raises(eccfile.UnrecoverableError):
        version(files[0], 1)
    assert version(files[1], 1) == good["a/1.jpg"]


def nights_later(monkeypatch, nights):
    now = time.time_ns
    monkeypatch.setattr(time, "time_ns", lambda: now() + nights * 24 * 3600 * 10**9)


def test_after_30_days_whole_versions_are_dropped_and_small_differences_stay(monkeypatch):
    files = archive(redundancy=100)
    good = contents()
    files[0].unlink()
    edit(files[1], harm.flips(good["a/1.jpg"], 3))
    eccfile.update("a")
    tag(files[2])
    eccfile.repair("a")
    files[3].unlink()
    eccfile.update("a")
    nights_later(monkeypatch, 29)
    assert eccfile.update("a").dropped_runs == ()
    nights_later(monkeypatch, 2)
    for dry_run in (True, False):
        report = eccfile.update("a", dry_run=dry_run)
        assert (report.dropped_runs, report.dropped) == ((1,), ("a/0.jpg",))
    assert kept_files() == ["000001", "000001.differences", "000002", "000003", "000003.versions"]
    assert version(files[1], 1) == good["a/1.jpg"]
    assert version(files[3], 3) == good["a/3.jpg"]
    with pytest.raises(eccfile.UnrecoverableError):
        version(files[0], 1)


def test_a_history_that_outgrows_the_sidecar_loses_its_oldest_whole_versions():
    files = archive(20, redundancy=10)
    dropped = []
    for file in files[:5]:
        edit(file, noise(60_000, 99 + len(dropped)))
        dropped.append(eccfile.update("a").dropped_runs)
    assert 2 * 61_000 < os.path.getsize("a.parity") < 3 * 60_000
    assert dropped == [(), (), (), (1,), (2,)]
    assert version(files[2], 3) == noise(60_000, 2)


def test_an_update_and_its_dry_run_name_the_version_that_is_dropped():
    files = archive(20, redundancy=10)
    for number, file in enumerate(files[:3]):
        edit(file, noise(60_000, 99 + number))
        messages = run("update", "a").messages
        assert ("more than the sidecar" in messages) == (number == 2)
    assert "old version likely to be dropped: a/0.jpg" in run("update", "a", "--dry-run").messages
    assert "old version dropped: a/0.jpg" in run("update", "a").messages


def test_a_kept_sidecar_is_dropped_too_but_never_a_file_that_has_taken_its_name(monkeypatch):
    files = archive(redundancy=5)
    for number, file in enumerate(files[:3]):
        file.unlink()
        kept = Path(eccfile.update("a").old_sidecar)
        if number == 0:
            kept.unlink()
            kept.write_text("mine")
    nights_later(monkeypatch, 31)
    eccfile.update("a")
    assert set(Path().glob("*before-update*")) == {Path("a.parity.before-update"), kept}
    eccfile.forget("a")
    assert sorted(os.listdir()) == ["a", "a.parity", "a.parity.before-update"]


def test_the_sidecar_from_before_a_large_accident_outlasts_the_next_nights(monkeypatch):
    files = archive(20, redundancy=10)
    good = contents()
    for file in files[:10]:
        file.rename(file.name)
    assert "more than the sidecar" not in run("update", "a").messages
    for night in range(3):
        Path(f"a/new{night}").write_text("new")
        assert eccfile.update("a").dropped_runs == ()
    with monkeypatch.context() as patch:
        nights_later(patch, 31)
        assert eccfile.update("a", dry_run=True).dropped_sidecars == ("a.parity.before-update",)
    for file in files[1:10]:
        os.rename(file.name, file)
    for _ in range(4):
        eccfile.undo("a")
    eccfile.repair("a")
    assert good.items() <= contents().items()


def test_only_the_latest_old_sidecar_is_spared_and_a_dropped_one_is_named():
    files = archive(20, redundancy=10)
    for lost in (files[:5], files[5:10]):
        for file in lost:
            file.unlink()
        eccfile.update("a")
    assert "old sidecar dropped: a.parity.before-update\n" in run("update", "a").messages
    assert list(Path().glob("*before-update*")) == [Path("a.parity.before-update.2")]


@pytest.mark.parametrize("is_large", [False, True])
def test_the_way_back_from_rot_is_not_called_rot(is_large, request):
    if is_large:
        request.getfixturevalue("as_if_large")
    file = archive(60)[0]
    edit(file, harm.flips(file.read_bytes(), 2))
    assert eccfile.update("a").maybe_rotted == ("a/0.jpg",)
    eccfile.repair(file, before=1, backup=False)
    report = eccfile.update("a")
    assert (report.edited, report.maybe_rotted) == (("a/0.jpg",), ())


def test_forget_drops_all_and_says_how_much_that_frees():
    archive()[0].unlink()
    before = snapshot("a")
    eccfile.update("a")
    size = sum(path.stat().st_size for path in Path("a.parity.undo").iterdir())
    assert "only as a whole" in run("forget", "a/1.jpg", status=2).messages
    report = run_json("forget", "a")
    assert (report["runs"], report["freed_bytes"]) == (1, size)
    assert (sorted(os.listdir()), snapshot("a")) == (["a", "a.parity"], before)
    assert "nothing to forget" in run("forget", "a").messages


@pytest.mark.parametrize(
    ("limit", "status"), [("119999", 4), ("120000", 0), ("33%", 4), ("33.4%", 0), ("much", 2)]
)
def test_max_loss_counts_the_recorded_bytes_of_deleted_and_edited_files(limit, status):
    files = archive()
    files[0].unlink()
    edit(files[1], files[1].read_bytes() + noise(MiB))
    files[2].rename("a/moved")
    rot(files[3], lambda data: harm.flips(data, 1))
    before = snapshot(".")
    run("update", "a", "--max-loss", limit, "--dry-run", status=status)
    run("update", "a", "--max-loss", limit, status=status)
    assert (snapshot(".") == before) == bool(status)


def test_no_backup_saves_nothing_and_leaves_no_gap():
    files = archive()
    files[0].unlink()
    assert eccfile.update("a", backup=False).not_saved == ("a/0.jpg",)
    assert sorted(os.listdir()) == ["a", "a.parity"]
    tag(files[1])
    eccfile.repair("a")
    files[2].unlink()
    assert "old version not saved: a/2.jpg" in run("update", "a", "--no-backup").messages
    assert kept_files() == ["000001", "000002"]
    before = snapshot(".")
    assert "cannot give the old version of a/2.jpg" in run("undo", "a", status=4).messages
    assert snapshot(".") == before


def test_on_a_full_disk_an_update_says_what_it_cannot_keep(monkeypatch):
    def write_at(descriptor, offset, data):
        if bytes(data[:14]) == b"eccfile undo 2":
            raise OSError(errno.ENOSPC, "No space left on device")
        real(descriptor, offset, data)

    archive()[0].unlink()
    before = snapshot(".")
    real = system.write_at
    monkeypatch.setattr(system, "write_at", write_at)
    with pytest.raises(eccfile.StorageError, match=r"old version of a/0\.jpg.*backup=False"):
        eccfile.update("a")
    assert snapshot(".") == before
    assert eccfile.update("a", backup=False).removed == ("a/0.jpg",)


def test_many_moves_do_not_hide_the_one_file_that_is_replaced():
    moved = archive(40, 2000)
    edited = moved.pop(9)  # Its name is the last in order.
    os.mkdir("a/b")
    for file in moved:
        file.rename(f"a/b/{file.name}")
    edit(edited, b"mine")
    eccfile.update("a")
    messages = run("repair", "a", "--before", 1).messages
    assert "more like these" in messages
    assert "kept as a/9.jpg.before-repair" in messages


def test_a_sidecar_that_was_moved_without_its_history():
    files = archive()
    good = files[0].read_bytes()
    files[0].unlink()
    eccfile.update("a")
    os.rename("a.parity", "moved.parity")
    command = ("repair", files[0], "--before", 1, "--parity", "moved.parity")
    assert "move its history to moved.parity.undo" in run(*command, status=2).messages
    os.rename("a.parity.undo", "moved.parity.undo")
    run(*command)
    assert files[0].read_bytes() == good
