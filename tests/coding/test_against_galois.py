"""galois lists coefficients highest first, so its words are ours backwards."""

import os

# Optimising the loops of galois takes far longer than running them on these few words.
os.environ["NUMBA_OPT"] = "0"

import galois
import numpy as np
import pytest

import eccfile
from eccfile import coding
from eccfile.coding.conway import CONWAY
from tests.support import encoded, noise

pytestmark = pytest.mark.slow


def test_every_default_modulus_is_conways():
    powers = {p**m: (p, m) for p in galois.primes(256) for m in range(2, 17) if p**m <= 1 << 16}
    database = galois._databases.ConwayPolyDatabase()
    expected = {
        q: sum(c * p**e for e, c in zip(*database.fetch(p, m), strict=True))
        for q, (p, m) in powers.items()
    }
    assert expected == CONWAY


@pytest.mark.parametrize(
    ("q", "modulus"), [(65536, None), (256, 0x11B), (243, None), (65521, None)]
)
def test_field_arithmetic(q, modulus):
    ours, theirs = (
        coding.Field(q, modulus),
        galois.GF(q, irreducible_poly=modulus, compile="python-calculate"),
    )
    a, b = np.random.default_rng(q).integers(1, q, (2, 60))
    assert ours.subtract(a, b).tolist() == (theirs(a) - theirs(b)).tolist()
    assert ours.divide(a, b).tolist() == (theirs(a) / theirs(b)).tolist()
    assert ours.primitive_element == theirs.primitive_element


@pytest.mark.parametrize(
    ("spec", "make"),
    [
        ("rs:n=255,k=223", lambda: galois.ReedSolomon(255, 223, field=galois.GF(256))),
        ("rs:n=255,k=239,first=0", lambda: galois.ReedSolomon(255, 239, field=galois.GF(256), c=0)),
        ("bch:n=255,k=223", lambda: galois.BCH(255, 223, extension_field=galois.GF(256))),
        (
            "bch:q=3,n=26,d=7",
            lambda: galois.BCH(26, d=7, field=galois.GF(3), extension_field=galois.GF(27)),
        ),
    ],
)
def test_random_words_decode_alike(spec, make):
    ours, theirs, random = eccfile.get_code(spec), make(), np.random.default_rng(0)
    assert ours.generator_polynomial.coefficients == theirs.generator_poly.coeffs[::-1].tolist()
    sent = np.array(theirs.encode(random.integers(0, ours.q, (60, ours.k))))[:, ::-1].T
    # Past its radius galois gives words that are no codewords, or raises, so it is no oracle there.
    hit = np.arange(ours.n)[:, None] < np.arange(60) % (theirs.t + 1)
    errors = random.permuted(random.integers(1, ours.q, sent.shape) * hit, axis=0)
    received = ours.field.add(sent, errors)
    expected = theirs.decode(received.T[:, ::-1].astype(int), output="codeword")
    found, failed = ours.decoder.correct(received)
    assert not failed.any()
    assert np.array_equal(found.T, np.array(expected)[:, ::-1])
    assert np.array_equal(found, sent)


def test_the_columns_of_a_container_are_reed_solomon_words():
    container = encoded(data := noise(20 * 512), code="rs:n=22,k=20")
    start, field = container.index(data), galois.GF(256)
    last_island = 2048  # a header and 5 of the 19 catalog pieces, in whole blocks
    parity = container[start + len(data) :][:512] + container[-last_island - 512 : -last_island]
    words = field(np.frombuffer(data + parity, np.uint8).reshape(22, 512))
    powers = field(2) ** np.outer([1, 2], np.arange(22))
    assert not (powers @ words).any()
