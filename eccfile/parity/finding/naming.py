"""Says how parity files are named, and which data or part of a folder goes with one."""

import os
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from eccfile.errors import UsageError, WrongSidecarError
from eccfile.parity.base import ParitySet, Span
from eccfile.parity.entry import Kind
from eccfile.parity.native.volumes.names import without_number
from eccfile.platform import system
from eccfile.storage.endpoints import Endpoint, is_device, is_path, name_of
from eccfile.storage.paths import with_suffix
from eccfile.text import as_text, printable

CONTAINER_SUFFIX = ".ecc"
SIDECAR_SUFFIX = ".parity"

# So many recorded names are looked for, to tell which folder a sidecar protects.
_SAMPLES = 256


class Pair(NamedTuple):
    """A container or sidecar, and the path of its data if the caller has named that."""

    parity_file: Endpoint
    data: str | None
    #: The name in the folder `data` that the caller has asked for, or empty for all of it.
    part: bytes = b""
    #: The caller has chosen a sidecar that is not the default, so `data` may be a part.
    named: bool = False
    #: It is a PAR2 set, and `data` is the folder that its names start from.
    par2: bool = False

    @property
    def data_path(self) -> str:
        """Where the data lies if the parity file turns out to be a sidecar."""
        name = name_of(self.parity_file)
        whole = without_number(name)
        if self.par2:
            return self.data or "."
        if self.data:
            return self.data
        if whole.endswith(SIDECAR_SUFFIX):
            return whole.removesuffix(SIDECAR_SUFFIX)
        return name

    def fitted_to(self, parity_set: ParitySet) -> "Pair":
        """Check that the opened set fits, and settle where its data is. A container has none."""
        name = printable(name_of(self.parity_file))
        data = self.data_path
        if parity_set.holds_data:
            if self.data is not None:
                raise WrongSidecarError(f"{name} is a container, not a sidecar; use it on its own")
            return self
        if not is_path(self.parity_file) or data == name_of(self.parity_file):
            raise UsageError(
                f"{name} is a sidecar; name the file or folder that it protects, "
                "and give the sidecar's path with --parity"
            )
        part = self.part
        if parity_set.is_folder and self.named:
            data, part = _protected_folder(parity_set, data)
        is_file = system.path.isfile(data) or is_device(data)
        if system.path.exists(data):
            is_right_kind = system.path.isdir(data) if parity_set.is_folder else is_file
            if not is_right_kind:
                kind = "folder" if parity_set.is_folder else "file"
                raise WrongSidecarError(
                    f"{name} is the wrong sidecar for {printable(data)}: it was made for a "
                    f"{kind}; nothing was changed"
                )
        return self._replace(data=data, part=part)


def sidecar_of(path: str) -> str:
    """Name the default sidecar, PATH.parity. This also works for `DIR/`, `.` and long names."""
    stem = path.rstrip("/")
    if system.path.basename(stem) in ("", ".", ".."):
        stem = system.path.realpath(path)
        if is_root(stem):
            raise UsageError(
                f"nothing lies beside the root folder {printable(stem)}, so give the sidecar's "
                "path, with -o to protect and with --parity later"
            )
        real_parent, real_leaf = system.path.split(stem)
        parent = system.path.relpath(real_parent)
        stem = system.path.join(parent, real_leaf)
    folder, leaf = system.path.split(os.fsencode(stem))
    sidecar_leaf = with_suffix(leaf, SIDECAR_SUFFIX.encode())
    return as_text(system.path.join(folder, sidecar_leaf))


def is_root(path: str) -> bool:
    return system.path.dirname(path) == path


def folders_above(path: str) -> Iterator[tuple[str, bytes]]:
    """Yield each folder above a path, the nearest first, with the name that the path has in it.

    A link counts where it lies, and then where it leads.
    """
    above, leaf = system.path.split(path.rstrip("/"))
    places = [system.path.realpath(path)]
    if leaf not in ("", ".", ".."):
        real_parent = system.path.realpath(above)
        where_it_lies = system.path.join(real_parent, leaf)
        places.insert(0, where_it_lies)
    # A folder that the path names is given as the user has typed it.
    typed: dict[str, str] = {}
    while not is_root(above):
        typed.setdefault(system.path.realpath(above), above)
        above = system.path.dirname(above)
    for place in dict.fromkeys(places):
        folder = place
        while not is_root(folder):
            folder = system.path.dirname(folder)
            spelling = folder
            if not system.path.isabs(path):
                spelling = system.path.relpath(folder)
            name = os.fsencode(system.path.relpath(place, folder))
            yield typed.get(folder, spelling), name


def _protected_folder(sidecar: ParitySet, path: str) -> tuple[str, bytes]:
    """Find the folder that a sidecar protects, and the name that the path has in it.

    That is the path itself, unless a folder above it has more of the recorded names.
    """
    names = _some_file_names(sidecar)

    def score(folder: str) -> int:
        """Give a point for each recorded name in the folder, and one if its own name fits."""
        root = os.fsencode(folder)
        points = 0
        for name in names:
            if system.path.lexists(system.path.join(root, name)):
                points += 1
        leaf = system.path.basename(system.path.realpath(folder))
        if os.fsencode(leaf) == sidecar.made_for:
            points += 1
        return points

    candidates = [(path, b""), *folders_above(path)]
    scores = [score(folder) for folder, _ in candidates]
    best = scores.index(max(scores))
    folder, part = candidates[best]
    # A copy of the folder may lie inside it, and is then no part of it.
    if part and score(path) and not _is_recorded(part, sidecar):
        return path, b""
    return folder, part


def _is_recorded(name: bytes, sidecar: ParitySet) -> bool:
    spans = (span for span in sidecar.spans() if isinstance(span, Span))
    return any(name in span.entries.names for span in spans)


def _some_file_names(sidecar: ParitySet) -> list[bytes]:
    """Take a sample of the recorded names, from the first span that has any files or links.

    The name of a subfolder says too little, since it may be that of the folder itself.
    """
    for span in sidecar.spans():
        if isinstance(span, Span):
            entries = span.current_entries
            files = np.flatnonzero(entries.kinds != Kind.FOLDER).tolist()
            if files:
                step = len(files) // _SAMPLES + 1
                return [entries.names[number] for number in files[::step]]
    return []


def name_within(data: str, path: str) -> bytes | None:
    """Find the name that `path` has in the folder `data`.

    The name is empty for `data` itself, and None for a path outside it. The path may start from the
    working folder, or from `data`.
    """
    root = system.path.realpath(data)
    prefix = system.path.join(root, "")
    from_data = path
    if not system.path.isabs(path):
        from_data = system.path.join(data, path)
    for candidate in (path, from_data):
        real = system.path.realpath(candidate)
        is_inside = real == root or real.startswith(prefix)
        if system.path.exists(real) and is_inside:
            return os.fsencode(real.removeprefix(root).lstrip("/"))
    return None
