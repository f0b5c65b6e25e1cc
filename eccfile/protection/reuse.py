"""Plans the spans of a folder's sidecar: a new one, or one that keeps what it can of the old.

An update keeps each span whose bytes are all still there, and recomputes the others where they
are. New files get spans of their own, with so much parity that they are as safe as the rest. When
that makes the sidecar too weak or too large, everything is dealt afresh. These functions are pure.
"""

import math
from collections.abc import Mapping
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from eccfile.arrays import Integers
from eccfile.protection.changes import DROPPED, HELD, OldSpan
from eccfile.protection.options import Protection
from eccfile.protection.pools import Hand, deal, largest_small_file
from eccfile.protection.strength import PROMISED, Coded, Folder, Load, safe_losses, sure_parity

# After any history, half of the promise holds, in a sidecar of at most 1.5 times a fresh one.
# Sizes are estimated here, and what is planned must last while the folder grows a little.
_MOST_GROWTH, _MARGIN = 1.46, 1.06
# Each span of added files takes some room of its own, so they are joined when they become many.
_MOST_ADDED_SPANS = 16


class Making(Enum):
    #: Copy the old span's parity.
    KEEP = auto()
    #: Compute the parity from the files. Pieces are checked against the old span, if there is one.
    COMPUTE = auto()
    #: Compute it from what the old span restores of undecided files.
    HOLD = auto()


class SpanPlan(NamedTuple):
    making: Making
    hand: Hand
    block_size: int
    #: The bytes of parity that it has, or must have at least.
    parity: int = 0
    added_later: bool = False
    old: OldSpan | None = None

    @property
    def coded(self) -> Coded:
        """Undecided files are left out, since their bytes are not in the folder."""
        hand = self.hand.where(self.hand.rows >= 0)
        return Coded(Load(hand.rows, hand.sizes, self.block_size), self.parity, self.added_later)


class Planner:
    """Plans for a folder in which each row has a size and a name of some length."""

    def __init__(self, sizes: Integers, name_sizes: Integers, protection: Protection) -> None:
        self._folder, self._name_sizes, self._protection = Folder(sizes), name_sizes, protection
        self._share = PROMISED * protection.percent / 100

    def afresh(self, rows: Integers) -> list[SpanPlan]:
        return [self._computed(hand, self._share) for hand in self._deal(rows)]

    def update(
        self,
        spans: list[OldSpan],
        fresh: Integers,
        homes: Mapping[int, int],
        *,
        reuse: bool,
        must_reuse: bool = False,
    ) -> list[SpanPlan]:
        """Plan to take in the `fresh` rows. `homes` has the old span of those that were edited.

        Without `reuse`, no old parity is kept. With `must_reuse`, all is kept that can be,
        because dealing afresh would need the bytes of files that are not there.
        """
        present = np.zeros(len(self._folder.sizes), bool)
        for rows in (fresh, *(span.hand.rows for span in spans)):
            present[rows[rows >= 0]] = True
        held = [plan for span in spans if (plan := _held(span, reuse))]
        afresh = self.afresh(np.flatnonzero(present))
        for join in (False, True) if reuse else ():
            plans = self._reusing(spans, fresh, homes, join=join)
            same_data = not (len(fresh) or any((span.hand.rows == DROPPED).any() for span in spans))
            if plans and (same_data or must_reuse or self._is_worthwhile(plans, afresh)):
                return plans
        return held + [plan for plan in afresh if len(plan.hand.rows) or not held]

    def _reusing(
        self, spans: list[OldSpan], fresh: Integers, homes: Mapping[int, int], *, join: bool
    ) -> list[SpanPlan]:
        """With `join`, the spans of files that were added later are dealt again with the fresh."""
        plans, added = list[SpanPlan](), set(fresh.tolist())
        returning: dict[int, list[int]] = {}
        for row, number in homes.items():
            returning.setdefault(number, []).append(row)
        for span in spans:
            hand, geometry = span.hand, span.geometry
            staying = hand.where(hand.rows >= 0)
            joins = join and span.added_later
            if not (joins or hand.sizes[hand.rows == DROPPED].any()):
                plans += [_kept(span)] * bool((hand.rows != DROPPED).any())
                continue
            plans += filter(None, [_held(span, reuse=True)])
            if joins:
                added.update(staying.rows.tolist())
                continue
            # A small file that was edited goes back where it was, so that no other span is needed.
            back = np.array(returning.get(span.number, []), np.int64)
            room = 2 * hand.sizes[hand.rows == DROPPED].sum() + largest_small_file(
                int(hand.sizes.sum())
            )
            back = back[np.cumsum(self._folder.sizes[back]) <= room]
            added.difference_update(back.tolist())
            hand = Hand.joined([staying, Hand.of_whole(back, self._folder.sizes)])
            if len(hand.rows):
                plans.append(
                    self._computed(hand, _MARGIN * self._share / 2, span, geometry.block_size)
                )
        hands = self._deal(np.array(sorted(added), np.int64)) if added else []
        plans += (self._computed(hand, 0)._replace(added_later=True) for hand in hands)
        return self._with_parity_for_added(plans)

    def _deal(self, rows: Integers) -> list[Hand]:
        return deal(rows, self._folder.sizes, self._name_sizes, self._protection.folder_span)

    def _computed(
        self, hand: Hand, share: float, old: OldSpan | None = None, block_size: int = 0
    ) -> SpanPlan:
        """Pieces are checked by their old checksums, so with those the block size stays."""
        has_pieces = (hand.sizes < self._folder.sizes[hand.rows]).any()
        if not (block_size and has_pieces):
            block_size = self._protection.block_size(hand.sizes.tolist())
        load = Load(hand.rows, hand.sizes, block_size)
        parity = self._folder.parity_for(load, self._protection.percent, share)
        return SpanPlan(
            Making.COMPUTE, hand, block_size, parity, bool(old and old.added_later), old
        )

    def _with_parity_for_added(self, plans: list[SpanPlan]) -> list[SpanPlan]:
        """Give the added files parity for all of them, or if less for half of the promise."""
        new = [plan.making is Making.COMPUTE and plan.added_later for plan in plans]
        size = sum(
            int(plan.hand.sizes.sum()) for plan, is_new in zip(plans, new, strict=True) if is_new
        )
        share = min(1.0, _MARGIN * self._share / 2 * self._folder.pooled / max(size, 1))
        return [
            plan._replace(parity=max(plan.parity, math.ceil(share * plan.coded.load.padded.sum())))
            if is_new
            else plan
            for plan, is_new in zip(plans, new, strict=True)
        ]

    def _is_worthwhile(self, plans: list[SpanPlan], afresh: list[SpanPlan]) -> bool:
        own = [plan for plan in plans if plan.making is not Making.HOLD]
        computed = [plan for plan in own if plan.making is Making.COMPUTE]
        added = [plan for plan in own if plan.added_later]
        in_part = {plan.making for plan in added if not plan.coded.is_wholly_restorable}
        total, wanted = self._folder.total, int(self._share / 2 * self._folder.pooled)
        weakest = min(safe_losses(self._folder, [plan.coded for plan in own]), default=total)
        return (
            (weakest >= min(wanted, total) or not self._protection.is_adjustable)
            # Added files that only share their parity must have been dealt together.
            and (len(in_part) < 2 or not self._protection.is_adjustable)
            and len(added) <= _MOST_ADDED_SPANS + len(computed)
            and _stored_size(own) <= _MOST_GROWTH * _stored_size(afresh)
            # Past these shares, dealing afresh reads little more, and puts off the next time.
            and 3 * _data_size(computed) <= 2 * total
            and 4 * _data_size(added) <= total
        )


def _kept(span: OldSpan) -> SpanPlan:
    parity, hand = sure_parity(span.code, span.geometry), span.hand.where(span.hand.rows != DROPPED)
    return SpanPlan(Making.KEEP, hand, span.geometry.block_size, parity, span.added_later, span)


def _held(span: OldSpan, reuse: bool) -> SpanPlan | None:
    """Plan for the undecided files of a span whose other files are computed again."""
    held = span.hand.rows == HELD
    if reuse and len(held) and held.all():
        return _kept(span)
    return SpanPlan(Making.HOLD, span.hand.where(held), 0, old=span) if held.any() else None


def _data_size(plans: list[SpanPlan]) -> int:
    return sum(int(plan.hand.sizes.sum()) for plan in plans)


def _stored_size(plans: list[SpanPlan]) -> int:
    """Estimate what the spans take. A catalog is stored three times over."""

    def of_span(plan: SpanPlan) -> int:
        load = plan.coded.load
        if not len(load.rows) and len(plan.hand.rows):
            return 0
        parity = max(plan.parity, 4096 + load.block_size) + load.block_size
        blocks = (int(load.padded.sum()) + parity) // load.block_size
        return parity + 26 * blocks + 230 * len(load.rows) + 6000 + 2 * load.block_size

    return sum(map(of_span, plans))
