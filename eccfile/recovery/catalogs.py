"""Reading a span's catalog from whichever of its pieces are left."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from eccfile import ranges
from eccfile.arrays import Flags, Integers
from eccfile.errors import FormatError
from eccfile.format.catalog import (
    PAYLOAD_AT,
    Catalog,
    catalog_code,
    piece_numbers,
    piece_tag,
    short_digest,
    sound_pieces,
)
from eccfile.format.geometry import PIECE_PAYLOAD, PIECE_SIZE
from eccfile.format.header import MANIFEST_HEAD, Header
from eccfile.format.manifest import Entry, Kind, Manifest, unpack_code, unpack_manifest
from eccfile.format.planning import count_blocks
from eccfile.recovery.carrier import CARRIER, Carrier, Span
from eccfile.recovery.guessing import follow_neighbours
from eccfile.recovery.ledger import Ledger
from eccfile.recovery.marks import find_marked
from eccfile.recovery.mender import Mender
from eccfile.recovery.search import Region
from eccfile.storage.phases import PHASES
from eccfile.storage.placement import Home, Placement
from eccfile.work import Work

_PIECES_AT_ONCE = 8192


@dataclass(frozen=True)
class Contents:
    catalog: Catalog
    #: Which block checksums survived.
    known: Flags
    #: None only for a folder. For a file, the header has enough to make one up.
    manifest: Manifest | None
    manifest_survived: bool


def read_contents(carrier: Carrier, span: Span) -> Contents:
    header = span.header
    reader = _PieceReader(carrier, span)
    catalog, geometry = reader.catalog, header.geometry
    known = np.ones(geometry.blocks, bool)
    if not reader.read():
        known = reader.trusted.repeat(PIECE_PAYLOAD // 8)[: geometry.blocks]
    head = header.manifest_head[: geometry.manifest_size]
    catalog.manifest[: len(head)] = head
    if short_digest(catalog.manifest) == header.manifest_digest:
        manifest = unpack_manifest(bytes(catalog.manifest), header.folder)
        _check_against(header, manifest)
        return Contents(catalog, known, manifest, True)
    if geometry.manifest_size <= MANIFEST_HEAD:
        raise FormatError("its header contradicts itself, so eccfile did not write it")
    entry = Entry(Kind.STREAM, size=header.size, digest=header.digest)
    made_up = None if header.folder else Manifest(*unpack_code(head), [entry])
    return Contents(catalog, known, made_up, False)


def _check_against(header: Header, manifest: Manifest) -> None:
    sizes = [entry.size for entry in manifest.entries]
    if (
        sum(sizes) != header.size
        or count_blocks(sizes, header.geometry.block_size) != header.geometry.data_blocks
        or not (header.folder or manifest.entries[0].digest == header.digest)
        or (header.offset and len(sizes) != 1)
    ):
        raise FormatError("its header and its catalog disagree, so eccfile did not write it")


class _PieceReader:
    """Pieces are blocks that carry their own checksum, so the same locator and mender serve."""

    def __init__(self, carrier: Carrier, span: Span) -> None:
        self._carrier, self._span, self._header = carrier, span, span.header
        geometry = span.header.geometry
        self._shape = geometry.catalog
        self.catalog = Catalog(geometry)
        #: The data pieces that can be believed even if the catalog's digest does not hold.
        self.trusted: Flags = np.zeros(self._shape.data_blocks, bool)
        homes = [
            Home(pieces.start, len(pieces) * PIECE_SIZE, CARRIER, span.header.position + pieces_at)
            for *_, pieces_at, pieces in geometry.islands
        ]
        count = self._shape.blocks
        self._placement = Placement(count, PIECE_SIZE, [carrier.source, *carrier.copies], homes)
        self._placement.position += span.start - span.header.position * PHASES
        self._ledger = Ledger(self._placement, np.zeros(count, np.uint64), np.zeros(count, bool))

    def read(self) -> bool:
        """Fill in the catalog, and say whether its digest holds."""
        if self._assemble(self._placement, PAYLOAD_AT):
            return True
        self._check(np.arange(self._shape.blocks))
        if self._decode():
            return True
        return any(self._search(region) and self._decode() for region in self._regions())

    def _regions(self) -> Iterator[Region]:
        yield from self._carrier.regions(self._span)
        for index, copy in enumerate(self._carrier.copies, CARRIER + 1):
            yield Region(index, 0, copy.reach(None))

    def _parts(self, count: int) -> list[tuple[int, int]]:
        return ranges.cut([0, count], _PIECES_AT_ONCE)

    def _assemble(self, placement: Placement, at: int) -> bool:
        for start, stop in self._parts(self._shape.data_blocks):
            pieces = placement.read_each(np.arange(start, stop))
            self.catalog.payloads[start:stop] = pieces[:, at : at + PIECE_PAYLOAD]
        self.catalog.payloads.reshape(-1)[self.catalog.geometry.catalog_size :] = 0
        return self.catalog.digest() == self._header.catalog_digest

    def _check(self, numbers: Integers) -> Flags:
        for start, stop in self._parts(len(numbers)):
            some = numbers[start:stop]
            pieces = self._placement.read_each(some)
            sound = sound_pieces(pieces, self._header)
            self._ledger.good[some] = sound & (piece_numbers(pieces) == some)
        return self._ledger.good[numbers]

    def _search(self, region: Region) -> bool:
        """Find pieces by their tag. One that fails its check still shows where the others lie."""
        placement, good = self._placement, self._ledger.good
        before = placement.position.copy()
        seen = good.copy()
        within = np.array([[region.start, region.stop]])
        source = placement.sources[region.source]
        for positions, pieces in find_marked(source, within, piece_tag(self._header), PIECE_SIZE):
            numbers, sound = piece_numbers(pieces), sound_pieces(pieces, self._header)
            # A damaged piece's number is believed if the piece after it carries on from it.
            runs_on = (np.diff(numbers) == 1) & (np.diff(positions) == PIECE_SIZE * PHASES)
            take = (sound | np.append(runs_on, False)) & (numbers < len(good))
            take[take] = ~good[numbers[take]]
            placement.source[numbers[take]] = region.source
            placement.position[numbers[take]] = positions[take]
            seen[numbers[take]], good[numbers[take]] = True, sound[take]
        follow_neighbours(self._ledger, seen, self._check, self._carrier.landmarks(self._span))
        return region.source != CARRIER or bool((before != placement.position).any())

    def _decode(self) -> bool:
        """Mend a copy of the placement that leaves out each piece's tag, number and check."""
        payloads = Placement(self._shape.blocks, PIECE_SIZE, self._placement.sources, [])
        payloads.source[:], payloads.length[:] = self._placement.source, PIECE_PAYLOAD
        payloads.position[:] = self._placement.position + PAYLOAD_AT * PHASES
        ledger = Ledger(payloads, self._ledger.checksums, self._ledger.known)
        ledger.good[:], ledger.adrift[:] = self._ledger.good, self._ledger.adrift
        mender = Mender(self._shape, catalog_code(self._shape), ledger)
        for errors in (False, True):
            missing = np.flatnonzero(~ledger.good[: self._shape.data_blocks])
            mender.mend(np.unique(self._shape.stripes_of(missing)), Work(1), errors=errors)
            if not errors:
                self.trusted = ledger.good[: self._shape.data_blocks].copy()
            if self._assemble(payloads, 0):
                return True
        return False
