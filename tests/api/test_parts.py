"""A file or subfolder of a protected folder, and a sidecar without its data."""

import os
import re
import shutil
import subprocess
from pathlib import Path

import pytest

import eccfile
from tests import harm
from tests.support import COMMAND, edit, noise, recorded, rot, run, run_json, snapshot

NAMES = [f"{folder}/{number}" for folder in ("x", "y", "y/deep") for number in range(4)]


@pytest.fixture(params=[None, 1 << 18], ids=["one span", "several"])
def whole(request):
    for number, name in enumerate(NAMES):
        Path("a", name).parent.mkdir(parents=True, exist_ok=True)
        Path("a", name).write_bytes(noise(50_000, number))
        os.utime(f"a/{name}", ns=(0, 10**18 + number * 7_000_000_001))
    eccfile.protect("a", redundancy=50, span=request.param)
    return snapshot("a")


def test_one_file_comes_back_and_the_other_deleted_ones_do_not(whole):
    shutil.rmtree("a/y/deep")
    assert eccfile.verify("a/x").status == "intact"
    assert eccfile.repair("a/y/deep/1").status == "repaired"
    assert snapshot("a") == {k: v for k, v in whole.items() if not re.match("y/deep/[023]", k)}


def test_damage_elsewhere_is_neither_judged_nor_repaired(whole):
    for path in ("a/x/0", "a/y/0", "a.parity"):
        rot(Path(path), lambda data: harm.burst(data, 9000, 3000))
    Path("a/y/new").write_text("new")
    before = snapshot(".")
    report = eccfile.verify("a/x")
    assert ([file.path for file in report.files], report.intact_files) == (["a/x/0"], 3)
    assert (report.path, report.folder, report.size) == ("a/x", "a", 200_000)
    eccfile.repair("a/x", backup=False)
    assert snapshot(".") == before | {"a/x/0": whole["x/0"]}
    assert eccfile.verify("a").status == "repairable"


def test_a_part_is_found_from_inside_and_by_parity(whole, monkeypatch):
    os.unlink("a/y/1")
    monkeypatch.chdir("a/y")
    assert [file.path for file in eccfile.verify(".").files] == ["../y/1"]
    os.rename("../../a.parity", "../../elsewhere")
    os.rename("../../a", "../../renamed")
    assert eccfile.repair("1", parity="../../elsewhere").status == "repaired"
    assert snapshot("..") == whole


def test_a_copy_of_the_folder_inside_it_is_no_part(whole):
    shutil.copytree("a", "copy")
    os.rename("copy", "a/copy")
    os.unlink("a/copy/x/0")
    eccfile.repair("a/copy", parity="a.parity")
    assert snapshot("a/copy") == whole


def test_a_part_is_copied_out(whole):
    os.unlink("a/y/deep/0")
    before = snapshot("a")
    eccfile.repair("a/y", "folder")
    eccfile.repair("a/y/deep/0", "file")
    assert snapshot("folder") == {k[2:]: v for k, v in whole.items() if k.startswith("y/")}
    assert (snapshot(".")["file"], snapshot("a")) == (whole["y/deep/0"], before)


@pytest.mark.skipif(not shutil.which("strace"), reason="needs strace")
def test_an_intact_part_is_all_that_is_read(whole):
    os.rename("a/y/0", "a/y/moved")
    calls = ["strace", "-f", "-y", "-o", "calls", "-e", "trace=read,pread64,preadv,preadv2"]
    subprocess.run([*calls, *COMMAND, "verify", "-q", "a/x/1"], check=True)
    reads = re.findall(r"<[^>]*/(a/[^>]*|a\.parity)>.* = (\d+)", Path("calls").read_text())
    assert {path for path, _ in reads} == {"a/x/1", "a.parity"}
    assert sum(int(size) for path, size in reads if path == "a.parity") < 100_000


@pytest.mark.parametrize(("name", "why"), [("new", "is new"), ("absent", "no such file")])
def test_what_is_not_recorded_is_not_called_intact(whole, name, why):
    Path("a/new").write_text("new")
    with pytest.raises(eccfile.FormatError, match=why):
        eccfile.verify(f"a/{name}")


def test_an_update_of_a_part_goes_on_protecting_the_rest_as_it_was(whole):
    edit(Path("a/x/0"), b"mine")
    Path("a/x/new").write_text("new")
    Path("a/y/new").write_text("not yet")
    os.unlink("a/y/0")
    edit(Path("a/y/1"), b"a mistake")
    rot(Path("a/y/2"), lambda data: harm.flips(data, 3))
    before, report = snapshot("a"), eccfile.update("a/x")
    assert (report.added, report.edited, report.removed) == (("a/x/new",), ("a/x/0",), ())
    assert (snapshot("a"), eccfile.verify("a/x").status) == (before, "intact")
    eccfile.repair("a", "out")
    assert snapshot("out") == whole | {name: before[name] for name in ("x/0", "x/new")}


def test_an_update_of_a_part_never_drops_what_it_cannot_restore(whole):
    shutil.rmtree("a/y")
    Path("a/x/new").write_text("new")
    assert eccfile.update("a/x").added == ("a/x/new",)
    edit(Path("a/x/0"), b"mine")
    with pytest.raises(eccfile.StorageError, match="Update the whole folder"):
        eccfile.update("a/x")
    assert recorded() >= {*NAMES, "x/new"}


def test_a_sidecar_is_checked_without_its_data(whole):
    shutil.rmtree("a")
    assert run_json("verify", "a", "--parity-only")["status"] == "intact"
    rot(Path("a.parity"), lambda data: harm.burst(data, len(data) // 2, 9000))
    os.rename("a.parity", "any name")
    assert eccfile.verify("any name", parity_only=True).status == "repairable"


def test_edits_alone_may_be_ignored(whole):
    edit(Path("a/x/0"), b"mine")
    assert eccfile.verify("a").status == "repairable"
    assert "no damage" in run("verify", "a", "--ignore-edits").messages.splitlines()[-1]
    rot(Path("a/x/1"), lambda data: harm.flips(data, 1))
    assert eccfile.verify("a", ignore_edits=True).status == "repairable"
