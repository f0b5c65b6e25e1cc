"""Puts an old file together again, from a later file and the saved difference between the two."""

from collections.abc import Iterable

import numpy as np

from eccfile.arrays import Integers
from eccfile.remembering.framing import Record
from eccfile.remembering.records import RecordKind, locate_stretches, unpack_copies
from eccfile.storage.assembled import Assembled
from eccfile.storage.sources import Source


def rebuilt(base: Source, size: int, records: Iterable[Record]) -> Assembled:
    """Put the old file of this size together. This raises if one of its records is damaged."""
    copies = [np.zeros((0, 3), np.int64)]
    stretches = [np.zeros((0, 3), np.int64)]
    file = base
    for record in records:
        file = record.file
        if record.kind is RecordKind.COPIES:
            copies.append(unpack_copies(record.content()))
        else:
            located = locate_stretches(record.kind, record.content(), record.offset)
            stretches.append(located)
    all_copies = _without_overlaps(np.concatenate(copies))
    copied = Assembled.of(base, size, all_copies)
    return copied.overlaid(file, np.concatenate(stretches))


def has_saved_bytes(file: Source, records: Iterable[Record]) -> bool:
    """Tell whether a file has the old bytes that these records hold, each in its place."""
    for record in records:
        if record.kind is RecordKind.COPIES:
            continue
        stretches = locate_stretches(record.kind, record.content(), record.offset)
        for start, offset, length in stretches.tolist():
            present = file.read(start, length)
            saved = record.file.read(offset, length)
            if not np.array_equal(present, saved):
                return False
    return True


def _without_overlaps(copies: Integers) -> Integers:
    """Sort the copies, and cut from the start of each what an earlier one covers.

    In repetitive data, two blocks of the new file may have been found in the same old bytes.
    """
    by_start = np.argsort(copies[:, 0])
    copies = copies[by_start]
    starts, base_offsets, lengths = copies.T  # These are views, so they change `copies`.
    reached = np.maximum.accumulate(starts + lengths)
    overlap = np.zeros(len(copies), np.int64)
    overlap[1:] = reached[:-1] - starts[1:]
    overlap = overlap.clip(min=0)
    starts += overlap
    base_offsets += overlap
    lengths -= overlap
    distinct: Integers = copies[lengths > 0]
    return distinct
