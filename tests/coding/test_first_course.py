"""Generalised Reed-Solomon codes, factors, equivalence and capacity, against definitions."""

import math
from itertools import combinations, permutations, product

import numpy as np
import pytest

from eccfile import coding, get_code


def test_a_generalised_code_takes_the_scaled_values_of_its_message():
    points, multipliers = [3, 0, 6, 1, 5], [2, 4, 1, 6, 3]
    code = get_code("grs:q=7,k=3,points=30615,multipliers=24163")
    values = [v * (5 + 2 * a + 4 * a * a) % 7 for a, v in zip(points, multipliers, strict=True)]
    assert (code.encode([5, 2, 4]), code.syndrome(values)) == (values, [0, 0])


@pytest.mark.parametrize("q", [7, 8, 9])
def test_its_decoder_agrees_with_a_search_also_at_the_point_zero(q):
    random = np.random.default_rng(q)
    code = coding.GeneralisedReedSolomonCode(random.permutation(q), 2, q, random.integers(1, q, q))
    sent = code.encode_many(random.integers(0, q, (2, 400)))
    words = code.field.add(
        sent, random.integers(1, q, sent.shape) * (random.random(sent.shape) < 0.3)
    )
    for erased in [(), *combinations(range(q), 1), *combinations(range(q), 2)]:
        search = coding.NearestDecoder(code, radius=(q - 2 - len(erased)) // 2)
        (found, failed), (nearest, far) = (d.correct(words, erased) for d in (code.decoder, search))
        assert np.array_equal(failed, far)
        assert np.array_equal(found[:, ~far], nearest[:, ~far])


@pytest.mark.parametrize("spec", ["n=15,k=9", "n=15,d=7", "n=15,t=3", "k=9,t=3", "d=7"])
def test_rs_by_distance_or_by_errors(spec):
    assert get_code(f"rs:q=16,{spec}").same_code(coding.ReedSolomonCode(15, 9, 16))


@pytest.mark.parametrize(("q", "degree", "count"), [(2, 8, 30), (3, 4, 18), (4, 3, 20), (2, 1, 2)])
def test_the_number_of_irreducible_polynomials_is_that_of_gauss(q, degree, count):
    monic = [coding.Polynomial([*low, 1], q) for low in product(range(q), repeat=degree)]
    assert sum(map(coding.is_irreducible, monic)) == count
    for polynomial in monic[::5]:
        factors = coding.factor(polynomial)
        assert math.prod(factors, start=coding.Polynomial([1], q)) == polynomial
        assert all(map(coding.is_irreducible, factors))


@pytest.mark.parametrize(("q", "n", "k"), [(2, 6, 3), (2, 6, 4), (3, 4, 2), (4, 4, 3), (5, 3, 2)])
def test_equivalence_agrees_with_trying_everything(q, n, k):
    random, field, answers = np.random.default_rng(q * n + k), coding.Field(q), set()
    scalings = np.array(list(product(range(1, q), repeat=n)))
    for _ in range(30):
        a, b = (
            coding.LinearCode(np.hstack([np.eye(k), random.integers(0, q, (k, n - k))]), q)
            for _ in "ab"
        )
        b = b.permuted(random.permutation(n).tolist())
        moved = field.multiply(a.generator[:, list(permutations(range(n)))][:, :, None], scalings)
        syndromes = field.matmul(b.check, moved.reshape(-1, n).T).reshape(n - k, k, -1)
        found = coding.equivalence(a, b)
        assert bool(found) == (~syndromes.any(axis=(0, 1))).any()
        assert not found or a.permuted(found.permutation).scaled(found.factors).same_code(b)
        answers.add(bool(found))
    assert answers == {True, False}


def test_codes_with_the_same_weights_need_not_be_equivalent():
    a, b = coding.LinearCode("110000/001100/000011"), coding.LinearCode("110000/101000/111111")
    assert a.weight_distribution() == b.weight_distribution()
    assert coding.equivalence(a, b) is None
    golay = get_code("golay:n=24")
    assert coding.equivalence(golay, golay.permuted([(5 * i + 3) % 24 for i in range(24)]))


def test_capacity():
    assert [coding.capacity(p) for p in (0, 0.5, 1)] == [1, 0, 1]
    assert coding.capacity(0.25) == pytest.approx(0.75 * math.log2(3) - 1)
    assert coding.capacity(2 / 3, 3) == pytest.approx(0)
