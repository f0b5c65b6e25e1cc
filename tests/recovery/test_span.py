"""The recovery of a whole span, with a checksum, a digest and block sizes that are not ours."""

import pytest

from eccfile import ranges
from eccfile.blocks.recovery.cache import RecoveryCache
from eccfile.blocks.recovery.inputs import OtherCopy
from eccfile.blocks.recovery.span import recover_span
from eccfile.work import Work
from tests.spans import DATA, Sample, source
from tests.support import noise

SAMPLE = Sample()


def content(result, **options):
    return {at: data.tobytes() for at, data in result.data(0, Work(1), **options)}


@pytest.mark.parametrize("size", [64, 192, 1 << 17])
def test_any_block_size_works(size):
    sample = Sample(size)
    flips = [(block, size - 1 - block) for block in range(4, 24)]
    damaged = sample.flipped(*flips, data=sample.spoiled(1))
    result = recover_span(sample.inputs(damaged, regions=[[]]), Work(2))
    assert (result.verified, b"".join(content(result).values())) == ([True], sample.data)


def test_moved_bytes_are_found_with_the_given_checksum():
    result = recover_span(SAMPLE.inputs(SAMPLE.data[:500] + SAMPLE.data[501:]), Work(1))
    assert (content(result), result.margin_used) == ({0: SAMPLE.data}, 0.25)


def test_only_what_differs_needs_writing():
    result = recover_span(SAMPLE.inputs(SAMPLE.spoiled(3)), Work(1))
    assert content(result, only=ranges.where(result.table.needs_writing(slice(24)))) == {
        576: SAMPLE.data[576:768]
    }


def test_intact_data_needs_no_code_even_without_checksums():
    inputs = SAMPLE.inputs(SAMPLE.data, unknown=range(24), load_code=None)
    assert recover_span(inputs, Work(1)).verified == [True]


def test_the_digest_has_the_last_word():
    result = recover_span(SAMPLE.inputs(SAMPLE.data, digests=[bytes(16)]), Work(1))
    assert (result.verified, result.lost_ranges(0).tolist()) == ([False], [[0, len(SAMPLE.data)]])


def test_a_copy_gives_only_what_is_missing():
    other = source(b"shift" + SAMPLE.spoiled(20, 21))
    copies = [OtherCopy(lambda index: other if index == DATA else None)]
    result = recover_span(SAMPLE.inputs(SAMPLE.spoiled(*range(12)), copies=copies), Work(1))
    assert (content(result), result.copies) == ({0: SAMPLE.data}, [(True, 12)])


def test_a_cached_result_reads_the_same_bytes():
    damaged, cache = b"ab" + SAMPLE.flipped((9, 1), data=SAMPLE.spoiled(3)), RecoveryCache()
    cache.keep(7, recover_span(SAMPLE.inputs(damaged), Work(1)))
    assert cache.recall(6, SAMPLE.inputs(damaged)) is None
    recalled = cache.recall(7, SAMPLE.inputs(damaged, load_code=None))
    changed = ranges.where(recalled.table.needs_writing(slice(24)))
    assert content(recalled) == content(recalled, only=changed) == {0: SAMPLE.data}


def test_a_short_last_block_that_has_moved_needs_no_parity():
    sample = Sample(data=noise(23 * 192 + 50))
    data = sample.data[: 23 * 192] + b"junk" + sample.data[23 * 192 :]
    result = recover_span(sample.inputs(data), Work(1))
    assert (result.verified, result.margin_used) == ([True], 0)
