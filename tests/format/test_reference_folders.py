"""The reader written from docs/format.md, against the sidecars of folders."""

import os
import shutil
import struct
import subprocess
import sys
from pathlib import Path

import pytest

import eccfile
from reference import reader
from tests.format import golden
from tests.support import noise, rot, run, snapshot


def start_reader(sidecar):
    command = [sys.executable, "-I", "-S", reader.__file__, sidecar, "tree", "out"]
    return subprocess.run(command, capture_output=True, text=True)


def read(sidecar="tree.parity"):
    result = start_reader(sidecar)
    assert (result.returncode, result.stderr) == (0, "")
    written = snapshot("out")
    shutil.rmtree("out")
    return written


def refusal(sidecar="tree.parity"):
    before = snapshot(".")
    result = start_reader(sidecar)
    assert result.returncode == 1
    assert snapshot(".") == before
    (message,) = result.stderr.splitlines()
    return message


def spans(sidecar="tree.parity"):
    """The header and the entries of each span."""
    found = reader.read_spans(Path(sidecar).read_bytes(), folder=True)
    return [(span.header, manifest.entries) for span, _, manifest in found]


def test_version_1_with_damage():
    for name, size in {"a": 3000, "empty": 0, "inner/b": 9000, os.fsdecode(b"\xff"): 1}.items():
        golden.make_file(f"tree/{name}", size)
    os.mkdir("tree/hollow", 0o700)
    os.symlink("../nowhere", "tree/inner/link")
    os.chmod("tree/a", 0o751)
    os.utime("tree/empty", ns=(0, -1_500_000_000))
    recorded = snapshot("tree")
    run("protect", "tree", "-r", 40, "-c", "rs")
    assert [header.version for header, _ in spans()] == [1]
    for name in "a", "empty", "inner/link":
        os.remove(f"tree/{name}")
    rot(Path("tree/inner/b"), lambda data: bytes(10) + data[10:] + b"more")
    Path("tree/unrecorded").touch()
    assert read() == recorded
    os.remove("tree/inner/b")
    assert "too many blocks" in refusal()


def test_version_1_with_a_long_file_in_consecutive_spans():
    golden.make_file("tree/long", 40_000)
    recorded = snapshot("tree")
    run("protect", "tree", "--span", "16K", "-r", 40, "-c", "rs")
    assert sum(header.version == 1 and header.offset > 0 for header, _ in spans()) > 1
    rot(Path("tree/long"), lambda data: bytes(600) + data[600:-1000])
    assert read() == recorded


def test_version_2_with_a_deleted_file_and_after_an_update():
    for number, size in enumerate([30_000, 31_001, 32_000, 45_000]):
        golden.make_file(f"tree/{number}", size)
    run("protect", "tree", "--span", "64K", "-r", 40, "-c", "rs")
    assert {header.version for header, _ in spans()} == {2}
    assert any(sum(e.kind == reader.PIECE for e in entries) > 1 for _, entries in spans())
    Path("tree/later").write_bytes(noise(2000))
    run("update", "tree")
    recorded = snapshot("tree")
    os.remove("tree/1")
    assert read() == recorded


def test_golden_version_1():
    golden.make_tree()
    assert read(golden.FOLDER / "tree.parity") == snapshot("tree")


def test_golden_version_2():
    golden.make_pool()
    assert read(golden.POOLS / "pool.parity") == snapshot("tree")


@pytest.mark.parametrize("name", ["tree", "pool"])
def test_golden_version_3(name):
    golden.make_tree() if name == "tree" else golden.make_pool()
    golden.change_once()
    golden.change_again()
    assert read(golden.APPENDED / f"{name}.parity") == snapshot("tree")


def test_version_3_restores_a_file_beside_a_retired_one(as_if_large):
    for number in range(30):
        golden.make_file(f"tree/{number}", 2000 + number)
    run("protect", "tree", "-r", 60, "-c", "rs")
    os.remove("tree/0")
    os.rename("tree/1", "tree/0")
    assert eccfile.update("tree").appended
    recorded = snapshot("tree")
    os.remove("tree/0")
    assert read() == recorded
    os.truncate("tree.parity", spans()[-1][0].position)
    assert "no header of span 1" in refusal()


def test_another_code_only_when_intact():
    golden.make_file("tree/a", 3000)
    run("protect", "tree", "-c", "hamming")
    assert read() == snapshot("tree")
    rot(Path("tree/a"), lambda data: bytes(10) + data[10:])
    assert "only the standard rs" in refusal()


@pytest.mark.parametrize("name", ["empty.ecc", "file.parity"])
def test_not_the_sidecar_of_a_folder(name):
    assert "not a folder's sidecar" in refusal(golden.FOLDER / name)


def entry(name, kind=reader.FILE, digest=None, tail=b""):
    """An entry of size 0, as the manifest stores it."""
    fields = struct.pack("<BHqIQHH", kind, 0o644, 0, 0, 0, 0, len(name))
    return fields + (digest or reader.blake3(b"")) + name + tail


def forge(*entries):
    """Write the front of a sidecar that has no blocks, and whose checksums all hold."""
    manifest = bytes(36) + struct.pack("<I", len(entries)) + b"".join(entries)
    digest = reader.blake3(manifest)[:16]
    fields = 1, 7, 0, 0, digest, b"", 0, 0, 0, 0, 512, 0, 1, 1, len(manifest), b"", b""
    header = reader.FIELDS.pack(*fields, digest, digest, manifest)
    piece = digest[:8] + struct.pack("<I240s", 0, manifest)
    front = reader.MAGIC + header + reader.crc64(header) + bytes(96)
    Path("tree.parity").write_bytes(front + piece + reader.crc64(piece)[:4])


@pytest.mark.parametrize("name", [b"", b"../a", b"a/./b", b"a//b", b"a\0"])
def test_bad_name(name):
    forge(entry(name))
    assert "is not allowed" in refusal()


def test_absolute_name():
    forge(entry(os.fsencode(Path("a").absolute())))
    assert "is not allowed" in refusal()


def test_name_twice():
    forge(entry(b"a"), entry(b"a"))
    assert "do not fit together" in refusal()


def test_wrong_digest():
    forge(entry(b"a", digest=bytes(32)))
    assert "BLAKE3" in refusal()


def test_link_is_not_followed():
    forge(entry(b"link", reader.LINK, bytes(32), b"\2\0\0\0.."), entry(b"link/a"))
    assert "exists" in refusal()


def test_existing_output_is_left_alone():
    forge(entry(b"a"))
    assert list(read()) == ["a"]
    golden.make_file("out/mine", 1)
    assert "exists" in refusal()
