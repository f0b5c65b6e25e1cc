"""Writes again those volumes that are missing or damaged, and leaves the others untouched."""

from collections.abc import Container

import numpy as np

from eccfile import ranges
from eccfile.arrays import Bytes
from eccfile.errors import StorageError
from eccfile.parity.native.volumes.names import volume_path
from eccfile.parity.native.volumes.output import VolumeOutput
from eccfile.parity.native.volumes.source import Volume, VolumeSource
from eccfile.platform import system
from eccfile.storage.audience import Audience, audience_of
from eccfile.storage.outputs import NewFile, Output
from eccfile.storage.paths import SafePath
from eccfile.storage.replacement import BACKUP_SUFFIX, StagedFile, backup_name, install
from eccfile.text import printable
from eccfile.work import CHUNK_SIZE


class RepairedVolumes(VolumeOutput):
    """Takes the whole container or sidecar, and compares each volume with its share of that."""

    def __init__(self, source: VolumeSource) -> None:
        if any(volume.is_joined for volume in source.volumes):
            raise StorageError(
                f"{printable(source.name)} holds volumes that were joined, so it is left as it is; "
                "write a repaired file with -o"
            )
        system.allow_open_files(3 * source.cutting.count)
        audience = audience_of(source)
        taken = {each.source.name for each in source.volumes if each.own}
        self._volumes = []
        self.written = list[str]()
        self.backups = list[str]()
        for number, volume in enumerate(source.volumes):
            path = volume.source.name
            if not volume.own:
                path = _free_path(source.name, number, taken)
            taken.add(path)
            output = _VolumeIfDifferent(volume, SafePath.of(path), audience)
            self._volumes.append(output)
        super().__init__(source.name, source.cutting, self._volumes)

    def commit(self, size: int) -> None:
        super().commit(size)
        for volume in self._volumes:
            if volume.is_written:
                self.written.append(volume.name)
            if volume.backup:
                self.backups.append(volume.backup.path)


def _free_path(name: str, number: int, taken: Container[str]) -> str:
    """Choose the usual name of a volume, or else the first numbered name that is free."""
    # Volumes may have one another's names, so the usual name is not always free.
    usual = volume_path(name, number)
    if usual not in taken:
        return usual
    other = 0
    while volume_path(name, other) in taken:
        other += 1
    return volume_path(name, other)


class _VolumeIfDifferent(Output):
    """Writes a volume only if it differs. The new file is started at the first wrong byte."""

    seekable = True

    def __init__(self, volume: Volume, path: SafePath, audience: Audience) -> None:
        self.name = path.path
        self._volume = volume
        self._path = path
        self._audience = audience
        self._same: list[tuple[int, int]] = []
        self._new: NewFile | None = None
        self.backup: SafePath | None = None

    @property
    def is_written(self) -> bool:
        return self._new is not None

    def write(self, offset: int, data: Bytes) -> None:
        old = self._volume.source
        size = len(data)
        if not self.is_written and np.array_equal(old.read(offset, size), data):
            self._same.append((offset, offset + size))
        else:
            self._start().write(offset, data)

    def commit(self, size: int) -> None:
        volume = self._volume
        old = self._volume.source
        path = self._path
        is_different = self.is_written or old.size != size
        if not (is_different or len(old.unreadable) or volume.staged):
            return
        new = self._start()
        if volume.own and old.stat:
            new.commit(size)
            # Without a label, or past its end, it may hold something of the user's.
            if old.size > size or not volume.starts:
                self.backup = backup_name(path, old.stat)
            install(path, old.stat, self.backup)
            return
        if system.path.lexists(path.path):
            self.backup = path.unused(BACKUP_SUFFIX)
            new.keep_replaced_as(self.backup.leaf)
        new.commit(size)
        if volume.staged:
            SafePath.of(old.name).remove()

    def close(self) -> None:
        if self._new:
            self._new.close()

    def _start(self) -> NewFile:
        """Return the new file. The first call makes it, and copies what was the same so far."""
        old = self._volume.source
        if not self._new:
            if self._volume.own and old.stat:
                self._new = StagedFile(self._path, old.stat, old.stat.mtime_ns)
            else:
                self._new = NewFile(self._path, replace=True, audience=self._audience)
            same = ranges.merged(self._same)
            for start, stop in ranges.cut(same, CHUNK_SIZE):
                self._new.write(start, old.read(start, stop - start))
        return self._new
