"""Plans the spans of a folder's sidecar after an update, and keeps what it can of the old ones.

New files get spans of their own, with so much parity that they are as safe as the rest. If it can,
an update appends those, and retires what is outdated. Otherwise it keeps each span whose bytes are
all still there, and recomputes the others where they are. When the sidecar is too weak or too large
that way, everything is dealt afresh. These functions are pure.
"""

import math
from collections.abc import Container, Mapping, Sequence
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from eccfile.arrays import Flags, Integers
from eccfile.parity.native.format.manifest import sure_rows
from eccfile.protection.dealing import Dealer, NewSpan
from eccfile.protection.options import Protection
from eccfile.protection.pools import Hand, largest_small_file
from eccfile.protection.strength import Coded, Load, parity_left, safe_losses, sure_parity
from eccfile.updating import limits
from eccfile.updating.layout import DROPPED, HELD, OldSpan

# What is planned must last while the folder grows a little.
_MARGIN = 1.06
# Each span of added files takes some room of its own, so they are joined when they become many.
_MOST_ADDED_SPANS = 16
_THIS_UPDATE = -1


class Making(Enum):
    """How the parity of a new span is made."""

    #: Copy the old span's parity.
    KEEP = auto()
    #: Compute the parity from the files. Pieces are checked against the old span, if there is one.
    COMPUTE = auto()
    #: Compute it from what the old span restores of the held records.
    HOLD = auto()
    #: Compute it from the history. The rows of the hand count the revived records.
    REVIVE = auto()


class SpanPlan(NamedTuple):
    """One span of the new sidecar, and the old span that it comes from, if any."""

    making: Making
    #: For a span that is kept, the parity is what it has.
    span: NewSpan
    old: OldSpan | None = None

    @property
    def hand(self) -> Hand:
        return self.span.hand

    @property
    def coded(self) -> Coded:
        """The span, as `strength` sees it. Held records are left out: the folder lacks them."""
        hand = self.hand.where(self.hand.rows >= 0)
        load = Load(hand.rows, hand.sizes, self.span.block_size)
        update = _THIS_UPDATE
        if self.old and self.making is Making.KEEP:
            update = self.old.update
        return Coded(load, self.span.parity, self.span.added_later, update)

    def as_written(self, protection: Protection) -> Coded:
        """Return `coded`, with the parity that the span is sure to have once it is written."""
        if self.making is Making.COMPUTE:
            return self.coded._replace(parity=self.span.sure_parity(protection))
        return self.coded


class Planner:
    """Plans for the old spans of a folder. Their hands have today's rows, or DROPPED or HELD.

    The spans whose numbers are `unsafe` cannot be kept, even if none of their records ends.
    """

    def __init__(
        self, dealer: Dealer, spans: Sequence[OldSpan], unsafe: Container[int] = ()
    ) -> None:
        self._dealer = dealer
        self._folder = dealer.folder
        self._spans = spans
        self._unsafe = unsafe
        self._is_small = self._folder.total <= limits.SMALL_FOLDER
        # The share of the folder that must be safe to lose.
        self._least_share = dealer.share
        if not self._is_small:
            self._least_share *= limits.LEAST_STRENGTH

    @property
    def is_weak(self) -> bool:
        """Whether the spans are too weak as they are."""
        return self._is_weak([kept_span(span) for span in self._spans])

    def append(
        self, fresh: Integers, stored_size: int, *, must_reuse: bool = False
    ) -> list[SpanPlan] | None:
        """Plan to keep every span, and to add at least one. Returns None if that will not do."""
        prefers_afresh = self._is_small and not must_reuse
        if prefers_afresh and (len(fresh) or self._outdates_any):
            return None
        added = self._with_parity_for_added(self._added(fresh))
        plans = [kept_span(span) for span in self._spans] + added
        if self._is_weak(plans):
            return None
        size = stored_size + _stored_size(added)
        # On most nights this is so, and millions of names need not be dealt to find out.
        if size <= limits.MOST_GROWTH * self._dealer.least_size:
            return plans
        afresh = self.afresh(fresh, keep_held=True)
        held = _made_by(Making.KEEP, afresh)
        held_size = sum(plan.span.estimated_size for plan in held)
        largest_size = limits.MOST_GROWTH * _stored_size(afresh) + held_size
        return plans if size <= largest_size else None

    @property
    def _outdates_any(self) -> bool:
        return any((span.hand.rows == DROPPED).any() for span in self._spans)

    def afresh(self, fresh: Integers, *, keep_held: bool = False) -> list[SpanPlan]:
        """Deal all files anew, with the `fresh` rows. Spans of held records alone may be kept."""
        present = np.zeros(len(self._folder.sizes), bool)
        present[fresh] = True
        plans = []
        for span in self._spans:
            rows = span.hand.rows
            present[rows[rows >= 0]] = True
            is_all_held = len(rows) and (rows == HELD).all()
            if keep_held and is_all_held and span.number not in self._unsafe:
                plans.append(kept_span(span))
            elif (rows == HELD).any():
                plans.append(held_span(span))
        if present.any() or not plans:
            dealt = self._dealer.afresh(np.flatnonzero(present))
            plans += [SpanPlan(Making.COMPUTE, span) for span in dealt]
        return plans

    def update(
        self, fresh: Integers, homes: Mapping[int, int], *, must_reuse: bool = False
    ) -> list[SpanPlan]:
        """Plan to take in the `fresh` rows. `homes` has the old span of those that were edited.

        With `must_reuse`, all is kept that can be, because dealing afresh would need the bytes of
        files that are not there.
        """
        plans = self._reusing(fresh, homes, join=False)
        if plans and must_reuse:
            return plans
        is_amended = any(span.update for span in self._spans)
        has_changes = len(fresh) > 0 or self._outdates_any or is_amended
        if plans and not has_changes and not self._is_weak(plans):
            return plans
        afresh = self.afresh(fresh, keep_held=True)
        if self._is_small:
            return afresh
        if plans and self._is_worthwhile(plans, afresh):
            return plans
        plans = self._reusing(fresh, homes, join=True)
        if plans and self._is_worthwhile(plans, afresh):
            return plans
        return afresh

    def _reusing(self, fresh: Integers, homes: Mapping[int, int], *, join: bool) -> list[SpanPlan]:
        """Plan to keep each span that can be kept, and to compute the others where they are.

        With `join`, the spans of files that were added later are dealt again with the fresh rows.
        """
        plans: list[SpanPlan] = []
        added = set(fresh.tolist())
        returning: dict[int, list[int]] = {}
        for row, number in homes.items():
            returning.setdefault(number, []).append(row)
        joined = self._joinable() if join else set()
        for span in self._spans:
            hand = span.hand
            is_dropped = hand.rows == DROPPED
            dropped = int(hand.sizes[is_dropped].sum())
            is_joined = span.number in joined
            is_unsafe = span.number in self._unsafe
            if not (dropped or is_joined or is_unsafe):
                if (hand.rows != DROPPED).any():
                    plans.append(kept_span(span))
                continue
            if (hand.rows == HELD).any():
                plans.append(held_span(span))
            staying = hand.where(hand.rows >= 0)
            if is_joined:
                added.update(staying.rows.tolist())
                continue
            # A small file that was edited goes back where it was, so that no other span is needed.
            edited_rows = returning.get(span.number, [])
            edited = np.array(edited_rows, np.int64)
            old_size = int(hand.sizes.sum())
            room = 2 * dropped + largest_small_file(old_size)
            edited_sizes = self._folder.sizes[edited]
            fits = np.cumsum(edited_sizes) <= room
            back = edited[fits]
            added.difference_update(back.tolist())
            coming_back = Hand.of_whole(back, self._folder.sizes)
            hand = Hand.joined([staying, coming_back])
            if len(hand.rows):
                plans.append(self._recomputed(hand, span))
        if added:
            added_rows = np.array(sorted(added), np.int64)
            plans += self._added(added_rows)
        return self._with_parity_for_added(plans)

    def _added(self, rows: Integers) -> list[SpanPlan]:
        """Plan new spans for the files in these rows."""
        plans = []
        for hand in self._dealer.deal(np.sort(rows)):
            span = self._dealer.span_for(hand, 0)._replace(added_later=True)
            plans.append(SpanPlan(Making.COMPUTE, span))
        return plans

    def _joinable(self) -> set[int]:
        """Return the numbers of the spans of added files, if those can be dealt again.

        A file is dealt whole, so none of them may have a piece in another span.
        """
        is_added = np.zeros(len(self._folder.sizes), bool)
        added = [span for span in self._spans if span.added_later]
        for span in added:
            is_added[_rows_of_files(span.hand)] = True
        for span in self._spans:
            if span.added_later:
                continue
            if is_added[_rows_of_files(span.hand)].any():
                return set()
        return {span.number for span in added}

    def _recomputed(self, hand: Hand, old: OldSpan) -> SpanPlan:
        """Plan to compute an old span again, with the entries of this hand."""
        # Pieces are checked by their old checksums, so with those the block size stays.
        whole_sizes = self._folder.sizes[hand.rows]
        has_pieces = (hand.sizes < whole_sizes).any()
        block_size = old.geometry.block_size if has_pieces else 0
        share = _MARGIN * self._least_share
        span = self._dealer.span_for(hand, share, block_size)
        span = span._replace(added_later=old.added_later)
        return SpanPlan(Making.COMPUTE, span, old)

    def _with_parity_for_added(self, plans: list[SpanPlan]) -> list[SpanPlan]:
        """Raise the parity of the new spans of added files.

        It covers as many bytes as must be safe to lose, but no more than those files have.
        """

        def is_new(plan: SpanPlan) -> bool:
            return plan.making is Making.COMPUTE and plan.span.added_later

        size = _data_size([plan for plan in plans if is_new(plan)])
        must_be_safe = _MARGIN * self._least_share * self._folder.pooled
        share = min(1.0, must_be_safe / max(size, 1))
        stronger = []
        for plan in plans:
            if is_new(plan):
                padded_size = plan.coded.load.padded.sum()
                needed = math.ceil(share * padded_size)
                parity = max(plan.span.parity, needed)
                plan = plan._replace(span=plan.span._replace(parity=parity))
            stronger.append(plan)
        return stronger

    def _is_weak(self, plans: list[SpanPlan]) -> bool:
        """Tell whether too little of the promise holds, where dealing afresh would mend that."""
        if not self._dealer.protection.promises_a_share:
            return False
        for old in self._spans:
            if sure_rows(old.code, old.geometry) < old.geometry.parity_rows:
                return False  # It is not known what such a code restores.
        protection = self._dealer.protection
        own = [plan.as_written(protection) for plan in _without_held(plans)]
        total = self._folder.total
        wanted = int(self._least_share * self._folder.pooled)
        safe_loss = min(safe_losses(self._folder, own), default=total)
        return safe_loss < min(wanted, total)

    def _is_worthwhile(self, plans: list[SpanPlan], afresh: list[SpanPlan]) -> bool:
        """Tell whether `plans`, which reuse old spans, are better than to deal `afresh`."""
        own = _without_held(plans)
        computed = _made_by(Making.COMPUTE, own)
        added = [plan for plan in own if plan.span.added_later]
        if self._is_weak(plans):
            return False
        # Added files that only share their parity must have been dealt together.
        in_part = set()
        for plan in added:
            coded = plan.coded
            if not coded.is_wholly_restorable:
                in_part.add(coded.update)
        if len(in_part) > 1 and self._dealer.protection.is_adjustable:
            return False
        if len(added) > _MOST_ADDED_SPANS + len(computed):
            return False
        if _stored_size(own) > limits.MOST_GROWTH_AFTER_REWRITE * _stored_size(afresh):
            return False
        # Past these shares, dealing afresh reads little more, and puts off the next time.
        total = self._folder.total
        if 3 * _data_size(computed) > 2 * total:
            return False
        return 4 * _data_size(added) <= total


def kept_span(old: OldSpan) -> SpanPlan:
    """Plan to keep a span. What is dropped from it is retired, and uses up some of its parity."""
    dropped = old.hand.rows == DROPPED
    hand = old.hand.where(~dropped)
    parity = parity_left(old.code, old.geometry, old.hand.sizes, dropped)
    span = NewSpan(hand, old.geometry.block_size, parity, old.added_later)
    return SpanPlan(Making.KEEP, span, old)


def can_do_without(old: OldSpan, erased: Flags) -> bool:
    """Tell whether a span has enough parity left if these entries are gone for good."""
    geometry = old.geometry
    parity = sure_parity(old.code, geometry)
    if parity >= geometry.data_blocks * geometry.block_size:
        return True
    left = parity_left(old.code, geometry, old.hand.sizes, erased)
    return left >= (1 - limits.MOST_RETIRED) * parity


def held_span(old: OldSpan) -> SpanPlan:
    """Plan for the held records of a span whose other files are computed again."""
    hand = old.hand.where(old.hand.rows == HELD)
    span = NewSpan(hand, old.geometry.block_size)
    return SpanPlan(Making.HOLD, span, old)


def _made_by(making: Making, plans: list[SpanPlan]) -> list[SpanPlan]:
    return [plan for plan in plans if plan.making is making]


def _without_held(plans: list[SpanPlan]) -> list[SpanPlan]:
    return [plan for plan in plans if plan.making is not Making.HOLD]


def _rows_of_files(hand: Hand) -> Integers:
    """Return the rows of a hand without those that are DROPPED or HELD."""
    rows: Integers = hand.rows[hand.rows >= 0]
    return rows


def _data_size(plans: list[SpanPlan]) -> int:
    return sum(int(plan.hand.sizes.sum()) for plan in plans)


def _stored_size(plans: list[SpanPlan]) -> int:
    """Estimate what the spans take, without those that have only held records."""
    size = 0
    for plan in plans:
        has_file = plan.hand.rows >= 0
        if has_file.any() or not len(has_file):
            span = plan.span._replace(hand=plan.hand.where(has_file))
            size += span.estimated_size
    return size
