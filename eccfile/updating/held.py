"""Prepares the spans for recorded versions that no file on the disk has.

Such a record is held or revived. Its span gets parity for all that the file of its name lacks, and
the usual protection on top.
"""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from eccfile.arrays import Checksums, Flags
from eccfile.blocks.digests import first_blocks
from eccfile.blocks.locations import NOWHERE
from eccfile.blocks.recovery.sharing import find_shared_blocks
from eccfile.parity.entry import EntryTable
from eccfile.parity.native.blocks import CRC64
from eccfile.protection.options import Protection, SpanCode
from eccfile.ranges import ceiling
from eccfile.storage.sources import Source
from eccfile.storage.tree import Tree
from eccfile.work import Work


class HeldSpan(NamedTuple):
    """What a `SpanWriter` needs to write the span."""

    entries: EntryTable
    sources: Mapping[int, Source]
    code: SpanCode
    known: Mapping[int, Checksums]


def code_for_held(
    entries: EntryTable,
    sources: Mapping[int, Source],
    tree: Tree,
    protection: Protection,
    work: Work,
    *,
    block_size: int,
    spare_share: float,
    overwritten: Mapping[bytes, Source],
) -> SpanCode:
    """Choose a code that restores these entries, and a `spare_share` of their blocks beside that.

    It is Reed-Solomon whatever the sidecar uses, because that takes any amount of parity.
    `overwritten` is as in a `Revision`.
    """
    protection = protection.with_default_code()
    sizes = entries.sizes.tolist()
    block_size = block_size or protection.block_size(sizes)
    names = (entries.names[number] for number in sources)
    files = {name: tree.source(name) for name in filter(tree.has_file, names)}
    lacking = _lacking_blocks(entries, sources, files, block_size, work)
    if not files.keys().isdisjoint(overwritten):
        files_afterwards = {**files, **overwritten}
        lacking |= _lacking_blocks(entries, sources, files_afterwards, block_size, work)
    lacking_count = int(lacking.sum())
    spare_for_share = spare_share * (len(lacking) - lacking_count)
    usual_spare = protection.percent / 100 * len(lacking)
    spare_count = math.ceil(max(spare_for_share, usual_spare))
    parity = (lacking_count + spare_count) * block_size
    while True:
        code = protection.plan(sizes, parity, block_size)
        rows = code.code.stripes
        stripes = max(1, ceiling(len(lacking), rows.data_rows))
        stripe_of_lacking = np.flatnonzero(lacking) % stripes
        lacking_by_stripe = np.bincount(stripe_of_lacking, minlength=1)
        if lacking_by_stripe.max() <= rows.parity_rows:
            return code
        parity += parity // 4 + block_size


def _lacking_blocks(
    entries: EntryTable,
    sources: Mapping[int, Source],
    files: Mapping[bytes, Source],
    block_size: int,
    work: Work,
) -> Flags:
    """Flag the blocks that are not in the file that has their entry's name."""
    first = first_blocks(entries.sizes.tolist(), block_size)
    lacking = np.ones(first[-1], bool)
    for number, source in sources.items():
        entry = entries[number]
        if entry.name in files:
            piece = range(entry.offset, entry.offset + entry.size)
            file = files[entry.name]
            offsets = find_shared_blocks(source, piece, file, block_size, CRC64, work)
            own = slice(first[number], first[number + 1])
            lacking[own] = offsets == NOWHERE
    return lacking
