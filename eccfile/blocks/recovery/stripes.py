"""Decodes stripes band by band: it solves for erased blocks, and then corrects errors."""

import logging
from collections.abc import Sequence

import numpy as np

from eccfile.arrays import Bytes, Flags, Integers
from eccfile.blocks.layout import StripeLayout
from eccfile.blocks.locations import BlockLocations
from eccfile.blocks.recovery.alternating import alternate_with_checksums
from eccfile.blocks.recovery.band import Band
from eccfile.blocks.recovery.columns import Columns
from eccfile.blocks.recovery.joint import locate_jointly
from eccfile.blocks.recovery.suspects import UNIT, fill_units
from eccfile.blocks.spread import SpreadCode
from eccfile.blocks.table import BlockTable
from eccfile.coding.stripes import LocatingCode, StripeCode
from eccfile.text import counted
from eccfile.work import Work

# Each round also erases the units that the rounds before have found to be mostly wrong.
_BLAME_ROUNDS = 4

_log = logging.getLogger(__name__)


def decode_stripes(
    table: BlockTable,
    layout: StripeLayout,
    code: StripeCode,
    stripes: Integers,
    work: Work,
    errors: bool,
    copies: Sequence[BlockLocations] = (),
) -> int:
    """Give the table every block of these stripes that the code can restore.

    Without `errors`, a bad block is wholly erased. With it, what is right in a bad block is used,
    and `copies` of the same blocks stand in for its dead parts. Returns the most check symbols
    that any column needed.
    """
    size = table.locations.block_size
    bands = work.bands(layout.rows, size, len(stripes))
    most_used = 0
    spread_code = SpreadCode(code, work, bands.threads)
    locating_code = code if isinstance(code, LocatingCode) else None

    def decode(part: tuple[int, int], buffer: Bytes) -> tuple[int, int]:
        start, stop = part
        blocks = layout.stripe_blocks(stripes[start:stop])
        band = Band(table, spread_code, blocks, buffer)
        band.solve()
        if errors and band.bad.any():
            _correct(band, copies, locating_code)
        return band.rows.size, band.most_used

    faults = "errors" if errors else "erasures"
    _log.info("decoding %s for %s", counted(len(stripes), "stripe"), faults)
    stripe_size = layout.rows * size
    work.begin("decoding", len(stripes) * stripe_size)
    for done, used in work.map_with_buffers(decode, bands.parts, bands.at_once, bands.size):
        most_used = max(most_used, used)
        work.advance(done)
    return most_used


def _correct(
    band: Band, copies: Sequence[BlockLocations], locating_code: LocatingCode | None
) -> None:
    """Decode columns, with what is dead and what is suspect as erasures.

    A wrong suspicion costs a check symbol, and a missed one two, so both ways are tried.
    Without checksums nothing would show a wrong result, so there caution comes first.
    """
    dead, suspect = _find_erasures(band, copies)
    blamed = np.zeros_like(dead)
    all_have_checksums = _bad_blocks_have_checksums(band)
    # A bold attempt erases what is suspect first, and a cautious one only after other ways.
    if not suspect.any():
        attempts = [False]
    elif all_have_checksums:
        attempts = [True, False]
    else:
        attempts = [False, True]
    for bold in attempts:
        for _ in range(_BLAME_ROUNDS):
            sure = dead | blamed
            columns = Columns(band)
            if bold:
                columns.decode(sure | suspect)
            columns.decode(sure)
            if locating_code:
                locate_jointly(columns, locating_code, dead)
            if not bold:
                columns.decode(sure | suspect)
            columns.decode(dead)
            band.keep_right_blocks(band.bad, trusted=columns.decoded_shares() == 1)
            alternate_with_checksums(columns)
            accused = band.put_back(band.bad, columns.decoded)
            band.solve()
            if not band.bad.any():
                return
            _find_erasures(band, copies)  # This takes again what the copies have.
            newly_accused = accused & ~sure
            newly_accused &= band.by_unit(band.bad)
            if not newly_accused.any():
                break
            blamed |= accused


def _bad_blocks_have_checksums(band: Band) -> bool:
    blocks = band.blocks[band.bad]
    return bool(band.table.has_checksum[blocks].all())


def _find_erasures(band: Band, copies: Sequence[BlockLocations]) -> tuple[Flags, Flags]:
    """Find the dead and the suspect units of bad blocks, after taking what the copies have."""
    shape = (*band.bad.shape, band.units_in_a_block)
    dead = np.zeros(shape, bool)
    blocks = band.blocks[band.bad]
    dead[band.bad] = band.table.locations.dead(blocks, UNIT)
    suspect = fill_units(band.units, among=band.by_unit(band.bad))
    suspect = suspect.reshape(shape)
    is_adrift = band.table.adrift(blocks)
    suspect[band.bad] |= is_adrift[:, None]
    for copy in copies:
        _take_from_copy(band, copy, dead, suspect)
    rows = len(dead)
    return dead.reshape(rows, -1), suspect.reshape(rows, -1)


def _take_from_copy(band: Band, copy: BlockLocations, dead: Flags, suspect: Flags) -> None:
    """Replace the dead and the suspect units that look sound in a copy, and clear their flags.

    Both masks have the shape (rows, stripes, units in a block).
    """
    has_erasures = np.asarray((dead | suspect).any(axis=2))
    for row, stripe in band.slices(has_erasures):
        blocks = band.blocks[row, stripe]
        other = copy.read_each(blocks)
        other = other.reshape(len(blocks), -1, UNIT)
        better = dead[row, stripe] | suspect[row, stripe]
        better &= ~copy.dead(blocks, UNIT)
        better &= ~fill_units(other, better)
        which, unit = np.nonzero(better)
        row = row[which]
        stripe = stripe[which]
        unit_in_row = stripe * band.units_in_a_block + unit
        band.units[row, unit_in_row] = other[which, unit]
        dead[row, stripe, unit] = False
        suspect[row, stripe, unit] = False
