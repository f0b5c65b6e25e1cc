"""Works out how much of a folder its spans can restore, and how much parity they need for that.

These functions are pure. A folder's names are numbered in order, as the rows of its tree.
"""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from eccfile import ranges
from eccfile.arrays import Flags, Integers
from eccfile.parity.native.format.geometry import Geometry
from eccfile.parity.native.format.manifest import sure_rows

#: The share of the percentage that may be lost: 8% of the folder at `-r 10`.
PROMISED = 0.8
# A loss counts as safe up to this share of a span's parity. The rest is for bad luck.
_SAFE = 0.84
#: A larger folder has several pools, each of more than half this size.
POOL_SIZE = 256 << 30
# A random loss is allowed for up to this many standard deviations.
_DEVIATIONS = 4
# That may take at most this many times the parity that was asked for.
_MOST_FOR_LUCK = 1.3
# A stripe has about so many data rows.
_ROWS = 4800


class Load(NamedTuple):
    """What one span holds: for each of its entries, the row of the name and the bytes."""

    rows: Integers
    sizes: Integers
    block_size: int

    @property
    def padded(self) -> Integers:
        """The sizes in whole blocks, which is what a lost file costs in parity."""
        return -(-self.sizes // self.block_size) * self.block_size


class Folder:
    """Knows the size of each file in a folder, and so what a loss of some of them takes."""

    def __init__(self, sizes: Integers) -> None:
        self.sizes = sizes
        self._ends = np.append(0, np.cumsum(sizes))
        self.total = int(self._ends[-1])
        #: The bytes that a promise is a share of.
        self.pooled = self.total
        if self.total > POOL_SIZE:
            self.pooled = POOL_SIZE // 2
        shares = sizes / max(self.total, 1)
        self._squares = float(np.square(shares).sum())

    def heaviest_run(self, load: Load, limit: int) -> int:
        """Give the most parity that a span needs, if a run of names is lost.

        The run has up to `limit` bytes.
        """
        starts, stops, used = self._in_order(load)
        fitting = np.searchsorted(stops, starts + limit, "right")
        needed = used[fitting] - used[:-1]
        return int(needed.max(initial=0))

    def longest_safe_run(self, load: Load, parity: int) -> int:
        """Give the size up to which any run of names may be lost, as far as this span goes."""
        starts, stops, used = self._in_order(load)
        # For a run that starts at each entry, the first entry that the parity no longer covers.
        used_before = used[:-1]
        too_far = np.searchsorted(used, used_before + parity, "right")
        too_far -= 1
        runs_out = too_far < len(stops)
        too_long = stops[too_far[runs_out]] - starts[runs_out]
        return int((too_long - 1).min(initial=self.total))

    def parity_for(self, load: Load, percent: float, share: float) -> int:
        """Work out the parity with which a span survives the loss of a `share` of the folder.

        That holds for any run of names, and for all but the unluckiest choice of single files.
        """
        padded = load.padded
        asked = percent / 100
        total = int(padded.sum())
        if not total:
            return 0
        unlucky = self._unlucky_loss(load, padded, share)
        for_luck = min(unlucky, _MOST_FOR_LUCK * asked)
        as_asked = asked * load.sizes.sum() / total
        for_share = share / _SAFE
        fraction = min(1.0, max(for_share, for_luck, as_asked))
        longest_run = int(share * self.pooled)
        for_runs = self.heaviest_run(load, longest_run)
        return max(math.ceil(fraction * total), for_runs)

    def _unlucky_loss(self, load: Load, padded: Integers, share: float) -> float:
        """Give the part of a span that an unlucky random loss of a `share` of the folder takes."""
        total = int(padded.sum())
        # Each file's share of this span, and of the folder.
        here = padded / total
        overall = self.sizes[load.rows] / self.total
        # The sum of (here - overall) squared, over all files of the folder.
        spread = float(here @ (here - 2 * overall))
        spread = max(0.0, spread + self._squares)
        if total > _ROWS * load.block_size:  # The loss also falls unevenly on the stripes.
            spread += 1 / _ROWS
        chance_variance = max(0.0, share * (1 - share))
        variance = chance_variance * spread
        unlucky = share + _DEVIATIONS * math.sqrt(variance)
        # No choice of files can take more than all those that are small enough to be in it.
        at_most = float(here[overall <= share].sum())
        return min(unlucky, at_most)

    def _in_order(self, load: Load) -> tuple[Integers, Integers, Integers]:
        """Sort the entries of a span by name, and say where they lie.

        Returns where each entry's whole file starts and stops in the folder, and how much parity
        the entries before each one take.
        """
        order = np.argsort(load.rows, kind="stable")
        rows = load.rows[order]
        used = np.append(0, np.cumsum(load.padded[order]))
        starts = self._ends[rows]
        stops = self._ends[rows + 1]
        return starts, stops, used


class Coded(NamedTuple):
    """A span as it is stored."""

    load: Load
    #: The bytes of blocks in a row that its code is sure to restore.
    parity: int
    added_later: bool = False
    #: The files of one update are dealt together. This tells its spans from those of the others.
    update: int = 0

    @property
    def is_wholly_restorable(self) -> bool:
        return self.parity >= int(self.load.padded.sum())


def sure_parity(definition: str, geometry: Geometry) -> int:
    """Give the bytes of blocks in a row that a span's code is sure to restore."""
    return sure_rows(definition, geometry) * geometry.stripes * geometry.block_size


def parity_left(definition: str, geometry: Geometry, sizes: Integers, erased: Flags) -> int:
    """Give what is left of the `sure_parity`, if the `erased` entries of a span are gone."""
    parity = sure_parity(definition, geometry)
    blocks = -(-sizes // geometry.block_size)
    if not blocks[erased].any():
        return parity
    if parity >= geometry.data_blocks * geometry.block_size:
        erased_blocks = int(blocks[erased].sum())
        return parity - erased_blocks * geometry.block_size
    ends = np.cumsum(blocks)
    block_ranges = np.stack([ends - blocks, ends], axis=1)
    lost = ranges.members(block_ranges[erased])
    lost_by_stripe = np.bincount(lost % geometry.stripes)
    rows = int(lost_by_stripe.max())
    if geometry.stripes > 1:
        # A run of names that is lost may go round these blocks, and then takes one row more.
        rows += 1
    used = rows * geometry.stripes * geometry.block_size
    return max(0, parity - used)


def safe_losses(folder: Folder, spans: Sequence[Coded]) -> list[int]:
    """Give for each span the size up to which whole files may be lost.

    Files that were added later lie together in their spans, wherever their names are. So there
    any choice counts, and elsewhere any run of names.
    """
    # For the row of each file that is at risk in such a span, the update that has added it.
    updates: dict[int, int] = {}
    for span in spans:
        if span.added_later and not span.is_wholly_restorable:
            rows = span.load.rows.tolist()
            updates |= dict.fromkeys(rows, span.update)
    added = Counter[int]()
    for row, update in updates.items():
        added[update] += int(folder.sizes[row])

    def safe(span: Coded) -> int:
        if span.is_wholly_restorable:
            return folder.total
        run = folder.longest_safe_run(span.load, span.parity)
        padded = int(span.load.padded.sum())
        if span.added_later:
            any_choice = span.parity * added[span.update] // padded
            return min(run, any_choice)
        safe_parity = _SAFE * span.parity
        at_random = math.ceil(safe_parity * folder.total / padded)
        return min(run, at_random)

    return [safe(span) for span in spans]


def too_large(span: Coded) -> Iterator[tuple[int, int]]:
    """Yield each row that the span cannot restore, with the percentage of parity that could."""
    padded = span.load.padded
    for number in np.flatnonzero(padded > span.parity).tolist():
        percent = math.ceil(100 * padded[number] / padded.sum())
        yield int(span.load.rows[number]), percent
