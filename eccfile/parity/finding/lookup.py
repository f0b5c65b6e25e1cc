"""Finds the parity that a path stands for. Every command that reads parity starts here.

Parity that has its usual name is used, and so is a sidecar inside its folder. Other parity that
fits is only named, because it is a guess whether the data was renamed or is a copy.
"""

from eccfile.errors import EccfileError, FormatError, StorageError, UsageError
from eccfile.parity.finding import nearby
from eccfile.parity.finding.naming import (
    CONTAINER_SUFFIX,
    SIDECAR_SUFFIX,
    Pair,
    folders_above,
    is_root,
    sidecar_of,
)
from eccfile.parity.native.format.header import MAGIC
from eccfile.parity.native.volumes.names import is_stored, without_number
from eccfile.parity.par2.finding import is_par2
from eccfile.platform import system
from eccfile.storage.endpoints import Endpoint, PathName, is_path, name_of
from eccfile.storage.paths import SafePath
from eccfile.storage.tree import file_at
from eccfile.text import as_text, printable

_MAKE_ONE = (
    "if it is elsewhere, name it with --parity; if a disk is not mounted, mount it; "
    "if there is none yet, make one with `eccfile protect`"
)


def pair(path: Endpoint, parity: PathName | None) -> Pair:
    """Find the parity for a path, unless the caller names it as `parity`.

    That is the path's own sidecar, or else the path itself, or else the sidecar of a folder above.
    """
    name = name_of(path)
    if not is_path(path):
        if parity is not None:
            raise UsageError("a sidecar protects a file or folder; give its path, not a stream")
        return Pair(path, None)
    if parity is not None:
        return _with_named_parity(name, name_of(parity))
    if found := _unnamed_parity(name):
        return found
    if system.path.isdir(name):
        advice = advice_on_parity(name) or (
            f"{_MAKE_ONE}; if each file has its own, name one, or use a command with --each"
        )
        sidecar = printable(sidecar_of(name))
        raise FormatError(f"{printable(name)} has no sidecar {sidecar}; {advice}")
    return Pair(name, None)


def has_parity(path: str) -> bool:
    """Tell whether a path is a parity file, or is protected by one that need not be named."""
    try:
        return _unnamed_parity(path) is not None
    except EccfileError:
        return False


def has_own_sidecar(path: str) -> bool:
    """Tell whether a file or folder has a sidecar beside it, or a folder has one at its top."""
    if is_root(system.path.realpath(path)):
        return False
    if is_stored(sidecar_of(path)):
        return True
    return bool(nearby.sidecar_inside(path, thoroughly=False))


def own_parity(name: str) -> Pair | None:
    """Find the path's own sidecar, or take the path itself if that is a parity file."""
    sidecar = sidecar_of(name)
    if is_stored(sidecar):
        return Pair(sidecar, name)
    if is_par2(name):
        par2 = nearby.usual_file_of(name)
        return Pair(par2, system.path.dirname(name), par2=True)
    if _is_parity_file(name):
        is_sidecar = without_number(name).endswith(SIDECAR_SUFFIX)
        data = nearby.folder_around(name) if is_sidecar else None
        return Pair(name, data)
    return None


def _unnamed_parity(name: str) -> Pair | None:
    """Find the path's own parity, or else a sidecar beside or inside a folder that holds it."""
    if not name:
        return None
    if own := own_parity(name):
        return own
    above = list(folders_above(name))
    for folder, part in above:
        if is_root(system.path.realpath(folder)):
            continue
        sidecar = sidecar_of(folder)
        if is_stored(sidecar):
            return Pair(sidecar, folder, part)
    for folder, part in [(name, b""), *above]:
        if inside := nearby.sidecar_inside(folder, thoroughly=not part):
            return Pair(inside, folder, part)
    return None


def _with_named_parity(name: str, parity: str) -> Pair:
    """Pair a path with what --parity names: a parity file, or a folder that holds one for it."""
    if is_par2(parity):
        return Pair(parity, name, named=True, par2=True)
    if not system.path.isdir(parity):
        return Pair(parity, name, named=not _is_default(parity, name))
    if sidecar := _in_mirror(name, parity):
        return Pair(sidecar, name)
    sets = nearby.par2_sets_in(parity)
    if len(sets) == 1:
        only_set = sets[0]
        is_at_the_top = system.path.dirname(only_set) == parity.rstrip("/")
        if is_at_the_top and system.path.isdir(name):
            return Pair(only_set, name, named=True, par2=True)
    advice = "name the sidecar itself, or use a command with --each if each file has one"
    if sets:
        advice = f"it holds PAR2 sets such as {printable(sets[0])}, and --each uses all of those"
    raise StorageError(
        f"{printable(parity)} is a folder, and holds no sidecar for {printable(name)}; {advice}"
    )


def _is_default(sidecar: str, path: str) -> bool:
    """Tell whether this sidecar would be taken for the path even if nobody had named it."""
    if not path or is_root(system.path.realpath(path)):
        return False
    default = sidecar_of(path)
    return system.path.realpath(sidecar) == system.path.realpath(default)


def _is_parity_file(path: str) -> bool:
    """Tell whether to open a path itself: by its name or its first bytes, or as a device."""
    if not system.path.isfile(path):
        if is_stored(path):
            return True
        return system.path.exists(path) and not system.path.isdir(path)
    file = file_at(SafePath.of(path))
    start = file.first_bytes(3) if file else b""
    if start == MAGIC[:3]:
        return True
    return without_number(path).endswith((CONTAINER_SUFFIX, SIDECAR_SUFFIX))


def _in_mirror(path: str, mirror: str) -> str | None:
    """Find a file's sidecar in a tree of sidecars, by as much of the file's path as fits."""
    names = [system.path.basename(path)]
    for _, name_in_folder in folders_above(path):
        names.append(as_text(name_in_folder))
    for name in reversed(names):
        sidecar = sidecar_of(system.path.join(mirror, name))
        if is_stored(sidecar):
            return sidecar
    return None


def advice_without_sidecar(file: str) -> str:
    return advice_on_parity(file) or _MAKE_ONE


def advice_on_parity(path: str) -> str | None:
    """Name the parity that is in sight and fits a path, if there is any."""
    if not system.path.exists(path):
        return None
    if found := nearby.sidecar_for(path):
        return advice_on_renamed(found)
    if advice := advice_on_par2(path):
        return advice
    if not system.path.isfile(path):
        return None
    if is_stored(path + CONTAINER_SUFFIX):
        container = printable(path + CONTAINER_SUFFIX)
        return f"the container {container} lies beside it, and `eccfile decode` gives what it holds"
    return advice_on_mirror(path)


def advice_on_par2(path: str) -> str | None:
    """Name the PAR2 set that is in sight of a path, and say how to use it."""
    found = nearby.par2_set_for(path)
    if found and not _lies_in(found.parity, found.data):
        par2 = _for_shell(found.parity)
        folder = _for_shell(found.data)
        return f"the PAR2 set {par2} seems to protect it, so name {folder} and add --parity {par2}"
    if found and not _lies_in(found.parity, path):
        return f"the PAR2 set {printable(found.parity)} seems to protect it, so name that instead"
    if sets := nearby.par2_sets_in(path):
        return (
            f"it holds the PAR2 set {printable(sets[0])}, so name that, or add --each for all sets"
        )
    return None


def _for_shell(path: str) -> str:
    """Spell a path so that a user can paste it into a command."""
    return system.quote(printable(path))


def _lies_in(file: str, folder: str) -> bool:
    parent = system.path.dirname(file)
    return system.path.realpath(parent) == system.path.realpath(folder)


def advice_on_mirror(file: str) -> str | None:
    """Name the tree of sidecars that is in sight and has one for a file, if there is any."""
    mirror = nearby.mirror_for(file)
    if mirror is None:
        return None
    mirror = _for_shell(mirror)
    return f"a sidecar in {mirror} fits {printable(file)}, so add --parity {mirror}"


def advice_on_data(sidecar: str, expected: str) -> str | None:
    """Name the data that is in sight and fits a sidecar, if it is not where it is `expected`."""
    found = nearby.data_for(sidecar, expected)
    return advice_on_renamed(found) if found else None


def advice_on_renamed(found: nearby.Found) -> str:
    """Say how to use a sidecar that fits data of another name."""
    data = _for_shell(found.data)
    sidecar = _for_shell(found.parity)
    return (
        f"the sidecar {sidecar} fits {data}. To use it, run the command on {data} with "
        f"--parity {sidecar}. If you have renamed the data, rename the sidecar and its .undo "
        "folder in the same way"
    )
