"""Computes the parity of spans, and writes them one after another."""

from bisect import bisect_right
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from eccfile import ranges
from eccfile.arrays import Bytes
from eccfile.blocks.digests import FileDigests, Hasher
from eccfile.blocks.reader import BlockReader
from eccfile.coding.stripes import StripeCode
from eccfile.format.catalog import Catalog
from eccfile.format.chain import end_position, first_header, linked
from eccfile.format.geometry import Geometry, Run
from eccfile.format.header import Header
from eccfile.format.manifest import Entry, Manifest, Recipe
from eccfile.format.sizing import count_blocks
from eccfile.framer import fingerprint
from eccfile.framer.spread import SpreadCode
from eccfile.protection.options import Protection
from eccfile.sets.native.blocks import CRC64, locate_blocks, new_hasher
from eccfile.sets.native.writing import write_span
from eccfile.storage.outputs import Output
from eccfile.storage.sources import Source
from eccfile.storage.spool import Spool
from eccfile.work import Work

_PARITY_MEMORY = 16 << 20


class Written(NamedTuple):
    """Describes a finished container or sidecar."""

    last_header: Header
    size: int
    #: The code of the longest new span, which the report shows.
    code: str

    @property
    def end(self) -> int:
        return end_position(self.last_header)


class SpanWriter:
    """Writes a container, or with a `recipe` a sidecar, one span after another.

    `total` is how many bytes of data it will read, if that is known.
    """

    def __init__(
        self,
        output: Output,
        protection: Protection,
        work: Work,
        total: int | None,
        recipe: Recipe | None = None,
        folder_name: bytes | None = None,
    ) -> None:
        self._output, self._protection, self._work = output, protection, work
        self._recipe, self._folder_name = recipe, folder_name
        self._hasher: Hasher | None = None
        self._spool = Spool("parity", _PARITY_MEMORY)
        self._header: Header | None = None
        self._code, self._longest = "", 0
        #: The bytes of data in the spans so far.
        self.size = 0
        passes = 2 if output.seekable or recipe else 3
        work.begin("protecting" if recipe else "encoding", total, passes=passes)

    def write(
        self,
        files: Sequence[tuple[Entry, Source | None]],
        *,
        offset: int = 0,
        last: bool,
        least_parity: int = 0,
    ) -> list[Entry]:
        """Write a span for these entries, and return them with their digests.

        With an `offset`, the one entry carries on with the file of the span before.
        """
        entries = [entry for entry, _ in files]
        sizes = [entry.size for entry in entries]
        code, block_size = self._protection.plan(sizes, least_parity)
        recipe, name = self._recipe or Recipe(), self._folder_name or b""
        manifest = Manifest(code.definition, code.package, entries, name, recipe)
        geometry = Geometry(
            block_size,
            count_blocks(sizes, block_size),
            code.stripes.data_rows,
            code.stripes.parity_rows,
            len(manifest.pack()),
            holds_data=self._recipe is None,
        )
        catalog = Catalog(geometry)
        earlier, reader = self._hasher if offset else None, self._reader(catalog, files, offset)
        digests = FileDigests(sizes, block_size, new_hasher, earlier, self._work.jobs)
        self._read_data(geometry, reader, digests)
        self._compute_parity(geometry, reader, code.stripes)
        for _, source in files:
            if source:
                source.check_unchanged()
        entries = [
            replace(entry, digest=digest) if digest and entry.has_content else entry
            for entry, digest in zip(entries, digests.digests, strict=True)
        ]
        manifest, folder = replace(manifest, entries=entries), self._folder_name is not None
        header = first_header(
            catalog, manifest, fingerprint(code.stripes), folder=folder, offset=offset
        )
        self._hasher = digests.last_hasher
        if header.size >= self._longest:
            self._longest, self._code = header.size, code.spec
        self.copy(header, catalog, None if self._output.seekable else reader, last=last)
        return entries

    def copy(
        self, header: Header, catalog: Catalog, reader: BlockReader | None, *, last: bool
    ) -> None:
        """Write a finished span as the next. Without a `reader`, its blocks are there already."""
        self._header = linked(header, self._header, last=last)
        self.size += header.size
        write_span(self._output, self._header, catalog, reader, self._work)

    def finish(self) -> Written:
        """Describe what has been written, so that the caller can commit the output at its end."""
        assert self._header is not None
        return Written(self._header, self.size, self._code)

    def _reader(
        self, catalog: Catalog, files: Sequence[tuple[Entry, Source | None]], offset: int
    ) -> BlockReader:
        """Read the data from its files, and the parity from the spool in which a stream's waits."""
        geometry, sizes = catalog.geometry, [entry.size for entry, _ in files]
        sources = {n: source for n, (entry, source) in enumerate(files) if source and entry.size}
        stored = self._spool, [Run(range(geometry.data_blocks, geometry.blocks), 0)], 0
        locations = locate_blocks(geometry, stored, sizes, sources, offset)
        return BlockReader(locations, CRC64, catalog.checksums)

    def _read_data(self, geometry: Geometry, reader: BlockReader, digests: FileDigests) -> None:
        """Read the data in order, for its checksums, its digests and a container's copy of it."""
        store = self._store(geometry) if geometry.holds_data and self._output.seekable else None

        def read(part: tuple[int, int], buffer: Bytes) -> tuple[int, Bytes]:
            data, reader.expected[slice(*part)] = reader.read(np.arange(*part), buffer)
            if store:
                store(part[0], data.reshape(-1))
            return part[0], data

        parts = ranges.cut([0, geometry.data_blocks], reader.chunk_blocks)
        for _, data in self._work.chunks(
            read, parts, reader.buffer_size, lambda done: digests.feed(*done)
        ):
            self._work.advance(data.size)

    def _compute_parity(self, geometry: Geometry, reader: BlockReader, code: StripeCode) -> None:
        """Read the data again band by band, for its parity. It must read as it did before."""
        k, size, locations = geometry.data_rows, geometry.block_size, reader.locations
        store = self._store(geometry)
        # Wider bands take fewer reads and writes. A pipe or many names need that memory themselves.
        roomy = self._output.seekable and locations.sources[-1].stat and len(locations.sources) == 2
        bands = self._work.bands(geometry.rows, size, geometry.stripes, roomy=bool(roomy))
        code = SpreadCode(code, bands.threads)

        def encode(part: tuple[int, int], buffer: Bytes) -> int:
            blocks = geometry.stripe_blocks(np.arange(*part))
            rows = locations.read(blocks[:k], buffer, spare_rows=geometry.parity_rows)
            reader.require_expected(blocks[:k], CRC64.of_blocks(rows[:k], size))
            code.encode_rows(rows)
            reader.expected[blocks[k:]] = CRC64.of_blocks(rows[k:], size)
            for first, row in zip(blocks[k:, 0].tolist(), rows[k:], strict=True):
                store(first, row)
            return rows[:k].size

        for done in bands.map(encode):
            self._work.advance(done)

    def _store(self, geometry: Geometry) -> Callable[[int, Bytes], None]:
        """Make a function that writes a run of blocks, or keeps it for later in a stream."""
        size, position = geometry.block_size, end_position(self._header)
        firsts = [run.blocks.start for run in geometry.runs]

        def to_output(first: int, data: Bytes) -> None:
            while len(data):
                blocks, start = geometry.runs[bisect_right(firsts, first) - 1]
                part = data[: (blocks.stop - first) * size]
                self._output.write(position + start + (first - blocks.start) * size, part)
                first, data = blocks.stop, data[len(part) :]

        def to_spool(first: int, data: Bytes) -> None:
            self._spool.write((first - geometry.data_blocks) * size, data)

        return to_output if self._output.seekable else to_spool
