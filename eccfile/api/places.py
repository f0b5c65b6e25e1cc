"""Says where the damage lies in all of the data, for the map and the picture."""

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from eccfile.api.reports import DamagePlace
from eccfile.parity.recording import sizes_of
from eccfile.storage.tree import listing_order
from eccfile.verification.states import FileState

if TYPE_CHECKING:
    from eccfile.verification.sidecars import Verification
    from eccfile.verification.totals import Stain

# Places are joined if they are closer than this share of the data.
_LEAST_GAP = 1 / 2048
_LANDMARKS = 32


class DamageMap(NamedTuple):
    places: tuple[DamagePlace, ...] = ()
    landmarks: tuple[str, ...] = ()


def places_in_file(stains: Sequence["Stain"], path: str, size: int) -> tuple[DamagePlace, ...]:
    """Say where the damage lies in a single file."""
    places = (_place(stain, 0, path) for stain in stains)
    return _joined(places, size)


def map_of_files(checked: "Verification") -> DamageMap:
    """Say where the damage lies, as if the files lay end to end. Edits are left out."""
    files = checked.files
    harmed = set()
    for name, verdict in checked.verdicts.items():
        if verdict.state is not FileState.EDITED:
            harmed.add(name)
    all_stains = checked.summary.totals.stains
    stains = [stain for stain in all_stains if stain.name in harmed]
    if not stains:
        return DamageMap()
    if files.lone_name:
        return DamageMap(places_in_file(stains, files.path, checked.summary.size))
    sizes = _recorded_sizes(checked)
    names = sorted(filter(files.part.has, sizes), key=listing_order)
    ends = np.cumsum([sizes[name] for name in names], dtype=np.int64)
    starts = {}
    for row, name in enumerate(names):
        if name in harmed:
            end = int(ends[row])
            starts[name] = end - sizes[name]
    places = []
    for stain in stains:
        if stain.name in starts:
            path = files.shown_path(stain.name)
            file_start = starts[stain.name]
            places.append(_place(stain, file_start, path))
    if not places:
        return DamageMap()
    total = int(ends[-1])
    offsets = [total * number // _LANDMARKS for number in range(_LANDMARKS)]
    rows = np.searchsorted(ends, offsets, "right")
    landmarks = tuple(files.shown_path(names[row]) for row in rows)
    return DamageMap(_joined(places, total), landmarks)


def _recorded_sizes(checked: "Verification") -> dict[bytes, int]:
    """Map each name to its recorded size, which is 0 for a new file."""
    files = checked.files
    names = files.tree.stats.names
    sizes = dict(zip(names, sizes_of(files.tree).tolist(), strict=True))
    sizes |= dict.fromkeys(files.matching.new, 0)
    for name, verdict in checked.verdicts.items():
        sizes[name] = verdict.evidence.entry.size
    return sizes


def _place(stain: "Stain", offset: int, path: str) -> DamagePlace:
    return DamagePlace(
        start=offset + stain.start,
        stop=offset + stain.stop,
        damaged_bytes=stain.damaged,
        lost_bytes=stain.lost,
        path=path,
    )


def _joined(places: Iterable[DamagePlace], total: int) -> tuple[DamagePlace, ...]:
    """Sort the places, and join those that are close. `total` is the size of all the data."""
    least_gap = _LEAST_GAP * total
    joined: list[DamagePlace] = []
    for place in sorted(places, key=lambda place: place.start):
        if joined and place.start - joined[-1].stop <= least_gap:
            before = joined[-1]
            joined[-1] = DamagePlace(
                start=before.start,
                stop=place.stop,
                damaged_bytes=before.damaged_bytes + place.damaged_bytes,
                lost_bytes=before.lost_bytes + place.lost_bytes,
                path=before.path,
            )
        else:
            joined.append(place)
    return tuple(joined)
