"""Finds the packets in PAR2 files, and restores those that are damaged in every copy."""

import hashlib
import re
import struct
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from enum import Enum
from typing import NamedTuple

import numpy as np

from eccfile import ranges
from eccfile.parity.par2.finding import MAGIC
from eccfile.storage.sources import Source
from eccfile.work import CHUNK_SIZE

HEADER = struct.Struct("<8sQ16s16s16s")
#: No packet but a recovery slice has a reason to be longer.
LONGEST_DESCRIPTION = 4 << 20

# The type of every packet of the standard starts with these bytes.
_TYPE_START = b"PAR 2.0\0"
# The offset of the type in a header.
_TYPE_AT = 48
# A packet's MD5 is of all its bytes from this offset on.
_HASHED_FROM = 32
# In a recovery packet, the exponent lies between the header and the slice.
_EXPONENT_SIZE = 4
# A header is found by either of its two fixed parts, so that one flipped bit does not hide it.
_SIGN = re.compile(re.escape(MAGIC) + b"|" + re.escape(_TYPE_START))
# The scan of a file ends after so many damaged packets.
_MOST_DAMAGED = 100_000
# No more copies of a packet than this take part in a vote.
_MOST_VOTERS = 15


class Kind(Enum):
    MAIN = b"Main\0\0\0\0"
    FILE = b"FileDesc"
    CHECKSUMS = b"IFSC\0\0\0\0"
    RECOVERY = b"RecvSlic"
    CREATOR = b"Creator\0"
    UNICODE_NAME = b"UniFileN"


_KINDS = {_TYPE_START + kind.value: kind for kind in Kind}


class Packet(NamedTuple):
    """Tells where one copy of a packet lies, and what its header says."""

    source: Source
    offset: int
    length: int
    digest: bytes
    set_id: bytes
    kind: Kind
    #: Its MD5 holds. Otherwise any of the fields above may be wrong too.
    sound: bool
    #: All that follows the header, if it is sound. Of a recovery slice, only the exponent.
    body: bytes


def md5(data: bytes | memoryview = b"") -> "hashlib._Hash":
    return hashlib.md5(data, usedforsecurity=False)


def nearly_equal(one: bytes, other: bytes) -> bool:
    """Tell whether two fields of 16 bytes differ by no more than a few flipped bits."""
    if one == other:
        return True
    flipped = int.from_bytes(one) ^ int.from_bytes(other)
    return flipped.bit_count() <= 6


def scan(source: Source) -> list[Packet]:
    """List the packets of the known kinds. Time is linear, whatever lengths the headers claim."""
    packets = list[Packet]()
    window = _Window(source)
    at = 0
    # So many bytes may still be hashed.
    budget = 4 * source.reach(None)
    damaged = 0
    # The copies of a packet share one body, which is kept here by their digest.
    bodies = dict[bytes, bytes]()
    while damaged < _MOST_DAMAGED:
        at = window.next_header(at)
        if at + HEADER.size > source.size:
            break
        header = HEADER.unpack(window.read(at, HEADER.size))
        _, length, digest, set_id, type_name = header
        longest = min(source.size - at, budget)
        sound = False
        is_possible = HEADER.size <= length <= longest
        if is_possible and length % 4 == 0:
            budget -= length
            found_digest = window.md5_of(at + _HASHED_FROM, at + length)
            sound = found_digest == digest
        kind = _KINDS.get(type_name) if sound else _nearest_kind(type_name)
        if kind:
            body_at = at + HEADER.size
            if kind is Kind.RECOVERY:
                body = bytes(window.read(body_at, _EXPONENT_SIZE))
            elif sound:
                if length <= LONGEST_DESCRIPTION and digest not in bodies:
                    body_size = length - HEADER.size
                    bodies[digest] = bytes(window.read(body_at, body_size))
                body = bodies.get(digest, b"")
            else:
                body = b""
            packet = Packet(source, at, length, digest, set_id, kind, sound, body)
            packets.append(packet)
        if sound:
            at += length
        else:
            at += 1
            damaged += 1
    return packets


def _nearest_kind(type_name: bytes) -> Kind | None:
    """Find the kind that a damaged type stands for, if it is close to any."""
    for name, kind in _KINDS.items():
        if nearly_equal(name, type_name):
            return kind
    return None


class _Window:
    """Reads a source in large steps, since most packets are small."""

    def __init__(self, source: Source) -> None:
        self._source = source
        self._start = 0
        self._data = memoryview(b"")

    def read(self, offset: int, length: int) -> memoryview:
        end = self._start + len(self._data)
        if offset < self._start or offset + length > end:
            step = min(CHUNK_SIZE, self._source.size - offset)
            size = max(length, step)
            self._data = self._source.read(offset, size).data
            self._start = offset
        within = offset - self._start
        return self._data[within : within + length]

    def md5_of(self, start: int, stop: int) -> bytes:
        hasher = md5()
        for low, high in ranges.cut([start, stop], CHUNK_SIZE):
            hasher.update(self.read(low, high - low))
        return hasher.digest()

    def next_header(self, start: int) -> int:
        """Find the offset of the first header from `start` on, or else the size of the source."""
        at = start
        while at + len(MAGIC) <= self._source.size:
            self.read(at, len(MAGIC))
            match = _SIGN.search(self._data, at - self._start)
            if not match:
                # A sign may start in the last bytes of the window.
                end = self._start + len(self._data)
                at = end - len(MAGIC) + 1
                continue
            at = self._start + match.start()
            header = at
            if match[0] == _TYPE_START:
                header -= _TYPE_AT
            if header >= start:
                return header
            at += 1
        return self._source.size


def voted(packets: Sequence[Packet]) -> Iterator[Packet]:
    """Restore the packets that are damaged in every copy, by a vote of the copies on each bit.

    Only those are yielded whose MD5 then holds.
    """
    known = {packet.digest for packet in packets if packet.sound}
    copies: dict[bytes, list[Packet]] = {}
    for packet in packets:
        if packet.digest not in known and packet.kind is not Kind.RECOVERY:
            copies.setdefault(packet.digest, []).append(packet)
    sources = {packet.source for packet in packets}
    # So many bytes may still be read.
    budget = 4 * sum(source.size for source in sources)
    for digest, voters in copies.items():
        length = _most_common(packet.length for packet in voters)
        voters = voters[:_MOST_VOTERS]
        longest = min(LONGEST_DESCRIPTION, budget)
        is_possible = HEADER.size <= length <= longest
        if len(voters) < 3 or not is_possible:
            continue
        budget -= length * len(voters)
        data = _majority(voters, length)
        *_, set_id, type_name = HEADER.unpack_from(data)
        found_digest = md5(data[_HASHED_FROM:]).digest()
        if found_digest == digest and type_name in _KINDS:
            yield Packet(
                source=voters[0].source,
                offset=voters[0].offset,
                length=length,
                digest=digest,
                set_id=set_id,
                kind=_KINDS[type_name],
                sound=True,
                body=data[HEADER.size :],
            )


def _majority(voters: Sequence[Packet], length: int) -> bytes:
    """Read `length` bytes of each copy of a packet, and take each bit as most of them have it."""
    ones = np.zeros(8 * length, np.uint8)
    for voter in voters:
        ones += np.unpackbits(voter.source.read(voter.offset, length))
    half = len(voters) // 2
    return np.packbits(ones > half).tobytes()


class RecoverySlice(NamedTuple):
    """Tells where the bytes of a recovery slice lie."""

    source: Source
    offset: int
    #: Its packet's MD5 holds. Otherwise some of its words may be wrong.
    sound: bool


def recovery_slices(packets: Sequence[Packet], slice_size: int) -> dict[int, RecoverySlice]:
    """Choose the best slice for each exponent, in order, from the packets of one set."""
    by_source: dict[Source, list[Packet]] = {}
    right_length = HEADER.size + _EXPONENT_SIZE + slice_size
    for packet in packets:
        if packet.kind is not Kind.RECOVERY:
            continue
        if packet.length == right_length or not packet.sound:
            by_source.setdefault(packet.source, []).append(packet)
    found: dict[int, RecoverySlice] = {}
    for source, own in by_source.items():
        for packet, exponent in zip(own, _exponents(own), strict=True):
            start = packet.offset + HEADER.size + _EXPONENT_SIZE
            if start + slice_size > source.size:
                continue
            if packet.sound or exponent not in found:
                found[exponent] = RecoverySlice(source, start, packet.sound)
    return dict(sorted(found.items()))


def _exponents(packets: Sequence[Packet]) -> list[int]:
    """Read the exponents of the recovery packets of one file.

    They rise by one within a file, so the neighbours of a damaged packet can correct its own.
    """
    exponents = [int.from_bytes(packet.body, "little") for packet in packets]
    offsets = [exponent - place for place, exponent in enumerate(exponents)]
    for place, packet in enumerate(packets):
        if packet.sound:
            continue
        first_near = max(0, place - 3)
        near = offsets[first_near : place + 4]
        if near.count(offsets[place]) > 1:
            continue  # A neighbour bears it out.
        usual = _most_common(near)
        guess = usual + place
        flipped = guess ^ exponents[place]
        neighbours_agree = near.count(usual) > 1
        if neighbours_agree and flipped.bit_count() <= 2:
            exponents[place] = guess
    return [exponent % 65_535 for exponent in exponents]


def _most_common(values: Iterable[int]) -> int:
    return Counter(values).most_common(1)[0][0]
