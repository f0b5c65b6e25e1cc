import pytest

from tests.lives.run import CLEAR, live


@pytest.mark.parametrize("first", [0, pytest.param(75, marks=pytest.mark.slow)])
def test_random_lives_keep_the_rules(first):
    tally, failures = live(range(first, first + 75))
    assert not failures, failures[0][1]
    assert 10 * tally["of those, ended undecided"] < tally[CLEAR]
    assert 10 * tally["of those, took rot for an edit"] < tally["with sound mtimes too"]


def test_rot_that_an_undo_puts_back_is_still_repairable():
    _, failures = live([12965, 27478, 30305])
    assert not failures, failures[0][1]
