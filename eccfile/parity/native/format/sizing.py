"""Chooses the block size and rows, so that the size users get is the size they asked for."""

import math
from collections.abc import Sequence

from eccfile.blocks.layout import count_blocks
from eccfile.errors import UsageError
from eccfile.parity.native.format.geometry import BLOCK_SIZES, MAX_STRIPE_SIZE, Geometry
from eccfile.ranges import ceiling

SECTOR_SIZE = 4096
#: From this size up, everything added stays within the percentage plus one point.
EXACT_FROM = 8 << 20
# A small file gets the smallest blocks of which it has no more than this. More of them would
# cost more in checksums than they gain.
_SMALL_FILE_BLOCKS = 256
# The padding after each file of a folder is coded but not stored, and not paid for up to here.
_FREE_PADDING = 0.15


def choose_block_size(sizes: Sequence[int], rows: int) -> int:
    """Choose the block size for files of these sizes, under a code of at most `rows` rows."""
    total = sum(sizes)
    most_stripe_size = MAX_STRIPE_SIZE // 2
    fitting = [size for size in BLOCK_SIZES if size * rows <= most_stripe_size]
    for size in reversed(fitting[1:]):
        if total <= _SMALL_FILE_BLOCKS * size // 2:
            continue
        padded = count_blocks(sizes, size) * size
        if padded <= (1 + _FREE_PADDING) * total:
            return size
    return BLOCK_SIZES[0]


def choose_rows(
    sizes: Sequence[int], block_size: int, percent: float, most_rows: int, least_parity: int = 0
) -> tuple[int, int]:
    """Choose the data rows and the parity rows for a code that takes any numbers of them.

    The parity has at least `least_parity` bytes.
    """
    blocks = max(count_blocks(sizes, block_size), 1)
    least_paid_for = (1 - _FREE_PADDING) * blocks * block_size
    paid_for = max(sum(sizes), least_paid_for)
    ratio = percent / 100 * paid_for / (blocks * block_size)
    # One more block than fits a sector, because the sector need not line up with the blocks.
    sector_blocks = ceiling(SECTOR_SIZE, block_size) + 1
    least_blocks = max(sector_blocks, ceiling(least_parity, block_size))
    allowed = (percent + 1) / 100 * paid_for
    if paid_for >= EXACT_FROM and least_blocks * block_size < allowed:
        best = _strongest(blocks, block_size, allowed, most_rows)
        if best:
            k, m = best
            if ceiling(blocks, k) * m >= least_blocks:
                return k, m
    parity_for_one_row = max(1, math.ceil(ratio - 1e-9))
    if 1 + parity_for_one_row > most_rows:
        most_percent = 100 * (most_rows - 1)
        raise UsageError(
            f"this code has at most {most_rows} rows, so it cannot add {percent:g}%; "
            f"give at most {most_percent} to -r"
        )
    stripes = ceiling(blocks, most_rows)
    while True:
        k = ceiling(blocks, stripes)
        rows_for_percent = math.ceil(k * ratio - 1e-9)
        rows_for_least = ceiling(least_blocks, stripes)
        m = max(rows_for_percent, rows_for_least)
        if k + m <= most_rows:
            return k, m
        stripes += max(1, stripes // 256)


def _strongest(blocks: int, block_size: int, allowed: float, most: int) -> tuple[int, int] | None:
    """Find the rows that survive the most scattered damage, and add at most `allowed` bytes."""

    def added(parity_blocks: int) -> int:
        # One stripe stands in for the real fold, which does not change the size. The manifest
        # and the padding of the last block are allowed for at their usual most.
        geometry = Geometry(
            block_size=block_size,
            data_blocks=blocks,
            data_rows=blocks,
            parity_rows=parity_blocks,
            manifest_size=512,
            holds_data=False,
        )
        return geometry.length + block_size

    low = 0
    high = int(allowed) // block_size
    while low < high:
        middle = (low + high + 1) // 2
        if added(middle) <= allowed:
            low = middle
        else:
            high = middle - 1
    parity_blocks = low
    longest = most * parity_blocks // (blocks + parity_blocks)
    least_m = max(1, longest * 2 // 3)
    most_m = min(longest + 1, parity_blocks)
    choices = []
    for m in range(least_m, most_m + 1):
        stripes = parity_blocks // m
        k = ceiling(blocks, stripes)
        if k + m <= most:
            choices.append((k, m))
    for k, m in sorted(choices, key=_strength, reverse=True):
        if added(ceiling(blocks, k) * m) <= allowed:
            return k, m
    return None


def _strength(rows: tuple[int, int]) -> float:
    """Rate data rows and parity rows by how much scattered damage they survive."""
    k, m = rows
    # The unluckiest stripe decides, and luck varies as the square root of the number of rows.
    survived = m + 1 - math.sqrt(m)
    return survived / (k + m)
