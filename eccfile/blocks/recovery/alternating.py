"""Lets columns and checksums take turns, where bit errors are too many for either alone.

Once most columns are decoded, a bad block is wrong only in the few that have failed. Its checksum
can mend one or two such faults. That takes errors out of the failed columns, so that some of them
decode at the next try.
"""

import numpy as np

from eccfile.arrays import Flags
from eccfile.blocks.reader import Mend
from eccfile.blocks.recovery.band import Band
from eccfile.blocks.recovery.columns import Columns

# A round that mends a smaller share of the bad blocks frees too few columns to be worth another.
_LEAST_MENDED = 0.05
# Where a smaller share of the columns is decoded, nearly every block has many faults left.
_LEAST_DECODED = 0.75


def alternate_with_checksums(columns: Columns) -> None:
    """Go on with the stripes that have more bad blocks than parity, while that gains anything.

    The bad blocks must still have the corrections of the decoded columns.
    """
    band = columns.band
    mend = band.table.checksum.mend
    if not mend:
        return
    shares = columns.decoded_shares()
    stripes = (shares >= _LEAST_DECODED) & (shares < 1)
    stripes &= _lacks_parity(band)
    while stripes.any():
        mended = _mend_blocks(band, mend, band.bad & stripes)
        mended_counts = mended.sum(axis=0)
        bad_counts = band.bad.sum(axis=0)
        stripes &= mended_counts >= _LEAST_MENDED * bad_counts
        band.keep_right_blocks(mended)
        stripes &= _lacks_parity(band)
        columns.decode_again(stripes)
        band.keep_right_blocks(band.bad & stripes)
        stripes &= _lacks_parity(band)


def _lacks_parity(band: Band) -> Flags:
    """Flag the stripes that have too many bad blocks to solve for them as erasures."""
    bad_counts = band.bad.sum(axis=0)
    return np.asarray(bad_counts > band.code.parity_rows)


def _mend_blocks(band: Band, mend: Mend, candidates: Flags) -> Flags:
    """Mend blocks in the band by their checksums, and say which those are."""
    table = band.table
    mended = np.zeros_like(candidates)
    with_checksum = candidates & table.has_checksum[band.blocks]
    for row, stripe in band.slices(with_checksum):
        blocks = band.blocks[row, stripe]
        # `mend` takes one byte more than a block, in case the block has gained one.
        shape = (len(blocks), band.block_size + 1)
        found = np.zeros(shape, np.uint8)
        found[:, :-1] = band.cells[row, stripe]
        lengths = table.locations.length[blocks].astype(np.int64)
        right, is_mended = mend(found, lengths, table.expected[blocks])
        mended_cells = (row[is_mended], stripe[is_mended])
        band.cells[mended_cells] = right[is_mended]
        mended[row, stripe] = is_mended
    return mended
