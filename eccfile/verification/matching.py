"""Pairs the records of a folder with the files on the disk. Every command uses this one matcher.

A record is paired with the file of its own name. If that name is gone, it is paired with a new
name that has its bytes, or else with the new name that is likeliest to hold them.
"""

import posixpath
from collections import defaultdict
from collections.abc import (
    Callable,
    Container,
    Hashable,
    Iterable,
    Iterator,
    Mapping,
    Sequence,
    Set,
)
from typing import NamedTuple

import numpy as np

from eccfile import ranges
from eccfile.arrays import Flags, Integers
from eccfile.errors import FormatError
from eccfile.parity.base import LostSpan, ParitySet, Span
from eccfile.parity.entry import Entry, EntryTable, Kind
from eccfile.parity.recording import entry_of, kinds_of
from eccfile.storage.tree import Tree
from eccfile.verification.clock import QUARTER_HOUR
from eccfile.verification.comparing import Comparing
from eccfile.verification.part import Part
from eccfile.verification.system_limits import allow_for_moves, refuse_other_spellings

#: Hears of each span, with the row in the tree that each of its current entries has, or -1.
OnSpan = Callable[[Span, Integers], None]
_Key = Callable[[bytes, int, int], Hashable]


class Matching(NamedTuple):
    """Says which file on the disk belongs to which record."""

    #: The names that the sidecar does not list. What is retired counts as not listed.
    new: Sequence[bytes] = ()
    #: No span is lost. Otherwise a name that the sidecar does not list need not be new.
    complete: bool = True
    #: From old name to new: for what has moved with the same bytes, and for likely others.
    certain: Mapping[bytes, bytes] = {}
    likely: Mapping[bytes, bytes] = {}
    #: Those of the likely ones that are taken to have the same bytes, without being read.
    presumed: Mapping[bytes, bytes] = {}
    #: The recorded names whose file has changed, while another file has their recorded mtime.
    taken_over: Container[bytes] = ()
    #: The recorded names that have the mtime of another recorded file which is not in its place.
    reused: Sequence[bytes] = ()
    #: The new names that have the bytes of several recorded files, and are matched with one.
    shared: Container[bytes] = ()
    #: The recorded names that are not there.
    gone: Container[bytes] = ()
    #: The recorded names that are there, but with another kind, size, mtime, mode or link.
    changed: Set[bytes] = frozenset()

    @property
    def moves(self) -> Mapping[bytes, bytes]:
        """From old name to new, for all that is known or presumed to have the same bytes."""
        return {**self.certain, **self.presumed}


class _Comparison(NamedTuple):
    """What the names, sizes and times show, before any file is read."""

    new: list[bytes]
    gone: list[Entry]
    changed: set[bytes]
    #: For each file with another size or mtime: its row in the tree, and its recorded mtime.
    rewritten: Integers
    complete: bool


def match(
    sidecar: ParitySet, tree: Tree, part: Part, comparing: Comparing, on_span: OnSpan | None = None
) -> Matching:
    """Pair records with files. Only files that may have left or entered the `part` are read."""
    new, gone, changed, rewritten, complete = _compare_names(sidecar, tree, on_span)
    new_names = set(new) if gone else ()
    recorded = (name for name in tree.stats if name not in new_names)
    refuse_other_spellings(tree, (entry.name for entry in gone), recorded)
    gone = [entry for entry in gone if not tree.refusal(entry.name)]
    if not complete:  # A name that seems new may be recorded in a lost span, so none is a move.
        gone_names = {entry.name for entry in gone}
        return Matching(new, complete=False, gone=gone_names, changed=changed)
    files = [entry for entry in gone if entry.kind is Kind.FILE]
    candidates = [name for name in new if tree.has_file(name)]
    presumed = {}
    if comparing.presume and sidecar.stat:
        presumed = _match_unread(files, candidates, tree, sidecar.stat.ctime_ns)
        taken = set(presumed.values())
        files = [entry for entry in files if entry.name not in presumed]
        candidates = [name for name in candidates if name not in taken]
    to_read = _near_part(part, files, candidates, tree)
    certain = _match_by_content(files, to_read, tree, comparing)
    taken = set(certain.values())
    unmatched = [entry for entry in files if entry.name not in certain]
    untaken = [name for name in candidates if name not in taken]
    likely = presumed | _match_by_time(unmatched, untaken, tree)
    shared = _shared_names(files, certain, unmatched)
    others = [entry for entry in gone if entry.kind is not Kind.FILE]
    certain |= _match_by_folder(others, certain | likely, set(new), tree)
    allow_for_moves(tree, gone, certain | likely)
    taken_over, reused = _exchanges(rewritten, files, candidates, tree)
    return Matching(
        new=new,
        certain=certain,
        likely=likely,
        presumed=presumed,
        taken_over=taken_over,
        reused=reused,
        shared=shared,
        gone={entry.name for entry in gone},
        changed=changed,
    )


def _shared_names(
    files: list[Entry], certain: Mapping[bytes, bytes], unmatched: list[Entry]
) -> set[bytes]:
    """Find the new names that are matched with one record, and have the bytes of another too."""
    unmatched_digests = {entry.digest for entry in unmatched}
    shared = set()
    for entry in files:
        if entry.name in certain and entry.digest in unmatched_digests:
            shared.add(certain[entry.name])
    return shared


def _near_part(part: Part, gone: list[Entry], new: list[bytes], tree: Tree) -> Iterator[bytes]:
    """Yield the new names that lie in the part, or have the size of a file that has left it."""
    sizes = {entry.size for entry in gone if part.has(entry.name)}
    for name in new:
        if part.has(name) or tree.stats[name].size in sizes:
            yield name


def _exchanges(
    rewritten: Integers, gone: list[Entry], new: list[bytes], tree: Tree
) -> tuple[set[bytes], list[bytes]]:
    """Find the files that may have exchanged names, by looking for their mtimes elsewhere.

    Returns the names whose recorded mtime another file has now, and the names that now have the
    recorded mtime of another file.
    """
    rows = rewritten[:, 0]
    times = tree.stats.columns["mtime_ns"]
    then = rewritten[:, 1] % QUARTER_HOUR
    now = times[rows] % QUARTER_HOUR
    new_rows = tree.stats.rows_of(new)
    of_new = times[new_rows] % QUARTER_HOUR
    gone_times = (_without_zone(entry.mtime_ns) for entry in gone)
    of_gone = np.fromiter(gone_times, np.int64, len(gone))

    def elsewhere(wanted: Integers, *groups: Integers) -> list[bytes]:
        """List the rewritten names whose `wanted` time another file in these groups has."""
        pool = np.sort(np.concatenate(groups))
        counts = np.searchsorted(pool, wanted, "right")
        counts -= np.searchsorted(pool, wanted, "left")
        counts[then == now] -= 1  # A file that has kept its mtime has found itself.
        found_rows = rows[counts > 0].tolist()
        return [tree.stats.names[row] for row in found_rows]

    taken_over = set(elsewhere(then, now, of_new))
    reused = elsewhere(now, then, of_gone)
    return taken_over, reused


def _without_zone(mtime_ns: int) -> int:
    """Reduce an mtime to the part that is the same in every time zone."""
    return mtime_ns % QUARTER_HOUR


def _compare_names(sidecar: ParitySet, tree: Tree, on_span: OnSpan | None) -> _Comparison:
    """Compare each record with what has its name. It works in columns, for a million names."""
    stats = tree.stats
    kinds = kinds_of(tree)
    listed = np.zeros(len(stats), bool)
    changed = np.zeros(len(stats), bool)
    gone: dict[bytes, Entry] = {}
    rewritten = [ranges.NONE]
    complete = True
    for span in sidecar.spans():
        if isinstance(span, LostSpan):
            complete = False
            continue
        entries = span.current_entries
        all_rows = stats.rows_of(entries.names)
        if on_span:
            on_span(span, all_rows)
        here = np.flatnonzero(all_rows >= 0)
        rows = all_rows[here]
        seen_before = np.zeros(len(entries), bool)
        seen_before[here] = listed[rows]
        listed[rows] = True
        absent = np.flatnonzero(all_rows < 0)
        for number, entry in zip(absent.tolist(), entries.where(absent), strict=True):
            if tree.refusal(entry.name):
                seen_before[number] = entry.offset > 0
            elif entry.name not in tree.unheld_links:
                seen_before[number] = entry.name in gone
                gone[entry.name] = entry.whole()
        # Only a later piece of a file repeats a name, and its first piece comes before it.
        is_later_piece = entries.offsets > 0
        lacks_first_piece = ~seen_before & complete
        if np.where(is_later_piece, lacks_first_piece, seen_before).any():
            raise FormatError("its spans contradict each other, so eccfile did not write it")
        now = stats.columns[rows]
        mtimes = entries.mtimes_ns[here]
        written = now["size"] != entries.whole_sizes[here]
        written |= now["mtime_ns"] != mtimes
        written &= entries.kinds[here] == Kind.FILE
        changed[rows] |= written
        changed[rows] |= kinds[rows] != entries.kinds[here]
        modes_now = now["mode"] & 0o7777
        changed[rows] |= modes_now != entries.modes[here]
        changed[rows] |= _lead_elsewhere(entries, tree)[here]
        first_time = written & ~seen_before[here]
        rows_with_mtimes = np.stack([rows[first_time], mtimes[first_time]], axis=1)
        rewritten.append(rows_with_mtimes)
    return _Comparison(
        new=tree.names_where(~listed),
        gone=list(gone.values()),
        changed=set(tree.names_where(changed)),
        rewritten=np.concatenate(rewritten),
        complete=complete,
    )


def _lead_elsewhere(entries: EntryTable, tree: Tree) -> Flags:
    """Flag the entries that are links which hold another target now."""
    other = np.zeros(len(entries), bool)
    for number, target in entries.targets.items():
        now = entry_of(tree, entries.names[number])
        if now is not None:
            other[number] = now.target != target
    return other


def _match_unread(
    gone: Sequence[Entry], new: Sequence[bytes], tree: Tree, last_update_ns: int
) -> dict[bytes, bytes]:
    """Match gone files with new ones without reading them, where that leaves no doubt.

    A pair must be alone in having its size, mtime and base name, or else its size and mtime.
    """
    records = EntryTable.of([entry for entry in gone if entry.size])
    if not len(records):
        return {}
    files = tree.stats.columns[tree.stats.rows_of(new)]
    old_keys = _keys(records.sizes, records.mtimes_ns, records.names)
    new_keys = _keys(files["size"], files["mtime_ns"], new)
    # Some tools give all that they unpack one whole second. Such a file has a new ctime.
    is_telling = files["mtime_ns"] % 10**9 != 0
    is_telling |= files["ctime_ns"] < last_update_ns
    old_left = np.arange(len(records))
    new_left = np.arange(len(new))
    matches = []
    for width in (3, 2):  # First with the last name, and then without it.
        olds, news = _sole_pairs(old_keys[old_left, :width], new_keys[new_left, :width])
        chosen = is_telling[new_left[news]]
        olds = olds[chosen]
        news = news[chosen]
        record_numbers = old_left[olds].tolist()
        file_numbers = new_left[news].tolist()
        for record, file in zip(record_numbers, file_numbers, strict=True):
            matches.append((records.names[record], new[file]))
        old_left = np.delete(old_left, olds)
        new_left = np.delete(new_left, news)
    return dict(sorted(matches))


def _keys(sizes: Integers, mtimes_ns: Integers, names: Sequence[bytes]) -> Integers:
    """Make a row for each file: its size, its mtime, and a hash of the last part of its name."""
    hashes = (hash(name.rpartition(b"/")[2]) for name in names)
    last_names = np.fromiter(hashes, np.int64, len(names))
    return np.stack([sizes, mtimes_ns, last_names], axis=1)


def _sole_pairs(some: Integers, others: Integers) -> tuple[Integers, Integers]:
    """Find the rows that stand exactly once in each of two tables, and give their numbers there."""
    rows = np.concatenate([some, others])
    order = np.lexsort(rows.T)  # Equal rows keep their order, so the one of `some` comes first.
    rows = rows[order]
    equals_next = (rows[1:] == rows[:-1]).all(axis=1)
    starts, stops = ranges.where(equals_next).T
    places = starts[stops - starts == 1]  # Just two rows are equal there.
    firsts = order[places]
    seconds = order[places + 1] - len(some)
    in_both = firsts < len(some)
    in_both &= seconds >= 0
    return firsts[in_both], seconds[in_both]


def _match_by_content(
    gone: Sequence[Entry], new: Iterable[bytes], tree: Tree, comparing: Comparing
) -> dict[bytes, bytes]:
    """Match the files whose bytes are the same. Only new files of a fitting size are read."""
    sizes = {entry.size for entry in gone}
    fitting = [name for name in new if tree.stats[name].size in sizes]
    digests = comparing.digests_of(tree, fitting)
    digests |= {entry.name: entry.digest for entry in gone}

    def bytes_and_last_name(name: bytes, size: int, mtime: int) -> Hashable:
        if not size:
            return name
        return digests[name], posixpath.basename(name)

    def bytes_alone(name: bytes, size: int, mtime: int) -> Hashable:
        # Any two empty files have the same bytes, which says nothing.
        return digests[name] if size else name

    keys: list[_Key] = [
        lambda name, size, mtime: (digests[name], mtime, posixpath.basename(name)),
        lambda name, size, mtime: (digests[name], mtime),
        bytes_and_last_name,
        bytes_alone,
    ]
    on_disk = [name for name in digests if name in tree.stats]
    return _match(gone, on_disk, tree, keys)


def _match_by_time(gone: Sequence[Entry], new: Iterable[bytes], tree: Tree) -> dict[bytes, bytes]:
    """Match each file with the likeliest new one. Moving and rot both keep a file's mtime."""
    keys: list[_Key] = [
        lambda name, size, mtime: (mtime, size, posixpath.basename(name)),
        lambda name, size, mtime: (mtime, size),
        lambda name, size, mtime: (mtime, posixpath.basename(name)),
        lambda name, size, mtime: mtime,
        # These are for a copy that has shifted or lost its mtimes.
        lambda name, size, mtime: (size, posixpath.basename(name)),
        lambda name, size, mtime: (_without_zone(mtime), size),
    ]
    with_bytes = [entry for entry in gone if entry.size]
    return _match(with_bytes, list(new), tree, keys)


def _match_by_folder(
    gone: Sequence[Entry], files: dict[bytes, bytes], new: set[bytes], tree: Tree
) -> dict[bytes, bytes]:
    """Match the folders and links that have gone where these `files` went."""
    entries = {entry.name: entry for entry in gone}
    matches: dict[bytes, bytes] = {}

    def offer(old: bytes, name: bytes) -> bool:
        """Match two names if they fit. Returns whether the old one has a match now."""
        if name not in new or old not in entries:
            return old in matches
        now = entry_of(tree, name)
        record = entries[old]
        if now and now.kind == record.kind and now.target == record.target:
            new.remove(name)
            del entries[old]
            matches[old] = name
        return old in matches

    for old, name in _one_of_each_folder(files):
        while posixpath.basename(old) == posixpath.basename(name):
            old = posixpath.dirname(old)
            name = posixpath.dirname(name)
            if not offer(old, name):
                break
    for old in sorted(entries):
        folder = posixpath.dirname(old)
        if folder in matches:
            last_name = posixpath.basename(old)
            offer(old, posixpath.join(matches[folder], last_name))
    return matches


def _one_of_each_folder(moves: Mapping[bytes, bytes]) -> Iterable[tuple[bytes, bytes]]:
    """Give the first of the files that kept their last names and went between the same folders."""
    firsts: dict[tuple[bytes, bytes], tuple[bytes, bytes]] = {}
    for old, new in moves.items():
        old_folder, _, old_leaf = old.rpartition(b"/")
        new_folder, _, new_leaf = new.rpartition(b"/")
        if old_leaf == new_leaf:
            firsts.setdefault((old_folder, new_folder), (old, new))
    return firsts.values()


def _match(
    gone: Sequence[Entry], new: list[bytes], tree: Tree, keys: Sequence[_Key]
) -> dict[bytes, bytes]:
    """Try each key in turn, on the records and the files that those before it have left."""
    matches: dict[bytes, bytes] = {}
    if not gone:
        return matches
    statuses = {name: tree.stats[name] for name in new}
    for key in keys:
        if not (gone and statuses):
            break
        free = defaultdict(list)
        for name, status in reversed(statuses.items()):
            file_key = key(name, status.size, status.mtime_ns)
            free[file_key].append(name)
        for entry in gone:
            record_key = key(entry.name, entry.size, entry.mtime_ns)
            if fitting := free.get(record_key):
                name = fitting.pop()
                matches[entry.name] = name
                del statuses[name]
        gone = [entry for entry in gone if entry.name not in matches]
    return matches
