"""Presents a container or sidecar as a `ParitySet`."""

from collections.abc import Container, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cache, partial
from itertools import pairwise

import numpy as np
from blake3 import blake3

from eccfile.parity.base import LostSpan, VolumeRepair, WritableSet
from eccfile.parity.entry import EntryTable
from eccfile.parity.native.appended import AppendedSpans
from eccfile.parity.native.audit import NativeAudit
from eccfile.parity.native.catalogs import read_contents, read_manifest
from eccfile.parity.native.format.chain import end_position
from eccfile.parity.native.format.header import APPENDED_VERSION, Header
from eccfile.parity.native.format.manifest import Manifest
from eccfile.parity.native.reader import FoundSpan, SpanReader
from eccfile.parity.native.spans import NativeSpan, size_to_check
from eccfile.parity.native.volumes.repair import RepairedVolumes
from eccfile.parity.native.volumes.source import VolumeSource
from eccfile.parity.native.writing import NativeWriter
from eccfile.storage.outputs import Output
from eccfile.work import Work

# The catalogs of a sidecar's short spans stay in memory, up to this size together.
_ROOM_FOR_SMALL = 1 << 20


class NativeSet(WritableSet):
    """Reads a container or sidecar by spans, with one long span's catalog in memory at a time."""

    knows_times = True

    def __init__(self, reader: SpanReader) -> None:
        self.reader = reader
        self.header = reader.header
        self.source = reader.source
        self.stat = reader.stat
        self.holds_data = self.header.geometry.holds_data
        self.is_folder = self.header.folder
        self._latest: NativeSpan | None = None
        self._small: dict[int, NativeSpan] = {}
        # A sidecar is gone through several times, so its spans are found only once.
        keeps_spans = reader.rereads and not self.holds_data
        self._room_for_small = _ROOM_FOR_SMALL if keeps_spans else 0
        found = list(reader.spans()) if keeps_spans else []
        self.appended = AppendedSpans(reader, found)
        self._found = self.appended.spans
        self._rests = _rests_of(self._found)
        first = self._first_manifest()
        #: The first manifest that is left, with one entry. It tells how a sidecar was made.
        self.origin = _with_one_entry(first) if first else None
        self.excludes = first.recipe.excludes if first else ()
        self.identity = self._identity()
        self.made_for = self._recorded_name(first)

    def _first_manifest(self) -> Manifest | None:
        if not self._found:
            return None
        for span in self.spans():
            if isinstance(span, NativeSpan):
                return span.manifest
        return None

    def _identity(self) -> bytes:
        """Make an id for the whole set. That of the last span will do, unless spans are lost."""
        headers = self.headers()
        if not headers:
            return b""
        if not self.appended.any_lost:
            return headers[-1].span_id
        span_ids = b"".join(header.span_id for header in headers)
        return blake3(span_ids).digest(8)

    def _recorded_name(self, first: Manifest | None) -> bytes | None:
        """Find the latest name that a sidecar has for its file or folder."""
        if self.appended.folder_name:
            return self.appended.folder_name
        if first is None:
            return None
        return first.folder_name if self.is_folder else first.entries[0].name

    def spans(self, only: Container[int] | None = None) -> Iterator[NativeSpan | LostSpan]:
        for found in self.found_spans():
            if isinstance(found, LostSpan):
                if only is None:
                    yield found
            elif only is None or found.header.number in only:
                yield self._read(found)

    def found_spans(self) -> Iterable[FoundSpan | LostSpan]:
        """Tell where each span lies. This reads only headers."""
        return self._found or self.reader.spans()

    def headers(self) -> list[Header]:
        """List the header of each span of a sidecar, or none if any span has lost all its own."""
        headers = list(self._headers_found())
        if len(headers) < len(self._found):
            return []
        return headers

    def _headers_found(self) -> Iterator[Header]:
        for found in self._found:
            if isinstance(found, FoundSpan):
                yield found.header

    def is_in_place(self) -> bool:
        """Tell whether each span starts and ends where it was written."""
        if self.appended.any_lost or self.reader.text_mode:
            return False
        for found in self.found_spans():
            if isinstance(found, LostSpan):
                return False
            if found.shift or not found.regular:
                return False
        return True

    def is_cut_short(self, last: Header) -> bool:
        """Tell whether the file ends before the span with this header does."""
        size = self.source.final_size
        return size is not None and size < end_position(last)

    def added_names(self) -> Iterator[bytes]:
        for each in self._found:
            if isinstance(each, FoundSpan) and each.header.version == APPENDED_VERSION:
                span = self._read_anew(each)
                if span is not None:
                    yield from span.current_entries.names

    def _read(self, found: FoundSpan) -> NativeSpan | LostSpan:
        """Read a span, unless it is still in memory as a small one or as the latest."""
        header = found.header
        if header.number in self._small:
            return self._small[header.number]
        if not (self._latest and self._latest.found == found):
            self._latest = None  # Free the old catalog before the new one is read.
            self._latest = self._read_anew(found)
            if self._latest is None:
                return LostSpan(0, may_continue_file=header.offset > 0)
            if header.geometry.catalog_size <= self._room_for_small:
                self._room_for_small -= header.geometry.catalog_size
                self._small[header.number] = self._latest
        return self._latest

    def _read_anew(self, found: FoundSpan) -> NativeSpan | None:
        header = found.header
        rest = self._rests.get(header.number, 0)
        manifest = None
        if self.is_folder:
            manifest = read_manifest(self.reader, found, rest)
        read = partial(read_contents, self.reader, found, rest, manifest)
        contents = cache(read)
        if manifest is None:
            manifest = contents().manifest
        if manifest is None:
            return None
        entries, retired = self.appended.entries_of(header.number, manifest)
        return NativeSpan(
            number=header.number,
            size=header.size,
            entries=entries,
            final_digest=header.digest if header.last and not header.folder else None,
            holds_data=self.holds_data,
            retired=frozenset(np.flatnonzero(retired).tolist()),
            reader=self.reader,
            found=found,
            manifest=manifest,
            read_contents=contents,
        )

    def size_to_check(self, only: Container[int] | None = None) -> int | None:
        if not self._found:
            return self.source.final_size
        headers = self._headers_found()
        if only is not None:
            headers = (header for header in headers if header.number in only)
        return sum(map(size_to_check, headers))

    def audit(self) -> NativeAudit:
        return NativeAudit(self.reader, updates_lost=self.appended.any_lost)

    def volume_repair(self) -> VolumeRepair:
        assert isinstance(self.source, VolumeSource)
        output = RepairedVolumes(self.source)
        return VolumeRepair(output, output.written, output.backups)

    def writer(self, output: Output, work: Work, *, in_place: bool) -> NativeWriter:
        size_now = self._size_to_keep() if in_place else None
        return NativeWriter(output, work, size_now)

    def _size_to_keep(self) -> int:
        """Tell the size that a repair in place leaves. It cuts off only an unfinished update."""
        headers = self.headers()
        if headers and self.stat and self.stat.is_file:
            end = end_position(headers[-1])
            if self.reader.has_unfinished_update(end):
                return end
        return self.source.size


def _with_one_entry(manifest: Manifest) -> Manifest:
    entries = []
    if len(manifest.entries):
        entries.append(manifest.entries[0])
    return replace(manifest, entries=EntryTable.of(entries))


def _rests_of(found: Sequence[FoundSpan | LostSpan]) -> dict[int, int]:
    """For each span of format 1 whose file goes on in the next, count the bytes that follow."""
    rests = dict[int, int]()
    for later, span in pairwise(reversed(found)):
        if isinstance(later, LostSpan) or isinstance(span, LostSpan):
            continue
        if later.header.offset:
            after_later = rests.get(later.header.number, 0)
            rests[span.header.number] = later.header.size + after_later
    return rests
