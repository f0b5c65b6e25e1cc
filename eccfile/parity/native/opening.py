"""Opens a container or sidecar by its name, with its volumes and with other copies of it."""

import contextlib
from collections.abc import Iterator, Sequence

from eccfile.arrays import Integers
from eccfile.errors import FormatError, PluginError, StorageError, UsageError
from eccfile.memory import Memory
from eccfile.parity.copies import Copy
from eccfile.parity.native.parity_set import NativeSet
from eccfile.parity.native.reader import SpanReader
from eccfile.parity.native.volumes.names import STEPPED_ASIDE, volume_paths, without_number
from eccfile.parity.native.volumes.search import join_volumes, label_of
from eccfile.parity.native.volumes.source import VolumeSource
from eccfile.platform import system
from eccfile.storage.endpoints import (
    Endpoint,
    drop_cache,
    is_path,
    name_of,
    open_input,
    open_locked,
)
from eccfile.storage.paths import STAGED, SafePath
from eccfile.storage.sources import FileStat, Source
from eccfile.text import printable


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
    """Open a container or sidecar as a parity set, and the copies that are not its volumes.

    Errors from the layers that know only its bytes get its name put before them. With `lock`,
    no other run may write to it meanwhile. With `from_disk`, the system's cache of it is dropped.
    """
    name = name_of(parity_file)
    with contextlib.ExitStack() as stack:
        if from_disk:
            for each in copies:
                drop_cache(each)
        others = [open_copy(name_of(copy), copy, stack) for copy in copies]
        if is_path(parity_file):
            staged = SafePath.of(name).scratch(STAGED).path
            if system.path.isfile(staged):
                others.append(open_copy("", staged, stack))
        try:
            source = _open_stored(
                parity_file, others, stack, lock=lock, memory=memory, from_disk=from_disk
            )
            if isinstance(source, VolumeSource):
                joined = [volume.source for volume in source.volumes]
                others = [copy for copy in others if copy.counterpart(None) not in joined]
                if unrescued is not None:
                    raise UsageError("a mapfile describes one file, so it cannot go with volumes")
            if from_disk:
                source.drop_cache()
            reader = SpanReader(source, others, rereads=rereads, data_size=data_size)
            if unrescued is not None and reader.header.geometry.holds_data:
                reader.source.unrescued = unrescued
            yield NativeSet(reader), others
        except (FormatError, PluginError) as error:
            message = f"{printable(name)}: {error}"
            raise type(error)(message) from error


def open_copy(name: str, copy: Endpoint, stack: contextlib.ExitStack) -> Copy:
    """Open another copy: a folder, a file, a stream, or the volumes that go by this name."""
    if is_path(copy):
        path = name_of(copy)
        if system.path.isdir(path):
            return Copy.of_folder(name)
        if not system.path.exists(path):
            volumes = _open_stored(copy, [], stack, lock=False, memory=None)
            return Copy.of_file(name, volumes)
    source = stack.enter_context(open_input(copy))
    return Copy.of_file(name, source)


def _open_stored(
    endpoint: Endpoint,
    copies: Sequence[Copy],
    stack: contextlib.ExitStack,
    *,
    lock: bool,
    memory: Memory | None,
    from_disk: bool = False,
) -> Source:
    """Open a file or a stream. If it is a volume, or the name of some, join all of those."""

    def opened(each: Endpoint) -> Source:
        if from_disk:
            drop_cache(each)
        if lock:
            return stack.enter_context(open_locked(name_of(each)))
        return stack.enter_context(open_input(each, memory=memory))

    name = name_of(endpoint)
    on_disk = is_path(endpoint)
    named = None
    if not on_disk or system.path.lexists(name):
        named = opened(endpoint)
    whole = name
    if on_disk and (named or not volume_paths(name)):
        whole = without_number(name)
    if named and whole == name and not label_of(named):
        return named
    paths = []
    if on_disk:
        paths = [path for path in volume_paths(whole) if path != name]
    system.allow_open_files(len(paths))
    own = [opened(path) for path in paths]

    def others() -> Iterator[Source]:
        if on_disk:
            yield from map(opened, volume_paths(whole, STEPPED_ASIDE))
        for copy in copies:
            yield from copy.all_files()

    volumes = join_volumes(whole, named, own, others)
    return volumes or named or opened(endpoint)


def require_no_writer(parity_set: NativeSet) -> None:
    """Raise StorageError if another run is writing the parity file, or has since it was opened.

    A reader takes no lock, because a check that lasts for a day must not stop the nightly update.
    """
    whole = parity_set.source
    files = [whole]
    if isinstance(whole, VolumeSource):
        files = [volume.source for volume in whole.volumes]
    if any(map(_is_being_written, files)):
        raise StorageError(
            f"another eccfile has been working on {printable(whole.name)}, so what this run has "
            "found may be no damage; run this again when the other is done"
        )


def _is_being_written(file: Source) -> bool:
    if not (file.stat and file.stat.is_file):
        return False
    try:
        now = FileStat.of(system.stat_of(file.name))
    except OSError:
        return True
    if not file.stat.untouched(now):
        return True
    return system.is_locked(file.name)
