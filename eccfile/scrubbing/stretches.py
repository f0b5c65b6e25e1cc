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
from eccfile.ranges import ceiling
from eccfile.remembering.checks import Mark

#: The time of the last check, for data that no scrub has read.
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
            digests = span.entries.digests.tobytes()
            key = blake3(digests).hexdigest(16)
            first_blocks = np.array([0, 1])
            first_bytes = np.array([0, span.size])
            return cls(span.number, key, first_blocks, first_bytes, block_size=span.size)
        counted = span.entries.sizes.copy()
        counted[list(span.retired)] = 0
        return cls.of_header(span.header, span.entries.sizes, counted)

    @classmethod
    def of_header(cls, header: Header, sizes: Integers, counted: Integers) -> "Shape":
        """Make a shape from the `sizes` of the entries. In `counted`, the retired ones have 0."""
        block_size = header.geometry.block_size
        block_counts = -(-sizes // block_size)  # This rounds up.
        first_blocks = np.append(0, np.cumsum(block_counts))
        first_bytes = np.append(0, np.cumsum(counted))
        return cls(header.number, key_of(header), first_blocks, first_bytes, block_size)

    @property
    def blocks(self) -> int:
        """The number of data blocks. A span with none has its metadata to check, and counts 1."""
        return max(1, int(self.first_blocks[-1]))

    def bytes_before(self, block: int) -> int:
        """Count the bytes in the blocks before this one. Retired entries have none."""
        next_entry = np.searchsorted(self.first_blocks, block, "right")
        entry = int(next_entry) - 1
        if entry == len(self.first_blocks) - 1:
            return int(self.first_bytes[-1])
        inside = (block - self.first_blocks[entry]) * self.block_size
        entry_start = self.first_bytes[entry]
        entry_stop = self.first_bytes[entry + 1]
        return int(min(entry_start + inside, entry_stop))

    def blocks_for(self, size: int) -> int:
        """Count the fewest blocks from the start that hold so many bytes."""
        next_entry = np.searchsorted(self.first_bytes, size)
        entry = int(next_entry) - 1
        inside = size - int(self.first_bytes[entry])
        first_block = int(self.first_blocks[entry])
        return first_block + ceiling(inside, self.block_size)


class Stretch(NamedTuple):
    """A range of a span's data blocks, which were all last read at one time, or NEVER."""

    shape: Shape
    start: int
    stop: int
    time_ns: int

    @property
    def size(self) -> int:
        shape = self.shape
        return shape.bytes_before(self.stop) - shape.bytes_before(self.start)


def key_of(header: Header) -> str:
    return header.catalog_digest.hex()


def shapes_of(parity_set: ParitySet) -> list[Shape]:
    """Make the shape of each span that is not lost."""
    if parity_set.is_folder or not isinstance(parity_set, NativeSet):
        return [Shape.of(span) for span in parity_set.spans() if isinstance(span, Span)]
    shapes = []
    for found in parity_set.found_spans():  # The header of a lone file's span says enough.
        if isinstance(found, FoundSpan):
            sizes = np.array([found.header.size])
            shapes.append(Shape.of_header(found.header, sizes, sizes))
    return shapes


def stretches_of(shapes: Iterable[Shape], marks: Mapping[str, Sequence[Mark]]) -> list[Stretch]:
    """Cut all of the spans into stretches, and put first what has waited longest."""
    stretches: list[Stretch] = []
    for shape in shapes:
        stretches += _of_span(shape, marks.get(shape.key, ()))
    return sorted(stretches, key=lambda stretch: stretch.time_ns)


def _of_span(shape: Shape, marks: Sequence[Mark]) -> Iterator[Stretch]:
    """Yield a stretch for each mark and each gap. A mark that does not fit is passed over."""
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
    """Count the bytes by the time of their last check."""
    sizes = Counter[int]()
    for stretch in stretches:
        sizes[stretch.time_ns] += stretch.size
    return +sizes  # The plus drops the times that have no bytes.


def choose(stretches: Sequence[Stretch], size: int) -> list[Stretch]:
    """Take the first stretches, up to the block with which they have so many bytes."""
    chosen = []
    left = size
    for stretch in stretches:
        if stretch.size > left:
            if left:
                shape = stretch.shape
                end = shape.bytes_before(stretch.start) + left
                stop = shape.blocks_for(end)
                chosen.append(stretch._replace(stop=stop))
            break
        chosen.append(stretch)
        left -= stretch.size
    return chosen
