import numpy as np
import pytest

import eccfile
from eccfile.blocks.positions import position_of
from eccfile.blocks.table import Origin, Proof
from eccfile.work import Work
from tests.spans import DATA, Sample, numbers
from tests.support import noise

SAMPLE = Sample()
SIZE = SAMPLE.size


def decode(table, *blocks):
    """Give the table the right bytes of these blocks, as the code would."""
    blocks = np.array(blocks)
    right = np.frombuffer(SAMPLE.data, np.uint8).reshape(-1, SIZE)[blocks]
    table.take_decoded(blocks, right, table.locations.read_each(blocks), SAMPLE.checksums[blocks])


def test_a_block_is_good_only_if_its_checksum_holds():
    table = SAMPLE.table(SAMPLE.flipped((3, 0)), unknown=[5])
    assert (numbers(~table.good()), numbers(table.wanted())) == ([3, 5], [3])
    assert numbers(table.comes_from(Origin.MISSING)) == [3, 5]
    assert not table.needs_writing().any()


def test_a_block_that_is_found_elsewhere_has_moved():
    table = SAMPLE.table(SAMPLE.spoiled(2) + SAMPLE.data[2 * SIZE : 3 * SIZE])
    table.locations.move(np.array([2]), DATA, position_of(len(SAMPLE.data)))
    assert table.check(np.array([2])).all()
    assert numbers(table.comes_from(Origin.MOVED)) == [2]
    assert numbers(table.needs_writing()) == numbers(table.displaced()) == [2]
    assert table.intact().all()


def test_decoded_blocks_are_patched_rebuilt_or_were_right_already():
    table = SAMPLE.table(SAMPLE.flipped((1, 7), data=SAMPLE.spoiled(2)), unknown=[3])
    decode(table, 1, 2, 3)
    origins = [numbers(table.comes_from(each)) for each in (Origin.PATCHED, Origin.REBUILT)]
    assert (origins, numbers(table.needs_writing())) == ([[1], [2]], [1, 2])
    assert (numbers(~table.intact()), table.displaced().any()) == ([1, 2], False)
    assert SAMPLE.content(table) == SAMPLE.data


def test_a_patched_block_is_displaced_only_if_it_lies_elsewhere():
    table = SAMPLE.table(SAMPLE.spoiled(2) + SAMPLE.flipped((2, 0))[2 * SIZE : 3 * SIZE])
    table.locations.move(np.array([2]), DATA, position_of(len(SAMPLE.data)))
    decode(table, 2)
    assert numbers(table.displaced()) == numbers(table.comes_from(Origin.PATCHED)) == [2]


def test_zeros_and_repeated_blocks_need_no_parity_and_are_no_anchors():
    sample = Sample(data=noise(SIZE) * 2 + bytes(SIZE) + noise(21 * SIZE))
    table = sample.table(sample.spoiled(1, 2, 3))
    table.take_duplicates()
    assert (numbers(table.comes_from(Origin.DUPLICATE)), numbers(~table.good())) == ([1, 2], [3])
    assert sample.content(table)[: 3 * SIZE] == sample.data[: 3 * SIZE]
    assert (numbers(~table.anchors()), table.displaced().any()) == ([0, 1, 2, 3], False)


def test_a_block_that_is_distrusted_is_not_written():
    table = SAMPLE.table(SAMPLE.spoiled(2), unknown=[0])
    table.accept(np.array([0]), Proof.DIGEST)
    decode(table, 2)
    table.distrust(slice(0, 3), np.array([True, False, True]))
    assert (numbers(~table.good()), table.needs_writing().any()) == ([0, 2], False)


def test_a_good_block_that_changes_is_an_error_when_it_is_streamed():
    table, everything = SAMPLE.table(SAMPLE.spoiled(1)), np.array([[0, 24]])
    assert b"".join(data.tobytes() for _, data in table.stream(everything, Work(1))) == (
        SAMPLE.spoiled(1)
    )
    table.accept(np.array([1]))
    with pytest.raises(eccfile.InputChangedError, match="data changed"):
        list(table.stream(everything, Work(1)))


def test_a_short_block_is_not_lent_to_a_whole_one_that_is_followed_by_other_bytes():
    first = noise(50) + bytes(SAMPLE.size - 50)
    sample = Sample(data=first + noise(22 * SAMPLE.size) + first[:50])
    table = sample.table(sample.spoiled(0) + b"foreign bytes")
    table.take_duplicates()
    assert not table.good()[0]
