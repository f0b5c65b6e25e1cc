"""Writing spans: new ones from their data, and stored ones over again."""

from bisect import bisect_right
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from blake3 import blake3

from eccfile import kernels, ranges
from eccfile.arrays import Bytes, Flags
from eccfile.coding.stripes import StripeCode
from eccfile.format.catalog import Catalog
from eccfile.format.chain import end_position, first_header, linked
from eccfile.format.geometry import Geometry
from eccfile.format.header import Header
from eccfile.format.manifest import Entry, Kind, Manifest, Recipe
from eccfile.format.planning import count_blocks
from eccfile.framer import fingerprint
from eccfile.framer.spread import SpreadCode
from eccfile.operations.protection import Protection
from eccfile.recovery.ledger import Ledger
from eccfile.storage.digests import FileDigests
from eccfile.storage.placement import Home, Placement
from eccfile.storage.sources import Source, changed
from eccfile.storage.spool import Spool
from eccfile.storage.writing import Output
from eccfile.work import Work

_PARITY_MEMORY = 16 << 20


class SpanWriter:
    """Writes a container, or with a `recipe` a sidecar, one span after another."""

    def __init__(
        self,
        output: Output,
        protection: Protection,
        work: Work,
        recipe: Recipe | None = None,
        folder_name: bytes | None = None,
    ) -> None:
        self._output, self._protection, self._work = output, protection, work
        self._recipe, self._folder_name = recipe, folder_name
        self._carry: blake3 | None = None
        self._spool = Spool("parity", _PARITY_MEMORY)
        self.header: Header | None = None
        #: That of the longest span.
        self.code, self._longest = "", 0
        self.size = 0

    def begin(self, total: int | None) -> None:
        passes = 2 if self._output.seekable or self._recipe else 3
        self._work.begin("protecting" if self._recipe else "encoding", total, passes=passes)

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
        digests = FileDigests(sizes, block_size, self._carry if offset else None, self._work.jobs)
        ledger = self._ledger(catalog, files, digests.first, offset)
        self._read_data(geometry, ledger, digests)
        self._compute_parity(geometry, ledger, code.stripes)
        for _, source in files:
            if source:
                source.check_unchanged()
        entries = [
            replace(entry, digest=digest) if digest and entry.kind in _HASHED else entry
            for entry, digest in zip(entries, digests.digests, strict=True)
        ]
        manifest, folder = replace(manifest, entries=entries), self._folder_name is not None
        header = first_header(
            catalog, manifest, fingerprint(code.stripes), folder=folder, offset=offset
        )
        self._carry = digests.carry
        if header.size >= self._longest:
            self._longest, self.code = header.size, code.spec
        self.copy(header, catalog, None if self._output.seekable else ledger, last=last)
        return entries

    def copy(self, header: Header, catalog: Catalog, ledger: Ledger | None, *, last: bool) -> None:
        """Write a finished span as the next; without a `ledger`, its blocks are already there."""
        self.header = linked(header, self.header, last=last)
        self.size += header.size
        write_stored(self._output, self.header, catalog, ledger, self._work)

    def commit(self) -> None:
        self._output.commit(end_position(self.header))

    def _ledger(
        self,
        catalog: Catalog,
        files: Sequence[tuple[Entry, Source | None]],
        first: list[int],
        offset: int,
    ) -> Ledger:
        geometry = catalog.geometry
        sources: list[Source] = [self._spool]
        homes = []
        for (entry, source), block in zip(files, first, strict=False):
            if source and entry.size:
                homes.append(Home(block, entry.size, len(sources), offset))
                sources.append(source)
        homes.append(Home(geometry.data_blocks, geometry.parity_blocks * geometry.block_size, 0, 0))
        placement = Placement(geometry.blocks, geometry.block_size, sources, homes)
        ledger = Ledger(placement, catalog.checksums, np.ones(geometry.blocks, bool))
        ledger.good[:] = True
        return ledger

    def _read_data(self, geometry: Geometry, ledger: Ledger, digests: FileDigests) -> None:
        """The first pass, in order: checksums, digests, and a container's copy of the data."""
        store = self._store(geometry) if geometry.holds_data and self._output.seekable else None

        def read(part: tuple[int, int], buffer: Bytes) -> tuple[int, Bytes]:
            data, ledger.checksums[slice(*part)] = ledger.read(np.arange(*part), buffer)
            if store:
                store(part[0], data.reshape(-1))
            return part[0], data

        parts = ranges.cut([0, geometry.data_blocks], ledger.chunk_blocks)
        for _, data in self._work.chunks(
            read, parts, ledger.buffer_size(), lambda done: digests.feed(*done)
        ):
            self._work.advance(data.size)

    def _compute_parity(self, geometry: Geometry, ledger: Ledger, code: StripeCode) -> None:
        """The second pass, band by band. The data must read as it did in the first."""
        k, size, placement = geometry.data_rows, geometry.block_size, ledger.placement
        store = self._store(geometry)
        # Wider bands take fewer reads and writes. A pipe or many names need that memory themselves.
        roomy = self._output.seekable and placement.sources[-1].seen and len(placement.sources) == 2
        bands = self._work.bands(geometry.rows, size, geometry.stripes, roomy=bool(roomy))
        code = SpreadCode(code, bands.threads)

        def encode(part: tuple[int, int], buffer: Bytes) -> int:
            blocks = geometry.stripe_blocks(np.arange(*part))
            rows = placement.read(blocks[:k], buffer, spare_rows=geometry.parity_rows)
            differs = kernels.checksums(rows[:k], size) != ledger.checksums[blocks[:k]]
            if len(wrong := blocks[:k][differs & (blocks[:k] >= 0)]):
                raise changed(placement.sources[placement.source[wrong[0]]].name)
            code.encode_rows(rows)
            ledger.checksums[blocks[k:]] = kernels.checksums(rows[k:], size)
            for first, row in zip(blocks[k:, 0].tolist(), rows[k:], strict=True):
                store(first, row)
            return rows[:k].size

        for done in bands.map(encode):
            self._work.advance(done)

    def _store(self, geometry: Geometry) -> Callable[[int, Bytes], None]:
        """A function that puts consecutive blocks where they belong. A stream's must wait."""
        size, position = geometry.block_size, end_position(self.header)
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


_HASHED = (Kind.FILE, Kind.STREAM)


def write_stored(
    output: Output,
    header: Header,
    catalog: Catalog,
    ledger: Ledger | None,
    work: Work,
    only: Flags | None = None,
) -> None:
    """Write a span's islands and, from `ledger`, its stored blocks (or `only` those), in order."""
    geometry = header.geometry
    runs = list(reversed(geometry.runs)) if ledger else []
    for copy, island in enumerate(geometry.islands):
        while ledger and runs and runs[-1].start < island.start:
            blocks, start = runs.pop()
            wanted = np.array([[0, len(blocks)]])
            if only is not None:
                wanted = ranges.where(only[blocks.start : blocks.stop])
            for first, data in ledger.stream(wanted + blocks.start, work):
                at = header.position + start + (first - blocks.start) * geometry.block_size
                output.write(at, data.reshape(-1))
        for at, data in catalog.island_parts(header, copy):
            output.write(header.position + at, data)
