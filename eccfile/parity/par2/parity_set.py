"""A PAR2 set as a `ParitySet` with one span."""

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
from eccfile.parity.par2.description import Description, IncompleteError, describe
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

_BLOCK_SIZE, _MOST_BLOCKS = 4096, 1 << 20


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
        self._places = [
            *copies,
            self._own_folder,
            *[Copy.of_folder(beside or ".")] * (beside != folder),
        ]
        self._read(files)
        self._set_id = _choose_set(self._packets, files[0])
        try:
            self.description = self._describe()
        except IncompleteError:
            self._read_misnamed()
            self._set_id = self._set_id or _choose_set(self._packets, files[0])
            self.description = self._describe()
        if not self.description.has_all_checksums:
            self._read_misnamed()
            self.description = self._describe()
        root = os.fsencode(folder)
        own = [system.path.basename(os.fsencode(f.name)) for f in files]
        reserved = [*own, os.fsencode(system.path.basename(name)) + UNDO_SUFFIX]
        names = safe_names(self.description.members, root, reserved)
        # An empty folder is listed as an empty file whose name ends in a slash.
        listed = zip(names, self.description.members, strict=True)
        empty = {n for n, m in listed if not m.size and m.stored_name.endswith((b"/", b"\\"))}
        folders = sorted({*folders_of(names), *empty})
        self.tree = look_up(root, folders, [name for name in names if name not in empty])
        entries = _entries(self.description, names, folders, self.tree)
        self._span = Par2Span(0, int(entries.sizes.sum()), entries, None, False, self)

    def spans(self, only: Container[int] | None = None) -> Iterator["Par2Span"]:
        return iter([self._span] * (only is None or 0 in only))

    def audit(self) -> "Par2Set":
        return self

    def add(self, span: object, result: SpanResult | None) -> None:
        """The packets alone show what is wrong with the `.par2` files."""

    def result(self) -> ParityFileState:
        """They are never written, so their damage is only reported."""
        own = self._own_packets()
        damaged = {packet.source for packet in own if not packet.sound}
        damaged |= set(self.files) - {packet.source for packet in self._packets}
        if own[0].source is not self.files[0]:
            damaged.add(self.files[0])
        return ParityFileState(
            name=self.source.name,
            metadata_damaged=bool(damaged),
            volumes_damaged=tuple(sorted(file.name for file in damaged)),
            creator=self.description.creator,
        )

    def recovery_slices(self, *, everywhere: bool = True) -> dict[int, RecoverySlice]:
        if everywhere:
            self._read_misnamed()
        return packets.recovery_slices(self._own_packets(), self.description.slice_size)

    def places(self, data: DataSources) -> list[Copy]:
        """Where else slices may lie."""
        return [*data.copies, self._own_folder]

    def _describe(self) -> Description:
        own = self._own_packets()
        return describe([*own, *packets.voted(own)], self._set_id)

    def _own_packets(self) -> list[Packet]:
        return [
            packet
            for packet in self._packets
            if packet.set_id == self._set_id
            or (not packet.sound and packets.nearly_equal(packet.set_id, self._set_id))
        ]

    def _read(self, files: Sequence[Source]) -> None:
        self.files += files
        for found in self._work.map(packets.scan, files, most_threads=4):
            self._packets += found

    def _read_misnamed(self) -> None:
        """Read, once, the other files that start as this set's do, or that may have lost that."""
        places = self._places
        self._places = []
        files = {identity_of(file): file for file in self.files}
        known = set(files.values())
        for file in (file for place in places for file in place.all_files()):
            set_id = set_id_of(file)
            is_named_so = has_par2_name(file.name) and not is_apple_double(file)
            if packets.nearly_equal(set_id, self._set_id) if set_id else is_named_so:
                files.setdefault(identity_of(file), file)
        self._read([file for file in files.values() if file not in known])


def _choose_set(found: Sequence[Packet], named: Source) -> bytes:
    """The set that most packets of the named file belong to. Damaged ones count for little."""
    votes = Counter[bytes]()
    for packet in [each for each in found if each.source is named] or found:
        votes[packet.set_id] += 1000 if packet.sound else 1
    return votes.most_common(1)[0][0] if votes else b""


def _entries(
    description: Description, names: Sequence[bytes], folders: Sequence[bytes], tree: Tree
) -> EntryTable:
    """PAR2 records no modes and no times, so a file keeps its own, and a new one gets the usual."""
    allowed = 0o777 & ~system.umask()
    now = time.time_ns()
    entries = []
    left = dict.fromkeys(folders)
    for name, member in zip(names, description.members, strict=True):
        status = tree.stats.get(name)
        digest = member.digest.ljust(32, b"\0")
        mode, mtime_ns = (
            (stat.S_IMODE(status.mode), status.mtime_ns) if status else (allowed & 0o666, now)
        )
        is_folder = name in left and not member.size
        left.pop(name, None)
        entries.append(
            Entry(Kind.FOLDER, name, allowed)
            if is_folder
            else Entry(Kind.FILE, name, mode, mtime_ns, member.size, digest)
        )
    return EntryTable.of([*entries, *(Entry(Kind.FOLDER, name, allowed) for name in left)])


@dataclass(frozen=True)
class Par2Span(Span):
    """Its blocks are only the units of a repair. They have nothing to do with the slices."""

    parity_set: Par2Set

    def recovery_inputs(self, data: DataSources) -> SpanBlocks:
        sizes = self.entries.sizes.tolist()
        size = _BLOCK_SIZE * max(1, ceiling(self.size, _BLOCK_SIZE * _MOST_BLOCKS))
        first = first_blocks(sizes, size)
        sources = [Absent(""), *data.files.values()]
        homes = [
            ExpectedRange(first[n], sizes[n], index, 0) for index, n in enumerate(data.files, 1)
        ]
        return SpanBlocks(
            layout=StripeLayout(size, first[-1], 1, 0),
            checksum=CRC64,
            checksums=np.zeros(first[-1], np.uint64),
            has_checksum=np.ones(first[-1], bool),
            sizes=sizes,
            offsets=[0] * len(sizes),
            locations=BlockLocations(first[-1], size, sources, homes),
        )

    def recover(self, inputs: SpanBlocks, data: DataSources, work: Work, **_: object) -> SpanResult:
        from eccfile.parity.par2.recovery import Recovery

        par2 = self.parity_set
        index_of = {n: index for index, n in enumerate(data.files, 1)}
        homes = [index_of.get(number, 0) for number in range(len(par2.description.members))]
        arguments = par2.description, self.entries, inputs, homes, par2.places(data)
        return Recovery(*arguments, cache(par2.recovery_slices), work).run()
