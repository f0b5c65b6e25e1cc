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
# The offset of such an extent is the index of the header times this, plus the number of the copy.
_COPIES = 128
# This offset lies past the end of any volume.
_FAR_END = 1 << 60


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
    """Reads volumes as one file. What a volume lacks reads as zeros, and is known to be dead."""

    def __init__(
        self, name: str, cutting: Cutting, volumes: Sequence[Volume], headers: Sequence[Header]
    ) -> None:
        size = max(map(end_position, headers))
        super().__init__(name, size)
        self.cutting = cutting
        self.volumes = volumes
        self.headers = headers
        geometries = (header.geometry for header in headers)
        self.sizes = volume_sizes(geometries, cutting.count)
        stats = (volume.source.stat for volume in volumes)
        self.stat = next(filter(None, stats), None)
        columns = _extents_of(cutting, volumes, headers).T.copy()
        self._starts, self._lengths, self._volumes, self._offsets = columns
        lacking = []
        for number, volume in enumerate(volumes):
            past_its_end = np.array([[volume.source.size, _FAR_END]])
            lacking.append(self._in_the_whole(number, past_its_end))
        self.unrescued = ranges.merged(*lacking)

    @property
    def missing(self) -> list[str]:
        sources = (volume.source for volume in self.volumes)
        return [source.name for source in sources if isinstance(source, Absent)]

    def not_as_written(self) -> set[int]:
        """Find the volumes that are gone or unreadable, or have a wrong size, label or padding."""
        sizes_now = np.array([volume.source.size for volume in self.volumes])
        sound = sizes_now == self.sizes
        starts = np.zeros(self.cutting.count, np.int64)
        for header in self.headers:
            for number in np.flatnonzero(sound).tolist():
                file = self.volumes[number].source
                share_start = starts[number]
                for at, data in framing(self.cutting, number, header):
                    stored = file.read(share_start + at, len(data))
                    sound[number] &= np.array_equal(stored, data)
            starts += shares_of(header.geometry, self.cutting.count).lengths
        for number, volume in enumerate(self.volumes):
            if volume.staged or len(volume.source.unreadable):
                sound[number] = False
        return set(np.flatnonzero(~sound).tolist())

    def volumes_at(self, offsets: Integers) -> set[int]:
        """Find the numbers of the volumes that hold these bytes of the container or sidecar."""
        extents = self._extents_at(offsets)
        stops = self._starts[extents] + self._lengths[extents]
        holding = extents[offsets < stops]
        numbers = np.unique(self._volumes[holding])
        return set(numbers.tolist()) - {_HEADER}

    def _extents_at(self, offsets: Integers) -> Integers:
        """For each offset, find the last extent that starts at or before it, or else -1."""
        return np.searchsorted(self._starts, offsets, "right") - 1

    def drop_cache(self) -> None:
        for volume in self.volumes:
            volume.source.drop_cache()

    def _read_into(self, out: Bytes, offset: int) -> int:
        out[:] = 0
        stop = offset + len(out)
        bounds = np.searchsorted(self._starts, [offset + 1, stop])
        first, last = bounds.tolist()
        for extent in range(max(first - 1, 0), last):
            start = int(self._starts[extent])
            low = max(start, offset)
            length = int(self._lengths[extent])
            high = min(start + length, stop)
            if low < high:
                part = slice(low - offset, high - offset)
                out[part] = self._read_extent(extent, skip=low - start, length=high - low)
        return len(out)

    def _read_extent(self, extent: int, skip: int, length: int) -> Bytes:
        number = int(self._volumes[extent])
        offset = int(self._offsets[extent])
        if number == _HEADER:
            index, copy = divmod(offset, _COPIES)
            packed = self.headers[index].pack(copy)
            return packed[skip : skip + length]
        file = self.volumes[number].source
        data = file.read(offset + skip, length)
        self._note_failures(number)
        return data

    def _gather_quickly(
        self, out: Bytes, targets: Integers, offsets: Integers, lengths: Integers
    ) -> int:
        extents = self._extents_at(offsets).clip(min=0)
        skips = offsets - self._starts[extents]
        numbers = self._volumes[extents]
        # A simple range lies within one extent of one volume.
        simple = (skips >= 0) & (numbers != _HEADER)
        simple &= skips + lengths <= self._lengths[extents]
        for number in set(numbers[simple].tolist()):
            some = simple & (numbers == number)
            own_extents = extents[some]
            places = self._offsets[own_extents] + skips[some]
            file = self.volumes[number].source
            file.gather(out, targets[some], places, lengths[some])
            self._note_failures(number)
        for index in np.flatnonzero(~simple).tolist():
            start = targets[index]
            target = out[start : start + lengths[index]]
            self._read_into(target, int(offsets[index]))
        return len(targets)

    def _note_failures(self, number: int) -> None:
        failed = self.volumes[number].source.unreadable
        if len(failed):
            self.note_unreadable(self._in_the_whole(number, failed))

    def _in_the_whole(self, number: int, parts: Integers) -> Integers:
        """Turn ranges of one volume into those of the container or sidecar."""
        own = self._volumes == number
        found = [ranges.NONE]
        offsets = self._offsets[own, None]
        stops = offsets + self._lengths[own, None]
        shifts = self._starts[own, None] - offsets
        for part in parts.tolist():
            in_extents = np.clip(part, offsets, stops)
            found.append(in_extents + shifts)
        return ranges.merged(*found)


def _extents_of(cutting: Cutting, volumes: Sequence[Volume], headers: Sequence[Header]) -> Integers:
    """Make rows of (offset in the whole, length, volume, offset in that volume), in order."""
    rows = []
    share_starts = np.zeros(cutting.count, np.int64)
    for index, header in enumerate(headers):
        shares = shares_of(header.geometry, cutting.count)
        for number, volume in enumerate(volumes):
            if header.number in volume.starts:
                share_starts[number] = volume.starts[header.number]
        extents = shares.extents.copy()
        # These are views of the columns, so the sums below change the rows.
        in_whole, _, numbers, in_volume = extents.T
        in_whole += header.position
        in_volume += share_starts[numbers]
        rows.append(extents)
        share_starts += shares.lengths
        copies = []
        for copy, island in enumerate(header.geometry.islands):
            start = header.position + island.header_at
            offset = index * _COPIES + copy
            copies.append((start, HEADER_SIZE, _HEADER, offset))
        rows.append(np.array(copies, np.int64))
    table = np.concatenate(rows)
    return table[np.argsort(table[:, 0])]


def framing(cutting: Cutting, volume: int, header: Header) -> list[tuple[int, Bytes]]:
    """Make the labels and the padding of one share, as (offset in the share, bytes)."""
    extents, lengths = shares_of(header.geometry, cutting.count)
    is_own = extents[:, 2] == volume
    _, sizes, _, offsets = extents[is_own].T
    end = int(lengths[volume]) - LABEL_SIZE
    stops = offsets + sizes
    used = ranges.merged(np.stack([offsets, stops], axis=1))
    padding = ranges.gaps(used, LABEL_SIZE, end).tolist()
    first_label = Label(cutting, volume, header, at_end=False)
    last_label = Label(cutting, volume, header, at_end=True)
    parts = [(0, first_label.pack())]
    for start, stop in padding:
        zeros = np.zeros(stop - start, np.uint8)
        parts.append((start, zeros))
    parts.append((end, last_label.pack()))
    return parts
