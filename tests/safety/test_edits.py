"""No command destroys an edit, even one that has kept its mtime."""

import os
from pathlib import Path

import pytest

import eccfile
from tests import harm
from tests.support import MiB, archive, edit, noise, recorded, rot, run, run_json, snapshot

KEEPING_THE_MTIME = {
    "a vault": lambda data: data[:4096] + noise(8192) + data[12_288:],
    "a tagger": lambda data: b"ID3 my own lyrics" + data,
    "a log": lambda data: data + b"one more line\n",
    "letters in another case": lambda data: bytes(byte ^ 32 for byte in data[:9]) + data[9:],
}


@pytest.mark.parametrize("other_change", ["none", "an edit", "a new file"])
@pytest.mark.parametrize("program", KEEPING_THE_MTIME)
def test_update_leaves_it_undecided_and_protects_the_recorded_version(program, other_change):
    files = archive()
    old = files[0].read_bytes()
    rot(files[0], KEEPING_THE_MTIME[program])
    new = files[0].read_bytes()
    if other_change == "an edit":
        edit(files[1], b"shorter")
    elif other_change == "a new file":
        Path("a/new").write_bytes(noise(MiB))
    for _ in range(2):
        assert eccfile.update("a").undecided == ("a/0.jpg",)
    assert files[0].read_bytes() == new
    assert [file.path for file in eccfile.repair("a").files] == ["a/0.jpg"]
    assert files[0].read_bytes() == old
    eccfile.undo("a")
    report = eccfile.update("a", accept=["a/0.jpg"])
    assert (report.edited, report.undecided, files[0].read_bytes()) == (("a/0.jpg",), (), new)
    assert eccfile.verify("a").status == "intact"


@pytest.mark.parametrize("options", [{"code": "hamming:r=3"}, {"span": 16_384, "redundancy": 60}])
def test_the_recorded_version_outlives_the_files_that_shared_its_parity(options):
    files = archive(**options)
    old = files[0].read_bytes()
    rot(files[0], lambda data: noise(300) + data[300:])
    for file in files[1:3]:
        file.unlink()
        assert eccfile.update("a").undecided == ("a/0.jpg",)
    eccfile.repair("a")
    assert files[0].read_bytes() == old


def test_a_lone_file_is_undecided_too():
    (file := Path("vault")).write_bytes(noise(200_000))
    eccfile.protect(file)
    rot(file, KEEPING_THE_MTIME["a vault"])
    before = snapshot(".")
    assert "--accept vault" in run("update", file).messages
    assert snapshot(".") == before
    assert run_json("update", file, "--accept", file)["edited"] == ["vault"]
    run("verify", file)


def test_accepting_a_folder_takes_in_edits_and_still_repairs_rot():
    files = archive()
    rot(files[0], KEEPING_THE_MTIME["a tagger"])
    rot(files[1], lambda data: harm.flips(data, 1))
    report = run_json("update", "a", "--accept", "a")
    assert (report["edited"], report["repaired"]) == (["a/0.jpg"], ["a/1.jpg"])


def test_an_edit_beyond_the_parity_stops_the_update_until_it_is_accepted():
    files = archive(redundancy=2)
    rot(files[0], lambda data: noise(len(data) + 1))
    assert "--accept" in run("update", "a", status=3).messages
    run("update", "a", "--accept", "0.jpg")
    run("verify", "a")


def test_accept_needs_a_path_in_the_folder():
    archive()
    assert "--accept takes a file" in run("update", "a", "--accept", "a.parity", status=2).messages


def test_an_edit_one_second_later_on_a_coarse_clock_is_not_lost():
    files = archive(mtime=1_700_000_001)
    with files[0].open("ab") as file:
        file.write(b"second entry")
    os.utime(files[0], (1_700_000_002, 1_700_000_002))
    assert eccfile.update("a").undecided == ("a/0.jpg",)
    assert files[0].read_bytes().endswith(b"second entry")


def second_version():
    files = archive(mtime=499_162_500)
    rot(files[0], lambda data: data[:9000] + b"another price" + data[9013:])
    return files[0].rename("a/v2.jpg").read_bytes()


def test_update_does_not_write_over_a_new_file_that_resembles_a_deleted_one():
    new = second_version()
    assert eccfile.update("a").undecided == ("a/v2.jpg",)
    assert (Path("a/v2.jpg").read_bytes(), "0.jpg" in recorded()) == (new, True)


def test_repair_keeps_such_a_file_whole():
    new = second_version()
    [file] = eccfile.repair("a").files
    assert (file.backup, Path(file.backup).read_bytes()) == ("a/v2.jpg.before-repair", new)


def test_a_compressed_file_that_got_the_mtime_of_its_source_is_new():
    files = archive()
    rot(files[0], lambda data: noise(len(data) - 9))
    files[0].rename("a/0.jpg.gz")
    report = eccfile.update("a")
    assert (report.added, report.undecided) == (("a/0.jpg.gz",), ())


def test_a_newer_version_that_is_renamed_over_the_older_is_taken_in():
    files = archive(mtime=1)
    rot(files[1], lambda _: files[0].read_bytes()[:-4] + b"9999")
    eccfile.protect("a", force=True)
    new = files[1].rename(files[0]).read_bytes()
    assert eccfile.update("a").edited == ("a/0.jpg",)
    assert files[0].read_bytes() == new


def append(path):
    with path.open("ab") as file:
        file.write(b"the user's line")


def save_by_renaming(path):
    Path("saved").write_bytes(path.read_bytes() + b"the user's line")
    Path("saved").rename(path)


@pytest.mark.parametrize("after", [1, 16 * MiB])
@pytest.mark.parametrize("save", [append, save_by_renaming])
def test_a_save_during_a_repair_is_not_cut_off(save, after):
    def meddle(stage, done, _):
        if stage == "writing" and done >= after and not saved:
            saved.append(save(file))

    [file], saved = archive(1, 24 * MiB), []
    rot(file, lambda data: harm.bit_errors(data, 1e-4))
    with pytest.raises(eccfile.IncompleteRepairError, match="changed while"):
        eccfile.repair("a", progress=meddle)
    assert file.read_bytes().endswith(b"the user's line")
    assert eccfile.verify("a").files[0].state == "edited"


def test_a_dry_run_foretells_the_update_and_writes_nothing():
    files = archive()
    rot(files[0], lambda data: harm.flips(data, 1))
    rot(files[1], KEEPING_THE_MTIME["a vault"])
    rot(files[2].rename("a/moved"), lambda data: harm.flips(data, 1))
    files[3].unlink()
    edit(files[4], b"")
    Path("a/new").touch()
    before = snapshot(".")
    foretold = run_json("update", "a", "--dry-run")
    assert (snapshot("."), foretold["written"], foretold["dry_run"]) == (before, False, True)
    done = run_json("update", "a")
    for key in ("added", "edited", "removed", "moved", "repaired", "undecided", "saved"):
        assert foretold[key] == done[key]
        assert done[key]
