"""The manual's script for cron and systemd is silent while all is well, and loud otherwise."""

import os
import shutil
import subprocess
from pathlib import Path

import pytest

import eccfile
from release.samples import BLOCK, ENVIRONMENT, ROOT
from tests import harm
from tests.support import archive, rot

pytestmark = pytest.mark.skipif(not shutil.which("flock"), reason="it needs flock")


@pytest.fixture
def files():
    blocks = BLOCK.findall((ROOT / "docs/user/recipes.md").read_text())
    [script] = [text for _, name, text in blocks if name == "care"]
    Path("care").write_text(script.replace("/srv/archive", "a"))
    return archive(100, 10_000)


def care(job):
    environment = os.environ | {"PATH": ENVIRONMENT["PATH"]}
    result = subprocess.run(["sh", "care", job], env=environment, capture_output=True, text=True)
    return result.returncode, result.stdout + result.stderr


def test_an_ordinary_week_is_silent(files):
    files[3].unlink()
    assert care("daily") == (0, "")
    assert care("weekly") == (0, "")
    known = eccfile.status("a")
    assert known.status == "up to date"
    assert known.oldest_check_ns is not None


def test_a_large_accident_is_told_and_can_be_repaired(files):
    wanted = files[3].read_bytes()
    for file in files[:4]:
        file.unlink()
    status, report = care("daily")
    assert status == 1
    assert "--max-loss" in report
    eccfile.repair("a")
    assert files[3].read_bytes() == wanted


def test_an_undecided_file_is_told(files):
    rot(files[0], lambda data: data + b"a caption")
    status, report = care("daily")
    assert status == 1
    assert "--accept" in report


def test_rot_is_told(files):
    rot(files[0], lambda data: harm.burst(data, 0, 100))
    status, report = care("weekly")
    assert status == 1
    assert f"rotted: {files[0]}" in report


def test_rot_that_an_update_has_repaired_is_told(files):
    rot(files[0], lambda data: harm.flips(data, 3))
    status, report = care("daily")
    assert status == 1
    assert f"repaired rot in: {files[0]}" in report


def test_the_name_of_a_file_raises_no_alarm(files):
    Path("a/undecided-voters.txt").write_text("new")
    assert care("daily") == (0, "")


def test_damage_is_told_each_week_until_it_is_repaired(files):
    rot(files[0], lambda data: harm.burst(data, 0, 100))
    care("weekly")
    status, report = care("weekly")
    assert status == 1
    assert f"still damaged, as found earlier: {files[0]}" in report
    eccfile.repair("a")
    assert care("weekly") == (0, "")
