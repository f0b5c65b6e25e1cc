import numpy as np
import pytest

import eccfile
from eccfile import coding
from tests.support import run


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


class _Flipping(coding.Decoder):
    """Gallager's bit flipping."""

    def find(self, words):
        words, check = words.copy(), self.code.check.astype(np.float32)
        for _ in range(10):
            failing = check.T @ self.code.syndromes(words)
            words ^= (failing == failing.max(axis=0)) & (failing > 0)
        return words, self.code.syndromes(words).any(axis=0)


def test_a_decoder_runs_as_it_is_where_the_distance_is_unknown():
    random, band = np.random.default_rng(0), np.repeat(np.eye(40, dtype=int), 6, axis=1)
    gallager = np.vstack([random.permutation(band, axis=1) for _ in range(4)])
    code = coding.LinearCode(check=gallager, decoder=_Flipping)
    result = eccfile.simulate(code, "errors", 3, words=300)
    assert (code.k > 240 - 160, result.corrects, result.exact_word_error_rate) == (True, None, None)
    assert result.bit_error_rate <= result.word_error_rate < 0.05


def test_as_it_is_a_decoder_corrects_past_half_the_distance():
    """Of the 15 double errors of this code, one leads a coset."""
    code = eccfile.get_code("linear:g=100110/010101/001011")
    code.decoder.ties = "break"
    assert eccfile.simulate(code, "errors", 2, words=3000).word_error_rate == 1
    low, high = eccfile.simulate(code, "errors", 2, words=3000, as_is=True).word_error_interval
    assert low < 14 / 15 < high
    shown = run("simulate", "hamming", "--as-is", "--words", "99", "--plot", "curves.svg").stdout
    assert b"ran as it is" in shown


def test_a_code_on_rows_is_simulated_in_words_of_64_columns():
    """Each of the 32 symbols in a row has 16 bits, and each column corrects one of its six."""
    right = 0.999**16
    column = right**6 + 6 * (1 - right) * right**5
    for code in ("rs16:n=6,k=4", eccfile.get_code("rs16:n=6,k=4").stripe_code()):
        point = eccfile.simulate(code, "bsc", 0.001, words=4000)
        assert point.word_error_rate == pytest.approx(1 - column**32, abs=0.02)
        assert 0 < point.bit_error_rate < 0.001
