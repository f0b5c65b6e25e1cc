"""Presents a PAR2 set as a `ParitySet` with one span."""

import os
import stat
import time
from collections import Counter
from collections.abc import Container, Iterator, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from eccfile.blocks.digests import first_blocks
from eccfile.blocks.layout import StripeLayout
from eccfile.blocks.locations import BlockLocations, ExpectedRange
from eccfile.blocks.recovery.inputs import SpanBlocks
from eccfile.blocks.recovery.result import SpanResult
from eccfile.parity.base import DataSources, ParityFileState, ParitySet, Span
from eccfile.parity.copies import Copy
from eccfile.parity.entry import Entry, EntryTable, Kind
from eccfile.parity.foreign import is_apple_double
from eccfile.parity.native.blocks import CRC64
from eccfile.parity.par2 import packets
from eccfile.parity.par2.description import Description, IncompleteError, Member, describe
from eccfile.parity.par2.finding import has_par2_name, set_id_of
from eccfile.parity.par2.names import folders_of, look_up, safe_names
from eccfile.parity.par2.packets import Packet, RecoverySlice
from eccfile.platform import system
from eccfile.ranges import ceiling
from eccfile.storage.identity import identity_of
from eccfile.storage.paths import UNDO_SUFFIX
from eccfile.storage.sources import Absent, Source
from eccfile.storage.tree import Tree
from eccfile.work import Work

# A block is this large, or a multiple of it.
_BLOCK_SIZE = 4096
# The multiple is chosen so that the data makes no more blocks than about this many.
_MOST_BLOCKS = 1 << 20


class Par2Set(ParitySet):
    """Reads the `files` of a set, of which the first says which set is meant.

    Its data lies in `folder`. That and the `copies` are looked into for more of its files.
    """

    holds_data = False
    is_folder = True
    knows_times = False
    made_for = None
    excludes = ()

    def __init__(
        self, name: str, files: Sequence[Source], folder: str, copies: Sequence[Copy], work: Work
    ) -> None:
        self.source = Absent(name)
        self.stat = files[0].stat
        self._work = work
        self.files: list[Source] = []
        self._packets: list[Packet] = []
        beside = system.path.dirname(name)
        self._own_folder = Copy.of_folder(folder or ".")
        self._places = [*copies, self._own_folder]
        if beside != folder:
            self._places.append(Copy.of_folder(beside or "."))
        self._read(files)
        self._set_id = _choose_set(self._packets, files[0])
        try:
            self.description = self._describe()
        except IncompleteError:
            self._read_misnamed()
            if not self._set_id:
                self._set_id = _choose_set(self._packets, files[0])
            self.description = self._describe()
        if not self.description.has_all_checksums:
            self._read_misnamed()
            self.description = self._describe()
        root = os.fsencode(folder)
        members = self.description.members
        reserved = _reserved_names(name, files)
        names = safe_names(members, root, reserved)
        listed = zip(names, members, strict=True)
        empty_folders = {path for path, member in listed if _is_empty_folder(member)}
        folders = sorted({*folders_of(names), *empty_folders})
        file_names = [path for path in names if path not in empty_folders]
        self.tree = look_up(root, folders, file_names)
        entries = _entries(self.description, names, folders, self.tree)
        self._span = Par2Span(
            number=0,
            size=int(entries.sizes.sum()),
            entries=entries,
            final_digest=None,
            holds_data=False,
            parity_set=self,
        )

    def spans(self, only: Container[int] | None = None) -> Iterator["Par2Span"]:
        if only is None or 0 in only:
            return iter([self._span])
        return iter([])

    def audit(self) -> "Par2Set":
        return self

    def add(self, span: object, result: SpanResult | None) -> None:
        """Do nothing, because the packets alone show what is wrong with the `.par2` files."""

    def result(self) -> ParityFileState:
        """Tell which `.par2` files are damaged. They are never written, so they stay so."""
        own = self._own_packets()
        damaged = {packet.source for packet in own if not packet.sound}
        with_packets = {packet.source for packet in self._packets}
        damaged |= set(self.files) - with_packets
        if own[0].source is not self.files[0]:
            damaged.add(self.files[0])
        return ParityFileState(
            name=self.source.name,
            metadata_damaged=bool(damaged),
            volumes_damaged=tuple(sorted(file.name for file in damaged)),
            creator=self.description.creator,
        )

    def recovery_slices(self, *, everywhere: bool = True) -> dict[int, RecoverySlice]:
        """Find the best slice for each exponent. `everywhere` adds those of misnamed volumes."""
        if everywhere:
            self._read_misnamed()
        return packets.recovery_slices(self._own_packets(), self.description.slice_size)

    def places(self, data: DataSources) -> list[Copy]:
        """List the other places where slices may lie."""
        return [*data.copies, self._own_folder]

    def _describe(self) -> Description:
        own = self._own_packets()
        restored = list(packets.voted(own))
        return describe(own + restored, self._set_id)

    def _own_packets(self) -> list[Packet]:
        """List the packets of this set. In a damaged packet, the set's id may be damaged too."""
        own = []
        for packet in self._packets:
            if packet.sound:
                is_own = packet.set_id == self._set_id
            else:
                is_own = packets.nearly_equal(packet.set_id, self._set_id)
            if is_own:
                own.append(packet)
        return own

    def _read(self, files: Sequence[Source]) -> None:
        self.files += files
        for found in self._work.map(packets.scan, files, most_threads=4):
            self._packets += found

    def _read_misnamed(self) -> None:
        """Look for files of this set that have other names, and read them. This is done once."""
        places = self._places
        self._places = []
        files = {identity_of(file): file for file in self.files}
        known = set(files.values())
        for place in places:
            for file in place.all_files():
                if self._may_be_own(file):
                    files.setdefault(identity_of(file), file)
        new_files = [file for file in files.values() if file not in known]
        self._read(new_files)

    def _may_be_own(self, file: Source) -> bool:
        """Tell whether a file may belong to this set: by its first packet, or else by its name."""
        set_id = set_id_of(file)
        is_named_so = has_par2_name(file.name) and not is_apple_double(file)
        if set_id:
            return packets.nearly_equal(set_id, self._set_id)
        return is_named_so


def _reserved_names(name: str, files: Sequence[Source]) -> list[bytes]:
    """List the names that no member may have: those of the set's own files, and of its history."""
    reserved = [system.path.basename(os.fsencode(file.name)) for file in files]
    index_leaf = os.fsencode(system.path.basename(name))
    reserved.append(index_leaf + UNDO_SUFFIX)
    return reserved


def _is_empty_folder(member: Member) -> bool:
    """Tell whether a member is an empty folder: an empty file whose name ends in a slash."""
    ends_in_slash = member.stored_name.endswith((b"/", b"\\"))
    return ends_in_slash and not member.size


def _choose_set(found: Sequence[Packet], named: Source) -> bytes:
    """Choose the set that most packets of the named file belong to. Damaged ones count little."""
    votes = Counter[bytes]()
    own = [packet for packet in found if packet.source is named]
    for packet in own or found:
        votes[packet.set_id] += 1000 if packet.sound else 1
    if not votes:
        return b""
    [(set_id, _)] = votes.most_common(1)
    return set_id


def _entries(
    description: Description, names: Sequence[bytes], folders: Sequence[bytes], tree: Tree
) -> EntryTable:
    """Make an entry for each member, and then one for each folder that is not a member.

    PAR2 records no modes and no times, so a file keeps its own, and a new one gets the usual.
    """
    allowed = 0o777 & ~system.umask()
    now = time.time_ns()
    entries = []
    unlisted = dict.fromkeys(folders)
    for name, member in zip(names, description.members, strict=True):
        is_folder = name in unlisted and not member.size
        unlisted.pop(name, None)
        if is_folder:
            entries.append(Entry(Kind.FOLDER, name, allowed))
            continue
        if status := tree.stats.get(name):
            mode = stat.S_IMODE(status.mode)
            mtime_ns = status.mtime_ns
        else:
            mode = allowed & 0o666
            mtime_ns = now
        digest = member.digest.ljust(32, b"\0")
        entry = Entry(Kind.FILE, name, mode, mtime_ns, member.size, digest)
        entries.append(entry)
    entries += [Entry(Kind.FOLDER, name, allowed) for name in unlisted]
    return EntryTable.of(entries)


@dataclass(frozen=True)
class Par2Span(Span):
    """The one span of a set. Its blocks are only the units of a repair, and not the slices."""

    parity_set: Par2Set

    def recovery_inputs(self, data: DataSources) -> SpanBlocks:
        sizes = self.entries.sizes.tolist()
        multiple = ceiling(self.size, _BLOCK_SIZE * _MOST_BLOCKS)
        size = _BLOCK_SIZE * max(1, multiple)
        first = first_blocks(sizes, size)
        sources = [Absent(""), *data.files.values()]
        homes = [
            ExpectedRange(first[number], sizes[number], source=index, offset=0)
            for index, number in enumerate(data.files, 1)
        ]
        count = first[-1]
        return SpanBlocks(
            layout=StripeLayout(block_size=size, data_blocks=count, data_rows=1, parity_rows=0),
            checksum=CRC64,
            checksums=np.zeros(count, np.uint64),
            has_checksum=np.ones(count, bool),
            sizes=sizes,
            offsets=[0] * len(sizes),
            locations=BlockLocations(count, size, sources, homes),
        )

    def recover(self, inputs: SpanBlocks, data: DataSources, work: Work, **_: object) -> SpanResult:
        from eccfile.parity.par2.recovery import Recovery

        par2 = self.parity_set
        index_of = {number: index for index, number in enumerate(data.files, 1)}
        members = range(len(par2.description.members))
        recovery = Recovery(
            description=par2.description,
            entries=self.entries,
            inputs=inputs,
            homes=[index_of.get(number, 0) for number in members],  # Source 0 is an absent file.
            copies=par2.places(data),
            recovery_slices=cache(par2.recovery_slices),
            work=work,
        )
        return recovery.run()
