"""The ldpc code: its definition, its C loops beside their twins, and what files survive with it."""

import io
import os
from pathlib import Path

import numpy as np
import pytest

import eccfile
from eccfile.plugin import check_code
from eccfile_codes.ldpc.code import Ldpc
from tests import harm
from tests.format.golden import LDPC, content
from tests.plugins import ldpc_by_the_book
from tests.support import KiB, MiB, Pipe, archive, decoded, encoded, noise, rot, run, snapshot


def encoded_rows(n, k, width=64):
    code = Ldpc(n, k)
    rows = np.frombuffer(noise(n * width), np.uint8).reshape(n, width).copy()
    code.encode_rows(rows)
    return code, rows


def with_bit_errors(rows, rate):
    damaged = harm.bit_errors(rows.tobytes(), rate)
    return np.frombuffer(damaged, np.uint8).reshape(rows.shape).copy()


@pytest.mark.parametrize(
    ("n", "k"), [(2, 1), (7, 4), (12, 8), (12, 4), (13, 4), (200, 196), (300, 260)]
)
def test_the_parity_is_what_the_format_page_says(n, k, kernel):
    words = encoded_rows(n, k)[1].view("<u8")[:, 3].tolist()
    assert words[k:] == ldpc_by_the_book.parity(n, k, words[:k])


@pytest.mark.parametrize(("n", "k"), [(9, 7), (20, 14), (90, 70)])
def test_every_burst_as_long_as_the_parity_is_solved_for(n, k):
    code, sent = encoded_rows(n, k)
    for first in range(k + 1):
        erased = list(range(first, first + n - k))
        rows = sent.copy()
        rows[erased] = 0xA5
        assert list(code.solve_rows(rows, erased)) == erased
        assert np.array_equal(rows, sent)


def test_rows_that_do_not_follow_from_the_rest_are_never_called_solved():
    code, sent = encoded_rows(60, 40)
    random = np.random.default_rng(0)
    solved = 0
    for _ in range(60):
        erased = sorted(random.choice(60, 19, replace=False).tolist())
        rows = sent.copy()
        rows[erased] = 0xA5
        if code.solve_rows(rows, erased):
            solved += 1
            assert np.array_equal(rows, sent)
    assert 0 < solved < 60


@pytest.mark.parametrize(
    ("rate", "erased", "fails"),
    [(1e-3, [], False), (9e-3, [], False), (2e-3, [3, 50, 299], False), (3e-2, [], True)],
)
def test_the_c_decoder_and_its_twin_give_the_same_bytes(rate, erased, fails, monkeypatch):
    pytest.importorskip("eccfile_codes.ldpc._native")
    code, sent = encoded_rows(300, 260)
    in_c = with_bit_errors(sent, rate)
    in_numpy = in_c.copy()
    monkeypatch.delenv("ECCFILE_KERNEL", raising=False)
    failed = code.correct_rows(in_c, erased)
    monkeypatch.setenv("ECCFILE_KERNEL", "numpy")
    assert np.array_equal(code.correct_rows(in_numpy, erased), failed)
    assert np.array_equal(in_c, in_numpy)
    assert failed.tolist() == [fails] * 64
    assert np.array_equal(in_c[:260], sent[:260]) != fails


def test_the_c_loops_refuse_rows_that_are_not_there():
    native = pytest.importorskip("eccfile_codes.ldpc._native")
    rows = np.zeros((4, 64), np.uint8)
    for step in ([4, 0, 1], [0, 4, 1]):
        with pytest.raises(ValueError, match="not there"):
            native.add_products(rows, rows, np.array([step], np.uint64))
    for link in ([0, 4, 0], [0, 0, 64]):
        with pytest.raises(ValueError, match="not there"):
            native.correct(rows, np.array([link], np.uint64), bytes(4), bytearray(8))
    with pytest.raises(ValueError, match="whole words"):
        native.add_products(rows[:, :60], rows[:, :60], np.zeros((0, 3), np.uint64))


def test_the_golden_file_of_the_long_code_is_still_corrected():
    container = (LDPC / "long.ecc").read_bytes()
    assert decoded(harm.bit_errors(container, 5e-3)) == content(20_000)


@pytest.mark.slow
def test_the_long_code_reaches_what_it_claims():
    checks = {check.name: check.passed for check in check_code("ldpc:n=4516,k=4096").checks}
    assert checks["random erasures"] is True
    assert checks["random bit errors"] is True


@pytest.mark.parametrize("size", [0, 1, 100 * KiB, MiB + 1])
@pytest.mark.parametrize("percent", [0.1, 10, 300])
def test_it_takes_any_percentage_at_any_size(size, percent):
    data = noise(size)
    container = encoded(data, code="ldpc", redundancy=percent)
    assert len(container) <= size * (1.02 + percent / 99) + 24 * KiB
    start = eccfile.info(io.BytesIO(container)).data_offset
    assert decoded(harm.burst(container, start, 300)) == data


DAMAGE = {
    "bit errors": lambda data: harm.bit_errors(data, 6.5e-3),
    "burst": lambda data: harm.burst(data, len(data) // 3, len(data) * 8 // 100),
    "sectors": lambda data: harm.sectors(data, 0.08),
    "small sectors": lambda data: harm.sectors(data, 0.05, 512),
}


@pytest.mark.slow
@pytest.mark.parametrize("kind", DAMAGE)
def test_what_a_whole_stripe_survives_in_a_pipe_and_with_a_sidecar(kind):
    data = noise(16 * MiB)
    assert decoded(DAMAGE[kind](encoded(data, code="ldpc")), Pipe) == data
    file = Path("file")
    file.write_bytes(data)
    eccfile.protect(file, code="ldpc")
    rot(file, DAMAGE[kind])
    rot(Path("file.parity"), DAMAGE[kind])
    eccfile.repair(file)
    assert file.read_bytes() == data


def test_a_deleted_file_comes_back_and_is_not_called_too_large():
    files = archive(30, code="ldpc")
    before = snapshot("a")
    assert "too large" not in run("protect", "a", "-f", "-c", "ldpc").messages
    os.unlink(files[7])
    run("repair", "a")
    assert snapshot("a") == before


def test_no_promise_is_made_about_volumes():
    Path("file").write_bytes(noise(MiB))
    said = run("encode", "file", "-c", "ldpc", "--volumes", 20).messages
    assert "it is not known how many of the 20 may be lost" in said
    os.unlink("file.ecc.005")
    assert run("decode", "file.ecc", "-o", "-").stdout == noise(MiB)
