"""What a first pass found out about each span, so that writing need not search and mend again."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from blake3 import blake3
from numpy.typing import NDArray

from eccfile.arrays import Flags
from eccfile.errors import StorageError
from eccfile.storage.placement import Placement
from eccfile.storage.spool import Spool

_MEMORY = 4 << 20
# Past this much scratch space, spans are recovered a second time instead.
_ROOM = 512 << 20


class Verdict(NamedTuple):
    verified: list[bool]
    carry: blake3 | None


class Notes:
    """A span's note has the place, patch and flags of each block that has any flag set."""

    def __init__(self) -> None:
        self._spool = Spool("notes", _MEMORY)
        self._kept: dict[int, tuple[Verdict, list[tuple[int, int]]]] = {}
        self._room = _ROOM

    def keep(
        self, number: int, verdict: Verdict, placement: Placement, flags: Sequence[Flags]
    ) -> None:
        """The placement's patches move here. A span for which there is no room is left out."""
        row, unusual = _row(placement, flags), np.any(flags, axis=0)
        size = placement.patches.stored + np.count_nonzero(unusual) * row.itemsize
        if number in self._kept or self._spool.size + size > self._room:
            return
        parts = []
        try:
            placement.patches.move_to(self._spool)
            for blocks in placement.batches(unusual):
                values = [blocks, *(column[blocks] for column in _columns(placement, flags))]
                data = np.rec.fromarrays(values, row).view(np.uint8, np.ndarray)
                parts.append((self._spool.append(data), len(data)))
        except StorageError:  # mending needs the space more
            self._spool, self._kept, self._room = Spool("notes", _MEMORY), {}, -1
        else:
            self._kept[number] = verdict, parts

    def recall(self, number: int, placement: Placement, flags: Sequence[Flags]) -> Verdict | None:
        """Fill in a fresh placement and cleared flags from the span's note, if it has one."""
        if number not in self._kept:
            return None
        verdict, parts = self._kept[number]
        placement.patches.move_to(self._spool)
        row = _row(placement, flags)
        for part in parts:
            rows = self._spool.read(*part).view(row)
            for index, column in enumerate(_columns(placement, flags), 1):
                column[rows["f0"]] = rows[f"f{index}"]
        return verdict


def _columns(placement: Placement, flags: Sequence[Flags]) -> list[NDArray[Any]]:
    return [placement.source, placement.position, *placement.patches.columns, *flags]


def _row(placement: Placement, flags: Sequence[Flags]) -> np.dtype[np.void]:
    return np.dtype(
        [("", np.int32), *(("", column.dtype) for column in _columns(placement, flags))]
    )
