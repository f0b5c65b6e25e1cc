"""Works out who may read a container or sidecar. Parity shows its data to whoever reads it."""

from typing import NamedTuple

import numpy as np

from eccfile.platform import system
from eccfile.storage.sources import FileStat, Source
from eccfile.storage.tree import Tree


class Audience(NamedTuple):
    """The widest mode that a new file may have."""

    mode: int = 0o666
    #: The group that the mode's group bits are meant for, or None if there is no single one.
    group: int | None = None


EVERYONE, OWNER = Audience(), Audience(0o600)


def audience_of(source: Source) -> Audience:
    """Those who can read this source."""
    if not source.stat:
        return EVERYONE
    group = None if system.has_access_list(source.name) else source.stat.group
    return Audience(0o600 | source.stat.mode & 0o666, group)


def audience_of_tree(tree: Tree) -> Audience:
    """Those who can see every name and byte in the tree."""
    root = FileStat.of(system.stat_of(tree.root))
    modes = tree.stats.columns["mode"]
    groups = set[int | None]()
    mode = int(np.bitwise_and.reduce(modes, initial=root.mode))
    if (mode >> 3 ^ mode) & 0o6:  # The group has other rights than everyone else.
        names = tree.names_where((modes >> 3 ^ modes) & 0o6 != 0)
        for name in [b""] * bool((root.mode >> 3 ^ root.mode) & 0o6) + names:
            status = tree.stats[name] if name else root
            groups.add(None if system.has_access_list(tree.path(name)) else status.group)
    return Audience(0o600 | mode & 0o666, groups.pop() if len(groups) == 1 else None)
