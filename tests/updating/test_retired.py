"""Files that an update has retired: gone for the user, but still in the parity."""

import os
from pathlib import Path

import pytest
from blake3 import blake3

import eccfile
from tests import harm
from tests.history.scenes import kept_files, version
from tests.support import KiB, archive, edit, noise, recorded, rot, run, run_json, snapshot

SIZE = 30 * KiB
SIDECAR = Path("a.parity")


@pytest.fixture(params=[None, 400 * KiB], ids=["format 1", "format 2"])
def files(request, as_if_large):
    """File 0 is deleted and file 1 is edited. Both old versions are retired."""
    files = archive(50, SIZE, span=request.param)
    old = SIDECAR.read_bytes()
    files[0].unlink()
    edit(files[1], b"my edit")
    assert eccfile.update("a").retired == ("a/0.jpg", "a/1.jpg")
    assert eccfile.info("a").format_version == 3
    assert SIDECAR.read_bytes()[len(old) // 2 :][:100] == old[len(old) // 2 :][:100]
    return files


def test_they_are_no_damage_and_do_not_come_back(files):
    before = snapshot("a")
    assert run_json("verify", "a")["files"] == []
    assert "0.jpg" not in recorded()
    assert eccfile.info("a").retired_bytes == 2 * SIZE
    files[2].unlink()
    rot(files[3], lambda data: harm.flips(data, 30))
    run("repair", "a", "--revert-edits")
    run("repair", "a", "-o", "copy")
    assert snapshot("a") == snapshot("copy") == before


def test_they_take_no_room_in_the_history_and_can_be_had(files):
    assert kept_files() == ["000001"]
    assert [version(file, 1) for file in files[:2]] == [noise(SIZE, 0), noise(SIZE, 1)]
    eccfile.undo("a")
    eccfile.repair("a", revert_edits=True)
    assert [file.read_bytes() for file in files[:2]] == [noise(SIZE, 0), noise(SIZE, 1)]


def test_a_rewrite_saves_them_first(files):
    for file in files[2:8]:
        file.unlink()
    assert not eccfile.update("a").appended
    assert eccfile.info("a").retired_bytes == 0
    assert [version(file, 1) for file in files[:8]] == [noise(SIZE, n) for n in range(8)]


def test_forget_takes_them_out_of_the_parity(files):
    rot(files[5], lambda data: harm.flips(data, 3))
    Path("a/unrecorded").touch()
    assert blake3(noise(SIZE, 0)).digest()[:12] in SIDECAR.read_bytes()
    assert "1 run and 2 old versions forgotten" in run("forget", "a").messages
    assert (eccfile.info("a").retired_bytes, eccfile.history("a")) == (0, ())
    assert blake3(noise(SIZE, 0)).digest()[:12] not in SIDECAR.read_bytes()
    assert "unrecorded" not in recorded()
    eccfile.repair("a")
    assert files[5].read_bytes() == noise(SIZE, 5)


def test_what_may_be_lost_is_less_and_true(files):
    info = eccfile.info("a")
    eccfile.protect("a", "fresh.parity", redundancy=40)
    assert 0.75 * 0.32 * info.size <= info.restorable_bytes
    assert info.restorable_bytes < eccfile.info("fresh.parity").restorable_bytes
    before = snapshot("a")
    for file in sorted(files[2:])[: info.restorable_bytes // SIZE]:
        file.unlink()
    eccfile.repair("a")
    assert snapshot("a") == before


@pytest.mark.parametrize("dead", [4 * KiB, 20 * KiB])
def test_damage_to_parity_that_serves_only_retired_files_does_not_stay(as_if_large, dead):
    archive(50, SIZE)
    start = SIDECAR.stat().st_size
    Path("a/new").write_bytes(noise(SIZE))
    eccfile.update("a")
    os.unlink("a/new")
    assert eccfile.update("a").retired == ("a/new",)
    rot(SIDECAR, lambda data: harm.burst(data, start + 8 * KiB, dead))
    before = snapshot("a")
    run("verify", "a", status=1)
    assert "the damage has cost an old version of: a/new" in run("repair", "a").messages
    run("verify", "a")
    run("undo", "a")
    assert snapshot("a") == before


def test_a_span_with_retired_files_gets_all_of_its_parity_back(files):
    size = SIDECAR.stat().st_size
    info = eccfile.info("a")
    damaged = bytearray(SIDECAR.read_bytes())
    for at in range(5000, size - 40 * KiB, 4096):
        damaged[at : at + 40] = noise(40, at)
    SIDECAR.write_bytes(damaged)
    before = snapshot("a")
    run("repair", "a")
    run("verify", "a")
    assert eccfile.info("a").restorable_bytes >= info.restorable_bytes
    assert snapshot("a") == before
