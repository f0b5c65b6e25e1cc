import pytest

import eccfile


@pytest.mark.parametrize(
    ("spec", "channel", "level", "exact"),
    [
        ("hamming:r=3", "bsc", 0.1, 1 - 0.9**7 - 7 * 0.1 * 0.9**6),
        ("rs:q=8,n=7,k=5", "bsc", 0.02, 1 - 0.98**21 - 7 * (1 - 0.98**3) * 0.98**18),
        ("hamming:q=3,r=2", "qsc", 0.2, 1 - 0.8**4 - 4 * 0.2 * 0.8**3),
        ("golay:n=24", "errors", 3, 0),
        ("golay:n=24", "errors", 4, 1),
        ("bch:n=15,t=2", "burst", 4, 3 / 4),
    ],
)
def test_measured_rates_agree_with_the_formula(spec, channel, level, exact):
    point = eccfile.simulate(eccfile.get_code(spec), channel, level, words=20_000, seed=1)
    assert point.exact_word_error_rate == pytest.approx(exact)
    low, high = point.word_error_interval
    assert high - low < 0.015
    assert point.word_error_rate == pytest.approx(exact, abs=high - low)


def test_bit_errors_of_a_repetition_code():
    point = eccfile.simulate(eccfile.get_code("repetition:n=3"), "bsc", 0.1)
    assert point.bit_error_rate == point.undetected_rate == pytest.approx(0.028, abs=0.002)
