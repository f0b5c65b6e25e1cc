"""Opens a container or sidecar, with its data and with the other copies that may help."""

import contextlib
import os
from collections.abc import Iterator, Sequence

from eccfile.arrays import Integers
from eccfile.errors import FormatError, PluginError, UsageError
from eccfile.memory import Memory
from eccfile.sets.base import Copy
from eccfile.sets.naming import Pair, where_else
from eccfile.sets.native.parity_set import NativeSet
from eccfile.sets.native.reader import NotAnEccfileError, SpanReader
from eccfile.storage.endpoints import Endpoint, PathName, is_path, name_of, open_input, open_locked
from eccfile.storage.mapfile import read_mapfile
from eccfile.storage.paths import STAGED, SafePath
from eccfile.storage.sources import Source
from eccfile.storage.tree import file_at
from eccfile.text import printable
from eccfile.verification.files import ProtectedFiles, list_files


@contextlib.contextmanager
def open_parity_set(
    parity_file: Endpoint,
    copies: Sequence[Endpoint] = (),
    *,
    unrescued: Integers | None = None,
    rereads: bool = False,
    data_size: int = 0,
    lock: bool = False,
    from_disk: bool = False,
    memory: Memory | None = None,
) -> Iterator[tuple[NativeSet, list[Copy]]]:
    """Open a container or sidecar as a parity set, and the copies that are single files.

    Errors from the layers that know only its bytes get its name put before them. With `lock`,
    no other run may write to it meanwhile. With `from_disk`, the system's cache of it is dropped.
    """
    name, named = name_of(parity_file), [(name_of(copy), copy) for copy in copies]
    if is_path(parity_file) and os.path.isfile(staged := SafePath.of(name).scratch(STAGED).path):
        named.append(("", staged))
    with contextlib.ExitStack() as stack:
        source = stack.enter_context(
            open_locked(name) if lock else open_input(parity_file, memory=memory)
        )
        if from_disk:
            source.drop_cache()
        others = [(label, stack.enter_context(open_input(copy))) for label, copy in named]
        try:
            sources = [other for _, other in others]
            reader = SpanReader(source, sources, rereads=rereads, data_size=data_size)
            if unrescued is not None and reader.header.geometry.holds_data:
                reader.source.unrescued = unrescued
            yield NativeSet(reader), [_file_copy(*other) for other in others]
        except (FormatError, PluginError) as error:
            raise type(error)(f"{printable(name)}: {error}") from error


@contextlib.contextmanager
def open_container(
    source: Endpoint,
    memory: Memory,
    copies: Sequence[Endpoint] = (),
    mapfile: PathName | None = None,
) -> Iterator[tuple[NativeSet, ProtectedFiles]]:
    unrescued = None if mapfile is None else read_mapfile(mapfile)
    with open_parity_set(source, copies, unrescued=unrescued, memory=memory) as (container, others):
        if not container.holds_data:
            raise UsageError(
                f"{printable(name_of(source))} is a sidecar, which holds parity but no data; "
                "use `eccfile verify` or `eccfile repair` on the file or folder that it protects"
            )
        yield container, ProtectedFiles(name_of(source), others)


@contextlib.contextmanager
def open_pair(
    paired: Pair,
    memory: Memory,
    copies: Sequence[Endpoint] = (),
    mapfile: PathName | None = None,
    *,
    lock: bool = False,
) -> Iterator[tuple[NativeSet, ProtectedFiles]]:
    """Open a container, or a sidecar and its data. The mapfile describes whichever has the data.

    A run that may write to them sets `lock`.
    """
    folders = [name_of(copy) for copy in copies if is_path(copy) and os.path.isdir(copy)]
    files = [copy for copy in copies if name_of(copy) not in folders]
    name, unrescued = (
        name_of(paired.parity_file),
        None if mapfile is None else read_mapfile(mapfile),
    )
    has_data = paired.data_path != name
    size = os.path.getsize(paired.data_path) if has_data and os.path.isfile(paired.data_path) else 0
    opening = open_parity_set(
        paired.parity_file,
        files,
        unrescued=unrescued,
        rereads=lock or has_data,
        data_size=size,
        lock=lock,
        from_disk=True,
        memory=memory,
    )
    with contextlib.ExitStack() as stack:
        try:
            parity_set, others = stack.enter_context(opening)
        except NotAnEccfileError as error:
            if paired.data is not None or not is_path(paired.parity_file):
                raise
            advice = f"and it has no sidecar beside it; {where_else(name)}"
            raise FormatError(f"{error}, {advice}") from error
        data, others = paired.protected(parity_set), [*others, *map(_folder_copy, folders)]
        if unrescued is not None and parity_set.is_folder:
            raise UsageError("a mapfile describes one file, so it cannot go with a folder")
        if data is None:
            yield parity_set, ProtectedFiles(name, others)
        else:
            yield parity_set, list_files(parity_set, data, others, unrescued)


def _file_copy(name: str, source: Source) -> Copy:
    return Copy(name, lambda _: source)


def _folder_copy(path: str) -> Copy:
    """The files of a folder's copy are matched by name."""
    return Copy(path, lambda name: file_at(SafePath(os.fsencode(path), name)) if name else None)
