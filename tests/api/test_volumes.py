"""Containers and sidecars that are cut into several files."""

import io
import os
import shutil
from itertools import combinations, count
from pathlib import Path

import pytest

import eccfile
from tests import harm
from tests.faults.process import KILL, run_with
from tests.support import KiB, MiB, archive, edit, noise, rot, run, snapshot

DATA = noise(300_000)


def volumes(name="file.ecc"):
    return {path.name: path.read_bytes() for path in sorted(Path().glob(f"{name}.[0-9]*"))}


def cut(data=DATA, **options):
    Path("file").write_bytes(data)
    report = eccfile.encode("file", **{"volumes": 5, "redundancy": 30} | options)
    os.unlink("file")
    return report


def content(*arguments, **options):
    eccfile.decode(*arguments, out := io.BytesIO(), **options)
    return out.getvalue()


@pytest.mark.parametrize(
    ("size", "span"),
    [(size, None) for size in (0, 1, 4097, 16_000, 99_999, MiB, 5 * MiB + 1)] + [(99_999, 8192)],
)
def test_any_four_of_five_restore_the_data_under_any_names(size, span):
    assert cut(noise(size), span=span).volumes_may_be_lost >= 1
    for number, name in enumerate(volumes()):
        os.rename(name, "edcba"[number])
    for first, *others in combinations("badce", 4):
        assert content(first, copies=others) == noise(size)


@pytest.mark.parametrize(("number", "percent"), [(1, 10), (2, 100), (3, 10), (7, 80), (300, 50)])
def test_as_many_may_be_lost_as_the_report_says(number, percent):
    lost = cut(volumes=number, redundancy=percent).volumes_may_be_lost
    assert (
        lost == eccfile.info("file.ecc").volumes_may_be_lost == {2: 1, 7: 3, 300: 18}.get(number, 0)
    )
    names = list(whole := volumes())
    for name in names[::-2][:lost]:
        os.unlink(name)
    assert len(eccfile.repair("file.ecc").volumes_written) == lost
    assert (volumes(), content("file.ecc")) == (whole, DATA)


@pytest.mark.parametrize(
    "damage",
    [
        lambda data: harm.flips(data, 20),
        lambda data: harm.burst(data, 0, 5000),
        lambda data: data[:-9000],
        lambda data: data[:30_000] + data[30_009:],
        lambda data: data[:-1100] + b"\1" + data[-1099:],
        lambda data: b"junk" * 999 + data,
        lambda data: bytes(len(data)),
    ],
)
def test_only_a_damaged_volume_is_written_again(damage):
    cut(span=100 * KiB)
    whole = volumes()
    rot(Path("file.ecc.002"), damage)
    damaged = Path("file.ecc.002").read_bytes()
    assert eccfile.verify("file.ecc.005").status == "repairable"
    report = eccfile.repair("file.ecc")
    assert report.volumes_written == ("file.ecc.002",)
    kept = (
        {report.backup: damaged}
        if len(damaged) > len(whole["file.ecc.002"]) or not any(damaged)
        else {}
    )
    assert (volumes(), eccfile.verify("file.ecc").status) == (whole | kept, "intact")


def test_volumes_elsewhere_are_used_and_never_written():
    cut()
    whole = volumes()
    os.mkdir("disc")
    for name in ("file.ecc.002", "file.ecc.003"):
        os.rename(name, f"disc/{name[::-1]}")
    os.unlink("file.ecc.004")
    rot(Path("disc/300.cce.elif"), lambda data: harm.flips(data, 1))
    disc, report = snapshot("disc"), eccfile.repair("file.ecc", copies="disc")
    assert (report.volumes_written, snapshot("disc")) == (("file.ecc.003", "file.ecc.004"), disc)
    assert volumes().items() <= whole.items()


def test_volumes_that_have_swapped_names_are_not_overwritten():
    cut()
    whole = volumes()
    os.replace("file.ecc.001", "file.ecc.002")
    eccfile.repair("file.ecc")
    assert sorted(volumes().values()) == sorted(whole.values())


def test_the_command_says_how_many_may_be_lost_and_finds_the_rest():
    said = run("encode", "-o", "x.ecc", "--volume-size", "100K", "-r", 40, input=DATA).messages
    assert (
        "1 of the 5 may be lost" in said,
        max(map(len, volumes("x.ecc").values())) <= 100 * KiB,
    ) == (True, True)
    os.unlink("x.ecc.001")
    assert "missing volume: x.ecc.001" in run("decode", "x.ecc.003").messages
    assert Path("x").read_bytes() == DATA


def test_volumes_are_joined_by_a_repair_with_an_output():
    cut()
    Path("file").write_bytes(DATA)
    eccfile.repair("file.ecc", "joined")
    eccfile.decode("joined", "file", force=True)
    eccfile.encode("file", "plain", redundancy=30)
    assert Path("joined").read_bytes() == Path("plain").read_bytes()


def test_old_volumes_are_refused_or_all_replaced():
    cut(volumes=9)
    Path("file.ecc.020").write_text("something else")
    with pytest.raises(eccfile.OutputExistsError):
        cut(volumes=2)
    cut(b"new", volumes=2, force=True)
    assert (list(volumes())[1:], content("file.ecc")) == (["file.ecc.002", "file.ecc.020"], b"new")


def test_a_sidecar_in_volumes_is_repaired_and_updated_within_its_size():
    files = archive(volume_size=60 * KiB)
    good, whole = snapshot("a"), volumes("a.parity")
    os.unlink("a.parity.001")
    files[0].unlink()
    eccfile.repair("a")
    assert (snapshot("a"), volumes("a.parity")) == (good, whole)
    Path("a/new").write_bytes(DATA)
    assert eccfile.update("a").volumes == len(volumes("a.parity")) > len(whole)
    assert max(map(len, volumes("a.parity").values())) <= 60 * KiB
    assert eccfile.verify("a.parity.002").status == "intact"


def test_a_sidecar_in_volumes_may_lie_in_its_folder_or_behind_links():
    archive(output="a/own.parity", volumes=3)
    os.mkdir("drive")
    os.rename("a/own.parity.002", "drive/two")
    os.symlink("../drive/two", "a/own.parity.002")
    Path("a/new").write_text("new")
    assert eccfile.update("a", parity="a/own.parity").added == ("a/new",)
    assert (os.path.islink("a/own.parity.002"), os.listdir("drive")) == (True, ["two"])
    assert eccfile.verify("a", parity="a/own.parity.003").files == ()


@pytest.mark.parametrize(("old", "new"), [(3, 3), (3, 2), (2, 3), (None, 2), (2, None)])
def test_a_replaced_sidecar_is_kept_and_put_back(old, new):
    files = archive(volumes=old)
    before = {path: path.read_bytes() for path in Path().glob("a.parity*")}
    os.mkdir("away")
    for file in files[:4]:
        file.rename(f"away/{file.name}")
    kept = eccfile.protect("a", force=True, volumes=new).old_sidecar
    assert eccfile.verify("a").status == "intact"
    assert eccfile.verify("a", parity=kept, copies="away").status == "repairable"
    eccfile.undo("a")
    now = [*Path().glob("a.parity"), *Path().glob("a.parity.[0-9]*")]
    assert {path: path.read_bytes() for path in now} == before


@pytest.mark.slow
def test_a_killed_update_leaves_all_of_the_old_volumes_or_all_of_the_new(monkeypatch, tmp_path):
    os.mkdir("start")
    monkeypatch.chdir("start")
    edit(archive(3, 9000, volumes=3)[0], noise(9001))
    statuses = set()
    for at in count():
        monkeypatch.chdir(shutil.copytree(tmp_path / "start", tmp_path / str(at)))
        if run_with("update a", KILL, at).status == 0:
            break
        report = eccfile.verify("a")
        assert not (report.volumes_missing or report.damaged_parity_blocks)
        statuses.add((report.status, len(report.files)))
        eccfile.update("a")
        eccfile.repair("a")
        assert eccfile.verify("a").status == "intact"
    # The edit is not taken in yet; some new volumes have hidden names; all have their own.
    assert statuses == {("repairable", 1), ("repairable", 0), ("intact", 0)}


def test_a_volume_is_found_halfway_through_being_replaced_on_windows():
    archive(3, 9000, volumes=3)
    os.rename("a.parity.001", "a.parity.001.eccfile-replaced-0a1b2c3d")
    assert eccfile.verify("a").status == "intact"
