import math

import numpy as np
import pytest

import eccfile
from eccfile import coding
from eccfile.coding import LinearCode, Polynomial


def shape(code):
    return code.n, code.k, code.minimum_distance()


def words(code):
    return set(map(tuple, code.codewords().tolist()))


def test_derived_codes_have_their_textbook_parameters():
    golay = eccfile.get_code("golay:n=23")
    assert shape(golay.dual()) == (23, 11, 8)
    assert golay.extended().same_code(eccfile.get_code("golay:n=24"))
    assert golay.extended().punctured([23]).same_code(golay)
    assert shape(golay.shortened([0, 5])) == (21, 10, 7)
    assert eccfile.get_code("golay:n=12").is_self_dual()
    assert shape(eccfile.get_code("reed-muller")) == (32, 6, 16)
    assert shape(eccfile.get_code("bch:n=255,k=223")) == (255, 223, 9)
    assert shape(eccfile.get_code("hamming:r=15")) == (32767, 32752, 3)
    assert coding.macwilliams([1, 0, 0, 7, 7, 0, 0, 1], 2) == [1, 0, 0, 0, 7, 0, 0, 0]


def test_constructions_follow_their_definitions():
    code = LinearCode([[0, 1, 2, 1, 0], [0, 2, 1, 0, 1], [0, 0, 0, 1, 2]], 3)
    all_words = words(code)
    assert words(code.shortened([1])) == {w[:1] + w[2:] for w in all_words if not w[1]}
    assert words(code.punctured([3, 4])) == {w[:3] for w in all_words}
    assert words(code.extended()) == {(*w, -sum(w) % 3) for w in all_words}
    assert words(code.scaled([1, 2, 1, 1, 1])) == {(w[0], 2 * w[1] % 3, *w[2:]) for w in all_words}
    matrix, permutation = code.standard_form()
    assert np.array_equal(matrix[:, :3], np.eye(3))
    assert words(LinearCode(matrix, 3)) == {tuple(w[i] for i in permutation) for w in all_words}
    assert not code.same_code(code.permuted(permutation))


def test_bounds_have_their_textbook_values():
    assert [coding.plotkin_bound(*nd) for nd in [(8, 5), (9, 5), (10, 5), (8, 4), (16, 8)]] == [
        4,
        6,
        12,
        16,
        32,
    ]
    assert coding.plotkin_bound(4, 3, 3) == 9
    assert coding.gilbert_varshamov_bound(7, 3) == 5
    assert coding.gilbert_varshamov_bound(7, 3, linear=True) == 16
    assert coding.bch_bound(coding.conjugate_exponents(1, 2, 23), 23) == 5
    assert coding.bch_bound(coding.BCHCode(15, 7).zeros, 15) == 7


@pytest.mark.parametrize(
    ("n", "q", "degrees"),
    [
        (47, 2, [1, 23, 23]),
        (23, 3, [1, 11, 11]),
        (19, 4, [1, 9, 9]),
        (5, 4, [1, 2, 2]),
        (6, 9, [1] * 6),
    ],
)
def test_factors_multiply_back(n, q, degrees):
    factors = coding.factor_cycle(n, q)
    assert [factor.degree for factor in factors] == degrees
    assert math.prod(factors, start=Polynomial([1], q)) == Polynomial.cycle(n, q)


def test_primitive_elements():
    assert coding.Field(7).primitive_elements() == [3, 5]
    assert len(coding.Field(16).primitive_elements()) == 8


@pytest.mark.parametrize(
    "ask",
    [
        lambda: eccfile.get_code("reed-muller:r=2,m=8").weight_distribution(),
        lambda: eccfile.get_code("bch:n=255,k=223").covering_radius(),
        lambda: eccfile.get_code("bch:n=255,k=223").codewords(),
        lambda: coding.standard_array(eccfile.get_code("golay")),
        lambda: coding.SyndromeTableDecoder(eccfile.get_code("rs")),
        lambda: coding.permutation_group(eccfile.get_code("bch:n=63,k=30")),
        lambda: coding.factor_cycle(10**9),
    ],
)
def test_what_is_too_large_is_refused_with_its_size(ask):
    with pytest.raises(eccfile.TooLargeError, match=r"would take .*\d.* the limit is"):
        ask()
