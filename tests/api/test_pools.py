"""Folders of several spans, in which all the parity helps every file."""

import os
import random
import shutil
from pathlib import Path

import pytest

import eccfile
from eccfile.updating import limits
from tests import harm
from tests.faults.process import run_with
from tests.support import KiB, MiB, archive, edit, noise, rot, run, run_json, snapshot


@pytest.fixture
def files(in_tmp_path):
    """13 files in pieces and 40 small ones, over 4 spans."""
    large = archive(13, 600 * KiB)
    os.mkdir("a/notes")
    for number in range(40):
        Path(f"a/notes/{number}").write_bytes(noise(1000 + number))
    assert eccfile.protect("a", span=2 * MiB, force=True).spans == 4
    return large


def test_a_whole_file_and_a_whole_subfolder_come_back(files):
    before, info = snapshot("a"), eccfile.info("a")
    assert (info.format_version, len(info.files)) == (2, 54)
    assert 0.08 * info.size <= info.restorable_bytes < 0.11 * info.size
    for lose in (files[5].unlink, lambda: shutil.rmtree("a/notes")):
        lose()
        eccfile.repair("a")
        assert snapshot("a") == before


@pytest.mark.parametrize(
    "damage", [lambda c: harm.flips(c, 40), lambda c: harm.indels(c, 5), lambda c: c[:-9000]]
)
@pytest.mark.parametrize("moved", [False, True])
def test_a_file_in_pieces_is_repaired_and_undone(files, damage, moved):
    file = files[3].rename("a/moved") if moved else files[3]
    good = snapshot("a")
    rot(file, damage)
    bad = snapshot("a")
    eccfile.repair("a")
    assert good.items() <= snapshot("a").items()
    eccfile.undo("a")
    assert snapshot("a") == bad


def test_format_1_is_written_where_it_serves():
    archive(1, MiB, span=100 * KiB)
    assert (eccfile.info("a").format_version, eccfile.info("a").spans) == (1, 11)
    edit(Path("a/0.jpg"), noise(MiB + 1))
    Path("a/second").write_bytes(noise(MiB))
    eccfile.update("a")
    assert (eccfile.info("a").format_version, eccfile.verify("a").status) == (2, "intact")


def test_without_appending_a_small_edit_recomputes_one_span_and_takes_in_no_rot(files, monkeypatch):
    monkeypatch.setattr(limits, "SMALL_FOLDER", 0)
    monkeypatch.setattr(limits, "SMALL_SIDECAR", 100 * MiB)
    edit(Path("a/notes/7"), b"my edit")
    assert eccfile.update("a").spans_recomputed == 1
    good = files[0].read_bytes()
    rot(files[0], lambda data: harm.flips(data, 30))
    edit(Path("a/notes/7"), b"my second edit")
    report = eccfile.update("a")
    assert (report.spans_recomputed, report.repaired, files[0].read_bytes()) == (
        1,
        ("a/0.jpg",),
        good,
    )
    assert eccfile.verify("a").status == "intact"


def test_a_lost_span_cuts_no_file_short(files):
    before, sidecar = snapshot("a"), Path("a.parity")
    sidecar.write_bytes(sidecar.read_bytes()[: sidecar.stat().st_size // 2])
    with pytest.raises(eccfile.UnrecoverableError) as caught:
        eccfile.repair("a")
    assert ({file.state for file in caught.value.report.files}, snapshot("a")) == (
        {"unchecked"},
        before,
    )


def test_more_files_are_in_pieces_than_may_be_open():
    archive(300, 16 * KiB, span=400 * KiB)
    assert run_with("repair a -o copy", limits={"NOFILE": 256}).status == 0
    assert snapshot("copy") == snapshot("a")


def test_tiny_files_get_their_checksums_on_top():
    generator = random.Random(1)
    files = archive(3000, 100, redundancy=10)
    before = snapshot("a")
    for file in generator.sample(files, 240):
        file.unlink()
    eccfile.repair("a")
    assert snapshot("a") == before


def test_protect_names_the_percentage_that_a_large_file_needs(files):
    Path("a/film").write_bytes(noise(3 * MiB))
    needed = run_json("protect", "a", "-f", "--span", "2M")["redundancy_needed"]
    assert f"with -r {needed}, any one file" in run("protect", "a", "-f", "--span", "2M").messages
    assert eccfile.protect("a", force=True, span=2 * MiB, redundancy=needed - 3).too_large == (
        "a/film",
    )
    assert eccfile.protect("a", force=True, span=2 * MiB, redundancy=needed).too_large == ()
    os.unlink("a/film")
    eccfile.repair("a")
    assert Path("a/film").read_bytes() == noise(3 * MiB)
    assert b"any file, any subfolder" in run("info", "a").stdout


def add_photo(number):
    Path(f"a/new{number}").write_bytes(noise(20 * KiB, number))
    return eccfile.update("a")


def test_the_newest_files_come_back_and_a_large_sidecar_is_only_added_to(files, as_if_large):
    inode = os.stat("a.parity").st_ino
    assert [add_photo(number).spans_recomputed for number in range(8)] == [1] * 8
    assert (os.stat("a.parity").st_ino, eccfile.verify("a").status) == (inode, "intact")
    before = snapshot("a")
    for file in Path("a").glob("new*"):
        file.unlink()
    eccfile.repair("a")
    assert snapshot("a") == before
