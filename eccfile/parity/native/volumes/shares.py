"""How a container or sidecar is cut into volumes, and the labels that say so.

Each volume has a share of every span: a run of its blocks and a run of its catalog pieces, between
two labels. A label holds the span's header, so the islands' copies of that are stored nowhere.
"""

import struct
from collections.abc import Iterable
from dataclasses import astuple, dataclass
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
        count, size_limit, identity = astuple(self.cutting)
        place = _LABEL_VERSION, self.at_end, self.volume, count
        fields = _FIELDS.pack(*place, identity, size_limit, self.header.span_id)
        return np.concatenate([seal(VOLUME_MAGIC, fields), self.header.pack(0)])


def unpack_label(packed: Bytes) -> Label | None:
    """The label, or None if these bytes are none, or are damaged beyond their check bytes."""
    wrong = np.count_nonzero(packed[:8] != np.frombuffer(VOLUME_MAGIC, np.uint8))
    if wrong > 2 or packed[3] == ord("C") or not (fields := unseal(packed[:HEADER_SIZE])):
        return None
    version, at_end, volume, count, identity, size_limit, span_id = _FIELDS.unpack_from(fields)
    if version != _LABEL_VERSION:
        raise FormatError("it is a volume from a newer eccfile; upgrade eccfile to read it")
    found = unpack_header(packed[HEADER_SIZE:])
    if not (found and found[0].span_id == span_id and volume < count <= MAX_VOLUMES):
        return None
    return Label(Cutting(count, size_limit, identity), volume, found[0], bool(at_end))


class Shares(NamedTuple):
    """Where the bytes of one span lie in its volumes."""

    #: Rows of (offset in the span, length, volume, offset in that volume's share), in order.
    extents: Integers
    #: The length of each volume's share.
    lengths: Integers


@lru_cache(maxsize=16)
def shares_of(geometry: Geometry, count: int) -> Shares:
    size = geometry.block_size
    stripes = geometry.stripes
    # The cuts go through the full rows, so that each stripe has its blocks spread evenly.
    data_cells = geometry.data_rows * stripes
    first = 0
    if not geometry.holds_data:
        first = data_cells
    cells = first + (geometry.rows * stripes - first) * np.arange(count + 1) // count
    block_cuts = cells.clip(max=geometry.data_blocks) + (cells - data_cells).clip(min=0)
    piece_cuts = geometry.catalog.blocks * np.arange(count + 1) // count
    parts = [(at, blocks, size, block_cuts) for blocks, at in geometry.runs]
    parts += [(each.pieces_at, each.pieces, PIECE_SIZE, piece_cuts) for each in geometry.islands]
    extents = []
    lengths = [LABEL_SIZE] * count
    for at, numbers, unit, cuts in sorted(parts, key=lambda part: part[0]):
        for volume, (low, high) in enumerate(
            pairwise(cuts.clip(numbers.start, numbers.stop).tolist())
        ):
            if low < high:
                start = ceiling(lengths[volume], unit) * unit
                length = (high - low) * unit
                extents.append((at + (low - numbers.start) * unit, length, volume, start))
                lengths[volume] = start + length
    ends = [ceiling(length + LABEL_SIZE, size) * size for length in lengths]
    return Shares(np.array(extents, np.int64), np.array(ends, np.int64))


def volume_sizes(geometries: Iterable[Geometry], count: int) -> Integers:
    sizes: Integers = np.zeros(count, np.int64)
    for geometry in geometries:
        sizes += shares_of(geometry, count).lengths
    return sizes


def may_be_lost(headers: Iterable[Header], count: int) -> int:
    """How many volumes may be lost, if nothing else is damaged."""

    def of_span(header: Header) -> int:
        geometry = header.geometry
        catalog = header.geometry.catalog
        most = catalog.parity_rows // ceiling(catalog.rows, count)
        if not (geometry.holds_data and geometry.blocks):
            return most
        rows = sure_rows(unpack_code(header.manifest_head)[0], geometry)
        return min(most, rows // ceiling(geometry.rows, count))

    return min([count - 1, *map(of_span, headers)])
