"""rs16 against its definition, in arithmetic that shares nothing with the kernels."""

import numpy as np
import pytest

from eccfile.coding.long_reed_solomon import LongReedSolomon
from eccfile.kernels import selection
from tests.support import noise


def times(a, b):
    a, product = np.asarray(a, np.int64), 0
    for bit in range(16):
        product = product ^ a * (b >> bit & 1)
        a = a << 1 ^ (a >> 15) * 0x1002D
    return product


def inverse(a):
    result = 1
    for _ in range(15):
        a = times(a, a)
        result = times(result, a)
    return result


def points(count):
    even, found = np.arange(0, 65536, 2), np.array([0, 1])
    while len(found) < count:
        [root] = even[times(even, even) ^ even == found[len(found) // 2]]
        found = np.append(found, found ^ root)
    return found[:count]


def symbols(rows):
    return rows[:, :32].astype(np.int64) + 256 * rows[:, 32:64].astype(np.int64)


def encoded(n, k, width=128):
    code, rows = (
        LongReedSolomon(n, k),
        np.frombuffer(noise(n * width), np.uint8).reshape(n, -1).copy(),
    )
    code.encode_rows(rows)
    return code, rows


@pytest.mark.parametrize(("n", "k"), [(2, 1), (9, 5), (10, 3), (100, 89), (70, 38)])
def test_parity_is_what_lagrange_interpolation_gives(kernel, n, k):
    """Summing c * p(point) gives zero for each p of degree below T, such as Lagrange's."""
    rows, size = symbols(encoded(n, k)[1]), 1 << (n - k - 1).bit_length()
    checks, data = np.split(points(size + k), [size])
    for row in range(n - k):
        weights = np.ones(k, np.int64)
        for other in np.delete(checks, row):
            weights = times(weights, data ^ other)
        at_own = 1
        for other in np.delete(checks, row):
            at_own = times(at_own, checks[row] ^ other)
        weights = times(weights, inverse(at_own))
        assert np.array_equal(
            np.bitwise_xor.reduce(times(rows[:k], weights[:, None])), rows[k + row]
        )


@pytest.mark.parametrize(("n", "k"), [(2, 1), (3, 1), (20, 12), (40, 3), (700, 631), (1200, 1072)])
def test_errors_and_erasures_up_to_the_distance(kernel, n, k):
    (code, sent), random, m = encoded(n, k), np.random.default_rng(n), n - k
    for erasures in {0, 1, m // 3, m - 1, m}:
        erased = sorted(random.choice(n, erasures, replace=False).tolist())
        rows = sent.copy()
        rows[erased] = 0xFF
        solved = rows.copy()
        assert list(code.solve_rows(solved, erased)) == erased
        for word in range(64):
            errors = (m - erasures) // 2 * (word % 4) // 3
            hit = random.choice(np.delete(np.arange(n), erased), errors, replace=False)
            for column in (word + word // 32 * 32, word + word // 32 * 32 + 32):
                rows[hit, column] ^= random.integers(1, 256, errors, np.uint8)
        assert not code.correct_rows(rows, erased).any()
        assert np.array_equal(rows, sent)
        assert np.array_equal(solved, sent)


def test_one_error_value_over_a_whole_subspace(kernel):
    """Its first power sums are all zero, which would fool a decoder that stops early."""
    code, sent = encoded(320, 256)
    rows = sent.copy()
    rows[:32] ^= 0x55
    assert not code.correct_rows(rows, []).any()
    assert np.array_equal(rows, sent)


def test_the_longest_code():
    code, sent = encoded(65535, 65024, 64)
    rows = sent.copy()
    rows[::300] ^= 1
    assert not code.correct_rows(rows, [7, 65534]).any()
    assert np.array_equal(rows, sent)


def test_kernels_agree_past_the_distance(monkeypatch):
    results = set()
    for name in selection.available():
        monkeypatch.setenv("ECCFILE_KERNEL", name)
        rows = np.frombuffer(noise(9000 * 256), np.uint8).reshape(9000, -1).copy()
        failed = LongReedSolomon(9000, 8997).correct_rows(rows, [5])
        assert 0 < failed.sum() < 256
        results.add((rows.tobytes(), failed.tobytes()))
    assert len(results) == 1
