"""What a sidecar promises after updates, and what `-r` costs."""

import os
from pathlib import Path

import eccfile
from tests.support import KiB, archive, noise, run, snapshot


def test_a_small_folder_keeps_all_of_the_promise():
    archive(100, 50_000, redundancy=10)
    added = [Path(f"a/new{number}") for number in range(6)]
    for number, file in enumerate(added):
        file.write_bytes(noise(128 * KiB, number))
        eccfile.update("a")
    info = eccfile.info("a")
    assert info.restorable_bytes >= 0.08 * info.size
    before = snapshot("a")
    for file in added[:3]:
        file.unlink()
    eccfile.repair("a")
    assert snapshot("a") == before


def test_update_warns_of_a_file_that_is_too_large_to_come_back():
    archive(60, 20_000, redundancy=10)
    Path("a/film").write_bytes(noise(600_000))
    needed = eccfile.update("a", dry_run=True).redundancy_needed
    messages = run("update", "a").messages
    assert "a/film is too large to come back" in messages
    assert f"-r {needed}" in messages
    run("update", "a", "-r", needed)
    os.unlink("a/film")
    run("repair", "a")
    assert Path("a/film").read_bytes() == noise(600_000)


def test_tiny_files_beside_a_large_one_get_smaller_blocks_and_not_more_parity():
    os.mkdir("a")
    for number in range(1500):
        Path(f"a/{number}").write_text(f"{number:020}")
    Path("a/large").write_bytes(noise(30_000_000))
    assert eccfile.protect("a", redundancy=5).output_size <= 2_700_000
    assert eccfile.info("a").restorable_bytes >= 0.04 * 30_000_000
