"""Reads the data of one span, for its checksums, its digests and its parity."""

from collections.abc import Callable

import numpy as np

from eccfile.arrays import Bytes
from eccfile.blocks.digests import FileDigests
from eccfile.blocks.layout import StripeLayout
from eccfile.blocks.passes import passes_in_memory, sum_parity
from eccfile.blocks.reader import BlockReader, Chunk
from eccfile.blocks.spread import SpreadCode
from eccfile.coding.stripes import StripeCode
from eccfile.work import Work

#: The parity for a stream waits in this much memory until its turn comes, and past that on disk.
PARITY_MEMORY = 16 << 20


def encode_span(
    layout: StripeLayout,
    reader: BlockReader,
    digests: FileDigests,
    code: StripeCode,
    store: Callable[[int, Bytes], None],
    work: Work,
    *,
    copy_data: bool,
    streamed: bool,
) -> None:
    """Fill in the reader's checksums and the digests, and `store` each run of parity blocks.

    The data is read in order, and with `copy_data` it is stored too. A code with running sums
    gives the parity on the way, and any other needs a second reading. A span that is `streamed`
    is read once more by the caller.
    """

    def take(chunk: Chunk) -> int:
        reader.expected[chunk.blocks] = chunk.checksums
        digests.feed(chunk)
        if copy_data:
            store(chunk.first, chunk.data.reshape(-1))
        return chunk.data.size

    def keep_parity(first_stripe: int, rows: Bytes) -> None:
        """Store the parity rows of some stripes that lie side by side, with their checksums."""
        row_offsets = np.arange(len(rows)) * layout.stripes
        firsts = layout.data_blocks + row_offsets + first_stripe
        checksums = reader.checksum.of_blocks(rows, layout.block_size)
        stripes = checksums.shape[1]
        blocks = firsts[:, None] + np.arange(stripes)
        reader.expected[blocks] = checksums
        if stripes == layout.stripes:  # The rows lie end to end, so one write will do.
            firsts = firsts[:1]
            rows = rows.reshape(1, -1)
        for first, row in zip(firsts.tolist(), rows, strict=True):
            store(first, row)

    later_passes = 1 if streamed else 0
    sums = code.running_sums()
    if not sums:
        work.set_passes(2 + later_passes)
        parts = reader.parts([0, layout.data_blocks])
        for size in reader.read_in_order(parts, work, take):
            work.advance(size)
        _encode_bands(layout, reader, code, keep_parity, work)
        return
    # The checksums take their memory only as they are filled in.
    waiting = reader.expected.nbytes
    if streamed:
        waiting += PARITY_MEMORY
    all_stripes = (0, layout.stripes)
    passes = passes_in_memory(layout, sums, all_stripes, work, always=waiting)
    work.set_passes(len(passes.stripes) + later_passes)
    for stripe, rows in sum_parity(reader, layout, sums, passes, work, first_reading=take):
        keep_parity(stripe, rows)


def _encode_bands(
    layout: StripeLayout,
    reader: BlockReader,
    code: StripeCode,
    keep_parity: Callable[[int, Bytes], None],
    work: Work,
) -> None:
    """Read the data again band by band, for its parity. It must read as it did before."""
    data_rows = layout.data_rows
    block_size = layout.block_size
    bands = work.bands(layout.rows, block_size, layout.stripes)
    code = SpreadCode(code, work, bands.threads)

    def encode(part: tuple[int, int], buffer: Bytes) -> int:
        first_stripe, stop = part
        blocks = layout.stripe_blocks(np.arange(first_stripe, stop))
        data_blocks = blocks[:data_rows]
        rows = reader.locations.read(data_blocks, buffer, spare_rows=layout.parity_rows)
        data = rows[:data_rows]
        checksums = reader.checksum.of_blocks(data, block_size)
        reader.require_expected(data_blocks, checksums)
        code.encode_rows(rows)
        keep_parity(first_stripe, rows[data_rows:])
        return data.size

    for done in work.map_with_buffers(encode, bands.parts, bands.at_once, bands.size):
        work.advance(done)
