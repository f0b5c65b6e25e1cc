"""Says where the blocks of a span belong, and how eccfile's own format checks them."""

from collections.abc import Mapping, Sequence

import numpy as np
from blake3 import blake3

from eccfile import kernels
from eccfile.blocks.digests import Hasher, first_blocks
from eccfile.blocks.locations import BlockLocations, ExpectedRange
from eccfile.blocks.reader import Checksum
from eccfile.parity.entry import EntryTable
from eccfile.parity.native.format.geometry import Geometry, Run
from eccfile.storage.sources import Source

#: The container or sidecar is always the first source of a span's locations.
PARITY_FILE = 0
CRC64 = Checksum(kernels.checksums, kernels.search, kernels.mend)


def new_hasher(threads: int) -> Hasher:
    return blake3(max_threads=threads)


def continued_files(entries: EntryTable) -> set[int]:
    """Find the entries whose file may go on in a later span.

    A lone entry always counts, because format 1 does not say whether its file goes on.
    """
    if len(entries) == 1:
        return {0}
    return set(np.flatnonzero(entries.rests).tolist())


def locate_blocks(
    geometry: Geometry,
    stored: tuple[Source, Sequence[Run], int],
    sizes: Sequence[int],
    files: Mapping[int, Source],
    offsets: Sequence[int],
) -> BlockLocations:
    """Put each block of a span at its home.

    `stored` is the parity file, its runs of blocks, and the offset of the span in it. `files` has
    the source of each entry whose bytes lie in a file of their own, from its offset on.
    """
    parity_file, runs, start = stored
    size = geometry.block_size
    first = first_blocks(sizes, size)
    homes = [
        ExpectedRange(first[number], sizes[number], index, offsets[number])
        for index, number in enumerate(files, PARITY_FILE + 1)
    ]
    for blocks, at in runs:
        length = len(blocks) * size
        homes.append(ExpectedRange(blocks.start, length, PARITY_FILE, start + at))
    sources = [parity_file, *files.values()]
    return BlockLocations(geometry.blocks, size, sources, homes)
