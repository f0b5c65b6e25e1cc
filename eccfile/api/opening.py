"""Opens a container or sidecar, with its data and with the other copies that may help."""

import contextlib
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

from eccfile.arrays import Integers
from eccfile.errors import FormatError, PluginError, UsageError
from eccfile.memory import Memory
from eccfile.platform import system
from eccfile.sets.base import ParitySet
from eccfile.sets.copies import Copy
from eccfile.sets.naming import NO_SIDECAR_ADVICE, Pair
from eccfile.sets.native.parity_set import NativeSet
from eccfile.sets.native.reader import NotAnEccfileError, SpanReader
from eccfile.sets.native.volume_search import join_volumes, label_of
from eccfile.sets.native.volume_source import VolumeSource
from eccfile.sets.par2.finding import index_of, related_paths
from eccfile.sets.volume_names import STEPPED_ASIDE, volume_paths, without_number
from eccfile.storage.endpoints import Endpoint, PathName, is_path, name_of, open_input, open_locked
from eccfile.storage.mapfile import read_mapfile
from eccfile.storage.paths import STAGED, SafePath
from eccfile.storage.sources import Source
from eccfile.text import printable
from eccfile.verification.files import ProtectedFiles, list_files
from eccfile.verification.part import Part
from eccfile.work import Work

if TYPE_CHECKING:
    from eccfile.sets.par2.parity_set import Par2Set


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
        others = [_open_copy(name_of(copy), copy, stack) for copy in copies]
        if is_path(parity_file) and system.path.isfile(
            staged := SafePath.of(name).scratch(STAGED).path
        ):
            others.append(_open_copy("", staged, stack))
        try:
            source = _open_stored(parity_file, others, stack, lock, memory)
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
            raise type(error)(f"{printable(name)}: {error}") from error


def _open_copy(name: str, copy: Endpoint, stack: contextlib.ExitStack) -> Copy:
    if is_path(copy) and system.path.isdir(name_of(copy)):
        return Copy.of_folder(name)
    if is_path(copy) and not system.path.exists(name_of(copy)):
        return Copy.of_file(name, _open_stored(copy, [], stack, lock=False, memory=None))
    return Copy.of_file(name, stack.enter_context(open_input(copy)))


def _open_stored(
    endpoint: Endpoint,
    copies: Sequence[Copy],
    stack: contextlib.ExitStack,
    lock: bool,
    memory: Memory | None,
) -> Source:
    """Open a file or a stream. If it is a volume, or the name of some, join all of those."""

    def opened(each: Endpoint) -> Source:
        return stack.enter_context(
            open_locked(name_of(each)) if lock else open_input(each, memory=memory)
        )

    name, on_disk = name_of(endpoint), is_path(endpoint)
    named = opened(endpoint) if not on_disk or system.path.lexists(name) else None
    whole = without_number(name) if on_disk and (named or not volume_paths(name)) else name
    if named and whole == name and not label_of(named):
        return named
    paths = [path for path in (volume_paths(whole) if on_disk else ()) if path != name]
    system.allow_open_files(len(paths))
    own = [opened(path) for path in paths]

    def others() -> Iterator[Source]:
        yield from map(opened, volume_paths(whole, STEPPED_ASIDE) if on_disk else ())
        yield from (file for copy in copies for file in copy.all_files())

    volumes = join_volumes(whole, named, own, others)
    return volumes or named or opened(endpoint)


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
def open_any(
    paired: Pair,
    work: Work,
    copies: Sequence[Endpoint] = (),
    mapfile: PathName | None = None,
    *,
    lock: bool = False,
    offline: bool = False,
) -> Iterator[tuple[ParitySet, ProtectedFiles]]:
    """Do as `open_pair` does, for a PAR2 set too."""
    if not paired.par2:
        with open_pair(paired, work.memory, copies, mapfile, lock=lock, offline=offline) as opened:
            yield opened
        return
    if mapfile is not None or offline:
        raise UsageError(
            "--mapfile and --parity-only do not go with a PAR2 set; try `eccfile info`"
        )
    with open_par2(paired, work, copies, lock=lock) as (par2, others):
        path = paired.data_path if paired.named else name_of(paired.parity_file)
        yield par2, ProtectedFiles(path, others, par2.tree)


@contextlib.contextmanager
def open_par2(
    paired: Pair, work: Work, copies: Sequence[Endpoint] = (), *, lock: bool = False
) -> Iterator[tuple["Par2Set", list[Copy]]]:
    from eccfile.sets.par2.parity_set import Par2Set

    name, folder = name_of(paired.parity_file), paired.data or ""
    if system.path.isfile(folder):
        raise UsageError("with a PAR2 set as --parity, name the folder that holds its files")
    with contextlib.ExitStack() as stack:
        paths = related_paths(name)
        system.allow_open_files(len(paths))
        files = [stack.enter_context((open_locked if lock else open_input)(path)) for path in paths]
        files.sort(key=lambda file: file.name != name)
        others = [_open_copy(name_of(copy), copy, stack) for copy in copies]
        for file in files:
            file.drop_cache()
        try:
            yield Par2Set(index_of(name), files, folder, others, work), others
        except FormatError as error:
            raise FormatError(f"{printable(name)}: {error}") from error


@contextlib.contextmanager
def open_pair(
    paired: Pair,
    memory: Memory,
    copies: Sequence[Endpoint] = (),
    mapfile: PathName | None = None,
    *,
    lock: bool = False,
    offline: bool = False,
    included: Sequence[str] = (),
) -> Iterator[tuple[NativeSet, ProtectedFiles]]:
    """Open a container, or a sidecar and its data. The mapfile describes whichever has the data.

    A run that may write to them sets `lock`. If the data is `offline`, it is not looked at.
    `included` are stored excludes that no longer count.
    """
    name = name_of(paired.parity_file)
    unrescued = None if mapfile is None else read_mapfile(mapfile)
    has_data = paired.data_path != name
    size = (
        system.path.getsize(paired.data_path)
        if has_data and system.path.isfile(paired.data_path)
        else 0
    )
    opening = open_parity_set(
        paired.parity_file,
        copies,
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
            advice = f"and it has no sidecar beside it; {NO_SIDECAR_ADVICE}"
            raise FormatError(f"{error}, {advice}") from error
        if offline and not parity_set.holds_data:
            yield parity_set, ProtectedFiles(parity_set.source.name, others, offline=True)
            return
        _, data, part, *_ = paired.fitted_to(parity_set)
        if unrescued is not None and parity_set.is_folder:
            raise UsageError("a mapfile describes one file, so it cannot go with a folder")
        if data is None:
            yield parity_set, ProtectedFiles(name, others)
        else:
            yield parity_set, list_files(parity_set, data, Part(part), others, unrescued, included)
