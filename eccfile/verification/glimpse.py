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
        entries = span.current_entries
        sizes = entries.whole_sizes
        is_here = rows >= 0
        self._kinds[rows[is_here]] = entries.kinds[is_here]
        self._mtimes_ns[rows[is_here]] = entries.mtimes_ns[is_here]
        self.sizes[rows[is_here]] = sizes[is_here]
        for number in np.flatnonzero(~is_here).tolist():
            self.absent[entries.names[number]] = int(sizes[number])
        self.files += int(np.count_nonzero((entries.kinds == Kind.FILE) & (entries.offsets == 0)))

    def changes(self, matching: Matching) -> Changes:
        tree = self._tree
        moves = dict(matching.certain)
        for old, new in matching.likely.items():
            if tree.stats[new].size == self.absent[old]:
                moves[old] = new
        new_rows = tree.stats.rows_of(matching.new)
        added = {tree.stats.names[row] for row in new_rows[are_protected(tree)[new_rows]].tolist()}
        removed = [name for name in self.absent if name in matching.gone and name not in moves]
        changed = sorted(matching.changed)
        rows = tree.stats.rows_of(changed)
        is_edited = self._are_edited(rows)
        return Changes(
            added=sorted(added.difference(moves.values())),
            edited=[name for name, edited in zip(changed, is_edited, strict=True) if edited],
            removed=sorted(removed),
            moved=sorted(moves.values()),
            touched=[name for name, edited in zip(changed, is_edited, strict=True) if not edited],
            size=sum(self.absent[name] for name in removed)
            + int(self.sizes[rows][is_edited].sum()),
        )

    def _are_edited(self, rows: Integers) -> list[bool]:
        kinds_now = kinds_of(self._tree)
        edited = []
        for row in rows.tolist():
            now = self._tree.stats.at(row)
            kind = self._kinds[row]
            if kind == kinds_now[row] == Kind.FILE:
                has_its_mtime = shift_of(int(self._mtimes_ns[row]), now.mtime_ns) == 0
                edited.append(now.size != int(self.sizes[row]) or not has_its_mtime)
            else:
                edited.append(not kind == kinds_now[row] == Kind.FOLDER)
        return edited
