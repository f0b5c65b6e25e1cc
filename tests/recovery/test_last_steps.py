"""The steps for damage that is beyond the columns alone: alternating, joint location, the sweep."""

import logging
from pathlib import Path

import numpy as np
import pytest

import eccfile
from eccfile.coding.long_reed_solomon import LongReedSolomon
from tests import harm
from tests.support import KiB, MiB, Pipe, decoded, encoded, noise, rot, snapshot

# One stripe of the usual length is 16 MiB. These have short ones, so that there are several.
SHORT = "rs16:n=1100,k=1000"


def mostly_zeros(size):
    data = bytearray(size)
    for start in range(0, size, 300 * KiB):
        data[start : start + 100 * KiB] = noise(100 * KiB, start)
    return bytes(data[:size])


def log_lines(size):
    lines = (b"GET /photos/%d.jpg 200 OK\n" % (number * number) for number in range(size // 20))
    return b"".join(lines)[:size]


CONTENTS = {
    "noise": noise,
    "zeros": bytes,
    "mostly zeros": mostly_zeros,
    "repeated": lambda size: (noise(50_001) * (size // 50_000 + 1))[:size],
    "text": log_lines,
}


def garbage_under_noise(share):
    return lambda data: harm.bit_errors(harm.sectors(data, share, garbage=True), 1e-4)


# For each kind: the code, the damage, and the step without which it is not survived.
KINDS = {
    "bit errors": (
        "rs",
        lambda data: harm.bit_errors(data, 2.7e-3),
        "stripes.alternate_with_checksums",
    ),
    "garbage": (SHORT, garbage_under_noise(0.055), "stripes.locate_jointly"),
    "packets": (SHORT, lambda data: harm.packets(data, 0.055), "restoring.Restorer._sweep"),
}


@pytest.mark.parametrize("kind", KINDS)
def test_each_step_restores_what_is_lost_without_it(kind, monkeypatch):
    code, damage, step = KINDS[kind]
    data = noise(8_000_000)
    damaged = damage(encoded(data, code=code))
    assert decoded(damaged, Pipe) == data
    monkeypatch.setattr(f"eccfile.blocks.recovery.{step}", lambda *_, **__: None)
    with pytest.raises(eccfile.UnrecoverableError):
        decoded(damaged)


@pytest.mark.parametrize("content", [name for name in CONTENTS if name != "noise"])
@pytest.mark.parametrize("kind", KINDS)
def test_a_sidecar_restores_any_content(kind, content):
    code, damage, _ = KINDS[kind]
    data = CONTENTS[content](8_000_000)
    file = Path("file")
    file.write_bytes(data)
    eccfile.protect(file, code=code)
    sidecar = Path("file.parity").read_bytes()
    rot(file, damage)
    rot(Path("file.parity"), damage)
    eccfile.repair(file)
    assert file.read_bytes() == data
    assert Path("file.parity").read_bytes() == sidecar


@pytest.mark.parametrize("kind", KINDS)
def test_the_files_of_a_folder_are_restored(kind):
    code, damage, _ = KINDS[kind]
    Path("a").mkdir()
    for number in range(8):
        Path(f"a/{number}").write_bytes(noise(990_000 + number, number))
    before = snapshot("a")
    eccfile.protect("a", code=code)
    for file in Path("a").iterdir():
        rot(file, damage)
    eccfile.repair("a")
    assert snapshot("a") == before


def test_dropped_packets_in_a_pipe_of_several_spans():
    data = noise(12 * MiB)
    damaged = harm.packets(encoded(data, code=SHORT, span=4_096_000), 0.05)
    assert decoded(damaged, Pipe) == data


def test_a_hopeless_sweep_gives_up_after_one_try(caplog):
    caplog.set_level(logging.INFO, "eccfile")
    damaged = harm.packets(encoded(noise(8_000_000), code=SHORT), 0.12)
    with pytest.raises(eccfile.UnrecoverableError):
        decoded(damaged)
    assert sum(message.startswith("sweeping") for message in caplog.messages) == 1


@pytest.mark.parametrize(("wrong", "erased"), [(0, 0), (1, 0), (70, 0), (90, 0), (50, 40)])
def test_rows_of_garbage_are_located_beyond_half_of_the_parity(wrong, erased, kernel):
    code = LongReedSolomon(700, 600)
    random = np.random.default_rng(wrong)
    rows = random.integers(0, 256, (700, 64), np.uint8)
    code.encode_rows(rows)
    hit = random.choice(700, wrong + erased, replace=False)
    rows[hit] = random.integers(0, 256, (len(hit), 64), np.uint8)
    found = code.wrong_rows(rows, sorted(hit[wrong:].tolist()))
    assert sorted(found) == sorted(hit[:wrong].tolist())


def test_too_many_rows_of_garbage_are_not_located(kernel):
    rows = np.frombuffer(noise(700 * 64), np.uint8).reshape(700, 64).copy()
    assert LongReedSolomon(700, 600).wrong_rows(rows, []) is None


FULL_SIZE = {
    "bit errors, rs16": ("rs16", lambda data: harm.bit_errors(data, 2.5e-3)),
    "bit errors, rs": ("rs", lambda data: harm.bit_errors(data, 2.7e-3)),
    "packets": ("rs16", lambda data: harm.packets(data, 0.07)),
    "garbage": ("rs16", garbage_under_noise(0.055)),
}


@pytest.mark.slow
@pytest.mark.parametrize("kind", FULL_SIZE)
def test_what_64_mib_survive_in_the_least_memory(kind):
    code, damage = FULL_SIZE[kind]
    data = noise(64 * MiB)
    assert decoded(damage(encoded(data, code=code)), Pipe, memory=128 * MiB) == data
