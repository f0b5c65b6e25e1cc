"""Writes the spans of a container or sidecar, one after another."""

from bisect import bisect_right
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from eccfile.arrays import Bytes, Checksums
from eccfile.blocks.digests import FileDigests, Hasher
from eccfile.blocks.layout import count_blocks
from eccfile.blocks.reader import BlockReader
from eccfile.parity.entry import EntryTable, Kind
from eccfile.parity.native.blocks import CRC64, continued_files, locate_blocks, new_hasher
from eccfile.parity.native.format.amendments import NO_AMENDMENTS, Amendments
from eccfile.parity.native.format.catalog import Catalog
from eccfile.parity.native.format.chain import end_position, first_header, linked
from eccfile.parity.native.format.geometry import Geometry, Run
from eccfile.parity.native.format.header import APPENDED_VERSION, Header
from eccfile.parity.native.format.manifest import Manifest, Recipe
from eccfile.parity.native.volumes.output import VolumeOutput
from eccfile.parity.native.writing import write_span
from eccfile.protection.encoding import PARITY_MEMORY, encode_span
from eccfile.protection.options import SpanCode
from eccfile.registry.framer import fingerprint
from eccfile.storage.outputs import Output
from eccfile.storage.sources import Source, changed
from eccfile.storage.spool import Spool
from eccfile.storage.tree import require_unchanged
from eccfile.work import Work


class Written(NamedTuple):
    """Describes a finished container or sidecar."""

    last_header: Header
    size: int
    #: The code of the longest new span, which the report shows.
    code: str
    #: The size of each volume, if there are any, and how many of them may be lost.
    volume_sizes: Sequence[int] = ()
    volumes_may_be_lost: int = 0

    @property
    def end(self) -> int:
        return end_position(self.last_header)


class Style(NamedTuple):
    """What all spans of one container or sidecar share. Only a sidecar has a `recipe`."""

    recipe: Recipe | None = None
    folder_name: bytes | None = None
    version: int = 1
    #: If some spans are appended ones: the number of the first, and the amendments for the last.
    update: int = 0
    amendments: Amendments = NO_AMENDMENTS

    def of_span(self, number: int) -> "Style":
        """Give the style of one span. An appended one has a version of its own."""
        if 0 < self.update <= number:
            return self._replace(version=APPENDED_VERSION)
        return self

    def lay_out(
        self, entries: EntryTable, code: SpanCode, added_later: bool = False, *, last: bool = False
    ) -> tuple[Manifest, Geometry]:
        """Describe the span for these entries. Their digests make no difference to its sizes."""
        stripes = code.code.stripes
        manifest = Manifest(
            code=code.code.definition,
            package=code.code.package,
            entries=entries,
            folder_name=self.folder_name or b"",
            recipe=self.recipe or Recipe(),
            added_later=added_later,
            update=self.update,
            amendments=self.amendments if last else NO_AMENDMENTS,
        )
        return manifest, Geometry(
            block_size=code.block_size,
            data_blocks=count_blocks(entries.sizes, code.block_size),
            data_rows=stripes.data_rows,
            parity_rows=stripes.parity_rows,
            manifest_size=len(manifest.pack(self.version)),
            holds_data=self.recipe is None,
        )


CONTAINER = Style()


class SpanWriter:
    """Writes a container or a sidecar, one span after another.

    `total` is how many bytes it will read, if that is known. It may go on `after` the spans
    that a sidecar has already.
    """

    def __init__(
        self,
        output: Output,
        work: Work,
        total: int | None,
        style: Style = CONTAINER,
        after: Written | None = None,
    ) -> None:
        self._output = output
        self._work = work
        self._style = style
        self._hashers: dict[bytes, Hasher] = {}
        self._spool = Spool("parity", PARITY_MEMORY)
        self._header = after.last_header if after else None
        self._code = ""
        self._longest = 0
        #: The header of each span that this writer has written.
        self.headers: list[Header] = []
        #: The bytes of data in the spans so far.
        self.size = after.size if after else 0
        self._total = total
        self._read = 0

    @property
    def next_style(self) -> Style:
        number = self._header.number + 1 if self._header else 0
        return self._style.of_span(number)

    def write(
        self,
        entries: EntryTable,
        sources: Mapping[int, Source],
        code: SpanCode,
        *,
        last: bool,
        added_later: bool = False,
        known: Mapping[int, Checksums] = {},
    ) -> EntryTable:
        """Write a span for these entries, and return them with their digests.

        `sources` has the source of each entry with any bytes. A piece carries on with the digest of
        the piece before, unless its checksums are `known`: then it must have those, and it keeps
        the digest that it has.
        """
        self._count(int(entries.sizes.sum()))
        stripes = code.code.stripes
        style = self.next_style
        manifest, geometry = style.lay_out(entries, code, added_later, last=last)
        if isinstance(self._output, VolumeOutput):
            self._output.begin_span(end_position(self._header), geometry)
        catalog = Catalog(geometry)
        sizes = entries.sizes.tolist()
        # The parity of a stream waits in the spool.
        parity_run = Run(range(geometry.data_blocks, geometry.blocks), 0)
        stored = (self._spool, [parity_run], 0)
        offsets = entries.offsets.tolist()
        locations = locate_blocks(geometry, stored, sizes, sources, offsets)
        reader = BlockReader(locations, CRC64, catalog.checksums)
        earlier = self._take_hashers(entries, known)
        continued = continued_files(entries) - known.keys()
        digests = FileDigests(
            sizes, code.block_size, new_hasher, earlier, continued, self._work.jobs
        )
        encode_span(
            layout=geometry,
            reader=reader,
            digests=digests,
            code=stripes,
            store=self._store(geometry),
            work=self._work,
            copy_data=geometry.holds_data and self._output.seekable,
            streamed=geometry.holds_data and not self._output.seekable,
        )
        require_unchanged(list(sources.values()), self._work)
        for number, checksums in known.items():
            blocks = digests.blocks_of(number)
            if not np.array_equal(catalog.checksums[blocks], checksums):
                raise changed(sources[number].name)
        for number, hasher in digests.to_continue.items():
            self._hashers[entries.names[number]] = hasher
        entries = _with_digests(entries, digests, known)
        manifest = replace(manifest, entries=entries)
        folder = style.folder_name is not None
        header = first_header(
            catalog, manifest, fingerprint(stripes), folder=folder, version=style.version
        )
        if header.size >= self._longest:
            self._longest = header.size
            self._code = code.code.spec
        # An output that can seek has got its blocks already.
        still_to_write = None if self._output.seekable else reader
        self._add(header, catalog, still_to_write, last=last)
        return entries

    def copy(self, header: Header, catalog: Catalog, reader: BlockReader, *, last: bool) -> None:
        """Write a finished span as the next. If reading fails, it may be written again."""
        self._count(header.geometry.parity_size)
        self._add(header, catalog, reader, last=last)

    def _take_hashers(
        self, entries: EntryTable, known: Mapping[int, Checksums]
    ) -> dict[int, Hasher]:
        """Take the hasher that each later piece of a file goes on with, by the entry's number."""
        hashers = {}
        for number in np.flatnonzero(entries.offsets).tolist():
            if number not in known:
                name = entries.names[number]
                hashers[number] = self._hashers.pop(name)
        return hashers

    def _count(self, size: int) -> None:
        """Tell the progress count of the next span. Other stages may have come in between."""
        stage = "protecting" if self._style.recipe else "encoding"
        stop = self._read + size
        total = self._total
        if total is not None:
            total = max(total, stop)
        self._work.begin(stage, total, done=self._read, stop=stop)
        self._read = stop

    def _add(
        self, header: Header, catalog: Catalog, reader: BlockReader | None, *, last: bool
    ) -> None:
        """Link a span to the one before, and write it.

        Without a `reader`, its blocks are in the output already.
        """
        header = linked(header, self._header, last=last)
        if header.number + 1 == self._style.update:
            header = header.as_amended()
        write_span(self._output, header, catalog, reader, self._work)
        self._header = header
        self.headers.append(header)
        self.size += header.size

    def finish(self) -> Written:
        """Describe what has been written, so that the caller can commit the output at its end."""
        assert self._header is not None
        output = self._output
        written = Written(self._header, self.size, self._code)
        if not (isinstance(output, VolumeOutput) and self._header.last):
            return written
        return written._replace(
            volume_sizes=output.sizes.tolist(), volumes_may_be_lost=output.may_be_lost
        )

    def _store(self, geometry: Geometry) -> Callable[[int, Bytes], None]:
        """Make a function that writes a run of blocks, or keeps it for later in a stream."""
        size = geometry.block_size
        position = end_position(self._header)
        firsts = [run.blocks.start for run in geometry.runs]

        def to_output(first: int, data: Bytes) -> None:
            while len(data):
                run_number = bisect_right(firsts, first) - 1
                blocks, start = geometry.runs[run_number]
                part = data[: (blocks.stop - first) * size]
                offset = start + (first - blocks.start) * size
                self._output.write(position + offset, part)
                first = blocks.stop
                data = data[len(part) :]

        def to_spool(first: int, data: Bytes) -> None:
            offset = (first - geometry.data_blocks) * size
            self._spool.write(offset, data)

        return to_output if self._output.seekable else to_spool


def _with_digests(
    entries: EntryTable, digests: FileDigests, known: Mapping[int, Checksums]
) -> EntryTable:
    """Give the files their new digests. Those whose checksums are `known` keep their own."""
    joined = b"".join(filter(None, digests.digests))
    found = np.frombuffer(joined, np.uint8).reshape(-1, 32)
    is_hashed = np.isin(entries.kinds, [Kind.FILE, Kind.STREAM])
    is_hashed[list(known)] = False
    all_digests = np.where(is_hashed[:, None], found, entries.digests)
    return replace(entries, digests=all_digests)
