"""Options that change after `protect`, excludes, sizes, and what cannot be protected."""

import io
import os
from pathlib import Path

import pytest

import eccfile
from tests import harm
from tests.faults.process import run_with
from tests.format.forge import forged
from tests.support import MiB, archive, edit, noise, recorded, rot, run, snapshot


def test_the_percentage_and_the_code_can_change_without_taking_in_rot():
    files = archive()
    good = snapshot("a")
    rot(files[0], lambda data: harm.flips(data, 5))
    assert eccfile.update("a", redundancy=150).repaired == ("a/0.jpg",)
    assert not eccfile.update("a", redundancy=150).written
    eccfile.update("a", code="rs16")
    found = eccfile.info("a")
    assert (found.code[:4], found.redundancy, found.restorable_bytes) == ("rs16", 150, found.size)
    eccfile.update("a", code="hamming:r=3")
    assert (eccfile.info("a").code[:7], eccfile.verify("a").status) == ("hamming", "intact")
    assert snapshot("a") == good


def test_the_percentage_of_a_lone_file_can_change():
    Path("file").write_bytes(data := noise(99_000))
    eccfile.protect("file")
    rot(Path("file"), lambda data: harm.flips(data, 5))
    eccfile.update("file", redundancy=110)
    os.unlink("file")
    eccfile.repair("file")
    assert Path("file").read_bytes() == data


def make(*names):
    for name in names:
        Path("a", name).parent.mkdir(parents=True, exist_ok=True)
        Path("a", name).write_text(name)


@pytest.mark.parametrize("glob", ["a/cache", "./a/cache/", "./cache", "/cache", "{}/a/cache"])
def test_a_path_is_excluded_as_the_shell_completes_it_and_only_there(glob):
    make("cache/junk", "work/cache/thesis")
    assert not eccfile.protect("a", exclude=glob.format(os.getcwd())).unmatched_excludes
    assert recorded() == {"work", "work/cache", "work/cache/thesis"}
    assert (eccfile.info("a").excludes, eccfile.verify("a").files) == (("/cache",), ())


@pytest.mark.parametrize(
    ("glob", "left_out"),
    [
        ("*.tmp", {"1.tmp", "b/2.tmp", "b/c/3.tmp"}),
        ("a/*.tmp", {"1.tmp"}),
        ("b/*.tmp", {"b/2.tmp", "b/c/3.tmp"}),
        ("a/[2020] trip", {"[2020] trip"}),
    ],
)
def test_globs(glob, left_out):
    make(*(names := {"1.tmp", "b/2.tmp", "b/c/3.tmp", "[2020] trip", "2 trip"}))
    eccfile.protect("a", exclude=glob)
    assert names - recorded() == left_out


def test_stored_excludes_keep_their_meaning():
    from eccfile.parity.entry import EntryTable
    from eccfile.parity.native.format.manifest import Manifest, Recipe

    make("cache/junk", "work/tmp/junk")
    recipe = Recipe(excludes=(b"./tmp", b"/cache"))
    manifest = Manifest("rs", "eccfile", EntryTable.of([]), b"a", recipe)
    Path("a.parity").write_bytes(forged(manifest, folder=True))
    assert [file.path for file in eccfile.verify("a").files] == [
        "a/cache",
        "a/cache/junk",
        "a/work",
    ]


def test_an_exclude_can_be_added_and_taken_back():
    archive(20, exclude="*.tmp")
    make("x.tmp", "busy.log")
    report = eccfile.update("a", exclude=["a/0.jpg", "*.log", "typo"])
    assert (report.excluded, report.added, report.removed) == (("a/0.jpg",), (), ())
    assert (report.unmatched_excludes, eccfile.verify("a").files) == (("typo",), ())
    assert eccfile.update("a", include=["./0.jpg", "*.tmp"]).added == ("a/0.jpg", "a/x.tmp")
    assert eccfile.info("a").excludes == ("*.log", "typo")
    with pytest.raises(eccfile.UsageError, match="'typo'"):
        eccfile.update("a", include="tpyo")


def writing_to(path):
    def meddle(*_):
        with open(path, "ab") as file:
            file.write(b"line\n")

    return meddle


@pytest.mark.parametrize("operation", [eccfile.protect, eccfile.update])
def test_a_busy_new_file_is_named_and_left_out(operation):
    if operation is eccfile.update:
        archive()
    make("photo", "zz.log")
    with pytest.raises(eccfile.IncompleteProtectionError, match=r"a/zz\.log") as caught:
        operation("a", progress=writing_to("a/zz.log"))
    assert (caught.value.report.left_out, "photo" in recorded()) == (("a/zz.log",), True)
    assert [(file.path, file.state) for file in eccfile.verify("a").files] == [("a/zz.log", "new")]


def test_a_busy_recorded_file_keeps_its_record():
    files = archive()
    old = files[0].read_bytes()
    edit(files[0], old + b"more")
    edit(files[1], b"mine")
    with pytest.raises(eccfile.IncompleteProtectionError):
        eccfile.update("a", progress=writing_to(files[0]))
    eccfile.repair("a", "out")
    assert (Path("out/0.jpg").read_bytes(), Path("out/1.jpg").read_bytes()) == (old, b"mine")


@pytest.mark.parametrize("command", ["protect a", "update a"])
def test_what_cannot_be_read_is_named_and_left_out(command):
    if command == "update a":
        archive()
    make("photo", "secret", "closed/file")
    for name in ("a/secret", "a/closed"):
        os.chmod(name, 0)
    status, lines = run_with(command, unprivileged=True)
    assert (status, sum("left out" in line for line in lines[:-1])) == (4, 2)
    assert recorded() & {"photo", "secret", "closed"} == {"photo"}


def test_links_are_said_not_to_be_followed():
    make("file")
    os.symlink("file", "a/link")
    for command in ("protect a", "protect --each a"):
        assert any("1 symbolic link" in line for line in run_with(command).lines)


def test_each_is_run_again_for_new_files_and_counts_folders_with_a_sidecar():
    make("old", "sub/inner")
    eccfile.protect("a/sub")
    assert run_with("protect --each a").status == 0
    make("new")
    rot(Path("a/old"), lambda data: b"O" + data[1:])
    assert run_with("protect --each a").status == 0
    assert sorted(map(Path.as_posix, Path().rglob("*.parity"))) == [
        f"a/{name}.parity" for name in ("new", "old", "sub")
    ]
    status, lines = run_with("verify --each a")
    assert (status, any("no sidecar" in line for line in lines)) == (1, False)


@pytest.mark.parametrize("mirror", ["parity", "a/parity"])
def test_each_keeps_its_sidecars_in_a_mirror_tree(mirror):
    make("top", "sub/top")
    for _ in range(2):
        assert run_with(f"protect --each a -o {mirror}").status == 0
    assert {path.as_posix() for path in Path().rglob("*.parity")} == {
        f"{mirror}/{name}.parity" for name in ("top", "sub/top")
    }
    os.unlink("a/sub/top")
    os.rmdir("a/sub")
    edit(Path("a/top"), b"mine")
    for command in ("repair", "update", "verify"):
        assert run_with(f"{command} --each a --parity {mirror}").status == 0
    assert Path("a/sub/top").read_text() == "sub/top"
    assert eccfile.verify("a/sub/top", parity=mirror).sidecar == f"{mirror}/sub/top.parity"


@pytest.mark.parametrize("size", [1, 70_000, 9 * MiB])
@pytest.mark.parametrize("limit", [150_000, MiB + 1])
@pytest.mark.parametrize("volumes", [None, 3])
def test_the_parity_size_is_never_exceeded(size, limit, volumes):
    make("small")
    Path("a/file").write_bytes(noise(size))
    options = {"parity_size": limit, "volumes": volumes}
    eccfile.protect("a", "folder", **options)
    eccfile.protect("a/file", "lone", **options)
    eccfile.encode(io.BytesIO(noise(size)), "container", **options)
    for name in ("folder", "lone", "container"):
        stored = sum(path.stat().st_size for path in Path().glob(f"{name}*"))
        assert min(0.9 * limit, 9 * size) < stored - size * (name == "container") <= limit


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--parity-size 100", "too little"),
        ("--parity-size 1M -r 5", "either -r or"),
        ("--parity-size 1M -c hamming", "fixed rate"),
        ("--volumes 2 --volume-size 1M", "either --volumes or"),
        ("--volumes 0", "from 1 to 999"),
        ("--volume-size 100", "at least"),
        (f"--volumes 2 -o {os.devnull}", "volumes are files"),
    ],
)
def test_sizes_that_cannot_work(options, message):
    make("file")
    status, [line] = run_with(f"protect a {options}")
    assert (status, message in line, os.listdir()) == (2, True, ["a"])


def test_info_says_how_and_when():
    archive(exclude="*.tmp")
    os.utime("a.parity", (0, 10**9))
    shown = run("info", "a").stdout.decode()
    assert all(words in shown for words in ("2001-09-09 01:46:40", "40%", "*.tmp"))
