"""Places the blocks that no checksum can find, by where their neighbours lie."""

from collections.abc import Callable

import numpy as np

from eccfile import ranges
from eccfile.arrays import Flags, Integers
from eccfile.blocks.locations import NOWHERE, BlockLocations, Indexes
from eccfile.blocks.positions import position_of
from eccfile.blocks.recovery.inputs import Landmarks
from eccfile.blocks.table import BlockTable

#: Accepts those of some blocks that are right where they lie, and flags the good ones.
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
    keys, anchor_home, source, shift = _anchor_shifts(locations, anchors, landmarks)
    if not len(keys):
        return moved
    for blocks in locations.batches(~table.good() & ~anchors):
        home_source, home = locations.home_of(blocks)
        after = np.searchsorted(keys, _key_of(blocks))
        before = (after - 1).clip(min=0)
        after = after.clip(max=len(keys) - 1)
        # Only an anchor of a block's own file leads it. If just one side has any, both use that.
        is_own_file = anchor_home[before] == home_source
        before = np.where(is_own_file, before, after)
        is_own_file = anchor_home[after] == home_source
        after = np.where(is_own_file, after, before)
        led = anchor_home[after] == home_source
        blocks = blocks[led]
        home = home[led]
        before = before[led]
        after = after[led]

        near, far = _nearer_and_further(blocks, keys, before, after)
        disagree = source[near] != source[far]
        disagree |= shift[near] != shift[far]
        table.set_adrift(blocks, disagree)
        old_source = locations.source[blocks]
        old_position = locations.position[blocks]
        for choice in (far, near):
            position = home + shift[choice]
            _try(table, blocks, source[choice], position, check)
        moved[blocks] = _lie_elsewhere(locations, blocks, old_source, old_position)
    return moved


def _key_of(blocks: Integers) -> Integers:
    """Give blocks odd keys to sort by, which leaves the even ones for landmarks between them."""
    return 2 * blocks + 1


def _nearer_and_further(
    blocks: Integers, keys: Integers, before: Integers, after: Integers
) -> tuple[Integers, Integers]:
    """Order the two anchors of each block by their distance. They are indexes into `keys`."""
    own = _key_of(blocks)
    distance_before = abs(own - keys[before])
    distance_after = abs(keys[after] - own)
    before_is_nearer = distance_before <= distance_after
    near = np.where(before_is_nearer, before, after)
    far = np.where(before_is_nearer, after, before)
    return near, far


def _lie_elsewhere(
    locations: BlockLocations, blocks: Integers, source: Indexes, position: Integers
) -> Flags:
    """Flag the blocks that do not lie at these places."""
    elsewhere: Flags = locations.source[blocks] != source
    elsewhere |= locations.position[blocks] != position
    return elsewhere


def usual_anchors(table: BlockTable) -> Flags:
    """Keep only the anchors that have moved as far as many others of their file.

    A damaged block may be found far away, where the data repeats itself. If nearly all blocks are
    damaged, such an anchor leads many of them astray.
    """
    locations = table.locations
    anchors = table.anchors()
    for blocks in locations.batches(anchors):
        file, home = locations.home_of(blocks)
        shifts = locations.position[blocks] - home
        sources = locations.source[blocks]
        moves = np.stack([file, sources, shifts])
        _, move, counts = np.unique(moves, axis=1, return_inverse=True, return_counts=True)
        # For each anchor, how many of its file have made the same move.
        alike = counts[move]
        most = np.zeros(len(locations.sources), np.int64)
        np.maximum.at(most, file, alike)
        is_commonest = alike == most[file]
        anchors_of_file = np.bincount(file)
        is_usual = _ONE_IN * alike >= anchors_of_file[file]
        anchors[blocks] = is_commonest & is_usual
    return anchors


def try_file_ends(table: BlockTable) -> None:
    """Try each file's short last block at the file's end, since it cannot be searched for."""
    locations = table.locations
    candidates = ~table.good()
    candidates &= locations.length < locations.block_size
    candidates &= locations.source != NOWHERE
    blocks = np.flatnonzero(candidates)
    source = locations.source[blocks]
    guessed = locations.position[blocks]
    sources = locations.sources
    sizes = np.array([sources[index].size for index in source], np.int64)
    ends = position_of(sizes - locations.length[blocks])
    _try(table, blocks, source.astype(np.int64), ends, table.check)
    failed = ~table.good(blocks)
    locations.position[blocks[failed]] = guessed[failed]  # They go back to where they were.


def _try(
    table: BlockTable, blocks: Integers, source: Integers, position: Integers, check: Check
) -> None:
    """Move the bad ones of these blocks to these places, and check those that were not there."""
    locations = table.locations
    new = _lie_elsewhere(locations, blocks, source, position)
    new &= ~table.good(blocks)
    locations.move(blocks[new], source[new], position[new])
    check(blocks[new])


def _anchor_shifts(
    locations: BlockLocations, anchors: Flags, landmarks: Landmarks | None
) -> Integers:
    """Tell how far each anchor and landmark has moved, as rows of key, home source, source, shift.

    They are sorted by key. Block i has the key 2i + 1, and a landmark just before it has 2i.
    """
    # Only the first and the last block of a run can be nearest.
    runs = ranges.where(anchors)
    runs[:, 1] -= 1
    blocks = runs.ravel()
    home_source, home = locations.home_of(blocks)
    shifts = locations.position[blocks] - home
    source = locations.source[blocks]
    rows = np.array([_key_of(blocks), home_source, source, shifts])
    if landmarks:
        in_their_source = locations.homes[:, 2] == landmarks.source
        first, _, _, offset = locations.homes[in_their_source].T
        next_home = np.searchsorted(offset, landmarks.offsets)
        following = np.append(first, locations.count)[next_home]
        own = np.full(len(following), landmarks.source)
        shifts = landmarks.positions - position_of(landmarks.offsets)
        keys = 2 * following
        rows = np.hstack([rows, [keys, own, own, shifts]])
    order = np.argsort(rows[0], kind="stable")
    ordered: Integers = rows[:, order]
    return ordered
