"""Finds the volumes that belong together, by their labels and whatever their names are."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import pairwise

import numpy as np

from eccfile.blocks.positions import offset_of, phase_of
from eccfile.errors import FormatError
from eccfile.parity.native.format.chain import end_position
from eccfile.parity.native.format.header import Header
from eccfile.parity.native.reader import is_plausible
from eccfile.parity.native.signature_scan import find_records
from eccfile.parity.native.volumes.names import staged_path, volume_path
from eccfile.parity.native.volumes.shares import (
    LABEL_SIZE,
    VOLUME_MAGIC,
    Cutting,
    Label,
    shares_of,
    unpack_label,
)
from eccfile.parity.native.volumes.source import Volume, VolumeSource
from eccfile.platform import system
from eccfile.storage.sources import Absent, Source, Window
from eccfile.storage.tree import file_at


def label_of(source: Source) -> Label | None:
    """Read the first or the last label of a volume. Returns None for any other file."""
    source.reach(LABEL_SIZE)
    places = [0]
    if source.final_size is not None:
        places.append(source.size - LABEL_SIZE)
    for at in places:
        if label := _label_at(source, at):
            return label
    return None


def _label_at(source: Source, offset: int) -> Label | None:
    return unpack_label(source.read(offset, LABEL_SIZE))


def join_volumes(
    name: str, named: Source | None, own: Sequence[Source], others: Callable[[], Iterable[Source]]
) -> VolumeSource | None:
    """Join the volumes of the set that is called `name`. Returns None if no file has a label.

    `own` are the files with its numbered names, and `named` is the one that the user gave, if any.
    `others` gives more files to look into. It is called only if volumes are missing.
    """
    given = [named] if named else []
    labels = {}
    for source in [*given, *own]:
        if label := label_of(source):
            labels[source] = label
    if not labels:
        return None
    cutting = _choose(name, named, labels)
    found: dict[int, Volume] = {}
    headers: dict[int, Header] = {}

    def add(source: Source, number: int, *, own: bool = False, staged: bool = False) -> None:
        source.reach(None)
        starts: dict[int, int] = {}
        for label, start in _labels_in(source, cutting):
            headers.setdefault(label.header.number, label.header)
            starts.setdefault(label.header.number, start)
        found[number] = Volume(source, starts, own=own, staged=staged)

    def is_still_missing(label: Label) -> bool:
        return label.cutting == cutting and label.volume not in found

    if named and named in labels:
        for number, part in _split(named, cutting).items():
            add(part, number)
    for source, label in labels.items():
        if is_still_missing(label):
            add(source, label.volume, own=source.stat is not None)
    for number, source in _staged(name, cutting).items():
        if number not in found:
            add(source, number, staged=True)
    if len(found) < cutting.count:
        for source in others():
            label = label_of(source)
            if label and is_still_missing(label):
                add(source, label.volume)
    # A file that has lost both of its labels goes by its name.
    unlabelled = {}
    for source in [*own, *given]:
        if source not in labels:
            unlabelled[source.name] = source
    missing = set(range(cutting.count)) - found.keys()
    for number in missing:
        path = volume_path(name, number)
        if stand_in := unlabelled.get(path):
            add(stand_in, number, own=True)
        else:
            found[number] = Volume(Absent(path))
    volumes = [found[number] for number in range(cutting.count)]
    return VolumeSource(name, cutting, volumes, _usable_headers(headers, volumes))


def _usable_headers(headers: dict[int, Header], volumes: Sequence[Volume]) -> list[Header]:
    """List the plausible headers in order. Raises FormatError if none is, or if spans overlap."""
    present = sum(volume.source.size for volume in volumes)
    # All volumes but one may be missing.
    most_bytes = present * len(volumes)
    in_order = [headers[number] for number in sorted(headers)]
    usable = [header for header in in_order if is_plausible(header, most_bytes)]
    overlap = False
    for header, later in pairwise(usable):
        overlap |= end_position(header) > later.position
    if not usable or overlap:
        raise FormatError("its volumes describe a layout that is impossible for their size")
    return usable


def holds_several_volumes(file: Source) -> bool:
    label = label_of(file)
    return bool(label and _split(file, label.cutting))


def _split(joined: Source, cutting: Cutting) -> dict[int, Source]:
    """Take apart volumes that were joined into one file, as with `cat`. One alone gives nothing."""
    joined.reach(None)
    first = _label_at(joined, 0)
    last = _label_at(joined, joined.size - LABEL_SIZE)
    if first and last and first.volume == last.volume:
        return {}
    starts: dict[int, int] = {}
    for label, start in _search(joined, cutting, 0):
        earliest = starts.get(label.volume, joined.size)
        start_in_file = max(0, start)
        starts[label.volume] = min(start_in_file, earliest)
    if len(starts) < 2:
        return {}
    # Each volume stops where the next one starts.
    edges = set(starts.values())
    edges.add(joined.size)
    stops = dict(pairwise(sorted(edges)))
    volumes: dict[int, Source] = {}
    for number, start in starts.items():
        volumes[number] = Window(joined, start, stops[start])
    return volumes


def _choose(name: str, named: Source | None, labels: dict[Source, Label]) -> Cutting:
    """Choose among the volumes of several versions, as an interrupted run leaves them."""
    volumes = {(label.cutting, label.volume) for label in labels.values()}
    counts = Counter(cutting for cutting, _ in volumes)
    staged = {}
    if len(counts) > 1:
        staged = {cutting: len(_staged(name, cutting)) for cutting in counts}
    if named in labels and not any(staged.values()):
        return labels[named].cutting

    def worth(source: Source) -> tuple[float, int]:
        cutting = labels[source].cutting
        present = counts[cutting] + staged.get(cutting, 0)
        mtime_ns = source.stat.mtime_ns if source.stat else 0
        return present / cutting.count, mtime_ns

    best = max(labels, key=worth)
    return labels[best].cutting


def _staged(name: str, cutting: Cutting) -> dict[int, Source]:
    """Find the volumes that an interrupted run has left under hidden names, by their numbers."""
    files: dict[int, Source] = {}
    for number in range(cutting.count):
        path = staged_path(name, number, cutting.identity)
        if not system.path.lexists(path.path):
            continue
        if file := file_at(path):
            files[number] = file
    return files


def _labels_in(source: Source, cutting: Cutting) -> Iterator[tuple[Label, int]]:
    """Yield labels with the start of their share. The file is searched where their chain breaks."""
    at = 0
    latest = 0
    while label := _label_at(source, at):
        if label.cutting != cutting or label.at_end:
            break
        yield label, at
        if label.header.last:
            return
        latest = at
        at += _length_of(label)
    yield from _search(source, cutting, latest)


def _length_of(label: Label) -> int:
    shares = shares_of(label.header.geometry, label.cutting.count)
    return int(shares.lengths[label.volume])


def _search(source: Source, cutting: Cutting, start: int) -> Iterator[tuple[Label, int]]:
    """Search for labels from `start` on, and yield each with the start of its share."""
    rest = np.array([[start, source.size]])
    for positions, records in find_records(source, rest, VOLUME_MAGIC, LABEL_SIZE):
        for position, record in zip(positions.tolist(), records, strict=True):
            if phase_of(position):
                continue
            label = unpack_label(record)
            if label is None or label.cutting != cutting:
                continue
            share_start = offset_of(position)
            if label.at_end:
                share_start -= _length_of(label) - LABEL_SIZE
            yield label, share_start
