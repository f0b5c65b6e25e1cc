"""Judges the bytes of a container or sidecar: what is damaged, what has moved, what is foreign."""

from collections.abc import Sequence

import numpy as np

from eccfile import ranges
from eccfile.arrays import Integers
from eccfile.blocks.positions import offset_of, phase_of
from eccfile.blocks.recovery.result import SpanResult
from eccfile.blocks.table import BlockTable
from eccfile.errors import FormatError
from eccfile.parity.base import LostSpan, ParityFileState
from eccfile.parity.native.blocks import PARITY_FILE
from eccfile.parity.native.extents import reach_of, stretches_of
from eccfile.parity.native.format.chain import end_position
from eccfile.parity.native.headers import HeaderIndex, Sighting, set_of
from eccfile.parity.native.reader import FoundSpan, SpanReader
from eccfile.parity.native.spans import NativeSpan
from eccfile.parity.native.volumes.damage import damaged_volumes
from eccfile.parity.native.volumes.source import VolumeSource
from eccfile.storage.paths import SafePath
from eccfile.work import CHUNK_SIZE

# Stray bytes of a transfer come in smaller stretches than this, and a container in larger ones.
_SMALLEST_OTHER_DATA = 3072


class NativeAudit:
    """Adds up what the spans show of their file. Bytes that no span explains are foreign."""

    def __init__(self, reader: SpanReader, *, updates_lost: bool) -> None:
        self._updates_lost = updates_lost
        self._reader = reader
        self._source = reader.source
        self._damaged = False
        self._metadata_damaged = False
        self._holds_other_data = False
        self._shifted = bool(reader.text_mode or reader.identified_by or updates_lost)
        self._restorable = True
        # Unless all spans so far were recovered, what else the input holds cannot be told.
        self._recovered = True
        self._lacks_only_retired = True
        self._explained: Integers = ranges.NONE
        # The foreign bytes before this offset have been counted.
        self._settled = 0
        self._foreign_bytes = 0
        # The length that the spans so far had when they were written.
        self._length = 0
        self._headers_used: dict[int, Sequence[int]] = {}
        self._damaged_volumes = set[int]()

    def add(self, span: NativeSpan | LostSpan, result: SpanResult | None) -> None:
        if isinstance(span, LostSpan) or result is None:
            self._restorable = False
            self._recovered = False
            self._lacks_only_retired = False
            return
        table = result.table
        geometry = span.header.geometry
        stored = slice(geometry.first_stored, None)
        self._metadata_damaged |= not span.has_intact_islands()
        are_all_good = table.good(stored).all()
        if not (are_all_good and table.can_give_all_checksums()):
            self._restorable = False
            self._lacks_only_retired &= _lacks_only_retired(span, result)
        if geometry.holds_data:
            self._recovered &= result.verified[0]
        else:
            self._recovered &= self._restorable
        if not are_all_good or table.needs_writing(stored).any():
            self._damaged = True
        has_moved = _has_displaced_blocks(table) or span.found.shift
        if has_moved or not span.contents.manifest_survived:
            self._shifted = True
        any_damage = self._damaged or self._metadata_damaged
        if any_damage and isinstance(self._source, VolumeSource):
            self._damaged_volumes |= damaged_volumes(self._source, span, table)
        self._length = end_position(span.header)
        self._explain(span.found, table)
        if not self._recovered:
            self._reader.stop_wide_searches()
            return
        past = self._reader.finished_before(span.found)
        if past is not None:
            self._settle(past)

    def result(self) -> ParityFileState:
        """Judge the file. This raises FormatError if the rest of it is another container."""
        size = self._length
        if self._recovered:
            if not self._is_rest_harmless():
                size = self._source.reach(None)
            self._settle(size)
        shifted = self._shifted or size > self._length
        misplaced = self._recovered and (shifted or size != self._length)
        unreadable = len(self._source.unreadable) > 0
        found = []
        missing = []
        volume_count = 0
        if isinstance(self._source, VolumeSource):
            if numbers := self._source.not_as_written():
                misplaced = True
                self._damaged_volumes |= numbers
            found = [volume.source.name for volume in self._source.volumes]
            missing = self._source.missing
            volume_count = self._source.cutting.count
        damaged_paths = {found[number] for number in self._damaged_volumes}
        to_replace = damaged_paths - set(missing)
        # With no header of its own, it may never have been what the copies are.
        has_borrowed_header = self._reader.identified_by is not None
        stranger = has_borrowed_header and not self._source.is_fill()
        return ParityFileState(
            name=SafePath.of(self._source.name).path,
            is_file=bool(self._reader.stat and self._reader.stat.is_file),
            damaged=self._damaged or self._metadata_damaged or misplaced or unreadable,
            metadata_damaged=self._metadata_damaged,
            restorable=self._restorable,
            needs_new_parity=self._lacks_only_retired and not self._restorable,
            shifted=shifted,
            foreign_bytes=0 if self._updates_lost else self._foreign_bytes,
            updates_lost=self._updates_lost,
            holds_other_data=stranger or (self._recovered and self._holds_other_data),
            text_mode=self._reader.text_mode,
            identified_by=self._reader.identified_by,
            volumes=volume_count,
            volumes_missing=tuple(missing),
            volumes_found=tuple(found),
            volumes_damaged=tuple(sorted(to_replace)),
        )

    def _is_rest_harmless(self) -> bool:
        """Tell whether an unfinished update, or a tape's zeros, follow the last span."""
        if self._shifted:
            return False
        if self._reader.has_unfinished_update(self._length):
            return True
        size = self._source.reach(None)
        rest_start = min(self._length, size)
        for start, stop in ranges.cut([rest_start, size], CHUNK_SIZE):
            if self._source.read(start, stop - start).any():
                return False
        return size >= self._length

    def _explain(self, found: FoundSpan, table: BlockTable) -> None:
        """Note the bytes that the span takes up, damaged or not."""
        header = found.header
        start = offset_of(found.start)
        locations = table.locations
        geometry = header.geometry
        if found.regular:
            all_copies = range(len(geometry.islands))
            self._headers_used[header.number] = all_copies
            stop = start + geometry.length
            if phase_of(found.start):
                stop += 1  # Shifted bits reach into one more byte.
            own = np.array([[start, stop]])
        else:
            headers = self._reader.headers_of(found)
            self._headers_used[header.number] = [seen.copy for seen in headers]
            islands = []
            for seen in headers:
                island = geometry.islands[seen.copy]
                islands.append((island.start, island.stop, seen.span_start))
            stretches = stretches_of(table, header.position)
            own = reach_of(geometry.length, islands, stretches)
        covered = locations.coverage(locations.source == PARITY_FILE)
        self._explained = ranges.merged(self._explained, own, *covered.values())

    def _settle(self, stop: int) -> None:
        """Count what is unexplained before `stop` as foreign."""
        leftover = ranges.gaps(self._explained, self._settled, stop)
        self._settled = max(self._settled, stop)
        goes_on = self._explained[:, 1] > stop
        self._explained = self._explained[goes_on]
        self._foreign_bytes += ranges.total(leftover)
        for low, high in leftover.tolist():
            is_at_an_end = low == 0 or high == self._source.size
            if is_at_an_end or high - low >= _SMALLEST_OTHER_DATA:
                self._holds_other_data = True
                self._refuse_second_container(low, high)

    def _refuse_second_container(self, low: int, high: int) -> None:
        """Raise FormatError if these foreign bytes hold a header of another container."""
        rest = HeaderIndex(self._source)
        rest.scan(low, high)
        for spans in rest.by_set.values():
            for sightings in spans.values():
                for seen in sightings:
                    if self._is_of_second_container(seen, foreign_size=high - low):
                        start = offset_of(seen.span_start) - seen.header.position
                        raise _second_container(max(start, low) or high)
        if rest.refusal:
            raise _second_container(low or high)

    def _is_of_second_container(self, seen: Sighting, foreign_size: int) -> bool:
        if set_of(seen.header) != set_of(self._reader.header):
            return True
        # Our own headers come twice with a repeated packet, but not with this many bytes.
        copies_used = self._headers_used.get(seen.header.number, ())
        is_repeated = seen.copy in copies_used
        return is_repeated and 2 * foreign_size > self._length


def _has_displaced_blocks(table: BlockTable) -> bool:
    """Tell whether any block was found in the parity file, but away from its place."""
    is_in_parity_file = table.locations.source == PARITY_FILE
    return bool((table.displaced() & is_in_parity_file).any())


def _lacks_only_retired(span: NativeSpan, result: SpanResult) -> bool:
    """Tell whether a span has retired bytes, and all blocks of its other entries are good."""
    retired_sizes = span.entries.sizes[list(span.retired)]
    if not retired_sizes.any():
        return False
    for number in span.current.tolist():
        blocks = result.blocks_of(number)
        if not result.table.good(blocks).all():
            return False
    return True


def _second_container(offset: int) -> FormatError:
    return FormatError(
        f"it holds a second container, and the two meet near byte {offset}; split them with "
        f"`head -c {offset}` and `tail -c +{offset + 1}`, and use each on its own"
    )
