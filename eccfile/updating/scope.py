"""Says which names an update takes in, which it leaves as they are recorded, and which it drops."""

import posixpath
from collections.abc import Sequence, Set
from typing import NamedTuple

from eccfile.protection.left_out import LeftOut
from eccfile.storage.excludes import Excludes
from eccfile.storage.tree import Tree
from eccfile.verification.part import Part


class Accepted(NamedTuple):
    """What the user has declared to be right as it is."""

    #: These files are taken in, whatever they look like.
    files: frozenset[bytes] = frozenset()
    #: Below these folders, all that would be undecided is taken in. Rot is still repaired.
    folders: frozenset[bytes] = frozenset()

    def covers(self, name: bytes) -> bool:
        """Tell whether this name is accepted, or a folder above it."""
        above = name
        while above and above not in self.folders:
            above = posixpath.dirname(above)
        return name in self.files or above in self.folders


class Scope(NamedTuple):
    """The names that one update works on."""

    part: Part
    left_out: LeftOut
    accepted: Accepted
    #: The names that the excludes of this update match. They lose their protection.
    excluded: Set[bytes] = frozenset()
    unmatched_excludes: Sequence[bytes] = ()

    @classmethod
    def of(
        cls, tree: Tree, part: Part, left_out: LeftOut, accepted: Accepted, globs: Sequence[bytes]
    ) -> "Scope":
        excludes = Excludes(globs)
        excluded = _excluded_names(tree, excludes)
        # Hard links have one content, so to accept one is to accept all.
        hard_links = tree.hard_links_of(accepted.files)
        accepted = accepted._replace(files=accepted.files | hard_links)
        return cls(part, left_out, accepted, excluded, excludes.unmatched)

    def takes(self, name: bytes | None) -> bool:
        """Tell whether what has this name on the disk is taken in."""
        if name is None or self.drops(name):
            return False
        return self.part.needs(name) and not self.left_out.has(name)

    def drops(self, name: bytes) -> bool:
        """Tell whether this name is excluded, or a folder above it."""
        if not self.excluded:
            return False
        while name and name not in self.excluded:
            name = posixpath.dirname(name)
        return bool(name)

    def postpones(self, name: bytes, tree: Tree) -> bool:
        """Tell whether the record of this name stays as it is, whatever has become of the file."""
        if self.drops(name):
            return False
        if name in tree.unheld_links or not self.takes(name):
            return True
        return not self.part.has(name) and name not in tree.stats

    def reasons(self) -> dict[bytes, str]:
        """Return the names that would be taken in if they could be read, each with its reason."""
        reasons = {}
        for name, reason in self.left_out.reasons.items():
            if self.part.needs(name) and not self.drops(name):
                reasons[name] = reason
        return reasons


def _excluded_names(tree: Tree, excludes: Excludes) -> set[bytes]:
    """Find the names that the excludes match, and all that lies below those."""
    excluded = set[bytes]()
    if not excludes:
        return excluded
    for name in [*tree.stats, *tree.unreadable, *tree.unheld_links]:
        folder = posixpath.dirname(name)
        if folder in excluded or excludes.match(name):
            excluded.add(name)
    return excluded
