"""The recovery of one span: the cheapest step first, and each step only on what is left."""

import logging
from collections.abc import Iterable, Iterator, Mapping
from itertools import tee

import numpy as np

from eccfile import ranges
from eccfile.arrays import Flags, Integers
from eccfile.blocks.digests import Deliver, FileDigests, Hasher
from eccfile.blocks.reader import Chunk
from eccfile.blocks.table import BlockTable, Origin, Proof
from eccfile.coding.stripes import ErrorSums
from eccfile.recovery.copies import CopyBlocks
from eccfile.recovery.erasures import is_large, solve_in_passes, suits_one_pass
from eccfile.recovery.in_place import InPlaceCheck
from eccfile.recovery.inputs import Region, SpanInputs
from eccfile.recovery.mending import Mender
from eccfile.recovery.neighbours import follow_neighbours, try_file_ends, usual_anchors
from eccfile.recovery.result import CopyUse, SpanResult
from eccfile.recovery.rot import correct_in_passes
from eccfile.recovery.search import search
from eccfile.recovery.stripes import decode_stripes
from eccfile.recovery.sweep import sweep_stripes
from eccfile.work import Work

# So many bad blocks are mended sooner than their stripes are read.
_FEW_BLOCKS = 512
# Where under one in so many stripes is hit, reading those again costs less than a pass.
_FEW_STRIPES = 10
# Where a larger share of the blocks is bad, too many have several faults.
_MOST_TO_MEND = 0.4

_log = logging.getLogger(__name__)


def recover_span(
    inputs: SpanInputs,
    work: Work,
    *,
    parity: bool = True,
    earlier: Mapping[int, Hasher] = {},
    deliver: Deliver | None = None,
) -> SpanResult:
    """Recover the data of a span, and with `parity` its parity too.

    `earlier` has hashed the earlier pieces of each file; without that a piece cannot be verified.
    `deliver` gets a lone file's (offset, bytes) while they are hashed, which saves reading them
    again. They come from any thread, and are right only if the file turns out to be verified.
    """
    return _Recovery(inputs, work, parity, earlier, deliver).run()


def _moved_by(start: int, deliver: Deliver) -> Deliver:
    """Turn offsets in a piece that starts here into offsets in its file."""
    return lambda offset, data: deliver(start + offset, data)


class _Recovery:
    """Holds what the steps of one recovery share."""

    def __init__(
        self,
        inputs: SpanInputs,
        work: Work,
        parity: bool,
        earlier: Mapping[int, Hasher],
        deliver: Deliver | None,
    ) -> None:
        self._inputs = inputs
        self._layout = inputs.layout
        self._work = work
        self._table = BlockTable(
            inputs.locations, inputs.checksum, inputs.checksums, inputs.has_checksum
        )
        self._digests = FileDigests(
            inputs.sizes,
            inputs.layout.block_size,
            inputs.new_hasher,
            earlier,
            inputs.continued,
            work.jobs,
            _moved_by(inputs.offsets[0], deliver) if deliver else None,
        )
        self._unverifiable = set(np.flatnonzero(inputs.offsets).tolist()) - earlier.keys()
        self._unverifiable.difference_update(inputs.proven)
        self._asked = range(len(inputs.sizes)) if inputs.asked is None else inputs.asked
        self._needed: Flags = np.full(self._layout.blocks, inputs.asked is None)
        self._needed[self._layout.data_blocks :] = parity
        self._needed |= self._blocks_of(inputs.asked or ())
        if parity and inputs.retired:  # Lost checksums are made again from the blocks themselves.
            self._needed |= ~inputs.has_checksum
        mend = inputs.checksum.mend
        self._mender = Mender(self._table, mend, work) if mend else None
        self._copies = [CopyBlocks(copy, self._table) for copy in inputs.copies]
        self._given: dict[CopyBlocks, int] = {}
        self._most_used = 0
        self._check = InPlaceCheck(self._table, self._layout, self._digests, work)
        self._is_read_whole = True
        self._regions, self._early_regions = tee(inputs.regions)

    def run(self) -> SpanResult:
        self._check_in_place()
        if not self._table.has_checksum.all():
            self._believe_digests()
        related = [copy.is_related() for copy in self._copies]
        if not (self._done("checking each block in its place") or self._find_and_decode()):
            self._try_last_resorts()
        self._finish_digests()
        verified = [self._judge_file(file) for file in range(len(self._inputs.sizes))]
        _log.info("the digest holds for %d of %d files", sum(verified), len(verified))
        given = [self._given.get(copy, 0) for copy in self._copies]
        return SpanResult(
            inputs=self._inputs,
            table=self._table,
            first_blocks=self._digests.first,
            verified=verified,
            unverifiable=self._unverifiable,
            hashers={n: each for n, each in self._digests.to_continue.items() if verified[n]},
            first_reading=self._check.checksums,
            needed=self._needed,
            margin_used=min(1.0, self._most_used / self._layout.parity_rows),
            copies=[CopyUse(known or n > 0, n) for known, n in zip(related, given, strict=True)],
            is_read_whole=self._is_read_whole,
        )

    def _check_in_place(self) -> None:
        """Check each block where it should be, and hash each file as far as it is good."""
        check = self._check
        for file in self._inputs.proven:
            self._digests.take_as_proven(file, self._inputs.digests[file])
        check.take_as_proven(self._blocks_of(self._inputs.proven))
        data = slice(self._layout.data_blocks)
        wanted = self._needed | (self._inputs.asked is None)
        gone = self._likely_gone()
        others = ~wanted & ~gone
        is_narrow = bool(others[data].any())
        # First come the blocks that may show a loss, so that the rest is read only once.
        first = wanted if is_narrow else wanted & gone
        check.read(first)
        rest = ~first & ~gone
        if self._table.good()[first & self._needed].all():
            may_stop = not self._inputs.may_have_moved and is_large(self._layout)
            check.read(wanted & rest, stop_at_a_burst=may_stop)
        if not self._table.good()[self._needed & ~check.unread].all():
            self._solve_while_reading(rest & check.unread, hashing=not is_narrow)
        check.read(wanted)
        if self._lacks_any():
            check.read(others | (gone & ~self._table.good()))
        elif self._inputs.read_whole:
            others[self._layout.data_blocks :] = False  # Nothing needs the parity.
            check.read(others)
        else:
            self._is_read_whole = not (others & check.unread)[data].any()

    def _blocks_of(self, files: Iterable[int]) -> Flags:
        flags = np.zeros(self._layout.blocks, bool)
        for file in files:
            flags[self._digests.blocks_of(file)] = True
        return flags

    def _likely_gone(self) -> Flags:
        """Which blocks belong to a file that is missing, emptied or retired."""
        locations = self._table.locations
        gone = self._blocks_of(self._inputs.retired)
        # NOWHERE is the index -1, and so the last of these.
        is_empty = np.array([not source.size for source in locations.sources] + [False])
        if is_empty.any():
            gone |= is_empty[locations.source]
        return gone

    def _solve_while_reading(self, unread: Flags, *, hashing: bool) -> None:
        """Save one reading of the span, where a loss is known before all blocks are read."""
        table = self._table
        layout = self._layout
        if not (unread[: layout.data_blocks].any() and table.has_checksum.all()):
            return
        are_few = _FEW_STRIPES * np.count_nonzero(~table.good() & ~unread) < layout.stripes
        if are_few and self._work.memory.may_be_cached(layout.blocks * layout.block_size):
            return  # Decoding reads just the stripes that are hit.
        if self._copies:
            return  # They may give all that is lacking, even where the code is not installed.
        sums = self._inputs.load_code().running_sums()
        if not sums:
            return
        # Until they are read, the blocks are taken to be right. So nothing searches for them.
        for blocks in table.locations.batches(unread):
            table.accept(blocks)
        if self._inputs.may_have_moved:
            self._search_early()
        is_still_needed = self._lacks_any()
        table.forget(unread)
        if is_still_needed:
            # A block that may only have moved must be searched for first.
            self._most_used = self._check.read_and_solve(
                unread, sums, hashing=hashing, solve_new_damage=not self._inputs.may_have_moved
            )

    def _search_early(self) -> None:
        """Find the blocks that have only moved, so that they are not taken for lost."""
        table = self._table
        regions = next(self._early_regions)
        own = set(table.locations.source[~table.good()].tolist())
        in_own_files = [region for region in regions if region.source in own]
        search(table, in_own_files, self._work, by_bit=False, thorough=True)
        elsewhere = [region for region in regions if region.source not in own]
        sound = self._sound_sources()
        elsewhere = [region for region in elsewhere if region.source not in sound]
        search(table, elsewhere, self._work, by_bit=False, thorough=False)
        follow_neighbours(table, table.anchors(), table.check)
        try_file_ends(table)

    def _believe_digests(self) -> None:
        """Where checksums are lost, let a file's digest vouch for all of its blocks."""
        for file, digest in enumerate(self._inputs.digests):
            own = self._digests.blocks_of(file)
            if self._digests.digests[file] == digest:
                self._table.accept(np.arange(own.start, own.stop), Proof.DIGEST)
            elif not self._table.has_checksum[own].all():
                self._digests.restart(file)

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
                landmarks = self._inputs.landmarks()
                changed |= (
                    moved := follow_neighbours(table, table.anchors(), table.check, landmarks)
                )
                if self._mender:
                    self._mender.forget(moved)
                try_file_ends(table)
                table.take_duplicates()
                for copy in self._copies:
                    if copy not in self._given and self._lacks_any():
                        self._given[copy] = copy.give_blocks(self._work)
                self._mend(shifted=True)
                changed |= missing & table.good()
                self._decode(errors=by_bit, only=changed)
                if by_bit:
                    self._sweep(only=changed)
                if self._done("searching by bit" if by_bit else "searching by byte"):
                    return True
            changed[:] = False
        return False

    def _try_last_resorts(self) -> None:
        """Try each block by its checksum, search folders that are copies, and distrust anchors."""
        table = self._table
        at_first = self._table.good()
        self._mend(shifted=True, at_any_cost=True)
        self._decode(errors=False, only=table.good() & ~at_first)
        for copy in self._copies:
            lacking = self._lacking_files()
            for count in copy.search_elsewhere(lacking, self._work) if self._lacks_any() else ():
                self._given[copy] = self._given.get(copy, 0) + count
                if count:
                    self._decode(errors=False)
                if self._done("searching a folder by content"):
                    return
        self._decode(errors=True, only=table.good() & ~at_first)
        if self._lacks_any() and table.adrift(~table.good()).any():
            moved = follow_neighbours(table, usual_anchors(table), table.check)
            self._decode(errors=True, only=moved)

    def _lacking_files(self) -> list[int]:
        bad = np.flatnonzero(~self._table.good(slice(self._layout.data_blocks)))
        files: list[int] = np.unique(
            np.searchsorted(self._digests.first, bad, "right") - 1
        ).tolist()
        return files

    def _mend(self, *, shifted: bool, at_any_cost: bool = False) -> None:
        """Mend blocks by their checksums, where that is likely to be quicker than the code."""
        if not (self._mender and self._lacks_any()):
            return
        layout = self._layout
        among = self._mender.candidates()
        if not at_any_cost and (count := np.count_nonzero(among)) > _FEW_BLOCKS:
            beyond = layout.count_per_stripe(~self._table.good()) > layout.parity_rows
            for blocks in self._table.locations.batches(among):
                among[blocks] = beyond[layout.place_of(blocks)[1]]
            among &= count <= _MOST_TO_MEND * layout.blocks
        if among.any():
            self._mender.mend_in_place(among)
            if shifted:
                self._mender.mend_shifted(among)
            _log.info("checksums alone mended %d blocks", self._table.good(among).sum())

    def _lacks_any(self) -> bool:
        return not self._table.good(self._needed).all()

    def _searches(self) -> Iterator[tuple[list[Region], bool]]:
        """Yield the regions to search and whether to be thorough, cheapest first.

        They are asked for one at a time, because a wide search reads a pipe to its end.
        """
        for number, regions in enumerate(self._regions):
            sound = self._sound_sources()
            left = [region for region in regions if region.source not in sound]
            yield from [(left, True)] if number else [(left, False), (left, True)]

    def _sound_sources(self) -> set[int]:
        """The files whose piece is whole in its place. Their other bytes belong to other spans."""
        inputs = self._inputs
        digests = self._digests
        in_place = self._table.comes_from(Origin.IN_PLACE)
        pieces = (n for n, offset in enumerate(inputs.offsets) if offset or n in inputs.continued)
        firsts = [
            digests.first[n]
            for n in pieces
            if inputs.sizes[n] and in_place[digests.blocks_of(n)].all()
        ]
        parity_file = inputs.locations.home_of(np.array([self._layout.blocks - 1]))[0]
        return set(inputs.locations.home_of(np.array(firsts, np.int64))[0].tolist()) - set(
            parity_file.tolist()
        )

    def _done(self, step: str) -> bool:
        left = np.count_nonzero(~self._table.good(self._needed))
        _log.info("after %s, %d of %d blocks are still bad", step, left, self._needed.sum())
        return not left

    def _decode(self, *, errors: bool, only: Flags | None = None) -> None:
        """Decode the stripes that lack a needed block; if given, `only` those with such a flag."""
        table = self._table
        layout = self._layout
        work = self._work
        stripes = self._stripes_to_decode(errors, only)
        if not len(stripes):
            return
        code = self._inputs.load_code()
        sums = code.running_sums() if suits_one_pass(layout, stripes, work) else None
        if sums and not errors:
            self._note_use(solve_in_passes(table, layout, sums, stripes, ~table.good(), work))
            return
        if isinstance(sums, ErrorSums) and table.has_checksum.all():
            self._note_use(correct_in_passes(table, layout, sums, stripes, work))
            stripes = self._stripes_to_decode(errors, only)
        if len(stripes):
            copies = [copy.locations for copy, count in self._given.items() if count]
            self._note_use(decode_stripes(table, layout, code, stripes, work, errors, copies))

    def _sweep(self, only: Flags) -> None:
        """Sweep the stripes that lack a needed block, and have a block with such a flag."""
        table = self._table
        has_moved = self._inputs.may_have_moved or table.adrift(~table.good()).any()
        if not (has_moved and table.has_checksum.all()):
            return
        stripes = self._stripes_to_decode(errors=True, only=only)
        if len(stripes):
            code = self._inputs.load_code()
            self._note_use(sweep_stripes(table, self._layout, code, stripes, self._work))

    def _stripes_to_decode(self, errors: bool, only: Flags | None) -> Integers:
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
        self._most_used = max(self._most_used, check_symbols)

    def _hopeless_stripes(self, bad: Flags) -> Flags:
        """Which stripes have lost more whole blocks, with their files, than they have parity."""
        locations = self._table.locations
        # NOWHERE is the index -1, and so the last of these.
        is_absent = np.array([not source.size for source in locations.sources] + [True])
        gone = bad & is_absent[locations.source] & (locations.length == locations.block_size)
        hopeless: Flags = self._layout.count_per_stripe(gone) > self._layout.parity_rows
        if self._copies or (hopeless.any() and not self._inputs.load_code().running_sums()):
            hopeless[:] = False  # A copy may have parts of them, and another code may give some.
        return hopeless

    def _finish_digests(self) -> None:
        """Hash the rest of each file whose blocks are all good now."""
        digests = self._digests
        table = self._table
        rest = ranges.merged(
            [
                (digests.next[file], digests.first[file + 1])
                for file in self._asked
                if digests.digests[file] is None and table.good(digests.blocks_of(file)).all()
            ]
        )
        if len(rest):
            self._work.begin("confirming", ranges.total(rest) * self._layout.block_size)

        def confirm(chunk: Chunk) -> int:
            table.checked(chunk)
            for part in reversed(chunk.split()):  # The next chunk waits for the last part.
                digests.feed(part)
            return chunk.data.size

        parts = ranges.packed(rest, table.chunk_blocks)
        for size in table.read_in_order(parts, self._work, confirm):
            self._work.advance(size)

    def _judge_file(self, file: int) -> bool:
        """Say whether a file's digest holds. If not, distrust the blocks that may be at fault."""
        digest = self._digests.digests[file]
        own = self._digests.blocks_of(file)
        if digest == self._inputs.digests[file]:
            return True
        # Blocks with no checksum take the blame if there are any. Otherwise all do.
        unchecked = ~self._table.has_checksum[own]
        all_of_them = file not in self._unverifiable and digest is not None and not unchecked.any()
        self._table.distrust(own, unchecked | all_of_them)
        return False
