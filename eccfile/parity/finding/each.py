"""Lists a folder in which each file has a sidecar of its own: beside it, or in a mirror tree."""

import os
import posixpath
import re
import stat
from collections.abc import Container, Iterable, Mapping, Sequence
from typing import NamedTuple

from eccfile.parity.finding.fitting import folder_of_par2
from eccfile.parity.finding.naming import SIDECAR_SUFFIX, name_within, sidecar_of
from eccfile.parity.finding.nearby import folder_around
from eccfile.parity.foreign import is_apple_double
from eccfile.parity.native.volumes.names import without_number
from eccfile.parity.par2.finding import has_par2_name, one_of_each_set, set_id_of
from eccfile.platform import system
from eccfile.storage.endpoints import name_of
from eccfile.storage.excludes import shown_form, stored_form
from eccfile.storage.tree import Tree, scan_tree
from eccfile.text import as_bytes, as_text

_BELONGS_TO_SIDECAR = re.compile(
    r"\.(parity|par2|ecc)\.undo/|\.parity(\.\d{3})?\.before-(update|repair)(\.\d+)*$"
)


class EachFile(NamedTuple):
    """Lists what `--each` finds. The first two mappings lead from data to its sidecar."""

    #: The sidecars that are there. The data of one may be gone, or be a whole subfolder.
    protected: dict[str, str]
    #: The files that no sidecar covers, with the sidecars that they would get.
    bare: dict[str, str]
    #: The files that have a sidecar of their own.
    covered: Sequence[str] = ()
    links: int = 0
    unmatched_excludes: Sequence[str] = ()
    #: A message for each folder or name that could not be looked at.
    unreadable: Sequence[str] = ()
    #: One file of each PAR2 set, and the folder from which its names start.
    par2_sets: Mapping[str, str] = {}


def each_file(
    folder: str, mirror: str | None, excludes: Sequence[str] = (), *, look_inside: bool = False
) -> EachFile:
    """List the files below a folder and their sidecars. Any other path stands for itself.

    With `look_inside`, a sidecar that lies inside its folder is listed for that folder.
    """
    mirror = mirror and name_of(mirror)
    if not system.path.isdir(folder):
        place = folder
        if mirror:
            leaf = system.path.basename(folder)
            place = system.path.join(mirror, leaf)
        sidecar = sidecar_of(place)
        return EachFile(protected={folder: sidecar}, bare={folder: sidecar})
    globs = [stored_form(name_of(glob), folder) for glob in excludes]
    mirror_root = os.fsencode(mirror) if mirror else None
    tree = scan_tree(os.fsencode(folder), globs, mirror_root)
    data_names = (name for name in _files_of(tree) if not _is_sidecar(name))
    files = {name: _sidecar_name(name) for name in data_names}
    parity = scan_tree(mirror_root) if mirror_root else tree
    protected = _sidecars_by_owner(parity, files)
    if look_inside and not mirror:
        _give_orphans_to_folders(protected, folder, tree)

    def is_covered(name: str) -> bool:
        if name in protected:
            return True
        return name != "" and is_covered(posixpath.dirname(name))

    def as_paths(sidecars: dict[str, str]) -> dict[str, str]:
        parity_folder = mirror or folder
        paths = {}
        for name in sorted(sidecars):
            data_path = system.path.join(folder, name)
            paths[data_path] = system.path.join(parity_folder, sidecars[name])
        return paths

    bare = {name: sidecar for name, sidecar in files.items() if not is_covered(name)}
    with_data = {posixpath.dirname(name) for name in files if not has_par2_name(name)}
    sets = {}
    for path in _par2_sets(tree, bare):
        sets[path] = _folder_of_set(path, folder, with_data)
    if mirror:
        for path in _par2_sets(parity, bare=()):
            sets[path] = _mirrored_folder(path, mirror, folder)
    with_own_sidecar = (name for name in files if name in protected)
    errors = list(tree.errors())
    if mirror:
        errors += parity.errors()
    return EachFile(
        protected=as_paths(protected),
        bare=as_paths(bare),
        covered=[system.path.join(folder, name) for name in with_own_sidecar],
        links=int(tree.stats.are(stat.S_IFLNK).sum()),
        unmatched_excludes=[shown_form(glob) for glob in tree.unmatched_excludes],
        unreadable=[str(error) for error in errors],
        par2_sets=sets,
    )


def _give_orphans_to_folders(protected: dict[str, str], folder: str, tree: Tree) -> None:
    """List each sidecar that lies inside its folder under that folder's name, in `protected`."""
    orphans = [name for name in protected if as_bytes(name) not in tree.stats]
    for name in orphans:
        inner = _protected_from_inside(folder, protected[name])
        if inner is not None:
            protected[inner] = protected.pop(name)


def _mirrored_folder(par2: str, mirror: str, top: str) -> str:
    """Find the folder below `top` that has the place which a PAR2 set has in the mirror."""
    own = system.path.dirname(par2)
    below = system.path.relpath(own, mirror)
    if below == ".":
        return top
    return system.path.join(top, below)


def _sidecar_name(name: str) -> str:
    return sidecar_of("./" + name).removeprefix("./")


def _sidecars_by_owner(parity: Tree, files: Mapping[str, str]) -> dict[str, str]:
    """List the sidecars in a tree by the names of their data. `files` has each file's usual one."""
    sidecar_files = filter(_is_sidecar, _files_of(parity))
    stored = set(map(without_number, sidecar_files))
    owners = {sidecar: name for name, sidecar in files.items()}
    by_owner = {}
    for sidecar in stored:
        owner = owners.get(sidecar, sidecar.removesuffix(SIDECAR_SUFFIX))
        by_owner[owner] = sidecar
    return by_owner


def _protected_from_inside(folder: str, sidecar: str) -> str | None:
    """Name the folder or subfolder that a sidecar protects from inside, if there is one."""
    around = folder_around(system.path.join(folder, sidecar))
    if not around:
        return None
    name = name_within(folder, system.path.abspath(around))
    return None if name is None else as_text(name)


def _folder_of_set(par2: str, top: str, with_data: Container[str]) -> str:
    """Find the folder from which the names of a PAR2 set start.

    A set that has a subfolder to itself may protect the folder above that. `with_data` has the
    names of the folders in the `top` one that hold other files than sets.
    """
    own = system.path.dirname(par2)
    name = name_within(top, system.path.abspath(own))
    if not name or as_text(name) in with_data:
        return own
    parent = system.path.dirname(own)
    return folder_of_par2(par2, [own, parent]) or own


def _par2_sets(tree: Tree, bare: Iterable[str]) -> list[str]:
    """List one file of each PAR2 set in a tree.

    In a folder where no file is named as a set, the `bare` files may be one under scrambled names.
    """
    named = list(filter(has_par2_name, _files_of(tree)))
    folders = set(map(posixpath.dirname, named))
    files = [tree.source(as_bytes(name)) for name in named]
    for name in bare:
        if posixpath.dirname(name) in folders:
            continue
        file = tree.source(as_bytes(name))
        if set_id_of(file):
            files.append(file)
    return one_of_each_set(files)


def _files_of(tree: Tree) -> list[str]:
    """List the files of a tree, without histories and macOS's notes on parity files."""
    is_file = tree.stats.are(stat.S_IFREG)
    names = map(as_text, tree.names_where(is_file))
    return [name for name in names if not _belongs_to_parity(name, tree)]


def _belongs_to_parity(name: str, tree: Tree) -> bool:
    """Tell whether a file is part of a history, or holds what macOS knows of a parity file."""
    if "._" in name and (_is_sidecar(name) or has_par2_name(name)):
        return is_apple_double(tree.source(as_bytes(name)))
    return bool(_BELONGS_TO_SIDECAR.search(name))


def _is_sidecar(name: str) -> bool:
    return without_number(name).endswith(SIDECAR_SUFFIX)
