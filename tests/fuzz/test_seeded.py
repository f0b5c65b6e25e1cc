"""A short run of the fuzz targets on seeded mutations."""

import random

import pytest

from tests.fuzz.targets import SEEDS, attempt


def mutated(data, chance):
    data = bytearray(data)
    for _ in range(chance.choice([1, 1, 2, 5])):
        at, size = chance.randrange(len(data) + 1), chance.choice([0, 1, 1, 1, 4])
        donor = chance.randrange(len(data) + 1)
        pieces = [chance.randbytes(size), data[donor : donor + size], b"\xff" * size, b"9", b""]
        data[at : at + size] = chance.choice(pieces)
    return bytes(data)


@pytest.mark.parametrize("target", SEEDS, ids=lambda target: target.__name__)
@pytest.mark.slow
def test_mutations_are_accepted_or_refused(target):
    chance = random.Random(0)
    outcomes = {attempt(target, mutated(chance.choice(SEEDS[target]), chance)) for _ in range(400)}
    assert outcomes == {True, False}
