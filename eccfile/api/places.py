"""Says where the damage lies in all of the data, for the map and the picture."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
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
    return _joined((_place(stain, 0, path) for stain in stains), size)


def map_of_files(checked: "Verification") -> DamageMap:
    files = checked.files
    verdicts = checked.verdicts
    harmed = {name for name, each in verdicts.items() if each.state is not FileState.EDITED}
    stains = [stain for stain in checked.summary.totals.stains if stain.name in harmed]
    if not stains:
        return DamageMap()
    if files.lone_name:
        return DamageMap(places_in_file(stains, files.path, checked.summary.size))
    sizes = dict(zip(files.tree.stats.names, sizes_of(files.tree).tolist(), strict=True))
    sizes |= dict.fromkeys(files.matching.new, 0)
    sizes |= {name: verdict.evidence.entry.size for name, verdict in verdicts.items()}
    names = sorted(filter(files.part.has, sizes), key=listing_order)
    ends = np.cumsum([sizes[name] for name in names], dtype=np.int64)
    starts = {
        name: int(ends[row]) - sizes[name] for row, name in enumerate(names) if name in harmed
    }
    stains = [stain for stain in stains if stain.name in starts]
    if not stains:
        return DamageMap()
    total = int(ends[-1])
    places = (_place(each, starts[each.name], files.shown_path(each.name)) for each in stains)
    rows = np.searchsorted(ends, [total * n // _LANDMARKS for n in range(_LANDMARKS)], "right")
    return DamageMap(_joined(places, total), tuple(files.shown_path(names[row]) for row in rows))


def _place(stain: "Stain", offset: int, path: str) -> DamagePlace:
    return DamagePlace(
        start=offset + stain.start,
        stop=offset + stain.stop,
        damaged_bytes=stain.damaged,
        lost_bytes=stain.lost,
        path=path,
    )


def _joined(places: Iterable[DamagePlace], total: int) -> tuple[DamagePlace, ...]:
    joined: list[DamagePlace] = []
    for place in sorted(places, key=lambda place: place.start):
        if joined and place.start - joined[-1].stop <= _LEAST_GAP * total:
            before = joined.pop()
            place = replace(
                before,
                stop=place.stop,
                damaged_bytes=before.damaged_bytes + place.damaged_bytes,
                lost_bytes=before.lost_bytes + place.lost_bytes,
            )
        joined.append(place)
    return tuple(joined)
