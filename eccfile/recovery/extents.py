"""Which bytes of a carrier are a span's own, once parts of it have moved."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from eccfile import ranges
from eccfile.arrays import Flags, Integers
from eccfile.storage.phases import PHASES
from eccfile.storage.placement import Placement


class Extent(NamedTuple):
    #: The bytes that the span's blocks, good or not, are taken to lie in.
    covered: Integers
    #: Rows of start and stop in the span as written, and the position that puts the span's start.
    stretches: Integers


def extent_of(placement: Placement, source: int, anchors: Flags, span_offset: int) -> Extent:
    """`anchors` are the blocks that surely lie where they were found."""
    here = placement.source == source
    stretches = [np.zeros((0, 3), np.int64)]
    for blocks in placement.batches(anchors & here):
        home_source, home = placement.home_of(blocks)
        own = home_source == source
        starts = home[own] // PHASES - span_offset
        stops = starts + placement.block_size
        origins = placement.position[blocks[own]] - starts * PHASES
        apart = np.ones(len(starts) + 1, bool)
        apart[1:-1] = (starts[1:] != stops[:-1]) | (origins[1:] != origins[:-1])
        stretches.append(np.stack([starts[apart[:-1]], stops[apart[1:]], origins[apart[1:]]], 1))
    return Extent(placement.coverage(here).get(source, ranges.NONE), np.concatenate(stretches))


def reach_of(length: int, *stretches: ArrayLike) -> Integers:
    """The bytes of these stretches, and of all that was written between each and its neighbours.

    That is where blocks of zeros lie, and islands that have lost their header. Stretches that have
    moved equally far count as one: in repetitive data, those between may hold elsewhere too.
    """
    rows = np.concatenate([np.reshape(each, (-1, 3)) for each in stretches]).astype(np.int64)
    starts, stops, origins = rows[np.argsort(rows[:, 0])].T
    origins, group = np.unique(origins, return_inverse=True)
    lows, highs = np.full_like(origins, length), np.zeros_like(origins)
    np.minimum.at(lows, group, np.append(0, stops)[:-1])
    np.maximum.at(highs, group, np.append(starts, length)[1:])
    offsets, phases = np.divmod(origins, PHASES)
    return np.stack([offsets + lows, offsets + highs + (phases > 0)], axis=1)
