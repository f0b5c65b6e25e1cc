"""The recovery of one span: the cheapest step first, and each only on what is left."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np
from blake3 import blake3

from eccfile import ranges
from eccfile.arrays import Bytes, Checksums, Flags, Integers
from eccfile.coding.stripes import StripeCode
from eccfile.errors import PluginError
from eccfile.format.header import Header
from eccfile.format.manifest import Manifest
from eccfile.ranges import ceiling
from eccfile.recovery.carrier import CARRIER, Carrier, Span
from eccfile.recovery.catalogs import Contents
from eccfile.recovery.copies import Copy, Spare
from eccfile.recovery.extents import Extent, extent_of
from eccfile.recovery.guessing import follow_neighbours, take_twins, try_file_ends
from eccfile.recovery.ledger import Ledger
from eccfile.recovery.mender import Mender
from eccfile.recovery.notes import Notes, Verdict
from eccfile.recovery.search import Region, search
from eccfile.storage.digests import FileDigests
from eccfile.storage.phases import PHASES
from eccfile.storage.placement import Home, Placement
from eccfile.storage.sources import Source
from eccfile.storage.writing import Output
from eccfile.text import printable
from eccfile.work import Work


@dataclass(frozen=True)
class Scene:
    """Where a span's data may lie, apart from in the carrier."""

    #: For a sidecar, the source of each entry of the manifest that has any bytes.
    files: dict[int, Source] = field(default_factory=dict)
    #: Other files in which lost blocks may turn up.
    strays: Sequence[Source] = ()
    copies: Sequence[Copy] = ()
    #: No file has changed its size.
    regular: bool = True


class SpanRecovery:
    """After `run`: `verified` has a flag for each entry, and `ledger` reads its right bytes."""

    def __init__(
        self, carrier: Carrier, span: Span, contents: Contents, manifest: Manifest, scene: Scene
    ) -> None:
        self.carrier, self.span, self.contents, self.manifest = carrier, span, contents, manifest
        self.header, self.geometry, self._scene = span.header, span.header.geometry, scene
        #: The index among the placement's sources of each file of the scene.
        self.source_of = {entry: index for index, entry in enumerate(scene.files, CARRIER + 1)}
        self.ledger = Ledger(self._place(), contents.catalog.checksums, contents.known)
        self.verified = [False] * len(manifest.entries)
        #: Which blocks were right where they were first looked for, and the checksums of the rest.
        self.at_home: Flags = np.zeros(self.geometry.blocks, bool)
        self.as_found: Checksums = np.zeros(self.geometry.blocks, np.uint64)
        #: Which blocks are read from anywhere but the place that they were written to.
        self.away: Flags = np.zeros(self.geometry.blocks, bool)
        self._own_sources = len(self.ledger.placement.sources)
        self._mender: Mender | None = None
        self._spares: list[Placement] = []
        self._distinct: Flags | None = None

    @property
    def margin_used(self) -> float:
        """Of the check symbols of the worst column that was mended."""
        return min(1.0, self._mender.most_used / self.geometry.parity_rows) if self._mender else 0.0

    def run(
        self,
        work: Work,
        *,
        parity: bool,
        carried: blake3 | None = None,
        early: Output | None = None,
        notes: Notes | None = None,
    ) -> None:
        """Restore the data, and with `parity` the parity too.

        `carried` has hashed the file's earlier spans. Without it, a later span cannot be verified.
        `early` gets a single file's data while it is hashed, so that it need not be read again.
        With `notes` of this span nothing is read. Its blocks are checked as they are streamed.
        """
        entries, ledger = self.manifest.entries, self.ledger
        sizes = [entry.size for entry in entries]
        self.digests = FileDigests(sizes, self.geometry.block_size, carried, work.jobs)
        #: False if an earlier span of the file is lost, so that no digest can hold.
        self.verifiable = bool(carried) or not self.header.offset
        if notes and self._recall(notes):
            return
        self._work, self._early = work, early
        self._needed = self.geometry.blocks if parity else self.geometry.data_blocks
        self._check_everything()
        if not ledger.known.all():
            self._believe_digests()
        self._climb()
        self._finish_digests()
        if self.span.start != self.header.position * PHASES or not self.at_home.all():
            self.away = ledger.placement.away()
        self.at_home |= ledger.good & ~ledger.known & ~ledger.rebuilt & ~self.away
        for number, entry in enumerate(entries):
            digest, own = self.digests.digests[number], self.blocks_of(number)
            self.verified[number] = digest == entry.digest
            if not self.verifiable:
                ledger.good[own] &= ledger.known[own]
            elif digest is not None and digest != entry.digest:
                # Blocks with no checksum take the blame if there are any; otherwise all do.
                ledger.good[own] &= ledger.known[own] & ~ledger.known[own].all()
            elif digest is None:
                ledger.good[own] &= ledger.known[own]

    def release(self, notes: Notes | None) -> None:
        """Free the memory for the next span: a caller's loop variable still holds this one."""
        ledger, placement = self.ledger, self.ledger.placement
        # Copies are opened anew for each pass, and a failing disk may answer differently next time.
        own = placement.source.max(initial=0) < self._own_sources
        steady = not any(len(source.unreadable) for source in placement.sources)
        if notes and own and steady and ledger.known.all():
            verdict = Verdict(self.verified, self.digests.carry)
            flags = [~ledger.good, ~self.at_home, ledger.rebuilt, self.away]
            notes.keep(self.header.number, verdict, placement, flags)
        vars(self).clear()

    def _recall(self, notes: Notes) -> bool:
        ledger = self.ledger
        lost, astray = np.zeros((2, self.geometry.blocks), bool)
        flags = [lost, astray, ledger.rebuilt, self.away]
        if verdict := notes.recall(self.header.number, ledger.placement, flags):
            self.verified, self.digests.carry = verdict
            ledger.good, self.at_home = ~lost, ~astray
        return verdict is not None

    def blocks_of(self, entry: int) -> slice:
        return slice(self.digests.first[entry], self.digests.first[entry + 1])

    def data(
        self, entry: int, work: Work, only: Flags | None = None
    ) -> Iterator[tuple[int, Bytes]]:
        """The best bytes of an entry (or `only` some blocks), as (offset in its file, bytes)."""
        own = self.blocks_of(entry)
        wanted = np.array([[0, own.stop - own.start]]) if only is None else ranges.where(only[own])
        for first, data in self.ledger.stream(wanted + own.start, work):
            yield self._in_file(entry, first, data)

    def displaced(self) -> Flags:
        """The good blocks that are read from a place which is not theirs and may be written over.

        A twin is not among them: it is read from a block that is right where it lies.
        """
        placement, ledger = self.ledger.placement, self.ledger
        own_bytes = ~ledger.rebuilt | placement.patches.amends()
        return ledger.good & own_bytes & self.away

    def extent(self) -> Extent:
        anchors = np.zeros_like(self.away) if self.span.regular else self._anchors()
        return extent_of(self.ledger.placement, CARRIER, anchors, self.header.position)

    def _anchors(self) -> Flags:
        """The blocks that show where data lies."""
        if self._distinct is None:
            self._distinct = self.ledger.distinct()
        return self.ledger.good & ~self.ledger.rebuilt & self._distinct

    def _place(self) -> Placement:
        geometry, header = self.geometry, self.header
        homes, first = [], 0
        for number, index in self.source_of.items():
            size = self.manifest.entries[number].size
            homes.append(Home(first, size, index, header.offset))
            first += ceiling(size, geometry.block_size)
        for blocks, start in geometry.runs:
            size = len(blocks) * geometry.block_size
            homes.append(Home(blocks.start, size, CARRIER, header.position + start))
        sources = [self.carrier.source, *self._scene.files.values(), *self._scene.strays]
        placement = Placement(geometry.blocks, geometry.block_size, sources, homes)
        placement.position[first:] += self.span.start - header.position * PHASES
        return placement

    def _check_everything(self) -> None:
        """Check each block where it should be, and hash each file as far as it is good."""
        ledger, geometry, work = self.ledger, self.geometry, self._work
        first_bad = geometry.data_blocks

        def check(part: tuple[int, int], buffer: Bytes) -> tuple[int, Bytes, Flags]:
            nonlocal first_bad
            blocks = slice(*part)
            data, checksums = ledger.read(np.arange(*part), buffer)
            known = ledger.known[blocks]
            ledger.good[blocks] = known & (checksums == ledger.checksums[blocks])
            ledger.checksums[blocks][~known] = checksums[~known]
            usable = ledger.good[blocks] | ~known
            self.at_home[blocks] = ledger.good[blocks]
            if not ledger.good[blocks].all():
                self.as_found[blocks] = checksums
            if not usable.all():
                first_bad = min(first_bad, part[0])
            elif part[0] < first_bad:
                self._deliver(part[0], data)
            return part[0], data, usable

        if geometry.holds_data:
            work.begin("checking", self.carrier.source.final_size, done=self.header.position)
        else:
            work.begin("checking", geometry.blocks * geometry.block_size)
        halves = [[0, geometry.data_blocks], [geometry.data_blocks, geometry.blocks]]
        parts = ranges.cut(halves, ledger.chunk_blocks)
        for _, data, _ in work.chunks(
            check, parts, ledger.buffer_size(), lambda done: self.digests.feed(*done)
        ):
            work.advance(data.size)

    def _deliver(self, first: int, data: Bytes) -> None:
        if self._early:
            self._early.write(*self._in_file(0, first, data))

    def _in_file(self, entry: int, first: int, data: Bytes) -> tuple[int, Bytes]:
        at = (first - self.digests.first[entry]) * self.geometry.block_size
        return self.header.offset + at, data.reshape(-1)[: self.manifest.entries[entry].size - at]

    def _believe_digests(self) -> None:
        """Where checksums are lost, a file's digest speaks for all of its blocks."""
        for number, entry in enumerate(self.manifest.entries):
            if self.digests.digests[number] == entry.digest:
                self.ledger.good[self.blocks_of(number)] = True
                self.at_home[self.blocks_of(number)] = True
            elif not self.ledger.known[self.blocks_of(number)].all():
                self.digests.restart(number)

    def _climb(self) -> None:
        ledger, work = self.ledger, self._work
        names = {index: self.manifest.entries[n].name for n, index in self.source_of.items()}
        shift = self.header.offset - self.header.position - self.geometry.islands[0].stop
        spares = [
            Spare(copy, ledger, names, shift if self.geometry.holds_data else 0)
            for copy in self._scene.copies
        ]
        for spare in spares:
            spare.recognise()
        if self._done():
            return
        # Where nothing suggests that bytes have moved, parity is cheaper than a search.
        if self.span.regular and self._scene.regular and not spares:
            take_twins(ledger)
            self._mend(errors=False)
        untried: Flags = np.ones(self.geometry.blocks, bool)
        for regions, exhaustive in self._haystacks() if not self._done() else ():
            for by_bit in (False, True):
                missing = ~ledger.good
                search(ledger, regions, work, by_bit=by_bit, exhaustive=exhaustive)
                untried |= self._guess()
                while spares and not self._done():
                    if (spare := spares.pop(0)).contribute(work):
                        self._spares.append(spare.placement)
                untried |= missing & ledger.good
                self._mend(errors=by_bit, only=untried)
                if self._done():
                    return
            untried[:] = False

    def _guess(self) -> Flags:
        """Place what no search can find. Returns the blocks that now lie somewhere else."""
        ledger, landmarks = self.ledger, self.carrier.landmarks(self.span)
        moved = follow_neighbours(ledger, self._anchors(), ledger.check, landmarks)
        try_file_ends(ledger)
        take_twins(ledger)
        return moved

    def _haystacks(self) -> Iterator[tuple[list[Region], bool]]:
        """Ever wider or closer searches. They come lazily: a wide one reads all of a pipe."""
        sources, header = self.ledger.placement.sources, self.header
        others = range(CARRIER + 1, CARRIER + 1 + len(self._scene.files) + len(self._scene.strays))
        whole = [Region(index, 0, sources[index].size) for index in others]
        slack = header.size // 8 + (1 << 20)
        low, high = max(header.offset - slack, 0), header.offset + header.size + slack
        near = [
            Region(index, low, min(size, high))
            if index <= len(self.source_of)
            else whole[index - 1]
            for index, _, size in whole
        ]
        in_carrier = self.carrier.regions(self.span)
        own = next(in_carrier)
        yield [own, *near], False
        yield [own, *near], True
        wider = next(in_carrier, own)
        if (wider, whole) != (own, near):
            yield [wider, *whole], True

    def _done(self) -> bool:
        return bool(self.ledger.good[: self._needed].all())

    def _mend(self, *, errors: bool, only: Flags | None = None) -> None:
        geometry, ledger = self.geometry, self.ledger
        missing = self._per_stripe(~ledger.good)
        wanted = self._per_stripe(~ledger.good[: self._needed]) > 0
        if only is not None:
            wanted &= self._per_stripe(only) > 0
        if not errors:
            wanted &= missing <= geometry.parity_rows
        if wanted.any():
            if self._mender is None:
                self._mender = Mender(geometry, _load_code(self.header, self.manifest), ledger)
            self._mender.spares = self._spares
            self._mender.mend(np.flatnonzero(wanted), self._work, errors=errors)

    def _per_stripe(self, flags: Flags) -> Integers:
        """How many flags are set in each stripe, for flags that start at block 0."""
        geometry = self.geometry
        counts = np.zeros(geometry.stripes, np.int64)
        for part in (flags[: geometry.data_blocks], flags[geometry.data_blocks :]):
            whole = len(part) - len(part) % geometry.stripes
            counts += part[:whole].reshape(-1, geometry.stripes).sum(axis=0)
            counts[: len(part) - whole] += part[whole:]
        return counts

    def _finish_digests(self) -> None:
        digests, ledger = self.digests, self.ledger
        rest = ranges.merged(
            [
                (digests.next[number], digests.first[number + 1])
                for number, digest in enumerate(digests.digests)
                if digest is None and ledger.good[self.blocks_of(number)].all()
            ]
        )
        if len(rest):
            self._work.begin("confirming", ranges.total(rest) * self.geometry.block_size)
        for first, data in ledger.stream(rest, self._work):
            digests.feed(first, data)
            self._deliver(first, data)


def _load_code(header: Header, manifest: Manifest) -> StripeCode:
    from eccfile.framer import fingerprint
    from eccfile.registry import code_for_reading

    if not manifest.code:
        raise PluginError(
            "the definition of its code was lost with its catalog, so its parity cannot be used; "
            "if the data decodes, protect that anew"
        )
    shape = header.geometry.data_rows, header.geometry.parity_rows
    code = code_for_reading(manifest.code, manifest.package, shape)
    if code is None or fingerprint(code) != header.fingerprint:
        raise PluginError(
            f"the code {printable(manifest.code[:80])} no longer gives the parity that it gave "
            f"here; install the version of {printable(manifest.package)} that wrote it"
        )
    return code
