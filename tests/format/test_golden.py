"""Files as each format wrote them. Every version must read these, so they stay as they are."""

import io
import os
import shutil
from pathlib import Path

import pytest

import eccfile
from tests import harm
from tests.format.golden import (
    APPENDED,
    FOLDER,
    LDPC,
    MTIME_NS,
    POOLS,
    VOLUMES,
    change_again,
    change_once,
    content,
    make_file,
    make_pool,
    make_tree,
)
from tests.support import WINDOWS, decoded, rot, snapshot

CODES = sorted([*FOLDER.glob("code-*.ecc"), *LDPC.glob("code-*.ecc")])
SIZES = {"empty": 0, "spans": 20_000, "large-blocks": 530_000}


def test_every_built_in_code_has_one():
    names = {code.name for code in eccfile.list_codes().codes if code.package == "eccfile"}
    assert {eccfile.info(path).code.partition(":")[0] for path in CODES} == names - {"isbn"}


@pytest.mark.parametrize("path", CODES, ids=lambda path: path.stem)
def test_each_code_still_mends_its_own(path):
    container, info = path.read_bytes(), eccfile.info(path)
    assert eccfile.verify(path).status == "intact"
    damaged, healed = harm.burst(container, info.data_offset + 600, 100), io.BytesIO()
    eccfile.repair(io.BytesIO(damaged), healed)
    assert (decoded(damaged), healed.getvalue()) == (content(3000), container)


@pytest.mark.parametrize("name", SIZES)
def test_containers(name):
    assert eccfile.decode(FOLDER / f"{name}.ecc", "out").status == "intact"
    assert (Path("out").read_bytes(), os.stat("out").st_mtime_ns) == (
        content(SIZES[name]),
        MTIME_NS - MTIME_NS % 100 * WINDOWS,
    )


@pytest.mark.parametrize("name", ["shifted", "rotten", "no-catalog", "text-mode"])
def test_damaged_containers(name):
    shutil.copy(FOLDER / f"spans-{name}.ecc", "spans.ecc")
    assert decoded(Path("spans.ecc").read_bytes()) == content(20_000)
    assert eccfile.repair("spans.ecc").status == "repaired"
    assert Path("spans.ecc").read_bytes() == (FOLDER / "spans.ecc").read_bytes()


def test_a_container_beyond_repair():
    assert eccfile.verify(FOLDER / "spans-lost.ecc").status == "unrecoverable"


@pytest.mark.parametrize("name", ["file", "file-rotten"])
def test_a_file_sidecar(name):
    make_file("file", 20_000)
    shutil.copy(FOLDER / f"{name}.parity", "file.parity")
    rot(Path("file"), lambda data: harm.burst(data, 0, 2000))
    eccfile.repair("file")
    assert Path("file").read_bytes() == content(20_000)
    assert Path("file.parity").read_bytes() == (FOLDER / "file.parity").read_bytes()


@pytest.mark.parametrize("name", ["tree", "tree-rotten"])
def test_a_folder_sidecar(name):
    make_tree()
    before = snapshot("tree")
    shutil.copy(FOLDER / f"{name}.parity", "tree.parity")
    for lost in ("b", "empty", "link"):
        Path("tree", lost).unlink(missing_ok=lost == "link" and WINDOWS)
    rot(Path("tree/inner/long"), lambda data: harm.flips(data, 30))
    eccfile.repair("tree")
    assert snapshot("tree") == before
    make_file("tree/new", 10)
    make_file("tree/left-out.tmp", 10)
    assert eccfile.update("tree").added == ("tree/new",)


@pytest.mark.parametrize("name", ["pool", "pool-updated", "pool-rotten"])
def test_a_folder_sidecar_of_format_2(name):
    make_pool()
    if name == "pool-updated":
        make_file("tree/later", 3000)
    before = snapshot("tree")
    shutil.copy(POOLS / f"{name}.parity", "tree.parity")
    assert eccfile.info("tree").format_version == 2
    for lost in ("film", "link", "later" if name == "pool-updated" else "b"):
        Path("tree", lost).unlink(missing_ok=lost == "link" and WINDOWS)
    rot(Path("tree/inner/longer"), lambda data: harm.flips(data, 3))
    eccfile.repair("tree")
    sound = (POOLS / f"{name.removesuffix('-rotten')}.parity").read_bytes()
    assert (snapshot("tree"), Path("tree.parity").read_bytes()) == (before, sound)
    make_file("tree/new", 10)
    make_file("tree/left-out.tmp", 10)
    assert eccfile.update("tree").added == ("tree/new",)


@pytest.mark.parametrize("name", ["tree", "pool", "pool-rotten"])
def test_a_folder_sidecar_of_format_3(name):
    make_tree() if name == "tree" else make_pool()
    change_once()
    change_again()
    before = snapshot("tree")
    shutil.copy(APPENDED / f"{name}.parity", "tree.parity")
    info = eccfile.info("tree")
    assert (info.format_version, info.retired_bytes) == (3, 9000 + 1 + 3000)
    for lost in ("b", "empty", "link"):
        Path("tree", lost).unlink(missing_ok=lost == "link" and WINDOWS)
    rot(Path("tree/renamed/long"), lambda data: harm.flips(data, 3))
    eccfile.repair("tree")
    sound = (APPENDED / f"{name.removesuffix('-rotten')}.parity").read_bytes()
    assert (snapshot("tree"), Path("tree.parity").read_bytes()) == (before, sound)
    make_file("tree/new", 10)
    make_file("tree/left-out.tmp", 10)
    assert eccfile.update("tree").added == ("tree/new",)


def test_a_sidecar_with_a_stand_in():
    """It knows nothing of the first update. The second one has amended two names, and added `b`."""
    shutil.copy(APPENDED / "pool-stand-in.parity", "tree.parity")
    sizes = {file.name: file.size for file in eccfile.info("tree.parity").files}
    assert (sizes["a"], sizes["b"], sizes["renamed/c"]) == (9000, 700, 5000)
    assert sizes["inner/longer"] == 200_000
    assert "later" not in sizes


def test_volumes():
    names = [shutil.copy(path, ".") for path in sorted(VOLUMES.glob("spans.ecc.*"))]
    os.unlink(names[1])
    assert eccfile.decode("spans.ecc").status == eccfile.repair("spans.ecc").status == "repaired"
    assert Path("spans").read_bytes() == content(20_000)
    assert Path(names[1]).read_bytes() == (VOLUMES / "spans.ecc.002").read_bytes()


def test_a_sidecar_of_format_1_keeps_its_long_file_through_updates():
    make_tree()
    shutil.copy(FOLDER / "tree.parity", "tree.parity")
    os.rename("tree/inner/long", "tree/moved")
    assert (eccfile.update("tree").spans_recomputed, eccfile.info("tree").format_version) == (0, 1)
    make_pool()
    eccfile.update("tree")
    before = snapshot("tree")
    rot(Path("tree/moved"), lambda data: harm.flips(data, 3))
    eccfile.repair("tree")
    assert (snapshot("tree"), eccfile.info("tree").format_version) == (before, 2)
