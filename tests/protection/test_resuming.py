"""An interrupted `protect` of a folder of several pools goes on when it is run again."""

import os
from itertools import count
from pathlib import Path

import pytest

import eccfile
from eccfile.protection import pools
from tests.history.scenes import tag, version
from tests.lives.kills import Killed, killed_at
from tests.support import KiB, archive, edit, noise, snapshot

SIZE = 10 * KiB
POOL = 20 * SIZE


@pytest.fixture
def files(monkeypatch):
    """Three pools of two spans each."""
    monkeypatch.setattr(pools, "POOL_SIZE", POOL + 1)
    files = sorted(archive(60, SIZE, span=POOL // 2))
    os.unlink("a.parity")
    return files


def protect(**options):
    return eccfile.protect("a", **{"redundancy": 40, "span": POOL // 2} | options)


def interrupt_in_the_last_pool(**options):
    def stop(phase, done, total):
        if total and done > 0.8 * total:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt) as caught:
        protect(progress=stop, jobs=1, **options)
    assert "the same command goes on from there" in caught.value.__notes__[0]


@pytest.mark.slow
def test_after_a_kill_at_any_write_at_most_one_pool_is_done_again(files):
    records = set(eccfile.info(protect().output).files)
    os.unlink("a.parity")
    resumed = []
    for moment in count(0, 7):
        try:
            with killed_at(moment):
                protect()
            break
        except Killed:
            if not os.path.exists("a.parity"):
                resumed.append(protect().resumed_bytes)
                assert not any(name.endswith((".unfinished", ".progress")) for name in os.listdir())
        assert set(eccfile.info("a").files) == records
        assert eccfile.verify("a").status == "intact"
        os.unlink("a.parity")
    assert resumed == sorted(resumed)
    assert len(set(resumed)) == 3


@pytest.mark.parametrize(
    ("change", "pools_kept"),
    [
        (lambda files: None, 2),
        (lambda files: edit(files[30], b"edited"), 1),
        (lambda files: files[30].unlink(), 1),
        (lambda files: tag(files[0]), 0),
        (lambda files: Path("a/0 new").write_bytes(noise(SIZE)), 2),
    ],
    ids=["nothing", "an edit", "a deletion", "an edit with the old mtime", "a new file"],
)
def test_a_pool_is_kept_only_if_its_files_are_unchanged(files, change, pools_kept):
    interrupt_in_the_last_pool()
    assert not os.path.exists("a.parity")
    change(files)
    assert round(protect().resumed_bytes / POOL) == pools_kept
    before = snapshot("a")
    report = eccfile.verify("a")
    assert (report.status, report.files) == ("intact", ())
    files[1].unlink()
    files[-1].unlink()
    eccfile.repair("a")
    assert snapshot("a") == before


def test_other_options_start_anew(files):
    interrupt_in_the_last_pool()
    assert protect(redundancy=20).resumed_bytes == 0
    assert eccfile.info("a").redundancy == 20


def test_the_old_sidecar_stays_until_the_new_one_is_whole(files):
    protect()
    old = Path("a.parity").read_bytes()
    files[0].unlink()
    interrupt_in_the_last_pool(force=True)
    assert Path("a.parity").read_bytes() == old
    assert protect(force=True).resumed_bytes > 0
    assert version(files[0], 1) == noise(SIZE, 0)
