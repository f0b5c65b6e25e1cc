"""Packs and unpacks the 512-byte header that every island repeats."""

import struct
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from blake3 import blake3

from eccfile import kernels
from eccfile.arrays import Bytes
from eccfile.coding.byte_reed_solomon import ByteReedSolomon
from eccfile.errors import FormatError
from eccfile.parity.native.format.geometry import HEADER_SIZE, Geometry
from eccfile.ranges import ceiling

MAGIC = b"\x89ECC\r\n\x1a\n"
#: Only a folder's sidecar has spans of a later version than 1: if one holds pieces of several
#: files, and where an update has appended them.
PIECES_VERSION = 2
APPENDED_VERSION = 3
FORMAT_VERSION = APPENDED_VERSION
MANIFEST_HEAD = 252
NO_SPAN = bytes(8)

_FIELDS = struct.Struct(f"<4H16s8sI3Q2I2HI8s32s16s16s{MANIFEST_HEAD}s")
# The flags that a reader must know.
_LAST = 1
_SIDECAR = 2
_FOLDER = 4
# An optional flag.
_AMENDED = 1


@dataclass(frozen=True)
class Header:
    """Describes a span. It has every field but the copy's number, which differs among islands."""

    set_id: bytes
    previous: bytes
    number: int
    last: bool
    folder: bool
    position: int
    offset: int
    size: int
    geometry: Geometry
    fingerprint: bytes
    digest: bytes
    catalog_digest: bytes
    manifest_digest: bytes
    manifest_head: bytes
    optional_flags: int = 0
    version: int = 1

    @property
    def kind(self) -> str:
        sidecar = "folder sidecar" if self.folder else "file sidecar"
        return "container" if self.geometry.holds_data else sidecar

    @property
    def span_id(self) -> bytes:
        """What the next span names as `previous`."""
        return blake3(self._fields(0)).digest(8)

    @property
    def is_amended(self) -> bool:
        """Whether this span was once the last, so that all after it are appended."""
        return self.folder and bool(self.optional_flags & _AMENDED)

    def as_amended(self) -> "Header":
        """Make the header that the last span gets when an update appends others."""
        return replace(self, last=False, optional_flags=self.optional_flags | _AMENDED)

    def pack(self, copy: int) -> Bytes:
        return seal(MAGIC, self._fields(copy))

    def _fields(self, copy: int) -> bytes:
        shape = self.geometry
        flags = 0
        if self.last:
            flags |= _LAST
        if not shape.holds_data:
            flags |= _SIDECAR
        if self.folder:
            flags |= _FOLDER
        return _FIELDS.pack(
            self.version,
            flags,
            self.optional_flags,
            copy,
            self.set_id,
            self.previous,
            self.number,
            self.position,
            self.offset,
            self.size,
            shape.block_size,
            shape.data_blocks,
            shape.data_rows,
            shape.parity_rows,
            shape.manifest_size,
            self.fingerprint,
            self.digest,
            self.catalog_digest,
            self.manifest_digest,
            self.manifest_head,
        )


def seal(magic: bytes, fields: bytes) -> Bytes:
    """Make a record of 512 bytes: the magic, the fields, their checksum, and check bytes."""
    fields = fields.ljust(_FIELDS.size, b"\0")
    packed = np.zeros(HEADER_SIZE, np.uint8)
    message = magic + fields + _checksum(fields)
    packed.data[: len(message)] = message
    body = packed[8:]
    _code().encode_rows(body.reshape(-1, 2))
    return packed


def unseal(packed: Bytes) -> bytes | None:
    """Take the fields out of a record. Returns None if it is damaged beyond its check bytes."""
    body = packed[8:].copy()
    if not _sound(body):
        _code().correct_rows(body.reshape(-1, 2), ())
    if not _sound(body):
        return None
    return body[: _FIELDS.size].tobytes()


def unpack_header(packed: Bytes) -> tuple[Header, int] | None:
    """Unpack a header and the number of its copy. The magic is not looked at.

    Returns None if it is damaged beyond its own check bytes. Raises FormatError for a sound header
    that cannot be used.
    """
    fields = unseal(packed)
    if not fields:
        return None
    (
        version,
        flags,
        optional_flags,
        copy,
        set_id,
        previous,
        number,
        position,
        offset,
        size,
        block_size,
        data_blocks,
        data_rows,
        parity_rows,
        manifest_size,
        fingerprint,
        digest,
        catalog_digest,
        manifest_digest,
        manifest_head,
    ) = _FIELDS.unpack(fields)
    folder = bool(flags & _FOLDER)
    known_versions = (1, PIECES_VERSION, APPENDED_VERSION) if folder else (1,)
    unknown_flags = flags & ~(_LAST | _SIDECAR | _FOLDER)
    if version not in known_versions or unknown_flags:
        raise newer_format(version)
    holds_data = not flags & _SIDECAR
    geometry = Geometry(block_size, data_blocks, data_rows, parity_rows, manifest_size, holds_data)
    header = Header(
        set_id=set_id,
        previous=previous,
        number=number,
        last=bool(flags & _LAST),
        folder=folder,
        position=position,
        offset=offset,
        size=size,
        geometry=geometry,
        fingerprint=fingerprint,
        digest=digest,
        catalog_digest=catalog_digest,
        manifest_digest=manifest_digest,
        manifest_head=manifest_head,
        optional_flags=optional_flags,
        version=version,
    )
    is_possible = geometry.within_limits() and _consistent(header)
    if not is_possible or copy >= len(geometry.islands):
        raise FormatError(
            "its header describes a layout that is impossible or past the format's limits, "
            "so eccfile did not write it"
        )
    return header, copy


def newer_format(version: int) -> FormatError:
    return FormatError(
        f"it was written by a newer eccfile (format version {version}, or features that this "
        f"reader of version {FORMAT_VERSION} lacks); upgrade eccfile to read it"
    )


def _consistent(header: Header) -> bool:
    """Tell whether the fields of a header agree with one another."""
    shape = header.geometry
    if max(header.position, header.offset) >= 1 << 56:
        return False
    if header.number == 0 and (header.position or header.offset):
        return False
    if header.number == 0 and header.version == APPENDED_VERSION:
        return False
    if header.version != 1 and header.offset:
        return False
    fewest_blocks = ceiling(header.size, shape.block_size)
    if header.folder:
        # Each file starts a new block, so there may be more.
        return not shape.holds_data and shape.data_blocks >= fewest_blocks
    return shape.data_blocks == fewest_blocks


def _checksum(fields: bytes) -> bytes:
    row = np.frombuffer(fields, np.uint8)
    crc = kernels.checksums(row[None], len(fields))
    return crc.astype("<u8").tobytes()


def _sound(body: Bytes) -> bool:
    fields = body[: _FIELDS.size].tobytes()
    after_fields = body[_FIELDS.size :]
    stored_checksum = after_fields[:8].tobytes()
    return _checksum(fields) == stored_checksum


@cache
def _code() -> ByteReedSolomon:
    return ByteReedSolomon(252, 204)
