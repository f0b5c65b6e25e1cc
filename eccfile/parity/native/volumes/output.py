"""Writes a container or sidecar as volumes."""

import contextlib
import dataclasses
from bisect import bisect_right
from collections.abc import Iterator, Sequence

import numpy as np

from eccfile.arrays import Bytes, Integers
from eccfile.errors import OutputExistsError, UsageError
from eccfile.parity.native.format.geometry import Geometry
from eccfile.parity.native.format.header import Header
from eccfile.parity.native.volumes.names import (
    has_volumes,
    staged_path,
    volume_path,
    volume_paths,
    without_number,
)
from eccfile.parity.native.volumes.search import label_of
from eccfile.parity.native.volumes.shares import Cutting, may_be_lost, shares_of
from eccfile.parity.native.volumes.source import framing
from eccfile.platform import system
from eccfile.storage.audience import Audience
from eccfile.storage.endpoints import Endpoint, is_path, name_of, open_output, refuse_input
from eccfile.storage.outputs import NewFile, Output
from eccfile.storage.paths import SafePath
from eccfile.storage.tree import file_at
from eccfile.text import printable


class VolumeOutput(Output):
    """Deals what is written over an output for each volume. It must be told of each span first."""

    seekable = True

    def __init__(self, name: str, cutting: Cutting, outputs: Sequence[Output]) -> None:
        self.name = name
        self.cutting = cutting
        self._outputs = outputs
        #: The size of each volume so far.
        self.sizes: Integers = np.zeros(cutting.count, np.int64)
        # For each extent: its start in the whole, and its length, volume and offset in that.
        self._starts: list[int] = []
        self._extents: list[tuple[int, int, int]] = []
        self._share_starts: dict[int, Integers] = {}
        self._headers: list[Header] = []

    def begin_span(self, position: int, geometry: Geometry) -> None:
        """Give each volume its share of the span at this position, unless that is done already."""
        if position not in self._share_starts:
            extents, lengths = shares_of(geometry, self.cutting.count)
            share_starts = self.sizes
            for start, length, volume, offset in extents.tolist():
                at = int(share_starts[volume]) + offset
                self._starts.append(position + start)
                self._extents.append((length, volume, at))
            self._share_starts[position] = share_starts
            self.sizes = share_starts + lengths

    def add_header(self, header: Header) -> None:
        self.begin_span(header.position, header.geometry)
        if header not in self._headers[-1:]:
            self._headers.append(header)

    @property
    def may_be_lost(self) -> int:
        return may_be_lost(self._headers, self.cutting.count)

    def write(self, offset: int, data: Bytes) -> None:
        stop = offset + len(data)
        first = max(bisect_right(self._starts, offset) - 1, 0)
        after_last = bisect_right(self._starts, stop - 1)
        for extent in range(first, after_last):
            start = self._starts[extent]
            length, volume, at = self._extents[extent]
            low = max(start, offset)
            high = min(start + length, stop)
            if low < high:
                part = data[low - offset : high - offset]
                in_volume = at + low - start
                self._outputs[volume].write(in_volume, part)

    def write_labels(self) -> None:
        """Write the labels of all shares. They name the last span, so this comes after all else."""
        if not self.cutting.identity:
            identity = self._headers[-1].span_id
            self.cutting = dataclasses.replace(self.cutting, identity=identity)
        while self._share_starts:
            header = self._headers[len(self._share_starts) - 1]
            _, starts = self._share_starts.popitem()
            for volume, output in enumerate(self._outputs):
                share_start = int(starts[volume])
                for at, data in framing(self.cutting, volume, header):
                    output.write(share_start + at, data)

    def commit(self, size: int) -> None:
        """Commit each volume. The spans give their sizes, so that of the whole is not needed."""
        self.write_labels()
        own_sizes = self.sizes.tolist()
        for output, own_size in zip(self._outputs, own_sizes, strict=True):
            output.commit(own_size)

    def close(self) -> None:
        with contextlib.ExitStack() as stack:
            for output in self._outputs:
                stack.callback(output.close)


class NewVolumes(VolumeOutput):
    """Writes new volumes, so that a stopped run leaves all of the old ones or all of the new.

    Until all are whole, they wait under hidden names that readers know.
    """

    def __init__(
        self, name: str, cutting: Cutting, old: Sequence[str], *, replace: bool, audience: Audience
    ) -> None:
        #: The files of the old set. Those whose names are not used again are removed at the end.
        self.replaced = list(old)
        system.allow_open_files(3 * cutting.count)
        # Links are followed, because they are how volumes on several drives get their names.
        paths = map(SafePath.of, _numbered_paths(name, cutting))
        with contextlib.ExitStack() as stack:
            self.files = [
                stack.enter_context(NewFile(path, replace=replace, audience=audience))
                for path in paths
            ]
            stack.pop_all()
        super().__init__(name, cutting, self.files)

    def commit(self, size: int) -> None:
        self.write_labels()
        for number, file in enumerate(self.files):
            hidden = staged_path(self.name, number, self.cutting.identity)
            own_size = int(self.sizes[number])
            file.stage(own_size, hidden.leaf)
        with contextlib.ExitStack() as stack:
            for file in self.files:
                stack.enter_context(file.staying_staged())
            super().commit(size)
        # A reader could take what is left of the old set for the new one.
        new = set(_numbered_paths(self.name, self.cutting))
        for path in self.replaced:
            if path not in new:
                SafePath.at(path).remove()


def _can_name_a_file(path: str) -> bool:
    """Tell whether a path is that of a regular file, or is free to become one."""
    if system.path.exists(path) and not system.path.isfile(path):
        return False
    return bool(system.path.basename(path))


def _numbered_paths(name: str, cutting: Cutting) -> list[str]:
    return [volume_path(name, number) for number in range(cutting.count)]


def stored_files(name: str) -> list[str]:
    """List the files of the container or sidecar that has this name: itself, and any volumes."""
    paths = volume_paths(name) if has_volumes(name) else []
    stored = [name] if system.path.isfile(name) else []
    for path in paths:
        file = file_at(SafePath.of(path))
        if file and label_of(file):
            stored.append(path)
    return stored


def set_name(path: str) -> str:
    """Name the container or sidecar that a path is, or is a volume of."""
    whole = without_number(path)
    return whole if path in stored_files(whole) else path


def files_written(out: Output) -> dict[str, NewFile]:
    """List the new files of an output, by their names."""
    if isinstance(out, NewVolumes):
        paths = _numbered_paths(out.name, out.cutting)
        return dict(zip(paths, out.files, strict=True))
    return {out.name: out} if isinstance(out, NewFile) else {}


@contextlib.contextmanager
def open_parity_output(
    endpoint: Endpoint,
    cutting: Cutting | None,
    *,
    force: bool,
    audience: Audience,
    inputs: Sequence[Endpoint] = (),
) -> Iterator[Output]:
    """Open the output for a container or sidecar: in one piece, or as volumes."""
    if cutting is None:
        with open_output(endpoint, force=force, audience=audience, inputs=inputs) as out:
            yield out
        return
    name = name_of(endpoint)
    if not (is_path(endpoint) and _can_name_a_file(name)):
        raise UsageError("volumes are files, so give the name that they start with to -o")
    old = stored_files(name)
    for path in {*old, *_numbered_paths(name, cutting)}:
        refuse_input(path, inputs)
        is_live_link = system.path.islink(path) and system.path.exists(path)
        if is_live_link and path not in old:
            raise OutputExistsError(f"{printable(path)} is a link to another file; remove it first")
    if old and not force:
        raise OutputExistsError(
            f"{printable(old[0])} already exists; add -f to replace it, "
            "or name another output with -o"
        )
    with NewVolumes(name, cutting, old, replace=force, audience=audience) as volumes:
        yield volumes
