"""The installed command, through real files, pipes and terminals."""

import json
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from tests import harm
from tests.cli.terminal import on_a_terminal
from tests.support import COMMAND, WINDOWS, MiB, encoded, noise, rot, run, run_json, snapshot

DATA = noise(MiB + 17)
NOT_FOUND = "not found" if WINDOWS else "No such file"


@pytest.fixture
def container():
    Path("data").write_bytes(DATA)
    run("encode", "data")
    return Path("data.ecc")


def test_the_main_job(container):
    run("corrupt", container, "--in-place", "--seed", 1, "--burst", "3%", "--ber", "1e-5")
    assert "next: eccfile repair data.ecc" in run("verify", container, status=1).messages
    result = run("decode", container, "-o", "out", "-v")
    assert re.search(r"damaged: \d+ of 257 data blocks(.|\n)*% of its margin", result.messages)
    assert (result.stdout, Path("out").read_bytes()) == (b"", DATA)
    assert run_json("repair", container)["status"] == "repaired"
    assert run_json("verify", container)["status"] == "intact"


def test_pipes_with_short_reads():
    Path("data").write_bytes(DATA[:300_000])
    pipeline = f"dd bs=37 <data | {COMMAND[0]} encode --span 64K | dd bs=37 | {COMMAND[0]} decode"
    result = subprocess.run(["bash", "-o", "pipefail", "-c", pipeline], capture_output=True)
    assert (result.returncode, result.stdout) == (0, DATA[:300_000])


def test_a_stream_cut_between_spans_is_not_complete():
    container = run("encode", "--span", "512K", input=DATA[:MiB]).stdout
    result = run("decode", input=container[: len(container) // 2], status=3)
    assert ("ends early" in result.messages, result.stdout) == (True, DATA[: MiB // 2])


def test_beyond_repair(container):
    rot(container, lambda c: harm.burst(c, len(c) // 4, len(c) // 4))
    before = snapshot(".")
    assert re.search(
        r"2\d\d\.0 KiB of 1\.0 MiB", run("decode", container, "-o", "out", status=3).messages
    )
    assert run("decode", container, "-o", "-", status=3).stdout == b""
    assert run_json("verify", container, status=3)["status"] == "unrecoverable"
    assert snapshot(".") == before
    [[start, stop]] = run_json("decode", container, "-o", "out", "--partial", status=3)["doubtful"]
    saved = Path("out").read_bytes()
    assert (saved[:start], saved[stop:]) == (DATA[:start], DATA[stop:])


@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [
        ("encode data", 4, "already exists; add -f"),
        ("decode data.ecc", 4, "already exists"),
        ("encode data -o x -c hamming -r 20", 2, "fixed rate"),
        ("encode data -o x -r lots", 2, "percentage"),
        ("encode data -o x -r 0", 2, "from 0.1"),
        ("encode data data.ecc -o x", 2, "one path"),
        ("encode data -o - --json", 2, "both go to stdout"),
        ("encode data -o no/such/folder", 4, NOT_FOUND),
        ("encode --frobnicate", 2, "No such option"),
        ("info data \x1b[2J", 2, "x1b[2J"),
        ("encode absent", 4, NOT_FOUND),
        ("encode .", 2, "eccfile protect"),
        ("decode data -o x", 4, "not an eccfile"),
        (f"decode {os.devnull} -o x", 4, "empty"),
        ("verify data", 4, "no sidecar"),
        ("verify .", 4, "no sidecar"),
        ("update data.ecc", 2, "is a container"),
        ("decode data.ecc -o x --mapfile data", 2, "not a ddrescue mapfile"),
        ("corrupt data -o x", 2, "name some damage"),
        ("corrupt data --flips 1", 2, "--in-place"),
        ("corrupt data -o x --burst 9MiB", 2, "do not fit"),
        ("protect data --scheduler ://", 2, "not a scheduler"),
    ],
)
def test_a_mistake_gets_one_line_and_changes_nothing(arguments, status, message):
    Path("data").write_bytes(b"data" * 999)
    Path("data.ecc").write_bytes(encoded(b"data"))
    before = snapshot(".")
    [line] = run(*arguments.split(), status=status).messages.splitlines()
    assert message in line
    assert snapshot(".") == before


def test_several_paths_give_the_highest_status(container):
    Path("bad.ecc").write_bytes(harm.flips(container.read_bytes(), 1))
    result = run("verify", "bad.ecc", "absent", container, "--json", "-q", status=4)
    statuses = [json.loads(line)["status"] for line in result.stdout.splitlines()]
    assert statuses == ["repairable", None, "intact"]
    assert run("verify", "-q", container, "bad.ecc", status=1).messages == ""


def test_terminals_get_a_map_and_no_binary_data(container):
    assert on_a_terminal("encode", "data", "-o", "-")[0] == on_a_terminal("decode")[0] == 2
    rot(container, lambda c: harm.burst(c, len(c) // 2, len(c) // 20))
    status, shown = on_a_terminal("verify", "data.ecc")
    assert (status, bool(re.search(r"\[\.{25,}[-+*#]+\.{20,}\]", shown))) == (1, True)


def test_long_work_shows_rate_and_time_left():
    with open("big", "wb") as file:
        file.truncate(1024 * MiB)
    status, shown = on_a_terminal("protect", "big", "-o", "/dev/null")
    assert status == 0
    assert re.search(r"protecting.*B/s.*\d:\d\d:\d\d", shown)


@pytest.mark.parametrize("flag", ["--help", "--version"])
def test_help_and_version_load_no_numpy(flag):
    result = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "eccfile", flag], capture_output=True
    )
    assert (result.returncode, b"typer" in result.stderr, b" numpy" in result.stderr) == (
        0,
        True,
        False,
    )


def test_version_names_the_kernel(kernel):
    assert f"kernel: {kernel}" in run("--version").stdout.decode()


def test_completion():
    asking = {"_ECCFILE_COMPLETE": "complete_bash", "COMP_WORDS": "eccfile ver", "COMP_CWORD": "1"}
    assert run(env=os.environ | asking).stdout.split() == [b"verify"]


NAMES = [
    b"-dash",
    b"new\nline",
    b"\xff\xfe",
    "\u5199\u771f".encode(),
    b"[bold]*?",
    b"\x1b[31mred",
    b"n" * 255,
]


@pytest.mark.parametrize("locale", ["C", "C.UTF-8"])
def test_names_are_bytes(locale):
    environment = os.environ | {"LC_ALL": locale}
    os.mkdir("tree")
    paths = [Path(os.fsdecode(b"tree/" + name)) for name in NAMES]
    for number, path in enumerate(paths):
        path.write_bytes(noise(100, number))
    before = snapshot("tree")
    run("protect", ".", cwd="tree", env=environment)
    for path in paths:
        path.unlink()
    result = run("verify", "tree/", "--json", status=1, env=environment)
    assert "\x1b" not in result.messages
    assert all(shown in result.messages for shown in (r"new\nline", r"\xff\xfe", "[bold]*?"))
    files = json.loads(result.stdout)["files"]
    exact = {bytes.fromhex(f["path_hex"]) if "path_hex" in f else f["path"].encode() for f in files}
    assert exact == set(map(os.fsencode, paths))
    run("repair", "tree", env=environment)
    assert snapshot("tree") == before
    run("protect", "--each", "tree", env=environment)
    for path in paths:
        rot(path, lambda data: harm.flips(data, 1))
    run("repair", "--each", "tree", env=environment)
    assert before.items() <= snapshot("tree").items()


def test_each_notices_a_missing_file_and_leaves_edits_alone():
    os.mkdir("tree")
    for name in "ab":
        Path("tree", name).write_text(name * 99)
    run("protect", "--each", "tree")
    os.unlink("tree/a")
    Path("tree/b").write_text("b" * 98 + "!")
    assert "--revert-edits" in run("repair", "--each", "tree").messages
    assert (Path("tree/a").read_text(), Path("tree/b").read_text()[-1]) == ("a" * 99, "!")


def test_each_tells_of_files_that_have_no_sidecar():
    os.mkdir("tree")
    Path("tree/old").write_text("old")
    run("protect", "--each", "tree")
    Path("tree/new").write_text("new")
    assert (
        "1 file with no sidecar, starting with tree/new" in run("verify", "--each", "tree").messages
    )
    assert not run("verify", "--each", "-q", "tree").messages


def test_drill_finds_the_limits_and_leaves_the_file(container):
    before = snapshot(".")
    limits = {row["kind"]: row for row in run_json("drill", "data", "-r", 20)["results"]}
    assert 15 <= limits["one burst"]["survived"] < limits["one burst"]["failed"] <= 20
    assert 1e-3 <= limits["bit error rate"]["survived"] <= 1e-2
    assert snapshot(".") == before


def test_verbose_explains_each_step_and_keeps_names_as_text():
    file = Path("a\x1b[2Jb")
    file.write_bytes(noise(200_000))
    run("protect", file, "-v")
    rot(file, lambda data: data[3:])
    assert "searching" not in run("verify", file, status=1).messages
    result = run("repair", file, "-v", "--json")
    for words in ("checking span 0", "searching at bit 0 has found", "decoding 1 str", "is rotted"):
        assert words in result.messages
    assert ("\x1b" in result.messages, json.loads(result.stdout)["status"]) == (False, "repaired")
