"""Dealing and planning, for folders that are only lists of sizes."""

import numpy as np
import pytest

from eccfile.blocks.layout import count_blocks
from eccfile.parity.native.format.geometry import Geometry
from eccfile.protection.dealing import Dealer
from eccfile.protection.options import Protection
from eccfile.protection.pools import deal
from eccfile.updating.layout import DROPPED, OldSpan
from eccfile.updating.reuse import Making, Planner, can_do_without
from tests.support import GiB, KiB, MiB

RANDOM = np.random.default_rng(1)
FOLDERS = {
    "13 large files": np.full(13, GiB),
    "256 GiB of photos": RANDOM.integers(2 * MiB, 8 * MiB, 52_000),
    "tiny files": RANDOM.integers(0, 3000, 200_000),
    "a bit of everything": RANDOM.lognormal(11, 3, 20_000).astype(np.int64).clip(max=GiB),
    "tiny files beside large ones": np.append(np.full(50_000, 100), np.full(40, 2 * MiB)),
}


def planner(sizes, span=None, old=()):
    return Planner(Dealer(sizes, np.full(len(sizes), 20), Protection(None, 10, span)), old)


def stored(plans, update=0):
    """The spans as a sidecar has them, with the rows and stripes that the writer would choose."""
    spans = []
    for number, plan in enumerate(plans):
        geometry = plan.old and plan.old.geometry
        if plan.making is not Making.KEEP:
            code, size = Protection(None, 10, None).plan(
                plan.hand.sizes.tolist(), plan.span.parity, plan.span.block_size
            )
            rows = code.stripes.data_rows, code.stripes.parity_rows
            geometry = Geometry(
                size,
                count_blocks(plan.hand.sizes, size),
                *rows,
                99 + 70 * len(plan.hand.rows),
                False,
            )
        spans.append(OldSpan(number, plan.hand, geometry, "rs16:", plan.span.added_later, update))
    return spans


def survives(spans, lost):
    """Count the lost blocks in each stripe, as the format page lays them out.

    The retired blocks are lost too.
    """
    for _, hand, geometry, *_ in spans:
        gone = np.isin(hand.rows, lost)
        if not gone.any():
            continue
        flags = (gone | (hand.rows == DROPPED)).repeat(-(-hand.sizes // geometry.block_size))
        if (
            np.bincount(np.flatnonzero(flags) % max(geometry.stripes, 1), minlength=1).max()
            > geometry.parity_rows
        ):
            return False
    return True


def up_to(share, sizes, order):
    return order[np.cumsum(sizes[order]) <= share * sizes.sum()]


@pytest.mark.parametrize("name", FOLDERS)
def test_every_byte_is_dealt_once_and_pieces_follow_one_another(name):
    sizes = FOLDERS[name]
    reached, hands = np.zeros_like(sizes), deal(np.arange(len(sizes)), sizes, sizes * 0, 4 * GiB)
    for rows, offsets, lengths in hands:
        assert (np.diff(rows) > 0).all()
        assert (offsets == reached[rows]).all()
        assert not (offsets % 4096).any()
        reached[rows] += lengths
    assert (reached == sizes).all()
    assert max(hand.sizes.sum() for hand in hands) <= 4.01 * GiB


@pytest.mark.parametrize(
    ("name", "span"), [*((name, None) for name in FOLDERS), ("a bit of everything", 512 * MiB)]
)
def test_any_run_and_any_random_choice_of_8_percent_comes_back(name, span):
    sizes, random = FOLDERS[name], np.random.default_rng(2)
    spans = stored(planner(sizes, span).afresh(np.arange(len(sizes))))
    for start in [0, int(sizes.argmax()), *random.integers(len(sizes), size=2)]:
        assert survives(spans, up_to(0.08, sizes, np.arange(start, len(sizes))))
        assert survives(spans, up_to(0.08, sizes, random.permutation(len(sizes))))


def test_a_huge_folder_has_several_pools():
    sizes = np.full(600, GiB)
    first, *_, last = deal(np.arange(600), sizes, sizes * 0, 4 * GiB)
    assert (first.rows.max(), last.rows.min()) == (198, 399)


def stored_size(spans):
    return sum(span.geometry.length for span in spans)


def updated(spans, sizes, fresh):
    """Append if the planner allows it. Returns the new spans, and whether they were appended."""
    planning = planner(sizes, 256 * MiB, spans)
    may_retire = all(can_do_without(span, span.hand.rows == DROPPED) for span in spans)
    if may_retire and (plans := planning.append(fresh, stored_size(spans))):
        return spans + stored(plans, update=len(spans))[len(spans) :], True
    return stored(planning.update(fresh, {})), False


@pytest.mark.slow
def test_after_any_history_three_quarters_hold_in_a_sidecar_that_is_not_much_larger():
    random = np.random.default_rng(3)
    sizes = np.zeros(4000, np.int64)
    newest = random.permutation(len(sizes))[:1500]
    sizes[newest] = random.integers(40 * KiB, MiB, len(newest))
    spans = stored(planner(sizes, 256 * MiB).afresh(np.sort(newest)))
    appended_small_changes = []
    for step in range(50):
        count = 201 if step == 31 else random.choice([0, 0, 1, 5])
        gone = random.choice(newest, count, replace=False)
        count = random.choice([1, 1, 1, 9, 150])
        fresh = random.choice(np.flatnonzero(sizes == 0), count, replace=False)
        sizes[gone] = 0
        sizes[fresh] = random.integers(40 * KiB, MiB, len(fresh))
        newest = np.append(fresh, newest[~np.isin(newest, gone)])
        for span in spans:
            span.hand.rows[np.isin(span.hand.rows, gone)] = DROPPED
        spans, has_appended = updated(spans, sizes, fresh)
        for order in (newest, newest[::-1], np.sort(newest), random.permutation(newest)):
            assert survives(spans, up_to(0.06, sizes, order)), step
        afresh = stored(planner(sizes, 256 * MiB).afresh(np.sort(newest)))
        assert stored_size(spans) <= 1.5 * stored_size(afresh)
        if len(fresh) + len(gone) < 10:
            appended_small_changes.append(has_appended)
    assert np.mean(appended_small_changes) >= 0.8
