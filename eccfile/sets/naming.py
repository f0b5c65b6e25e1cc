"""Finds the container or sidecar that a path stands for, and the part of a folder that it names."""

import os
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from eccfile.errors import FormatError, StorageError, UsageError, WrongSidecarError
from eccfile.format.entry import Kind
from eccfile.format.header import MAGIC
from eccfile.platform import system
from eccfile.sets.base import ParitySet, Span
from eccfile.sets.par2.finding import is_par2
from eccfile.sets.volume_names import is_stored, without_number
from eccfile.storage.endpoints import Endpoint, PathName, is_path, name_of
from eccfile.storage.paths import SafePath, with_suffix
from eccfile.storage.tree import file_at
from eccfile.text import as_text, printable

CONTAINER_SUFFIX, SIDECAR_SUFFIX = ".ecc", ".parity"
NO_SIDECAR_ADVICE = "make one with `eccfile protect`, or point to it with --parity"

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
        return self.data or (
            whole[: -len(SIDECAR_SUFFIX)] if whole.endswith(SIDECAR_SUFFIX) else name
        )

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
        folder = parity_set.is_folder
        part = self.part
        if folder and self.named:
            data, part = _protected_folder(parity_set, data)
        if system.path.exists(data) and not (system.path.isdir if folder else system.path.isfile)(
            data
        ):
            raise WrongSidecarError(
                f"{name} is the wrong sidecar for {printable(data)}: it was made for a "
                f"{'folder' if folder else 'file'}; nothing was changed"
            )
        return self._replace(data=data, part=part)


def sidecar_of(path: str) -> str:
    """The default sidecar, PATH.parity. This also works for `DIR/`, `.` and very long names."""
    stem = path.rstrip("/")
    if system.path.basename(stem) in ("", ".", ".."):
        if _is_root(stem := system.path.realpath(path)):
            raise UsageError(
                f"nothing lies beside the root folder {printable(stem)}, so give the sidecar's "
                "path, with -o to protect and with --parity later"
            )
        stem = system.path.join(
            system.path.relpath(system.path.dirname(stem)), system.path.basename(stem)
        )
    folder, leaf = system.path.split(os.fsencode(stem))
    return as_text(system.path.join(folder, with_suffix(leaf, SIDECAR_SUFFIX.encode())))


def _is_default(sidecar: str, path: str) -> bool:
    """Whether this sidecar would be taken for the path even if nobody had named it."""
    if not path or _is_root(system.path.realpath(path)):
        return False
    return system.path.realpath(sidecar) == system.path.realpath(sidecar_of(path))


def _is_root(path: str) -> bool:
    return system.path.dirname(path) == path


def pair(path: Endpoint, parity: PathName | None) -> Pair:
    """Take the path's own sidecar, or else the path as a container, or else a sidecar above it."""
    name = name_of(path)
    if not is_path(path):
        if parity is not None:
            raise UsageError("a sidecar protects a file or folder; give its path, not a stream")
        return Pair(path, None)
    if parity is not None:
        if is_par2(name_of(parity)):
            return Pair(name_of(parity), name, named=True, par2=True)
        if system.path.isdir(name_of(parity)):
            return Pair(_in_mirror(name, name_of(parity)), name)
        return Pair(name_of(parity), name, named=not _is_default(name_of(parity), name))
    if name and is_stored(sidecar := sidecar_of(name)):
        return Pair(sidecar, name)
    if is_par2(name):
        return Pair(name, system.path.dirname(name), par2=True)
    for folder, part in () if not name or _is_parity_file(name) else _folders_above(name):
        if not _is_root(system.path.realpath(folder)) and is_stored(sidecar := sidecar_of(folder)):
            return Pair(sidecar, folder, part)
    if system.path.isdir(name):
        raise FormatError(
            f"{printable(name)} has no sidecar {printable(sidecar_of(name))}; "
            f"{NO_SIDECAR_ADVICE}; if each file has its own, name one, or use a command with --each"
        )
    return Pair(name, None)


def _is_parity_file(path: str) -> bool:
    """Whether a path is to be opened itself: by its name or its first bytes, or as a device."""
    if not system.path.isfile(path):
        return is_stored(path) or (system.path.exists(path) and not system.path.isdir(path))
    file = file_at(SafePath.of(path))
    start = file.read(0, 3).tobytes() if file else b""
    return start == MAGIC[:3] or without_number(path).endswith((CONTAINER_SUFFIX, SIDECAR_SUFFIX))


def _folders_above(path: str) -> Iterator[tuple[str, bytes]]:
    """Yield each folder above a path, the nearest first, with the name that the path has in it.

    A link counts where it lies, and then where it leads.
    """
    above, leaf = system.path.split(path.rstrip("/"))
    places = [system.path.realpath(path)]
    if leaf not in ("", ".", ".."):
        places.insert(0, system.path.join(system.path.realpath(above), leaf))
    typed: dict[str, str] = {}
    while not _is_root(above):
        typed.setdefault(system.path.realpath(above), above)
        above = system.path.dirname(above)
    for place in dict.fromkeys(places):
        folder = place
        while not _is_root(folder):
            folder = system.path.dirname(folder)
            shown = typed.get(
                folder, folder if system.path.isabs(path) else system.path.relpath(folder)
            )
            yield shown, os.fsencode(system.path.relpath(place, folder))


def _protected_folder(sidecar: ParitySet, path: str) -> tuple[str, bytes]:
    """Find the folder that a sidecar protects: the path, or one above with more of its names."""
    names = _some_file_names(sidecar)

    def score(folder: str) -> int:
        there = sum(
            system.path.lexists(system.path.join(os.fsencode(folder), name)) for name in names
        )
        return there + (
            os.fsencode(system.path.basename(system.path.realpath(folder))) == sidecar.made_for
        )

    folder, part = max([(path, b""), *_folders_above(path)], key=lambda each: score(each[0]))
    spans = (span for span in sidecar.spans() if isinstance(span, Span))
    # A copy of the folder may lie inside it, and is then no part of it.
    is_copy = part and score(path) and not any(part in span.entries.names for span in spans)
    return (path, b"") if is_copy else (folder, part)


def _some_file_names(sidecar: ParitySet) -> list[bytes]:
    """The name of a subfolder says too little, since it may be that of the folder itself."""
    for span in sidecar.spans():
        if isinstance(span, Span):
            entries = span.current_entries
            files = np.flatnonzero(entries.kinds != Kind.FOLDER).tolist()
            if files:
                return [entries.names[number] for number in files[:: len(files) // _SAMPLES + 1]]
    return []


def _in_mirror(path: str, mirror: str) -> str:
    """Find a file's sidecar in a tree of sidecars, by as much of the file's path as fits."""
    names = [system.path.basename(path), *(as_text(name) for _, name in _folders_above(path))]
    for name in reversed(names):
        if is_stored(sidecar := sidecar_of(system.path.join(mirror, name))):
            return sidecar
    raise StorageError(
        f"{printable(mirror)} is a folder, and holds no sidecar for {printable(path)}; "
        "name the sidecar itself, or use a command with --each if each file has one"
    )


def name_within(data: str, path: str) -> bytes | None:
    """The name that `path` has in the folder `data`: empty for `data` itself, None if it has none.

    The path may start from the working folder, or from that folder.
    """
    root = system.path.realpath(data)
    for each in (path, path if system.path.isabs(path) else system.path.join(data, path)):
        real = system.path.realpath(each)
        if system.path.exists(real) and (
            real == root or real.startswith(system.path.join(root, ""))
        ):
            return os.fsencode(real[len(root) :].lstrip("/"))
    return None
