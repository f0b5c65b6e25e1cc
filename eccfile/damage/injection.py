"""Applies a `Damage` to a source, chunk by chunk."""

import copy
from collections.abc import Iterator

import numpy as np
from bitarray import bitarray
from numpy.random import Generator

from eccfile import ranges
from eccfile.arrays import Bytes, Integers
from eccfile.damage.models import Amount, Damage, resolve, resolve_range
from eccfile.damage.scatter import CHUNK_BITS, Places, Scatter
from eccfile.errors import UsageError
from eccfile.ranges import ceiling
from eccfile.storage.sources import Source
from eccfile.text import counted

#: For each kind of damage, the ranges of bits that reach into one chunk.
_Hits = dict[str, Integers]


class Injection:
    """The damage that one seed does to one source.

    The constructor checks every amount against the source. `parts` yields the damaged bytes, and
    `kinds` says where each kind of damage falls. The first bit of a byte is its most significant.
    """

    def __init__(self, source: Source, damage: Damage, seed: int) -> None:
        if seed < 0:
            raise UsageError(f"a seed cannot be negative, as {seed} is")
        if not 0 <= damage.bit_error_rate <= 1:
            raise UsageError(f"a bit error rate is from 0 to 1, not {damage.bit_error_rate:g}")
        if damage.fill not in (None, "zero", "garbage"):
            raise UsageError("the fill is 'zero' or 'garbage'")
        self._size = size = source.reach(None)
        self._random = np.random.default_rng(seed)
        self._zeroed = {"burst": damage.fill == "zero", "dead_sector": damage.fill != "garbage"}
        sector, packet = (8 * self._unit(unit) for unit in (damage.sector_size, damage.packet_size))
        piece = resolve(damage.shuffle, size)
        self.pieces = self._random.permutation(ceiling(size, piece)) if piece else None
        self._source = source if self.pieces is None else _Shuffled(source, piece, self.pieces)
        by_rate = int(self._random.binomial(8 * size, damage.bit_error_rate))
        flips = min(8 * size, by_rate + self._count(damage.flips, 1, "bit"))
        cut_off = self._count(damage.truncate, 8, "byte")
        in_place = [
            self._ranges("burst", damage.bursts),
            self._scatter("dead_sector", damage.sectors, sector, "sector"),
            self._scatter("flipped_bit", flips, 1, "bit"),
        ]
        self._removals = [
            self._ranges("cut", damage.cuts),
            self._scatter("deleted_byte", damage.delete_bytes, 8, "byte"),
            self._scatter("deleted_bit", damage.delete_bits, 1, "bit"),
            self._scatter("dropped_packet", damage.drop_packets, packet, "packet"),
            Places("truncation", ranges.merged([8 * (size - cut_off), 8 * size])),
        ]
        self._additions = [
            self._ranges("junk", damage.junk, inside=False),
            self._scatter("inserted_byte", damage.insert_bytes, 8, "byte"),
            self._scatter("inserted_bit", damage.insert_bits, 1, "bit"),
            self._scatter("repeated_packet", damage.repeat_packets, packet, "packet"),
        ]
        self.kinds = [*in_place, *self._removals, *self._additions]
        shifts = (damage.insert_bytes, damage.insert_bits, damage.repeat_packets, damage.shuffle)
        #: Whether writing the result over the source could overwrite bytes that are not yet read.
        self.runs_ahead = bool(damage.junk or any(shifts))

    def parts(self) -> Iterator[Bytes]:
        """Yield the damaged file in order. A short last byte is filled up with zero bits."""
        random = copy.deepcopy(self._random)
        pending = bitarray(endian="big")
        chunks = ranges.cut([0, 8 * self._size], CHUNK_BITS) or [(0, 0)]
        streams = {places.kind: places.by_chunk(chunks) for places in self.kinds}
        for start, stop in chunks:
            hits = {kind: next(stream) for kind, stream in streams.items()}
            data = self._overwritten(start // 8, stop // 8, hits, random)
            for bits in self._edited(bitarray(buffer=data.data, endian="big"), start, hits, random):
                pending += bits
                if len(pending) >= CHUNK_BITS:
                    whole = len(pending) - len(pending) % 8
                    yield np.frombuffer(pending[:whole].tobytes(), np.uint8)
                    del pending[:whole]
        yield np.frombuffer(pending.tobytes(), np.uint8)

    def _overwritten(self, start: int, stop: int, hits: _Hits, random: Generator) -> Bytes:
        """Read these bytes, and do the damage that moves nothing: bursts, sectors and flips."""
        data = self._source.read(start, stop - start)
        for kind, zeroed in self._zeroed.items():
            for low, high in (hits[kind] // 8).clip(start, stop) - start:
                data[low:high] = 0 if zeroed else random.integers(0, 256, high - low, np.uint8)
        bits = hits["flipped_bit"][:, 0] - 8 * start
        np.bitwise_xor.at(data, bits // 8, (128 >> bits % 8).astype(np.uint8))
        return data

    def _edited(
        self, bits: bitarray, start: int, hits: _Hits, random: Generator
    ) -> Iterator[bitarray]:
        """Yield the chunk at bit `start` in pieces, without what is removed, with what is added."""
        removed = ranges.merged(*(hits[places.kind] for places in self._removals))
        events = [(low, high, "") for low, high in removed.clip(start, start + len(bits)).tolist()]
        for kind in (places.kind for places in self._additions):
            events += [(low, high, kind) for low, high in hits[kind].tolist() if low >= start]
        at = start
        for low, high, kind in sorted(events):
            yield bits[at - start : max(at, low) - start]
            at = max(at, low if kind else high)
            for first, last in ranges.cut([low, high], CHUNK_BITS) if kind else ():
                size = ceiling(last - first, 8)
                copied = kind == "repeated_packet"
                added = self._source.read(first // 8, size).data if copied else random.bytes(size)
                yield bitarray(buffer=added, endian="big")[: last - first]
        yield bits[at - start :] if at > start else bits

    def _unit(self, amount: Amount) -> int:
        if not (size := resolve(amount, self._size)):
            raise UsageError("a sector or packet must be at least 1 byte long")
        return min(size, max(self._size, 1))

    def _count(self, amount: Amount, unit: int, noun: str) -> int:
        units = ceiling(8 * self._size, unit)
        if (count := resolve(amount, units)) > units:
            raise UsageError(f"the file has only {counted(units, noun)}, not {count:,}")
        return count

    def _scatter(self, kind: str, amount: Amount, unit: int, noun: str) -> Places:
        """Choose `amount` random units of `unit` bits. Errors call a unit `noun`."""
        count = self._count(amount, unit, noun)
        random = self._random.spawn(1)[0]
        return Scatter(kind, count, unit, 8 * self._size, random) if count else Places(kind)

    def _ranges(self, kind: str, amounts: tuple[Amount, ...], inside: bool = True) -> Places:
        """Place each `SIZE` or `SIZE@OFFSET`. With `inside`, all of it must lie in the file."""
        spans = []
        for size, offset in (resolve_range(amount, self._size) for amount in amounts):
            room = self._size - size * inside
            if room < (offset or 0) or size >= 1 << 56:
                raise UsageError(
                    f"{counted(size, 'byte')} at offset {offset or 0:,} do not fit in a file of "
                    f"{counted(self._size, 'byte')}; give a smaller size or offset"
                )
            start = int(self._random.integers(room + 1)) if offset is None else offset
            spans += [(8 * start, 8 * (start + size))] if size else []
        return Places(kind, np.array(spans, np.int64).reshape(-1, 2))


class _Shuffled(Source):
    """A source whose pieces are read in another order."""

    def __init__(self, source: Source, piece: int, order: Integers) -> None:
        super().__init__(source.name, source.size)
        self._source = source
        self._origins = order * piece
        self._ends = np.minimum(piece, source.size - self._origins).cumsum()

    def _read_into(self, out: Bytes, offset: int) -> int:
        number = int(np.searchsorted(self._ends, offset, side="right"))
        if number == len(self._ends):
            return 0
        within = offset - int(self._ends[number - 1] if number else 0)
        count = min(len(out), int(self._ends[number]) - offset)
        out[:count] = self._source.read(int(self._origins[number]) + within, count)
        return count
