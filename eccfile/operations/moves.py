"""Matching the files that are gone from a folder with those that are new in it."""

import os
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Sequence

from eccfile.format.manifest import Entry
from eccfile.operations.protect import entry_of
from eccfile.storage.tree import Tree

_Key = Callable[[bytes, int, int], Hashable]


def match_by_content(gone: Sequence[Entry], new: Iterable[bytes], tree: Tree) -> dict[bytes, bytes]:
    """Old name to new, for files whose bytes are the same. Only fitting sizes are read."""
    sizes = {entry.size for entry in gone}
    digests = {name: tree.source(name).digest() for name in new if tree.seen[name].size in sizes}
    digests |= {entry.name: entry.digest for entry in gone}
    keys: list[_Key] = [
        lambda name, size, mtime: (digests[name], mtime, os.path.basename(name)),
        lambda name, size, mtime: (digests[name], mtime),
        # Any two empty files have the same bytes, which says nothing.
        lambda name, size, mtime: digests[name] if size else name,
    ]
    return _match(gone, [name for name in digests if name in tree.seen], tree, keys)


def match_by_time(gone: Sequence[Entry], new: Iterable[bytes], tree: Tree) -> dict[bytes, bytes]:
    """Old name to the likeliest new one. Moving and rot both keep a file's mtime."""
    keys: list[_Key] = [
        lambda name, size, mtime: (mtime, size, os.path.basename(name)),
        lambda name, size, mtime: (mtime, size),
        lambda name, size, mtime: (mtime, os.path.basename(name)),
        lambda name, size, mtime: mtime,
    ]
    return _match([entry for entry in gone if entry.size], list(new), tree, keys)


def match_by_folder(
    gone: Sequence[Entry], files: dict[bytes, bytes], new: set[bytes], tree: Tree
) -> dict[bytes, bytes]:
    """Old name to new, for folders and links that have gone where these `files` went."""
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
        while os.path.basename(old) == os.path.basename(name):
            old, name = os.path.dirname(old), os.path.dirname(name)
            if not offer(old, name):
                break
    for old in sorted(entries):
        if (folder := os.path.dirname(old)) in matches:
            offer(old, os.path.join(matches[folder], os.path.basename(old)))
    return matches


def _match(
    gone: Sequence[Entry], new: list[bytes], tree: Tree, keys: Sequence[_Key]
) -> dict[bytes, bytes]:
    matches: dict[bytes, bytes] = {}
    for key in keys if gone else ():
        taken, free = set(matches.values()), defaultdict(list)
        for name in reversed(new):
            if name not in taken:
                free[key(name, tree.seen[name].size, tree.seen[name].mtime_ns)].append(name)
        for entry in gone:
            if entry.name not in matches and (
                fit := free[key(entry.name, entry.size, entry.mtime_ns)]
            ):
                matches[entry.name] = fit.pop()
    return matches
