"""Lists a folder in which each file has a sidecar of its own: beside it, or in a mirror tree."""

import os
import posixpath
import re
import stat
from collections.abc import Sequence
from typing import NamedTuple

from eccfile.platform import system
from eccfile.sets.naming import SIDECAR_SUFFIX, sidecar_of
from eccfile.sets.par2.finding import has_par2_name, index_of, set_id_of
from eccfile.sets.volume_names import without_number
from eccfile.storage.endpoints import name_of
from eccfile.storage.excludes import shown_form, stored_form
from eccfile.storage.tree import Tree, scan_tree
from eccfile.text import as_text

_BELONGS_TO_SIDECAR = re.compile(
    r"\.(parity|par2|ecc)\.undo/|\.parity(\.\d{3})?\.before-(update|repair)(\.\d+)*$"
)


class EachFile(NamedTuple):
    """What `--each` finds. Both mappings lead from a file or folder to its sidecar."""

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
    #: One file of each PAR2 set.
    par2_sets: Sequence[str] = ()


def each_file(folder: str, mirror: str | None, excludes: Sequence[str] = ()) -> EachFile:
    """List the files below a folder and their sidecars. Any other path stands for itself."""
    mirror = mirror and name_of(mirror)
    if not system.path.isdir(folder):
        sidecar = sidecar_of(
            system.path.join(mirror, system.path.basename(folder)) if mirror else folder
        )
        return EachFile({folder: sidecar}, {folder: sidecar})
    globs = [stored_form(name_of(glob), folder) for glob in excludes]
    skip = mirror and os.fsencode(mirror)
    tree = scan_tree(os.fsencode(folder), globs, skip or None)
    files = {name: sidecar_of("./" + name)[2:] for name in _files_of(tree) if not _is_sidecar(name)}
    parity = scan_tree(os.fsencode(mirror)) if mirror else tree
    stored = {without_number(name) for name in _files_of(parity) if _is_sidecar(name)}
    owners = {sidecar: name for name, sidecar in files.items()}
    protected = {owners.get(name, name.removesuffix(SIDECAR_SUFFIX)): name for name in stored}

    def is_covered(name: str) -> bool:
        return bool(name) and (name in protected or is_covered(posixpath.dirname(name)))

    def paths(sidecars: dict[str, str]) -> dict[str, str]:
        return {
            system.path.join(folder, name): system.path.join(mirror or folder, sidecars[name])
            for name in sorted(sidecars)
        }

    return EachFile(
        paths(protected),
        paths({name: sidecar for name, sidecar in files.items() if not is_covered(name)}),
        [system.path.join(folder, name) for name in files if name in protected],
        int(tree.stats.are(stat.S_IFLNK).sum()),
        [shown_form(glob) for glob in tree.unmatched_excludes],
        [str(error) for error in (*tree.errors(), *(parity.errors() if mirror else ()))],
        _par2_sets(tree),
    )


def _par2_sets(tree: Tree) -> list[str]:
    """Files belong to one set if their names say so, or their first packets do."""
    sets = []
    seen = set[tuple[str, str | bytes | None]]()
    for name in sorted(filter(has_par2_name, _files_of(tree)), key=lambda name: (len(name), name)):
        source = tree.source(os.fsencode(name))
        folder = posixpath.dirname(name)
        keys = {(folder, index_of(name).casefold()), (folder, set_id_of(source) or name)}
        sets += [] if keys & seen else [source.name]
        seen |= keys
    return sorted(sets)


def _files_of(tree: Tree) -> list[str]:
    names = map(as_text, tree.names_where(tree.stats.are(stat.S_IFREG)))
    return [name for name in names if not _BELONGS_TO_SIDECAR.search(name)]


def _is_sidecar(name: str) -> bool:
    return without_number(name).endswith(SIDECAR_SUFFIX)
