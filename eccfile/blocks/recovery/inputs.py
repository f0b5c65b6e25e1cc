"""What recovery needs to know about a span."""

from collections.abc import Callable, Collection, Container, Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from eccfile.arrays import Checksums, Flags, Integers
from eccfile.blocks.digests import Hasher
from eccfile.blocks.layout import StripeLayout
from eccfile.blocks.locations import BlockLocations
from eccfile.blocks.reader import Checksum
from eccfile.coding.stripes import StripeCode
from eccfile.storage.sources import Source


class Region(NamedTuple):
    """A range of bytes in one of the sources of a `BlockLocations`."""

    source: int
    start: int
    stop: int


class Stretch(NamedTuple):
    """A range of bytes in a source that recovery does not know yet."""

    source: Source
    start: int
    stop: int


class Landmarks(NamedTuple):
    """Things other than blocks that were found in a source, which show how its bytes have moved."""

    source: int
    #: The offset at which each belongs, and its position now.
    offsets: Integers
    positions: Integers


class OtherCopy(NamedTuple):
    """Another copy of the data or of the parity, from which blocks may be taken."""

    #: What stands in the copy for the source with this index, if anything does.
    counterpart: Callable[[int], Source | None]
    #: How many bytes further on a block may lie, if the copy is laid out in another way.
    shift: int = 0
    #: Where else the files with these numbers may lie in the copy, the likeliest place first.
    elsewhere: Callable[[Sequence[int]], Iterable[Stretch]] = lambda _: ()


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class SpanBlocks:
    """The blocks of one span. Recovery takes over `locations` and `checksums`, and changes them."""

    layout: StripeLayout
    checksum: Checksum
    checksums: Checksums
    has_checksum: Flags
    #: For each file: its bytes in this span, and where in the file those start.
    sizes: Sequence[int]
    offsets: Sequence[int]
    #: The likeliest place of each block.
    locations: BlockLocations
    #: The files that are asked for, if not all are. The others are read only if these need them.
    asked: Sequence[int] | None = None
    #: The files that have just been read whole, and are as recorded. They are not checked again.
    proven: Sequence[int] = ()


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class SpanInputs(SpanBlocks):
    """Adds what `recover_span` needs, for a span whose code works on these very blocks."""

    #: Makes a hasher for a file's digest, which may use so many threads.
    new_hasher: Callable[[int], Hasher]
    #: It is called only if there is something to decode, so intact data needs no plugin.
    load_code: Callable[[], StripeCode]
    #: For each file, its digest from its start to the end of its bytes in this span.
    digests: Sequence[bytes]
    #: The files that may go on in a later span.
    continued: Container[int] = ()
    #: The files that are likely to be gone. As a rule they are not asked for.
    retired: Collection[int] = ()
    #: Something suggests that bytes have moved, such as a file of another size.
    may_have_moved: bool
    #: The files that are not `asked` for are to be read in any case.
    read_whole: bool = False
    #: Where to search for blocks: first near their places, and then perhaps further away.
    regions: Iterable[list[Region]]
    landmarks: Callable[[], Landmarks | None] = lambda: None
    copies: Sequence[OtherCopy] = ()
