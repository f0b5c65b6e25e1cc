"""Reports say no more than is so."""

import os
import shutil
import subprocess
from pathlib import Path

import pytest

import eccfile
from eccfile.cli import options
from tests import harm
from tests.faults.process import run_with
from tests.support import archive, edit, encoded, noise, rot, run, run_json, snapshot


def test_a_large_deletion_is_not_called_damage():
    for file in archive(12, redundancy=10)[:4]:
        file.unlink()
    messages = run("verify", "a", status=3).messages
    assert messages.endswith("a: 4 names missing, which is more than the parity can restore\n")
    assert "on purpose: eccfile update a" in messages
    assert "damage" not in messages
    assert "--partial" not in messages


def test_partial_says_saved_only_if_it_has_written():
    files = archive(12, redundancy=10)
    for file in files[:4]:
        file.unlink()
    before = snapshot("a")
    messages = run("repair", "a", "--partial", status=3).messages
    assert snapshot("a") == before
    assert "has written nothing" in messages
    assert "saved" not in messages
    assert "doubtful" not in messages
    rot(files[5], lambda data: harm.burst(harm.flips(data, 1), 0, 9000))
    assert "what is left has been saved" in run("repair", "a", "--partial", status=3).messages


@pytest.mark.parametrize("closed", ["a/inner/file", "a/inner"])
def test_bytes_that_were_never_read_are_no_damage(closed):
    os.makedirs("a/inner")
    Path("a/inner/file").write_bytes(noise(50_000))
    Path("a/other").write_bytes(noise(50_001))
    run("protect", "a")
    os.chmod(closed, 0)
    status, lines = run_with("verify a -v", unprivileged=True)
    assert status == 4
    assert any(line.startswith("  damaged: 0 of") for line in lines)
    assert not any("damage touches" in line for line in lines)


def test_verify_asks_for_no_flag_that_repair_does_not_need():
    Path("thesis").write_bytes(noise(50_000))
    eccfile.protect("thesis")
    edit(Path("thesis"), noise(50_000) + b"one more chapter")
    assert "to undo the edit: eccfile repair thesis\n" in run("verify", "thesis", status=1).messages


def test_an_edit_does_not_count_towards_the_damage():
    files = archive(10, 40_960)
    edit(files[0], noise(40_960, 99))
    rot(files[1], lambda data: harm.burst(data, 0, 4096))
    assert "damage touches 1.0% of the data" in run("verify", "a", status=1).messages


@pytest.mark.parametrize("zeros", [1, 300_000])
def test_a_container_with_zeros_after_it_is_intact(zeros):
    padded = encoded(noise(100_000)) + bytes(zeros)
    Path("tape.ecc").write_bytes(padded)
    assert run_json("verify", "tape.ecc")["status"] == "intact"
    assert run_json("verify", "-", input=padded)["status"] == "intact"
    assert run_json("scrub", "tape.ecc", "--share", 100)["status"] == "intact"
    Path("tape.ecc").write_bytes(harm.burst(padded, 20_000, 100))
    run("repair", "tape.ecc")
    assert Path("tape.ecc").read_bytes() == padded
    Path("tape.ecc").write_bytes(padded + b"x")
    run("verify", "tape.ecc", status=1)


def test_a_volume_from_elsewhere_is_not_called_useless():
    Path("data").write_bytes(noise(100_000))
    run("encode", "data", "--volumes", 3)
    os.mkdir("elsewhere")
    shutil.move("data.ecc.002", "elsewhere")
    assert "nothing" not in run("decode", "data.ecc", "-o", "out", "--from", "elsewhere").messages


def test_the_size_of_a_volume_is_told_or_is_that_of_a_disc():
    Path("data").write_bytes(noise(300_000))
    assert "read as 102,400 bytes" in run("encode", "data", "--volume-size", "100KB").messages
    assert "read as" not in run("encode", "data", "-f", "--volume-size", "100KiB").messages
    # The sectors of a blank disc, as its standard has them; for a Blu-ray, once it is formatted.
    for disc, sectors in {"cd": 360_000, "DVD": 2_295_104, "bd25": 11_826_176}.items():
        size = options.amounts(None, None, None, disc, quiet=False)["volume_size"]
        assert 0.99 * 2048 * sectors < size < 2048 * sectors - 1_000_000


@pytest.fixture
def par2_set():
    """Two files of 20 slices each, and 31 recovery slices in volumes of 1, 2, 4, 8 and 16."""
    if not shutil.which("par2"):
        pytest.skip("par2 is not installed")
    os.mkdir("d")
    for number in (1, 2):
        Path(f"d/file{number}").write_bytes(noise(40_000, number))
    command = ["par2", "c", "-qq", "-s2000", "-c31", "set.par2", "file1", "file2"]
    subprocess.run(command, cwd="d", check=True, capture_output=True)
    return sorted(Path("d").glob("set.vol*"))


def test_a_par2_set_says_how_many_slices_it_lacks_and_who_gave_them(par2_set):
    os.mkdir("later")
    for volume in par2_set[3:]:
        shutil.move(volume, "later")
    os.unlink("d/file1")
    assert "with 13 more recovery slices" in run("verify", "d/set.par2", status=3).messages
    assert "later: gave 13 slices" in run("repair", "d/set.par2", "--from", "later").messages


def test_a_par2_set_names_its_damaged_volume(par2_set):
    rot(par2_set[2], lambda data: harm.burst(data, 500, 100))
    assert eccfile.verify("d/set.par2").volumes_damaged == (par2_set[2].as_posix(),)
    assert f"damaged .par2 file: {par2_set[2].as_posix()}" in run("verify", "d/set.par2").messages


def test_a_par2_set_names_the_misnamed_file_that_it_has_used(par2_set):
    os.rename("d/file1", "d/9c41e7b0")
    assert "d/file1 (its bytes were found in d/9c41e7b0" in run("repair", "d/set.par2").messages


def test_a_scrub_of_a_par2_set_is_remembered(par2_set):
    rot(Path("d/file1"), lambda data: harm.flips(data, 1))
    assert run_json("scrub", "d/set.par2", status=1)["checked_bytes"] == 80_000
    status = run_json("status", "d/set.par2")
    assert (status["unchecked_bytes"], status["damage"][0]["path"]) == (0, "d/file1")
    run("repair", "d/set.par2")
    rot(par2_set[2], lambda data: harm.burst(data, 500, 100))
    assert run_json("status", "d/set.par2")["status"] == "up to date"


def test_an_update_that_would_be_refused_is_not_advised():
    files = archive(redundancy=5)
    rot(files[0], lambda data: noise(len(data), 99)[:40_000] + data[40_000:])
    Path("a/new").write_text("new")
    assert "eccfile update" not in run("verify", "a", status=3).messages


def test_a_destroyed_sidecar_is_not_called_damage_to_the_data():
    archive(40, span=256 << 10)
    rot(Path("a.parity"), lambda data: data[: len(data) // 2])
    verdict = run("verify", "a", status=3).messages.splitlines()[-1]
    assert verdict.startswith("a: its sidecar is damaged beyond repair")
