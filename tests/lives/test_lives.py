import pytest

from tests.lives.life import FIRST_THAT_APPENDS
from tests.lives.run import CLEAR, live


@pytest.mark.parametrize("first", [0, pytest.param(FIRST_THAT_APPENDS, marks=pytest.mark.slow)])
def test_random_lives_keep_the_rules(first):
    tally, failures = live(range(first, first + 75))
    assert not failures, failures[0][1]
    assert first == 0 or tally["with an update that appended"] > 25
    assert 10 * tally["of those, ended undecided"] < tally[CLEAR]
    assert 10 * tally["of those, took rot for an edit"] < tally["with sound mtimes too"]


RARE = {
    "rot that an undo puts back is still repairable": [12965, 27478, 30305],
    "an undo works beside a file beyond repair": [13283, 34655],
    "a sidecar of which no byte is left is not the wrong one": [12177, 31242],
    "a moved file shows a part that the mtimes have shifted": [11934],
    "what a killed run has staged lasts for as long as it gives blocks": [17139],
    "a patch does not reach the file that has the name of a moved one": [48607],
    "more parity for one piece of a file does not lower what may be lost": [43389],
    "two records do not follow one file": [1001383],
    "the files outside a part show that the mtimes have shifted": [1001915, 1012199],
    "an undo brings a retired record back beside a file beyond repair": [1001994],
    "a file that has moved and rotted shows an update that the mtimes have shifted": [1004039],
    "nothing is retired in a span that is beyond repair": [1005594],
    "a record waits while the file that has its name and mtime is undecided": [1006411],
    "a backup does not take the name of a file that comes back": [1007748],
    "a version comes back after an undo has overwritten its only whole copy": [15899],
}


@pytest.mark.slow
@pytest.mark.parametrize("story", RARE)
def test_rare_lives_keep_the_rules(story):
    _, failures = live(RARE[story])
    assert not failures, failures[0][1]
