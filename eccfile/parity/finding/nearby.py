"""Looks around a path for parity that is not in its usual place, and for data that is not.

Names only choose what is looked at. Whether two belong together is for `fitting` to say.
"""

import contextlib
import os
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import lru_cache
from itertools import islice
from typing import NamedTuple

from eccfile.parity.finding.fitting import (
    fits,
    folder_of_par2,
    has_any_file,
    outline_of,
    par2_lists,
)
from eccfile.parity.finding.naming import (
    CONTAINER_SUFFIX,
    SIDECAR_SUFFIX,
    folders_above,
    is_root,
    sidecar_of,
)
from eccfile.parity.foreign import is_apple_double
from eccfile.parity.native.format.header import MAGIC
from eccfile.parity.native.volumes.names import is_stored, without_number
from eccfile.parity.native.volumes.shares import VOLUME_MAGIC
from eccfile.parity.par2.finding import has_par2_name, one_of_each_set, set_id_of
from eccfile.parity.recording import folder_name
from eccfile.platform import system
from eccfile.storage.paths import SCRATCH_PREFIX, UNDO_SUFFIX, SafePath
from eccfile.storage.replacement import is_backup
from eccfile.storage.sources import Source
from eccfile.storage.tree import file_at
from eccfile.text import as_text

# In one folder, the first bytes of so many files are looked at, whatever their names are.
_MOST_LOOKED_AT = 2000
# So many sidecars are opened, subfolders listed, or files tried, before a search gives up.
_MOST_TRIED = 100
# A tree of sidecars is looked for beside so many of the folders above a file.
_MOST_LEVELS = 8


class Found(NamedTuple):
    """A sidecar or PAR2 set, and the file or folder that it fits."""

    parity: str
    data: str


class _Contents(NamedTuple):
    """The parity files in one folder."""

    sidecars: list[str]
    par2_sets: list[str]

    @property
    def orphans(self) -> list[str]:
        """The sidecars beside which nothing has the name of their data."""
        return list(islice(filter(_is_orphan, self.sidecars), _MOST_TRIED))


class _Par2Place(NamedTuple):
    """A folder in which to look for the PAR2 set of a path."""

    folder: str
    #: The folder from which the names of a set would start.
    data: str
    #: The name under which a set would list the path. With None, the subfolders are searched
    #: too, and a set is known by the files that it finds in `data`.
    name: bytes | None


def sidecar_inside(folder: str, *, thoroughly: bool) -> str | None:
    """Find the sidecar that lies in the folder which it protects.

    A thorough search also looks one folder down, and at files of any name.
    """
    places = [(folder, False)]
    if thoroughly:
        places += [(subfolder, False) for subfolder in _subfolders(folder)]
        places.append((folder, True))
    for place, any_name in places:
        for sidecar in _contents(place, any_name=any_name).orphans:
            if _folder_protected_by(sidecar, [folder]):
                return sidecar
    return None


def folder_around(sidecar: str) -> str | None:
    """Find the folder that a sidecar protects from inside."""
    if not _is_orphan(sidecar):
        return None
    return _folder_protected_by(sidecar, _ancestors(sidecar))


def _ancestors(path: str) -> list[str]:
    return [folder for folder, _ in folders_above(path)]


def _folder_protected_by(sidecar: str, folders: Sequence[str]) -> str | None:
    """Find the first of these folders that a sidecar was made for.

    A folder that has its recorded name is found even if most of its files have changed.
    """
    outline = outline_of(sidecar)
    if not (outline and outline.is_folder):
        return None
    for folder in folders:
        has_its_name = outline.name == folder_name(folder)
        if fits(sidecar, folder):
            return folder
        if has_its_name and has_any_file(sidecar, folder):
            return folder
    return None


def sidecar_for(path: str) -> Found | None:
    """Find a sidecar of another name that lies beside a path, or beside a folder above it."""
    for place in [path, *_ancestors(path)]:
        if is_root(system.path.realpath(place)):
            continue
        parent = system.path.dirname(sidecar_of(place))
        beside = _contents(parent, any_name=place == path)
        sidecars = beside.orphans + beside.sidecars[:_MOST_TRIED]
        for sidecar in dict.fromkeys(sidecars):
            if fits(sidecar, place):
                return Found(sidecar, place)
    return None


def unused_parity_of(path: str) -> str | None:
    """Take a quick look, beside a path and at its top, for parity that a new sidecar would hide.

    That is a PAR2 set, a sidecar inside the folder, or a sidecar under an old name.
    """
    if not system.path.exists(path):
        return None
    if is_root(system.path.realpath(path)):
        return None
    parent = system.path.dirname(sidecar_of(path))
    beside = _contents(parent, any_name=False)
    inside = _contents(path, any_name=False)
    if not is_stored(sidecar_of(path)):
        for sidecar in beside.orphans:
            if fits(sidecar, path):
                return sidecar
        for sidecar in inside.orphans:
            if _folder_protected_by(sidecar, [path]):
                return sidecar
    if not (beside.par2_sets or inside.par2_sets):
        return None
    found = par2_set_for(path)
    return found.parity if found else None


def usual_file_of(par2: str) -> str:
    """Choose one file of a set whose names are scrambled, so that it has one history."""
    history = par2 + as_text(UNDO_SUFFIX)
    if has_par2_name(par2) or system.path.isdir(history):
        return par2

    def set_id_at(path: str) -> bytes | None:
        return set_id_of(file_at(SafePath.of(path)))

    def rank(path: str) -> tuple[bool, int, str]:
        is_scrambled = not has_par2_name(path)
        return is_scrambled, len(path), path

    set_id = set_id_at(par2)
    folder = system.path.dirname(par2)
    paths = islice(_paths_in(folder), _MOST_LOOKED_AT)
    same_set = [path for path in paths if set_id_at(path) == set_id]
    return min([par2, *same_set], key=rank)


def data_for(sidecar: str, expected: str) -> Found | None:
    """Find the file or folder that a sidecar fits: near it, or near the path that is `expected`."""
    outline = outline_of(sidecar)
    if outline is None:
        return None
    beside = system.path.dirname(sidecar)
    if outline.is_folder:
        candidates = _subfolders(beside) + _ancestors(sidecar)
    else:
        candidates = []
        folders = [beside, system.path.dirname(expected)]
        for folder in dict.fromkeys(folders):
            same_size = _files_by_size(folder).get(outline.size, [])
            candidates += same_size[:_MOST_TRIED]
    data = _first_that_fits(sidecar, candidates)
    return None if data is None else Found(sidecar, data)


def _first_that_fits(sidecar: str, paths: Iterable[str]) -> str | None:
    for path in paths:
        if fits(sidecar, path):
            return path
    return None


def renamed_files(orphans: Iterable[str], files: Sequence[str]) -> list[Found]:
    """Pair sidecars that have lost their files with files that have no sidecar."""
    if not files:
        return []
    candidates = (file for file in files if not is_backup(os.fsencode(file)))
    by_size = _by_size(candidates)
    found = []
    for sidecar in orphans:
        outline = outline_of(sidecar)
        if outline is None:
            continue
        alike = by_size.get(outline.size, [])
        if file := _first_that_fits(sidecar, alike[:_MOST_TRIED]):
            alike.remove(file)
            found.append(Found(sidecar, file))
    return found


def par2_sets_in(folder: str) -> list[str]:
    """List one file of each PAR2 set that lies in a folder, or in one of its subfolders."""
    sets = _contents(folder, any_name=True).par2_sets
    for subfolder in _subfolders(folder):
        sets += _contents(subfolder, any_name=False).par2_sets
    return sets


def par2_set_for(path: str) -> Found | None:
    """Find a set that protects a file or folder, with the folder from which its names start.

    It may lie in any folder above the path, or one folder down from the path or from its parent.
    """
    for place in _par2_places(path):
        for par2 in _par2_sets_at(place, path)[:_MOST_TRIED]:
            if _par2_protects(par2, place, path):
                return Found(par2, place.data)
    return None


def _par2_places(path: str) -> Iterator[_Par2Place]:
    """Yield the places where the PAR2 set of a path may lie, the likeliest first."""
    above = list(folders_above(path))
    for folder, name in above:
        yield _Par2Place(folder, data=folder, name=name)
    is_folder = system.path.isdir(path)
    if is_folder:
        yield _Par2Place(path, data=path, name=None)
    if above:
        parent, _ = above[0]
        data = path if is_folder else parent
        yield _Par2Place(parent, data=data, name=None)


def _par2_sets_at(place: _Par2Place, path: str) -> list[str]:
    """List one file of each set in a place. Above the path, those named after it come first."""
    folder = "" if place.folder == "." else place.folder
    if place.name is None:
        return par2_sets_in(folder)
    is_parent = b"/" not in place.name
    sets = _contents(folder, any_name=is_parent).par2_sets
    leaf = system.path.basename(path.rstrip("/"))

    def has_other_name(par2: str) -> bool:
        return not system.path.basename(par2).startswith(leaf)

    return sorted(sets, key=has_other_name)


def _par2_protects(par2: str, place: _Par2Place, path: str) -> bool:
    """Tell whether a set that was found in this place protects the path."""
    if place.name is not None:
        return par2_lists(par2, place.data, place.name, path)
    if not folder_of_par2(par2, [place.data]):
        return False
    if place.data == path:
        return True
    # The set fits the folder of a file, and must list that file too.
    folder, leaf = system.path.split(path)
    return par2_lists(par2, folder, os.fsencode(leaf), path)


def mirror_for(file: str) -> str | None:
    """Find a tree of sidecars that has one for this file, beside a folder that its path names.

    A tree that has the file too is a copy with sidecars of its own.
    """
    for folder, name in islice(folders_above(file), _MOST_LEVELS):
        is_named = system.path.basename(folder) not in (".", "..")
        if not is_named or is_root(system.path.realpath(folder)):
            break
        parent = system.path.dirname(sidecar_of(folder))
        for mirror in _subfolders(parent):
            place = system.path.join(mirror, as_text(name))
            sidecar = sidecar_of(place)
            if is_stored(sidecar) and _is_orphan(sidecar) and fits(sidecar, file):
                return mirror
    return None


def _is_orphan(sidecar: str) -> bool:
    """Tell whether nothing beside a sidecar has the name of its data."""
    name = without_number(sidecar)
    if not name.endswith(SIDECAR_SUFFIX):
        return True
    data = name.removesuffix(SIDECAR_SUFFIX)
    return not system.path.lexists(data)


def _contents(folder: str, *, any_name: bool) -> _Contents:
    """List the parity files in a folder by their names, and with `any_name` by first bytes too."""
    sidecars: dict[str, None] = {}
    par2_files: list[Source] = []
    for number, path in enumerate(_paths_in(folder)):
        is_sidecar = without_number(path).endswith(SIDECAR_SUFFIX)
        looks_inside = any_name and number < _MOST_LOOKED_AT
        if not (is_sidecar or has_par2_name(path) or looks_inside):
            continue
        file = file_at(SafePath.of(path))
        if file is None or is_apple_double(file):
            continue
        if has_par2_name(path) or (not is_sidecar and set_id_of(file)):
            par2_files.append(file)
        elif is_sidecar or _may_be_a_sidecar(file):
            whole = without_number(path)
            sidecar = whole if is_stored(whole) else path
            sidecars[sidecar] = None
    return _Contents(list(sidecars), one_of_each_set(par2_files))


def _may_be_a_sidecar(file: Source) -> bool:
    """Tell whether a file starts as a sidecar does, and its name does not speak against that.

    Containers start in the same way, and so do the old sidecars that the history keeps.
    """
    is_container = without_number(file.name).endswith(CONTAINER_SUFFIX)
    is_old_sidecar = SIDECAR_SUFFIX + "." in system.path.basename(file.name)
    if is_container or is_old_sidecar:
        return False
    return file.first_bytes(16).startswith((MAGIC, VOLUME_MAGIC))


def _paths_in(folder: str) -> Iterator[str]:
    """Yield the paths in a folder, without eccfile's hidden files, backups and histories."""
    leaves = []
    with contextlib.suppress(OSError):
        path = os.fsencode(folder or ".")
        leaves = sorted(system.listdir(path))
    for leaf in leaves:
        if leaf.startswith(SCRATCH_PREFIX) or leaf.endswith(UNDO_SUFFIX):
            continue
        if not is_backup(leaf):
            yield system.path.join(folder, as_text(leaf))


def _subfolders(folder: str) -> list[str]:
    subfolders = filter(system.path.isdir, _paths_in(folder))
    return list(islice(subfolders, _MOST_TRIED))


def _files_by_size(folder: str) -> Mapping[int, list[str]]:
    """Group the files in a folder, and those one folder down, by their sizes."""
    try:
        ctime_ns = system.stat_of(folder or ".").st_ctime_ns
        return _files_by_size_at(folder, ctime_ns, os.getcwd())
    except OSError:
        return {}


@lru_cache(maxsize=4)
def _files_by_size_at(folder: str, ctime_ns: int, working_folder: str) -> Mapping[int, list[str]]:
    """List the files for `_files_by_size`. The last two arguments are only keys of the cache.

    Thousands of sidecars in one folder may have lost their files, and one listing serves all.
    """
    paths = list(_paths_in(folder))
    for subfolder in _subfolders(folder):
        paths += islice(_paths_in(subfolder), _MOST_LOOKED_AT)
    return _by_size(paths)


def _by_size(paths: Iterable[str]) -> dict[int, list[str]]:
    by_size = defaultdict(list)
    for path in paths:
        if file := file_at(SafePath.of(path)):
            by_size[file.size].append(path)
    return by_size
