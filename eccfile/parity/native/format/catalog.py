"""The catalog (a checksum for each block, then the manifest) and the pieces that store it."""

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
    """The fixed code for a catalog of this shape."""
    return ByteReedSolomon(shape.rows, shape.data_rows)


class Catalog:
    """Holds the catalog of one span in memory, and makes the islands that store it.

    `payloads` has a row for each data piece. `checksums` and `manifest` are views into it.
    """

    def __init__(self, geometry: Geometry) -> None:
        self.geometry = geometry
        self.payloads: Bytes = np.zeros((geometry.catalog.data_blocks, PIECE_PAYLOAD), np.uint8)
        self._bytes = self.payloads.reshape(-1)[: geometry.catalog_size]
        self.checksums: Checksums = self._bytes[: 8 * geometry.blocks].view("<u8")
        self.manifest = self._bytes[8 * geometry.blocks :].data

    def digest(self) -> bytes:
        return short_digest(self._bytes.data)

    def island_parts(self, header: Header, copy: int) -> Iterator[tuple[int, Bytes]]:
        """Yield the bytes of one island in order, as (offset in the span, bytes)."""
        island: Island = self.geometry.islands[copy]
        if copy == 0:
            yield island.header_at, header.pack(copy)
        at = island.pieces_at
        for first in range(0, len(island.pieces), _PIECES_AT_ONCE):
            pieces = self._pieces(island.pieces[first : first + _PIECES_AT_ONCE], header)
            yield at, pieces.reshape(-1)
            at += pieces.size
        yield at, np.zeros((island.header_at if copy else island.stop) - at, np.uint8)
        if copy:
            yield island.header_at, header.pack(copy)

    def _pieces(self, numbers: range, header: Header) -> Bytes:
        shape = self.geometry.catalog
        grid = self.payloads.reshape(shape.data_rows, -1)
        rows = range(numbers.start // shape.stripes, (numbers.stop - 1) // shape.stripes + 1)
        checks = catalog_code(shape).parity_matrix[
            max(rows.start - len(grid), 0) : max(rows.stop - len(grid), 0)
        ]
        parity = np.empty((len(checks), grid.shape[1]), np.uint8)
        kernels.multiply(checks, grid, parity)
        payloads = np.concatenate([grid[rows.start : rows.stop], parity]).reshape(-1, PIECE_PAYLOAD)
        pieces = np.empty((len(numbers), PIECE_SIZE), np.uint8)
        pieces[:, :TAG_SIZE] = np.frombuffer(piece_tag(header), np.uint8)
        pieces[:, TAG_SIZE:PAYLOAD_AT].view("<u4")[:, 0] = numbers
        pieces[:, PAYLOAD_AT:_CHECK_AT] = payloads[numbers.start % shape.stripes :][: len(numbers)]
        pieces[:, _CHECK_AT:].view("<u4")[:] = _checks(pieces)
        return pieces


def piece_tag(header: Header) -> bytes:
    return header.catalog_digest[:TAG_SIZE]


def piece_numbers(pieces: Bytes) -> Integers:
    return pieces[:, TAG_SIZE:PAYLOAD_AT].view("<u4")[:, 0].astype(np.int64)


def sound_pieces(pieces: Bytes, header: Header) -> Flags:
    """Which rows of `pieces` belong to this span and pass their own check."""
    tagged = (pieces[:, :TAG_SIZE] == np.frombuffer(piece_tag(header), np.uint8)).all(axis=1)
    sound: Flags = tagged & (pieces[:, _CHECK_AT:].view("<u4") == _checks(pieces))[:, 0]
    return sound


def _checks(pieces: Bytes) -> Checksums:
    return kernels.checksums(pieces[:, :_CHECK_AT], _CHECK_AT) & np.uint64(0xFFFFFFFF)
