"""Says what has changed in a folder by names, sizes and times alone. No file is read."""

from typing import NamedTuple

import numpy as np

from eccfile.arrays import Integers
from eccfile.parity.base import Span
from eccfile.parity.entry import Kind
from eccfile.parity.recording import are_protected, kinds_of
from eccfile.storage.tree import Tree
from eccfile.verification.clock import shift_of
from eccfile.verification.matching import Matching


class Changes(NamedTuple):
    """The names that differ from the records, by the kind of change."""

    added: list[bytes]
    edited: list[bytes]
    removed: list[bytes]
    #: By their new names.
    moved: list[bytes]
    #: These have a new mode, or an mtime that has only been rounded.
    touched: list[bytes]
    #: The recorded bytes of the edited and the removed files.
    size: int


class Records:
    """Hears of each span from the matcher, and keeps what is recorded for each row of the tree."""

    def __init__(self, tree: Tree) -> None:
        self._tree = tree
        count = len(tree.stats)
        self._kinds = np.full(count, -1, np.int8)
        self._mtimes_ns = np.zeros(count, np.int64)
        self.sizes: Integers = np.zeros(count, np.int64)
        #: The sizes of the recorded names that the tree does not have.
        self.absent: dict[bytes, int] = {}
        self.files = 0

    def add(self, span: Span, rows: Integers) -> None:
        """Keep the records of a span. `rows` has the row of each current entry, or -1."""
        entries = span.current_entries
        sizes = entries.whole_sizes
        is_here = rows >= 0
        here = rows[is_here]
        self._kinds[here] = entries.kinds[is_here]
        self._mtimes_ns[here] = entries.mtimes_ns[is_here]
        self.sizes[here] = sizes[is_here]
        for number in np.flatnonzero(~is_here).tolist():
            name = entries.names[number]
            self.absent[name] = int(sizes[number])
        is_file = entries.kinds == Kind.FILE
        starts_a_file = is_file & (entries.offsets == 0)
        self.files += int(np.count_nonzero(starts_a_file))

    def changes(self, matching: Matching) -> Changes:
        """Sort what the matcher has found. A likely move counts as one if the size fits."""
        tree = self._tree
        moves = dict(matching.certain)
        for old, new in matching.likely.items():
            if tree.stats[new].size == self.absent[old]:
                moves[old] = new
        new_rows = tree.stats.rows_of(matching.new)
        new_rows = new_rows[are_protected(tree)[new_rows]]
        added = {tree.stats.names[row] for row in new_rows.tolist()}
        gone = (name for name in self.absent if name in matching.gone)
        removed = [name for name in gone if name not in moves]
        size = sum(self.absent[name] for name in removed)
        changed = sorted(matching.changed)
        rows = tree.stats.rows_of(changed)
        kinds_now = kinds_of(tree)
        edited = []
        touched = []
        for name, row in zip(changed, rows.tolist(), strict=True):
            if self._is_edited(row, kinds_now[row]):
                edited.append(name)
                size += int(self.sizes[row])
            else:
                touched.append(name)
        return Changes(
            added=sorted(added.difference(moves.values())),
            edited=edited,
            removed=sorted(removed),
            moved=sorted(moves.values()),
            touched=touched,
            size=size,
        )

    def _is_edited(self, row: int, kind_now: int) -> bool:
        """Tell whether a row that differs from its record seems to have a new content."""
        if self._kinds[row] != kind_now:
            return True
        if kind_now == Kind.FOLDER:  # Only its mode can have changed.
            return False
        if kind_now != Kind.FILE:
            return True
        now = self._tree.stats.at(row)
        if now.size != int(self.sizes[row]):
            return True
        recorded_mtime = int(self._mtimes_ns[row])
        return shift_of(recorded_mtime, now.mtime_ns) != 0
