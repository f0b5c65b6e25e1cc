"""Bytes that come from checksums alone, from whole folders, and from inputs in any order."""

import io
import os
import shutil
from itertools import permutations
from pathlib import Path

import pytest

import eccfile
from tests import harm
from tests.support import MiB, archive, decoded, encoded, noise, rot, snapshot


@pytest.mark.parametrize(
    "damage",
    [
        lambda data: harm.flips(data, 40),
        lambda data: harm.burst(harm.burst(data, 0, 1), len(data) - 1, 1),
        lambda data: harm.indels(data, 12),
        lambda data: b"!" + data[:-1],
        lambda data: data[1:-1],
    ],
)
@pytest.mark.parametrize("size", [2 * MiB + 77, 2 * MiB])
def test_small_faults_need_no_parity(damage, size):
    files = archive(2, size, redundancy=1)
    good = files[1].read_bytes()
    files[0].unlink()
    rot(files[1], damage)
    with pytest.raises(eccfile.UnrecoverableError, match="1 file cannot"):
        eccfile.repair("a")
    assert files[1].read_bytes() == good


@pytest.mark.parametrize("damaged", [b"a tiny fle", b"a tiny fiile", b"a tiny pile", b" tiny file"])
def test_a_file_of_one_short_block_is_mended(damaged):
    files = archive(1, MiB, redundancy=1)
    Path("a/tiny").write_text("a tiny file")
    eccfile.protect("a", force=True, redundancy=1)
    files[0].unlink()
    rot(Path("a/tiny"), lambda _: damaged)
    assert eccfile.repair("a/tiny").status == "repaired"
    assert Path("a/tiny").read_text() == "a tiny file"


def test_a_container_survives_three_times_as_many_shifts_as_it_has_parity_blocks():
    data = noise(8 * MiB)
    assert decoded(harm.indels(encoded(data), 650)) == data


@pytest.mark.parametrize("span", [None, 1 << 17])
def test_a_folder_is_searched_whatever_the_names(span):
    files = archive(redundancy=5, span=span)
    Path("a/tiny").write_text("less than a block")
    eccfile.protect("a", force=True, redundancy=5, span=span)
    good = snapshot("a")
    os.makedirs("rescue/deep")
    Path("rescue/0.jpg").write_bytes(noise(60_000, 99))
    files[0].rename("rescue/deep/0001.chk")
    Path("a/tiny").rename("rescue/0002.chk")
    Path("rescue/joined").write_bytes(b"head" + files[1].read_bytes() + files[2].read_bytes())
    for file in files[1:3]:
        file.unlink()
    assert eccfile.repair("a", copies="rescue").copies[0].blocks_used
    assert snapshot("a") == good


def test_the_likeliest_file_is_searched_first_and_the_search_then_ends():
    files = archive(redundancy=5)
    os.mkdir("rescue")
    files[0].rename("rescue/z")
    for number in range(40):
        with open(f"rescue/{number}", "wb") as file:
            file.truncate(20 * MiB)
    searched = []
    eccfile.repair("a", copies="rescue", progress=lambda *step: searched.append(step[2] or 0))
    assert max(searched) < 21 * MiB


def test_the_order_of_the_inputs_does_not_matter():
    container = encoded(data := noise(300_000))
    for number in range(3):
        Path(f"{number}").write_bytes(container[number * 120_000 :][:120_000])
    for first, *others in permutations("012"):
        eccfile.decode(first, out := io.BytesIO(), copies=others)
        assert out.getvalue() == data
    assert eccfile.verify("1", copies=".").identified_by == "./0"


@pytest.mark.parametrize("copy", ["good", "folder"])
def test_a_sidecar_that_is_all_zeros_is_taken_from_a_copy(copy):
    archive()
    os.mkdir("folder")
    Path("folder/other.ecc").write_bytes(encoded(b"other"))
    for path in ("good", "folder/a.parity"):
        shutil.copy("a.parity", path)
    rot(Path("a.parity"), lambda data: bytes(len(data)))
    eccfile.repair("a", copies=copy)
    assert Path("a.parity").read_bytes() == Path("good").read_bytes()


def test_a_file_that_was_never_a_container_is_not_replaced_by_one():
    Path("photo").write_bytes(noise(9000))
    Path("one.ecc").write_bytes(encoded(noise(9000)))
    Path("two.ecc").write_bytes(encoded(b"two"))
    with pytest.raises(eccfile.StorageError, match="left as it is"):
        eccfile.repair("photo", copies="one.ecc")
    with pytest.raises(eccfile.FormatError, match="different files"):
        eccfile.repair("photo", copies=["one.ecc", "two.ecc"])
    assert Path("photo").read_bytes() == noise(9000)
