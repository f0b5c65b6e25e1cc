"""One folder, used in turn from Linux and from Windows. `make test-windows` runs this on Linux."""

import json
import os
import subprocess
from pathlib import Path

import eccfile
from tests import harm
from tests.support import archive, edit, encoded, noise, rot, snapshot
from tests.windows.wine import ENVIRONMENT, HOME, PYTHON


def on_windows(*arguments, status=0):
    command = [*PYTHON, "-m", "eccfile", *arguments, "--json"]
    result = subprocess.run(command, env=ENVIRONMENT, input=b"", capture_output=True)
    assert result.returncode == status, result.stderr
    return json.loads(result.stdout)


def test_both_systems_write_the_same_bytes():
    os.makedirs("a/größe")
    for number, name in enumerate(["a/größe/写真", "a/B", "a/a"]):
        Path(name).write_bytes(noise(1_500_000, number))
        os.utime(name, ns=(0, 10**18 + 100 * number))
        os.chmod(name, 0o644)
    os.chmod("a/größe", 0o755)
    eccfile.protect("a", "linux.parity")
    on_windows("protect", "a")
    assert Path("a.parity").read_bytes() == Path("linux.parity").read_bytes()
    eccfile.encode("a/B", "linux.ecc")
    on_windows("encode", "a\\B", "-o", "windows.ecc")
    assert Path("windows.ecc").read_bytes() == Path("linux.ecc").read_bytes() != encoded(b"")


def test_modes_and_links_outlive_an_update_on_windows():
    files = archive(redundancy=100)
    os.chmod(files[1], 0o751)
    os.symlink("1.jpg", "a/link")
    eccfile.update("a")
    before = snapshot("a")
    os.unlink("a/link")  # A copy to Windows loses both.
    os.chmod(files[1], 0o644)
    assert on_windows("verify", "a")["status"] == "intact"
    rot(files[0], lambda data: harm.flips(data, 5))
    assert on_windows("repair", "a")["status"] == "repaired"
    Path("a/new").write_bytes(b"new")
    edit(files[2], b"edited")
    report = on_windows("update", "a")
    assert (report["added"], report["edited"], report["removed"]) == (["a/new"], ["a/2.jpg"], [])
    files[1].unlink()
    assert eccfile.repair("a").status == "repaired"
    after = snapshot("a")
    assert [after[name] for name in ("1.jpg", "link")] == [before[n] for n in ("1.jpg", "link")]
    assert files[0].read_bytes() == before["0.jpg"][1][0]


def test_a_sidecar_from_windows_works_on_linux():
    files = archive()
    os.utime(files[0], ns=(0, 1_700_000_000_123_456_789))  # Windows sees only ...456_700.
    on_windows("protect", "a", "-f", "-r", "40")
    rot(files[0], lambda data: harm.flips(data, 9))
    edit(files[1], b"edited")
    report = eccfile.update("a")
    assert (report.repaired, report.edited) == (("a/0.jpg",), ("a/1.jpg",))
    assert on_windows("verify", "a")["status"] == "intact"


def test_names_that_windows_cannot_hold_are_named_and_stay_in_the_folder():
    odd = [
        "..\\out",
        "C:out",
        "C:\\out",
        "plain:stream",
        "NUL",
        "com1.txt",
        "dot.",
        "gap ",
        "\udcff",
    ]
    os.makedirs("top/a")
    for number, name in enumerate([*odd, "plain", "Case", "case"]):
        Path("top/a", name).write_bytes(noise(700, number))
    eccfile.protect("top/a", redundancy=300)
    before = snapshot("top/a")
    for name in [*odd, "plain", "case"]:
        os.unlink(f"top/a/{name}")
    report = on_windows("repair", "top\\a", status=4)
    errors = {
        file["path"].removeprefix("top/a/"): file["error"]
        for file in report["files"]
        if file["error"]
    }
    assert errors.keys() == {*odd[:-1], "\ufffd", "case"}
    assert "cannot tell its name from Case" in errors["case"]
    assert {name: found[1][0] for name, found in snapshot("top/a").items()} == {
        name: before[name][1][0] for name in ("plain", "Case")
    }
    assert sorted(os.listdir("top")) == ["a", "a.parity", "a.parity.undo"]
    assert not (HOME / "wine/drive_c/out").exists()


def test_the_root_of_a_drive():
    files = archive()
    (drive := HOME / "wine/dosdevices/q:").unlink(missing_ok=True)
    drive.symlink_to(Path("a").resolve())
    try:
        assert "-o" in on_windows("protect", "Q:\\", status=2)["error"]
        on_windows("protect", "Q:\\", "-o", "drive.parity", "-r", "40")
        files[0].unlink()
        on_windows("repair", "Q:\\", "--parity", "drive.parity")
    finally:
        drive.unlink()
    assert files[0].read_bytes() == noise(60_000, 0)


def test_a_span_with_no_entries_is_checked_beside_a_link_that_windows_lacks(as_if_large):
    files = archive()
    os.symlink("1.jpg", "a/link")
    eccfile.protect("a", force=True)
    files[0].rename("a/renamed")
    eccfile.update("a")
    assert eccfile.info("a").spans == 2
    os.unlink("a/link")
    assert on_windows("verify", "a")["status"] == "intact"
