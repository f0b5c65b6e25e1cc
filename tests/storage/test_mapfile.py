import shutil
import subprocess
from pathlib import Path

import pytest

import eccfile
from eccfile.storage.mapfile import read_mapfile
from tests.support import KiB, decoded, encoded, noise


def unrescued(text):
    Path("map").write_bytes(text.encode())
    return read_mapfile("map").tolist()


def test_each_status_and_each_way_to_write_a_number():
    text = "# comment\r\n\r\n0x00000400  ?  1\n0 0x200 +\n512 01000 - # octal\n"
    text += "1024 10 *\n1034 6 +\n1040 1 /\n1041 9 ?\n"
    assert unrescued(text) == [[512, 1034], [1040, 1 << 62]]
    assert unrescued("0 +\n100 50 +\n") == [[0, 100], [150, 1 << 62]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "no blocks"),
        ("0 512 +\n", "line 1"),
        ("0 +\n0 9 x\n", "line 2"),
        ("0 +\n0 9 +\n5 9 -\n", "overlaps"),
    ],
)
def test_what_is_no_mapfile(text, message):
    with pytest.raises(eccfile.UsageError, match=message):
        unrescued(text)


@pytest.mark.skipif(not shutil.which("ddrescue"), reason="needs Debian's gddrescue")
def test_a_mapfile_that_ddrescue_wrote():
    data = noise(500 * KiB)
    size = Path("disk").write_bytes(encoded(data))
    Path("faults").write_text(f"0 + 1\n0 102400 +\n102400 20480 -\n122880 {size - 122880} +\n")
    subprocess.run(["ddrescue", "-q", "--test-mode=faults", "disk", "image", "map"], check=True)
    assert read_mapfile("map").tolist() == [[102400, 122880], [size, 1 << 62]]
    assert decoded(Path("image").read_bytes(), mapfile="map") == data
