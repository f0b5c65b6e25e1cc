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
#: A set that claims larger slices than this is refused.
LARGEST_SLICE = 16 << 30
#: So is one that claims more data than this.
LARGEST_SET = 16 << 40
#: A file's first bytes have an MD5 of their own.
HEAD_SIZE = 16_384
SLICE_CHECKSUMS = np.dtype([("md5", "<u8", 2), ("crc", "<u4")])

# The main packet starts with the size of a slice and the number of protected files.
_MAIN = struct.Struct("<QI")
# The description of a file starts with its id, its MD5, the MD5 of its head, and its size.
_FILE = struct.Struct("<16s16s16sQ")
_ID_SIZE = 16

# The bodies of packets by their kind, and by their first bytes, which as a rule are a file's id.
_Bodies = dict[Kind, dict[bytes, bytes]]


class IncompleteError(FormatError):
    """A packet is missing that the set cannot do without. Another file may have it."""


class Member(NamedTuple):
    """Describes one file of a set."""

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
    """Says what a set protects, and how that is cut into slices."""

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
    bodies: _Bodies = {kind: {} for kind in Kind}
    for packet in packets:
        if packet.sound and packet.body:
            key = packet.body[:_ID_SIZE]
            bodies[packet.kind].setdefault(key, packet.body)
    main = _first_body(bodies, Kind.MAIN)
    slice_size, ids, protected = _read_main(main)
    described = bodies[Kind.FILE]
    unknown = [each for each in ids[:protected] if each not in described]
    if unknown:
        raise IncompleteError(
            f"the description of {counted(len(unknown), 'file')} is lost, and without that "
            "nothing can be repaired; add more of its volumes"
        )
    members = []
    first = 0
    for number, file_id in enumerate(ids):
        if file_id in described:
            is_protected = number < protected
            member = _read_member(bodies, file_id, first, slice_size, is_protected=is_protected)
            members.append(member)
            first = member.slices.stop
    total = sum(member.size for member in members)
    _require(total <= LARGEST_SET, f"more than {format_size(LARGEST_SET)} of data")
    creator = _first_body(bodies, Kind.CREATOR).rstrip(b"\0")
    creator_text = creator[:200].decode(errors="replace")
    return Description(slice_size, members, creator_text, set_id)


def _first_body(bodies: _Bodies, kind: Kind) -> bytes:
    """Return the body of the first packet of a kind, or nothing if there is none."""
    return next(iter(bodies[kind].values()), b"")


def _read_main(main: bytes) -> tuple[int, list[bytes], int]:
    """Return the size of a slice, the ids of the files, and how many of the first are protected."""
    if not main:
        raise IncompleteError("no copy of its main packet is left; add more of its volumes")
    list_size = len(main) - _MAIN.size
    has_whole_ids = list_size % _ID_SIZE == 0
    _require(list_size >= 0 and has_whole_ids, "a broken main packet")
    slice_size, protected = _MAIN.unpack_from(main)
    starts = range(_MAIN.size, len(main), _ID_SIZE)
    ids = [main[start : start + _ID_SIZE] for start in starts]
    is_in_range = 0 < slice_size <= LARGEST_SLICE
    is_aligned = slice_size % 4 == 0
    _require(is_in_range and is_aligned, f"slices of {slice_size} bytes")
    are_distinct = len(ids) == len(set(ids))
    are_all_listed = protected <= len(ids)
    _require(are_all_listed and are_distinct, "a count of files that its list does not have")
    return slice_size, ids, protected


def _read_member(
    bodies: _Bodies, file_id: bytes, first: int, slice_size: int, *, is_protected: bool
) -> Member:
    """Read the packets of one file. Its slices are numbered from `first` on."""
    body = bodies[Kind.FILE][file_id]
    _require(len(body) >= _FILE.size, "a broken description of a file")
    _, digest, head_digest, size = _FILE.unpack_from(body)
    count = ceiling(size, slice_size) if is_protected else 0
    stop = first + count
    _require(stop <= MOST_SLICES, f"more than {MOST_SLICES:,} slices")
    checksums = _after_id(bodies, Kind.CHECKSUMS, file_id) if count else b""
    right_length = count * SLICE_CHECKSUMS.itemsize
    fitting = not checksums or len(checksums) == right_length
    _require(fitting, "a file whose size does not fit its checksums")
    encoded_name = _after_id(bodies, Kind.UNICODE_NAME, file_id)
    unicode_name = encoded_name.decode("utf-16-le", "replace")
    return Member(
        stored_name=body[_FILE.size :].rstrip(b"\0"),
        unicode_name=unicode_name.rstrip("\0") or None,
        size=size,
        digest=digest,
        head_digest=head_digest,
        slices=range(first, stop),
        checksums=checksums,
    )


def _after_id(bodies: _Bodies, kind: Kind, file_id: bytes) -> bytes:
    """Return what follows the id in a file's packet of this kind, or nothing if there is none."""
    return bodies[kind].get(file_id, b"")[_ID_SIZE:]


def _require(condition: object, what: str) -> None:
    """Refuse the set unless the condition holds. `what` is the claim that cannot be true."""
    if not condition:
        raise FormatError(f"it claims {what}, so it is not a PAR2 set that can be used")
