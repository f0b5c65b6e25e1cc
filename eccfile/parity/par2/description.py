"""Reads what a PAR2 set protects from its packets, and refuses what cannot be true."""

import struct
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from eccfile.errors import FormatError
from eccfile.parity.par2.packets import Kind, Packet
from eccfile.ranges import ceiling
from eccfile.text import counted, format_size

#: The code has this many constants, one for each slice.
MOST_SLICES = 32_768
LARGEST_SLICE, LARGEST_SET = 16 << 30, 16 << 40
#: A file's first bytes have an MD5 of their own.
HEAD_SIZE = 16_384
SLICE_CHECKSUMS = np.dtype([("md5", "<u8", 2), ("crc", "<u4")])

_MAIN, _FILE = struct.Struct("<QI"), struct.Struct("<16s16s16sQ")


class IncompleteError(FormatError):
    """A packet is missing that the set cannot do without. Another file may have it."""


class Member(NamedTuple):
    """One file of a set."""

    stored_name: bytes
    unicode_name: str | None
    size: int
    digest: bytes
    head_digest: bytes
    #: The numbers of its slices. A file that is only listed, and not protected, has none.
    slices: range
    #: A record of `SLICE_CHECKSUMS` for each slice, or nothing if that packet is lost.
    checksums: bytes


class Description(NamedTuple):
    slice_size: int
    members: Sequence[Member]
    creator: str
    set_id: bytes

    @property
    def slices(self) -> int:
        return max((member.slices.stop for member in self.members), default=0)

    @property
    def has_all_checksums(self) -> bool:
        return all(member.checksums or not member.slices for member in self.members)


def describe(packets: Sequence[Packet], set_id: bytes) -> Description:
    """Read the sound packets of one set."""
    bodies: dict[Kind, dict[bytes, bytes]] = {kind: {} for kind in Kind}
    for packet in packets:
        if packet.sound and packet.body:
            bodies[packet.kind].setdefault(packet.body[:16], packet.body)
    creator = next(iter(bodies[Kind.CREATOR].values()), b"")
    if not (main := next(iter(bodies[Kind.MAIN].values()), b"")):
        raise IncompleteError("no copy of its main packet is left; add more of its volumes")
    _require(len(main) >= _MAIN.size and (len(main) - _MAIN.size) % 16 == 0, "a broken main packet")
    slice_size, protected = _MAIN.unpack_from(main)
    ids = [main[at : at + 16] for at in range(_MAIN.size, len(main), 16)]
    _require(
        0 < slice_size <= LARGEST_SLICE and not slice_size % 4, f"slices of {slice_size} bytes"
    )
    _require(protected <= len(ids) == len(set(ids)), "a count of files that its list does not have")
    if unknown := [each for each in ids[:protected] if each not in bodies[Kind.FILE]]:
        raise IncompleteError(
            f"the description of {counted(len(unknown), 'file')} is lost, and without that "
            "nothing can be repaired; add more of its volumes"
        )
    members = []
    first = 0
    for number, file_id in enumerate(ids):
        if body := bodies[Kind.FILE].get(file_id):
            _require(len(body) >= _FILE.size, "a broken description of a file")
            _, digest, head_digest, size = _FILE.unpack_from(body)
            stop = first + ceiling(size, slice_size) * (number < protected)
            _require(stop <= MOST_SLICES, f"more than {MOST_SLICES:,} slices")
            checksums = bodies[Kind.CHECKSUMS].get(file_id, b"")[16:] if stop > first else b""
            fitting = len(checksums) in (0, (stop - first) * SLICE_CHECKSUMS.itemsize)
            _require(fitting, "a file whose size does not fit its checksums")
            wide = bodies[Kind.UNICODE_NAME].get(file_id, b"")[16:].decode("utf-16-le", "replace")
            names = body[_FILE.size :].rstrip(b"\0"), wide.rstrip("\0") or None
            members.append(Member(*names, size, digest, head_digest, range(first, stop), checksums))
            first = stop
    total = sum(member.size for member in members)
    _require(total <= LARGEST_SET, f"more than {format_size(LARGEST_SET)} of data")
    text = creator.rstrip(b"\0")[:200].decode(errors="replace")
    return Description(slice_size, members, text, set_id)


def _require(condition: object, what: str) -> None:
    if not condition:
        raise FormatError(f"it claims {what}, so it is not a PAR2 set that can be used")
