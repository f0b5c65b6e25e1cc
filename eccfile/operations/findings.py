"""What became of one recorded name, and how rot is told from an edit."""

import os
from dataclasses import dataclass, field

import numpy as np

from eccfile import ranges
from eccfile.arrays import Checksums, Integers
from eccfile.format.manifest import Entry, Kind
from eccfile.operations.reports import FileReport, FileState
from eccfile.operations.tally import as_pairs
from eccfile.storage.journal import journal_explains
from eccfile.storage.places import JOURNAL, Place
from eccfile.storage.sources import Seen
from eccfile.storage.tree import Tree, same_mtime


@dataclass
class Finding:
    #: With the size of the whole file, as far as the spans so far go.
    entry: Entry
    place: Place
    #: What has the name now.
    seen: Seen | None
    #: The new name that may hold this file.
    moved_to: bytes | None = None
    state: FileState = FileState.INTACT
    damaged: bool = False
    recoverable: bool = True
    #: The name, or a folder above it, is now something of another kind.
    blocked: bool = False
    error: str | None = None
    #: The numbers of the spans that hold its parts.
    spans: list[int] = field(default_factory=list)
    #: Its bytes that are recognisably there, and those that could be.
    recognised: int = 0
    telling: int = 0
    damage: list[Checksums] = field(default_factory=list)
    doubtful: Integers = field(default_factory=lambda: ranges.NONE)
    repaired: bool = False
    backup: str | None = None

    def damage_checksums(self) -> Checksums:
        return np.concatenate([np.zeros(0, np.uint64), *self.damage])

    def judge(self, tree: Tree) -> None:
        """Set `state`, once every span has been through."""
        if self.error:
            self.state = FileState.UNREADABLE
        elif self.blocked:
            self.state, self.damaged = FileState.EDITED, True
        elif self.seen is None:
            self._judge_absence(tree)
        elif self.entry.kind is not Kind.FOLDER:
            self._judge_content(tree, self.seen)

    def _judge_absence(self, tree: Tree) -> None:
        if self.moved_to is not None:
            now = tree.seen[self.moved_to]
            self.damaged |= now.size != self.entry.size
            alike = self.telling and 2 * self.recognised >= min(self.telling, now.size) > 0
            if not self.damaged or (alike and same_mtime(self.entry.mtime_ns, now.mtime_ns)):
                self.state = FileState.MOVED
                return
        self.state, self.damaged, self.moved_to = FileState.MISSING, True, None

    def _judge_content(self, tree: Tree, seen: Seen) -> None:
        if self.entry.kind is Kind.LINK:
            self.blocked = self.damaged = (
                os.readlink(tree.path(self.place.name)) != self.entry.target
            )
            self.state = FileState.EDITED if self.damaged else FileState.INTACT
            return
        self.damaged |= seen.size != self.entry.size
        interrupted = (
            bool(tree.scratch)
            and self.place.scratch(JOURNAL).name in tree.scratch
            and journal_explains(self.place, seen.size, self.damage_checksums())
        )
        if interrupted or (self.damaged and same_mtime(self.entry.mtime_ns, seen.mtime_ns)):
            self.state, self.damaged = FileState.ROTTED, True
        elif self.damaged:
            self.state = FileState.EDITED

    def report(self) -> FileReport:
        return FileReport(
            path=self.place.path,
            state=self.state,
            damaged=self.damaged,
            recoverable=self.recoverable,
            repaired=self.repaired,
            moved_to=Place(self.place.root, self.moved_to).path if self.moved_to else None,
            backup=self.backup,
            error=self.error,
            doubtful=as_pairs(self.doubtful),
        )
