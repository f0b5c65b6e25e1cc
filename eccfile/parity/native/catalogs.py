"""Reads a span's catalog from whichever of its pieces are left."""

import logging
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from eccfile import ranges
from eccfile.arrays import Checksums, Flags, Integers
from eccfile.blocks.layout import count_blocks
from eccfile.blocks.locations import BlockLocations, ExpectedRange
from eccfile.blocks.positions import offset_of, position_of
from eccfile.blocks.recovery.inputs import Region
from eccfile.blocks.recovery.neighbours import follow_neighbours
from eccfile.blocks.table import BlockTable
from eccfile.errors import FormatError
from eccfile.parity.entry import Entry, EntryTable, Kind
from eccfile.parity.native.blocks import CRC64, PARITY_FILE
from eccfile.parity.native.format.catalog import (
    PAYLOAD_AT,
    Catalog,
    catalog_code,
    piece_numbers,
    piece_tag,
    short_digest,
    sound_pieces,
)
from eccfile.parity.native.format.geometry import PIECE_PAYLOAD, PIECE_SIZE
from eccfile.parity.native.format.header import MANIFEST_HEAD, Header
from eccfile.parity.native.format.manifest import Manifest, unpack_code, unpack_manifest
from eccfile.parity.native.reader import FoundSpan, SpanReader
from eccfile.parity.native.signature_scan import find_records
from eccfile.storage.sources import changed
from eccfile.work import Work

_PIECES_AT_ONCE = 8192
# These bytes of a piece belong to the catalog.
_PAYLOAD = slice(PAYLOAD_AT, PAYLOAD_AT + PIECE_PAYLOAD)

_log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False, repr=False)
class Contents:
    """Holds what is left of a span's catalog."""

    catalog: Catalog
    #: Which block checksums survived.
    known: Flags
    #: None only for a folder. For a file, the header has enough to make one up.
    manifest: Manifest | None
    manifest_survived: bool


def read_contents(
    reader: SpanReader, span: FoundSpan, rest: int, manifest: Manifest | None = None
) -> Contents:
    """Recover as much of a span's catalog as its pieces allow.

    `rest` is how many bytes of the span's file follow in later spans of format 1. The `manifest`
    is given if it has been read already.
    """
    header = span.header
    pieces = _PieceReader(reader, span)
    catalog = pieces.catalog
    geometry = header.geometry
    known = np.ones(geometry.blocks, bool)
    if not pieces.read():
        checksums_in_a_piece = PIECE_PAYLOAD // 8
        known = pieces.trusted.repeat(checksums_in_a_piece)[: geometry.blocks]
        lost = np.count_nonzero(~known)
        _log.info("span %d has lost %d checksums", header.number, lost)
    head = header.manifest_head[: geometry.manifest_size]
    catalog.manifest[: len(head)] = head
    if short_digest(catalog.manifest) == header.manifest_digest:
        if manifest is None:
            manifest = _unpack(bytes(catalog.manifest), header, rest)
        return Contents(catalog, known, manifest, manifest_survived=True)
    if manifest:
        raise changed(reader.source.name)
    if geometry.manifest_size <= MANIFEST_HEAD:
        raise FormatError("its header contradicts itself, so eccfile did not write it")
    made_up = None if header.folder else _made_up_manifest(header, head, rest)
    return Contents(catalog, known, made_up, manifest_survived=False)


def _made_up_manifest(header: Header, head: bytes, rest: int) -> Manifest:
    """Make a manifest without a name for a lone file, from the `head` of the one that is lost."""
    code, package = unpack_code(head)
    entry = Entry(
        Kind.STREAM, size=header.size, digest=header.digest, offset=header.offset, rest=rest
    )
    return Manifest(code, package, EntryTable.of([entry]))


def read_manifest(reader: SpanReader, span: FoundSpan, rest: int) -> Manifest | None:
    """Read the manifest without the checksums, if its own pieces are intact in their place."""
    header = span.header
    geometry = header.geometry
    after_checksums = 8 * geometry.blocks
    packed = _read_in_place(reader, span, after_checksums, geometry.catalog_size)
    if packed is None or short_digest(packed) != header.manifest_digest:
        return None
    return _unpack(packed, header, rest)


def read_checksums(reader: SpanReader, span: FoundSpan, blocks: range) -> Checksums | None:
    """Read the checksums of just these blocks, if their own pieces are intact in their place."""
    packed = _read_in_place(reader, span, 8 * blocks.start, 8 * blocks.stop)
    return None if packed is None else np.frombuffer(packed, "<u8")


def _read_in_place(reader: SpanReader, span: FoundSpan, start: int, stop: int) -> bytes | None:
    """Read some bytes of a catalog from the first island, which has all of them in order."""
    first, skipped = divmod(start, PIECE_PAYLOAD)
    numbers = np.arange(first, ranges.ceiling(stop, PIECE_PAYLOAD))
    island = span.header.geometry.islands[0]
    pieces_at = offset_of(span.start) + island.pieces_at
    at = pieces_at + first * PIECE_SIZE
    length = len(numbers) * PIECE_SIZE
    stored = reader.source.read(at, length)
    pieces = stored.reshape(-1, PIECE_SIZE)
    is_in_place = piece_numbers(pieces) == numbers
    if not (sound_pieces(pieces, span.header) & is_in_place).all():
        return None
    payloads = pieces[:, _PAYLOAD].tobytes()
    return payloads[skipped : skipped + stop - start]


def _unpack(packed: bytes, header: Header, rest: int) -> Manifest:
    """Unpack a manifest. In format 1, the place of a piece comes from the header and `rest`."""
    manifest = unpack_manifest(packed, header.folder, header.version)
    if not _agrees_with(header, manifest, rest):
        raise FormatError("its header and its catalog disagree, so eccfile did not write it")
    if not (header.offset or rest):
        return manifest
    entry = replace(manifest.entries[0], offset=header.offset, rest=rest)
    return replace(manifest, entries=EntryTable.of([entry]))


def _agrees_with(header: Header, manifest: Manifest, rest: int) -> bool:
    """Tell whether the entries of a manifest are those that the header describes."""
    geometry = header.geometry
    sizes = manifest.entries.sizes
    if sum(sizes.tolist()) != header.size:
        return False
    if count_blocks(sizes, geometry.block_size) != geometry.data_blocks:
        return False
    if not header.folder and manifest.entries[0].digest != header.digest:
        return False
    holds_a_piece = header.offset or rest
    return not holds_a_piece or len(sizes) == 1


class _PieceReader:
    """Recovers a catalog from its pieces.

    A piece carries its own number and checksum, so it has a search of its own, by its tag. Placing
    pieces by their neighbours and decoding them work as they do for blocks.
    """

    def __init__(self, reader: SpanReader, span: FoundSpan) -> None:
        self._reader = reader
        self._span = span
        self._header = span.header
        geometry = span.header.geometry
        start = span.header.position
        self._shape = geometry.catalog
        self.catalog = Catalog(geometry)
        #: The data pieces that can be believed even if the catalog's digest does not hold.
        self.trusted: Flags = np.zeros(self._shape.data_blocks, bool)
        homes = []
        for island in geometry.islands:
            size = len(island.pieces) * PIECE_SIZE
            at = start + island.pieces_at
            homes.append(ExpectedRange(island.pieces.start, size, PARITY_FILE, at))
        self._sources = [reader.source]
        self._table = self._new_table(homes)
        self._locations = self._table.locations
        self._locations.position += span.shift

    def _new_table(self, homes: Iterable[ExpectedRange]) -> BlockTable:
        count = self._shape.blocks
        locations = BlockLocations(count, PIECE_SIZE, self._sources, homes)
        checksums = np.zeros(count, np.uint64)
        has_checksum = np.zeros(count, bool)
        return BlockTable(locations, CRC64, checksums, has_checksum)

    def read(self) -> bool:
        """Fill in the catalog, and say whether its digest holds."""
        if self._assemble(self._locations, PAYLOAD_AT):
            return True
        self._check(np.arange(self._shape.blocks))
        if self._decode():
            return True
        for region in self._regions():
            has_moved = self._search(region)
            if has_moved and self._decode():
                return True
        return False

    def _regions(self) -> Iterator[Region]:
        yield from self._reader.regions(self._span)
        for copy in self._reader.copies():
            self._sources.append(copy)
            index = len(self._sources) - 1
            yield Region(index, 0, copy.reach(None))

    def _parts(self, count: int) -> list[tuple[int, int]]:
        return ranges.cut([0, count], _PIECES_AT_ONCE)

    def _assemble(self, locations: BlockLocations, payload_at: int) -> bool:
        """Copy the payloads of the data pieces into the catalog. Say whether its digest holds."""
        payloads = self.catalog.payloads
        payload = slice(payload_at, payload_at + PIECE_PAYLOAD)
        for start, stop in self._parts(self._shape.data_blocks):
            pieces = locations.read_each(np.arange(start, stop))
            payloads[start:stop] = pieces[:, payload]
        size = self.catalog.geometry.catalog_size
        payloads.reshape(-1)[size:] = 0
        return self.catalog.digest() == self._header.catalog_digest

    def _check(self, numbers: Integers) -> Flags:
        """Accept those of these pieces that are sound where they lie, and say which are good."""
        for start, stop in self._parts(len(numbers)):
            some = numbers[start:stop]
            pieces = self._locations.read_each(some)
            sound = sound_pieces(pieces, self._header)
            is_in_place = piece_numbers(pieces) == some
            self._table.accept(some[sound & is_in_place])
        return self._table.good(numbers)

    def _search(self, region: Region) -> bool:
        """Find pieces by their tag, and say whether any has a new location.

        A piece that fails its check still shows where the others lie.
        """
        table = self._table
        locations = self._locations
        old_positions = locations.position.copy()
        old_sources = locations.source.copy()
        seen = table.good()
        within = np.array([[region.start, region.stop]])
        source = locations.sources[region.source]
        tag = piece_tag(self._header)
        for positions, pieces in find_records(source, within, tag, PIECE_SIZE):
            numbers = piece_numbers(pieces)
            sound = sound_pieces(pieces, self._header)
            # A damaged piece's number is believed if the piece after it carries on from it.
            counts_on = np.diff(numbers) == 1
            is_adjacent = np.diff(positions) == position_of(PIECE_SIZE)
            runs_on = np.append(counts_on & is_adjacent, False)
            take = (sound | runs_on) & (numbers < locations.count)
            take[take] = ~table.good(numbers[take])
            for some in (take & ~sound, take & sound):
                locations.move(numbers[some], region.source, positions[some])
            table.accept(numbers[take & sound])
            seen[numbers[take]] = True
        landmarks = self._reader.landmarks(self._span)
        follow_neighbours(table, seen, self._check, landmarks)
        has_moved = old_positions != locations.position
        has_moved |= old_sources != locations.source
        return bool(has_moved.any())

    def _decode(self) -> bool:
        """Decode the payloads, in a table that leaves out each piece's tag, number and check."""
        # An intact catalog does without this import.
        from eccfile.blocks.recovery.stripes import decode_stripes

        shape = self._shape
        numbers = np.arange(self._shape.blocks)
        homes = map(ExpectedRange._make, self._locations.homes.tolist())
        table = self._new_table(homes)
        payloads = table.locations
        data = slice(shape.data_blocks)
        payloads.source[:] = self._locations.source
        payloads.length[:] = PIECE_PAYLOAD
        payloads.position[:] = self._locations.position + position_of(PAYLOAD_AT)
        table.accept(numbers[self._table.good()])
        table.set_adrift(numbers, self._table.adrift(numbers))
        # Erasures alone come first. Only pieces that are had in that way are trusted.
        for errors in (False, True):
            bad_per_stripe = shape.count_per_stripe(~table.good(data))
            stripes = np.flatnonzero(bad_per_stripe)
            decode_stripes(table, shape, catalog_code(shape), stripes, Work(1), errors)
            if not errors:
                self.trusted = table.good(data)
            if self._assemble(payloads, payload_at=0):
                return True
        return False
