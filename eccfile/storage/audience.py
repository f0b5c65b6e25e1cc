"""Works out who may read a container or sidecar. Parity shows its data to whoever reads it."""

from typing import NamedTuple

import numpy as np

from eccfile.platform import system
from eccfile.storage.sources import FileStat, Source
from eccfile.storage.tree import Tree


class Audience(NamedTuple):
    """Says who may use a new file, as the widest mode that it may have."""

    mode: int = 0o666
    #: The group that the mode's group bits are meant for, or None if there is no single one.
    group: int | None = None


EVERYONE = Audience()
OWNER = Audience(0o600)

_READ_AND_WRITE = 0o6


def audience_of(source: Source) -> Audience:
    """Work out who can read this source."""
    if not source.stat:
        return EVERYONE
    if system.has_access_list(source.name):
        return _audience(source.stat.mode, group=None)
    return _audience(source.stat.mode, source.stat.group)


def audience_of_tree(tree: Tree) -> Audience:
    """Work out who can see every name and byte in the tree."""
    root = FileStat.of(system.stat_of(tree.root))
    modes = tree.stats.columns["mode"]
    common_mode = int(np.bitwise_and.reduce(modes, initial=root.mode))
    if not _group_differs(common_mode):
        return _audience(common_mode, group=None)
    return _audience(common_mode, _only_group(tree, root))


def _audience(mode: int, group: int | None) -> Audience:
    """Make an audience from a mode. The owner may always read and write, and nobody may execute."""
    return Audience(0o600 | (mode & 0o666), group)


def _group_differs(mode: int) -> bool:
    """Tell whether the group has other rights than everyone else."""
    return bool(((mode >> 3) ^ mode) & _READ_AND_WRITE)


def _only_group(tree: Tree, root: FileStat) -> int | None:
    """Find the group of all names whose group has rights of its own, if that is a single one."""
    modes = tree.stats.columns["mode"]
    differences = ((modes >> 3) ^ modes) & _READ_AND_WRITE
    names = tree.names_where(differences != 0)
    if _group_differs(root.mode):
        names.insert(0, b"")
    groups = set[int | None]()
    for name in names:
        status = tree.stats[name] if name else root
        has_access_list = system.has_access_list(tree.path(name))
        groups.add(None if has_access_list else status.group)
    return groups.pop() if len(groups) == 1 else None
