"""Says how a container or sidecar is cut into volumes, and packs the labels that record that.

Each volume has a share of every span: a run of its blocks and a run of its catalog pieces, between
two labels. A label holds the span's header, so the islands' copies of that are stored nowhere.
"""

import struct
from collections.abc import Iterable
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from eccfile.arrays import Bytes, Integers
from eccfile.errors import FormatError
from eccfile.parity.native.format.geometry import HEADER_SIZE, PIECE_SIZE, Geometry
from eccfile.parity.native.format.header import Header, seal, unpack_header, unseal
from eccfile.parity.native.format.manifest import sure_rows, unpack_code
from eccfile.ranges import ceiling

VOLUME_MAGIC = b"\x89ECV\r\n\x1a\n"
LABEL_SIZE = 2 * HEADER_SIZE
MAX_VOLUMES = 999

_FIELDS = struct.Struct("<4H8sQ8s")
_LABEL_VERSION = 1


@dataclass(frozen=True)
class Cutting:
    """What all volumes of one container or sidecar share."""

    count: int
    #: What `--volume-size` gave, or 0. An update keeps to it.
    size_limit: int = 0
    #: The span id of the last span. Through the chain of headers it stands for all the content.
    identity: bytes = b""


class Label(NamedTuple):
    cutting: Cutting
    #: The number of the volume, from 0.
    volume: int
    header: Header
    #: It ends its share. Otherwise it starts it.
    at_end: bool

    def pack(self) -> Bytes:
        fields = _FIELDS.pack(
            _LABEL_VERSION,
            self.at_end,
            self.volume,
            self.cutting.count,
            self.cutting.identity,
            self.cutting.size_limit,
            self.header.span_id,
        )
        record = seal(VOLUME_MAGIC, fields)
        return np.concatenate([record, self.header.pack(0)])


def unpack_label(packed: Bytes) -> Label | None:
    """Unpack a label. Returns None for other bytes, or for damage beyond the check bytes."""
    magic = np.frombuffer(VOLUME_MAGIC, np.uint8)
    wrong_bytes = np.count_nonzero(packed[:8] != magic)
    # The magic of a header differs from that of a label only in this byte.
    is_header = packed[3] == ord("C")
    if wrong_bytes > 2 or is_header:
        return None
    fields = unseal(packed[:HEADER_SIZE])
    if not fields:
        return None
    version, at_end, volume, count, identity, size_limit, span_id = _FIELDS.unpack_from(fields)
    if version != _LABEL_VERSION:
        raise FormatError("it is a volume from a newer eccfile; upgrade eccfile to read it")
    found = unpack_header(packed[HEADER_SIZE:])
    if found is None:
        return None
    header, _ = found
    if header.span_id != span_id or not volume < count <= MAX_VOLUMES:
        return None
    cutting = Cutting(count, size_limit, identity)
    return Label(cutting, volume, header, at_end=bool(at_end))


class Shares(NamedTuple):
    """Where the bytes of one span lie in its volumes."""

    #: Rows of (offset in the span, length, volume, offset in that volume's share), in order.
    extents: Integers
    #: The length of each volume's share.
    lengths: Integers


@lru_cache(maxsize=16)
def shares_of(geometry: Geometry, count: int) -> Shares:
    """Deal the blocks and the catalog pieces of a span over `count` volumes."""
    block_size = geometry.block_size
    block_cuts = _block_cuts(geometry, count)
    piece_cuts = _even_cuts(geometry.catalog.blocks, count)
    parts = []
    for blocks, at in geometry.runs:
        parts.append((at, blocks, block_size, block_cuts))
    for island in geometry.islands:
        parts.append((island.pieces_at, island.pieces, PIECE_SIZE, piece_cuts))
    parts.sort(key=lambda part: part[0])
    extents = []
    lengths = [LABEL_SIZE] * count
    for at, numbers, unit, cuts in parts:
        own_cuts = cuts.clip(numbers.start, numbers.stop).tolist()
        for volume, (low, high) in enumerate(pairwise(own_cuts)):
            if low < high:
                in_span = at + (low - numbers.start) * unit
                in_share = ceiling(lengths[volume], unit) * unit
                length = (high - low) * unit
                extents.append((in_span, length, volume, in_share))
                lengths[volume] = in_share + length
    # Each share ends with a label, at the end of a block.
    for volume in range(count):
        block_count = ceiling(lengths[volume] + LABEL_SIZE, block_size)
        lengths[volume] = block_count * block_size
    return Shares(
        extents=np.array(extents, np.int64),
        lengths=np.array(lengths, np.int64),
    )


def _block_cuts(geometry: Geometry, count: int) -> Integers:
    """List the number of the first block of each volume, and then the end of the last volume."""
    # The cuts go through the full rows, so that each stripe has its blocks spread evenly.
    all_cells = geometry.rows * geometry.stripes
    data_cells = geometry.data_rows * geometry.stripes
    first = 0 if geometry.holds_data else data_cells
    cells = first + _even_cuts(all_cells - first, count)
    data_before = cells.clip(max=geometry.data_blocks)
    parity_before = (cells - data_cells).clip(min=0)
    cuts: Integers = data_before + parity_before
    return cuts


def _even_cuts(total: int, count: int) -> Integers:
    return total * np.arange(count + 1) // count


def volume_sizes(geometries: Iterable[Geometry], count: int) -> Integers:
    sizes: Integers = np.zeros(count, np.int64)
    for geometry in geometries:
        sizes += shares_of(geometry, count).lengths
    return sizes


def may_be_lost(headers: Iterable[Header], count: int) -> int:
    """Count the volumes that may be lost, if nothing else is damaged."""

    def of_span(header: Header) -> int:
        geometry = header.geometry
        catalog = header.geometry.catalog
        most = catalog.parity_rows // ceiling(catalog.rows, count)
        if not (geometry.holds_data and geometry.blocks):
            return most
        code, _ = unpack_code(header.manifest_head)
        rows = sure_rows(code, geometry)
        return min(most, rows // ceiling(geometry.rows, count))

    fewest = count - 1
    for header in headers:
        fewest = min(fewest, of_span(header))
    return fewest
