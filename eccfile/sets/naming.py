"""Finds the container or sidecar that a path stands for."""

import os
import re
from typing import NamedTuple

from eccfile.errors import FormatError, UsageError, WrongSidecarError
from eccfile.sets.base import ParitySet
from eccfile.storage.endpoints import Endpoint, PathName, is_path, name_of
from eccfile.storage.paths import with_suffix
from eccfile.storage.tree import scan_tree
from eccfile.text import printable

CONTAINER_SUFFIX, SIDECAR_SUFFIX = ".ecc", ".parity"
_BELONGS_TO_SIDECAR = re.compile(rb"\.parity(\.undo/|\.before-update(\.\d+)?$)")


class Pair(NamedTuple):
    """A container or sidecar, and the path of its data if the caller has named that."""

    parity_file: Endpoint
    data: str | None

    @property
    def data_path(self) -> str:
        """Where the data lies if the parity file turns out to be a sidecar."""
        return self.data or name_of(self.parity_file).removesuffix(SIDECAR_SUFFIX)

    def protected(self, parity_set: ParitySet) -> str | None:
        """Check that the opened set fits, and return its data's path. A container has none."""
        name, data = printable(name_of(self.parity_file)), self.data_path
        if parity_set.holds_data:
            if self.data is not None:
                raise WrongSidecarError(f"{name} is a container, not a sidecar; use it on its own")
            return None
        if not is_path(self.parity_file) or data == name_of(self.parity_file):
            raise UsageError(
                f"{name} is a sidecar; name the file or folder that it protects, "
                "and give the sidecar's path with --parity"
            )
        folder = parity_set.is_folder
        if os.path.exists(data) and not (os.path.isdir if folder else os.path.isfile)(data):
            raise WrongSidecarError(
                f"{name} is the wrong sidecar for {printable(data)}: it was made for a "
                f"{'folder' if folder else 'file'}; nothing was changed"
            )
        return data


def sidecar_of(path: str) -> str:
    """The default sidecar, PATH.parity. This also works for `DIR/`, `.` and very long names."""
    stem = path.rstrip("/")
    if os.path.basename(stem) in ("", ".", ".."):
        stem = os.path.realpath(path)
        if stem == "/":
            raise UsageError("nothing lies beside the root folder; give the sidecar's path")
        stem = os.path.join(os.path.relpath(os.path.dirname(stem)), os.path.basename(stem))
    folder, leaf = os.path.split(os.fsencode(stem))
    return os.fsdecode(os.path.join(folder, with_suffix(leaf, SIDECAR_SUFFIX.encode())))


def pair(path: Endpoint, parity: PathName | None) -> Pair:
    name = name_of(path)
    if not is_path(path):
        if parity is not None:
            raise UsageError("a sidecar protects a file or folder; give its path, not a stream")
        return Pair(path, None)
    if parity is not None:
        return Pair(name_of(parity), name)
    if name and os.path.isfile(sidecar := sidecar_of(name)):
        return Pair(sidecar, name)
    if os.path.isdir(name):
        raise FormatError(
            f"{printable(name)} has no sidecar {printable(sidecar_of(name))}; "
            f"{where_else(name)}; --each looks for a sidecar for each file"
        )
    return Pair(name, None)


def where_else(path: str) -> str:
    """Advice for a path that has no sidecar of its own."""
    folder = os.path.realpath(path)
    while (folder := os.path.dirname(folder)) != "/":
        if os.path.isfile(sidecar_of(folder)):
            return f"use the folder {printable(os.path.relpath(folder))}, which has one"
    return "make one with `eccfile protect`, or point to it with --parity"


def name_within(data: str, path: str) -> bytes | None:
    """The name that `path` has in the folder `data`: empty for `data` itself, None if it has none.

    The path may start from the working folder, or from that folder.
    """
    root = os.path.realpath(data)
    for each in (path, os.path.join(data, path)):
        real = os.path.realpath(each)
        if os.path.exists(real) and (real == root or real.startswith(os.path.join(root, ""))):
            return os.fsencode(real[len(root) :].lstrip("/"))
    return None


class EachFile(NamedTuple):
    """The files below a folder, as `--each` sees them."""

    files: list[str]
    #: One for each sidecar. A sidecar whose file is gone stands for that file.
    protected: list[str]


def each_file(folder: str, excludes: list[str]) -> EachFile:
    """List the files below a folder, and those with a sidecar. Any other path stands for itself."""
    if not os.path.isdir(folder):
        return EachFile([folder], [folder])
    tree = scan_tree(os.fsencode(folder), [os.fsencode(glob) for glob in excludes])
    tree.require_readable()
    paths = [
        os.fsdecode(tree.path(name))
        for name in tree.stats
        if tree.has_file(name) and not _BELONGS_TO_SIDECAR.search(name)
    ]
    files = {sidecar_of(path): path for path in paths if not path.endswith(SIDECAR_SUFFIX)}
    sidecars = [path for path in paths if path.endswith(SIDECAR_SUFFIX)]
    return EachFile(list(files.values()), [files.get(path, path) for path in sidecars])
