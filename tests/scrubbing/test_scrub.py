"""A scrub reads what has waited longest, and what it finds is remembered."""

import json
import os
import shutil
import time
from pathlib import Path

import pytest

import eccfile
from eccfile.scrubbing import budget, place
from tests import harm
from tests.faults.process import run_with
from tests.support import KiB, archive, bytes_read, edit, noise, rot, run, run_json, snapshot

SIZE = 40 * KiB
TOTAL = 20 * SIZE


@pytest.fixture
def files():
    return archive(20, SIZE, span=300 * KiB)


@pytest.fixture(params=["folder", "volumes", "file", "container"])
def target(request):
    """The path to scrub, a file with its data, and one with its parity."""
    if request.param in ("folder", "volumes"):
        files = archive(20, SIZE, span=300 * KiB, volumes=3 if request.param == "volumes" else None)
        return "a", files[7], next(Path().glob("a.parity*"))
    Path("data").write_bytes(noise(TOTAL))
    if request.param == "file":
        return "data", Path("data"), Path(eccfile.protect("data", span=300 * KiB).output)
    container = Path(eccfile.encode("data", span=300 * KiB).output)
    return "data.ecc", container, container


def damaged(path="a"):
    return {each.path: each.state for each in eccfile.status(path).damage}


def test_ten_scrubs_read_everything_once_and_the_next_starts_again(target):
    path, *_ = target
    assert eccfile.status(path).oldest_check_ns is None
    for number in range(1, 11):
        report = eccfile.scrub(path)
        assert (report.status, report.checked_bytes) == ("intact", TOTAL // 10)
        assert report.unchecked_bytes == TOTAL - number * TOTAL // 10
    times = [check.time_ns for check in eccfile.status(path).checks]
    assert eccfile.scrub(path, share=20).oldest_check_ns == times[2]


@pytest.mark.parametrize("where", [0.0, 0.3, 0.62, 0.97])
@pytest.mark.parametrize("victim", [1, 2], ids=["data", "parity"])
def test_one_round_finds_any_damage_and_it_is_known_until_it_is_repaired(target, victim, where):
    path = target[0]
    rot(target[victim], lambda data: harm.burst(data, int(where * len(data)), 300))
    statuses = [eccfile.scrub(path, share=25).status for _ in range(4)]
    assert set(statuses) - {"intact"} == {"repairable"}
    assert len(damaged(path)) == 1
    eccfile.repair(path)
    assert damaged(path) == {}


@pytest.mark.parametrize("target", ["folder", "volumes", "file"], indirect=True)
def test_damage_that_an_undo_puts_back_is_known_again(target):
    path, victim, _ = target
    rot(victim, lambda data: harm.burst(data, len(data) // 3, 300))
    eccfile.scrub(path, share=100)
    [known] = eccfile.status(path).damage
    eccfile.repair(path)
    for _ in range(2):
        eccfile.undo(path)
        assert eccfile.status(path).damage == (known,)
        eccfile.undo(path, redo=True)
        assert damaged(path) == {}


def test_an_undo_makes_only_the_damage_known_that_it_puts_back(files):
    rot(files[0], lambda data: harm.flips(data, 1))
    rot(files[1], lambda data: harm.flips(data, 1))
    files[2].unlink()
    eccfile.scrub("a", share=100)
    assert len(damaged()) == 3
    eccfile.repair("a")
    edit(files[0], b"mine")
    eccfile.repair("a", revert_edits=True)
    eccfile.undo("a")
    assert damaged() == {}
    eccfile.undo(files[1])
    assert damaged() == {"a/1.jpg": "rotted"}


def test_a_scrub_reads_its_share_and_little_more():
    archive(50, 200 * KiB, redundancy=10)
    eccfile.scrub("a")
    before = bytes_read()
    eccfile.scrub("a")
    assert 0.11 < (bytes_read() - before) / (50 * 200 * KiB) < 0.13


CHANGES = {
    "an edit": lambda files: edit(files[0], b"mine"),
    "a move": lambda files: files[0].rename("a/moved"),
    "a new file": lambda files: Path("a/new").write_text("new"),
    "a deletion": lambda files: files[0].unlink(),
    "too many deletions": lambda files: [file.unlink() for file in files[:15]],
    "bytes after the end": lambda files: rot(files[0], lambda data: data + b"more"),
    "a cut sidecar": lambda files: os.truncate("a.parity", os.path.getsize("a.parity") // 2),
    "junk after the sidecar": lambda files: rot(Path("a.parity"), lambda data: data + b"junk"),
    "an empty folder": lambda files: [file.unlink() for file in files],
}


@pytest.mark.parametrize("name", CHANGES)
def test_a_whole_scrub_ends_as_verify_does_and_changes_nothing(files, name):
    CHANGES[name](files)
    before = snapshot("a"), Path("a.parity").read_bytes()
    expected = run_with("verify a --ignore-edits").status
    assert run_with("scrub a --share 100").status == expected
    assert (snapshot("a"), Path("a.parity").read_bytes()) == before
    assert bool(damaged()) == (expected in (1, 3))


def test_its_json_has_the_keys_of_verify(files):
    assert run_json("scrub", "a").keys() >= {*run_json("verify", "a"), "checked_bytes"}


@pytest.mark.parametrize("appends", [False, True])
def test_updates_do_not_reset_what_is_known(files, request, appends):
    if appends:
        request.getfixturevalue("as_if_large")
    for _ in range(2):
        eccfile.scrub("a", share=30)
    before = eccfile.status("a")
    Path("a/0 new").write_bytes(noise(8 * KiB))
    files[3].rename("a/moved")
    assert eccfile.update("a").appended == appends
    after = eccfile.status("a")
    assert after.checks == before.checks
    assert after.unchecked_bytes == before.unchecked_bytes + 8 * KiB


def test_after_a_new_deal_just_the_unchecked_bytes_are_read_first(files):
    eccfile.scrub("a", share=100)
    edit(files[3], noise(SIZE + 4096))
    eccfile.update("a", redundancy=20)
    rot(files[3], lambda data: data[:-1] + bytes([data[-1] ^ 1]))
    rot(files[4], lambda data: harm.flips(data, 1))
    report = eccfile.scrub("a", share=100 * (SIZE + 4000) / (TOTAL + 4096))
    assert [file.path for file in report.files] == ["a/3.jpg"]
    assert report.unchecked_bytes == 0


def test_known_damage_follows_a_move_and_ends_with_its_record(files, as_if_large):
    for file in files[:3]:
        rot(file, lambda data: harm.flips(data, 1))
    eccfile.scrub("a", share=100)
    files[0].rename("a/moved")
    files[1].unlink()
    eccfile.update("a")
    assert damaged() == {"a/moved": "rotted", "a/2.jpg": "rotted"}
    eccfile.repair("a/2.jpg")
    assert damaged() == {"a/moved": "rotted"}
    eccfile.protect("a", force=True)
    assert damaged() == {}


def test_a_file_that_is_restored_by_hand_is_cleared_by_the_next_round(files):
    good = files[0].read_bytes()
    rot(files[0], lambda data: harm.flips(data, 1))
    eccfile.scrub("a", share=100)
    rot(files[0], lambda _: good)
    eccfile.scrub("a", share=100)
    assert damaged() == {}


@pytest.mark.parametrize("change", [lambda file: edit(file, noise(SIZE, 99)), Path.unlink])
def test_a_change_during_the_scrub_is_judged_as_it_is_at_the_end(files, change):
    def user(*_):
        if not done:
            done.append(change(files[9]))

    done = []
    [file] = eccfile.scrub("a", share=100, progress=user).files
    assert file.state == ("edited" if files[9].exists() else "missing")


def test_an_interruption_keeps_the_place_but_not_past_damage(files, monkeypatch):
    def stop(stage, done, total):
        if done > total / 2:
            saved.append(eccfile.status("a").unchecked_bytes)
            raise KeyboardInterrupt

    monkeypatch.setattr(budget, "_LARGEST_STEP", 20 * KiB)
    monkeypatch.setattr(place, "_SECONDS_BETWEEN_SAVES", 0)
    monkeypatch.setattr(place, "_MOST_FOR_SAVING", 10**9)
    rot(files[0], lambda data: harm.burst(data, 0, 10))
    saved = []
    with pytest.raises(KeyboardInterrupt):
        eccfile.scrub("a", share=100, progress=stop)
    assert 0.5 * TOTAL < saved[0] < 0.6 * TOTAL
    assert eccfile.scrub("a", share=1).status == "repairable"


def test_the_rate_and_the_time_are_kept_to(files):
    start = time.monotonic()
    report = eccfile.scrub("a", duration=0.3, rate=500 * KiB)
    assert report.checked_bytes < 500 * KiB * (time.monotonic() - start)
    assert 0 < report.checked_bytes < TOTAL / 2


def test_on_a_read_only_disk_the_place_is_kept_elsewhere():
    os.mkdir("disc")
    Path("disc/data").write_bytes(noise(TOTAL))
    eccfile.protect("disc/data")
    os.chmod("disc", 0o555)
    for _ in range(2):
        assert run_with("scrub disc/data --share 25", unprivileged=True).status == 0
    assert sorted(os.listdir("disc")) == ["data", "data.parity"]
    assert eccfile.status("disc/data").unchecked_bytes == TOTAL // 2


def test_a_damaged_memory_only_makes_the_data_unchecked(files):
    checks = Path(eccfile.scrub("a").checks_file)
    rot(checks, lambda data: data.replace(b"[[0,", b"[[1,"))
    assert eccfile.status("a").unchecked_bytes == TOTAL


def test_each_takes_one_share_of_all_files_together():
    os.mkdir("d")
    for number in range(8):
        Path(f"d/{number}").write_bytes(noise(SIZE, number))
    run("protect", "--each", "d")
    checked = []
    for _ in range(5):
        lines = run("scrub", "--each", "d", "--share", 25, "--json").stdout.splitlines()
        checked += [json.loads(line)["path"] for line in lines]
    assert checked[:8] == [f"d/{number}" for number in range(8)]
    assert sorted(checked[8:]) == ["d/0", "d/1"]
    total = run("scrub", "--each", "d", "--share", 20).messages
    assert total == "d: 2 paths; 2 showed no damage\n"
    shutil.copy("d/0", "d/1")
    assert b"edited: d/1" in run("status", "--each", "d").stdout


@pytest.mark.parametrize(
    "option", ["--share 0", "--share 101", "--share x", "--for 5", "--for 0s", "--rate 0"]
)
def test_a_wrong_option_is_refused(files, option):
    run("scrub", "a", *option.split(), status=2)
    assert not os.path.exists("a.parity.undo")
