"""Says how long each part of the data has waited for a scrub, and chooses what to read."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from blake3 import blake3

from eccfile.arrays import Integers
from eccfile.parity.base import ParitySet, Span
from eccfile.parity.native.format.header import Header
from eccfile.parity.native.parity_set import NativeSet
from eccfile.parity.native.reader import FoundSpan
from eccfile.parity.native.spans import NativeSpan
from eccfile.remembering.checks import Mark

NEVER = 0


class Shape(NamedTuple):
    """All that has to be known of a span to count its bytes."""

    number: int
    #: It stays the same for as long as the span is not written anew.
    key: str
    #: The first block of each entry, and then the number of all data blocks.
    first_blocks: Integers
    #: The same for the bytes, without those of the retired entries.
    first_bytes: Integers
    block_size: int

    @classmethod
    def of(cls, span: Span) -> "Shape":
        if not isinstance(span, NativeSpan):  # It can be checked only as a whole.
            key = blake3(span.entries.digests.tobytes()).hexdigest(16)
            return cls(span.number, key, np.array([0, 1]), np.array([0, span.size]), span.size)
        counted = span.entries.sizes.copy()
        counted[list(span.retired)] = 0
        return cls.of_header(span.header, span.entries.sizes, counted)

    @classmethod
    def of_header(cls, header: Header, sizes: Integers, counted: Integers) -> "Shape":
        block_size = header.geometry.block_size
        first_blocks = np.append(0, np.cumsum(-(-sizes // block_size)))
        first_bytes = np.append(0, np.cumsum(counted))
        return cls(header.number, key_of(header), first_blocks, first_bytes, block_size)

    @property
    def blocks(self) -> int:
        """A span with no data has its metadata to check, so it counts as one block."""
        return max(1, int(self.first_blocks[-1]))

    def bytes_before(self, block: int) -> int:
        entry = int(np.searchsorted(self.first_blocks, block, "right")) - 1
        if entry == len(self.first_blocks) - 1:
            return int(self.first_bytes[-1])
        inside = (block - self.first_blocks[entry]) * self.block_size
        return int(min(self.first_bytes[entry] + inside, self.first_bytes[entry + 1]))

    def blocks_for(self, size: int) -> int:
        """The fewest blocks from the start that hold so many bytes."""
        entry = int(np.searchsorted(self.first_bytes, size)) - 1
        inside = size - int(self.first_bytes[entry])
        return int(self.first_blocks[entry]) - (-inside // self.block_size)


class Stretch(NamedTuple):
    """A range of a span's data blocks, which were all last read at one time, or NEVER."""

    shape: Shape
    start: int
    stop: int
    time_ns: int

    @property
    def size(self) -> int:
        return self.shape.bytes_before(self.stop) - self.shape.bytes_before(self.start)


def key_of(header: Header) -> str:
    return header.catalog_digest.hex()


def shapes_of(parity_set: ParitySet) -> list[Shape]:
    if parity_set.is_folder or not isinstance(parity_set, NativeSet):
        return [Shape.of(span) for span in parity_set.spans() if isinstance(span, Span)]
    shapes = []
    for found in parity_set.found_spans():  # The header of a lone file's span says enough.
        if isinstance(found, FoundSpan):
            sizes = np.array([found.header.size])
            shapes.append(Shape.of_header(found.header, sizes, sizes))
    return shapes


def stretches_of(shapes: Iterable[Shape], marks: Mapping[str, Sequence[Mark]]) -> list[Stretch]:
    """Cover all of the spans, and put first what has waited longest."""
    stretches = (each for shape in shapes for each in _of_span(shape, marks.get(shape.key, ())))
    return sorted(stretches, key=lambda stretch: stretch.time_ns)


def _of_span(shape: Shape, marks: Sequence[Mark]) -> Iterator[Stretch]:
    reached = 0
    for start, stop, time_ns in marks:
        if reached <= start < stop <= shape.blocks:
            if reached < start:
                yield Stretch(shape, reached, start, NEVER)
            yield Stretch(shape, start, stop, time_ns)
            reached = stop
    if reached < shape.blocks:
        yield Stretch(shape, reached, shape.blocks, NEVER)


def sizes_by_time(stretches: Iterable[Stretch]) -> Counter[int]:
    sizes = Counter[int]()
    for stretch in stretches:
        sizes[stretch.time_ns] += stretch.size
    return +sizes


def choose(stretches: Sequence[Stretch], size: int) -> list[Stretch]:
    """Take the first stretches, up to the block with which they have so many bytes."""
    chosen = []
    left = size
    for stretch in stretches:
        if stretch.size > left:
            if left:
                shape = stretch.shape
                stop = shape.blocks_for(shape.bytes_before(stretch.start) + left)
                chosen.append(stretch._replace(stop=stop))
            break
        chosen.append(stretch)
        left -= stretch.size
    return chosen
