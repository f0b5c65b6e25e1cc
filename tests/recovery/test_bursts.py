"""A burst in a large span starts the pass that solves it, so the span is read only twice."""

import os
from pathlib import Path

import pytest

import eccfile
from eccfile.memory import Memory
from tests.support import MiB, bytes_read, noise, rot

SIZE = 48 * MiB


@pytest.fixture
def data():
    Path("file").write_bytes(content := noise(SIZE))
    eccfile.protect("file")
    return content


def overwrite(path, *places):
    def change(content):
        content = bytearray(content)
        for start, length in places:
            content[start : start + length] = b"\xa5" * length
        return bytes(content)

    rot(Path(path), change)


@pytest.mark.parametrize("start", [0, 20 * MiB + 5, 40 * MiB])
def test_a_burst_takes_two_readings(data, start):
    overwrite("file", (start, 2 * MiB + MiB // 2))
    before = bytes_read()
    assert eccfile.repair("file", jobs=1).status == "repaired"
    # The parity and the pages that are written over come on top, and a chunk that is read again.
    assert bytes_read() - before < 2.4 * SIZE
    assert Path("file").read_bytes() == data


@pytest.mark.parametrize("room", [None, 8 * MiB], ids=["one pass", "several"])
def test_damage_that_the_pass_meets_is_reported_and_repaired(monkeypatch, data, room):
    parity = Path("file.parity").read_bytes()
    overwrite("file", (MiB, 4096), (4 * MiB, 2 * MiB), (30 * MiB, 8192), (SIZE - 1, 1))
    overwrite("file.parity", (len(parity) // 3, 100_000))
    if room:
        monkeypatch.setattr(Memory, "room", lambda *_: (room, room))
    assert eccfile.verify("file").damaged_blocks == 1 + 512 + 2 + 1
    eccfile.repair("file")
    assert Path("file").read_bytes() == data
    assert Path("file.parity").read_bytes() == parity


def test_a_pass_that_meets_too_much_leaves_the_rest_to_the_search_for_errors(data):
    def flip_a_bit_in_each_block(content):
        content = bytearray(content)
        for block in range(4000, 9000):
            for place in (block % 4096, block * 7 % 4096 ^ 1, block * 13 % 4096 ^ 2):
                content[block * 4096 + place] ^= 1
        return bytes(content)

    rot(Path("file"), flip_a_bit_in_each_block)
    eccfile.repair("file")
    assert Path("file").read_bytes() == data


def test_a_burst_beyond_repair_changes_nothing(data):
    overwrite("file", (8 * MiB, 12 * MiB))
    damaged = Path("file").read_bytes()
    with pytest.raises(eccfile.UnrecoverableError) as failure:
        eccfile.repair("file")
    assert failure.value.report.damaged_blocks == 12 * MiB // 4096
    assert Path("file").read_bytes() == damaged


def test_a_container_with_a_burst_is_decoded(data):
    eccfile.encode("file", "box")
    overwrite("box", (os.path.getsize("box") // 2, 3 * MiB))
    eccfile.decode("box", "out")
    assert Path("out").read_bytes() == data


@pytest.mark.parametrize("quick_seconds", [60, -1], ids=["quick disk", "slow disk"])
def test_bytes_that_the_pass_hashes_just_before_a_burst_are_written(monkeypatch, quick_seconds):
    """The pass cuts the data elsewhere than the first reading, so it can hash a little more."""
    monkeypatch.setattr("eccfile.work._QUICK_SECONDS", quick_seconds)
    Path("file").write_bytes(data := noise(36 * MiB))
    eccfile.encode("file", "box")
    intact = Path("box").read_bytes()
    for start in (6, 14):
        Path("box").write_bytes(intact)
        overwrite("box", (start * MiB + 900_000, 2 * MiB))
        eccfile.decode("box", "out", force=True)
        assert Path("out").read_bytes() == data
