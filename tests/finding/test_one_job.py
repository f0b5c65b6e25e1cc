"""Several paths that are one set get one verdict, and records that disagree change nothing."""

import os
import re
import shutil
from pathlib import Path

import pytest

import eccfile
from tests import harm
from tests.par2.forge import create
from tests.support import archive, edit, noise, rot, run, run_json, snapshot

DATA = noise(1_000_000)


@pytest.fixture
def volumes():
    Path("original").write_bytes(DATA)
    eccfile.encode("original", "f.ecc", volumes=5, redundancy=30, span=400_000)
    return sorted(Path().glob("f.ecc.*"))


def spread_over_discs(volumes):
    for number, volume in enumerate(volumes):
        os.renames(volume, f"disc{number // 2}/{volume}")
    return sorted(Path().glob("disc*/*"))


def test_the_volumes_that_a_wildcard_gives_are_one_job(volumes):
    volumes[0].write_bytes(bytes(volumes[0].stat().st_size))
    assert run_json("verify", *volumes, status=1)["status"] == "repairable"
    assert run_json("decode", *volumes)["output"] == "f"
    assert Path("f").read_bytes() == DATA
    run("repair", *volumes)
    assert run_json("scrub", *sorted(Path().glob("f.ecc.*")))["status"] == "intact"
    assert run_json("verify", *sorted(Path().glob("f.ecc.*")))["status"] == "intact"


def test_volumes_on_several_discs_are_one_job(volumes):
    paths = spread_over_discs(volumes)
    assert run_json("verify", *paths)["status"] == "intact"
    rot(paths[2], lambda data: harm.burst(data, 9000, 100))
    messages = run("decode", *paths, "-o", "out").messages
    assert Path("out").read_bytes() == DATA
    run(*re.search("next: eccfile (.*)", messages)[1].split())
    assert run_json("verify", *sorted(Path().glob("disc*/*")))["status"] == "intact"


def test_status_and_scrub_use_the_volumes_on_other_discs(volumes):
    paths = spread_over_discs(volumes)
    assert run_json("status", *paths)["status"] == "up to date"
    assert run_json("scrub", *paths, "--share", "100")["status"] == "intact"
    rot(paths[3], lambda data: harm.burst(data, 90_000, 100))
    assert (
        "damaged volume: disc1/f.ecc.004"
        in run("scrub", *paths, "--share", "100", status=1).messages
    )
    screen = run("status", *paths).stdout.decode()
    assert "damaged or missing: a volume of f.ecc" in screen
    run(*re.search("to repair the damage: eccfile (.*)", screen)[1].split())
    assert run_json("status", *paths)["status"] == "up to date"


def test_an_update_refuses_volumes_in_several_folders():
    archive(volumes=3)
    os.renames("a.parity.003", "disc/a.parity.003")
    Path("a/new").write_text("new")
    before = snapshot(".")
    paths = ["a.parity.001", "a.parity.002", "disc/a.parity.003"]
    assert "put them in one folder" in run("update", *paths, status=2).messages
    assert snapshot(".") == before


@pytest.mark.parametrize("number", range(5))
@pytest.mark.slow
def test_the_damaged_volume_is_named_wherever_its_damage_lies(volumes, number):
    paths = spread_over_discs(volumes)
    good = paths[number].read_bytes()
    for place in [*range(0, 12_000, 499), *range(12_000, len(good), 19_997), len(good) - 1]:
        paths[number].write_bytes(good[:place] + bytes([good[place] ^ 1]) + good[place + 1 :])
        report = eccfile.verify(paths[0], copies=paths[2:])
        assert report.volumes_damaged == (paths[number].as_posix(),), place


def test_a_missing_volume_makes_no_other_one_damaged(volumes):
    volumes[1].unlink()
    report = eccfile.verify("f.ecc")
    assert (report.volumes_missing, report.volumes_damaged) == (("f.ecc.002",), ())


def test_a_spare_volume_is_not_said_to_be_checked(volumes):
    paths = spread_over_discs(volumes)
    spare = Path(shutil.copy(paths[0], "disc2")).as_posix()
    assert f"{spare}: gave nothing, and was not checked" in run("verify", *paths, spare).messages


def test_two_whole_copies_of_a_set_are_two_jobs(volumes):
    os.mkdir("copy")
    copies = [Path(shutil.copy(volume, "copy")) for volume in volumes]
    rot(copies[1], lambda data: harm.burst(data, 9000, 100))
    messages = run("verify", *volumes, *copies, status=1).messages
    assert "2 paths; 1 damaged but repairable, 1 intact" in messages


@pytest.mark.parametrize("order", [(0, 1, 2, 3, 4), (4, 2, 0, 1)])
def test_volumes_that_are_joined_with_cat_decode(volumes, order):
    joined = b"".join(volumes[number].read_bytes() for number in order)
    os.mkdir("x")
    Path("x/all.ecc").write_bytes(joined)
    assert run("decode", input=joined).stdout == DATA
    assert eccfile.verify("x/all.ecc").status == ("intact" if len(order) == 5 else "repairable")
    Path("x/all.ecc").write_bytes(damaged := harm.burst(joined, 0, 5000))
    eccfile.decode("x/all.ecc")
    assert Path("x/all").read_bytes() == DATA
    assert "volumes that were joined" in run("repair", "x/all.ecc", status=4).messages
    assert Path("x/all.ecc").read_bytes() == damaged
    run(*re.search("next: eccfile (.*)", run("verify", "x/all.ecc", status=1).messages)[1].split())
    assert eccfile.verify("repaired.ecc").status == "intact"


def test_joined_volumes_are_checked_and_not_those_beside_them(volumes):
    joined = b"".join(volume.read_bytes() for volume in volumes)
    Path("f.ecc").write_bytes(harm.burst(joined, len(joined) // 2, 100))
    assert eccfile.verify("f.ecc").status == "repairable"


def test_an_update_writes_a_joined_sidecar_as_volumes_again():
    archive(volumes=3)
    volumes = sorted(Path().glob("a.parity.*"))
    Path("a.parity").write_bytes(b"".join(volume.read_bytes() for volume in volumes))
    for volume in volumes:
        volume.unlink()
    Path("a/new").write_bytes(noise(900))
    assert eccfile.update("a").added == ("a/new",)
    assert sorted(Path().glob("a.parity*")) == [*volumes, Path("a.parity.undo")]
    assert (eccfile.verify("a").status, eccfile.verify("a").files) == ("intact", ())


@pytest.fixture
def files():
    os.mkdir("d")
    files = [Path(f"d/file{number}") for number in range(4)]
    for number, file in enumerate(files):
        file.write_bytes(noise(100_000, number))
    create("-s10000", "-c12", "d/old.par2", *files)
    for file in Path("d").glob("*.par2"):
        os.utime(file, (0, 10**9))
    return files


def test_a_set_and_all_files_beside_it_are_one_job(files):
    rot(files[0], lambda data: harm.flips(data, 1))
    assert run_json("repair", "d/old.par2", *Path("d").iterdir())["status"] == "repaired"
    assert run_json("repair", "d/old.par2", *Path("d").iterdir())["status"] == "intact"
    assert files[0].read_bytes() == noise(100_000, 0)


def test_a_file_from_elsewhere_that_is_named_with_a_set_is_searched(files):
    files[0].rename("elsewhere")
    files[1].unlink()
    assert "no parity of its own" in run("repair", "d/old.par2", "elsewhere").messages
    assert [file.read_bytes() for file in files[:2]] == [noise(100_000, n) for n in (0, 1)]


def test_a_protected_file_that_is_named_with_a_set_keeps_its_own_job(files):
    Path("other").write_bytes(noise(50_000))
    eccfile.protect("other")
    rot(Path("other"), lambda data: harm.flips(data, 1))
    assert "other: damaged" in run("verify", "d/old.par2", "other", status=1).messages


NEWER = {
    "d/new.par2": lambda files: create("-s10000", "-c12", "d/new.par2", *files),
    "d/file0.parity": lambda files: eccfile.protect(files[0]),
    "d.parity": lambda files: eccfile.protect("d", exclude=["*.undo"]),
}


@pytest.mark.parametrize("newer", NEWER)
@pytest.mark.parametrize("has_rotted_since", [False, True])
def test_an_old_set_reverts_no_file_that_another_record_finds_intact(
    files, newer, has_rotted_since
):
    edit(files[0], wanted := noise(30_000, 9) + noise(100_000, 0)[30_000:])
    NEWER[newer](files)
    if has_rotted_since:
        rot(files[0], lambda data: harm.flips(data, 1))
    rot(files[1], lambda data: harm.flips(data, 1))
    messages = " ".join(run("repair", "--each", ".").messages.split())
    assert f"the records disagree, so go by ./{newer}" in messages
    assert (files[0].read_bytes(), files[1].read_bytes()) == (wanted, noise(100_000, 1))
    assert "the records disagree" in run("verify", "--each", ".", status=1).messages
    run("repair", "d/old.par2")
    assert files[0].read_bytes() == noise(100_000, 0)


@pytest.mark.parametrize("newer", NEWER)
@pytest.mark.parametrize("is_edited_again", [False, True])
def test_an_old_set_yields_to_a_later_record_of_the_file(files, newer, is_edited_again):
    edit(files[0], noise(30_000, 9) + noise(100_000, 0)[30_000:])
    NEWER[newer](files)
    if is_edited_again:
        edit(files[0], noise(100_000, 8))
    if is_edited_again and newer.endswith(".par2"):  # It is beyond what the new set can restore.
        for volume in Path("d").glob("new.vol*"):
            volume.unlink()
    wanted = files[0].read_bytes()
    status = 3 if is_edited_again and newer.endswith(".par2") else 0
    assert f"so go by {newer}" in run("repair", "--each", "d", status=status).messages
    assert files[0].read_bytes() == wanted


def test_a_set_is_still_checked_once_its_files_have_sidecars(files):
    rot(files[1], lambda data: harm.flips(data, 1))
    run("protect", "--each", "d")
    assert "the records disagree" in run("verify", "--each", "d", status=1).messages
    assert "add --parity d/old.par2" in run("verify", "d/old.par2").messages


@pytest.mark.parametrize("newer", NEWER)
def test_a_scrub_does_not_take_a_later_version_for_rot_either(files, newer):
    edit(files[0], noise(100_000, 0) + b"my edit")
    NEWER[newer](files)
    messages = run("scrub", "--each", ".", "--share", 100).messages
    assert "the records disagree" in messages
    assert "next: eccfile repair" not in messages
    assert eccfile.status("d/old.par2").damage == ()


def test_status_keeps_sets_and_sidecars_apart(files):
    edit(files[0], noise(100_000, 0) + b"my edit")
    run("protect", "--each", "d", "--exclude", "*.par2")
    screen = run("status", "--each", "d").stdout.decode()
    assert re.findall(r"4 files, .*?, by ([^,]+)", screen) == ["4 sidecars", "1 PAR2 set"]
    assert "eccfile update" not in screen
    edit(files[1], b"mine")
    assert "eccfile update" in run("status", "--each", "d").stdout.decode()
