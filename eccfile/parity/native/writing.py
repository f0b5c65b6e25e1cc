"""Writes the spans of a container or sidecar whose blocks are known."""

from dataclasses import replace

import numpy as np

from eccfile import ranges
from eccfile.arrays import Flags
from eccfile.blocks.reader import BlockReader
from eccfile.blocks.recovery.result import SpanResult
from eccfile.parity.entry import EntryTable
from eccfile.parity.native.format.amendments import NO_AMENDMENTS
from eccfile.parity.native.format.catalog import Catalog
from eccfile.parity.native.format.chain import end_position, first_header, linked, with_manifest
from eccfile.parity.native.format.header import APPENDED_VERSION, Header
from eccfile.parity.native.format.manifest import Manifest
from eccfile.parity.native.spans import NativeSpan
from eccfile.parity.native.volumes.output import VolumeOutput
from eccfile.storage.outputs import Output
from eccfile.work import Work


class NativeWriter:
    """Brings a container or sidecar back to the bytes that were first written.

    With a `size_now`, the output is the damaged file itself, and only its damage is written.
    """

    def __init__(self, output: Output, work: Work, size_now: int | None) -> None:
        self._output = output
        self._work = work
        self._size_now = size_now
        self._relink = False
        self._previous: Header | None = None
        self._previous_manifest: Manifest | None = None

    def add(self, span: NativeSpan, result: SpanResult) -> None:
        header = span.header
        catalog = span.contents.catalog
        table = result.table
        if not table.can_give_all_checksums():
            return  # Only a partial repair comes here. With no catalog, the span is best left.
        if not span.contents.manifest_survived:
            # A manifest too long for the header went with the catalog; a nameless one stands in.
            header, catalog = with_manifest(header, catalog, span.manifest, header.version)
            self._relink = True
        while 0 < self._next_appended() < header.number:
            self._stand_in(last=False)
        if self._relink:
            header = linked(header, self._previous, last=header.last)
        only = None if self._size_now is None else table.needs_writing()
        self._begin_progress(span, only)
        write_span(self._output, header, catalog, table, self._work, only)
        self._previous = header
        self._previous_manifest = span.manifest

    def _begin_progress(self, span: NativeSpan, only: Flags | None) -> None:
        geometry = span.header.geometry
        stage = "writing" if geometry.holds_data else "writing parity"
        if only is not None:
            blocks = int(only[geometry.first_stored :].sum())
            self._work.begin(stage, blocks * geometry.block_size)
            return
        total = span.reader.source.final_size
        if total:
            total = max(total, end_position(span.header))
        self._work.begin(stage, total, done=span.header.position)

    def commit(self) -> None:
        if self._next_appended():
            self._stand_in(last=True)
        end = end_position(self._previous)
        size_to_keep = self._size_now or 0
        self._output.commit(max(end, size_to_keep))

    def _next_appended(self) -> int:
        """Give the number of the next span if that must be an appended one, and otherwise 0."""
        previous = self._previous
        if previous is None or previous.last:
            return 0
        is_appended = previous.is_amended or previous.version == APPENDED_VERSION
        return previous.number + 1 if is_appended else 0

    def _stand_in(self, *, last: bool) -> None:
        """Write an empty span for an appended one that is lost, so that the numbers stay."""
        assert self._previous is not None
        assert self._previous_manifest is not None
        manifest = replace(
            self._previous_manifest,
            entries=EntryTable.of([]),
            update=self._next_appended(),
            amendments=NO_AMENDMENTS,
            stands_in=True,
        )
        size = len(manifest.pack(APPENDED_VERSION))
        geometry = replace(self._previous.geometry, data_blocks=0, manifest_size=size)
        catalog = Catalog(geometry)
        header = first_header(
            catalog, manifest, self._previous.fingerprint, folder=True, version=APPENDED_VERSION
        )
        self._previous = linked(header, self._previous, last=last)
        self._relink = True
        write_span(self._output, self._previous, catalog, None, self._work)


def write_span(
    output: Output,
    header: Header,
    catalog: Catalog,
    reader: BlockReader | None,
    work: Work,
    only: Flags | None = None,
) -> None:
    """Write a span in order: its islands and, from `reader`, its stored blocks or `only` those."""
    geometry = header.geometry
    if isinstance(output, VolumeOutput):
        output.add_header(header)
    runs = list(reversed(geometry.runs))
    for copy, island in enumerate(geometry.islands):
        while reader and runs and runs[-1].start < island.start:
            blocks, start = runs.pop()
            wanted = np.array([[0, len(blocks)]])
            if only is not None:
                wanted = ranges.where(only[blocks.start : blocks.stop])
            run_start = header.position + start
            for first, data in reader.stream(wanted + blocks.start, work):
                at = run_start + (first - blocks.start) * geometry.block_size
                output.write(at, data.reshape(-1))
        for at, data in catalog.island_parts(header, copy):
            output.write(header.position + at, data)
