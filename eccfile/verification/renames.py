"""Matches the recorded names that are gone from a folder with those that are new in it."""

import posixpath
from collections import defaultdict
from collections.abc import Callable, Container, Hashable, Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from eccfile import ranges
from eccfile.arrays import Integers
from eccfile.errors import FormatError
from eccfile.format.entry import Entry, Kind
from eccfile.sets.base import LostSpan, ParitySet
from eccfile.sets.entries import entry_of
from eccfile.storage.tree import Tree
from eccfile.verification.clock import QUARTER_HOUR
from eccfile.verification.limits import allow_for_moves, refuse_other_spellings
from eccfile.verification.part import Part

_Key = Callable[[bytes, int, int], Hashable]


class Renames(NamedTuple):
    #: The names that the sidecar does not list.
    new: Sequence[bytes] = ()
    #: No span is lost. Otherwise a name that the sidecar does not list need not be new.
    complete: bool = True
    #: From old name to new: for what has moved with the same bytes, and for likely others.
    certain: Mapping[bytes, bytes] = {}
    likely: Mapping[bytes, bytes] = {}
    #: The recorded names that have another size or mtime, and whose own seems to be elsewhere.
    taken_over: Container[bytes] = ()
    #: The recorded names that have the mtime of another recorded file which is not in its place.
    reused: Sequence[bytes] = ()
    #: The new names that have the bytes of several recorded files, and are matched with one.
    shared: Container[bytes] = ()
    #: The recorded names that are not there.
    gone: Container[bytes] = ()


def find_renames(sidecar: ParitySet, tree: Tree, part: Part) -> Renames:
    """Files are read only to match those that have left the `part` or come into it."""
    new, gone, changed, complete = _compare_names(sidecar, tree)
    fresh = set(new) if gone else ()
    refuse_other_spellings(tree, (e.name for e in gone), (n for n in tree.stats if n not in fresh))
    gone = [entry for entry in gone if not tree.refusal(entry.name)]
    if not complete:
        return Renames(new, complete, gone={entry.name for entry in gone})
    files = [entry for entry in gone if entry.kind is Kind.FILE]
    candidates = [name for name in new if tree.has_file(name)]
    sizes = {entry.size for entry in files if part.has(entry.name)}
    to_read = (name for name in candidates if part.has(name) or tree.stats[name].size in sizes)
    certain = _match_by_content(files, to_read, tree)
    taken = set(certain.values())
    likely = _match_by_time(
        [entry for entry in files if entry.name not in certain],
        [name for name in candidates if name not in taken],
        tree,
    )
    unmatched = {entry.digest for entry in files if entry.name not in certain}
    shared = {certain[e.name] for e in files if e.name in certain and e.digest in unmatched}
    others = [entry for entry in gone if entry.kind is not Kind.FILE]
    certain |= _match_by_folder(others, certain | likely, set(new), tree)
    allow_for_moves(tree, gone, certain | likely)
    taken_over, reused = _exchanges(changed, files, candidates, tree)
    return Renames(
        new, complete, certain, likely, taken_over, reused, shared, {e.name for e in gone}
    )


def _exchanges(
    changed: Integers, gone: list[Entry], new: list[bytes], tree: Tree
) -> tuple[set[bytes], list[bytes]]:
    """Find the `taken_over` and the `reused` names. `changed` has rows of (row, recorded mtime)."""
    rows, then = changed[:, 0], changed[:, 1] % QUARTER_HOUR
    times = tree.stats.columns["mtime_ns"]
    now, of_new = times[rows] % QUARTER_HOUR, times[tree.stats.rows_of(new)] % QUARTER_HOUR
    of_gone = np.array([_time(entry.mtime_ns) for entry in gone], np.int64)

    def elsewhere(wanted: Integers, *groups: Integers) -> list[bytes]:
        pool = np.sort(np.concatenate(groups))
        counts = np.searchsorted(pool, wanted, "right") - np.searchsorted(pool, wanted)
        return [tree.stats.names[row] for row in rows[counts > (then == now)].tolist()]

    return set(elsewhere(then, now, of_new)), elsewhere(now, then, of_gone)


def _time(mtime_ns: int) -> int:
    """What is left of an mtime in any time zone."""
    return mtime_ns % QUARTER_HOUR


def _compare_names(
    sidecar: ParitySet, tree: Tree
) -> tuple[list[bytes], list[Entry], Integers, bool]:
    """Return the new names, the entries that are gone, the changed files, and if all is there."""
    stats, gone, changed, complete = tree.stats, dict[bytes, Entry](), [ranges.NONE], True
    listed, columns = np.zeros(len(stats), bool), stats.columns
    for span in sidecar.spans():
        if isinstance(span, LostSpan):
            complete = False
            continue
        entries, rows = span.entries, stats.rows_of(span.entries.names)
        here, seen = np.flatnonzero(rows >= 0), np.zeros(len(rows), bool)
        rows = rows[here]
        seen[here], listed[rows] = listed[rows], True
        for number in np.setdiff1d(np.arange(len(seen)), here, assume_unique=True).tolist():
            name = entries.names[number]
            seen[number] = name in gone or bool(tree.refusal(name) and entries.offsets[number])
            if not (tree.refusal(name) or name in tree.unheld_links):
                gone[name] = entries[number].whole()
        if np.where(entries.offsets > 0, complete & ~seen, seen).any():
            raise FormatError("its spans contradict each other, so eccfile did not write it")
        mtimes = entries.mtimes_ns[here]
        differs = columns["size"][rows] != entries.whole_sizes[here]
        differs |= columns["mtime_ns"][rows] != mtimes
        differs &= (entries.kinds[here] == Kind.FILE) & ~seen[here]
        changed.append(np.stack([rows[differs], mtimes[differs]], axis=1))
    new = [stats.names[row] for row in np.flatnonzero(~listed).tolist()]
    return new, list(gone.values()), np.concatenate(changed), complete


def _match_by_content(
    gone: Sequence[Entry], new: Iterable[bytes], tree: Tree
) -> dict[bytes, bytes]:
    """Match the files whose bytes are the same. Only new files of a fitting size are read."""
    sizes = {entry.size for entry in gone}
    digests = {name: tree.source(name).digest() for name in new if tree.stats[name].size in sizes}
    digests |= {entry.name: entry.digest for entry in gone}
    keys: list[_Key] = [
        lambda name, size, mtime: (digests[name], mtime, posixpath.basename(name)),
        lambda name, size, mtime: (digests[name], mtime),
        lambda name, size, mtime: (digests[name], posixpath.basename(name)) if size else name,
        # Any two empty files have the same bytes, which says nothing.
        lambda name, size, mtime: digests[name] if size else name,
    ]
    return _match(gone, [name for name in digests if name in tree.stats], tree, keys)


def _match_by_time(gone: Sequence[Entry], new: Iterable[bytes], tree: Tree) -> dict[bytes, bytes]:
    """Match each file with the likeliest new one. Moving and rot both keep a file's mtime."""
    keys: list[_Key] = [
        lambda name, size, mtime: (mtime, size, posixpath.basename(name)),
        lambda name, size, mtime: (mtime, size),
        lambda name, size, mtime: (mtime, posixpath.basename(name)),
        lambda name, size, mtime: mtime,
        # These are for a copy that has shifted or lost its mtimes.
        lambda name, size, mtime: (size, posixpath.basename(name)),
        lambda name, size, mtime: (_time(mtime), size),
    ]
    return _match([entry for entry in gone if entry.size], list(new), tree, keys)


def _match_by_folder(
    gone: Sequence[Entry], files: dict[bytes, bytes], new: set[bytes], tree: Tree
) -> dict[bytes, bytes]:
    """Match the folders and links that have gone where these `files` went."""
    entries = {entry.name: entry for entry in gone}
    matches: dict[bytes, bytes] = {}

    def offer(old: bytes, name: bytes) -> bool:
        now = entry_of(tree, name) if name in new and old in entries else None
        if now and (now.kind, now.target) == (entries[old].kind, entries[old].target):
            new.remove(name)
            del entries[old]
            matches[old] = name
        return old in matches

    for old, name in files.items():
        while posixpath.basename(old) == posixpath.basename(name):
            old, name = posixpath.dirname(old), posixpath.dirname(name)
            if not offer(old, name):
                break
    for old in sorted(entries):
        if (folder := posixpath.dirname(old)) in matches:
            offer(old, posixpath.join(matches[folder], posixpath.basename(old)))
    return matches


def _match(
    gone: Sequence[Entry], new: list[bytes], tree: Tree, keys: Sequence[_Key]
) -> dict[bytes, bytes]:
    matches: dict[bytes, bytes] = {}
    for key in keys if gone else ():
        taken, free = set(matches.values()), defaultdict(list)
        for name in reversed(new):
            if name not in taken:
                free[key(name, tree.stats[name].size, tree.stats[name].mtime_ns)].append(name)
        for entry in gone:
            if entry.name not in matches and (
                fit := free[key(entry.name, entry.size, entry.mtime_ns)]
            ):
                matches[entry.name] = fit.pop()
    return matches
