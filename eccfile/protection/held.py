"""Goes on protecting the recorded version of an undecided file, whose bytes are not on the disk.

Its bytes come from the old parity. They get a span of their own, with enough more parity to make up
for all that the file on the disk lacks.
"""

import os
from collections.abc import Sequence

import numpy as np

from eccfile import ranges
from eccfile.arrays import Flags, Integers
from eccfile.blocks.digests import first_blocks
from eccfile.blocks.layout import StripeLayout
from eccfile.coding.stripes import StripeCode
from eccfile.errors import StorageError
from eccfile.format.manifest import Entry
from eccfile.protection.options import Protection
from eccfile.protection.span_writer import SpanWriter
from eccfile.protection.suspicions import NeedsCheck
from eccfile.recovery.content import RecoveredFile
from eccfile.recovery.result import SpanResult
from eccfile.sets.base import Span
from eccfile.text import printable
from eccfile.verification.spans import SpanRecoverer


def write_held(
    writer: SpanWriter,
    recoverer: SpanRecoverer,
    span: Span,
    entries: list[Entry],
    protection: Protection,
    *,
    last: bool,
) -> None:
    """Write a span for those `entries` of an old span that stay as they were recorded."""
    result, tree = recoverer.recover(span), recoverer.files.tree
    by_name = {entry.name: number for number, entry in enumerate(span.entries)}
    numbers, paths = zip(
        *((by_name[each.name], tree.path(each.name)) for each in entries), strict=True
    )
    lacking = [
        _lacking(result, number, os.fsdecode(path))
        for number, path in zip(numbers, paths, strict=True)
    ]
    parity = _enough_parity([entry.size for entry in entries], lacking, protection)
    if parity is None:
        raise StorageError(
            f"{printable(paths[0])} has new bytes but its old mtime, and this code cannot go on "
            "protecting the recorded version; take it in with --accept, or run `eccfile repair`"
        )
    files = [
        (entry, RecoveredFile("", result, n)) for entry, n in zip(entries, numbers, strict=True)
    ]
    if writer.write(files, offset=span.offset, last=last, least_parity=parity) != entries:
        raise NeedsCheck


def _lacking(result: SpanResult, number: int, path: str) -> Integers:
    """The ranges of a file's bytes in this span that the file at `path` does not surely give."""
    table, own = result.table, result.blocks_of(number)
    there = table.intact(own) & table.locations.lie_in(path, own)
    there[-1:] = False  # A short last block is not always found again once it has moved.
    lacking: Integers = ranges.where(~there) * table.locations.block_size
    return lacking.clip(max=result.inputs.sizes[number])


def _enough_parity(
    sizes: Sequence[int], lacking: Sequence[Integers], protection: Protection
) -> int | None:
    """The bytes of parity with which every stripe can do without these ranges. None if none do."""
    parity = sum(map(ranges.total, lacking)) + protection.parity_size(sum(sizes))
    most = 8 * (sum(sizes) + parity)
    while parity <= most:
        code, size = protection.plan(sizes, parity)
        first = first_blocks(sizes, size)
        layout = StripeLayout(size, first[-1], code.stripes.data_rows, code.stripes.parity_rows)
        flags = np.zeros(first[-1], bool)
        for start, parts in zip(first, lacking, strict=False):
            flags[start + ranges.members((parts + np.array([0, size - 1])) // size)] = True
        if _can_solve(code.stripes, layout, flags):
            return parity
        parity += parity // 4 + size
    return None


def _can_solve(code: StripeCode, layout: StripeLayout, erased: Flags) -> bool:
    """Whether the code gives back these data blocks from all the others."""
    rows_of: dict[int, list[int]] = {}
    for block in np.flatnonzero(erased).tolist():
        rows_of.setdefault(block % layout.stripes, []).append(block // layout.stripes)
    zeros = np.zeros((layout.rows, 64), np.uint8)
    return all(
        len(rows) <= layout.parity_rows and len(code.solve_rows(zeros, rows)) == len(rows)
        for rows in set(map(tuple, rows_of.values()))
    )
