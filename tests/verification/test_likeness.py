import numpy as np
import pytest

from eccfile.verification.likeness import compare, shares_ends
from tests import harm
from tests.spans import source
from tests.support import noise

DATA = noise(100_100)


def with_bytes(at, data):
    return DATA[:at] + data + DATA[at + len(data) :]


CHANGES = {
    "none": (DATA, "SAME"),
    "one bit": (harm.flips(DATA, 1), "ROTTED"),
    "many bits": (harm.bit_errors(DATA, 2e-3), "ROTTED"),
    "a dead sector": (with_bytes(512, bytes(512)), "ROTTED"),
    "erased flash": (with_bytes(4096, b"\xff" * 4096), "ROTTED"),
    "a run across two reads": (with_bytes(49_990, bytes(40)), "ROTTED"),
    "bits and a sector": (harm.flips(with_bytes(512, bytes(512)), 1), "ROTTED"),
    "a bit in a dead sector": (with_bytes(512, bytes(99) + b"\x10" + bytes(412)), "ROTTED"),
    "a new byte among zeros": (with_bytes(512, bytes(99) + b"a" + bytes(412)), "SOME"),
    "one new byte": (with_bytes(9, bytes([DATA[9] ^ 6])), "SOME"),
    "a cleared field": (with_bytes(9, bytes(8)), "SOME"),
    "one bit in each of five bytes": (with_bytes(9, bytes(b ^ 32 for b in DATA[9:14])), "SOME"),
    "garbage": (with_bytes(512, noise(512)), "SOME"),
}


@pytest.mark.parametrize("case", CHANGES)
def test_what_looks_like_rot(case):
    now, expected = CHANGES[case]
    right = np.frombuffer(DATA, np.uint8)
    assert (
        compare([(0, right[:50_000]), (50_000, right[50_000:])], source(now)).likeness.name
        == expected
    )


@pytest.mark.parametrize(
    ("other", "expected"),
    [
        (DATA[:5] + b"new" + DATA[5:300], True),
        (DATA[:40], True),
        (DATA[:20] + noise(280), True),
        (DATA[:20] + noise(281), False),
        (noise(300), False),
    ],
)
def test_short_files_are_known_by_their_ends(other, expected):
    assert shares_ends(source(DATA[:300]), source(other)) == expected
