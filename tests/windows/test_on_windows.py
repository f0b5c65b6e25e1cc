"""What only Windows has. `make test-windows` runs these."""

import ctypes
import os
import stat
import subprocess
import sys
from pathlib import Path

import pytest

import eccfile
from eccfile.platform import system
from tests import harm
from tests.processes import WINDOWS
from tests.support import archive, encoded, noise, recorded, rot, run, snapshot

pytestmark = pytest.mark.skipif(not WINDOWS, reason="this needs Windows")

# A flip is mended in place. After a shift the file is written anew, and replaces the old one.
DAMAGE = {"flips": lambda data: harm.flips(data, 3), "shift": lambda data: b"shift" + data}


@pytest.mark.parametrize("damage", DAMAGE)
def test_a_read_only_file_is_repaired_and_stays_read_only(damage):
    files = archive()
    os.chmod(files[0], stat.S_IREAD)
    eccfile.update("a")
    before = snapshot("a")
    os.chmod(files[0], stat.S_IWRITE)
    rot(files[0], DAMAGE[damage])
    os.chmod(files[0], stat.S_IREAD)
    assert (eccfile.repair("a").status, snapshot("a")) == ("repaired", before)


def test_a_container_is_replaced_while_it_is_open():
    Path("old.ecc").write_bytes(encoded(b"old"))
    with eccfile.open("old.ecc") as reader:
        with eccfile.open("old.ecc", "wb") as writer:
            writer.write(b"new")
        assert reader.read() == b"old"
    assert (Path("old.ecc").read_bytes(), os.listdir()) == (encoded(b"new"), ["old.ecc"])


def test_a_file_that_another_program_holds_is_named_and_the_rest_is_repaired():
    from eccfile.platform import win32

    files = archive()
    before = snapshot("a")
    for file in files[:2]:
        rot(file, DAMAGE["flips"])
    handle = win32.open_handle(str(files[0]), win32.READ, share=1)  # Others may only read.
    with pytest.raises(eccfile.IncompleteRepairError, match=r"0\.jpg.*close the program"):
        eccfile.repair("a")
    win32.close(handle)
    assert snapshot("a")["1.jpg"] == before["1.jpg"]
    assert (eccfile.repair("a").status, snapshot("a")) == ("repaired", before)


def test_a_locked_sidecar_can_still_be_read():
    archive()
    with system.lock("a.parity"):
        assert eccfile.verify("a").status == "intact"
        with pytest.raises(eccfile.StorageError, match="another eccfile"):
            eccfile.update("a")


def test_a_path_far_over_260_characters():
    name = "/".join(["a", *["d" * 100] * 5, "file"])
    file = Path("\\\\?\\" + os.path.abspath(name))
    file.parent.mkdir(parents=True)
    file.write_bytes(noise(9000))
    eccfile.protect("a", redundancy=200)
    system.remove_tree("a/" + "d" * 100)
    assert not file.exists()
    assert (eccfile.repair("a").status, file.read_bytes()) == ("repaired", noise(9000))
    assert eccfile.verify(name).status == "intact"


@pytest.mark.parametrize("code", [23, 1117], ids=["ERROR_CRC", "ERROR_IO_DEVICE"])
def test_a_dead_sector_is_an_erasure(code, monkeypatch):
    from eccfile.platform import win32

    Path("file.ecc").write_bytes(encoded(noise(300_000)))
    real = win32.read_file

    def read(handle, buffer, length, count, place):
        if place._obj.offset <= 100_000 < place._obj.offset + length:
            ctypes.set_last_error(code)
            return 0
        return real(handle, buffer, length, count, place)

    monkeypatch.setattr(win32, "read_file", read)
    assert eccfile.decode("file.ecc").unreadable_bytes == 512
    assert Path("file").read_bytes() == noise(300_000)


def test_wildcards_are_expanded_in_paths_but_not_in_excludes():
    os.makedirs("a/inner")
    for name in ("one.txt", "[two].txt", "top.tmp", "a/kept", "a/inner/deep.tmp"):
        Path(name).write_text(name)
    run("encode", ".\\*.txt")
    assert sorted(map(str, Path().glob("*.ecc"))) == ["[two].txt.ecc", "one.txt.ecc"]
    run("protect", "a\\", "--exclude", "*.tmp")
    assert {"kept"} <= recorded() <= {"kept", "inner"}


def test_a_console_that_cannot_show_a_name():
    os.mkdir("a")
    Path("a/写真.jpg").write_bytes(noise(5000))
    eccfile.protect("a")
    rot(Path("a/写真.jpg"), DAMAGE["flips"])
    console = os.environ | {"PYTHONIOENCODING": "cp437"}
    assert "\\u5199\\u771f.jpg" in run("verify", "a", env=console, status=1).messages
    os.rename("a.parity", "写真.parity")
    assert b"\\u5199\\u771f.parity" in run("info", "写真.parity", env=console).stdout


def test_pipes_carry_every_byte_as_it_is():
    data = b"\r\n\n\x1a" * 100 + noise(200_000)
    container = run("encode", input=data).stdout
    assert (container, run("decode", input=container).stdout) == (encoded(data), data)


def test_a_junction_is_not_followed(monkeypatch):
    def as_a_junction(name, *, follow_symlinks=True, real=os.stat):
        status = real(name, follow_symlinks=follow_symlinks)
        if follow_symlinks or not str(name).endswith("a\\inner"):
            return status
        more = {key: getattr(status, key) for key in ("st_atime_ns", "st_mtime_ns")}
        return os.stat_result(status, more | {"st_reparse_tag": stat.IO_REPARSE_TAG_MOUNT_POINT})

    os.makedirs("a/inner")
    Path("a/inner/file").write_bytes(noise(900))
    Path("a/other").write_bytes(noise(9000))
    eccfile.protect("a", redundancy=100)
    system.remove_tree("a/inner")
    os.mkdir("outside")
    subprocess.run(["cmd", "/c", "mklink", "/J", "a\\inner", "outside"], capture_output=True)
    if not system.path.islink("a/inner"):  # Wine makes none, so a folder is marked as one.
        os.makedirs("a/inner", exist_ok=True)
        monkeypatch.setattr(os, "stat", as_a_junction)
    states = {file.path: file.state for file in eccfile.repair("a").files}
    assert (states["a/inner"], os.listdir("a/inner")) == ("edited", [])


def test_a_link_that_wsl_has_made_is_named_and_left_out(monkeypatch):
    def as_a_link(name, *, follow_symlinks=True, real=os.stat):
        status = real(name, follow_symlinks=follow_symlinks)
        if not str(name).endswith("a\\link"):
            return status
        more = {key: getattr(status, key) for key in ("st_atime_ns", "st_mtime_ns")}
        return os.stat_result(status, more | {"st_reparse_tag": 0xA000001D})

    def readlink(_):
        raise ValueError("not a symbolic link")

    os.mkdir("a")
    for name in ("file", "link"):
        Path("a", name).write_bytes(noise(900))
    monkeypatch.setattr(os, "stat", as_a_link)
    monkeypatch.setattr(os, "readlink", readlink)
    with pytest.raises(eccfile.IncompleteProtectionError, match="a/link: it is a link of WSL"):
        eccfile.protect("a")
    assert recorded() == {"file"}


def test_a_folder_is_renamed_once_a_scanner_has_let_go(monkeypatch):
    from eccfile.platform import win32

    def move(old, new, real=win32.move, **options):
        if new.endswith("out") and len(refused) < 3:
            refused.append(old)
            raise win32.error_for(win32.ACCESS_DENIED)
        real(old, new, **options)

    archive()
    refused = []
    monkeypatch.setattr(win32, "move", move)
    eccfile.repair("a", "out")
    assert (len(refused), snapshot("out")) == (3, snapshot("a"))


@pytest.mark.parametrize(
    "typed",
    [
        r"\\?\Volume{26a21bda-a627-11d7-9931-806e6f6e6963}\photos",
        r"\\?\GLOBALROOT\Device\HarddiskVolumeShadowCopy1" + "\\",
    ],
)
def test_the_path_of_a_volume_stays_as_it_is(typed):
    assert system.path.native(system.portable(typed)) == typed


def test_the_cache_is_dropped_while_no_other_handle_is_open(monkeypatch):
    from eccfile.platform import win32

    def open_handle(path, access, flags=0, real=win32.open_handle, **options):
        if flags & win32.NO_BUFFERING:
            win32.close(real(path, access, share=0))  # This fails if the file is open.
            dropped.add(os.path.basename(path))
        return real(path, access, flags, **options)

    files = archive()
    dropped = set()
    monkeypatch.setattr(win32, "open_handle", open_handle)
    eccfile.verify("a")
    assert dropped == {"a.parity", *(file.name for file in files)}


def test_only_a_restored_file_with_zeros_is_made_sparse(monkeypatch):
    from eccfile.platform import win32

    def make_sparse(handle, real=win32.make_sparse):
        marked.append(handle)
        real(handle)

    archive()
    Path("a/disk").write_bytes(noise(9000) + bytes(50_000) + noise(9000))
    eccfile.update("a")
    marked = []
    monkeypatch.setattr(win32, "make_sparse", make_sparse)
    eccfile.repair("a", "out")
    assert (len(marked), snapshot("out")) == (1, snapshot("a"))


@pytest.mark.parametrize(("whole", "can_exist"), [("C:\\aux.c", True), ("\\\\.\\aux", False)])
def test_a_device_name_with_an_ending_exists_where_windows_says_so(monkeypatch, whole, can_exist):
    monkeypatch.setattr("ntpath.abspath", lambda _: whole)
    found = [system.can_exist(name) for name in (b"src/aux.c", b"src/aux")]
    monkeypatch.undo()
    assert found == [can_exist, False]


@pytest.mark.parametrize("name", ["a b", "a b\\", "a&b\\", "a&b\\c", 'a\\"b', ""])
def test_a_quoted_name_reaches_a_command_as_it_is(name):
    line = f'"{sys.executable}" -c "import sys; print(sys.argv[1:])" {system.quote(name)} last'
    shown = subprocess.run(line, input="", capture_output=True, text=True).stdout
    assert shown.strip() == repr([name, "last"])
