"""Sets as other writers make them, and as strangers could."""

import os
import re
import struct
import zlib
from pathlib import Path

import pytest

import eccfile
from eccfile.platform import system
from eccfile.text import as_bytes
from tests.faults.process import run_with
from tests.par2.forge import create, forge, md5, packet
from tests.support import GiB, MiB, noise, run, snapshot


@pytest.mark.parametrize(
    ("stored", "name"),
    [
        (b"sub\\file", "sub/file"),
        ("frènch".encode("cp1252"), "frènch"),
        ("写真".encode(), "写真"),
        (b"../../up", "up"),
        (b"..\\up", "up"),
        (b"/etc/absolute", "etc/absolute"),
        (b"C:\\data\\file", "data/file"),
        (b"..", "unnamed"),
    ],
)
def test_a_name_stays_in_the_folder(stored, name, monkeypatch):
    os.makedirs("x/y")
    monkeypatch.chdir("x/y")
    forge({stored: b"data"})
    eccfile.repair("set.par2")
    assert (Path(name).read_text(), os.listdir("../.."), os.listdir("..")) == ("data", ["x"], ["y"])


@pytest.mark.parametrize(
    ("stored", "name"),
    [
        ("файл".encode("cp1251"), "файл"),
        ("é".encode(), "e\u0301"),
        (b"/home/someone/file", "file"),
        (b"back\\slash", "back\\slash"),
        (b"\xff", "\udcff"),
    ],
)
def test_a_spelling_that_is_on_the_disk_is_taken(stored, name):
    if not system.can_exist(as_bytes(name)):
        pytest.skip("this name cannot exist on this system")
    forge({stored: b"data"})
    Path(name).write_text("data")
    assert eccfile.verify("set.par2").status == "intact"


def test_unicode_packets_empty_files_and_empty_folders():
    wide = packet(b"UniFileN", md5(b"?") + "写真".encode("utf-16-le"))
    forge({b"?": b"data", b"empty": b"", b"folder/": b""}, more=wide + packet(b"Unknown", b"1234"))
    eccfile.repair("set.par2")
    assert (Path("写真").read_text(), Path("empty").read_text()) == ("data", "")
    assert os.listdir("folder") == []


@pytest.mark.parametrize("link", ["sub", "sub/file"])
def test_nothing_is_written_through_a_link(link):
    forge({b"sub/file": b"data"})
    os.makedirs("outside/sub")
    Path("outside/sub/file").write_text("mine")
    os.makedirs(os.path.dirname(link) or ".", exist_ok=True)
    os.symlink(os.path.abspath(f"outside/{link}"), link)
    before = snapshot(".")
    assert (run_with("repair set.par2 --revert-edits").status, snapshot(".")) == (4, before)


@pytest.mark.parametrize(
    ("exponents", "status"), [((0, 257), "unrecoverable"), ((0, 257, 999), "repairable")]
)
def test_a_singular_matrix_promises_nothing(exponents, status):
    forge({b"file": (data := noise(129 * 4))}, 4, exponents)
    Path("file").write_bytes(b"lost" + data[4:-4] + b"lost")
    assert eccfile.verify("set.par2").status == status
    assert eccfile.repair("set.par2", partial=True).files[0].repaired == (status == "repairable")


def test_a_slice_with_the_right_crc_and_the_wrong_bytes_is_found_out():
    forge({b"file": (data := noise(32))})
    twin = (int.from_bytes(data[:8], "little") ^ 0x1DB710641).to_bytes(8, "little")
    assert zlib.crc32(twin) == zlib.crc32(data[:8])
    Path("file").write_bytes(twin + data[8:])
    eccfile.repair("set.par2")
    assert Path("file").read_bytes() == data


def changed(number, offset, value):
    def change(bodies):
        bodies[number] = bodies[number][:offset] + value + bodies[number][offset + len(value) :]
        return bodies

    return change


def test_a_file_is_accepted_only_if_its_md5_holds():
    forge({b"file": noise(16)}, change=changed(1, 16, b"wrong"))
    Path("file").write_bytes(noise(16)[:9])
    assert (run_with("repair set.par2").status, Path("file").read_bytes()) == (3, noise(16)[:9])


def test_errors_are_corrected_without_the_checksums_of_the_slices():
    forge({b"file": (data := noise(80))}, exponents=range(4), change=changed(2, 0, b"other"))
    Path("file").write_bytes(data[:20] + b"!" + data[21:])
    eccfile.repair("set.par2")
    assert Path("file").read_bytes() == data


def test_a_slice_of_gigabytes_for_small_files():
    def huge(bodies):
        crc = zlib.crc32(noise(6))
        for _ in range(512):
            crc = zlib.crc32(bytes(MiB), crc)
        return changed(2, 32, struct.pack("<I", zlib.crc32(b"\0\0", crc)))(
            changed(0, 0, struct.pack("<Q", GiB // 2 + 8))(bodies)
        )

    forge({b"file": noise(6)}, exponents=(), change=huge)
    Path("file").write_bytes(b"head" + noise(6))
    assert run_with("repair set.par2", limits={"DATA": GiB // 2}).status == 0
    assert Path("file").read_bytes() == noise(6)


@pytest.mark.parametrize(
    "change",
    [
        *(changed(0, 0, struct.pack("<Q", size)) for size in (0, 6, 1 << 62)),
        changed(0, 8, struct.pack("<I", 1 << 31)),
        *(changed(1, 48, struct.pack("<Q", size)) for size in (9, 1 << 40, (1 << 64) - 1)),
        changed(1, 56, b"set.par2"),
        changed(1, 56, b"set.par2.undo/000001"),
        changed(1, 56, b"d/" * 9999),
        changed(1, 0, b"another file"),
    ],
)
def test_what_cannot_be_true_is_refused_at_once(change):
    forge({b"file": b"data"}, change=change)
    limits = {"DATA": GiB, "CPU": 2}
    status, lines = run_with("repair set.par2 --partial", limits=limits)
    assert (status, len(lines), os.listdir()) == (4, 1, ["set.par2"])


@pytest.mark.parametrize("options", ["", "--partial", "--partial -o out"])
@pytest.mark.parametrize("zeros", [True, False])
def test_a_tiny_set_makes_no_huge_file(zeros, options):
    first = noise(MiB)
    rest = bytes(MiB) if zeros else noise(MiB, 1)
    sums = [md5(each) + struct.pack("<I", zlib.crc32(each)) for each in (first, rest)]

    def huge(bodies):
        bodies[2] = bodies[2][:16] + sums[0] + sums[1] * 4095
        return changed(1, 48, struct.pack("<Q", 4 * GiB))(bodies)

    forge({b"file": first}, MiB, (), huge)
    Path("stray").write_bytes(first)
    assert run_with(f"repair set.par2 {options}").status == (4 if zeros else 3)
    assert sorted(path.name for path in Path().rglob("*") if path.is_file()) == [
        "set.par2",
        "stray",
    ]


def test_headers_that_claim_the_whole_file_take_linear_time():
    header = b"PAR2\0PKT" + struct.pack("<Q", 2 * MiB) + bytes(32) + b"PAR 2.0\0Main\0\0\0\0"
    Path("set.par2").write_bytes(header * 65_536)
    assert run_with("verify set.par2", limits={"CPU": 10}).status == 4


@pytest.mark.parametrize("names", [["8f3a1c"], ["disk.img.001", "disk.img.002"]], ids=len)
def test_a_blank_image_under_a_wrong_name_is_no_trap(names):
    image = noise(50_000).ljust(40 * MiB, b"\0")
    Path("disk.img").write_bytes(image)
    create("-s65536", "-c2", "set.par2", "disk.img")
    os.unlink("disk.img")
    size = len(image) // len(names)
    for number, name in enumerate(names):
        Path(name).write_bytes(image[number * size : (number + 1) * size])
    eccfile.repair("set.par2")
    assert Path("disk.img").read_bytes() == image


def test_a_misnamed_file_is_renamed_where_a_copy_has_no_room(monkeypatch):
    forge({b"sub/file": (data := noise(400))})
    Path("8f3a1c").write_bytes(data)
    monkeypatch.setattr(system, "free_space", lambda _: 399)
    [file] = [each for each in eccfile.repair("set.par2").files if each.moved_to]
    assert (file.path, file.moved_to, file.repaired) == ("sub/file", "8f3a1c", True)
    assert (Path("sub/file").read_bytes(), os.path.exists("8f3a1c")) == (data, False)
    eccfile.undo("set.par2")
    assert Path("8f3a1c").read_bytes() == data


@pytest.mark.parametrize("link", ["sub", "sub/file"])
def test_a_member_behind_a_link_is_verified_and_can_be_copied(link):
    os.makedirs("set")
    os.makedirs("outside/sub")
    forge({b"sub/file": (data := noise(64))})
    os.rename("set.par2", "set/set.par2")
    Path("outside/sub/file").write_bytes(data)
    os.makedirs(os.path.dirname(f"set/{link}"), exist_ok=True)
    os.symlink(os.path.abspath(f"outside/{link}"), f"set/{link}")
    assert eccfile.verify("set/set.par2").status == "intact"
    Path("outside/sub/file").write_bytes(b"rot" + data[3:])
    with pytest.raises(eccfile.IncompleteRepairError, match="through a symbolic link"):
        eccfile.repair("set/set.par2")
    messages = run("verify", "set/set.par2", status=1).messages
    assert "were found in" not in messages
    run(*re.search("next: eccfile (.*)", messages)[1].split())
    assert Path("repaired-copy/sub/file").read_bytes() == data


def test_the_par2_files_are_verified_without_their_data():
    forge({b"file": noise(64)})
    assert run("verify", "set.par2", "--parity-only").messages.count("are intact") == 1
    Path("set.par2").write_bytes(Path("set.par2").read_bytes()[:-1] + b"?")
    report = eccfile.verify("set.par2", parity_only=True)
    assert (report.status, report.volumes_damaged) == ("unrecoverable", ("set.par2",))


def test_a_name_that_is_very_deep_is_refused():
    forge({b"a/" * 400 + b"b": b"data"})
    with pytest.raises(eccfile.FormatError, match="folders deep"):
        eccfile.verify("set.par2")


def test_a_name_that_windows_cannot_hold_is_spelled_as_par2_does_it_there():
    forge({b"12:30?": b"data"})
    if not system.can_exist(b"12:30?"):
        eccfile.repair("set.par2")
    else:
        Path("12%3A30%3F").write_text("data")
    assert eccfile.verify("set.par2").status == "intact"
    assert Path("12%3A30%3F").read_text() == "data"
