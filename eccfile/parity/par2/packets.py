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

_TYPE_START, _TYPE_AT, _HASHED_FROM = b"PAR 2.0\0", 48, 32
# A header is found by either of its two fixed parts, so that one flipped bit does not hide it.
_SIGN = re.compile(re.escape(MAGIC) + b"|" + re.escape(_TYPE_START))
_MOST_DAMAGED, _MOST_VOTERS = 100_000, 15


class Kind(Enum):
    MAIN = b"Main\0\0\0\0"
    FILE = b"FileDesc"
    CHECKSUMS = b"IFSC\0\0\0\0"
    RECOVERY = b"RecvSlic"
    CREATOR = b"Creator\0"
    UNICODE_NAME = b"UniFileN"


_KINDS = {_TYPE_START + kind.value: kind for kind in Kind}


class Packet(NamedTuple):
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
    """Whether two fields of 16 bytes differ by no more than a few flipped bits."""
    return one == other or (int.from_bytes(one) ^ int.from_bytes(other)).bit_count() <= 6


def scan(source: Source) -> list[Packet]:
    """List the packets of the known kinds. Time is linear, whatever lengths the headers claim."""
    packets = list[Packet]()
    window = _Window(source)
    at = 0
    budget = 4 * source.reach(None)
    damaged = 0
    bodies = dict[bytes, bytes]()
    while damaged < _MOST_DAMAGED and (at := window.next_header(at)) + HEADER.size <= source.size:
        _, length, digest, set_id, type_name = HEADER.unpack(window.read(at, HEADER.size))
        sound = HEADER.size <= length <= min(source.size - at, budget) and not length % 4
        if sound:
            hasher = md5()
            budget = budget - length
            for start, stop in ranges.cut([at + _HASHED_FROM, at + length], CHUNK_SIZE):
                hasher.update(window.read(start, stop - start))
            sound = hasher.digest() == digest
        kind = _KINDS.get(type_name) if sound else _nearest_kind(type_name)
        if kind is Kind.RECOVERY:
            body = bytes(window.read(at + HEADER.size, 4))
        elif kind and sound and length <= LONGEST_DESCRIPTION and digest not in bodies:
            body = bodies[digest] = bytes(window.read(at + HEADER.size, length - HEADER.size))
        else:
            body = bodies.get(digest, b"") if sound else b""
        if kind:
            packets.append(Packet(source, at, length, digest, set_id, kind, sound, body))
        at = at + (length if sound else 1)
        damaged = damaged + (not sound)
    return packets


def _nearest_kind(type_name: bytes) -> Kind | None:
    return next((kind for name, kind in _KINDS.items() if nearly_equal(name, type_name)), None)


class _Window:
    """Reads a source in large steps, since most packets are small."""

    def __init__(self, source: Source) -> None:
        self._source = source
        self._start = 0
        self._data = memoryview(b"")

    def read(self, offset: int, length: int) -> memoryview:
        if not self._start <= offset <= self._start + len(self._data) - length:
            size = max(length, min(CHUNK_SIZE, self._source.size - offset))
            self._start, self._data = offset, self._source.read(offset, size).data
        return self._data[offset - self._start :][:length]

    def next_header(self, start: int) -> int:
        """The offset of the first header from `start` on, or else the size of the source."""
        at = start
        while at + len(MAGIC) <= self._source.size:
            self.read(at, len(MAGIC))
            if not (match := _SIGN.search(self._data, at - self._start)):
                at = self._start + len(self._data) - len(MAGIC) + 1
                continue
            at = self._start + match.start()
            if (header := at - _TYPE_AT * (match[0] == _TYPE_START)) >= start:
                return header
            at += 1
        return self._source.size


def voted(packets: Sequence[Packet]) -> Iterator[Packet]:
    """Yield the packets that have no sound copy, if the majority of each bit makes one."""
    known = {packet.digest for packet in packets if packet.sound}
    copies: dict[bytes, list[Packet]] = {}
    for packet in packets:
        if packet.digest not in known and packet.kind is not Kind.RECOVERY:
            copies.setdefault(packet.digest, []).append(packet)
    budget = 4 * sum(source.size for source in {packet.source for packet in packets})
    for digest, voters in copies.items():
        length = _most_common(packet.length for packet in voters)
        voters = voters[:_MOST_VOTERS]
        if len(voters) < 3 or not HEADER.size <= length <= min(LONGEST_DESCRIPTION, budget):
            continue
        ones = np.zeros(8 * length, np.uint8)
        budget = budget - length * len(voters)
        for voter in voters:
            ones += np.unpackbits(voter.source.read(voter.offset, length))
        data = np.packbits(ones > len(voters) // 2).tobytes()
        *_, set_id, type_name = HEADER.unpack_from(data)
        if md5(data[_HASHED_FROM:]).digest() == digest and type_name in _KINDS:
            fields = length, digest, set_id, _KINDS[type_name], True, data[HEADER.size :]
            yield Packet(voters[0].source, voters[0].offset, *fields)


class RecoverySlice(NamedTuple):
    source: Source
    offset: int
    #: Its packet's MD5 holds. Otherwise some of its words may be wrong.
    sound: bool


def recovery_slices(packets: Sequence[Packet], slice_size: int) -> dict[int, RecoverySlice]:
    """The best slice for each exponent, in order, from the packets of one set."""
    by_source: dict[Source, list[Packet]] = {}
    for packet in packets:
        if packet.kind is Kind.RECOVERY and (packet.length == 68 + slice_size or not packet.sound):
            by_source.setdefault(packet.source, []).append(packet)
    found: dict[int, RecoverySlice] = {}
    for source, own in by_source.items():
        for packet, exponent in zip(own, _exponents(own), strict=True):
            start = packet.offset + HEADER.size + 4
            if start + slice_size <= source.size and (packet.sound or exponent not in found):
                found[exponent] = RecoverySlice(source, start, packet.sound)
    return dict(sorted(found.items()))


def _exponents(packets: Sequence[Packet]) -> list[int]:
    """They rise by one within a file, so the neighbours of a damaged packet can correct its own."""
    exponents = [int.from_bytes(packet.body, "little") for packet in packets]
    offsets = [exponent - place for place, exponent in enumerate(exponents)]
    for place, packet in enumerate(packets):
        near = offsets[max(0, place - 3) : place + 4]
        if not packet.sound and near.count(offsets[place]) == 1 < near.count(_most_common(near)):
            guess = _most_common(near) + place
            exponents[place] = (
                guess if (guess ^ exponents[place]).bit_count() <= 2 else exponents[place]
            )
    return [exponent % 65_535 for exponent in exponents]


def _most_common(values: Iterable[int]) -> int:
    return Counter(values).most_common(1)[0][0]
