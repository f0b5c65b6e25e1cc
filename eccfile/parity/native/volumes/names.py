"""Names volumes: each has the name of its container or sidecar, and then `.001`, `.002` and so on.

The patterns that tell our own files from a user's know this ending too. They are in `storage.tree`,
`remembering.places` and `parity.finding.each`.
"""

import re

from eccfile.platform import system
from eccfile.storage.paths import STAGED, SafePath

_NUMBERED = re.compile(r"(.+)\.(?!000)[0-9]{3}", re.DOTALL)
#: Where Windows must replace a volume in two steps, the old one has such a name between them.
STEPPED_ASIDE = re.compile(_NUMBERED.pattern + r"\.eccfile-replaced-\w+", re.DOTALL)
# Listing a large folder for each file would be slow, so only these numbers are tried at first.
_FIRST_NUMBERS = 32


def volume_path(name: str, number: int) -> str:
    """Name the volume with this number. Numbers start at 0, but names at `.001`."""
    return f"{name}.{number + 1:03}"


def without_number(path: str) -> str:
    match = _NUMBERED.fullmatch(path)
    return match[1] if match else path


def is_stored(name: str) -> bool:
    """Tell whether there is a file of this name, or one of its first volumes."""
    return system.path.isfile(name) or has_volumes(name)


def has_volumes(name: str) -> bool:
    paths = (volume_path(name, number) for number in range(_FIRST_NUMBERS))
    return any(map(system.path.isfile, paths))


def volume_paths(name: str, numbered: re.Pattern[str] = _NUMBERED) -> list[str]:
    """List all files that are named as the volumes of `name` would be."""
    folder, leaf = system.path.split(name)
    try:
        leaves = system.listdir(folder or ".")
    except OSError:
        return []
    paths = []
    for match in filter(None, map(numbered.fullmatch, leaves)):
        if match[1] == leaf:
            ending = match[0].removeprefix(leaf)
            paths.append(name + ending)
    return sorted(filter(system.path.isfile, paths))


def staged_path(name: str, number: int, identity: bytes) -> SafePath:
    """Make the hidden name under which a new volume waits until all the others are whole too."""
    path = SafePath.of(volume_path(name, number))
    leaf = path.leaf + identity.hex().encode()
    return path.sibling(leaf).scratch(STAGED)
