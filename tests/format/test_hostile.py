"""Valid checksums around absurd contents. Every run has 1 GiB of memory and a few CPU seconds."""

import os
import struct
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from blake3 import blake3

from eccfile import UsageError, kernels, protect
from eccfile.coding.byte_reed_solomon import ByteReedSolomon
from eccfile.parity.entry import Entry, Kind
from eccfile.parity.native.format.manifest import Manifest, Recipe
from tests.faults.process import run_with
from tests.format.forge import forged
from tests.support import GiB, encoded, snapshot

LIMITS = {"DATA": GiB, "CPU": 3, "FSIZE": 10**7}
EMPTY = Entry(Kind.FILE, b"name", 0o644, digest=blake3().digest())


def with_fields(**fields):
    """A real container's first header, with fields changed at the offsets that the format gives."""
    places = {
        "version": "8H",
        "required": "10H",
        "optional": "12H",
        "copy": "14H",
        "number": "40I",
        "position": "44Q",
        "offset": "52Q",
        "size": "60Q",
        "block_size": "68I",
        "data_blocks": "72I",
        "k": "76H",
        "m": "78H",
        "manifest_size": "80I",
    }
    container = bytearray(encoded(b"data"))
    for name, value in fields.items():
        struct.pack_into(f"<{places[name][-1]}", container, int(places[name][:-1]), value)
    header = np.frombuffer(container, np.uint8)[:512]
    struct.pack_into("<Q", container, 408, kernels.checksums(header[None, 8:408], 400)[0, 0])
    ByteReedSolomon(252, 204).encode_rows(header[8:].reshape(-1, 2))
    return bytes(container)


@pytest.mark.parametrize(
    ("fields", "status", "message"),
    [
        ({"version": 2}, 4, "newer eccfile"),
        ({"required": 9}, 4, "newer eccfile"),
        ({"block_size": 0}, 4, "limits"),
        ({"block_size": 1 << 31}, 4, "limits"),
        ({"k": 0}, 4, "limits"),
        ({"k": 65535, "m": 65535}, 4, "limits"),
        ({"copy": 999}, 4, "limits"),
        ({"size": 1 << 63}, 4, "limits"),
        ({"manifest_size": 2**32 - 1}, 4, "limits"),
        ({"data_blocks": 2**32 - 1, "size": (2**32 - 1) * 512}, 4, "limits"),
        ({"manifest_size": 1 << 26}, 3, "beyond repair"),
        ({"data_blocks": 800_000, "size": 800_000 * 4096, "block_size": 4096}, 3, "beyond repair"),
        ({"number": 2**32 - 1, "offset": 1 << 55, "position": 1 << 55}, 3, "beyond repair"),
        ({"number": 1, "offset": 1 << 40}, 3, "beyond repair"),
    ],
)
@pytest.mark.parametrize("command", ["decode bad.ecc --partial", "verify bad.ecc"])
def test_absurd_headers(command, fields, status, message):
    Path("bad.ecc").write_bytes(with_fields(**fields)[:2048])
    outcome = run_with(command, limits=LIMITS)
    assert (outcome.status, message in " ".join(outcome.lines)) == (status, True)
    assert not os.path.exists("bad") or os.path.getsize("bad") < 1024 * 2048


@pytest.mark.parametrize("fields", [{"optional": 0xFFFF}, {"m": 60_000}])
def test_fields_that_the_data_does_not_need(fields):
    Path("new.ecc").write_bytes(with_fields(**fields))
    assert run_with("decode new.ecc", limits=LIMITS).status == 0
    assert Path("new").read_bytes() == b"data"


@pytest.mark.parametrize(
    "entries",
    [
        *(
            [replace(EMPTY, name=name)]
            for name in (b"../escaped", b"/tmp/escaped", b"a/../../x", b"", b".", b"a//b", b"a\0b")
        ),
        [EMPTY, EMPTY],
        [replace(EMPTY, size=1 << 62)],
        [replace(EMPTY, kind=Kind.FOLDER, size=5)],
        [replace(EMPTY, mtime_ns=10**27)],
        [replace(EMPTY, name=b"n" * 5000)],
        [replace(EMPTY, name=b"d/" * 2000 + b"%d" % number) for number in range(9000)],
    ],
)
@pytest.mark.parametrize("command", ["repair tree", "update tree", "info tree"])
def test_absurd_entries(command, entries):
    os.mkdir("tree")
    Path("tree.parity").write_bytes(forged(Manifest("parity:k=1", "eccfile", entries, b"tree")))
    before = snapshot(".")
    status, [line] = run_with(command, limits=LIMITS)
    assert (status, "eccfile did not write it" in line, snapshot(".")) == (4, True, before)


def test_a_stored_link_leads_no_write_outside():
    os.mkdir("outside")
    entries = [
        Entry(Kind.LINK, b"link", target=b"../outside"),
        replace(EMPTY, name=b"link/escaped"),
    ]
    Path("tree.parity").write_bytes(forged(Manifest("parity:k=1", "eccfile", entries, b"tree")))
    for command in ("repair tree", "repair tree -o copy", "repair tree --revert-edits"):
        run_with(command, limits=LIMITS)
        assert (os.listdir("outside"), os.path.islink("tree/link")) == ([], True)


@pytest.mark.parametrize(
    "code",
    [
        *(
            "os.system",
            "no-such-code",
            "\x1b[2J",
            "linear:file=/dev/zero",
            "hamming:r=60",
            "rs:q=65536,n=65535,k=2",
        ),
        *(
            "rs:q=65536,n=65535,k=65300",
            "bch:n=65535,t=120",
            "bch:n=65535,k=17",
            "cyclic:n=65535,g=x^255+1",
            "reed-muller:r=5,m=10",
        ),
        *(
            "rs16:n=65535,k=32768",
            "parity2d:rows=63,columns=63",
            "hamming:r=16",
            "repetition:q=59049,n=255",
            "cyclic:n=65535,q=59049,g=1,1",
            "rs:q=65536,n=4000,k=3000",
        ),
        *(f"linear:g={part * 400_000}1" for part in ("a", "-", "1\n", "1/", "111")),
        *(f"cyclic:n=7,g={part * 400_000}1" for part in ("x+", "1")),
        "linear:g=" + "/".join(f"{1 << row:022b}" + f"{row * 99991 + 1:022b}" for row in range(22)),
    ],
    ids=lambda code: repr(code[:30]),
)
@pytest.mark.parametrize("rows", [(1, 1), (30_000, 30_000)])
@pytest.mark.slow
def test_enormous_and_absent_codes(code, rows):
    manifest = Manifest(code, "some\npackage", [Entry(Kind.STREAM, size=600)])
    Path("bad.ecc").write_bytes(forged(manifest, folder=False, rows=rows))
    status, [line] = run_with("decode bad.ecc", limits=LIMITS)
    assert (status, "code" in line, line.isprintable()) == (4, True, True)


@pytest.mark.parametrize("excludes", [(b"[" * 100_000,), (b"[" * 1000,) * 1000])
def test_absurd_excludes(excludes):
    os.mkdir("tree")
    manifest = Manifest("rs:n=2,k=1", "eccfile", [], b"tree", Recipe(excludes=excludes))
    Path("tree.parity").write_bytes(forged(manifest))
    status, [line] = run_with("verify tree", limits=LIMITS)
    assert (status, "eccfile did not write it" in line) == (4, True)
    with pytest.raises(UsageError, match="use fewer or shorter"):
        protect("tree", exclude=excludes, force=True)


@pytest.mark.parametrize(
    "recipe", [Recipe("rs", float("nan")), Recipe("rs", 1e300), Recipe("rs", 10, 1 << 63)]
)
def test_an_absurd_recipe(recipe):
    os.mkdir("tree")
    Path("tree/new").write_bytes(b"new")
    Path("tree.parity").write_bytes(forged(Manifest("rs:n=2,k=1", "eccfile", [], b"tree", recipe)))
    status, [line] = run_with("update tree", limits=LIMITS)
    assert (status, "cannot be used" in line) == (4, True)
