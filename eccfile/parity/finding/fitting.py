"""Tells from its content whether a parity file was made for a file or folder, under any name."""

import contextlib
import os
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from eccfile.errors import EccfileError
from eccfile.parity.entry import Entry
from eccfile.parity.native.opening import open_parity_set
from eccfile.parity.native.parity_set import NativeSet
from eccfile.parity.native.spans import NativeSpan
from eccfile.platform import system
from eccfile.storage.paths import SafePath
from eccfile.storage.tree import file_at

# So many recorded files are looked for, and of so many the first block is compared.
_SAMPLES = 256
_COMPARED = 8


class Outline(NamedTuple):
    """Says what a sidecar was made for."""

    is_folder: bool
    name: bytes | None
    #: The size of a lone file.
    size: int


def outline_of(sidecar: str) -> Outline | None:
    """Tell what a sidecar was made for. Returns None for a container or an unusable file."""
    with _opened(sidecar) as parity_set:
        if parity_set is None:
            return None
        return Outline(parity_set.is_folder, parity_set.made_for, _data_size(parity_set))


def _data_size(parity_set: NativeSet) -> int:
    return sum(header.size for header in parity_set.headers())


def fits(sidecar: str, path: str) -> bool:
    """Tell whether most recorded files are there with their sizes, and one also by its bytes.

    A file that has rotted at its start is known by its mtime.
    """
    with _opened(sidecar) as parity_set, contextlib.suppress(EccfileError):
        if parity_set is None:
            return False
        if parity_set.is_folder != system.path.isdir(path):
            return False
        span = _first_with_bytes(parity_set)
        if span is None:
            return False
        if parity_set.is_folder:
            return _fits_folder(span, path)
        file = SafePath.of(path)
        if not _has_size(file, _data_size(parity_set)):
            return False
        return _is_recognised(span, 0, file)
    return False


def has_any_file(sidecar: str, folder: str) -> bool:
    """Tell whether a folder has a file under any of the recorded names."""
    with _opened(sidecar) as parity_set, contextlib.suppress(EccfileError):
        if parity_set is None:
            return False
        span = _first_with_bytes(parity_set)
        if span is None:
            return False
        entries = _samples(span).values()
        paths = (_path_in(folder, entry.name) for entry in entries)
        return any(map(file_at, paths))
    return False


def par2_lists(par2: str, folder: str, name: bytes, path: str) -> bool:
    """Tell whether a PAR2 set protects `path`, which has this `name` in the set's folder.

    The path may have been renamed. Then a file is known by its size, and a folder by its files.
    """
    entries = _recorded_by_par2(par2, folder)
    if name in entries:
        return True
    if system.path.isfile(path):
        size = system.path.getsize(path)
        return size > 0 and any(entry.size == size for entry in entries.values())
    for entry in _spread(entries):
        top, _, rest = entry.name.partition(b"/")
        old_place = _path_in(folder, top)
        if system.path.lexists(old_place.path):
            continue
        if rest and _has_size(_path_in(path, rest), entry.size):
            return True
    return False


def folder_of_par2(par2: str, folders: Sequence[str]) -> str | None:
    """Find the first of these folders that has a file with a name and size that a set records."""
    for folder in folders:
        for entry in _spread(_recorded_by_par2(par2, folder)):
            if _has_size(_path_in(folder, entry.name), entry.size):
                return folder
    return None


def _recorded_by_par2(par2: str, folder: str) -> Mapping[bytes, Entry]:
    from eccfile.parity.par2.opening import recorded_in

    with contextlib.suppress(EccfileError):
        return recorded_in(par2, folder)
    return {}


def _spread(entries: Mapping[bytes, Entry]) -> list[Entry]:
    """Take a sample of the entries that have bytes, from all over the set."""
    files = [entry for entry in entries.values() if entry.size]
    step = len(files) // _SAMPLES + 1
    return files[::step]


def _first_with_bytes(parity_set: NativeSet) -> NativeSpan | None:
    for span in parity_set.spans():
        if isinstance(span, NativeSpan) and span.current_entries.sizes.any():
            return span
    return None


def _samples(span: NativeSpan) -> dict[int, Entry]:
    """Take a sample of the entries that have bytes, and key them by their numbers."""
    with_bytes = np.flatnonzero(span.current_entries.sizes)
    numbers = span.current[with_bytes].tolist()
    step = len(numbers) // _SAMPLES + 1
    return {number: span.entries[number] for number in numbers[::step]}


@contextlib.contextmanager
def _opened(sidecar: str) -> Iterator[NativeSet | None]:
    """Open a sidecar. A container, or a file that cannot be used, gives None."""
    with contextlib.ExitStack() as stack:
        try:
            parity_set, _ = stack.enter_context(open_parity_set(sidecar, rereads=True))
        except EccfileError:
            yield None
        else:
            yield None if parity_set.holds_data else parity_set


def _fits_folder(span: NativeSpan, folder: str) -> bool:
    """Tell whether half of the sampled files are there with their sizes, and one is recognised."""
    samples = _samples(span)
    present = []
    for number, entry in samples.items():
        path = _path_in(folder, entry.name)
        if _has_size(path, entry.whole().size):
            present.append((number, path))
    if 2 * len(present) < len(samples):
        return False
    compared = present[:_COMPARED]
    return any(_is_recognised(span, number, path) for number, path in compared)


def _path_in(folder: str, name: bytes) -> SafePath:
    return SafePath(os.fsencode(folder), name)


def _has_size(path: SafePath, size: int) -> bool:
    file = file_at(path)
    return file is not None and file.size == size


def _is_recognised(span: NativeSpan, number: int, path: SafePath) -> bool:
    """Tell whether a file has the mtime or the first block of the entry with this number."""
    entry = span.entries[number]
    file = file_at(path)
    if not (file and file.stat):
        return False
    if file.stat.has_mtime(entry.mtime_ns):
        return True
    return entry.offset == 0 and span.starts_as_recorded(number, file)
