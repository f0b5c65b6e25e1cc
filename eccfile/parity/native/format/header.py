"""The 512-byte header that every island repeats."""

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
_LAST, _SIDECAR, _FOLDER = 1, 2, 4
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
        """The header that the last span gets when an update appends others."""
        return replace(self, last=False, optional_flags=self.optional_flags | _AMENDED)

    def pack(self, copy: int) -> Bytes:
        return seal(MAGIC, self._fields(copy))

    def _fields(self, copy: int) -> bytes:
        shape = self.geometry
        flags = _LAST * self.last | _SIDECAR * (not shape.holds_data) | _FOLDER * self.folder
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
    packed.data[: 16 + len(fields)] = magic + fields + _checksum(fields)
    _code().encode_rows(packed[8:].reshape(-1, 2))
    return packed


def unseal(packed: Bytes) -> bytes | None:
    """The fields of a record, or None if it is damaged beyond its check bytes."""
    body = packed[8:].copy()
    if not _sound(body):
        _code().correct_rows(body.reshape(-1, 2), ())
    return body[: _FIELDS.size].tobytes() if _sound(body) else None


def unpack_header(packed: Bytes) -> tuple[Header, int] | None:
    """The header and which copy this is, or None if it is damaged beyond its own check bytes.

    The magic is not looked at. Raises FormatError for a sound header that cannot be used.
    """
    if not (fields := unseal(packed)):
        return None
    version, flags, optional, copy, set_id, previous, number, *rest = _FIELDS.unpack(fields)
    known = version == 1 or (version in (PIECES_VERSION, APPENDED_VERSION) and flags & _FOLDER)
    if not known or flags & ~(_LAST | _SIDECAR | _FOLDER):
        raise newer_format(version)
    position, offset, size, block_size, data_blocks, k, m, manifest_size, *digests = rest
    geometry = Geometry(block_size, data_blocks, k, m, manifest_size, not flags & _SIDECAR)
    last = bool(flags & _LAST)
    folder = bool(flags & _FOLDER)
    fingerprint, digest, of_catalog, of_manifest, head = digests
    header = Header(
        set_id=set_id,
        previous=previous,
        number=number,
        last=last,
        folder=folder,
        position=position,
        offset=offset,
        size=size,
        geometry=geometry,
        fingerprint=fingerprint,
        digest=digest,
        catalog_digest=of_catalog,
        manifest_digest=of_manifest,
        manifest_head=head,
        optional_flags=optional,
        version=version,
    )
    if not (geometry.within_limits() and _consistent(header) and copy < len(geometry.islands)):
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
    shape = header.geometry
    fewest = ceiling(header.size, shape.block_size)
    return (
        max(header.position, header.offset) < 1 << 56
        and (header.number > 0 or header.position == header.offset == 0)
        and (header.version == 1 or header.offset == 0)
        and (header.version != APPENDED_VERSION or header.number > 0)
        and not (header.folder and shape.holds_data)
        and (fewest <= shape.data_blocks if header.folder else fewest == shape.data_blocks)
    )


def _checksum(fields: bytes) -> bytes:
    crc = kernels.checksums(np.frombuffer(fields, np.uint8)[None], len(fields))
    return crc.astype("<u8").tobytes()


def _sound(body: Bytes) -> bool:
    return _checksum(body[: _FIELDS.size].tobytes()) == body[_FIELDS.size :][:8].tobytes()


@cache
def _code() -> ByteReedSolomon:
    return ByteReedSolomon(252, 204)
