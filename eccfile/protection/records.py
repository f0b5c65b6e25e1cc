"""Keeps what a sidecar records of each file, by the file's row in a tree."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from eccfile.arrays import Flags, Integers
from eccfile.format.entry import Entry, EntryTable, Kind
from eccfile.sets.entries import entry_of
from eccfile.storage.tree import Tree


class Records:
    """Has the digest and the mtime of each row that is `known`, in 41 bytes."""

    def __init__(self, rows: int) -> None:
        self.known: Flags = np.zeros(rows, bool)
        self.digests = np.zeros((rows, 32), np.uint8)
        self.mtimes_ns: Integers = np.zeros(rows, np.int64)

    def add(self, entries: EntryTable, rows: Integers, chosen: Flags) -> None:
        """Take the chosen entries that end a file."""
        chosen = chosen & (entries.kinds == Kind.FILE) & (entries.rests == 0)
        self.known[rows[chosen]], self.digests[rows[chosen]] = True, entries.digests[chosen]
        self.mtimes_ns[rows[chosen]] = entries.mtimes_ns[chosen]

    def add_one(self, row: int, entry: Entry) -> None:
        self.add(EntryTable.of([entry]), np.array([row]), np.ones(1, bool))

    def contradict(self, entries: EntryTable, rows: Integers) -> Flags:
        """Which entries end a file with another digest than is known for its row."""
        ends = self.known[rows] & (entries.rests == 0)
        other: Flags = ends & (self.digests[rows] != entries.digests).any(axis=1)
        return other

    def with_mtimes_of(self, others: Sequence[Entry], tree: Tree) -> Iterator[Entry]:
        """Yield the known files that have today the mtime of one of these."""
        mtimes = EntryTable.of(others).mtimes_ns
        chosen = self.known & np.isin(tree.stats.columns["mtime_ns"], mtimes)
        for row in np.flatnonzero(chosen).tolist():
            if entry := entry_of(tree, tree.stats.names[row]):
                yield replace(entry, digest=self.digests[row].tobytes())
