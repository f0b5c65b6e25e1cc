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
#: In place of a kind of damage: any of those that take bits out.
_REMOVED = ""


class Injection:
    """The damage that one seed does to one source.

    The constructor checks every amount against the source. `parts` yields the damaged bytes, and
    `kinds` says where each kind of damage falls. The first bit of a byte is its most significant.
    """

    def __init__(self, source: Source, damage: Damage, seed: int) -> None:
        _check_options(damage, seed)
        size = source.reach(None)
        self._size = size
        # What a seed does depends on the order of all that is drawn from this, below.
        self._random = np.random.default_rng(seed)
        self._zeroed = {
            "burst": damage.fill == "zero",
            "dead_sector": damage.fill != "garbage",
        }
        sector = 8 * self._unit(damage.sector_size)
        packet = 8 * self._unit(damage.packet_size)
        self.pieces: Integers | None = None
        self._source = source
        if piece := resolve(damage.shuffle, size):
            self.pieces = self._random.permutation(ceiling(size, piece))
            self._source = _Shuffled(source, piece, self.pieces)
        total_bits = 8 * size
        by_rate = int(self._random.binomial(total_bits, damage.bit_error_rate))
        by_count = self._count(damage.flips, 1, "bit")
        flips = min(total_bits, by_rate + by_count)
        cut_off = self._count(damage.truncate, 8, "byte")
        new_end = total_bits - 8 * cut_off
        truncated = ranges.merged([new_end, total_bits])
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
            Places("truncation", truncated),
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
        chunks = ranges.cut([0, 8 * self._size], CHUNK_BITS)
        if not chunks:
            chunks = [(0, 0)]  # Junk can be added even to an empty file.
        streams = {places.kind: places.by_chunk(chunks) for places in self.kinds}
        for start, stop in chunks:
            hits = {kind: next(stream) for kind, stream in streams.items()}
            data = self._overwritten(start // 8, stop // 8, hits, random)
            chunk = bitarray(buffer=data.data, endian="big")
            for bits in self._edited(chunk, start, hits, random):
                pending += bits
                if len(pending) >= CHUNK_BITS:
                    whole = len(pending) - len(pending) % 8
                    yield _as_bytes(pending[:whole])
                    del pending[:whole]
        yield _as_bytes(pending)

    def _overwritten(self, start: int, stop: int, hits: _Hits, random: Generator) -> Bytes:
        """Read these bytes, and do the damage that moves nothing: bursts, sectors and flips."""
        data = self._source.read(start, stop - start)
        for kind, zeroed in self._zeroed.items():
            byte_ranges = (hits[kind] // 8).clip(start, stop)
            for low, high in byte_ranges - start:
                if zeroed:
                    data[low:high] = 0
                else:
                    data[low:high] = random.integers(0, 256, high - low, np.uint8)
        flipped = hits["flipped_bit"][:, 0]
        bits = flipped - 8 * start
        masks = (128 >> (bits % 8)).astype(np.uint8)
        np.bitwise_xor.at(data, bits // 8, masks)
        return data

    def _edited(
        self, bits: bitarray, start: int, hits: _Hits, random: Generator
    ) -> Iterator[bitarray]:
        """Yield the chunk at bit `start` in pieces, without what is removed, with what is added."""
        at = start
        stop = start + len(bits)
        for low, high, kind in self._events(start, stop, hits):
            at_event = max(at, low)
            yield bits[at - start : at_event - start]
            if kind == _REMOVED:
                at = max(at, high)
            else:
                at = at_event
                yield from self._added(low, high, kind, random)
        if at > start:
            yield bits[at - start :]
        else:
            yield bits

    def _events(self, start: int, stop: int, hits: _Hits) -> list[tuple[int, int, str]]:
        """List the ranges of bits that a chunk loses or gains, in order, each with its kind."""
        removals = [hits[places.kind] for places in self._removals]
        removed = ranges.merged(*removals).clip(start, stop)
        events = []
        for low, high in removed.tolist():
            events.append((low, high, _REMOVED))
        for places in self._additions:
            for low, high in hits[places.kind].tolist():
                if low >= start:
                    events.append((low, high, places.kind))
        return sorted(events)

    def _added(self, low: int, high: int, kind: str, random: Generator) -> Iterator[bitarray]:
        """Yield the bits that are put in: a packet of the source once more, or random bits."""
        for first, last in ranges.cut([low, high], CHUNK_BITS):
            size = ceiling(last - first, 8)
            added: bytes | memoryview
            if kind == "repeated_packet":
                added = self._source.read(first // 8, size).data
            else:
                added = random.bytes(size)
            yield bitarray(buffer=added, endian="big")[: last - first]

    def _unit(self, amount: Amount) -> int:
        """Return the size of a sector or a packet in bytes."""
        size = resolve(amount, self._size)
        if not size:
            raise UsageError("a sector or packet must be at least 1 byte long")
        return min(size, max(self._size, 1))

    def _count(self, amount: Amount, unit: int, noun: str) -> int:
        """Turn an amount into a number of units of `unit` bits. The file must have so many."""
        units = ceiling(8 * self._size, unit)
        count = resolve(amount, units)
        if count > units:
            raise UsageError(f"the file has only {counted(units, noun)}, not {count:,}")
        return count

    def _scatter(self, kind: str, amount: Amount, unit: int, noun: str) -> Places:
        """Choose `amount` random units of `unit` bits. Errors call a unit `noun`."""
        count = self._count(amount, unit, noun)
        # This is spawned even for no damage, so that each kind always gets the same generator.
        random = self._random.spawn(1)[0]
        if not count:
            return Places(kind)
        return Scatter(kind, count, unit, 8 * self._size, random)

    def _ranges(self, kind: str, amounts: tuple[Amount, ...], inside: bool = True) -> Places:
        """Place each `SIZE` or `SIZE@OFFSET`. With `inside`, all of it must lie in the file."""
        spans = []
        for amount in amounts:
            size, offset = resolve_range(amount, self._size)
            room = self._size - size if inside else self._size
            least_offset = offset or 0
            if room < least_offset or size >= 1 << 56:
                raise UsageError(
                    f"{counted(size, 'byte')} at offset {least_offset:,} do not fit in a file of "
                    f"{counted(self._size, 'byte')}; give a smaller size or offset"
                )
            if offset is None:
                offset = int(self._random.integers(room + 1))
            if size:
                stop = offset + size
                spans.append((8 * offset, 8 * stop))
        bit_ranges = np.array(spans, np.int64).reshape(-1, 2)
        return Places(kind, bit_ranges)


def _as_bytes(bits: bitarray) -> Bytes:
    return np.frombuffer(bits.tobytes(), np.uint8)


def _check_options(damage: Damage, seed: int) -> None:
    """Refuse what is wrong whatever the source is."""
    if seed < 0:
        raise UsageError(f"a seed cannot be negative, as {seed} is")
    if not 0 <= damage.bit_error_rate <= 1:
        raise UsageError(f"a bit error rate is from 0 to 1, not {damage.bit_error_rate:g}")
    if damage.fill not in (None, "zero", "garbage"):
        raise UsageError("the fill is 'zero' or 'garbage'")


class _Shuffled(Source):
    """A source whose pieces are read in another order."""

    def __init__(self, source: Source, piece: int, order: Integers) -> None:
        super().__init__(source.name, source.size)
        self._source = source
        self._origins = order * piece
        lengths = np.minimum(piece, source.size - self._origins)
        self._ends = lengths.cumsum()

    def _read_into(self, out: Bytes, offset: int) -> int:
        number = int(np.searchsorted(self._ends, offset, side="right"))
        if number == len(self._ends):
            return 0
        start = 0
        if number:
            start = int(self._ends[number - 1])
        stop = int(self._ends[number])
        origin = int(self._origins[number])
        count = min(len(out), stop - offset)
        in_piece = offset - start
        out[:count] = self._source.read(origin + in_piece, count)
        return count
