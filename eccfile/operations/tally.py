"""Adding up what the spans of one container or sidecar showed, into a report."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from eccfile import ranges
from eccfile.arrays import Flags, Integers
from eccfile.operations.reports import CopyReport, Report, Status
from eccfile.recovery.carrier import CARRIER, Carrier, Gap
from eccfile.recovery.copies import Copy
from eccfile.recovery.ladder import SpanRecovery
from eccfile.storage.phases import PHASES

_MAP_CELLS = 64


class Tally:
    def __init__(self, carrier: Carrier, copies: Sequence[Copy]) -> None:
        self._carrier, self._copies = carrier, copies
        self.spans = self.size = self.data_blocks = 0
        self.damaged = self.damaged_parity = self.moved = self.unreadable = 0
        self.margin_used = 0.0
        self.metadata_damaged = self.spans_missing = False
        #: Every stored block can be had again, so that the carrier can be healed.
        self.healable = True
        #: The carrier's own bytes are not as they were written.
        self.carrier_damaged = False
        #: Healing it takes more than writing over its damaged parts.
        self.carrier_shifted = bool(carrier.text_mode)
        self.holds_other_data = False
        self._digest: bytes | None = None
        # Rows of (blocks, damaged blocks), in order.
        self._profile: list[Integers] = []

    def add_gap(self, gap: Gap) -> None:
        self.spans_missing, self.healable, self._digest = True, False, None
        if not self._carrier.header.folder:
            self.size = max(self.size, gap.stop or 0)

    def add(self, recovery: SpanRecovery, *, parity: bool) -> None:
        header, ledger, away = recovery.header, recovery.ledger, recovery.away
        data = header.geometry.data_blocks
        damaged = ledger.rebuilt | ~ledger.good
        if not parity:  # blocks that nothing needed were not looked into
            damaged[data:] &= ledger.known[data:] | ledger.good[data:]
        self.spans += 1
        self.size = self.size + header.size if header.folder else header.offset + header.size
        self._digest = header.digest if header.last and not header.folder else None
        self.data_blocks += data
        self.damaged += _count(damaged[:data])
        self.damaged_parity += _count(damaged[data:])
        self.moved += _count(away & ~damaged)
        self.margin_used = max(self.margin_used, recovery.margin_used)
        files = ledger.placement.sources[CARRIER + 1 :]
        self.unreadable += sum(
            ranges.total(file.unreadable) for file in files if len(file.unreadable)
        )
        stored = slice(0 if header.geometry.holds_data else data, None)
        metadata_damaged = not _islands_intact(recovery)
        self.metadata_damaged |= metadata_damaged
        self.healable &= bool(ledger.good[stored].all() and ledger.good[~ledger.known].all())
        self.carrier_damaged |= metadata_damaged or bool((damaged | away)[stored].any())
        self.carrier_shifted |= (
            bool((recovery.displaced() & (ledger.placement.source == CARRIER)).any())
            or recovery.span.start != header.position * PHASES
            or not recovery.contents.manifest_survived
        )
        if len(damaged):
            starts = np.unique(np.linspace(0, len(damaged), _MAP_CELLS + 1).astype(np.int64))
            counts = [_count(part) for part in np.split(damaged, starts[1:-1])]
            self._profile.append(np.stack([np.diff(starts), counts], axis=1))

    def finish(self) -> None:
        """Look at what is left of the input, once every span has been recovered."""
        carrier = self._carrier
        carrier.finish()
        self.holds_other_data = carrier.holds_other_data
        self.carrier_shifted |= carrier.source.size > carrier.length
        self.carrier_damaged |= self.carrier_shifted or carrier.source.size != carrier.length

    def report(self, status: Status, **fields: Any) -> Report:
        carrier = self._carrier
        return Report(
            status=status,
            size=self.size,
            blake3=self._digest.hex() if self._digest else None,
            data_blocks=self.data_blocks,
            damaged_blocks=self.damaged,
            damaged_parity_blocks=self.damaged_parity,
            moved_blocks=self.moved,
            metadata_damaged=self.metadata_damaged,
            margin_used=round(self.margin_used, 4),
            spans_missing=self.spans_missing,
            foreign_bytes=carrier.foreign_bytes,
            unreadable_bytes=self.unreadable + ranges.total(carrier.source.unreadable),
            text_mode=carrier.text_mode,
            damage_map=self._map(),
            copies=tuple(
                CopyReport(path=copy.name, related=copy.related, blocks_used=copy.blocks_used)
                for copy in self._copies
                if copy.name
            ),
            **fields,
        )

    def _map(self) -> tuple[float, ...]:
        if not self._profile:
            return ()
        blocks, damaged = np.concatenate([[[0, 0]], *self._profile]).cumsum(axis=0).T
        edges = np.unique(np.linspace(0, blocks[-1], _MAP_CELLS + 1).astype(np.int64))
        shares = np.diff(np.interp(edges, blocks, damaged)) / np.diff(edges)
        return tuple((np.ceil(shares * 1000 - 1e-6) / 1000 + 0.0).tolist())


def doubtful_ranges(recovery: SpanRecovery, entry: int) -> Integers:
    """The bytes of one entry's file that this span could not restore."""
    lost = ranges.where(~recovery.ledger.good[recovery.blocks_of(entry)])
    size = recovery.manifest.entries[entry].size
    within: Integers = (lost * recovery.geometry.block_size).clip(max=size)
    return within + recovery.header.offset


def as_pairs(spans: Integers) -> tuple[tuple[int, int], ...]:
    return tuple((start, stop) for start, stop in spans.tolist())


def _count(flags: Flags) -> int:
    return int(np.count_nonzero(flags))


def _islands_intact(recovery: SpanRecovery) -> bool:
    """Whether the islands are, byte for byte, what the catalog would be written as."""
    header, contents = recovery.header, recovery.contents
    start, phase = divmod(recovery.span.start, PHASES)
    if phase or not (recovery.span.regular and contents.known.all() and contents.manifest_survived):
        return False
    return all(
        np.array_equal(recovery.carrier.source.read(start + at, len(data)), data)
        for copy in range(len(header.geometry.islands))
        for at, data in contents.catalog.island_parts(header, copy)
    )
