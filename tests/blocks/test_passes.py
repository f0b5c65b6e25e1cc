"""One pass, or a few: the bytes never depend on the memory at hand."""

import io
import os
import threading
import time
from pathlib import Path

import numpy as np
import pytest

import eccfile
from eccfile.blocks import passes
from eccfile.blocks.layout import StripeLayout
from eccfile.coding.byte_reed_solomon import ByteReedSolomon
from eccfile.coding.long_reed_solomon import LongReedSolomon
from eccfile.memory import Memory
from eccfile.registry.framer.guard import GuardedCode
from eccfile.work import Work
from tests import harm
from tests.support import GiB, MiB, noise, rot, run

CODES = [
    ByteReedSolomon(255, 232),
    ByteReedSolomon(5, 2),
    LongReedSolomon(700, 600),
    LongReedSolomon(9, 2),
]


@pytest.mark.parametrize("code", CODES, ids=lambda code: str(code.data_rows))
def test_the_sums_give_the_parity_and_any_erased_rows(kernel, code):
    k, m, sums, random = (
        code.data_rows,
        code.parity_rows,
        code.running_sums(),
        np.random.default_rng(0),
    )
    rows = random.integers(0, 256, (k + m, 128), np.uint8)
    code.encode_rows(rows)
    for group in sums.group_sizes:
        erased = np.sort(random.choice(k + m, random.choice([1, m]), replace=False))
        total, known = np.zeros((sums.rows, 128), np.uint8), rows.copy()
        known[erased] = 0
        for first in range(0, k, group):
            sums.add(total, known[first : min(first + group, k)], first)
        sums.finish(total)
        found = sums.solve(total[:m] ^ known[k:], erased.tolist())
        found[erased >= k] ^= total[erased[erased >= k] - k]
        assert np.array_equal(found, rows[erased])


def test_a_plugin_whose_sums_are_wrong_is_refused():
    class Wrong(ByteReedSolomon):
        def running_sums(self):
            return ByteReedSolomon(12, 9).running_sums()

    with pytest.raises(eccfile.PluginError, match="running sums"):
        GuardedCode(Wrong(10, 7), "wrong", recheck=True).running_sums()


@pytest.mark.parametrize(
    ("size", "room", "count", "group"),
    [
        (GiB // 2, (200, 4000), 1, 512),
        (GiB, (200, 4000), 1, 256),
        (4 * GiB, (200, 4000), 1, 128),
        (4 * GiB, (180, 180), 3, 64),
    ],
)
def test_more_memory_is_taken_only_where_it_saves_a_pass(size, room, count, group):
    layout, sums = (
        StripeLayout(4096, size // 4096, 4900, 500),
        LongReedSolomon(5400, 4900).running_sums(),
    )
    plan = passes.plan_passes(layout, sums, (0, layout.stripes), (room[0] * MiB, room[1] * MiB))
    assert (len(plan.stripes), plan.group) == (count, group)


@pytest.mark.slow
@pytest.mark.parametrize("code", ["rs", "rs16"])
@pytest.mark.parametrize("jump", [0, GiB], ids=["skipping", "reading through"])
def test_several_passes_write_and_repair_the_same_bytes(monkeypatch, code, jump):
    (file := Path("file")).write_bytes(data := noise(44 * MiB + 5))
    with monkeypatch.context() as patch:
        for kind in (ByteReedSolomon, LongReedSolomon):
            patch.setattr(kind, "running_sums", lambda _: None)
        eccfile.protect(file, by_bands := io.BytesIO(), code=code)
    monkeypatch.setattr(Memory, "room", lambda *_: (8 * MiB, 8 * MiB))
    monkeypatch.setattr(passes, "_JUMP", jump)
    eccfile.protect(file, code=code)
    assert Path("file.parity").read_bytes() == by_bands.getvalue()
    for path in (file, Path("file.parity")):
        rot(
            path,
            lambda content: harm.sectors(
                harm.burst(content, len(content) // 2, len(content) // 40), 0.005
            ),
        )
    eccfile.repair(file)
    assert (file.read_bytes() == data, Path("file.parity").read_bytes() == by_bands.getvalue()) == (
        True,
        True,
    )


def test_a_slow_disk_is_read_once_and_in_order(monkeypatch):
    def gather_files(paths, bounds, out, targets, offsets, lengths):
        time.sleep(0.01 + 0.02 * (len(reads) % 2))
        for path, start, stop in zip(paths, bounds, bounds[1:], strict=False):
            reads.extend((path, offsets[n], lengths[n]) for n in range(start, stop))
        return real(paths, bounds, out, targets, offsets, lengths)

    os.mkdir("a")
    for name in "xyz":
        Path("a", name).write_bytes(noise(9 * MiB + 1))
    reads, real = [], eccfile.kernels.gather_files
    monkeypatch.setattr(eccfile.kernels, "gather_files", gather_files)
    eccfile.protect("a", jobs=4)
    assert (reads, sum(length for *_, length in reads)) == (sorted(reads), 3 * (9 * MiB + 1))


def test_a_quick_disk_gets_several_readers_at_once(monkeypatch):
    def read(number, _):
        if number in (10, 11):
            both.wait(timeout=30)
        return number

    both = threading.Barrier(2)
    monkeypatch.setattr("eccfile.work._QUICK_SECONDS", 60)
    found = Work(jobs=2).chunks(read, lambda number, _: number, range(12), 1)
    assert list(found) == list(range(12))


def test_too_little_memory_is_refused():
    assert "at least 128" in run("verify", "x", "--memory", "1M", status=2).messages


@pytest.mark.parametrize("code", ["rs", "rs16"])
@pytest.mark.parametrize("room", [8 * MiB, GiB], ids=["several passes", "one pass"])
def test_reading_ahead_on_a_slow_disk_gives_the_same_bytes(monkeypatch, code, room):
    (file := Path("file")).write_bytes(data := noise(34 * MiB + 5))
    monkeypatch.setattr("eccfile.work._QUICK_SECONDS", 60)
    eccfile.protect(file, on_a_quick_disk := io.BytesIO(), code=code)
    monkeypatch.setattr("eccfile.work._QUICK_SECONDS", -1)
    monkeypatch.setattr(Memory, "room", lambda *_: (room, room))
    eccfile.protect(file, code=code, jobs=2)
    assert Path("file.parity").read_bytes() == on_a_quick_disk.getvalue()
    rot(file, lambda content: harm.burst(content, 5 * MiB, 2 * MiB))
    eccfile.repair(file, jobs=2)
    assert file.read_bytes() == data


def test_a_slow_disk_is_read_while_the_rows_before_are_summed(monkeypatch):
    def add(self, *arguments):
        if arguments[-1] == 0:
            assert has_read_on.wait(timeout=30)
        real_add(self, *arguments)

    def gather_files(paths, bounds, out, targets, offsets, lengths):
        if offsets[0] == first_group:
            has_read_on.set()
        return real_gather(paths, bounds, out, targets, offsets, lengths)

    os.mkdir("a")
    Path("a/file").write_bytes(noise(40 * MiB))
    has_read_on = threading.Event()
    sums = LongReedSolomon(5632, 5120).running_sums()
    first_group = sums.group_sizes[0] * 2 * 4096
    real_add, real_gather = type(sums).add, eccfile.kernels.gather_files
    monkeypatch.setattr(type(sums), "add", add)
    monkeypatch.setattr("eccfile.registry.framer.guard.try_running_sums", lambda *_: None)
    monkeypatch.setattr(eccfile.kernels, "gather_files", gather_files)
    monkeypatch.setattr("eccfile.work._QUICK_SECONDS", -1)
    eccfile.protect("a", code="rs16:n=5632,k=5120", jobs=2)
    assert has_read_on.is_set()
