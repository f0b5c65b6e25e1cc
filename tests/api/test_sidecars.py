"""One file and its sidecar."""

import io
import os
from pathlib import Path

import pytest

import eccfile
from tests import harm
from tests.support import WINDOWS, KiB, MiB, edit, noise, rot

DATA = noise(6 * MiB + 123)
FILE, SIDECAR = Path("file"), Path("file.parity")


@pytest.fixture(autouse=True)
def protected(in_tmp_path):
    FILE.write_bytes(DATA)
    FILE.chmod(0o640)
    eccfile.protect(FILE)


DAMAGE = {
    "start": lambda c: harm.burst(c, 0, len(c) // 50),
    "end cut off": lambda c: c[: -len(c) // 50],
    "sectors": lambda c: harm.sectors(c, 0.02),
    "small sectors": lambda c: harm.sectors(c, 0.015, 512),
    "bit errors": lambda c: harm.bit_errors(c, 5e-4),
    "indels": lambda c: harm.indels(c, len(c) // (400 * KiB)),
    "first byte": lambda c: c[1:],
    "slips": lambda c: harm.slips(c, 5),
    "shuffled": lambda c: harm.shuffled(c, 512 * KiB),
    "mixed": lambda c: harm.sectors(harm.bit_errors(c, 1e-4), 0.015),
}


@pytest.mark.parametrize("span", [None, 2 * MiB])
@pytest.mark.parametrize("damage", DAMAGE)
def test_damage_to_file_and_sidecar_alike(damage, span):
    eccfile.protect(FILE, span=span, redundancy=10 if span is None else 25, force=True)
    parity, before = SIDECAR.read_bytes(), FILE.stat()
    rot(FILE, DAMAGE[damage])
    rot(SIDECAR, DAMAGE[damage])
    report = eccfile.verify(FILE)
    assert (report.status, report.files[0].state) == ("repairable", "rotted")
    assert eccfile.repair(FILE).status == "repaired"
    assert (FILE.read_bytes(), SIDECAR.read_bytes()) == (DATA, parity)
    assert (FILE.stat().st_mode, FILE.stat().st_mtime_ns) == (before.st_mode, before.st_mtime_ns)
    assert sorted(os.listdir()) == ["file", "file.parity", "file.parity.undo"]


def test_parity_that_is_a_twin_of_data_in_a_file_that_gets_replaced():
    eccfile.protect(FILE, code="repetition", force=True)
    parity = SIDECAR.read_bytes()
    rot(FILE, lambda data: data[:MiB] + data[MiB + 9 :])
    rot(SIDECAR, lambda data: harm.indels(data, 3))
    assert eccfile.repair(FILE).status == "repaired"
    assert (FILE.read_bytes(), SIDECAR.read_bytes()) == (DATA, parity)


@pytest.mark.parametrize(
    "damage", [lambda c: c[:512], harm.without_catalog, lambda c: harm.burst(c, 600, len(c))]
)
def test_an_intact_file_heals_a_ruined_sidecar(damage):
    parity = SIDECAR.read_bytes()
    rot(SIDECAR, damage)
    report = eccfile.verify(SIDECAR)
    assert (report.status, report.files) == ("repairable", ())
    eccfile.repair(FILE)
    assert SIDECAR.read_bytes() == parity


def test_both_can_be_moved():
    os.mkdir("elsewhere")
    FILE.rename("renamed")
    SIDECAR.rename("elsewhere/p")
    rot(Path("renamed"), DAMAGE["sectors"])
    eccfile.repair("renamed", parity="elsewhere/p")
    assert Path("renamed").read_bytes() == DATA


@pytest.mark.parametrize("size", [5, 3000, MiB])
def test_the_wrong_sidecar_changes_nothing(size):
    for seed, name in enumerate("ab"):
        Path(name).write_bytes(noise(size, seed))
        os.utime(name, (1, 1))
    eccfile.protect("a", "b.parity")
    for operation in (eccfile.verify, eccfile.repair, eccfile.update):
        with pytest.raises(eccfile.WrongSidecarError, match="made for 'a'"):
            operation("b")
    assert Path("b").read_bytes() == noise(size, 1)


@pytest.mark.parametrize("links", [1, 2])
@pytest.mark.parametrize("changed", [DATA[:99] + b"edit" + DATA[103:], DATA + b"more"])
def test_an_edited_file_is_repaired_and_kept(changed, links):
    if links > 1:
        os.link(FILE, "link")
    Path("file.before-repair").write_bytes(b"an earlier one")
    edit(FILE, changed)
    [file] = eccfile.repair(FILE).files
    assert (file.state, file.backup) == ("edited", "file.before-repair.2")
    assert (FILE.read_bytes(), Path(file.backup).read_bytes()) == (DATA, changed)
    assert FILE.stat().st_nlink == links
    edit(FILE, changed)
    assert eccfile.repair(FILE, backup=False).files[0].backup is None
    assert FILE.read_bytes() == DATA


@pytest.mark.parametrize(
    ("now", "state"),
    [
        (1_000_000_000, "rotted"),
        (2_000_000_000, "rotted"),
        (1_300_000_001, "edited"),
        (4_000_000_000, "edited"),
    ],
)
def test_rounded_times_are_no_edit(now, state):
    os.utime(FILE, ns=(0, 1_300_000_000))
    eccfile.protect(FILE, force=True)
    FILE.write_bytes(harm.flips(DATA, 1))
    os.utime(FILE, ns=(0, now))
    assert eccfile.verify(FILE).files[0].state == state


@pytest.mark.parametrize("damage", ["start", "first byte"])
def test_hard_links_and_holes_survive(damage):
    with open("sparse", "wb") as file:
        file.write(DATA[:MiB])
        file.seek(9 * MiB)
        file.write(DATA[MiB : 2 * MiB])
    content = Path("sparse").read_bytes()
    os.link("sparse", "link")
    eccfile.protect("sparse")
    before = os.stat("sparse")
    with open("sparse", "r+b") as file:
        file.write(DAMAGE[damage](DATA[:MiB]))
    os.utime("sparse", ns=(0, before.st_mtime_ns))
    eccfile.repair("sparse")
    assert Path("link").read_bytes() == content
    assert WINDOWS or os.stat("sparse").st_blocks <= before.st_blocks + 16


def test_repair_to_an_output_changes_nothing_else():
    rot(FILE, DAMAGE["indels"])
    rot(SIDECAR, DAMAGE["start"])
    before, stream = (FILE.read_bytes(), SIDECAR.read_bytes()), io.BytesIO()
    eccfile.repair(FILE, "out")
    eccfile.repair(FILE, stream)
    assert Path("out").read_bytes() == stream.getvalue() == DATA
    assert (FILE.read_bytes(), SIDECAR.read_bytes()) == before
    with pytest.raises(eccfile.UsageError):
        eccfile.repair(SIDECAR, FILE, force=True)


def test_too_much_damage_changes_nothing_until_a_copy_helps():
    rot(FILE, lambda c: harm.sectors(c, 0.15))
    before = FILE.read_bytes()
    for output in (None, "out"):
        with pytest.raises(eccfile.UnrecoverableError):
            eccfile.repair(FILE, output)
    assert (FILE.read_bytes(), os.path.exists("out")) == (before, False)
    Path("copy").write_bytes(b"shifted" + harm.sectors(DATA, 0.15, seed=9))
    eccfile.repair(FILE, copies=["copy"])
    assert FILE.read_bytes() == DATA


def test_partial_mends_the_stripes_that_it_can():
    eccfile.protect(FILE, code="rs:n=20,k=18", force=True)
    rot(FILE, lambda c: harm.sectors(c, 0.08))
    before = FILE.read_bytes()
    report = eccfile.repair(FILE, partial=True)
    after = bytearray(FILE.read_bytes())
    assert 0 < report.lost_bytes < 0.05 * len(DATA)
    for start, stop in report.doubtful:
        assert after[start:stop] == before[start:stop]
        after[start:stop] = DATA[start:stop]
    assert after == DATA


def test_update_takes_in_an_edit_and_repairs_rot():
    assert not eccfile.update(FILE).written
    rot(FILE, DAMAGE["sectors"])
    assert eccfile.update(FILE).repaired == ("file",)
    assert FILE.read_bytes() == DATA
    edit(FILE, b"all new")
    assert eccfile.update(FILE).edited == ("file",)
    assert eccfile.verify(FILE).status == "intact"
