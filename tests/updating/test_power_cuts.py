"""Whatever stops an append, the sidecar is the old one or the new one."""

import os
import random
import shutil
from itertools import count, pairwise
from pathlib import Path

import pytest

import eccfile
from eccfile.platform import system
from tests.history.scenes import version
from tests.lives.kills import Killed, killed_at
from tests.support import KiB, archive, edit, noise, snapshot

SIDECAR = Path("a.parity")
SECTOR = 512
SIZE = 20 * KiB


@pytest.fixture
def states(as_if_large):
    """The records before and after an update that is still to be made."""
    files = archive(20, SIZE, redundancy=60)
    files[0].unlink()
    edit(files[1], noise(3000))
    files[2].rename("a/moved")
    old = records()
    shutil.copy(SIDECAR, "trial.parity")
    assert eccfile.update("a", parity="trial.parity").appended
    return old, records("trial.parity")


def records(sidecar=SIDECAR):
    return eccfile.info(sidecar).files


def require_that_the_next_update_finishes(states):
    before = snapshot("a")
    assert records() in states
    eccfile.update("a")
    assert (records(), snapshot("a")) == (states[1], before)
    assert version("a/0.jpg", eccfile.history("a")[0].run) == noise(SIZE, 0)


def test_a_kill_at_any_write(states):
    old = SIDECAR.read_bytes()
    for moment in count():
        SIDECAR.write_bytes(old)
        shutil.rmtree("a.parity.undo", ignore_errors=True)
        try:
            with killed_at(moment):
                eccfile.update("a")
            break
        except Killed:
            report = eccfile.verify("a")
            assert not (report.metadata_damaged or report.foreign_bytes or report.updates_lost)
            assert eccfile.status("a").status != "damaged"
            require_that_the_next_update_finishes(states)
            assert eccfile.verify("a").status == "intact"
    assert moment > 10


def test_a_full_disk_at_any_write(states, monkeypatch):
    def write_at(*arguments):
        if next(calls) == moment:
            raise OSError(28, "No space left on device")
        return real(*arguments)

    real = system.write_at
    old = SIDECAR.read_bytes()
    monkeypatch.setattr(system, "write_at", write_at)
    for moment in count():  # noqa: B007
        calls = count()
        try:
            eccfile.update("a")
            break
        except eccfile.StorageError:
            assert SIDECAR.read_bytes() == old
    assert moment > 5
    assert records() == states[1]


def test_a_power_cut_keeps_any_of_the_sectors_that_were_not_synced(states, monkeypatch):
    def sync_file(descriptor):
        real(descriptor)
        if os.path.samestat(os.fstat(descriptor), SIDECAR.stat()):
            synced.append(SIDECAR.read_bytes())

    real = system.sync_file
    synced = [SIDECAR.read_bytes()]
    with monkeypatch.context() as patch:
        patch.setattr(system, "sync_file", sync_file)
        eccfile.update("a")
    generator = random.Random(1)
    seen = set()
    for before, after in pairwise(synced):
        before = before.ljust(len(after), b"\0")
        for share in (0.1, 0.5, 0.9):
            sectors = []
            for at in range(0, len(after), SECTOR):
                arrived = after if generator.random() < share else before
                sectors.append(arrived[at : at + SECTOR])
            SIDECAR.write_bytes(b"".join(sectors))
            seen.add(states.index(records()))
            eccfile.update("a")
            assert (records(), eccfile.verify("a").status) == (states[1], "intact")
    assert seen == {0, 1}
