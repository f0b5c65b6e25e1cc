"""Finding blocks that have moved: by their checksums, and by their neighbours."""

import numpy as np
import pytest
from bitarray import bitarray

from eccfile.blocks.positions import offset_of, position_of
from eccfile.blocks.recovery.inputs import Landmarks, Region
from eccfile.blocks.recovery.neighbours import follow_neighbours, try_file_ends
from eccfile.blocks.recovery.search import search
from eccfile.work import Work
from tests.spans import DATA, Sample, numbers
from tests.support import noise

SAMPLE = Sample()
SIZE = SAMPLE.size


def searched(data, by_bit=False, sample=SAMPLE):
    table = sample.table(data)
    search(table, [Region(DATA, 0, len(data))], Work(1), by_bit=by_bit, thorough=True)
    return table


def shifts(table, blocks):
    return [int(offset_of(table.locations.position[block])) - block * SIZE for block in blocks]


def inserted(data, block, count):
    return data[: block * SIZE + 9] + noise(count) + data[block * SIZE + 9 :]


def test_inserted_bytes_cost_only_the_block_that_they_fall_in():
    table = searched(inserted(SAMPLE.data, 5, 3))
    assert (numbers(~table.good()), shifts(table, [4, 6, 23])) == ([5], [0, 3, 3])


@pytest.mark.parametrize("order", ["big", "little"])
@pytest.mark.parametrize("count", [1, 7])
def test_slipped_bits_are_found_in_both_orders(order, count):
    bits = bitarray(SAMPLE.data, endian=order)
    data = (bitarray(count, endian=order) + bits).tobytes()
    assert not searched(data).good(slice(24)).any()
    table = searched(data, by_bit=True)
    assert (table.good().all(), SAMPLE.content(table)) == (True, SAMPLE.data)


def test_a_block_that_overlaps_a_good_one_is_still_found():
    first, rest = noise(SIZE), noise(22 * SIZE)
    sample = Sample(data=first + first[SIZE // 2 :] + noise(SIZE // 2) + rest)
    assert searched(first + noise(SIZE // 2) + bytes(SIZE // 2) + rest, sample=sample).good().all()


def test_a_bad_block_moves_as_its_nearer_neighbour_and_is_adrift_if_they_disagree():
    flips = [(block, 0) for block in (4, 5, 6, 7, 15)]
    table = searched(inserted(SAMPLE.flipped(*flips), 5, 3))
    moved = follow_neighbours(table, table.anchors(), table.check)
    assert (shifts(table, [4, 5, 6, 7, 15]), numbers(moved)) == ([0, 0, 3, 3, 3], [6, 7, 15])
    assert numbers(table.adrift(SAMPLE.blocks)) == [4, 5, 6, 7]


def test_the_further_neighbour_wins_if_the_checksum_holds_there():
    table = SAMPLE.table(SAMPLE.data[: 5 * SIZE] + b"abc" + SAMPLE.data[5 * SIZE :])
    table.locations.move(np.array([23]), DATA, position_of(23 * SIZE + 3))
    table.check(np.array([23]))
    follow_neighbours(table, table.anchors(), table.check)
    assert table.good().all()


def test_a_landmark_places_blocks_that_have_no_good_neighbour():
    table = SAMPLE.table(b"abcde" + SAMPLE.data)
    landmarks = Landmarks(DATA, np.array([0]), position_of(np.array([5])))
    follow_neighbours(table, table.anchors(), table.check, landmarks)
    assert table.good().all()


@pytest.mark.parametrize(("tail", "found"), [(b"", True), (b"junk", False)])
def test_a_short_last_block_is_tried_at_the_end_of_its_file(tail, found):
    sample = Sample(data=noise(23 * SIZE + 50))
    table = sample.table(b"front" + sample.data + tail)
    try_file_ends(table)
    assert (table.good()[23], shifts(table, [23])) == (found, [5 * found])


def test_a_block_is_not_found_across_the_join_of_two_regions():
    block = SAMPLE.data[:SIZE]
    data = noise(SIZE) + block[:100] + noise(500, 1) + block[100:] + noise(SIZE, 2)
    regions = [Region(DATA, 0, SIZE + 99), Region(DATA, SIZE + 600, len(data))]
    table = SAMPLE.table(data)
    search(table, regions, Work(1), by_bit=False, thorough=True)
    assert not table.good()[0]


def test_a_block_that_lies_across_two_batches_is_found(monkeypatch):
    monkeypatch.setattr("eccfile.blocks.recovery.search._BATCH", 1000)
    monkeypatch.setattr("eccfile.blocks.recovery.search._Finder.sample", lambda *_: True)
    assert searched(b"abc" + SAMPLE.data).good().all()
