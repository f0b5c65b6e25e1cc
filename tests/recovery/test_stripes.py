"""The stripe decoder, on one stripe of 12 data rows and 4 parity rows."""

import numpy as np
import pytest

from eccfile.blocks.recovery.stripes import decode_stripes
from eccfile.work import Work
from tests.spans import DATA, Sample, numbers

SAMPLE = Sample(size=256, stripes=1)
#: One flipped bit in each of six blocks: too many to erase, but one error in a column at most.
SCATTERED = [(block, 40 * (block - 6) + 3) for block in range(6, 12)]


def decode(table, errors=True, copies=(), sample=SAMPLE):
    return decode_stripes(table, sample.layout, sample.code, np.array([0]), Work(1), errors, copies)


def restored(table, sample=SAMPLE):
    return bool(table.good().all()) and sample.content(table) == sample.data


@pytest.mark.parametrize(("count", "used"), [(1, 1), (4, 4), (5, 0)])
def test_as_many_blocks_can_be_erased_as_there_are_parity_rows(count, used):
    table = SAMPLE.table(SAMPLE.spoiled(*range(count)))
    assert (decode(table, errors=False), restored(table)) == (used, count <= 4)


def test_scattered_errors_need_the_column_decoder_and_cost_two_checks_each():
    table = SAMPLE.table(SAMPLE.flipped(*SCATTERED, (0, 3)))
    assert (decode(table, errors=False), restored(table)) == (0, False)
    assert (decode(table), restored(table)) == (4, True)


def test_a_hopeless_stripe_is_left_as_it_lay():
    table = SAMPLE.table(damaged := SAMPLE.spoiled(*range(7)))
    decode(table)
    assert (numbers(~table.good()), SAMPLE.content(table)) == (list(range(7)), damaged)


@pytest.mark.parametrize("told", ["nothing", "adrift", "unrescued", "zeros"])
def test_what_is_suspect_costs_one_check_instead_of_two(told):
    """Three wrong blocks cannot be corrected under 6 checks with one more error, but erased."""
    sample = Sample(size=256, parity_rows=5, stripes=1)
    data = sample.flipped(*SCATTERED, data=sample.spoiled(0, 1, 2))
    table = sample.table(bytes(768) + data[768:] if told == "zeros" else data)
    if told == "adrift":
        table.set_adrift(np.arange(3), np.ones(3, bool))
    if told == "unrescued":
        table.locations.sources[DATA].unrescued = np.array([[0, 768]])
    decode(table, sample=sample)
    assert restored(table, sample) == (told != "nothing")


def test_blocks_that_most_columns_blame_are_erased_for_the_other_columns():
    """Two garbage blocks take all 4 checks, so a column with a flipped bit fails at first."""
    table = SAMPLE.table(SAMPLE.flipped(*SCATTERED, data=SAMPLE.spoiled(0, 1)))
    decode(table)
    assert restored(table)


def test_a_copy_stands_in_for_dead_parts_though_its_own_blocks_are_bad():
    dead = bytes(6 * 256) + SAMPLE.data[6 * 256 :]
    copy = SAMPLE.locations(SAMPLE.flipped(*((block, block) for block in range(6))))
    alone, helped = SAMPLE.table(dead), SAMPLE.table(dead)
    decode(alone), decode(helped, copies=[copy])
    assert (restored(alone), restored(helped)) == (False, True)


def test_a_decoded_block_whose_checksum_fails_is_not_accepted():
    table = SAMPLE.table(SAMPLE.spoiled(0))
    table.expected[0] ^= 1
    decode(table)
    assert numbers(~table.good()) == [0]


@pytest.mark.parametrize(("garbage", "believed"), [(1, True), (3, False)])
def test_without_checksums_a_block_is_believed_only_if_every_column_decodes(garbage, believed):
    table = SAMPLE.table(SAMPLE.spoiled(*range(garbage)), unknown=SAMPLE.blocks)
    decode(table)
    assert (table.good().any(), restored(table)) == (believed, believed)


def test_a_word_that_would_change_a_good_block_is_not_believed():
    """Three errors in one column lie within two of another word, which differs in good rows."""
    rows = np.zeros((16, 64), np.uint8)
    rows[0] = 1
    SAMPLE.code.encode_rows(rows)  # This word differs from zeros in row 0 and the 4 parity rows.
    sample = Sample(size=256, stripes=1)
    parity = np.frombuffer(sample.parity, np.uint8).reshape(4, -1).copy()
    parity[:3, 7] ^= rows[12:15, 0]
    sample.parity = parity.tobytes()
    table = sample.table(sample.flipped((1, 9), (2, 11)))
    assert (decode(table, sample=sample), restored(table, sample)) == (3, True)
