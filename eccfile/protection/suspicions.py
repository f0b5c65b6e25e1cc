"""Finds the changes that may be rot, so that they are never taken in unseen."""

from collections.abc import Container, Iterable, Mapping, Sequence

import numpy as np

from eccfile.arrays import Flags, Integers
from eccfile.format.entry import Entry, Kind
from eccfile.sets.native.parity_set import NativeSet
from eccfile.sets.native.spans import NativeSpan
from eccfile.storage.replacement import is_backup
from eccfile.storage.sources import Source
from eccfile.storage.tree import Tree
from eccfile.verification.clock import Clock, EntryIndex, shift_of
from eccfile.verification.likeness import Likeness, compare, shares_ends

_LOOK_ALIKES_CHECKED = 16


class NeedsCheck(Exception):
    """Something differs that no user may have changed, so an update must check everything first."""


def possibly_rotted(
    old: Sequence[Entry], new: Iterable[Entry], clock: Clock, *, by_size: bool
) -> list[bytes]:
    """Name the `new` files that may be one of the `old`, whose bytes are gone, after it rotted.

    Rot keeps the mtime. Set `by_size` where mtimes say nothing, so that the same size is enough.
    """
    index, by_name = EntryIndex(old, clock), {entry.name: entry for entry in old}

    def suspect(entry: Entry) -> bool:
        same_size = index.with_size(entry.size)
        same_size += [own] if (own := by_name.get(entry.name)) and own.size == entry.size else []
        shifts = (shift_of(each.mtime_ns, entry.mtime_ns) for each in same_size)
        by_time = index.with_mtime(entry.mtime_ns, entry.size)
        return bool(by_time) or any(by_size or shift is not None for shift in shifts)

    files = (entry for entry in (new if old else ()) if entry.kind is Kind.FILE)
    return [entry.name for entry in files if suspect(entry)]


def damaged_copies(
    kept: Iterable[Entry], new: Sequence[Entry], tree: Tree, doubted: Container[bytes]
) -> set[bytes]:
    """Name the `new` files that have the mtime of a `kept` one, and nearly but not quite its bytes.

    One of the two may be the recorded file after a rename and rot, and the other a copy of it.
    For a file that was `doubted` before, the mtime is enough.
    """
    files = [entry for entry in new if entry.size and not is_backup(entry.name)]
    mtimes = {entry.mtime_ns for entry in files}
    same_time = (entry for entry in (kept if files else ()) if entry.mtime_ns in mtimes)
    index, found = (
        EntryIndex((each for each in same_time if tree.has_file(each.name)), Clock()),
        set(),
    )
    for entry in files:
        near = index.with_mtime(entry.mtime_ns, entry.size)
        source = tree.source(entry.name)
        alike = [
            other
            for other in near
            if 2 * abs(other.size - entry.size) <= other.size + 32
            and _resembles(tree.source(other.name), source)
        ]
        if (alike or (near and entry.name in doubted)) and source.digest() not in {
            other.digest for other in near
        }:
            found.add(entry.name)
    return found


def _resembles(kept: Source, new: Source) -> bool:
    rotted = kept.size == new.size and compare(kept.chunks(), new).likeness >= Likeness.ROTTED
    return rotted or shares_ends(kept, new)


def require_own_names(
    sidecar: NativeSet, tree: Tree, look_alike: Flags, rows_by_span: Mapping[int, Integers]
) -> None:
    """Raise NeedsCheck if rows that look alike, by size and mtime, have swapped their names.

    A rename sets the ctime, so the first block is checked in the files whose ctime is latest.
    """
    rows = np.flatnonzero(look_alike)
    latest = rows[np.argsort(tree.stats.columns["ctime_ns"][rows])[-_LOOK_ALIKES_CHECKED:]]
    wanted = {number: np.flatnonzero(np.isin(own, latest)) for number, own in rows_by_span.items()}
    for span in sidecar.spans({number for number, places in wanted.items() if len(places)}):
        assert isinstance(span, NativeSpan)
        for place in wanted[span.number].tolist():
            source = tree.source(tree.stats.names[rows_by_span[span.number][place]])
            if not (span.entries.offsets[place] or span.starts_as_recorded(place, source)):
                raise NeedsCheck
