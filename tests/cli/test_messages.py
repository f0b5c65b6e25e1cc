"""What the reports say to someone who knows no coding theory."""

import os
import re
import shutil
from pathlib import Path

import eccfile
from tests import harm
from tests.faults.process import run_with
from tests.support import archive, edit, rot

THEORY = re.compile(r"stripe|margin|rs16|rs:|span|catalog")


def test_the_verdict_comes_last_and_says_what_this_run_did():
    files = archive()
    files[0].unlink()
    rot(files[1], lambda data: harm.burst(data, 0, 9000))
    assert run_with("verify a").lines[-1] == "a: damaged, and repairable"
    lines = run_with("repair a").lines
    assert lines[-1].startswith("a: repaired, and verified exact")
    assert "  4 files intact; 1 restored; 1 repaired" in lines
    assert not any("missing" in line or THEORY.search(line) for line in lines)
    edit(files[0], b"mine")
    assert run_with("repair a").lines[-1] == "a: nothing was repaired, because edits are left alone"


def test_a_failed_repair_is_not_called_repairable():
    archive()[0].unlink()
    os.chmod("a", 0o555)
    status, lines = run_with("repair a", unprivileged=True)
    assert (status, any("repairable" in line for line in lines)) == (4, False)
    assert re.match(
        "eccfile: a: 1 file could not be .* a/0.jpg: Permission denied; check", lines[-1]
    )


def test_the_theory_is_shown_only_on_request():
    Path("file").write_bytes(b"data" * 9999)
    assert not THEORY.search(" ".join(run_with("encode file").lines))
    assert "rs:n=" in " ".join(run_with("encode file -f -v").lines)


def test_long_lists_are_folded_by_folder():
    for number in range(900):
        Path(f"a/{number % 3}/{number % 90}").mkdir(parents=True, exist_ok=True)
        Path(f"a/{number % 3}/{number % 90}/{number}").write_text(str(number))
    eccfile.protect("a", redundancy=100)
    for folder in ("a/0", "a/1"):
        shutil.rmtree(folder)
    lines = run_with("verify a").lines
    assert ("  missing: 330 names in a/0/" in lines, len(lines) < 12) == (True, True)
