"""Holds a catalog (a checksum for each block, then the manifest), and cuts it into pieces."""

from collections.abc import Iterator
from functools import cache

import numpy as np
from blake3 import blake3

from eccfile import kernels
from eccfile.arrays import Bytes, Checksums, Flags, Integers
from eccfile.coding.byte_reed_solomon import ByteReedSolomon
from eccfile.parity.native.format.geometry import PIECE_PAYLOAD, PIECE_SIZE, Geometry, Island
from eccfile.parity.native.format.header import Header

TAG_SIZE = 8
PAYLOAD_AT = 12
_CHECK_AT = PAYLOAD_AT + PIECE_PAYLOAD
_PIECES_AT_ONCE = 8192


def short_digest(data: bytes | memoryview) -> bytes:
    return blake3(data).digest(16)


@cache
def catalog_code(shape: Geometry) -> ByteReedSolomon:
    """Make the fixed code for a catalog of this shape."""
    return ByteReedSolomon(shape.rows, shape.data_rows)


class Catalog:
    """Holds the catalog of one span in memory, and makes the islands that store it.

    `payloads` has a row for each data piece. `checksums` and `manifest` are views into it.
    """

    def __init__(self, geometry: Geometry) -> None:
        self.geometry = geometry
        data_pieces = geometry.catalog.data_blocks
        self.payloads: Bytes = np.zeros((data_pieces, PIECE_PAYLOAD), np.uint8)
        padded = self.payloads.reshape(-1)
        self._bytes = padded[: geometry.catalog_size]
        manifest_at = 8 * geometry.blocks
        self.checksums: Checksums = self._bytes[:manifest_at].view("<u8")
        self.manifest = self._bytes[manifest_at:].data

    def digest(self) -> bytes:
        return short_digest(self._bytes.data)

    def island_parts(self, header: Header, copy: int) -> Iterator[tuple[int, Bytes]]:
        """Yield the bytes of one island in order, as (offset in the span, bytes)."""
        island: Island = self.geometry.islands[copy]
        if copy == 0:
            yield island.header_at, header.pack(copy)
        at = island.pieces_at
        for first in range(0, len(island.pieces), _PIECES_AT_ONCE):
            numbers = island.pieces[first : first + _PIECES_AT_ONCE]
            pieces = self._pieces(numbers, header)
            yield at, pieces.reshape(-1)
            at += pieces.size
        # The first island starts with its header, and all others end with it.
        padding_stop = island.header_at if copy else island.stop
        padding = np.zeros(padding_stop - at, np.uint8)
        yield at, padding
        if copy:
            yield island.header_at, header.pack(copy)

    def _pieces(self, numbers: range, header: Header) -> Bytes:
        """Make a row for each of these pieces: its tag, number, payload and check."""
        pieces = np.empty((len(numbers), PIECE_SIZE), np.uint8)
        pieces[:, :TAG_SIZE] = _tag_bytes(header)
        _number_column(pieces)[:] = numbers
        pieces[:, PAYLOAD_AT:_CHECK_AT] = self._payloads_of(numbers)
        _check_column(pieces)[:] = _checks(pieces)
        return pieces

    def _payloads_of(self, numbers: range) -> Bytes:
        """Make the payloads of these pieces. Only the parity rows that hold them are computed."""
        shape = self.geometry.catalog
        grid = self.payloads.reshape(shape.data_rows, -1)
        first_row, skipped = divmod(numbers.start, shape.stripes)
        stop_row = (numbers.stop - 1) // shape.stripes + 1
        first_parity_row = max(first_row - shape.data_rows, 0)
        stop_parity_row = max(stop_row - shape.data_rows, 0)
        matrix = catalog_code(shape).parity_matrix[first_parity_row:stop_parity_row]
        row_size = grid.shape[1]
        parity = np.empty((len(matrix), row_size), np.uint8)
        kernels.multiply(matrix, grid, parity)
        data = grid[first_row:stop_row]
        rows = np.concatenate([data, parity])
        payloads = rows.reshape(-1, PIECE_PAYLOAD)
        return payloads[skipped : skipped + len(numbers)]


def piece_tag(header: Header) -> bytes:
    return header.catalog_digest[:TAG_SIZE]


def _tag_bytes(header: Header) -> Bytes:
    return np.frombuffer(piece_tag(header), np.uint8)


def piece_numbers(pieces: Bytes) -> Integers:
    return _number_column(pieces).astype(np.int64)


def sound_pieces(pieces: Bytes, header: Header) -> Flags:
    """Flag the rows of `pieces` that belong to this span and pass their own check."""
    tags = pieces[:, :TAG_SIZE]
    tagged = (tags == _tag_bytes(header)).all(axis=1)
    sound: Flags = tagged & (_check_column(pieces) == _checks(pieces))
    return sound


def _number_column(pieces: Bytes) -> np.ndarray:
    """Make a view of the number that each piece stores."""
    field = pieces[:, TAG_SIZE:PAYLOAD_AT]
    return field.view("<u4")[:, 0]


def _check_column(pieces: Bytes) -> np.ndarray:
    """Make a view of the check that each piece stores."""
    field = pieces[:, _CHECK_AT:]
    return field.view("<u4")[:, 0]


def _checks(pieces: Bytes) -> Checksums:
    """Compute the check of each piece: the low 32 bits of the checksum of all before it."""
    covered = pieces[:, :_CHECK_AT]
    checksums = kernels.checksums(covered, _CHECK_AT)
    return checksums[:, 0] & np.uint64(0xFFFFFFFF)
