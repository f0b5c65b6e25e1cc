"""Sets that the real writers make, with the damage that downloads and old disks do."""

import os
import shutil
from pathlib import Path

import pytest

import eccfile
from tests import harm
from tests.faults.process import run_with
from tests.par2.forge import create
from tests.support import MiB, noise, rot, run, run_json, snapshot

FILES = {"aa": noise(90_001), "bb": noise(50_000), "sub/c": noise(20_002), "sub/tiny": b"tiny"}


def make(files=FILES, *options, writer="turbo"):
    for name, data in files.items():
        Path(name).parent.mkdir(exist_ok=True)
        Path(name).write_bytes(data)
    create(*(options or ("-s1004", "-r20")), "set.par2", *files, writer=writer)


def is_whole(files=FILES, root="."):
    return all(Path(root, name).read_bytes() == data for name, data in files.items())


def par2_files():
    return sorted(Path().glob("*.par2"))


@pytest.mark.parametrize("writer", ["turbo", "debian"])
def test_the_main_job(writer):
    make(writer=writer)
    assert eccfile.verify("set.par2").status == "intact"
    shutil.rmtree("sub")
    rot(Path("aa"), lambda data: harm.burst(data, 5000, 3000))
    rot(Path("bb"), lambda data: b"shifted" + data[:-2000])
    before = snapshot(".")
    assert "next: eccfile repair set.par2" in run("verify", "set.par2", status=1).messages
    assert snapshot(".") == before
    assert (run_json("repair", "set.par2")["status"], is_whole()) == ("repaired", True)
    eccfile.undo(par2_files()[-1])
    assert before.items() <= snapshot(".").items()


@pytest.mark.parametrize("named", ["set.par2", "set.vol03+4.par2", "renamed"])
def test_a_volume_serves_for_a_missing_index(named):
    make(FILES, "-s1004", "-c7")
    os.unlink("set.par2")
    os.rename(par2_files()[0], "renamed")
    rot(Path("aa"), lambda data: harm.burst(data, 1004, 7 * 1004))
    named = named if named != "set.vol03+4.par2" else par2_files()[-1]
    assert (eccfile.repair(named).margin_used, is_whole()) == (1, True)


def test_files_are_found_by_content_and_none_is_deleted():
    make(FILES, "-s1004", "-c0")
    os.makedirs("elsewhere/deep")
    for number, start in enumerate(range(0, 90_001, 7777)):
        Path(f"aa.{number + 1:03}").write_bytes(FILES["aa"][start : start + 7777])
    os.unlink("aa")
    Path("elsewhere/deep/x").write_bytes(b"head" + FILES["bb"] + b"tail")
    os.unlink("bb")
    os.rename("sub/c", "swap")
    os.rename("sub/tiny", "sub/c")
    os.rename("swap", "sub/tiny")
    before = {name: found for name, found in snapshot(".").items() if "sub" not in name}
    eccfile.repair("set.par2")
    assert (is_whole(), before.items() <= snapshot(".").items()) == (True, True)


def test_data_and_volumes_come_through_from(monkeypatch):
    os.mkdir("set")
    monkeypatch.chdir("set")
    make()
    os.mkdir("../rescue")
    for number, path in enumerate(["aa", *par2_files()[1:]]):
        os.rename(path, f"../rescue/{number}.chk")
    os.unlink("sub/c")
    assert eccfile.verify("set.par2").status == "unrecoverable"
    # The 90 slices of aa, and a recovery slice for each of the 20 slices of sub/c.
    assert eccfile.repair("set.par2", copies="../rescue").copies[0].blocks_used == 90 + 20
    assert is_whole()


def test_beyond_repair_names_the_creator_and_saves_what_it_can():
    make()
    rot(Path("aa"), lambda data: harm.burst(data, 0, 60_000))
    rot(Path("bb"), lambda data: b"x" + data)
    status, lines = run_with("repair set.par2")
    assert (status, any("made by: Created by par2cmdline" in line for line in lines)) == (3, True)
    assert Path("bb").read_bytes() == FILES["bb"]
    eccfile.repair("set.par2", "out", partial=True)
    assert Path("out/aa.mostly-lost").read_bytes()[61_000:] == FILES["aa"][61_000:]


def test_a_repaired_copy_and_a_set_that_lies_elsewhere():
    make()
    os.mkdir("parity")
    for path in par2_files():
        path.rename("parity" / path)
    os.unlink("sub/c")
    eccfile.repair(".", "out", parity="parity/set.par2")
    assert (is_whole(root="out"), os.path.exists("sub/c")) == (True, False)


def test_each_takes_every_set_once_and_update_takes_none():
    make()
    create("-s400", "-r5", "sub/other.par2", "sub/c")
    os.utime("sub/other.par2", (0, 10**9))  # The newest set comes first.
    shutil.copy("set.par2", "obfuscated.par2")
    rot(Path("sub/c"), lambda data: harm.flips(data, 1))
    status, lines = run_with("repair --each . -v")
    verdicts = [line.partition(",")[0].partition(" (")[0] for line in lines if line[0] != " "]
    assert status == 0
    assert verdicts == [
        "./set.par2: repaired",
        "./sub/other.par2: intact",
        ".: 2 paths; 1 repaired",
    ]
    assert run_with("update set.par2").status == 2


def test_info():
    make()
    found = eccfile.info(par2_files()[-1])
    assert (found.block_size, found.data_rows, found.parity_rows) == (1004, 161, 32)
    assert {file.name: file.size for file in found.files} == {"sub": 0} | {
        name: len(data) for name, data in FILES.items()
    }
    assert "PAR2 set" in run("info", "set.par2").stdout.decode()


@pytest.mark.parametrize("size", [4, 64, 5 * MiB + 4])
@pytest.mark.slow
def test_any_slice_size(size):
    files = {"aa": noise(3 * size + 2), "bb": noise(size // 2)}
    make(files, f"-s{size}", "-c2")
    os.unlink("bb")
    rot(Path("aa"), lambda data: b"!" + harm.burst(data, size, 1))
    assert (eccfile.repair("set.par2", memory=128 * MiB).status, is_whole(files)) == (
        "repaired",
        True,
    )


def missing(data):
    return harm.bit_errors(data, 1e-4)[: -len(data) // 20]


@pytest.mark.parametrize("count", [1, 10])
@pytest.mark.parametrize(
    ("in_data", "in_par2"),
    [
        (lambda data: harm.bit_errors(data, 1e-3), None),
        (lambda data: harm.bit_errors(data, 1e-4), lambda data: harm.bit_errors(data, 1e-4)),
        (missing, None),
        (lambda data: harm.sectors(data, 0.05, 256), None),
        (lambda data: harm.sectors(data, 0.04, 256), lambda data: harm.sectors(data, 0.02, 256)),
    ],
    ids=["flips", "flips everywhere", "flips and a loss", "sectors", "sectors everywhere"],
)
def test_damage_that_par2_gives_up_on(in_data, in_par2, count):
    files = {str(number): noise(2 * MiB // count + number) for number in range(count)}
    make(files, "-b1000", "-r10")
    for name in files:
        rot(Path(name), in_data)
    for path in par2_files()[in_par2 is None or in_data is missing :] if in_par2 else ():
        rot(path, in_par2)
    if (
        count == 1 and in_par2
    ):  # So many zeroed sectors leave no copy of the long list of checksums.
        assert eccfile.verify("set.par2").metadata_damaged
    assert (eccfile.repair("set.par2").status, is_whole(files)) == ("repaired", True)


def test_each_kernel_corrects_errors(kernel):
    make()
    rot(Path("aa"), lambda data: harm.flips(data, 300))
    rot(Path("bb"), lambda data: data[3:])
    assert (eccfile.repair("set.par2").status, is_whole()) == ("repaired", True)
