"""The recovery of one span: it checks the blocks, has the bad ones restored, and hashes files."""

import logging
from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from eccfile import ranges
from eccfile.arrays import Flags
from eccfile.blocks.digests import Deliver, FileDigests, Hasher
from eccfile.blocks.reader import Chunk
from eccfile.blocks.recovery.erasures import is_large
from eccfile.blocks.recovery.in_place import InPlaceCheck
from eccfile.blocks.recovery.inputs import SpanInputs
from eccfile.blocks.recovery.result import SpanResult
from eccfile.blocks.table import BlockTable, Proof
from eccfile.work import Work

if TYPE_CHECKING:
    from eccfile.blocks.recovery.restoring import Restorer

# Where under one in so many stripes is hit, reading those again costs less than a pass.
_FEW_STRIPES = 10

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
        later_pieces = set(np.flatnonzero(inputs.offsets).tolist())
        self._unverifiable = later_pieces - earlier.keys()
        self._unverifiable.difference_update(inputs.proven)
        all_are_asked = inputs.asked is None
        self._needed: Flags = np.full(self._layout.blocks, all_are_asked)
        self._needed[self._layout.data_blocks :] = parity
        self._needed |= self._blocks_of(inputs.asked or ())
        if parity and inputs.retired:  # Lost checksums are made again from the blocks themselves.
            self._needed |= ~inputs.has_checksum
        self._most_used = 0
        self._check = InPlaceCheck(self._table, self._layout, self._digests, work)
        self._is_read_whole = True

    @cached_property
    def _restorer(self) -> "Restorer":
        # Intact data needs none of its many modules.
        from eccfile.blocks.recovery.restoring import Restorer

        return Restorer(self._inputs, self._table, self._needed, self._digests.first, self._work)

    def run(self) -> SpanResult:
        self._check_in_place()
        if not self._table.has_checksum.all():
            self._believe_digests()
        copies = []
        if self._lacks_any() or self._inputs.copies:
            copies = self._restorer.restore()
            self._most_used = max(self._most_used, self._restorer.most_used)
        self._finish_digests()
        files = range(len(self._inputs.sizes))
        verified = [self._judge_file(file) for file in files]
        _log.info("the digest holds for %d of %d files", sum(verified), len(verified))
        to_continue = self._digests.to_continue
        hashers = {file: hasher for file, hasher in to_continue.items() if verified[file]}
        return SpanResult(
            inputs=self._inputs,
            table=self._table,
            first_blocks=self._digests.first,
            verified=verified,
            unverifiable=self._unverifiable,
            hashers=hashers,
            first_reading=self._check.checksums,
            needed=self._needed,
            margin_used=min(1.0, self._most_used / self._layout.parity_rows),
            copies=copies,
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
        if self._are_all_good(first & self._needed):
            may_stop = not self._inputs.may_have_moved and is_large(self._layout)
            check.read(wanted & rest, stop_at_a_burst=may_stop)
        if not self._are_all_good(self._needed & ~check.unread):
            self._solve_while_reading(rest & check.unread, hashing=not is_narrow)
        check.read(wanted)
        if self._lacks_any():
            others |= gone & ~self._table.good()
            check.read(others)
        elif self._inputs.read_whole:
            others[self._layout.data_blocks :] = False  # Nothing needs the parity.
            check.read(others)
        else:
            left_unread = others & check.unread
            self._is_read_whole = not left_unread[data].any()

    def _are_all_good(self, flags: Flags) -> bool:
        return bool(self._table.good(flags).all())

    def _blocks_of(self, files: Iterable[int]) -> Flags:
        flags = np.zeros(self._layout.blocks, bool)
        for file in files:
            flags[self._digests.blocks_of(file)] = True
        return flags

    def _likely_gone(self) -> Flags:
        """Flag the blocks that belong to a file that is missing, emptied or retired."""
        locations = self._table.locations
        gone = self._blocks_of(self._inputs.retired)
        is_empty = locations.source_sizes() == 0
        is_empty[-1] = False  # This one stands for NOWHERE, which is no file.
        if is_empty.any():
            gone |= is_empty[locations.source]
        return gone

    def _solve_while_reading(self, unread: Flags, *, hashing: bool) -> None:
        """Save one reading of the span, where a loss is known before all blocks are read."""
        table = self._table
        layout = self._layout
        has_unread_data = unread[: layout.data_blocks].any()
        if not (has_unread_data and table.has_checksum.all()):
            return
        bad_count = np.count_nonzero(~table.good() & ~unread)
        are_few = _FEW_STRIPES * bad_count < layout.stripes
        span_size = layout.blocks * layout.block_size
        if are_few and self._work.memory.may_be_cached(span_size):
            return  # Decoding reads just the stripes that are hit.
        if self._inputs.copies:
            return  # They may give all that is lacking, even where the code is not installed.
        sums = self._inputs.load_code().running_sums()
        if not sums:
            return
        # Until they are read, the blocks are taken to be right. So nothing searches for them.
        for blocks in table.locations.batches(unread):
            table.accept(blocks)
        if self._inputs.may_have_moved:
            self._restorer.search_early()
        is_still_needed = self._lacks_any()
        table.forget(unread)
        if is_still_needed:
            # A block that may only have moved must be searched for first.
            self._most_used = self._check.read_and_solve(
                unread, sums, hashing=hashing, solve_new_damage=not self._inputs.may_have_moved
            )

    def _believe_digests(self) -> None:
        """Where checksums are lost, let a file's digest vouch for all of its blocks."""
        for file, digest in enumerate(self._inputs.digests):
            own = self._digests.blocks_of(file)
            if self._digests.digests[file] == digest:
                self._table.accept(np.arange(own.start, own.stop), Proof.DIGEST)
            elif not self._table.has_checksum[own].all():
                self._digests.restart(file)

    def _lacks_any(self) -> bool:
        return not self._are_all_good(self._needed)

    def _finish_digests(self) -> None:
        """Hash the rest of each file whose blocks are all good now."""
        digests = self._digests
        table = self._table
        rest = ranges.merged(self._blocks_left_to_hash())
        if len(rest):
            size = ranges.total(rest) * self._layout.block_size
            self._work.begin("confirming", size)

        def confirm(chunk: Chunk) -> int:
            table.checked(chunk)
            for part in reversed(chunk.split()):  # The next chunk waits for the last part.
                digests.feed(part)
            return chunk.data.size

        parts = ranges.packed(rest, table.chunk_blocks)
        for size in table.read_in_order(parts, self._work, confirm):
            self._work.advance(size)

    def _blocks_left_to_hash(self) -> list[tuple[int, int]]:
        """List the unhashed range of blocks of each file that is asked for and is all good."""
        digests = self._digests
        asked = self._inputs.asked
        if asked is None:
            asked = range(len(self._inputs.sizes))
        left = []
        for file in asked:
            if digests.digests[file] is not None:
                continue
            own = digests.blocks_of(file)
            if self._table.good(own).all():
                left.append((digests.next[file], own.stop))
        return left

    def _judge_file(self, file: int) -> bool:
        """Say whether a file's digest holds. If not, distrust the blocks that may be at fault."""
        digest = self._digests.digests[file]
        own = self._digests.blocks_of(file)
        if digest == self._inputs.digests[file]:
            return True
        # Blocks with no checksum take the blame if there are any. Otherwise all do.
        unchecked = ~self._table.has_checksum[own]
        is_disproved = file not in self._unverifiable and digest is not None
        if is_disproved and not unchecked.any():
            self._table.distrust(own, np.ones_like(unchecked))
        else:
            self._table.distrust(own, unchecked)
        return False
