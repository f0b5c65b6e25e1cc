"""Works out where bad blocks start in an input that has lost or gained bytes in many places."""

from typing import NamedTuple

import numpy as np

from eccfile.arrays import Flags, Integers
from eccfile.blocks.positions import offset_of, phase_of, position_of
from eccfile.blocks.table import BlockTable

# Anchors are looked for so many blocks to either side.
_REACH = 8
# Repeated data can be found in the wrong place. So an anchor counts only if it has moved about as
# far as the others, give or take so many blocks.
_MOST_DRIFT = 4


class Starts(NamedTuple):
    """For each of some blocks, its likeliest start, and the gap in which its bytes may lie."""

    source: Integers
    position: Integers
    #: The start follows from the end of the block before.
    is_known: Flags
    #: It is not known, but there is a fair chance that it is right.
    is_guessed: Flags
    #: The gap has so many bytes before the start, and so many from there on.
    room_before: Integers
    room_after: Integers


class _Anchors(NamedTuple):
    """For each block, the nearest anchor on one side. Its distance is 0 if there is none."""

    distance: Integers
    source: Integers
    position: Integers
    shift: Integers


def find_starts(table: BlockTable, anchors: Flags, blocks: Integers) -> Starts:
    """Place bad blocks between the `anchors`. One that is not adrift starts where it lies."""
    locations = table.locations
    _, home = locations.home_of(blocks)
    before = _nearest_anchors(table, anchors, blocks, side=-1)
    after = _nearest_anchors(table, anchors, blocks, side=1)
    adrift = table.adrift(blocks)
    follows = adrift & (before.distance > 0)
    source = np.where(follows, before.source, locations.source[blocks])
    as_the_anchor_before = home + before.shift
    position = np.where(follows, as_the_anchor_before, locations.position[blocks])
    starts_a_file = home == 0
    position[starts_a_file] = 0  # Nothing can be lost before the first byte of a file.
    is_known = ~adrift | (before.distance == 1) | starts_a_file
    is_enclosed = follows & _lies_in_line(after, source, position)
    steps, is_guessed = _guess_steps(before, after, is_enclosed)
    is_guessed &= ~is_known
    position += np.where(is_known, 0, steps)

    # The gap reaches a block to either side, but not into an anchor or out of its source.
    start = offset_of(position)
    size = locations.block_size
    low = start - size
    high = start + 2 * size
    end_before = offset_of(before.position) + size
    is_bounded = _lies_in_line(before, source, position)
    is_bounded &= end_before <= start
    low = np.where(is_bounded, np.maximum(low, end_before), low)
    start_after = offset_of(after.position)
    is_bounded = _lies_in_line(after, source, position)
    is_bounded &= start_after >= low
    high = np.where(is_bounded, np.minimum(high, start_after), high)
    sizes = locations.source_sizes()[source]
    low = low.clip(0, sizes)
    high = high.clip(low, sizes)
    return Starts(
        source, position, is_known, is_guessed, room_before=start - low, room_after=high - start
    )


def _nearest_anchors(table: BlockTable, anchors: Flags, blocks: Integers, side: int) -> _Anchors:
    """Find the nearest anchor before each block if `side` is -1, and after it if that is 1."""
    locations = table.locations
    steps = side * np.arange(1, _REACH + 1)
    wanted = blocks[:, None] + steps
    others = wanted.clip(0, locations.count - 1)
    home_source, home = locations.home_of(others)
    usable = anchors[others] & (others == wanted)
    own_source, _ = locations.home_of(blocks)
    usable &= home_source == own_source[:, None]
    shifts = locations.position[others] - home
    each = np.arange(len(blocks))
    usable_first = np.where(usable, shifts, shifts.max(initial=0))
    in_order = np.sort(usable_first, axis=1)
    middle = usable.sum(axis=1) // 2
    median = in_order[each, middle]
    drift = abs(shifts - median[:, None])
    usable &= drift <= position_of(_MOST_DRIFT * locations.block_size)
    nearest = usable.argmax(axis=1)
    anchor = others[each, nearest]
    has_anchor = usable.any(axis=1)
    return _Anchors(
        distance=np.where(has_anchor, nearest + 1, 0),
        source=locations.source[anchor].astype(np.int64),
        position=locations.position[anchor],
        shift=shifts[each, nearest],
    )


def _lies_in_line(anchors: _Anchors, source: Integers, position: Integers) -> Flags:
    """Flag the anchors that are in the same source as a position, and whole bytes away from it."""
    in_line: Flags = anchors.source == source
    in_line &= phase_of(anchors.position) == phase_of(position)
    return in_line & (anchors.distance > 0)


def _guess_steps(before: _Anchors, after: _Anchors, is_enclosed: Flags) -> tuple[Integers, Flags]:
    """Guess how much further each block has moved than the anchor before it.

    The commonest change between two anchors is taken for the size of a packet, and the packets of
    a gap are spread evenly over it. Also returns which of the guesses may well be right.
    """
    changes = np.where(is_enclosed, after.shift - before.shift, 0)
    real_changes = changes[changes != 0]
    values, counts = np.unique(real_changes, return_counts=True)
    if not len(values):
        return changes, np.zeros(len(changes), bool)
    packet = values[counts.argmax()]
    blocks_in_gap = before.distance + after.distance - 1
    blocks_in_gap = np.maximum(blocks_in_gap, 1)
    share = (before.distance - 1) / blocks_in_gap
    packets = np.round(share * changes / packet)
    steps = packets.astype(np.int64) * packet
    # If one packet has harmed two blocks, it held the start of the second.
    return steps, is_enclosed & (changes != packet)
