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

_ENDING = re.compile(r"(\.vol[\d_]+([-+]\d+)?)?\.par2$", re.IGNORECASE)


def has_par2_name(path: str) -> bool:
    return path.lower().endswith(SUFFIX)


def set_id_of(source: Source | None) -> bytes | None:
    """The set that a file says it belongs to, if it starts with a packet."""
    start = source.first_bytes(48) if source else b""
    return start[32:] if start.startswith(MAGIC) else None


def is_par2(path: str) -> bool:
    """Whether a path stands for a set: by its first bytes, or by its name even if it is gone."""
    if not system.path.lexists(path):
        return has_par2_name(path) and bool(related_paths(path))
    file = file_at(SafePath.of(path))
    return bool(file and (has_par2_name(path) or set_id_of(file)))


def index_of(path: str) -> str:
    """The name of the index that goes with a volume. It names the set, though it may be gone."""
    return _ENDING.sub(SUFFIX, path)


def related_paths(path: str) -> list[str]:
    """The files that are named as the index and the volumes of this set, in order."""
    folder = system.path.dirname(path)
    wanted = folded(index_of(system.path.basename(path)))
    try:
        leaves = system.listdir(folder or ".")
    except OSError:
        leaves = []
    related = [leaf for leaf in leaves if folded(index_of(leaf)) == wanted]
    paths = [system.path.join(folder, leaf) for leaf in related]
    return sorted(set(filter(system.path.isfile, [path, *paths])))


def one_of_each_set(files: Iterable[Source]) -> list[str]:
    """Choose one of these files for each set that they belong to: that with the shortest name.

    Files of one folder belong to one set if their names say so, or their first packets do.
    """
    sets = []
    seen = set[tuple[str, str | bytes]]()
    for file in sorted(files, key=lambda file: (len(file.name), file.name)):
        folder = system.path.dirname(file.name)
        by_name = (folder, folded(index_of(file.name)))
        by_packet = (folder, set_id_of(file) or file.name)
        keys = {by_name, by_packet}
        if not keys & seen:
            sets.append(file.name)
        seen |= keys
    return sorted(sets)
