"""Placing the blocks that no checksum can find, by where their neighbours lie."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from eccfile import kernels, ranges
from eccfile.arrays import Flags, Integers
from eccfile.recovery.ledger import Ledger, index_in, sorted_distinct
from eccfile.storage.phases import PHASES
from eccfile.storage.placement import NOWHERE, Placement

Check = Callable[[Integers], Flags]


class Landmarks(NamedTuple):
    """Headers seen in a source: the offset at which each belongs, and its position now."""

    source: int
    offsets: Integers
    positions: Integers


def follow_neighbours(
    ledger: Ledger, anchors: Flags, check: Check, landmarks: Landmarks | None = None
) -> Flags:
    """Shift each missing block as the anchors around it have shifted; returns those that moved.

    Both neighbours are tried with `check`, which marks a block good if it holds where it lies.
    Failing that, the nearer decides.
    """
    placement = ledger.placement
    moved = np.zeros(placement.count, bool)
    keys, group, source, shift = _anchor_table(placement, anchors, landmarks)
    if not len(keys):
        return moved
    for blocks in placement.batches(~ledger.good & ~anchors):
        home_source, home = placement.home_of(blocks)
        after = np.searchsorted(keys, 2 * blocks + 1)
        before, after = (after - 1).clip(min=0), after.clip(max=len(keys) - 1)
        before = np.where(group[before] == home_source, before, after)
        after = np.where(group[after] == home_source, after, before)
        led = group[after] == home_source
        blocks, home, before, after = blocks[led], home[led], before[led], after[led]
        first = abs(2 * blocks + 1 - keys[before]) <= abs(keys[after] - 2 * blocks - 1)
        near, far = np.where(first, before, after), np.where(first, after, before)
        ledger.adrift[blocks] = (source[near] != source[far]) | (shift[near] != shift[far])
        old_source, old_position = placement.source[blocks], placement.position[blocks]
        for choice in (far, near):
            _try(ledger, blocks, source[choice], home + shift[choice], check)
        moved[blocks] = (placement.source[blocks] != old_source) | (
            placement.position[blocks] != old_position
        )
    return moved


def try_file_ends(ledger: Ledger) -> None:
    """A file's short last block cannot be searched for, but it is likely to be at the end."""
    placement = ledger.placement
    blocks = np.flatnonzero(
        ~ledger.good & (placement.length < placement.block_size) & (placement.source != NOWHERE)
    )
    source, guessed = placement.source[blocks], placement.position[blocks]
    sizes = np.array([placement.sources[index].size for index in source], np.int64)
    _try(
        ledger,
        blocks,
        source.astype(np.int64),
        (sizes - placement.length[blocks]) * PHASES,
        ledger.check,
    )
    failed = ~ledger.good[blocks]
    placement.position[blocks[failed]] = guessed[failed]


def take_twins(ledger: Ledger) -> None:
    """A missing block that is all zeros, or the same as a good one, needs no parity."""
    placement = ledger.placement
    missing = ledger.missing()
    wanted = sorted_distinct(ledger.checksums[missing])
    if not len(wanted):
        return
    twins = np.full(len(wanted), -1, np.int32)
    for blocks in placement.batches(ledger.good & ~ledger.rebuilt):
        indexes = index_in(wanted, ledger.checksums[blocks])
        usable = (indexes >= 0) & (placement.length[blocks] == placement.block_size)
        twins[indexes[usable]] = blocks[usable]
    of_zeros = zeros_checksum(placement.block_size)
    for blocks in placement.batches(missing):
        twin = twins[index_in(wanted, ledger.checksums[blocks])]
        zeros = ledger.checksums[blocks] == of_zeros
        taken = zeros | (twin >= 0)
        placement.source[blocks[taken]] = np.where(zeros, NOWHERE, placement.source[twin])[taken]
        placement.position[blocks[taken]] = placement.position[twin[taken]]
        ledger.good[blocks[taken]] = ledger.rebuilt[blocks[taken]] = True


def zeros_checksum(block_size: int) -> int:
    return int(kernels.checksums(np.zeros((1, block_size), np.uint8), block_size)[0, 0])


def _try(
    ledger: Ledger, blocks: Integers, source: Integers, position: Integers, check: Check
) -> None:
    placement = ledger.placement
    new = (placement.source[blocks] != source) | (placement.position[blocks] != position)
    new &= ~ledger.good[blocks]
    placement.source[blocks[new]], placement.position[blocks[new]] = source[new], position[new]
    check(blocks[new])


def _anchor_table(placement: Placement, anchors: Flags, landmarks: Landmarks | None) -> Integers:
    """Rows of key, home source, source and shift, by key. Block i has the key 2i + 1."""
    blocks = (ranges.where(anchors) - np.arange(2)).ravel()  # only the ends of a run can be nearest
    group, home = placement.home_of(blocks)
    table = np.array(
        [2 * blocks + 1, group, placement.source[blocks], placement.position[blocks] - home]
    )
    if landmarks:
        first, _, _, offset = placement.homes[placement.homes[:, 2] == landmarks.source].T
        following = np.append(first, placement.count)[np.searchsorted(offset, landmarks.offsets)]
        own = np.full(len(following), landmarks.source)
        shifts = landmarks.positions - landmarks.offsets * PHASES
        table = np.hstack([table, [2 * following, own, own, shifts]])
    ordered: Integers = table[:, np.argsort(table[0], kind="stable")]
    return ordered
