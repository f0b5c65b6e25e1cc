"""`status` tells what an update would find, without reading the data."""

import os
from pathlib import Path

import pytest

import eccfile
from tests.support import KiB, archive, bytes_read, edit, noise, rot, run, run_json


def change_many(files):
    edit(files[0], b"mine")
    files[1].unlink()
    files[2].rename("a/moved")
    os.chmod(files[3], 0o400)
    os.rename("a/inner", "a/other")
    os.mkdir("a/new")
    Path("a/new/file").write_text("new")


@pytest.fixture
def files():
    files = archive(20, 200 * KiB)
    os.mkdir("a/inner")
    Path("a/inner/file").write_bytes(noise(5000))
    Path("a/inner/empty").touch()
    eccfile.protect("a", redundancy=30, span=1000 * KiB, force=True, backup=False)
    return files


def test_it_lists_what_an_update_then_takes_in(files):
    assert run_json("status", "a")["status"] == "up to date"
    change_many(files)
    status = run_json("status", "a")
    assert status["restorable_bytes"] == eccfile.info("a").restorable_bytes
    assert (status["status"], status["changed_bytes"]) == ("changed", 400 * KiB)
    update = run_json("update", "a")
    for key in ("added", "edited", "removed", "moved", "touched"):
        assert status[key] == update[key] != []
    status = run_json("status", "a")
    assert (status["history_runs"], status["history_bytes"]) == (1, update["history_bytes"])


def test_it_reads_no_data(files):
    eccfile.status("a")
    change_many(files)
    files[4].rename("a/moved too")
    os.utime("a/moved too")
    before = bytes_read()
    eccfile.status("a")
    assert bytes_read() - before < 100 * KiB


def test_it_fits_on_one_screen(files):
    eccfile.scrub("a")
    change_many(files)
    for file in files[5:]:
        edit(file, b"mine")
    lines = run("status", "a/moved").stdout.decode().splitlines()
    assert len(lines) <= 24
    assert max(map(len, lines)) <= 80


def test_a_folder_that_is_gone_is_not_called_free_of_damage(files):
    os.rename("a", "elsewhere")
    verdict = run("status", "a").stdout.splitlines()[-1]
    assert verdict == b"a: none of the protected data is here"


def test_it_says_how_to_clear_damage_that_was_mended_by_hand(files):
    good = files[0].read_bytes()
    rot(files[0], lambda data: b"rot" + data[3:])
    eccfile.scrub("a", share=100)
    rot(files[0], lambda _: good)
    assert b"put back by hand is listed until you run repair" in run("status", "a").stdout
    run("repair", "a")
    assert eccfile.status("a").status == "up to date"


def test_a_lone_file_and_a_container():
    Path("data").write_bytes(noise(200_000))
    eccfile.encode("data")
    eccfile.protect("data")
    for path in ("data.ecc", "data"):
        status = eccfile.status(path)
        assert (status.status, status.size, status.unchecked_bytes) == (
            "up to date",
            200_000,
            200_000,
        )
        assert 15_000 < status.burst_bytes < 25_000
    edit(Path("data"), b"mine")
    assert eccfile.status("data").edited == ("data",)
    os.unlink("data")
    assert eccfile.status("data").removed == ("data",)
    assert b"mount it" in run("status", "data").stdout


def test_a_sidecar_that_has_lost_spans_is_damaged(files):
    os.truncate("a.parity", os.path.getsize("a.parity") // 2)
    status = run_json("status", "a")
    assert (status["status"], status["restorable_bytes"], status["added"]) == ("damaged", 0, [])


@pytest.mark.parametrize(
    ("path", "parity"), [("a", "a.parity"), ("data", "data.parity"), ("data.ecc", "data.ecc")]
)
def test_parity_that_is_cut_short_promises_nothing(files, path, parity):
    Path("data").write_bytes(noise(200_000))
    eccfile.encode("data")
    eccfile.protect("data")
    for command in ("status", "info"):
        assert b"may be lost" in run(command, path).stdout
    os.truncate(parity, os.path.getsize(parity) - 5000)
    status = eccfile.status(path)
    assert (status.status, status.restorable_bytes, status.burst_bytes) == ("damaged", 0, None)
    for command in ("status", "info"):
        assert b"may be lost" not in run(command, path).stdout
    run("repair", path)
    assert eccfile.status(path).status == "up to date"


def test_known_damage_counts_against_what_may_be_lost(files):
    warning = b"the known damage may use up all of that"
    assert warning not in run("status", "a").stdout
    rot(files[0], lambda data: b"rot" + data[3:])
    eccfile.scrub("a", share=100)
    assert warning in run("status", "a").stdout
