"""Computes the parity of spans, and writes them one after another."""

from bisect import bisect_right
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from eccfile.arrays import Bytes, Checksums, Integers
from eccfile.blocks.digests import FileDigests, Hasher
from eccfile.blocks.passes import FirstReading, plan_passes, sum_parity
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
        work.begin("protecting" if recipe else "encoding", total)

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
        self._read_and_encode(geometry, reader, digests, code.stripes)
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

    def _read_and_encode(
        self, geometry: Geometry, reader: BlockReader, digests: FileDigests, code: StripeCode
    ) -> None:
        """Read the data in order, for its checksums, its digests and a container's copy of it.

        A code with running sums gives the parity on the way. Any other needs a second reading.
        """
        store, work = self._store(geometry), self._work

        def take(blocks: Integers, data: Bytes, checksums: Checksums) -> Bytes:
            reader.expected[blocks] = checksums
            if geometry.holds_data and self._output.seekable:
                store(int(blocks[0]), data.reshape(-1))
            return data

        def keep_parity(first_stripe: int, rows: Bytes) -> None:
            firsts = geometry.data_blocks + first_stripe + np.arange(len(rows)) * geometry.stripes
            checksums = CRC64.of_blocks(rows, geometry.block_size)
            reader.expected[firsts[:, None] + np.arange(checksums.shape[1])] = checksums
            for first, row in zip(firsts.tolist(), rows, strict=True):
                store(first, row)

        extra = geometry.holds_data and not self._output.seekable  # A stream is written afterwards.
        if sums := code.running_sums():
            usual, most = work.memory.room()
            passes = plan_passes(geometry, sums, (0, geometry.stripes), (usual, most))
            if len(passes.stripes) > 1 or not self._output.seekable:
                # Later passes need buffers to read into, and a stream's parity waits in memory.
                other = work.chunk_memory + _PARITY_MEMORY * (not self._output.seekable)
                passes = plan_passes(
                    geometry, sums, (0, geometry.stripes), (usual - other, most - other)
                )
            work.set_passes(len(passes.stripes) + extra)
            first = FirstReading(take, digests.feed)
            for stripe, rows in sum_parity(
                reader, geometry, sums, passes, work, first_reading=first
            ):
                keep_parity(stripe, rows)
            return
        work.set_passes(2 + extra)
        parts = reader.parts([0, geometry.data_blocks])
        for _, data in reader.read_in_order(
            parts,
            work,
            lambda *read: (int(read[0][0]), take(*read)),
            lambda done: digests.feed(*done),
        ):
            work.advance(data.size)
        self._encode_bands(geometry, reader, code, keep_parity)

    def _encode_bands(
        self,
        geometry: Geometry,
        reader: BlockReader,
        code: StripeCode,
        keep_parity: Callable[[int, Bytes], None],
    ) -> None:
        """Read the data again band by band, for its parity. It must read as it did before."""
        k, size = geometry.data_rows, geometry.block_size
        bands = self._work.bands(geometry.rows, size, geometry.stripes)
        code = SpreadCode(code, bands.threads)

        def encode(part: tuple[int, int], buffer: Bytes) -> int:
            blocks = geometry.stripe_blocks(np.arange(*part))
            rows = reader.locations.read(blocks[:k], buffer, spare_rows=geometry.parity_rows)
            reader.require_expected(blocks[:k], CRC64.of_blocks(rows[:k], size))
            code.encode_rows(rows)
            keep_parity(part[0], rows[k:])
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
