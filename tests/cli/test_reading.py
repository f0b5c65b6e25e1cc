"""What people see: colours, lines, maps, totals, progress and help."""

import os
import re
import signal
import subprocess
import time
from pathlib import Path

import pytest
import typer

import eccfile
from eccfile.cli.main import build_app
from eccfile.cli.meter import Meter
from tests import harm
from tests.cli.terminal import on_a_terminal, plain_lines
from tests.support import COMMAND, KiB, MiB, archive, edit, noise, rot, run, run_json

COLOUR = re.compile(r"\x1b\[[\d;]*m")


def test_a_terminal_gets_colour_whole_words_and_commands_that_can_be_pasted():
    files = archive(20)
    folder = "a [red]folder with a name that is long enough to fill more than one line"
    rot(files[10], lambda data: harm.burst(data, 0, 30_000))
    os.rename("a", folder)
    os.rename("a.parity", f"{folder}.parity")
    _, shown = on_a_terminal("verify", folder, columns=80)
    assert "\x1b[33m" in shown
    lines = plain_lines(shown)
    assert [line.strip() for line in lines if len(line) > 80] == [f"eccfile repair '{folder}'"]
    assert " ".join(shown_words := " ".join(lines).split()).count(folder) == 4
    assert set(run("verify", folder, status=1).messages.split()) <= set(shown_words)
    assert not COLOUR.search(on_a_terminal("verify", folder, NO_COLOR="1")[1])


def test_the_map_has_a_scale_and_names_the_place():
    files = archive(8, 64 * KiB, span=100 * KiB)
    rot(files[4], lambda data: harm.burst(data, 0, 16 * KiB))
    edit(files[1], files[1].read_bytes() + b"an edit is no damage")
    lines = [line.strip() for line in plain_lines(on_a_terminal("verify", "a")[1])]
    assert "where: [" + "." * 32 + "##" + "." * 30 + "]" in lines
    assert any(re.fullmatch(r"\| 0 +\| 256.0 KiB +512.0 KiB \|", line) for line in lines)
    assert "16.0 KiB at 256.0 KiB, starting in a/4.jpg" in lines


def test_the_plot_shows_the_damage_where_it_is():
    from matplotlib.image import imread

    files = archive(8, 64 * KiB)
    rot(files[6], lambda data: harm.burst(data, 0, 64 * KiB))
    run("verify", "a", "--plot", "map.png", status=1)
    picture = (imread("map.png")[:, :, :3] * 255).round()
    intact, damaged = (
        (picture == colour).all(axis=2) for colour in ([191, 227, 192], [232, 89, 12])
    )
    assert damaged.sum() / intact.sum() == pytest.approx(1 / 7, rel=0.1)
    rows = [flags.sum(axis=1).nonzero()[0] for flags in (intact, damaged)]
    assert rows[1][0] - rows[0][0] > 0.6 * (rows[0][-1] - rows[0][0])
    assert "already exists" in run("verify", "a", "--plot", "map.png", status=4).messages


def test_a_moved_folder_is_one_line():
    os.makedirs("d/album/inner")
    for number in range(30):
        Path(f"d/album/{'inner/' * (number % 2)}{number}").write_bytes(noise(100, number))
    Path("d/z").write_text("text")
    run("protect", "d")
    os.rename("d/album", "d/other")
    os.rename("d/z", "d/zz")
    moves = [line for line in run("verify", "d").messages.splitlines() if "moved:" in line]
    assert moves == ["  moved: d/album -> d/other (with 31 names in it)", "  moved: d/z -> d/zz"]
    assert run("update", "d").messages.count("moved here:") == 2


def test_each_ends_with_a_total_that_is_the_verdict():
    os.mkdir("d")
    for number in range(12):
        Path(f"d/{number}").write_bytes(noise(10_000, number))
    assert run("protect", "--each", "d").messages == "d: 12 paths; 12 protected\n"
    rot(Path("d/1"), lambda data: harm.flips(data, 1))
    rot(Path("d/2"), lambda data: bytes(len(data)))
    lines = run("verify", "--each", "d", status=3).messages.splitlines()
    assert lines[-3:] == [
        "  damaged but repairable: d/1",
        "  beyond repair: d/2",
        "d: 12 paths; 1 beyond repair, 1 damaged but repairable, 10 intact",
    ]
    assert not any("d/3" in line for line in lines)


@pytest.mark.parametrize("command", ["verify", "repair", "update"])
def test_progress_is_one_count_for_all_spans(command):
    def hear(*step):
        meter(*step)
        counts.append(meter.count)

    files = archive(40, 100 * KiB, span=MiB)
    rot(files[3], lambda data: harm.burst(data, 0, 20_000))
    edit(files[5], b"edited")
    meter = Meter([0])
    counts = []
    getattr(eccfile, command)("a", progress=hear)
    done = [count.done for count in counts]
    assert done == sorted(done)
    assert all(count.done <= count.total and count.total >= 39 * 100 * KiB for count in counts)
    assert counts[-1].done > 0.9 * counts[-1].total


def test_a_copy_of_the_sidecar_has_a_total():
    files = archive(volumes=2)
    files[0].rename("a/moved")
    steps = []
    eccfile.update("a", progress=lambda *step: steps.append(step))
    assert steps[-1][0] == "protecting"
    assert steps[-1][1] == steps[-1][2] > 0


def test_the_count_of_many_files_is_that_of_their_sizes():
    meter = Meter([100, 300])
    meter.end_path()
    meter("checking", 165, 330)
    assert meter.count == ("checking", 250, 400)


def test_damage_is_named_while_the_bar_goes_on():
    files = archive(10, 100 * KiB)
    rot(files[0], lambda data: harm.flips(data, 1))
    _, shown = on_a_terminal("scrub", "a", "--share", 100, "--rate", "1M", columns=80)
    lines = plain_lines(shown)
    assert lines.count("  found: damage in a/0.jpg") == 1
    later = lines[lines.index("  found: damage in a/0.jpg") :]
    assert any(re.match(r"checking .* of 1000.0 KiB, .*B/s, 0:00:0\d left", line) for line in later)
    assert max(map(len, lines)) <= 80


def test_drill_does_not_name_the_damage_that_it_does_itself():
    Path("data").write_bytes(noise(1024 * KiB))
    _, shown = on_a_terminal("drill", "data", columns=80)
    lines = plain_lines(shown)
    assert any("one burst" in line for line in lines)
    assert not any("found:" in line for line in lines)


def test_sigusr1_prints_a_line():
    archive(10, 100 * KiB)
    command = [*COMMAND, "scrub", "a", "--share", "100", "--rate", "400K", "-q"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        while not os.path.exists("a.parity.undo/checks"):
            time.sleep(0.02)
        process.send_signal(signal.SIGUSR1)
        assert re.match(r"eccfile: checking .* of 1000.0 KiB, .* left\n", process.stderr.read())
    assert process.returncode == 0


def all_commands(group, above=()):
    yield above
    for name, command in getattr(group, "commands", {}).items():
        yield from all_commands(command, (*above, name))


def test_no_help_is_cut_off_at_80_columns(monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    for words in all_commands(typer.main.get_command(build_app())):
        for line in run("help", *words).stdout.decode().splitlines():
            assert len(line) <= 80, line
            assert not re.search(r"[a-z,]\.\.\.$|\w-$", line), line


def test_the_help_has_every_command_once_and_the_daily_ones_first():
    shown = run("help").stdout.decode()
    listed = re.findall(r"^  ([a-z]+)  ", shown, re.MULTILINE)
    assert sorted(listed) == sorted(typer.main.get_command(build_app()).commands)
    assert listed[:3] == ["protect", "status", "update"]
    usual, expert = run("protect", "--help").stdout.decode().split("Expert options:")
    assert "--redundancy" in usual
    assert "--span" in expert


@pytest.mark.parametrize(("word", "ours"), [("check", "verify"), ("create", "protect")])
def test_the_words_of_other_tools_lead_to_ours(word, ours):
    assert f"`eccfile {ours}`" in run(word, "a", status=2).messages


def test_verbose_is_v():
    archive()
    assert run("verify", "a", "--verbose").messages == run("verify", "a", "-v").messages


def test_info_takes_a_sidecar_from_elsewhere():
    archive()
    os.rename("a.parity", "elsewhere")
    assert run_json("info", "a", "--parity", "elsewhere")["size"] == 360_000
