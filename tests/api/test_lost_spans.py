"""A folder's sidecar that has lost whole spans, or that must not lose any."""

import contextlib
import os
from pathlib import Path

import pytest

import eccfile
from tests import harm
from tests.support import KiB, MiB, noise, rot, run, snapshot

ROOT, SIDECAR, LONG = Path("tree"), Path("tree.parity"), Path("tree/long")
DATA = noise(4 * MiB)
LOSSES = {
    "first": lambda c: harm.burst(c, 0, len(c) * 4 // 10, zero=True),
    "middle": lambda c: harm.burst(c, len(c) // 5, len(c) * 4 // 10, zero=True),
    "last": lambda c: c[: len(c) // 2],
}


@pytest.fixture(params=LOSSES)
def lost(request, in_tmp_path):
    """A file of four spans, whose sidecar has lost some."""
    ROOT.mkdir()
    LONG.write_bytes(DATA)
    eccfile.protect(ROOT, span=MiB)
    rot(SIDECAR, LOSSES[request.param])


@pytest.mark.parametrize(
    "command", ["verify", "repair", "repair --partial", "repair --revert-edits", "update"]
)
def test_an_intact_file_is_left_as_it_is(lost, command):
    before = snapshot(ROOT)
    messages = run(*command.split(), ROOT, status=3).messages
    assert ("unchecked: tree/long" in messages, "protect -f" in messages) == (True, True)
    assert snapshot(ROOT) == before


@pytest.mark.parametrize("partial", [False, True])
@pytest.mark.parametrize("damage", [lambda c: harm.flips(c, 20), lambda c: c[1:]])
def test_a_rotted_file_loses_nothing(lost, damage, partial):
    rot(LONG, damage)
    rotted = LONG.read_bytes()
    with contextlib.suppress(eccfile.UnrecoverableError):
        assert eccfile.repair(ROOT, partial=partial).status == "unrecoverable"
    kept = [path.read_bytes() for path in ROOT.iterdir()]
    assert rotted in kept or all(
        now in (right, before) for now, right, before in zip(kept[0], DATA, rotted, strict=True)
    )


def test_a_missing_file_does_not_come_back_short(lost):
    os.mkdir("copy")
    LONG.rename("copy/long")
    run("repair", ROOT, "--from", "copy", status=3)
    assert os.listdir(ROOT) == []


@pytest.fixture
def whole_files(in_tmp_path, monkeypatch):
    """Each file lies in one span, as small files do."""
    monkeypatch.setattr("eccfile.protection.pools.largest_small_file", lambda _: MiB)


def test_a_copy_is_written_only_if_partial_is_asked_for(whole_files):
    (ROOT / "sub").mkdir(parents=True)
    for name in "abcd":
        (ROOT / "sub" / name).write_bytes(noise(900 * KiB, ord(name)))
    eccfile.protect(ROOT, span=MiB)
    rot(SIDECAR, LOSSES["first"])
    assert "--partial" in run("repair", ROOT, "-o", "copy", status=3).messages
    assert sorted(os.listdir()) == ["tree", "tree.parity"]
    run("repair", ROOT, "-o", "copy", "--partial", status=3)
    assert Path("copy/sub/c").read_bytes() == (ROOT / "sub/c").read_bytes()


def test_a_file_of_a_lost_span_is_not_taken_for_another_that_has_moved(whole_files):
    ROOT.mkdir()
    (ROOT / "0").write_bytes(b"shares the first span")
    for name in "ab":
        (ROOT / name).write_bytes(DATA[: 900 * KiB])
    eccfile.protect(ROOT, span=MiB)
    before = snapshot(ROOT)
    rot(SIDECAR, lambda data: data[: len(data) * 4 // 10])
    (ROOT / "b").unlink()
    assert (
        "sections of the sidecar are missing"
        in run("repair", ROOT, "--revert-edits", status=3).messages
    )
    assert snapshot(ROOT) == before


@pytest.mark.parametrize("size", [0, 3, 10_000, 200_000, 400_000])
def test_no_sector_and_no_end_of_a_sidecar_holds_the_names_alone(in_tmp_path, size):
    ROOT.mkdir()
    for number in range(3):
        (ROOT / f"a file with a name of some length, {number}").write_bytes(noise(size, number))
    eccfile.protect(ROOT)
    parity = SIDECAR.read_bytes()
    half = len(parity) // 2
    sectors = [(start, 4 * KiB) for start in range(0, min(len(parity), 20 * KiB), 1000)]
    for start, length in [*sectors, (0, half // 2), (half, half)]:
        SIDECAR.write_bytes(parity[:start] + bytes(length) + parity[start + length :])
        assert eccfile.repair(ROOT).status == "repaired", start
        assert SIDECAR.read_bytes() == parity
