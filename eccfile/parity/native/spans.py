"""One span of a container or sidecar, as the inputs of recovery."""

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
    return [Region(index, 0, source.size) for index, source in enumerate(sources, first_index)]


def size_to_check(header: Header) -> int:
    geometry = header.geometry
    return geometry.length if geometry.holds_data else geometry.blocks * geometry.block_size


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
        """Whether the islands are, byte for byte, what the catalog would be written as."""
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
        """Whether a source has the first block of an entry, as far as its checksum is known."""
        size = self.header.geometry.block_size
        recorded = self.first_checksums(number, 1)
        block = source.read(0, size)
        found = CRC64.of_blocks(block[None], size)[0]
        return recorded is None or np.array_equal(found, recorded)

    def first_checksums(self, number: int, count: int) -> Checksums | None:
        """Read the checksums of an entry's first blocks and no others, unless they are damaged."""
        first = count_blocks(self.entries.sizes[:number], self.header.geometry.block_size)
        return read_checksums(self.reader, self.found, range(first, first + count))

    def checksums_of(self, numbers: Iterable[int]) -> list[Checksums]:
        """The checksums of the blocks of each of these entries."""
        first = first_blocks(self.entries.sizes.tolist(), self.header.geometry.block_size)
        bounds = ((first[number], first[number + 1]) for number in numbers)
        return [self.contents.catalog.checksums[start:stop] for start, stop in bounds]

    def _regions(self, data: DataSources, sources: list[Source]) -> Iterator[list[Region]]:
        """Yield the regions to search: near the span's places first, and then the whole inputs.

        The last resorts are added to the `sources` only when their turn comes.
        """
        whole = _whole_regions([*data.files.values(), *data.strays], PARITY_FILE + 1)
        of_files = whole[: len(data.files)]
        of_strays = whole[len(data.files) :]
        near = list(map(self._region_near, data.files, of_files))
        stored = self.reader.regions(self.found)
        stored_near = next(stored)
        first = [stored_near, *near]
        if data.strays_are_likely:
            first += of_strays
        yield first
        wider = [next(stored, stored_near), *whole]
        if wider != first:
            yield wider
        known = {source.name for source in sources}
        more = [each for each in data.last_resorts() if each.size and each.name not in known]
        if more:
            first_index = len(sources)
            sources += more
            yield _whole_regions(more, first_index)

    def _region_near(self, number: int, whole_file: Region) -> Region:
        """The part of a file that lies round the place of the entry with this number."""
        offset = int(self.entries.offsets[number])
        length = int(self.entries.sizes[number])
        slack = length // 8 + (1 << 20)
        start = max(offset - slack, 0)
        stop = min(offset + length + slack, whole_file.stop)
        return Region(whole_file.source, start, stop)

    def _other_copy(self, copy: Copy, data: DataSources) -> OtherCopy:
        header = self.header
        # There is a name for each source of the span. None stands for the parity file.
        names = [None, *(self.entries.names[number] for number in data.files)]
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
            raise PluginError(
                f"the code {printable(manifest.code[:80])} no longer gives the parity that it gave "
                f"here; install the version of {printable(manifest.package)} that wrote it"
            )
        return code
