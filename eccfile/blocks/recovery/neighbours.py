"""Places the blocks that no checksum can find, by where their neighbours lie."""

from collections.abc import Callable

import numpy as np

from eccfile import ranges
from eccfile.arrays import Flags, Integers
from eccfile.blocks.locations import NOWHERE, BlockLocations
from eccfile.blocks.positions import position_of
from eccfile.blocks.recovery.inputs import Landmarks
from eccfile.blocks.table import BlockTable

Check = Callable[[Integers], Flags]

# A shift is usual in a file if one in so many of its anchors has it.
_ONE_IN = 4


def follow_neighbours(
    table: BlockTable, anchors: Flags, check: Check, landmarks: Landmarks | None = None
) -> Flags:
    """Shift each missing block as the anchors around it have shifted. Returns which moved.

    Both neighbours are tried with `check`, which accepts a block if it is right where it lies.
    If neither is right, the nearer one decides.
    """
    locations = table.locations
    moved = np.zeros(locations.count, bool)
    keys, group, source, shift = _anchor_shifts(locations, anchors, landmarks)
    if not len(keys):
        return moved
    for blocks in locations.batches(~table.good() & ~anchors):
        home_source, home = locations.home_of(blocks)
        after = np.searchsorted(keys, 2 * blocks + 1)
        before = (after - 1).clip(min=0)
        after = after.clip(max=len(keys) - 1)
        before = np.where(group[before] == home_source, before, after)
        after = np.where(group[after] == home_source, after, before)
        led = group[after] == home_source
        blocks = blocks[led]
        home = home[led]
        before = before[led]
        after = after[led]
        first = abs(2 * blocks + 1 - keys[before]) <= abs(keys[after] - 2 * blocks - 1)
        near = np.where(first, before, after)
        far = np.where(first, after, before)
        table.set_adrift(blocks, (source[near] != source[far]) | (shift[near] != shift[far]))
        old_source = locations.source[blocks]
        old_position = locations.position[blocks]
        for choice in (far, near):
            _try(table, blocks, source[choice], home + shift[choice], check)
        moved[blocks] = (locations.source[blocks] != old_source) | (
            locations.position[blocks] != old_position
        )
    return moved


def usual_anchors(table: BlockTable) -> Flags:
    """Keep only the anchors that have moved as far as many others of their file.

    A damaged block may be found far away, where the data repeats itself. If nearly all blocks are
    damaged, such an anchor leads many of them astray.
    """
    locations = table.locations
    anchors = table.anchors()
    for blocks in locations.batches(anchors):
        file, home = locations.home_of(blocks)
        moves = np.stack([file, locations.source[blocks], locations.position[blocks] - home])
        _, move, counts = np.unique(moves, axis=1, return_inverse=True, return_counts=True)
        most = np.zeros(len(locations.sources), np.int64)
        np.maximum.at(most, file, counts[move])
        is_commonest = counts[move] == most[file]
        anchors[blocks] = is_commonest & (_ONE_IN * counts[move] >= np.bincount(file)[file])
    return anchors


def try_file_ends(table: BlockTable) -> None:
    """Try each file's short last block at the file's end, since it cannot be searched for."""
    locations = table.locations
    blocks = np.flatnonzero(
        ~table.good() & (locations.length < locations.block_size) & (locations.source != NOWHERE)
    )
    source = locations.source[blocks]
    guessed = locations.position[blocks]
    sizes = np.array([locations.sources[index].size for index in source], np.int64)
    ends = position_of(sizes - locations.length[blocks])
    _try(table, blocks, source.astype(np.int64), ends, table.check)
    failed = ~table.good(blocks)
    locations.position[blocks[failed]] = guessed[failed]


def _try(
    table: BlockTable, blocks: Integers, source: Integers, position: Integers, check: Check
) -> None:
    locations = table.locations
    new = (locations.source[blocks] != source) | (locations.position[blocks] != position)
    new &= ~table.good(blocks)
    locations.move(blocks[new], source[new], position[new])
    check(blocks[new])


def _anchor_shifts(
    locations: BlockLocations, anchors: Flags, landmarks: Landmarks | None
) -> Integers:
    """Tell how far each anchor and landmark has moved, as rows of key, home source, source, shift.

    They are sorted by key. Block i has the key 2i + 1, and a landmark just before it has 2i.
    """
    blocks = (
        ranges.where(anchors) - np.arange(2)
    ).ravel()  # Only the ends of a run can be nearest.
    group, home = locations.home_of(blocks)
    rows = np.array(
        [2 * blocks + 1, group, locations.source[blocks], locations.position[blocks] - home]
    )
    if landmarks:
        first, _, _, offset = locations.homes[locations.homes[:, 2] == landmarks.source].T
        following = np.append(first, locations.count)[np.searchsorted(offset, landmarks.offsets)]
        own = np.full(len(following), landmarks.source)
        shifts = landmarks.positions - position_of(landmarks.offsets)
        rows = np.hstack([rows, [2 * following, own, own, shifts]])
    ordered: Integers = rows[:, np.argsort(rows[0], kind="stable")]
    return ordered
