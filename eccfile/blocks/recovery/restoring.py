"""Restores the blocks of a span that are not good in their place, by the cheapest step first."""

import logging
from collections.abc import Iterator, Sequence
from itertools import tee

import numpy as np

from eccfile.arrays import Flags, Integers
from eccfile.blocks.recovery.copies import CopyBlocks
from eccfile.blocks.recovery.erasures import solve_in_passes, suits_one_pass
from eccfile.blocks.recovery.inputs import Region, SpanInputs
from eccfile.blocks.recovery.mending import Mender
from eccfile.blocks.recovery.neighbours import follow_neighbours, try_file_ends, usual_anchors
from eccfile.blocks.recovery.result import CopyUse
from eccfile.blocks.recovery.rot import correct_in_passes
from eccfile.blocks.recovery.search import search
from eccfile.blocks.recovery.stripes import decode_stripes
from eccfile.blocks.recovery.sweep import sweep_stripes
from eccfile.blocks.table import BlockTable, Origin
from eccfile.coding.stripes import ErrorSums
from eccfile.work import Work

# So many bad blocks are mended sooner than their stripes are read.
_FEW_BLOCKS = 512
# Where a larger share of the blocks is bad, too many have several faults.
_MOST_TO_MEND = 0.4

_log = logging.getLogger(__name__)


class Restorer:
    """Takes each step only on the `needed` blocks that the steps before have left.

    File i has the blocks from `first_blocks[i]` up to `first_blocks[i + 1]`.
    """

    def __init__(
        self,
        inputs: SpanInputs,
        table: BlockTable,
        needed: Flags,
        first_blocks: Sequence[int],
        work: Work,
    ) -> None:
        self._inputs = inputs
        self._layout = inputs.layout
        self._table = table
        self._needed = needed
        self._first_blocks = first_blocks
        self._work = work
        mend = inputs.checksum.mend
        self._mender = Mender(table, mend, work) if mend else None
        self._copies = [CopyBlocks(copy, table) for copy in inputs.copies]
        self._given: dict[CopyBlocks, int] = {}
        self._regions, self._early_regions = tee(inputs.regions)
        #: The most check symbols that any column has needed.
        self.most_used = 0

    def restore(self) -> list[CopyUse]:
        """Restore all that can be, and tell what each other copy was worth."""
        related = [copy.is_related() for copy in self._copies]
        is_done = self._done("checking each block in its place") or self._find_and_decode()
        if not is_done:
            self._try_last_resorts()
        uses = []
        for copy, is_related in zip(self._copies, related, strict=True):
            given = self._given.get(copy, 0)
            use = CopyUse(related=is_related or given > 0, blocks=given)
            uses.append(use)
        return uses

    def search_early(self) -> None:
        """Find the blocks that have only moved, so that they are not taken for lost."""
        table = self._table
        regions = next(self._early_regions)
        own = self._sources_of_bad_blocks()
        in_own_files = [region for region in regions if region.source in own]
        search(table, in_own_files, self._work, by_bit=False, thorough=True)
        skipped = own | self._sound_sources()
        elsewhere = [region for region in regions if region.source not in skipped]
        search(table, elsewhere, self._work, by_bit=False, thorough=False)
        follow_neighbours(table, table.anchors(), table.check)
        try_file_ends(table)

    def _find_and_decode(self) -> bool:
        """Take the steps that damage of any usual kind needs, and say whether they were enough."""
        table = self._table
        # Where nothing suggests that bytes have moved, decoding is cheaper than a search.
        if not (self._inputs.may_have_moved or self._copies):
            table.take_duplicates()
            self._mend(shifted=False)
            self._decode(errors=False)
            if self._done("solving for the bad blocks"):
                return True
        # A stripe is decoded again only if one of its blocks has changed since the last time.
        changed: Flags = np.ones(self._layout.blocks, bool)
        for regions, thorough in self._searches():
            for by_bit in (False, True):
                missing = ~table.good()
                search(table, regions, self._work, by_bit=by_bit, thorough=thorough)
                changed |= self._place_by_neighbours()
                table.take_duplicates()
                self._take_from_copies()
                self._mend(shifted=True)
                changed |= missing & table.good()
                self._decode(errors=by_bit, only=changed)
                if by_bit:
                    self._sweep(only=changed)
                if self._done("searching by bit" if by_bit else "searching by byte"):
                    return True
            changed[:] = False
        return False

    def _place_by_neighbours(self) -> Flags:
        """Place the blocks that a search has not found. Returns which followed a neighbour."""
        table = self._table
        landmarks = self._inputs.landmarks()
        moved = follow_neighbours(table, table.anchors(), table.check, landmarks)
        if self._mender:
            self._mender.forget(moved)
        try_file_ends(table)
        return moved

    def _take_from_copies(self) -> None:
        """Ask each copy once for its blocks, as long as any are lacking."""
        for copy in self._copies:
            if copy not in self._given and self._lacks_any():
                self._given[copy] = copy.give_blocks(self._work)

    def _try_last_resorts(self) -> None:
        """Try each block by its checksum, search folders that are copies, and distrust anchors."""
        table = self._table
        at_first = self._table.good()
        self._mend(shifted=True, at_any_cost=True)
        self._decode(errors=False, only=table.good() & ~at_first)
        for copy in self._copies:
            if not self._lacks_any():
                break
            for count in copy.search_elsewhere(self._lacking_files(), self._work):
                given_before = self._given.get(copy, 0)
                self._given[copy] = given_before + count
                if count:
                    self._decode(errors=False)
                if self._done("searching a folder by content"):
                    return
        self._decode(errors=True, only=table.good() & ~at_first)
        if self._lacks_any() and self._has_bad_blocks_adrift():
            moved = follow_neighbours(table, usual_anchors(table), table.check)
            self._decode(errors=True, only=moved)

    def _sources_of_bad_blocks(self) -> set[int]:
        bad = ~self._table.good()
        sources = self._table.locations.source[bad]
        return set(sources.tolist())

    def _lacking_files(self) -> list[int]:
        """List the files that have a bad block."""
        data = slice(self._layout.data_blocks)
        bad = np.flatnonzero(~self._table.good(data))
        owners = np.searchsorted(self._first_blocks, bad, "right") - 1
        files: list[int] = np.unique(owners).tolist()
        return files

    def _mend(self, *, shifted: bool, at_any_cost: bool = False) -> None:
        """Mend blocks by their checksums, where that is likely to be quicker than the code."""
        if not (self._mender and self._lacks_any()):
            return
        among = self._mender.candidates()
        if not at_any_cost:
            self._keep_worth_mending(among)
        if among.any():
            self._mender.mend_in_place(among)
            if shifted:
                self._mender.mend_shifted(among)
            mended = self._table.good(among).sum()
            _log.info("checksums alone mended %d blocks", mended)

    def _keep_worth_mending(self, among: Flags) -> None:
        """Clear the flags of the blocks that are better left to the code."""
        layout = self._layout
        count = np.count_nonzero(among)
        if count <= _FEW_BLOCKS:
            return
        if count > _MOST_TO_MEND * layout.blocks:
            among[:] = False
            return
        bad_counts = layout.count_per_stripe(~self._table.good())
        lacks_parity = bad_counts > layout.parity_rows
        for blocks in self._table.locations.batches(among):
            _, stripes = layout.place_of(blocks)
            among[blocks] = lacks_parity[stripes]

    def _searches(self) -> Iterator[tuple[list[Region], bool]]:
        """Yield the regions to search and whether to be thorough, cheapest first.

        They are asked for one at a time, because a wide search reads a pipe to its end.
        """
        for number, regions in enumerate(self._regions):
            sound = self._sound_sources()
            left = [region for region in regions if region.source not in sound]
            if number == 0:
                yield left, False
            yield left, True

    def _sound_sources(self) -> set[int]:
        """Return the sources of the files whose piece in this span is whole in its place.

        They need no search, because their other bytes belong to other spans.
        """
        inputs = self._inputs
        first = self._first_blocks
        in_place = self._table.comes_from(Origin.IN_PLACE)
        firsts = []
        for file, offset in enumerate(inputs.offsets):
            is_a_piece = offset or file in inputs.continued
            if not (is_a_piece and inputs.sizes[file]):
                continue
            own = slice(first[file], first[file + 1])
            if in_place[own].all():
                firsts.append(first[file])
        parity_file = self._home_sources([self._layout.blocks - 1])
        return self._home_sources(firsts) - parity_file

    def _home_sources(self, blocks: list[int]) -> set[int]:
        """Return the indexes of the sources in which these blocks belong."""
        numbers = np.array(blocks, np.int64)
        sources, _ = self._inputs.locations.home_of(numbers)
        return set(sources.tolist())

    def _done(self, step: str) -> bool:
        """Log how many needed blocks a step has left bad, and say whether that is none."""
        left = np.count_nonzero(~self._table.good(self._needed))
        _log.info("after %s, %d of %d blocks are still bad", step, left, self._needed.sum())
        return not left

    def _decode(self, *, errors: bool, only: Flags | None = None) -> None:
        """Decode the stripes that lack a needed block, for erasures or also for `errors`.

        If `only` is given, a stripe is left out unless one of its blocks is flagged there.
        """
        table = self._table
        layout = self._layout
        work = self._work
        stripes = self._stripes_to_decode(errors, only)
        if not len(stripes):
            return
        code = self._inputs.load_code()
        sums = None
        if suits_one_pass(layout, stripes, work):
            sums = code.running_sums()
        if sums and not errors:
            used = solve_in_passes(table, layout, sums, stripes, ~table.good(), work)
            self._note_use(used)
            return
        if isinstance(sums, ErrorSums) and table.has_checksum.all():
            used = correct_in_passes(table, layout, sums, stripes, work)
            self._note_use(used)
            stripes = self._stripes_to_decode(errors, only)
        if len(stripes):
            copies = [copy.locations for copy, count in self._given.items() if count]
            used = decode_stripes(table, layout, code, stripes, work, errors, copies)
            self._note_use(used)

    def _sweep(self, only: Flags) -> None:
        """Sweep the stripes that lack a needed block, and have a block that `only` flags."""
        table = self._table
        has_moved = self._inputs.may_have_moved or self._has_bad_blocks_adrift()
        if not (has_moved and table.has_checksum.all()):
            return
        stripes = self._stripes_to_decode(errors=True, only=only)
        if len(stripes):
            code = self._inputs.load_code()
            used = sweep_stripes(table, self._layout, code, stripes, self._work)
            self._note_use(used)

    def _stripes_to_decode(self, errors: bool, only: Flags | None) -> Integers:
        """List the stripes that lack a needed block, and that the code may be able to decode."""
        layout = self._layout
        bad = ~self._table.good()
        wanted = layout.count_per_stripe(bad & self._needed) > 0
        if only is not None:
            wanted &= layout.count_per_stripe(only) > 0
        if not errors:
            wanted &= layout.count_per_stripe(bad) <= layout.parity_rows
        elif wanted.any():
            wanted &= ~self._hopeless_stripes(bad)
        return np.flatnonzero(wanted)

    def _note_use(self, check_symbols: int) -> None:
        self.most_used = max(self.most_used, check_symbols)

    def _hopeless_stripes(self, bad: Flags) -> Flags:
        """Flag the stripes that lack more whole blocks of missing files than they have parity."""
        locations = self._table.locations
        is_absent = locations.source_sizes() == 0
        gone = bad & is_absent[locations.source]
        gone &= locations.length == locations.block_size
        gone_counts = self._layout.count_per_stripe(gone)
        hopeless: Flags = gone_counts > self._layout.parity_rows
        if self._copies:
            hopeless[:] = False  # A copy may have parts of those blocks.
        elif hopeless.any() and not self._inputs.load_code().running_sums():
            hopeless[:] = False  # Another kind of code may give some of them.
        return hopeless

    def _has_bad_blocks_adrift(self) -> bool:
        bad = ~self._table.good()
        return bool(self._table.adrift(bad).any())

    def _lacks_any(self) -> bool:
        return not self._table.good(self._needed).all()
