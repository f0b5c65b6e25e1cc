"""Photos that are cut over several spans are checked file by file, with the same verdicts."""

import errno
import os
from itertools import groupby
from pathlib import Path

import pytest

import eccfile
from eccfile.storage.tree import TreeFile
from eccfile.verification import whole_files
from tests import harm
from tests.support import MiB, edit, noise, rot, snapshot, without_history

PHOTOS = [Path(f"a/{number:02}.jpg") for number in range(12)]


@pytest.fixture(autouse=True)
def album(in_tmp_path, monkeypatch):
    monkeypatch.setattr(whole_files, "_BATCH", 3 * MiB)
    os.mkdir("a")
    for number, photo in enumerate(PHOTOS):
        photo.write_bytes(noise(MiB + 1000 * number))
    Path("a/05.txt").write_bytes(b"a note")
    Path("a/06.empty").touch()
    eccfile.protect("a", redundancy=25, span=5 * MiB)


@pytest.fixture
def reads(monkeypatch):
    """The name, offset and length of each read of a photo."""

    def gather_files(paths, bounds, out, targets, offsets, lengths):
        for path, start, stop in zip(paths, bounds, bounds[1:], strict=False):
            if path.endswith(".jpg"):
                found.extend((Path(path), offsets[n], lengths[n]) for n in range(start, stop))
        return real(paths, bounds, out, targets, offsets, lengths)

    found, real = [], eccfile.kernels.gather_files
    monkeypatch.setattr(eccfile.kernels, "gather_files", gather_files)
    return found


def test_each_intact_photo_is_read_once_and_in_one_go(reads):
    counts = []
    report = eccfile.verify("a", jobs=1, progress=lambda _, *count: counts.append(count))
    assert (report.status, report.intact_files) == ("intact", 14)
    assert eccfile.info("a").spans == 3
    assert reads == sorted(reads)
    assert [path for path, _ in groupby(path for path, *_ in reads)] == PHOTOS
    assert sum(length for *_, length in reads) == sum(map(os.path.getsize, PHOTOS))
    assert counts == sorted(counts)
    assert counts[-1][0] == counts[-1][1]


def flip_at(photo, offset):
    rot(photo, lambda data: data[:offset] + bytes([data[offset] ^ 1]) + data[offset + 1 :])


def swap_two_blocks():
    rot(PHOTOS[7], lambda data: data[4096:8192] + data[:4096] + data[8192:])


ACCIDENTS = {
    "first byte": lambda: flip_at(PHOTOS[0], 0),
    "middle piece": lambda: flip_at(PHOTOS[6], MiB // 2),
    "last byte": lambda: flip_at(PHOTOS[11], MiB + 10_999),
    "swapped blocks": swap_two_blocks,
    "burst": lambda: rot(PHOTOS[9], lambda data: harm.burst(data, 0, MiB)),
    "small file": lambda: flip_at(Path("a/05.txt"), 2),
    "sidecar": lambda: rot(Path("a.parity"), lambda data: harm.sectors(data, 0.02)),
    "deleted": PHOTOS[3].unlink,
    "edited": lambda: edit(PHOTOS[4], noise(MiB + 4000, seed=1)),
}


@pytest.mark.parametrize("accident", ACCIDENTS.values(), ids=ACCIDENTS)
def test_damage_is_found_and_repaired_as_it_is_span_by_span(monkeypatch, accident):
    before = snapshot(".")
    accident()
    report = eccfile.verify("a")
    with monkeypatch.context() as patch:
        patch.setattr(whole_files, "_SMALLEST_FILE", 1 << 60)
        assert eccfile.verify("a") == report
    assert report.files or report.damaged_parity_blocks
    eccfile.repair("a", revert_edits=True, backup=False)
    assert without_history(snapshot(".")).keys() == before.keys()
    for number, photo in enumerate(PHOTOS):
        assert photo.read_bytes() == noise(MiB + 1000 * number)
    assert eccfile.verify("a").status == "intact"


def test_a_repair_that_keeps_no_results_still_uses_the_proven_photos(monkeypatch):
    monkeypatch.setattr("eccfile.blocks.recovery.cache.RecoveryCache._has_room", lambda *_: False)
    rot(PHOTOS[11], lambda data: harm.burst(data, 0, MiB))
    eccfile.repair("a", output="copy")
    for number, photo in enumerate(PHOTOS):
        assert Path("copy", photo.name).read_bytes() == noise(MiB + 1000 * number)


def test_photos_are_proven_after_updates_that_append(as_if_large, reads):
    os.rename(PHOTOS[0], "a/first.jpg")
    Path("a/05.txt").unlink()
    assert eccfile.update("a").appended
    reads.clear()
    assert eccfile.verify("a", jobs=1).status == "intact"
    assert reads == sorted(reads)
    flip_at(Path("a/first.jpg"), 9)
    assert [file.state for file in eccfile.verify("a").files] == ["rotted"]


def test_a_sector_that_fails_only_the_first_time_is_damage(monkeypatch):
    def read_into(self, out, offset):
        is_hit = Path(self.name) == PHOTOS[2] and offset <= 600_000 < offset + len(out)
        if is_hit and 512 not in failures:
            failures.append(len(out))
            raise OSError(errno.EIO, "Input/output error")
        return real(self, out, offset)

    failures, real = [], TreeFile._read_into
    monkeypatch.setattr(TreeFile, "_read_into", read_into)
    monkeypatch.setattr(TreeFile, "direct_path", lambda _: "")
    monkeypatch.setattr(TreeFile, "_gather_quickly", lambda *_: 0)
    report = eccfile.verify("a")
    assert (report.status, report.unreadable_bytes) == ("repairable", 512)
    assert [Path(file.path) for file in report.files] == [PHOTOS[2]]
