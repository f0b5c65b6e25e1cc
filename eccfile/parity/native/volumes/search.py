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
    """The first or the last label of a volume. Any other file has none."""
    source.reach(LABEL_SIZE)
    places = [0] if source.final_size is None else [0, source.size - LABEL_SIZE]
    return next(filter(None, (unpack_label(source.read(at, LABEL_SIZE)) for at in places)), None)


def join_volumes(
    name: str, named: Source | None, own: Sequence[Source], others: Callable[[], Iterable[Source]]
) -> VolumeSource | None:
    """Join the volumes of the set that is called `name`. Returns None if no file has a label.

    `own` are the files with its numbered names, and `named` is the one that the user gave, if any.
    `others` gives more files to look into. It is called only if volumes are missing.
    """
    labels = {
        source: label for source in filter(None, [named, *own]) if (label := label_of(source))
    }
    if not labels:
        return None
    cutting = _choose(name, named, labels)
    found: dict[int, Volume] = {}
    headers: dict[int, Header] = {}

    def add(source: Source, number: int, **kind: bool) -> None:
        source.reach(None)
        starts: dict[int, int] = {}
        for label, start in _labels_in(source, cutting):
            headers.setdefault(label.header.number, label.header)
            starts.setdefault(label.header.number, start)
        found[number] = Volume(source, starts, **kind)

    for number, part in _split(named, cutting).items() if named and named in labels else ():
        add(part, number)
    for source, label in labels.items():
        if label.cutting == cutting and label.volume not in found:
            add(source, label.volume, own=source.stat is not None)
    for number, source in _staged(name, cutting).items():
        if number not in found:
            add(source, number, staged=True)
    for source in others() if len(found) < cutting.count else ():
        if (label := label_of(source)) and label.cutting == cutting and label.volume not in found:
            add(source, label.volume)
    # A file that has lost both of its labels goes by its name.
    unlabelled = {
        source.name: source for source in [*own, named] if source and source not in labels
    }
    for number in set(range(cutting.count)) - found.keys():
        if stand_in := unlabelled.get(path := volume_path(name, number)):
            add(stand_in, number, own=True)
        else:
            found[number] = Volume(Absent(path))
    present = sum(volume.source.size for volume in found.values())
    usable = [
        headers[n] for n in sorted(headers) if is_plausible(headers[n], present * cutting.count)
    ]
    if not usable or any(end_position(a) > b.position for a, b in pairwise(usable)):
        raise FormatError("its volumes describe a layout that is impossible for their size")
    return VolumeSource(name, cutting, [found[n] for n in range(cutting.count)], usable)


def holds_several_volumes(file: Source) -> bool:
    label = label_of(file)
    return bool(label and _split(file, label.cutting))


def _split(joined: Source, cutting: Cutting) -> dict[int, Source]:
    """Take apart volumes that were joined into one file, as with `cat`. One alone gives nothing."""
    joined.reach(None)
    ends = [unpack_label(joined.read(at, LABEL_SIZE)) for at in (0, joined.size - LABEL_SIZE)]
    if ends[0] and ends[1] and ends[0].volume == ends[1].volume:
        return {}
    starts: dict[int, int] = {}
    for label, start in _search(joined, cutting, 0):
        starts[label.volume] = min(max(0, start), starts.get(label.volume, joined.size))
    if len(starts) < 2:
        return {}
    edges = sorted({*starts.values(), joined.size})
    stops = dict(pairwise(edges))
    return {number: Window(joined, start, stops[start]) for number, start in starts.items()}


def _choose(name: str, named: Source | None, labels: dict[Source, Label]) -> Cutting:
    """Choose among the volumes of several versions, as an interrupted run leaves them."""
    counts = Counter(cutting for cutting, _ in {label[:2] for label in labels.values()})
    staged = {cutting: len(_staged(name, cutting)) for cutting in counts} if len(counts) > 1 else {}
    if named in labels and not any(staged.values()):
        return labels[named].cutting

    def worth(source: Source) -> tuple[float, int]:
        cutting = labels[source].cutting
        share = (counts[cutting] + staged.get(cutting, 0)) / cutting.count
        return share, source.stat.mtime_ns if source.stat else 0

    return labels[max(labels, key=worth)].cutting


def _staged(name: str, cutting: Cutting) -> dict[int, Source]:
    paths = (staged_path(name, number, cutting.identity) for number in range(cutting.count))
    files = (file_at(path) if system.path.lexists(path.path) else None for path in paths)
    return {number: file for number, file in enumerate(files) if file}


def _labels_in(source: Source, cutting: Cutting) -> Iterator[tuple[Label, int]]:
    """Yield labels with the start of their share. The file is searched where their chain breaks."""
    at = latest = 0
    while (label := unpack_label(source.read(at, LABEL_SIZE))) and label.cutting == cutting:
        if label.at_end:
            break
        yield label, at
        if label.header.last:
            return
        latest = at
        at = at + _length_of(label)
    yield from _search(source, cutting, latest)


def _length_of(label: Label) -> int:
    return int(shares_of(label.header.geometry, label.cutting.count).lengths[label.volume])


def _search(source: Source, cutting: Cutting, start: int) -> Iterator[tuple[Label, int]]:
    rest = np.array([[start, source.size]])
    for positions, records in find_records(source, rest, VOLUME_MAGIC, LABEL_SIZE):
        for position, record in zip(positions.tolist(), records, strict=True):
            label = None if phase_of(position) else unpack_label(record)
            if label and label.cutting == cutting:
                yield label, offset_of(position) - label.at_end * (_length_of(label) - LABEL_SIZE)
