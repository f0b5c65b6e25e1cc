"""Reads which names each span of a sidecar holds, in little enough memory for a million of them."""

from collections.abc import Iterable, Iterator, Set
from dataclasses import replace
from functools import cached_property
from itertools import compress
from typing import NamedTuple

import numpy as np

from eccfile.arrays import Bytes, Flags, Integers
from eccfile.errors import FormatError
from eccfile.parity.entry import Entry, Kind
from eccfile.parity.native.format.geometry import Geometry
from eccfile.parity.native.parity_set import NativeSet
from eccfile.parity.native.spans import NativeSpan
from eccfile.protection.pools import Hand
from eccfile.storage.sources import changed
from eccfile.verification.files import ProtectedFiles

#: In place of a row in a plan: the record ends, or is retired.
DROPPED = -1
#: In place of a row in a plan: the record stays, although no file has its bytes.
HELD = -2


class OldSpan(NamedTuple):
    """What a plan needs to know of a span that the sidecar has now."""

    number: int
    hand: Hand
    geometry: Geometry
    code: str
    added_later: bool
    #: The number of the first span of the update that has appended it, or 0.
    update: int


class Layout:
    """Gives each recorded name a row: that of the tree, or one after those if the name is gone.

    The sidecar must have all of its spans, apart from appended ones.
    """

    def __init__(self, sidecar: NativeSet, files: ProtectedFiles) -> None:
        self._sidecar = sidecar
        self._files = files
        self._stats = files.tree.stats
        self._absent: dict[bytes, int] = {}
        self.spans: list[OldSpan] = []
        #: The recorded digest of each name in the tree, and which of those names are recorded.
        self.digests: Bytes = np.zeros((len(self._stats), 32), np.uint8)
        self.is_recorded: Flags = np.zeros(len(self._stats), bool)
        #: The names of the retired records. Their rows come after those of the tree too.
        self.retired_names: set[bytes] = set()
        kinds = []
        unfinished = 0
        #: The bytes of all records that are not retired.
        self.size = 0
        for span in self._native_spans(None):
            self._add(span)
            kinds.append(span.entries.kinds.astype(np.int8))
            self.size += int(span.entries.sizes[span.current].sum())
            unfinished += _change_in_unfinished(span)
        size_with_retired = 0
        for old in self.spans:
            size_with_retired += int(old.hand.sizes.sum())
        self.retired_size = size_with_retired - self.size
        self._by_number = {span.number: span for span in self.spans}
        if unfinished:
            raise FormatError(
                "a file's last piece is in none of its spans, so eccfile did not write it"
            )
        self._kinds = np.zeros(self.row_count, np.int8)
        for old, own_kinds in zip(self.spans, kinds, strict=True):
            self._kinds[old.hand.rows] = own_kinds

    @cached_property
    def has_all_checksums(self) -> bool:
        """Whether every block still has its checksum. To find that out, all of them are read."""
        return all(span.contents.known.all() for span in self._native_spans(None))

    @property
    def absent_names(self) -> Set[bytes]:
        """The recorded names that the listing does not have. Retired names are left out."""
        return self._absent.keys() - self.retired_names

    @property
    def row_count(self) -> int:
        return len(self._stats) + len(self._absent)

    def has(self, name: bytes) -> bool:
        """Tell whether the sidecar has a record of this name."""
        if name in self._absent:
            return True
        if name not in self._stats:
            return False
        return bool(self.is_recorded[self.row_of(name)])

    def kind_of(self, name: bytes) -> Kind:
        return Kind(self._kinds[self.row_of(name)])

    def row_of(self, name: bytes) -> int:
        return int(self.rows_of([name])[0])

    def rows_of(self, names: Iterable[bytes]) -> Integers:
        names = list(names)
        rows = self._stats.rows_of(names)
        absent = np.flatnonzero(rows < 0)
        absent_names = (names[place] for place in absent.tolist())
        rows[absent] = [self._absent[name] for name in absent_names]
        return rows

    def spans_of(self, names: Iterable[bytes]) -> set[int]:
        """Return the numbers of the spans that hold a piece of any of these names."""
        chosen = self.flags_for(names)
        numbers = set()
        for span in self.spans:
            if chosen[span.hand.rows].any():
                numbers.add(span.number)
        return numbers

    def names_among(self, names: Iterable[bytes], numbers: Set[int]) -> set[bytes]:
        """Return those of the names that have a piece in one of the spans with these numbers."""
        inside = np.zeros(self.row_count, bool)
        for number in numbers:
            inside[self._by_number[number].hand.rows] = True
        names = list(names)
        is_inside = inside[self.rows_of(names)]
        return set(compress(names, is_inside))

    def records(self, names: Set[bytes]) -> dict[bytes, Entry]:
        """Read the record of each whole file."""
        chosen = self.flags_for(names)
        records = {}
        for span in self._native_spans(self.spans_of(names)):
            rows = self._by_number[span.number].hand.rows
            entries = replace(span.entries, names=self._files.names_in(span))
            is_last_piece = entries.rests == 0
            places = np.flatnonzero(chosen[rows] & is_last_piece)
            for entry in entries.where(places):
                records[entry.name] = entry.whole()
        return records

    def span(self, number: int) -> NativeSpan:
        [span] = self._native_spans({number})
        return span

    def flags_for(self, names: Iterable[bytes]) -> Flags:
        """Return a flag for each row, which is set for these names."""
        chosen = np.zeros(self.row_count, bool)
        chosen[self.rows_of(names)] = True
        return chosen

    def _native_spans(self, only: Set[int] | None) -> Iterator[NativeSpan]:
        for span in self._sidecar.spans(only):
            if not isinstance(span, NativeSpan):
                raise changed(self._sidecar.source.name)
            yield span

    def _add(self, span: NativeSpan) -> None:
        """Give a row to each name of a span, and note what the span holds."""
        entries = span.entries
        names = self._files.names_in(span)
        rows = self._stats.rows_of(names)
        here = rows >= 0
        self.is_recorded[rows[here]] = True
        self.digests[rows[here]] = entries.digests[here]  # The last piece has that of the file.
        for number in np.flatnonzero(~here).tolist():
            name = names[number]
            rows[number] = self._absent.setdefault(name, self.row_count)
        offsets = np.broadcast_to(np.int64(0), len(rows))
        if entries.offsets.any():
            offsets = entries.offsets.copy()
        self.retired_names.update(names[number] for number in span.retired)
        old = OldSpan(
            number=span.number,
            hand=Hand(rows, offsets, entries.sizes),
            geometry=span.header.geometry,
            code=span.manifest.code,
            added_later=span.manifest.added_later,
            update=span.manifest.update,
        )
        self.spans.append(old)


def _change_in_unfinished(span: NativeSpan) -> int:
    """Count the files that go on in a later span, minus those that began in an earlier one."""
    entries = span.entries
    going_on = np.count_nonzero(entries.rests[span.current])
    begun_earlier = np.count_nonzero(entries.offsets[span.current])
    return int(going_on - begun_earlier)
