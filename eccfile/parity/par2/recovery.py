"""The recovery of a PAR2 set: the cheapest step first, and each step only on what is left."""

import logging
import os
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cached_property

import numpy as np

from eccfile.blocks.positions import position_of
from eccfile.blocks.recovery.copies import in_steps
from eccfile.blocks.recovery.inputs import SpanBlocks, Stretch
from eccfile.blocks.recovery.result import CopyUse, SpanResult
from eccfile.blocks.table import BlockTable, Proof
from eccfile.errors import FormatError
from eccfile.parity.copies import Copy
from eccfile.parity.entry import EntryTable
from eccfile.parity.par2.assembling import Assembler
from eccfile.parity.par2.decoding import Decoder
from eccfile.parity.par2.description import HEAD_SIZE, Description, Member
from eccfile.parity.par2.finding import set_id_of
from eccfile.parity.par2.locating import Joined, Locator, joined_files
from eccfile.parity.par2.packets import RecoverySlice, md5
from eccfile.parity.par2.slices import SliceTable
from eccfile.platform import system
from eccfile.storage.identity import identity_of
from eccfile.storage.sources import Source
from eccfile.storage.spool import Spool
from eccfile.text import as_text, format_size
from eccfile.work import Work

# Equal slices make much of little. A repair may make this many times what it has to work from.
_MOST_GROWTH, _ALWAYS_ALLOWED = 128, 16 << 20

_log = logging.getLogger(__name__)


class Recovery:
    """Holds what the steps share. The first entries are the members, and the rest are folders.

    The last of the `copies` is the set's own folder. `recovery_slices` looks for misnamed volumes
    too, so it is called only if something is wrong.
    """

    def __init__(
        self,
        description: Description,
        entries: EntryTable,
        inputs: SpanBlocks,
        homes: Sequence[int],
        copies: Sequence[Copy],
        recovery_slices: Callable[[], Mapping[int, RecoverySlice]],
        work: Work,
    ) -> None:
        self._description = description
        self._members = description.members
        self._entries = entries
        self._inputs = inputs
        self._homes = homes
        self._copies = copies
        self._work = work
        self._recovery_slices = recovery_slices
        self._sources = inputs.locations.sources
        table = BlockTable(inputs.locations, inputs.checksum, inputs.checksums, inputs.has_checksum)
        self._assembler = Assembler(table, self._members, work)
        # The copy that each searched source belongs to, by the source's index.
        self._owners: dict[int, int] = {}
        self._given = [0] * len(copies)
        self._margin_used = 0.0
        self._lacking = 0

    def run(self) -> SpanResult:
        assembler = self._assembler
        members = self._members
        sizes = [self._sources[home].size for home in self._homes]
        assembler.check_in_place([n for n, each in enumerate(members) if 0 < each.size == sizes[n]])
        intact = [n for n, verified in enumerate(assembler.verified) if verified]
        # A wrong slice that has the right CRC-32 shows only in its file's MD5.
        for strict in (False, True):
            wrong = [
                n for n, each in enumerate(members) if each.slices and not assembler.verified[n]
            ]
            if not wrong:
                break
            slices = SliceTable(self._description, self._sources, self._homes, self._work)
            slices.strict = strict
            self._recover_slices(slices, intact, wrong)
            assembler.take_from(slices, wrong)
            if all(
                assembler.verified[n] or not slices.good(np.array(members[n].slices)).all()
                for n in wrong
            ):
                break
        folders = len(self._entries) - len(members)
        blocks = self._inputs.layout.blocks
        return SpanResult(
            inputs=self._inputs,
            table=assembler.table,
            first_blocks=assembler.first + assembler.first[-1:] * folders,
            verified=assembler.verified + [True] * folders,
            unverifiable=(),
            hashers={},
            first_reading=np.zeros(blocks, np.uint64),
            needed=np.ones(blocks, bool),
            margin_used=min(1.0, self._margin_used),
            copies=[CopyUse(count > 0, count) for count in self._given[:-1]],
            slices_lacking=self._lacking,
        )

    def _recover_slices(
        self, slices: SliceTable, intact: Sequence[int], wrong: Sequence[int]
    ) -> None:
        for number in intact:
            slices.accept(np.array(self._members[number].slices, np.int64), Proof.DIGEST)
        self._work.begin("checking", int(slices.lengths[~slices.good()].sum()))
        slices.check(np.flatnonzero(~slices.good()))
        slices.take_duplicates()
        recovery = self._recovery_slices()
        locator = Locator(slices, self._work)
        decoder = Decoder(slices, recovery, self._work)
        at_hand = sum(source.size for source in {each.source for each in recovery.values()})
        # How many slices were bad when each way of decoding was last tried.
        tried: dict[Callable[[], None], int] = {}

        def done(*ways: Callable[[], None]) -> bool:
            self._refuse_growth(slices, at_hand)
            for way in ways:
                if 0 < (left := int(np.count_nonzero(~slices.good()))) != tried.get(way):
                    way()
                    tried[way] = int(np.count_nonzero(~slices.good()))
                    _log.info(
                        "%d of %d slices were bad, and %d are", left, len(slices.crcs), tried[way]
                    )
            return bool(slices.good().all())

        def search_members(numbers: Sequence[int]) -> None:
            if not done():
                locator.search(locator.unexplained(self._homes[number] for number in numbers))

        resized = [n for n in wrong if self._sources[self._homes[n]].size != self._members[n].size]
        search_members(resized)
        if decoder.shortfall():
            search_members(sorted(set(wrong) - set(resized)))
        all_ways = (decoder.solve, decoder.correct, decoder.solve)
        patience = 2 * int(slices.lengths.sum())
        sizes = {self._members[number].size for number in wrong}
        for step in in_steps(self._strays(slices, wrong)) if not done() else ():
            # A file of the right size is checked sooner than the code solves for it.
            likely = any(stretch.stop in sizes for stretch in step)
            if done(*(all_ways if patience < 0 else all_ways[: not likely])):
                break
            self._search_strays(slices, locator, step, wrong)
            patience = (
                patience - sum(stretch.stop for stretch in step) if patience >= 0 else 1 << 62
            )
        done(*all_ways)
        self._margin_used = decoder.margin_used
        owners = [
            self._owners.get(index) for index in slices.locations.source[slices.good()].tolist()
        ]
        self._given = [owners.count(number) for number in range(len(self._copies))]
        volumes = Counter(recovery[exponent].source for exponent in decoder.used)
        for number, copy in enumerate(self._copies[:-1] if volumes else ()):
            self._given[number] += sum(volumes[file] for file in copy.all_files())
        # Enough recovery slices do not always determine the bad ones. Then one more may.
        self._lacking = 0 if slices.good().all() else max(1, decoder.shortfall())

    def _strays(self, slices: SliceTable, wrong: Sequence[int]) -> Iterator[Stretch]:
        """Yield the other files that may hold slices, the likeliest first."""
        own = {identity_of(self._sources[home]) for home in self._homes}
        lacking = [n for n in wrong if not slices.good(np.array(self._members[n].slices)).all()]
        seen: set[object] = set(own)

        def is_other(source: Source) -> bool:
            return identity_of(source) not in own

        singles = [file for copy in self._copies if (file := copy.counterpart(None))]
        for number, copy in enumerate(self._copies):
            named = (copy.counterpart(self._entries.names[n]) for n in lacking)
            pieces = copy.files() or (singles if copy.counterpart(None) in singles[:1] else ())
            joined = joined_files(filter(is_other, pieces))
            rest = (stretch.source for stretch in copy.likeliest_first(self._entries, lacking))
            leaves = {system.path.basename(as_text(self._entries.names[n])) for n in lacking}
            first = [each for each in joined if each.leaf in leaves]
            for files in (first, filter(None, named), rest, joined):
                for file in files:
                    key = identity_of(file)
                    if key not in seen and set_id_of(file) != self._description.set_id:
                        seen.add(key)
                        if file in first:
                            seen.update(map(identity_of, file.pieces))
                        self._owners[len(self._sources)] = number
                        self._sources.append(file)
                        yield Stretch(file, 0, file.reach(None))

    def _search_strays(
        self, slices: SliceTable, locator: Locator, step: Sequence[Stretch], wrong: Sequence[int]
    ) -> None:
        index_of = {self._sources[index]: index for index in self._owners}
        nowhere = slices.is_nowhere()
        absent: dict[int, list[int]] = {}
        for number in (n for n in wrong if nowhere[self._members[n].slices].all()):
            absent.setdefault(self._members[number].size, []).append(number)
        for source, _, size in step:
            for number in absent.get(size, []):
                if self._may_be(number, source):
                    self._adopt(slices, self._members[number], index_of[source])
                    absent[size].remove(number)
                    break
        locator.search(locator.unexplained(index_of[stretch.source] for stretch in step))

    def _may_be(self, number: int, source: Source) -> bool:
        """Whether a file of a member's size is that member, by its name or by its first bytes."""
        if isinstance(source, Joined) and os.fsencode(source.leaf) == system.path.basename(
            self._entries.names[number]
        ):
            return True
        head = source.read(0, min(HEAD_SIZE, source.size))
        return md5(head.data).digest() == self._members[number].head_digest

    def _adopt(self, slices: SliceTable, member: Member, index: int) -> None:
        """Expect a member's slices in another file, so that even its damaged ones are of use."""
        rows = np.array(member.slices)
        rows = rows[~slices.good(rows)]
        slices.locations.move(rows, index, position_of((rows - member.slices.start) * slices.size))
        slices.check(rows)
        if not member.checksums and self._sources[index].digest(md5) == member.digest:
            slices.accept(rows, Proof.DIGEST)

    @cached_property
    def _misnamed_size(self) -> int:
        """The bytes of the files that may be members under other names, and are not searched yet.

        A blank member is known before any search, because its slices are all zeros.
        """
        wanted = Counter(member.size for member in self._members)
        files = [file for copy in self._copies for file in copy.all_files()]
        found = Counter(file.size for file in [*files, *joined_files(files)])
        return sum(size * count for size, count in (wanted & found).items())

    def _refuse_growth(self, slices: SliceTable, at_hand: int) -> None:
        used = (
            self._sources[index] for index in set(slices.locations.source.tolist()) if index >= 0
        )
        at_hand += sum(source.size for source in used if not isinstance(source, Spool))
        made = int(slices.lengths[slices.good()].sum())
        allowed = _MOST_GROWTH * at_hand + _ALWAYS_ALLOWED
        if made > allowed and made > allowed + self._misnamed_size:
            raise FormatError(
                f"it would make {format_size(made)} of files out of {format_size(at_hand)}, which "
                "is refused as a trap; nothing was written"
            )
