"""Works out which bytes of the input are a span's own, once parts of it have moved.

A stretch is a row of three numbers: its start and stop in the span as that was written, and the
position at which the span would start if all of it had moved as this stretch has.
"""

import numpy as np
from numpy.typing import ArrayLike

from eccfile.arrays import Integers
from eccfile.blocks.positions import offset_of, phase_of, position_of
from eccfile.blocks.table import BlockTable
from eccfile.parity.native.blocks import PARITY_FILE


def stretches_of(table: BlockTable, span_offset: int) -> Integers:
    """Find the stretches of stored blocks that surely lie where they were found."""
    locations = table.locations
    stretches = [np.zeros((0, 3), np.int64)]
    is_sure = table.anchors() & (locations.source == PARITY_FILE)
    for blocks in locations.batches(is_sure):
        home_source, home = locations.home_of(blocks)
        own = home_source == PARITY_FILE
        starts = offset_of(home[own]) - span_offset
        stops = starts + locations.block_size
        own_blocks = blocks[own]
        origins = locations.position[own_blocks] - position_of(starts)
        # A stretch ends where blocks were not written side by side, or have moved differently.
        has_gap = starts[1:] != stops[:-1]
        moves_apart = origins[1:] != origins[:-1]
        is_edge = np.ones(len(starts) + 1, bool)
        is_edge[1:-1] = has_gap | moves_apart
        is_first = is_edge[:-1]
        is_last = is_edge[1:]
        columns = [starts[is_first], stops[is_last], origins[is_last]]
        stretches.append(np.stack(columns, axis=1))
    return np.concatenate(stretches)


def reach_of(length: int, *stretches: ArrayLike) -> Integers:
    """Find the ranges of the input that a span of this length takes up, given its stretches.

    Each stretch reaches as far as its neighbours, because blocks of zeros lie between them, and so
    do islands that have lost their header. Stretches that have moved equally far count as one: in
    repetitive data, those between may hold elsewhere too.
    """
    tables = [np.reshape(each, (-1, 3)) for each in stretches]
    rows = np.concatenate(tables).astype(np.int64)
    order = np.argsort(rows[:, 0])
    starts, stops, origins = rows[order].T
    origins, group = np.unique(origins, return_inverse=True)
    previous_stops = np.append(0, stops)[:-1]
    next_starts = np.append(starts, length)[1:]
    lows = np.full_like(origins, length)
    highs = np.zeros_like(origins)
    np.minimum.at(lows, group, previous_stops)
    np.maximum.at(highs, group, next_starts)
    highs[phase_of(origins) > 0] += 1  # Shifted bits reach into one more byte.
    offsets = offset_of(origins)
    lows += offsets
    highs += offsets
    return np.stack([lows, highs], axis=1)
