"""Writes the spans of a container or sidecar whose blocks are known."""

import numpy as np

from eccfile import ranges
from eccfile.arrays import Flags
from eccfile.blocks.reader import BlockReader
from eccfile.format.catalog import Catalog
from eccfile.format.chain import end_position, linked, with_manifest
from eccfile.format.header import Header
from eccfile.recovery.result import SpanResult
from eccfile.sets.native.spans import NativeSpan
from eccfile.sets.native.volume_output import VolumeOutput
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

    def add(self, span: NativeSpan, result: SpanResult) -> None:
        header = span.header
        catalog = span.contents.catalog
        table = result.table
        if not table.good()[~table.has_checksum].all():
            return  # Only a partial repair comes here. With no catalog, the span is best left.
        if not span.contents.manifest_survived:
            # A manifest too long for the header went with the catalog; a nameless one stands in.
            header, catalog = with_manifest(header, catalog, span.manifest, header.version)
            self._relink = True
        if self._relink:
            header = linked(header, self._previous, last=header.last)
        only = None if self._size_now is None else table.needs_writing()
        self._work.begin("writing", header.geometry.length if only is None else None)
        write_span(self._output, header, catalog, table, self._work, only)
        self._previous = header

    def commit(self) -> None:
        self._output.commit(max(end_position(self._previous), self._size_now or 0))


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
            for first, data in reader.stream(wanted + blocks.start, work):
                at = header.position + start + (first - blocks.start) * geometry.block_size
                output.write(at, data.reshape(-1))
        for at, data in catalog.island_parts(header, copy):
            output.write(header.position + at, data)
