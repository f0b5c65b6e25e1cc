"""Recovers a PAR2 set. The cheapest step comes first, and each works only on what is left."""

import logging
import os
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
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
_MOST_GROWTH = 128
# It may make so many bytes more in any case.
_ALWAYS_ALLOWED = 16 << 20
# No search reads so many bytes.
_ENDLESS = 1 << 62

_log = logging.getLogger(__name__)


class Recovery:
    """Recovers the members of a set, and holds what the steps of that share.

    The first `entries` are the members, and the rest are folders.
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
        """Hash the members in their places, and recover the slices of those that are wrong."""
        assembler = self._assembler
        members = self._members
        numbers = range(len(members))
        not_empty = [n for n in numbers if members[n].size]
        rightly_sized = [n for n in not_empty if self._has_its_size(n)]
        assembler.check_in_place(rightly_sized)
        intact = [n for n in numbers if assembler.verified[n]]
        # A wrong slice that has the right CRC-32 shows only in its file's MD5.
        for strict in (False, True):
            wrong = [n for n in self._unverified(numbers) if members[n].slices]
            if not wrong:
                break
            slices = SliceTable(self._description, self._sources, self._homes, self._work)
            slices.strict = strict
            self._recover_slices(slices, intact, wrong)
            assembler.take_from(slices, wrong)
            still_wrong = (members[n] for n in self._unverified(wrong))
            if not any(slices.has_all_of(member) for member in still_wrong):
                break
        return self._result()

    def _unverified(self, numbers: Iterable[int]) -> list[int]:
        """Pick the members whose MD5 is not known to hold."""
        verified = self._assembler.verified
        return [number for number in numbers if not verified[number]]

    def _has_its_size(self, number: int) -> bool:
        """Tell whether the file in a member's place has the size that the set records."""
        file = self._sources[self._homes[number]]
        return file.size == self._members[number].size

    def _result(self) -> SpanResult:
        assembler = self._assembler
        folders = len(self._entries) - len(self._members)
        blocks = self._inputs.layout.blocks
        # A folder has no blocks, so it starts where the last member ends.
        folder_starts = [assembler.first[-1]] * folders
        given_by_copies = self._given[:-1]  # The last one is the set's own folder.
        return SpanResult(
            inputs=self._inputs,
            table=assembler.table,
            first_blocks=assembler.first + folder_starts,
            verified=assembler.verified + [True] * folders,
            unverifiable=(),
            hashers={},
            first_reading=np.zeros(blocks, np.uint64),
            needed=np.ones(blocks, bool),
            margin_used=min(1.0, self._margin_used),
            copies=[CopyUse(count > 0, count) for count in given_by_copies],
            slices_lacking=self._lacking,
        )

    def _recover_slices(
        self, slices: SliceTable, intact: Sequence[int], wrong: Sequence[int]
    ) -> None:
        """Make as many slices good as can be, by checking, searching and decoding."""
        for number in intact:
            member = self._members[number]
            rows = np.array(member.slices, np.int64)
            slices.accept(rows, Proof.DIGEST)
        unchecked = np.flatnonzero(~slices.good())
        unchecked_size = int(slices.lengths[unchecked].sum())
        self._work.begin("checking", unchecked_size)
        slices.check(unchecked)
        slices.take_duplicates()
        recovery = self._recovery_slices()
        locator = Locator(slices, self._work)
        decoder = Decoder(slices, recovery, self._work)
        volumes = {each.source for each in recovery.values()}
        at_hand = sum(volume.size for volume in volumes)
        # How many slices were bad when each way of decoding was last tried.
        tried: dict[Callable[[], None], int] = {}

        def is_done_after(ways: Sequence[Callable[[], None]]) -> bool:
            """Try these ways of decoding, and say whether all slices are then good."""
            self._refuse_growth(slices, at_hand)
            for way in ways:
                left = slices.count_bad()
                if left and left != tried.get(way):
                    way()
                    tried[way] = slices.count_bad()
                    total = len(slices.crcs)
                    _log.info("%d of %d slices were bad, and %d are", left, total, tried[way])
            return bool(slices.good().all())

        def search_members(numbers: Sequence[int]) -> None:
            if not is_done_after([]):
                homes = [self._homes[number] for number in numbers]
                locator.search(locator.unexplained(homes))

        resized = [number for number in wrong if not self._has_its_size(number)]
        search_members(resized)
        if decoder.shortfall():
            rightly_sized = set(wrong) - set(resized)
            search_members(sorted(rightly_sized))

        all_ways = [decoder.solve, decoder.correct, decoder.solve]
        # Once so many bytes of strays have been searched, all ways of decoding get one try.
        patience = 2 * int(slices.lengths.sum())
        sizes = {self._members[number].size for number in wrong}
        if not is_done_after([]):
            for step in in_steps(self._strays(slices, wrong)):
                if patience < 0:
                    ways = all_ways
                elif any(stretch.stop in sizes for stretch in step):
                    ways = []  # A file of the right size is checked sooner than it is solved for.
                else:
                    ways = [decoder.solve]
                if is_done_after(ways):
                    break
                self._search_strays(slices, locator, step, wrong)
                if patience < 0:
                    patience = _ENDLESS
                else:
                    patience -= sum(stretch.stop for stretch in step)
        is_done_after(all_ways)
        self._note_figures(slices, decoder, recovery)

    def _note_figures(
        self, slices: SliceTable, decoder: Decoder, recovery: Mapping[int, RecoverySlice]
    ) -> None:
        """Note how much parity was used, what each copy gave, and how many slices are lacking."""
        self._margin_used = decoder.margin_used
        indexes = slices.locations.source[slices.good()].tolist()
        owners = [self._owners.get(index) for index in indexes]
        copy_numbers = range(len(self._copies))
        self._given = [owners.count(number) for number in copy_numbers]
        volumes = Counter(recovery[exponent].source for exponent in decoder.used)
        if volumes:
            given_copies = self._copies[:-1]  # The last one is the set's own folder.
            for number, copy in enumerate(given_copies):
                for file in copy.all_files():
                    self._given[number] += volumes[file]
        if slices.good().all():
            self._lacking = 0
        else:
            # Enough recovery slices do not always determine the bad ones. Then one more may.
            self._lacking = max(1, decoder.shortfall())

    def _strays(self, slices: SliceTable, wrong: Sequence[int]) -> Iterator[Stretch]:
        """Yield the other files that may hold slices, the likeliest first."""
        own_files = [self._sources[home] for home in self._homes]
        own = set(map(identity_of, own_files))
        lacking = [n for n in wrong if not slices.has_all_of(self._members[n])]
        names = [self._entries.names[number] for number in lacking]
        leaves = {system.path.basename(as_text(name)) for name in names}
        seen: set[object] = set(own)
        counterparts = (copy.counterpart(None) for copy in self._copies)
        singles = [file for file in counterparts if file]
        for number, copy in enumerate(self._copies):
            named = (copy.counterpart(name) for name in names)
            pieces = _possible_pieces(copy, singles)
            stray_pieces = (file for file in pieces if identity_of(file) not in own)
            joined = joined_files(stray_pieces)
            stretches = copy.likeliest_first(self._entries, lacking)
            rest = (stretch.source for stretch in stretches)
            rightly_named = [file for file in joined if file.leaf in leaves]
            for files in (rightly_named, filter(None, named), rest, joined):
                for file in files:
                    key = identity_of(file)
                    if key in seen or self._is_volume(file):
                        continue
                    seen.add(key)
                    if file in rightly_named:
                        seen.update(map(identity_of, file.pieces))
                    self._owners[len(self._sources)] = number
                    self._sources.append(file)
                    yield Stretch(file, 0, file.reach(None))

    def _is_volume(self, file: Source) -> bool:
        """Tell whether a file starts with a packet of this set."""
        return set_id_of(file) == self._description.set_id

    def _search_strays(
        self, slices: SliceTable, locator: Locator, step: Sequence[Stretch], wrong: Sequence[int]
    ) -> None:
        """Search some strays for slices. One that may be an absent member is first taken for it."""
        index_of = {self._sources[index]: index for index in self._owners}
        nowhere = slices.is_nowhere()
        # The members of which nothing has been found, by their size.
        absent: dict[int, list[int]] = {}
        for number in wrong:
            member = self._members[number]
            if nowhere[member.slices].all():
                absent.setdefault(member.size, []).append(number)
        for source, _, size in step:
            for number in absent.get(size, []):
                if self._may_be(number, source):
                    member = self._members[number]
                    self._adopt(slices, member, index_of[source])
                    absent[size].remove(number)
                    break
        indexes = (index_of[stretch.source] for stretch in step)
        locator.search(locator.unexplained(indexes))

    def _may_be(self, number: int, source: Source) -> bool:
        """Tell whether a file of a member's size is that member, by its name or first bytes."""
        if isinstance(source, Joined):
            leaf = system.path.basename(self._entries.names[number])
            if os.fsencode(source.leaf) == leaf:
                return True
        head = source.read(0, min(HEAD_SIZE, source.size))
        head_digest = md5(head.data).digest()
        return head_digest == self._members[number].head_digest

    def _adopt(self, slices: SliceTable, member: Member, index: int) -> None:
        """Expect a member's slices in another file, so that even its damaged ones are of use."""
        rows = np.array(member.slices)
        rows = rows[~slices.good(rows)]
        offsets = (rows - member.slices.start) * slices.size
        slices.locations.move(rows, index, position_of(offsets))
        slices.check(rows)
        source = self._sources[index]
        if not member.checksums and source.digest(md5) == member.digest:
            slices.accept(rows, Proof.DIGEST)

    @cached_property
    def _misnamed_size(self) -> int:
        """Add up the sizes of the files that may be members under other names, without a search.

        A blank member is known before any search, because its slices are all zeros.
        """
        wanted = Counter(member.size for member in self._members)
        files: list[Source] = []
        for copy in self._copies:
            files += copy.all_files()
        files += joined_files(files)
        found = Counter(file.size for file in files)
        in_both = wanted & found
        return sum(size * count for size, count in in_both.items())

    def _refuse_growth(self, slices: SliceTable, at_hand: int) -> None:
        """Raise FormatError if the good slices are far larger than all that they are made from."""
        indexes = set(slices.locations.source.tolist())
        used = [self._sources[index] for index in indexes if index >= 0]
        for source in used:
            if not isinstance(source, Spool):
                at_hand += source.size
        good_lengths = slices.lengths[slices.good()]
        made = int(good_lengths.sum())
        allowed = _MOST_GROWTH * at_hand + _ALWAYS_ALLOWED
        if made > allowed and made > allowed + self._misnamed_size:
            raise FormatError(
                f"it would make {format_size(made)} of files out of {format_size(at_hand)}, which "
                "is refused as a trap; nothing was written"
            )


def _possible_pieces(copy: Copy, singles: Sequence[Source]) -> Iterable[Source]:
    """List the files of a copy that may be pieces of a split file.

    The copies that are `singles` may be pieces together, and the first of them stands for all.
    """
    if files := copy.files():
        return files
    if copy.counterpart(None) in singles[:1]:
        return singles
    return ()
