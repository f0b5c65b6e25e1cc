"""Follows each piece of advice that a report can give, and checks that it does what it says."""

import ast
import os
import re
import shlex
import shutil
import subprocess
from pathlib import Path

import pytest
import typer

import eccfile
from eccfile.cli.main import build_app
from tests import harm
from tests.history.scenes import tag
from tests.support import edit, encoded, noise, rot, run

SOURCE = Path(eccfile.__file__).parent
SIZE = 10_000
# Both names need quotes, and the sidecar lies where it has to be named.
FOLDER = "my files"
WHOLE = (FOLDER, "--parity", "other disk.parity")
FIRST = Path(FOLDER, "0")


def original(number=0):
    return noise(SIZE, number)


@pytest.fixture(autouse=True)
def folder(in_tmp_path):
    os.mkdir(FOLDER)
    for number in range(20):
        Path(FOLDER, str(number)).write_bytes(original(number))
        os.utime(Path(FOLDER, str(number)), ns=(0, 10**18 + number * 10**10 + 100))
    eccfile.protect(FOLDER, WHOLE[2], redundancy=20, span=70_000)


def call(command, **options):
    return getattr(eccfile, command)(FOLDER, parity=WHOLE[2], **options)


def flip():
    rot(FIRST, lambda data: harm.flips(data, 1))


def overwrite():
    edit(FIRST, b"mine")


def delete_many():
    for number in range(1, 9):
        os.rename(Path(FOLDER, str(number)), f"aside {number}")


def flip_and_delete_many():
    flip()
    delete_many()


def half_repairable():
    delete_many()
    rot(FIRST, lambda data: harm.burst(harm.flips(data[:4000], 1) + data[4000:], 6000, 3000))


def lose_the_mtimes():
    for file in Path(FOLDER).iterdir():
        os.utime(file)


def lose_a_span():
    os.truncate(WHOLE[2], os.path.getsize(WHOLE[2]) // 2)


def append_and(then):
    def scene():
        size = os.path.getsize(WHOLE[2])
        FIRST.unlink()
        Path(FOLDER, "new").write_bytes(b"new")
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr("eccfile.updating.limits.SMALL_FOLDER", 0)
            patch.setattr("eccfile.updating.limits.SMALL_SIDECAR", 0)
            patch.setattr("eccfile.updating.limits.MOST_RETIRED", 0.5)
            patch.setattr("eccfile.updating.limits.LEAST_STRENGTH", 0.3)
            report = call("update")
        assert report.appended
        return then(size, report)

    return scene


def after(*steps):
    """A step is a function, or the name of a command."""

    def scene():
        for step in steps:
            call(step) if isinstance(step, str) else step()

    return scene


def scrubbed():
    call("scrub", share=100)


def found_last():
    """The next scrub starts at the first file, and so does not come to this one."""
    rot(Path(FOLDER, "9"), lambda data: harm.flips(data, 1))
    scrubbed()


def edit_a_lone_file():
    Path("thesis").write_bytes(original())
    eccfile.protect("thesis")
    edit(Path("thesis"), original() + b"chapter")


def ruin_a_container():
    Path("data").write_bytes(noise(100_000))
    Path("data.ecc").write_bytes(harm.burst(encoded(noise(100_000)), 20_000, 40_000))


def damage_a_par2_volume():
    if not shutil.which("par2"):
        pytest.skip("par2 is not installed")
    Path("data").write_bytes(original())
    subprocess.run(["par2", "c", "-qq", "-s2000", "-c1", "set.par2", "data"], check=True)
    rot(next(Path().glob("set.vol*")), lambda data: harm.burst(data, 500, 100))
    eccfile.scrub("set.par2")


def is_settled(*_):
    report = call("verify")
    return report.status == "intact" and not report.files and not call("status").damage


def is_restored(*_):
    return FIRST.read_bytes() == original()


def is_mine(*_):
    return FIRST.read_bytes() == b"mine"


def has_no_history(*_):
    return call("history") == () and not call("status").retired_bytes


def is_protected_as_before(*_):
    for number in range(1, 9):
        os.rename(f"aside {number}", Path(FOLDER, str(number)))
    return is_settled()


def words_of_update(size, report):
    from eccfile.cli.changes import describe_update

    return "\n".join(describe_update(report))


VERIFY = ("verify", *WHOLE)
STATUS = ("status", *WHOLE)
UPDATE = ("update", *WHOLE)
UNDO = ("undo", *WHOLE)
# For the module, purpose and command of each piece of advice: a scene, the command that gives the
# advice, the status of the advised command, and what must hold afterwards.
ADVICE = {
    ("advice", "next", "repair"): (flip, VERIFY, 0, is_settled),
    ("advice", "to repair the files that can be", "repair"): (
        flip_and_delete_many,
        VERIFY,
        3,
        is_restored,
    ),
    ("advice", "to save what is left", "repair"): (
        half_repairable,
        VERIFY,
        3,
        lambda _: FIRST.read_bytes()[:4000] == original()[:4000],
    ),
    ("advice", "to copy what is left", "repair"): (
        delete_many,
        ("repair", *WHOLE, "-o", "a copy"),
        3,
        lambda _: Path("a copy/0").read_bytes() == original(),
    ),
    ("advice", "to save what is left", "decode"): (
        ruin_a_container,
        ("verify", "data.ecc"),
        3,
        lambda _: Path("data.saved").read_bytes()[-9000:] == noise(100_000)[-9000:],
    ),
    ("advice", "to protect those files again", "update"): (
        append_and(lambda size, _: os.truncate(WHOLE[2], size)),
        VERIFY,
        0,
        is_settled,
    ),
    ("advice", "make a new sidecar", "protect"): (lose_a_span, VERIFY, 0, is_settled),
    ("advice", "to record the new mtimes", "update"): (
        lose_the_mtimes,
        VERIFY,
        0,
        lambda _: not call("verify").mtimes_lost,
    ),
    ("advice", "if you have deleted those files on purpose", "update"): (
        delete_many,
        VERIFY,
        0,
        is_settled,
    ),
    ("advice", "to record your changes", "update"): (overwrite, VERIFY, 0, is_settled),
    ("advice", "to undo edits and moves", "repair"): (overwrite, VERIFY, 0, is_restored),
    ("advice", "to undo the edit", "repair"): (
        edit_a_lone_file,
        ("verify", "thesis"),
        0,
        lambda _: Path("thesis").read_bytes() == original(),
    ),
    ("findings", "next", "repair"): (found_last, ("scrub", *WHOLE, "--share", 1), 0, is_settled),
    ("findings", "to record the restored version", "update"): (
        after(overwrite, "update"),
        ("repair", *WHOLE, "--before", 1),
        0,
        lambda _: is_restored() and is_settled(),
    ),
    ("changes", "to protect it as before", "undo"): (
        delete_many,
        UPDATE,
        0,
        is_protected_as_before,
    ),
    ("changes", "to drop all of it", "forget"): (overwrite, UPDATE, 0, has_no_history),
    ("changes", "to drop all old versions", "forget"): (
        append_and(words_of_update),
        None,
        0,
        has_no_history,
    ),
    ("changes", "", "repair"): (overwrite, UPDATE, 0, is_restored),
    ("changes", "if you made that change", "update"): (lambda: tag(FIRST), UPDATE, 0, is_settled),
    ("changes", "if it is damage", "repair"): (lambda: tag(FIRST), UPDATE, 0, is_restored),
    ("wording", "to take this run back", "undo"): (
        overwrite,
        ("repair", *WHOLE, "--revert-edits"),
        0,
        is_mine,
    ),
    ("past", "to restore the files as they are recorded", "repair"): (
        after(overwrite, "update"),
        UNDO,
        0,
        is_restored,
    ),
    ("past", "to protect such a file as it is now", "update"): (
        after(lambda: tag(FIRST), "repair"),
        UNDO,
        0,
        lambda _: is_settled() and not is_restored(),
    ),
    ("past", "to take this undo back", "undo"): (after(flip, "repair"), UNDO, 0, is_restored),
    ("overview", "to see what can be restored", "verify"): (
        delete_many,
        STATUS,
        3,
        lambda messages: "missing, beyond repair" in messages,
    ),
    ("overview", "to see which .par2 files to get again", "verify"): (
        damage_a_par2_volume,
        ("status", "set.par2"),
        0,
        lambda messages: "damaged .par2 file: set.vol" in messages,
    ),
    ("overview", "to repair the damage", "repair"): (after(flip, scrubbed), STATUS, 0, is_settled),
    ("overview", "to bring back what is gone", "repair"): (FIRST.unlink, STATUS, 0, is_restored),
    ("overview", "to record your changes", "update"): (overwrite, STATUS, 0, is_settled),
    ("overview", "to check what has waited longest", "scrub"): (
        after(),
        STATUS,
        0,
        lambda _: call("status").oldest_check_ns,
    ),
}


def said_by(words):
    from tests.processes import run_command

    result = run_command(list(map(str, words)))
    return (result.stdout + result.stderr).decode()


@pytest.mark.parametrize("key", ADVICE, ids=" ".join)
def test_the_advice_does_what_it_says(key):
    _, purpose, command = key
    scene, words, status, has_worked = ADVICE[key]
    said = scene()
    said = said_by(words) if words else said
    pattern = rf"{re.escape(purpose or 'to get it back')}: eccfile ({command} .*)"
    advised = shlex.split(re.search(pattern, said)[1])
    advised = [FIRST.as_posix() if word == "FILE" else word for word in advised]
    assert has_worked(run(*advised, status=status).messages)


def texts_in(folder):
    for path in folder.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Constant) and isinstance(node.value, str):
                yield path.stem, node.value


def test_no_piece_of_advice_is_left_out_above():
    found = set()
    for module, text in texts_in(SOURCE / "cli"):
        for purpose, command in re.findall(r"([^;,]*): eccfile ([a-z]+) ", text):
            found.add((module, purpose.strip(), command))
    assert found == set(ADVICE)


def test_every_command_that_a_message_names_has_those_options():
    commands = typer.main.get_command(build_app()).commands
    named = set()
    for _, text in texts_in(SOURCE):
        named.update(re.findall(r"`eccfile ([a-z]+)([^`]*)`", text))
    assert len(named) > 10
    for name, rest in named:
        options = {flag for each in commands[name].params for flag in each.opts}
        assert set(re.findall(r" (--?[a-z-]+)", rest)) <= options, (name, rest)


def lose_the_sidecar():
    after()()
    os.unlink(WHOLE[2])


@pytest.mark.parametrize(
    ("scene", "refused", "advice", "following"),
    [
        (lose_the_sidecar, ["verify", FOLDER], "`eccfile protect`", ["protect", FOLDER]),
        (after(), ["info", FOLDER], "with --parity", ["info", *WHOLE]),
        (overwrite, ["protect", FOLDER, "-o", WHOLE[2]], "`eccfile update`", UPDATE),
        (lose_a_span, UPDATE, "`eccfile protect -f`", ["protect", "-f", FOLDER, "-o", WHOLE[2]]),
        (
            lose_the_sidecar,
            ["verify", "--each", FOLDER],
            "protect --each`",
            ["protect", "--each", FOLDER],
        ),
        (after(), ["scrub", FIRST, *WHOLE[1:]], "`eccfile verify`", ["verify", FIRST, *WHOLE[1:]]),
        (
            ruin_a_container,
            ["verify", "data.ecc"],
            "--from",
            ["repair", "data.ecc", "--from", "data"],
        ),
    ],
)
def test_the_way_out_of_a_refusal_works(scene, refused, advice, following):
    scene()
    assert advice in said_by(refused)
    run(*following)
