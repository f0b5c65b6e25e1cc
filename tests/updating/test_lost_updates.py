"""A sidecar that loses appended spans loses only what those updates took in."""

import os
from pathlib import Path

import pytest

import eccfile
from tests import harm
from tests.support import KiB, archive, edit, noise, recorded, rot, run, run_json, snapshot

SIDECAR = Path("a.parity")


@pytest.fixture
def ends(as_if_large):
    """The size of the sidecar at first, and after each of three updates."""
    files = archive(50, 30 * KiB, span=400 * KiB)
    changes = [
        lambda: Path("a/first").write_bytes(noise(9000)),
        lambda: edit(files[1], noise(9001)),
        lambda: Path("a/third").write_bytes(noise(9002)),
    ]
    ends = [SIDECAR.stat().st_size]
    for change in changes:
        change()
        assert eccfile.update("a").appended
        ends.append(SIDECAR.stat().st_size)
    return ends


def states():
    return {file.path.removeprefix("a/"): file.state for file in eccfile.verify("a").files}


@pytest.mark.parametrize(
    ("left", "unprotected"),
    [
        (2, {"third": "new"}),
        (1, {"third": "new", "1.jpg": "edited"}),
        (0, {"third": "new", "1.jpg": "edited", "first": "new"}),
    ],
)
@pytest.mark.parametrize("then", ["repair", "update"])
@pytest.mark.slow
def test_the_end_is_cut_off(ends, left, unprotected, then):
    before = snapshot("a")
    os.truncate(SIDECAR, ends[left])
    assert run_json("verify", "a", status=1)["updates_lost"]
    assert states() == unprotected
    assert "eccfile update" in run("verify", "a", status=1).messages
    rot(Path("a/5.jpg"), lambda data: harm.flips(data, 20))
    run(then, "a")
    run("update", "a")
    run("repair", "a")
    assert (snapshot("a"), states(), recorded()) == (before, {}, set(before))


@pytest.mark.parametrize("lost", [1, 2])
def test_an_update_in_the_middle_is_lost(ends, lost):
    before = snapshot("a")
    start = ends[lost - 1]
    rot(SIDECAR, lambda data: data[:start] + bytes(ends[lost] - start) + data[ends[lost] :])
    os.unlink("a/third")
    os.unlink("a/5.jpg")
    run("repair", "a")
    assert snapshot("a") == before
    assert states() == [{"first": "new"}, {"1.jpg": "edited"}][lost - 1]
    run("update", "a")
    assert (states(), recorded()) == ({}, set(before))


def test_a_name_that_two_records_claim_goes_to_the_later_one(as_if_large):
    files = archive(50, 30 * KiB)
    start = SIDECAR.stat().st_size
    files[0].unlink()
    eccfile.update("a")
    stop = SIDECAR.stat().st_size
    files[0].write_bytes(b"another file")
    assert eccfile.update("a").appended
    rot(SIDECAR, lambda data: data[:start] + bytes(stop - start) + data[stop:])
    files[0].unlink()
    eccfile.repair("a")
    assert files[0].read_bytes() == b"another file"


def test_in_a_small_folder_an_added_file_survives_a_burst_at_the_end():
    archive(100, 100_000, redundancy=10)
    Path("a/new").write_bytes(noise(3000))
    run("update", "a")
    before = snapshot("a")
    rot(SIDECAR, lambda data: data[: -32 * KiB] + bytes(32 * KiB))
    rot(Path("a/new"), lambda data: data[:1000] + bytes(64) + data[1064:])
    run("repair", "a")
    assert snapshot("a") == before


def test_added_files_stay_apart_when_the_sidecar_is_written_anew(as_if_large):
    archive(50, 30 * KiB)
    Path("a/first").write_bytes(noise(30 * KiB))
    eccfile.update("a")
    os.link(SIDECAR, "another name")  # Nothing is appended to a file that has one.
    Path("a/second").write_bytes(noise(100))
    assert not eccfile.update("a").appended
    before = snapshot("a")
    start_of_second = os.path.getsize("another name")
    rot(SIDECAR, lambda data: data[:start_of_second].ljust(len(data), b"\0"))
    os.unlink("a/5.jpg")
    os.unlink("a/first")
    run("repair", "a")
    assert (snapshot("a"), states()) == (before, {"second": "new"})
