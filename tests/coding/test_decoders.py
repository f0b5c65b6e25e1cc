from itertools import combinations, product

import numpy as np
import pytest

import eccfile
from eccfile import coding

HAMMING = "hamming:r=3"
COMPLETE = [
    (HAMMING, coding.HammingDecoder),
    (HAMMING, coding.SingleErrorDecoder),
    (HAMMING, coding.PermutationDecoder),
    ("hamming:q=3,r=2", coding.SingleErrorDecoder),
    ("repetition:n=4", coding.MajorityDecoder),
    ("repetition:n=4,q=3", coding.MajorityDecoder),
    ("repetition:n=3,q=5", coding.MajorityDecoder),
    *product(
        ["linear:g=100110/010101/001011", "linear:q=3,g=11201/01122", "linear:q=4,h=1230/0112"],
        [coding.NearestDecoder, coding.StandardArrayDecoder, coding.SyndromeTableDecoder],
    ),
]


def nearest_by_hand(code, word, erased=()):
    messages = product(range(code.q), repeat=code.k)
    words = [code.encode(message) for message in messages]
    distances = [
        sum(a != b for i, (a, b) in enumerate(zip(each, word, strict=True)) if i not in erased)
        for each in words
    ]
    return [each for each, far in zip(words, distances, strict=True) if far == min(distances)], min(
        distances
    )


@pytest.mark.parametrize(("spec", "kind"), COMPLETE)
def test_every_word_goes_to_its_nearest_codeword(spec, kind):
    code = eccfile.get_code(spec)
    refusing, breaking, detecting = kind(code), kind(code, ties="break"), kind(code, radius=0)
    for word in product(range(code.q), repeat=code.n):
        nearest, distance = nearest_by_hand(code, word)
        assert refusing.decode(word).codeword == (nearest[0] if len(nearest) == 1 else None)
        assert breaking.decode(word).codeword in nearest
        assert detecting.decode(word).failed == (distance > 0)


@pytest.mark.parametrize(
    "spec",
    [
        "hamming:r=3,extended=1",
        "golay:n=11",
        "rs:q=7,n=6,k=2",
        "bch:n=15,t=3",
        "repetition:n=5",
        "reed-muller:r=2,m=5",
        "parity2d:rows=2,columns=3",
    ],
)
def test_errors_and_erasures_up_to_the_distance(spec):
    code, random = eccfile.get_code(spec), np.random.default_rng(0)
    d = code.minimum_distance()
    for erasures in [*range(d)] * 5:
        message = random.integers(0, code.q, code.k).tolist()
        word, places = code.encode(message), random.permutation(code.n).tolist()
        for place in places[: erasures + (d - 1 - erasures) // 2]:
            word[place] = (word[place] + int(random.integers(1, code.q))) % code.q
        assert code.decoder.decode(word, places[:erasures]).message == message


def test_correcting_fewer_detects_more():
    code = eccfile.get_code("golay:n=24")
    decoder, random = coding.SyndromeTableDecoder(code, radius=1), np.random.default_rng(0)
    for errors in [*range(7)] * 20:
        assert decoder.decode(random.permutation([1] * errors + [0] * (24 - errors))).failed == (
            errors > 1
        )


@pytest.mark.parametrize(
    "spec", ["parity2d:rows=3,columns=3", "hamming:r=4,extended=1", "reed-muller:r=2,m=4"]
)
def test_two_errors_are_reported_at_distance_four(spec):
    code = eccfile.get_code(spec)
    for pair in combinations(range(16), 2):
        assert code.decode([int(place in pair) for place in range(16)]).failed


def test_permutation_decoding_of_the_golay_code():
    code, random = eccfile.get_code("golay:n=23"), np.random.default_rng(0)
    sent = code.encode_many(random.integers(0, 2, (12, 300)))
    errors = random.permuted(np.tile(np.arange(23)[:, None] < 3, 300), axis=0)
    found, failed = coding.PermutationDecoder(code).correct(sent ^ errors)
    assert (np.array_equal(found, sent), failed.any()) == (True, False)
    assert coding.PermutationDecoder(code, [range(23)]).decode([1] + [0] * 22).failed


@pytest.mark.parametrize("spec", ["golay:n=11", "bch:n=15,t=2", "hamming:r=4"])
def test_two_words_are_reconciled_from_a_syndrome(spec):
    code = eccfile.get_code(spec)
    theirs = np.random.default_rng(0).integers(0, code.q, code.n).tolist()
    ours = [*theirs[:4], (theirs[4] + 1) % code.q, *theirs[5:]]
    assert code.decoder.reconcile(ours, code.syndrome(theirs)) == theirs


@pytest.mark.parametrize(
    "kind", [coding.HammingDecoder, coding.MajorityDecoder, coding.BerlekampMasseyDecoder]
)
def test_a_decoder_refuses_a_code_that_it_does_not_fit(kind):
    with pytest.raises(eccfile.UsageError):
        kind(eccfile.get_code("golay"))


@pytest.mark.parametrize(
    "spec", ["bch:n=15,t=2", "bch:q=3,n=13,t=1", "rs:q=7,n=6,k=2", "bch:n=255,t=1"]
)
def test_berlekamp_massey_fails_exactly_where_no_codeword_is_in_reach(spec):
    code = eccfile.get_code(spec)
    words = np.random.default_rng(0).integers(0, code.q, (code.n, 500)).astype(np.uint8)
    table = coding.SyndromeTableDecoder(code, radius=(code.designed_distance - 1) // 2)
    (found, failed), (expected, beyond) = code.decoder.correct(words), table.correct(words)
    assert np.array_equal(failed, beyond)
    assert np.array_equal(found[:, ~failed], expected[:, ~failed])
