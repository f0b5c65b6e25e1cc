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
    """The other way round: find the folder that a sidecar protects from inside."""
    if not _is_orphan(sidecar):
        return None
    return _folder_protected_by(sidecar, [folder for folder, _ in folders_above(sidecar)])


def _folder_protected_by(sidecar: str, folders: Sequence[str]) -> str | None:
    """A folder that has its recorded name is found even if most of its files have changed."""
    outline = outline_of(sidecar)
    if not (outline and outline.is_folder):
        return None
    for folder in folders:
        has_its_name = outline.name == folder_name(folder)
        if fits(sidecar, folder) or (has_its_name and has_any_file(sidecar, folder)):
            return folder
    return None


def sidecar_for(path: str) -> Found | None:
    """Find a sidecar of another name that lies beside a path, or beside a folder above it."""
    for place in [path, *(folder for folder, _ in folders_above(path))]:
        if is_root(system.path.realpath(place)):
            continue
        beside = _contents(system.path.dirname(sidecar_of(place)), any_name=place == path)
        for sidecar in dict.fromkeys([*beside.orphans, *beside.sidecars[:_MOST_TRIED]]):
            if fits(sidecar, place):
                return Found(sidecar, place)
    return None


def unused_parity_of(path: str) -> str | None:
    """Take a quick look, beside a path and at its top, for parity that a new sidecar would hide.

    That is a PAR2 set, a sidecar inside the folder, or a sidecar under an old name.
    """
    if not system.path.exists(path) or is_root(system.path.realpath(path)):
        return None
    beside = _contents(system.path.dirname(sidecar_of(path)), any_name=False)
    inside = _contents(path, any_name=False)
    if not is_stored(sidecar_of(path)):
        for sidecar in beside.orphans:
            if fits(sidecar, path):
                return sidecar
        for sidecar in inside.orphans:
            if _folder_protected_by(sidecar, [path]):
                return sidecar
    if (beside.par2_sets or inside.par2_sets) and (found := par2_set_for(path)):
        return found.parity
    return None


def usual_file_of(par2: str) -> str:
    """Choose one file of a set whose names are scrambled, so that it has one history."""
    if has_par2_name(par2) or system.path.isdir(par2 + as_text(UNDO_SUFFIX)):
        return par2
    set_id = set_id_of(file_at(SafePath.of(par2)))
    paths = islice(_paths_in(system.path.dirname(par2)), _MOST_LOOKED_AT)
    same = [path for path in paths if set_id_of(file_at(SafePath.of(path))) == set_id]
    return min([par2, *same], key=lambda path: (not has_par2_name(path), len(path), path))


def data_for(sidecar: str, expected: str) -> Found | None:
    """Find the file or folder that a sidecar fits: near it, or near the path that is `expected`."""
    outline = outline_of(sidecar)
    if outline is None:
        return None
    beside = system.path.dirname(sidecar)
    if outline.is_folder:
        candidates = [*_subfolders(beside), *(folder for folder, _ in folders_above(sidecar))]
    else:
        candidates = []
        for folder in dict.fromkeys([beside, system.path.dirname(expected)]):
            candidates += _files_by_size(folder).get(outline.size, [])[:_MOST_TRIED]
    return next((Found(sidecar, path) for path in candidates if fits(sidecar, path)), None)


def renamed_files(orphans: Iterable[str], files: Sequence[str]) -> list[Found]:
    """Pair sidecars that have lost their files with files that have no sidecar."""
    by_size = _by_size(file for file in files if not is_backup(os.fsencode(file)))
    found = []
    for sidecar in orphans if files else ():
        outline = outline_of(sidecar)
        alike = by_size.get(outline.size, []) if outline else []
        if file := next((file for file in alike[:_MOST_TRIED] if fits(sidecar, file)), None):
            alike.remove(file)
            found.append(Found(sidecar, file))
    return found


def par2_sets_in(folder: str) -> list[str]:
    """One file of each set that lies in a folder, or in one of its subfolders."""
    sets = _contents(folder, any_name=True).par2_sets
    for subfolder in _subfolders(folder):
        sets += _contents(subfolder, any_name=False).par2_sets
    return sets


def par2_set_for(path: str) -> Found | None:
    """Find a set that protects a file or folder, with the folder from which its names start.

    It may lie in any folder above the path, or one folder down from the path or from its parent.
    """
    leaf = system.path.basename(path.rstrip("/"))
    above = list(folders_above(path))
    for folder, name in above:
        sets = _contents("" if folder == "." else folder, any_name=b"/" not in name).par2_sets
        sets.sort(key=lambda each: not system.path.basename(each).startswith(leaf))
        for each in sets[:_MOST_TRIED]:
            if par2_lists(each, folder, name, path):
                return Found(each, folder)
    parent = [folder for folder, _ in above[:1]]
    is_folder = system.path.isdir(path)
    data = [path] if is_folder else parent
    for place in [*data, *parent] if is_folder else parent:
        for each in par2_sets_in("" if place == "." else place)[:_MOST_TRIED]:
            if folder_of_par2(each, data) and (is_folder or _lists_leaf(each, path)):
                return Found(each, data[0])
    return None


def _lists_leaf(par2: str, file: str) -> bool:
    folder, leaf = system.path.split(file)
    return par2_lists(par2, folder, os.fsencode(leaf), file)


def mirror_for(file: str) -> str | None:
    """Find a tree of sidecars that has one for this file, beside a folder that its path names.

    A tree that has the file too is a copy with sidecars of its own.
    """
    for folder, name in islice(folders_above(file), _MOST_LEVELS):
        is_named = system.path.basename(folder) not in (".", "..")
        if not is_named or is_root(system.path.realpath(folder)):
            break
        for mirror in _subfolders(system.path.dirname(sidecar_of(folder))):
            sidecar = sidecar_of(system.path.join(mirror, as_text(name)))
            if is_stored(sidecar) and _is_orphan(sidecar) and fits(sidecar, file):
                return mirror
    return None


def _is_orphan(sidecar: str) -> bool:
    name = without_number(sidecar)
    is_named_so = name.endswith(SIDECAR_SUFFIX)
    return not (is_named_so and system.path.lexists(name.removesuffix(SIDECAR_SUFFIX)))


def _contents(folder: str, *, any_name: bool) -> _Contents:
    """With `any_name`, the first bytes of other files are read too."""
    sidecars: dict[str, None] = {}
    par2_files: list[Source] = []
    for number, path in enumerate(_paths_in(folder)):
        is_sidecar = without_number(path).endswith(SIDECAR_SUFFIX)
        if not (is_sidecar or has_par2_name(path) or (any_name and number < _MOST_LOOKED_AT)):
            continue
        file = file_at(SafePath.of(path))
        if file is None or is_apple_double(file):
            continue
        if has_par2_name(path) or (not is_sidecar and set_id_of(file)):
            par2_files.append(file)
        elif is_sidecar or _may_be_a_sidecar(file):
            whole = without_number(path)
            sidecars[whole if is_stored(whole) else path] = None
    return _Contents(list(sidecars), one_of_each_set(par2_files))


def _may_be_a_sidecar(file: Source) -> bool:
    """Containers start in the same way, and so do the old sidecars that the history keeps."""
    is_container = without_number(file.name).endswith(CONTAINER_SUFFIX)
    if is_container or SIDECAR_SUFFIX + "." in system.path.basename(file.name):
        return False
    return file.first_bytes(16).startswith((MAGIC, VOLUME_MAGIC))


def _paths_in(folder: str) -> Iterator[str]:
    """Yield all but eccfile's hidden files, backups and histories."""
    leaves = []
    with contextlib.suppress(OSError):
        leaves = sorted(system.listdir(os.fsencode(folder or ".")))
    for leaf in leaves:
        if not (leaf.startswith(SCRATCH_PREFIX) or leaf.endswith(UNDO_SUFFIX) or is_backup(leaf)):
            yield system.path.join(folder, as_text(leaf))


def _subfolders(folder: str) -> list[str]:
    return list(islice(filter(system.path.isdir, _paths_in(folder)), _MOST_TRIED))


def _files_by_size(folder: str) -> Mapping[int, list[str]]:
    """The files in a folder, and those one folder down."""
    try:
        return _files_by_size_at(folder, system.stat_of(folder or ".").st_ctime_ns, os.getcwd())
    except OSError:
        return {}


@lru_cache(maxsize=4)
def _files_by_size_at(folder: str, ctime_ns: int, working_folder: str) -> Mapping[int, list[str]]:
    """Thousands of sidecars in one folder may have lost their files, and one listing serves all."""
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
