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
    """What a sidecar was made for."""

    is_folder: bool
    name: bytes | None
    #: The size of a lone file.
    size: int


def outline_of(sidecar: str) -> Outline | None:
    """Returns None for a container, and for a file that cannot be used."""
    with _opened(sidecar) as parity_set:
        if parity_set is None:
            return None
        size = sum(header.size for header in parity_set.headers())
        return Outline(parity_set.is_folder, parity_set.made_for, size)


def fits(sidecar: str, path: str) -> bool:
    """Whether most of the recorded files are there with their sizes, and one also by its bytes.

    A file that has rotted at its start is known by its mtime.
    """
    with _opened(sidecar) as parity_set, contextlib.suppress(EccfileError):
        if parity_set is None or parity_set.is_folder != system.path.isdir(path):
            return False
        span = _first_with_bytes(parity_set)
        if span is None:
            return False
        if parity_set.is_folder:
            return _fits_folder(span, path)
        size = sum(header.size for header in parity_set.headers())
        return _has_size(SafePath.of(path), size) and _is_recognised(span, 0, SafePath.of(path))
    return False


def has_any_file(sidecar: str, folder: str) -> bool:
    """Whether a folder has a file under any of the recorded names."""
    with _opened(sidecar) as parity_set, contextlib.suppress(EccfileError):
        span = _first_with_bytes(parity_set) if parity_set else None
        entries = _samples(span).values() if span else ()
        return any(file_at(SafePath(os.fsencode(folder), entry.name)) for entry in entries)
    return False


def par2_lists(par2: str, folder: str, name: bytes, path: str) -> bool:
    """Whether a set protects the path that has this name in the folder, or had another name there.

    A renamed file is known by its size, and a renamed folder by the files in it.
    """
    entries = _recorded_by_par2(par2, folder)
    if name in entries:
        return True
    if system.path.isfile(path):
        size = system.path.getsize(path)
        return any(0 < each.size == size for each in entries.values())
    for each in _spread(entries):
        top, _, rest = each.name.partition(b"/")
        is_gone = not system.path.lexists(SafePath(os.fsencode(folder), top).path)
        if rest and is_gone and _has_size(SafePath(os.fsencode(path), rest), each.size):
            return True
    return False


def folder_of_par2(par2: str, folders: Sequence[str]) -> str | None:
    """The first of these folders in which a file has the name and the size that a set records."""
    for folder in folders:
        entries = _spread(_recorded_by_par2(par2, folder))
        if any(_has_size(SafePath(os.fsencode(folder), e.name), e.size) for e in entries):
            return folder
    return None


def _recorded_by_par2(par2: str, folder: str) -> Mapping[bytes, Entry]:
    from eccfile.parity.par2.opening import recorded_in

    with contextlib.suppress(EccfileError):
        return recorded_in(par2, folder)
    return {}


def _spread(entries: Mapping[bytes, Entry]) -> list[Entry]:
    """Some of the entries that have bytes, from all over the set."""
    files = [entry for entry in entries.values() if entry.size]
    return files[:: len(files) // _SAMPLES + 1]


def _first_with_bytes(parity_set: NativeSet) -> NativeSpan | None:
    spans = (span for span in parity_set.spans() if isinstance(span, NativeSpan))
    return next((span for span in spans if span.current_entries.sizes.any()), None)


def _samples(span: NativeSpan) -> dict[int, Entry]:
    """Some of the entries that have bytes, by their numbers."""
    numbers = span.current[np.flatnonzero(span.current_entries.sizes)].tolist()
    return {n: span.entries[n] for n in numbers[:: len(numbers) // _SAMPLES + 1]}


@contextlib.contextmanager
def _opened(sidecar: str) -> Iterator[NativeSet | None]:
    with contextlib.ExitStack() as stack:
        try:
            parity_set, _ = stack.enter_context(open_parity_set(sidecar, rereads=True))
        except EccfileError:
            yield None
        else:
            yield None if parity_set.holds_data else parity_set


def _fits_folder(span: NativeSpan, folder: str) -> bool:
    def path_of(entry: Entry) -> SafePath:
        return SafePath(os.fsencode(folder), entry.name)

    samples = _samples(span)
    here = [n for n, entry in samples.items() if _has_size(path_of(entry), entry.whole().size)]
    if 2 * len(here) < len(samples):
        return False
    return any(_is_recognised(span, n, path_of(samples[n])) for n in here[:_COMPARED])


def _has_size(path: SafePath, size: int) -> bool:
    file = file_at(path)
    return file is not None and file.size == size


def _is_recognised(span: NativeSpan, number: int, path: SafePath) -> bool:
    entry = span.entries[number]
    file = file_at(path)
    if not (file and file.stat):
        return False
    if file.stat.has_mtime(entry.mtime_ns):
        return True
    return entry.offset == 0 and span.starts_as_recorded(number, file)
