"""Finds the records that an update has to look at, mostly from names, sizes and times.

These guesses only decide what is read early. A wrong one loses nothing, because an outdated record
is either retired, or its span is checked before it ends.
"""

import posixpath
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence, Set
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from eccfile.arrays import Flags, Integers
from eccfile.parity.base import ParitySet
from eccfile.parity.entry import Entry, EntryTable, Kind
from eccfile.parity.recording import entry_of, sizes_of
from eccfile.storage.paths import JOURNAL, MTIME_NOTE
from eccfile.storage.sources import FileStat
from eccfile.storage.tree import Tree
from eccfile.updating import limits
from eccfile.updating.job import Job
from eccfile.updating.layout import Layout
from eccfile.updating.scope import Scope
from eccfile.verification.clock import QUARTER_HOUR, Clock, shift_of
from eccfile.verification.comparing import Comparing
from eccfile.verification.files import ProtectedFiles
from eccfile.work import Work

# When more files than this, and than a tenth of all, have a new ctime, they have been copied.
_FEW_FILES = 8
# Of the files that share a size and an mtime, so many have their first block checked.
_LOOK_ALIKES_CHECKED = 16


class Survey(NamedTuple):
    """What is known before any span is checked. A name that is in none of these is as recorded."""

    #: The records that are not plainly as their files are.
    records: Mapping[bytes, Entry]
    #: For those whose bytes are unchanged, the name that has these bytes now.
    holders: Mapping[bytes, bytes]
    #: Those in the scope whose bytes are gone, or may have changed.
    suspects: Set[bytes]
    #: Those of the suspects that may have rotted. They must be checked, even if they do not end.
    must_check: Set[bytes]
    #: The files that are taken to be intact, counted by the shift of their mtimes.
    shifts: Counter[int | None]
    #: For those outside the scope whose mtimes have only shifted, the name that their file has now.
    #: They count in `shifts`, unread.
    shifted_outside: Mapping[bytes, bytes]


def comparing_for(sidecar: ParitySet, work: Work) -> Comparing:
    """Choose how files are compared.

    Unless the sidecar is small, a moved file is recognised by its size and mtime, and is not read.
    """
    return Comparing(work, presume=sidecar.source.size >= limits.SMALL_SIDECAR)


def survey(job: Job, scope: Scope, undecided_before: Set[bytes]) -> Survey:
    """Find the records that may have changed, and sort them by what is known of their bytes.

    A file is read only to see whether a new mtime came with new bytes, or if it is in doubt.
    """
    files = job.files
    tree = files.tree
    matching = files.matching
    interrupted = set(_interrupted(files))
    in_doubt = {*scope.accepted.files, *undecided_before, *interrupted}
    if files.lone_name:
        in_doubt.add(files.lone_name)
    records = _records_to_look_at(job, scope, in_doubt)
    sidecar_status = job.sidecar.stat
    if sidecar_status and not files.lone_name:
        unseen = set(_written_unseen(job.layout, files, scope, sidecar_status, records))
        records |= job.layout.records(unseen)
        in_doubt |= unseen
    holders = {}
    suspects = set()
    shifted_outside = {}
    to_read = []
    moves = matching.moves
    for name, record in records.items():
        if name in moves:
            holders[name] = moves[name]
        elif scope.postpones(name, tree):
            place = matching.likely.get(name, name)
            if _has_only_shifted(replace(record, name=place), tree):
                shifted_outside[name] = place
        elif scope.drops(name) or name in interrupted or not _may_be_unchanged(record, tree):
            suspects.add(name)
        elif record.has_content and (name in in_doubt or _has_new_mtime(record, tree)):
            to_read.append(name)
        else:
            holders[name] = name
    digests = Comparing(job.work).digests_of(tree, to_read)
    for name in to_read:
        if digests.get(name) == records[name].digest:
            holders[name] = name
        else:
            suspects.add(name)
    shifts = _count_shifts(job.layout, files, records, holders | shifted_outside)
    sought = [records[name] for name in suspects]
    clock = Clock.of(+shifts)
    explained = set(holders.values())
    must_check = _may_have_rotted(sought, files, explained, clock)
    must_check |= suspects & in_doubt
    return Survey(records, holders, suspects, must_check, shifts, shifted_outside)


def _records_to_look_at(job: Job, scope: Scope, in_doubt: Set[bytes]) -> dict[bytes, Entry]:
    """Read the records of the names that are changed, gone, excluded, left out or in doubt."""
    layout = job.layout
    names = set(job.files.matching.changed)
    names.update(layout.absent_names)
    names.update(scope.excluded)
    names.update(scope.left_out.reasons)
    names.update(in_doubt)
    return layout.records(set(filter(layout.has, names)))


def _may_have_rotted(
    suspects: Sequence[Entry], files: ProtectedFiles, holders: Set[bytes], clock: Clock
) -> set[bytes]:
    """Find the suspects that may have rotted, because some file still has their mtime."""
    tree = files.tree
    names = {record.name for record in suspects}
    if not suspects or clock.lost or not clock.seen:
        return names
    # The files that no record explains, by their sizes and by their mtimes in any time zone.
    unexplained = defaultdict(list)
    candidates = list(files.matching.new)
    candidates += [record.name for record in suspects]
    for name in candidates:
        if tree.has_file(name) and name not in holders:
            status = tree.stats[name]
            key = (status.size, status.mtime_ns % QUARTER_HOUR)
            unexplained[key].append(name)
    found = set()
    for record in suspects:
        if tree.has_file(record.name):
            has_its_mtime = _shift(record, tree) is not None
            note = files.safe_path(record.name).scratch(MTIME_NOTE)
            if has_its_mtime or note.name in tree.scratch:
                found.add(record.name)
        key = (record.size, record.mtime_ns % QUARTER_HOUR)
        alike = unexplained.get(key)
        if alike and record.size:
            found.add(record.name)
            found.update(names.intersection(alike[:_LOOK_ALIKES_CHECKED]))
    return found


def _interrupted(files: ProtectedFiles) -> Iterator[bytes]:
    """Yield the names beside which a repair has left its journal."""
    tree = files.tree
    journals = (name for name in tree.scratch if name.endswith(JOURNAL))
    folders = set(map(posixpath.dirname, journals))
    if not folders:
        return
    for name in tree.stats:
        if posixpath.dirname(name) not in folders:
            continue
        journal = files.safe_path(name).scratch(JOURNAL)
        if journal.name in tree.scratch:
            yield name


def _may_be_unchanged(record: Entry, tree: Tree) -> bool:
    """Tell whether the listing leaves it possible that a name still has its recorded content."""
    now = entry_of(tree, record.name)
    if now is None:
        return False
    if not record.has_content:
        return now.has_content_of(record)
    return now.kind is Kind.FILE and now.size == record.size


def _shift(record: Entry, tree: Tree) -> int | None:
    """Return the shift from a record's mtime to that of its file, or None if it is no shift."""
    return shift_of(record.mtime_ns, tree.stats[record.name].mtime_ns)


def _has_new_mtime(record: Entry, tree: Tree) -> bool:
    return _shift(record, tree) != 0


def _has_only_shifted(record: Entry, tree: Tree) -> bool:
    if not (record.has_content and _may_be_unchanged(record, tree)):
        return False
    return _shift(record, tree) not in (0, None)


def _count_shifts(
    layout: Layout,
    files: ProtectedFiles,
    records: Mapping[bytes, Entry],
    holders: Mapping[bytes, bytes],
) -> Counter[int | None]:
    """Count the files that are taken to be intact, by the shift of their mtimes."""
    shifts = Counter[int | None]()
    plain_count = _plain_files(layout, files, records).sum()
    shifts[0] = int(plain_count)
    for name, holder in holders.items():
        record = records[name]
        if record.size:
            now = files.tree.stats[holder]
            shifts[shift_of(record.mtime_ns, now.mtime_ns)] += 1
    return shifts


def _plain_files(layout: Layout, files: ProtectedFiles, records: Mapping[bytes, Entry]) -> Flags:
    """Flag the rows of the files that have bytes, and of which nothing shows a change."""
    plain: Flags = layout.is_recorded & (sizes_of(files.tree) > 0)
    rows = files.tree.stats.rows_of(records)
    plain[rows[rows >= 0]] = False
    return plain


def _written_unseen(
    layout: Layout,
    files: ProtectedFiles,
    scope: Scope,
    sidecar: FileStat,
    records: Mapping[bytes, Entry],
) -> Iterator[bytes]:
    """Yield the files that have their recorded size and mtime, but a ctime that raises a doubt."""
    stats = files.tree.stats
    ctimes = stats.columns["ctime_ns"]
    mtimes = stats.columns["mtime_ns"]
    # A file whose ctime is its mtime has not been touched since it was last written.
    unread = _plain_files(layout, files, records) & (ctimes != mtimes)
    if scope.part:
        in_part = map(scope.part.has, stats.names)
        unread &= np.fromiter(in_part, bool, len(stats))
    if not unread.any():
        return
    recent = unread & (ctimes >= sidecar.ctime_ns)
    # Another file of the same size and mtime may have been given this one's name.
    gone = [record for name, record in records.items() if name not in stats]
    sizes = stats.columns["size"]
    alike = unread & _look_alike(sizes, mtimes, gone)
    chosen = recent & alike
    # Before we say that nothing has changed, we look for an edit that has kept its mtime.
    matching = files.matching
    is_idle = not (matching.new or matching.changed or matching.gone)
    few = max(_FEW_FILES, len(stats) // 10)
    if is_idle and np.count_nonzero(recent & ~alike) <= few:
        chosen = recent
    yield from files.tree.names_where(chosen)
    older = np.flatnonzero(alike & ~recent)
    by_ctime = np.argsort(ctimes[older])
    latest = older[by_ctime[-_LOOK_ALIKES_CHECKED:]]
    yield from _with_other_start(layout, files, latest)


def _with_other_start(layout: Layout, files: ProtectedFiles, rows: Integers) -> Iterator[bytes]:
    """Yield those of these files whose first block is not the recorded one."""
    if not len(rows):
        return
    tree = files.tree
    for old in layout.spans:
        hand = old.hand
        is_start = np.isin(hand.rows, rows)
        is_start &= hand.offsets == 0
        for place in np.flatnonzero(is_start).tolist():
            name = tree.stats.names[hand.rows[place]]
            # The span gets no name here, so that it is freed before the next one is read.
            if not layout.span(old.number).starts_as_recorded(place, tree.source(name)):
                yield name


def _look_alike(sizes: Integers, mtimes_ns: Integers, gone: list[Entry]) -> Flags:
    """Flag the rows that share their size and mtime with another row, or with a file now gone."""
    others = EntryTable.of(gone)
    # A large odd factor spreads the size over all bits, so that one number stands for both.
    keys = np.append(sizes, others.sizes) * 0x1E3779B97F4A7C15
    keys ^= np.append(mtimes_ns, others.mtimes_ns)
    ordered = np.sort(keys)
    later = ordered[1:]
    is_repeat = later == ordered[:-1]
    repeated = np.unique(later[is_repeat])
    own = keys[: len(sizes)]
    padded = np.append(repeated, 0)  # A search may end after the last one.
    alike: Flags = padded[np.searchsorted(repeated, own)] == own
    return alike
