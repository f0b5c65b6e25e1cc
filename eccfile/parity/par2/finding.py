"""Says which files belong to a PAR2 set, from their names and their first bytes."""

import re
from collections.abc import Iterable

from eccfile.platform import system
from eccfile.storage.paths import SafePath
from eccfile.storage.sources import Source
from eccfile.storage.spelling import folded
from eccfile.storage.tree import file_at

MAGIC = b"PAR2\0PKT"
SUFFIX = ".par2"

# The id of the set lies in this range of a packet's header.
_SET_ID_START = 32
_SET_ID_STOP = 48
_ENDING = re.compile(r"(\.vol[\d_]+([-+]\d+)?)?\.par2$", re.IGNORECASE)


def has_par2_name(path: str) -> bool:
    return path.lower().endswith(SUFFIX)


def set_id_of(source: Source | None) -> bytes | None:
    """Read the id of the set that a file belongs to, if the file starts with a packet."""
    if not source:
        return None
    start = source.first_bytes(_SET_ID_STOP)
    if not start.startswith(MAGIC):
        return None
    return start[_SET_ID_START:]


def is_par2(path: str) -> bool:
    """Tell whether a path stands for a set: by its first bytes, or by its name, even if gone."""
    if not system.path.lexists(path):
        return has_par2_name(path) and bool(related_paths(path))
    file = file_at(SafePath.of(path))
    if not file:
        return False
    return has_par2_name(path) or bool(set_id_of(file))


def index_of(path: str) -> str:
    """Turn a volume's name into that of its index. That names the set, though it may be gone."""
    return _ENDING.sub(SUFFIX, path)


def related_paths(path: str) -> list[str]:
    """List the files that are named as the index and the volumes of this set, in order."""
    folder = system.path.dirname(path)
    wanted = folded(index_of(system.path.basename(path)))
    try:
        leaves = system.listdir(folder or ".")
    except OSError:
        leaves = []
    related = [leaf for leaf in leaves if folded(index_of(leaf)) == wanted]
    paths = [system.path.join(folder, leaf) for leaf in related]
    files = filter(system.path.isfile, [path, *paths])
    return sorted(set(files))


def one_of_each_set(files: Iterable[Source]) -> list[str]:
    """Choose one of these files for each set that they belong to: that with the shortest name.

    Files of one folder belong to one set if their names say so, or their first packets do.
    """
    sets = []
    seen = set[tuple[str, str | bytes]]()
    for file in sorted(files, key=_shortest_name_first):
        folder = system.path.dirname(file.name)
        by_name = (folder, folded(index_of(file.name)))
        by_packet = (folder, set_id_of(file) or file.name)
        keys = {by_name, by_packet}
        if not keys & seen:
            sets.append(file.name)
        seen |= keys
    return sorted(sets)


def _shortest_name_first(file: Source) -> tuple[int, str]:
    return len(file.name), file.name
