"""Parity that is not in its usual place is found, and no advice would destroy it."""

import os
import re
import shutil
import subprocess
from pathlib import Path

import pytest

import eccfile
from eccfile.parity.finding.nearby import par2_set_for
from tests import harm
from tests.par2.forge import create
from tests.support import archive, bytes_read, noise, rot, run, snapshot


def refusal(*arguments):
    """The message of a command that must fail, and must advise no step that destroys a record."""
    messages = " ".join(run(*arguments, status=4).messages.split())
    assert "eccfile protect" not in messages
    assert "delete the sidecar" not in messages
    return messages


def spoil(file):
    wanted = file.read_bytes()
    rot(file, lambda data: harm.burst(data, 0, 100))
    return wanted


@pytest.mark.parametrize("sidecar", ["a/a.parity", "a/checks.bin", "a/meta/other.parity"])
def test_a_sidecar_inside_its_folder_is_used(sidecar):
    files = archive()
    os.unlink("a.parity")
    os.mkdir("a/meta")
    eccfile.protect("a", sidecar, redundancy=40)
    os.rename("a", "renamed")
    assert eccfile.verify("renamed").status == "intact"
    os.rename("renamed", "a")
    wanted = spoil(files[0])
    assert eccfile.repair("a").sidecar == sidecar
    assert files[0].read_bytes() == wanted
    Path("a/new").write_bytes(noise(900))
    assert eccfile.update("a").added == ("a/new",)


@pytest.mark.parametrize("path", ["a/a.parity", "a/2.jpg"])
def test_a_sidecar_inside_is_found_by_its_own_name_and_from_a_part(path):
    files = archive(output="a/a.parity")
    wanted = files[2].read_bytes()
    files[2].unlink()
    run("repair", path)
    assert files[2].read_bytes() == wanted


def test_each_takes_a_sidecar_inside_for_that_of_its_folder():
    files = archive(output="a/a.parity")
    wanted = spoil(files[0])
    for path in ("a", "."):
        assert "passing over" not in run("repair", "--each", path).messages
        assert files[0].read_bytes() == wanted


def test_a_deleted_subfolder_with_the_name_of_its_parent_comes_back_in_its_place():
    os.makedirs("a/a")
    Path("a/a/file").write_bytes(noise(900))
    eccfile.protect("a/a", redundancy=200)
    shutil.rmtree("a/a")
    eccfile.repair("a/a.parity")
    assert (Path("a/a/file").read_bytes(), os.path.exists("a/file")) == (noise(900), False)


def test_the_sidecar_of_a_subfolder_is_not_taken_for_that_of_its_parent():
    archive()
    os.mkdir("top")
    os.rename("a", "top/renamed")
    os.rename("a.parity", "top/a.parity")
    assert "top has no sidecar" in run("verify", "top", status=4).messages


@pytest.mark.parametrize("command", ["verify", "repair", "update", "scrub"])
@pytest.mark.parametrize("path", ["e", "e/1.jpg", "a", "a.parity"])
def test_a_renamed_folder_is_led_to_its_sidecar(command, path):
    files = archive()
    wanted = spoil(files[0])
    os.rename("a", "e")
    before = snapshot(".")
    assert "on e with --parity a.parity" in refusal(command, path)
    assert snapshot(".") == before
    run("repair", "e", "--parity", "a.parity")
    assert Path("e/0.jpg").read_bytes() == wanted


def test_a_sidecar_that_fits_only_by_names_and_sizes_is_not_offered():
    files = archive()
    for file in files:
        file.write_bytes(noise(60_000, 99))
    os.rename("a", "e")
    assert "make one with `eccfile protect`" in run("verify", "e", status=4).messages


def protect_each():
    os.mkdir("d")
    for number, name in enumerate(["one", "two"]):
        Path("d", name).write_bytes(noise(300_000, number))
        os.utime(f"d/{name}", (0, 10**9 + 7 * number))
    run("protect", "--each", "d")


@pytest.mark.parametrize("arguments", [["d/beach"], ["d/one"], ["--each", "d"]], ids=" ".join)
@pytest.mark.parametrize("what_is_kept", ["the mtime", "the first block"])
def test_a_renamed_and_rotted_file_is_led_to_its_sidecar(arguments, what_is_kept):
    protect_each()
    file = Path("d/one").rename("d/beach")
    rot(file, lambda data: harm.burst(data, 0 if what_is_kept == "the mtime" else 9000, 100))
    if what_is_kept == "the first block":
        os.utime(file)
    assert "on d/beach with --parity d/one.parity" in refusal("repair", *arguments)
    run("repair", "d/beach", "--parity", "d/one.parity")
    assert file.read_bytes() == noise(300_000, 0)


def test_two_folders_that_have_swapped_names_are_led_to_their_sidecars():
    for number, folder in enumerate("ab"):
        os.mkdir(folder)
        Path(folder, f"file of {folder}").write_bytes(noise(50_000, number))
        eccfile.protect(folder)
    assert "on b with --parity b.parity" in refusal("verify", "b", "--parity", "a.parity")


@pytest.fixture
def film():
    os.mkdir("d")
    Path("d/film.mkv").write_bytes(noise(300_000))
    create("-s10000", "-c3", "-n1", "d/film.mkv")
    spoil(Path("d/film.mkv"))
    return Path("d/film.mkv")


@pytest.mark.parametrize("path", ["d", "d/film.mkv"])
def test_a_par2_set_beside_the_data_is_named(film, path):
    assert "PAR2 set d/film.mkv.par2" in refusal("verify", path)


def test_a_par2_set_under_scrambled_names_is_used(film):
    for number, file in enumerate(sorted(Path("d").glob("*.par2"))):
        file.rename(f"d/a81f{number}")
    assert "PAR2 set d/a81f0" in refusal("verify", film)
    run("repair", "--each", "d")
    assert film.read_bytes() == noise(300_000)


@pytest.mark.parametrize("each", [True, False])
def test_par2_sets_in_a_tree_of_their_own_are_used(film, each):
    os.makedirs("tree/d")
    for file in Path("d").glob("*.par2"):
        file.rename("tree" / file)
    os.renames("d", "data/d")
    arguments = ["--each", "data", "--parity", "tree"] if each else ["data/d", "--parity", "tree/d"]
    run("repair", *arguments)
    assert Path("data/d/film.mkv").read_bytes() == noise(300_000)


def test_the_files_in_which_macos_keeps_attributes_are_no_parity():
    protect_each()
    for name in ("._one.parity", "._set.par2"):
        Path("d", name).write_bytes(b"\0\5\26\7\0\2\0\0Mac OS X".ljust(4096, b"\0"))
    assert run("verify", "--each", "d").messages == "d: 2 paths; 2 intact\n"


def test_par_1_is_named_for_what_it_is():
    Path("old.par").write_bytes(b"PAR\0\0\0\0\0\0\0\1\0" + bytes(84))
    assert "a PAR 1.0 file" in refusal("verify", "old.par")


@pytest.mark.parametrize("is_damaged", [False, True])
def test_a_card_is_verified_against_the_sidecar_of_its_image(is_damaged, request):
    Path("card.img").write_bytes(image := noise(1_000_000))
    eccfile.protect("card.img")
    written = harm.burst(image, 5000, 9000) if is_damaged else image
    Path("card").write_bytes(written + noise(200_000))
    attached = subprocess.run("losetup -f --show card", shell=True, capture_output=True, text=True)
    if attached.returncode:
        pytest.skip("it needs a loop device")
    device = attached.stdout.strip()
    request.addfinalizer(lambda: subprocess.run(["losetup", "-d", device]))
    named = [device, "--parity", "card.img.parity"]
    messages = run("verify", *named, status=int(is_damaged)).messages
    assert ("-o repaired.img" in messages) == is_damaged
    for command in ("repair", "update"):
        assert "is a device" in run(command, *named, status=2).messages
    run("repair", *named, "-o", "repaired.img")
    assert Path("repaired.img").read_bytes() == image
    assert Path("card").read_bytes() == written + noise(200_000)


def test_protect_does_not_quietly_hide_a_sidecar_that_fits():
    archive(output="a/a.parity")
    assert "a/a.parity fits a already" in run("protect", "a").messages
    protect_each()
    os.rename("d/one", "d/beach")
    assert "d/one.parity fits d/beach" in run("protect", "--each", "d").messages
    assert not os.path.exists("d/beach.parity")
    assert "d/one.parity fits d/beach already" in run("protect", "d/beach").messages


def test_the_advice_is_given_once():
    archive()
    os.rename("a", "e")
    assert refusal("scrub", "a", "--share", 100).count("fits e") == 1


def test_a_set_away_from_its_data_is_not_to_be_deleted(film):
    os.renames(film, "elsewhere/film.mkv")
    assert "Name the folder that holds them" in refusal("verify", "d/film.mkv.par2")


def test_a_set_under_scrambled_names_has_one_history(film):
    for number, file in enumerate(sorted(Path("d").glob("*.par2"))):
        file.rename(f"d/x{number}")
    eccfile.repair("d/x1")
    assert eccfile.undo("d/x0").restored == ("d/film.mkv",)


@pytest.mark.parametrize("arguments", ["d", "d/film.mkv", "--each d"])
def test_protect_warns_of_a_par2_set_that_could_still_repair_the_rot(film, arguments):
    messages = run("protect", *arguments.split()).messages
    assert re.search("PAR2 set d/film.mkv.par2.*records any rot", messages)


@pytest.mark.parametrize(
    ("place", "path"),
    [("d/par", "d"), ("d/par", "d/film.mkv"), ("par", "d"), (".", "d")],
)
def test_a_par2_set_that_was_moved_aside_is_named_with_its_folder(film, place, path):
    for file in Path("d").glob("*.par2"):
        os.renames(file, Path(place, file.name))
    advice = re.search(r"so name (\S+) and add (--parity) (\S+)", refusal("verify", path))
    run("repair", *advice.groups())
    assert film.read_bytes() == noise(300_000)


def test_each_uses_a_par2_set_that_has_a_subfolder_to_itself(film):
    for file in Path("d").glob("*.par2"):
        os.renames(file, Path("d/par", file.name))
    assert "eccfile protect" not in run("repair", "--each", "d").messages
    assert film.read_bytes() == noise(300_000)


def test_a_renamed_folder_is_led_to_the_par2_set_beside_it():
    os.mkdir("old")
    Path("old/film").write_bytes(noise(300_000))
    create("-s10000", "-c3", "set.par2", "old/film")
    os.rename("old", "new")
    assert "PAR2 set set.par2" in refusal("verify", "new")


def test_a_file_is_led_to_the_container_beside_it():
    Path("file").write_bytes(noise(900))
    eccfile.encode("file", "file.ecc")
    assert "the container file.ecc" in refusal("verify", "file")


@pytest.mark.parametrize("arguments", ["--each d", "d/one"])
def test_a_tree_of_sidecars_beside_the_data_is_named(arguments):
    protect_each()
    for name in ("one.parity", "two.parity"):
        os.renames(f"d/{name}", f"tree/{name}")
    assert "add --parity tree" in refusal("verify", *arguments.split())
    run("verify", *arguments.split(), "--parity", "tree")


@pytest.mark.parametrize(
    ("new_path", "arguments"),
    [("d/sub/one", "d/one"), ("d/deep/down/one", "--each d"), ("d/deep/down/one", "--each d -q")],
)
def test_a_file_that_has_moved_to_another_folder_keeps_its_sidecar(new_path, arguments):
    protect_each()
    os.renames("d/one", new_path)
    assert f"d/one.parity fits {new_path}" in refusal("verify", *arguments.split())


def test_a_set_is_recognised_without_reading_its_volumes():
    Path("film").write_bytes(noise(3_000_000))
    create("-s100000", "-c20", "-n1", "set.par2", "film")
    assert par2_set_for("film").parity == "set.par2"
    before = bytes_read()
    par2_set_for("film")
    assert bytes_read() - before < 100_000
    Path("set.par2").write_bytes(b"")
    assert par2_set_for("film").parity == "set.par2"


def test_a_protected_copy_is_not_taken_for_a_tree_of_sidecars():
    protect_each()
    shutil.copytree("d", "copy", ignore=shutil.ignore_patterns("*.parity"))
    assert "eccfile protect" in run("verify", "copy/one", status=4).messages
