"""Says which files belong to a PAR2 set, from their names and their first bytes."""

import re

from eccfile.platform import system
from eccfile.storage.paths import SafePath
from eccfile.storage.sources import Source
from eccfile.storage.tree import file_at

MAGIC = b"PAR2\0PKT"
SUFFIX = ".par2"

_ENDING = re.compile(r"(\.vol[\d_]+([-+]\d+)?)?\.par2$", re.IGNORECASE)


def has_par2_name(path: str) -> bool:
    return path.lower().endswith(SUFFIX)


def set_id_of(source: Source | None) -> bytes | None:
    """The set that a file says it belongs to, if it starts with a packet."""
    start = source.read(0, 48).tobytes() if source else b""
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
    wanted = index_of(system.path.basename(path)).casefold()
    try:
        leaves = system.listdir(folder or ".")
    except OSError:
        leaves = []
    paths = (
        system.path.join(folder, leaf) for leaf in leaves if index_of(leaf).casefold() == wanted
    )
    return sorted({each for each in (path, *paths) if system.path.isfile(each)})
