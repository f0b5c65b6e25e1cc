"""One suite over every built-in code."""

import io
from pathlib import Path

import numpy as np
import pytest

import eccfile
from eccfile.plugin import check_code
from tests import harm
from tests.support import KiB, Pipe, decoded, encoded, noise, rot

SPECS = [
    "grs:n=20,k=16",
    "grs:q=7,k=3,points=3016542,multipliers=1234561",
    *("rs16", "rs16:n=30,k=23"),
    "ldpc:n=512,k=256",
    *(
        "rs",
        "rs:n=255,k=223",
        "rs:n=20,k=14,first=0",
        "rs:q=16",
        "rs:q=7",
        "rs:q=9",
        "rs:q=1024,n=12,k=8",
    ),
    *("repetition:n=3", "repetition:n=4,q=3", "parity:k=8", "parity:q=256,k=3", "parity2d"),
    *(
        "hamming:r=2",
        "hamming:r=3",
        "hamming:r=4,extended=1",
        "hamming:r=9",
        "hamming:q=3,r=3",
        "hamming:q=4,r=2",
    ),
    *(
        "linear:g=100110/010101/001011",
        "linear:g=1101000/0110100/0011010/0001101",
        "linear:g=111100/001111",
        "linear:q=3,h=1110/1201",
    ),
    *("golay:n=23", "golay:n=24", "golay:n=11", "reed-muller:r=1,m=5", "reed-muller:r=2,m=4"),
    *(
        "cyclic:n=15,g=100010111",
        "bch:n=255,k=223",
        "bch:n=63,t=3",
        "bch:q=3,n=13,t=1",
        "bch:q=4,n=15,t=2",
    ),
]


def sure_distance(spec):
    """That of ldpc is not known. It is held to 5 here, and to far more in test_ldpc.py."""
    return 5 if spec.startswith("ldpc") else eccfile.get_code(spec).minimum_distance()


def test_every_listed_code_is_here():
    names = {code.name for code in eccfile.list_codes().codes if code.package == "eccfile"}
    assert names == {spec.partition(":")[0] for spec in SPECS} | {"isbn"}


@pytest.mark.parametrize("spec", SPECS)
def test_conforms(spec):
    report = check_code(spec)
    skipped = [check.name for check in report.checks if check.passed is None]
    # rs16 and ldpc have no single words. A distance may be unclaimed, or too costly to confirm.
    on_words = [name for name in skipped if "word" in name and spec.startswith(("rs16", "ldpc"))]
    assert set(skipped) <= {"claimed distance", *on_words}
    assert report.passed


@pytest.mark.parametrize("spec", SPECS)
@pytest.mark.slow
def test_round_trip_at_every_boundary(spec):
    stripe = 512 * eccfile.info(io.BytesIO(encoded(noise(9000), code=spec))).data_rows
    span = 16 * KiB
    edges = [1, 512, 4096, stripe, span, span * 3 // 2, 2 * span]
    for size in {edge + step for edge in edges for step in (-1, 0, 1)}:
        data = noise(size)
        assert (
            decoded(encoded(data, code=spec, span=None if abs(size - stripe) < 2 else span), Pipe)
            == data
        )


@pytest.mark.parametrize("spec", SPECS)
def test_repairs_lost_blocks_and_scattered_errors(spec):
    data, file = noise(200_001), Path("file")
    file.write_bytes(data)
    eccfile.protect(file, code=spec)
    info, parity = eccfile.info(file), Path("file.parity").read_bytes()
    d = sure_distance(info.code)
    row = info.stripes * info.block_size
    rot(file, lambda _: harm.burst(data, 0, (d - 1) * row))
    assert eccfile.repair(file).status == "repaired"
    assert file.read_bytes() == data
    # Every row is hit, so that erasures cannot help, and no column more than the code corrects.
    damaged = np.frombuffer(data, np.uint8).copy()
    for number in range(len(data) // row if d > 2 else 0):
        damaged[number * row + number // ((d - 1) // 2) % row] ^= 0xFF
    rot(file, lambda _: damaged.tobytes())
    eccfile.repair(file)
    assert (file.read_bytes(), Path("file.parity").read_bytes()) == (data, parity)


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        ("isbn", "words only"),
        ("linear:g=100/011", "distance is 1"),
        ("hamming:r=16,extended=1", "at most 65,535"),
    ],
)
def test_codes_that_cannot_protect_a_file_say_so(spec, message):
    with pytest.raises(eccfile.UsageError, match=message):
        encoded(b"data", code=spec)


def test_a_matrix_file_is_not_needed_for_reading():
    Path("G.txt").write_text("100110\n010101\n001011")
    container = encoded(noise(9000), code="linear:file=G.txt")
    Path("G.txt").unlink()
    assert decoded(harm.flips(container, 9)) == noise(9000)
