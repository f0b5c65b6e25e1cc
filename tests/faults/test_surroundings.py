"""Limits, permissions, closed pipes, and other processes."""

import os
import shutil
import subprocess
from pathlib import Path

import pytest

import eccfile
from eccfile.platform import system
from tests import harm
from tests.faults.process import run_with
from tests.support import COMMAND, MiB, noise, rot, run, snapshot

DATA = noise(3 * MiB)


@pytest.fixture(autouse=True)
def files(in_tmp_path):
    os.mkdir("tree")
    Path("tree/file").write_bytes(DATA)
    Path("tree/small").write_bytes(b"small")
    eccfile.encode("tree/file", "file.ecc")
    eccfile.protect("tree")


@pytest.mark.parametrize(
    "command", ["encode tree/file", "decode file.ecc", "protect tree -f", "repair tree -o copy"]
)
def test_a_file_size_limit(command):
    before = snapshot(".")
    status, lines = run_with(command, limits={"FSIZE": 100_000})
    assert (status, "file size limit" in lines[-1]) == (4, True)
    assert snapshot(".") == before


@pytest.mark.parametrize(
    "command", ["decode file.ecc -o -", "encode tree/file -o -", "codes", "verify -q --json tree"]
)
def test_a_closed_pipe_and_a_full_device(command):
    reading, writing = os.pipe()
    os.close(reading)
    with open(writing, "wb") as closed, open("/dev/full", "wb") as full:
        for sink, cause in ((closed, b"Broken pipe"), (full, b"No space")):
            result = subprocess.run(
                [*COMMAND, *command.split()], stdout=sink, stderr=subprocess.PIPE
            )
            [line] = result.stderr.splitlines()
            assert (result.returncode, cause in line) == (4, True)


def test_read_only_targets():
    rot(Path("tree/file"), lambda data: harm.flips(data, 3))
    os.unlink("tree/small")
    os.chmod("tree/file", 0o444)
    os.chmod("tree", 0o555)
    status, [line] = run_with("encode tree/file", unprivileged=True)
    assert (status, "Permission denied" in line) == (4, True)
    assert run_with("repair tree -o copy", unprivileged=True).status == 0
    assert (Path("copy/file").read_bytes(), Path("copy/small").read_bytes()) == (DATA, b"small")
    status, lines = run_with("repair tree", unprivileged=True)
    assert (status, "cannot create tree/small" in lines[-1]) == (4, True)
    assert (Path("tree/file").read_bytes(), os.stat("tree/file").st_mode & 0o777) == (DATA, 0o444)


@pytest.mark.parametrize("closed", ["tree/small", "tree"])
def test_what_cannot_be_read_is_not_missing(closed):
    before = snapshot(".")
    mode = os.stat(closed).st_mode
    os.chmod(closed, 0)
    for command in ("verify tree", "repair tree"):
        status, lines = run_with(command, unprivileged=True)
        assert (status, "  unreadable: tree/small (Permission denied)" in lines) == (4, True)
        assert not any("missing" in line or "beyond" in line for line in lines)
    assert run_with("protect tree -f", unprivileged=True).status == 4
    os.chmod(closed, mode)
    assert snapshot(".") == before


def test_a_file_that_vanishes_in_the_middle():
    def meddle(stage, done, total):
        if done:
            Path("tree/file").unlink(missing_ok=True)

    parity = Path("tree.parity").read_bytes()
    with pytest.raises(eccfile.InputChangedError, match="tree/file"):
        eccfile.protect("tree", force=True, progress=meddle)
    assert Path("tree.parity").read_bytes() == parity


def test_a_file_edited_during_its_repair_is_left_alone():
    def meddle(stage, done, total):
        if stage == "writing" and not done:
            with open("tree/file", "r+b") as file:
                file.write(b"edit")

    rot(Path("tree/file"), lambda data: harm.burst(data, MiB, 1))
    os.utime("tree/file", ns=(0, os.stat("tree/file").st_mtime_ns))
    with pytest.raises(eccfile.IncompleteRepairError, match="changed while"):
        eccfile.repair("tree", progress=meddle)
    assert Path("tree/file").read_bytes().startswith(b"edit")


def test_two_runs_on_one_output():
    pipes = {"stdin": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen([*COMMAND, "encode", "-o", "out"], **pipes) as slow:
        slow.stdin.write(DATA)  # returns once the run is reading, and so has found no output
        run("encode", "-o", "out", input=b"quick")
        assert b"already exists" in slow.communicate()[1]
    assert (slow.returncode, run("decode", "out", "-o", "-").stdout) == (4, b"quick")


@pytest.mark.parametrize("command", ["repair", "update"])
def test_two_runs_on_one_sidecar(command):
    with system.lock("tree.parity"):
        assert "another eccfile" in run(command, "tree", status=4).messages
    run(command, "tree")


def test_stdout_that_is_the_input():
    with open("tree/file", "ab") as same:
        status = subprocess.run(
            [*COMMAND, "encode", "tree/file", "-o", "-"], stdout=same
        ).returncode
    assert (status, Path("tree/file").read_bytes()) == (2, DATA)


def test_without_the_calls_that_only_linux_has():
    elsewhere = {"without": ["O_TMPFILE", "memfd_create", "sched_getaffinity", "listxattr"]}
    before = snapshot("tree")
    shutil.copy("file.ecc", "first.ecc")
    rot(Path("tree/file"), lambda data: harm.indels(data, 3))
    assert run_with("repair tree", **elsewhere).status == 0
    assert run_with("encode tree/file -f -o file.ecc", **elsewhere).status == 0
    assert run_with("decode file.ecc", **elsewhere).status == 0
    assert (snapshot("tree"), Path("file").read_bytes()) == (before, DATA)
    assert Path("file.ecc").read_bytes() == Path("first.ecc").read_bytes()
    assert not list(Path().glob(".eccfile-*"))


def test_an_output_folder_that_cannot_be_listed():
    Path("letter").write_bytes(b"text")
    os.mkdir("drop", 0o300)
    assert run_with("encode letter -o drop/letter.ecc", unprivileged=True).status == 0
    os.chmod("drop", 0o700)
    assert eccfile.verify("drop/letter.ecc").status == "intact"
