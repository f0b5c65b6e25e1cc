"""A repair of several spans goes through them twice: to judge, and then to write."""

import os
from pathlib import Path

import pytest

import eccfile
from eccfile.blocks.recovery import cache
from eccfile.platform import system
from tests import harm
from tests.support import MiB, noise, rot

DATA = noise(32 * MiB)


@pytest.fixture(params=["data", "data.ecc"])
def damaged(request, in_tmp_path):
    """A file with a sidecar, or a container, and the bytes that it should have."""
    Path("data").write_bytes(DATA)
    write = eccfile.protect if request.param == "data" else eccfile.encode
    write("data", span=4 * MiB, redundancy=60)
    path = Path(request.param)
    right = path.read_bytes()
    rot(path, lambda content: harm.sectors(harm.bit_errors(content, 1e-6), 0.2))
    return path, right


def mendings(operation, path):
    started = []
    operation(path, progress=lambda stage, done, _: done or started.append(stage))
    return started.count("decoding")


@pytest.mark.slow
def test_no_span_is_mended_twice(damaged):
    path, right = damaged
    assert mendings(eccfile.verify, path) == mendings(eccfile.repair, path) >= 8
    assert path.read_bytes() == right


@pytest.mark.slow
def test_a_disk_with_room_holds_every_span(damaged, monkeypatch):
    monkeypatch.setattr(cache, "_ROOM", 3 * MiB)
    monkeypatch.setattr(system, "room_on_disk", lambda _: 1000 * MiB)
    path, right = damaged
    assert mendings(eccfile.verify, path) == mendings(eccfile.repair, path)
    assert path.read_bytes() == right


def test_a_folder_in_memory_has_no_room_on_disk():
    assert system.room_on_disk("/dev/shm") == system.room_on_disk("absent") == 0


@pytest.mark.slow
def test_spans_past_the_room_for_notes_are_mended_again(damaged, monkeypatch):
    monkeypatch.setattr(cache, "_ROOM", 3 * MiB)
    monkeypatch.setattr(system, "room_on_disk", lambda _: 0)
    path, right = damaged
    once = mendings(eccfile.verify, path)
    assert once < mendings(eccfile.repair, path) < 2 * once
    assert path.read_bytes() == right


@pytest.mark.slow
def test_notes_need_no_temporary_folder(damaged, monkeypatch):
    monkeypatch.setattr("tempfile.tempdir", "absent")
    path, right = damaged
    assert mendings(eccfile.verify, path) < mendings(eccfile.repair, path)
    assert path.read_bytes() == right


def test_a_change_between_the_passes_is_an_error(damaged):
    path, _ = damaged
    checked = []

    def progress(stage, done, _):
        checked.append(stage == "confirming" and not done)
        if checked[-1] and sum(checked) == 8:
            with path.open("r+b") as file:
                file.write(b"edit")

    with pytest.raises(eccfile.EccfileError, match="changed while"):
        eccfile.repair(path, progress=progress)
    assert path.read_bytes().startswith(b"edit")


def test_blocks_from_a_copy_are_counted_once(in_tmp_path):
    for name in ("data", "copy"):
        Path(name).write_bytes(DATA)
    eccfile.protect("data", span=4 * MiB)
    rot(Path("data"), lambda content: bytes(8 * MiB) + content[8 * MiB :])
    [copy] = eccfile.repair("data", copies=["copy"]).copies
    assert copy.blocks_used * eccfile.info("data").block_size == 8 * MiB
    assert (Path("data").read_bytes(), len(os.listdir())) == (DATA, 4)
