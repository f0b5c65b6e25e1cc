"""Goes on protecting the recorded version of a file whose change is not taken in.

Such a file is undecided, busy, unreadable, or outside the part that is updated.
Its bytes come from the old parity. They get a span of their own, with enough more parity to make up
for all that the file on the disk lacks.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from eccfile import ranges
from eccfile.arrays import Checksums, Flags, Integers
from eccfile.blocks.digests import first_blocks
from eccfile.blocks.layout import StripeLayout
from eccfile.coding.stripes import StripeCode
from eccfile.errors import StorageError
from eccfile.format.entry import EntryTable
from eccfile.protection.options import Protection, SpanCode
from eccfile.recovery.content import RecoveredFile
from eccfile.recovery.result import SpanResult
from eccfile.sets.native.spans import NativeSpan
from eccfile.storage.sources import Source
from eccfile.text import as_text, printable
from eccfile.verification.spans import SpanRecoverer


class HeldSpan(NamedTuple):
    """What a `SpanWriter` needs to write the span."""

    entries: EntryTable
    sources: Mapping[int, Source]
    code: SpanCode
    known: Mapping[int, Checksums]


def prepare_held(
    recoverer: SpanRecoverer,
    span: NativeSpan,
    numbers: list[int],
    entries: EntryTable,
    protection: Protection,
) -> HeldSpan:
    """Prepare a span for the `entries` with these numbers in an old span, as recorded."""
    result, tree = recoverer.recover(span), recoverer.files.tree
    paths = [as_text(tree.path(name)) for name in entries.names]
    for number, path in zip(numbers, paths, strict=True):
        if not result.table.good(result.blocks_of(number)).all():
            raise StorageError(
                f"{printable(recoverer.files.path)} was not updated: the parity that must be "
                f"computed again also covers {printable(path)}, whose recorded bytes are neither "
                "there nor repairable. Update the whole folder, or --exclude that file"
            )
    lacking = [_lacking(result, *each) for each in zip(numbers, paths, strict=True)]
    code = _strong_enough(
        entries.sizes.tolist(), lacking, result.inputs.layout.block_size, protection
    )
    if code is None:
        raise StorageError(
            f"{printable(paths[0])} is not as it was recorded, and this code cannot go on "
            "protecting the recorded version; take it in (with --accept if it has its old mtime), "
            "or run `eccfile repair`"
        )
    sources = {
        at: RecoveredFile("", result, n) for at, n in enumerate(numbers) if entries.sizes[at]
    }
    return HeldSpan(entries, sources, code, dict(enumerate(span.checksums_of(numbers))))


def _lacking(result: SpanResult, number: int, path: str) -> Integers:
    """The ranges of a file's bytes in this span that the file at `path` does not surely give."""
    table, own = result.table, result.blocks_of(number)
    there = table.intact(own) & table.locations.lie_in(path, own)
    there[-1:] = False  # A short last block is not always found again once it has moved.
    lacking: Integers = ranges.where(~there) * table.locations.block_size
    return lacking.clip(max=result.inputs.sizes[number])


def _strong_enough(
    sizes: Sequence[int], lacking: Sequence[Integers], size: int, protection: Protection
) -> SpanCode | None:
    """A code with which every stripe can do without these ranges, for blocks of this size."""
    parity = sum(map(ranges.total, lacking)) + int(sum(sizes) * protection.percent / 100)
    most = 8 * (sum(sizes) + parity)
    while parity <= most:
        code = protection.plan(sizes, parity, size).code
        first = first_blocks(sizes, size)
        layout = StripeLayout(size, first[-1], code.stripes.data_rows, code.stripes.parity_rows)
        flags = np.zeros(first[-1], bool)
        for start, parts in zip(first, lacking, strict=False):
            flags[start + ranges.members((parts + np.array([0, size - 1])) // size)] = True
        if _can_solve(code.stripes, layout, flags):
            return SpanCode(code, size)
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
