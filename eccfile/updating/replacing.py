"""Puts a new sidecar in the place of an old one. Either may be in volumes."""

import contextlib
import stat

from eccfile.parity.native.parity_set import NativeSet
from eccfile.parity.native.volumes.output import NewVolumes, files_written, stored_files
from eccfile.parity.native.volumes.shares import Cutting
from eccfile.parity.native.volumes.source import VolumeSource
from eccfile.platform import system
from eccfile.remembering.log import RunLog
from eccfile.storage.audience import Audience
from eccfile.storage.identity import identity
from eccfile.storage.outputs import NewFile, Output
from eccfile.storage.paths import SafePath
from eccfile.storage.sources import FileStat


def new_sidecar(old: NativeSet, cutting: Cutting | None, audience: Audience) -> Output:
    """Open the output for a whole new sidecar, which is no more readable than the old one."""
    source = old.source
    if old.stat:
        old_mode = stat.S_IMODE(old.stat.mode)
        audience = audience._replace(mode=audience.mode & old_mode)
    if cutting is None:
        return NewFile(SafePath.of(source.name), replace=True, audience=audience)
    replaced = [source.name]
    if isinstance(source, VolumeSource):
        names = []
        for volume in source.volumes:
            if volume.own or volume.staged or volume.is_joined:
                names.append(volume.source.name)
        replaced = list(dict.fromkeys(names))  # Volumes that were joined have one name.
    return NewVolumes(source.name, cutting, replaced, replace=True, audience=audience)


def replace_sidecar(out: Output, name: str, size: int, audience: Audience, log: RunLog) -> None:
    """Commit `out` as the sidecar of this name. It gets the owner and the lock of the old one."""
    new = files_written(out)
    old = out.replaced if isinstance(out, NewVolumes) else stored_files(name)
    for path, file in new.items():
        predecessor = path if path in old else old[0]
        system.copy_ownership(SafePath.of(predecessor).path, file.descriptor)
        mode = system.fstat(file.descriptor).st_mode
        allowed_mode = audience.mode & mode
        file.limit_to(Audience(allowed_mode, audience.group))
        log.keep_locked(file.descriptor)
    try:
        out.commit(size)
    finally:
        in_place = (_has_its_name(path, file) for path, file in new.items())
        log.has_replaced_sidecar = any(in_place)
    if isinstance(out, NewFile):
        for path in old:
            if path != name:
                SafePath.at(path).remove()


def _has_its_name(path: str, file: NewFile) -> bool:
    """Tell whether the path leads to this new file by now."""
    with contextlib.suppress(OSError):
        named = FileStat.of(system.stat_of(path))
        written = FileStat.of(system.fstat(file.descriptor))
        return identity(path, named) == identity(path, written)
    return False
