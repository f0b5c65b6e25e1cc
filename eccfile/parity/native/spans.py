"""Presents one span of a container or sidecar as the inputs of recovery."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cache, cached_property, partial
from typing import Any

import numpy as np

from eccfile.arrays import Checksums
from eccfile.blocks.digests import first_blocks
from eccfile.blocks.layout import count_blocks
from eccfile.blocks.positions import offset_of, phase_of
from eccfile.blocks.recovery.inputs import OtherCopy, Region, SpanInputs
from eccfile.blocks.recovery.result import SpanResult
from eccfile.blocks.recovery.span import recover_span
from eccfile.coding.stripes import StripeCode
from eccfile.errors import PluginError
from eccfile.parity.base import DataSources, Span
from eccfile.parity.copies import Copy
from eccfile.parity.native.blocks import (
    CRC64,
    PARITY_FILE,
    continued_files,
    locate_blocks,
    new_hasher,
)
from eccfile.parity.native.catalogs import Contents, read_checksums
from eccfile.parity.native.format.header import Header
from eccfile.parity.native.format.manifest import Manifest
from eccfile.parity.native.reader import FoundSpan, SpanReader, forms_of
from eccfile.storage.sources import Source
from eccfile.text import printable
from eccfile.work import Work


def _whole_regions(sources: Iterable[Source], first_index: int) -> list[Region]:
    """Make a region of all of each source. The sources are numbered from `first_index` on."""
    regions = []
    for index, source in enumerate(sources, first_index):
        regions.append(Region(index, 0, source.size))
    return regions


def size_to_check(header: Header) -> int:
    """Count the bytes that a check of a span reads, with its data and its parity."""
    geometry = header.geometry
    if geometry.holds_data:
        return geometry.length
    return geometry.blocks * geometry.block_size


@dataclass(frozen=True, eq=False, repr=False)
class NativeSpan(Span):
    reader: SpanReader
    found: FoundSpan
    #: It has the entries as they are stored, and not as later spans have amended them.
    manifest: Manifest
    #: The checksums are read only when they are first needed.
    read_contents: Callable[[], Contents]

    @cached_property
    def contents(self) -> Contents:
        return self.read_contents()

    @property
    def header(self) -> Header:
        return self.found.header

    @property
    def size_to_check(self) -> int:
        return size_to_check(self.header)

    def has_intact_islands(self) -> bool:
        """Tell whether the islands are, byte for byte, what the catalog would be written as."""
        found = self.found
        contents = self.contents
        whole = contents.known.all() and contents.manifest_survived
        if not whole or not found.regular or phase_of(found.start):
            return False
        start = offset_of(found.start)

        def is_stored(header: Header, copy: int) -> bool:
            for at, data in contents.catalog.island_parts(header, copy):
                stored = self.reader.source.read(start + at, len(data))
                if not np.array_equal(stored, data):
                    return False
            return True

        forms = forms_of(found.header)
        for copy in range(len(found.header.geometry.islands)):
            if not any(is_stored(header, copy) for header in forms):
                return False
        return True

    def recovery_inputs(self, data: DataSources) -> SpanInputs:
        geometry = self.header.geometry
        entries = self.entries
        sizes = entries.sizes.tolist()
        offsets = entries.offsets.tolist()
        digests = entries.digests.tobytes()
        stored = self.reader.source, geometry.runs, self.header.position
        locations = locate_blocks(geometry, stored, sizes, data.files, offsets)
        locations.position[geometry.first_stored :] += self.found.shift
        locations.sources.extend(data.strays)
        return SpanInputs(
            layout=geometry,
            checksum=CRC64,
            new_hasher=new_hasher,
            load_code=cache(self._load_code),
            checksums=self.contents.catalog.checksums,
            has_checksum=self.contents.known,
            sizes=sizes,
            digests=[digests[at : at + 32] for at in range(0, len(digests), 32)],
            offsets=offsets,
            continued=continued_files(entries),
            asked=data.asked,
            retired=self.retired,
            read_whole=data.read_whole,
            locations=locations,
            may_have_moved=data.may_have_moved or not self.found.regular,
            regions=self._regions(data, locations.sources),
            landmarks=partial(self.reader.landmarks, self.found),
            copies=[self._other_copy(copy, data) for copy in data.copies],
        )

    def recover(
        self, inputs: SpanInputs, data: DataSources, work: Work, **options: Any
    ) -> SpanResult:
        return recover_span(inputs, work, **options)

    def starts_as_recorded(self, number: int, source: Source) -> bool:
        """Tell whether a source has the first block of an entry, if its checksum is known."""
        size = self.header.geometry.block_size
        recorded = self.first_checksums(number, 1)
        block = source.read(0, size)
        if recorded is None:
            return True
        found = CRC64.of_blocks(block[None], size)[0]
        return np.array_equal(found, recorded)

    def first_checksums(self, number: int, count: int) -> Checksums | None:
        """Read the checksums of an entry's first blocks and no others, unless they are damaged."""
        sizes_before = self.entries.sizes[:number]
        first = count_blocks(sizes_before, self.header.geometry.block_size)
        blocks = range(first, first + count)
        return read_checksums(self.reader, self.found, blocks)

    def checksums_of(self, numbers: Iterable[int]) -> list[Checksums]:
        """List the checksums of the blocks of each of these entries."""
        sizes = self.entries.sizes.tolist()
        first = first_blocks(sizes, self.header.geometry.block_size)
        checksums = []
        for number in numbers:
            blocks = slice(first[number], first[number + 1])
            checksums.append(self.contents.catalog.checksums[blocks])
        return checksums

    def _regions(self, data: DataSources, sources: list[Source]) -> Iterator[list[Region]]:
        """Yield the regions to search: near the span's places first, and then the whole inputs.

        The last resorts are added to the `sources` only when their turn comes.
        """
        of_files = _whole_regions(data.files.values(), first_index=PARITY_FILE + 1)
        first_stray = PARITY_FILE + 1 + len(of_files)
        of_strays = _whole_regions(data.strays, first_stray)
        near = list(map(self._region_near, data.files, of_files))
        stored = self.reader.regions(self.found)
        stored_near = next(stored)
        first = [stored_near, *near]
        if data.strays_are_likely:
            first += of_strays
        yield first
        stored_wider = next(stored, stored_near)
        wider = [stored_wider, *of_files, *of_strays]
        if wider != first:
            yield wider
        known = {source.name for source in sources}
        more = []
        for source in data.last_resorts():
            if source.size and source.name not in known:
                more.append(source)
        if more:
            first_index = len(sources)
            sources += more
            yield _whole_regions(more, first_index)

    def _region_near(self, number: int, whole_file: Region) -> Region:
        """Find the part of a file that lies round the place of the entry with this number."""
        offset = int(self.entries.offsets[number])
        length = int(self.entries.sizes[number])
        slack = length // 8 + (1 << 20)
        start = max(offset - slack, 0)
        stop = min(offset + length + slack, whole_file.stop)
        return Region(whole_file.source, start, stop)

    def _other_copy(self, copy: Copy, data: DataSources) -> OtherCopy:
        header = self.header
        # There is a name for each source of the span. None stands for the parity file.
        file_names = [self.entries.names[number] for number in data.files]
        names = [None, *file_names]
        shift = 0
        if header.geometry.holds_data:
            # A container's copy may be the plain data, which has no islands before its blocks.
            data_start = header.position + header.geometry.islands[0].stop
            shift = header.offset - data_start
        return OtherCopy(
            lambda source: copy.counterpart(names[source]),
            shift,
            partial(copy.likeliest_first, self.entries),
        )

    def _load_code(self) -> StripeCode:
        """Load the span's code. Raises PluginError if it is lost, or gives other parity today."""
        from eccfile.registry import code_for_reading
        from eccfile.registry.framer import fingerprint

        manifest = self.manifest
        geometry = self.header.geometry
        if not manifest.code:
            raise PluginError(
                "the definition of its code was lost with its catalog, so its parity cannot be "
                "used; if the data decodes, protect that anew"
            )
        shape = geometry.data_rows, geometry.parity_rows
        code = code_for_reading(manifest.code, manifest.package, shape)
        if code is None or fingerprint(code) != self.header.fingerprint:
            definition = printable(manifest.code[:80])
            raise PluginError(
                f"the code {definition} no longer gives the parity that it gave "
                f"here; install the version of {printable(manifest.package)} that wrote it"
            )
        return code
