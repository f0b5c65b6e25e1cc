import pytest

from tests.lives.run import live


@pytest.mark.parametrize("first", [0, 100])
def test_random_lives_of_a_folder_keep_the_rules(first):
    failures = []
    tally = live(range(first, first + 100), failures)
    assert not failures, failures[0][1]
    assert (
        10 * tally["of those, ended undecided"]
        < tally["without an edit that kept its mtime, or garbage"]
    )


def test_an_undecided_file_is_held_after_a_repair_of_two_names_with_the_same_bytes():
    failures = []
    live([4823], failures)
    assert not failures, failures[0][1]
