"""A span made by hand, with no file format, for the tests of blocks and recovery."""

import hashlib
import io
import zlib

import numpy as np

from eccfile.blocks.layout import StripeLayout
from eccfile.blocks.locations import BlockLocations, ExpectedRange
from eccfile.blocks.reader import Checksum
from eccfile.blocks.recovery.inputs import Region, SpanInputs
from eccfile.blocks.table import BlockTable
from eccfile.coding.byte_reed_solomon import ByteReedSolomon
from eccfile.storage.sources import SeekableSource
from tests.support import noise

DATA, PARITY = 0, 1


def _crc32_of_blocks(rows, size):
    blocks = np.ascontiguousarray(rows).reshape(-1, size)
    return np.array([zlib.crc32(block) for block in blocks], np.uint64).reshape(len(rows), -1)


def _crc32_search(data, size, wanted, _sieve, found):
    indexes, hits = {checksum: index for index, checksum in enumerate(wanted.tolist())}, []
    for offset in range(len(data) - size + 1):
        index = indexes.get(zlib.crc32(data[offset : offset + size]))
        if index is not None and not found[index]:
            found[index] = True
            hits.append((index, offset))
    return np.array(hits, np.int64).reshape(-1, 2)


#: Not the checksum of eccfile's own format, so these tests also show that it is a parameter.
CRC32 = Checksum(_crc32_of_blocks, _crc32_search)


def source(data, name="data"):
    return SeekableSource(name, io.BytesIO(data))


class Sample:
    """One file under Reed-Solomon, with CRC-32 for its blocks and MD5 for the whole."""

    def __init__(self, size=192, data_rows=12, parity_rows=4, stripes=2, data=None):
        self.size, self.data = size, data or noise(size * data_rows * stripes)
        self.layout = StripeLayout(size, data_rows * stripes, data_rows, parity_rows)
        self.code = ByteReedSolomon(data_rows + parity_rows, data_rows)
        padded = self.data.ljust(size * stripes * self.layout.rows, b"\0")
        rows = np.frombuffer(padded, np.uint8).reshape(self.layout.rows, -1).copy()
        self.code.encode_rows(rows)
        self.parity = rows[data_rows:].tobytes()
        self.checksums = _crc32_of_blocks(rows, size).reshape(-1)
        self.blocks = np.arange(self.layout.blocks)

    def locations(self, data=None):
        homes = [
            ExpectedRange(0, len(self.data), DATA, 0),
            ExpectedRange(self.layout.data_blocks, len(self.parity), PARITY, 0),
        ]
        sources = [source(self.data if data is None else data), source(self.parity, "parity")]
        return BlockLocations(self.layout.blocks, self.size, sources, homes)

    def known(self, unknown=()):
        return ~np.isin(self.blocks, unknown)

    def table(self, data=None, unknown=()):
        """A table in which each block has been checked in its place."""
        table = BlockTable(self.locations(data), CRC32, self.checksums.copy(), self.known(unknown))
        table.check(self.blocks)
        return table

    def inputs(self, data, unknown=(), **changes):
        fields = {
            "layout": self.layout,
            "checksum": CRC32,
            "new_hasher": lambda _: hashlib.md5(),
            "load_code": lambda: self.code,
            "checksums": self.checksums.copy(),
            "has_checksum": self.known(unknown),
            "sizes": [len(self.data)],
            "offsets": [0],
            "digests": [hashlib.md5(self.data).digest()],
            "locations": self.locations(data),
            "may_have_moved": len(data) != len(self.data),
            "regions": [[Region(DATA, 0, len(data))]],
        }
        return SpanInputs(**fields | changes)

    def spoiled(self, *blocks, data=None):
        """The data with garbage in these blocks."""
        out = bytearray(data or self.data)
        for block in blocks:
            out[block * self.size : (block + 1) * self.size] = noise(self.size, block + 1)
        return bytes(out)

    def flipped(self, *places, data=None):
        """The data with one bit flipped at each (block, column)."""
        out = bytearray(data or self.data)
        for block, column in places:
            out[block * self.size + column] ^= 1
        return bytes(out)

    def content(self, table):
        blocks = self.blocks[: self.layout.data_blocks]
        return table.locations.read_each(blocks).tobytes()[: len(self.data)]


def numbers(flags):
    return np.flatnonzero(flags).tolist()
