"""Reads a set of volumes as the one container or sidecar that they were cut from."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from eccfile import ranges
from eccfile.arrays import Bytes, Integers
from eccfile.parity.native.format.chain import end_position
from eccfile.parity.native.format.geometry import HEADER_SIZE
from eccfile.parity.native.format.header import Header
from eccfile.parity.native.volumes.shares import LABEL_SIZE, Cutting, Label, shares_of, volume_sizes
from eccfile.storage.sources import Absent, Source, Window

# An extent of this volume is a copy of a header, which is made when it is read.
_HEADER = -1
_COPIES = 128


class Volume(NamedTuple):
    source: Source
    #: Where the share of each span starts, by the span's number, as far as labels show that.
    starts: Mapping[int, int] = {}
    #: A repair may write to it. One that `--from` names is only read.
    own: bool = False
    #: An interrupted run has left it under a hidden name.
    staged: bool = False

    @property
    def is_joined(self) -> bool:
        """Whether it lies in one file with others."""
        return isinstance(self.source, Window)


class VolumeSource(Source):
    """What a volume lacks reads as zeros, and is known to be dead."""

    def __init__(
        self, name: str, cutting: Cutting, volumes: Sequence[Volume], headers: Sequence[Header]
    ) -> None:
        super().__init__(name, max(map(end_position, headers)))
        self.cutting = cutting
        self.volumes = volumes
        self.headers = headers
        self.sizes = volume_sizes((header.geometry for header in headers), cutting.count)
        self.stat = next(filter(None, (each.source.stat for each in volumes)), None)
        rows = []
        starts = np.zeros(cutting.count, np.int64)
        for index, header in enumerate(headers):
            shares = shares_of(header.geometry, cutting.count)
            for number, volume in enumerate(volumes):
                starts[number] = volume.starts.get(header.number, starts[number])
            rows.append(extents := shares.extents + np.array([header.position, 0, 0, 0]))
            extents[:, 3] += starts[extents[:, 2]]
            starts += shares.lengths
            copies = [
                (header.position + island.header_at, HEADER_SIZE, _HEADER, index * _COPIES + copy)
                for copy, island in enumerate(header.geometry.islands)
            ]
            rows.append(np.array(copies, np.int64))
        table = np.concatenate(rows)
        self._starts, self._lengths, self._volumes, self._offsets = table[
            np.argsort(table[:, 0])
        ].T.copy()
        self.unrescued = ranges.merged(
            *(
                self._in_the_whole(number, np.array([[volume.source.size, 1 << 60]]))
                for number, volume in enumerate(volumes)
            )
        )

    @property
    def missing(self) -> list[str]:
        return [each.source.name for each in self.volumes if isinstance(each.source, Absent)]

    def not_as_written(self) -> set[int]:
        """Find the volumes that are gone or unreadable, or have a wrong size, label or padding."""
        sound = np.array([each.source.size for each in self.volumes]) == self.sizes
        starts = np.zeros(self.cutting.count, np.int64)
        for header in self.headers:
            for number in np.flatnonzero(sound).tolist():
                file = self.volumes[number].source
                for at, data in framing(self.cutting, number, header):
                    sound[number] &= np.array_equal(file.read(starts[number] + at, len(data)), data)
            starts += shares_of(header.geometry, self.cutting.count).lengths
        for number, volume in enumerate(self.volumes):
            if volume.staged or len(volume.source.unreadable):
                sound[number] = False
        return set(np.flatnonzero(~sound).tolist())

    def volumes_at(self, offsets: Integers) -> set[int]:
        """The numbers of the volumes that hold these bytes of the container or sidecar."""
        extents = np.searchsorted(self._starts, offsets, "right") - 1
        is_inside = offsets < self._starts[extents] + self._lengths[extents]
        return set(np.unique(self._volumes[extents[is_inside]]).tolist()) - {_HEADER}

    def drop_cache(self) -> None:
        for volume in self.volumes:
            volume.source.drop_cache()

    def _read_into(self, out: Bytes, offset: int) -> int:
        out[:], stop = 0, offset + len(out)
        first, last = np.searchsorted(self._starts, [offset + 1, stop]).tolist()
        for extent in range(max(first - 1, 0), last):
            start = int(self._starts[extent])
            low = max(start, offset)
            high = min(start + int(self._lengths[extent]), stop)
            if low < high:
                out[low - offset : high - offset] = self._read_extent(
                    extent, low - start, high - low
                )
        return len(out)

    def _read_extent(self, extent: int, skip: int, length: int) -> Bytes:
        number = int(self._volumes[extent])
        offset = int(self._offsets[extent])
        if number == _HEADER:
            return self.headers[offset // _COPIES].pack(offset % _COPIES)[skip : skip + length]
        data = self.volumes[number].source.read(offset + skip, length)
        self._note_failures(number)
        return data

    def _gather_quickly(
        self, out: Bytes, targets: Integers, offsets: Integers, lengths: Integers
    ) -> int:
        extents = (np.searchsorted(self._starts, offsets, "right") - 1).clip(min=0)
        skips = offsets - self._starts[extents]
        numbers = self._volumes[extents]
        simple = (skips >= 0) & (skips + lengths <= self._lengths[extents]) & (numbers != _HEADER)
        for number in set(numbers[simple].tolist()):
            some = simple & (numbers == number)
            places = self._offsets[extents[some]] + skips[some]
            self.volumes[number].source.gather(out, targets[some], places, lengths[some])
            self._note_failures(number)
        for i in np.flatnonzero(~simple).tolist():
            self._read_into(out[targets[i] : targets[i] + lengths[i]], int(offsets[i]))
        return len(targets)

    def _note_failures(self, number: int) -> None:
        if len(failed := self.volumes[number].source.unreadable):
            self.note_unreadable(self._in_the_whole(number, failed))

    def _in_the_whole(self, number: int, parts: Integers) -> Integers:
        """Turn ranges of one volume into those of the container or sidecar."""
        own = self._volumes == number
        found = [ranges.NONE]
        offsets = self._offsets[own]
        stops = self._offsets[own] + self._lengths[own]
        for part in parts.tolist():
            clipped = np.clip(part, offsets[:, None], stops[:, None])
            found.append(clipped + (self._starts[own] - offsets)[:, None])
        return ranges.merged(*found)


def framing(cutting: Cutting, volume: int, header: Header) -> list[tuple[int, Bytes]]:
    """The labels and the padding of one share, as (offset in the share, bytes)."""
    extents, lengths = shares_of(header.geometry, cutting.count)
    _, sizes, _, offsets = extents[extents[:, 2] == volume].T
    end = int(lengths[volume]) - LABEL_SIZE
    used = np.stack([offsets, offsets + sizes], axis=1)
    padding = ranges.gaps(ranges.merged(used), LABEL_SIZE, end).tolist()
    return [
        (0, Label(cutting, volume, header, at_end=False).pack()),
        *((start, np.zeros(stop - start, np.uint8)) for start, stop in padding),
        (end, Label(cutting, volume, header, at_end=True).pack()),
    ]
